"""Fitting a model to request logs."""

import os
import warnings
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING, Protocol, TypeAlias

from .._core.errors import FitWarning, one_of
from .._core.numbers import Reals, Whole, listed, whole
from .._core.progress import progress as show_progress
from .._core.table import Table
from .._description.disciplines import discipline_names
from .._io.model import Model
from .._io.schema import choice, located
from .._logs.settings import Settings
from .._queues.job_class import JobClass
from .._queues.queue import MOST_SERVERS, PriorityQueue, description_of
from .._queues.summary import BUSY_SERVERS, LOAD_NOTE, Percentiles
from . import replay as replaying
from .account import describe_reading, skipped_rows, unusable_table
from .assumptions import as_table, examine, span
from .laws import LAW_NAMES, fit_law, rounded
from .result import Fit
from .trace import Duration, Instant, Trace, in_order, merge, window
from .verdict import judge

if TYPE_CHECKING:
    from .._logs.reading import Log


class _Frame(Protocol):
    """A pandas or Polars frame."""

    @property
    def columns(self) -> object: ...


LogInput: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes] | _Frame

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
# A named law fits poorly if its Kolmogorov-Smirnov distance is both large enough to matter and more than chance.
_DISTANCE_THAT_MATTERS = 0.05
_KOLMOGOROV_99 = 1.63  # the 99th percentile of sqrt(jobs) times the distance, for a law that is right


def _read(logs: LogInput | Sequence[LogInput], settings: Settings, progress: bool) -> list["Log"]:
    from .._logs.reading import read_log

    inputs: Sequence[object] = listed(logs, "logs") if isinstance(logs, list | tuple) else [logs]
    done: list[Log] = []
    with show_progress("reading", progress) as report:
        for log in inputs:
            done.append(read_log(log, settings, lambda share: report((len(done) + share) / len(inputs))))
    return done


def _ranking(order: Sequence[str] | None) -> list[str]:
    if order is None:
        return []
    names = order.split(",") if isinstance(order, str) else listed(order, "order")
    return [str(name).strip() for name in names]


def _fit_classes(trace: Trace, law: str, servers: int) -> tuple[list[JobClass], Table]:
    classes, rows = [], []
    notes = [f"KS distance: the largest gap between the CDFs of the {law} law and the log."]
    for k, name in enumerate(trace.names):
        sample = trace.sizes if len(trace.names) == 1 else trace.sizes[trace.kinds == k]
        with located(f"class {name!r}"):
            service, distance = fit_law(sample, law)
            classes.append(JobClass(rounded(sample.size / trace.duration), service)._replace(name=name))
        rate, mean = classes[-1].arrival_rate, service.mean()
        rows.append([name, sample.size, rate, mean, rate * mean / servers, rounded(distance, 3)])
        if servers > 1:
            rows[-1].append(rate * mean)
        if law != "empirical":
            poor = distance > max(_DISTANCE_THAT_MATTERS, _KOLMOGOROV_99 / sample.size**0.5)
            notes.append(f"{name}: {service!r}. A POOR FIT." if poor else f"{name}: {service!r}")
    columns = ["class", "jobs", "rate per s", "mean service s", "load", "KS distance"]
    if servers > 1:
        return classes, Table([*columns, BUSY_SERVERS], rows, [*notes, LOAD_NOTE])
    return classes, Table(columns, rows, notes)


def _describe_model(trace: Trace, queue: PriorityQueue) -> list[str]:
    """Say which jobs were used, and what queue they make."""
    description = description_of(queue)
    model = description.headline()
    if len(queue.classes) > 1 and description.discipline.ranks_classes:
        model += f" By falling priority: {', '.join(trace.names)}."
    elif len(queue.classes) > 1:
        model += " No class has priority; see --order."
    period = f"{span(trace.duration)}, from {trace.moment(trace.start)} to {trace.moment(trace.end)}"
    return [f"Used {trace.arrivals.size:,} jobs over {period}.", model]


def _comparison(trace: Trace, rows: list[replaying.Row]) -> Table:
    cells = []
    for row in rows:
        name = "(all)" if row.k is None else trace.names[row.k]
        ratio = None if row.ratio is None else rounded(row.ratio, 3)
        cells.append([name, row.statistic, row.predicted, row.replayed, ratio])
    return Table(["class", "statistic", "predicted", "replayed", "ratio"], cells, ["Sojourn times are in s."])


def fit(
    logs: "LogInput | Sequence[LogInput]",
    *,
    time: str | None = None,
    service: str | None = None,
    job_class: str | None = None,
    service_unit: str | float | None = None,
    order: Sequence[str] | None = None,
    discipline: str | None = None,
    servers: Whole = 1,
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
    family, levels, ranking = choice("law", law, LAW_NAMES), Percentiles(percentiles), _ranking(order)
    rule = choice("discipline", discipline or ("preemptive" if ranking else "fcfs"), discipline_names())
    mark = None if decimal is None else _DECIMAL_MARKS[one_of("decimal mark", decimal, _DECIMAL_MARKS)]
    dates = None if date_order is None else choice("date order", date_order, ("dmy", "mdy", "ymd"))
    settings = Settings(time, service, job_class, service_unit, time_unit, dates, mark, utc_offset, encoding)

    read = _read(logs, settings, progress)
    notes, unusable = describe_reading(read), unusable_table(read)
    complaints = [message for log in read for message in skipped_rows(log)]
    includes_queueing = any(log.columns.includes_queueing for log in read)
    trace = in_order(window(merge(read, notes), start, end, busiest), ranking, notes)
    del read  # a sorted copy may have been made, and a large log should not be held twice

    classes, class_table = _fit_classes(trace, family, whole(servers, "servers", 1, MOST_SERVERS))
    queue = PriorityQueue(classes, rule, servers=servers)
    notes += _describe_model(trace, queue)

    findings = examine(trace)
    replayed = replaying.replay(trace, queue, notes, progress) if replay else None
    rows = replaying.compare(queue, replayed, levels, progress)

    def is_chance(missed: list[replaying.Row]) -> bool:
        return replaying.is_chance(queue, trace.arrivals.size, missed, progress)

    result = Fit(
        Model(queue),
        judge(trace, queue, findings, rows, family, includes_queueing, is_chance),
        replayed,
        notes,
        classes=class_table,
        assumptions=as_table(findings),
        comparison=_comparison(trace, rows),
        unusable=unusable,
    )
    if result.trusted is False:
        complaints.append(result.verdict)
    for message in complaints:
        warnings.warn(message, FitWarning, stacklevel=2)
    return result
