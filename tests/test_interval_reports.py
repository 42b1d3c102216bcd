"""Interval reports, in the forms that planners use, give the calls and handle times that they were made of."""

import datetime as dt
import gzip
import io
import json
import warnings
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls

MONDAY = dt.datetime(2026, 3, 16, 11)
HALF_HOUR = dt.timedelta(minutes=30)
CALLS = [[60, 90, 1400, 200, 180, 120], [55, 95, 1300, 210, 170, 100]]
TIMES = [[200, 210, 190, 245, 205, 195], [220, 230, 185, 240, 215, 181]]


class Read(NamedTuple):
    calls: list
    times: list
    schedule: ls.Schedule
    notes: str
    warnings: list


def read(content, **settings):
    if isinstance(content, str):
        content = content.encode()
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = ls.fit(io.BytesIO(content) if isinstance(content, bytes) else content, **settings)
    (member,) = fit.model.queue.classes
    schedule = fit.model.queue.schedule
    calls = [round(member.arrival_rate * factor * schedule.step, 6) for factor in schedule.load]
    times = [round(member.service.mean() / speed, 6) for speed in schedule.speed or [1] * len(calls)]
    return Read(calls, times, schedule, " ".join(fit.notes), [str(warning.message) for warning in caught])


def cells(day, start=MONDAY):
    for i, (n, x) in enumerate(zip(CALLS[day], TIMES[day], strict=True)):
        t = start + dt.timedelta(day) + i * HALF_HOUR
        yield {
            "t": t,
            "end": t + HALF_HOUR,
            "last": t + HALF_HOUR - dt.timedelta(seconds=1),
            "first": "" if i else f"{t:%F}",
            "n": n,
            "hourly": 2 * n,
            "x": x,
            "mmss": f"{x // 60}:{x % 60:02}",
            "minutes": x / 60,
            "talk": x - 50,
            "work": x * (n - 7),
            "answered": n - 7,
            "serial": (t - dt.datetime(1899, 12, 30)) / dt.timedelta(1),
            "fraction": (t.hour + t.minute / 60) / 24,
            "epoch": int(t.replace(tzinfo=dt.UTC).timestamp()),
        }


def lines(row, days=(0, 1), start=MONDAY):
    return [row.format(**values) for day in days for values in cells(day, start)]


def sheet(header, row, *more, days=(0, 1), start=MONDAY):
    return "\n".join([header, *lines(row, days, start), *more]) + "\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        tab = book.create_sheet(name)
        for row in rows:
            tab.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def typed(row, days=(0, 1)):
    return [row(**values) for day in days for values in cells(day)]


def midnight(t):
    return t.replace(hour=0, minute=0)


def as_time(seconds):
    return dt.time(0, seconds // 60, seconds % 60)


HEADER = "Date,Interval,Calls Offered,AHT"
ROW = "{t:%F},{t:%H:%M} - {end:%H:%M},{n},{mmss}"
PLAIN = sheet(HEADER, ROW)
SINGLE = "time,calls,aht"
FRAME = pd.DataFrame(typed(lambda t, n, x, **_: {"Start": t, "Offered": n, "AHT": dt.timedelta(seconds=x)}))
BOTH = list(zip(cells(0), cells(1), strict=True))
DATED = {
    "plain": PLAIN,
    "gzipped": gzip.compress(PLAIN.encode()),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "titles": "Queue report,March\nPrinted,2026-03-20 09:41,Page,1\nInterval:,30\n\n" + PLAIN + "\nEnd of report\n",
    "totals": sheet(HEADER, ROW, "Total,,3980,3:20", "Average,,331.7,3:20"),
    "a total with no name": sheet(HEADER, ROW, ",,3980,3:20"),
    "a total first": "\n".join([HEADER, "Total,,3980,3:20", *lines(ROW)]),
    "subtotals": "\n".join([HEADER, *lines(ROW, [0]), "2026-03-16,Total,2050,", *lines(ROW, [1]), "2026-03-17,,1930,"]),
    "a total with hours": sheet(HEADER, ROW, "Total,11:00 - 14:00,3980,3:20"),
    "the header again": sheet(HEADER, ROW, days=[0]) + sheet(HEADER, ROW, days=[1]),
    "days as headings": "".join(
        f"Date: 2026-03-{16 + day}\n" + sheet(SINGLE, "{t:%H:%M},{n},{x}", days=[day]) for day in (0, 1)
    ),
    "a date on its first row": sheet(HEADER, "{first},{t:%H:%M},{n},{x}"),
    "a weekday on every row": sheet("Date,Day,Time,Calls,AHT", "{first},{t:%a},{t:%H:%M},{n},{x}"),
    "one stamp": sheet(SINGLE, "{t},{n},{x}"),
    "a stamp and a range": sheet(SINGLE, "{t:%d/%m/%Y %H:%M}-{end:%H:%M},{n},{x}"),
    "two stamps in a cell": sheet(SINGLE, "{t:%F %H:%M} - {end:%F %H:%M},{n},{x}"),
    "an offset": sheet(SINGLE, "{t:%FT%T}-05:00,{n},{x}"),
    "UTC": sheet(SINGLE, "{t:%FT%T}.000Z,{n},{x}"),
    "a long date": sheet(HEADER, '"{t:%A, %B %d, %Y}",{t:%H:%M} to {end:%H:%M},{n},{x}'),
    "twelve hours": sheet(HEADER, "{t:%m/%d/%Y},{t:%I:%M %p} – {end:%I:%M %p},{n},{x}"),
    "one PM for both": sheet(HEADER, "{t:%F},{t:%I:%M}-{end:%I:%M%p},{n},{x}"),
    "no PM": sheet(HEADER, "{t:%F},{t:%I:%M} - {end:%I:%M},{n},{x}"),
    "start and end": sheet("Date,From,To,Calls,AHT", "{t:%F},{t:%H:%M},{end:%H:%M},{n},{x}"),
    "only an end": sheet("Interval End,Calls,AHT", "{end},{n},{x}"),
    "the last minute": sheet(HEADER, "{t:%F},{t:%H:%M}-{last:%H:%M},{n},{x}"),
    "the last second": sheet(HEADER, "{t:%F},{t:%T} - {last:%T},{n},{x}"),
    "packed": sheet(HEADER, "{t:%Y%m%d},{t:%H%M},{n},{x}"),
    "hours and minutes": sheet("Date,Hour,Minute,Calls,AHT", "{t:%F},{t.hour},{t.minute},{n},{x}"),
    "a packed range": sheet(HEADER, "{t:%F},{t:%H%M}-{end:%H%M},{n},{x}"),
    "dotted": sheet("Datum;Zeit;Calls;AHT", "{t:%d.%m.%Y};{t:%H.%M}-{end:%H.%M};{n};{x}"),
    "a dotted number": sheet(HEADER, "{t:%F},{t:%H.%M},{n},{x}"),
    "a spreadsheet's days": sheet(SINGLE, "{serial:.5f},{n},{x}"),
    "a share of a day": sheet(HEADER, "{t:%F},{fraction:.6f},{n},{x}"),
    "seconds since 1970": sheet(SINGLE, "{epoch},{n},{x}"),
    "thousands": sheet(HEADER, '{t:%F},{t:%H:%M},"{n:,}",{x}'),
    "thousands with points": sheet("time;calls;aht", "{t};{n:,};{x}").replace(",", "."),
    "decimal commas": sheet("time;calls;AHT (min)", "{t};{n:.1f};{minutes}").replace(".", ","),
    "minutes": sheet("time,calls,Handle minutes per call", "{t},{n},{minutes}"),
    "mm:ss under minutes": sheet("time,calls,AHT (min)", "{t},{n},{mmss}"),
    "h:mm:ss": sheet(SINGLE, "{t},{n},0:0{mmss}"),
    "a row of units": sheet("time,calls,AHT\n,(calls),(min)", "{t},{n},{minutes}"),
    "a rate": sheet("time,Calls per hour,AHT", "{t},{hourly},{x}"),
    "units in the cells": sheet(SINGLE, "{t},{n},{x} sec"),
    "three parts": sheet("time,calls,Avg Talk,Avg Hold,ACW,ASA", "{t},{n},{talk},20,0:30,0:12"),
    "the whole beside its parts": sheet("time,calls,Talk Time,Wrap,AHT", "{t},{n},{talk},20,{x}"),
    "a sum of times": sheet("time,Offered,Answered,Total Handle Time", "{t},{n},{answered},{work}"),
    "offered": sheet("time,Answered,Abandoned,Offered,Abandon %,AHT,SL", "{t},{answered},7,{n},3%,{x},81%"),
    "answered and abandoned": sheet("time,Calls Answered,Calls Abandoned,AHT", "{t},{answered},7,{x}"),
    "backwards": "\n".join([HEADER, *lines(ROW)[::-1]]),
    "shuffled": "\n".join([HEADER, *np.random.default_rng(1).permutation(lines(ROW))]),
    "closed": sheet(HEADER, ROW, "2026-03-16,14:00 - 14:30,closed,", "2026-03-16,14:30 - 15:00,0,-"),
    "calls after the last": sheet(HEADER, ROW, "2026-03-17,14:00 - 14:30,0,", "2026-03-17,14:30 - 15:00,0,0:00"),
    "a pair of columns for each day": ",2026-03-16,,2026-03-17,\nTime,Calls,AHT,Calls,AHT\n"
    + "".join(f"{a['t']:%H:%M},{a['n']},{a['x']},{b['n']},{b['x']}\n" for a, b in BOTH),
    "a frame": FRAME,
    "Parquet": FRAME.to_parquet(),
    "JSON": json.dumps(typed(lambda t, n, x, **_: {"time": str(t), "calls": n, "aht": x})),
    "a workbook": workbook(
        About=[["Made by the switch"]],
        Data=[
            ["Report"],
            [],
            HEADER.split(","),
            *typed(lambda t, n, x, **_: [t.date(), t.time(), n, as_time(x)]),
            ["Total", None, 3980],
        ],
    ),
    "a workbook of durations": workbook(
        Data=[
            HEADER.split(","),
            *typed(lambda t, n, x, **_: [midnight(t), t - midnight(t), n, dt.timedelta(seconds=x)]),
        ]
    ),
    "a worksheet for each day": workbook(
        **{
            f"{16 + day} Mar 2026": [SINGLE.split(","), *typed(lambda t, n, x, **_: [t.time(), n, x], [day])]
            for day in (0, 1)
        }
    ),
}
NIGHT = [0] * 42


@pytest.mark.parametrize("form", DATED)
def test_every_form_gives_the_same_days(form):
    found = read(DATED[form])
    assert found.calls == CALLS[0] + NIGHT + CALLS[1]
    assert found.times[:6] + found.times[-6:] == TIMES[0] + TIMES[1]
    assert (found.schedule.step, found.schedule.clock) == (1800, "2026-03-16 11:00")
    assert not found.warnings


GRID = "".join(f"{a['t']:%H:%M},{a['n']},{b['n']},{a['n'] + b['n']}\n" for a, b in BOTH)
ACROSS = ",".join(lines("{t:%H:%M}", [0]))
UNDATED = {
    "weekdays": (sheet("Day,Time,Calls", "{t:%A},{t:%H:%M},{n}"), "Mon 11:00"),
    "a weekday in the cell": (sheet("Time,Calls", "{t:%a %H:%M},{n}"), "Mon 11:00"),
    "over the weekend": (sheet("Day,Time,Calls", "{t:%a},{t:%H:%M},{n}", start=MONDAY - dt.timedelta(1)), "Sun 11:00"),
    "no year": (sheet("Date,Time,Calls", "{t:%a %d %b},{t:%H:%M},{n}"), "Mon 11:00"),
    "numbered days": (sheet("Day,Time,Calls", "{t.day},{t:%H:%M},{n}"), "11:00"),
    "a grid": ("Forecast\nInterval,Mon,Tue,Total\n" + GRID + "Total,2050,1930,3980\n", "Mon 11:00"),
    "a grid of dates": (",16/03/2026,17/03/2026,Total\n" + GRID, "2026-03-16 11:00"),
    "a grid of both": (",Mon,Tue,\nTime,16/03/2026,17/03/2026,Total\n" + GRID, "2026-03-16 11:00"),
    "a row for each day": (f"Day,{ACROSS}\nMon,{str(CALLS[0])[1:-1]}\nTue,{str(CALLS[1])[1:-1]}\n", "Mon 11:00"),
}


@pytest.mark.parametrize("form", UNDATED)
def test_the_clock_is_the_sheets_own(form):
    content, clock = UNDATED[form]
    found = read(content, service="4min")
    assert found.calls == CALLS[0] + NIGHT + CALLS[1]
    assert set(found.times) == {240}
    assert found.schedule.clock == clock
    assert not found.warnings


@pytest.mark.parametrize("row", ["{t:%H:%M}", "{t:%H:%M} - {end:%H:%M}", "2026-03-16 {t:%H:%M}", "{t:%F %I:%M %p}"])
def test_a_night_runs_past_midnight(row):
    found = read(sheet(SINGLE, row + ",{n},{x}", days=[0], start=MONDAY.replace(hour=22)))
    assert found.calls == CALLS[0]
    assert found.schedule.clock.endswith("22:00")


def test_a_midnight_that_a_spreadsheet_dropped():
    content = sheet(SINGLE, "{t:%F %H:%M},{n},{x}", days=[0], start=MONDAY.replace(hour=22))
    assert read(content.replace(" 00:00", "")).calls == CALLS[0]


def test_an_afternoon_before_its_morning_is_no_night():
    rows = lines("{t:%H:%M},{n},{x}", [0])
    assert read("\n".join([SINGLE, *rows[3:], *rows[:3]])).calls == CALLS[0]


@pytest.mark.parametrize("hours", [["8", "9", "10"], ["08-09", "09-10", "10-11"], ["8am", "9am", "10am"]])
def test_hours(hours):
    found = read(
        "Hour,Calls\n" + "".join(f"{hour},{n}\n" for hour, n in zip(hours, [5, 9, 7], strict=True)), service=99
    )
    assert (found.calls, found.schedule.step, found.schedule.clock) == ([5, 9, 7], 3600, "08:00")


def test_fractional_forecasts_are_not_thousands():
    values = [12.345, 13, 14.125, 9.875]
    rows = [["Time", "Forecast"], *([f"{8 + i}:00", n] for i, n in enumerate(values))]
    assert read(workbook(Plan=rows), service="4:00").calls == values
    assert read("".join(f"{a};{b}\n" for a, b in rows), service="4:00").calls == values


def test_longer_intervals_are_spread():
    found = read("Interval,Calls\n07:00 - 08:00,10\n08:00 - 08:30,20\n", service="1min")
    assert found.calls == [5, 5, 20]


QUEUES = sheet("time,Skill,Offered,AHT", "{t},Sales,{n},{x}\n{t},Support,{n},100\n{t},All,1,1", days=[0])


def test_queues_are_added_with_a_warning_or_chosen():
    both = read(QUEUES)
    assert both.calls == [2 * n for n in CALLS[0]]
    assert both.times == [(x + 100) / 2 for x in TIMES[0]]
    assert "--where Skill=NAME" in both.warnings[0]
    assert not read(QUEUES, job_class="Skill").warnings
    assert read(QUEUES, where="Skill=Sales")[:2] == (CALLS[0], TIMES[0])


def test_queues_side_by_side_are_weighed_by_their_calls():
    content = one_day("time,A calls,A AHT,B calls,B AHT", "{t},30,100,10,200")
    found = read(content, count="A calls+B calls", service="A AHT+B AHT")
    assert found[:2] == ([40] * 6, [125] * 6)
    with pytest.raises(ls.ModelError, match="cannot be added"):
        read(content, count="A calls", service="A AHT+B AHT")


def test_one_interval_with_its_end_is_enough():
    assert read("Interval,Calls,AHT\n08:00 - 08:30,10,200\n")[:2] == ([10], [200])


def test_merged_cells_stand_for_the_one_above():
    by_time = sheet("Interval,Queue,Calls", "{t:%H:%M},Sales,{n}\n,Support,1", days=[0])
    assert read(by_time, service="1min").calls == [n + 1 for n in CALLS[0]]
    by_queue = "Queue,Time,Calls\nSales,8:00,1\n,8:30,2\nSupport,8:00,30\n,8:30,40\n"
    assert read(by_queue, service="1min", where="Queue=Support").calls == [30, 40]


def test_flags_name_any_columns():
    content = sheet("Wann;Anrufe;Mails;Dauer", "{t};{n};2;{minutes}", days=[0])
    found = read(content, count="Anrufe+Mails", service="Dauer", service_unit="min")
    assert found[:2] == ([n + 2 for n in CALLS[0]], TIMES[0])
    assert read("\n".join(lines("{t},{n},{x}", [0])), count="2", service="3")[:2] == (CALLS[0], TIMES[0])


def test_several_files_are_joined(tmp_path):
    for day in (0, 1):
        (tmp_path / f"{day}.csv").write_text(sheet(HEADER, ROW, days=[day]))
    assert read([tmp_path / "1.csv", tmp_path / "0.csv"]).calls == CALLS[0] + NIGHT + CALLS[1]
    assert "in common" in read([tmp_path / "0.csv"] * 2).warnings[0]


def one_day(header, row):
    return sheet(header, row, days=[0])


AMBIGUOUS = [
    (one_day(HEADER, "03/04/2026,{t:%H:%M},{n},{x}"), "--date-order", {"date_order": "dmy"}),
    (one_day(SINGLE, "{t},{n},{minutes}"), "nothing tells the unit.*--service-unit", {"service_unit": "min"}),
    (one_day(SINGLE, "{t},{n},{x}000"), "nothing tells the unit", {"service_unit": "ms"}),
    (one_day(SINGLE, "{t},{n},{mmss}:00"), "takes 4:30 for 4:30:00", {"service_unit": "mm:ss"}),
    (one_day("time,Forecast,Actual,AHT", "{t},9,{n},{x}"), "'Forecast', 'Actual'.*--count", {"count": "actual"}),
    (one_day("time,calls,AHT a,AHT b", "{t},{n},{x},99"), "may each be the handle time", {"service": "AHT a"}),
    (one_day("time,calls,Handled,Handle time", "{t},{n},{answered},{work}"), "or their sum", {"service": "4/3"}),
    (one_day("time,calls,Total handle time", "{t},{n},{x}"), "or their sum", {"service": "Total handle time"}),
    (one_day("Local,UTC,calls,aht", "{t},{end},{n},{x}"), "'Local', 'UTC'.*--time", {"time": "Local"}),
    (one_day("time,Line,calls,aht", "{t},a,{n},{x}\n{t},b,0,"), "may be 'Line'.*--class", {"job_class": "Line"}),
    (one_day("time;calls;aht", "{t};{n};{x},000"), "--decimal", {"decimal": "comma"}),
]


@pytest.mark.parametrize(("content", "cause", "settings"), AMBIGUOUS, ids=range(len(AMBIGUOUS)))
def test_what_is_ambiguous_names_the_flag_that_settles_it(content, cause, settings):
    with pytest.raises(ls.ModelError, match=cause):
        read(content)
    assert read(content, **settings)[:2] == (CALLS[0], TIMES[0])


def test_a_weekday_settles_the_order_of_a_date():
    assert read(one_day(SINGLE, "Fri 03/04/2026 {t:%H:%M},{n},{x}")).schedule.clock == "2026-04-03 11:00"


def test_hours_and_minutes_are_not_taken_for_seconds():
    content = one_day(SINGLE, "{t},{n},00:04")
    with pytest.raises(ls.ModelError, match="seconds or minutes"):
        read(content)
    assert set(read(content, service_unit="hh:mm").times) == {240}
    assert set(read(content.replace("aht", "aht (hh:mm)")).times) == {240}


def test_numbered_intervals_need_a_length():
    content = "Period,Calls\n1,30\n2,50\n3,40\n"
    with pytest.raises(ls.ModelError, match="--time-unit"):
        read(content, service="1min")
    found = read(content, service="1min", time_unit="15min")
    assert (found.calls, found.schedule.step, found.schedule.clock) == ([30, 50, 40], 900, None)


REFUSED = [
    (PLAIN.replace(",90,", ",ninety,"), {}, "line 3 has 'ninety'.*not a count"),
    (PLAIN.replace(",90,", ",-90,"), {}, "line 3 has '-90'"),
    (PLAIN.replace(",3:30", ",soon"), {}, "line 3 has 'soon'.*not a length of time"),
    (PLAIN.replace(",1400,", ",1,400,"), {}, "line 4 has more cells"),
    (PLAIN.replace("11:30 - 12:00", "lunch", 1), {}, "line 3 has a count, but 'lunch'"),
    (PLAIN.replace("2026-03-17", "2026-03-32", 1), {}, "line 8 has '2026-03-32'.*not a day"),
    (PLAIN.replace("2026-03-16", "", 1), {}, "line 2 has no day"),
    (PLAIN.replace("2026-03-17", "2126-03-17", 1), {}, "a schedule may have 100,000"),
    (PLAIN.replace("2026-03-17", "2926-03-17", 1), {}, "mistyped"),
    (PLAIN.replace("2026-03-17", "9999-12-31"), {}, "'9999-12-31' in column 'Date' is not a date"),
    (sheet("time,calls,aht,note", "{t},{n},{x},").replace("245,", '245,"'), {}, "line 5 has a quote that is not"),
    ("time,calls,aht\n0,9,200\n900,5,200\n1800,7,200\n", {}, "nothing tells what the numbers"),
    (PLAIN + lines(ROW)[0], {}, "line 2 and line 14 are both for 2026-03-16 11:00"),
    (PLAIN.replace("11:30 - 12:00", "11:30 - 13:00"), {}, "line 3 and line 4 overlap"),
    (PLAIN + "2026-03-17,14:10 - 14:40,5,3:00", {}, "does not fit into steps"),
    (sheet(SINGLE, "{t},{n},{x}").replace("11:30", "11:35", 1), {}, "not all as long"),
    (sheet(SINGLE, "{t:%H:%M},{n},{x}"), {}, "different days, add the dates"),
    ("date,calls,aht\n2026-03-16,900,200\n2026-03-17,800,200\n2026-03-18,850,200\n", {}, "no times of day"),
    ("time,calls,aht\n08:00,5,200\n", {"count": "calls"}, "only one time"),
    (sheet("time,calls", "{t},{n}"), {}, "no column of handle times.*--service 4min"),
    (sheet("time,calls,duration", "{t},{n},30"), {}, "the length of the interval"),
    (sheet(SINGLE, "{t},{n},-"), {}, "no interval with calls has a handle time"),
    (sheet(SINGLE, "{t},0,{x}"), {"count": "calls"}, "no calls"),
    (sheet("time,a,b,aht", "{t},{n},{x},{x}"), {}, "--count"),
    (PLAIN, {"count": "cals"}, "unknown column 'cals'"),
    (PLAIN, {"service": "0s"}, "positive"),
    (PLAIN, {"patience": "-1s"}, "positive"),
    (PLAIN, {"every": "45min"}, "multiple of the sheet's intervals of 30 min"),
    (PLAIN, {"every": "15min"}, "multiple"),
    (PLAIN, {"law": "gamma"}, "no law can be fitted"),
    (PLAIN, {"arrivals": "bursty"}, "no bursts"),
    (PLAIN, {"abandoned": "a=b"}, "--abandoned is for a log of single jobs"),
    (PLAIN, {"servers": "observed", "count": "3"}, "does not show the agents"),
    (PLAIN, {"start": "2026-03-17", "end": "2026-03-17"}, "midnight that begins it"),
    (QUEUES, {"where": "Skill=Billing"}, "has 'Sales', 'Support'"),
    ("time,service\n0.3,1\n1.7,2\n4.1,1\n", {"patience": "1min"}, "is for a sheet"),
]


@pytest.mark.parametrize(("content", "settings", "cause"), REFUSED, ids=[cause for *_, cause in REFUSED])
def test_a_fault_is_refused_by_its_cause(content, settings, cause):
    with pytest.raises(ls.ModelError, match=cause):
        read(content, **settings)


DOUBTFUL = [
    (PLAIN.replace(lines(ROW)[2] + "\n", ""), "from 2026-03-16 12:00 to 2026-03-16 12:30. If that is missing data"),
    (PLAIN.replace(",1400,3:10", ",,"), "missing data"),
    (PLAIN.replace(",60,", ",,"), "1 interval with no count, first in line 2"),
    (PLAIN.replace(",55,3:40", ",#N/A,"), "no count, first in line 8"),
    (PLAIN.replace("03-17", "03-18"), "no counts for 2026-03-17"),
    (PLAIN + "Total,,4500,\n", "is 4,500, but the intervals add up to 3,980"),
    (PLAIN.replace("Offered", "Answered"), "callers who hung up"),
    (PLAIN.replace("AHT", "Avg Talk Time"), "hold and wrap-up"),
    (PLAIN.replace(",3:30", ",-"), "no handle time in 1 step, first at 2026-03-16 11:30"),
    (
        "Day,Time,calls,aht\n"
        + "".join(f"{d},{h}:00,{h},99\n" for d in ["Fri", "Mon", "Tue", "Wed", "Thu", "Fri"] for h in (8, 9, 10)),
        "of the next week",
    ),
    ("time,calls,aht\n08:00,9,200\n12:00,8,200\n16:00,7,200\n", "hides any peak"),
    (workbook(**{name: [line.split(",") for line in PLAIN.split("\n")] for name in "AB"}), "not read: 'B'"),
]


@pytest.mark.parametrize(("content", "words"), DOUBTFUL, ids=[words for _, words in DOUBTFUL])
def test_a_doubt_is_warned_of(content, words):
    found = read(content)
    (warning,) = found.warnings
    assert words in warning
    assert warning in found.notes


def test_a_closure_that_is_written_down_is_no_hole():
    assert not read(PLAIN.replace(",1400,3:10", ",closed,")).warnings
    assert not read(PLAIN.replace("03-16", "03-13").replace("03-17", "03-16")).warnings  # a weekend


def test_regrouping_weighs_handle_times_by_calls():
    found = read(one_day(HEADER, ROW), every="1h")
    assert found.calls == [150, 1600, 300]
    assert found.times == [206, (1400 * 190 + 200 * 245) / 1600, 201]


def test_a_step_that_is_covered_in_part_keeps_its_rate():
    found = read(PLAIN, every="2h")
    assert found.calls == [1750, 600, *[0] * 10, 1660, 540]
    assert "adds 570 calls" in found.notes


@pytest.mark.parametrize(
    ("window", "calls"),
    [
        ({"start": "2026-03-17"}, CALLS[1]),
        ({"end": dt.date(2026, 3, 17)}, CALLS[0]),
        ({"start": "Tue", "end": "12:00"}, CALLS[1][:2]),
        ({"start": "08:00", "end": "12:30"}, CALLS[0][:3]),
        ({"start": "1h", "end": dt.datetime(2026, 3, 16, 13)}, CALLS[0][2:4]),
        ({"busiest": "1h"}, CALLS[0][2:4]),
    ],
)
def test_a_window(window, calls):
    assert read(PLAIN, **window).calls == calls


def test_agents_on_duty_are_the_servers():
    content = "time,calls,aht,Agents Required,Agents\n08:00,9,200,7,3\n08:30,20,200,7,4.6\n09:00,9,200,7,2\n"
    assert read(content).schedule.servers == (3, 5, 2)
    assert read(content, servers=9).schedule.servers is None
    assert "'Agents' was not used" in read(content.replace("4.6", "")).notes


def test_a_fit_says_that_nothing_was_compared(run, tmp_path):
    path = ROOT / "examples/call-centre-week.csv"
    fit = ls.fit(path, patience="3min", servers=30)
    assert fit.trusted is None
    assert "nothing was replayed or compared" in fit.verdict
    assert fit.model.queue.classes[0].patience == ls.Exponential(mean=180)
    assert fit.classes["jobs"] == [11_674]
    with pytest.raises(ls.ModelError, match="no single jobs"):
        fit.replay  # noqa: B018
    status, output, _ = run("fit", path, "--patience", "3min", "--servers", 30, "-o", tmp_path / "m.toml", "--json")
    assert status == 0
    assert json.loads(output)["next"][0].startswith("lstsojourn staff")
    assert ls.load(tmp_path / "m.toml") == fit.model
    assert "has none" in run("fit", path, "--plot", tmp_path / "p.png")[2]


@pytest.mark.parametrize("flags", [[], ["--service", "4min"], ["--count", "Mon"]])
@pytest.mark.parametrize("command", ["check", "plan", "report"])
def test_other_commands_point_to_staff(run, tmp_path, command, flags):
    (tmp_path / "grid.csv").write_text(UNDATED["a grid"][0])
    status, _, complaint = run(command, "--log", tmp_path / "grid.csv", "--sla", "80/20", *flags)
    assert status == 2
    assert "lstsojourn staff" in complaint


def test_a_sheet_that_could_pass_for_jobs_is_still_a_sheet():
    assert read(one_day("timestamp,Inbound Vol,duration", "{t},{n},{x}")).calls == CALLS[0]


@given(
    st.lists(st.tuples(st.integers(1, 3000), st.integers(20, 900)), min_size=2, max_size=30),
    st.sampled_from([5, 15, 30]),
    st.integers(0, 47),
    st.integers(1, 4),
    st.randoms(use_true_random=False),
)
def test_calls_and_work_survive_any_order_and_regrouping(figures, minutes, opening, size, random):
    figures *= size
    starts = (MONDAY + opening * HALF_HOUR + dt.timedelta(minutes=minutes * i) for i in range(len(figures)))
    rows = [f'{t:%F},{t:%H:%M},"{n:,}",{x // 60}:{x % 60:02}' for t, (n, x) in zip(starts, figures, strict=True)]
    random.shuffle(rows)
    found = read("\n".join([HEADER, *rows]), every=f"{size * minutes}min")
    calls, times = np.array(figures).T
    assert found.calls == calls.reshape(-1, size).sum(axis=1).tolist()
    assert np.multiply(found.calls, found.times) == pytest.approx((calls * times).reshape(-1, size).sum(axis=1))
