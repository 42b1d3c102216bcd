"""Every question about a queue, asked of one with a schedule."""

import json
import math
import re

import numpy as np
import pytest
import sympy
from conftest import ROOT
from dense_chain import DenseChain
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import lstsojourn as ls
from lstsojourn import approximations, symbolic

SPIKE = ROOT / "examples/spike.toml"
LOAD = np.array([1, 3, 3, 0.5])
WAIT = ls.SLA(1, 80, within=2, time="waiting")


def pool(load=LOAD, servers=2, discipline="fcfs", capacity=None, roster=None, **more):
    schedule = ls.Schedule(4, load=load, servers=roster, **more)
    return ls.PriorityQueue.from_rates([1], 1, discipline, servers=servers, capacity=capacity, schedule=schedule)


def most_late(factor=1.0, servers=2, mu=1.0):
    chain = DenseChain(4, factor * LOAD, servers, mu, room=70)
    return max(chain.wait_sf(step, 2) for step in range(4))


@pytest.fixture(scope="module")
def load_limit():
    return optimize.brentq(lambda factor: most_late(factor) - 0.2, 0.3, 1, xtol=1e-12)


def test_check_holds_every_step_to_an_sla_and_names_the_worst():
    chain = DenseChain(4, LOAD, 2)
    queue = pool(clock="08:00")
    limit = queue.waiting().ppf(0.8) * 1.01
    table = ls.check(queue, [ls.SLA(1, 80, within=limit, time="waiting"), ls.SLA(1, "mean", within=9, time="waiting")])
    missed, met = table.to_dict()["slas"]
    reached = [chain.wait_percentile(step, 80) for step in range(4)]
    worst = int(np.argmax(reached))
    assert (table.met, missed["met"], met["met"]) == (False, False, True)
    assert missed["reached"] == pytest.approx(reached[worst])
    assert missed["share_within"] == pytest.approx(1 - max(chain.wait_sf(step, limit) for step in range(4)))
    assert (missed["worst_step"], missed["worst_start"]) == (worst + 1, 4 * worst)
    assert missed["worst_clock"] == f"08:00:{4 * worst:02}"
    assert (missed["steps_missed"], missed["steps"]) == (sum(np.array(reached) > limit), 4)
    assert met["reached"] == pytest.approx(max(map(chain.mean_wait, range(4))))
    assert f"missed in {missed['steps_missed']} of 4 steps" in table.notes[0]
    assert "met in every step" in table.notes[-1]


def test_the_highest_percentile_and_the_lowest_share_may_be_in_two_steps():
    chain = DenseChain(4, LOAD, 2)
    table = ls.check(pool(), ls.SLA(1, 99, within=0.1, time="waiting"))
    assert table["reached"] == pytest.approx([max(chain.wait_percentile(step, 99) for step in range(4))])
    assert table["share_within"] == pytest.approx([1 - max(chain.wait_sf(step, 0.1) for step in range(4))])
    assert "step 4" in table.notes[0]
    assert "share within is that of step 3" in table.notes[1]


def test_a_simulated_check_names_the_worst_step_too():
    table = ls.check(pool(), ls.SLA(1, "mean", within=1, time="waiting"), method="simulate")
    chain = DenseChain(4, LOAD, 2)
    (row,) = table.to_dict()["slas"]
    assert row["verdict"] == "missed"
    assert row["reached"] == pytest.approx(max(map(chain.mean_wait, range(4))), rel=0.05)
    assert row["steps_missed"] == sum(chain.mean_wait(step) > 1 for step in range(4))
    assert "±" in repr(table)


def test_a_steady_check_has_no_steps(field):
    assert "worst_step" not in ls.check(field, ls.SLA(1, 99, within=1)).columns


def test_max_load(load_limit):
    factor = ls.max_load(pool(), [WAIT, ls.SLA(1, "mean", within=100)])
    assert factor == pytest.approx(load_limit, rel=1e-7)
    assert (factor.method, factor.binding, factor.holds_to) == ("exact", WAIT, 0)
    assert ls.check(factor.queue, WAIT).met


def test_a_simulated_max_load(load_limit):
    factor = ls.max_load(pool(), WAIT, method="simulate", budget=300_000)
    low, high = factor.interval
    assert factor.method == "simulate"
    assert low <= load_limit <= high < 1.06 * low


def test_a_load_of_one_is_no_limit_unless_the_schedule_repeats():
    loose = ls.SLA(1, "mean", within=12)
    assert ls.max_load(pool(), loose).queue.load > 1.4
    cycle = ls.max_load(pool(2 * LOAD, start="cycle"), ls.SLA(1, "mean", within=4))
    assert 0.5 < cycle.queue.load < 1
    assert max(cycle.queue.timeline([])["mean"]) == pytest.approx(4)


def test_from_a_steady_start_a_constant_schedule_has_the_steady_limits():
    sla = ls.SLA(1, 99, within=20)
    queue = pool([1, 1], servers=1, start="steady")
    assert ls.max_load(queue, sla) == pytest.approx(1 - math.log(100) / 20, rel=1e-7)
    assert ls.min_speed(queue, sla) == pytest.approx(1 + math.log(100) / 20, rel=1e-7)
    assert ls.min_servers(queue, sla) == 2


def test_min_speed_keeps_the_clock():
    model = ls.Model(pool(clock="08:00"), time_unit="min")
    speed = ls.min_speed(model.queue, WAIT)
    assert speed == pytest.approx(optimize.brentq(lambda mu: most_late(mu=mu) - 0.2, 1, 3, xtol=1e-12), rel=1e-7)
    assert speed.queue.timeline([])["clock"] == ["08:00", "08:04", "08:08", "08:12"]


@pytest.mark.parametrize("search", [ls.max_load, ls.min_speed])
def test_nothing_makes_up_for_a_step_without_servers(search):
    with pytest.raises(ls.InfeasibleError, match=r"cannot be met at any .* is 3\.[12].* in step 2 \(from 4\)"):
        search(pool([1, 1, 1], roster=[2, 0, 2]), WAIT)


def test_a_step_in_which_no_job_is_served_misses_a_mean():
    callers = ls.JobClass(0.1, ls.Exponential(mean=1), patience=ls.Exponential(mean=1))
    queue = ls.PriorityQueue([callers], "fcfs", schedule=ls.Schedule(20, servers=[1, 0, 0, 1]))
    sla = ls.SLA(1, "mean", within=100)
    table = ls.check(queue, sla)
    assert (table.met, table["worst_step"]) == (False, [2])
    assert "No job of that step is served" in table.notes[1]
    with pytest.raises(ls.InfeasibleError, match=r"no job of step 2 \(from 20\) is served"):
        ls.max_load(queue, sla, method="simulate", budget=2000)


def test_no_number_of_servers_makes_up_for_a_stall():
    with pytest.raises(ls.InfeasibleError, match=r"any number of servers.* in step 2"):
        ls.min_servers(pool([1, 1, 1], speed=[1, 0, 1]), ls.SLA(1, "mean", within=2))


def test_a_class_below_sets_no_limit():
    queue = ls.PriorityQueue.from_rates([0.2, 0.2], 1, schedule=ls.Schedule(4, load=[1, 2]))
    assert ls.max_load(queue, ls.SLA(1, "mean", within=3), classes=[2]) == math.inf


def test_a_mean_that_shedding_keeps_low_sets_no_limit_and_warns():
    with pytest.warns(ls.AccuracyWarning, match="no limit is reported"):
        assert ls.max_load(pool([1, 2], capacity=3), ls.SLA(1, "mean", within=3)) == math.inf


def test_a_miss_does_not_end_the_search_where_more_load_helps():
    """The quick class, once it is common enough, brings down the mean of all jobs."""
    classes = [ls.JobClass(0.1, ls.Deterministic(0.05)), ls.JobClass(0.1, ls.Deterministic(2))]
    queue = ls.PriorityQueue(classes, schedule=ls.Schedule(20, load=[1, 1]))
    sla = ls.SLA(None, "mean", within=0.5)
    assert not ls.check(queue, sla).met
    factor = ls.max_load(queue, sla, classes=[1], budget=131_072)
    assert 2 < factor.holds_to < 10 < factor
    assert ls.check(
        ls.PriorityQueue([classes[0]._replace(arrival_rate=3), classes[1]], schedule=queue.schedule), sla
    ).met


@pytest.fixture
def small_solver(monkeypatch):
    """Let the exact solver follow only short lines. At its own load, `pool()` builds one of 8."""
    monkeypatch.setattr("lstsojourn._solvers.schedules.cost.MOST_BACKLOG", 10)


def test_a_search_that_outgrows_the_exact_solver_is_simulated_and_says_so(small_solver):
    sla = ls.SLA(1, "mean", within=9, time="waiting")
    assert ls.check(pool(), sla).method == "exact"
    factor = ls.max_load(pool(), sla, budget=131_072)
    assert factor.method == "simulate"
    worst = [max(map(DenseChain(4, end * LOAD, 2).mean_wait, range(4))) for end in factor.interval]
    assert worst[0] < 9 < worst[1]
    with pytest.raises(ls.ModelError, match="too large for an exact answer"):
        ls.max_load(pool(), sla, method="exact")


def test_a_count_is_not_exact_if_one_server_fewer_was_simulated(small_solver):
    count = ls.min_servers(pool(), ls.SLA(1, "mean", within=9, time="waiting"))
    assert (count, count.method, count.interval) == (2, "simulate", (2, 2))


def test_a_sweep_has_one_method(small_solver):
    table = ls.sweep(pool(), [0.5, 2], percentiles=[], budget=131_072)
    assert table.method == "simulate"
    assert all(np.less(table["mean_low"], table["mean_high"]))


def test_min_servers_replaces_the_roster():
    count = ls.min_servers(pool(roster=[9, 1, 1, 9]), WAIT)
    assert most_late(servers=count) <= 0.2 < most_late(servers=count - 1)
    assert (count.method, count.queue.schedule.servers, count.queue.servers) == ("exact", None, count)
    assert ls.min_servers(pool(), WAIT, method="simulate") == count


def test_a_roster_with_no_waiting_room_keeps_none():
    count = ls.min_servers(pool([1, 1], roster=[1, 9], capacity=9), ls.SLA(1, "lost", within=0.05))
    blocked = {n: DenseChain(4, [1, 1], n, room=n).means[1][-1] for n in (count - 1, count)}
    assert blocked[count] <= 0.05 < blocked[count - 1]
    assert count.queue.capacity == count


@settings(max_examples=6)
@given(st.lists(st.sampled_from([0.5, 4, 9]), min_size=1, max_size=3), st.sampled_from([0.05, 1, 8]))
def test_min_servers_is_the_least_that_check_passes(load, limit):
    sla = ls.SLA(1, "mean", within=limit, time="waiting")
    count = ls.min_servers(pool(load), sla)
    assert ls.check(count.queue, sla).met
    assert count == 1 or not ls.check(pool(load, count - 1), sla).met


@pytest.mark.parametrize(("method", "rel"), [("exact", 1e-7), ("simulate", 0.03)])
def test_the_summary_counts_jobs_over_the_schedule_and_not_by_littles_law(method, rel):
    load = [1, 3, 3]
    chain = DenseChain(4, load, 2)
    table = pool(load).summary([], method=method, budget=300_000)
    (row,) = table.to_dict()["classes"]
    assert row["arrival_rate"] == pytest.approx(7 / 3)
    assert row["mean_number"] == pytest.approx(np.mean(chain.means, axis=0) @ chain.n, rel=rel)
    assert row["mean_wait"] == pytest.approx(np.average([chain.mean_wait(i) for i in range(3)], weights=load), rel=rel)
    assert "busy_servers" not in row
    assert "over all jobs" in table.notes[-1]


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_class_that_never_arrives_has_no_summary_and_no_sla(method):
    queue = ls.PriorityQueue.from_rates([1, 1], 3, "fcfs", schedule=ls.Schedule(4, load={"2": [0, 0]}))
    assert queue.summary([], method=method, budget=50_000)["mean"][1] is None
    with pytest.raises(ls.ModelError, match="no jobs of class 2 arrive"):
        ls.check(queue, ls.SLA(2, 99, within=1), method=method)
    with pytest.raises(ls.ModelError, match="no jobs of the classes to scale"):
        ls.max_load(queue, ls.SLA(1, 99, within=1), classes=[2], method=method)


def test_a_sweep_is_over_all_steps_and_draws_no_sla(ax):
    table = ls.sweep(pool(), [0.5], percentiles=[], time="waiting")
    rates = LOAD / LOAD.mean()
    chain = DenseChain(4, rates, 2)
    assert table["mean"] == pytest.approx([np.average([chain.mean_wait(i) for i in range(4)], weights=rates)])
    table.plot("mean", ax, slas=[ls.SLA(1, "mean", within=1, time="waiting")])
    assert not ax.texts
    assert "on average over the schedule" in ax.get_xlabel()


def test_compare(ax):
    """Under exponential sizes, the order of service does not change the total time of all jobs."""
    table = ls.compare(pool([1, 3, 0]), ["fcfs", "lcfs"], percentiles=[], budget=300_000)
    assert table["method"] == ["exact", "simulate"]
    assert table["mean"][1] == pytest.approx(table["mean"][0], rel=0.03)
    exact, simulated = table.plot("sf", ax).lines
    assert np.interp(12, *simulated.get_data()) > 2 * np.interp(12, *exact.get_data())
    with pytest.raises(ls.ModelError, match="slowdown is not computed on a schedule"):
        table.slowdown()


def test_compare_says_which_discipline_starves_jobs():
    table = ls.compare(pool([1, 3]), ["fcfs", "srpt"], percentiles=[])
    assert table["mean"][0] < table["mean"][1] == math.inf
    assert any(note.startswith("srpt: Class 1 is unstable: the last step") for note in table.notes)


def test_best_order_looks_at_every_step():
    queue = ls.PriorityQueue.from_rates([0.3, 0.3], 1, schedule=ls.Schedule(10, load=[0.2, 2.5, 0.2]))
    sla = ls.SLA(2, "mean", within=3.5)
    assert not ls.check(queue, sla).met
    assert ls.best_order(queue, sla).names == ("2", "1")


def test_a_simulated_curve_is_over_all_steps(ax):
    chain = DenseChain(4, LOAD, 2)
    (line,) = pool().plot("sf", ax, time="waiting", method="simulate", budget=200_000).lines
    expected = np.average([chain.wait_sf(step, 2) for step in range(4)], weights=LOAD)
    assert np.interp(2, *line.get_data()) == pytest.approx(expected, rel=0.04)


def test_what_needs_a_steady_state_refuses_a_schedule():
    queue = ls.PriorityQueue.from_rates([1, 1], 5, schedule=ls.Schedule(1, load=[1]))
    for method in (approximations.snyder_stewart, approximations.reduced_work_rate, approximations.busy_period_moments):
        with pytest.raises(ls.ModelError, match="has a schedule"):
            method(queue, 2)
    with pytest.raises(ls.ModelError, match="no formula"):
        symbolic.mean(queue.sojourn(1))
    with pytest.raises(ls.ModelError, match="leave out the schedule"):
        ls.PriorityQueue.from_rates([sympy.Symbol("a")], 5, schedule=queue.schedule).sojourn()


def test_the_note_on_the_worst_step_quotes_the_sla_as_it_is():
    sla = ls.SLA(1, 80, within=30, time="waiting")
    assert f'"{sla}" is met in every step.' in " ".join(ls.check(pool(), sla).notes)


@pytest.mark.parametrize(
    ("step", "unit", "words"),
    [(15000, "ms", "15 s"), (3600, "s", "1 h"), (90, "s", "90 s"), (2500, "ms", "2.5 s"), (0.5, "h", "30 min")],
)
def test_a_step_is_told_with_its_unit(step, unit, words):
    queue = ls.PriorityQueue.from_rates([1], 2, schedule=ls.Schedule(step, load=[1, 1]))
    assert f"2 steps of {words}," in ls.Model(queue, time_unit=unit).queue._repr_html_()


def test_a_notebook_shows_the_schedule_and_no_busy_servers():
    page = pool(roster=[1, 5, 5, 1])._repr_html_()
    assert "4 steps of 4" in page
    assert "busy" not in page


@pytest.fixture
def model(tmp_path):
    ls.Model(pool(roster=[2, 2, 2, 2], clock="08:00"), [WAIT]).save(tmp_path / "model.toml")
    return tmp_path / "model.toml"


def test_report_and_check_on_the_command_line(run, model):
    assert "lstsojourn timeline" in " ".join(run("report", model)[1].split())
    status, text, _ = run("check", model, "--json")
    assert (status, json.loads(text)["slas"][0]["steps"]) == (1, 4)
    assert run("check", model, "--servers", "5")[0] == 0


def test_plan_on_the_command_line(run, model, load_limit):
    status, text, _ = run("plan", model)
    words = " ".join(text.split())
    assert status == 0
    assert 0.98 * 3 * load_limit <= float(re.search(r"([\d.]+)/s in the busiest step", words)[1]) <= 3 * load_limit
    assert "same number on duty in every step" in words
    assert "lstsojourn staff" in words


@pytest.mark.parametrize("flags", [["--kind", "load"], ["--of", "number-waiting"], ["--kind", "pdf"]])
@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_plot_on_the_command_line(run, model, tmp_path, flags, method):
    path = tmp_path / "plot.svg"
    assert run("plot", model, *flags, "--method", method, "--budget", "50000", "-o", path)[0] == 0
    assert "all steps" in path.read_text()


def test_the_slowdown_is_refused_before_any_work(run, model, tmp_path):
    status, text, complaint = run("compare", model, "--slowdown", tmp_path / "slowdown.png")
    assert (status, text, "schedule" in complaint) == (2, "", True)
