"""Spans from OpenTelemetry, Jaeger and Zipkin, and a browser's HTTP archive.

OTLP may be one JSON document, or one on each line. Zipkin's JSON must be version 2. A span's `name`, `kind` and
attributes are columns. Spans of several services are refused, and the message lists the services.

An entry of an archive is a job, unless the browser answered it itself. It arrives after `blocked`, `dns` and `connect`,
which are taken out of its `time`. Several values of `host` give a warning.
"""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, TypeAlias

from .preset import Preset, Skip

Record: TypeAlias = dict[str, object]


class Nesting(NamedTuple):
    """Where a JSON document keeps its jobs. Arrays on the way to them are gone through."""

    preset: Preset
    #: Expressions that are all found near the start of such a document.
    signs: Sequence[str]
    #: The keys that lead to the jobs, and those whose values are arrays of them.
    branches: Collection[str]
    leaves: Collection[str]
    #: Turns a job into a row.
    row: Callable[[Record], Record]
    #: A key that tells whose jobs are under certain keys beside it, and what writes that into a row.
    owner: str = ""
    owned: Collection[str] = ()
    sign_over: Callable[[Record, object], None] = lambda row, owner: None


def value_at(record: object, path: Sequence[str]) -> object:
    for key in path:
        record = record.get(key) if isinstance(record, dict) else None
    return record


def _attributes(pairs: object) -> Record:
    """Read a list of keys and values. OpenTelemetry wraps each value in an object that names its type."""
    attributes: Record = {}
    for pair in pairs if isinstance(pairs, list) else ():
        value = value_at(pair, ["value"])
        if isinstance(value, dict):
            value = next(iter(value.values()), None)
        if not isinstance(value, dict | list):
            attributes[str(value_at(pair, ["key"]))] = value
    return attributes


# As OpenTelemetry numbers them.
_KINDS = {"1": "internal", "2": "server", "3": "client", "4": "producer", "5": "consumer"}


def _otlp_row(span: Record) -> Record:
    start = span.get("startTimeUnixNano", span.get("start_time_unix_nano"))
    end = span.get("endTimeUnixNano", span.get("end_time_unix_nano"))
    # A double would round these stamps by a quarter of a microsecond.
    are_whole = all(re.fullmatch(r"[0-9]{1,20}", str(stamp)) for stamp in (start, end))
    kind = str(span.get("kind", "unspecified")).removesuffix(".0")
    return _attributes(span.get("attributes")) | {
        "start": start,
        "duration": int(str(end)) - int(str(start)) if are_whole else None,
        "kind": _KINDS.get(kind) or kind.lower().removeprefix("span_kind_"),
        "name": span.get("name"),
        "service": None,
    }


def _sign_over_to_resource(row: Record, resource: object) -> None:
    row["service"] = _attributes(value_at(resource, ["attributes"])).get("service.name")


def _jaeger_row(span: Record) -> Record:
    tags = _attributes(span.get("tags"))
    return tags | {
        "start": span.get("startTime"),
        "duration": span.get("duration"),
        "kind": tags.get("span.kind", "internal"),
        "name": span.get("operationName"),
        "service": value_at(span, ["process", "serviceName"]),
        "processID": span.get("processID"),
    }


def _sign_over_to_process(row: Record, processes: object) -> None:
    row["service"] = row["service"] or value_at(processes, [str(row["processID"]), "serviceName"])


def _har_row(entry: Record) -> Record:
    url = str(value_at(entry, ["request", "url"]) or "")
    address = re.match(r"(?:https?://([^/?#]*+)([^?#]*+))?", url)
    assert address is not None
    return {
        "startedDateTime": entry.get("startedDateTime"),
        "time": entry.get("time"),
        **{part: value_at(entry, ["timings", part]) for part in _HAR_TIMINGS},
        "method": value_at(entry, ["request", "method"]),
        "host": address[1],
        "path": address[2],
        "status": value_at(entry, ["response", "status"]),
        "pageref": entry.get("pageref"),
        "source": "local" if entry.get("_fromCache") or re.match("data:|blob:|[a-z-]+-extension:", url) else "network",
    }


_SPANS = Preset(
    "",
    {"time": "start", "response": "duration"},
    "us",
    skips=[Skip("kind", r"(?i)(?!(?:SpanKind\.)?server$).*", "spans that are not a server's")],
    remark="If the traces are a sample, the load is understated by as much.",
    queue="service",
    queues_nest=True,
)
_ZIPKIN = _SPANS._replace(
    title="Zipkin's spans",
    roles={"time": "timestamp", "response": "duration"},
    needs=["traceId", "id", "timestamp", "duration", "kind"],
    queue=r"localEndpoint\.serviceName",
)
_HAR_LEADS = ("blocked", "dns", "connect")  # the last includes the handshake of TLS
_HAR_TIMINGS = (*_HAR_LEADS, "send", "wait", "receive")
_HAR = Preset(
    "an HTTP archive",
    {"time": "startedDateTime", "response": "time"},
    "ms",
    leads=_HAR_LEADS,
    skips=[Skip("source", "local", "requests that the browser answered itself")],
    queue="host",
)
_OTLP_SCOPES = ("scopeSpans", "scope_spans", "instrumentationLibrarySpans")

NESTINGS = [
    Nesting(
        _SPANS._replace(title="OpenTelemetry's spans", unit="ns"),
        signs=[r'"(?:resourceSpans|resource_spans|batches)"\s*+:', r'"start_?[tT]ime_?[uU]nix_?[nN]ano"\s*+:'],
        branches=("result", "resourceSpans", "resource_spans", "batches", *_OTLP_SCOPES),
        leaves=["spans"],
        row=_otlp_row,
        owner="resource",
        owned=_OTLP_SCOPES,
        sign_over=_sign_over_to_resource,
    ),
    Nesting(
        _SPANS._replace(title="Jaeger's spans"),
        signs=[r'"spans"\s*+:', r'"operationName"\s*+:', r'"startTime"\s*+:'],
        branches=["data"],
        leaves=["spans"],
        row=_jaeger_row,
        owner="processes",
        owned=["spans"],
        sign_over=_sign_over_to_process,
    ),
    Nesting(
        _HAR,
        signs=[r'"log"\s*+:\s*+\{', r'"(?:entries|pages)"\s*+:', r'"startedDateTime"\s*+:'],
        branches=["log"],
        leaves=["entries"],
        row=_har_row,
    ),
]
TABLES = [
    _ZIPKIN,
    _ZIPKIN._replace(needs=_ZIPKIN.needs[:-1], skips=[Skip("parentId", ".+", "spans inside other spans")]),
    _SPANS._replace(
        title="spans from OpenTelemetry's console exporter",
        roles={"time": "start_time", "finished": "end_time"},
        needs=[r"context\.span_id", "kind", "start_time", "end_time"],
        queue=r"resource\.(?:attributes\.)?service\.name",
    ),
]
