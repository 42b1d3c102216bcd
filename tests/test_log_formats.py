"""The logs of proxies, tracers, load tools and databases, in the forms that their settings give them."""

import base64
import datetime
import io
import json
import re
import time

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import lstsojourn as ls
from lstsojourn._logs.formats.catalogue import TEXT_PRESETS
from lstsojourn._logs.reading import read_log
from lstsojourn._logs.settings import Condition, Settings

START = datetime.datetime(2026, 3, 17, 9, tzinfo=datetime.UTC)
GAPS = [0, 70, 185, 260, 400, 530, 610, 790]
SIZES = [40, 25, 60, 35, 50, 20, 45, 29]  # in ms
JOBS = [(START + datetime.timedelta(seconds=gap), size) for gap, size in zip(GAPS, SIZES, strict=True)]


def read(content, **settings):
    for name in {"where", "abandoned"} & settings.keys():
        settings[name] = [Condition(*settings[name].split("="))]
    content = content.encode() if isinstance(content, str) else content
    source = io.BytesIO(content) if isinstance(content, bytes) else content
    return read_log(source, Settings(**settings), lambda _: None)


def lines(row):
    return "".join(f"{row(t, size)}\n" for t, size in JOBS)


def after(t, milliseconds):
    return t + datetime.timedelta(milliseconds=milliseconds)


def iso(t):
    return t.isoformat(timespec="microseconds").replace("+00:00", "Z")


def us(t):
    return round(t.timestamp() * 1e6)


def assert_jobs(log, warning=None, late=0.0):
    assert not log.rejects.counts
    assert log.origin - START.timestamp() + log.arrivals == pytest.approx(np.add(GAPS, late), abs=2e-6)
    assert log.sizes == pytest.approx(np.divide(SIZES, 1000), rel=1e-9)
    assert len(log.warnings) == (0 if warning is None else 1)
    assert warning is None or re.search(warning, log.warnings[0])


def access(t, rest):
    return f'192.0.2.1 - - [{t:%d/%b/%Y:%H:%M:%S.%f} +0000] "GET /a HTTP/1.1" 200 90 "-" "probe"{rest}'


def envoy(t, middle):
    return f'[{iso(t)}] "GET /a HTTP/2" {middle} "-" "probe" "id" "shop.example" "192.0.2.9:80"'


def alb(t, times, end, target="192.0.2.9:80", status="200 200"):
    return (
        f'h2 {iso(end)} app/shop/1 192.0.2.1:5000 {target} {times} {status} 50 90 "GET https://a/ HTTP/2.0" '
        f'"A \\"b\\"" - - arn:aws:elasticloadbalancing:x:1:targetgroup/shop/7 "Root=1" "-" "-" 0 {iso(t)} "forward" "-"'
    )


def classic(t, times, status="200 200"):
    return f'{iso(t)} shop 192.0.2.1:5000 192.0.2.9:80 {times} {status} 0 29 "GET http://a/ HTTP/1.1" "probe" - -'


def caddy(t, size, logger="http.log.access.log0"):
    return json.dumps(
        {"ts": after(t, size).timestamp(), "logger": logger, "request": {"uri": "/"}, "duration": size / 1e3}
    )


def postgres(t, milliseconds, what="  statement: SELECT 1;", session=7):
    return f"{t:%F %T.%f} UTC [{session}] LOG:  duration: {milliseconds:.3f} ms{what}"


def otlp(jobs, service="shop", kind=2):
    spans = [
        {"kind": k, "startTimeUnixNano": str(us(t) * 1000), "endTimeUnixNano": str(us(after(t, size)) * 1000)}
        for t, size in jobs
        for k in (kind, 3)
    ]
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": service}}]}
    return {"resourceSpans": [{"resource": resource, "scopeSpans": [{"scope": {"name": "a"}, "spans": spans}]}]}


def jaeger(jobs, service="shop"):
    spans = [
        {"operationName": "a", "startTime": us(t), "duration": 1000 * size, "processID": "p1", "tags": tags}
        for t, size in jobs
        for tags in ([{"key": "span.kind", "type": "string", "value": "server"}], None)
    ]
    return {"traceID": "1", "spans": spans, "processes": {"p1": {"serviceName": service}}}


def zipkin(t, size, service="shop", **more):
    span = {"traceId": "1", "id": "2", "timestamp": us(t), "duration": 1000 * size}
    return span | {"localEndpoint": {"serviceName": service}} | more


def har(t, size, url="https://shop.example/a", **more):
    timings = {"blocked": 100.5, "dns": -1, "connect": 30, "ssl": 20, "wait": size}
    entry = {"startedDateTime": iso(after(t, -130.5)), "time": size + 130.5, "timings": timings}
    return entry | {"request": {"url": url}} | more


FORMS = {
    "Traefik's text": lines(lambda t, x: access(t, f' 7 "shop@docker" "http://192.0.2.9:80" {x}ms'))
    + access(START, ' 8 "-" "-" 0ms'),
    "Traefik's JSON": lines(lambda t, x: json.dumps({"StartUTC": iso(t), "Duration": x * 10**6, "RouterName": "a"}))
    + json.dumps({"StartUTC": iso(START), "Duration": 5}),
    "Envoy's text": lines(lambda t, x: envoy(t, f"200 - 0 90 {x} 3")) + envoy(START, "503 UH 0 19 0 -"),
    "Envoy's text, timed out": lines(lambda t, x: envoy(t, f"504 UT 0 90 {x} -")),
    "Istio's text": lines(lambda t, x: envoy(t, f'200 - via_upstream - "-" 0 90 {x} 3') + " inbound|80|| -"),
    "Envoy's JSON": lines(lambda t, x: json.dumps({"start_time": iso(t), "duration": x, "response_flags": "-"})),
    "Envoy's JSON, no flags": lines(
        lambda t, x: json.dumps({"start_time": iso(t), "duration": f"{x}", "response_code": 200, "authority": "a"})
    ),
    "Caddy's JSON": '{"ts": 1, "msg": "serving"}\n' + lines(caddy) + caddy(START, 9, "http.log.error"),
    "Caddy's console": "2026/03/17 08:00:00.000\tINFO\ttls\tdone\n"
    + lines(
        lambda t, x: (
            f"{after(t, x):%Y/%m/%d %T.%f}\tINFO\thttp.log.access\thandled request\t"
            f'{{"request": {{"uri": "/"}}, "duration": {x / 1000}, "size": 5, "status": 200}}'
        )
    ),
    "nginx's guide": lines(lambda t, x: access(after(t, x), f'rt=0.0{x} uct="0.000" urt="0.001"')),
    "nginx, keys and values": lines(
        lambda t, x: f'"{t:%d/%b/%Y:%T} +0000" client=192.0.2.1 request="GET / HTTP/1.1" request_time=0.0{x}'
    ),
    "nginx, then a length": lines(lambda t, x: access(after(t, x), f" 0.0{x} 431")),
    "Apache's %T/%D": lines(lambda t, x: access(t, f" 0/{x}000")),
    "Apache, with a unit": lines(lambda t, x: access(t, f" {x}ms")),
    "ALB": lines(lambda t, x: alb(t, f"0.001 0.0{x} 0.000", after(t, x + 1)))
    + alb(START, "-1 -1 -1", START, "-", "503 -"),
    "ALB, timed out": lines(lambda t, x: alb(t, "0.000 -1 -1", after(t, x), status="504 -")),
    "ALB, Lambda": lines(lambda t, x: alb(t, f"0.000 0.0{x} 0.000", after(t, x), "-")),
    "ALB, old": lines(lambda t, x: alb(t, f"0.000 0.0{x} 0.000", after(t, x)).partition(' "Root')[0]),
    "classic balancer": lines(lambda t, x: classic(t, f"0.000073 0.0{x} 0.000057"))
    + classic(START, "-1 -1 -1", "503 0"),
    "NLB": lines(lambda t, x: f"tls 2.0 {after(t, x):%FT%T.%f} net/a/1 b 192.0.2.1:5 192.0.2.9:443 {x} 2 98 246 -"),
    "IIS, new fields": "#Software: IIS\n#Fields: date time sc-status time-taken\n"
    + "".join(f"{after(t, x):%F %T.%f} 200 {x}\n" for t, x in JOBS[:3])
    + "#Date: 2026-03-17 09:04:00\n#Fields: time-taken cs(User-Agent) date time sc-bytes\n"
    + "".join(f'{x} "a b" {after(t, x):%F %T.%f} 5\n' for t, x in JOBS[3:]),
    "CloudFront": "#Version: 1.0\n#Fields: date time x-edge-location time-taken\n"
    + lines(lambda t, x: f"{after(t, x):%F\t%T.%f}\tA B\t0.0{x}"),
    "IIS, as CSV": "date,time,sc-status,time-taken\n" + lines(lambda t, x: f"{after(t, x):%F,%T.%f},200,{x}"),
    "Vegeta's JSON": lines(
        lambda t, x: json.dumps({"attack": "", "code": 200, "timestamp": iso(t), "latency": x * 10**6})
    ),
    "Vegeta's CSV": lines(
        lambda t, x: f'{us(t)}000,200,{x}000000,0,9,"a, ""b""",{base64.b64encode(bytes(x * 400)).decode()},,0,GET,/,'
    ),
    "OTLP": json.dumps(otlp(JOBS), indent=1),
    "OTLP, a line each": "\n".join(json.dumps(otlp([job], kind="SPAN_KIND_SERVER")) for job in JOBS),
    "OTLP, from Tempo": json.dumps(otlp(JOBS)).replace("resourceSpans", "batches"),
    "OpenTelemetry's console": lines(
        lambda t, x: json.dumps(
            {"context": {"span_id": "1"}, "kind": "SpanKind.SERVER", "start_time": iso(t), "end_time": iso(after(t, x))}
        )
    ),
    "Jaeger": json.dumps({"data": [jaeger([job]) for job in JOBS], "total": 12345, "errors": None}),
    "Jaeger, one trace": f"```json\n{json.dumps(jaeger(JOBS), indent=2)}\n```",
    "Zipkin, by trace": json.dumps([[zipkin(*job, kind=kind) for kind in ("SERVER", "CLIENT")] for job in JOBS]),
    "Zipkin, no kinds": json.dumps([zipkin(*job, **more) for job in JOBS for more in ({}, {"parentId": "1"})]),
    "HAR": json.dumps(
        {"log": {"entries": [har(START, 1, "data:,"), har(START, 1, _fromCache="disk"), *(har(*job) for job in JOBS)]}}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_duration_is_a_response_time(form):
    log = read(FORMS[form])
    if form == "nginx, keys and values":  # its stamps are whole seconds
        log.arrivals += log.sizes
    assert_jobs(log)
    assert log.response_time
    assert log.observed is None


@pytest.mark.parametrize("form", ["OTLP", "OTLP, a line each", "Jaeger", "Zipkin, by trace", "HAR"])
def test_a_document_may_be_cut_into_pieces_anywhere(form, monkeypatch):
    content = FORMS[form]
    monkeypatch.setattr("lstsojourn._logs.text.Text.pieces", lambda _: iter(content))
    assert_jobs(read(content))


def test_a_document_that_is_cut_short_or_damaged():
    assert list(read(FORMS["OTLP, a line each"][:-30]).rejects.counts) == ["its end cut off"]
    with pytest.raises(ls.ModelError, match="object 3 is not valid JSON"):
        read(FORMS["Jaeger"].replace("25000", "25000 x"))
    with pytest.raises(ls.ModelError, match="holds no complete job"):
        read('{"log": {"pages": [{"startedDateTime": 1}], "entries": []}}')
    with pytest.raises(ls.ModelError, match="nested too deeply"):
        read("[" * 5000 + FORMS["HAR"])


OTHERS = [(after(t, 1), 5) for t, _ in JOBS]
TWO_SERVICES = {
    "OTLP": json.dumps(otlp(JOBS)) + json.dumps(otlp(OTHERS, "db")),
    "Jaeger": json.dumps({"data": [jaeger(OTHERS, "db"), jaeger(JOBS)]}),
    "Zipkin": json.dumps(
        [zipkin(*job, kind="SERVER") for job in JOBS] + [zipkin(*job, "db", kind="SERVER") for job in OTHERS]
    ),
}


@pytest.mark.parametrize("form", TWO_SERVICES)
def test_services_are_not_pooled_unasked(form):
    with pytest.raises(ls.ModelError, match=r"several services.*'db' \(8\)") as refusal:
        read(TWO_SERVICES[form])
    column = re.search(r"--where (\S+)=NAME", str(refusal.value))[1]
    assert_jobs(read(TWO_SERVICES[form], where=f"{column}=shop"))
    assert sorted(read(TWO_SERVICES[form], job_class=column).labels) == ["db", "shop"]


def test_another_kind_of_span_can_be_asked_for():
    content = json.dumps(otlp(JOBS, kind=5))
    with pytest.raises(ls.ModelError, match=r"not a server's.*'consumer'"):
        read(content)
    assert_jobs(read(content, where="kind=consumer"))


def haproxy(t, timers, server="app/a1", rest="200 512 - - ----"):
    return f'lb haproxy[7]: 192.0.2.1:4000 [{t:%d/%b/%Y:%T}.000] web {server} {timers} {rest} 1/1/0/0/0 0/0 "GET / H"'


def test_haproxy_serves_from_the_connection_to_the_end_of_the_transfer():
    others = [
        haproxy(START, "0/900/-1/-1/900", "app/<NOSRV>", "503 0 - - CQ--"),
        haproxy(START, "0/0/0/0/1", "web/<STATS>"),
        haproxy(START, "0/0/0/1/3600000", rest="101 9 - - ----"),
    ]
    content = lines(lambda t, x: haproxy(t, f"5000/7/2/3/{5009 + x}")) + "\n".join(others)
    assert_jobs(log := read(content), late=5.002)
    assert log.observed[:, 0] == pytest.approx([0.007] * 8)
    log = read(content, abandoned="termination=CQ")
    assert log.observed[log.gave_up].tolist() == [[0.9, 0.9]]
    assert read(content, wait="none").response_time


def test_haproxy_that_logs_early():
    assert_jobs(read(lines(lambda t, x: haproxy(t, f"0/0/0/{x}/+{x}"))), "logasap.*understated")
    with pytest.raises(ls.ModelError, match="logasap"):
        read(lines(lambda t, _: haproxy(t, "0/1/+1", rest="+0 --")))


def test_several_backends_are_pooled_with_a_warning():
    content = lines(lambda t, x: haproxy(t, f"0/0/0/1/{x}", f"app{x % 2}/a"))
    assert_jobs(read(content), "'backend' were put in one queue")
    assert_jobs(read(content, job_class="backend"))


def test_what_a_classic_balancer_does_not_log():
    assert_jobs(read(FORMS["classic balancer"] + "\n" + classic(START, "-1 -1 -1", "504 0")), "timed out")
    with pytest.raises(ls.ModelError, match="TCP connections"):
        read(lines(lambda t, _: classic(t, "0.001 0.001 0.001", "- -")))


def test_the_size_of_a_request_is_no_time():
    for content in (
        lines(lambda t, x: access(t, f" {400 + x}")),
        lines(lambda t, x: access(t, f" {90 + x // 60 * 900}")),
    ):
        with pytest.raises(ls.ModelError, match=r"\$request_length.*--service-unit us"):
            read(content)
        assert not read(content, service_unit="us").warnings
    assert "$request_length" in read(lines(lambda t, x: access(t, f" {x**4 // 4000}"))).warnings[0]


def test_a_w3c_log_with_no_durations():
    with pytest.raises(ls.ModelError, match="no field time-taken"):
        read("#Fields: date time sc-status\n" + lines(lambda t, _: f"{t:%F %T} 200"))
    log = read(FORMS["IIS, new fields"] + "#Fields: date time\n2026-03-17 09:20:00\n2026-03-17\n")
    assert sorted(log.rejects.lines.values()) == [[14], [15]]


PREFIXES = {
    "default": lambda t, x: postgres(t, x) + "\n\tFROM a\n" + f"{t:%F %T} UTC [7] DETAIL:  parameters: $1 = 'a'",
    "log_duration": lambda t, x: postgres(t, x, ""),
    "RDS": lambda t, x: f"{t:%F %T.%f} UTC:192.0.2.1(5):a@b:[7]:LOG:  duration: {x}.000 ms  statement: a",
    "csvlog": lambda t, x: f'{t:%F %T.%f} UTC,"a","b",7,"c",x,1,"idle",,3/0,0,LOG,00000,"duration: {x}.000 ms",,,',
    "jsonlog": lambda t, x: f'{{"timestamp":"{t:%F %T.%f} UTC","pid":7,"message":"duration: {x}.000 ms"}}',
    "auto_explain": lambda t, x: postgres(t, x - 1, "  plan:") + "\n" + postgres(t, x),
}


@pytest.mark.parametrize("form", PREFIXES)
def test_postgres(form):
    assert_jobs(read(lines(lambda t, x: PREFIXES[form](after(t, x), x))), "less than (19|20) ms.*only slow ones")


def test_the_steps_of_a_prepared_statement_are_one_job():
    def steps(t, size):
        parts = [(0.5, 0.5, "parse"), (2, 1.5, "bind"), (size, size - 2, "execute")]
        return "\n".join(
            postgres(after(t, end), length, f"  {step} <unnamed>: SELECT 1", session)
            for end, length, step in parts
            for session in (7, 8)
        )

    assert_jobs(read(lines(steps), where="session=7"))
    assert read(lines(steps)).sizes == pytest.approx(np.repeat(SIZES, 2) / 1000)


@pytest.mark.parametrize(("leap", "warnings"), [(2, 0), (100, 1)])
def test_a_sample_of_statements_shows_in_the_numbers_of_its_lines(leap, warnings):
    content = "".join(postgres(t, 0.1).replace("]", f"]: [{leap * i}-1]") + "\n" for i, (t, _) in enumerate(JOBS))
    assert len(read(content).warnings) == warnings


@pytest.mark.filterwarnings("error")
def test_a_review_is_spared_a_column_with_no_numbers():
    with pytest.raises(ls.ModelError, match="most rows are unusable"):
        read(lines(postgres), response="step")


def test_postgres_with_no_durations():
    with pytest.raises(ls.ModelError, match="log_min_duration_statement"):
        read(lines(lambda t, _: f"{t:%F %T} UTC [7] LOG:  statement: SELECT 1"))


TRANSACTION = "Number of samples in transaction : 1"


def jmeter(rows, columns=("responseMessage", "threadName", "URL", "IdleTime")):
    """Each row is its start after that of the job, its length, its label, and whether it is a transaction."""
    records = [
        {
            "timeStamp": us(t) // 1000 + late,
            "elapsed": length,
            "label": label,
            "responseMessage": TRANSACTION if is_sum else "OK",
            "threadName": f"users 1-{size % 3}",
            "URL": "null" if is_sum else "http://a/",
            "IdleTime": -late if is_sum else 0,
        }
        for t, size in JOBS
        for late, length, label, is_sum in rows(size)
    ]
    return pd.DataFrame(records)[["timeStamp", "elapsed", "label", *columns]].to_csv(index=False)


NESTED = {
    "a transaction": lambda x: [(0, x, "home", False), (0, x, "visit", True)],
    "a transaction with a pause": lambda x: [(0, x, "home", False), (-300, x, "visit", True)],
    "a parent sample": lambda x: [(-1, x + 2, "visit", True), (0, x, "home", False)],
    "two transactions": lambda x: [(0, x, "home", False), (0, x, "visit", True), (0, x, "day", True)],
    "sub-results": lambda x: [(0, x, "home", False), (0, 5, "home-0", False), (5, 9, "home-1", False)],
    "both": lambda x: [(0, x, "home", False), (0, x, "home-0", False), (1, 2, "home-0-0", False), (0, x, "v", True)],
}


@pytest.mark.parametrize(
    "columns", [("responseMessage", "threadName", "IdleTime"), ["responseMessage"], ["threadName", "IdleTime"], ["URL"]]
)
@pytest.mark.parametrize("form", NESTED)
def test_jmeter_counts_each_request_once(form, columns):
    log = read(jmeter(NESTED[form], columns))
    assert_jobs(log)
    assert log.labels == ["home"]


def test_jmeters_transactions_count_if_nothing_else_does():
    assert_jobs(read(jmeter(lambda x: [(0, x, "visit", True)])), "8 rows are transactions")
    assert read(jmeter(lambda x: [(0, x, "visit", True), (900, 5, "logout", False)])).sizes.size == 16
    renamed = jmeter(lambda x: [(0, x, "visit", True), (0, x, "visit-0", False)])
    assert read(renamed).labels == ["visit-0"]


def test_a_label_that_ends_in_a_number_is_a_request():
    assert read(jmeter(lambda x: [(0, x, "step", False), (100, x, "step-1", False)])).sizes.size == 16


def test_jmeter_with_nothing_to_tell_a_transaction_by():
    assert "count twice" in read(jmeter(NESTED["a transaction"], ())).warnings[0]


def test_slurm_says_when_it_cannot_see_a_hold():
    content = "JobID|Submit|Start|Elapsed\n" + lines(lambda t, x: f"{x}|{t:%FT%T}|{t:%FT%T}|00:00:{x % 60:02}")
    assert "With no Eligible" in " ".join(read(content).notes)


@pytest.mark.parametrize(
    "header", ["JobID|Submit|Eligible|Start|End", "JOBID|SUBMIT|ELIGIBLE|START|END", "User|Submit|Eligible|Start|End"]
)
def test_slurms_queue_begins_at_eligible(header):
    rows = lines(lambda t, x: f"{x}|{iso(START)}|{iso(t)}|{iso(after(t, 30_000))}|{iso(after(t, 30_000 + x))}")
    assert_jobs(log := read(f"{header}\n{rows}"))
    assert log.observed[:, 0].tolist() == [30] * 8


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


TIMES = [t for t, _ in JOBS]
DEEP = {"timestamp": TIMES, "a": [{"b": {"c": {"ms": size}, "d": [1]}} for size in SIZES]}


@pytest.mark.parametrize(
    "make",
    [
        pa.table,
        pd.DataFrame,
        pl.DataFrame,
        lambda columns: written(lambda file: pyarrow.parquet.write_table(pa.table(columns), file)),
        lambda columns: written(pl.DataFrame(columns).write_ipc),
    ],
)
def test_columns_nested_deeply(make):
    assert_jobs(read(make(DEEP), service="a.b.c.ms"))


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["a", "b"]), pl.String])
def test_feather_with_categories(kind):
    frame = pl.DataFrame({"timestamp": TIMES, "service_ms": SIZES, "class": ["a", "b"] * 4}).cast({"class": kind})
    assert read(written(frame.write_ipc)).labels == ["a", "b"]
    assert read(written(frame.write_ipc), where="class=b").sizes.size == 4


MINUTES = [0, 2, 3, 10, 27, 59, 60, 133]


@pytest.mark.parametrize(
    ("header", "form", "settings"),
    [
        *(("arrival", form, {}) for form in ("%d-%m-%Y %H.%M", "%d.%m.%Y %H.%M.%S", "%F %Hh%M", "%b %d %Y %I.%M %p")),
        *(("arrival", form, {}) for form in ("%d%m%Y %H:%M", "%m%d%Y %H%M", "%d%m%Y%H%M", "%Y%m%d %H%M%S")),
        *(("date,arrival", form, {}) for form in ("%d%m%Y,%H.%M", "%F,%I.%M %p", "%F,%Hh%M", "%Y%m%d,%H%M")),
        ("arrival,date", "%H%M,%d%m%Y", {"time": "arrival,date"}),
        ("date,arrival", "%d%m%y,%H:%M", {"date_order": "dmy"}),
    ],
)
def test_packed_dates_and_dotted_clocks(header, form, settings):
    rows = "".join(f"{after(START, 60_000 * minute):{form}},1\n" for minute in MINUTES)
    log = read(f"{header},service_s\n{rows}", **settings)
    assert (log.origin - START.timestamp() + log.arrivals).tolist() == [60 * minute for minute in MINUTES]


def test_dotted_clocks_that_are_numbers():
    frame = pd.DataFrame({"arrival": [9 + m // 60 + m % 60 / 100 for m in MINUTES], "service_s": 1}).round(2)
    log = read(frame.assign(date=1032026), date_order="dmy")
    assert (log.arrivals - log.arrivals[0]).tolist() == [60 * minute for minute in MINUTES]
    assert log.origin + log.arrivals[0] == START.replace(day=1).timestamp()
    assert np.ptp((log := read(frame)).arrivals) == 60 * 133
    assert "9.05 is 9:05" in log.warnings[0]
    assert np.ptp(read(frame, time_unit="s").arrivals) == pytest.approx(2.13)
    assert np.ptp(read(frame.assign(arrival=(frame.arrival - 9).round(2))).arrivals) == pytest.approx(2.13)


@pytest.mark.parametrize("date", ["03042026", "170326"])
def test_a_packed_date_may_be_ambiguous(date):
    with pytest.raises(ls.ModelError, match="--date-order"):
        read(f"date,arrival,service\n{date},09:00,1\n{date},09:07,1\n")


@pytest.mark.parametrize(
    "name", ["Speed of Answer", "Time to answer", "time_in_queue", "Queue (s)", "Waiting time in queue"]
)
def test_names_for_a_wait(name):
    assert read(f"arrival,service_s,{name}\n0,1,5\n7,1,5\n").observed[:, 0].tolist() == [5, 5]


def test_no_column_of_times_is_ignored_in_silence():
    content = "arrival,service_s,Hold time,Picked up,bytes,wait\n0,1,5,09:00:07,3,1\n7,1,5,09:00:09,3,1\n"
    assert "not used: 'Hold time', 'Picked up';" in " ".join(read(content, wait="none").notes)


@pytest.mark.parametrize("settings", [{}, {"service": "nothing"}])
def test_a_list_of_columns_that_is_cut_short_says_so(settings):
    frame = pd.DataFrame({"created_at": GAPS} | {f"field_{i}": 1 for i in range(40)} | {"run_started_at": GAPS})
    with pytest.raises(ls.ModelError, match=r"'created_at', 'run_started_at'.* and 1[28] more"):
        read(frame, **settings)


@pytest.mark.parametrize("row", ["{t} INFO done, in {x} ms; ok", "INFO;took {x}", "{t},{x},a", "at {t} took {x}"])
def test_an_unknown_text_log_is_told_of_the_pattern(row):
    with pytest.raises(ls.ModelError, match="--pattern"):
        read(lines(lambda t, x: row.format(t=t, x=x)))


def test_a_header_may_have_numbers_for_names():
    assert read("time,service,50%,99%\n[s],[s],,\n" + lines(lambda t, x: f"{iso(t)},{x},1,2")).sizes.tolist() == SIZES
    assert_jobs(read("timestamp,duration_ms,50,99\n" + lines(lambda t, x: f"{iso(t)},{x},1,2")))
    content = "when,took_ms,50%,99th\n" + lines(lambda t, x: f"{iso(t)},{x},1,2")
    assert_jobs(read(content, time="when", service="took_ms"))


@pytest.mark.parametrize("preset", TEXT_PRESETS, ids=lambda preset: preset.title)
def test_a_long_line_takes_linear_time(preset):
    starts = ["", access(START, " 1.000 "), envoy(START, "200 -")[:52], alb(START, "0 0 0", START)[:150], "REQUEST\t"]
    fillers = ["a", " ", "1", '"', '\\"', '" ', "a:1 [", "[1]", "\t", "1.000 ", "rt=", ",", "2026-03-17 09:00:00 "]
    begun = time.process_time()
    for line in (start + filler * (20_000 // len(filler)) for start in starts for filler in fillers):
        re.match(preset.other_lines, line)
        if match := re.search(preset.line, line):
            for group, tidy in preset.tidy.items():
                tidy(match[group] or "")
    assert time.process_time() - begun < 1
