"""Exact answers under arrival patterns, against closed forms, a second method and simulation."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from riccati import lower_sojourn
from scipy import linalg, optimize, stats

import lstsojourn as ls
from lstsojourn._transforms.matrices import backlog, delay, passage

EXPONENTIAL, GAMMA = ls.Exponential(mean=1), ls.Gamma(2.5, mean=1)
FLAT = ls.Modulated([[-1, 1, 0], [0.2, -0.5, 0.3], [1, 0, -1]], [2, 2, 2])
BURSTS = ls.Bursts(peak=2, share=0.2, length=8)
PACED = ls.Renewal(ls.Erlang(3, mean=5))
CORRELATED = ls.MAP([[-3, 0.2], [0.05, -0.4]], [[2.6, 0.2], [0.05, 0.3]])
DISCIPLINES = ["preemptive", "non-preemptive", "fcfs"]


def one_class(rate, law, arrivals, **options):
    return ls.PriorityQueue([ls.JobClass(rate, law, arrivals=arrivals)], **options)


@pytest.mark.parametrize("vacation", [None, ls.Erlang(2, mean=0.5)])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_flat_factors_give_the_poisson_answers(discipline, vacation):
    classes = [ls.JobClass(0.22, law) for law in (EXPONENTIAL, GAMMA, ls.Lognormal(mean=1, scv=2))]
    steady, flat = (ls.PriorityQueue(classes, discipline, vacation=vacation, arrivals=a) for a in (None, FLAT))
    t = np.array([0, 0.01, 1, 3.3, 30])
    for time in ("sojourn", "waiting", "completion"):
        truth, found = getattr(steady, time)(2), getattr(flat, time)(2)
        assert found.cdf(t) == pytest.approx(truth.cdf(t), abs=1e-10)
        assert found.pdf(t) == pytest.approx(truth.pdf(t), abs=1e-8)
        assert [found.moment(n) for n in (1, 2, 3)] == pytest.approx([truth.moment(n) for n in (1, 2, 3)], rel=1e-9)


def test_flat_factors_give_the_poisson_atoms():
    classes = [ls.JobClass(0.25, ls.Deterministic(1)), ls.JobClass(0.2, ls.Empirical([0.5, 2]))]
    truth, found = (ls.PriorityQueue(classes, arrivals=arrivals).sojourn(2) for arrivals in (None, FLAT))
    assert np.array(found.atoms(5)) == pytest.approx(np.array(truth.atoms(5)), abs=1e-9)
    t = np.array([0.5, 0.77, 2.3, 7.2])
    value, error, _ = found.estimate("cdf", t)
    assert np.all(abs(value - truth.cdf(t)) <= np.minimum(error + 1e-8, 1e-6))


def test_a_heavy_tail_keeps_the_moments_that_it_has():
    classes = [ls.JobClass(0.2, ls.Lomax(3.5, 2)), ls.JobClass(0.3, EXPONENTIAL)]
    truth, found = (ls.PriorityQueue(classes, arrivals=arrivals).sojourn(2) for arrivals in (None, FLAT))
    assert found.moment(2) == pytest.approx(truth.moment(2), rel=1e-8)
    assert found.moment(3) == math.inf


@pytest.mark.parametrize(("k", "load"), [(2, 0.3), (2, 0.99), (3, 0.8), (10, 0.3), (10, 0.99)])
def test_erlang_gaps_give_the_closed_form(k, load):
    """In G/M/1 the sojourn is exponential, at a rate that the root of Takács's equation gives."""
    root = optimize.brentq(lambda x: (k * load / (k * load + 1 - x)) ** k - x, 0, 1 - 1e-7, xtol=1e-16)
    queue, x = one_class(load, EXPONENTIAL, ls.Renewal(ls.Erlang(k, mean=7))), np.array([0, 0.01, 1, 5, 18, 30])
    value, error, _ = queue.sojourn().estimate("sf", x / (1 - root))
    assert np.all(abs(value - np.exp(-x)) <= np.minimum(error + 1e-13, 1e-10))
    assert queue.waiting().sf(x / (1 - root)) == pytest.approx(root * np.exp(-x), abs=1e-10)
    assert queue.sojourn().moment(3) == pytest.approx(6 / (1 - root) ** 3, rel=1e-10)


def test_geometric_batches_of_exponential_jobs_give_the_closed_form():
    """A batch is one exponential job, and the jobs up to any one of them are another."""
    time, t = one_class(0.6, EXPONENTIAL, ls.Batches(mean=4)).sojourn(), np.array([0.1, 3, 50, 2000])
    assert time.sf(t) == pytest.approx(np.exp(-0.1 * t), rel=1e-7, abs=0)
    assert abs(time.using(dps=30).sf(10) * time.using(dps=30).sf(10) / time.using(dps=30).sf(20) - 1) < 1e-27


def test_a_fixed_batch_waits_as_one_long_job_and_then_for_its_own_kind():
    whole, t = one_class(0.1, ls.Deterministic(6), None).waiting(), np.array([0.5, 2.7, 9.1, 30.3])
    truth = np.mean([whole.cdf(t - 2 * ahead) for ahead in range(3)], axis=0)
    assert one_class(0.3, ls.Deterministic(2), ls.Batches([3])).waiting().cdf(t) == pytest.approx(truth, abs=2e-8)


def test_a_busy_period_of_batches_is_that_of_their_sums():
    found = one_class(0.6, EXPONENTIAL, ls.Batches([3])).busy_period()
    truth = one_class(0.2, ls.Erlang(3, mean=3), None).busy_period()
    assert found.cdf([1, 5, 40]) == pytest.approx(truth.cdf([1, 5, 40]), abs=1e-10)


def two_exponential_classes(load, pattern):
    return ls.PriorityQueue(
        [ls.JobClass(load, ls.Exponential(rate=2)), ls.JobClass(load / 2, EXPONENTIAL)], arrivals=pattern
    )


@pytest.mark.parametrize(
    ("load", "peak", "length"),
    [(0.99, 3, 30), (0.6, 4, 10_000), pytest.param(0.999, 8, 10_000, marks=pytest.mark.slow)],
)
def test_hard_bursts_agree_with_a_second_method(load, peak, length):
    time = two_exponential_classes(load, ls.Bursts(peak=peak, share=0.1, length=length)).sojourn(2)
    generator, factors = np.array([[0, 1 / 9], [1, 0]]) / length, np.diag([(1 - peak / 10) / 0.9, peak])
    t = time.mean() * np.array([1, 12])
    mean, truth = lower_sojourn(generator, (load * factors, 2), (load / 2 * factors, 1), t)
    value, error, _ = time.estimate("sf", t)
    assert np.all(abs(value - truth) <= error)
    assert error.max() < 1e-9 or load > 0.99
    assert time.mean() == pytest.approx(mean, rel=1e-9)


def test_a_stiff_chain_near_load_one_is_solved():
    generator, factors = np.array([[-3, 1, 2], [0.1, -0.3, 0.2], [1, 4, -5]]) * 1e-4, np.array([0.2, 1, 5])
    shares = linalg.null_space(generator.T)[:, 0]
    rates = np.diag(factors * shares.sum() / (shares @ factors))
    for load in (0.99, 0.995, 0.999):
        mean, _ = lower_sojourn(generator, (load * rates, 2), (load / 2 * rates, 1), [])
        time = two_exponential_classes(load, ls.Modulated(generator, factors)).sojourn(2)
        assert time.mean() == pytest.approx(mean, rel=1e-8)


def test_rounding_in_very_long_bursts_draws_a_warning():
    time = two_exponential_classes(0.999, ls.Bursts(peak=8, share=0.1, length=1e6)).sojourn(2)
    with pytest.warns(ls.AccuracyWarning):
        time.sf(time.mean() * np.geomspace(1e-3, 10, 9))


def test_an_equation_that_is_not_solved_is_refused(monkeypatch):
    monkeypatch.setattr(passage, "_MOST_STEPS", 2)
    with pytest.raises(ls.ModelError, match="cannot be solved in doubles"):
        two_exponential_classes(0.6, BURSTS).sojourn(2).mean()


def test_a_moment_that_rounding_spoils_is_not_given_in_silence(monkeypatch):
    rng, terms, noise = np.random.default_rng(0), delay.PhaseDelay.terms, 1e-6

    def noisy(*arguments):
        found = terms(*arguments)
        return found._replace(survival=found.survival * (1 + noise * rng.standard_normal(found.survival.shape)))

    monkeypatch.setattr(delay.PhaseDelay, "terms", noisy)
    with pytest.warns(ls.AccuracyWarning, match="moment of order"):
        two_exponential_classes(0.6, BURSTS).sojourn(2).var()
    noise = 0.5
    with pytest.raises(ls.ModelError, match="leaves no digit"):
        two_exponential_classes(0.6, BURSTS).sojourn(2).moment(16)
    with pytest.raises(ls.ModelError, match="up to order 16"):
        two_exponential_classes(0.6, BURSTS).sojourn(2).moment(17)


def test_the_transform_is_smooth_where_its_equation_is_singular():
    """With one class, u is s less an eigenvalue of the generator. One of those is 0, so s can hit the singularity."""
    time = one_class(0.5, EXPONENTIAL, BURSTS).waiting()
    generator, rates = np.array([[-1 / 32, 1 / 32], [1 / 8, -1 / 8]]), np.diag([0.375, 1])
    root = optimize.brentq(
        lambda u: np.linalg.det(u * np.eye(2) + generator - rates * u / (1 + u)), 0.05, 2, xtol=1e-16
    )
    around = root + root / 2 * np.exp(2j * np.pi * np.arange(64) / 64)
    assert time.lst(root) == pytest.approx(time.lst(around).mean().real, rel=1e-11)


def test_a_rare_class_finds_the_work_of_a_random_time():
    root = optimize.brentq(lambda x: (5 / (6 - x)) ** 10 - x, 0, 0.9, xtol=1e-16)
    paced = ls.JobClass(0.5, EXPONENTIAL, arrivals=ls.Renewal(ls.Erlang(10, mean=1)))
    assert ls.PriorityQueue([paced, ls.JobClass(0, GAMMA)], "fcfs").waiting(2).mean() == pytest.approx(0.5 / (1 - root))


def test_a_paced_stream_above_makes_a_nearly_defective_matrix():
    """At a large s, only jobs that are never interrupted count."""
    paced = ls.JobClass(0.5, ls.Deterministic(1), arrivals=ls.Renewal(ls.Erlang(10, mean=1)))
    time, s = ls.PriorityQueue([paced, ls.JobClass(0.2, EXPONENTIAL)]).completion(2), np.array([40, 300, 1e5])
    assert np.all((1 / (s + 1 + 5) < time.lst(s)) & (time.lst(s) < 1 / (s + 1)))  # the stages pass at the rate 5


def test_rounding_that_no_series_can_see_draws_a_warning(monkeypatch):
    rng, exact = np.random.default_rng(0), backlog.solve

    def off_by_a_constant(matrices, sides):  # a single system is that of the idle probabilities
        return exact(matrices, sides) * (1 + 1e-9 * rng.standard_normal() * (matrices.ndim == 2))

    monkeypatch.setattr(backlog, "solve", off_by_a_constant)
    with pytest.warns(ls.AccuracyWarning):
        two_exponential_classes(0.6, BURSTS).sojourn(2).sf(3)


def test_the_far_tail_of_a_noisy_transform_keeps_its_promise():
    time = one_class(0.99, EXPONENTIAL, ls.Renewal(ls.Erlang(2, mean=1))).sojourn()
    x = np.array([20, 25, 30, 60])
    assert time.sf(x * time.mean()) == pytest.approx(np.exp(-x), abs=1e-11)


def mixed(discipline, **options):
    classes = [
        ls.JobClass(0.2, GAMMA, arrivals=CORRELATED),
        ls.JobClass(0.15, EXPONENTIAL, arrivals=ls.Batches([1, 4], [3, 1])),
        ls.JobClass(0.2, GAMMA, arrivals=PACED),
    ]
    return ls.PriorityQueue(classes, discipline, **options)


def by_name(discipline):
    classes = [
        ls.JobClass(0.2, GAMMA, name="a", arrivals=ls.Batches(mean=2)),
        ls.JobClass(0.2, EXPONENTIAL, name="b", arrivals=BURSTS),
        ls.JobClass(0.2, EXPONENTIAL, name="c"),
    ]
    surges = ls.Modulated([[-0.1, 0.1], [0.3, -0.3]], {"a": [1, 4], "c": [2, 0]})
    return ls.PriorityQueue(classes, discipline, arrivals=surges)


def shared_levels():
    classes = [
        ls.JobClass(0.15, GAMMA, priority=1, arrivals=PACED),
        ls.JobClass(0.15, EXPONENTIAL, priority=2, preemptible=False, arrivals=ls.Batches(mean=2)),
        ls.JobClass(0.15, GAMMA, priority=2),
        ls.JobClass(0.2, EXPONENTIAL, priority=3, preemptible=False),
    ]
    return ls.PriorityQueue(classes, arrivals=BURSTS, vacation=EXPONENTIAL)


def overloaded(discipline):
    classes = [ls.JobClass(0.3, GAMMA), ls.JobClass(0.2, EXPONENTIAL, arrivals=PACED), ls.JobClass(0.9, GAMMA)]
    return ls.PriorityQueue(classes, discipline, arrivals=BURSTS)


@pytest.mark.parametrize(
    "queue",
    [
        *map(mixed, DISCIPLINES),
        mixed("preemptive", vacation=ls.Erlang(2, mean=2)),
        by_name("non-preemptive"),
        shared_levels(),
        overloaded("preemptive"),
        overloaded("non-preemptive"),
    ],
)
def test_patterns_in_combination_agree_with_simulation(queue):
    run = ls.simulate(queue, 500_000, seed=0)
    for c in range(1, len(queue.classes) + (queue.load < 1)):
        for time in ("sojourn", "waiting"):
            exact = getattr(queue, time)(c)
            for percentile, truth in ((None, exact.mean()), (90, exact.ppf(0.9))):
                _, low, high = run.interval(c, percentile, time=time, confidence=0.9999)
                assert low < truth < high < 1.5 * low


@settings(max_examples=10)
@given(st.floats(1, 5), st.floats(0.1, 100), st.floats(0.1, 0.9), st.booleans())
def test_work_is_conserved_under_any_order(peak, length, load, paced):
    """By Kleinrock's law, the sum of load times wait is the same in either order and in FCFS."""
    pattern = ls.Bursts(peak=peak, share=0.2, length=length)
    classes = [
        ls.JobClass(load / 3, GAMMA, arrivals=PACED if paced else None),
        ls.JobClass(load / 3, ls.Exponential(mean=2)),
    ]

    def work(members, discipline):
        queue = ls.PriorityQueue(members, discipline, arrivals=pattern)
        return sum(c.arrival_rate * c.service.mean() * queue.waiting(k).mean() for k, c in enumerate(members, 1))

    orders = [work(members, "non-preemptive") for members in (classes, classes[::-1])]
    assert orders == pytest.approx([work(classes, "fcfs")] * 2, rel=1e-10)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    def p99(unit):
        classes = [ls.JobClass(0.3 / unit, ls.Gamma(2, mean=unit), arrivals=a) for a in (CORRELATED, None)]
        time = ls.PriorityQueue(classes, arrivals=ls.Bursts(peak=3, share=0.1, length=20 * unit)).sojourn(2)
        return time.ppf(0.99) / unit, time.std() / unit

    assert p99(unit) == pytest.approx(p99(1), rel=1e-8)


def test_samples_follow_the_distribution():
    time = two_exponential_classes(0.6, BURSTS).sojourn(2)
    assert stats.kstest(time.rvs(2000, 0), time.cdf).pvalue > 0.01


@pytest.mark.slow
def test_sixty_four_phases_are_solved():
    """Six identical on-off sources are one chain of seven states, which counts those that are on."""
    source = ls.JobClass(0.1, GAMMA, arrivals=ls.Bursts(peak=4, share=0.25, length=5))
    moves = np.diag(np.arange(6, 0, -1) / 15, 1) + np.diag(np.arange(1, 7) / 5, -1)
    merged = one_class(0.6, GAMMA, ls.Modulated(moves - np.diag(moves.sum(axis=1)), range(7))).sojourn()
    with warnings.catch_warnings(action="error"):
        time = ls.PriorityQueue([source] * 6, "fcfs").sojourn(1)
        assert (time.mean(), time.sf(5)) == pytest.approx((merged.mean(), merged.sf(5)), abs=1e-9)


@pytest.mark.parametrize(
    "gaps",
    [
        ls.from_moments(1, 0.4),
        ls.from_moments(2, 5),
        ls.Gamma(2, mean=1) + EXPONENTIAL,
        ls.Mixture([ls.Erlang(2, mean=1), 3 * EXPONENTIAL], [0.5, 0.5]),
    ],
)
def test_any_phase_type_gaps_give_the_closed_form(gaps):
    rate = optimize.brentq(lambda x: gaps.lst(x / gaps.mean() / 0.7) - 1 + x, 1e-3, 1, xtol=1e-15)
    assert one_class(0.7, EXPONENTIAL, ls.Renewal(gaps)).sojourn().sf(2 / rate) == pytest.approx(np.exp(-2), abs=1e-10)
