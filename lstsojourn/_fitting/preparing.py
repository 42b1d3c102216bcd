"""From a request to the jobs that it means, and to their replay."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import whole
from .._core.progress import progress as show_progress
from .._core.table import Table
from .._description.disciplines import discipline_named, discipline_names
from .._description.disciplines.by_class import BY_CLASS
from .._description.disciplines.discipline import Discipline
from .._description.schedule import MOST_SERVERS
from .._io.values import choice
from .._logs.settings import OBSERVED, Settings, flag
from .._queues.queue import PriorityQueue
from .._queues.replay import Replay, annotated
from .._simulation.progress import hint_if_long, simulation_progress
from .account import Times, complaints_about, describe_reading, times_in, unusable_table
from .assumptions import span
from .classes import fit_classes, replay_of_trace
from .merging import merge
from .observed import Gap, beside_the_replay, observed_gap
from .ordering import in_order, without_idle_classes
from .patience import with_what_is_unknown
from .recovery.context import waiting_at, with_context
from .recovery.recover import Recovered, Refusal, recover
from .recovery.stays import System
from .request import Request
from .scheduled.describing import describe_timing
from .scheduled.labels import class_bias
from .scheduled.model import Timing
from .scheduled.roster import observed_roster
from .scheduled.steps import steps_of
from .trace import Trace
from .windows import window, with_tick

if TYPE_CHECKING:
    from .._logs.reading import Log

_MOST_NAMES = 3
# No real queue is this overloaded, but one whose milliseconds are read as seconds is.
_ABSURD_LOAD = 100
_STRAYS = (
    "The replay does not give back the recorded times. Either the system is not as stated, or the jobs waited for "
    "others that lie outside the window."
)


class Prepared(NamedTuple):
    """A log as read. `distances` are the Kolmogorov-Smirnov distances of the replay's laws from the classes' sizes."""

    trace: Trace
    replay: Replay
    distances: list[float]
    notes: list[str]
    #: What deserves a warning.
    complaints: list[str]
    unusable: Table
    times: Times
    #: Why the service times may be wrong, why the rows may not be the jobs of one queue, and why there is no service.
    doubts: tuple[str, ...]
    doubts_about_rows: tuple[str, ...]
    refusal: Refusal | None
    #: The steps, if the clock is followed.
    timing: Timing | None


def _read(request: Request, settings: Settings, progress: bool) -> list["Log"]:
    from .._logs.reading import read_log

    done: list[Log] = []
    with show_progress("reading", progress) as report:
        for log in request.logs:
            done.append(read_log(log, settings, lambda share: report((len(done) + share) / len(request.logs))))
            _check_the_steps(request)
    return done


def _observes_servers(request: Request) -> bool:
    servers = request.arguments.get("servers")
    return isinstance(servers, str) and servers == OBSERVED


def _check_the_unit(trace: Trace, request: Request, column: str) -> None:
    """`column` is the one whose unit was only assumed, if any."""
    load = float(trace.sizes.sum()) / trace.duration / _stated_servers(request)
    if column and load >= _ABSURD_LOAD:
        or_servers = "" if "servers" in request.arguments else ", or the number of servers with --servers"
        raise ModelError(
            f"nothing tells the unit of {column}, and in seconds it gives a load of {load:,.0f}, where 1 is all that "
            f"the servers can do. Give the unit with {flag('service_unit', 'ms')}. If it is seconds, give "
            f"--service-unit s{or_servers}"
        )


def _with_responses_observed(trace: Trace) -> Trace:
    """Keep the response times as what was observed, before the sizes cease to be those."""
    observed = np.full((trace.sizes.size, 2), np.nan)
    if trace.observed is not None:
        observed[:] = trace.observed
    observed[trace.served, 1] = trace.sizes[trace.served]
    return replace(trace, observed=observed)


def _with_service(trace: Trace, times: Times, system: System, progress: bool) -> Recovered:
    if times in (Times.RESPONSE, Times.RECOVERED):
        trace = _with_responses_observed(trace)
    if times is not Times.RECOVERED:
        return Recovered(trace)
    with show_progress("recovering the service", progress) as report, hint_if_long(progress) as hint:

        def show(share: float) -> None:
            hint()
            report(share)

        return recover(trace, system, show)


def _describe_jobs(trace: Trace) -> list[str]:
    period = f"{span(trace.duration)}, from {trace.moment(trace.start)} to {trace.moment(trace.end)}"
    notes = [f"Used {trace.arrivals.size:,} jobs over {period}."]
    if trace.gave_up is not None and trace.gave_up.any():
        notes.append(
            f"Of those, {np.count_nonzero(trace.gave_up):,} gave up. The patience of each class is Kaplan and Meier's "
            "estimate, and a job that gave up is taken to be as large as the others of its class."
        )
    if trace.is_coarse:
        notes.append(
            f"The clock ticks every {trace.clock.tick:g} s, too coarse for these jobs, so the replay spreads each "
            "tick's arrivals over it. If they really come together, give --tick 0."
        )
    return notes


def _title(trace: Trace, names: Sequence[str]) -> str:
    source = ", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} logs"
    return f"{trace.arrivals.size:,} jobs over {span(trace.duration)} in {source}"


class _Reading(NamedTuple):
    """The logs as one trace, and all that is to be said of them."""

    #: The jobs of the window and, if their service is to be recovered, those that they met.
    trace: Trace
    #: The jobs that came before the window, and were still there as it began.
    earlier: Trace
    #: The end of the whole log.
    end: float
    times: Times
    names: list[str]
    notes: list[str]
    warnings: list[str]
    complaints: list[str]
    doubts: tuple[str, ...]
    unusable: Table


def _present_at(trace: Trace, time: float) -> Trace:
    before = trace.only(slice(np.searchsorted(trace.arrivals, time)))
    stays = before.sizes
    if before.observed is not None:
        stays = stays + np.nan_to_num(before.observed[:, 0])
    return before.only(before.arrivals + stays > time)


def _read_and_merge(request: Request, settings: Settings, servers: int, progress: bool) -> _Reading:
    """A sorted copy may be made, and a large log should not be held twice, so the logs themselves are not returned."""
    logs = _read(request, settings, progress)
    notes = describe_reading(logs)
    warnings = [warning for log in logs for warning in log.warnings]
    whole_log = merge(logs, notes)
    trace = window(whole_log, settings.start, settings.end, settings.busiest)
    _check_the_unit(trace, request, next((log.assumed_unit for log in logs if log.assumed_unit), ""))
    times, remark = times_in(logs, request, trace.is_assembled)
    if _observes_servers(request) and times is Times.RECOVERED:
        times = Times.RESPONSE  # nothing can be recovered without the servers, and they are refused without the waits
    if remark:
        notes.append(remark)
    if times is Times.RECOVERED:
        trace = replace(with_context(whole_log, trace, servers), start=trace.start, end=trace.end)
        if waiting := waiting_at(trace, trace.start, servers):
            warnings.append(f"The window begins with {waiting:,} jobs waiting, which a replay of it leaves out.")
            notes.append(f"WARNING: {warnings[-1]}")
    return _Reading(
        trace,
        _present_at(whole_log, trace.start),
        whole_log.end,
        times,
        names=[PurePath(log.name).name for log in logs],
        notes=notes,
        warnings=warnings,
        complaints=complaints_about(logs),
        doubts=tuple(doubt for log in logs for doubt in log.doubts),
        unusable=unusable_table(logs),
    )


def _discipline_of(request: Request) -> str:
    is_ranked = bool(request.arguments.get("order"))
    default = "preemptive" if is_ranked else "fcfs"
    rule = choice("discipline", request.arguments.get("discipline") or default, discipline_names())
    if is_ranked and rule not in BY_CLASS:
        raise ModelError(
            f"under {rule} the order of the classes has no effect: leave it out, or choose a priority discipline"
        )
    return rule


def _stated_servers(request: Request) -> int:
    """Servers that are to be observed count as one until the log has been read."""
    if not _observes_servers(request):
        return whole(request.arguments.get("servers", 1), "servers", 1, MOST_SERVERS)
    return 1


def _check_the_steps(request: Request) -> None:
    """A sheet has steps of its own, so this can be asked only of what is known to be a log of jobs."""
    if _observes_servers(request) and "every" not in request.arguments:
        raise ModelError(
            f"the servers on duty are observed step by step, so give the length of a step with {flag('every', '30min')}"
        )


def _bias_of_classes(trace: Trace, settings: Settings, discipline: Discipline) -> list[str]:
    if settings.every is None or discipline.preempts:
        return []
    return class_bias(steps_of(trace, settings.every))


def _timing_of(trace: Trace, earlier: Trace, request: Request, discipline: Discipline) -> Timing:
    steps = steps_of(trace, request.arguments["every"])
    roster = None
    if _observes_servers(request):
        roster = observed_roster(steps, earlier, discipline)
    return Timing(steps, roster, begins_busy=bool(earlier.arrivals.size))


def prepare(request: Request, progress: bool) -> Prepared:
    servers = _stated_servers(request)
    rule = _discipline_of(request)
    settings = request.settings()

    read = _read_and_merge(request, settings, servers, progress)
    notes = read.notes
    trace = with_tick(in_order(read.trace, settings.order, notes), settings.tick)
    system = System(discipline_named(rule), servers, len(trace.names))
    found = _with_service(trace, read.times, system, progress)
    trace = without_idle_classes(replace(found.trace, end=read.end).between(trace.start, trace.end), notes)
    bias = _bias_of_classes(trace, settings, system.discipline)
    trace = with_what_is_unknown(replace(trace, has_biased_classes=bool(bias)))
    notes += filter(None, [*_describe_jobs(trace), found.words])

    doubts = (read.times.doubt,) if read.times.doubt else found.doubts
    classes, distances = fit_classes(trace, "empirical")
    queue = PriorityQueue(classes, rule, servers=servers)
    timing = None
    zero = trace.start
    of_steps = []
    if settings.every is not None:
        timing = _timing_of(trace, read.earlier, request, system.discipline)
        queue = timing.applied_to(queue)
        zero = timing.steps.start
        of_steps = [*describe_timing(timing), *(f"WARNING: {words}" for words in bias)]
    replay = annotated(
        replay_of_trace(trace, queue, _title(trace, read.names), zero),
        notes=[found.words, *read.warnings, *of_steps],
        doubts=doubts,
        refusal=str(found.refusal or ""),
    )
    return Prepared(
        trace=trace,
        replay=replay,
        distances=distances,
        notes=[*notes, *of_steps],
        complaints=[*read.complaints, *bias],
        unusable=read.unusable,
        times=read.times,
        doubts=doubts,
        doubts_about_rows=read.doubts,
        refusal=found.refusal,
        timing=timing,
    )


def against_observed(prepared: Prepared, progress: bool) -> tuple[Replay, Gap | None]:
    """Hold the replay against the log's own times. A gap between them becomes one of the replay's doubts."""
    trace = prepared.trace
    replay = prepared.replay
    if prepared.refusal is not None:
        return replay, None
    with simulation_progress(progress, label="replaying") as report:
        words, strays = beside_the_replay(trace, replay, report)
        gap = observed_gap(trace, replay, report)
    if gap is None and strays and prepared.times is Times.RECOVERED:
        gap = Gap([_STRAYS], None)
    doubts = [" ".join(gap.sentences)] if gap else []
    return annotated(replay, notes=[words], doubts=doubts), gap
