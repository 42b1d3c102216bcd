"""Merging several logs into one stream of jobs in order of arrival."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .._logs.clock import CROWDED, Clock, share_tied
from .trace import Trace

if TYPE_CHECKING:
    from .._logs.reading import Log

_MOVED = "WARNING: The files cover different periods, so each was moved"


def _file_labels(logs: Sequence["Log"]) -> list[str]:
    if len(logs) == 1:
        return ["all"]
    stems = [
        re.sub(
            r"(\.(csv|tsv|txt|log|jtl|jsonl?|ndjson|xlsx|parquet|feather|arrow|swf|gz))+$",
            "",
            PurePath(log.name).name,
            flags=re.I,
        )
        for log in logs
    ]
    for names in (stems, [log.name for log in logs]):
        if len(set(names)) == len(logs) and all(names):
            return names
    return [str(i) for i in range(1, len(logs) + 1)]


def _are_rotated(logs: Sequence["Log"], times: list[Floats]) -> bool:
    """Return whether some files are the parts of one log, as access.log.1 and access.log are."""
    stems = {re.sub(r"\.gz$|\.\d+(?=(?:\.gz)?$)|[-_.]?\d{4}-?\d\d-?\d\d[-_\d]*", "", log.name) for log in logs}
    if len(logs) == 1 or len(stems) > 1:
        return False
    middles = sorted(np.quantile(part, [0.1, 0.9]).tolist() for part in times)
    return all(earlier[1] < later[0] for earlier, later in pairwise(middles))


def _common_period(logs: Sequence["Log"], times: list[Floats]) -> tuple[float, float, str]:
    """Return the period that every file covers. Files from different periods are moved to start together."""
    starts, ends = np.array([(part.min(), part.max()) for part in times]).T
    spans = ends - starts
    gaps = spans / np.maximum([part.size - 1 for part in times], 1)
    whole = ends.max() - starts.min()
    if (whole - spans <= np.maximum(0.1 * whole, np.where(gaps > 0, 12 * gaps, whole))).all():
        return starts.min(), ends.max(), ""
    if ends.min() - starts.max() > spans.min() / 2:
        return starts.max(), ends.min(), "The files cover different periods, so only the part that they share is used."
    for part, start in zip(times, starts, strict=True):
        part += starts[0] - start
    note = (
        f"{_MOVED} to start with {logs[0].name} and cut to the shortest, and their loads add up. If they are parts of "
        "one log, join them into one file."
    )
    return starts[0], starts[0] + spans.min(), note


def _observed_in(log: "Log") -> Floats:
    if log.observed is None:
        return np.full((log.sizes.size, 2), np.nan)
    return log.observed


def merge(logs: Sequence["Log"], notes: list[str]) -> Trace:
    """Merge logs by their class columns or, if they have none, as one class each."""
    classed = [log.labels is not None for log in logs]
    if any(classed) and not all(classed):
        raise ModelError(
            f"{logs[classed.index(False)].name} has no class column but others do; --class none makes each file a class"
        )
    first, *others = logs
    times = [first.arrivals, *(log.arrivals + (log.origin - first.origin) for log in others)]
    start = min(part.min() for part in times)
    end = max(part.max() for part in times)
    if all(classed):
        names = sorted({label for log in logs for label in log.labels or ()}, key=_natural)
        kinds = [np.array([names.index(label) for label in log.labels or ()], np.int32)[log.kinds] for log in logs]
    elif _are_rotated(logs, times):
        names = ["all"]
        kinds = [log.kinds for log in logs]
        notes.append("The files follow each other and differ only by a number or a date, so they are read as one log.")
    else:
        names = _file_labels(logs)
        kinds = [log.kinds + i for i, log in enumerate(logs)]
        start, end, note = _common_period(logs, times)
        if note:
            notes.append(note)
    arrivals = _joined(times)
    sizes = _joined([log.sizes for log in logs])
    observed = None
    if any(log.observed is not None for log in logs):
        observed = _joined([_observed_in(log) for log in logs])
    gave_up = None
    if first.gave_up is not None:
        gave_up = _joined([np.asarray(log.gave_up) for log in logs])
    has_responses = all(log.response_time for log in logs)
    trace = Trace(
        origin=first.origin,
        arrivals=arrivals,
        sizes=sizes,
        kinds=_joined(kinds),
        names=names,
        start=float(arrivals.min()),
        end=float(arrivals.max()),
        zone=first.zone,
        clock=first.clock,
        observed=observed,
        has_times_of_day=first.has_times_of_day,
        gave_up=gave_up,
        stamps_the_end=max(logs, key=lambda log: log.clock.tick).stamps_the_end,
        logs_durations=any(log.logs_durations for log in logs),
        rows=np.arange(arrivals.size) if has_responses else None,
        is_assembled=any(note.startswith(_MOVED) for note in notes),
    )
    if (np.diff(arrivals) < 0).any():
        trace = trace.only(np.argsort(arrivals, kind="stable"))
    if len(logs) > 1:
        crowded = any(log.clock.crowded for log in logs) or share_tied(trace.arrivals) > CROWDED
        ticks = [log.clock.tick for log in logs]
        # Who waited for whom is known only as well as the coarsest clock shows it.
        tick = max(ticks) if has_responses else min(ticks)
        trace = replace(trace, clock=Clock(tick, crowded))
    return trace.between(float(start), float(end))


def _joined(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _natural(label: str) -> list[str]:
    """Sort "2" before "10"."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", label.casefold())] + [label]
