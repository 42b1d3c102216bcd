"""The staff command, from a sheet, a model or a log to a roster."""

import csv
import datetime as dt
import io
import json
import math

import numpy as np
import pytest
from conftest import ROOT

import lstsojourn as ls
from lstsojourn._io.sla_text import read_sla

HALF_HOURS = ROOT / "tests/data/logs/half-hours.csv"
SLA = ["--sla", "wait p80 <= 20s"]
TWO_DAYS = "Day,Interval,Calls,AHT\n{0},09:00 - 09:30,20,3:00\n,09:30 - 10:00,40,3:20\n{1},09:00 - 09:30,30,2:50\n"
DATED = TWO_DAYS.format("2026-03-16", "2026-03-17")
MODEL = """
time_unit = "min"
discipline = "fcfs"
schedule = { step = 30, load = [1, 2, 0.5] }
[[class]]
name = "=calls"
arrival_rate = 1
service = { law = "exponential", mean = 3 }
"""


@pytest.fixture
def file(tmp_path):
    def write(content, name="sheet.csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def staffed(run):
    def call(*arguments):
        status, output, complaints = run("staff", *arguments, "--json")
        assert status == 0, complaints
        return json.loads(output)

    return call


def column(result, name="servers"):
    return [step[name] for step in result["steps"]]


def erlang_c_servers(calls, handle_time):
    """The fewest servers with which, in a steady state, 80% of a half hour's calls wait 20 s at most."""
    work = calls * handle_time / 1800
    blocked = 1
    for servers in range(1, 1000):
        blocked = work * blocked / (servers + work * blocked)
        waits = blocked / (1 - work / servers * (1 - blocked))
        if servers > work and waits * math.exp(-(servers - work) * 20 / handle_time) <= 0.2:
            return servers


def test_a_sheet_is_staffed_as_its_queue_written_by_hand(staffed, run, tmp_path):
    calls = np.array([60, 90, 140, 200, 180, 120])
    times = np.array([200, 210, 190, 200, 205, 195])
    result = staffed(HALF_HOURS, *SLA, "--shrinkage", "30%", "--save", tmp_path / "roster.toml")
    schedule = ls.Schedule(1800, load=calls, speed=1 / times)
    queue = ls.PriorityQueue([ls.JobClass(1 / 1800, ls.Exponential(mean=1))], "fcfs", schedule=schedule)
    assert column(result) == ls.staff(queue, [ls.SLA(1, 80, 20, time="waiting")])["servers"]
    assert column(result, "steady_servers") == list(map(erlang_c_servers, calls, times))
    assert column(result, "rostered") == [-(-10 * servers // 7) for servers in column(result)]
    assert "6 intervals of 30 min with 790 calls" in result["notes"][0]
    assert ls.load(tmp_path / "roster.toml").queue.schedule.servers == tuple(column(result))
    assert run("check", tmp_path / "roster.toml")[0] == 0


@pytest.mark.parametrize(
    "flags", [["--service", "3min"], ["--handle-time", "180"], ["--handle-time", "3:00"], ["--mu", "20/h"]]
)
def test_a_handle_time_from_a_flag(staffed, file, flags):
    result = staffed("--log", file("time,calls\n08:00,30\n08:30,60\n09:00,15\n"), *SLA, *flags)
    assert column(result, "steady_servers") == [erlang_c_servers(calls, 180) for calls in (30, 60, 15)]


def test_a_model_needs_no_telling_name_and_keeps_its_unit(staffed, file):
    result = staffed(file(MODEL, "model.txt"), "--sla", "80/20")
    assert result["time_unit"] == "min"
    assert column(result, "steady_servers") == [erlang_c_servers(calls, 180) for calls in (30, 60, 15)]


@pytest.mark.parametrize(
    ("flags", "words", "patience"),
    [
        ([], "Nobody is taken to give up", None),
        (["--patience", "1min"], "exponential patience with a mean of 60 s", ls.Exponential(mean=60)),
        (["--timeout", "1min", "--budget", "20000"], "exactly 60 s", ls.Deterministic(60)),
    ],
)
def test_the_patience_is_said_in_words(run, file, tmp_path, flags, words, patience):
    status, output, _ = run(
        "staff", file("time,calls,aht\n8:00,9,99\n8:30,20,99\n"), *SLA, *flags, "--save", tmp_path / "m.json"
    )
    assert status == 0
    assert words in " ".join(output.split())
    assert ls.load(tmp_path / "m.json").queue.classes[0].patience == patience


def test_a_night_is_not_printed_row_by_row(run, file):
    status, output, _ = run("staff", file(DATED), *SLA)
    assert status == 0
    assert "Closed hours" in output
    assert "03:00" not in output


@pytest.mark.parametrize(
    ("source", "name", "clock"),
    [
        (DATED, "a.csv", "%Y-%m-%d %H:%M"),
        (TWO_DAYS.format("Sun", "Mon"), "a.csv", "%H:%M"),
        (TWO_DAYS.format("Day 1", "Day 2"), "a.csv", "%H:%M"),
        (MODEL, "a.toml", None),
    ],
    ids=["dates", "weekdays", "days", "no clock"],
)
def test_the_csv_suits_a_spreadsheet_and_can_be_staffed_again(run, staffed, file, source, name, clock):
    status, output, _ = run("staff", file(source, name), *SLA, "--csv")
    assert status == 0
    rows = list(csv.DictReader(io.StringIO(output)))
    for row in rows:
        assert not any(text.startswith(("=", "+", "-", "@")) for text in [*row, *row.values()])
        assert row.pop("day", "1") in ("Sun", "Mon", "1", "2")
        if clock:
            assert dt.datetime.strptime(row.pop("clock"), clock).minute in (0, 30)
        del row["time_unit"]
        assert all(math.isfinite(float(text)) for text in row.values() if text)
    assert column(staffed(file(output, "again.csv"), *SLA)) == [int(row["servers"]) for row in rows]


def test_a_log_of_jobs_goes_through_a_fit_with_its_verdict(run, file):
    rng = np.random.default_rng(0)
    arrivals = np.sort(np.append(rng.uniform(0, 3600, 200), rng.uniform(1800, 3600, 200)))
    rows = [f"{t:.2f},{size:.2f}" for t, size in zip(arrivals, rng.exponential(30, 400), strict=True)]
    log = file("\n".join(["time,service_s", *rows]))
    status, output, complaints = run("staff", log, *SLA, "--budget", 20_000, "--json")
    result = json.loads(output)
    assert status == 0
    assert "The steps last 30min; see --every." in result["notes"]
    assert column(result)[0] < column(result)[1]
    assert result["trusted"] is False
    assert result["verdict"] in complaints
    assert "judged as that of one server" in complaints
    replayed = json.loads(run("staff", log, *SLA, "--servers", 9, "--method", "replay", "--json")[1])
    assert replayed["method"] == "replay"
    assert min(column(replayed, "share_within")) >= 0.8


def test_a_warning_about_the_sheet_is_never_lost(run, file):
    for form in ([], ["--json"], ["--csv"]):
        assert "hung up" in run("staff", file(DATED.replace("Calls", "Answered")), *SLA, *form)[2]


def test_files_are_written_and_a_model_is_not_replaced_unasked(run, file, tmp_path):
    arguments = "staff", file(MODEL, "day.toml"), "--sla", "80/20", "--save", tmp_path / "day.toml"
    assert "--force" in run(*arguments)[2]
    assert ls.load(tmp_path / "day.toml").queue.schedule.servers is None
    assert run(*arguments, "--force", "--plot", tmp_path / "day.png")[0] == 0
    assert len(ls.load(tmp_path / "day.toml").queue.schedule.servers) == 3
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (SLA, "give a sheet"),
        ([HALF_HOURS], "no SLA"),
        (["absent.csv", *SLA], "absent.csv: No such file"),
        ([HALF_HOURS, *SLA, "--shrinkage", "30"], "write 30% or 0.3"),
        ([HALF_HOURS, *SLA, "--shrinkage", "100%"], "shrinkage"),
        ([HALF_HOURS, *SLA, "--patience", "1min", "--timeout", "1min"], "not both"),
        ([HALF_HOURS, *SLA, "--mu", "1", "--handle-time", "1min"], "not both"),
        ([HALF_HOURS, *SLA, "--method", "replay", "--save", "m.toml"], "a replay is none"),
        ([HALF_HOURS, *SLA, "--mu", "0"], "positive"),
        ([HALF_HOURS, *SLA, "--servers", "9"], "staff finds the servers"),
        ([HALF_HOURS, *SLA, "--save", "roster.csv"], ".toml or .json"),
        ([HALF_HOURS, *SLA, "--save", "absent/roster.toml"], "no such folder"),
        ([ROOT / "examples/call-centre.json", *SLA, "--every", "1h"], "--every is about a sheet or a log"),
        ([ROOT / "examples/call-centre.json", HALF_HOURS, *SLA], "cannot go with other files"),
    ],
)
def test_bad_input_is_refused_by_its_cause(run, arguments, cause):
    status, output, complaints = run("staff", *arguments)
    assert (status, output) == (2, "")
    assert cause in complaints


@pytest.mark.parametrize("text", ["80% in 20s", "80 % of calls answered within 20 seconds", "80/20", "80%/20s"])
def test_service_levels_as_planners_write_them(text):
    assert read_sla(text, 1, "ms") == ls.SLA(1, 80, 20_000, time="waiting")
