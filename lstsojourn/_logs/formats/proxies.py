"""The logs of HAProxy, Traefik, Envoy and AWS's load balancers.

In HAProxy's HTTP log, a job arrives at the stamp plus `TR` and `Tc`, waits for `Tw`, and is served for the rest of
`Ta`. The older `Tq` and `Tt` are read alike. The transfer counts, and so does a request that timed out on a server.
WebSockets are left out. In its TCP log, the service is `Tt` less `Tw`. With `option logasap`, an HTTP log gives a
warning and a TCP log is refused.

Traefik's text has milliseconds, and its JSON nanoseconds. Envoy's and Istio's time is `%DURATION%`, and their JSON
needs the usual keys, such as `start_time`, `duration` and `response_flags`.

AWS's Application Load Balancer stamps the end, and has the arrival in `request_creation_time`. Its
`target_processing_time` ends at the headers of the response, and a request that timed out lasts from one stamp to the
other. The Classic one stamps the arrival, and its backend's time ends at the headers too. Its timeouts have no time and
are left out with a warning, and its TCP listeners are not read. The Network one stamps the end of a whole TLS
connection, which lasts `connection_time`.
"""

from ..._core.errors import ModelError
from .preset import ISO_STAMP, QUOTED, REQUEST, WHOLE_CELL, Preset, Skip
from .rows import Rows
from .web_servers import ACCESS_LINE

_UNSENT = "requests that reached no server"


def _review_http_logasap(rows: Rows) -> None:
    if rows.columns["logasap"].meets(bool).any():
        rows.warnings.append(
            "With 'option logasap', HAProxy logs a request at the headers of its response. The transfer is missing "
            "from the service, so the load is understated."
        )


def _review_tcp_logasap(rows: Rows) -> None:
    early = rows.columns["logasap"].meets(bool)
    cause = "logged as they began, under 'option logasap'"
    if early.all():
        raise ModelError(f"HAProxy's connections were {cause}, so nothing tells how long they lasted")
    rows.left_out[f"connections that were {cause}"] = early


_HAPROXY_LINE = (
    r"^(?:\S*+\s++)*?(?P<client>\S+):\d++ \[(?P<stamp>[^\]]{19,40}+)\] "
    r"(?P<frontend>\S++) (?P<backend>[^/ ]++)/(?P<server>\S++) "
)
# Before version 1.7 the first timer is Tq and the last is Tt. They count from the stamp, as TR and Ta do.
_HAPROXY_HTTP = Preset(
    "HAProxy's HTTP log",
    {"time": "stamp", "response": "Ta", "wait": "Tw"},
    "ms",
    line=(
        rf"{_HAPROXY_LINE}(?P<TR>-?\d++)/(?P<Tw>-?\d++)/(?P<Tc>-?\d++)/(?P<Tr>-?\d++)/(?P<logasap>\+?)(?P<Ta>\d++) "
        r"(?P<status>-?\d++) (?:\S++ \S++ \S++ (?P<termination>[-A-Za-z]{2})\S\S )?"
        r'(?:[^"]*+"(?P<method>[A-Z]++) (?P<path>[^"? ]*+))?'
    ),
    leads=["TR", "Tc"],
    skips=[
        Skip("Tc", "-1", _UNSENT, unserved=True),
        Skip("server", "<.*>", _UNSENT, unserved=True),
        Skip("status", "101", "WebSockets and other tunnels"),
    ],
    remark="If requests queue inside the servers too, --wait none makes the whole a response time.",
    queue="backend",
    review=_review_http_logasap,
    reviewed={"logasap": WHOLE_CELL},
)
_HAPROXY_TCP = Preset(
    "HAProxy's TCP log",
    {"time": "stamp", "response": "Tt", "wait": "Tw"},
    "ms",
    line=(
        rf"{_HAPROXY_LINE}(?P<Tw>-?\d++)/(?P<Tc>-?\d++)/(?P<logasap>\+?)(?P<Tt>\d++) "
        r"(?:\S++ (?P<termination>[-A-Za-z]{2}))?"
    ),
    skips=[Skip("Tc", "-1", "connections that reached no server", unserved=True)],
    queue="backend",
    review=_review_tcp_logasap,
    reviewed={"logasap": WHOLE_CELL},
)

_TRAEFIK = "Traefik's access log"
_TRAEFIK_TEXT = Preset(
    _TRAEFIK,
    {"time": "stamp", "response": "duration"},
    "ms",
    line=(
        rf'{ACCESS_LINE}(?: (?:{QUOTED}|-)){{2}} \d++ "?(?P<router>(?<=")[^"]*+|-)"? "?(?P<server>[^" ]*+)"? '
        r"(?P<duration>\d++)ms *+$"
    ),
    skips=[Skip("router", "-", _UNSENT, unserved=True)],
    queue="router",
)
_TRAEFIK_JSON = Preset(
    _TRAEFIK,
    {"time": "StartUTC|StartLocal", "response": "Duration"},
    "ns",
    needs=["StartUTC|StartLocal", "Duration"],
    skips=[Skip("RouterName", "", _UNSENT, unserved=True)],
    queue="ServiceName",
)

_ENVOY_START = "start_?[tT]ime|@?timestamp"
_ENVOY_DURATION = "duration(?:_ms)?"
_ENVOY = Preset(
    "Envoy's access log",
    {"time": _ENVOY_START, "response": _ENVOY_DURATION},
    "ms",
    needs=[_ENVOY_START, _ENVOY_DURATION, "response_(?:flags|code_details)|upstream_cluster|.*upstream.service.time"],
    # Istio puts details of the response, none of them a number, between the flags and the bytes.
    line=(
        rf"^[^\[]*+\[(?P<start_time>{ISO_STAMP})\] {REQUEST} (?P<status>\d{{1,3}}) (?P<response_flags>-|[A-Za-z,]++)"
        rf'(?: (?:{QUOTED}|[^\s\d"]\S*+))*+ \d++ (?P<bytes>\d++) (?P<duration>\d++)'
        rf'(?: (?P<upstream_service_time>\d++|-)(?:(?: {QUOTED}){{3}} "(?P<authority>[^"]*+)" '
        r'"(?P<upstream_host>[^"]*+)"(?: (?P<upstream_cluster>[^\s"]++))?)?)?'
    ),
    # No route or cluster, no healthy host, no connection, an open circuit breaker, a rate limit, or no authorisation.
    skips=[Skip("response_flags", "(?:.*,)?(?:NR|NC|UH|UF|UO|RL|UAEX)(?:,.*)?", _UNSENT, unserved=True)],
    queue="upstream_cluster",
)
_ENVOY_BY_ITS_HOST = _ENVOY._replace(
    needs=[_ENVOY_START, _ENVOY_DURATION, "response_code", "upstream_host|:?authority|bytes_received"]
)

_TO_THE_HEADERS = "Its times end at the headers of a response, so a long transfer is not counted."
_AWS_TIMES = (
    r"(?P<request_processing_time>-?[\d.]++) (?P<target_processing_time>-?[\d.]++) "
    r"(?P<response_processing_time>-?[\d.]++) (?P<status>\d{3}|-) (?P<target_status>\d{1,3}|-) \S++ (?P<bytes>\S++) "
    rf"{REQUEST}"
)
# A Lambda function has no address either, so a request was not sent only if it has no address and no time.
_ALB_LINE = (
    rf"^(?:[a-z2]++) (?P<time>{ISO_STAMP}) (?P<balancer>\S++) (?P<client>\S++) (?=(?P<unsent>- \S++ -1 )?)"
    rf"(?P<target>\S++) {_AWS_TIMES}"
)
_OLD_ALB = Preset(
    "the log of an AWS Application Load Balancer",
    {"finished": "time", "response": "target_processing_time"},
    "s",
    line=_ALB_LINE,
    skips=[Skip("unsent", ".+", _UNSENT, unserved=True)],
    remark=_TO_THE_HEADERS,
    queue="target_group",
)
_ALB = _OLD_ALB._replace(
    roles={"time": "request_creation_time", **_OLD_ALB.roles},
    line=(
        rf"{_ALB_LINE} {QUOTED} \S++ \S++ (?>\S*?:targetgroup/)?(?P<target_group>[^/ ]++)\S*+ {QUOTED} "
        rf'"(?P<domain>[^"]*+)" {QUOTED} \S++ (?P<request_creation_time>{ISO_STAMP})'
    ),
)
_CLASSIC_BALANCER = Preset(
    "the log of an AWS Classic Load Balancer",
    {"time": "time", "response": "target_processing_time"},
    "s",
    line=rf"^(?P<time>{ISO_STAMP}) (?P<balancer>\S++) (?P<client>\S+):\d++ (?P<target>\S++) {_AWS_TIMES}",
    skips=[
        Skip("status", "-", "TCP connections, whose length it does not log"),
        Skip(
            "status",
            "504",
            "requests that timed out",
            caution="Requests that timed out held a server for a time that is not logged, so the load is understated.",
        ),
        Skip("target_processing_time", "-1", _UNSENT),
    ],
    remark=_TO_THE_HEADERS,
)
_NETWORK_BALANCER = Preset(
    "the log of an AWS Network Load Balancer",
    {"finished": "time", "response": "connection_time"},
    "ms",
    line=(
        rf"^tls \d\.\d (?P<time>{ISO_STAMP}) (?P<balancer>\S++) (?P<listener>\S++) (?P<client>\S++) \S++ "
        r"(?P<connection_time>\d++) "
    ),
    remark="A job is a whole TLS connection, with all its requests and its idle time.",
)

TEXTS = [_HAPROXY_HTTP, _HAPROXY_TCP, _TRAEFIK_TEXT, _ENVOY, _ALB, _OLD_ALB, _CLASSIC_BALANCER, _NETWORK_BALANCER]
TABLES = [_TRAEFIK_JSON, _ENVOY, _ENVOY_BY_ITS_HOST]
