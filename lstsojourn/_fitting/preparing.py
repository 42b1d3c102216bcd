"""From a request to the jobs that it means, and to their replay."""

from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import whole
from .._core.progress import progress as show_progress
from .._core.table import Table
from .._description.disciplines import discipline_names
from .._description.disciplines.by_class import BY_CLASS
from .._description.recording import RecordedClass, Recording
from .._distributions.law import tree_of
from .._io.schema import choice, located
from .._queues.job_class import JobClass
from .._queues.queue import MOST_SERVERS, PriorityQueue, description_of
from .._queues.replay import Replay, replay_of
from .._simulation.progress import simulation_progress
from .account import RESPONSE_TIME, complaints_about, describe_reading, unusable_table
from .assumptions import span
from .laws import fit_law, rounded
from .observed import Gap, observed_gap
from .request import Request
from .trace import Trace, in_order, merge, window, with_tick

if TYPE_CHECKING:
    from .._logs.reading import Log

_MOST_NAMES = 3


class Prepared(NamedTuple):
    """A log as read. `distances` are the Kolmogorov-Smirnov distances of the replay's laws from the classes' sizes."""

    trace: Trace
    replay: Replay
    distances: list[float]
    notes: list[str]
    #: What deserves a warning.
    complaints: list[str]
    unusable: Table
    includes_queueing: bool


def _read(request: Request, progress: bool) -> list["Log"]:
    from .._logs.reading import read_log

    done: list[Log] = []
    with show_progress("reading", progress) as report:
        for log in request.logs:
            done.append(
                read_log(log, request.settings(), lambda share: report((len(done) + share) / len(request.logs)))
            )
    return done


def fit_classes(trace: Trace, family: str) -> tuple[list[JobClass], list[float]]:
    """Return the classes, and the Kolmogorov-Smirnov distance of each one's law."""
    classes, distances = [], []
    for k, name in enumerate(trace.names):
        sample = trace.sizes if len(trace.names) == 1 else trace.sizes[trace.kinds == k]
        with located(f"class {name!r}"):
            service, distance = fit_law(sample, family)
            classes.append(JobClass(rounded(sample.size / trace.duration), service, name=name))
        distances.append(distance)
    return classes, distances


def _replay(trace: Trace, queue: PriorityQueue, title: str, doubts: tuple[str, ...] = ()) -> Replay:
    arrivals, sizes, kinds = trace.spread_arrivals - trace.start, trace.sizes, trace.kinds
    if trace.is_coarse:
        order = np.argsort(arrivals)
        arrivals, sizes, kinds = arrivals[order], sizes[order], kinds[order]
    members = enumerate(description_of(queue).classes)
    classes = {c.name: RecordedClass(k, c.rate, tree_of(c.service).mean) for k, c in members}
    return replay_of(queue, Recording(arrivals, sizes, kinds, classes, title, doubts))


def as_one_class(trace: Trace) -> Replay:
    """Return the replay of all the jobs as one class, on one server and in order of arrival."""
    alone = replace(trace, kinds=np.zeros_like(trace.kinds), names=["all"])
    return _replay(alone, PriorityQueue(fit_classes(alone, "empirical")[0], "fcfs"), "")


def prepare(request: Request, progress: bool) -> Prepared:
    given = request.arguments
    ranking, servers = given.get("order", []), whole(given.get("servers", 1), "servers", 1, MOST_SERVERS)
    rule = choice("discipline", given.get("discipline") or ("preemptive" if ranking else "fcfs"), discipline_names())
    if ranking and rule not in BY_CLASS:
        raise ModelError(
            f"under {rule} the order of the classes has no effect: leave it out, or choose a priority discipline"
        )

    logs = _read(request, progress)
    notes, unusable, complaints = describe_reading(logs), unusable_table(logs), complaints_about(logs)
    includes_queueing, names = any(log.response_time for log in logs), [PurePath(log.name).name for log in logs]
    trace = window(merge(logs, notes), given.get("start"), given.get("end"), given.get("busiest"))
    del logs  # a sorted copy may have been made, and a large log should not be held twice
    trace = with_tick(in_order(trace, ranking, notes), given.get("tick"))

    period = f"{span(trace.duration)}, from {trace.moment(trace.start)} to {trace.moment(trace.end)}"
    notes.append(f"Used {trace.arrivals.size:,} jobs over {period}.")
    if trace.is_coarse:
        notes.append(
            f"The clock ticks every {trace.clock.tick:g} s, too coarse for these jobs, so the replay spreads each "
            "tick's arrivals over it. If they really come together, give --tick 0."
        )
    classes, distances = fit_classes(trace, "empirical")
    source = ", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} logs"
    title = f"{trace.arrivals.size:,} jobs over {span(trace.duration)} in {source}"
    queue = PriorityQueue(classes, rule, servers=servers)
    replay = _replay(trace, queue, title, (RESPONSE_TIME,) if includes_queueing else ())
    return Prepared(trace, replay, distances, notes, complaints, unusable, includes_queueing)


def against_observed(prepared: Prepared, progress: bool) -> tuple[Replay, Gap | None]:
    """Hold the replay against the log's own waits. A gap between them becomes one of the replay's doubts."""
    with simulation_progress(progress, label="replaying") as report:
        gap = observed_gap(prepared.trace, prepared.replay, report)
    log = description_of(prepared.replay).log
    if gap is None or log is None:
        return prepared.replay, None
    return replay_of(prepared.replay, replace(log, doubts=(*log.doubts, " ".join(gap.sentences)))), gap
