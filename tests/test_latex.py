"""Tables as LaTeX, and the flag for a mean service time."""

import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls

MM1 = ls.PriorityQueue.from_rates([1], 3)
DAY = ls.PriorityQueue([ls.JobClass(1, ls.Exponential(rate=3))], "fcfs", schedule=ls.Schedule(7, load=[1 / 3, 1.1]))
SLA = ls.SLA(1, 99, 5)
SIMULATED = {"method": "simulate", "budget": 20_000}
TABLES = {
    "summary": MM1.summary,
    "check": lambda: ls.check(MM1, SLA),
    "sweep": lambda: ls.sweep(MM1, [0.3]),
    "compare": lambda: ls.compare(MM1, ["fcfs"]),
    "timeline": DAY.timeline,
    "roster": lambda: ls.staff(DAY, SLA),
    "simulated summary": lambda: MM1.summary(**SIMULATED),
    "simulated check": lambda: ls.check(MM1, ls.SLA(1, 99, 50), **SIMULATED),
    "simulation": lambda: ls.simulate(MM1, 20_000, seed=1).summary(),
}


def body(latex):
    return latex.split("\\hline")[2]


def figures(latex):
    """Return the numbers with a decimal point, but not the errors."""
    return re.findall(r"(?<![\d.])(?<!\\pm\$ )\d+\.\d+", body(latex))


def length(number):
    return len(number.replace(".", "").lstrip("0"))


@pytest.mark.filterwarnings("ignore::lstsojourn.AccuracyWarning")
@pytest.mark.parametrize("name", TABLES)
def test_every_table_has_the_digits_that_are_asked_for(name):
    table = TABLES[name]()
    before = repr(table)
    assert max(map(length, figures(table.to_latex(digits=2)))) == 2
    lengths = set(map(length, figures(table.to_latex(digits=11))))
    assert max(lengths) == 11
    assert not lengths & {4, 5, 6}  # the usual roundings
    assert repr(table) == before


def test_the_digits_are_true():
    assert f"& {math.log(100) / 2:.12g} " in MM1.summary().to_latex(12)
    assert body(ls.Table(["a", "b", "c"], [[1234.5, 1234, -math.inf]]).to_latex(2)).split()[:3] == ["1200", "&", "1234"]


@pytest.mark.filterwarnings("ignore::lstsojourn.AccuracyWarning")
def test_an_error_covers_what_is_rounded_away():
    table = MM1.summary([99], **SIMULATED)
    estimate, error = map(float, re.findall(r"([\d.]+) \$\\pm\$ ([\d.]+)", body(table.to_latex(1)))[-1])
    assert estimate == 2
    assert error == pytest.approx(table["p99_high"][0] - 2, rel=0.17)


@pytest.mark.parametrize("arguments", [{"digits": 0}, {"digits": 2.5}, {"digits": 40}, {"caption": 3}])
def test_bad_arguments(arguments):
    with pytest.raises(ls.ModelError, match=next(iter(arguments))):
        MM1.summary().to_latex(**arguments)


def test_a_caption_makes_a_float():
    latex = ls.Table(["a"], [[1]], ["See --seed."]).to_latex(caption="50% of\n\nR&D")
    assert "\\caption{50\\% of R\\&D}\n" in latex
    assert latex.startswith("\\begin{table}")
    assert latex.endswith("See -{}-seed.\n\\end{table}\n")


@given(st.text("\\{}$&%#_^~[]*<>=\n ainput", max_size=12))
def test_text_stays_text(text):
    latex = ls.Table([text], [[text]], [text]).to_latex(caption=text)
    own = r"\\(begin|end|hline|centering|caption|text(backslash|asciitilde|asciicircum)|[lg]eq|[&%$#_{}\\])"
    bare = re.sub(own, "", latex)
    assert not set(bare) & set("\\&%#_^~")
    assert bare.count("{") == bare.count("}")
    assert bare.count("$") % 2 == 0


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ls.Model(DAY, [SLA]).save("day.toml")
    rng = np.random.default_rng(1)
    rows = zip(rng.exponential(1, 300).cumsum(), rng.exponential(0.3, 300), strict=True)
    (tmp_path / "log.csv").write_text("time,service\n" + "".join(f"{a},{b}\n" for a, b in rows))


FLAGS = ("--rates", "1", "--mu", "3", "--sla", "p99 <= 5")


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    "words",
    [
        ("report", *FLAGS),
        ("report", "day.toml"),
        ("check", *FLAGS),
        ("plan", *FLAGS),
        ("plan", *FLAGS, "--loads", "0.5"),
        ("compare", *FLAGS, "--disciplines", "fcfs,lcfs"),
        ("simulate", *FLAGS, "--jobs", "5000", "--seed", "1"),
        ("timeline", "day.toml"),
        ("staff", "day.toml", "--save", "roster.toml"),
        ("fit", "log.csv", "--no-replay"),
    ],
    ids=lambda words: words[0],
)
def test_commands_print_latex_and_nothing_else(run, words):
    status, out, _ = run(*words, "--latex")
    assert status == 0
    assert out.startswith("\\begin{table}")
    assert out.count("\\begin{tabular}") == out.count("\\end{tabular}") > 0
    assert not re.search(r"(?<!\\)[%_]|Wrote|use lstsojourn timeline", out)


@pytest.mark.parametrize("command", ["report", "check", "plan", "compare"])
@pytest.mark.parametrize(
    "flag", [("--service-time", "240s"), ("--mean-service", "4min"), ("--handle-time", "4:00"), ("--aht", "240")]
)
def test_a_mean_service_time_is_one_over_mu(run, command, flag):
    words = [command, "--rates", "3/h,5/h", "--sla", "p99 <= 2h", "--json"]
    words += {"plan": ["--find", "load"], "compare": ["--disciplines", "fcfs"]}.get(command, [])
    found = run(*words, *flag)
    assert found[0] == 0
    assert found == run(*words, "--mu", "15/h")


def test_each_class_may_have_its_own_mean(run):
    out = run("report", "--rates", "10,2", "--service-time", "10ms,50ms", "--json")[1]
    assert [line["load"] for line in json.loads(out)["classes"]] == pytest.approx([0.1, 0.1])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--rates 1 --service-time 0", "must be positive"),
        ("--rates 1 --service-time 3/s", "wrong kind of unit"),
        ("--rates 1 --service-time 1s --mu 1", "not both"),
        ("--rates 1 --service-time 0,5", "one for each"),
        ("--rates 1,1 --service-time 10,50ms", "each time its unit"),
        ("--rates 1 --service 240s", "give --service-time"),
        ("--service-time 1s", "--rates"),
        ("model.toml --service-time 1s", "not both"),
        ("--log log.csv --service-time 1s", "not both"),
    ],
)
def test_a_bad_service_time(run, words, cause):
    status, _, err = run("report", *words.split())
    assert status == 2
    assert cause in err
