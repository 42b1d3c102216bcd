"""JMeter's results, in which one request may be in several rows.

A transaction has a row beside those of its requests: after them, or before them under "generate parent sample".
Redirects and embedded resources follow their request as sub-results, called `label-0`, `label-1` and so on.

The file is CSV, its time is `elapsed`, and its labels are the classes. Sub-results are left out, and so is a
transaction whose requests have rows. If they have none, the transaction is one job, with a warning. A transaction is
told by its `responseMessage`, by spanning other rows of its `threadName`, or by having no `URL`.
"""

import re
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from .preset import WHOLE_CELL, Preset
from .rows import Coded, Rows

_LABEL = "(?i)label"
_THREAD = "(?i)thread[ _]?name"
_MESSAGE = "(?i)response[ _]?message"
_URL = "(?i)url"
_IDLE = "(?i)idle[ _]?time"
# What a label is shows in nearly all its rows. Those at the ends of a test may be incomplete.
_NEARLY_ALL = 0.9
# Stamps and durations are each rounded to a millisecond.
_ROUNDING = 0.0015


class _Samples(NamedTuple):
    """Rows by thread, and in the file's order within each."""

    rows: Array
    labels: Array
    threads: Array
    starts: Floats
    ends: Floats
    is_marked: Array

    def only(self, kept: Array) -> "_Samples":
        return _Samples(*(column[kept] for column in self))


def _marked_as_transactions(rows: Rows) -> Array:
    if _MESSAGE in rows.columns:
        return rows.columns[_MESSAGE].meets(bool)
    if _URL in rows.columns and _THREAD not in rows.columns:
        has_none = rows.columns[_URL].meets(bool)
        if not has_none.all():
            return has_none
    return np.zeros(rows.durations.size, bool)


def _samples_of(rows: Rows, threads: Coded | None) -> _Samples:
    count = rows.durations.size
    ends = rows.starts + rows.durations
    if _IDLE in rows.columns:  # the pauses in a transaction
        ends += np.nan_to_num(rows.columns[_IDLE].numbers()) / 1000
    codes = np.zeros(count, np.int32) if threads is None else threads.codes
    labels = rows.columns[_LABEL].codes
    samples = _Samples(np.arange(count), labels, codes, rows.starts, ends, _marked_as_transactions(rows))
    order = np.argsort(codes, kind="stable")
    return samples.only(order[np.isfinite(ends[order])])


def _by_label(samples: _Samples, shows: Array) -> Array:
    """Return the rows of the labels in nearly all of whose rows something shows."""
    return (np.bincount(samples.labels, shows) >= _NEARLY_ALL * np.bincount(samples.labels))[samples.labels]


def _parent_labels(names: list[str]) -> Array:
    """Return for each label the one that it is a sub-result of by its name, or -1."""
    codes = {name: code for code, name in enumerate(names)}
    stems = (re.fullmatch(r"(.+)-\d{1,4}", name) for name in names)
    return np.array([codes.get(stem[1], -1) if stem else -1 for stem in stems])


def _sub_results(samples: _Samples, names: list[str]) -> Array:
    """Return the rows that are named after a request, and that began while their thread's last such one ran."""
    wanted = _parent_labels(names)[samples.labels]
    if not (wanted >= 0).any():
        return wanted >= 0
    count = samples.rows.size
    places = np.sort(samples.labels.astype(np.int64) * count + np.arange(count))
    parents = places[np.searchsorted(places, wanted * count + np.arange(count)) - 1] % count
    is_parent = (samples.labels[parents] == wanted) & (samples.threads[parents] == samples.threads)
    since = samples.starts - samples.starts[parents]
    inside = (since > -_ROUNDING) & (samples.starts < samples.ends[parents] + _ROUNDING)
    return _by_label(samples, is_parent & inside & ~samples.is_marked[parents])


def _holds_a_neighbour(samples: _Samples) -> Array:
    """A thread does one thing at a time, so a row that spans the one before or after it is a sum of others."""
    holds = np.zeros(samples.rows.size, bool)
    for own, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
        related = (samples.threads[own] == samples.threads[other]) & (samples.labels[own] != samples.labels[other])
        begins_inside = samples.starts[other] >= samples.starts[own]
        if own.start is None:  # a row that is written before a transaction's own cannot have begun after its end
            begins_inside &= samples.starts[other] < samples.ends[own]
        ends_inside = samples.ends[other] < samples.ends[own] + _ROUNDING
        # Of two rows that span each other, the one that goes is the marked one, or else the later.
        is_twin = (samples.starts[other] == samples.starts[own]) & (samples.ends[other] == samples.ends[own])
        gives_way = is_twin & (samples.is_marked[other] | (own.start is None))
        unmarked_sum = ends_inside & ~gives_way & (samples.ends[other] > samples.starts[other])
        holds[own] |= related & begins_inside & np.where(samples.is_marked[own], True, unmarked_sum)
    return holds


def _transactions(samples: _Samples, has_threads: bool) -> Array:
    """Return the rows that sum up others which are in the log too."""
    if has_threads:
        holds = _holds_a_neighbour(samples)
        return _by_label(samples, holds) | (holds & samples.is_marked)
    return samples.is_marked & ~samples.is_marked.all()


def _begin_together(samples: _Samples) -> bool:
    """Return whether the rows of some label always begin with those of another, as a transaction's do."""
    by_start = samples.only(np.argsort(samples.starts, kind="stable"))
    pairs = (np.diff(by_start.starts) == 0) & (np.diff(by_start.labels) != 0)
    return bool(_by_label(by_start, np.append(pairs, False) | np.append(False, pairs)).any())


def _leave_out(rows: Rows, samples: _Samples, dropped: Array, what: str) -> _Samples:
    rows.left_out[what] = np.zeros(rows.durations.size, bool)
    rows.left_out[what][samples.rows[dropped]] = True
    return samples.only(~dropped)


def _review(rows: Rows) -> None:
    threads = rows.columns.get(_THREAD)
    if threads is not None and "" in threads.texts:
        threads = None
    samples = _samples_of(rows, threads)
    if not samples.rows.size:
        return
    parts = _sub_results(samples, rows.columns[_LABEL].texts)
    samples = _leave_out(rows, samples, parts, "sub-results, which are parts of other rows")
    sums = _transactions(samples, threads is not None)
    samples = _leave_out(rows, samples, sums, "transactions, whose requests have rows of their own")
    if count := np.count_nonzero(samples.is_marked):
        rows.warnings.append(
            f"{count:,} rows are transactions whose requests are not in the log. Each is taken for one job, with any "
            "pauses that its time includes."
        )
    elif threads is None and not rows.columns.keys() & {_MESSAGE, _URL} and _begin_together(samples):
        rows.warnings.append(
            "The rows of some labels begin together, and no responseMessage or threadName tells whether one is a "
            "transaction. If so, its requests count twice; leave it out with --where label!=NAME."
        )


TABLES = [
    Preset(
        "JMeter's results",
        {},
        "ms",
        needs=["(?i)time[ _]?stamp", "(?i)elapsed", _LABEL],
        is_open=True,
        program="JMeter",
        review=_review,
        reviewed={
            _LABEL: WHOLE_CELL,
            _THREAD: WHOLE_CELL,
            _IDLE: WHOLE_CELL,
            _MESSAGE: "Number of samples in transaction",
            _URL: "null$",
        },
    )
]
