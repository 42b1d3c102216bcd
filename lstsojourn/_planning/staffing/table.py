"""The table of a roster."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._answers.answers import Answers, Promise
from ..._answers.reporting import shown
from ..._answers.stepwise import Stepwise
from ..._core.digits import asked_digits, in_digits, significant
from ..._core.figure import Figure
from ..._core.frozen import with_fields
from ..._core.numbers import Array
from ..._core.progress import progress
from ..._core.table import Cell, Table
from ..._description.outcomes import LOST
from ..._queues.queue import PriorityQueue
from ..sla import MEAN, SLA, terms_of
from .task import Task, busy_servers, rounded_up

# So many closed steps in a row, or more, are shown as one.
_LONG_CLOSURE = 3


class _Measure(NamedTuple):
    """What each step reaches of one SLA: its column, its heading for people, and whether it is a share."""

    column: str
    heading: str
    is_share: bool


def _measure_of(sla: SLA, number: int, has_classes: bool) -> _Measure:
    terms = terms_of(sla)
    time = "wait" if terms.time == "waiting" else "time"
    if terms.time == LOST:
        measure = _Measure(LOST, LOST, True)
    elif terms.percentile is None:
        measure = _Measure(f"mean_{time}", f"mean {time}", False)
    else:
        measure = _Measure("share_within", f"{time} <= {sla.within:.6g}", True)
    if has_classes and sla.job_class is not None:
        measure = measure._replace(heading=f"{sla.job_class}: {measure.heading}")
    return measure._replace(column=f"{measure.column}_{number}") if number else measure


def _reached(answers: Answers, promise: Promise) -> Figure:
    time, k, tail = promise.statistic
    if tail is None:
        return answers.mean(time, k)
    late = answers.share_above(time, k, promise.limit)
    return Figure(1 - late.estimate, 1 - late.high, 1 - late.low, late.doubt)


def _percent(share: float | None) -> str | None:
    if share is None:
        return None
    if asked_digits():
        return f"{in_digits(100 * share)}%"
    return f"{share:.1%}"


class Request(NamedTuple):
    """The arguments that `staff` was given."""

    shrinkage: float
    max_occupancy: float | None
    method: str
    seed: int
    budget: int


class Roster(Table):
    """The result of `staff`: a `Table` with a row for each step.

    `servers` is the number on duty, `steady_servers` what the step would need if it lasted for ever, and `rostered`
    the number before shrinkage. `occupancy` is the work of the step's jobs that are served, as a share of what its
    servers can do. A column for each SLA follows: `share_within` its limit, `mean_wait`, `mean_time` or `lost`. With
    several SLAs those names end in ``_1``, ``_2`` and so on, and simulated figures have ``_low`` and ``_high``.
    ``to_dict()`` is ``{"method": ..., "steps": [...], "server_time": ..., ...}``.

    Attributes
    ----------
    queue : PriorityQueue
        The queue whose schedule has these servers.
    server_time, steady_time, rostered_time : float
        The sum of each of those columns times the length of a step, in the queue's unit of time, and over all
        replicas. `steady_time` is None if some step has no steady figure.
    """

    queue: PriorityQueue
    server_time: float
    steady_time: float | None
    rostered_time: float
    _measures: "list[_Measure]"
    _figures: "list[list[Figure | None]]"
    _slas: list[SLA]
    _hours: float | None
    _request: "Request"

    def to_dict(self) -> dict[str, Cell]:
        totals = {name: getattr(self, name) for name in ("server_time", "steady_time", "rostered_time")}
        if self._hours is not None:
            totals["server_hours"] = self.server_time * self._hours
            totals["rostered_hours"] = self.rostered_time * self._hours
        slas = [{"sla": str(sla), "column": m.column} for sla, m in zip(self._slas, self._measures, strict=True)]
        return {"method": self.method, **totals, "slas": slas, "steps": super().to_dict()["rows"]}

    def _shown_figure(self, figure: Figure | None, measure: _Measure) -> Cell:
        if figure is None:
            return None
        if figure.low != figure.high:
            return f"{figure.times(100)}%".replace(" ?%", "% ?") if measure.is_share else shown(figure, self.method)
        return _percent(figure.estimate) if measure.is_share else significant(figure.estimate, 4)

    def _shown(self) -> Table:
        start = "clock" if "clock" in self.columns else "start"
        headings = {start: "from", "arrivals": "arrivals", "servers": "servers", "steady_servers": "steady"}
        if self.rostered_time != self.server_time:
            headings["rostered"] = "rostered"
        rows = []
        steps = zip(super().to_dict()["rows"], self._figures, strict=True)
        for is_closed, group in itertools.groupby(steps, lambda step: not (step[0]["servers"] or step[0]["arrivals"])):
            records = list(group)
            if is_closed and len(records) >= _LONG_CLOSURE:
                rows.append([records[0][0][start], "closed", *[None] * (len(headings) - 1 + len(self._measures))])
                continue
            for record, figures in records:
                record["arrivals"] = significant(record["arrivals"], 5)
                reached = map(self._shown_figure, figures, self._measures)
                rows.append([*(record[column] for column in headings), _percent(record["occupancy"]), *reached])
        return Table([*headings.values(), "occupancy", *(m.heading for m in self._measures)], rows, self.notes)


def request_of(roster: Roster) -> tuple[list[SLA], Request]:
    return roster._slas, roster._request  # noqa: SLF001


class Staffed(NamedTuple):
    """A roster, the queue that has it, and that queue's answers."""

    servers: Array
    steady: Sequence[int | None]
    queue: PriorityQueue
    answers: Stepwise


def _figures_by_step(task: Task, answers: Stepwise) -> tuple[list[list[Figure | None]], Array]:
    """Return what each step reaches of each SLA, and the share of its jobs that its occupancy counts."""
    count = len(task.timetable)
    with_jobs = [set(answers.steps_for(promise)) for promise in task.promises]
    figures: list[list[Figure | None]] = [[None] * len(task.promises) for _ in range(count)]
    served = np.ones(count)
    with progress("confirming every step") as report:
        for step in answers.steps_with_jobs(None):
            in_step = answers.in_step(step)
            if answers.description.has_losses and not answers.description.has_callers:
                served[step] -= in_step.mean(LOST, None).estimate
            for number, promise in enumerate(task.promises):
                if step in with_jobs[number]:
                    figures[step][number] = _reached(in_step, promise)
            report((step + 1) / count)
    return figures, served


def _columns(task: Task, staffed: Staffed, shrinkage: float, served: Array) -> dict[str, list[Cell]]:
    timetable = task.timetable
    starts = (np.arange(len(timetable)) * timetable.step).tolist()
    columns: dict[str, list[Cell]] = {"step": list(range(1, len(starts) + 1)), "start": starts}
    if timetable.clock is not None:
        columns["clock"] = list(map(timetable.label, starts))
    busy = (busy_servers(timetable) * served).tolist()
    working = (staffed.servers * (timetable.speed > 0)).tolist()
    return columns | {
        "arrivals": timetable.arrivals.sum(axis=1).tolist(),
        "servers": staffed.servers.tolist(),
        "steady_servers": list(staffed.steady),
        "rostered": rounded_up(staffed.servers / (1 - shrinkage)).tolist(),
        "occupancy": [work / servers if servers else None for work, servers in zip(busy, working, strict=True)],
    }


def _total_notes(task: Task, totals: dict[str, float | None], hours: float | None, shrinkage: float) -> list[str]:
    def amount(time: float) -> str:
        total = time * (hours or 1)
        return f"{total:.3g}" if total < 1 else f"{round(total, 2):,.10g}"

    server_time = totals["server_time"]
    assert server_time is not None and totals["rostered_time"] is not None
    unit = "hours" if hours else "units of time"
    words = f"Every step meets the SLAs. The servers are on duty for {amount(server_time)} {unit} in all"
    if shrinkage:
        words += f", which takes {amount(totals['rostered_time'])} rostered with {100 * shrinkage:.4g}% shrinkage"
    steady = "Steady is the number of servers that a step would need if it lasted for ever"
    if totals["steady_time"] is not None:
        steady += f"; that adds up to {amount(totals['steady_time'])} {unit}"
    return [f"{words}.", f"{steady}."]


def _closing_notes(task: Task, servers: Array) -> list[str]:
    notes = []
    timetable = task.timetable
    following = np.roll(servers, -1) if timetable.repeats else np.append(servers[1:], servers[-1])
    if ((following == 0) & task.is_open).any():
        notes.append(
            "Where no server follows, the jobs in service are finished, and any that still wait stay until one comes "
            "on duty. They count as late."
        )
        if any(sla.percentile == MEAN for sla in task.slas):
            notes.append(
                "In a mean they count with the whole closure, so the step before it gets more servers. If they would "
                "give up, state their patience."
            )
    if not timetable.repeats and not task.is_open[-1] and servers[-1] == 1:
        notes.append("The last step keeps one server, for the jobs that are still there.")
    return notes


def roster_of(task: Task, staffed: Staffed, shrinkage: float) -> Roster:
    timetable = task.timetable
    answers = staffed.answers
    figures, served = _figures_by_step(task, answers)
    columns = _columns(task, staffed, shrinkage, served)
    numbers = range(1, len(task.slas) + 1) if len(task.slas) > 1 else [0]
    has_classes = len(task.queue.classes) > 1
    measures = [_measure_of(sla, number, has_classes) for sla, number in zip(task.slas, numbers, strict=True)]
    parts = {"": "estimate", "_low": "low", "_high": "high"} if answers.has_intervals else {"": "estimate"}
    for number, measure in enumerate(measures):
        for suffix, part in parts.items():
            columns[measure.column + suffix] = [row[number] and getattr(row[number], part) for row in figures]

    def time_of(column: str) -> float | None:
        return None if None in columns[column] else sum(columns[column]) * timetable.replicas * timetable.step

    totals = {
        "server_time": time_of("servers"),
        "steady_time": time_of("steady_servers"),
        "rostered_time": time_of("rostered"),
    }
    hours = None if timetable.seconds is None else timetable.seconds / 3600
    notes = [*_total_notes(task, totals, hours, shrinkage), *_closing_notes(task, staffed.servers)]
    if any(occupancy is not None and occupancy > 1 for occupancy in columns["occupancy"]):
        notes.append("An occupancy above 100% means that a step leaves some of its work to the next.")
    if timetable.replicas > 1:
        notes.append(f"The servers of a step are those of each of the {timetable.replicas:,} replicas.")
    if answers.description.has_callers:
        notes.append("The occupancy counts the first attempt of every call, and no retries or hedges.")
    if answers.description.has_restarts:
        notes.append("The occupancy leaves out the work that restarts lose, which the SLAs and the timeline count.")
    notes += answers.notes(figure for row in figures for figure in row if figure)
    if answers.has_intervals:
        notes.append("A step has the servers that surely meet its SLAs, which may be one more than it needs.")
    roster = Roster(list(columns), list(zip(*columns.values(), strict=True)), notes)
    fields = {"_measures": measures, "_figures": figures, "_slas": task.slas, "_hours": hours}
    return with_fields(roster, queue=staffed.queue, method=answers.method, **totals, **fields)
