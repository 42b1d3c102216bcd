"""The simulator against theory, and the transforms against the simulator."""

import numpy as np
import pytest

import lstsojourn as ls

MM1 = ls.PriorityQueue.from_rates([0.8], 1)
CLASSES = [
    ls.JobClass(0.2, ls.Deterministic(0.7)),
    ls.JobClass(0.1, ls.Uniform(1, 2), priority=2, preemptible=False),
    ls.JobClass(0.1, ls.Lognormal(mean=1, scv=2), priority=2),
    ls.JobClass(0.05, ls.Empirical([1, np.pi, 5]), priority=3),
]


def assert_agrees(result, time, c):
    exact = getattr(result.queue, time)(c)
    for percentile in (None, 40, 95):
        _, low, high = result.interval(c, percentile, time=time, confidence=0.99999)
        assert low <= (exact.mean() if percentile is None else exact.ppf(percentile / 100)) <= high


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive", "fcfs"])
@pytest.mark.parametrize("vacation", [None, ls.Erlang(3, mean=0.8)])
def test_every_discipline(discipline, vacation):
    result = ls.simulate(ls.PriorityQueue(CLASSES, discipline, vacation=vacation), 200_000, seed=1)
    for c in (1, 2, 3, 4):
        assert_agrees(result, "sojourn", c)
        assert_agrees(result, "waiting", c)


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive"])
def test_overload(discipline):
    flood = ls.JobClass(1, ls.Erlang(2, mean=1.5), priority=2.5)
    result = ls.simulate(ls.PriorityQueue([*CLASSES, flood], discipline, vacation=ls.Deterministic(9)), 300_000, seed=2)
    for c in (1, 2, 3):
        assert_agrees(result, "sojourn", c)
    with pytest.raises(ls.UnstableError):
        result.sojourn(4)
    assert "unstable" in str(result)


def test_atoms_stay_sharp():
    queue = ls.PriorityQueue([ls.JobClass(3, ls.Deterministic(0.1)), ls.JobClass(0.5, ls.Deterministic(0.2))])
    seen = ls.simulate(queue, 100_000, seed=3).sojourn(2)
    assert seen.cdf([0.2, 0.3, 0.4]) == pytest.approx(queue.sojourn(2).cdf([0.2, 0.3, 0.4]), abs=0.02)


def test_intervals_allow_for_correlation():
    intervals = [ls.simulate(MM1, 40_000, seed=seed).summary([90]).rows for seed in range(40)]
    for row, truth in enumerate([5, 5 * np.log(10)]):
        assert sum(rows[row][4] <= truth <= rows[row][5] for rows in intervals) >= 33  # naive ones would cover about 8


def test_a_run_that_is_too_short_says_so():
    result = ls.simulate(ls.PriorityQueue.from_rates([0.995], 1), 5000, seed=0)
    with pytest.warns(ls.AccuracyWarning, match="too short"):
        result.interval(1)
    assert "too short" in str(result)


def test_a_rare_long_job_that_never_came_spoils_the_intervals():
    classes = [ls.JobClass(50, ls.Exponential(mean=0.01)), ls.JobClass(1 / 3600, ls.Deterministic(120))]
    with pytest.warns(ls.AccuracyWarning):
        ls.simulate(ls.PriorityQueue(classes, "non-preemptive"), 20_000, seed=1).interval(1, 99)
    _, low, high = ls.simulate(ls.PriorityQueue(classes), 20_000, seed=1).interval(1, confidence=0.999)
    assert low < 0.02 < high


def test_the_seed_decides():
    first = ls.simulate(MM1, 500)
    assert first.jobs == 500
    assert first.sojourn() == ls.simulate(MM1, 500, seed=first.seed).sojourn(1)
    assert first.sojourn() != ls.simulate(MM1, 500, seed=first.seed + 1).sojourn()


def test_long_runs_show_progress(monkeypatch, capsys):
    monkeypatch.setattr("lstsojourn._core.progress._PATIENCE", 0)
    ls.simulate(MM1, 100, seed=0, progress=False)
    assert capsys.readouterr().err == ""
    ls.simulate(MM1, 100, seed=0)
    assert "simulating" in capsys.readouterr().err
