"""Pools with phase-type service, against chains that list every job, against M/M/c and M/PH/1, and by simulation."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pool_by_hand import PoolByHand
from scipy import integrate

import lstsojourn as ls
from lstsojourn._queues.queue import solver_of
from lstsojourn._solvers.pools import sizing
from lstsojourn._solvers.pools.solver import PhaseTypePool
from lstsojourn._solvers.solver import Question

TIMES = np.array([0, 0.05, 0.7, 3])
EXPONENTIAL = ls.Exponential(mean=1)
ERLANG = ls.Erlang(2, mean=1)
HYPER = ls.Hyperexponential([0.9, 0.1], means=[0.5, 5.5])
BURSTS = ls.Bursts(peak=2, share=0.1, length=5)
ERLANG_BY_HAND = ([1, 0], [[-2, 2], [0, -2]])
# It starts in the chances that its phases keep until it ends, so it is exponential. Yet they cannot be merged.
DISGUISED = ls.PhaseType([0.5, 0.5], [[-2.5, 1], [1.5, -2]])


def pool(rates, laws, servers, discipline="fcfs", **settings):
    laws = laws if isinstance(laws, list) else [laws] * len(rates)
    return ls.PriorityQueue(list(map(ls.JobClass, rates, laws)), discipline, servers=servers, **settings)


def assert_counts(count, pmf, tolerance):
    n = np.arange(pmf.size)
    assert count.pmf(n) == pytest.approx(pmf, abs=tolerance)
    assert count.sf(n) == pytest.approx(1 - pmf.cumsum(), abs=tolerance)
    assert (count.mean(), count.moment(2)) == pytest.approx((pmf @ n, pmf @ n**2), abs=300 * tolerance)


def assert_same_time(time, truth):
    t = truth.mean() / truth.sf(0) * np.array([0, 1e-4, 0.1, 1, 5, 17])
    for kind in ("cdf", "sf", "pdf"):
        value, error, _ = time.estimate(kind, t)
        expected, slack, _ = truth.estimate(kind, t)
        assert np.all(abs(value - expected) <= error + slack)
    assert time.sf(t) == pytest.approx(truth.sf(t), abs=1e-9)
    assert time.sf(t) == pytest.approx(truth.sf(t), rel=1e-3, abs=1e-11)
    assert [time.moment(n) for n in (1, 2, 5)] == pytest.approx([truth.moment(n) for n in (1, 2, 5)], rel=1e-9, abs=0)


def test_each_class_sees_the_line_at_its_own_arrivals():
    silent = np.array([[-0.6, 0.1], [0.5, -0.52]])
    arriving = np.array([[0.3, 0.2], [0, 0.02]])
    rate = np.array([5 / 8, 3 / 8]) @ arriving.sum(axis=1)
    bunched = ls.JobClass(rate, ls.Exponential(mean=0.2), arrivals=ls.MAP(silent.tolist(), arriving.tolist()))
    queue = ls.PriorityQueue([bunched, ls.JobClass(0.05, ERLANG)], "fcfs", servers=2)
    chain = PoolByHand(2, [([1], [[-5]]), ERLANG_BY_HAND], [arriving, 0.05 * np.eye(2)], 7, silent)
    for k in (0, 1):
        assert queue.waiting(k + 1).sf(TIMES) == pytest.approx(chain.wait_sf(k, TIMES), abs=1e-8)
    assert abs(queue.waiting(1).sf(0) - queue.waiting(2).sf(0)) > 1e-4
    for k, job_class in ((None, None), (0, 1), (1, 2)):
        assert_counts(queue.number_in_system(job_class), chain.pmf(k), 1e-8)
        assert_counts(queue.number_waiting(job_class), chain.pmf(k, waiting=True), 1e-8)


def test_priority_agrees_with_a_chain_of_every_job():
    rates = [0.3, 0.25]
    queue = pool(rates, ERLANG, 2, "non-preemptive")
    chain = PoolByHand(2, [ERLANG_BY_HAND] * 2, rates, 18, levels=[0, 1])
    for k in (0, 1):
        assert queue.waiting(k + 1).sf(TIMES) == pytest.approx(chain.wait_sf(k, TIMES), abs=1e-10)
    assert_counts(queue.number_in_system(), chain.pmf(), 1e-10)
    assert_counts(queue.number_waiting(2), chain.pmf(1, waiting=True), 1e-10)
    with pytest.raises(ls.ModelError, match="overtake each other"):
        queue.number_in_system(2)


def test_round_robin_gives_each_pool_erlang_gaps():
    queue = pool([3], ERLANG, 2, replicas=3, balancer="round-robin")
    chain = PoolByHand(2, [ERLANG_BY_HAND], [3 * np.eye(3, k=-2)], 25, 3 * np.eye(3, k=1))
    assert queue.waiting(1).sf(TIMES) == pytest.approx(chain.wait_sf(0, TIMES), abs=1e-11)
    with pytest.raises(ls.ModelError, match="fill and empty"):
        queue.number_in_system()
    with pytest.raises(ls.ModelError, match="only in order of arrival"):
        pool([1, 1], ERLANG, 2, "non-preemptive", replicas=3, balancer="round-robin").waiting(1)


@pytest.mark.parametrize(("servers", "load"), [(2, 0.999), (30, 0.999), (5, 0.01), (60, 0.01), (200, 0.95)])
def test_a_disguised_exponential_law_gives_m_m_c(servers, load):
    rates = [0.25 * servers * load, 0.75 * servers * load]
    queue = pool(rates, DISGUISED, servers)
    truth = pool(rates, EXPONENTIAL, servers)
    assert solver_of(queue).size.states == servers + 1
    assert_same_time(queue.waiting(1), truth.waiting(1))
    assert_same_time(queue.sojourn(), truth.sojourn())
    n = np.array([0, 1, servers, servers + 3, servers + 4000])
    assert queue.number_in_system(1).sf(n) == pytest.approx(truth.number_in_system(1).sf(n), rel=1e-9, abs=1e-200)


@pytest.mark.parametrize("rates", [(2, 1, 0.996), (0.01, 0, 0.03), (1, 2, 5), (3.9, 0.05, 0.01)])
def test_a_disguised_exponential_law_gives_m_m_c_with_priorities(rates):
    queue = pool(rates, DISGUISED, 4, "non-preemptive")
    truth = pool(rates, EXPONENTIAL, 4, "non-preemptive")
    for job_class in (1, 2, 3)[: 2 + (sum(rates) < 4)]:
        assert_same_time(queue.waiting(job_class), truth.waiting(job_class))
    assert_same_time(queue.sojourn(2), truth.sojourn(2))


def test_shared_levels_and_a_class_without_arrivals_whose_law_is_any():
    def queue(law, probe):
        classes = [ls.JobClass(1, law, priority=1), ls.JobClass(0.5, law, priority=2), ls.JobClass(1, law, priority=2)]
        return ls.PriorityQueue([*classes, ls.JobClass(0, probe, priority=3)], "non-preemptive", servers=3)

    found = queue(DISGUISED, ls.Deterministic(2))
    truth = queue(EXPONENTIAL, EXPONENTIAL)
    assert_same_time(found.waiting(2), truth.waiting(3))
    assert found.sojourn(4).sf(TIMES + 2) == pytest.approx(truth.waiting(4).sf(TIMES), abs=1e-9)
    assert found.number_in_system(4).pmf(0) == 1


@pytest.mark.parametrize("load", [0.01, 0.999])
@pytest.mark.parametrize("share", [0.5, 1e-4])
@pytest.mark.parametrize("discipline", ["fcfs", "non-preemptive"])
def test_one_server_with_means_far_apart_gives_m_ph_1(load, share, discipline):
    law = ls.Hyperexponential([1 - share, share], means=[1, 1e4])
    queue = pool([load / law.mean() / 2] * 2, law, 1, discipline)
    solver = PhaseTypePool(solver_of(queue).description)
    t = queue.waiting(2).mean() * np.array([1e-6, 1e-3, 1, 15])
    for time in ("waiting", "sojourn"):
        found = solver.time(Question(time, 1))
        value, error, _ = found.estimate("sf", t)
        expected, slack, _ = getattr(queue, time)(2).estimate("sf", t)
        assert np.all(abs(value - expected) <= np.minimum(error + slack, 1e-9))
        assert error.max() < 1e-9 or discipline != "fcfs"
        assert found.var() == pytest.approx(getattr(queue, time)(2).var(), rel=1e-9)


@pytest.mark.parametrize(("servers", "load"), [(120, 0.999), (150, 0.01)])
def test_crowds_too_rare_for_doubles_do_no_harm(servers, load):
    """By Little's law, the busy servers are the offered load."""
    law = ls.Hyperexponential([0.5, 0.5], means=[1, 1e4])
    queue = pool([servers * load / law.mean()], law, servers)
    waiting = queue.number_waiting().mean()
    assert queue.number_in_system().mean() - waiting == pytest.approx(servers * load, rel=1e-10)
    assert waiting == pytest.approx(queue.waiting(1).mean() * servers * load / law.mean(), rel=1e-9, abs=0)
    assert queue.sojourn(1).sf(queue.sojourn(1).isf(1e-8)) == pytest.approx(1e-8)


LAWS = st.sampled_from([EXPONENTIAL * 3, ERLANG, HYPER, ls.Coxian([5, 0.3], [0.2]), ls.Gamma(2, mean=0.01)])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(LAWS, LAWS, st.integers(2, 4), st.floats(0.02, 0.99), st.booleans())
def test_littles_law_holds_for_each_class(first, second, servers, load, in_bursts):
    rates = [servers * load / 2 / law.mean() for law in (first, second)]
    arrivals = ls.Bursts(peak=3, share=0.2, length=10) if in_bursts else None
    queue = pool(rates, [first, second], servers, arrivals=arrivals)
    for job_class, rate in enumerate(rates, 1):
        assert queue.number_in_system(job_class).mean() == pytest.approx(rate * queue.sojourn(job_class).mean(), 1e-9)
        assert queue.number_waiting(job_class).mean() == pytest.approx(rate * queue.waiting(job_class).mean(), 1e-9)


def test_the_order_of_the_line_does_not_change_the_mean_wait():
    assert pool([2, 1, 1.5], HYPER, 5, "non-preemptive").waiting().mean() == pytest.approx(
        pool([4.5], HYPER, 5).waiting(1).mean(), rel=1e-11
    )


@pytest.mark.parametrize(
    "queue",
    [
        pool([1.5, 0.4], [ERLANG, EXPONENTIAL * 3], 4, arrivals=BURSTS),
        pool([1, 1.2], ERLANG + EXPONENTIAL / 4, 4, "non-preemptive"),
        pool([1.5, 6], ERLANG, 3, "non-preemptive"),
    ],
    ids=["bursts", "priority", "overloaded"],
)
def test_the_simulator_agrees(queue):
    run = ls.simulate(queue, 200_000, seed=3, progress=False)
    assert run.waiting(1).mean() == pytest.approx(queue.waiting(1).mean(), rel=0.08)
    assert run.sojourn(1).cdf([0.5, 1, 3]) == pytest.approx(queue.sojourn(1).cdf([0.5, 1, 3]), abs=0.012)


def test_a_sojourn_serves_all_that_other_times_do():
    queue = pool([1, 0.5, 0], [ERLANG, HYPER, ls.Lognormal(mean=1, scv=1)], 2)
    wait = queue.waiting(1)
    later = integrate.quad(lambda x: wait.pdf(x) * HYPER.sf(3 - x), 0, 3, epsabs=1e-13)[0]
    assert queue.sojourn(2).sf(3) == pytest.approx(wait.cdf(0) * HYPER.sf(3) + later + wait.sf(3), abs=1e-11)
    assert queue.sojourn(2).lst(0.3 + 1j) == pytest.approx(wait.lst(0.3 + 1j) * HYPER.lst(0.3 + 1j), abs=1e-13)
    assert queue.sojourn(3).mean() == pytest.approx(wait.mean() + 1)
    assert queue.sojourn(3).sf(queue.sojourn(3).isf(0.01)) == pytest.approx(0.01)
    assert queue.sojourn(1, size=2).cdf(TIMES + 2) == pytest.approx(wait.cdf(TIMES), abs=1e-12)
    assert queue.completion(2).sf(TIMES) == pytest.approx(HYPER.sf(TIMES))
    assert np.concatenate(wait.atoms(5)) == pytest.approx([0, wait.cdf(0)])
    assert wait.ppf(wait.cdf(0) / 2) == 0
    assert (wait.sf(1e300), wait.cdf(1e300), queue.number_in_system().sf(1e100)) == (0, 1, 0)
    many = np.linspace(0, 50, 100_001)
    assert wait.sf(many)[::10_000] == pytest.approx(wait.sf(many[::10_000]), abs=1e-9)
    assert queue.sojourn().rvs(20_000, random_state=0).mean() == pytest.approx(queue.sojourn().mean(), rel=0.05)
    with pytest.raises(ls.ModelError, match="doubles only"):
        wait.using(dps=30).cdf(1)


def test_replicas_and_timeouts_reuse_a_pool():
    one = pool([1.5], ERLANG, 2)
    timed = ls.JobClass(4.5, ERLANG, caller=ls.Caller(timeout=3))
    queue = ls.PriorityQueue([timed], "fcfs", servers=2, replicas=3)
    assert queue.outcomes(1).abandoned == pytest.approx(one.sojourn(1).sf(3), rel=1e-12)
    assert queue.number_in_system().mean() == pytest.approx(4.5 * one.sojourn(1).mean())
    assert queue.summary(method="exact")["mean"][0] < 3


def test_aging_is_solved_only_where_no_job_overtakes_by_waiting():
    def aged(*slopes):
        return ls.PriorityQueue([ls.JobClass(1, ERLANG, aging=slope) for slope in slopes], "accumulating", servers=3)

    assert aged(2, 2).waiting(2).sf(1) == pytest.approx(pool([2], ERLANG, 3).waiting(1).sf(1))
    assert aged(2, 0).waiting(2).sf(1) == pytest.approx(pool([1, 1], ERLANG, 3, "non-preemptive").waiting(2).sf(1))
    with pytest.raises(ls.ModelError, match="slopes that differ"):
        aged(2, 1).waiting(1)


def test_a_pool_without_arrivals_is_empty():
    queue = pool([0], ERLANG, 3)
    assert (queue.waiting(1).cdf(0), queue.sojourn(1).mean(), queue.number_in_system(1).mean()) == (1, 1, 0)


def test_phases_that_are_alike_are_merged():
    laws = [ls.Erlang(k, rate=3) for k in (1, 2, 3)] + [ls.Coxian([3, 3, 3], [0.5, 1]), ls.Gamma(2, rate=1.5) / 2]
    assert solver_of(pool([0.1] * 3, laws[:3], 4)).size.service_phases == 3
    assert solver_of(pool([0.1] * 5, laws, 4)).size.service_phases == 4


def test_one_law_may_be_written_in_two_ways():
    hyper = ls.Hyperexponential([0.5, 0.5], rates=[4, 1])
    queue = pool([1, 1], [hyper, ls.Coxian([4, 1], [0.375])], 2, "non-preemptive")
    assert queue.waiting(2).sf(1) == pytest.approx(pool([1, 1], hyper, 2, "non-preemptive").waiting(2).sf(1))
    same_mean = ls.Hyperexponential([0.5, 0.5], means=[0.25 + 1e-6, 1 - 1e-6])
    with pytest.raises(ls.ModelError, match="one service law"):
        pool([1, 1], [hyper, same_mean], 2, "non-preemptive").waiting(1)


@pytest.mark.parametrize(
    ("queue", "cause"),
    [
        (pool([1], ls.Gamma(2.5, mean=1), 2), "Gamma.* has no such form"),
        (pool([1, 0.5], ERLANG, 2, "preemptive"), "preemption needs"),
        (pool([1, 0.5], ERLANG, 2, "non-preemptive", arrivals=BURSTS), "need Poisson arrivals"),
        (pool([1], ls.Erlang(4, mean=1), 17), "1,140 states in which all servers are busy, and the limit is 1,000"),
        (pool([1, 1], HYPER, 120, "non-preemptive"), "121 states .* limit under priorities is 120"),
        (pool([1], HYPER, 600), "180,901 states in all, and the limit is 130,000"),
        (pool([1], ls.Erlang(400, mean=1), 10_000), "over 64 different phases.*more than 10"),
    ],
)
def test_what_is_not_solved_is_refused_by_its_cause(queue, cause):
    with pytest.raises(ls.ModelError, match=cause):
        queue.sojourn(1)


def test_a_count_whose_chain_is_too_large_is_refused(monkeypatch):
    with pytest.raises(ls.ModelError, match=r"kept apart.*limit is 1,000"):
        pool([1, 1], [ls.Erlang(4, rate=4), ls.Erlang(3, rate=4)], 8).number_in_system(1)
    monkeypatch.setattr("lstsojourn._solvers.pools.solver.MOST_STATES_OF_A_COUNT", 11)
    with pytest.raises(ls.ModelError, match="12 states, and the limit is 11"):
        pool([1], ERLANG, 2, arrivals=BURSTS).number_in_system()


def test_the_estimate_of_the_cost_grows_with_the_chain():
    costs = [solver_of(pool([1], ls.Erlang(4, mean=1), servers)).size.seconds for servers in (2, 8, 16)]
    assert costs[0] < costs[1] < 1 < costs[2] < math.inf


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_search_does_not_stride_over_the_last_exact_number(monkeypatch, method):
    queue = pool([9], ERLANG, 1)
    sla = ls.SLA(1, 99, within=0.05, time="waiting")
    fewest = next(c for c in range(10, 30) if pool([9], ERLANG, c).waiting(1).sf(0.05) <= 0.01)
    monkeypatch.setattr(sizing, "MOST_STATES", fewest + 1)
    found = ls.min_servers(queue, sla, method=method)
    assert (found, found.method) == (fewest, "exact")


def test_a_search_goes_on_by_simulation_beyond_the_limit(monkeypatch):
    queue = pool([3], ERLANG, 1)
    sla = ls.SLA(1, 85, within=0.1, time="waiting")
    fewest = ls.min_servers(queue, sla)
    monkeypatch.setattr(sizing, "MOST_STATES", fewest)
    found = ls.min_servers(queue, sla)
    assert (fewest.method, found.method, found) == ("exact", "simulate", fewest)
    with pytest.raises(ls.ModelError, match="the limit is"):
        ls.min_servers(queue, sla, method="exact")
