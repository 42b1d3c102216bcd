"""Simulated answers for replicas, callers and users, against theory and by independent routes."""

import math

import caller_theory as theory
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._answers.answers import Promise, Statistic
from lstsojourn._answers.simulated import Settings, SimulatedAnswers
from lstsojourn._answers.simulated_steps import SimulatedSteps
from lstsojourn._answers.verdicts import Verdict, decide_each
from lstsojourn._description.outcomes import ASKED, ATTEMPTS, BACKLOG, COSTS, COUNTED, LOST, OR_LOST, STAY, WASTED
from lstsojourn._queues.queue import description_of, solver_of
from lstsojourn._simulation.doubts import COLLAPSED, TOO_SLOW, words_for
from lstsojourn._simulation.jobs import Jobs
from lstsojourn._simulation.runs import play
from lstsojourn._simulation.timescales import congestion
from lstsojourn._simulation.tipping import has_tipped_over
from lstsojourn._simulation.workload import Seed

ONE = ls.Exponential(mean=1)
PRESENT = COUNTED["sojourn"]
MEASURES = ["sojourn", "waiting", OR_LOST["sojourn"], STAY, LOST, *COSTS]
RETRIES = ls.Caller(15, retries=2)


def service(rate, caller=None, law=ONE, discipline="fcfs", **arguments):
    return ls.PriorityQueue([ls.JobClass(rate, law, caller=caller)], discipline, **arguments)


def steady(queue, budget=2**17, measures=MEASURES, k=0):
    return SimulatedAnswers(
        solver_of(queue), [(what, k) for what in measures], Settings(1, budget, None, lambda _: None)
    )


def by_step(queue, jobs=2**17):
    watched = [*((what, 0) for what in (*MEASURES, *COUNTED.values())), (BACKLOG, None)]
    return SimulatedSteps(solver_of(queue), watched, Settings(1, 10**6, None, lambda _: None), jobs)


def assert_near(figure, truth, precision=0.1):
    """A reliable interval, twice as wide, covers the truth and is narrow enough to mean something."""
    assert not figure.doubt
    assert abs(figure.estimate - truth) <= 2 * figure.error <= 2 * precision * truth


def test_fork_and_join_has_nelson_and_tantawis_mean():
    found = steady(service(0.6, ls.Caller(fan_out=2), replicas=2))
    assert_near(found.mean("sojourn", 0), theory.fork_join_mean(0.6), 0.04)
    assert_near(found.mean(ASKED, 0), 2, 0.01)
    assert found.mean(ATTEMPTS, 0) == (2, 2, 2, "")
    assert found.mean(WASTED, 0) == (0, 0, 0, "")


@pytest.mark.parametrize("backoff", [1, 50])
def test_the_retrial_queue(backoff):
    found = steady(service(0.5, ls.Caller(retries=1000, backoff=ls.Exponential(mean=backoff)), capacity=1))
    wait = theory.retrial_wait(0.5, backoff)
    assert_near(found.mean("waiting", 0), wait)
    assert_near(found.mean(ATTEMPTS, 0), 1 + wait / backoff)


def test_backoffs_that_are_long_for_the_run_are_doubted():
    queue = service(0.5, ls.Caller(retries=3, backoff=ls.Exponential(mean=1000)), capacity=1)
    assert steady(queue, 30_000).mean(LOST, 0).doubt
    description = description_of(queue)
    usage = play(description, 30_000, 5000, Seed(1, 0), lambda _: None).exposure.usage
    assert congestion(description, 0, usage).memory > 1000


@pytest.mark.parametrize(("users", "think"), [(12, 5), (40, 10), (200, 5)])
def test_machine_repair_whatever_the_nominal_load(users, think):
    found = steady(service(ls.Users(users, ls.Uniform(0, 2 * think)), servers=4))
    found.run_until(lambda: not found.mean("sojourn", 0).doubt)
    assert_near(found.mean("sojourn", 0), theory.repair_mean(users, think, 4), 0.05)


def test_the_interactive_response_time_law():
    """The throughput is counted here from the times of the requests, and is that of busy servers."""
    queue = service(
        ls.Users(100, ls.Deterministic(8)), law=ls.Uniform(0, 2), servers=2, replicas=2, balancer="least-jobs"
    )
    found = steady(queue)
    assert_near(found.mean("sojourn", 0), 100 / 4 - 8, 0.02)
    assert_near(found.rate(0), 4, 0.02)


def test_a_million_users_are_nearly_a_poisson_stream():
    assert_near(steady(service(ls.Users(10**6, ls.Exponential(mean=2e6)))).mean("sojourn", 0), 2, 0.05)


def test_users_with_a_server_each_never_wait():
    assert steady(service(ls.Users(3, ONE), servers=3), 2000).mean("waiting", 0) == (0, 0, 0, "")


def test_a_class_that_users_starve_is_doubted():
    classes = [ls.JobClass(ls.Users(20, ONE), ONE), ls.JobClass(0.05, ONE)]
    assert steady(ls.PriorityQueue(classes, "preemptive"), 20_000, ["sojourn"], 1).mean("sojourn", 1).doubt


def test_a_random_balancer_thins_the_arrivals():
    found = steady(service(25, replicas=50), measures=["sojourn", PRESENT])
    assert_near(found.mean("sojourn", 0), 2, 0.04)
    assert_near(found.percentiles("sojourn", 0, [0.01])[0], 2 * math.log(100))
    assert_near(found.mean(PRESENT, 0), 50, 0.05)


def test_many_slow_lines_need_a_long_run_and_one_pool_does_not():
    assert steady(service(950, replicas=1000), 50_000).mean("sojourn", 0).doubt
    assert_near(steady(service(700, replicas=1000, balancer="least-jobs"), 50_000).mean("sojourn", 0), 1, 0.02)


def test_two_replicas_under_least_jobs_agree_with_their_chain():
    found = steady(service(1.4, replicas=2, balancer="least-jobs"))
    assert_near(found.mean("sojourn", 0), theory.least_jobs_mean(1.4), 0.05)


def test_a_timeout_leaves_its_attempts_to_be_served_and_counted():
    found = steady(service(0.7, ls.Caller(5)), measures=[*MEASURES, PRESENT])
    assert_near(found.mean(LOST, 0), math.exp(-1.5))
    assert_near(found.mean(WASTED, 0), theory.wasted_by_a_timeout(0.7, 5))
    assert_near(found.mean(STAY, 0), (1 - math.exp(-1.5)) / 0.3)
    assert_near(found.mean(PRESENT, 0), 0.7 / 0.3)


def test_a_timeout_does_not_shorten_the_memory_of_unwanted_work():
    assert steady(service(0.98, ls.Caller(2)), 50_000).mean(LOST, 0).doubt


@pytest.mark.parametrize("caller", [ls.Caller(5, cancel=True), ls.Caller(hedge=2, cancel=True, resample=True)])
def test_cancelling_cuts_off_an_infinite_variance(caller):
    queue = service(2, caller, ls.Lomax(1.5, 0.5), servers=2, replicas=4)
    assert not steady(queue).mean("sojourn", 0).doubt


def test_a_long_lived_calm_regime_is_reliable():
    found = steady(service(12, RETRIES, servers=20))
    calm = service(12, servers=20).sojourn(1).mean()
    assert_near(found.mean("sojourn", 0), calm, 0.01)
    _, low, high, doubt = found.mean(ATTEMPTS, 0)
    assert (low, doubt) == (1, "")
    assert 1 < high < 1.01


@pytest.mark.parametrize(
    "queue",
    [service(0.7, ls.Caller(8, retries=2)), service(1.3, ls.Caller(hedge=3), replicas=2)],
    ids=["retry", "hedge"],
)
def test_a_run_that_tips_over_is_stopped_and_misses(queue):
    found = steady(queue, 10**7)
    assert {found.mean(what, 0).doubt for what in ("sojourn", STAY, *COSTS)} == {COLLAPSED}
    promises = [Promise(Statistic(OR_LOST["sojourn"], 0, 0.01), 50, ""), Promise(Statistic("sojourn", 0), 50, "")]
    assert decide_each(found, promises) == [Verdict.MISSED] * 2
    assert not found.run_to(10**7)
    assert "budget" not in words_for([TOO_SLOW, COLLAPSED], "Raise the budget.")


@pytest.mark.parametrize(("storm", "expected"), [(slice(6000, None), True), (slice(3000, 6000), False)])
def test_a_bounded_storm_counts_only_if_it_stays(storm, expected):
    description = description_of(service(12, RETRIES, servers=20, capacity=400))
    costs = np.ones((10_000, 5))
    costs[storm, 0] = 3
    jobs = Jobs(np.zeros(10_000, int), np.zeros(10_000), np.ones(10_000), np.zeros(10_000, np.int8), costs)
    assert has_tipped_over(description, np.arange(10_000) / 12, jobs) is expected


def stalled(caller=RETRIES, **arguments):
    return service(12, caller, schedule=ls.Schedule(40, servers=[20] * 6, speed=[1, 0, 1, 1, 1, 1]), **arguments)


def test_a_storm_on_a_schedule_grows_and_is_never_gone():
    found = by_step(stalled())
    growth = found.mean_count("sojourn", 0, 5).estimate - found.mean_count("sojourn", 0, 4).estimate
    assert growth == pytest.approx((3 * 12 - 20) * 40, rel=0.05)
    assert found.in_step(5).mean(LOST, 0).estimate == 1  # the last retries still meet later arrivals
    assert found.in_step(5).mean(ATTEMPTS, 0).estimate == 3
    assert found.backlog_gone(2, [0.5]) == [(math.inf, math.inf, math.inf, "")]
    assert found.jobs < 4 * found.evidence.runs * 12 * 240


def test_a_capacity_ends_the_storm():
    found = by_step(stalled(capacity=60))
    assert found.mean_count("sojourn", 0, 1).estimate <= 60
    assert 80 < found.backlog_gone(2, [0.5])[0].estimate < 110
    assert_near(found.mean_count("sojourn", 0, 5), 12 * service(12, servers=20).sojourn(1).mean())


@pytest.mark.parametrize("start", ["steady", "cycle"])
def test_replicas_start_in_their_steady_state(start):
    found = by_step(service(4, replicas=8, schedule=ls.Schedule(20, load=[1, 1], start=start)))
    assert_near(found.in_step(0).mean("sojourn", 0), 2)
    assert_near(found.mean_count("sojourn", 0, 0), 8)


def test_a_steady_start_that_tips_over_is_doubted():
    schedule = ls.Schedule(50, load=[1, 1], start="steady")
    found = by_step(service(0.8, ls.Caller(4, retries=2), schedule=schedule), 2**13)
    assert found.mean(LOST, 0).doubt == COLLAPSED
    assert not found.run_to(10**6)


def test_users_follow_a_schedule_of_servers():
    schedule = ls.Schedule(100, servers=[2, 4, 4], start="steady")
    found = by_step(service(ls.Users(30, ls.Exponential(mean=5)), schedule=schedule))
    assert_near(found.mean_count("sojourn", 0, 0), 30 - 2 * 5)
    assert_near(found.in_step(2).mean("sojourn", 0), theory.repair_mean(30, 5, 4))


def test_the_rate_of_users_on_a_schedule_is_counted():
    """Users who never think all ask at time 0, and then as fast as they are served."""
    found = by_step(service(ls.Users(500, ls.Deterministic(0)), schedule=ls.Schedule(300, servers=[2, 4])))
    assert_near(found.in_step(0).rate(0), 2 + 500 / 300, 0.02)
    assert_near(found.in_step(1).rate(0), 4, 0.02)
    assert_near(found.rate(0), 3 + 500 / 600, 0.02)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.3, 0.95), st.integers(1, 4), st.integers(2, 1000))
def test_a_better_balancer_never_has_a_much_longer_memory(load, servers, replicas):
    def memory(balancer):
        queue = service(load * servers * replicas, servers=servers, replicas=replicas, balancer=balancer)
        return congestion(description_of(queue), 0).memory

    alone = congestion(description_of(service(load * servers, servers=servers)), 0).memory
    assert memory("random") == pytest.approx(alone)
    assert memory("least-jobs") <= memory("two-choices") <= 2 * alone
