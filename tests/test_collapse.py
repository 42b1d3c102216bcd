"""Services with two regimes: when that is said, and whether what is said is true."""

import warnings

import pytest
from conftest import ROOT

import lstsojourn as ls
from lstsojourn._answers.collapse import collapse_of
from lstsojourn._answers.simulated import Settings
from lstsojourn._figures import storms
from lstsojourn._queues.queue import description_of
from lstsojourn._queues.scaling import with_load
from lstsojourn._simulation import stalls

RETRIES = {"timeout": 15, "retries": 2}
FOUR_PODS = {"servers": 5, "replicas": 4}


def service(rate=12, law=None, discipline="fcfs", patience=None, more=(), **settings):
    own = {name: settings.pop(name) for name in ("servers", "replicas", "capacity", "schedule") if name in settings}
    member = ls.JobClass(rate, law or ls.Exponential(mean=1), patience=patience, caller=ls.Caller(**settings))
    return ls.PriorityQueue([member, *more], discipline, **{"servers": 20} | own)


def collapse(queue):
    return collapse_of(description_of(queue), Settings(0, 10**7, None, lambda _: None))


def attempts_long_after(queue, stall):
    """Play a stall out by the public route, and return the attempts of each request some minutes later."""
    steps = round(600 / stall)
    stalled = queue._replace(schedule=ls.Schedule(stall, speed=[1, 0] + [1] * steps))
    with warnings.catch_warnings(action="ignore", category=ls.AccuracyWarning):
        return stalled.timeline(percentiles=[], budget=60_000, seed=3)["attempts"][-3]


def test_the_storm_of_two_retries():
    found = collapse(service(**RETRIES)).to_dict()
    assert found.pop("stall") == pytest.approx(17, rel=0.2)  # a little over the timeout
    assert found == pytest.approx({"load": 1.8, "lost": 1, "attempts": 3, "safe_factor": 1 / 1.8, "safe_load": 1 / 3})


@pytest.mark.parametrize(
    "queue",
    [
        service(**RETRIES),
        service(hedge=6, **FOUR_PODS),
        service(capacity=1000, **RETRIES),
        service(law=ls.Deterministic(1), cancel=True, **RETRIES),
    ],
)
def test_the_stall_that_is_named_tips_it_and_a_shorter_does_not(queue):
    stall = collapse(queue).stall
    assert attempts_long_after(queue, 0.6 * stall) < 1.2
    assert attempts_long_after(queue, 1.6 * stall) > 1.8


def test_it_recovers_just_below_the_safe_load():
    queue = service(**RETRIES)
    lighter = with_load(queue, 0.8 * collapse(queue).safe_load)
    assert collapse(lighter) is None
    assert attempts_long_after(lighter, 60) < 1.01


@pytest.mark.parametrize(
    "queue",
    [
        service(6.6, **RETRIES),
        service(19, timeout=15),
        service(cancel=True, **RETRIES),
        service(capacity=100, **RETRIES),
        service(patience=ls.Deterministic(5), **RETRIES),
        service(discipline="lcfs", **RETRIES),
        service(hedge=6, cancel=True, **FOUR_PODS),
        service(hedge=20, timeout=15, **FOUR_PODS),  # which is never sent
        service(19, capacity=20, retries=5, backoff=ls.Exponential(mean=1)),  # a blocked attempt costs nothing
        service(ls.Users(100, ls.Exponential(mean=8)), timeout=15),
        service(ls.Users(1000, ls.Exponential(mean=8)), hedge=1, **FOUR_PODS),
        service(5, discipline="preemptive", more=[ls.JobClass(14, ls.Exponential(mean=1))], **RETRIES),
        service(21, **RETRIES),  # which is unstable, and has no calm regime to lose
        service(60_000, ls.Exponential(mean=0.01), servers=10, replicas=100, capacity=2000, timeout=5, retries=2),
    ],
)
def test_no_collapse(queue):
    assert collapse(queue) is None


@pytest.mark.parametrize(
    ("queue", "load"),
    [
        (service(discipline="ps", **RETRIES), 1.8),
        (service(patience=ls.Deterministic(60), **RETRIES), 1.8),
        (service(5, more=[ls.JobClass(7, ls.Exponential(mean=1))], **RETRIES), 1.1),
        (service(0.5, servers=1, replicas=10, fan_out=10, timeout=30, retries=2, backoff=ls.Exponential(mean=1)), 1.5),
        (service(ls.Users(1000, ls.Exponential(mean=80)), **RETRIES), 1000 * 3 / (80 + 45) / 20),
        (service(schedule=ls.Schedule(600, load=[0.2, 1, 3, 0.2]), **RETRIES), 1.8),
        (service(60_000, ls.Exponential(mean=0.01), servers=10, replicas=100, timeout=5, retries=2), 1.8),
    ],
)
def test_other_ways_to_collapse(queue, load):
    found = collapse(queue)
    assert found.load == pytest.approx(load)
    timeout = queue.classes[0].caller.timeout
    assert 0.8 * timeout < found.stall < 4 * timeout


def test_users_who_leave_their_jobs_behind_need_no_retries():
    found = collapse(service(ls.Users(600, ls.Exponential(mean=8)), timeout=15))
    assert "at most 459 users" in found.notes()[-1]  # 460 users bring 20 jobs a second


@pytest.mark.parametrize("queue", [service(17, timeout=2, retries=2), service(0.4, servers=1, timeout=14, retries=2)])
def test_a_service_that_tips_by_itself(queue):
    found = collapse(queue)
    assert found.stall == 0
    assert "by itself" in found.notes()[1]


def test_figures_that_rest_on_more_retries_than_were_played():
    assert collapse(service(2, timeout=15, retries=1000)).to_dict()["attempts"] == 1001
    assert collapse(service(capacity=1000, timeout=15, retries=40)).to_dict()["attempts"] is None


def test_a_storm_that_must_come_is_told_of_although_no_run_shows_it(monkeypatch):
    monkeypatch.setattr(stalls, "_LONG_BACKLOG", 0.1)
    found = collapse(service(11.9, **RETRIES))
    assert found.stall is None
    assert "very long stall" in found.notes()[1]


def test_a_smaller_service_has_the_same_load_and_the_same_longest_wait():
    queue = service(60_000, ls.Exponential(mean=0.01), servers=100, replicas=10, capacity=9000, timeout=0.5, retries=2)
    small = stalls._smaller(description_of(queue))  # noqa: SLF001
    assert small.rate < 60_000 / 4
    assert small.load == pytest.approx(0.6)
    longest_wait = (small.capacity - small.servers) * small.classes[0].service.mean() / small.servers
    assert longest_wait == pytest.approx(8900 * 0.01 / 100, rel=0.01)


def test_the_figure_is_of_the_example():
    example = ls.load(ROOT / "examples/retry-storm.toml").queue
    drawn = storms.stalled_service()
    assert drawn._replace(schedule=None) == example._replace(schedule=None)
    assert drawn.schedule.speed[::3] == example.schedule.speed


def test_a_run_that_met_no_passing_storm_allows_for_them():
    """A plain simulator of its own lost 139 ± 10 of 1.2 million requests, over 100 runs. This run loses about 45."""
    pause = ls.Exponential(mean=1)
    queue = service(
        1.1, ls.Lognormal(mean=1, scv=2), servers=4, timeout=4, retries=2, backoff=pause, growth=2, resample=True
    )
    lost = ls.simulate(queue, 1_200_000, seed=8, progress=False).interval(1, "lost")
    assert lost.estimate < 0.5 * 139 / 1.2e6
    assert lost.high > 129 / 1.2e6
