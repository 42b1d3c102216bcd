"""The steps of a fit, from a request to a model and its verdict."""

from functools import partial
from typing import NamedTuple

from .._core.audience import worded
from .._core.errors import ModelError
from .._core.frozen import with_fields
from .._core.progress import progress as show_progress
from .._io.model import Model
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue, description_of
from .._queues.rows import Percentiles
from .._simulation.progress import simulation_progress
from .account import Times
from .assumptions import Finding, as_table, examine
from .bursts import fit_bursts
from .classes import as_one_class, fit_classes
from .comparison import compare, comparison_table, is_chance, replayed_jobs, wait_cushion
from .describing import class_table, describe_bursts, describe_queue
from .laws import rounded
from .loads import OtherLoads, try_other_loads
from .observed import observed_jobs
from .preparing import Prepared, against_observed, prepare
from .request import Request
from .result import Fit
from .scheduled.describing import describe_course
from .scheduled.findings import examine_within_steps
from .scheduled.model import course_of, scheduled_queue
from .staffing import staffing_table, try_staffings
from .trace import Trace
from .verdict import Evidence, Verdict, judge


def _with_bursts(queue: PriorityQueue, prepared: Prepared, progress: bool) -> tuple[PriorityQueue, OtherLoads | None]:
    trace = prepared.trace
    with show_progress("fitting bursts", progress) as report:
        queue = queue._replace(arrivals=fit_bursts(trace, as_one_class(trace), prepared.replay.load, report))
    if description_of(queue).is_overloaded:
        return queue, None
    with show_progress("trying other loads", progress) as report:
        return queue, try_other_loads(queue, prepared.replay, report)


class _Fitted(NamedTuple):
    """A model, the Kolmogorov-Smirnov distances of its laws, how its assumptions hold, and what is to be said of it."""

    queue: PriorityQueue
    distances: list[float]
    findings: list[Finding]
    notes: list[str]


def _classes(prepared: Prepared, trace: Trace, family: str) -> tuple[list[JobClass], list[float]]:
    if family == "empirical" and trace is prepared.trace:
        return list(prepared.replay.classes), prepared.distances
    return fit_classes(trace, family)


def _fitted(prepared: Prepared, family: str) -> _Fitted:
    replay = prepared.replay
    if prepared.timing is None:
        classes, distances = _classes(prepared, prepared.trace, family)
        queue = PriorityQueue(classes, replay.discipline, servers=replay.servers)
        return _Fitted(queue, distances, examine(prepared.trace), [])
    course = course_of(prepared.timing)
    classes, distances = _classes(prepared, course.trace, family)
    queue = scheduled_queue(classes, replay, course)
    findings = examine_within_steps(course.trace, prepared.timing.steps, course.traffic.jobs.sum(axis=0))
    return _Fitted(queue, distances, findings, describe_course(course, queue))


def _model(queue: PriorityQueue, verdict: Verdict, other_loads: OtherLoads | None) -> Model:
    checked = None
    if verdict.trusted and other_loads is not None:
        checked = [rounded(factor * queue.load, 3) for factor in other_loads.factors]
    return Model(queue, caution=verdict.caution, checked_loads=checked)


def _refuse_unknown_slopes(queue: PriorityQueue) -> None:
    if description_of(queue).discipline.ages and len(queue.classes) > 1:
        raise ModelError(
            f"under {queue.discipline} each class needs a slope, which a log does not tell, and equal ones would be "
            "first come, first served. Fit the log without this discipline, and then give the model's classes their "
            "aging, or use "
            + worded('replay.varied(discipline="accumulating", aging={...})', "report --log with --aging")
        )


def build_fit(request: Request, levels: Percentiles, replays: bool, progress: bool) -> tuple[Fit, list[str]]:
    """Return the fit, and what deserves a warning besides its verdict."""
    prepared = prepare(request, progress)
    trace = prepared.trace
    replay = prepared.replay
    _refuse_unknown_slopes(replay)
    gap = None
    if replays or prepared.times is Times.RECOVERED:
        replay, gap = against_observed(prepared, progress)

    family = request.arguments.get("law", "empirical")
    queue, distances, findings, of_steps = _fitted(prepared, family)
    other_loads = None
    fits_bursts = "arrivals" in request.arguments and prepared.refusal is None
    if fits_bursts:
        queue, other_loads = _with_bursts(queue, prepared, progress)
    notes = [*prepared.notes, describe_queue(queue), *of_steps]
    if fits_bursts:
        notes.append(describe_bursts(queue))

    replayed = None
    if replays:
        with simulation_progress(progress, trace.arrivals.size, "replaying") as report:
            replayed, _ = replayed_jobs(replay, report)
    rows = compare(queue, replayed, observed_jobs(trace), levels, wait_cushion(trace.sizes, trace.clock.tick), progress)
    trials = []
    has_service = not prepared.times.doubt and prepared.refusal is None
    if replays and has_service and not description_of(queue).is_overloaded:
        with simulation_progress(progress, label="trying other numbers of servers") as report:
            trials = try_staffings(queue, replay, wait_cushion(trace.sizes), report)
    by_chance = partial(is_chance, queue, trace.arrivals.size, progress=progress)
    verdict = judge(Evidence(request, prepared, queue, findings, rows, trials, gap, other_loads, by_chance))

    result = Fit(
        _model(queue, verdict, other_loads),
        verdict,
        replayed,
        notes,
        classes=class_table(trace, queue, family, distances),
        assumptions=as_table(findings),
        comparison=comparison_table(queue, rows),
        unusable=prepared.unusable,
    )
    loads = None if other_loads is None else other_loads.table()
    result = with_fields(result, replay=replay, other_loads=loads, staffing=staffing_table(queue, trials))
    if replays and prepared.times in (Times.RESPONSE, Times.RECOVERED):
        result = with_fields(result, _replayed=observed_jobs(trace), _source="recorded")
    return result, [*prepared.complaints, *prepared.doubts]
