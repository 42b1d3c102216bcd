"""Schedules that are simulated or replayed, against exact answers and closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._answers.answers import Promise, Statistic
from lstsojourn._answers.method import BUDGET, Method
from lstsojourn._answers.simulated import Settings
from lstsojourn._answers.verdicts import Verdict, decide_all, verdict_on
from lstsojourn._description.outcomes import BACKLOG, COUNTED
from lstsojourn._queues.queue import description_of, solver_of
from lstsojourn._queues.simulation import jobs_of
from lstsojourn._simulation import intervals
from lstsojourn._simulation.scheduled import backlogs, figures, plans, playing, tallies
from lstsojourn._simulation.scheduled.drawing import Batch
from lstsojourn._simulation.scheduled.tallies import _thinned
from lstsojourn._simulation.workload import Seed, draw_workload

UNIT = ls.Exponential(mean=1)
FIXED = ls.Deterministic(1)
WATCHED = [(BACKLOG, None), *((what, 0) for what in ("waiting", "sojourn", "lost", *COUNTED.values()))]
SPIKE = ls.PriorityQueue.from_rates([3], 1, "fcfs", servers=4, schedule=ls.Schedule(8, load=[1, 2, 1], start="steady"))
SHIFTS = ls.PriorityQueue(
    [ls.JobClass(1, ls.Exponential(mean=3), patience=ls.Exponential(mean=5))],
    "fcfs",
    capacity=12,
    schedule=ls.Schedule(6, load=[1, 3, 1], servers=[0, 8, 5], speed=[1, 0.5, 2], start="cycle"),
)


def answers(queue, method="simulate", watched=WATCHED, jobs=2**17, budget=BUDGET, executor=None):
    return Method(method, Settings(0, budget, executor, lambda _: None)).answers(solver_of(queue), watched, jobs)


def single(member, schedule, discipline="fcfs", **options):
    return ls.PriorityQueue([member], discipline, schedule=schedule, **options)


def assert_near(figure, truth, within=0.2):
    """The truth is within twice the 95% interval, which is narrow enough to mean something."""
    assert not figure.doubt
    assert abs(figure.estimate - truth) <= 2 * figure.error <= 2 * within * truth


@pytest.mark.parametrize("queue", [SPIKE, SHIFTS], ids=["spike", "shifts"])
def test_every_step_agrees_with_the_exact_solver(queue):
    def seen(found):
        for part in (found, *map(found.in_step, range(3))):
            yield from (part.mean(time, 0) for time in ("waiting", "sojourn", "lost"))
            yield from part.percentiles("sojourn", 0, [0.5, 0.05])
            yield part.share_above("waiting", 0, 0.5)
        yield from (found.mean_count(time, 0, step) for time in COUNTED for step in range(3))
        yield from found.backlog_gone(2, [0.5, 0.1])

    for simulated, exact in zip(seen(answers(queue, jobs=2**19)), seen(answers(queue, "exact")), strict=True):
        assert_near(simulated, exact.estimate)


def test_endless_servers_have_the_counts_of_the_closed_form():
    """With services of one step, a job is present for half of its own step on average, and for half of the next."""
    found = answers(single(ls.JobClass(5, FIXED), ls.Schedule(1, load=[1, 3, 0, 0]), servers=200))
    for step, mean in enumerate([2.5, 10, 7.5]):
        assert_near(found.mean_count("sojourn", 0, step), mean, 0.02)
    assert found.mean_count("sojourn", 0, 3).estimate == pytest.approx(0, abs=1e-9)
    means = np.interp(np.arange(0.0005, 4, 0.001), range(5), [0, 5, 15, 0, 0])  # the count is Poisson at each moment
    assert_near(found.share_above(COUNTED["sojourn"], 0, 0), 1 - np.exp(-means).mean(), 0.02)


STEADY = {
    "srpt": ls.PriorityQueue([ls.JobClass(0.7, UNIT)], "srpt"),
    "lcfs": ls.PriorityQueue([ls.JobClass(0.6, UNIT)], "lcfs"),
    "priorities": ls.PriorityQueue([ls.JobClass(0.3, FIXED, priority=2), ls.JobClass(0.4, UNIT, priority=1)]),
    "vacations": ls.PriorityQueue([ls.JobClass(0.2, UNIT), ls.JobClass(0.2, UNIT)], vacation=ls.Uniform(0, 6)),
    "batches": ls.PriorityQueue([ls.JobClass(0.4, UNIT, arrivals=ls.Batches([1, 4]))]),
    "renewal": ls.PriorityQueue([ls.JobClass(0.7, UNIT, arrivals=ls.Renewal(ls.Erlang(4, mean=1)))]),
    "map": ls.PriorityQueue(
        [ls.JobClass(0.4, UNIT, arrivals=ls.MAP(-np.diag([9, 3, 1]), [[6, 3, 0], [0, 1, 2], [1, 0, 0]]))]
    ),
    "surges": ls.PriorityQueue(
        [ls.JobClass(0.3, UNIT)], arrivals=ls.Modulated([[-0.3, 0.3, 0], [0, -0.3, 0.3], [0.3, 0, -0.3]], [0, 1, 6])
    ),
}


@pytest.mark.parametrize("name", STEADY)
def test_a_constant_schedule_from_a_steady_start_gives_the_steady_answer(name):
    """The schedule is short, so the answer rests on the warm-up before it and on the arrivals after it."""
    queue = STEADY[name]
    start = "cycle" if name in ("lcfs", "surges") else "steady"
    scheduled = queue._replace(schedule=ls.Schedule(4, load=[1, 1], start=start))
    found = answers(scheduled, watched=[("sojourn", 0)], jobs=2**19)
    assert_near(found.in_step(0).mean("sojourn", 0), queue.sojourn(1).mean())


PATTERNS = [
    None,
    ls.Batches(mean=3),
    ls.Renewal(FIXED),
    ls.Renewal(ls.Hyperexponential([0.9, 0.1], means=[0.2, 8])),
    ls.MAP([[-9, 1], [0, -1]], [[8, 0], [0.5, 0.5]]),
    ls.Bursts(peak=4, share=0.25, length=2),
]


@pytest.mark.parametrize("pattern", PATTERNS, ids=repr)
@pytest.mark.parametrize("surges", [None, ls.Bursts(peak=2, share=0.3, length=1)], ids=["calm", "surges"])
def test_every_pattern_brings_each_step_its_load_from_the_first_moment(pattern, surges):
    runs = 8192
    load = {"a": [0.3, 0, 2, 1]}
    classes = [ls.JobClass(1, UNIT, name="a", arrivals=pattern), ls.JobClass(0.1, UNIT)]
    queue = ls.PriorityQueue(classes, arrivals=surges, schedule=ls.Schedule(1, load=load, start="cycle"))
    drawn = Batch(description_of(queue), runs, Seed(0, 0)).workload(4, np.full(runs, 6.0))
    own = drawn.kinds == 0
    counts, *_ = np.histogram2d(drawn.runs[own], drawn.arrivals[own], [np.arange(runs + 1), np.arange(-4, 7)])
    assert (abs(counts.mean(axis=0) - np.resize(load["a"], 10)) <= 4 * counts.std(axis=0) / math.sqrt(runs)).all()
    assert (np.diff(drawn.arrivals)[np.diff(drawn.runs) == 0] >= 0).all()


def test_paced_jobs_keep_their_pace_across_time_0():
    queue = single(ls.JobClass(2, UNIT, arrivals=ls.Renewal(FIXED)), ls.Schedule(3, load=[1], start="steady"))
    drawn = Batch(description_of(queue), 4, Seed(0, 0)).workload(3, np.full(4, 3.0))
    assert np.diff(drawn.arrivals.reshape(4, 12)) == pytest.approx(0.5)


def test_rosters_and_speeds_meet_the_same_jobs():
    def sizes(discipline="sjf", **lists):
        schedule = ls.Schedule(10, load=[1, 2], start="steady", **lists)
        result = ls.simulate(single(ls.JobClass(2, ls.Uniform(0, 1)), schedule, discipline), 2000, seed=5)
        jobs = jobs_of(result)
        return np.sort(jobs.sojourn - jobs.waiting)

    assert sizes(servers=[2, 3]) == pytest.approx(sizes("fcfs", servers=[9, 4]), abs=1e-9)
    assert sizes(servers=[2, 3]) == pytest.approx(2 * sizes(servers=[2, 3], speed=[2, 2]), abs=1e-9)


def test_a_higher_load_meets_the_same_jobs_sooner():
    def first_run(rate):
        queue = single(ls.JobClass(rate, UNIT), ls.Schedule(50, load=[1]))
        drawn = Batch(description_of(queue), 8, Seed(0, 0)).workload(0, np.full(8, 50.0))
        return np.array([drawn.arrivals[:20] * rate, drawn.sizes[:20]])

    assert first_run(1) == pytest.approx(first_run(1.3))


def test_a_run_goes_on_until_no_later_arrival_can_delay_its_jobs(monkeypatch):
    """The one job of the second class must wait out a busy period of the first, which has a mean of 1 / (1 - 0.8)."""
    monkeypatch.setattr(plans, "_after", lambda _: 1e-3)
    schedule = ls.Schedule(0.01, load={"1": [0, 1], "2": [1, 0]})
    queue = ls.PriorityQueue([ls.JobClass(0.8, FIXED), ls.JobClass(2, FIXED)], schedule=schedule)
    assert_near(answers(queue, watched=[("sojourn", 1)], jobs=2**22).mean("sojourn", 1), 5.05)


def test_jobs_that_outstay_every_run_are_doubted(monkeypatch):
    monkeypatch.setattr(playing, "_MOST_IN_A_REPEAT", 1)
    queue = single(ls.JobClass(3, UNIT), ls.Schedule(20, load=[1]), "lcfs", capacity=20)
    assert answers(queue, budget=20_000).mean("sojourn", 0).doubt == figures.STILL_THERE


def test_a_backlog_that_may_never_go_is_only_bounded_below():
    found = answers(single(ls.JobClass(1, UNIT), ls.Schedule(30, load=[3, 0.9, 1.5])), budget=20_000)
    ((estimate, low, high, doubt),) = found.backlog_gone(1, [0.5])
    assert (estimate, high, doubt) == (math.inf, math.inf, backlogs.OUTLASTS_THE_RUNS)
    assert 90 < low < math.inf


def test_a_warm_up_that_the_budget_cuts_short_is_doubted():
    queue = single(ls.JobClass(0.99, UNIT), ls.Schedule(50, load=[1], start="steady"))
    assert answers(queue, budget=100_000).mean("sojourn", 0).doubt == intervals.TOO_SLOW


def test_a_warm_up_grows_until_a_longer_one_makes_no_difference(monkeypatch):
    monkeypatch.setattr(plans, "_memories", lambda *_: {0: 1.0})
    queue = single(ls.JobClass(0.8, UNIT), ls.Schedule(10, load=[1], start="steady"))
    assert_near(answers(queue).mean("sojourn", 0), 5)
    slow = single(ls.JobClass(0.999, UNIT), ls.Schedule(50, load=[1], start="steady"))
    assert answers(slow, budget=5000).mean("sojourn", 0).doubt == plans.REMEMBERS_THE_LEAD


@pytest.mark.parametrize(("budget", "runs"), [(1000, 1), (8000, 8)])
def test_few_runs_give_no_interval_to_rely_on(budget, runs):
    found = answers(single(ls.JobClass(1, UNIT), ls.Schedule(500, servers=[2, 3])), budget=budget)
    assert found.evidence.runs == runs
    assert found.in_step(1).mean("waiting", 0).doubt == figures.TOO_FEW_RUNS
    with pytest.warns(ls.AccuracyWarning, match="fewer than 20 runs"):
        found.notes([found.mean("waiting", 0)])
    assert not found.run_to(10**7)


def test_a_step_with_few_jobs_is_doubted_until_more_runs_are_played():
    found = answers(single(ls.JobClass(100, UNIT), ls.Schedule(10, load=[1, 0.0005]), servers=200))
    step = found.in_step(1)
    assert step.mean("sojourn", 0).doubt == intervals.TOO_FEW_JOBS
    step.run_until(lambda: not step.mean("sojourn", 0).doubt)
    assert_near(step.mean("sojourn", 0), 1, 0.3)


@pytest.mark.parametrize(
    ("statistic", "limit"),
    [(Statistic("waiting", 0, 0.01), 0), (Statistic("waiting", 0), 0.01), (Statistic("lost", 0), 0.001)],
)
def test_a_promise_is_surely_kept_where_nobody_waits(statistic, limit):
    found = answers(single(ls.JobClass(10, FIXED, patience=UNIT), ls.Schedule(20, servers=[60, 50])))
    assert decide_all(found, [Promise(statistic, limit, "")]) is Verdict.MET
    assert found.jobs < 2**18


def test_what_was_never_seen_is_not_ruled_out():
    queue = single(ls.JobClass(10, UNIT), ls.Schedule(20, servers=[30, 30]), capacity=31)
    found = answers(queue).in_step(1)
    exact = answers(queue, "exact").in_step(1)
    for time in ("lost", "waiting"):
        assert found.mean(time, 0).estimate == 0 < exact.mean(time, 0).estimate < found.mean(time, 0).high < 1e-3
    assert verdict_on(found.violation(Promise(Statistic("lost", 0), 1e-9, ""))) is Verdict.CLOSE


def test_a_job_can_wait_although_the_room_is_only_that_of_the_most_servers():
    found = answers(single(ls.JobClass(1, UNIT), ls.Schedule(5, servers=[1, 3]), capacity=3))
    assert found.in_step(0).mean("waiting", 0).low > 0.1


def test_rare_long_jobs_that_the_runs_lack_widen_the_interval():
    law = ls.Hyperexponential([1 - 1e-6, 1e-6], means=[1, 1e6])
    mean = answers(single(ls.JobClass(1, law), ls.Schedule(20, load=[1]), servers=50), budget=20_000).mean("sojourn", 0)
    assert mean.estimate < 1.1 < 2 < mean.high
    assert mean.doubt == intervals.UNSEEN_TAIL


def test_rare_surges_that_the_runs_lack_are_doubted():
    member = ls.JobClass(0.5, UNIT, arrivals=ls.Bursts(peak=100, share=1e-3, length=1e4))
    assert answers(single(member, ls.Schedule(1000, load=[1]))).mean("waiting", 0).doubt == figures.TOO_FEW_SURGES


@given(st.lists(st.integers(0, 3), min_size=1, max_size=3), st.integers(0, 2**16))
def test_thinned_values_keep_their_weight_their_atoms_and_their_shares(atoms, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(6000) < 0.5, rng.choice(atoms, 6000), rng.exponential(size=6000))
    cells = rng.integers(2, size=6000)
    thinned = _thinned(tallies.Entries(cells, values, np.ones(6000, int)))
    assert thinned.cells.size < 1000
    assert np.bincount(thinned.cells, thinned.weights).tolist() == np.bincount(cells).tolist()
    for t in (0.5, *atoms):
        assert thinned.weights[thinned.values > t].sum() == pytest.approx((values > t).sum(), abs=40 * (t == 0.5))


def test_memory_does_not_grow_with_the_runs(monkeypatch):
    monkeypatch.setattr(tallies, "_MOST_UNTHINNED", 1000)
    monkeypatch.setattr(tallies, "_MOST_PARTS", 1)
    found = answers(SPIKE, watched=[("sojourn", 0)], jobs=2**20)
    assert found.tally("sojourn", 0).entries.values.size < 3 * plans.GROUPS * 40
    truth = answers(SPIKE, "exact").in_step(1).percentiles("sojourn", 0, [0.05])[0].estimate
    assert_near(found.in_step(1).percentiles("sojourn", 0, [0.05])[0], truth)


def test_an_executor_changes_nothing():
    with ThreadPoolExecutor(2) as executor:
        assert answers(SHIFTS, jobs=2**19, executor=executor).mean("waiting", 0) == answers(SHIFTS, jobs=2**19).mean(
            "waiting", 0
        )
        assert (
            ls.simulate(SPIKE, 10**5, seed=1, executor=executor).interval()
            == ls.simulate(SPIKE, 10**5, seed=1).interval()
        )


def test_ten_thousand_steps_of_two_thousand_servers():
    schedule = ls.Schedule(0.01, servers=[2000, 1900] * 5000, speed=[1, 3] * 5000)
    result = ls.simulate(single(ls.JobClass(1000, FIXED), schedule), 1, seed=0)
    assert result.sojourn(step=5000).support() == pytest.approx((0.5, 0.5), abs=0.011)
    assert result.waiting().mean() == 0


def test_classes_without_jobs_and_runs_without_jobs():
    schedule = ls.Schedule(1, load={"1": [1, 0], "2": [0, 0]}, start="cycle")
    queue = ls.PriorityQueue.from_rates([1e-9, 1], 1, "las", schedule=schedule)
    found = answers(queue, watched=[*WATCHED, ("sojourn", 1)], budget=1000)
    assert [found.can_time(1), found.in_step(1).can_time(0), found.in_step(0).can_time(0)] == [False, False, True]
    assert found.percentiles("sojourn", 0, [0.5])[0].doubt
    assert found.mean_count("sojourn", 1, 0) == (0, 0, 0, "")
    with pytest.raises(ls.ModelError, match="no jobs of class 1 arrive in step 2"):
        found.in_step(1).mean("sojourn", 0)


@pytest.mark.parametrize(
    ("rate", "load", "cause"),
    [(1, [0], "no jobs arrive during"), (1e9, [1], "one run of this"), (1e-9, [1], "records only")],
)
def test_schedules_that_cannot_be_simulated(rate, load, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ls.simulate(single(ls.JobClass(rate, UNIT), ls.Schedule(1, load=load)), 1000)


def test_no_steady_run_is_drawn_for_a_schedule():
    with pytest.raises(ls.ModelError, match="steady state"):
        draw_workload(description_of(SPIKE), 10, Seed(0, 0))


def test_simulate_confirms_each_step():
    result = ls.simulate(SHIFTS, 30_000, seed=2, replications=2)
    exact = answers(SHIFTS, "exact")
    assert result.jobs == pytest.approx(60_000, rel=0.03)
    for step in (1, 2, 3):
        truth = exact.in_step(step - 1)
        estimate, low, high = result.interval(time="waiting", confidence=0.999, step=step)
        assert low < truth.mean("waiting", 0).estimate < high < 1.5 * low
        assert result.waiting(step=step).mean() == pytest.approx(estimate)
        assert result.sojourn(step=step).ppf(0.9) == result.interval(percentile=90, step=step).estimate
        assert result.outcomes(step=step).lost == pytest.approx(truth.mean("lost", 0).estimate, abs=0.02)
    assert result.interval(confidence=0.999).low < SHIFTS.sojourn().mean() < result.interval(confidence=0.999).high


def test_the_command_holds_every_step_to_an_sla(run, tmp_path):
    ls.Model(SPIKE, slas=[ls.SLA(None, 50, within=3.5)]).save(tmp_path / "spike.toml")
    assert SPIKE.sojourn().median() < 3.3
    _, output, _ = run("simulate", tmp_path / "spike.toml", "--jobs", 50_000, "--seed", 0)
    assert "missed" in output


def test_simulate_refuses_a_step_that_is_not_there():
    result = ls.simulate(single(ls.JobClass(1, UNIT), ls.Schedule(5, load=[1, 0])), 10, seed=0)
    for step, cause in [(0, "step must"), (3, "step must"), (2, "arrived in step 2")]:
        with pytest.raises(ls.ModelError, match=cause):
            result.interval(step=step)
    with pytest.warns(ls.AccuracyWarning, match="fewer than 20 runs"):
        result.interval(step=1)
    with pytest.raises(ls.ModelError, match="needs a queue with a schedule"):
        ls.simulate(STEADY["lcfs"], 10, seed=0).sojourn(step=1)


@pytest.fixture(scope="module")
def replay():
    """One job a second for 100 s, each of 1.5 s, then none for 100 s, and then 100 more of 0.5 s."""
    frame = pd.DataFrame({"time": np.r_[0:100, 200:300], "service": np.repeat([1.5, 0.5], 100)})
    with pytest.warns(ls.FitWarning):
        return ls.fit(frame, servers=2).replay


def test_a_replay_follows_its_roster(replay):
    varied = replay.varied(schedule=ls.Schedule(100, servers=[1, 1, 1], speed=[1, 2, 1]))
    found = answers(varied, "auto")
    assert found.steps_with_jobs(0) == [0, 2]
    assert description_of(varied).timetable.loads == pytest.approx([1.5, 0, 0.5])
    starts = 1.5 * np.arange(100)
    waits = np.minimum(starts, 50 + starts / 2) - np.arange(100)
    assert found.in_step(0).mean("waiting", 0)[:3] == pytest.approx([waits.mean()] * 3)
    assert found.mean_count("waiting", 0, 0).estimate + found.mean_count("waiting", 0, 1).estimate == pytest.approx(
        waits.mean()
    )
    assert found.in_step(2).percentiles("sojourn", 0, [0.01]) == [(0.5, 0.5, 0.5, "")]
    assert found.backlog_gone(1, [0.5])[0].estimate == pytest.approx(124.25)
    assert answers(varied.varied(servers=2), "auto").mean("waiting", 0).high == 0


def test_jobs_after_the_last_step_count_as_its_own(replay):
    found = answers(replay.varied(schedule=ls.Schedule(50, servers=[2, 2])), "auto")
    assert found.in_step(1).mean("sojourn", 0).estimate == pytest.approx((50 * 1.5 + 100 * 0.5) / 150)
    assert "before 100 of the log's 200 jobs arrive" in " ".join(found.notes([]))


@pytest.mark.parametrize("load", [0.2, 2])
def test_a_replay_at_another_load_keeps_each_job_in_its_step(replay, load):
    varied = replay.varied(schedule=ls.Schedule(100, servers=[50, 0, 50], speed=[3, 1, 1]), load=load, patience=UNIT)
    found = answers(varied, "auto")
    assert found.steps_with_jobs(0) == [0, 2]
    assert found.mean("lost", 0).high == 0
    assert found.mean_count("sojourn", 0, 2).estimate == pytest.approx(0.5 * load, rel=0.1)


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [(ls.Schedule(9, load=[1, 2]), "its own load"), (ls.Schedule(9, servers=[1], start="cycle"), "replayed once")],
)
def test_a_log_has_its_own_load_and_start(replay, schedule, cause):
    with pytest.raises(ls.ModelError, match=cause):
        replay.varied(schedule=schedule)


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_the_versions_of_a_coarse_log_give_each_step_an_interval():
    replay = ls.fit(ROOT / "tests/data/logs/responses-whole-seconds.log.gz", servers=4, replay=False).replay
    found = answers(replay.varied(schedule=ls.Schedule(45, servers=[4, 4])), "auto")
    assert found.mean("sojourn", 0) == pytest.approx(answers(replay, "auto", [("sojourn", 0)]).mean("sojourn", 0))
    first, second = (found.in_step(step).mean("sojourn", 0) for step in (0, 1))
    assert first.low < first.high
    assert (first.estimate + second.estimate) / 2 == pytest.approx(found.mean("sojourn", 0).estimate, rel=0.02)
