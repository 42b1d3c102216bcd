"""Transforms that name their root, and the moments of counts."""

import pickle

import pytest
import sympy

import lstsojourn as ls
from lstsojourn import symbolic

s = sympy.Symbol("s")
SYMBOLS = a, b, mu, nu = sympy.symbols("a b mu nu", positive=True)
NUMBERS = [sympy.Rational(n, 10) for n in (3, 4, 20, 15)]
VALUES = dict(zip(SYMBOLS, NUMBERS, strict=True))


def two(a, b, mu, nu, discipline="preemptive", aging=None, **options):
    classes = [ls.JobClass(a, ls.Exponential(rate=mu)), ls.JobClass(b, ls.Exponential(rate=nu), aging=aging)]
    return ls.PriorityQueue(classes, discipline, **options)


def in_numbers(build):
    return build(*map(float, NUMBERS))


@pytest.mark.parametrize(
    ("build", "longest"),
    [
        (lambda *x: two(*x).sojourn(2), 160),
        (lambda a, b, mu, nu: two(a, b, mu, mu).waiting(2), 130),
        (lambda a, b, mu, nu: two(a, b, mu, mu, "accumulating", aging=b).waiting(2), 190),
        (lambda a, b, mu, nu: two(a, b, mu, mu, "accumulating", aging=b).waiting(1), 300),
    ],
)
def test_a_transform_names_its_root_and_keeps_its_values(build, longest):
    formula = symbolic.transform(build(*SYMBOLS))
    assert len(str(formula)) < longest
    assert str(formula).count("sqrt") == sympy.latex(formula).count("sqrt") == 1
    assert formula.free_symbols <= {s, *SYMBOLS}
    function = sympy.lambdify((s, *SYMBOLS), formula, "mpmath")
    for point in (0, 0.5, 1 + 2j, 0.01 - 7j, 1e13):
        expected = in_numbers(build).lst(point)
        assert complex(function(point, *map(float, NUMBERS))) == pytest.approx(expected, rel=1e-9, abs=0)


def test_it_is_an_ordinary_expression():
    formula = symbolic.transform(two(*SYMBOLS).sojourn(2))
    time = in_numbers(two).sojourn(2)
    plain = sympy.Mul(*formula.args)
    assert plain == formula == pickle.loads(pickle.dumps(formula)) in {plain}
    assert formula - plain == 0
    assert formula.subs(VALUES).subs(s, 0) == 1
    assert float(-formula.diff(s).subs(s, 0).subs(VALUES)) == pytest.approx(time.mean())
    assert sympy.limit(formula, s, sympy.oo) == 0
    assert sympy.lambdify((s, *SYMBOLS), formula, cse=True)(1, *map(float, NUMBERS)) == pytest.approx(time.lst(1))
    printed = sympy.sympify(str(formula), {str(x): x for x in SYMBOLS}).doit()
    assert float(printed.subs(VALUES).subs(s, 1)) == pytest.approx(time.lst(1))


def test_the_name_is_not_one_of_the_users():
    assert ", r_2, " in str(symbolic.transform(two(sympy.Symbol("r"), b, mu, mu).sojourn(2)))


@pytest.mark.parametrize("rates", [(1, 1, 4, 4), (1, 2, 3, 6), (2, 1, 8, 2)])
def test_clearing_the_root_brings_no_false_pole_and_no_cancellation(rates):
    time = two(*rates).waiting(2)
    function = sympy.lambdify(s, symbolic.transform(time), "math")
    points = [*(n / 6 for n in range(40)), 1e14]
    assert list(map(function, points)) == pytest.approx(time.lst(points), rel=1e-9)


@pytest.mark.parametrize(
    ("build", "order"),
    [
        (lambda *x: two(*x).number_in_system(2), 2),
        (lambda *x: two(*x, "non-preemptive").number_waiting(1), 2),
        (lambda *x: two(*x, "fcfs").number_in_system(), 3),
        (lambda a, b, mu, nu: two(a, b, mu, mu, "accumulating", aging=b).number_in_system(2), 1),
        (lambda a, b, mu, nu: two(a, b, mu, mu, servers=2).number_in_system(), 1),
        (lambda a, b, mu, nu: two(a, b, mu, mu, "fcfs", replicas=3).number_in_system(), 1),
    ],
)
def test_the_moments_of_a_count(build, order):
    count = in_numbers(build)
    assert float(symbolic.moment(build(*SYMBOLS), order).subs(VALUES)) == pytest.approx(count.moment(order))
    assert float(symbolic.moment(count, order)) == pytest.approx(count.moment(order))


def test_the_textbooks_count():
    count = ls.PriorityQueue.from_rates([a], mu).number_in_system()
    assert symbolic.mean(count) == a / (mu - a)
    assert sympy.simplify(symbolic.moment(count, 2) - symbolic.mean(count) ** 2 - a * mu / (mu - a) ** 2) == 0
    assert "symbols a, mu" in repr(count)


@pytest.mark.parametrize(
    "count",
    [
        lambda: two(*SYMBOLS).number_in_system(),
        lambda: two(*SYMBOLS, "lcfs").number_in_system(1),
        lambda: two(a, b, mu, mu, "fcfs", servers=2).number_in_system(),
        lambda: two(a, b, mu, mu, "fcfs", replicas=2).number_waiting(),
        lambda: two(a, b, mu, mu, "accumulating", aging=b).number_waiting(),
        lambda: two(1, 1, 3, 3, "fcfs", capacity=4).number_in_system(),
    ],
)
def test_a_moment_that_littles_law_does_not_give(count):
    with pytest.raises(ls.ModelError, match=r"own mean\(\) and moment"):
        symbolic.moment(count(), 2)
