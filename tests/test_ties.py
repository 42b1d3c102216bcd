"""Events that fall together are decided by the rules, and never by rounding. So no answer depends on the unit."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._description.disciplines import discipline_names
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation.digest import Digest, cells_of
from lstsojourn._simulation.serving import serve
from lstsojourn._simulation.vacations import Vacations
from lstsojourn._simulation.workload import Workload

PACED = ls.Renewal(ls.Deterministic(1))
UNITS = st.sampled_from([1e-3, 0.01, 0.1, 1 / 3, 1 / 60, 0.7, 1.1e5])


def paced(gap, size, **options):
    return ls.PriorityQueue([ls.JobClass(1 / Fraction(gap), ls.Deterministic(size), arrivals=PACED)], "fcfs", **options)


@pytest.mark.parametrize("discipline", discipline_names())
@settings(max_examples=15)
@given(st.integers(0, 10**6), UNITS, st.integers(1, 3), st.sampled_from([None, 0, 2]), st.booleans(), st.booleans())
def test_every_job_fares_alike_in_any_unit(discipline, seed, unit, servers, room, impatient, resting):
    rng = np.random.default_rng(seed)
    gaps, sizes, patience = rng.integers([0, 1, 0], [4, 3 * servers, 4], (300, 3)).T.astype(float)
    kinds = rng.integers(0, 2, 300).astype(np.int32)

    def fares(unit):
        member = ls.JobClass(1, ls.Deterministic(unit), patience=ls.Deterministic(unit) if impatient else None)
        capacity = None if room is None else servers + room
        rest = ls.Deterministic(2 * unit) if resting else None
        queue = ls.PriorityQueue([member] * 2, discipline, servers=servers, capacity=capacity, vacation=rest)
        jobs = Workload(np.cumsum(gaps * unit), sizes * unit, kinds, patience * unit if impatient else None)
        return serve(description_of(queue), jobs, rest and Vacations(rest, rng), lambda _: None)

    whole, scaled = fares(1.0), fares(unit)
    assert scaled.fates.tolist() == whole.fates.tolist()
    assert scaled.sojourn / unit == pytest.approx(whole.sojourn, rel=0, abs=1e-8)
    assert ((scaled.waiting > 0) == (whole.waiting > 0)).all()


@settings(max_examples=10)
@given(UNITS, st.integers(1, 9), st.integers(1, 3), st.integers(0, 2))
def test_a_paced_queue_loses_the_same_in_any_unit(unit, size, servers, room):
    first, second = (
        ls.simulate(paced(u, size * u, servers=servers, capacity=servers + room), 5000, seed=0) for u in (1, unit)
    )
    assert second.outcomes() == first.outcomes()
    assert second.sojourn().mean() == pytest.approx(first.sojourn().mean() * unit)


def test_jobs_that_just_fit_are_never_lost():
    queue = paced("0.01", 0.03, servers=3, capacity=3)
    assert queue.summary(budget=10**5)["blocked"] == [0]
    assert ls.min_servers(queue, ls.SLA(1, "lost", 0.001)) == 3


@pytest.mark.parametrize("start", [0, 1773738000.123])
def test_nor_are_they_in_a_replay(start):
    log = pd.DataFrame({"time": start + 0.01 * np.arange(5000), "service_ms": 30})
    with pytest.warns(ls.FitWarning):
        replay = ls.fit(log, servers=3, replay=False).replay
    assert replay.varied(capacity=3).summary()["blocked"] == [0]
    assert replay.summary()["mean_wait"] == [0]


def test_every_other_job_is_exactly_half():
    (row,) = paced(1, 1.9, capacity=1).summary().to_dict()["classes"]
    assert row["blocked"] == pytest.approx(0.5, abs=1e-5)
    assert (row["mean"], row["mean_wait"], row["reliable"]) == (1.9, 0, True)


def test_a_wait_at_its_limit_is_within_it():
    log = pd.DataFrame({"time": 0.1 * np.repeat(np.arange(3000), 2), "service_ms": 30})
    with pytest.warns(ls.FitWarning):
        replay = ls.fit(log, tick=0, replay=False).replay
    assert ls.check(replay, ls.SLA(None, 99, within=0.03, time="waiting"))["share_within"] == [1]


def test_a_digest_counts_each_atom_exactly():
    values = np.resize([0, 0, 1, 2.5, 2.5, 2.5, np.inf], 70_000)
    digest = Digest()
    for _ in range(20):  # which makes it merge its cells
        digest = digest.extended(cells_of(values, None, 40))
    assert [digest.above(t).sum() for t in (0, 1, 2.5)] == [20 * 10_000 * n for n in (5, 4, 1)]
