"""Lost jobs in the simulator, in replays, in SLAs and in searches."""

import json
import math

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import lstsojourn as ls
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation import serving
from lstsojourn._simulation.workload import Workload

UNIT = ls.Exponential(mean=1)


def queue(rate, law=UNIT, servers=1, capacity=None, patience=None, discipline="fcfs", **more):
    classes = [ls.JobClass(rate, law, patience=patience)]
    return ls.PriorityQueue(classes, discipline, servers=servers, capacity=capacity, **more)


def erlang_b(offered, servers):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = offered * blocked / (n + offered * blocked)
    return blocked


def tick_by_tick(jobs, discipline, servers, capacity):
    """Return each job's fate and stay. A job is its arrival, its size, its class and its patience, in whole ticks."""
    left, started, here, running, results, now = [job[1] for job in jobs], set(), [], [], {}, 0
    rank = {
        "fcfs": lambda j: (j not in started, j),
        "lcfs": lambda j: (j not in started, -j),
        "non-preemptive": lambda j: (j not in started, jobs[j][2], j),
        "preemptive": lambda j: (jobs[j][2], j),
        "psjf": lambda j: (jobs[j][1], j),
    }[discipline]

    def leave(j, fate):
        here.remove(j)
        results[j] = fate, now - jobs[j][0]

    while len(results) < len(jobs):
        for j in [j for j in running if not left[j]]:
            leave(j, 0)
        for new in [None, *(j for j, job in enumerate(jobs) if job[0] == now)]:
            if new is not None:
                here.append(new)
                if len(here) > capacity:
                    leave(new, 1)
            started.update(running := sorted(here, key=rank)[:servers])
            for j in [j for j in here if j not in started and jobs[j][0] + jobs[j][3] <= now]:
                leave(j, 2)
        for j in running:
            left[j] -= 1
        now += 1
    return [results[j] for j in range(len(jobs))]


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "non-preemptive", "preemptive", "psjf"])
@pytest.mark.parametrize("at_once", [3, 2**17])
def test_the_loop_against_a_clock_that_ticks(discipline, at_once, monkeypatch):
    monkeypatch.setattr(serving, "EVENTS_AT_ONCE", at_once)
    rng = np.random.default_rng(5)
    for servers, places in rng.integers([1, 0], [4, 6], (25, 2)).tolist():
        jobs = rng.integers([0, 1, 0, 0], [3, 7, 2, 9], (60, 4))
        jobs[:, 0] = 1 + np.cumsum(jobs[:, 0])
        classes = [ls.JobClass(1, UNIT, patience=UNIT)] * 2
        model = ls.PriorityQueue(classes, discipline, servers=servers, capacity=servers + places)
        workload = Workload(*jobs.T[:2].astype(float), jobs[:, 2], jobs[:, 3].astype(float))
        served = serving.serve(description_of(model), workload, None, lambda _: None)
        found = list(zip(served.fates.tolist(), served.sojourn.tolist(), strict=True))
        assert found == tick_by_tick(jobs.tolist(), discipline, servers, servers + places)


def near(interval, truth):
    """Twice a 95% interval misses about once in a thousand."""
    return 2 * interval.low - interval.estimate <= truth <= 2 * interval.high - interval.estimate


@pytest.mark.filterwarnings("ignore::lstsojourn.AccuracyWarning")
@settings(max_examples=12)
@given(
    st.floats(0.6, 2.5),
    st.integers(1, 6),
    st.sampled_from([1, 3, 12, None]),
    st.sampled_from([UNIT, ls.Deterministic(0.7), ls.Lognormal(mean=2, scv=2), ls.Uniform(0, 3)]),
    st.booleans(),
)
def test_shares_sum_to_one_and_match_the_simulator(load, servers, places, law, as_service):
    if as_service and places:
        model = queue(load / law.mean(), law, capacity=1 + places)
    else:
        classes = [ls.JobClass(load * servers * 0.8, UNIT, patience=law), ls.JobClass(load * servers * 0.2, UNIT)]
        model = ls.PriorityQueue(classes, "fcfs", servers=servers, capacity=places and servers + places)
    run, exact = ls.simulate(model, 60_000, seed=1), model.outcomes(1)
    assert sum(exact) == pytest.approx(sum(run.outcomes(1))) == 1
    assert near(run.interval(1, "blocked"), exact.blocked)
    assert near(run.interval(1, "abandoned"), exact.abandoned)
    assert near(run.interval(1, 90), model.sojourn(1).ppf(0.9))
    assert near(run.interval(1, time="waiting"), model.waiting(1).mean())


@pytest.mark.parametrize("discipline", ["ps", "las", "lcfs"])
def test_a_blind_discipline_blocks_as_fcfs_does(discipline):
    """With exponential service, the number of jobs does not depend on which of them is served."""
    exact = queue(2.4, servers=2, capacity=6).summary().to_dict()["classes"][0]
    found = queue(2.4, servers=2, capacity=6, discipline=discipline).summary([]).to_dict()["classes"][0]
    for key in ("blocked", "mean_number", "mean"):
        assert near(ls.Interval(found[key], *found["intervals"][key]), exact[key])
    assert found["intervals"]["abandoned"] == [0, 0]


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
def test_jobs_that_give_up_during_a_vacation(discipline):
    """Jobs are rare, so each finds the server on a vacation of which a uniform part is left."""
    model = queue(
        0.01,
        UNIT / 100,
        capacity=3,
        patience=ls.Deterministic(0.25),
        discipline=discipline,
        vacation=ls.Deterministic(1),
    )
    assert near(ls.simulate(model, 30_000, seed=2).interval(1, "abandoned"), 0.75)


def test_sharing_leaves_patience_nothing_to_do():
    assert not queue(2, patience=UNIT, discipline="ps").summary().to_dict()["classes"][0]["stable"]
    assert "no backlog makes a job give up" in str(queue(0.3, patience=UNIT, discipline="ps").summary([]))


def test_a_patient_class_that_is_starved_is_never_said_to_meet_its_sla():
    model = ls.PriorityQueue([ls.JobClass(3, UNIT, patience=UNIT), ls.JobClass(0.5, UNIT)], "non-preemptive")
    with pytest.warns(ls.AccuracyWarning, match="may not keep up"):
        assert not ls.check(model, ls.SLA(2, "mean", 1e9), budget=50_000)


def test_a_run_with_no_loss_does_not_prove_a_rare_one_absent():
    model = queue(0.9, capacity=90)
    run = ls.simulate(model, 100_000, seed=3)
    assert run.outcomes().blocked == 0
    assert run.interval(1, "lost").high > 20 / 100_000


def test_a_lost_job_is_late():
    """In M/M/1/1 a job is served at once or not at all."""
    model = queue(0.05, capacity=1)
    served = 1 / 1.05
    table = ls.check(model, [ls.SLA(1, 90, 3), ls.SLA(1, 99, 100), ls.SLA(1, "mean", 1), ls.SLA(1, "lost", 0.05)])
    assert [row[2] for row in table.rows] == pytest.approx([-math.log(1 - 0.9 / served), math.inf, 1, 1 - served])
    assert [row[3] for row in table.rows[:2]] == pytest.approx([served * -math.expm1(-3), served])
    assert [row[5] for row in table.rows] == [True, False, True, True]
    slas = [ls.SLA(1, 90, 3.3), ls.SLA(1, 99, 100), ls.SLA(1, "lost", 0.055), ls.SLA(1, "lost", 0.04)]
    simulated = ls.check(model, slas, method="simulate")
    assert [row[-1] for row in simulated.rows] == ["met", "missed", "met", "missed"]
    assert simulated.rows[1][2] == math.inf
    assert "lost job counts as late" in str(simulated)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_queue_without_limits_loses_nothing(method):
    assert ls.check(queue(0.5), ls.SLA(1, "lost", 0), method=method)
    assert not ls.check(queue(1.5), ls.SLA(1, "lost", 0.9), method=method)


@pytest.mark.parametrize("share", [0.01, 0.5])
def test_searches_on_erlang_b(share):
    model, sla = queue(5, ls.Lognormal(mean=1, scv=1), 10, 10), ls.SLA(1, "lost", share)
    offered = optimize.brentq(lambda a: erlang_b(a, 10) - share, 1, 99)
    assert ls.max_load(model, sla) == pytest.approx(offered / 5, rel=1e-9)
    assert ls.min_speed(model, sla) == pytest.approx(5 / offered, rel=1e-9)
    count = ls.min_servers(model, sla)
    assert count == count.queue.capacity == next(c for c in range(1, 99) if erlang_b(5, c) <= share)


def test_a_simulated_search_goes_past_load_one():
    model, sla = queue(4, servers=4, patience=UNIT), ls.SLA(1, "lost", 0.3)
    exact, found = ls.max_load(model, sla), ls.max_load(model, sla, method="simulate", budget=300_000)
    assert exact.queue.load > 1.2
    assert near(ls.Interval(found, *found.interval), exact)


def test_a_faster_server_leaves_patience_and_shares_as_they_are():
    model = queue(3, servers=2, capacity=8, patience=ls.Deterministic(0.5))
    for sla in (ls.SLA(1, "lost", 0.02), ls.SLA(1, 95, 0.4, time="waiting")):
        assert ls.check(ls.min_speed(model, sla).queue, sla).rows[0][2] == pytest.approx(sla.within, rel=1e-7)


def test_a_mean_that_no_load_breaks():
    with pytest.warns(ls.AccuracyWarning, match="counts only the jobs that are served"):
        assert ls.max_load(queue(1, capacity=4), ls.SLA(1, "mean", 5)) == math.inf


def test_servers_keep_the_capacity_until_they_outnumber_it():
    model = queue(5, servers=2, capacity=12)
    assert ls.min_servers(model, ls.SLA(1, "lost", 0.05)).queue.capacity == 12
    assert ls.min_servers(model, ls.SLA(1, "lost", 1e-4)).queue.capacity == 16


def test_tables_show_the_lost_share():
    model = queue(1, capacity=3)
    assert [row[-1] for row in ls.sweep(model, [1, 2], percentiles=[]).rows] == pytest.approx([1 / 4, 8 / 15])
    table = ls.compare(model, ["fcfs", "srpt"], percentiles=[])
    fcfs, srpt = table.to_dict()["rows"]
    assert srpt["lost_high"] < fcfs["lost"] == pytest.approx(1 / 4)
    assert all("jobs that are served" in " ".join(t.notes) for t in (table, model.summary(), ls.sweep(model, [1])))
    assert "served" in model.plot().get_xlabel()


@pytest.mark.parametrize(("arguments", "words"), [((1, "lost", 5), "write 0.01 for 1%"), ((1, "gone", 0.1), '"lost"')])
def test_bad_slas(arguments, words):
    with pytest.raises(ls.ModelError, match=words):
        ls.SLA(*arguments)


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_a_replay_with_a_timeout_and_a_capacity(tmp_path, run):
    """Every ten seconds four jobs of a second come together. One finds no room, and one would wait two seconds."""
    log = tmp_path / "log.csv"
    log.write_text("arrival_s,service_s\n" + "".join(f"{10 * (i // 4) + i % 4 / 100},1\n" for i in range(400)))
    replay = ls.fit(log).replay
    found = replay.varied(capacity=3, patience=ls.Deterministic(1.5)).summary().to_dict()["classes"][0]
    assert [found[key] for key in ("blocked", "abandoned", "mean")] == pytest.approx([0.25, 0.25, 1.495])
    drawn = replay.varied(patience=ls.Uniform(0, 4), servers=3).summary().to_dict()["classes"][0]
    assert near(ls.Interval(drawn["abandoned"], *drawn["intervals"]["abandoned"]), 0.97 / 4 / 4)
    status, output, _ = run(
        "plan", "--log", log, "--timeout", "1500ms", "--sla", "lost <= 1%", "--find", "servers", "--json"
    )
    assert (status, json.loads(output)["min_servers"]["value"]) == (0, 2)


@pytest.mark.parametrize(
    "command", [["report"], ["check"], ["simulate", "--jobs", "30000", "--seed", "1"], ["plot", "--kind", "load"]]
)
def test_commands_on_a_call_centre(command, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, output, _ = run(command[0], ROOT / "examples/impatient-callers.toml", "--servers", "30", *command[1:])
    assert status == 0
    assert "lost <= " in output or "Wrote" in output


def test_a_plan_for_a_mean_says_when_it_sheds_jobs():
    with pytest.warns(ls.AccuracyWarning, match="loses 95% of the jobs"):
        ls.min_servers(queue(20, servers=30, capacity=30), ls.SLA(1, "mean", 1.01))


def test_a_limit_below_what_is_known_of_the_losses_is_refused():
    with pytest.raises(ls.ModelError, match="known only down to 1e-12"):
        ls.check(queue(0.5, ls.Deterministic(1), capacity=1000), ls.SLA(1, "lost", 0))
