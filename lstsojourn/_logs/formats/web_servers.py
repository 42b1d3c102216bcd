"""The access logs of nginx, Apache, Caddy and IIS.

nginx's `$request_time` may be labelled, as in `rt=0.040`, or be the largest bare number with three decimals. In JSON,
`$msec` gives the stamp to the millisecond. A labelled upstream time is the column `upstream_response_time`.

Apache's `%D` must be the one number after the size of the response, or be written `%T/%D`. That number may instead be
nginx's `$request_length`. If it is as small and as steady as the size of a request, the log is refused, and if it is
only as small, there is a warning.

Caddy's log may be JSON or for the console. In a W3C log, a whole `time-taken` is in milliseconds and a decimal one in
seconds, and `#Fields` may change within the file.
"""

import re

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..settings import flag
from .preset import QUOTED, REQUEST, WHOLE_CELL, Preset, Skip
from .rows import Rows

#: The Common Log Format, with which the access logs of both nginx and Apache begin.
ACCESS_LINE = (
    r"^(?P<client>[^\[]*+)(?:\[\d+\][^\[]*+)?\[(?P<stamp>[^\]]{19,40}+)\] (?:[^\" ]\S*+ )?"
    rf"{REQUEST} (?P<status>\d{{3}}) (?P<bytes>\S++)"
)
# The format in nginx's own guide has no space after the last quote.
_ANY_FIELDS = rf"(?: *+(?>{QUOTED}|\S++))*? *+"
_LABELLED_TIMES = (
    r'"?(?:rt|(?:req(?:uest)?|response)[-_]?time)[=: ] ?"?(?P<request_time>\d++\.\d++(?: ?ms\b)?)'
    r'(?:.*?\b(?:urt|upstream_(?:response_)?time)[=: ] ?"?(?P<upstream_response_time>[\d.]+(?:(?:,| :) [\d.]+)*))?'
)
_PORTS = (80, 443, 8080, 8443)
# No web server answers in fewer microseconds, so a usual time below this was logged in another unit.
_FASTEST_RESPONSE = 20
# A request with no body has about this many bytes.
_SHORTEST_REQUEST = 60
_LONGEST_REQUEST = 4096
# Times have a tail that reaches beyond this many medians, and hardly ever repeat to the microsecond.
_SHORTEST_TAIL = 3
_FEWEST_DIFFERENT = 0.5


def _total(attempts: str) -> str:
    if " " not in attempts:
        return attempts
    total = sum(map(float, re.findall(r"[0-9]+[.]?[0-9]*", attempts)))
    return f"{total:.6f}"


def _largest(fields: str) -> str:
    """The whole request takes at least as long as any of its parts."""
    unquoted = re.sub(f"{QUOTED}?", lambda text: "" if re.search("[a-zA-Z]", text[0]) else text[0], fields)
    times = re.findall(r'(?<![^\s"\[])(\d{1,6}\.\d{3})( ms\b)?(?![^\s"\],])', unquoted)
    return "".join(max(times, key=lambda time: float(time[0]), default=("",)))


def _microseconds(rows: Rows) -> Floats:
    return np.round(rows.durations * 1e6)


def _review_the_unit(rows: Rows) -> None:
    if not rows.unit_is_given and np.nanmedian(_microseconds(rows)) < _FASTEST_RESPONSE:
        raise ModelError(
            "its request times are too small to be the microseconds of %D. Give their unit with "
            f"{flag('service_unit', 'ms or --service-unit s')}"
        )


def _review_a_bare_number(rows: Rows) -> None:
    """Where Apache has %D, other logs have a port or the size of the request."""
    if rows.unit_is_given:
        return
    numbers = _microseconds(rows)
    if np.isin(numbers, _PORTS).all():
        raise ModelError(
            "it is an access log whose last number is a port, and not the time taken. Add %D or $request_time"
        )
    _review_the_unit(rows)
    bodiless = rows.columns["method"].meets(lambda method: method in ("GET", "HEAD"))
    if bodiless.any():
        numbers = numbers[bodiless]
    usual, high = np.quantile(numbers, [0.5, 0.9])
    if usual < _SHORTEST_REQUEST or high > _LONGEST_REQUEST:
        return
    doubt = f"last number, usually {usual:.0f}, may be the bytes of nginx's $request_length and not Apache's %D"
    remedy = f"If it is a time, give its unit with {flag('service_unit', 'us or ms')}; if not, log $request_time"
    repeats = np.unique(numbers).size <= _FEWEST_DIFFERENT * numbers.size
    if repeats or numbers.max() < _SHORTEST_TAIL * usual:
        raise ModelError(f"it is an access log whose {doubt}. {remedy}")
    rows.warnings.append(f"The {doubt}. {remedy}.")


_NGINX = Preset(
    "an nginx access log, which stamps a request when it ends",
    {"finished": "stamp", "response": "request_time"},
    "s",
    line=ACCESS_LINE + _ANY_FIELDS + _LABELLED_TIMES,
    tidy={"upstream_response_time": _total},
)
_APACHE = Preset(
    "an Apache access log, which stamps a request when it arrives",
    {"time": "stamp", "response": "request_time"},
    "us",
    line=(
        rf'{ACCESS_LINE}(?: {QUOTED})*+ "?(?:(?:\*\*)?\d++/|(?:D|rt|time|duration)[=:]|(?=\d++[mu]s))'
        rf'(?P<request_time>\d++(?:[mu]s)?)(?:\*\*)?"?(?: {QUOTED})*+ *+$'
    ),
    remark="The number after the size of the response is taken for %D; if it is not, see --service-unit.",
    review=_review_the_unit,
)
_CADDY = Preset(
    "Caddy's access log, which stamps a request when it ends",
    {"finished": "ts", "response": "duration|latency"},
    "",
    needs=["ts", "duration|latency", r"request\.(?:uri|proto|remote_ip|remote_addr)", "logger|msg|resp_headers.*"],
    # A request that fails is in the log of errors too, with its duration.
    skips=[Skip("logger", r"(?!http\.log\.access).*", "other messages")],
)
_W3C_ROLES = {"finished": "time", "response": "time-taken"}
#: The standard has seconds with decimals, but IIS writes whole milliseconds.
W3C = Preset("a W3C extended log, which stamps a request when it ends", _W3C_ROLES, "s")
IIS = Preset("a W3C extended log as IIS writes it, which stamps a request when it ends", _W3C_ROLES, "ms")

TEXTS = [
    _NGINX,
    # $request_time always has three decimals, which tells it from the other fields when it has no label.
    _NGINX._replace(
        line=rf'{ACCESS_LINE}{_ANY_FIELDS}(?P<request_time>["\[]?\d{{1,6}}\.\d{{3}}["\],]?(?: .*|$))',
        remark="The largest number with three decimals is taken for $request_time.",
        tidy={"request_time": _largest},
    ),
    _NGINX._replace(line=rf'^"(?P<stamp>\d\d/\w{{3}}/\d{{4}}:[\d:]{{8}} [-+]\d{{4}})"{_ANY_FIELDS}{_LABELLED_TIMES}'),
    _APACHE,
    # With two bare numbers the line is "combinedio", whose numbers are bytes.
    _APACHE._replace(
        line=rf'{ACCESS_LINE}(?: {QUOTED})*+ "?(?P<request_time>\d++)"?(?: {QUOTED})*+ *+$',
        review=_review_a_bare_number,
        reviewed={"method": WHOLE_CELL},
    ),
    _CADDY._replace(
        line=(
            r"^(?P<ts>\d[^\t]{9,40}+)\t[^\t]*+\t(?P<logger>http\.log\.access[^\t]*+)\t"
            r'.*?"duration": "?(?P<duration>[^",}]++)(?:.{0,40}?"status": (?P<status>\d++))?'
        ),
        other_lines=r"(?![^\t]*+\t[^\t]*+\thttp\.log\.access)",
    ),
]
TABLES = [
    Preset(_NGINX.title, {"finished": "msec", "response": "request_time"}, "s", ["msec", "request_time"], is_open=True),
    Preset(
        _NGINX.title,
        {"finished": "@?timestamp|time", "response": "request_time"},
        "s",
        needs=["@?timestamp|time", "request_time", "remote_addr|body_bytes_sent|upstream_addr|http_user_agent"],
        is_open=True,
    ),
    Preset(
        _NGINX.title,
        {"finished": "time_local|time_iso8601", "response": "request_time"},
        "s",
        needs=["time_local|time_iso8601", "request_time"],
        is_open=True,
    ),
    _CADDY,
    W3C._replace(needs=["time", "time-taken", "x-edge-.*"], is_open=True),
    IIS._replace(needs=["time", "time-taken", "sc-status|cs-uri-stem"], is_open=True),
]
