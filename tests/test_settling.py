"""Runs that are slow to reach the steady state, held to Markov chains."""

import warnings

import numpy as np
import pytest
from chains import Queue, solve
from settling import intervals, model_of, random_queue

import lstsojourn as ls
from lstsojourn._simulation import runs, starts

STRANDING = [Queue([1.5], [1], [0], "lcfs", 1, 50), Queue([1.5], [1], [0], "las", 1, 200)]
FILLING = Queue([4.4, 0.04], [1, 1], [0, 0], "non-preemptive", 4, 200)
CREEPING = Queue([1.2, 0.001], [1, 1], [0, 0], "preemptive", 1, 100)


def true_mean(queue):
    truth = solve(queue)
    return truth.present[0] / (queue.arrivals[0] * (1 - truth.blocked[0]))


def checked(queue, limit, budget):
    return ls.check(model_of(queue), ls.SLA(1, "mean", limit), budget=budget, method="simulate").to_dict()["slas"][0]


def test_the_chains_give_known_values():
    assert solve(Queue([1], [1], [0], "ps", 1, 4)).present == pytest.approx([2])
    exact = model_of(impatient := Queue([3], [1], [0.5], "fcfs", 2, 9)).outcomes()
    assert (*solve(impatient).blocked, *solve(impatient).abandoned) == pytest.approx(exact[1:])
    assert true_mean(CREEPING) == pytest.approx(27.5266, rel=1e-5)
    roomy = Queue([0.2, 0.1], [1, 2], [0, 0], "non-preemptive", 1, 30)
    cobham = (0.2 + 0.1 / 4) / np.array([0.8, 0.8 * 0.75]) + [1, 0.5]
    assert solve(roomy).present / roomy.arrivals == pytest.approx(cobham)


@pytest.mark.parametrize("queue", STRANDING, ids=["lcfs", "las"])
def test_the_mean_of_stranded_jobs_comes_from_littles_law(queue):
    truth = true_mean(queue)
    with pytest.warns(ls.AccuracyWarning, match="Little's law"):
        row = checked(queue, 0.97 * truth, 10**5)
    assert (row["reached"], row["met"]) == (pytest.approx(truth, rel=0.015), False)


@pytest.mark.parametrize(("queue", "truth"), [(FILLING, 6.4889), (CREEPING, 27.5266)], ids=["filling", "creeping"])
def test_a_rare_class_that_takes_over_the_room_is_waited_for(queue, truth):
    """The first of these chains has 100,000 states, so both values are given here."""
    row = checked(queue, 1.25 * truth, 3 * 10**6)
    assert row["met"]
    assert row["reached_low"] < truth < row["reached_high"]


def test_a_run_that_cannot_wait_for_it_says_so(monkeypatch):
    with pytest.warns(ls.AccuracyWarning, match="started empty or crowded"):
        assert not checked(CREEPING, 1000, 20_000)["met"]
    monkeypatch.setattr(runs, "_from_a_crowd", lambda *_: None)
    with warnings.catch_warnings(action="ignore", category=ls.AccuracyWarning):
        assert checked(CREEPING, 1000, 20_000)["reached_low"] > 1.5 * true_mean(CREEPING)


def test_a_run_of_a_given_length_warms_up_for_longer_if_it_must():
    _, low, high = ls.simulate(model_of(FILLING), 200_000, seed=0).interval(1)
    assert low < 6.4889 < high < 7.5


def test_an_ordinary_run_is_served_only_once(monkeypatch):
    monkeypatch.setattr(starts, "_by_batch", None)
    for queue in (ls.PriorityQueue.from_rates([2, 5], 10), ls.PriorityQueue.from_rates([40], 1, "ps", servers=50)):
        assert ls.simulate(queue, 20_000, seed=0).jobs == 20_000


@pytest.mark.slow
def test_a_sweep_seldom_misses_in_silence():
    found = [figure for seed in range(24) for figure in intervals(random_queue(seed), seed, 10**5)]
    assert np.mean([not covers and not warned for _, covers, warned in found]) <= 0.1
    assert np.mean([warned for _, _, warned in found]) < 0.5
