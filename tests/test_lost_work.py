"""The work that restarts lose: in loads, in stability, in simulated figures and in plans."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import lstsojourn as ls
from lstsojourn._description.headlines import headline_of
from lstsojourn._description.instability import unstable
from lstsojourn._description.outcomes import ASKED
from lstsojourn._description.stretch import mean_work, tail_rate
from lstsojourn._planning.shortcuts import more_load_can_help, saturation_of
from lstsojourn._queues.queue import description_of
from lstsojourn._queues.scaling import with_load
from lstsojourn._queues.simulation import jobs_of
from lstsojourn._simulation.saturation import _pace
from lstsojourn._simulation.tails import Tail, shortfall_of_repeats

UNIT = ls.Exponential(mean=1)
TWO = ls.Deterministic(2)
LOGNORMAL = ls.Lognormal(mean=1, scv=1)
SHORT = {"method": "simulate", "budget": 2**15}


def spot(law, rule="repeat", rates=(0.3, 0.1), above=None, own=None, discipline="preemptive", **queue):
    classes = [
        ls.JobClass(rates[0], UNIT, **above or {}),
        ls.JobClass(rates[1], law, on_preemption=rule, **own or {}),
    ]
    return ls.PriorityQueue(classes, discipline, **queue)


def work_in(queue):
    return description_of(queue).works[1]


def second_row(queue):
    return queue.summary(**SHORT, percentiles=[90]).to_dict()["classes"][1]


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        (UNIT, stats.expon()),
        (ls.Gamma(0.5, mean=1), stats.gamma(0.5, scale=2)),
        (ls.Weibull(2, 1), stats.weibull_min(2)),
        (ls.Uniform(1, 2), stats.uniform(1, 1)),
        (ls.from_scipy(stats.invgauss(0.5)), stats.invgauss(0.5)),
        (ls.from_scipy(stats.halfnorm()), stats.halfnorm()),
    ],
)
def test_the_work_of_all_tries_is_gavers(law, twin):
    def mean_of(function):
        low, high = twin.support()
        return integrate.quad(lambda x: function(x) * twin.pdf(x), low, min(high, 200), limit=200)[0]

    success = mean_of(lambda x: math.exp(-0.3 * x))
    assert mean_work(law, "repeat", 0.3) == pytest.approx(mean_of(lambda x: math.expm1(0.3 * x)) / 0.3, rel=1e-7)
    assert mean_work(law, "resample", 0.3) == pytest.approx((1 / success - 1) / 0.3, rel=1e-7)
    work = work_in(spot(law, "resample"))
    assert work.mean - work.lost == pytest.approx(mean_of(lambda x: x * math.exp(-0.3 * x)) / success, rel=1e-7)


def test_the_rates_of_tails():
    assert tail_rate(ls.Hyperexponential([0.5, 0.5], rates=[1, 3]) + 2) == 1
    assert tail_rate(ls.from_scipy(stats.invgauss(0.5))) == pytest.approx(2)
    assert tail_rate(ls.Empirical(np.arange(1000.0))) == math.inf
    heavy = [LOGNORMAL, ls.Weibull(0.9, 1), ls.Pareto(9, 1), ls.from_scipy(stats.gengamma(2, 0.8))]
    assert list(map(tail_rate, heavy)) == [0] * 4


def test_the_load_counts_the_lost_work():
    queue = spot(TWO)
    work = math.expm1(0.6) / 0.3
    assert queue.load == pytest.approx(0.3 + 0.1 * work)
    assert f"{0.1 * (work - 2):.6g} of the load is work that they lose" in headline_of(description_of(queue))
    assert spot(TWO, replicas=2).load == pytest.approx((0.3 + 0.1 * math.expm1(0.3) / 0.15) / 2)
    assert spot(TWO, above={"arrivals": ls.Batches([3])}).load == pytest.approx(0.3 + math.expm1(0.2))


def test_a_load_that_no_formula_gives_warns_and_is_measured():
    queue = spot(TWO, servers=2, rates=(0.8, 0.1))
    with pytest.warns(ls.AccuracyWarning, match="leaves out work"):
        assert queue.load == pytest.approx(0.5)
    row = second_row(queue)
    assert row["load"] == pytest.approx(0.1 + row["wasted_load"])
    assert 0.11 < row["load"] < 0.05 * math.expm1(1.6) / 0.8
    assert row["busy_servers"] == pytest.approx(2 * row["load"])


SURGES = ls.Modulated([[-1, 1], [1, -1]], [1, 3])


@pytest.mark.parametrize(
    ("queue", "cause"),
    [
        (spot(LOGNORMAL, rates=(1e-9, 1e-9)), "heavier than exponential"),
        (spot(ls.Exponential(mean=4), rates=(0.25, 1e-3)), "has no mean"),
        (spot(ls.Deterministic(5), rates=(0.3, 0.1)), "Without that work it is 0.8"),
        (spot(ls.Deterministic(5000), rates=(0.3, 1e-9)), "1e300 tries"),
        (spot(ls.Deterministic(5000), "resample", rates=(0.3, 1e-9)), "1e300 tries"),
        (spot(LOGNORMAL, servers=3, rates=(1, 0.1)), "may look fine"),
        (spot(ls.Deterministic(50), servers=3, rates=(2, 1e-3)), "needs at least"),
        (spot(LOGNORMAL, replicas=3, balancer="round-robin"), "heavier"),
        (spot(LOGNORMAL, discipline="srpt"), "heavier"),
        (spot(ls.Deterministic(9), rates=(0.5, 0.01), discipline="psjf"), "work that restarts lose"),
        (spot(LOGNORMAL, own={"patience": UNIT}), "heavier"),
        (spot(LOGNORMAL, rates=(ls.Users(2, UNIT), 0.01)), "heavier"),
        (spot(LOGNORMAL, above={"arrivals": SURGES}), "heavier"),
        (spot(ls.Deterministic(4), above={"arrivals": ls.Renewal(TWO)}), "never ends"),
        (spot(LOGNORMAL, schedule=ls.Schedule(10, load=[1, 2], start="cycle")), "heavier"),
        (spot(LOGNORMAL, schedule=ls.Schedule(10, load=[1, 2], start="steady")), "heavier"),
    ],
)
def test_the_formulas_find_a_class_that_never_keeps_up(queue, cause):
    description = description_of(queue)
    assert not description.keeps_up(1)
    assert "restart" in str(unstable(description, 1))
    assert cause in str(unstable(description, 1))


def test_a_short_run_of_such_a_class_gives_no_figure():
    queue = spot(LOGNORMAL, rates=(0.05, 0.1))
    run = ls.simulate(queue, 5000, seed=1)
    with pytest.raises(ls.UnstableError, match="restarts"):
        run.interval(2)
    assert second_row(queue)["mean"] == math.inf


@pytest.mark.parametrize(
    "queue",
    [
        spot(LOGNORMAL, "resample"),
        spot(LOGNORMAL, capacity=5),
        spot(LOGNORMAL, own={"caller": ls.Caller(8, cancel=True)}),
        spot(LOGNORMAL, rates=(ls.Users(2, UNIT), 0.1), servers=3),
        spot(ls.Deterministic(3), above={"arrivals": ls.Renewal(TWO)}, rates=(0.1, 0.05)),
    ],
)
def test_what_cuts_long_jobs_short_keeps_a_class_stable(queue):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ls.AccuracyWarning)
        row = second_row(queue)
    assert row["stable"]
    assert row["intervals"]["mean"][1] < 10


def test_many_servers_that_are_never_full_are_answered_with_a_warning():
    with pytest.warns(ls.AccuracyWarning, match="Strictly, class 2 has no steady state"):
        row = second_row(spot(LOGNORMAL, rates=(6, 5), servers=40))
    assert row["mean"] == pytest.approx(1, rel=0.05)


def test_a_balancer_that_leaves_the_tail_in_doubt_marks_the_figures():
    with pytest.warns(ls.AccuracyWarning, match="restarts may lose so much work"):
        row = second_row(spot(LOGNORMAL, replicas=2, balancer="least-jobs"))
    assert not row["reliable"]
    assert row["intervals"]["mean"][1] == math.inf


def test_a_mean_that_is_infinite_is_not_estimated():
    """With a rate of 0.3 above it, the work of this class has moments below 5/3 only."""
    queue = spot(ls.Exponential(mean=2), rates=(0.3, 0.02))
    assert work_in(queue).moment_limit == pytest.approx(5 / 3)
    run = ls.simulate(queue, 20_000, seed=1)
    assert run.interval(2) == run.interval(2, time="waiting") == (math.inf,) * 3
    assert run.interval(1).high < 2


def test_a_long_job_that_was_lucky_does_not_vouch_for_the_tail():
    queue = spot(ls.Exponential(mean=2.4), rates=(0.3, 0.02))
    run = ls.simulate(queue, 10**5, seed=25)
    with pytest.warns(ls.AccuracyWarning, match="rare long jobs"):
        assert run.interval(2, 99).high > queue.sojourn(2).ppf(0.99)


def test_a_few_jobs_that_bring_much_of_the_work_count_as_unseen():
    law = ls.Empirical([1, 25], [9999, 1])
    lack = shortfall_of_repeats(law, Tail(np.array([1.0] * 5 + [25.0] * 5), 4e4), 0.3)
    assert lack.mean == pytest.approx(1e-4 * math.exp(7.5) / 0.3, rel=0.5)


def test_a_day_ends_but_its_mean_may_be_infinite():
    endless = ls.simulate(spot(LOGNORMAL, schedule=ls.Schedule(20, load=[1, 1.5])), 5000, seed=1)
    assert endless.interval(2).estimate == math.inf
    closing = ls.simulate(spot(LOGNORMAL, schedule=ls.Schedule(20, load=[1, 0])), 5000, seed=1)
    assert closing.interval(2).estimate < 10


def test_each_step_has_its_lost_work():
    queue = spot(TWO, schedule=ls.Schedule(200, load=[1, 1.5, 0]))
    rows = queue.timeline(budget=2**16, percentiles=[]).to_dict()["steps"]
    assert rows[1]["wasted_load"] == pytest.approx(0.1 * (math.expm1(0.6) / 0.3 - 2), rel=0.15)
    assert rows[1]["load"] == pytest.approx(0.2 + rows[1]["wasted_load"])
    assert rows[3]["wasted_load"] > 2 * rows[1]["wasted_load"]


def test_a_saturated_run_has_the_pace_of_the_formula():
    pace = _pace(description_of(spot(TWO, rates=(0.3, 0.2))), 2)
    assert pace.low < 0.7 / (0.2 * math.expm1(0.6) / 0.3) < pace.high < 1.1 * pace.low


def test_a_saturated_run_decides_between_the_bounds():
    queue = spot(TWO, servers=2, rates=(0.8, 0.5))
    assert description_of(queue).keeps_up(1)
    assert not second_row(queue)["stable"]
    with pytest.raises(ls.UnstableError, match="simulated backlog"):
        ls.simulate(queue, 1000, seed=1).sojourn(2)


def test_a_cycle_that_may_fall_behind_is_marked():
    queue = spot(TWO, rates=(0.3, 0.3), schedule=ls.Schedule(5, load=[1.5, 0.5], start="cycle"))
    with pytest.warns(ls.AccuracyWarning, match="restarts may lose so much work"):
        assert not second_row(queue)["reliable"]


@pytest.mark.parametrize("discipline", ["srpt", "psjf"])
def test_the_bounds_by_size_are_tight_and_hold_the_simulated_work(discipline):
    queue = spot(ls.Uniform(0, 3), rates=(0.3, 0.15), discipline=discipline)
    work = work_in(queue)
    seen = jobs_of(ls.simulate(queue, 100_000, seed=1)).values(ASKED, 1)
    error = 4 * seen.std() / math.sqrt(seen.size)
    assert work.least - error < seen.mean() < work.most + error
    assert work.most < 1.06 * work.least


def test_the_rate_at_which_two_servers_fill():
    moves = [[-0.3, 0.3], [1, -1.3]]
    assert work_in(spot(UNIT, servers=2)).moment_limit == pytest.approx(-1 / np.linalg.eigvals(moves).max())


def test_a_run_lacks_the_repeated_work_of_the_sizes_that_it_has_not_seen():
    lack = shortfall_of_repeats(UNIT, Tail(np.full(10, 5.0), 1e4), 0.25)
    assert lack.mean == pytest.approx(math.exp(-0.75 * 5) / 0.75, rel=0.02)
    assert shortfall_of_repeats(UNIT, Tail(np.full(10, 5.0), 1e4), 0.5).second_moment == math.inf


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.9), st.floats(0.01, 1), st.floats(0.1, 5), st.sampled_from(["repeat", "resample"]))
def test_the_limit_of_a_search_is_where_the_load_is_1(above, own, shape, rule):
    queue = spot(ls.Gamma(shape, mean=1), rule, rates=(above, own))
    limit = saturation_of(description_of(queue), range(2), 2)
    assert with_load(queue, limit * (1 - 1e-9)).load < 1 < with_load(queue, limit * (1 + 1e-9)).load


def test_new_sizes_can_carry_the_limit_beyond_the_plain_one():
    queue = spot(ls.Hyperexponential([0.9, 0.1], rates=[10, 0.1]), "resample", rates=(0.3, 0.7))
    assert description_of(queue).useful_load > 1 > queue.load
    assert saturation_of(description_of(queue), range(2), 2) > 1
    slas = [ls.SLA(2, 90, within=20)]
    assert more_load_can_help(queue, slas)
    assert not more_load_can_help(spot(TWO), slas)


def test_a_sweep_reaches_its_loads_with_the_lost_work():
    queue = spot(TWO)
    (_, row) = ls.sweep(queue, [0.6], percentiles=[]).to_dict()["rows"]
    factor = optimize.brentq(lambda x: 0.3 * x + math.expm1(0.6 * x) / 3 - 0.6, 0.1, 2)
    assert row["mean"] == pytest.approx(with_load(queue, factor).sojourn(2).mean())


def test_a_lenient_sla_is_met_up_to_the_true_limit():
    factor = ls.max_load(spot(TWO), ls.SLA(2, 50, within=1e5))
    assert 0.3 * factor + math.expm1(0.6 * factor) / 3 == pytest.approx(1, abs=1e-3)


def test_more_preemptions_can_save_a_class_with_new_sizes():
    queue = spot(ls.Hyperexponential([0.9, 0.1], rates=[10, 0.1]), "resample", rates=(0.01, 1.2))
    assert queue.load > 1
    factor = ls.max_load(queue, ls.SLA(2, 90, within=30), classes=[1])
    assert factor > 10
    assert ls.simulate(factor.queue, 2 * 10**5, seed=1).interval(2, 90).estimate == pytest.approx(30, rel=0.15)


def test_plans_hold_when_they_are_played_out():
    queue = spot(TWO, rates=(0.8, 0.5))
    sla = ls.SLA(2, 90, within=12)
    servers = ls.min_servers(queue, sla, budget=2**17)
    assert servers == 3  # two would do without the lost work
    assert ls.simulate(servers.queue, 10**5, seed=5).interval(2, 90).high < 12
    speed = ls.min_speed(queue, sla, budget=2**17)
    assert ls.simulate(speed.queue, 2 * 10**5, seed=5).interval(2, 90).estimate == pytest.approx(12, rel=0.1)


def test_no_plan_saves_a_heavy_tail():
    with pytest.raises(ls.InfeasibleError, match="restarts when preempted"):
        ls.max_load(spot(LOGNORMAL), ls.SLA(2, 90, within=100), budget=2**15)


def test_a_job_that_ages_outlasts_an_overload_that_never_ends():
    def day(rate):
        classes = [ls.JobClass(rate, UNIT, aging=2), ls.JobClass(0.1, UNIT, aging=1)]
        return description_of(ls.PriorityQueue(classes, "accumulating", schedule=ls.Schedule(10, load=[0.1, 1])))

    assert day(1.9).keeps_up(1)
    assert not day(2.1).keeps_up(1)
