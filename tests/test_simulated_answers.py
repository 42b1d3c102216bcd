"""Summaries, checks, searches and plots of models that have no exact answer, and of exact ones by simulation."""

import csv
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import ROOT

import lstsojourn as ls
from lstsojourn._answers.verdicts import Verdict, verdict_on
from lstsojourn._core.figure import Figure

POOL_FILE = ROOT / "examples/worker-pool.toml"
POOL = ls.load(POOL_FILE).queue
MM1 = ls.PriorityQueue.from_rates([5], 10)
AGENTS = ls.PriorityQueue.from_rates([1, 2], 1, "non-preemptive", servers=5)
SMALL = ls.PriorityQueue(
    [ls.JobClass(0.4, ls.Uniform(0, 2), name="a"), ls.JobClass(0.3, ls.Erlang(2, mean=2), name="b")], servers=2
)
QUICK = {"method": "simulate", "budget": 140_000}


def staffed(queue, servers):
    return ls.PriorityQueue(queue.classes, queue.discipline, servers=servers)


def test_the_pool_needs_nine_workers():
    table = POOL.summary([99], budget=3_000_000).to_dict()
    low, high = table["classes"][1]["intervals"]["percentiles"]["99"]
    assert table["method"] == "simulate"
    assert 210 < low < 226 < high < 240
    count = ls.min_servers(POOL, ls.SLA("search", 99, within=180))
    assert (count, count.interval, count.method, count.queue.servers) == (9, (9, 9), "simulate", 9)


@pytest.mark.slow
def test_the_pool_takes_85_percent_of_its_load():
    factor = ls.max_load(POOL, ls.SLA("search", 99, within=160))
    low, high = factor.interval
    assert 0.98 * factor < low < 0.85 < high < 1.02 * factor


def test_an_sla_that_is_too_close_counts_as_missed():
    sla = ls.SLA("search", 99, within=160)
    table = ls.check(staffed(POOL, 9), sla, budget=500_000)
    (row,) = table.to_dict()["slas"]
    assert (table.met, row["verdict"]) == (False, "too close")
    assert row["reached_low"] < 160 < row["reached_high"]
    assert "too close to call" in str(table)
    assert ls.min_servers(POOL, sla, budget=500_000).interval == (9, 10)


def test_only_a_close_decision_runs_long_and_a_larger_budget_settles_it():
    truth = math.log(100) / 5
    assert "131,072 jobs" in ls.check(MM1, ls.SLA(1, 99, 2 * truth), method="simulate").notes[0]
    verdicts = [
        ls.check(MM1, [ls.SLA(1, 99, 1.02 * truth), ls.SLA(1, 99, 0.98 * truth)], method="simulate", budget=budget).rows
        for budget in (30_000, 3_000_000)
    ]
    assert verdicts[0][0][-1] == "too close"
    assert [row[-1] for row in verdicts[1]] == ["met", "missed"]


def test_what_an_interval_decides():
    assert verdict_on(Figure(-0.1, -0.2, -0.01)) is Verdict.MET
    assert verdict_on(Figure(-0.1, -0.2, -0.01), margin=1.8) is Verdict.CLOSE
    assert verdict_on(Figure(-3, -4, -2, "too short")) is Verdict.CLOSE
    assert verdict_on(Figure(0.3, 0.2, 0.4, "too short")) is Verdict.CLOSE
    assert verdict_on(Figure(3, 2, 4, "too short")) is Verdict.MISSED


def test_a_doubtful_interval_warns_and_meets_nothing():
    queue = ls.PriorityQueue([ls.JobClass(0.3, ls.Lomax(1.8, 1))], servers=2)
    with pytest.warns(ls.AccuracyWarning, match="rare long jobs"):
        assert not ls.check(queue, ls.SLA(1, "mean", 1000), budget=20_000).met
    with pytest.warns(ls.AccuracyWarning, match="budget"):
        assert queue.summary(budget=20_000).to_dict()["classes"][0]["reliable"] is False
    with pytest.warns(ls.AccuracyWarning):
        assert "?" in str(ls.sweep(queue, [0.5], budget=20_000))


def test_simulated_summaries_cover_exact_ones():
    exact, hits = AGENTS.summary().to_dict()["classes"], []
    for seed in range(20):
        for truth, found in zip(
            exact, AGENTS.summary(seed=seed, method="simulate", budget=50_000).to_dict()["classes"], strict=True
        ):
            intervals = found["intervals"]
            pairs = [(truth[key], intervals[key]) for key in ("mean_number", "mean_wait", "mean")]
            pairs += [(value, intervals["percentiles"][key]) for key, value in truth["percentiles"].items()]
            hits += [low <= value <= high for value, (low, high) in pairs]
    assert 0.9 < np.mean(hits) < 1


@pytest.mark.parametrize(
    "search",
    [
        lambda **how: ls.max_load(AGENTS, ls.SLA(2, 90, 1, time="waiting"), **how),
        lambda **how: ls.max_load(AGENTS, ls.SLA(2, "mean", 1.5), classes=[1], **how),
        lambda **how: ls.min_speed(MM1, [ls.SLA(1, 95, 0.3), ls.SLA(1, "mean", 9)], **how),
        lambda **how: ls.max_load(MM1, ls.SLA(1, 70, 0, time="waiting"), **how),
        lambda **how: ls.min_speed(ls.PriorityQueue([ls.JobClass(0.01, ls.Deterministic(3))]), ls.SLA(1, 90, 2), **how),
        lambda **how: ls.min_speed(
            ls.PriorityQueue(MM1.classes, vacation=ls.Uniform(0, 0.2)), ls.SLA(1, 90, 0.5), **how
        ),
    ],
)
def test_a_simulated_factor_is_near_the_exact_one(search):
    exact, found = search(), search(**QUICK)
    low, high = found.interval
    assert (exact.method, exact.interval, found.method, found.binding) == ("exact", None, "simulate", exact.binding)
    assert low <= found <= high < 1.12 * low
    assert low * 0.99 < exact < high * 1.01
    assert pickle.loads(pickle.dumps(found)).interval == found.interval


def test_more_load_can_help_in_a_simulation_too():
    classes = [ls.JobClass(0.1, ls.Exponential(mean=0.1)), ls.JobClass(0.1, ls.Exponential(mean=1))]
    queue, slas = ls.PriorityQueue(classes, vacation=ls.Erlang(2, mean=10)), [ls.SLA(1, 90, 8), ls.SLA(2, 90, 35)]
    exact, found = ls.max_load(queue, slas), ls.max_load(queue, slas, **QUICK)
    assert (found, found.holds_to) == pytest.approx((exact, exact.holds_to), rel=0.12)


def test_load_that_cannot_matter_and_slas_that_cannot_be_met():
    assert ls.max_load(SMALL, ls.SLA("a", 99, 9), classes=["b"], **QUICK) == math.inf
    for search in (ls.max_load, ls.min_servers):
        with pytest.raises(ls.InfeasibleError, match=r"idle system: there the simulated percentile is 1\.98"):
            search(SMALL, ls.SLA("a", 99, 1), **QUICK)
    with pytest.raises(ls.InfeasibleError, match="not surely met"):
        ls.max_load(SMALL, ls.SLA("a", 50, 1), method="simulate", budget=2000)


def test_min_servers_crosses_from_exact_to_simulated():
    queue = ls.PriorityQueue([ls.JobClass(0.8, ls.Uniform(0.9, 1.1))])
    loose, tight = (ls.min_servers(queue, ls.SLA(1, "mean", within, time="waiting")) for within in (2.01, 1.9))
    assert (loose, loose.method, tight, tight.method) == (1, "exact", 2, "simulate")
    with pytest.raises(ls.ModelError, match="no exact answer"):
        ls.min_servers(queue, tight.binding, method="exact")


def test_best_order_on_several_servers():
    slas = [ls.SLA("b", "mean", 2.2), ls.SLA("a", 50, 2)]
    assert not ls.check(SMALL, slas).met
    best = ls.best_order(SMALL, slas, **QUICK)
    assert best.names == ("b", "a")
    with pytest.raises(ls.InfeasibleError, match="no order"):
        ls.best_order(SMALL, [ls.SLA(c, 99, 0, time="waiting") for c in "ab"], **QUICK)


def test_sweep_covers_the_exact_curve(ax):
    table = ls.sweep(MM1, [0.3, 0.6, 1.2], percentiles=[90], **QUICK)
    *stable, unstable = table.to_dict()["rows"]
    for row in stable:
        assert row["p90_low"] * 0.99 < math.log(10) / (10 - 10 * row["load"]) < row["p90_high"] * 1.01
    assert (table.method, unstable["p90"]) == ("simulate", math.inf)
    assert table.plot(ax=ax).collections
    assert "simulated" in ax.get_legend().get_title().get_text()


def test_the_seed_decides_and_the_executor_does_not():
    def answers(**how):
        sla = ls.SLA("b", 90, 4.5)
        return SMALL.summary(budget=400_000, **how).rows, ls.max_load(SMALL, sla, budget=270_000, **how).interval

    with ThreadPoolExecutor(2) as executor:
        assert answers() == answers(seed=0, executor=executor) != answers(seed=1)


def test_unstable_and_silent_classes():
    classes = [
        *SMALL.classes,
        ls.JobClass(0, ls.Deterministic(1), name="c"),
        ls.JobClass(1, ls.Deterministic(3), name="d"),
    ]
    queue = ls.PriorityQueue(classes, servers=2)
    table = queue.summary(budget=140_000)
    assert [(c["stable"], c["mean"]) for c in table.to_dict()["classes"][2:]] == [(True, None), (False, math.inf)]
    assert "no arrivals" in str(table)
    assert ls.check(queue, ls.SLA("d", 50, 1e9)).rows[0][-1] == "missed"
    with pytest.raises(ls.ModelError, match="small rate"):
        ls.check(queue, ls.SLA("c", 50, 1))


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"method": "simulated"}, "did you mean 'simulate'"),
        ({"method": "exact"}, "no exact answer"),
        ({"seed": -1}, "seed must be"),
        ({"budget": 10}, "budget must be"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_arguments(how, cause):
    sla = ls.SLA(1, 99, 9)
    for ask in (ls.check, ls.max_load, ls.min_speed, ls.best_order):
        with pytest.raises(ls.ModelError, match=cause):
            ask(SMALL, sla, **how)
    for ask in (SMALL.summary, lambda **how: ls.sweep(SMALL, [0.5], **how)):
        with pytest.raises(ls.ModelError, match=cause):
            ask(**how)


def test_distributions_stay_exact_and_name_the_way_on():
    with pytest.raises(ls.ModelError, match="Use simulate"):
        SMALL.sojourn(1)


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        (Figure(225.61, 221.9, 229.8), "226 ± 4"),
        (Figure(0.032941, 0.03272, 0.03316), "0.03294 ± 0.00022"),
        (Figure(14_512.3, 14_100, 15_000), "14500 ± 500"),
        (Figure(3.2e-9, 2.7e-9, 3.6e-9), "3.2e-09 ± 5e-10"),
        (Figure(170, 162.5, math.inf, "too short"), "≥ 160 ?"),
        (Figure.exactly(2.5), "2.5"),
    ],
)
def test_only_digits_that_mean_something_are_shown(figure, text):
    assert str(figure) == text


@pytest.mark.parametrize(("kind", "time"), [("sf", "sojourn"), ("cdf", "waiting"), ("pdf", "completion")])
def test_a_simulated_curve_lies_on_the_exact_one(ax, kind, time):
    queue = ls.PriorityQueue.from_rates([1, 1], 1, servers=3)
    t, y = queue.plot(kind, ax, classes=[2], time=time, **QUICK).lines[0].get_data()
    assert y == pytest.approx(getattr(getattr(queue, time)(2), kind)(t), abs=0.04)
    assert ax.collections
    assert "95%" in ax.get_legend().get_title().get_text()


def test_simulated_counts_lie_on_the_exact_ones(ax):
    from lstsojourn._answers.method import answering
    from lstsojourn._queues.pictures import draw_counts
    from lstsojourn._queues.queue import solver_of

    with answering("simulate", 0, 140_000, None) as method:
        n, y = draw_counts(solver_of(AGENTS), "waiting", [1], "pmf", ax, method).lines[0].get_data()
    assert y == pytest.approx(AGENTS.number_waiting(2).pmf(n), abs=0.01)


@pytest.mark.parametrize("flags", [[], ["--kind", "load"], ["--of", "number-in-system", "--kind", "pdf"]])
@pytest.mark.filterwarnings("default::lstsojourn.AccuracyWarning")
def test_the_plot_command_draws_a_pool(run, tmp_path, flags):
    assert run("plot", POOL_FILE, "--budget", "2e4", "-o", tmp_path / "a.svg", *flags)[0] == 0
    assert "simulated, with 95% intervals" in (tmp_path / "a.svg").read_text()


def test_every_command_answers_a_pool(run, tmp_path):
    ls.Model(SMALL, [ls.SLA("b", 90, 6)]).save(path := tmp_path / "pool.toml")
    for command in ("report", "check", "plan"):
        status, text, _ = run(command, path, "--budget", "140000")
        assert status == 0
        assert "imulated" in text
        assert max(map(len, text.splitlines())) <= 80
        assert json.loads(run(command, path, "--budget", "140000", "--json")[1])["method"] == "simulate"
        assert run(command, path, "--method", "exact")[0] == 2
    plan = {
        row["question"]: row for row in csv.DictReader(run("plan", path, "--budget", "140000", "--csv")[1].splitlines())
    }
    assert list(plan) == ["max_load", "min_speed", "min_servers", "best_order"]
    assert float(plan["max_load"]["low"]) < float(plan["max_load"]["value"]) < float(plan["max_load"]["high"])
    assert json.loads(run("report", "--rates", "1", "--mu", "2", "--json")[1])["method"] == "exact"
    assert run("check", path, "--sla", "b: p90 <= 3", "--seed", "5")[0] == 1


def test_a_long_search_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("lstsojourn._core.progress._PATIENCE", 0)
    ls.min_servers(MM1, ls.SLA(1, 99, 9))
    assert capsys.readouterr().err == ""
    ls.min_servers(SMALL, ls.SLA("b", 90, 6))
    assert " jobs" in capsys.readouterr().err


def test_load_has_one_meaning(run):
    fitted = ls.fit(ROOT / "examples/synthetic-requests.csv", servers=4, replay=False)
    rows = fitted.classes.to_dict()["rows"]
    assert sum(row["load"] for row in rows) == pytest.approx(fitted.model.queue.load)
    assert [row["busy servers"] for row in rows] == pytest.approx([r["rate per s"] * r["mean service s"] for r in rows])
    record = AGENTS.summary().to_dict()["classes"][1]
    assert (record["load"], record["busy_servers"]) == pytest.approx((0.4, 2))
    assert "busy servers" in str(AGENTS.summary())
