"""The logs that programs write, and the ways in which a log can be misread. Each holds the same eight jobs."""

import datetime
import gzip
import io
import json
import shlex
import zoneinfo

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
from conftest import ROOT, reference

import lstsojourn as ls
from lstsojourn._logs.jsons import JsonLines
from lstsojourn._queues.queue import description_of

pytestmark = pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")

EXPECTED = reference("logs/expected")
GAPS, SIZES = [0, 70, 185, 260, 400, 530, 610, 790], [40, 25, 60, 35, 50, 20, 45, 29]
WAITS = [0, 0, 5, 0, 25, 0, 0, 0]
NEW_YEAR = datetime.datetime(2025, 12, 31, 23, 55)


SHEETS = [name for name in EXPECTED if "intervals" in EXPECTED[name]]
# Files with an SLA are about plans, and are tested with those.
READINGS = [name for name in EXPECTED if "sla" not in EXPECTED[name]]
# These stamp the end of a request, so the span of the arrivals differs by the first duration less the last.
FIRST_LESS_LAST = {"k6.jsonl": 0.011, "iis.log": -0.033, "nginx-guide.log": -0.033}


def observed_wait(rows):
    return next((row.get("observed") for row in rows if row["statistic"] == "mean wait"), None)


@pytest.mark.parametrize("name", SHEETS)
@pytest.mark.parametrize("flags", [[], ["--time", "timestamp", "--service", "duration"]])
def test_no_plan_is_made_from_a_sheet(run, name, flags):
    status, _, complaint = run("plan", "--log", ROOT / "tests/data/logs" / name, "--sla", EXPECTED[name]["sla"], *flags)
    assert status == 2
    assert "a sheet of intervals, so a row is not a job" in " ".join(complaint.split())


@pytest.mark.parametrize("name", READINGS)
def test_the_files_with_known_values(run, name):
    expected = EXPECTED[name]
    status, output, _ = run("fit", ROOT / "tests/data/logs" / name, *shlex.split(expected["flags"]), "--json")
    result = json.loads(output)
    jobs, rates, means = np.array([[c["jobs"], c["rate per s"], c["mean service s"]] for c in result["classes"]]).T
    assert (status, jobs.sum(), result["unusable"], result["trusted"] is True) == (0, expected["jobs"], [], False)
    assert jobs.size == expected.get("classes", 1)
    assert jobs @ means / jobs.sum() == pytest.approx(expected["mean_service_s"], rel=1e-9)
    assert jobs.sum() / rates.sum() == pytest.approx(expected["span_s"] + FIRST_LESS_LAST.get(name, 0), rel=1e-8)
    if "mean_wait_s" in expected:
        assert observed_wait(result["comparison"]) == pytest.approx(expected["mean_wait_s"])
    if "tick_s" in expected:
        assert f"ticks every {expected['tick_s']} s" in " ".join(result["notes"])
    if name == "peak-hour-24.csv":
        assert (result["assumptions"][0]["value"], result["assumptions"][0]["holds"]) == (24, False)


def log(row, header="", start=NEW_YEAR, scale=1):
    """Write a line for each job, from its arrival, start and end as dates, and its wait and size."""
    lines = [header] if header else []
    for gap, wait, size in zip(GAPS, WAITS, SIZES, strict=True):
        times = (start + datetime.timedelta(seconds=s) for s in (gap, gap + wait * scale, gap + (wait + size) * scale))
        lines.append(row(*times, wait * scale, size * scale))
    return "\n".join(lines) + "\n"


def fitted(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return ls.fit(
        io.BytesIO(content) if isinstance(content, bytes) else content, replay=False, percentiles=(), **options
    )


def jobs_of(result):
    return description_of(result.replay).log


def assert_read(result, waits=False, scale=1, response=False):
    assert result.unusable.rows == ()
    assert jobs_of(result).arrivals == pytest.approx(GAPS, abs=1e-6)
    assert jobs_of(result).sizes == pytest.approx(np.multiply(SIZES, scale), rel=1e-12)
    wait = observed_wait(result.comparison.to_dict()["rows"])
    assert wait == (pytest.approx(3.75 * scale) if waits else None)
    assert any("WARNING" in note for note in result.notes) == response


def ms(t):
    return round(1000 * t.replace(tzinfo=datetime.UTC).timestamp())


def access(t, rest):
    return f'192.0.2.1 - - [{t:%d/%b/%Y:%H:%M:%S} +0000] "GET /a?rt=9.999 HTTP/1.1" 200 512{rest}'


def later(t, seconds):
    return t + datetime.timedelta(seconds=seconds)


AGENT = r' "-" "Mozilla/5.0 (X11) \"a 7.123 rt=1.000\" 55"'
RESPONSE_TIMES = {
    "nginx, labelled": log(lambda t, *r: access(later(t, r[3]), f'{AGENT} "-" rt={r[3]}.000 uct="0.001" urt="-"')),
    "nginx, long labels": log(lambda t, *r: access(later(t, r[3]), f" upstream_time=0.500 request_time={r[3]}.000")),
    "nginx, bare": log(lambda t, *r: access(later(t, r[3]), f"{AGENT} {r[3]}.000 0.001 .")),
    "nginx, parts first": log(
        lambda t, *r: access(later(t, r[3]), f'{AGENT} {"0.500" if r[3] % 2 else "-"} {r[3]}.000 "a 99.000"')
    ),
    "nginx, words": log(lambda t, *r: access(later(t, r[3]), f" connect 0.001 response-time {r[3]}000.000 ms")),
    "nginx, for Logstash": log(
        lambda t, *r: json.dumps({"@timestamp": f"{later(t, r[3])}", "remote_addr": "a", "request_time": r[3]})
    ),
    "nginx, quoted": log(lambda t, *r: access(later(t, r[3]), f'{AGENT} "{r[3]}.000"')),
    "nginx, ingress": log(
        lambda t, *r: access(later(t, r[3]), f"{AGENT} 81 {r[3]}.000 [web-80] [] 10.0.0.1:80 5 0.001")
    ),
    "nginx, syslog": log(lambda t, *r: "Jan  1 00:00:00 h nginx[7]: " + access(later(t, r[3]), f" {r[3]}.000")),
    "nginx, JSON": log(lambda t, *r: json.dumps({"time_iso8601": f"{later(t, r[3])}", "request_time": f"{r[3]}.0"})),
    "apache": log(lambda t, *r: access(t, f"{AGENT} {r[3]}000000")),
    "apache, common": log(lambda t, *r: "example.org:80 " + access(t, f" {r[3]}000000")),
    "apache, both units": log(lambda t, *r: access(t, f"{AGENT} **{r[3]}/{r[3]}000000**")),
    "gatling 3.4": "RUN\ta\tb\t1\t \t3.7\n"
    + log(lambda t, *r: f"USER\ts\tSTART\t{ms(t)}\nREQUEST\t\thome\t{ms(t)}\t{ms(t) + 1000 * r[3]}\tKO\toh, no"),
    "gatling 2": log(lambda t, *r: f"REQUEST\tshop\t7\t\thome\t{ms(t)}\t{ms(t) + 1000 * r[3]}\tOK\t "),
    "k6, CSV": log(
        lambda t, *r: f"http_reqs,{ms(t) // 1000},1.000,\nhttp_req_duration,{ms(t) // 1000 + r[3]},{r[3]}000.000,GET",
        "metric_name,timestamp,metric_value,method",
    ),
    "k6, JSON": '{"type":"Metric","data":{"name":"http_req_duration","type":"trend"},"metric":"http_req_duration"}\n'
    + log(
        lambda t, *r: json.dumps(
            {
                "metric": "http_req_duration",
                "type": "Point",
                "data": {"time": f"{later(t, r[3])}Z", "value": r[3] * 1e3},
            }
        )
    ),
    "arrival and end": log(lambda t, *r: f"{t},{later(t, r[3])}", "received,finished_at"),
}


@pytest.mark.parametrize("kind", RESPONSE_TIMES)
def test_a_response_time_is_read_and_is_called_one(kind):
    result = fitted(RESPONSE_TIMES[kind])
    assert_read(result, response=True)
    assert "response time" in result.model.caution
    assert "response time" in " ".join(result.replay.summary().notes)


def sacct(t, start, end, wait, size):
    cells = f"{t:%FT%T}|{start:%FT%T}|{end:%FT%T}|{size // 60:02}:{size % 60:02}".replace(f"{end:%T}|", f"{end:%T}|00:")
    return f"{ms(t) // 1000 % 1000}_1|{cells}|COMPLETED\n7.batch|{cells}|COMPLETED"


SACCT = log(sacct, "JobID|Submit|Start|End|Elapsed|State") + (
    "8|2026-01-01T00:00:00|Unknown|Unknown|00:00:00|PENDING\n"
    "9|2026-01-01T00:00:00|None|2026-01-01T00:00:09|00:00:00|CANCELLED by 1\n"
    "10|2026-01-01T00:00:00|2026-01-01T00:00:00|Unknown|00:08:00|RUNNING\n"
)
RULED = [" ".join(f"{cell:>19}" for cell in line.split("|")) for line in SACCT.splitlines()]
WITH_WAITS = {
    "sacct": SACCT,
    "sacct, no JobID": SACCT.replace("JobID", "JobName").replace("7.batch", "extern"),
    "sacct -p": SACCT.replace("\n", "|\n"),
    "sacct, fixed widths": "\n".join([RULED[0], " ".join(["-" * 19] * 6) + " ", *RULED[1:], ""]),
    "haproxy": log(
        lambda t, s, e, w, x: (
            f"Jan  1 00:00:00 lb haproxy[7]: 2001:db8::1:4000 [{t:%d/%b/%Y:%H:%M:%S}.000] web~ app/a1 "
            f'0/{w}000/1/{x}000/{w + x}001 200 512 - - ---- 1/1/0/0/0 0/0 {{a|b}} "GET /a HTTP/1.1"'
        )
    )
    + "192.0.2.1:1 [01/Jan/2026:00:00:00.000] web web/<NOSRV> -1/-1/-1/-1/9 400 0 - - CR-- 1/1/0/0/0 0/0\n",
    "haproxy, TCP": log(lambda t, s, e, w, x: f"1.1.1.1:1 [{t:%d/%b/%Y:%H:%M:%S}.000] f b/s {w}000/0/{w + x}000 9 --"),
    "swf": "; Version: 2.2\n;\n"
    + log(lambda t, s, e, w, x: f"1\t{(t - NEW_YEAR).seconds + 40_000} {w} {x} 4" + " -1" * 5 + " 1" + " -1" * 7)
    + f"2 40001 -1 -1{' -1' * 6} 5{' -1' * 7}\n2 40001 0 9{' -1' * 6} 2{' -1' * 7}\n",
    "three stamps": log(lambda t, s, e, *_: f"{t},{s},{e}", "Submit,Start,End"),
    "creation and start": log(lambda t, s, e, w, x: f"{ms(t)},{ms(s)},{x}", "creation_time,start_time,Serv_time_sec"),
    "a wait column": log(lambda t, s, e, w, x: f"{t},{w * 1000},{x * 1000}", "timestamp,queue_time,service_ms"),
    "start and wait": log(lambda t, s, e, w, x: f"{s},{w},{e}", "started_at,wait_s,finished_at"),
    "arrival, end and service": log(lambda t, s, e, w, x: f"{t},{e},{x}", "arrival,departure,service_s"),
    "a duration with the wait in it": log(lambda t, s, e, w, x: f"{t},{s},{e},{w + x}", "arrival,start,end,duration"),
    "elapsed without the wait": log(lambda t, s, e, w, x: f"{t},{s},{e},{x}", "arrival,start,end,elapsed"),
    "clocks past midnight": log(lambda t, s, e, *_: f"{t:%F},{t:%T},{s:%T},{e:%T}", "Arrival Date,Arrive,Begin,End"),
    "a date for each clock": log(
        lambda t, s, e, w, x: f"{t:%T},{t:%F},{s:%F},{s:%I:%M:%S %p},1970-01-05,{x}",
        "Arrival Time,Arrival Date,Start Date,Start Time,Birth Date,service",
    ),
}


@pytest.mark.parametrize("kind", WITH_WAITS)
def test_waits_are_read(kind):
    assert_read(fitted(WITH_WAITS[kind]), waits=True)


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for state, rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        sheet.sheet_state = state
    book.save(file)
    return file.getvalue()


def written(write, table):
    write(table, file := io.BytesIO())
    return file.getvalue()


def zoned(suffix, zone="UTC", start=NEW_YEAR):
    def row(t, *rest):
        return f"{t.replace(tzinfo=datetime.UTC).astimezone(zoneinfo.ZoneInfo(zone)):%F %T{suffix}},{rest[3]}"

    return log(row, "timestamp,service", start)


TIMES = [later(NEW_YEAR, gap) for gap in GAPS]
TABLE = pa.table({"timestamp": TIMES, "tags": [[1]] * 8, "work": [{"service_s": x} for x in SIZES]})
FLAT = pa.table({"timestamp": TIMES, "service": SIZES})
RECORDS = [{"ts": str(t), "note": "}, {", "service_s": x} for t, x in zip(TIMES, SIZES, strict=True)]
SHEET = [("timestamp", "service"), *zip(TIMES, SIZES, strict=True)]
OLD_SHEET = [("timestamp", "service"), (1, 1), (2, 1), (3, 1)]
# Five minutes before the clocks go forward or back in Chicago, in UTC.
SPRING, AUTUMN = datetime.datetime(2026, 3, 8, 7, 55), datetime.datetime(2026, 11, 1, 6, 55)
PLAIN = {
    "a clock of any name": log(lambda t, *r: f"{r[3]},{t:%T},x,{t:%d.%m.%Y}", "service,Uhrzeit,note,Date"),
    "a date of any name": log(lambda t, *r: f'"{t:%B %d, %Y}",{t:%T},{r[3]}', "Tag,Arrive,service"),
    "a spreadsheet's date": log(lambda t, *r: f"{46_022 + (t.year - 2025)},{t:%T},{r[3]}", "Date,Arrive,service"),
    "hour, minute and second": log(
        lambda t, *r: f"{t:%F},{t.hour},{t.minute},{t.second},{r[3]}", "Date,Hour,Minute,Second,service"
    ),
    "a unit that the stamps show": log(lambda t, *r: f"{t},{later(t, r[3])},{r[3] * 1000}", "start,end,duration"),
    "a count of waiting jobs": log(lambda t, *r: f"{t},{r[3]},3", "timestamp,service_s,waiting"),
    "minutes and seconds": log(lambda t, *r: f"{t},{r[3] // 60}:{r[3] % 60:02}", "timestamp,Duration (mm:ss)"),
    "ISO durations": log(lambda t, *r: f"{t},P0DT0H0M{r[3]}S", "timestamp,duration"),
    "a packed date": log(lambda t, *r: f"{t:%Y%m%d},{t:%T},{r[3]}", "date,time,service"),
    "a duration like a clock": log(lambda t, *r: f"{t:%F},{t:%T},0:{r[3] // 60:02}:{r[3] % 60:02}", "Date,In,Duration"),
    "Arrival Date": log(lambda t, *r: f"{t},{r[3]}", "Arrival Date,Serv_time_sec"),
    "start and end": log(lambda t, *r: f"{ms(t)},{ms(t) + 1000 * r[3]}", "start,end"),
    "stamped at the end": log(lambda t, *r: f"{later(t, r[3])},{r[3]}", "completed_at,duration"),
    "a timestamp that is the end": log(lambda t, *r: f"{later(t, r[3])},{t},{r[3]}", "timestamp,start_time,duration"),
    "a service that is a name": log(lambda t, *r: f"{t},auth,{r[3]}", "timestamp,service,duration"),
    "an end that is no time": log(lambda t, *r: f"{t},03/04/2026 01:00,{r[3]}", "timestamp,end,service"),
    "no year, newest first": "\n".join(["ts,service", *log(lambda t, *r: f"{t:%b %d %T},{r[3]}").split("\n")[::-1]]),
    "no year, in numbers": log(lambda t, *r: f"{t:%m/%d %T},{r[3]}", "ts,service"),
    "no year, no leap day": log(
        lambda t, *r: f"{t:%b %d %T},{r[3]}", "ts,service", datetime.datetime(2026, 2, 28, 23, 55)
    ),
    "no year, a leap day": log(
        lambda t, *r: f"{t:%b %d %T},{r[3]}", "ts,service", datetime.datetime(2024, 2, 29, 23, 55)
    ),
    "an unknown zone": zoned(" IST"),
    "a zone in words": zoned(" Pacific Standard Time"),
    "summer time begins": zoned(" %Z", "America/Chicago", SPRING),
    "summer time ends": zoned(" %Z", "America/Chicago", AUTUMN),
    "British summer time": zoned(" %Z", "Europe/London", datetime.datetime(2026, 3, 29, 0, 55)),
    "an unknown summer time": zoned(" %Z", "Pacific/Auckland", datetime.datetime(2026, 4, 4, 13, 55)),
    "a place": zoned(" America/Chicago", "America/Chicago", SPRING),
    "a place, an hour lived twice": zoned(" America/Chicago", "America/Chicago", AUTUMN),
    "sep=§": "sep=§\n" + log(lambda t, *r: f"{t}§{r[3]}", "timestamp§service"),
    "an Arrow table": FLAT,
    "an Arrow batch": FLAT.to_batches()[0],
    "parquet": written(pyarrow.parquet.write_table, FLAT),
    "parquet from pandas": written(pd.DataFrame.to_parquet, pd.DataFrame({"service": SIZES}, TIMES)),
    "feather": written(pyarrow.feather.write_feather, FLAT),
    "an array on one line": json.dumps(RECORDS),
    "an array under a comment": "// export\n" + json.dumps(RECORDS, indent=1),
    "an indented array": gzip.compress(json.dumps(RECORDS, indent=2).encode("utf-16")),
    "an array, an object to a line": "[\n" + ",\n".join(map(json.dumps, RECORDS)) + "\n]",
    "an array in an object": json.dumps({"count": 8, "requests": RECORDS, "next": None}, indent=1),
    "an array in an object, on one line": json.dumps({"requests": RECORDS}),
    "a sheet with dates and clocks": workbook(
        ("visible", [("Date", "Came", "service"), *((t.date(), t.time(), x) for t, x in SHEET[1:])])
    ),
}


@pytest.mark.parametrize("chunk", [100, 2**21])
@pytest.mark.parametrize("kind", PLAIN)
def test_a_log_needs_no_flags(kind, chunk, monkeypatch):
    monkeypatch.setattr("lstsojourn._logs.text._CHUNK", chunk)
    assert_read(fitted(PLAIN[kind]))


@pytest.mark.parametrize("table", [TABLE, written(pyarrow.parquet.write_table, TABLE)], ids=["arrow", "parquet"])
def test_nested_columns(table):
    assert_read(fitted(table, service="work.service_s"))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_passed_over(state):
    result = fitted(workbook((state, OLD_SHEET), ("visible", SHEET)))
    assert jobs_of(result).sizes.tolist() == SIZES
    assert "(hidden)" in " ".join(result.notes)
    with pytest.raises(ls.ModelError, match=r"hidden sheet.*--time.*'when'"):
        fitted(workbook((state, OLD_SHEET), ("visible", [("when", "service"), *SHEET[1:]])))


@pytest.mark.parametrize(
    ("content", "options", "message", "remedy"),
    [
        (
            log(lambda t, *r: f"{t:%F},{t:%T},{r[1]:%T},{r[3]}", "Date,A,B,service"),
            {},
            "'A'.* or 'B'",
            {"time": "Date,A"},
        ),
        (
            log(lambda t, *r: f"{t:%F},{t:%T},{r[0]:%T},{r[3]}", "Date,A,Start,service"),
            {},
            "'A'.* or 'Start'",
            {"time": ["A", "Date"]},
        ),
        (
            log(lambda t, *r: f"{t},{later(t, r[3])}", "ts,x"),
            {"service": "x"},
            "--finished",
            {"started": "ts", "finished": "x"},
        ),
        (
            log(lambda t, *r: f"{ms(t)},{ms(t) + 1000 * r[3]}", "ts,x"),
            {"service": "x"},
            "--finished",
            {"started": 1, "finished": 2},
        ),
        (
            log(lambda t, *r: f"{(t - NEW_YEAR).seconds},{(t - NEW_YEAR).seconds + r[3]}", "t,x"),
            {"service": "x"},
            "--finished",
            {"started": "t", "finished": "x"},
        ),
        (
            log(lambda t, *r: f"{t},{later(t, r[3]):%T}", "ts,x", datetime.datetime(2026, 1, 1, 9)),
            {"service": "x"},
            "--finished",
            {"started": "ts", "finished": "x"},
        ),
        (
            log(lambda t, *r: f"{t:%F %T} {'IST' if t.minute % 2 else '+05:30'},{r[3]}", "ts,service"),
            {},
            "IST.*--utc-offset",
            {"utc_offset": "Asia/Kolkata"},
        ),
        (
            log(lambda t, *r: f"{t} INFO done in {r[3]}s"),
            {},
            "--pattern",
            {"pattern": r"^(?<time>\S+ \S+) (INFO|WARN) done in (?P<service>\S+)"},
        ),
    ],
    ids=range(8),
)
def test_what_could_be_misread_names_the_flag_that_reads_it(content, options, message, remedy):
    with pytest.raises(ls.ModelError, match=message):
        fitted(content, **options)
    assert jobs_of(result := fitted(content, **remedy)).sizes.tolist() == SIZES
    assert jobs_of(result).arrivals == pytest.approx(GAPS, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (log(lambda t, *r: access(t, AGENT)), {}, r"Add \$request_time"),
        (log(lambda t, *r: access(t, f"{AGENT} 431 5120")), {}, r"Add \$request_time"),
        (log(lambda t, *r: access(t, f"{AGENT} {r[3] // 30}")), {}, "too small.*--service-unit"),
        ("ts,service\n" + "".join(f"{m}/25 09:00,1\n" for m in (1, 6, 3, 11, 8, 2, 10)), {}, "no year"),
        ('sep="\nts"service\n1"1\n', {}, "quotation mark"),
        ("JobID|Submit|Elapsed\n1|46097.4|00:10:00\n2|46098.1|00:10:00\n", {}, "spreadsheet's days"),
        (log(lambda t, *r: access(t, f"{AGENT} 443")), {}, "is a port"),
        ("ts,service\n1,00:05\n2,00:07\n", {}, "minutes or seconds.*--service-unit"),
        (
            "Date,Time,service\n" + "".join(f"2026-03-1{d},{t},1\n" for d in "12" for t in (30070, 40080, 70090)),
            {},
            "afresh",
        ),
        ("ts,service\n" + "".join(f"{100 * i},{100 * i + 7}\n" for i in range(40)), {}, "--finished"),
        (PLAIN["parquet"][:-30], {}, "Parquet"),
        (PLAIN["feather"][:-30], {}, "Feather"),
        (json.dumps(RECORDS, indent=1).replace("35", "35,"), {}, "object 4 is not valid JSON"),
        (json.dumps(RECORDS) * 2, {}, "more JSON follows"),
        (PLAIN["parquet"], {"pattern": "(?P<a>.)(?P<b>.)"}, "columns already"),
        ("a 1\n", {"pattern": "(?P<time>"}, "not a regular expression"),
        ("a 1\n", {"pattern": r"(\w) (\d)"}, "named groups"),
        ("a 1\n", {"pattern": r"(?P<time>\d) x(?P<service>\d)"}, "no usable rows; 1 have another form"),
        (PLAIN["a service that is a name"], {"where": "service=Auth"}, "fail service=Auth, with values such as 'auth'"),
        (PLAIN["a service that is a name"], {"where": "auth"}, "status=200"),
        (PLAIN["a service that is a name"], {"where": {"host": 1}}, "unknown column 'host'"),
        (PLAIN["a place"], {"utc_offset": "Mars/Olympus"}, "Europe/Paris"),
        (PLAIN["a place"], {"tick": -1}, "tick must"),
        (PLAIN["a place"], {"arrivals": "bursty"}, "cannot be fitted without"),
        ("時刻,処理\n1,1\n2,1\n".encode("cp932"), {}, "not UTF-8.*--encoding"),
    ],
    ids=range(25),
)
def test_refusals(content, options, message):
    with pytest.raises(ls.ModelError, match=message):
        fitted(content, **options)


def test_a_place_settles_times_with_no_zone():
    assert_read(fitted(zoned("", "America/Chicago", SPRING), utc_offset="America/Chicago"))


def test_an_end_that_is_named_as_the_arrival_is_called_out():
    for content, time in [(PLAIN["stamped at the end"], "completed_at"), (RESPONSE_TIMES["nginx, bare"], "stamp")]:
        with pytest.warns(ls.FitWarning, match="mark the end.*--finished"):
            fitted(content, time=time)


def test_days_with_no_dates_are_not_stacked_in_silence():
    with pytest.warns(ls.FitWarning, match="jump back by hours"):
        fitted("arrival,service\n09:00,1\n16:00,1\n09:05,1\n")


@pytest.mark.parametrize("clocks", [("0905", "2359", "0005"), ("905", "2359", "5"), ("09.05", "23.59", "00.05")])
def test_packed_times_of_day(clocks):
    rows = "".join(f"2026-03-{day},{clock},1\n" for day, clock in zip((17, 17, 18), clocks, strict=True))
    assert (jobs_of(fitted("Arrival Date,Arrival Time,service\n" + rows)).arrivals / 60).tolist() == [0, 894, 900]


def test_rotated_files_are_one_log(tmp_path):
    lines = RESPONSE_TIMES["nginx, bare"].splitlines(keepends=True)
    (tmp_path / "access.log").write_text("".join(lines[4:]))
    (tmp_path / "access.log.1.gz").write_bytes(gzip.compress("".join(lines[:4]).encode()))
    assert_read(fitted(sorted(tmp_path.iterdir())), response=True)


def test_the_attempts_of_an_upstream_add_up():
    content = log(lambda t, *r: access(later(t, r[3]), f' rt={r[3]}.000 urt="1.000, {r[3] - 1}.000"'))
    assert_read(fitted(content, service="upstream_response_time"), response=True)


def test_a_column_can_be_ignored_and_a_unit_doubted():
    assert_read(fitted(WITH_WAITS["a wait column"], wait="none"))
    assert "'queue_time', in ms (assumed" in fitted(WITH_WAITS["a wait column"]).notes[0]
    with pytest.warns(ls.FitWarning, match="0.001 times the service"):
        fitted(PLAIN["a unit that the stamps show"], service_unit="s")


def test_where():
    others = "".join(f"{TIMES[1]},{status},{ok},7\n" for status, ok in [(500, "true"), (200, "false"), (201, "")])
    content = log(lambda t, *r: f"{t},{200 + r[3] % 2}.0,True,{r[3]}", "ts,status,ok,service") + others
    assert_read(fitted(content, where={"status": [200, 201], "ok": True}))
    assert_read(result := fitted(content, where=["status!=500", "OK=true"]))
    assert "Left out: 1 rows that fail status!=500; 2 rows" in result.notes[0]


def test_where_can_choose_another_of_k6s_metrics():
    assert jobs_of(fitted(RESPONSE_TIMES["k6, CSV"], where="metric_name=http_reqs")).sizes.tolist() == [0.001] * 8


def test_lines_that_a_pattern_misses_are_counted_however_many():
    content = log(lambda t, *r: f"starting\nchatter\n{t} {r[3]}")
    with pytest.warns(ls.FitWarning, match="16 unusable rows with another form than the rest: lines 1, 2, 4, 5"):
        assert jobs_of(fitted(content, pattern=r"(?P<time>.*:\d\d) (?P<service>\d+)")).sizes.tolist() == SIZES


def test_an_array_that_is_cut_short_says_so():
    result = fitted(json.dumps([*RECORDS, RECORDS[0]])[:-9])
    assert (jobs_of(result).sizes.tolist(), result.unusable.rows[0][1:]) == (SIZES, ("its end cut off", 1, [9]))


def test_json_lines_are_read_alike_by_arrow_and_line_by_line(monkeypatch):
    monkeypatch.setattr("lstsojourn._logs.text._CHUNK", 200)
    records = [{"ts": i, "a": {"n": 1 + i % 3}, "type": i % 2 == 0} for i in range(60)]
    records[20]["a"]["n"], records[30]["a"]["n"], records[40], records[50]["type"] = 2.5, "4", {"other": 1}, None
    content = "\n".join(map(json.dumps, records)).replace('{"ts": 45', '{"ts" 45')
    slow_chunks, by_line = [], JsonLines._line_by_line  # noqa: SLF001
    monkeypatch.setattr(JsonLines, "_line_by_line", lambda *given: slow_chunks.append(1) or by_line(*given))
    fast, few = fitted(content, service="a.n"), len(slow_chunks)
    monkeypatch.setattr(JsonLines, "_by_arrow", lambda *_: None)
    slow = fitted(content, service="a.n")
    assert (fast.model, fast.unusable.rows) == (slow.model, slow.unusable.rows)
    assert (fast.unusable.rows[0][-1], fast.model.queue.names) == ([41, 46], ("(blank)", "False", "True"))
    assert few < (len(slow_chunks) - few) / 2


@pytest.mark.parametrize(("tick", "digits"), [(3, 3), (5, 0), (1 / 64, 3), (300, 0), (86_400, 0)])
def test_a_clock_of_any_step_is_not_taken_for_bursts(tick, digits):
    rng = np.random.default_rng(1)
    times = (np.cumsum(rng.exponential(0.2, 5000)) // 1 * tick).round(digits) + 10**9
    result = ls.fit(pd.DataFrame({"time": times, "service": rng.exponential(0.08 * tick, 5000)}), percentiles=[95])
    assert result.trusted
    assert f"ticks every {tick:.4g}"[:-1] in " ".join(result.notes).replace("86400", "8.64e+04")


def test_a_coarse_stamp_of_the_end_is_not_taken_for_bursts():
    rng = np.random.default_rng(1)
    sizes = rng.exponential(0.01, 5000)
    frame = pd.DataFrame({"end": (np.cumsum(rng.exponential(0.025, 5000)) + sizes) // 1, "service": sizes})
    result = ls.fit(frame, percentiles=[95])
    assert result.trusted
    assert all(row[-1] for row in result.assumptions.rows)


def test_regular_arrivals_and_true_batches_are_replayed_as_they_are():
    regular = pd.DataFrame({"time": np.arange(200), "service": 0.9})
    assert ls.fit(regular).comparison.rows[0][3] == pytest.approx(0.9)
    assert ls.fit(regular.assign(time=regular.time // 4 * 10), tick=0).comparison.rows[0][3] == pytest.approx(2.25)


def test_a_job_from_months_before_is_kept_with_a_warning():
    content = "time,service\n2025-09-01 00:00:00,5\n" + "".join(f"2026-01-01 09:{i:02}:00,5\n" for i in range(40))
    with pytest.warns(ls.FitWarning, match=r"long before or after.*\(1, first at line 2\)"):
        assert fitted(content).classes.rows[0][1] == 41


def test_the_order_joins_spellings_unless_it_tells_them_apart():
    frame = pd.DataFrame({"time": GAPS, "service": SIZES, "class": ["Gold", "basic", "GOLD", "basic"] * 2})
    assert [row[:2] for row in fitted(frame, order=["gold"]).classes.rows] == [("gold", 4), ("basic", 4)]
    assert fitted(frame, order=["Gold", "GOLD"]).model.queue.names == ("Gold", "GOLD", "basic")
    assert "look alike" in " ".join(fitted(frame).notes)


def test_a_model_file_in_shift_jis_is_refused_by_its_encoding(tmp_path):
    model = '[[class]]\nname = "表示"\narrival_rate = 1\nservice = { law = "exponential", mean = 0.1 }\n'
    (tmp_path / "a.toml").write_bytes(model.encode("cp932"))
    with pytest.raises(ls.ModelError, match=r"encoding is not UTF-8.*cp932"):
        ls.load(tmp_path / "a.toml")
