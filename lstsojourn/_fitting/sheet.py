"""A model from a sheet of intervals, which has no jobs to judge it by."""

import datetime
import math
from typing import NamedTuple

import numpy as np

from .._core.errors import ModelError, brief
from .._core.numbers import Array, Floats, whole
from .._core.table import Table
from .._description.disciplines import discipline_names
from .._description.schedule import MOST_SERVERS, MOST_STEPS, Schedule
from .._distributions.smooth import Exponential
from .._io.model import Model
from .._io.values import choice
from .._logs.intervals.days import Calendar
from .._logs.intervals.moments import DAY, HOUR
from .._logs.intervals.patience import stated_patience
from .._logs.intervals.reading import read_sheet
from .._logs.intervals.remarks import Remarks, counted
from .._logs.intervals.series import Series, regrouped, runs_of, series_of, warn_of_holes
from .._logs.intervals.windows import busiest, moment_named, within
from .._logs.opening import name_of
from .._logs.settings import OBSERVED, Settings, flag
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue
from .advice import Advice
from .assumptions import span
from .laws import rounded
from .request import Request
from .result import Fit, SheetFit
from .verdict import Verdict
from .windows import seconds_in

_CLASS = "calls"
# Enough to give back the sheet's own figures, and few enough for a model's file to be read.
_DIGITS = 12
# A patience within this share of the mean seldom changes the servers that a step needs.
_SIMILAR_PATIENCE = 0.1
# A mean that is this many times above or below the usual one is seldom chance. A slip of the unit makes it 60.
_ODD_HANDLE_TIME = 8
_NOTHING_TO_JUDGE_BY = "A sheet has no single jobs, so nothing was replayed or compared, and the model is not tested."
_ASSUMED = "It assumes that calls come at random within each step, and that their handle times are exponential."
_NO_AGENTS = "The model has 1 server, since the sheet does not say how many were on duty; see --servers."


def _length(value: object, name: str) -> float:
    seconds = seconds_in(value, name)
    if not 0 < seconds < math.inf:
        raise ModelError(f"{name} must be a positive time, such as 4min, not {brief(value)}")
    return seconds


def _steps_in(value: object, name: str, series: Series) -> int:
    ratio = _length(value, name) / series.step
    if ratio > MOST_STEPS * len(series) or not math.isclose(ratio, round(ratio)):
        raise ModelError(
            f"{name} must be a whole multiple of the sheet's intervals of {span(series.step)}, not {brief(value)}"
        )
    return round(ratio)


def _moment(series: Series, value: object, name: str, after: int, settings: Settings) -> float:
    if isinstance(value, datetime.datetime):
        value = value.replace(tzinfo=None)
    if isinstance(value, str | datetime.date | datetime.time | np.datetime64):
        named = moment_named(series, str(value), name, after, settings.date_order)
        if named is not None:
            return named
    return series.start + seconds_in(value, name)


def _window(series: Series, settings: Settings) -> Series:
    first = series.start if settings.start is None else _moment(series, settings.start, "start", series.start, settings)
    last = math.inf
    if settings.end is not None:
        last = _moment(series, settings.end, "end", max(int(first), series.start), settings)
    series = within(series, first, last)
    if settings.busiest is not None:
        series = busiest(series, _steps_in(settings.busiest, "busiest", series))
    if not series.calls.any():
        raise ModelError(f"the sheet has no calls from {series.label(0)} to {series.label(len(series))}")
    return series


def _up_to_the_last_call(series: Series, remarks: Remarks) -> Series:
    """A schedule's last step goes on for ever, and so needs a server, which closed hours should not be given."""
    last = int(np.flatnonzero(series.calls)[-1]) + 1
    if last < len(series):
        remarks.note(f"No calls come from {series.label(last)} on, so the schedule ends there.")
    if last > MOST_STEPS:
        raise ModelError(
            f"from {series.label(0)} to {series.label(last)} there are {last:,} steps, and a schedule may have "
            f"{MOST_STEPS:,}. Take longer steps with {flag('every', '1h')}, or a part with --start and --end"
        )
    return series.between(0, last)


def _describe_steps(series: Series, remarks: Remarks) -> None:
    remarks.note(
        f"The schedule has {counted(len(series), 'step')} of {span(series.step)}, from {series.label(0)} to "
        f"{series.label(len(series))}."
    )
    if closed := runs_of(~series.is_counted):
        first, last = closed[0]
        remarks.note(
            f"Closed hours have no calls: {counted(int((~series.is_counted).sum()), 'step')} in "
            f"{counted(len(closed), 'period')}, the first from {series.label(first)} to {series.label(last)}."
        )
    if series.step > 2 * HOUR:
        remarks.warn(f"A step of {span(series.step)} hides any peak within it, so it may need more servers than seem.")


def _warn_of_odd_handle_times(series: Series, busy: Array, own: Floats, remarks: Remarks) -> None:
    """`own` has the handle time of each `busy` step."""
    usual = float(np.median(own))
    oddness = abs(np.log(own / usual))
    if odd := int(np.count_nonzero(oddness > math.log(_ODD_HANDLE_TIME))):
        oddest = int(np.argmax(oddness))
        remarks.warn(
            f"The handle time is far from the usual {usual:.4g} s in {counted(odd, 'step')}, and is "
            f"{own[oddest]:.4g} s at {series.label(busy[oddest])}. It sets the pace of the calls that are left from "
            "the step before too. If it is a slip or a stray call, mend it, or give one time for all with --service."
        )


def _handle_times(series: Series, stated: object, remarks: Remarks) -> tuple[float, Floats | None]:
    """Return the mean handle time, and that of each step if they differ."""
    if stated is not None:
        mean = _length(stated, "the handle time")
        remarks.note(f"Handle times are taken to be exponential, with a mean of {mean:.6g} s.")
        return mean, None
    if not series.timed_calls.any():
        raise ModelError(f"no interval with calls has a handle time. Give one with {flag('service', '4min')}")
    mean = float(series.work.sum() / series.timed_calls.sum())
    untimed = np.flatnonzero(~np.isclose(series.calls, series.timed_calls))
    if untimed.size:
        remarks.warn(
            f"There are calls with no handle time in {counted(untimed.size, 'step')}, first at "
            f"{series.label(untimed[0])}. They were given the sheet's mean, {mean:.4g} s."
        )
    busy = np.flatnonzero(series.calls)
    own = (series.work + mean * (series.calls - series.timed_calls))[busy] / series.calls[busy]
    words = f"Handle times are taken to be exponential, with a mean of {mean:.4g} s"
    if np.allclose(own, mean, rtol=1e-9, atol=0):
        remarks.note(f"{words}.")
        return mean, None
    remarks.note(f"{words} that varies from {own.min():.4g} to {own.max():.4g} s by step, as the schedule's speed.")
    _warn_of_odd_handle_times(series, busy, own, remarks)
    # In a step with no calls, those that are left from the step before keep their pace.
    latest = np.maximum(np.searchsorted(busy, np.arange(len(series)), side="right") - 1, 0)
    return mean, own[latest]


def _patience_of_the_sheet(series: Series, remarks: Remarks) -> float:
    """A model has one patience for all its steps."""
    mean = float(series.patience.sum() / series.patient_calls.sum())
    known = series.patient_calls > 0
    own = series.patience[known] / series.patient_calls[known]
    if not np.allclose(own, mean, rtol=_SIMILAR_PATIENCE):
        remarks.warn(
            f"The patience runs from {own.min():.4g} to {own.max():.4g} s, but all steps were given its mean over the "
            f"calls, {mean:.4g} s. To see what that changes, give either end with --patience."
        )
    return rounded(mean, _DIGITS)


def _patience(series: Series, settings: Settings, remarks: Remarks) -> Exponential | None:
    if (stated := stated_patience(settings.patience)) is not None:
        mean = _length(stated, "patience")
    elif series.patient_calls.any():
        mean = _patience_of_the_sheet(series, remarks)
    else:
        return None
    remarks.note(f"Callers give up after an exponential patience with a mean of {mean:.6g} s.")
    return Exponential(mean=mean)


def _roster(series: Series, column: str) -> tuple[list[int] | None, str]:
    """Return the agents on duty, if the sheet's column can serve as those, and a sentence about it."""
    if not column:
        return None, ""
    if (unknown := np.flatnonzero(np.isnan(series.agents))).size:
        return None, f"{column!r} was not used, since it has no number for {series.label(unknown[0])}."
    servers = np.floor(series.agents + 0.5)
    if not 0 < servers[-1] <= servers.max() <= MOST_SERVERS:
        return None, f"{column!r} was not used, since it has nobody for the last calls, or over {MOST_SERVERS:,}."
    rounding = "" if (servers == series.agents).all() else ", rounded to whole numbers"
    return servers.astype(int).tolist(), f"The servers on duty are {column!r}{rounding}."


def _short(values: Floats) -> list[float]:
    return [rounded(value, _DIGITS) for value in values.tolist()]


def _check_the_request(request: Request) -> None:
    if request.arguments.get("law", "exponential") != "exponential":
        raise ModelError("a sheet has only mean handle times, so no law can be fitted: they are taken as exponential")
    if "arrivals" in request.arguments:
        raise ModelError("a sheet has only the count of each interval, so no bursts can be fitted within them")


class _Sheet(NamedTuple):
    """The steps of a schedule as they were read, and a paragraph that says how."""

    series: Series
    stated_handle_time: object
    agents_column: str
    account: str


def _read(request: Request, settings: Settings, remarks: Remarks) -> _Sheet:
    of_reading = Remarks()
    parts = [part for log in request.logs for part in read_sheet(log, settings, of_reading)]
    series = _window(series_of(parts, of_reading), settings)
    remarks.warn(*of_reading.warnings)
    warn_of_holes(series, remarks)
    opening = (
        f"Read {counted(int(series.is_counted.sum()), 'interval')} of {span(series.step)} with "
        f"{round(series.calls.sum(), 2):,.12g} calls from {', '.join(map(name_of, request.logs))}."
    )
    if settings.every is not None:
        series = regrouped(series, _steps_in(settings.every, "every", series), remarks)
    series = _up_to_the_last_call(series, remarks)
    _describe_steps(series, remarks)
    return _Sheet(series, parts[0].stated_handle_time, parts[0].agents_column, " ".join([opening, *of_reading.notes]))


def _servers(sheet: _Sheet, stated: object, remarks: Remarks) -> tuple[int, list[int] | None]:
    """Return the most servers, and those of each step if the sheet gives them."""
    if stated not in (None, OBSERVED):
        return whole(stated, "servers", 1, MOST_SERVERS), None
    roster, words = _roster(sheet.series, sheet.agents_column)
    remarks.note(words)
    if roster is not None:
        return max(roster), roster
    if stated == OBSERVED:
        raise ModelError(f"the sheet does not show the agents on duty in each interval. {words}".rstrip(" ."))
    remarks.note(_NO_AGENTS)
    return 1, None


def _clock(series: Series) -> str | None:
    if series.calendar is Calendar.ELAPSED:
        return None
    if series.calendar is Calendar.TIMES_OF_DAY:
        return series.calendar.label(series.start % DAY)
    return series.label(0)


def _queue(sheet: _Sheet, request: Request, reads_agents: bool, remarks: Remarks) -> PriorityQueue:
    """The class's rate is its mean over the hours that are open, so the factors on it lie around 1."""
    series = sheet.series
    mean, by_step = _handle_times(series, sheet.stated_handle_time, remarks)
    usual_calls = float(series.calls[series.is_counted].mean())
    service = Exponential(mean=rounded(mean, _DIGITS))
    patience = _patience(series, request.settings(), remarks)
    member = JobClass(usual_calls / series.step, service, name=_CLASS, patience=patience)
    servers, roster = _servers(sheet, request.arguments.get("servers") if reads_agents else 1, remarks)
    schedule = Schedule(
        series.step,
        load=_short(series.calls / usual_calls),
        servers=roster,
        speed=None if by_step is None else _short(mean / by_step),
        clock=_clock(series),
    )
    discipline = choice("discipline", request.arguments.get("discipline", "fcfs"), discipline_names())
    return PriorityQueue([member], discipline, servers=servers, schedule=schedule)


def fit_sheet(request: Request, reads_agents: bool) -> tuple[Fit, list[str]]:
    """Return the fit, and what deserves a warning."""
    _check_the_request(request)
    remarks = Remarks()
    sheet = _read(request, request.settings(), remarks)
    queue = _queue(sheet, request, reads_agents, remarks)
    notes = [sheet.account, " ".join(remarks.notes), *(f"WARNING: {warning}" for warning in remarks.warnings)]
    staffing = Advice("Find the servers for each step.", request.staff_command("wait p80 <= 20s"))
    verdict = Verdict(None, _NOTHING_TO_JUDGE_BY, [_ASSUMED], [staffing])
    (member,) = queue.classes
    row = [_CLASS, float(sheet.series.calls.sum()), member.arrival_rate, member.service.mean()]
    classes = Table(["class", "jobs", "rate per s", "mean service s"], [row], ["The rate is that of the open hours."])
    empty = dict.fromkeys(("assumptions", "comparison", "unusable"), Table([], []))
    return SheetFit(Model(queue), verdict, None, notes, classes=classes, **empty), remarks.warnings
