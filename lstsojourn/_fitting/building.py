"""The steps of a fit, from a request to a model and its verdict."""

from functools import partial

from .._core.frozen import with_fields
from .._core.progress import progress as show_progress
from .._io.model import Model
from .._queues.queue import PriorityQueue, description_of
from .._queues.summary import Percentiles
from .._simulation.progress import simulation_progress
from .account import Times
from .assumptions import as_table, examine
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
from .staffing import staffing_table, try_staffings
from .verdict import Evidence, Verdict, judge


def _with_bursts(queue: PriorityQueue, prepared: Prepared, progress: bool) -> tuple[PriorityQueue, OtherLoads | None]:
    trace = prepared.trace
    with show_progress("fitting bursts", progress) as report:
        queue = queue._replace(arrivals=fit_bursts(trace, as_one_class(trace), prepared.replay.load, report))
    if description_of(queue).is_overloaded:
        return queue, None
    with show_progress("trying other loads", progress) as report:
        return queue, try_other_loads(queue, prepared.replay, report)


def _model(queue: PriorityQueue, verdict: Verdict, other_loads: OtherLoads | None) -> Model:
    checked = None
    if verdict.trusted and other_loads is not None:
        checked = [rounded(factor * queue.load, 3) for factor in other_loads.factors]
    return Model(queue, caution=verdict.caution, checked_loads=checked)


def build_fit(request: Request, levels: Percentiles, replays: bool, progress: bool) -> tuple[Fit, list[str]]:
    """Return the fit, and what deserves a warning besides its verdict."""
    prepared = prepare(request, progress)
    trace = prepared.trace
    replay = prepared.replay
    gap = None
    if replays or prepared.times is Times.RECOVERED:
        replay, gap = against_observed(prepared, progress)

    family = request.arguments.get("law", "empirical")
    if family == "empirical":
        classes = list(replay.classes)
        distances = prepared.distances
    else:
        classes, distances = fit_classes(trace, family)
    queue = PriorityQueue(classes, replay.discipline, servers=replay.servers)
    other_loads = None
    fits_bursts = "arrivals" in request.arguments and prepared.refusal is None
    if fits_bursts:
        queue, other_loads = _with_bursts(queue, prepared, progress)
    notes = [*prepared.notes, describe_queue(queue)]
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
    findings = examine(trace)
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
