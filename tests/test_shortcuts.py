"""The quick ways to a transform, a list of atoms or a percentile, against slow ways that share nothing with them."""

import math
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import lstsojourn as ls
from lstsojourn._core.arithmetic import DOUBLES
from lstsojourn._distributions.law import tree_of
from lstsojourn._evaluation import shelf
from lstsojourn._evaluation.closing import close_in
from lstsojourn._evaluation.evaluator import Evaluator
from lstsojourn._transforms.hints import Grade
from lstsojourn._transforms.quadrature.panels import Piecewise
from lstsojourn._transforms.roughness.edges import Comb, Edges, Reach, convolve

RNG = np.random.default_rng(0)
# The right half-plane, over twelve decades.
PLANE = 10 ** RNG.uniform(-7, 5, 3000) * np.exp(0.5j * np.pi * RNG.uniform(-1, 1, 3000))


@given(st.floats(-690, 690), st.floats(-1e12, 1e12))
def test_the_complex_exponential(x, y):
    z = np.array([x + 1j * y, x + 1j * math.pi, x])
    assert_allclose(DOUBLES.exp(z), np.exp(z), rtol=1e-15)


@pytest.mark.parametrize(
    "values",
    [RNG.lognormal(0, 1, 400), np.append(RNG.random(300), [0, 0]), 1 + RNG.random(300) / 1e3, RNG.pareto(1.1, 500)],
    ids=["lognormal", "zeros", "narrow", "heavy"],
)
def test_a_sample_on_grids_is_the_sum_over_it(values):
    lines = [damping + 0.2j * damping * np.arange(1500) for damping in (0.3, 60)]  # these fill bands and levels
    s = np.concatenate([PLANE[:400], *lines, [0, -0.1 + 3j]]) / values.mean()
    z = np.multiply.outer(s, values)
    series = sum((-z) ** k / math.factorial(k + 2) for k in range(12))
    with np.errstate(all="ignore"):
        stop_loss = (np.where(abs(z) < 0.2, series, (np.expm1(-z) + z) / z**2) * values**2).mean(axis=1)
        found = tree_of(ls.Empirical(values)).transform(s)
    kept = s.real >= 0
    assert_allclose(ls.Empirical(values).lst(s[kept]), np.exp(-z[kept]).mean(axis=1), atol=1e-13, rtol=0)
    assert_allclose(found.stop_loss, stop_loss, rtol=1e-13)


def test_a_sample_with_one_huge_rare_value():
    values, weights = np.append(RNG.random(50), 1e5), np.append(np.ones(50), 1e-7)
    s, masses = np.geomspace(1e-4, 3, 400), weights / weights.sum()
    truth = -np.expm1(-np.multiply.outer(s, values)) @ masses / s
    with np.errstate(all="ignore"):
        found = tree_of(ls.Empirical(values, weights)).transform(np.append(s, [np.nan] * 400) + 0j).survival
    assert_allclose(found, np.append(truth, [np.nan] * 400), rtol=2e-12)


def test_a_panel_of_high_degree_is_not_integrated_by_parts_too_soon():
    w = np.linspace(0.5, 30, 60)
    truth = 2 * np.exp(-1j * w) * (special.spherical_jn(0, w) + 1j * special.spherical_jn(15, w))
    panel = Piecewise(np.zeros(1), np.full(1, 2.0), np.eye(16)[:1] + np.eye(16)[15:])
    assert_allclose(panel.transform(1j * w)[0], truth, atol=1e-13, rtol=0)


@pytest.mark.parametrize(
    ("twin", "truth"),
    [
        (stats.truncexpon(3), lambda s: np.expm1(-3 * (1 + s)) / np.expm1(-3) / (1 + s)),
        (stats.invgauss(0.5), lambda s: np.exp(-s / (1 + np.sqrt(1 + s / 2)))),
        (stats.beta(1, 15), lambda s: [complex(mpmath.hyp1f1(1, 16, -z)) for z in s]),
    ],
    ids=["bounded", "endless", "polynomial"],
)
def test_the_panels_of_a_scipy_law(twin, truth):
    s = np.append(PLANE[:150], 1j * np.linspace(1, 80, 80))
    assert_allclose(ls.from_scipy(twin).lst(s), truth(s), atol=3e-14, rtol=0)


def test_a_weibull_law_of_shape_two_in_the_whole_half_plane():
    z = PLANE / 2
    assert_allclose(ls.Weibull(2, 1).lst(PLANE), 1 - math.sqrt(math.pi) * z * special.wofz(1j * z), atol=5e-14, rtol=0)


@pytest.mark.parametrize("sigma", [0.1, 0.025, 0.002])
def test_a_narrow_lognormal_law_with_and_without_a_table(sigma):
    nodes, weights = special.roots_hermitenorm(80)
    s = PLANE[abs(PLANE) < 3 / sigma][:300]
    truth = np.exp(-np.multiply.outer(s, np.exp(sigma * nodes))) @ weights / weights.sum()
    assert_allclose(ls.Lognormal(mu=0, sigma=sigma).lst(s), truth, atol=1e-15 / sigma, rtol=0)


def test_a_heavy_law_has_the_same_digits_whatever_was_asked_before():
    parts, shared = np.array_split(PLANE, 300), ls.Lognormal(mean=1, scv=0.3)
    with ThreadPoolExecutor(4) as pool:
        piecemeal = np.concatenate(list(pool.map(shared.lst, parts)))
    assert piecemeal.tolist() == shared.lst(PLANE).tolist() == ls.Lognormal(mean=1, scv=0.3).lst(PLANE).tolist()


@pytest.mark.parametrize("second", [1.5, 1.5001], ids=["on a lattice", "off it"])
def test_atoms_under_two_sizes_of_interruption(second):
    """By the ballot theorem, a job of size 2 ends after j and k interruptions with these probabilities."""
    classes = [ls.JobClass(0.4, ls.Deterministic(0.5)), ls.JobClass(0.3, ls.Deterministic(second))]
    times, masses = ls.PriorityQueue([*classes, ls.JobClass(0, ls.Deterministic(2))]).completion(3).atoms(30.2)
    j, k = np.mgrid[:60, :20].reshape(2, -1)
    t = 2 + 0.5 * j + second * k
    chances = 2 / t * stats.poisson.pmf(j, 0.4 * t) * stats.poisson.pmf(k, 0.3 * t)
    truth = [chances[abs(t - time) < 1e-9].sum() for time in times]
    assert_allclose(masses, truth, rtol=1e-11, atol=1e-14)
    assert masses.sum() == pytest.approx(chances[t < 30.2].sum(), abs=1e-12)


def test_a_long_lattice_keeps_its_late_atoms():
    """exp(-rate t) underflows here, so the Poisson weights cannot all come from their recurrence."""
    times, masses = ls.PriorityQueue([ls.JobClass(0.95, ls.Deterministic(1))]).busy_period().atoms(1200)
    assert times.tolist() == list(range(1, 1201))
    assert_allclose(masses, stats.poisson.pmf(times - 1, 0.95 * times) / times, rtol=1e-10)


def test_a_sum_of_two_long_lists_keeps_its_largest_atoms():
    rng = np.random.default_rng(1)
    (a, p), (b, q) = (
        (rng.random(900), weights / weights.sum()) for weights in 0.97 ** np.ogrid[:900] * np.ones((2, 1))
    )
    law, t = ls.Empirical(a, p) + ls.Empirical(b, q), np.linspace(0.1, 1.9, 50)
    sums, products = np.add.outer(a, b).ravel(), np.multiply.outer(p, q).ravel()
    value, error, _ = law.estimate("cdf", t)
    assert np.all(abs(value - [products[sums <= x].sum() for x in t]) <= error)
    assert error.max() < 1e-5
    lists = (Edges({0.0: Comb(np.sort(x), masses[np.argsort(x)])}) for x, masses in ((a, p), (b, q)))
    listed = convolve(*lists, Reach(2, 0))
    assert 0 < np.sort(products)[-listed.atoms.times.size - 1] <= listed.lost < 1e-12


def test_a_sum_of_two_samples_is_exact_while_its_pairs_can_be_listed():
    a, b = np.r_[1:281, 2.001], np.r_[1:2501]
    total = ls.Empirical(a) + ls.Empirical(b)
    assert total.cdf(2000) == pytest.approx(np.mean(np.add.outer(a, b) <= 2000), abs=1e-9)


def test_the_estimate_allows_for_unlisted_pairs_that_pile_up():
    a, b = np.r_[1:281, 2.001], np.r_[1:20001]
    value, error, _ = (ls.Empirical(a) + ls.Empirical(b)).estimate("cdf", 19000)
    assert abs(value - np.mean(np.add.outer(a, b) <= 19000)) <= error


@pytest.mark.parametrize(("count", "phases", "mean"), [(99, 4, 0.5), (999, 1, 0.2)])
def test_a_short_time_leaves_the_staircase_of_a_lattice_sample(count, phases, mean):
    values, t = np.arange(1, count + 1), count * np.array([0.2172, 0.5372, 0.9015])
    truth = stats.gamma(phases, scale=mean / phases).cdf(t[:, None] - values).mean(axis=1)
    assert (ls.Empirical(values) + ls.Erlang(phases, mean=mean)).cdf(t) == pytest.approx(truth, abs=1e-5)


def test_the_staircase_shows_through_sums_and_mixtures():
    k, t, short = np.arange(1, 60), np.array([21.18, 40.2, 57.7]), ls.Erlang(4, mean=0.5)
    sample, twin = ls.Empirical(k), stats.gamma(4, scale=0.125)
    twice = twin.cdf(t[:, None] - np.add.outer(k, k).ravel()).mean(axis=1)
    assert (sample + sample + short).cdf(t) == pytest.approx(twice, abs=1e-5)
    mixed = 0.7 * twin.cdf(t[:, None] - k).mean(axis=1) + 0.3 * stats.gamma(5, scale=0.125).cdf(t)
    assert (ls.Mixture([sample, ls.Exponential(mean=0.125)], [0.7, 0.3]) + short).cdf(t) == pytest.approx(
        mixed, abs=1e-5
    )


def test_an_atom_at_a_simple_fraction_is_counted_there():
    classes = [ls.JobClass(0.3, ls.Deterministic(1 / 3)), ls.JobClass(0.2, ls.Deterministic(2 / 7))]
    time = ls.PriorityQueue(classes).sojourn(2)
    assert time.cdf(20 / 21) == pytest.approx(time.cdf(20 / 21 + 1e-9), abs=1e-7)


def test_a_transform_that_overflows_is_infinite():
    assert ls.Deterministic(1).lst(-800) == math.inf


def test_crowded_edges_do_not_pass_for_a_smooth_function(monkeypatch):
    def tail():
        above = [ls.Empirical([10.29, 14.07, 16.59, 35.91, 81.06]), ls.Pareto(3.1329, 1.47)]
        classes = map(ls.JobClass, [0.0045195, 0.08288, 0.0066994], [*above, ls.Deterministic(64.37)])
        return ls.PriorityQueue(list(classes)).sojourn(3).estimate("sf", np.linspace(190, 200, 41))

    value, error, _ = tail()
    monkeypatch.setitem(shelf.EFFORTS, Grade.KINKED, shelf.EFFORTS[Grade.KINKED]._replace(fewest_terms=6144))
    assert np.all(abs(value - tail().value) <= error)


def test_a_kinked_heavy_tail_keeps_its_digits():
    time, t = ls.Pareto(3, 1) + ls.Uniform(0, 1), np.geomspace(1000, 2000, 30)
    truth = ((t - 1) ** -2 - t**-2) / 2
    value, error, _ = time.estimate("sf", t)
    assert np.all(abs(value - truth) <= error)
    assert error.max() < 2e-12  # a narrow frame alone leaves ten times as much


def test_a_percentile_on_a_steep_step_inverts_the_cdf():
    classes = [ls.JobClass(1 / 28, ls.Exponential(mean=0.2))] * 2 + [ls.JobClass(1 / 105, ls.Deterministic(3.75))]
    time, q = ls.PriorityQueue(classes, vacation=ls.Exponential(mean=0.2)).sojourn(3), [0.05, 0.5]
    assert time.cdf(time.ppf(q)) == pytest.approx(q, abs=1e-9)


@pytest.mark.parametrize("blur", [0.05, 0.1, 0.3])
@pytest.mark.parametrize("share", [0.25, 0.5, 0.9])
def test_a_percentile_on_a_plateau_is_its_start(share, blur):
    law = ls.Mixture([ls.Uniform(0, 1), ls.Uniform(2, 3)], [share, round(1 - share, 9)]) + ls.Uniform(0, blur)
    assert law.ppf(share) == pytest.approx(1 + blur, abs=1e-3)


def test_a_percentile_beyond_the_accuracy_of_a_sample_warns_and_ends():
    sample = ls.Empirical(np.random.default_rng(0).lognormal(0, 1, 500))
    time = ls.PriorityQueue([ls.JobClass(0.3, ls.Deterministic(1)), ls.JobClass(0.2, sample)]).sojourn(2)
    with pytest.warns(ls.AccuracyWarning):
        assert time.isf(1e-4) < time.isf(1e-8) < 10 * time.isf(1e-4)
    assert time.estimate("isf", 1e-8).error == np.inf


class Drawn(Evaluator):
    """A cumulative hazard that is given, with its error and its atoms."""

    name, grade = "drawn", Grade.KINKED

    def __init__(self, hazard, error, atoms=()):
        self._hazard, self._error, self.has_atoms = hazard, error, bool(atoms)
        self._atoms = Edges({0.0: Comb(np.array(atoms), np.ones(len(atoms)))})

    def inside(self, kind, t, thorough):
        return -self._hazard(t), np.full(t.size, self._error)

    def edges(self, reach):
        return self._atoms

    def moment(self, order):
        return 1.0


@pytest.mark.parametrize(
    ("time", "found"),
    [
        (Drawn(lambda t: t**2, 1e-10), 1),
        (Drawn(lambda t: t / 2 + (t >= 1.1) * 0.6, 1e-10, [1.1]), 1.1),
        (Drawn(lambda t: 1 + 1e-10 * np.sin(t - 1), 1e-9), math.nan),
        (Drawn(lambda t: t + (t >= 1) * 2e-8 - 1e-8, 1e-10), math.nan),
        (Drawn(lambda t: np.where(t >= 1.1, 1 + 1e-6, t / 2), 1e-5, [1.1]), math.nan),
    ],
    ids=["smooth", "within a jump", "flat but for its error", "a small unlisted jump", "at the end of a jump"],
)
def test_closing_in_leaves_to_the_search_what_it_cannot_prove(time, found):
    with np.errstate(all="ignore"):
        times, _ = close_in(time, np.ones(1), np.array([1.004]))
    assert_allclose(times, found, rtol=1e-12)
