"""What is printed: how an answer was found, plans that hold as printed, one value for one figure, and advice."""

import json
import math
import re
from decimal import Decimal

import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._advice.factors import change_of_load, change_of_speed, safely_rounded
from lstsojourn._core.table import Table, as_text
from lstsojourn._planning.answers import factor_of
from lstsojourn._queues.scaling import with_load, with_speed

EXAMPLES = ROOT / "examples"
MM1 = ("--rates", "10", "--mu", "100")
SIMULATED = ("--method", "simulate", "--budget", "140000")


def in_one_line(text):
    return " ".join(text.split())


def factor_in(words):
    """Read a factor as a person would."""
    if multiple := re.search(r"([\d.]+) times (what|as fast)", words):
        return float(multiple[1])
    if change := re.search(r"grow by ([\d.]+)%|([\d.]+)% faster", words):
        return 1 + float(change[1] or change[2]) / 100
    if change := re.search(r"fall by ([\d.]+)%|([\d.]+)% slower", words):
        return 1 - float(change[1] or change[2]) / 100
    assert "no room" in words or "just fast enough" in words
    return 1.0


@pytest.mark.parametrize(
    "arguments",
    [
        ("report", EXAMPLES / "switch.toml"),
        ("report", EXAMPLES / "switch.toml", "--latex"),
        ("check", EXAMPLES / "switch.toml"),
        ("plan", *MM1, "--sla", "p99 <= 100ms"),
        ("plan", *MM1, "--loads", "0.5"),
        ("compare", *MM1, "--disciplines", "fcfs,lcfs"),
        ("timeline", EXAMPLES / "spike.toml", "--percentiles", "50"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_an_exact_command_says_so_once(run, arguments):
    assert in_one_line(run(*arguments)[1]).count("are exact") == 1


def test_tables_say_that_they_are_exact_only_if_they_are(field):
    sla = ls.SLA(1, 99, within=1)
    for table in (field.summary([]), ls.check(field, sla), ls.sweep(field, [0.5], percentiles=[])):
        assert repr(table).count("exact") == table._repr_html_().count("exact") == 1
        assert "exact" not in table.to_csv()
    assert "exact" in field.sojourn(1)._repr_html_()
    assert "exact" in field.number_in_system(1)._repr_html_()
    assert "exact" not in repr(ls.check(field, sla, method="simulate"))
    assert "exact" not in ls.simulate(field, 2000, seed=1).sojourn(1)._repr_html_()
    assert "exact" not in ls.approximations.reduced_work_rate(field, 2)._repr_html_()


@pytest.mark.parametrize("flags", [(), ("--kind", "cdf"), ("--of", "number-waiting")])
def test_a_plot_says_that_it_is_exact_only_if_it_is(run, tmp_path, flags):
    arguments = ("plot", *MM1, *flags, "-o", tmp_path / "plot.svg")
    assert "are exact" in run(*arguments)[1]
    assert "are exact" not in run(*arguments, *SIMULATED)[1]


def test_a_plan_speaks_in_sentences_and_json_keeps_the_digits(run):
    arguments = ("plan", *MM1, "--sla", "p99 <= 100ms")
    assert "The servers could be 43% slower." in run(*arguments)[1]
    speed = json.loads(run(*arguments, "--json")[1])["min_speed"]["value"]
    assert speed == pytest.approx((10 + 10 * math.log(100)) / 100, rel=1e-10)


@given(st.floats(1, 95), st.floats(0.05, 20))
def test_the_printed_plan_of_mm1_holds_and_gives_little_away(rate, limit):
    queue = ls.PriorityQueue.from_rates([rate], service_rate=100)
    sla = ls.SLA(1, 99, within=limit)
    spare = math.log(100) / limit
    load = factor_in(change_of_load(safely_rounded(ls.max_load(queue, sla), up=False)))
    assert 0.98 * (100 - spare) <= load * rate <= (100 - spare) * (1 + 1e-11)
    speed = factor_in(change_of_speed(safely_rounded(ls.min_speed(queue, sla), up=True)))
    assert (rate + spare) * (1 - 1e-11) <= 100 * speed <= 1.02 * (rate + spare)


@pytest.mark.parametrize("name", ["triage", "switch", "impatient-callers", "spot"])
def test_the_printed_figures_meet_the_slas(run, name):
    path = EXAMPLES / f"{name}.toml"
    model = ls.load(path)
    plan = json.loads(run("plan", path, "--find", "load,speed", "--json")[1])
    assert ls.check(with_speed(model.queue, factor_in(plan["min_speed"]["note"])), model.slas)
    words = plan["max_load"]["note"]
    assert ls.check(with_load(model.queue, factor_in(words)), model.slas)
    rate = float(re.search(r"([\d.]+)/\w+ in all", words)[1]) / {"ms": 1000}.get(model.time_unit, 1)
    today = sum(member.arrival_rate for member in model.queue.classes)
    assert 0.97 * plan["max_load"]["value"] <= rate / today <= plan["max_load"]["value"]


def test_a_simulated_plan_prints_the_safe_end_of_its_interval(run):
    plan = json.loads(run("plan", *MM1, "--sla", "p99 <= 100ms", "--find", "load,speed", *SIMULATED, "--json")[1])
    spare = 10 * math.log(100)
    assert factor_in(plan["max_load"]["note"]) <= min(plan["max_load"]["interval"][0], (100 - spare) / 10)
    assert factor_in(plan["min_speed"]["note"]) >= max(plan["min_speed"]["interval"][1], (10 + spare) / 100)


def test_rounding_stays_within_a_narrow_range_and_passes_its_test():
    narrow = factor_of(1.2389, None, None, 1.2371, None, "exact")
    assert safely_rounded(narrow, up=False) == Decimal("1.238")
    speed = factor_of(1.2312, None, None, math.inf, None, "replay")
    assert safely_rounded(speed, up=True, holds=lambda x: x != 1.24) == Decimal("1.232")


@pytest.mark.parametrize(
    ("value", "load", "speed"),
    [
        (1, "have no room to grow", "are just fast enough"),
        (1 - 1e-6, "must fall by 0.01%", "are just fast enough"),
        (2 - 1e-14, "can grow to 2 times what they are", "must be 2 times as fast"),
        (0.0012345, "must fall by 99.877%", "could be 99.876% slower"),
    ],
)
def test_factors_at_the_edges(value, load, speed):
    assert change_of_load(safely_rounded(factor_of(value, None, None, 0, None, "exact"), up=False)) == load
    assert change_of_speed(safely_rounded(factor_of(value, None, None, math.inf, None, "exact"), up=True)) == speed


def test_a_simulated_report_has_one_value_for_one_percentile(run):
    arguments = ("report", "--rates", "3,4", "--mu", "10", "--sla", "1: p99 <= 5", "--method", "simulate")
    data = json.loads(run(*arguments, "--budget", "300000", "--json")[1])
    assert data["slas"][0]["reached"] == data["classes"][0]["percentiles"]["99"]
    text = run(*arguments, "--budget", "300000")[1]
    assert text.count(re.search(r"p99 <= 5 +(\S+ ± \S+)", text)[1]) == 2
    assert text.count("Simulated with") == 1


def test_a_report_agrees_with_check_or_says_why_not(run, monkeypatch):
    """A summary that is too dear is simulated, and cannot settle a limit that `check` settles exactly."""
    monkeypatch.setattr(
        "lstsojourn._answers.method.why_to_simulate", lambda _, work, budget: "Dear." * (len(work.statistics) > 1)
    )
    arguments = (*MM1, "--budget", "140000", "--sla")
    near = f"p99 <= {math.log(100) / 90 * 1.0001}"
    assert run("check", *arguments, near)[0] == 0
    assert "but met for lstsojourn check" in in_one_line(run("report", *arguments, near)[1])
    assert "lstsojourn check" not in in_one_line(run("report", *arguments, "p99 <= 1")[1])


@pytest.mark.parametrize("name", ["call-centre.json", "impatient-callers.toml", "load-test.toml", "worker-pool.toml"])
def test_the_percentiles_stay_in_the_first_block(run, name):
    text = run("report", EXAMPLES / name, "--budget", "140000")[1]
    first = next(line for line in text.splitlines() if line.startswith("class"))
    assert {"mean", "p50", "p95", "p99"} <= set(first.split())
    assert max(map(len, text.splitlines())) <= 80


@given(st.integers(1, 60), st.integers(3, 17), st.integers(0, 8))
def test_no_layout_loses_a_column_or_moves_a_percentile_down(name, digits, others):
    columns = ["discipline", "class", *(f"other{i}" for i in range(others)), "p50", "p95", "p99"]
    row = ["fcfs", "x" * name, *(chr(ord("A") + i) * digits for i in range(others + 3))]
    text = as_text(Table(columns, [row]), 80)
    assert text.splitlines()[0].split()[-3:] == ["p50", "p95", "p99"]
    assert all(text.count(cell) == 1 for cell in row[2:])
    assert all(block.split()[:2] == ["discipline", "class"] for block in text.split("\n\n"))
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("plan", EXAMPLES / "triage.toml", "--find", "order"), "--find load"),
        (("plan", EXAMPLES / "triage.toml", "--find", "order", "--aging", "2,1"), "--find aging"),
        (("plan", *MM1, "--servers", "inf", "--sla", "p99 <= 1", "--find", "speed"), "--find speed needs"),
        (("report", EXAMPLES / "pods.toml", "--method", "exact"), "Leave out --method exact"),
        (("report", EXAMPLES / "router.toml"), 'law = "fit"'),
        (("report", *MM1, "--hedge", "1s"), "set --replicas"),
        (("report", *MM1, "--budget", "10"), "not 10"),
        (("timeline", *MM1), "schedule = {"),
        (("staff", EXAMPLES / "spike.toml", "--max-occupancy", "0"), "--max-occupancy must"),
    ],
)
def test_the_command_line_gives_advice_in_its_own_terms(run, arguments, advice):
    _, text, complaints = run(*arguments)
    assert advice in in_one_line(text + complaints)
    assert not re.search(r"\b[a-z]+_[a-z]+\b|\w\(\)|in Python", text + complaints)


def test_python_keeps_its_own_terms_after_a_command(run):
    run("plan", EXAMPLES / "triage.toml", "--find", "order")
    model = ls.load(EXAMPLES / "triage.toml")
    with pytest.raises(ls.InfeasibleError, match="best_aging"):
        ls.best_order(model.queue, model.slas)


def test_a_warning_is_given_once_and_a_wrong_flag_is_not_buried(run):
    assert run("check", *MM1, "--sla", "p0.99 <= 1")[2].count("out of 100") == 1
    assert len(run("plan", *MM1, "--seed", "x")[2].splitlines()) == 2
