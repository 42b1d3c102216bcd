"""Drawing jobs: the laws' samplers, common random numbers, and the store that the models of one question share."""

import math
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lstsojourn as ls
from lstsojourn._core.drawing import Choices
from lstsojourn._queues.queue import description_of
from lstsojourn._queues.scaling import slowed_in_services, with_load, with_speed
from lstsojourn._simulation import runs, store, workload
from lstsojourn._simulation.digest import Digest, cells_of
from lstsojourn._simulation.store import sharing_draws
from lstsojourn._simulation.workload import Seed, draw_workload

LAWS = [
    ls.Exponential(mean=2),
    ls.Gamma(0.4, mean=1),
    ls.Lognormal(mean=3, scv=2),
    ls.Weibull(0.6, 2),
    ls.Lomax(2.5, 3),
    ls.Pareto(1.5, 2),
    ls.Uniform(1, 3),
    ls.Hyperexponential([0.9, 0.1], means=[0.5, 5.5]),
    ls.Coxian([1, 3, 0.5], [0.7, 0.2]),
    ls.PhaseType([0.3, 0, 0.7], [[-3, 1, 2], [1, -2, 0], [0, 0.5, -1]]),
    ls.Exponential(mean=1) + ls.Empirical([0, 1, 5], [5, 2, 1]),
    ls.Mixture([ls.Uniform(0, 1) + ls.Erlang(2, mean=1), ls.Weibull(2, 1)], [0.3, 0.7]),
]
CLASSES = [
    ls.JobClass(0.8, ls.Lognormal(mean=3, scv=1), name="web"),
    ls.JobClass(1.5, LAWS[7], name="api"),
    ls.JobClass(0, LAWS[0], name="idle"),
    ls.JobClass(0.07, ls.Empirical([10, 25]), name="bulk"),
]
POOL = ls.PriorityQueue(CLASSES, "non-preemptive", servers=6)
PATTERNS = [None, ls.Bursts(peak=3, share=0.1, length=30), ls.Batches(mean=3), ls.Renewal(LAWS[7])]


def drawn(queue, count=3000, run=0):
    return draw_workload(description_of(queue), count, Seed(5, run))


def are_the_same(first, second):
    return all(map(np.array_equal, first[:3], second[:3]))


@pytest.fixture
def draws():
    """The run of each draw that is made."""
    made = []

    def spy(key, run, model, count, draw):
        return store.drawn_once(key, run, model, count, lambda size: made.append(run.run) or draw(size))

    with mock.patch.object(workload, "drawn_once", spy):
        yield made


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_a_sample_follows_its_law_and_begins_with_a_shorter_one(law):
    sample = law.rvs(20_000, 1)
    assert stats.kstest(sample, law.cdf).pvalue > 1e-3
    for count in (0, 1, 100, 7000):
        assert np.array_equal(law.rvs(count, 1), sample[:count])


def test_a_law_that_is_only_a_transform_gives_the_same_jobs_too():
    law = ls.from_lst("exp(1 - sqrt(1 + 2*s))")
    assert law.rvs(5, 1) == pytest.approx(law.rvs(50, 1)[:5], rel=1e-8)
    queue = ls.PriorityQueue([ls.JobClass(0.5, law)])
    alone = drawn(queue, 20)
    with sharing_draws():
        drawn(queue._replace(servers=2), 20)
        drawn(queue._replace(servers=3), 20_000)
        assert are_the_same(drawn(queue, 20), alone)


@given(st.lists(st.sampled_from([0, 1e-9, 0.1, 1, 3, 1024]), min_size=1, max_size=40).filter(any))
def test_the_index_table_inverts_the_distribution_function(weights):
    levels = np.cumsum(weights) / np.cumsum(weights)[-1]
    uniforms = np.concatenate([np.arange(1024) / 1024, levels, np.nextafter(levels, 0)])
    uniforms = uniforms[uniforms < 1]
    assert Choices(np.array(weights)).at(uniforms).tolist() == (levels <= uniforms[:, None]).sum(axis=1).tolist()


@pytest.mark.parametrize("pattern", PATTERNS, ids=repr)
def test_a_longer_run_begins_with_a_shorter_one(pattern):
    queue = POOL._replace(classes=[CLASSES[0]._replace(arrivals=pattern), *CLASSES[1:]])
    assert are_the_same(drawn(queue, 700), [column[:700] for column in drawn(queue, 40_000)[:3]])


def test_load_and_speed_change_only_the_scale_of_the_jobs():
    usual = drawn(POOL)
    other = drawn(with_speed(with_load(POOL, 1.37), 2))
    assert np.array_equal(other.kinds, usual.kinds)
    assert other.arrivals * 1.37 == pytest.approx(usual.arrivals, rel=1e-10)
    assert other.sizes * 2 == pytest.approx(usual.sizes, rel=1e-10)


def test_a_class_keeps_its_jobs_when_another_grows():
    usual = drawn(POOL)
    other = drawn(with_load(POOL, 1.5, [0]), 6000)
    own = np.flatnonzero(other.kinds == 1)[: np.count_nonzero(usual.kinds == 1)]
    assert np.array_equal(other.sizes[own], usual.sizes[usual.kinds == 1])
    assert other.arrivals[own] == pytest.approx(usual.arrivals[usual.kinds == 1], rel=1e-10)


def test_the_models_of_a_search_draw_once_and_meet_what_they_would_alone(draws):
    alike = [
        POOL,
        with_load(POOL, 1.0123456789),
        slowed_in_services(POOL, 0.87),
        POOL._replace(servers=9),
        POOL._replace(classes=CLASSES[::-1]),
    ]
    alone = [drawn(queue, 3000 + 20 * i) for i, queue in enumerate(alike)]
    draws.clear()
    with sharing_draws():
        for i, queue in enumerate(alike):
            with sharing_draws():
                assert are_the_same(drawn(queue, 3000 + 20 * i), alone[i])
        assert len(draws) == 2  # nothing is kept for the first
    with sharing_draws():
        drawn(POOL)
    assert len(draws) == 3


def test_models_with_other_jobs_get_their_own():
    changes = [{"service": LAWS[0]}, {"name": "www"}, {"arrival_rate": 0.8001}, *({"arrivals": p} for p in PATTERNS)]
    queues = [POOL._replace(classes=[CLASSES[0]._replace(**change), *CLASSES[1:]]) for change in changes]
    queues += [POOL._replace(arrivals=PATTERNS[1]), with_load(POOL._replace(arrivals=PATTERNS[1]), 1.1)]
    cases = [(queue, count, run) for queue in queues for count, run in [(500, 0), (500, 1), (900, 0), (300, 0)]]
    alone = [drawn(*case) for case in cases]
    with sharing_draws(), ThreadPoolExecutor(3) as threads:
        for servers in (7, 8):
            shared = threads.map(lambda case, n=servers: drawn(case[0]._replace(servers=n), *case[1:]), cases)
            assert all(map(are_the_same, shared, alone))


def test_the_store_is_bounded_and_keeps_the_earliest_runs_of_the_latest_models(monkeypatch, draws):
    monkeypatch.setattr(store, "MOST_KEPT_JOBS", 10_000)
    with sharing_draws():
        for queue in (with_load(POOL, 1.2, [0]), POOL):
            for servers in (7, 8, 9):
                draws.clear()
                model = queue._replace(servers=servers)
                for run in range(5):
                    drawn(model, run=run)
            assert draws == [3, 4]
        drawn(with_load(POOL, 1.2, [0]))
        assert draws == [3, 4, 0]


def test_serving_leaves_the_shared_jobs_alone():
    restarting = [CLASSES[0], CLASSES[1]._replace(on_preemption="resample")]
    queues = [ls.PriorityQueue(restarting, servers=servers) for servers in (6, 7, 8, 9)]
    alone = [ls.simulate(queue, 2000, seed=1).sojourn() for queue in queues]
    with sharing_draws():
        assert [ls.simulate(queue, 2000, seed=1).sojourn() for queue in queues] == alone


def played(queue, seed, jobs=20_000):
    return runs.play(description_of(queue), jobs, 1000, Seed(seed, 0), lambda _: None)


def test_the_tally_agrees_with_the_jobs():
    run = played(POOL._replace(capacity=8), 0, 500)
    for k, tail in enumerate(run.exposure.tails[:-1]):
        assert tail.largest.tolist() == np.sort(run.sizes[run.recorded][run.jobs.kinds == k])[-10:].tolist()
    with mock.patch.object(runs, "_from_a_crowd", lambda *_: None):
        present, lost = played(POOL._replace(capacity=8), 0, 500).exposure.settling.batches.sum(axis=2)
    assert present == pytest.approx(np.bincount(run.jobs.kinds, run.jobs.sojourn, 4))
    assert lost.tolist() == np.bincount(run.jobs.kinds[run.jobs.fates > 0], minlength=4).tolist()
    assert lost.any()


def test_two_starts_that_meet_late_are_followed_no_further():
    queue = with_load(POOL, 1.05)
    with mock.patch.object(runs, "serve", wraps=runs.serve) as spy:
        early = [played(queue, seed).exposure.settling for seed in range(6)]
    assert max(call.args[1].kinds.size for call in spy.call_args_list) < 10_000
    late = [seed for seed, settling in enumerate(early) if settling.differences.any()]
    assert late
    for seed in late:
        with mock.patch.object(runs, "_meeting_points", lambda *_: ()):
            whole = played(queue, seed).exposure.settling
        assert early[seed].differences == pytest.approx(whole.differences, abs=1e-6)


@pytest.mark.parametrize("change", [{"vacation": LAWS[0]}, {"replicas": 2}])
def test_starts_that_can_part_again_are_followed_to_the_end(change):
    queue = POOL._replace(capacity=50, **change)
    with mock.patch.object(runs, "have_met", side_effect=[False, True]) as have_met:
        played(queue, 0)
    assert have_met.call_count == 1


@given(st.integers(0, 3000), st.sampled_from([0, 0.01, 1]), st.sampled_from([0, 0.4]), st.integers(0, 99))
def test_each_cell_keeps_its_own_jobs_and_atoms(count, share, zeros, seed):
    rng = np.random.default_rng(seed)
    values = rng.exponential(size=count) * (rng.random(count) >= zeros)
    values[:5] = math.inf
    chosen = rng.random(count) < share
    cells = cells_of(values, chosen, 7)
    stops = np.cumsum([cell.length for cell in cells])
    for cell, part, counted in zip(cells, np.split(values, stops), np.split(chosen, stops), strict=False):
        own = part[counted]
        assert cell.total == pytest.approx(own.sum())
        assert cell.weights.sum() == own.size
        assert cell.weights[cell.values == 0].sum() == np.count_nonzero(own == 0)
        assert np.isin(cell.values, own).all()
    merged = Digest(cells * 100)
    assert merged.above(0).sum() == 100 * np.count_nonzero(values[chosen])
