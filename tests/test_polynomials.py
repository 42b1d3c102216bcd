"""The polynomials that give smooth tails and their quantiles, and the stand-ins that guess where quantiles lie."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, optimize, special, stats

import lstsojourn as ls
from lstsojourn._distributions.distribution import time_of
from lstsojourn._distributions.law import tree_of
from lstsojourn._inversion.polynomials import fit_polynomials, on_a_hyperbola, on_the_line
from lstsojourn._transforms.stand_ins import stand_in

EPS = 2.0**-52
X = np.linspace(-1, 1, 101)
RULES = [on_the_line, on_a_hyperbola]
SAMPLE = np.random.default_rng(0).lognormal(0, 1, 1000)
DEAR_LAWS = [
    ls.Lognormal(mean=2, scv=5),
    ls.Weibull(0.5, 1),
    ls.Weibull(3, 1),
    ls.Lomax(2.2, 1),
    ls.Empirical(SAMPLE),
    ls.Empirical(np.append(np.zeros(300), SAMPLE)),
    ls.from_scipy(stats.truncexpon(2)),
]


def gamma_tail(shape, rate):
    return lambda s: -special.expm1(-shape * special.log1p(s / rate)) / s


@pytest.mark.parametrize("rule", RULES)
@given(st.sampled_from([0.3, 1, 2, 5, 30, 200]), st.floats(-6, 6), st.floats(-20, 20))
@settings(max_examples=60, derandomize=True, deadline=None)
def test_a_polynomial_is_within_its_error_or_is_refused(rule, shape, octave, log_end):
    end = np.exp(log_end)
    rate = shape * 2**octave / end
    (found,) = fit_polynomials(gamma_tail(shape, rate), rule(), [end], [0.0], (4 + shape**0.5) * EPS)
    assert found is not None or shape > 2 or octave > 2  # a steep fall may need a longer series
    if found is not None:
        truth = special.gammaincc(shape, rate * end * (X + 3) / 4)
        assert abs(np.polyval(found.powers[::-1], X) - truth).max() <= found.error


@pytest.mark.parametrize("rule", RULES)
def test_a_steep_step_has_no_polynomial(rule):
    assert fit_polynomials(gamma_tail(400, 400), rule(), [1.4], [0.0], 24 * EPS) == [None]


@pytest.mark.parametrize("rule", RULES)
def test_a_tilt_keeps_the_digits_of_a_far_tail(rule):
    (found,) = fit_polynomials(lambda s: 1 / (s + 3) + 1 / (s + 3) ** 2, rule(), [200.0], [-3.0], 4 * EPS)
    truth = 1 + 50 * (X + 3)
    assert abs(np.polyval(found.powers[::-1], X) - truth).max() <= found.error < 1e-7 * truth.min()


@pytest.mark.parametrize("stages", [3, 40])
def test_poles_off_the_real_axis_are_not_crossed(stages):
    """The wait of M/E/1 is phase-type, and its poles lie on a ring."""
    load = 0.6
    service = stages * (np.eye(stages, k=1) - np.eye(stages))
    start = np.full(stages, load / stages)
    generator = service + np.outer(-service.sum(axis=1), start)
    t = np.geomspace(0.05, 30, 25)
    truth = [(start @ linalg.expm(generator * x)).sum() for x in t]
    wait = ls.PriorityQueue([ls.JobClass(load, ls.Erlang(stages, mean=1))]).waiting()
    assert wait.sf(t) == pytest.approx(truth, rel=1e-9, abs=1e-12)


def loop(phases, again):
    """Return the generator of laps through some phases, each lap with a mean of 1."""
    generator = phases * (np.eye(phases, k=1) - np.eye(phases))
    generator[-1, 0] = again * phases
    return generator


@pytest.mark.parametrize("again", [0.8, 0.95])
def test_the_ripple_of_a_loop_of_phases_is_seen(again):
    generator = loop(60, again)
    time = ls.PhaseType(np.eye(60)[0], generator) + ls.Exponential(mean=0.01)
    whole = linalg.block_diag(generator, -100)
    whole[-2, -1] = (1 - again) * 60
    t = np.array([8.0, 21, 30, 42])
    assert time.sf(t) == pytest.approx([linalg.expm(whole * x)[0].sum() for x in t], abs=1e-11)


def test_a_faint_gap_is_enough_to_refuse_a_polynomial():
    """The ripple of these laps lies just beyond the series."""

    def transform(s):
        lap = (1 + s / 35) ** -35
        return (1 - lap) / (1 - 0.9 * lap) / s

    (found,) = fit_polynomials(transform, on_the_line(), [40.0], [0.0], 20 * EPS)
    assert found is None


@pytest.mark.parametrize(("servers", "load"), [(1, 0.01), (1, 0.999), (4, 0.7), (9, 0.95)])
def test_the_hyperbola_agrees_with_the_line_in_mpmath(servers, load):
    time = ls.PriorityQueue.from_rates([0.6 * load * servers, 0.4 * load * servers], 1, servers=servers).sojourn(2)
    t = time.mean() * np.array([0.01, 3, 100])
    found = time.estimate("sf", t)
    truth = np.array(time.using(method="euler", dps=17).sf(t), float)
    assert (abs(found.value - truth) <= found.error).all()
    assert (found.error < 1e-8 * truth).all()


@pytest.mark.parametrize("law", [ls.Exponential(mean=1), ls.Gamma(0.6, mean=1), ls.Lognormal(mean=1, scv=3)])
def test_a_quantile_is_a_root_whatever_else_is_asked_for(law):
    def build():
        return ls.PriorityQueue([ls.JobClass(0.5, law), ls.JobClass(0.3, law)]).sojourn(2)

    tails = [0.99, 0.5, 0.05, 1e-4]
    times = build().isf(tails)
    assert times.tolist() == [build().isf(tail) for tail in tails]
    assert build().sf(times) == pytest.approx(tails, rel=1e-9)
    assert build().sf(times).tolist() == [build().sf(t) for t in times]


def test_a_level_at_which_the_tail_is_flat_is_not_solved_in_silence():
    time = ls.Mixture([ls.Erlang(2, mean=1), ls.Erlang(30, mean=400)], [0.5, 0.5]) + ls.Exponential(mean=1)
    with pytest.warns(ls.AccuracyWarning):
        time.ppf(0.5)


@pytest.mark.parametrize(
    ("stages", "share", "mean"), [(8, 0.1, 1e5), (8, 0.05, 2e4), (8, 0.05, 1e5), (12, 0.25, 1e5), (12, 0.1, 2e4)]
)
def test_to_hit_the_level_of_a_flat_tail_by_rounding_is_no_root(stages, share, mean):
    """Newton's method or the search may land on the level to the last bit, far from where the tail crosses it."""
    time = ls.Mixture([ls.Exponential(mean=1), ls.Erlang(stages, mean=mean)], [1 - share, share])
    time += ls.Exponential(mean=0.5)

    def excess(t):
        long_jobs_done = integrate.quad(lambda u: 2 * np.exp(2 * (u - t)) * long_job.cdf(u), 0, t, epsabs=0)[0]
        return (1 - share) * (2 * np.exp(-t) - np.exp(-2 * t)) - share * long_jobs_done

    long_job = stats.gamma(stages, scale=mean / stages)
    with pytest.warns(ls.AccuracyWarning):
        time.isf(share)
    found = time.estimate("isf", share)
    assert abs(found.value - optimize.brentq(excess, 20, 100, xtol=0.01)) <= found.error


def test_the_classes_of_a_level_share_their_wait():
    queue = ls.PriorityQueue([ls.JobClass(0.2, ls.Erlang(2, mean=1)), ls.JobClass(0.1, ls.Deterministic(2))], "fcfs")
    first, second, either = (time_of(queue.waiting(c)).evaluator.node for c in (1, 2, None))
    assert first is second is either
    assert queue.waiting().mean() == pytest.approx((0.2 * 1.5 + 0.1 * 4) / (2 * 0.6), rel=1e-15)


@pytest.mark.parametrize("law", DEAR_LAWS)
def test_a_stand_in_has_the_mean_and_nearly_the_transform(law):
    s = np.array([1e-12, 0.01, 0.3 + 0.3j, 1 + 1j]) / law.mean()
    survival = stand_in(tree_of(law)).transform(s).survival
    assert survival[0] == pytest.approx(law.mean(), rel=1e-5)
    assert survival == pytest.approx(tree_of(law).transform(s).survival, rel=0.02)


@pytest.mark.parametrize("law", DEAR_LAWS)
@pytest.mark.parametrize("load", [0.3, 0.999])
def test_guesses_are_close_and_leave_the_tree_as_it_was(law, load):
    def build():
        return ls.PriorityQueue([ls.JobClass(load / 2 / law.mean(), law)] * 2).sojourn(2)

    time = build()
    tails = np.array([0.5, 0.05, 0.01])
    with np.errstate(all="ignore"):
        guesses = time_of(time).evaluator.rough_quantiles(-np.log(tails))
    assert guesses == pytest.approx(time.isf(tails), rel=0.2)
    s = np.array([0.01, 1 + 3j])
    assert time.lst(s).tolist() == build().lst(s).tolist()


def test_a_quantile_does_not_depend_on_what_its_laws_were_asked_before():
    def mixture():
        return ls.Mixture([ls.Gamma(4, mean=2), ls.Lognormal(mean=25, scv=1)], [0.7, 0.3])

    used = mixture()
    used.lst([0.1])
    s = np.array([0.01 + 0.2j])
    assert np.array_equal(*(stand_in(tree_of(law)).transform(s) for law in (used, mixture())))
