"""Reading logs as they come. Every form of one log must give the same model."""

import datetime
import gzip
import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import lstsojourn as ls

pytestmark = pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")

START = datetime.datetime(2026, 3, 14, 11, 50)
_rng = np.random.default_rng(0)
OFFSETS = np.cumsum([0, *_rng.integers(0, 40_000, 59)])
SIZES = [0, 1230, *(_rng.integers(1, 30_000, 58) / 10).tolist()]  # in ms
ROWS = [
    (START + datetime.timedelta(milliseconds=int(t)), "ab"[i % 2] + "é", x)
    for i, (t, x) in enumerate(zip(OFFSETS, SIZES, strict=True))
]
HEADER = ("timestamp", "class", "service_ms")


def text(time=str, size="{:g}".format, sep=",", header=HEADER, rows=ROWS):
    return "".join(sep.join(row) + "\n" for row in [header, *((time(t), name, size(x)) for t, name, x in rows)])


def epoch(t):
    return t.replace(tzinfo=datetime.UTC).timestamp()


def fitted(content, **options):
    return ls.fit(
        io.BytesIO(content.encode() if isinstance(content, str) else content), replay=False, percentiles=(), **options
    )


def assert_clean(result):
    assert result.unusable.rows == ()
    assert result.model.queue.names == ("aé", "bé")
    for k, member in enumerate(result.model.queue.classes):
        assert member.arrival_rate == pytest.approx(30_000 / OFFSETS[-1], rel=1e-8)
        assert member.service == ls.Empirical([float(f"{x}e-3") for x in SIZES[k::2]])


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in [["Export"], [], HEADER, *ROWS]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def zoned(t):
    hours = t.second % 5 - 2
    return (t + datetime.timedelta(hours=hours)).isoformat() + (f"{hours:+03}:00" if hours else "Z")


CLEAN = text()
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n").rstrip(),
    "tabs": text(sep="\t"),
    "padded": text(sep=" , ", header=("TimeStamp", "CLASS", "Service (ms)")),
    "quoted": text(time='"{}"'.format, size=' "{}"'.format),
    "trailing delimiter": text(size="{},".format),
    "decimal commas": text(sep=";", size=lambda x: f"{x:g}".replace(".", ",")),
    "thousands": text(size='"{:,.1f}"'.format),
    "whole thousands": text(size=lambda x: f'"{x * 1000:,.0f}"', header=(*HEADER[:2], "service_us")),
    "european thousands": text(sep=";", size=lambda x: f"{x:,.1f}".translate({44: 46, 46: 44})),
    "spaced thousands": text(sep=";", size=lambda x: f"{x:,.1f}".translate({44: 0xA0, 46: 44})),
    "title": "Requests, March 2026\nExported,2026-03-15,12:00\n\n" + CLEAN,
    "blank rows": CLEAN.replace("0\n", "0\n\n,,\n  \n"),
    "out of order": text(rows=ROWS[::-1]),
    "offsets": text(time=zoned),
    "seven decimals": text(time=lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%f}0"),
    "epoch seconds": text(time=lambda t: f"{epoch(t):.3f}"),
    "epoch ms": text(time=lambda t: f"{epoch(t) * 1e3:.0f}"),
    "epoch ns": text(time=lambda t: f"{epoch(t) * 1e3:.0f}000000"),
    "from zero": text(time=lambda t: f"{epoch(t) - epoch(START):.3f}"),
    "month first": text(time=lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f %p}"),
    "day first": text(time=lambda t: f"{t:%d/%m/%y %H:%M:%S.%f}"),
    "web server": text(time=lambda t: f"[{t:%d/%b/%Y:%H:%M:%S.%f} +0100]"),
    "date and time": text(time=lambda t: f"{t:%d.%m.%Y,%H:%M:%S.%f}", header=("Date", "Time", *HEADER[1:])),
    "ctime": text(time=lambda t: f"{t:%a %b %d %H:%M:%S.%f %Y}"),
    "syslog": text(time=lambda t: f"{t:%b %d %H:%M:%S.%f}"),
    "go": text(time=lambda t: f"{t} +0000 UTC"),
    "java": text(time=lambda t: f"{t.isoformat()}+01:00[Europe/Paris]"),
    "zulu": text(time=lambda t: f"{t.isoformat()}Z"),
    "units": text(size=lambda x: f"{x / 1000:.4f}s" if x > 999 else f"{x:g} ms", header=(*HEADER[:2], "duration")),
    "clock durations": text(size=lambda x: f"00:00:{x / 1000:07.4f}", header=(*HEADER[:2], "duration")),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "json lines": "\n".join(
        json.dumps({"service_ms": x, "class": name, "ts": str(t), "more": {}}) for t, name, x in ROWS
    ),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_model(form):
    assert_clean(fitted(FORMS[form]))


@pytest.mark.parametrize(
    "frame",
    [
        lambda: pd.DataFrame(ROWS, columns=HEADER),
        lambda: pd.DataFrame(ROWS, columns=HEADER).astype(str),
        lambda: (
            pd.DataFrame(ROWS, columns=HEADER).astype({"class": "category"}).set_index("timestamp").tz_localize("UTC")
        ),
        lambda: pd.DataFrame(
            [(t, n, datetime.timedelta(milliseconds=x)) for t, n, x in ROWS], columns=["t", "type", "duration"]
        ),
        lambda: pl.DataFrame(ROWS, schema=HEADER, orient="row"),
        lambda: pl.DataFrame(ROWS, schema=HEADER, orient="row").cast({"class": pl.Categorical, "timestamp": pl.String}),
    ],
)
def test_frames(frame):
    assert_clean(ls.fit(frame(), replay=False))


@pytest.mark.parametrize("rows", [[HEADER, *ROWS], []], ids=["beside a log", "alone"])
def test_a_cell_in_the_last_corner_of_a_sheet_is_refused(tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["XFD1048576"] = "stray"
    book.save(path := tmp_path / "a.xlsx")
    # In a process of its own, because a failed allocation in calamine aborts it.
    done = subprocess.run([sys.executable, "-m", "lstsojourn", "fit", path], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert "a.xlsx: " in done.stderr
    assert " cells" in done.stderr


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"])))
    status, output, _ = run("fit", "-", "--json")
    assert (status, [row["jobs"] for row in json.loads(output)["classes"]]) == (0, [30, 30])


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (text(time=lambda t: f"03/04/2026 {t:%H:%M:%S.%f}"), "'03/04/2026'.*--date-order", {"date_order": "dmy"}),
        (
            text(time=lambda t: str(t) if t.second % 2 else f"{t}+02:00"),
            "some have none.*--utc-offset",
            {"utc_offset": "+02:00"},
        ),
        (
            text(size=lambda x: f"{x:g}" + "ms" * (x > 999), header=(*HEADER[:2], "service")),
            "--service-unit",
            {"service_unit": "ms"},
        ),
        (text(time=lambda t: f"{epoch(t) - epoch(START) + 45_000:.3f}"), "spreadsheet's days", {"time_unit": "s"}),
        (text(header=("when", *HEADER[1:])), "--time COLUMN.*'when'", {"time": "WHEN"}),
        (CLEAN.partition("\n")[2], "no header", {"time": 1, "service": 3, "job_class": 2, "service_unit": 0.001}),
        (
            text(size="{0},{0}".format, header=(*HEADER, "exec_time")),
            "'service_ms'.* or 'exec_time'",
            {"service": "service"},
        ),
    ],
    ids=range(7),
)
def test_an_ambiguity_names_the_flag_that_settles_it(content, message, remedy):
    with pytest.raises(ls.ModelError, match=message):
        fitted(content)
    assert_clean(fitted(content, **remedy))


def test_a_comma_that_could_be_either():
    content = 'time,service\n0,"1,234"\n9000,"2,345"\n'
    with pytest.raises(ls.ModelError, match=r"'1,234'.*--decimal"):
        fitted(content)
    assert [fitted(content, decimal=mark).classes.rows[0][3] for mark in ("point", "comma")] == [1789.5, 1.7895]


def test_points_that_group_thousands():
    content = "time\tservice_ms\n0\t987\n" + "".join(f"{100 * i}\t12.{300 + i}\n" for i in range(1, 40))
    assert fitted(content).model.queue.classes[0].service.support() == (0.987, 12.339)


def test_a_bare_zero_does_not_turn_decimals_into_thousands():
    content = "time;service\n0;0\n" + "".join(f"{100 * i};5,{400 + i}\n" for i in range(1, 100))
    result = fitted(content)
    assert result.model.queue.classes[0].service.support() == (0, 5.499)
    assert "'5,401' was read as 5.401" in result.notes[0]


@pytest.mark.parametrize(("form", "order"), [("%y/%m/%d", "ymd"), ("%y-%b-%d", "ymd"), ("%m.%d.%Y", "mdy")])
def test_a_stated_date_order_is_obeyed(form, order):
    content = "time,service\n" + "".join(f"{datetime.date(2026, 3, day):{form}} 08:00,1\n" for day in (4, 5, 6))
    assert fitted(content, date_order=order).model.queue.classes[0].arrival_rate == pytest.approx(3 / 172_800)
    if order == "ymd":
        with pytest.raises(ls.ModelError, match="year may come first"):
            fitted(content)


@pytest.mark.parametrize("stray", ["0001-01-01 00:00:00", "9999-12-31 00:00:00", "12:00:00"])
def test_a_stray_time_is_set_aside(stray):
    result = fitted(f"{CLEAN}{stray},aé,1\n")
    assert [row[1:] for row in result.unusable.rows] == [("a time far from all the others", 1, [62])]
    assert result.model == fitted(CLEAN).model


def test_a_row_with_only_other_cells_is_not_blank():
    assert fitted("id,time,service\n1,0,1\n2,,\n,,\n3,5,1\n").unusable.rows[0][1:] == ("no readable time", 1, [3])


def test_a_window_is_in_the_logs_own_zone(run, tmp_path):
    west = text(time=lambda t: f"{t.isoformat()}-05:00")
    frame = pd.DataFrame(ROWS, columns=HEADER).set_index("timestamp").tz_localize("Etc/GMT+5")
    expected = fitted(CLEAN, start="2026-03-14 12:00").model
    assert fitted(west, start="2026-03-14 12:00").model == ls.fit(frame, start="2026-03-14 12:00").model == expected
    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    report = run("fit", tmp_path / "a.csv", "--utc-offset", "-05:00", "--start", "2026-03-14 12:00")[1]
    assert "12:00:00-05:00" in report


def test_a_frame_whose_zone_is_a_fixed_offset():
    frame = pd.DataFrame(ROWS, columns=HEADER).set_index("timestamp").tz_localize("+02:00")
    assert_clean(ls.fit(frame, replay=False))
    assert ls.fit(frame, start="2026-03-14 12:00").model == fitted(CLEAN, start="2026-03-14 12:00").model


def test_another_code_page():
    content = CLEAN.replace("aé", "да").replace("bé", "нет").encode("cp1251")
    assert "--encoding" in fitted(content).notes[0]
    assert fitted(content, encoding="cp1251").model.queue.names == ("да", "нет")


@pytest.mark.parametrize("chunk", [300, 2**21])
def test_unusable_rows_are_reported_by_line(monkeypatch, chunk):
    monkeypatch.setattr("lstsojourn._logs.text._CHUNK", chunk)
    lines = ["title", *CLEAN.splitlines()]
    extra = {
        10: f'{START},"two\nlines",1',
        20: "",
        30: "soon,a,1",
        31: f"{START},a,n/a",
        40: f"{START},a,-1",
        45: "1,2",
        50: f'{START},"a,1',
    }
    for place, line in extra.items():
        lines.insert(place, line)
    with pytest.warns(ls.FitWarning, match="SKIPPED"):
        result = fitted("\n".join(lines))
    assert {reason: numbers for _, reason, _, numbers in result.unusable.rows} == {
        "no readable time": [32],
        "no readable service time": [33],
        "a negative service time": [42],
        "the wrong number of cells": [47],
        "a quote that is not closed": [52],
    }
    assert sum(row[1] for row in result.classes.rows) == 61


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,service\n", "no usable rows"),
        ("time,service\n1,1\n", "two arrivals"),
        ("time,service\n1,0\n2,0\n", "every service time is 0"),
        ("time,service\n1,x\n2,y\n3,1\n", "most rows are unusable"),
        ("time,service\n1,1,5\n2,2,5\n3,1,5\n", "must be in quotes"),
        ("time,service\n23:59:00,1\n00:01:00,1\n", "midnight"),
        (bytes(range(256)), "binary"),
        (FORMS["gzip"][:200], "cut short"),
        (FORMS["xlsx"][:200], "xlsx"),
        ('{\n "time": 1\n}', "JSON Lines"),
    ],
    ids=range(11),
)
def test_a_file_that_is_no_log(content, message):
    with pytest.raises(ls.ModelError, match=message):
        fitted(content)
