"""Simulated intervals cover the truth or say that they may not, and ordinary runs draw no warning."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._simulation.batches import ratio
from lstsojourn._simulation.digest import Digest, cells_of


def one_class(rate, law, **options):
    return ls.PriorityQueue([ls.JobClass(rate, law)], **options)


def tally(queue, runs, percentile=None, time="sojourn"):
    """Return how many intervals warned, and how many missed without a warning."""
    exact = getattr(queue, time)(1)
    truth = exact.mean() if percentile is None else exact.ppf(percentile / 100)
    warned = silent = 0
    for run in runs:
        with warnings.catch_warnings(record=True, action="always", category=ls.AccuracyWarning) as caught:
            _, low, high = run.interval(1, percentile, time=time)
        if caught:
            warned += 1
        elif not low <= truth <= high:
            silent += 1
    return warned, silent


@pytest.mark.parametrize(
    ("queue", "jobs", "percentile"),
    [
        (one_class(0.3, ls.Hyperexponential([0.9999, 0.0001], means=[1, 300])), 10_000, None),
        (one_class(0.3, ls.Hyperexponential([0.9999, 0.0001], means=[1, 300])), 10_000, 98),
        (one_class(0.6, ls.Lomax(2.5, 1.5)), 50_000, None),
        (one_class(0.6, ls.Lognormal(mean=1, scv=10)), 50_000, None),
        (one_class(0.5, ls.Exponential(mean=1), vacation=ls.Empirical([1, 1000], [99_999, 1])), 20_000, None),
        (one_class(0.8, ls.Exponential(mean=1)), 8000, 99.5),
        (one_class(0.97, ls.Deterministic(1)), 20_000, None),
    ],
)
def test_a_hard_case_seldom_misses_in_silence(queue, jobs, percentile):
    assert tally(queue, (ls.simulate(queue, jobs, seed=seed) for seed in range(30)), percentile)[1] <= 3


@pytest.mark.parametrize(
    ("queue", "jobs", "figures"),
    [
        (one_class(0.5, ls.Exponential(mean=1)), 10_000, [(None, "sojourn"), (99, "sojourn")]),
        (one_class(0.7, ls.Deterministic(1)), 20_000, [(95, "waiting")]),
        (one_class(0.6, ls.Uniform(0, 2), vacation=ls.Erlang(2, mean=1)), 20_000, [(None, "waiting")]),
        (one_class(500, ls.Exponential(mean=1), servers=1000), 10_000, [(50, "sojourn"), (None, "waiting")]),
    ],
)
def test_an_ordinary_run_covers_without_a_warning(queue, jobs, figures):
    runs = [ls.simulate(queue, jobs, seed=seed) for seed in range(200)]
    for percentile, time in figures:
        warned, silent = tally(queue, runs, percentile, time)
        assert warned == 0
        assert silent <= 20


def test_many_servers_are_filled_before_jobs_are_recorded():
    queue = ls.PriorityQueue.from_rates([9900], 1, servers=10_000)
    runs = [ls.simulate(queue, 20_000, seed=seed) for seed in range(12)]
    assert 0.05 < np.mean([run.waiting().sf(0) for run in runs]) < 0.5  # Erlang's C is 0.22
    for run in runs:
        with pytest.warns(ls.AccuracyWarning):
            assert run.interval(time="waiting").high > 0


def test_a_warm_up_that_was_cut_short_is_doubted():
    queue = ls.PriorityQueue.from_rates([0.992], 1)  # it needs 150,000 jobs, and the runs together are long enough
    with pytest.warns(ls.AccuracyWarning, match="too slowly"):
        ls.simulate(queue, 50_000, seed=0, replications=70).interval()


def test_an_endless_interval_is_never_reliable():
    for queue in (one_class(0.5, ls.Exponential(mean=1)), one_class(0.2, ls.Lomax(1.5, 1))):
        for seed in range(5):
            rows = ls.simulate(queue, 3000, seed=seed).summary([99, 99.6, 99.9]).to_dict()["rows"]
            assert any(row["high"] == np.inf for row in rows)
            assert not any(row["reliable"] for row in rows if row["high"] == np.inf)


@pytest.mark.parametrize("servers", [1, 4])
def test_an_infinite_variance_leaves_the_mean_open(servers):
    with pytest.warns(ls.AccuracyWarning, match="rare long jobs"):
        assert ls.simulate(one_class(0.3, ls.Lomax(1.8, 1), servers=servers), 50_000, seed=0).interval().high == np.inf


def test_skewed_pieces_raise_only_the_upper_end():
    rng, counts = np.random.default_rng(0), np.ones(160)
    found = [ratio(rng.lognormal(0, 1.5, 160), counts, 0.95) for _ in range(2000)]
    assert np.mean([f.value + f.above < np.exp(1.125) for f in found]) < 0.07
    assert np.mean([f.value + f.below < np.exp(1.125) for f in found]) > 0.09


def test_correlated_pieces_are_noticed():
    walk = np.cumsum(np.random.default_rng(0).normal(size=160))
    assert not ratio(100 + walk, np.ones(160), 0.95).independent


@given(st.integers(1, 3000), st.integers(1, 700), st.integers(0, 99))
def test_a_digest_keeps_the_count_the_sum_and_the_shape(size, cells, seed):
    values = np.random.default_rng(seed).exponential(size=size).round(1)
    digest = Digest(cells_of(values, None, cells))
    assert (digest.counts.sum(), digest.totals.sum()) == pytest.approx((size, values.sum()))
    for t in (0.0, 1.0, 3.0):
        beyond = np.count_nonzero(values > t)
        assert abs(digest.above(t).sum() - beyond) <= 2 * np.sqrt(min(beyond, size - beyond)) + 1
    assert digest.isf(0.3) in values


def test_a_digest_grows_more_slowly_than_its_jobs():
    rng, digest, sizes = np.random.default_rng(0), Digest(), []
    for _ in range(128):
        digest = digest.extended(cells_of(rng.random(40_000), None, 40))
        sizes.append(sum(cell.values.size for cell in digest.cells))
    assert sizes[-1] < 4 * sizes[15]  # eight times the jobs
    assert digest.isf(0.01) == pytest.approx(0.99, abs=2e-4)
