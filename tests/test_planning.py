"""Each planning answer is put back into the model, where its SLA must be just met."""

import itertools
import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import SMOOTH, queues

import lstsojourn as ls

MM1 = ls.PriorityQueue.from_rates([10], 100)
MIXED = [
    ls.JobClass(0.1, ls.Deterministic(2), name="voice"),
    ls.JobClass(0.02, ls.Lognormal(mean=10, scv=2), name="data"),
    ls.JobClass(0.01, ls.Erlang(3, mean=20), name="bulk"),
]


def changed(queue, load=1, speed=1, only=None):
    classes = [
        ls.JobClass(c.arrival_rate * (load if only in (None, c.name) else 1), c.service / speed, name=c.name)
        for c in queue.classes
    ]
    return ls.PriorityQueue(classes, queue.discipline, vacation=queue.vacation, servers=queue.servers)


def test_check_on_mm1():
    table = ls.check(MM1, [ls.SLA(1, 99, within=0.1), ls.SLA(1, 95, within=0, time="waiting")])
    first, second = table.to_dict()["slas"]
    reached = math.log(100) / 90
    assert (first["reached"], first["share_within"], first["margin"]) == pytest.approx(
        (reached, 1 - math.exp(-9), 0.1 - reached)
    )
    assert (first["met"], second["met"], table.met, bool(table)) == (True, False, False, False)
    assert second["share_within"] == pytest.approx(0.9)


def test_an_unstable_class_misses():
    assert not ls.check(changed(MM1, load=20), ls.SLA(1, 50, within=1e9)).met


def test_mm1_in_closed_form():
    sla = ls.SLA(1, 99, within=0.1)
    load, speed = ls.max_load(MM1, [sla]), ls.min_speed(MM1, [sla])
    assert 10 * load == pytest.approx(100 - 10 * math.log(100), rel=1e-9)
    assert 100 * speed == pytest.approx(10 + 10 * math.log(100), rel=1e-9)
    assert pickle.loads(pickle.dumps(load)).binding == speed.binding == sla
    assert ls.max_load(changed(MM1, load=1000), [sla]) == pytest.approx(load / 1000, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive"])
def test_load_and_speed_are_just_enough(discipline):
    queue = ls.PriorityQueue(MIXED, discipline)
    slas = [ls.SLA("voice", 90, within=40), ls.SLA("bulk", 99, within=500)]
    for change, answer, worse in [
        (lambda x: changed(queue, load=x), ls.max_load(queue, slas), 1 + 2e-8),
        (lambda x: changed(queue, load=x, only="data"), ls.max_load(queue, slas, classes=["data"]), 1 + 2e-8),
        (lambda x: changed(queue, speed=x), ls.min_speed(queue, slas), 1 - 2e-8),
    ]:
        assert ls.check(change(answer), slas).met
        assert not ls.check(change(answer * worse), [answer.binding]).met


def test_a_speed_that_is_set_by_an_atom():
    queue = ls.PriorityQueue([ls.JobClass(0.01, ls.Deterministic(3))])
    speed = ls.min_speed(queue, ls.SLA(1, 90, within=2))
    assert speed == pytest.approx(1.5, rel=1e-9)
    assert ls.check(speed.queue, ls.SLA(1, 90, within=2)).met


def test_with_vacations_more_load_can_help():
    classes = [ls.JobClass(0.1, ls.Exponential(mean=0.1), name="a"), ls.JobClass(0.1, ls.Exponential(mean=1), name="b")]
    queue = ls.PriorityQueue(classes, vacation=ls.Erlang(2, mean=10))
    slas = [ls.SLA("a", 90, within=4), ls.SLA("b", 90, within=35)]
    factor = ls.max_load(queue, slas)
    assert not ls.check(queue, slas).met
    assert 1 < factor.holds_to < factor
    assert factor.binding == slas[1]
    met = [
        ls.check(changed(queue, load=x), slas).met
        for x in (factor.holds_to * (1 - 1e-7), factor.holds_to, factor, factor * (1 + 1e-7))
    ]
    assert met == [False, True, True, False]
    # With b's limit set to what it gets just above that lower end, only a sliver is left.
    sliver = [slas[0], ls.SLA("b", 90, within=changed(queue, load=factor.holds_to * 1.0001).sojourn("b").ppf(0.9))]
    assert ls.max_load(queue, sliver) == pytest.approx(factor.holds_to * 1.0001, rel=1e-8)
    speed = ls.min_speed(queue, slas[0])
    assert [ls.check(changed(queue, speed=speed.holds_to * x), slas[0]).met for x in (1, 1 + 1e-7)] == [True, False]


def test_load_that_cannot_matter(field):
    assert ls.max_load(field, ls.SLA(1, 99, within=1), classes=[6]) == math.inf


@pytest.mark.parametrize("solve", [ls.max_load, ls.min_servers])
def test_not_even_an_idle_system(solve):
    with pytest.raises(ls.InfeasibleError, match=r"idle system.*0\.04605"):
        solve(MM1, [ls.SLA(1, 99, within=0.01)])


def test_no_speed_shortens_a_vacation():
    with pytest.raises(ls.InfeasibleError, match="any speed"):
        ls.min_speed(ls.PriorityQueue(MM1.classes, vacation=ls.Exponential(mean=1)), ls.SLA(1, 99, within=1))


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive", "fcfs"])
@pytest.mark.parametrize("size", [1, 400])
def test_min_servers(discipline, size):
    def staffed(servers):
        return ls.PriorityQueue.from_rates([2 * size, 3 * size], 1, discipline, servers=servers)

    slas = [ls.SLA(1, 95, within=0.02, time="waiting"), ls.SLA(2, 99, within=4.7)]
    count = ls.min_servers(staffed(1), slas)
    assert ls.check(staffed(count), slas).met
    assert not ls.check(staffed(count - 1), count.binding).met


def test_the_c_mu_rule_is_the_cheapest_order():
    costs = {"voice": 1, "data": 20, "bulk": 15}

    def cost(queue):
        return sum(costs[c.name] * c.arrival_rate * queue.sojourn(c.name).mean() for c in queue.classes)

    best = ls.best_order(ls.PriorityQueue(MIXED, "non-preemptive"), costs=costs)
    assert cost(best) == min(cost(ls.PriorityQueue(order, "non-preemptive")) for order in itertools.permutations(MIXED))
    assert ls.best_order(ls.PriorityQueue(MIXED), costs=[1, 20, 15]).names == best.names == ("data", "bulk", "voice")


@settings(max_examples=20)
@given(
    queues(SMOOTH, st.sampled_from(["preemptive", "non-preemptive"])),
    st.lists(st.floats(0.5, 2), min_size=3, max_size=3),
)
def test_an_order_is_found_whenever_one_exists(queue, slack):
    classes = [ls.JobClass(c.arrival_rate, c.service, name=name) for c, name in zip(queue.classes, "abc", strict=False)]
    orders = [ls.PriorityQueue(p, queue.discipline, vacation=queue.vacation) for p in itertools.permutations(classes)]
    slas = [
        ls.SLA(c.name, 90, within=x * orders[-1].sojourn(c.name).ppf(0.9)) for c, x in zip(classes, slack, strict=False)
    ]
    if any(ls.check(order, slas).met for order in orders):
        assert ls.check(ls.best_order(orders[0], slas), slas).met
    else:
        with pytest.raises(ls.InfeasibleError):
            ls.best_order(orders[0], slas)


def test_under_overload_the_short_jobs_must_starve_the_long_ones():
    laws = {"top": (0.1, 1), "long": (1, 100), "short": (2, 1)}
    queue = ls.PriorityQueue(
        [ls.JobClass(r, ls.Exponential(mean=m), name=n) for n, (r, m) in laws.items()], "non-preemptive"
    )
    assert ls.best_order(queue, ls.SLA("top", 99, within=20)).names == ("top", "short", "long")


def test_ordering_takes_quadratically_many_evaluations(monkeypatch):
    from lstsojourn._planning import order

    calls, verdict_of = [], order.verdict_of
    monkeypatch.setattr(order, "verdict_of", lambda *arguments: calls.append(1) or verdict_of(*arguments))
    queue = ls.PriorityQueue.from_rates([0.1] * 8, 1)
    slas = [ls.SLA(9 - c, 99, within=1.001 * queue.sojourn(c).ppf(0.99)) for c in range(1, 9)]
    assert ls.best_order(queue, slas).names == tuple("87654321")
    assert 0 < len(calls) <= 8 * 9 / 2


def test_sweep_on_mm1(ax):
    table = ls.sweep(MM1, [0.5, 0.9, 1.2], percentiles=[99])
    assert [row["p99"] for row in table.to_dict()["rows"]] == pytest.approx(
        [np.log(100) / 50, np.log(100) / 10, np.inf]
    )
    curve, limit = table.plot(ax=ax, slas=[ls.SLA(1, 99, within=0.2)]).lines
    assert (list(curve.get_xdata()), limit.get_ydata()[0]) == ([0.5, 0.9], 0.2)


@pytest.fixture(params=["processes", "dask"])
def executor(request):
    if request.param == "processes":
        with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        from distributed import Client, LocalCluster

        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(**options) as cluster, Client(cluster) as client:
            yield client.get_executor()


def test_an_executor_changes_nothing(executor):
    queue = ls.PriorityQueue(MIXED, vacation=ls.from_lst("4/(s^2+4*s+4)"))
    assert ls.sweep(queue, [0.3, 0.8, 1.1], executor=executor).rows == ls.sweep(queue, [0.3, 0.8, 1.1]).rows
    runs = [ls.simulate(queue, 3000, seed=7, replications=3, executor=e) for e in (executor, None)]
    assert runs[0].jobs == 9000
    assert runs[0].summary().rows == runs[1].summary().rows


def test_an_sla_on_the_mean():
    sla = ls.SLA(1, "mean", 0.04)
    (row,) = ls.check(MM1, sla).to_dict()["slas"]
    assert (row["reached"], row["share_within"], row["percentile"], row["met"]) == (
        pytest.approx(1 / 90),
        None,
        "mean",
        True,
    )
    assert (ls.max_load(MM1, sla), ls.min_speed(MM1, sla)) == pytest.approx((7.5, 0.35), rel=1e-9)
    assert eval(repr(sla), vars(ls)) == sla != ls.SLA(1, 50, 0.04)


def test_two_moments_are_enough_to_plan_on_the_mean():
    queue = ls.PriorityQueue([ls.JobClass(0.1, ls.Moments(1, 4))])
    assert ls.max_load(queue, ls.SLA(1, "mean", 2, time="waiting")) == pytest.approx(5, rel=1e-9)


def test_an_infinite_mean_is_never_met():
    with pytest.raises(ls.InfeasibleError, match="mean is inf"):
        ls.max_load(ls.PriorityQueue([ls.JobClass(0.1, ls.Lomax(1.5, 1))]), ls.SLA(1, "mean", 1e9))


@pytest.mark.parametrize("text", ["wait mean <= 20 s", "mean wait <= 20s", "Average waiting time < 1/3 min"])
def test_thirteen_agents_answer_in_twenty_seconds_on_average(text, tmp_path):
    calls = {"arrival_rate": "100/30 min", "service": {"law": "exponential", "mean": "3 min"}, "sla": text}
    model = ls.Model.from_dict({"class": [calls]})
    assert ls.min_servers(model.queue, model.slas) == 13
    model.save(tmp_path / "calls.toml")
    assert ls.load(tmp_path / "calls.toml") == model
    assert (model.to_dict()["format"], ls.Model(model.queue, [ls.SLA(1, 80, 20)]).to_dict()["format"]) == (2, 1)
