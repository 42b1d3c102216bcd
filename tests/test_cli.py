"""The command line."""

import csv
import json
import math
import subprocess
import sys

import pytest
from conftest import ROOT

import lstsojourn as ls

FIELD = ("--rates", "2,3,4,5,6,7", "--mu", "30")
MM1 = ("--rates", "10", "--mu", "100")
SWITCH = ROOT / "examples/switch.toml"
EXACT_EXAMPLES = sorted(
    set((ROOT / "examples").glob("*.[tj]*"))
    - {
        ROOT / "examples" / name
        for name in ("worker-pool.toml", "pods.toml", "pods-spike.toml", "retry-storm.toml", "bounded-service.toml")
    }
)
NAMES = ["=1+1", "<b>", "$x^$", "[red]", "_a:b", "\x1b[31m"]


def as_html(thing):
    return thing._repr_html_()


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_demo_runs_outside_the_checkout(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "lstsojourn", "demo"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "5.44233" in done.stdout
    assert (tmp_path / "lstsojourn-demo.png").read_bytes().startswith(b"\x89PNG")


def test_report(run):
    status, text, _ = run("report", *FIELD)
    assert status == 0
    assert "also holds the time that a job" in text.splitlines()[-2]
    assert text.splitlines()[-5].split() == ["6", "0.2333", "7", "0.9", "1", "0.583628", "3.39153", "5.44233"]
    data = strict_json(run("report", *FIELD, "--json", "--percentiles", "99.9")[1])
    assert data["time_unit"] == "s"
    assert data["classes"][5]["percentiles"] == {"99.9": pytest.approx(8.3943556427)}


def test_an_unstable_class_is_reported(run):
    status, text, _ = run("report", "--rates", "0.5,0.7", "--mu", "1", "--json")
    assert status == 0
    assert [(c["mean"], c["stable"]) for c in strict_json(text)["classes"]] == [(2, True), (None, False)]


@pytest.mark.parametrize("path", EXACT_EXAMPLES, ids=lambda path: path.name)
def test_every_exact_example_fits_eighty_columns(run, path):
    status, text, complaints = run("report", path, "--percentiles", "10,50,90,95,99,99.9,99.99")
    assert status == 0
    assert "lstsojourn:" not in complaints  # a slow machine may show progress there
    assert max(map(len, text.splitlines())) <= 80
    assert "…" not in text


def test_check_gates_by_its_status(run):
    assert run("check", SWITCH)[0] == 0
    status, text, _ = run("check", SWITCH, "--sla", "data: p99 <= 50ms", "--json")
    assert (status, [row["met"] for row in strict_json(text)["slas"]]) == (1, [True, False])


def test_plan(run):
    status, text, _ = run("plan", *MM1, "--sla", "p99 <= 100ms")
    assert status == 0
    assert "53.9/s" in text
    data = strict_json(run("plan", *MM1, "--sla", "1: p99 <= 0.1", "--find", "speed", "--json")[1])
    assert data["min_speed"]["value"] == pytest.approx(0.1 + 0.1 * math.log(100))
    status, text, _ = run("plan", *MM1, "--sla", "p99 <= 1ms")
    assert status == 1
    assert "Infeasible" in text
    assert "3, 2, 1" in run("plan", "--rates", "1,1,1", "--mu", "9", "--costs", "1,2,3")[1]
    assert float(run("plan", *MM1, "--loads", "0.5", "--csv")[1].splitlines()[1].split(",")[2]) == 0.02


def test_simulate(run, tmp_path):
    status, text, _ = run("simulate", SWITCH, "--jobs", "1e5", "--seed", "1", "--json", "--plot", tmp_path / "a.png")
    data = strict_json(text)
    assert (status, data["jobs"], data["slas"][0]["verdict"]) == (0, 100_000, "met")
    assert data["rows"][0]["estimate"] == pytest.approx(4.75, rel=0.05)


@pytest.mark.parametrize(
    ("name", "start", "flags"),
    [
        ("a.png", b"\x89PNG", ["--kind", "pdf"]),
        ("a.svg", b"<?xml", ["--kind", "load", "--classes", "voice"]),
        ("a.PDF", b"%PDF", ["--of", "number-in-system"]),
    ],
)
def test_plot(run, tmp_path, name, start, flags):
    assert run("plot", SWITCH, "-o", tmp_path / name, *flags)[0] == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_names_stay_text(run, tmp_path):
    queue = ls.PriorityQueue([ls.JobClass(0.1, ls.Exponential(mean=1), name=name) for name in NAMES])
    ls.Model(queue, [ls.SLA(name, 99, 100) for name in NAMES]).save(path := tmp_path / "model.json")
    for command in ("report", "check", "plan"):
        text = run(command, path, "--sla", "_a:b: p50 <= 9")[1]
        assert all(name in text for name in NAMES[:-1])
        assert "\x1b" not in text
    rows = list(csv.reader(run("report", path, "--csv")[1].splitlines()))
    assert [row[0] for row in rows[1:5]] == ["'=1+1", "<b>", "$x^$", "[red]"]
    for thing in (queue, queue.summary(), ls.load(path)):
        assert "<b>" not in as_html(thing)
        assert "&lt;b&gt;" in as_html(thing)
    for kind in ("sf", "load"):
        assert run("plot", path, "--kind", kind, "-o", tmp_path / "a.svg")[0] == 0
        assert "_a:b" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["report"], "give a model file"),
        (["report", "missing.toml"], "missing.toml: No such file"),
        (["report", ROOT], "directory"),
        (["report", SWITCH, *MM1], "not both"),
        (["report", "--rates", "1,x", "--mu", "3"], "--rates: 'x' is not a number"),
        (["report", "--rates", "1,-2", "--mu", "3"], "must not be negative"),
        (["report", "--rates", "nan", "--mu", "3"], "not a number"),
        (["report", *MM1, "--percentiles", "100"], "between 0 and 100"),
        (["report", SWITCH, "--servers", "2", "--method", "exact"], "simulate"),
        (["check", *MM1], "no SLA"),
        (["check", SWITCH, "--sla", "voise: p99 <= 1"], "did you mean 'voice'"),
        (["plot", *MM1, "-o", "a.gif"], ".png, .svg or .pdf"),
        (["plot", *MM1, "-o", "no/such/folder.png"], "folder.png: No such file"),
        (["simulate", *MM1, "--jobs", "0"], "jobs must be"),
        (["simulate", ROOT / "examples/router.toml"], 'law = "fit"'),
        (["fly"], "invalid choice"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, cause):
    status, text, complaint = run(*arguments)
    assert (status, text) == (2, "")
    assert cause in complaint


@pytest.mark.parametrize(
    "command", ["", "demo", "report", "plot", "check", "plan", "compare", "simulate", "fit", "derive", "figures"]
)
def test_help_has_an_example(run, command):
    status, text, _ = run(*command.split(), "--help")
    assert status == 0
    assert f"example:\n  lstsojourn {command}" in text
