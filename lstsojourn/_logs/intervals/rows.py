"""Telling the rows of intervals from totals, headings and footnotes."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.errors import ModelError, brief
from ..._core.numbers import Floats
from ..filters import filters_of
from ..headers import column_named
from ..settings import Settings
from .layout import Body, day_headed_by
from .moments import DAY, Day, When
from .names import Holds, holds, is_total, mentions_a_summary, says_sum
from .remarks import Remarks, counted
from .timing import Timing

# A total of counts that were rounded for show may be off by this share.
_ROUNDING = 0.005


class Slot(NamedTuple):
    """A row that is an interval. `row` is its position in the body."""

    row: int
    queue: tuple[str, ...]
    day: Day | None
    start: int
    end: int | None


def queue_columns(body: Body, used: Sequence[int], settings: Settings) -> list[int]:
    if settings.job_class == "none":
        return []
    if settings.job_class is not None:
        return [column_named(body.names, str(settings.job_class), "job_class")]
    return [i for i, name in enumerate(body.names) if holds(name) is Holds.QUEUE and i not in used]


def _carried(day: Day | None, earlier: Day | None) -> Day | None:
    """A date may be given only on its first row, even where the weekday is on every row."""
    if day is None or (earlier and not day.date and day == earlier._replace(date="")):
        return earlier
    return day


class _Sorter:
    """Goes through the rows in order, since a blank cell may stand for the one above it."""

    def __init__(self, body: Body, timing: Timing, queues: Sequence[int], counts: Floats) -> None:
        self._body = body
        self._timing = timing
        self._queues = queues
        self._counts = counts
        self._day = body.heading
        self._queue = ("",) * len(queues)
        self.slots: list[Slot] = []
        #: The rows that say that they sum others up, and those that have a count but no time.
        self.summaries: list[int] = []
        self.untimed: list[Slot] = []
        for i, when in enumerate(timing.whens):
            self._take(i, when)

    def _take(self, i: int, when: When) -> None:
        cells = self._body.rows[i].cells
        own_queue = [cells[k] for k in self._queues]
        has_a_count = not np.isnan(self._counts[i])
        if when.start is None and any(map(mentions_a_summary, cells)):
            is_a_name = any(own_queue) and not any(map(is_total, cells)) and not cells[self._timing.main]
            if not is_a_name:
                self.summaries += [i] * has_a_count
                return
        if when.start is not None and any(mentions_a_summary(cells[k]) for k in self._timing.positions):
            self.summaries.append(i)
            return
        if when.start is None and not has_a_count:
            self._day = day_headed_by(cells) or _carried(when.day, self._day)
            return
        if when.start is None and any(own_queue) and not cells[self._timing.main] and self.slots:
            when = when._replace(start=self.slots[-1].start, end=self.slots[-1].end)
        if when.start is None:
            self.untimed.append(Slot(i, self._queue, when.day, 0, None))
            return
        self._check_the_day(i, when)
        self._day = _carried(when.day, self._day)
        self._queue = tuple(own or above for own, above in zip(own_queue, self._queue, strict=True))
        self.slots.append(Slot(i, self._queue, self._day, when.start, when.end))

    def _check_the_day(self, i: int, when: When) -> None:
        row = self._body.rows[i]
        first = self._timing.positions[0]
        if when.day is None and first != self._timing.main and row.cells[first] not in ("", '"', "-"):
            raise ModelError(
                f"{self._body.where(row)} has {brief(row.cells[first])} in column {self._body.names[first]!r}, which "
                "is not a day"
            )


def _sums(slots: Sequence[Slot], breaks: Sequence[int], counts: Floats) -> Floats:
    """Return what a total may be: the sum of all, of a day, of a queue, or of the rows between totals."""
    sums: Counter[object] = Counter()
    blocks = np.searchsorted(sorted(breaks), [slot.row for slot in slots]).tolist()
    for slot, block, count in zip(slots, blocks, np.nan_to_num(counts[[slot.row for slot in slots]]), strict=True):
        for group in ("all", block, ("day", slot.day), slot.queue, (slot.day, slot.queue)):
            sums[group] += count
    return np.array(list(sums.values()), float)


def _without_totals_of_queues(slots: list[Slot]) -> list[Slot]:
    """Beside the rows of the queues, one for "All" counts their calls again."""
    single = [slot for slot in slots if not any(map(is_total, slot.queue))]
    return single or slots


def _spanning_totals(slots: Sequence[Slot], counts: Floats) -> set[int]:
    """Return the rows such as "08:00 - 17:00" that cover the others of their day and queue, and sum them up."""
    groups = defaultdict(list)
    for slot in slots:
        groups[slot.day, slot.queue].append(slot)
    totals = set()
    for group in groups.values():
        widest = max(group, key=_reach)
        others = [slot for slot in group if slot is not widest]
        covers = all(0 <= slot.start - widest.start < _reach(widest) for slot in others)
        summed = np.nansum(counts[[slot.row for slot in others]])
        if len({slot.start for slot in others}) > 1 and covers and np.isclose(counts[widest.row], summed):
            totals.add(widest.row)
    return totals


def _reach(slot: Slot) -> int:
    """Return the length of a row, or 0 if it has no end."""
    if slot.end is None or slot.end == slot.start:
        return 0
    return (slot.end - slot.start) % DAY or DAY


def _at_midnight(body: Body, timing: Timing, slot: Slot) -> bool:
    """Spreadsheets drop the time 00:00 from a date."""
    return slot.day is not None and timing.positions[0] == timing.main and bool(body.rows[slot.row].cells[timing.main])


def _check_totals(body: Body, totals: Sequence[int], counts: Floats, sums: Floats, remarks: Remarks) -> None:
    for i in totals:
        cells = body.rows[i].cells
        is_a_sum = any(map(says_sum, cells)) and not any(mentions_a_summary(c) and not says_sum(c) for c in cells)
        if is_a_sum and counts[i] > 0 and not np.isclose(sums, counts[i], rtol=_ROUNDING, atol=0.5).any():
            nearest = sums[np.argmin(abs(sums - counts[i]))]
            remarks.warn(
                f"The total in {body.where(body.rows[i])} is {counts[i]:,.10g}, but the intervals add up to "
                f"{nearest:,.10g}. Rows may be missing, or may have been changed."
            )
            return


def _chosen(body: Body, slots: list[Slot], carried: Sequence[int], settings: Settings, remarks: Remarks) -> list[Slot]:
    for test in filters_of(body.names, settings.where, "where"):
        kept = []
        above = ""
        for slot in slots:
            cell = body.rows[slot.row].cells[test.position]
            above = cell or above
            if test.keeps(above if test.position in carried else cell):
                kept.append(slot)
        if not kept:
            values = ", ".join(map(brief, list(dict.fromkeys(filter(None, body.column(test.position))))[:10]))
            raise ModelError(f"it has only {test.others}; column {body.names[test.position]!r} has {values}")
        remarks.note(f"Left out: {len(slots) - len(kept):,} {test.others}.")
        slots = kept
    return slots


def find_slots(
    body: Body, timing: Timing, queues: Sequence[int], counts: Floats, settings: Settings, remarks: Remarks
) -> list[Slot]:
    """Return the rows that are intervals. `counts` has each row's calls, or NaN."""
    rows = _Sorter(body, timing, queues, counts)
    spanning = _spanning_totals(rows.slots, counts)
    rows.summaries += sorted(spanning)
    slots = [slot for slot in rows.slots if slot.row not in spanning]
    if not slots:
        raise ModelError(f"no row has a time in column {body.names[timing.main]!r}")
    breaks = [*rows.summaries, *(slot.row for slot in rows.untimed)]
    sums = _sums(_without_totals_of_queues(slots), breaks, counts)
    unmarked = 0
    for slot in rows.untimed:
        row = body.rows[slot.row]
        # The count beside a mistyped time may equal a sum by chance.
        is_mistyped = re.search(r"\d[:;]\d\d", row.cells[timing.main]) is not None
        if not is_mistyped and np.isclose(sums, counts[slot.row], rtol=1e-9, atol=0.01).any():
            unmarked += 1
        elif _at_midnight(body, timing, slot):
            slots.append(slot)
        elif counts[slot.row]:
            raise ModelError(
                f"{body.where(row)} has a count, but {brief(row.cells[timing.main])} in column "
                f"{body.names[timing.main]!r} is not a time, and the row is not a total of others. Mend it or delete it"
            )
    slots.sort()
    _check_totals(
        body, rows.summaries, counts, _sums(_without_totals_of_queues(slots), rows.summaries, counts), remarks
    )

    chosen = _chosen(body, slots, [*queues, *timing.positions], settings, remarks)
    single = _without_totals_of_queues(chosen)
    summaries = {body.rows[i].number for i in rows.summaries}
    if left_out := len(summaries) + unmarked + len(chosen) - len(single):
        remarks.note(f"Left out: {counted(left_out, 'row')} of totals or averages.")
    return single
