"""When the backlog of each overload in a schedule is gone, as data and in words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._answers.stepwise import Stepwise
from .._core.audience import method_named, worded
from .._core.figure import Figure
from .._core.numbers import Floats
from .._core.table import Cell
from .._description.description import Description
from .._description.timetable import Timetable

# The percentiles of the time at which a backlog is gone, and the chance that it lasts beyond each.
_TAILS = {"50": 0.5, "95": 0.05}
# A line that stays below this many jobs on average is no backlog.
_LEAST_BACKLOG = 1.0
# Following a backlog may cost as much as many steps do, so only this many of the largest are followed.
_MOST_FOLLOWED = 50
_MOST_SENTENCES = 3
# A time is named to this share of a step, but a clock shows fractions of a second only if a step is shorter than this.
_FINENESS = 0.01
_SHORT_STEP = 10
_NEVER = Figure.exactly(math.inf)


class Backlog(NamedTuple):
    """What a run of overloaded steps leaves behind."""

    #: The first overloaded step. In a cycle it may come after the last.
    first: int
    #: The step that follows the overload, or None if that goes on for ever.
    relief: int | None
    #: The most jobs beyond the servers, on average over a step.
    size: float
    #: The percentiles of the time at which it is gone.
    gone: Sequence[Figure] = (_NEVER,) * len(_TAILS)


def _endless_overload(description: Description) -> int | None:
    """Return the first step of an overload that never ends, if there is one. Users slow down, and cause none."""
    timetable = description.timetable
    overloaded = timetable.loads >= 1
    if description.has_users:
        is_open = [member.users is None for member in description.classes]
        overloaded &= timetable.work[:, is_open].sum(axis=1) >= timetable.power
    if overloaded.all():
        return 0
    if timetable.repeats or not overloaded[-1]:
        return None
    return len(timetable) - int(overloaded[::-1].argmin())


def _size(timetable: Timetable, excess: Floats, first: int, relief: int) -> float:
    """The line is longest as the overload ends, so the step that follows may have the highest mean."""
    if first >= relief:
        first -= len(timetable)
    return max(float(excess[timetable.row(step)]) for step in range(first, relief + 1))


def backlogs_of(answers: Stepwise, excess: Floats) -> list[Backlog]:
    """Return the largest backlogs in the order of time, given the mean jobs beyond the servers in each step."""
    description = answers.description
    timetable = description.timetable
    found = []
    for relief, first in timetable.recoveries.items():
        size = _size(timetable, excess, first, relief)
        if size >= _LEAST_BACKLOG:
            found.append(Backlog(first, relief, size))
    found.sort(key=lambda backlog: -backlog.size)
    endless = _endless_overload(description)
    followed = []
    for backlog in sorted(found[:_MOST_FOLLOWED]):
        assert backlog.relief is not None
        gone = answers.backlog_gone(backlog.relief, list(_TAILS.values()))
        if endless is not None:  # longer runs would not help one that has outlasted them
            gone = [_NEVER if figure.estimate == math.inf else figure for figure in gone]
        followed.append(backlog._replace(gone=gone))
    if endless is not None:
        size = float(excess[endless:].max())
        if size >= _LEAST_BACKLOG or not description.has_losses:
            followed.append(Backlog(endless, None, size))
    return followed


def moment(timetable: Timetable, t: float) -> str:
    """Return the name of a computed time, without the digits that nobody needs."""
    unit = 1.0 if timetable.clock is None else timetable.clock.unit
    places = max(-math.floor(math.log10(_FINENESS * timetable.step * unit)), 0)
    if timetable.clock is not None and timetable.step * unit >= _SHORT_STEP:
        places = 0
    return timetable.label(round(t * unit, places) / unit)


def record_of(backlog: Backlog, timetable: Timetable, has_intervals: bool) -> dict[str, Cell]:
    """Return a backlog as plain data, in which steps count from 1."""
    gone = dict(zip(_TAILS, backlog.gone, strict=True))
    record: dict[str, Cell] = {"first_step": backlog.first + 1, "last_step": backlog.relief}
    record["overload_ends"] = math.inf if backlog.relief is None else backlog.relief * timetable.step
    record["size"] = backlog.size
    known = {key: figure.estimate for key, figure in gone.items() if not math.isnan(figure.estimate)}
    record["gone"] = dict.fromkeys(gone) | known
    if timetable.clock is not None:
        finite = {key: t for key, t in known.items() if math.isfinite(t)}
        record["gone_clock"] = dict.fromkeys(gone) | {key: moment(timetable, t) for key, t in finite.items()}
    if has_intervals:
        record["intervals"] = {key: [figure.low, figure.high] for key, figure in gone.items()}
    return record


def when(timetable: Timetable, t: float) -> str:
    words = moment(timetable, t)
    return f"time {words}" if timetable.clock is None else words


def _lapse(gone: Figure, since: float) -> str:
    lapse = Figure(gone.estimate - since, gone.low - since, gone.high - since, gone.doubt)
    if lapse.error:
        return str(lapse)
    return f"{float(f'{lapse.estimate:.3g}'):g}"


def _sentence(backlog: Backlog, description: Description) -> str:
    timetable = description.timetable
    begins = when(timetable, backlog.first * timetable.step)
    if backlog.relief is None:
        words = f"The overload from {begins} goes on for ever, so its backlog is never gone."
        if description.has_losses:
            words += " Only lost jobs can keep it from growing."
        return words
    ends = backlog.relief * timetable.step
    subject = f"The backlog of the overload from {begins} to {moment(timetable, ends)}"
    median, late = backlog.gone
    if math.isnan(median.estimate):
        return (
            f"{subject} ends at a time that is not known exactly with replicas. With {method_named('simulate')} "
            f"it is found."
        )
    if median == _NEVER:
        cause = "later attempts keep up the overload" if description.has_callers else "more overload follows"
        return f"{subject} will most likely never be gone, since {cause}."
    if median.estimate == math.inf:
        return f"{subject} lasts longer than the runs of the simulation did."
    if math.isclose(late.estimate, ends):
        return f"{subject} is gone as soon as that ends."
    by_median = when(timetable, median.estimate)
    if late.estimate == math.inf:
        fate = "is never gone" if late == _NEVER else "lasts longer than the runs of the simulation did"
        return f"{subject} is gone by {by_median} (median), but with a chance of over 5% it {fate}."
    if late == median:  # as in a replay
        return f"{subject} is gone at {by_median}, which is {_lapse(median, ends)} after the overload ends."
    return (
        f"{subject} is gone by {by_median} (median), and by {when(timetable, late.estimate)} with a chance of 95%. "
        f"That is {_lapse(median, ends)} and {_lapse(late, ends)} after the overload ends."
    )


def foremost(backlogs: Sequence[Backlog]) -> list[Backlog]:
    """Return the few that are worth a sentence, in the order of time. One that is never gone always is."""
    ranked = sorted(backlogs, key=lambda backlog: (backlog.relief is not None, -backlog.size))
    return [backlog for backlog in backlogs if backlog in ranked[:_MOST_SENTENCES]]


def sentences_on(backlogs: Sequence[Backlog], description: Description) -> list[str]:
    sentences = [_sentence(backlog, description) for backlog in foremost(backlogs)]
    if len(backlogs) > len(sentences):
        sentences.append(f'There are smaller backlogs too, which {worded("to_dict()", "--json")} lists as "backlogs".')
    return sentences
