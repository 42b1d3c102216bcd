"""Which classes a log's jobs have, and in what order."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.errors import ModelError, unknown
from .trace import Trace


def _folded(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().strip(".")


def _with_spellings_joined(trace: Trace, order: Sequence[str], notes: list[str]) -> Trace:
    """Let each name in the order stand for the labels that look like it, unless the order tells them apart."""
    meant = {_folded(name): name for name in order if sum(_folded(name) == _folded(other) for other in order) == 1}
    renamed = [meant.get(_folded(label), label) for label in trace.names]
    names = list(dict.fromkeys(renamed))
    for name in order:
        if name not in names:
            raise unknown("class in the order", name, trace.names)
        if others := [repr(old) for old, new in zip(trace.names, renamed, strict=True) if new == name != old]:
            notes.append(f"The class {name!r} includes the jobs labelled {' and '.join(others)}.")
    keys = [_folded(name) for name in names]
    if alike := [repr(name) for name in names if keys.count(_folded(name)) > 1 and name not in order]:
        notes.append(
            f"WARNING: {', '.join(alike)} look alike, and are kept as separate classes. "
            "Name one in --order to join them."
        )
    if renamed == trace.names:
        return trace
    return replace(trace, kinds=np.array(list(map(names.index, renamed)), np.int32)[trace.kinds], names=names)


def in_order(trace: Trace, order: Sequence[str], notes: list[str]) -> Trace:
    """Put the named classes first, and leave out those that have no job or no work."""
    if len(set(order)) < len(order):
        raise ModelError("the order names a class twice")
    return without_idle_classes(_with_spellings_joined(trace, order, notes), notes, order)


def without_idle_classes(trace: Trace, notes: list[str], order: Sequence[str] = ()) -> Trace:
    counts = np.bincount(trace.kinds, minlength=len(trace.names))
    work = np.bincount(trace.kinds, trace.sizes, len(trace.names))
    if trace.gave_up is not None and trace.gave_up.all():
        raise ModelError("all the jobs that are left gave up, so none shows how long service takes")
    if not work.any():
        raise ModelError("every service time is 0; is it the right column, with enough decimals?")
    if trace.gave_up is not None:  # these jobs had work too, although none of it was done
        work = work + np.bincount(trace.kinds, trace.gave_up, len(trace.names))
    if idle := [name for name, count, total in zip(trace.names, counts, work, strict=True) if count and not total]:
        notes.append(f"Left out, because all their service times are 0: {', '.join(idle)}.")
        trace = trace.only(work[trace.kinds] > 0)
    names = [name for name in dict.fromkeys([*order, *trace.names]) if work[trace.names.index(name)]]
    if names == trace.names:
        return trace
    codes = np.array([names.index(name) if name in names else -1 for name in trace.names], np.int32)
    return replace(trace, kinds=codes[trace.kinds], names=names)
