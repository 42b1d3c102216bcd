"""The exact answers for replicas, timeouts, fan-outs and users, against closed forms, small chains and simulation."""

import itertools
import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import lstsojourn as ls
from lstsojourn import approximations, symbolic
from lstsojourn._answers.method import answering
from lstsojourn._description.outcomes import ASKED, ATTEMPTS, STAY, WASTED
from lstsojourn._queues.queue import solver_of

ONE = ls.Exponential(mean=1)
FIXED = ls.Deterministic(1)
TIMES = np.array([0, 0.01, 0.7, 1.9, 4.5])
MORNING = ls.Schedule(5, load=[0.5, 1.6, 0.7])


def fcfs(rate, service=ONE, caller=None, patience=None, arrivals=None, **settings):
    member = ls.JobClass(rate, service, caller=caller, patience=patience, arrivals=arrivals)
    return ls.PriorityQueue([member], "fcfs", **settings)


def means(queue, measures, k=0, method="exact"):
    with answering(method, 1, 10**6, None) as chosen:
        answers = chosen.answers(solver_of(queue), [(measure, k) for measure in measures], 60_000)
        return [answers.mean(measure, k) for measure in measures]


def mean(queue, measure, k=0):
    return means(queue, [measure], k)[0].estimate


def area(function, end, start=0):
    return integrate.quad(function, start, end, epsabs=1e-13, epsrel=1e-13)[0]


def assert_honest(time, t, true_sf, allowed=1e-9):
    value, error, _ = time.estimate("sf", t)
    assert (abs(value - true_sf) <= error + 4e-16).all()
    assert error.max() <= allowed


# Replicas


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive", "fcfs", "lcfs", "srpt", "ps"])
def test_a_random_balancer_gives_each_replica_its_share(discipline):
    def queue(replicas):
        classes = [ls.JobClass(0.25 * replicas, FIXED), ls.JobClass(0.25 * replicas, ls.Deterministic(2))]
        return ls.PriorityQueue(classes, discipline, replicas=replicas)

    assert queue(8).sojourn(2).mean() == queue(1).sojourn(2).mean()


def test_replicas_keep_digits_and_symbols():
    rate, mu = sympy.symbols("lambda mu", positive=True)
    formula = symbolic.mean(fcfs(rate, ls.Exponential(rate=mu), replicas=4).sojourn())
    assert sympy.simplify(formula - 1 / (mu - rate / 4)) == 0
    with mpmath.workdps(40):
        assert abs(fcfs(2, replicas=4).sojourn().using(dps=30).sf(2) - mpmath.exp(-1)) < 1e-28


@pytest.mark.parametrize("replicas", [2, 7, 1000])
def test_the_jobs_of_all_replicas_are_counted(replicas):
    count = fcfs(0.75 * replicas, replicas=replicas).number_in_system()
    true = stats.nbinom(replicas, 0.25)
    n = true.ppf([1e-6, 0.3, 0.99, 1 - 1e-9])
    assert count.pmf(n) == pytest.approx(true.pmf(n), rel=1e-6)
    assert count.sf(n) == pytest.approx(true.sf(n), rel=1e-6)
    assert (count.mean(), count.var(), count.moment(3)) == pytest.approx((true.mean(), true.var(), true.moment(3)))
    assert count.ppf(0.99) == true.ppf(0.99)
    assert count.sf(1e12) == 0


def test_a_capacity_is_of_each_replica():
    queue = fcfs(3, replicas=3, capacity=1)
    assert queue.outcomes().blocked == pytest.approx(0.5)
    assert queue.number_in_system().pmf(range(5)) == pytest.approx(stats.binom.pmf(range(5), 3, 0.5))
    assert queue.number_in_system().support() == (0, 3)


def test_replicas_on_a_schedule():
    one = fcfs(0.75, schedule=MORNING)
    four = fcfs(3, schedule=MORNING, replicas=4)
    assert four.sojourn(at=7).sf(2) == one.sojourn(at=7).sf(2)
    assert four.number_in_system(at=7).pmf(0) == pytest.approx(one.number_in_system(at=7).pmf(0) ** 4)
    timeline = four.timeline()
    assert timeline["mean"] == one.timeline()["mean"]
    assert timeline["mean_number"] == pytest.approx(4 * np.array(one.timeline()["mean_number"]))
    assert "not known exactly with replicas" in " ".join(timeline.notes)
    with pytest.raises(ls.ModelError, match="give at"):
        four.number_in_system()


def mean_of_g_m_1(gap_transform):
    return 1 / (1 - optimize.brentq(lambda x: gap_transform(1 - x) - x, 0, 1 - 1e-6, xtol=1e-15))


def test_thinned_renewals_are_geometric_sums_of_gaps():
    def transform(s):
        gap = (4 / (4 + s)) ** 2
        return gap / 3 / (1 - 2 * gap / 3)

    queue = fcfs(2, arrivals=ls.Renewal(ls.Erlang(2, mean=1)), replicas=3)
    assert queue.sojourn().mean() == pytest.approx(mean_of_g_m_1(transform), rel=1e-9)


@pytest.mark.parametrize(("batches", "mates"), [(ls.Batches([2, 6]), 4), (ls.Batches(mean=4), 6)])
def test_a_batch_is_split_among_the_replicas(batches, mates):
    """A third of a job's mates go to its replica, and half of those are ahead of it."""
    assert fcfs(1.5, arrivals=batches, replicas=3).sojourn().mean() == pytest.approx((1 + mates / 6) / 0.5)


@pytest.mark.parametrize("replicas", [2, 5, 16])
def test_round_robin_gives_all_classes_one_erlang_stream(replicas):
    classes = [ls.JobClass(0.25 * replicas, ONE), ls.JobClass(0.5 * replicas, ONE)]
    queue = ls.PriorityQueue(classes, "fcfs", replicas=replicas, balancer="round-robin")
    true = mean_of_g_m_1(lambda s: (1 + s / (0.75 * replicas)) ** -replicas)
    assert queue.sojourn(1).sf(TIMES) == pytest.approx(np.exp(-TIMES / true), abs=1e-9)


def test_a_lone_job_meets_only_a_vacation():
    assert fcfs(0, vacation=FIXED, replicas=3, balancer="round-robin").waiting().mean() == 0.5


# Timeouts


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.05, 0.95), st.floats(0.01, 200))
def test_a_timeout_cuts_off_an_exponential_time(load, timeout):
    queue = fcfs(load, caller=ls.Caller(timeout))
    rate = 1 - load
    true = stats.truncexpon(timeout * rate, scale=1 / rate)
    time = queue.sojourn()
    t = true.ppf([0.01, 0.5, 0.999])
    assert_honest(time, t, np.exp(-rate * t) * np.expm1(-rate * (timeout - t)) / np.expm1(-rate * timeout))
    assert time.ppf([0.01, 0.5, 0.999]) == pytest.approx(t, rel=1e-8)
    assert time.pdf(t) == pytest.approx(true.pdf(t), rel=1e-6)
    assert time.moment(2) == pytest.approx(area(lambda x: x * x * true.pdf(x), timeout), rel=1e-9)
    assert time.support() == (0, timeout)
    assert queue.outcomes().abandoned == pytest.approx(math.exp(-rate * timeout), rel=1e-7, abs=0)
    assert mean(queue, STAY) == pytest.approx(-math.expm1(-rate * timeout) / rate, rel=1e-9)


def test_the_answered_waited_less_and_the_late_were_larger():
    queue = fcfs(0.7, caller=ls.Caller(5))
    in_time = -math.expm1(-1.5)

    def joint(w):
        return 0.21 * math.exp(-0.3 * w) * -math.expm1(w - 5)

    wait = queue.waiting()
    assert_honest(wait, TIMES, np.array([area(joint, 5, t) for t in TIMES]) / in_time)
    assert wait.mean() == pytest.approx(area(lambda w: w * joint(w), 5) / in_time, rel=1e-10)
    assert wait.atoms(9)[1] == pytest.approx([0.3 * -math.expm1(-5) / in_time])
    assert wait.cdf(wait.ppf(0.9)) == pytest.approx(0.9)
    assert wait.mean() + queue.completion().mean() == pytest.approx(queue.sojourn().mean(), rel=1e-10)
    used = area(lambda x: x * math.exp(-x) * (1 - 0.7 * math.exp(-0.3 * (5 - x))), 5)
    assert mean(queue, WASTED) == pytest.approx(1 - used, rel=1e-9)
    assert pickle.loads(pickle.dumps(wait)).mean() == wait.mean()


def test_an_answer_at_the_timeout_is_in_time():
    queue = fcfs(0.5, FIXED, ls.Caller(1))
    assert queue.outcomes() == pytest.approx((0.5, 0, 0.5))
    assert (queue.sojourn().mean(), queue.sojourn().ppf(0.9), queue.waiting().mean()) == (1, 1, 0)
    sizes = ls.Empirical([0.1, 0.3, 0.8])
    alone = fcfs(0, sizes, ls.Caller(0.3))
    assert alone.sojourn().atoms(9)[1] == pytest.approx([0.5, 0.5])
    assert alone.sojourn().mean() == pytest.approx(0.2)
    assert mean(alone, WASTED) == pytest.approx(0.8 / 3)


def test_the_wait_of_the_answered_among_fixed_sizes():
    """A wait of at most 1 has the distribution (1 - load) exp(rate t), for sizes of at least 1."""
    queue = fcfs(0.4, ls.Empirical([1, 1.5]), ls.Caller(2))

    def in_time(t):
        return np.exp(0.4 * np.minimum(t, 0.5)) + np.exp(0.4 * t)

    t = np.array([0, 0.2, 0.5, 0.9])
    assert_honest(queue.waiting(), t, 1 - in_time(t) / in_time(1), 1e-6)


def test_a_timeout_that_nobody_meets():
    queue = fcfs(0.5, FIXED, ls.Caller(0.5))
    assert queue.outcomes() == (0, 0, 1)
    assert (mean(queue, STAY), mean(queue, WASTED)) == (0.5, 1)
    assert math.isnan(queue.summary()["mean"][0])
    with pytest.raises(ls.ModelError, match="next to none"):
        queue.sojourn()


def test_a_timeout_leaves_the_other_classes_alone():
    patient = ls.JobClass(0.4, ONE)
    plain = ls.PriorityQueue([ls.JobClass(0.3, ONE), patient])
    timed = ls.PriorityQueue([ls.JobClass(0.3, ONE, caller=ls.Caller(2)), patient])
    assert timed.sojourn(2).sf(3) == plain.sojourn(2).sf(3)
    assert timed.outcomes(2) == (1, 0, 0)
    answered = 0.3 * plain.sojourn(1).cdf(2) + 0.4
    assert timed.outcomes().served == pytest.approx(answered / 0.7)
    within = 0.3 * plain.sojourn(1).cdf(np.minimum(TIMES, 2)) + 0.4 * plain.sojourn(2).cdf(TIMES)
    assert timed.sojourn().cdf(TIMES) == pytest.approx(within / answered, abs=1e-12)
    assert timed.sojourn().ppf(within[1:] / answered) == pytest.approx(TIMES[1:])


def test_a_timeout_on_a_schedule():
    plain = fcfs(0.75, schedule=MORNING)
    timed = fcfs(1.5, caller=ls.Caller(3), schedule=MORNING, replicas=2)
    assert timed.outcomes(at=7).abandoned == pytest.approx(plain.sojourn(at=7).sf(3))
    assert timed.sojourn(at=7).cdf(1) == pytest.approx(plain.sojourn(at=7).cdf(1) / plain.sojourn(at=7).cdf(3))
    timeline = timed.timeline(method="exact")
    late = integrate.fixed_quad(np.vectorize(lambda t: plain.sojourn(at=t).sf(3)), 0, 5, n=10)[0] / 5
    assert timeline["abandoned"][0] == pytest.approx(late, abs=1e-3)
    assert all(0 < wait < time < 3 for wait, time in zip(timeline["mean_wait"], timeline["mean"], strict=True))


def test_a_wait_that_depends_on_the_rest_is_refused_or_simulated():
    queue = ls.PriorityQueue([ls.JobClass(0.6, ONE), ls.JobClass(0.6, ONE, caller=ls.Caller(3))], servers=2)
    with pytest.raises(ls.ModelError, match="depend on each other"):
        queue.waiting(2)
    assert queue.summary(percentiles=[50]).method == "simulate"
    with answering("auto", 0, 10**5, None) as method:
        assert method.answers(solver_of(queue), [("sojourn", 1)]).method == "exact"
        assert method.answers(solver_of(queue), [("waiting or lost", None)]).method == "simulate"


# Fan-outs


def probe(caller, **settings):
    return ls.PriorityQueue([ls.JobClass(5, ONE), ls.JobClass(0, ONE, caller=caller)], "fcfs", replicas=10, **settings)


@pytest.mark.parametrize("needed", [1, 3, 4])
def test_a_rare_fan_out_is_an_order_statistic(needed):
    time = probe(ls.Caller(fan_out=4, wait_for=needed)).sojourn(2)
    gaps = 2 / np.arange(4, 4 - needed, -1)
    assert (time.mean(), time.var()) == pytest.approx((gaps.sum(), gaps @ gaps), rel=1e-10)
    assert time.sf(TIMES) == pytest.approx(stats.binom.cdf(needed - 1, 4, -np.expm1(-TIMES / 2)), abs=1e-12)
    assert time.isf(time.sf(TIMES[2:])) == pytest.approx(TIMES[2:])
    assert area(time.pdf, 2) == pytest.approx(time.cdf(2))


def test_a_fan_out_with_a_timeout_and_its_costs():
    queue = probe(ls.Caller(3, fan_out=4))
    assert queue.outcomes(2).served == pytest.approx(math.expm1(-1.5) ** 4)
    assert (mean(queue, ATTEMPTS, 1), mean(queue, ASKED, 1)) == (4, 4)
    summary = queue.summary()
    assert summary.method == "exact"
    assert summary["mean"][1] == queue.sojourn(2).mean()
    with pytest.raises(ls.ModelError, match="only the sojourn time"):
        queue.waiting(2)


def test_users_who_never_wait_fan_out_independently():
    queue = fcfs(ls.Users(2, FIXED), ls.Empirical([1, 2]), ls.Caller(fan_out=3), servers=2, replicas=3)
    assert queue.sojourn().atoms(5)[1] == pytest.approx([1 / 8, 7 / 8])
    assert queue.sojourn().mean() == pytest.approx(15 / 8)


# Users


def machine_repair(users, servers, think, room=None):
    weights = [mpmath.mpf(1)]
    for n in range(1, min(users, room or users) + 1):
        weights.append(weights[-1] * (users - n + 1) / (think * min(n, servers)))
    total = sum(weights)
    return np.array([float(weight / total) for weight in weights])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2, 300), st.integers(1, 40), st.floats(0.01, 500), st.none() | st.integers(0, 30))
def test_machine_repair(users, servers, think, places):
    room = None if places is None else servers + places
    queue = fcfs(ls.Users(users, ls.Deterministic(think)), servers=servers, capacity=room)
    present = machine_repair(users, servers, think, room)
    n = np.arange(present.size)
    assert queue.number_in_system().pmf(n) == pytest.approx(present, abs=1e-12)
    assert queue.number_waiting().mean() == pytest.approx(present @ (n - servers).clip(0), abs=1e-10)
    found = present * (users - n) / (present @ (users - n))
    admitted = found[:-1] / found[:-1].sum()
    assert queue.outcomes().blocked == pytest.approx(found[-1], abs=1e-12)
    t = np.array([0, 0.1, 1, 3]) * (queue.waiting().mean() + 1 / servers)
    sf = admitted[servers:] @ stats.poisson.cdf(np.arange(admitted[servers:].size)[:, None], servers * t)
    assert queue.waiting().sf(t) == pytest.approx(sf, rel=1e-9, abs=1e-13)
    throughput = present @ np.minimum(n, servers)
    assert queue.sojourn().mean() == pytest.approx(present @ n / throughput, rel=1e-10)
    assert users / (think + mean(queue, STAY)) * (1 - found[-1]) == pytest.approx(throughput, rel=1e-9)


@pytest.mark.parametrize(("users", "think"), [(10**6, 0), (10**6, 999_000), (30, 1000)])
def test_one_server_gives_a_sojourn_time_of_a_cut_gamma_law(users, think):
    time = fcfs(ls.Users(users, ls.Deterministic(think))).sojourn()
    t = time.isf([0.999, 0.5, 1e-4, 1e-8])
    with mpmath.workdps(30):
        tails = [mpmath.gammainc(users, think + mpmath.mpf(x), regularized=True) if x or think else 1 for x in (0, *t)]
    true = np.array([float(tail / tails[0]) for tail in tails[1:]])
    assert_honest(time, t, true)
    assert true == pytest.approx([0.999, 0.5, 1e-4, 1e-8], rel=1e-6)


@pytest.mark.parametrize("think", [0, 50, 99, 100, 130])
def test_a_million_users_obey_the_response_time_law(think):
    queue = fcfs(ls.Users(10**6, ls.Deterministic(think)), servers=10_000)
    busy = queue.number_in_system().mean() - queue.number_waiting().mean()
    assert queue.sojourn().mean() == pytest.approx(10**6 / busy - think, rel=1e-9)
    assert queue.sojourn().estimate("sf", queue.sojourn().ppf(0.99)).error < 1e-9


def test_users_who_share_a_server_are_counted_for_any_law():
    queue = ls.PriorityQueue([ls.JobClass(ls.Users(4, ls.Deterministic(3)), FIXED)], "ps")
    assert queue.number_in_system().pmf(range(5)) == pytest.approx(machine_repair(4, 1, 3))
    assert queue.number_waiting().mean() == 0


# Against the simulator


TIMED = ls.JobClass(0.4, ONE, caller=ls.Caller(6))
SIMULATED = {
    "preempted": ls.PriorityQueue([ls.JobClass(0.3, ONE), TIMED]),
    "patience": fcfs(6, ONE, ls.Caller(2), ls.Exponential(mean=2), servers=2, capacity=7, replicas=2),
    "turns": ls.PriorityQueue([ls.JobClass(1.5, ONE), TIMED], "non-preemptive", replicas=3, balancer="round-robin"),
    "bursts": fcfs(1, arrivals=ls.Bursts(peak=3, share=0.2, length=4), replicas=2, balancer="round-robin"),
    "users": fcfs(ls.Users(20, ls.Deterministic(8)), servers=2, capacity=5),
    "cancelled": fcfs(ls.Users(2, FIXED), ONE, ls.Caller(fan_out=3, wait_for=2, cancel=True), servers=2, replicas=4),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_the_simulator_agrees(name):
    queue = SIMULATED[name]
    k = len(queue.classes) - 1
    measures = ["sojourn", "waiting", STAY, WASTED, ATTEMPTS, ASKED]
    for exact, seen in zip(means(queue, measures, k), means(queue, measures, k, "simulate"), strict=True):
        assert abs(exact.estimate - seen.estimate) <= seen.high - seen.low + 1e-12


# Refusals


USERS = ls.Users(5, FIXED)


@pytest.mark.parametrize(
    ("queue", "cause"),
    [
        (fcfs(1, replicas=2, balancer="least-jobs"), "depends on the lines"),
        (fcfs(1, replicas=2, balancer="round-robin", servers=2, capacity=5), "several servers in each replica"),
        (fcfs(1, replicas=2, balancer="round-robin", arrivals=ls.Batches([2])), "without batches"),
        (fcfs(1, replicas=100, balancer="round-robin"), "32 at most"),
        (fcfs(1, replicas=2, arrivals=ls.Renewal(FIXED)), "phase-type"),
        (fcfs(1, replicas=2, arrivals=ls.Batches([500])), "splits batches"),
        (fcfs(1, ls.Uniform(0, 2), replicas=2, servers=2), "phase-type service"),
        (fcfs(0.1, caller=ls.Caller(5, retries=1)), "retries and hedges"),
        (fcfs(0.1, caller=ls.Caller(hedge=1), replicas=2), "retries and hedges"),
        (fcfs(0.1, caller=ls.Caller(5, cancel=True)), "cancels"),
        (fcfs(0.1, caller=ls.Caller(fan_out=2), replicas=2), "arrive together"),
        (probe(ls.Caller(fan_out=2), balancer="round-robin"), "random balancer"),
        (probe(ls.Caller(fan_out=2), arrivals=ls.Bursts(peak=2, share=0.1, length=1)), "steady Poisson"),
        (probe(ls.Caller(fan_out=2), schedule=MORNING), "steady Poisson"),
        (probe(ls.Caller(fan_out=2), capacity=3), "can be blocked"),
        (fcfs(USERS, caller=ls.Caller(fan_out=2), replicas=2), "may have to wait"),
        (fcfs(USERS, caller=ls.Caller(fan_out=2, wait_for=1), replicas=2, servers=5), "may have to wait"),
        (fcfs(USERS, caller=ls.Caller(5)), "closed population"),
        (fcfs(USERS, FIXED), "exponential service"),
        (fcfs(USERS, replicas=2), "without replicas"),
        (fcfs(USERS, patience=ONE), "patience"),
        (fcfs(ls.Users(10**4, FIXED), capacity=5000), "waiting places"),
        (ls.PriorityQueue([ls.JobClass(USERS, ONE), ls.JobClass(0.1, ONE)], "fcfs"), "the one class"),
        (ls.PriorityQueue([ls.JobClass(USERS, ONE)], "srpt"), "goes by size"),
        (ls.PriorityQueue([ls.JobClass(USERS, ONE)], "lcfs"), "only the numbers"),
    ],
)
def test_a_model_without_an_exact_answer_is_refused_by_its_cause(queue, cause):
    with pytest.raises(ls.ModelError, match=cause):
        queue.sojourn(len(queue.classes))


def test_what_is_of_one_replica_is_not_given_for_all():
    bursty = fcfs(1, replicas=2, arrivals=ls.Bursts(peak=2, share=0.1, length=1))
    in_turns = fcfs(1, replicas=2, balancer="round-robin")
    for queue in (bursty, in_turns):
        with pytest.raises(ls.ModelError, match="fill and empty together"):
            queue.number_in_system()
        with pytest.raises(ls.ModelError, match="one replica"):
            queue.busy_period()
    with pytest.raises(ls.ModelError, match="Poisson arrivals at a replica"):
        in_turns.sojourn(1, ahead=2)


def test_formulas_and_approximations_refuse_what_they_do_not_know():
    rate = sympy.Symbol("lambda")
    for queue in (fcfs(rate, caller=ls.Caller(1)), fcfs(rate, replicas=2, balancer="round-robin")):
        with pytest.raises(ls.ModelError, match="formulas know no callers"):
            queue.sojourn()
    for queue in (fcfs(0.5, caller=ls.Caller(1)), fcfs(USERS)):
        with pytest.raises(ls.ModelError, match="has no formula"):
            symbolic.mean(queue.sojourn())
    methods = approximations.snyder_stewart, approximations.reduced_work_rate, approximations.completion_moments
    for method, queue in itertools.product(methods, [fcfs(1, replicas=2), fcfs(USERS), fcfs(0.5, ONE, ls.Caller(1))]):
        with pytest.raises(ls.ModelError, match="replicas, callers or users"):
            method(queue, 1)
