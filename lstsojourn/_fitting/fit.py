"""Fitting a model to request logs."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import IO, Protocol, TypeAlias

import numpy as np

from .._core.errors import FitWarning, ModelError
from .._core.frozen import with_fields
from .._core.numbers import Reals, Whole
from .._core.progress import progress as show_progress
from .._core.table import Table
from .._description.patterns.pattern import process_of
from .._io.model import Model
from .._io.schema import choice
from .._queues.queue import PriorityQueue, description_of
from .._queues.replay import Replay
from .._queues.summary import BUSY_SERVERS, LOAD_NOTE, Percentiles
from .._simulation.jobs import Jobs
from .._simulation.progress import simulation_progress
from .account import Times
from .assumptions import as_table, examine, span
from .bursts import fit_bursts
from .classes import as_one_class, fit_classes
from .comparison import compare, comparison_table, is_chance, replayed_jobs, wait_cushion
from .laws import LAW_NAMES, rounded
from .loads import OtherLoads, try_other_loads
from .observed import observed_jobs
from .preparing import Prepared, against_observed, prepare
from .request import Request
from .result import Fit
from .staffing import staffing_table, try_staffings
from .trace import Duration, Instant, Trace
from .verdict import Evidence, judge

ARRIVALS = ("poisson", "bursty")


class _NotStated(int):
    """Tells a default from the same number given on purpose."""


#: One server, where nobody has said that the log came from one.
NOT_STATED = _NotStated(1)


class _Frame(Protocol):
    """A pandas or Polars frame, or an Arrow table."""

    @property
    def columns(self) -> object: ...


LogInput: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes] | _Frame

# A named law fits poorly if its Kolmogorov-Smirnov distance is both large enough to matter and more than chance.
_DISTANCE_THAT_MATTERS = 0.05
_KOLMOGOROV_99 = 1.63  # the 99th percentile of sqrt(jobs) times the distance, for a law that is right


def _class_table(trace: Trace, queue: PriorityQueue, law: str, distances: list[float]) -> Table:
    notes, rows = [f"KS distance: the largest gap between the CDFs of the {law} law and the log."], []
    for name, member, jobs, distance in zip(
        trace.names, queue.classes, np.bincount(trace.kinds).tolist(), distances, strict=True
    ):
        rate, mean = member.arrival_rate, member.service.mean()
        rows.append([name, jobs, rate, mean, rate * mean / queue.servers, rounded(distance, 3)])
        if queue.servers > 1:
            rows[-1].append(rate * mean)
        if law != "empirical":
            poor = distance > max(_DISTANCE_THAT_MATTERS, _KOLMOGOROV_99 / jobs**0.5)
            notes.append(f"{name}: {member.service!r}. A POOR FIT." if poor else f"{name}: {member.service!r}")
    columns = ["class", "jobs", "rate per s", "mean service s", "load", "KS distance"]
    if queue.servers > 1:
        return Table([*columns, BUSY_SERVERS], rows, [*notes, LOAD_NOTE])
    return Table(columns, rows, notes)


def _describe_queue(queue: PriorityQueue) -> str:
    description = description_of(queue)
    if len(queue.classes) == 1:
        return description.headline()
    if description.discipline.ranks_classes:
        return f"{description.headline()} By falling priority: {', '.join(queue.names)}."
    return f"{description.headline()} No class has priority; see --order."


def _describe_bursts(queue: PriorityQueue) -> str:
    if (chain := process_of(queue.arrivals).modulation) is None:
        return "No pattern of bursts did clearly better than Poisson arrivals, so the model has none."
    classes = description_of(queue).classes
    rates = sum(float(c.rate) * chain.factors.get(c.name, chain.factors.get(None, 1.0)) for c in classes)
    factors, stays = np.asarray(rates) / description_of(queue).rate, -1 / np.diag(chain.generator)
    peak = int(np.argmax(factors))
    return (
        f"The arrival rate moves among {factors.size} states. In the busiest it is {factors[peak]:.3g} times its mean, "
        f"for {span(stays[peak])} at a time and {100 * chain.shares[peak]:.2g}% of the time."
    )


def _replayed(replay: Replay, jobs: int, progress: bool) -> Jobs:
    with simulation_progress(progress, jobs, "replaying") as report:
        return replayed_jobs(replay, report)[0]


def fit(
    logs: "LogInput | Sequence[LogInput]",
    *,
    time: str | Sequence[str] | None = None,
    service: str | None = None,
    job_class: str | None = None,
    service_unit: str | float | None = None,
    order: Sequence[str] | None = None,
    discipline: str | None = None,
    servers: Whole = NOT_STATED,
    law: str = "empirical",
    start: Instant | None = None,
    end: Instant | None = None,
    busiest: Duration | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    utc_offset: str | None = None,
    encoding: str | None = None,
    percentiles: Reals = (50, 95, 99),
    replay: bool = True,
    progress: bool = True,
    started: str | Sequence[str] | None = None,
    finished: str | Sequence[str] | None = None,
    wait: str | None = None,
    wait_unit: str | float | None = None,
    where: Mapping[str, object] | str | Sequence[str] | None = None,
    pattern: str | None = None,
    tick: Duration | None = None,
    arrivals: str = "poisson",
    response: str | None = None,
    abandoned: Mapping[str, object] | str | Sequence[str] | None = None,
) -> Fit:
    """Fit a model to request logs, and judge whether it describes them.

    Parameters
    ----------
    logs : path, file, pandas or Polars frame, Arrow table, or a list of them
        CSV, JSON, JSON Lines, xlsx, Parquet or Feather, or the log of a well-known server, proxy, tracer, load tool
        or scheduler. Text may be gzipped. Several logs without a class column are one class each.
    time, service, job_class : str, optional
        The columns, by name or by number from 1. Obvious ones are found. The service time must exclude queueing.
        ``job_class="none"`` ignores a class column. A date and a time of day are two columns: ``"Date,Arrive"``.
    service_unit : str or float, optional
        What 1 in the service column stands for, such as ``"0.5 ms"``. By default the header's unit, or seconds.
    order : sequence of str, optional
        Classes by falling priority. The others follow in the order of their names, or of the files.
    discipline : str, optional
        As for `PriorityQueue`. By default "preemptive" if there is an `order`, and else "fcfs".
    servers : int
        The servers that made the log. If it is given, even as 1, the service is recovered from response times, taking
        the log to come from that many servers under the `discipline`.
    law : str
        "empirical", or a family to fit by maximum likelihood: "exponential", "erlang", "gamma", "lognormal",
        "weibull", "lomax", "pareto" or "uniform".
    start, end : str, float or datetime, optional
        The window to use: dates and times, or times since the log began, such as ``"15 min"``.
    busiest : str or float, optional
        Use the window of this length that has the most arrivals.
    time_unit : str, optional
        The unit of a numeric time column. Seconds to nanoseconds since 1970 are recognised by their size.
    date_order : {"dmy", "mdy", "ymd"}, optional
        Settles dates such as 03/04/2026.
    decimal : {"point", "comma"}, optional
        Settles numbers such as 1,234.
    utc_offset : str, optional
        The offset of times that have none, such as ``"+02:00"``, or their place, such as ``"Europe/Paris"``.
    encoding : str, optional
        A code page other than Windows-1252. UTF-8, UTF-16 and UTF-32 are recognised.
    percentiles : sequence of float
        Those to compare.
    replay : bool
        Whether to run the log through the simulator, which the verdict rests on.
    progress : bool
        Whether long work shows its progress on standard error.
    started, finished : str, optional
        The columns of the times at which service began and ended. Any two of these and `service` give the third.
        With no arrival time, a job arrives when it starts.
    wait, wait_unit : str, optional
        The column of the waits that were observed, if `started` does not give them, and its unit.
    where : dict, str or sequence of str, optional
        Keeps the rows that match, as in ``{"status": [200, 201]}`` or ``"status!=500"``.
    pattern : str, optional
        A regular expression that reads any text log. Its named groups are the columns.
    tick : str or float, optional
        The step of the log's clock, which is otherwise detected. With 0, jobs that share a stamp arrive together.
    arrivals : {"poisson", "bursty"}
        "bursty" fits a `Modulated` pattern, and judges it at other loads than the log's.
    response : str, optional
        The column of the times from arrival to the end, queueing included. An obvious one is found.
    abandoned : dict, str or sequence of str, optional
        The rows of the jobs that gave up, written as for `where`. Their wait is how long they stayed. Each class then
        gets a ``patience``.

    Warns
    -----
    FitWarning
        If the model is not to be trusted, or rows were unusable, or the log may have been misread.
    """
    family, levels = choice("law", law, LAW_NAMES), Percentiles(percentiles)
    if (bursty := choice("kind of arrivals", arrivals, ARRIVALS) == "bursty") and not replay:
        raise ModelError("bursts are chosen and judged by the replay, so they cannot be fitted without it")
    request = Request.of(
        logs,
        **{"time": time, "started": started, "finished": finished, "service": service, "wait": wait},
        **{"response": response, "abandoned": abandoned},
        **{"job_class": job_class, "where": where, "pattern": pattern, "tick": tick, "encoding": encoding},
        **{"service_unit": service_unit, "wait_unit": wait_unit, "time_unit": time_unit, "decimal": decimal},
        **{"date_order": date_order, "utc_offset": utc_offset, "start": start, "end": end, "busiest": busiest},
        **{
            "order": order,
            "discipline": discipline,
            "servers": None if servers is NOT_STATED else servers,
        },
        **{"law": None if family == "empirical" else family, "arrivals": "bursty" if bursty else None},
    )
    result, complaints = _fit(request, family, levels, replay, progress)
    for message in [*complaints, result.verdict] if result.trusted is False else complaints:
        warnings.warn(message, FitWarning, stacklevel=2)
    return result


def _with_bursts(queue: PriorityQueue, prepared: Prepared, progress: bool) -> tuple[PriorityQueue, OtherLoads | None]:
    trace, replay = prepared.trace, prepared.replay
    with show_progress("fitting bursts", progress) as report:
        queue = queue._replace(arrivals=fit_bursts(trace, as_one_class(trace), replay.load, report))
    if description_of(queue).is_overloaded:
        return queue, None
    with show_progress("trying other loads", progress) as report:
        return queue, try_other_loads(queue, replay, report)


def _fit(request: Request, family: str, levels: Percentiles, replays: bool, progress: bool) -> tuple[Fit, list[str]]:
    prepared = prepare(request, progress)
    trace = prepared.trace
    replay, gap = prepared.replay, None
    if replays or prepared.times is Times.RECOVERED:
        replay, gap = against_observed(prepared, progress)
    classes, distances = (replay.classes, prepared.distances) if family == "empirical" else fit_classes(trace, family)
    queue = PriorityQueue(classes, replay.discipline, servers=replay.servers)
    other_loads = None
    fits_bursts = "arrivals" in request.arguments and prepared.refusal is None
    if fits_bursts:
        queue, other_loads = _with_bursts(queue, prepared, progress)
    notes = [*prepared.notes, _describe_queue(queue)]
    if fits_bursts:
        notes.append(_describe_bursts(queue))

    replayed = _replayed(replay, trace.arrivals.size, progress) if replays else None
    rows = compare(queue, replayed, observed_jobs(trace), levels, wait_cushion(trace.sizes, trace.clock.tick), progress)
    trials = []
    if replays and not prepared.times.doubt and prepared.refusal is None and not description_of(queue).is_overloaded:
        with simulation_progress(progress, label="trying other numbers of servers") as report:
            trials = try_staffings(queue, replay, wait_cushion(trace.sizes), report)
    findings = examine(trace)
    by_chance = partial(is_chance, queue, trace.arrivals.size, progress=progress)
    verdict = judge(Evidence(request, prepared, queue, findings, rows, trials, gap, other_loads, by_chance))
    checked = None
    if verdict.trusted and other_loads is not None:
        checked = [rounded(factor * queue.load, 3) for factor in other_loads.factors]
    result = Fit(
        Model(queue, caution=verdict.caution, checked_loads=checked),
        verdict,
        replayed,
        notes,
        classes=_class_table(trace, queue, family, distances),
        assumptions=as_table(findings),
        comparison=comparison_table(queue, rows),
        unusable=prepared.unusable,
    )
    loads = None if other_loads is None else other_loads.table()
    result = with_fields(result, replay=replay, other_loads=loads, staffing=staffing_table(queue, trials))
    if replays and prepared.times in (Times.RESPONSE, Times.RECOVERED):
        result = with_fields(result, _replayed=observed_jobs(trace), _source="recorded")
    return result, [*prepared.complaints, *prepared.doubts]
