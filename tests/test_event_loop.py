"""The simulator's kernel: compiled or not, in one piece or in many, it serves the jobs alike."""

import os
import shutil
import subprocess
import sys
from fractions import Fraction
from itertools import accumulate, groupby
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation import compiling, progress, serving
from lstsojourn._simulation.kernel import calendar, running
from lstsojourn._simulation.setting_up import initial_state
from lstsojourn._simulation.vacations import Vacations, empty_block
from lstsojourn._simulation.workload import Seed, Workload, draw_workload

CLASSES = [
    ls.JobClass(0.6, ls.Deterministic(0.7), name="a"),
    ls.JobClass(0.5, ls.Empirical([0, 1, 2]), name="b", preemptible=False),
    ls.JobClass(0.7, ls.Lognormal(mean=1.5, scv=2), name="c"),
]
QUEUES = [
    ls.PriorityQueue(CLASSES, servers=3, vacation=ls.Exponential(mean=0.01)),
    ls.PriorityQueue(CLASSES, "non-preemptive", servers=2),
    ls.PriorityQueue(CLASSES),
    ls.PriorityQueue(CLASSES[:1]),
    *(
        ls.PriorityQueue(CLASSES[::2], name, servers=2, vacation=ls.Exponential(mean=1))
        for name in ("srpt", "las", "ps")
    ),
    ls.PriorityQueue([CLASSES[0], CLASSES[2]._replace(on_preemption="resample")], "srpt", servers=2),
    ls.PriorityQueue([CLASSES[0]._replace(aging=3), CLASSES[2]], "accumulating", servers=2),
    ls.PriorityQueue([CLASSES[0]._replace(aging=3), CLASSES[2]], "accumulating", capacity=5),
]
# It needs no calendar, and its loop compiles in a moment.
SIMULATE = (
    "import lstsojourn as ls; print(ls.simulate(ls.PriorityQueue.from_rates([3], 4), 5000, seed=1).sojourn().mean())"
)


def seen(queue):
    result = ls.simulate(queue, 5000, seed=3)
    return result.sojourn("a"), result.waiting("a"), result.summary().rows


def python(code, cwd, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def tick_by_tick(arrivals, sizes, kinds, preemptible, servers):
    """Serve jobs with whole times by looking at every tick, and return their sojourn times."""
    left, running, ends, now = list(sizes), [], {}, 0
    while len(ends) < len(left):
        for limit in (now - 1, *(now + job / 1000 for job in range(len(left)) if arrivals[job] == now)):
            # Departures free their servers first. Then the arrivals of this tick come, one at a time.
            here = [
                j for j in range(len(left)) if arrivals[j] + j / 1000 * (arrivals[j] == now) <= limit and j not in ends
            ]
            for job in sorted(set(here) - set(running), key=lambda j: (kinds[j], j)):
                victims = [j for j in running if preemptible[kinds[j]] and kinds[j] > kinds[job]]
                if len(running) == servers and victims:
                    running.remove(max(victims, key=lambda j: (kinds[j], j)))
                if len(running) < servers:
                    running.append(job)
        now += 1
        for job in list(running):
            left[job] -= 1
            if not left[job]:
                running.remove(job)
                ends[job] = now
    return [ends[job] - arrivals[job] for job in range(len(left))]


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(1, 6), st.integers(0, 2)), min_size=1, max_size=30),
    st.lists(st.booleans(), min_size=3, max_size=3),
    st.integers(1, 3),
)
def test_the_loop_against_a_plain_one(jobs, preemptible, servers):
    gaps, sizes, kinds = map(np.array, zip(*jobs, strict=True))
    classes = [ls.JobClass(1, ls.Deterministic(1), preemptible=flag) for flag in preemptible]
    description = description_of(ls.PriorityQueue(classes, servers=servers))
    served = serving.serve(description, Workload(np.cumsum(gaps), sizes, kinds), None, lambda _: None)
    assert served.sojourn.tolist() == tick_by_tick(np.cumsum(gaps), sizes, kinds, preemptible, servers)


def in_fractions(discipline, arrivals, sizes, servers):
    """Serve jobs exactly, by choosing every job's speed afresh at each event, and return their sojourn times."""
    left, ends, now, started = list(map(Fraction, sizes)), {}, Fraction(0), set()
    rank = {
        "sjf": lambda j: (j not in started, sizes[j], j),
        "lcfs": lambda j: (j not in started, -j),
        "psjf": lambda j: (sizes[j], j),
        "srpt": lambda j: (left[j], j not in started, j),
        "las": lambda j: sizes[j] - left[j],
        "ps": lambda j: 0,
    }[discipline]
    while len(ends) < len(left):
        here = [j for j in range(len(left)) if arrivals[j] <= now and j not in ends]
        speeds, free = {}, Fraction(servers)
        for _, group in groupby(sorted(here, key=rank), rank):
            group = list(group)
            speeds |= dict.fromkeys(group, speed := min(1, free / len(group)))
            free -= speed * len(group)
        started = {j for j in here if speeds[j]}
        steps = [a - now for a in arrivals if a > now] + [left[j] / speeds[j] for j in started]
        if discipline == "las":
            steps += [
                (rank(k) - rank(j)) / (speeds[j] - speeds[k]) for j in here for k in here if speeds[j] > speeds[k]
            ]
        now += (step := min(steps))
        for j in started:
            left[j] -= step * speeds[j]
            ends |= {} if left[j] else {j: now}
    return [float(ends[j] - arrivals[j]) for j in range(len(left))]


@pytest.mark.parametrize("discipline", ["sjf", "psjf", "srpt", "las", "ps", "lcfs"])
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 6)), min_size=1, max_size=14), st.integers(1, 3))
def test_the_other_disciplines_against_exact_fractions(discipline, jobs, servers):
    check_against_fractions(discipline, jobs, servers)


@pytest.mark.parametrize("servers", [5, 12])
def test_least_attained_service_as_a_large_pool_fills_and_empties(servers):
    rng = np.random.default_rng(servers)
    gaps = (rng.random(50) < 3 / servers).astype(int).tolist()
    check_against_fractions("las", list(zip(gaps, rng.integers(1, 7, 50).tolist(), strict=True)), servers)


def check_against_fractions(discipline, jobs, servers):
    gaps, sizes = zip(*jobs, strict=True)
    arrivals = list(accumulate(gap + Fraction(1, 64) for gap in gaps))  # so that no two events fall together
    description = description_of(ls.PriorityQueue.from_rates([1], 1, discipline, servers=servers))
    workload = Workload(np.array(arrivals, float), np.array(sizes), np.zeros(len(jobs), int))
    served = serving.serve(description, workload, None, lambda _: None)
    assert served.sojourn == pytest.approx(in_fractions(discipline, arrivals, sizes, servers), rel=1e-11)


@pytest.mark.parametrize("queue", QUEUES)
def test_plain_python_and_small_batches_give_the_same_jobs(queue, monkeypatch):
    pytest.importorskip("numba")
    assert compiling.is_compiled()
    compiled = seen(queue)
    monkeypatch.setattr(serving, "EVENTS_AT_ONCE", 7)
    assert seen(queue) == compiled
    monkeypatch.setattr(serving, "call", compiling.interpreted)
    assert seen(queue) == compiled


def by_the_kernel(description, workload):
    return serving.play_out(initial_state(description, workload, empty_block()), None, lambda _: None)


def one_class(gaps, sizes):
    return Workload(np.cumsum(gaps), np.array(sizes), np.zeros(len(sizes), int))


@pytest.mark.parametrize("discipline", ["fcfs", "non-preemptive"])
@pytest.mark.parametrize("servers", [1, 2, 7])
@pytest.mark.parametrize("load", [0.7, 1.02])
def test_the_loop_without_a_calendar_gives_what_the_kernel_does(discipline, servers, load):
    rng = np.random.default_rng(servers)
    gaps = rng.poisson(2, 5000) / 10  # tenths, so that there are many ties, and they hold only up to rounding
    sizes = rng.poisson(2 * load * servers, 5000) / 10
    workload = Workload(np.cumsum(gaps), sizes, rng.integers(3, size=5000))
    description = description_of(ls.PriorityQueue.from_rates([1, 1, 1], 1, discipline, servers=servers))
    with mock.patch.object(serving, "play_out", None):
        special = serving.serve(description, workload, None, lambda _: None)
    general = serving.times_of(description, workload, by_the_kernel(description, workload))
    assert special.sojourn == pytest.approx(general.sojourn, abs=1e-9)
    assert (special.waiting == 0).tolist() == (general.waiting == 0).tolist()


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive"])
def test_rounding_does_not_add_up_over_a_long_busy_period(discipline):
    """The server is never idle, and each job of the first class comes just as one of the second ends."""
    count = 200_000
    kinds = np.append(1, np.arange(count) % 2)
    workload = Workload(np.append(0, np.arange(count) / 10), np.full(count + 1, 0.1), kinds)
    description = description_of(ls.PriorityQueue.from_rates([1, 1], 1, discipline))
    jobs = serving.serve(description, workload, None, lambda _: None)
    assert np.ptp(jobs.sojourn[5::2]) + np.ptp(jobs.sojourn[4:-1:2]) < 1e-10


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_a_replay_refuses_a_setting_that_the_simulator_does_not_know(monkeypatch):
    replay = ls.fit(pd.DataFrame({"time": np.arange(200), "service": np.resize([0.5, 1.5], 200)}), servers=2).replay
    monkeypatch.setattr(serving, "_UNDERSTOOD", set())
    with pytest.raises(ls.ModelError, match="does not know servers"):
        ls.max_load(replay, ls.SLA(None, 99, within=3))


IMPATIENT = ls.JobClass(1, ls.Deterministic(1), patience=ls.Deterministic(1))


def waits_of_impatient_jobs(queue, arrivals, vacations=None):
    ones = np.ones(len(arrivals))
    workload = Workload(np.array(arrivals, float), ones, np.zeros(ones.size, int), patience=ones)
    jobs = serving.serve(description_of(queue), workload, vacations, lambda _: None)
    return jobs.values("waiting", None).tolist()


def test_a_job_whose_turn_comes_as_its_patience_ends_is_served():
    assert waits_of_impatient_jobs(ls.PriorityQueue([IMPATIENT]), [0, 0, 0]) == [0, 1]


def test_the_next_vacation_begins_at_once_if_all_who_came_have_given_up():
    queue = ls.PriorityQueue([IMPATIENT], vacation=ls.Uniform(3, 4))
    vacations = Vacations(queue.vacation, np.random.default_rng(0))
    second_return = vacations.block.ends[2]
    assert waits_of_impatient_jobs(queue, [0.5, second_return - 0.25], vacations) == [0.25]


@pytest.mark.parametrize("discipline", ["preemptive", "srpt", "las", "ps"])
def test_stations_on_one_calendar_do_not_disturb_each_other(discipline):
    rng = np.random.default_rng(0)
    workload = one_class(rng.exponential(0.3, 2000), rng.exponential(1, 2000))
    description = description_of(ls.PriorityQueue.from_rates([1], 1, discipline, servers=2))
    state = initial_state(description, workload, empty_block(), stations=2)
    state.jobs.station[:] = rng.integers(2, size=2000)
    together = serving.play_out(state, None, lambda _: None)
    for station in range(2):
        its = state.jobs.station == station
        alone = by_the_kernel(description, Workload(workload.arrivals[its], workload.sizes[its], workload.kinds[its]))
        assert together.end[its] == pytest.approx(alone.end, abs=1e-7)


def test_a_departure_can_cause_an_arrival_at_the_next_station():
    count = 500
    rng = np.random.default_rng(1)
    workload = one_class(rng.exponential(1.2, 2 * count), rng.exponential(1, 2 * count))
    state = initial_state(description_of(ls.PriorityQueue.from_rates([1], 1)), workload, empty_block(), stations=2)
    state.runs.stop[0] = count
    state.jobs.station[count:] = 1
    while not calendar.is_empty(state):
        now, kind, job = calendar.take_the_next(state)
        running.act(state, kind, job, now)
        if kind == calendar.DEPARTURE and job < count:
            state.jobs.arrival[count + job] = now
            calendar.schedule(state, now, calendar.ARRIVAL, count + job)
    first = second = 0
    for job in range(count):  # Lindley's recursion, for two servers in a row
        first = max(first, workload.arrivals[job]) + workload.sizes[job]
        second = max(second, first) + workload.sizes[count + job]
        assert state.jobs.end[count + job] == pytest.approx(second)


@pytest.mark.parametrize("vacation", [ls.Deterministic(1), ls.Hyperexponential([0.9, 0.1], means=[0.5, 5])])
def test_long_idle_spells_keep_the_rest_of_a_vacation(vacation):
    queue = ls.PriorityQueue([ls.JobClass(1e-7, ls.Exponential(mean=1))], vacation=vacation)
    _, low, high = ls.simulate(queue, 20_000, seed=0).interval(time="waiting", confidence=0.999)
    assert low < vacation.moment(2) / (2 * vacation.mean()) < high < 1.2 * low


def test_similar_models_meet_the_same_jobs():
    def jobs(queue):
        drawn = draw_workload(description_of(queue), 2000, Seed(0, 0))
        return {
            name: (drawn.arrivals[drawn.kinds == k], drawn.sizes[drawn.kinds == k])
            for k, name in enumerate(queue.names)
        }

    doubled = [ls.JobClass(2 * c.arrival_rate, c.service, name=c.name) for c in reversed(CLASSES)]
    first, second = jobs(ls.PriorityQueue(CLASSES)), jobs(ls.PriorityQueue(doubled, servers=5))
    for name in "abc":
        assert first[name][0] == pytest.approx(2 * second[name][0])
        assert first[name][1].tolist() == second[name][1].tolist()


def test_an_exact_answer_never_imports_numba(tmp_path):
    code = """
import sys
import lstsojourn as ls
from lstsojourn._cli import main
for command in ("report", "check", "plan", "plot"):
    main([command, "--rates", "2,3", "--mu", "4", "--servers", "2", "--sla", "1: p99 <= 9"])
print("numba" in sys.modules)
"""
    assert python(code, tmp_path).endswith("False\n")


@pytest.mark.slow
def test_without_numba_and_without_a_cache_the_result_is_the_same(tmp_path):
    pytest.importorskip("numba")
    expected = python(SIMULATE, tmp_path)
    assert python("import sys; sys.modules['numba'] = None; " + SIMULATE, tmp_path) == expected
    # A file in the place of each cache folder stops even the superuser from writing there.
    shutil.copytree(ROOT / "lstsojourn", tmp_path / "lstsojourn", ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := tmp_path / "lstsojourn/_simulation/__pycache__").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "cache"))
    check = "; from lstsojourn._simulation.compiling import is_compiled; assert is_compiled()"
    assert python(SIMULATE + check, tmp_path, **nowhere) == expected


def test_the_compiled_kernel_is_cached(tmp_path):
    pytest.importorskip("numba")
    ls.simulate(ls.PriorityQueue.from_rates([1, 2], 4), 100, seed=1)
    code = """
import lstsojourn as ls
from lstsojourn._simulation.compiling import _LOOPS
ls.simulate(ls.PriorityQueue.from_rates([1, 2], 4), 100, seed=1)
print({len(loop.stats.cache_hits) for loop in _LOOPS.values()})
"""
    assert python(code, tmp_path) == "{1}\n"


def test_a_change_to_a_helper_renews_the_cache(tmp_path):
    pytest.importorskip("numba")
    (tmp_path / "user.py").write_text("from helper import STEP\n\ndef advance(n):\n    return n + STEP\n")
    code = (
        "import helper, user; from lstsojourn._simulation.compiling import compiled\n"
        "loop = compiled(user.advance, 'i8(i8)', [helper, user]); print(loop(1), len(loop.stats.cache_hits))"
    )
    seen = []
    for step in (1, 1, 20):
        (tmp_path / "helper.py").write_text(f"STEP = {step}\n")
        seen.append(python(code, tmp_path))
    assert seen == ["2 0\n", "2 1\n", "21 0\n"]


@pytest.mark.parametrize("compiled", [False, True])
def test_a_long_run_without_numba_mentions_the_extra_once(compiled, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LONG_RUN", -1)
    monkeypatch.setattr(progress, "is_compiled", lambda: compiled)
    vars(progress)["_mention_the_extra"].cache_clear()
    for _ in range(2):
        ls.simulate(QUEUES[0], 100, seed=0)
    assert capsys.readouterr().err.count("[fast]") == (0 if compiled else 1)
