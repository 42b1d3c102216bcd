"""The logs of well-known programs: what their fields are, and when their stamps are taken.

A role is one of "time" (the arrival), "started", "finished", "service", "wait", "response" and "job_class".
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple


class Skip(NamedTuple):
    """Rows that are not finished jobs: those whose cell in a column matches. Both are regular expressions."""

    column: str
    cell: str
    #: What such rows are.
    what: str
    #: Whether they are jobs that never reached a server, and that may have given up.
    unserved: bool = False


class Preset(NamedTuple):
    """A table is known by the columns that it `needs`, and a text log by its `line`."""

    #: Words that follow "It is".
    title: str
    #: For each role, an expression for the name of its column. A role whose column is absent is left out.
    roles: Mapping[str, str]
    #: The unit of its durations.
    unit: str
    needs: Sequence[str] = ()
    #: An expression whose named groups are the columns.
    line: str = ""
    #: The lines that belong in such a log and are not jobs.
    other_lines: str = ""
    skips: Sequence[Skip] = ()
    #: Whether the roles that it does not declare are looked for by their names.
    is_open: bool = False
    #: Whether its stamps are seconds from the start of the log, and not dates.
    counts_seconds: bool = False
    remark: str = ""
    #: Whose log it is, for messages that name one of its columns.
    program: str = ""
    #: Turns the text that a group of `line` has caught into one number.
    tidy: Mapping[str, Callable[[str], str]] = {}


_ONE_SERVER_EACH = "Each job is taken to hold one server, however many processors it had."

_QUOTED = r'"(?:[^"\\]++|\\.)*+"'
#: The Common Log Format, with which the access logs of both nginx and Apache begin.
ACCESS_LINE = (
    r'^(?P<client>[^\[]*+)(?:\[\d+\][^\[]*+)?\[(?P<stamp>[^\]]{19,40}+)\] (?:[^" ]\S*+ )?'
    r'"(?P<method>[^" ]*+) ?(?P<path>(?:[^"?\\ ]++|\\.)*+)(?:[^"\\]++|\\.)*+" (?P<status>\d{3}) (?P<bytes>\S++)'
)
_ANY_FIELDS = rf"(?: ++(?>{_QUOTED}|\S++))*? ++"


def _total(attempts: str) -> str:
    return f"{sum(map(float, re.findall(r'[0-9]+[.]?[0-9]*', attempts))):.6f}" if " " in attempts else attempts


def _largest(fields: str) -> str:
    """The whole request takes at least as long as any of its parts."""
    unquoted = re.sub(_QUOTED, lambda text: "" if re.search("[a-zA-Z]", text[0]) else text[0], fields)
    times = re.findall(r'(?<![^\s"\[])(\d{1,6}\.\d{3})( ms\b)?(?![^\s"\],])', unquoted)
    return "".join(max(times, key=lambda time: float(time[0]), default=("",)))


_NGINX = Preset(
    "an nginx access log, which stamps a request when it ends",
    {"finished": "stamp", "response": "request_time"},
    "s",
    line=(
        rf'{ACCESS_LINE}{_ANY_FIELDS}"?(?:rt|(?:req(?:uest)?|response)[-_]?time)[=: ] ?"?'
        r"(?P<request_time>\d+\.\d+(?: ?ms\b)?)"
        r'(?:.*?\b(?:urt|upstream_(?:response_)?time)[=: ] ?"?'
        r"(?P<upstream_response_time>[\d.]+(?:(?:,| :) [\d.]+)*))?"
    ),
    tidy={"upstream_response_time": _total},
)
_HAPROXY_LINE = (
    r"^.*?(?P<client>\S+):\d+ \[(?P<stamp>[^\]]++)\] (?P<frontend>\S++) (?P<backend>[^/ ]++)/(?P<server>\S++) "
)
_SWF_FIELDS = (
    "job submit wait run_time processors cpu_time memory requested_processors requested_time requested_memory "
    "status user group executable queue partition preceding_job think_time"
)

TEXT_PRESETS = [
    _NGINX,
    # $request_time always has three decimals, which tells it from the other fields when it has no label.
    _NGINX._replace(
        line=rf'{ACCESS_LINE}{_ANY_FIELDS}(?P<request_time>["\[]?\d{{1,6}}\.\d{{3}}["\],]?(?: .*|$))',
        remark="The largest number with three decimals is taken for $request_time.",
        tidy={"request_time": _largest},
    ),
    Preset(
        "an Apache access log, which stamps a request when it arrives",
        {"time": "stamp", "response": "request_time"},
        "us",
        # With two bare numbers the line is "combinedio", whose numbers are bytes.
        line=(
            rf"{ACCESS_LINE}(?: {_QUOTED})*+ \"?(?:\*\*\d+/|(?:D|rt|time|duration)[=:])?(?P<request_time>\d++)"
            rf"(?:\*\*|us)?\"?(?: {_QUOTED})*+ *$"
        ),
        remark="The number after the size of the response is taken for %D; if it is not, see --service-unit.",
    ),
    Preset(
        "HAProxy's HTTP log",
        {"time": "stamp", "service": "Tr", "wait": "Tw"},
        "ms",
        line=(
            rf"{_HAPROXY_LINE}(?P<TR>-?\d+)/(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/(?P<Tr>-?\d+)/\+?(?P<Ta>\d+) "
            r'(?P<status>-?\d+) (?:[^"]*+"(?P<method>[A-Z]++) (?P<path>[^"? ]*+))?'
        ),
        skips=[Skip("Tr", "-1", "requests that no server answered", unserved=True)],
    ),
    Preset(
        "HAProxy's TCP log",
        {"time": "stamp", "response": "Tt", "wait": "Tw"},
        "ms",
        line=rf"{_HAPROXY_LINE}(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/\+?(?P<Tt>\d+) ",
        skips=[Skip("Tc", "-1", "connections that reached no server", unserved=True)],
    ),
    Preset(
        "Gatling's simulation log",
        {"time": "start", "finished": "end", "job_class": "name"},
        "ms",
        # Versions before 3.4 have more fields in front of the name.
        line=r"^REQUEST\t(?:[^\t]*+\t)*?(?P<name>[^\t]*+)\t(?P<start>\d{13})\t(?P<end>\d{13})\t(?P<status>OK|KO)",
        other_lines=r"(?:RUN|USER|GROUP|ERROR|ASSERTION)\t",
    ),
    Preset(
        "in the Standard Workload Format",
        {"time": "submit", "service": "run_time", "wait": "wait"},
        "s",
        line=r"^\s*+" + r"\s++".join(rf"(?P<{name}>-?[\d.]++)" for name in _SWF_FIELDS.split()) + r"\s*$",
        other_lines=r"\s*;",
        counts_seconds=True,
        skips=[
            Skip("status", "[234]", "parts of jobs that have a line of their own"),
            Skip("run_time", r"-1(?:\.0*)?", "jobs whose run time is not known", unserved=True),
        ],
        remark=_ONE_SERVER_EACH,
    ),
]

_SACCT = Preset(
    "the output of Slurm's sacct",
    {"time": "Submit", "started": "Start", "finished": "End", "service": "Elapsed(?:Raw)?"},
    "s",
    needs=["JobID(?:Raw)?", "Submit|Start|End", "Elapsed(?:Raw)?|End"],
    skips=[
        Skip("JobID(?:Raw)?", r".*\..*", "steps of jobs"),
        Skip("JobID(?:Raw)?", r".*\+", "rows whose JobID is cut short, which sacct --parsable2 avoids"),
        Skip("Start", "None|Unknown", "jobs that never started", unserved=True),
        Skip("State", "PENDING.*|PD", "jobs that never started"),
        Skip("State", "RUNNING.*|SUSPENDED.*|R|S", "jobs that have not ended"),
        Skip("End", "Unknown", "jobs that have not ended"),
    ],
    remark=_ONE_SERVER_EACH,
)
JMETER = Preset(
    "JMeter's results",
    {},
    "ms",
    needs=["(?i)time[ _]?stamp", "(?i)elapsed", "(?i)label"],
    is_open=True,
    program="JMeter",
)
_K6 = "k6's output, which stamps a request when it ends"
_K6_OTHERS = r"(?!http_req_duration$).*"
TABLE_PRESETS = [
    Preset(
        _K6,
        {"finished": r"data\.time", "response": r"data\.value"},
        "ms",
        needs=["metric", "type", r"data\.time", r"data\.value"],
        skips=[Skip("metric", _K6_OTHERS, "other metrics"), Skip("type", "(?!Point$).*", "other metrics")],
    ),
    Preset(
        _K6,
        {"finished": "timestamp", "response": "metric_value"},
        "ms",
        needs=["metric_name", "timestamp", "metric_value"],
        skips=[Skip("metric_name", _K6_OTHERS, "other metrics")],
    ),
    _SACCT,
    _SACCT._replace(
        needs=["JobName", *_SACCT.needs[1:]],
        skips=[Skip("JobName", "batch|extern", "steps of jobs"), *_SACCT.skips],
        remark=f"{_ONE_SERVER_EACH} With no JobID, srun's steps look like jobs; sacct -X leaves them out.",
    ),
    Preset(
        _NGINX.title,
        {"finished": "@?timestamp|time", "response": "request_time"},
        "s",
        needs=["@?timestamp|time", "request_time", "remote_addr|body_bytes_sent|upstream_addr|http_user_agent"],
        is_open=True,
    ),
    Preset(
        _NGINX.title,
        {"finished": "time_local|time_iso8601|msec", "response": "request_time"},
        "s",
        needs=["time_local|time_iso8601|msec", "request_time"],
        is_open=True,
    ),
    JMETER,
]


def position_of(expression: str, names: Sequence[str]) -> int | None:
    return next((i for i, name in enumerate(names) if re.fullmatch(expression, name.strip())), None)


def preset_of_table(names: Sequence[str]) -> Preset | None:
    known = (p for p in TABLE_PRESETS if all(position_of(needed, names) is not None for needed in p.needs))
    return next(known, None)
