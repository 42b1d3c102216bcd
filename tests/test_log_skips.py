"""The rows that each known format holds and that are not finished jobs. Each case adds one to eight real jobs."""

import json
from typing import NamedTuple

import pytest
from test_log_formats import (
    FORMS,
    JOBS,
    START,
    after,
    alb,
    assert_jobs,
    caddy,
    classic,
    envoy,
    haproxy,
    har,
    iso,
    lines,
    read,
    us,
    zipkin,
)


class Case(NamedTuple):
    content: str
    #: The condition that picks the added row, and the words with which it is left out.
    row: str
    what: str
    may_have_given_up: bool = False
    warning: str | None = None


def swf(t, run_time, status=1):
    return f"1 {t.timestamp():.0f} 0 {run_time} 1 -1 -1 1 600 -1 {status} 1 1 -1 1 1 -1 -1"


SWF = lines(lambda t, x: swf(t, x / 1000))
UNSENT = "requests that reached no server"
STEPS = "steps of jobs"
UNSTARTED = "jobs that never started"
UNENDED = "jobs that have not ended"


def sacct(key, eligible, changed, value, what, may_have_given_up=False):
    def row(t, size):
        cells = {key: "7", "Submit": iso(t), "Start": iso(t), "End": iso(after(t, size)), "State": "COMPLETED"}
        return cells | dict.fromkeys(eligible, iso(t))

    rows = [*(row(*job) for job in JOBS), row(START, 5) | {changed: value}]
    content = "\n".join(["|".join(rows[0]), *("|".join(cells.values()) for cells in rows)])
    return Case(content, f"{changed}={value}", what, may_have_given_up)


def sacct_cases(key, eligible):
    if key.startswith("JobID"):
        yield sacct(key, eligible, key, "7.batch", STEPS)
        yield sacct(key, eligible, key, "7_1234+", "rows whose JobID is cut short")
    if key == "JobName":
        yield from (sacct(key, eligible, key, name, STEPS) for name in ("batch", "extern"))
    yield from (sacct(key, eligible, "Start", start, UNSTARTED, True) for start in ("None", "Unknown"))
    yield from (sacct(key, eligible, "State", state, UNSTARTED) for state in ("PENDING", "PENDING+", "PD"))
    for state in ("RUNNING", "RUNNING+", "SUSPENDED", "SUSPENDED+", "R", "S"):
        yield sacct(key, eligible, "State", state, UNENDED)
    yield sacct(key, eligible, "End", "Unknown", UNENDED)


def k6_json(t, size, metric="http_req_duration", kind="Point"):
    return json.dumps({"metric": metric, "type": kind, "data": {"time": iso(after(t, size)), "value": size}})


def k6_csv(t, size, metric="http_req_duration"):
    return f"{metric},{iso(after(t, size))},{size}"


def envoy_json(t, size, flags="-"):
    return json.dumps({"start_time": iso(t), "duration": size, "response_flags": flags})


def zipkin_spans(spans):
    return json.dumps([zipkin(t, size, kind=kind) for t, size, kind in spans])


def otlp_spans(spans):
    rows = [
        {"kind": kind, "startTimeUnixNano": f"{us(t)}000", "endTimeUnixNano": f"{us(after(t, size))}000"}
        for t, size, kind in spans
    ]
    return json.dumps({"resourceSpans": [{"scopeSpans": [{"spans": rows}]}]})


def jaeger_spans(spans):
    rows = [
        {
            "operationName": "a",
            "startTime": us(t),
            "duration": 1000 * size,
            "tags": [{"key": "span.kind", "value": kind}],
        }
        for t, size, kind in spans
    ]
    return json.dumps({"spans": rows})


def console_spans(spans):
    rows = [
        {"context": {"span_id": "1"}, "kind": kind, "start_time": iso(t), "end_time": iso(after(t, size))}
        for t, size, kind in spans
    ]
    return "\n".join(map(json.dumps, rows))


def span_cases(write):
    for kind, other in [("SERVER", "client"), ("server", "serverless"), ("SpanKind.SERVER", "consumer")]:
        spans = [*((t, size, kind) for t, size in JOBS), (START, 5, other)]
        yield Case(write(spans), f"kind={other}", "spans that are not a server's")


HTTP = lines(lambda t, x: haproxy(t, f"0/0/0/1/{x}"))
TCP = lines(lambda t, x: haproxy(t, f"0/0/{x}", rest="512 --"))
CLASSIC = lines(lambda t, x: classic(t, f"0.000073 0.0{x} 0.000057"))
K6_CSV = "metric_name,timestamp,metric_value\n" + lines(k6_csv)
OLD_ALB = FORMS["ALB, old"] + alb(START, "-1 -1 -1", START, "-", "503 -").partition(' "Root')[0]
NO_HOST = ["NR", "NC", "UH", "UF", "UO", "RL", "UAEX", "DC,UF", "UF,URX"]
OTHER_METRICS = ["http_reqs", "http_req_duration_of_ours"]
CASES = {
    "SWF": [
        *(Case(SWF + swf(START, 5, status), f"status={status}", "parts of jobs") for status in (2, 3, 4)),
        *(Case(SWF + swf(START, x), f"run_time={x}", "jobs whose run time is not", True) for x in ("-1", "-1.00")),
    ],
    **{f"sacct {key}": list(sacct_cases(key, [])) for key in ("JobID", "JobIDRaw", "JobName")},
    **{f"sacct {key} Eligible": list(sacct_cases(key, ["Eligible"])) for key in ("JobID", "JobName", "Account")},
    "k6": [
        *(Case(lines(k6_json) + k6_json(START, 5, m), f"metric={m}", "other metrics") for m in OTHER_METRICS),
        *(Case(lines(k6_json) + k6_json(START, 5, kind=k), f"type={k}", "other metrics") for k in ("Metric", "Points")),
        *(Case(K6_CSV + k6_csv(START, 5, m), f"metric_name={m}", "other metrics") for m in OTHER_METRICS),
    ],
    "HAProxy": [
        Case(HTTP + haproxy(START, "0/900/-1/-1/900"), "Tc=-1", UNSENT, True),
        Case(HTTP + haproxy(START, "0/0/0/0/1", "app/<STATS>"), "server=<STATS>", UNSENT, True),
        Case(HTTP + haproxy(START, "0/0/0/1/9000", rest="101 9 - - ----"), "status=101", "WebSockets"),
        Case(TCP + haproxy(START, "900/-1/900", rest="0 sQ"), "Tc=-1", "connections that reached no server", True),
    ],
    "Traefik": [
        Case(FORMS["Traefik's text"], "router=-", UNSENT, True),
        Case(FORMS["Traefik's JSON"], "RouterName=", UNSENT, True),
    ],
    "Envoy": [
        Case(jobs + row, f"response_flags={flags}", UNSENT, True)
        for flags in NO_HOST
        for jobs, row in [
            (FORMS["Envoy's text, timed out"], envoy(START, f"503 {flags} 0 19 5 -")),
            (lines(envoy_json), envoy_json(START, 5, flags)),
        ]
    ],
    "AWS": [
        Case(FORMS["ALB"], "status=503", UNSENT, True),
        Case(OLD_ALB, "status=503", UNSENT, True),
        Case(CLASSIC + classic(START, "0.001 0.001 0.001", "- -"), "status=-", "TCP connections"),
        Case(CLASSIC + classic(START, "-1 -1 -1", "504 0"), "status=504", "requests that timed", warning="timed out"),
        Case(CLASSIC + classic(START, "-1 -1 -1", "503 0"), "status=503", UNSENT),
    ],
    "Caddy": [Case(lines(caddy) + caddy(START, 9, "http.log.error"), "logger=http.log.error", "other messages")],
    **{write.__name__: list(span_cases(write)) for write in (zipkin_spans, otlp_spans, jaeger_spans, console_spans)},
    "Zipkin, no kinds": [
        Case(
            json.dumps([*(zipkin(*job) for job in JOBS), zipkin(START, 5, parentId="1")]), "parentId=1", "spans inside"
        )
    ],
    "HAR": [
        Case(
            json.dumps({"log": {"entries": [*(har(*job) for job in JOBS), har(START, 1, "data:,")]}}),
            "source=local",
            "requests that the browser answered",
        )
    ],
}


EVERY_CASE = [pytest.param(case, id=f"{name}: {case.row}") for name, cases in CASES.items() for case in cases]


@pytest.mark.parametrize("case", EVERY_CASE)
def test_a_row_that_is_no_finished_job_is_left_out(case):
    log = read(case.content)
    assert_jobs(log, case.warning)
    assert any(note.startswith(f"Left out: 1 {case.what}") for note in log.notes)


# An old load balancer's log does not tell how long such a job stayed.
@pytest.mark.parametrize("case", [case for case in EVERY_CASE if case.values[0].content != OLD_ALB])
def test_only_a_job_that_reached_no_server_can_have_given_up(case):
    log = read(case.content, abandoned=case.row)
    if case.may_have_given_up:
        assert log.gave_up.tolist() == [False] * 8 + [True]
    else:
        assert log.gave_up.tolist() == [False] * 8
        assert any(note.startswith(f"Left out: 1 {case.what}") for note in log.notes)


@pytest.mark.parametrize("status", [-1, 0, 1, 5])
def test_a_job_that_failed_or_was_cancelled_held_a_server_too(status):
    assert_jobs(read(lines(lambda t, x: swf(t, x / 1000, status))))


@pytest.mark.parametrize("flags", ["UT", "URX", "DC,UC", "RLSE"])
def test_a_request_that_failed_at_its_server_held_it(flags):
    assert_jobs(read(lines(lambda t, x: envoy_json(t, x, flags))))
