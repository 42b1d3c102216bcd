"""Sheets of intervals and summaries are refused, and logs of jobs that look like them are not."""

import datetime
import io
import json

import numpy as np
import pandas as pd
import pytest

import lstsojourn as ls
from lstsojourn._logs.reading import read_log
from lstsojourn._logs.settings import Settings

START = datetime.datetime(2026, 3, 17, 8)
COUNTS = [60, 90, 140, 200, 180, 120]


def read(content, **settings):
    source = io.BytesIO(content.encode()) if isinstance(content, str) else content
    return read_log(source, Settings(**settings), lambda _: None)


def table(header, row, step=1800):
    lines = [header]
    for i, count in enumerate(COUNTS):
        begin = START + datetime.timedelta(seconds=i * step)
        end = begin + datetime.timedelta(seconds=step)
        lines.append(row.format(t=begin, end=end, n=count, x=190 + count % 7, second=10 + count % 47))
    return "\n".join(lines) + "\n"


SHEETS = {
    "ranges": table("Interval,Calls Offered,AHT", "{t:%H:%M} - {end:%H:%M},{n},00:03:{t:%H}"),
    "dotted ranges": table("Zeit;Calls;duration", "{t:%H.%M}-{end:%H.%M};{n};{x}"),
    "a title": "Queue report,March\n\n" + table("Date,Time,Offered,Avg Talk Time", "{t:%F,%I:%M %p},{n},{x}"),
    "a total": table("Start,End,Calls Handled,Handle Time", "{t},{end},{n},{x}") + "Total,,790,200\n",
    "two queues": table("time,queue,contacts,service", "{t},a,{n},{x}\n{t},b,{n},{x}"),
    "hours": table("Hour,Arrivals,service", "{t.hour},{n},{x}", 3600),
    "days": table("date,patients,duration", "{t:%d/%m/%Y},{n},{x}", 86_400),
    "a plain count": table("timestamp,count,duration", "{t},{n},{x}"),
    "seconds": table("timestamp,requests,avg_latency_ms", "{t},{n},{x}", 1),
    "a rate": table("timestamp,rps,latency", "{t},{n}.5,{x}", 10),
    "percentiles": table("timestamp,p50,p99", "{t},{n},{x}", 15),
    "exponents": table("timestamp,calls,duration", "{t},{n:E},{x}"),
    "a spreadsheet's days": "time,calls,duration\n"
    + "".join(f"{46098 + i / 48},{n},9\n" for i, n in enumerate(COUNTS)),
    "empty intervals": "time,calls,duration\n08:00,3,9\n08:30,4,9\n10:00,2,9\n12:30,7,9\n",
    "JSON": "\n".join(json.dumps({"ts": 1773738000000 + 60_000 * i, "calls": n}) for i, n in enumerate(COUNTS)),
    "a frame": pd.DataFrame({"time": pd.date_range(START, periods=6, freq="15min"), "calls": COUNTS, "service": 3}),
}


@pytest.mark.parametrize("settings", [{}, {"time": "1", "service": "2"}])
@pytest.mark.parametrize("kind", SHEETS)
def test_a_sheet_of_intervals_is_refused(kind, settings):
    with pytest.raises(ls.ModelError, match=r"a sheet of intervals, so a row is not a job.*rename"):
        read(SHEETS[kind], **settings)


SUMMARIES = {
    "Locust's history": "Timestamp,User Count,Name,Requests/s,50%,66%,75%\n1773738000,1,a,2.0,N/A,N/A,N/A\n",
    "Locust's statistics": "Type,Name,Request Count,Median Response Time,50%,99%\nGET,/,9,5,5,8\n",
    "JMeter's aggregate": "Label,# Samples,Average,90% Line,95% Line\nhome,100,12,20,30\nTOTAL,100,12,20,30\n",
    "HdrHistogram's summary": "  Value  Percentile TotalCount 1/(1-Percentile)\n\n  0.5  0.000000  1  1.00\n",
    "HdrHistogram's log": '#[StartTime: 1]\n"StartTimestamp","Interval_Length","Interval_Max","H"\n0.1,1.0,2.7,HIST\n',
    "Vegeta's report": json.dumps({"latencies": {"mean": 5}, "requests": 9}),
    "k6's summary": "     http_req_duration......: avg=1ms min=1ms\n",
    "a summary,": "agent,calls,mean_handle_time\nAda,40,200\nBo,35,210\n",
}


@pytest.mark.parametrize("settings", [{}, {"time": "1", "service": "2"}])
@pytest.mark.parametrize("kind", SUMMARIES)
def test_a_summary_is_called_by_its_name(kind, settings):
    with pytest.raises(ls.ModelError, match=f"it is {kind}.*a row is not a job"):
        read(SUMMARIES[kind], **settings)


JOBS = {
    "regular arrivals": table("timestamp,duration", "{t},{x}"),
    "a total": table("timestamp,total,duration", "{t},{n},{x}"),
    "only an end": table("end,count,avg_wait,duration", "{t:%F %H:%M}:{second},{n},4,{x}"),
    "a clock of any name": table("date,Uhrzeit,customers,duration", "{t:%F,%H:%M}:{second},{n},{x}", 12_000),
    "tokens": table("timestamp,tokens,duration", "{t},{n},{x}"),
    "a count of one": table("timestamp,calls,duration", "{t},1,{x}"),
    "a serial number": table("timestamp,n,duration", "{t},{t.hour},{x}", 3600),
    "calls within a job": table("timestamp,calls,avg_wait,duration", "{t:%F %H:%M}:{second},3,4,{x}"),
    "percentiles beside a duration": table("timestamp,duration,50%,99%", "{t:%F %H:%M}:{second},{x},3,4"),
    "a slot beside an arrival": table("slot,arrival,count,service", "{t:%H:%M} - {end:%H:%M},{t:%H:%M}:{second},{n},3"),
}


@pytest.mark.parametrize("kind", JOBS)
def test_a_log_of_jobs_is_no_sheet(kind):
    log = read(JOBS[kind])
    assert log.sizes.size == len(COUNTS)
    assert not log.warnings


@pytest.mark.parametrize("rate", [0.3, 1, 5])
def test_random_arrivals_on_a_coarse_clock_are_no_intervals(rate):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(1 / rate, 300)) // 1 * 60
    assert not read(pd.DataFrame({"time": times, "calls": rng.integers(1, 9, 300), "service": 1})).warnings


def test_a_doubtful_sheet_is_read_with_a_warning():
    assert "a row is not a job" in read(table("timestamp,count,duration", "{t},{n},{x}", 10)).warnings[0]


def test_a_time_of_any_name_shows_jobs():
    assert read(table("x,count,avg_wait,duration", "{n},3,4,{x}"), time="x").sizes.size == len(COUNTS)


def test_the_ways_to_insist():
    content = SHEETS["a plain count"]
    assert read(content.replace("count", "files")).sizes.size == len(COUNTS)
    assert read(content, pattern=r"(?P<time>.*),(?P<count>\d+),(?P<service>\d+)").sizes.size == len(COUNTS)
