"""Choosing and reading the columns that count the calls, time them, and count the agents."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.errors import ModelError, brief
from ..._core.numbers import Array, Floats
from ..headers import column_named, listed, words_of
from ..settings import Settings, flag
from .figures import check_the_unit, counts_in, durations_in, figures_in
from .layout import Body
from .moments import number_in, without_colons
from .names import Holds, holds, period_of_a_rate, says_mean, says_sum
from .remarks import Remarks

# A time is a sum over the calls if dividing by them makes it at least this many times as steady. It takes a few rows,
# and counts that vary by this share, to tell.
_STEADIER = 2
_FEWEST_TO_TELL = 4
_VARYING = 0.1
#: The words for the agents who were really there, from the most to the least telling.
_ON_DUTY = ("servers", "duty|logged|staffed|actual|available", "agents?|staff")


def _holding(body: Body, *meanings: Holds) -> list[int]:
    """Return the columns of these meanings that are not empty."""
    return [i for i, name in enumerate(body.names) if holds(name) in meanings and any(body.column(i))]


def _quoted(body: Body, positions: Sequence[int]) -> str:
    return " plus ".join(repr(body.names[i]) for i in positions)


def _named(body: Body, wanted: str, role: str) -> list[int]:
    """Find one column, or several that are to be added."""
    try:
        return [column_named(body.names, wanted, role)]
    except ModelError:
        if not re.search("[+,]", wanted):
            raise
    return [column_named(body.names, name, role) for name in re.split("[+,]", wanted)]


def _choose(body: Body, positions: Sequence[int], what: str, setting: str) -> ModelError:
    names = [body.names[i] for i in positions]
    return ModelError(
        f"columns {listed(names)} may each be {what}. Choose one with {flag(setting, 'COLUMN')}, or add them, as in "
        f"--{setting} {brief('+'.join(names[:2]))}"
    )


def _the_only(body: Body, positions: list[int], what: str, setting: str) -> list[int]:
    if len({tuple(body.column(i)) for i in positions}) > 1:
        raise _choose(body, positions, what, setting)
    return positions[:1]


def _of_numbers(body: Body, *meanings: Holds) -> list[int]:
    return [i for i in _holding(body, *meanings) if any(re.match(r"[-+.,]?\d", cell) for cell in body.column(i))]


def _only_answered(body: Body, positions: Sequence[int]) -> str:
    return (
        f"{_quoted(body, positions)} leaves out the callers who hung up, so the load is understated if any did. Use "
        "the calls offered, if you have them."
    )


def count_columns(body: Body, used: Sequence[int], settings: Settings, remarks: Remarks) -> list[int]:
    """Return the columns whose sum is the calls that arrived, whether or not they were answered."""
    if settings.count is not None:
        named = _named(body, str(settings.count), "count")
        if [holds(body.names[i]) for i in named] == [Holds.ANSWERED] and _of_numbers(body, Holds.ABANDONED):
            remarks.warn(_only_answered(body, named))
        return named
    offered = _of_numbers(body, Holds.OFFERED)
    plain = _of_numbers(body, Holds.CALLS)
    if arrivals := (offered or plain) + _of_numbers(body, Holds.FORECAST):
        return _the_only(body, sorted(arrivals), "the calls that arrive", "count")
    if answered := _the_only(body, _of_numbers(body, Holds.ANSWERED), "the calls that were answered", "count"):
        abandoned = _of_numbers(body, Holds.ABANDONED)
        if len(abandoned) > 1:
            raise _choose(body, answered + abandoned, "part of the calls that arrive", "count")
        if not abandoned:
            remarks.warn(_only_answered(body, answered))
        return answered + abandoned
    unknown = [i for i in _of_numbers(body, Holds.UNKNOWN) if i not in used]
    if len(unknown) != 1:
        raise ModelError(
            f"no column is named as one that counts the arrivals. Choose from {listed(body.names)} with "
            f"{flag('count', 'COLUMN')}"
        )
    return unknown


def added(columns: Sequence[Floats]) -> Floats:
    """Return the sum of some columns, with NaN where none has a number."""
    return np.asarray(np.where(np.isnan(columns).all(axis=0), np.nan, np.nansum(columns, axis=0)))


def read_calls(
    body: Body, positions: Sequence[int], kept: Array, lengths: Array, settings: Settings, remarks: Remarks
) -> Floats:
    """Return the calls of the rows that are kept, whose intervals have these lengths."""
    remarks.note(f"The arrivals are {_quoted(body, positions)}.")
    columns = []
    for i in positions:
        figures = counts_in(body, i, kept, settings.decimal)
        remarks.note(figures.remark)
        columns.append(figures.values[kept])
        if period := period_of_a_rate(body.names[i]):
            remarks.note(f"{body.names[i]!r} is a rate, and was multiplied by the length of each interval.")
            columns[-1] *= lengths / period
    return added(columns)


def stated_handle_time(body: Body, given: object) -> object:
    """Return what was given as the service if it is a time, and None if it names columns."""
    if not isinstance(given, str):
        is_a_position = isinstance(given, int) and 1 <= given <= len(body.names)
        return None if is_a_position else given
    text = given.strip()
    if text in body.names or not re.match(r"[-+.]?\d", text) or re.fullmatch(r"\d+(?:[+/]\d+)+", text):
        return None
    if text.isdecimal():
        return stated_handle_time(body, int(text[:20]))
    return without_colons(text)


def note_an_unused_handle_time(body: Body, remarks: Remarks) -> None:
    if unused := _of_numbers(body, Holds.HANDLE_TIME):
        remarks.note(f"The handle time that was given takes the place of {body.names[unused[0]]!r}.")


class _Parts(NamedTuple):
    """The columns that add up to the handle time."""

    positions: list[int]
    #: The column that they are divided by, if the user said that they are sums over the calls.
    divisor: int | None = None


def _means_first(body: Body, meaning: Holds) -> list[int]:
    positions = _holding(body, meaning)
    positions = [i for i in positions if says_mean(body.names[i])] or positions
    return _the_only(body, positions, "the handle time, or a part of it", "service")


def _parts_of_the_handle_time(body: Body, settings: Settings) -> _Parts:
    if settings.service is not None:
        wanted = str(settings.service)
        total, slash, calls = wanted.rpartition("/")
        if slash and wanted.lower() not in map(str.lower, body.names):
            return _Parts(_named(body, total, "service"), column_named(body.names, calls, "count"))
        return _Parts(_named(body, wanted, "service"))
    if whole := _means_first(body, Holds.HANDLE_TIME):
        return _Parts(whole)
    main = _means_first(body, Holds.TALK) + _means_first(body, Holds.DURATION)
    if len(main) > 1:
        raise _choose(body, main, "the handle time, or a part of it", "service")
    if not main:
        raise ModelError(
            f"it has no column of handle times with an obvious name, among {listed(body.names)}. Give the mean handle "
            f"time, or its column, with {flag('service', '4min')}"
        )
    return _Parts(main + _means_first(body, Holds.HOLD) + _means_first(body, Holds.WRAP))


def _variation(values: Floats) -> float:
    return float(values.std() / values.mean())


def _grows_with_the_calls(seconds: Floats, calls: Floats) -> bool:
    known = (seconds > 0) & (calls > 0)
    if np.count_nonzero(known) < _FEWEST_TO_TELL or _variation(calls[known]) < _VARYING:
        return False
    return _STEADIER * _variation(seconds[known] / calls[known]) < _variation(seconds[known])


def _is_a_sum(name: str, seconds: Floats, calls: Floats, divisor: str, is_given: bool) -> bool:
    """Return whether a column adds up the times of each interval's calls."""
    if says_mean(name):
        return False
    grows = _grows_with_the_calls(seconds, calls)
    # "Total handle time" may also be the mean of talk, hold and wrap-up together.
    if says_sum(name) and grows:
        return True
    if not is_given and (says_sum(name) or grows):
        raise ModelError(
            f"column {name!r} is ambiguous: it may be the mean of an interval's calls, or their sum. For the mean give "
            f"{flag('service', repr(name))}, and for the sum --service {f'{name}/{divisor}'!r}"
        )
    return False


def _of_several_queues(body: Body, times: Floats, counts: Sequence[int], kept: Array, settings: Settings) -> Floats:
    """Weigh the handle times of queues that stand side by side, each of which has a row in `times`."""
    if len(counts) != len(times):
        raise ModelError(
            "whole handle times cannot be added. If they are those of several queues, give as many columns of calls, "
            f"in the same order, with {flag('count', 'A+B')}"
        )
    calls = np.nan_to_num([counts_in(body, i, kept, settings.decimal).values[kept] for i in counts]) * (times > 0)
    timed = calls.sum(axis=0)
    return np.asarray(np.divide((calls * times).sum(axis=0), timed, out=np.zeros(kept.size), where=timed > 0))


def read_handle_times(
    body: Body, counts: Sequence[int], kept: Array, calls: Floats, settings: Settings, remarks: Remarks
) -> Floats:
    """Return each row's mean handle time in seconds, with NaN where it has none."""
    positions, stated_divisor = _parts_of_the_handle_time(body, settings)
    divisors = _of_numbers(body, Holds.ANSWERED)[:1] if stated_divisor is None else [stated_divisor]
    served = counts_in(body, divisors[0], kept, settings.decimal).values[kept] if divisors else calls
    divisor = body.names[(divisors or counts)[0]]
    parts = [durations_in(body, i, kept, settings) for i in positions]
    times = np.nan_to_num([part.seconds[kept] for part in parts])
    names = [body.names[i] for i in positions]
    words = [f"{name!r} {part.how}" for name, part in zip(names, parts, strict=True)]
    for k, name in enumerate(names):
        if stated_divisor is not None or _is_a_sum(name, times[k], served, divisor, settings.service is not None):
            times[k] = np.divide(times[k], served, out=np.zeros(kept.size), where=served > 0)
            words[k] += f", divided by {divisor!r}"
    if sum(holds(name) is Holds.HANDLE_TIME for name in names) > 1:
        means = _of_several_queues(body, times, counts, kept, settings)
        remarks.note(f"The handle time is the mean of {' and '.join(words)}, weighed by their calls.")
    else:
        means = times.sum(axis=0) * (times[0] > 0)
        remarks.note(f"The handle time is {', plus '.join(words)}.")
    remarks.note(*(part.remark for part in parts))
    if (of_calls := means[(means > 0) & (calls > 0)]).size:
        check_the_unit(_quoted(body, positions), of_calls, parts)
    if list(map(holds, names)) == [Holds.TALK] and settings.service is None:
        remarks.warn("The talk time leaves out any hold and wrap-up, which keep an agent busy too; see --service.")
    return np.asarray(np.where(means > 0, means, np.nan))


def read_agents(body: Body, kept: Array, settings: Settings) -> tuple[str, Floats] | None:
    """Return the name and the values of the one column that counts the agents on duty, if there is one."""
    positions = [i for i in _holding(body, Holds.AGENTS) if any(number_in(cell) for cell in body.column(i))]
    for words in _ON_DUTY:
        telling = [i for i in positions if any(re.fullmatch(words, word) for word in words_of(body.names[i]))]
        if telling:
            positions = telling
            break
    if len(positions) != 1:
        return None
    figures = figures_in(body, positions[0], settings.decimal)
    return body.names[positions[0]], np.where((figures.values >= 0) & (figures.units == 0), figures.values, np.nan)[
        kept
    ]
