"""Telling tables whose rows are not jobs: sheets with a row for each interval, and summaries.

A vague name such as `count` or `requests` makes a sheet if the rows are at least five minutes apart, and gives a
warning if they are closer. A column that shows when a single job came makes it a log. The summaries that are known by
name are those of Locust, HdrHistogram, JMeter, k6, Vegeta, wrk, hey and ApacheBench.
"""

import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._core.errors import ModelError
from .._core.numbers import Floats
from .contents import Content, content_of
from .dates import SERIAL_DAYS
from .formats.preset import position_of
from .headers import is_timelike, read_header, suggests
from .settings import flag
from .stamps import Stamps


class NotJobsError(ModelError):
    """A file was recognised, and its rows are not jobs."""


class IntervalsError(NotJobsError):
    """A file has a row for each interval, so it can be read as a sheet but not as a log of jobs."""


def intervals_error(evidence: str, remedy: str = "") -> IntervalsError:
    return IntervalsError(
        f"it is a sheet of intervals, so a row is not a job: {evidence}. lstsojourn staff finds the servers for each "
        f"interval, and lstsojourn fit with -o model.toml saves a model that the other commands take{remedy}"
    )


class _Summary(NamedTuple):
    """What a program's summary is, the columns that tell it or else one of its lines, and where the jobs are."""

    title: str
    needs: Sequence[str] = ()
    line: str = ""
    remedy: str = "Give a log with a row for each job"


_FROM_LOCUST = "Have a listener on Locust's request event write a row for each request"
_FROM_JMETER = "Give the results file that jmeter -l writes"
_SUMMARIES = [
    _Summary("Locust's history, a summary of each interval", ["User Count", "Requests/s"], remedy=_FROM_LOCUST),
    _Summary(
        "Locust's statistics, a summary of each kind of request",
        ["Name", "Request Count|# requests", "(?i)Median Response Time"],
        r"(?:Type +)?Name ++# reqs +# fails",
        _FROM_LOCUST,
    ),
    _Summary(
        "JMeter's aggregate or summary report",
        ["Label|sampler_label", "# ?Samples|aggregate_report_count"],
        r"summary [+=] ++\d++ in ",
        _FROM_JMETER,
    ),
    _Summary(
        "HdrHistogram's summary of percentiles",
        ["Value", "Percentile", "TotalCount"],
        r"Value\s++Percentile\s++TotalCount",
    ),
    _Summary("HdrHistogram's log, a summary of each interval", line=r'"StartTimestamp","Interval_Length"'),
    _Summary("wrk's summary", line=r"Thread Stats ++Avg ++Stdev"),
    _Summary("ApacheBench's summary", line="This is ApacheBench|Percentage served,Time in ms"),
    _Summary("hey's summary", line="Response time histogram:"),
    _Summary(
        "Vegeta's report, a summary",
        [r"latencies\.mean", "requests"],
        r"Latencies ++\[(?:min, )?mean",
        "Give the output of vegeta encode",
    ),
    _Summary(
        "k6's summary",
        line=r'(?:\S )?http_req_duration\.{3,}+: avg=|(?:\{\s*+)?"root_group": ?\{',
        remedy="Give the file that k6 run --out json or --out csv writes",
    ),
]
# A program's summary tells what it is within this many characters.
_HEAD = 5000

_JOBS = "calls|contacts|chats|arrivals|customers|patients|visitors|tickets|interactions|jobs|emails"
_FATES = "offered|handled|answered|received|presented|incoming|inbound|queued|entered|forecast(?:ed)?|actual"
_HOW_MANY = "(?:n|no|nr|num|number|count|total|sum)(?:of)?"
#: Names that count arrivals, and names that may as well count something within one job.
_ARRIVALS = (
    rf"(?:{_HOW_MANY})?(?:{_FATES}|acd)?(?:{_JOBS})(?:{_FATES})?(?:count)?|(?:{_HOW_MANY})?(?:{_FATES})|nco|nch"
    r"|(?:call|contact|arrival|job|customer|chat)(?:count|volume|rate)|rps|qps|tps|requestspersecond"
    "|invocations|throughput"
)
_COUNTS = (
    rf"n|count|totalcount|(?:{_HOW_MANY})?(?:requests?|reqs|hits|samples|transactions|orders|queries|events|volume)"
    "(?:count|total)?"
)
_MEAN = "avg|average|mean|median"
_TIME = "time|duration|latency|response|wait|handl|talk|service|speed|delay|elapsed"
_AVERAGE = rf"aht|asa|att|servicelevel|(?=.*(?:{_MEAN}))(?=.*(?:{_TIME})).*|{_MEAN}"
_PERCENTILE = r"(?i)(?:.*[\W_])?p\(?[5-9]\d(?:\.\d+)?\)?(?:[\W_].*)?|[5-9]\d(?:\.\d+)? ?(?:%|th).*"
_INTERVAL = r"(?:time)?(?:interval|period|slot|bucket|window|halfhour|quarterhour|hour|minute|week|month).{0,9}"
_CLOCK = r"\d\d?[:.]\d\d(?::\d\d)?(?: ?[ap]m)?"
_RANGE = re.compile(rf"(?i)((?:.{{0,30}} )?{_CLOCK}) ?(?:[-–—]|to) ?{_CLOCK}")
_LONGEST_NAME = 80
# Times are a grid if this share of their steps are alike. Nights and empty intervals make the others, and random
# arrivals on a coarse clock stay below it.
_REGULAR = 0.7
_FEWEST_INTERVALS = 3
# Jobs are often sent every second or minute. Rows this many seconds apart, with a count, are more likely intervals.
_LONG_STEP = 300
_HOUR = 3600
_DAY = 86_400
# The first rows of a sheet span less than this, if its times are a spreadsheet's days.
_FEW_DAYS = 30
_MILLISECONDS_SINCE_1970 = 1e11


class Sheet(NamedTuple):
    """The positions of a sheet's columns. It has no `time` if it sums up the whole of a period."""

    time: int | None
    jobs: int | None
    average: int | None
    #: False if the rows may as well be jobs that came at regular times.
    is_sure: bool = True


def _refusal(summary: _Summary) -> NotJobsError:
    return NotJobsError(f"it is {summary.title}, so a row is not a job. {summary.remedy}")


def refuse_a_printed_summary(head: str) -> None:
    lines = [line.strip() for line in head[:_HEAD].split("\n")]
    for summary in _SUMMARIES:
        if summary.line and any(re.match(summary.line, line) for line in lines):
            raise _refusal(summary)


def _numbers(cells: Sequence[str]) -> Floats:
    digits = (re.sub(r"[,' \xa0](?=\d{3}\b)", "", cell.strip()).replace(",", ".") for cell in cells)
    return np.array([float(text) for text in digits if re.fullmatch(r"\d{1,19}(?:\.\d*)?(?:[eE][-+]?\d\d?)?", text)])


def _seconds(cells: Sequence[str], order: str) -> Floats:
    stamps = Stamps("", order, "+00:00")
    try:
        stamps.add(pa.array(cells, pa.string()))
        origin, seconds = stamps.finish()
    except ModelError:
        return np.empty(0)
    return origin + seconds[np.isfinite(seconds)]


def _times(name: str, cells: Sequence[str], is_given: bool) -> list[Floats]:
    """Return the ways to read a column as points in time, in seconds. There are none if it holds other things."""
    cells = [cell.strip()[:_LONGEST_NAME] for cell in cells if cell.strip()]
    ranges = list(filter(None, map(_RANGE.fullmatch, cells)))
    if 2 * len(ranges) > len(cells):
        cells = [re.sub(r"\.(?=\d\d\D*$)", ":", match[1]) for match in ranges]
    content = content_of(cells)
    header = read_header(name)
    names_an_interval = re.fullmatch(_INTERVAL, header.word)
    is_named = is_given or names_an_interval or any(suggests(name, role) for role in ("time", "started", "finished"))
    if content in (Content.STAMP, Content.DATE, Content.CLOCK):
        readings = [_seconds(cells, order) for order in ("dmy", "mdy")]
        if content is Content.CLOCK and not is_named:  # they may be durations
            return [times for times in readings if are_round(times) or (_rises(times) and not is_timelike(name))]
        return readings
    if content is not Content.AMOUNT or not is_named or not (numbers := _numbers(cells)).size:
        return []
    if numbers.min() > _MILLISECONDS_SINCE_1970:
        return [numbers / 1000]
    if SERIAL_DAYS[0] < numbers.min() < SERIAL_DAYS[1] and np.ptp(numbers) < _FEW_DAYS:
        return [numbers, np.round(numbers * _DAY)]
    return [numbers * float(header.unit or (_HOUR if names_an_interval and numbers.max() < _HOUR else 1))]


def _commonest(values: Floats) -> tuple[float, float]:
    """Return the commonest value and its share."""
    ((value, count),) = Counter(values.round(3).tolist()).most_common(1)
    return value, count / values.size


def _step(times: Floats) -> float:
    """Return the step of times that come regularly, each as often as the others, or 0."""
    for ordered in (times, np.sort(times)):
        changes = np.flatnonzero(np.diff(ordered))
        if changes.size + 1 < _FEWEST_INTERVALS:
            return 0.0
        step, share = _commonest(abs(np.diff(ordered)[changes]))
        _, share_of_runs = _commonest(np.diff(np.append(-1, changes)).astype(float))
        if min(share, share_of_runs) >= _REGULAR:
            return step
    return 0.0


def are_round(times: Floats) -> bool:
    return bool((times % _LONG_STEP == 0).all())


def _rises(times: Floats) -> bool:
    return times.size > 1 and bool(np.mean(np.diff(times) >= 0) >= _REGULAR)


def counting(expression: str, words: Sequence[str], cells: Callable[[int], Sequence[str]]) -> int | None:
    """Return a column of such a name that counts more than one. A flag or a serial number does not."""
    for i, word in enumerate(words):
        if word and re.fullmatch(expression, word) and (numbers := _numbers(cells(i))).size:
            is_serial = numbers.size >= _FEWEST_INTERVALS and (np.diff(numbers) == 1).all()
            if numbers.max() > 1 and not is_serial:
                return i
    return None


def find_sheet(names: Sequence[str], cells: Callable[[int], Sequence[str]], given: Container[int]) -> Sheet | None:
    """Recognise a sheet by what its columns count or average, and by having no time at which a job came.

    `given` has the columns that the user named as times.
    """
    names = [name.strip()[:_LONGEST_NAME] for name in names]
    words = [read_header(name).word for name in names]
    arrivals = counting(_ARRIVALS, words, cells)
    count = counting(_COUNTS, words, cells) if arrivals is None else arrivals
    average = next((i for i, word in enumerate(words) if re.fullmatch(_AVERAGE, word)), None)
    if average is None:
        average = position_of(_PERCENTILE, names)
    if count is None and average is None:
        return None

    steps = {}
    for i, name in enumerate(names):
        readings = [] if i in (count, average) else _times(name, cells(i), i in given)
        readings = [times for times in readings if np.unique(times).size > 1]
        if step := max(map(_step, readings), default=0):
            steps[i] = step
        elif readings and all(map(are_round, readings)):
            steps[i] = np.inf
        elif readings:
            return None
    time = min(steps, key=steps.__getitem__, default=None)
    if count is not None and average is not None:
        return Sheet(time, count, average)
    if time is None or steps[time] < 1:
        return None
    if count is None:
        has_own_durations = any(suggests(name, role) for name in names for role in ("service", "response"))
        if has_own_durations and np.isinf(steps[time]):
            return None
        return Sheet(time, None, average, is_sure=not has_own_durations)
    if np.isinf(steps[time]):  # appointments are at round times too
        return None if arrivals is None else Sheet(time, count, None)
    return Sheet(time, count, None, is_sure=arrivals is not None or steps[time] >= _LONG_STEP)


def check_rows_are_jobs(
    names: Sequence[str], cells: Callable[[int], Sequence[str]], given: Container[int]
) -> list[str]:
    """Refuse a summary or a sheet of intervals. Return a warning if the table may be one."""
    for summary in _SUMMARIES:
        if summary.needs and all(position_of(needed, names) is not None for needed in summary.needs):
            raise _refusal(summary)
    if (sheet := find_sheet(names, cells, given)) is None:
        return []
    signs = {sheet.time: "marks intervals", sheet.jobs: "counts jobs", sheet.average: "sums up their times"}
    evidence = ", ".join(f"{names[i].strip()!r} {sign}" for i, sign in signs.items() if i is not None)
    if not sheet.is_sure:
        return [f"Each row was taken for one job. If instead {evidence}, a row is not a job and the load is wrong."]
    telling = " and ".join(repr(names[i].strip()) for i in (sheet.jobs, sheet.average) if i is not None)
    remedy = f". If each row is one job after all, rename {telling}, or read the file with {flag('pattern', 'REGEX')}"
    if sheet.time is not None:
        raise intervals_error(evidence, remedy)
    raise NotJobsError(
        f"it is a summary, so a row is not a job: {evidence}. Give a log with a row for each job, or write the rate "
        f"and the service time in a model{remedy}"
    )
