"""Fitting a model to request logs."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._core.errors import FitWarning, one_of
from .._core.numbers import Real, listed
from .._core.progress import progress as show_progress
from .._core.table import Table
from .._io.model import Model
from .._io.schema import choice, located
from .._logs.settings import Settings
from .._queues.job_class import JobClass
from .._queues.queue import DISCIPLINES, PriorityQueue
from .._queues.summary import Percentiles, headline
from . import replay as replaying
from .assumptions import as_table, examine, span
from .laws import LAW_NAMES, fit_law, rounded
from .result import Fit
from .trace import Trace, in_order, merge, window
from .verdict import judge

if TYPE_CHECKING:
    from .._logs.reading import Log

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_LINES_SHOWN = 10


def _read(logs: Any, settings: Settings, progress: bool) -> list["Log"]:
    from .._logs.reading import read_log

    inputs, done = listed(logs, "logs") if isinstance(logs, list | tuple) else [logs], []  # type: ignore[var-annotated]
    with show_progress("reading", progress) as report:
        for log in inputs:
            done.append(read_log(log, settings, lambda share: report((len(done) + share) / len(inputs))))
    return done


def _account(logs: list["Log"]) -> tuple[list[str], Table]:
    """Return what was read and what was not, in words, and the unusable rows as a table."""
    notes, rows = [], []
    for log in logs:
        notes.append(f"Read {log.arrivals.size:,} rows of {log.name}. {' '.join(log.notes)}")
        for reason, count in log.rejects.counts.items():
            lines = log.rejects.lines[reason]
            shown = ", ".join(map(str, lines[:_LINES_SHOWN])) + (", ..." if count > _LINES_SHOWN else "")
            notes.append(
                f"SKIPPED {count:,} unusable row{'s' * (count > 1)} with {reason}: "
                f"{log.place}{'s' * (count > 1)} {shown}"
            )
            rows.append([log.name, reason, count, lines])
    rule = "The service column must exclude queueing: it is the time that a job would take alone."
    if any(log.columns.includes_queueing for log in logs):
        whose = (
            "JMeter's 'elapsed' and 'Latency' do not"
            if any(log.columns.is_jmeter for log in logs)
            else "A response time does not"
        )
        rule += f" WARNING: {whose}, so the model will overstate the load and every delay."
    return [*notes, rule], Table(["file", "reason", "rows", "lines"], rows)


def _fit_classes(trace: Trace, law: str) -> tuple[list[JobClass], Table]:
    classes, rows = [], []
    notes = [f"KS distance: the largest gap between the CDFs of the {law} law and the log."]
    for k, name in enumerate(trace.names):
        sample = trace.sizes if len(trace.names) == 1 else trace.sizes[trace.kinds == k]
        with located(f"class {name!r}"):
            service, distance = fit_law(sample, law)
            classes.append(JobClass(rounded(sample.size / trace.duration), service)._replace(name=name))
        rate, mean = classes[-1].arrival_rate, service.mean()
        rows.append([name, sample.size, rate, mean, rate * mean, float(f"{distance:.3g}")])
        if law != "empirical":
            poor = distance > max(0.05, 1.63 / sample.size**0.5)  # neither small, nor chance at the 1% level
            notes.append(f"{name}: {service!r}" + ". A POOR FIT." * poor)
    return classes, Table(["class", "jobs", "rate per s", "mean service s", "load", "KS distance"], rows, notes)


def fit(
    logs: Any,
    *,
    time: str | None = None,
    service: str | None = None,
    job_class: str | None = None,
    service_unit: str | float | None = None,
    order: Sequence[str] | None = None,
    discipline: str | None = None,
    servers: int = 1,
    law: str = "empirical",
    start: Any = None,
    end: Any = None,
    busiest: Any = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    utc_offset: str | None = None,
    encoding: str | None = None,
    percentiles: Sequence[Real] = (50, 95, 99),
    replay: bool = True,
    progress: bool = True,
) -> Fit:
    """Fit a model to request logs, and judge whether it describes them.

    Parameters
    ----------
    logs : path, file, pandas or Polars frame, or a list of them
        CSV, TSV, JSON Lines or xlsx; text may be gzipped. Several logs without a class column are one class each.
    time, service, job_class : str, optional
        The columns, by name or by number from 1. Obvious ones are found. The service time must exclude queueing.
        ``job_class="none"`` ignores a class column.
    service_unit : str or float, optional
        What 1 in the service column stands for, such as ``"0.5 ms"``. By default the header's unit, or seconds.
    order : sequence of str, optional
        Classes by falling priority. The others follow in the order of their names, or of the files.
    discipline : {"preemptive", "non-preemptive", "fcfs"}, optional
        By default "preemptive" if there is an `order`, and else "fcfs".
    servers : int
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
        The offset of times that have none, such as ``"+02:00"``.
    encoding : str, optional
        A code page other than Windows-1252. UTF-8, UTF-16 and UTF-32 are recognised.
    percentiles : sequence of float
        Those to compare.
    replay : bool
        Whether to run the log through the simulator, which the verdict rests on.
    progress : bool
        Whether long work shows its progress on standard error.

    Warns
    -----
    FitWarning
        If the model is not to be trusted, or rows were unusable.
    """
    family, levels = choice("law", law, LAW_NAMES), Percentiles(percentiles)
    ranking = (
        []
        if order is None
        else [str(name).strip() for name in (order.split(",") if isinstance(order, str) else listed(order, "order"))]
    )
    rule = choice("discipline", discipline or ("preemptive" if ranking else "fcfs"), DISCIPLINES)
    mark = None if decimal is None else _MARKS[one_of("decimal mark", decimal, _MARKS)]
    dates = None if date_order is None else choice("date order", date_order, ("dmy", "mdy", "ymd"))
    read = _read(
        logs, Settings(time, service, job_class, service_unit, time_unit, dates, mark, utc_offset, encoding), progress
    )
    notes, unusable = _account(read)
    includes_queueing = any(log.columns.includes_queueing for log in read)
    trace = in_order(window(merge(read, notes), start, end, busiest), ranking, notes)
    del read  # a sorted copy may have been made, and a large log should not be held twice

    classes, table = _fit_classes(trace, family)
    queue = PriorityQueue(classes, rule, servers=servers)
    notes.append(
        f"Used {trace.arrivals.size:,} jobs over {span(trace.duration)}, from {trace.moment(trace.start)} to "
        f"{trace.moment(trace.end)}."
    )
    ranked = f" By falling priority: {', '.join(trace.names)}." if rule != "fcfs" and len(classes) > 1 else ""
    notes.append(headline(queue) + (ranked or " No class has priority; see --order." * (len(classes) > 1)))

    findings = examine(trace)
    replayed = replaying.replay(trace, queue, notes, progress) if replay else None
    rows = replaying.compare(queue, replayed, levels, progress)
    verdict = judge(
        trace,
        queue,
        findings,
        rows,
        family,
        includes_queueing,
        lambda missed: replaying.is_chance(queue, trace.arrivals.size, missed, progress),
    )
    comparison = Table(
        ["class", "statistic", "predicted", "replayed", "ratio"],
        [
            [
                "(all)" if r.k is None else trace.names[r.k],
                r.statistic,
                r.predicted,
                r.replayed,
                r.ratio and rounded(r.ratio, 3),
            ]
            for r in rows
        ],
        ["Sojourn times are in s."],
    )
    result = Fit(
        Model(queue),
        verdict,
        replayed,
        notes,
        classes=table,
        assumptions=as_table(findings),
        comparison=comparison,
        unusable=unusable,
    )
    for message in [note for note in notes if note.startswith("SKIPPED")] + [result.verdict] * (
        result.trusted is False
    ):
        warnings.warn(message, FitWarning, stacklevel=2)
    return result
