"""Rosters: every step holds, and none can spare a server."""

import json
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from transient import Transient

import lstsojourn as ls
from lstsojourn._planning.staffing.task import fewest

WITHIN_20 = ls.SLA(1, 80, 20, time="waiting")
CALLS = [60, 90, 140, 200, 180, 110]


def centre(calls=CALLS, *, service=None, patience=None, capacity=None, step=1800, **more):
    member = ls.JobClass(1 / step, service or ls.Exponential(mean=200), patience=patience)
    return ls.PriorityQueue([member], "fcfs", capacity=capacity, schedule=ls.Schedule(step, load=calls, **more))


def with_roster(queue, servers):
    return queue._replace(schedule=queue.schedule._replace(servers=servers))


def holds(queue, servers, slas, **how):
    try:
        return ls.check(with_roster(queue, servers), slas, **how).met
    except ls.ModelError as problem:
        assert "never be served" in str(problem) or "no steady state" in str(problem)
        return False


def one_fewer(servers):
    return [[n - (i == step) for i, n in enumerate(servers)] for step in np.flatnonzero(servers)]


def assert_tight(queue, slas):
    roster = ls.staff(queue, slas)
    assert roster.method == "exact"
    assert list(roster.queue.schedule.servers) == roster["servers"]
    assert ls.check(roster.queue, slas).met
    assert not any(holds(queue, servers, slas) for servers in one_fewer(roster["servers"]))
    return roster


def erlang_c_servers(calls):
    busy = calls * 200 / 1800
    blocked = 1.0
    for servers in range(1, 999):
        blocked = busy * blocked / (servers + busy * blocked)
        waits = servers * blocked / (servers - busy * (1 - blocked))
        if servers > busy and waits * math.exp(-(servers - busy) * 20 / 200) <= 0.2:
            return servers


def test_a_morning_has_all_its_columns():
    roster = ls.staff(centre(clock="09:00"), WITHIN_20, shrinkage=0.3)
    servers = np.array(roster["servers"])
    assert roster["steady_servers"] == [erlang_c_servers(calls) for calls in CALLS]
    assert roster["rostered"] == [-(-10 * n // 7) for n in roster["servers"]]
    assert roster["occupancy"] == pytest.approx(np.array(CALLS) * 200 / 1800 / servers)
    assert roster["clock"][:2] == ["09:00", "09:30"]
    data = json.loads(json.dumps(roster.to_dict()))
    assert (data["server_hours"], data["rostered_hours"]) == (servers.sum() / 2, sum(roster["rostered"]) / 2)
    assert f"{servers.sum() / 2:g} hours" in str(roster)


def test_a_plain_chain_confirms_a_roster_and_its_shares():
    load, sla = [0.5, 2, 1], ls.SLA(1, 80, 0.4, time="waiting")
    member = ls.JobClass(1, ls.Exponential(mean=1))
    roster = ls.staff(ls.PriorityQueue([member], "fcfs", schedule=ls.Schedule(2, load=load)), sla)

    def shares(servers):
        chain = Transient(2, load, servers, [1, 1, 1], room=22)
        return [chain.in_step(step, 0.4, nodes=8)[0] for step in range(3)]

    assert roster["share_within"] == pytest.approx(shares(roster["servers"]), abs=1e-8)
    assert min(roster["share_within"]) >= 0.8
    assert all(min(shares(servers)) < 0.8 for servers in one_fewer(roster["servers"]))


@pytest.mark.parametrize(
    ("queue", "slas"),
    [
        (centre(), [WITHIN_20]),
        (centre(start="cycle"), [WITHIN_20]),
        (centre([30, 60, 20], start="steady"), [ls.SLA(1, "mean", 10, time="waiting")]),
        (centre([30, 60, 20], patience=ls.Exponential(mean=90)), [WITHIN_20, ls.SLA(1, "lost", 0.02)]),
        (centre([30, 60, 20], capacity=14), [ls.SLA(1, "lost", 0.01)]),
        (centre([30, 60, 20], speed=[1, 0.7, 1.2]), [ls.SLA(1, 90, 720)]),
        (centre([30, 60, 0, 0, 20, 0]), [ls.SLA(1, "mean", 30, time="waiting")]),
        (centre([6, 9, 14, 9, 2], step=120), [ls.SLA(1, 90, 400, time="waiting")]),  # waits span several steps
        (centre([2, 6], step=100, start="cycle"), [ls.SLA(1, 80, 150, time="waiting")]),
        (centre([20, 20, 20], step=300, speed=[1, 0, 1]), [WITHIN_20]),
    ],
)
def test_every_step_holds_and_none_can_spare_one(queue, slas):
    assert_tight(queue, slas)


@settings(max_examples=8)
@given(
    st.lists(st.sampled_from([0, 2, 9, 25]), min_size=1, max_size=4),
    st.sampled_from(["empty", "steady", "cycle"]),
    st.sampled_from([None, ls.Exponential(mean=60)]),
    st.sampled_from([0, 30, 400]),
)
def test_any_small_roster_is_tight(calls, start, patience, limit):
    assume(any(calls))
    assert_tight(centre(calls, step=600, start=start, patience=patience), ls.SLA(1, 85, limit, time="waiting"))


def test_closed_hours_have_no_servers():
    roster = ls.staff(centre([30, 0, 0, 0, 30, 0]), WITHIN_20)
    assert (roster["servers"][1:4], roster["servers"][-1]) == ([0, 0, 0], 1)
    assert str(roster).count("closed") == 1
    assert "stay until one comes on duty" in " ".join(roster.notes)
    assert "whole closure" in " ".join(ls.staff(centre([30, 0, 30]), ls.SLA(1, "mean", 30, time="waiting")).notes)


def test_a_class_is_staffed_for_only_where_it_has_jobs():
    classes = [ls.JobClass(40 / 1800, ls.Exponential(mean=200), name=name) for name in ("gold", "rest")]
    queue = ls.PriorityQueue(classes, "fcfs", schedule=ls.Schedule(1800, load={"gold": [1, 0]}))
    roster = assert_tight(queue, [ls.SLA("gold", 95, 10, time="waiting"), ls.SLA("rest", 50, 60, time="waiting")])
    assert roster["share_within_1"][1] is None


def test_occupancy_can_be_limited():
    roster = ls.staff(centre(), WITHIN_20, max_occupancy=0.7)
    assert roster["servers"][1:] == [math.ceil(calls * 200 / 1800 / 0.7 - 1e-9) for calls in CALLS[1:]]
    assert roster["steady_servers"][1:] == roster["servers"][1:]


def test_the_occupancy_leaves_out_those_who_give_up():
    roster = ls.staff(centre([200], patience=ls.Exponential(mean=20)), ls.SLA(1, "lost", 0.3))
    assert roster["servers"][0] < 200 * 200 / 1800
    assert roster["occupancy"][0] == pytest.approx(200 * 200 / 1800 * (1 - roster["lost"][0]) / roster["servers"][0])


def test_simulation_finds_the_exact_roster_or_one_more():
    queue = centre([30, 80, 0, 40])
    exact = ls.staff(queue, WITHIN_20)
    simulated = ls.staff(queue, WITHIN_20, method="simulate", budget=300_000)
    assert simulated.method == "simulate"
    assert set(np.subtract(simulated["servers"], exact["servers"])) <= {0, 1}
    assert ls.check(simulated.queue, WITHIN_20).met
    assert all(low >= 0.8 for low in simulated["share_within_low"] if low is not None)


@pytest.mark.parametrize("start", ["empty", "cycle"])
def test_a_simulated_roster_holds_in_fresh_runs(start):
    service = ls.Lognormal(mean=200, scv=1)
    classes = [ls.JobClass(1 / 3600, service, name=name) for name in ("gold", "rest")]
    queue = ls.PriorityQueue(classes, "non-preemptive", schedule=ls.Schedule(1800, load=[30, 80, 40], start=start))
    slas = [ls.SLA("gold", 90, 20, time="waiting"), ls.SLA("rest", 80, 60, time="waiting")]
    roster = ls.staff(queue, slas, budget=300_000)
    assert ls.check(roster.queue, slas, seed=5).met
    for servers in one_fewer(roster["servers"]):
        table = ls.check(with_roster(queue, servers), slas, seed=5, budget=300_000)
        assert min(table["share_within"][0] - 0.9, table["share_within"][1] - 0.8) < 0.02


def test_check_agrees_with_a_simulated_roster_that_is_nearly_too_close():
    queue = ls.PriorityQueue.from_rates([2, 3], 1, schedule=ls.Schedule(5, load=[0.3, 2, 1, 0.1, 1.5]))
    sla = ls.SLA(1, 90, 0.2, time="waiting")
    roster = ls.staff(queue, sla, budget=1_500_000)
    shares = np.array(roster["share_within"])
    assert (shares - 1.7 * (shares - roster["share_within_low"]) > 0.9).all()
    assert ls.check(roster.queue, sla, budget=1_500_000).met


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_a_replay_is_staffed_for_its_own_jobs(tmp_path):
    """A job comes every 10 s and then every 2.5 s, and each takes 19 s."""
    arrivals = np.concatenate([np.arange(0, 600, 10), np.arange(600, 1200, 2.5)])
    log = tmp_path / "jobs.csv"
    log.write_text("arrival_s,service_s\n" + "".join(f"{arrival},19\n" for arrival in arrivals))
    fitted = ls.fit(log, servers=8)
    replay = fitted.replay.varied(schedule=ls.Schedule(600, servers=[1, 1]))
    roster = ls.staff(replay, ls.SLA(1, 99, 0, time="waiting"))
    assert (roster["servers"], roster.method) == ([2, 8], "replay")


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize(
    ("queue", "sla", "more", "cause"),
    [
        (centre([9, 9]), ls.SLA(1, 90, 200), {}, r"step 1 .* service itself takes too long"),
        (centre([9, 9, 9], speed=[1, 0, 1]), ls.SLA(1, 98, 1000), {}, "its jobs meet a stall"),
        (centre([9, 200], capacity=12), WITHIN_20, {}, r"step 2 .* all that the capacity has room for"),
        (centre([9, 200], capacity=12), WITHIN_20, {"max_occupancy": 0.9}, r"step 2 .* needs 25 servers"),
    ],
)
def test_no_roster_will_do(queue, sla, more, cause, method):
    with pytest.raises(ls.InfeasibleError, match=cause):
        ls.staff(queue, sla, method=method, budget=20_000, **more)


@pytest.mark.parametrize(
    ("queue", "more", "cause"),
    [
        (centre()._replace(schedule=None), {}, "needs a queue with a schedule"),
        (centre([0, 0]), {}, "no jobs of class 1 arrive"),
        (centre(), {"shrinkage": 30}, "0.3 for 30%"),
        (centre(), {"shrinkage": -0.1}, "shrinkage must be"),
        (centre(), {"max_occupancy": 85}, "0.85 for 85%"),
        (centre(service=ls.Deterministic(200)), {"method": "exact"}, "no exact answer"),
        (
            ls.PriorityQueue.from_rates([1e-4, 1e-4], 0.1, schedule=ls.Schedule(60, load=[1])),
            {"method": "exact"},
            "staffing with priorities",
        ),
    ],
)
def test_bad_requests(queue, more, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ls.staff(queue, WITHIN_20, **more)


@given(st.integers(1, 3000), st.integers(1, 2000), st.sampled_from([1e-3, 1, 1e4]), st.booleans())
def test_the_fewest_servers_are_found_from_any_guess(truth, guess, steepness, is_flat):
    tried = []

    def violation(servers):
        tried.append(servers)
        gap = steepness * (truth - 0.5 - servers)
        return math.tanh(gap) if is_flat else gap

    assert fewest(violation, guess, 1, 2000) == (truth if truth <= 2000 else None)
    assert len(tried) < 30
