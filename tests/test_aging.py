"""Exact answers under accumulating priority."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lstsojourn as ls
from lstsojourn import symbolic

M = ls.Exponential(mean=1)
D = ls.Deterministic
SMOOTH = [(0.3, ls.Erlang(2, mean=1)), (0.1, ls.Gamma(0.5, mean=3)), (0.1, ls.Exponential(mean=2))]
KINKED = [(0.2, D(1)), (0.1, ls.Empirical([0.5, 2, 3.5])), (0.12, D(2))]
HEAVY = [(0.3, ls.Lognormal(mean=1, scv=2)), (0.1, ls.Lomax(3.5, 5)), (0.1, ls.Weibull(0.7, 2))]
POOL = [(1, M), (0.6, M), (0.8, M)]
MODELS = {"smooth": (SMOOTH, 1), "kinked": (KINKED, 1), "heavy": (HEAVY, 1), "pool": (POOL, 3)}
TIMES = np.array([0, 0.3, 1, 2, 2.5, 3, 4.1, 9, 25])  # several are kinks


def aging(classes, slopes, **options):
    members = [ls.JobClass(rate, law, aging=slope) for (rate, law), slope in zip(classes, slopes, strict=True)]
    return ls.PriorityQueue(members, "accumulating", **options)


def under(discipline, classes, **options):
    return ls.PriorityQueue([ls.JobClass(rate, law) for rate, law in classes], discipline, **options)


def kleinrocks_means(classes, slopes, vacation=None):
    loads = np.array([rate * law.mean() for rate, law in classes])
    rest = sum(rate * law.moment(2) / 2 for rate, law in classes)
    if vacation is not None:
        rest += (1 - loads.sum()) * vacation.moment(2) / (2 * vacation.mean())
    # A job waits for the rest, for the jobs that it finds and does not overtake, and for those that overtake it.
    ratios = np.minimum(np.divide.outer(slopes, slopes), 1)
    matrix = np.diag(1 - (1 - ratios) @ loads) - ratios.T * loads
    return np.linalg.solve(matrix, np.full(loads.size, rest))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("slopes", "discipline"),
    [
        ((3, 3, 3), "fcfs"),
        ((0, 0, 0), "fcfs"),
        ((1 + 2e-13, 1, 1 + 1e-13), "fcfs"),
        ((1e24, 1e12, 1), "non-preemptive"),
        ((1e12, 1, 0), "non-preemptive"),
    ],
)
def test_the_extremes_are_fcfs_and_priority(name, slopes, discipline):
    classes, servers = MODELS[name]
    queue = aging(classes, slopes, servers=servers)
    plain = under(discipline, classes, servers=servers)
    for c in (1, 2, 3):
        assert_allclose(queue.sojourn(c).sf(TIMES), plain.sojourn(c).sf(TIMES), rtol=0, atol=1e-9)
        assert queue.waiting(c).var() == pytest.approx(plain.waiting(c).var(), rel=1e-10)


@pytest.mark.parametrize("vacation", [None, ls.Uniform(0, 3)])
@pytest.mark.parametrize("slopes", [(10, 4, 1, 2), (1, 5, 1, 1e-3), (2, 2, 7, 30)])
def test_the_means_are_kleinrocks(slopes, vacation):
    classes = [*HEAVY, (0, D(4))]
    queue = aging(classes, slopes, vacation=vacation)
    found = [queue.waiting(c).mean() for c in (1, 2, 3, 4)]
    assert_allclose(found, kleinrocks_means(classes, slopes, vacation), rtol=1e-12)


LAWS = st.sampled_from([M, D(0.7), ls.Uniform(0, 3), ls.Gamma(0.4, mean=2), ls.Lognormal(mean=1, scv=3)])
SLOPES = st.sampled_from([0, 1, 1e-9, 1e9]) | st.floats(0.01, 100)


@given(st.lists(st.tuples(st.integers(0, 9), LAWS, SLOPES), min_size=1, max_size=6), st.floats(0.05, 0.98))
def test_the_conservation_law_holds(members, load):
    total = sum(weight for weight, _, _ in members) or 1
    classes = [(load * weight / total / law.mean(), law) for weight, law, _ in members]
    queue = aging(classes, [slope for _, _, slope in members])
    weighted = sum(rate * law.mean() * queue.waiting(c).mean() for c, (rate, law) in enumerate(classes, 1))
    assert weighted == pytest.approx(queue.load * under("fcfs", classes).waiting(1).mean(), rel=1e-10)


def test_the_distribution_has_the_moments_of_the_series():
    nodes, weights = np.polynomial.legendre.leggauss(150)
    root = 12 * (nodes + 1)  # of the time, which takes out the cusp at 0
    wait = aging(SMOOTH, (10, 4, 1)).waiting(2)
    for order in (1, 2, 3, 5):
        integral = 12 * weights @ (2 * order * root ** (2 * order - 1) * wait.sf(root**2))
        assert wait.moment(order) == pytest.approx(integral, rel=1e-8)


def test_twenty_classes_are_practical():
    rng = np.random.default_rng(1)
    classes = [(0.04, ls.Exponential(mean=mean)) for mean in rng.uniform(0.5, 1.5, 20)]
    slopes = np.sort(rng.uniform(0.1, 10, 20))[::-1]
    wait = aging(classes, slopes).waiting(1)
    mean = kleinrocks_means(classes, slopes)[0]
    assert wait.mean() == pytest.approx(mean, rel=1e-12)
    assert -wait.lst(1e-9j).imag / 1e-9 == pytest.approx(mean, rel=1e-9)
    assert wait.sf(wait.ppf(0.99)) == pytest.approx(0.01)


@pytest.mark.parametrize("slope", [0.9, 0.5, 0.05])
def test_a_wait_with_fixed_sizes_is_right_between_and_at_its_kinks(slope):
    """Sum a long Fourier series of the two-class transform, whose root is Lambert's function."""
    from scipy.special import lambertw

    terms = 2**15
    period = 16
    s = (24 + 2j * np.pi * np.arange(terms)) / period
    thinned = 0.4 * (1 - slope)
    u = s * slope + thinned
    u += lambertw(-thinned * np.exp(-u))
    lower = 0.3 * u / (u - 0.4 * -np.expm1(-u) - 0.12 * -np.expm1(-2.5 * u))
    lst = (0.3 * s + 0.12 * lower * -np.expm1(-2.5 * s)) / (s - 0.4 * -np.expm1(-s))
    # The atom and the jumps of the density are taken out, and put back as a step and ramps.
    jumps = {0: 0.3 * 0.52, 1: -0.3 * 0.4, 2.5: -0.3 * 0.12}
    rest = (lst - 0.3) / s - sum(size * np.exp(-at * s) for at, size in jumps.items()) / s**2
    rest[0] /= 2
    rest *= np.exp(-36 * (np.arange(terms) / terms) ** 8)
    t = np.array([slope, 0.77, 1, 1 + slope, 2, 2.5, 2.5 + slope, 3.5, 4.2])
    cdf = 0.3 + (np.exp(np.outer(t, s)) @ rest).real * 2 / period
    cdf += sum(size * np.maximum(t - at, 0) for at, size in jumps.items())
    wait = aging([(0.4, D(1)), (0.12, D(2.5))], (1, slope)).waiting(1)
    assert_allclose(wait.cdf(t), cdf, rtol=0, atol=1e-8)
    assert wait.pdf(0) == pytest.approx(jumps[0])


def test_the_ripples_of_nearly_fixed_sizes_are_followed():
    nearly_fixed = ls.Erlang(5000, mean=1)
    classes = [(0.9, nearly_fixed), (0.03, nearly_fixed), (0.03, nearly_fixed)]
    t = np.linspace(100, 400, 41)
    found = aging(classes, (1e30, 1e15, 1)).waiting(2).sf(t)
    assert_allclose(found, under("non-preemptive", classes).waiting(2).sf(t), rtol=0, atol=1e-10)


def test_the_density_at_zero_is_that_of_any_finite_ratio():
    assert aging(KINKED, (1e24, 1e12, 1)).waiting(1).pdf(0) == pytest.approx(0.36 * 0.42)


@pytest.mark.parametrize("slope", [0.5, 0.01])
def test_many_digits_and_far_tails(slope):
    """The first singularity is the gentler class's at the one ratio, and the class's own at the other."""

    def survival(s):
        thinned = (1 - ratio) * 2 / 5
        a = s * ratio + thinned + 1
        u = (a - 2 + a * mpmath.sqrt(1 - 4 * thinned / a**2)) / 2
        lower = (1 + u) / (1 + 5 * u)
        return (1 - (1 + s + 2 * lower) / (3 + 5 * s)) / s

    wait = aging([(0.4, M), (0.4, M)], (1, slope)).waiting(1)
    with mpmath.workdps(110):
        ratio = mpmath.mpf(str(slope))
        near, far = (mpmath.invertlaplace(survival, t) for t in (5, 250))
        assert abs(wait.using(dps=30).sf(5) / near - 1) < 1e-29
    assert wait.sf(250) == pytest.approx(float(far), rel=1e-7, abs=0)
    assert wait.logsf(1e12) / 1e12 == pytest.approx(-0.3 if slope == 0.5 else -0.6, rel=1e-7)


def test_a_heavy_gentle_class_makes_moments_infinite():
    queue = aging([(0.3, M), (0.2, ls.Lomax(2.5, 3))], (5, 1))
    assert queue.waiting(1).mean() < queue.waiting(1).var() == math.inf
    queue = aging([(0.3, D(1)), (0.2, ls.Lomax(1.5, 1))], (5, 1))
    assert queue.waiting(1).ppf(0.9) < queue.waiting(1).mean() == math.inf


def test_an_overloaded_class_of_slope_zero_is_a_vacation():
    overloaded = aging([*SMOOTH, (5, D(2))], (10, 4, 1, 0))
    resting = aging(SMOOTH, (10, 4, 1), vacation=D(2))
    assert_allclose(overloaded.sojourn(2).sf(TIMES), resting.sojourn(2).sf(TIMES), atol=1e-8)
    with pytest.raises(ls.UnstableError):
        overloaded.sojourn(4)
    pool = aging([*POOL, (5, M)], (10, 4, 1, 0), servers=3)
    thrice_as_fast = aging([(rate, M / 3) for rate, _ in POOL], (10, 4, 1), vacation=M / 3)
    assert_allclose(pool.waiting(2).sf(TIMES), thrice_as_fast.waiting(2).sf(TIMES), atol=1e-10)


@pytest.mark.parametrize("servers", [1, 2])
def test_nobody_waits_if_nobody_arrives(servers):
    assert aging([(0, M), (0, M)], (2, 1), servers=servers).waiting(1).support() == (0, 0)


@pytest.mark.parametrize(
    "queue",
    [
        aging(KINKED, (6, 1, 2)),
        aging(SMOOTH, (4, 0, 1), vacation=ls.Uniform(0, 4)),
        aging(POOL, (5, 1, 2), servers=3),
    ],
    ids=["kinked", "vacations", "pool"],
)
def test_the_simulator_agrees(queue):
    run = ls.simulate(queue, 400_000, seed=1, progress=False)
    for c in (1, 2, 3):
        for percentile in (60, 95):
            _, low, high = run.interval(c, percentile, time="waiting", confidence=0.999)
            assert low <= queue.waiting(c).ppf(percentile / 100) <= high
            assert high - low < 0.4 * high


def test_a_class_is_counted_by_littles_law():
    queue = aging(SMOOTH, (10, 4, 1))
    assert queue.number_in_system(2).pmf(0) == pytest.approx(queue.sojourn(2).lst(0.1))
    with pytest.raises(ls.ModelError, match="share one slope"):
        queue.number_in_system()


def test_with_one_rate_the_total_count_does_not_depend_on_the_slopes():
    n = np.arange(8)
    assert_allclose(aging([(0.4, M), (0.4, M)], (5, 1)).number_in_system().pmf(n), 0.2 * 0.8**n)
    pool = aging(POOL, (5, 1, 2), servers=3)
    assert_allclose(pool.number_waiting().pmf(n), under("fcfs", POOL, servers=3).number_waiting().pmf(n))
    assert pool.number_waiting(1).mean() == pytest.approx(pool.waiting(1).mean())
    with pytest.raises(ls.ModelError, match="overtake each other"):
        pool.number_in_system(1)


def test_a_size_tells_the_class_of_an_arbitrary_job():
    queue = aging([(0.4, D(1)), (0.12, D(2.5))], (5, 1))
    assert queue.sojourn(size=2.5).mean() == pytest.approx(queue.waiting(2).mean() + 2.5)


def test_a_busy_period_is_that_of_all_classes_that_age():
    queue = aging(SMOOTH, (5, 1, 0))
    assert queue.busy_period(1).mean() == pytest.approx(0.6 / 0.4 / (1 - 0.6))
    assert queue.busy_period().mean() == pytest.approx(0.8 / 0.5 / (1 - 0.8))


@pytest.mark.parametrize("servers", [1, 2])
def test_ahead_needs_one_slope(servers):
    classes = [(0.3, M), (0.3, M)]
    behind_three = aging(classes, (2, 2), servers=servers).sojourn(1, ahead=3)
    assert behind_three.mean() == pytest.approx((4 - servers) / servers + 1)
    with pytest.raises(ls.ModelError, match="slopes differ"):
        aging(classes, (2, 1), servers=servers).sojourn(1, ahead=3)


@pytest.mark.parametrize(
    "options", [{"arrivals": ls.Bursts(peak=2, share=0.1, length=5)}, {"servers": 2}, {"capacity": 9}]
)
def test_other_models_are_left_to_the_simulator(options):
    with pytest.raises(ls.ModelError, match="no exact answer"):
        aging(SMOOTH, (10, 4, 1), **options).sojourn(1)


def test_batches_are_left_to_the_simulator():
    """A steeper job can overtake a part of a batch, so that is no longer one long job."""
    classes = [ls.JobClass(0.3, M, aging=2), ls.JobClass(0.3, M, arrivals=ls.Batches(mean=2))]
    with pytest.raises(ls.ModelError, match="single jobs"):
        ls.PriorityQueue(classes, "accumulating").sojourn(1)


def test_replicas_timeouts_and_users_are_exact():
    one = aging([(0.4, M), (0.4, M)], (5, 1)).sojourn(1)
    hasty = ls.JobClass(0.8, M, aging=5, caller=ls.Caller(4))
    queue = ls.PriorityQueue([hasty, ls.JobClass(0.8, M)], "accumulating", replicas=2)
    assert queue.outcomes(1).abandoned == pytest.approx(one.sf(4))
    assert "wasted" in str(queue.summary(method="exact"))
    users = ls.Users(5, think=D(3))
    aged = ls.PriorityQueue([ls.JobClass(users, M, aging=2)], "accumulating")
    assert aged.sojourn(1).sf(2) == pytest.approx(under("fcfs", [(users, M)]).sojourn(1).sf(2))


s, lam, mu, a, b = sympy.symbols("s lambda mu a b")


@pytest.mark.parametrize(("first", "servers"), [(M, 1), (D(1), 1), (M, 2)])
def test_the_two_class_transform_is_the_numeric_one(first, servers):
    derived = aging([(lam, first), (0.25, M)], (1, b), servers=servers)
    numeric = aging([(0.5, first), (0.25, M)], (1, 0.3), servers=servers)
    for c in (1, 2):
        formula = sympy.lambdify((lam, b, s), symbolic.transform(derived.waiting(c)), "mpmath", cse=True)
        assert complex(formula(0.5, 0.3, 0.4 + 1.5j)) == pytest.approx(numeric.waiting(c).lst(0.4 + 1.5j), rel=1e-11)


def test_symbolic_slopes_are_ordered_as_far_as_is_known_and_then_as_listed():
    classes = [(lam, ls.Exponential(rate=mu))] * 2
    gentler = 2 * lam / (mu - 2 * lam) / (mu - lam * (1 - b / a))
    assumed = symbolic.mean(aging(classes, (a, b)).waiting(2))
    assert sympy.simplify(assumed.subs(a, 3).subs(b, 2) - gentler.subs(a, 3).subs(b, 2)) == 0
    assert assumed.subs({a: 2, b: 3}) is sympy.nan
    assert symbolic.transform(aging(classes, (1, b)).waiting(2)).subs(b, 3) is sympy.nan
    assert sympy.simplify(symbolic.mean(aging(classes, (b, a + b)).waiting(1)) - gentler.subs(a, a + b)) == 0
    with pytest.raises(ls.ModelError, match="cannot be in that order"):
        symbolic.mean(aging([(0.1, M)] * 3, (1, b, 2)).waiting(1))
    with pytest.raises(ls.ModelError, match="needs values for the symbols b"):
        aging([(0.1, M)] * 2, (1, b)).waiting(1).mean()


def test_five_symbolic_slopes_give_kleinrocks_mean():
    slopes = dict(zip(sympy.symbols("a_1:6"), (9, 7, 4, 2, 1), strict=True))
    derived = symbolic.mean(aging([(lam, M)] * 5, slopes).waiting(1))
    wanted = kleinrocks_means([(0.15, M)] * 5, list(slopes.values()))[0]
    assert float(derived.xreplace(slopes | {lam: 0.15})) == pytest.approx(wanted)


@pytest.mark.parametrize("vacation", [None, ls.Erlang(2, mean=1)])
def test_mean_formulas_are_kleinrocks(vacation):
    derived = symbolic.mean_formulas(3, "accumulating", vacation=vacation is not None)
    slopes = (10, 4, 1)
    values = {"v": 1, "v_2": 1.5}
    for j, ((rate, law), slope) in enumerate(zip(SMOOTH, slopes, strict=True), 1):
        values |= {f"lambda_{j}": rate, f"b_{j}": law.mean(), f"m_{j}": law.moment(2), f"a_{j}": slope}
    wanted = kleinrocks_means(SMOOTH, slopes, vacation) + [law.mean() for _, law in SMOOTH]
    assert_allclose([float(mean.subs(values)) for mean in derived.sojourn], wanted)
    assert [check.holds for check in derived.checks] == [True] * 6
    assert "slopes are taken to fall" in " ".join(str(derived).split())
