"""Fitting a model to request logs."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import IO, Literal, Protocol, TypeAlias

from .._core.errors import FitWarning, ModelError
from .._core.frozen import with_fields
from .._core.numbers import Reals, Whole
from .._io.values import choice
from .._logs.settings import Duration, Instant
from .._queues.rows import Percentiles
from .building import build_fit
from .laws import LAW_NAMES
from .request import Request
from .result import Fit
from .sources import fit_jobs_or_sheet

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


def fit(
    logs: "LogInput | Sequence[LogInput]",
    *,
    time: str | Sequence[str] | None = None,
    service: Duration | None = None,
    job_class: str | None = None,
    service_unit: str | float | None = None,
    order: Sequence[str] | None = None,
    discipline: str | None = None,
    servers: Whole | Literal["observed"] = NOT_STATED,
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
    every: Duration | None = None,
    count: str | None = None,
    patience: Duration | None = None,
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
        As for `PriorityQueue`. By default "preemptive" if there is an `order`, and else "fcfs". A log does not tell
        the slopes of "accumulating", so give those to `Replay.varied` instead.
    servers : int or "observed"
        The servers that made the log. If it is given, even as 1, the service is recovered from response times, taking
        the log to come from that many servers under the `discipline`. With `every`, "observed" estimates the servers
        on duty in each step from the log's waits.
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
    every : str or float, optional
        Fit a `Schedule` whose steps have this length, such as ``"30 min"``. They begin on the log's own clock.
        For a sheet of intervals it is a multiple of their length.
    count : str, optional
        Each row is an interval, and this column counts its arrivals. An obvious one is found. `service` is then the
        column of the mean handle times, or one time for all, such as ``"4 min"``. The model has a `Schedule`.
    patience : str or float, optional
        For a sheet of intervals: callers give up after an exponential time with this mean. It may also be a column
        of such means, by default one called "patience", or "none".

    Warns
    -----
    FitWarning
        If the model is not to be trusted, or rows were unusable, or the log may have been misread.

    Notes
    -----
    **Service from response times.** With a fine clock, under first come, first served on c servers, a job starts when
    all but c - 1 of the earlier ones have left. Under processor sharing, its size is the integral of min(1, c / jobs
    present) over its stay. Other disciplines are followed event by event, except that "psjf" on several servers is
    always calibrated, and nothing is recovered under "accumulating". With a coarse clock the service is calibrated
    eight times over, or four for a long log. A window is cut after the recovery, so the jobs outside it are allowed
    for.

    **A log that these servers cannot have made.** With a fine clock, the proof is a job that ended before any server
    could have been free; one such job in 10,000 is only warned of. With a coarse clock the evidence is that jobs which
    wait in one line are slow together, and in the log they are not. A question to the ``replay`` of such a log raises
    `ModelError`.

    **The empirical law** keeps up to 1,000 distinct values as they are. More are grouped, and each group is replaced by
    its mean, which keeps the overall mean and the largest values. A group is at most 4% wide and holds about 0.25% of
    the jobs at most. Beside a fitted family, zero durations become an atom.

    **Patience** is Kaplan and Meier's estimate, since a served job shows only that its patience was longer than its
    wait. Beyond the longest wait, it goes on as an exponential law with the log's overall rate of giving up.

    **Bursts.** The candidates are hidden Markov models with 2, 3, 5 or 8 states, fitted to the jobs or the work in bins
    of four widths. Each is sped up or slowed down until its mean wait is the replay's, with the log served as one class
    by one server. Among those that also match the replay's percentiles, and its means on a faster and a slower server,
    the one with the fewest states is chosen. That may be the Poisson model. Each class then gets its own share of each
    state.

    **A schedule's** load is each step's count, less the part that nearby steps and other days show to be chance, since
    raw counts would overstate the waits. Each class has its own load if the mix changes. If only jobs that waited have
    some class, all classes share one load and one patience, with a warning. There is a speed only if the service times
    differ between steps by more than chance. The start is empty, or steady if the window cuts in among jobs. Observed
    servers are the mean number in service while anyone waits, or while more than that mean are in service.
    """
    arguments = dict(locals())  # first, while the arguments are the only names
    family = choice("law", law, LAW_NAMES)
    levels = Percentiles(percentiles)
    kind = choice("kind of arrivals", arrivals, ARRIVALS)
    if kind == "bursty" and not replay:
        raise ModelError("bursts are chosen and judged by the replay, so they cannot be fitted without it")
    if kind == "bursty" and every is not None:
        raise ModelError(
            "the load of each step has that step's bursts in it already, so a pattern would count them twice. Leave "
            "out --arrivals bursty or --every. For bursts within steps, take shorter steps or plan on the replay"
        )

    # A request holds only what shapes the model, and only where that is not the default.
    del arguments["percentiles"], arguments["replay"], arguments["progress"]
    arguments.update(law=family, arrivals=kind)
    if family == "empirical":
        del arguments["law"]
    if kind == "poisson":
        del arguments["arrivals"]
    if servers is NOT_STATED:
        del arguments["servers"]

    of_jobs = partial(build_fit, levels=levels, replays=replay, progress=progress)
    request = Request.of(**arguments)
    result, complaints = fit_jobs_or_sheet(request, of_jobs)
    if result.trusted is False:
        complaints.append(result.verdict)
    for message in complaints:
        warnings.warn(message, FitWarning, stacklevel=2)
    command = request.fit_command(percentiles=",".join(levels.keys) or None)
    if command and not replay:
        command += " --no-replay"
    return with_fields(result, _command=command)
