"""The derivations, and their agreement with the numeric transforms."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

import lstsojourn as ls
from lstsojourn import symbolic

s, z, lam, mu, rho = sympy.symbols("s z lambda mu rho")


@pytest.mark.parametrize(("c", "above", "load"), [(1, 0, "1/15"), (2, 2, "1/6"), (6, 20, "9/10")])
def test_the_numeric_transform_is_the_derived_one(field, c, above, load):
    derived = symbolic.field().L.subs({lam: above, mu: 30, rho: sympy.Rational(load)})
    points = np.array([0.5, 3 + 40j, 1e4j, -0.3, -10 + 5j, -50 - 1j, -300 + 100j, -200])
    assert_allclose(field.sojourn(c).lst(points), [complex(derived.subs(s, point)) for point in points], rtol=1e-12)


def test_the_results_satisfy_the_papers_equations():
    derived = symbolic.field()
    at = {s: sympy.Rational(3, 2), lam: 5, mu: 7, rho: sympy.Rational(4, 5), z: sympy.Rational(1, 3)}
    r, L0, L1, G, L = (float(getattr(derived, name).subs(at)) for name in ("r", "L0", "L1", "G", "L"))
    assert r == pytest.approx(min(np.roots([7, -13.5, 5])))
    assert pytest.approx(5 * L1 + 7) == 13.5 * L0
    assert pytest.approx(sum(L0 ** (n + 1) / 3**n for n in range(60))) == G
    assert pytest.approx(sum(0.2 * 0.8**n * L0 ** (n + 1) for n in range(200))) == L
    assert len(derived.checks) >= 6
    assert all(check.holds for check in derived.checks)


def test_the_checks_reject_the_misprint_and_say_why():
    derived = symbolic.field()
    failed = {check.claim: check.reason for check in derived.check(derived.printed_G) if not check.holds}
    assert "188/35" in failed["L(0) = 1"]
    assert "pole" in failed["the numerator vanishes at z = r"]
    assert all(check.holds for check in derived.check(derived.G))
    assert not any(check.holds for check in derived.check(2 * derived.G) if "numerator" not in check.claim)


def test_derive_prints_text_and_latex(run):
    status, text, _ = run("derive")
    assert status == 0
    assert "holds: L(0) = 1" in text
    assert "188/35" in text
    assert r"\frac{\mu r}{\lambda}" in run("derive", "--latex")[1]


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive", "fcfs"])
@pytest.mark.parametrize("vacation", [False, True])
def test_mean_formulas_give_the_numeric_means(discipline, vacation):
    derived = symbolic.mean_formulas(3, discipline, vacation=vacation)
    laws = [ls.Erlang(k, mean=k / 2) for k in (1, 2, 3)]
    queue = ls.PriorityQueue([ls.JobClass(0.25, x) for x in laws], discipline, vacation=laws[1] if vacation else None)
    values = {"v": 1, "v_2": 1.5}
    for j, law in enumerate(laws, 1):
        values |= {f"lambda_{j}": 0.25, f"b_{j}": law.mean(), f"m_{j}": law.moment(2)}
    assert_allclose([float(x.subs(values)) for x in derived.sojourn], [queue.sojourn(c).mean() for c in (1, 2, 3)])
    assert [check.holds for check in derived.checks] == [True] * 6


@pytest.mark.parametrize("above", [ls.Exponential(mean=1), ls.Deterministic(1)])
@pytest.mark.parametrize(
    "law",
    [
        ls.Gamma(2.5, mean=1),
        ls.Uniform(0.5, 1),
        ls.Coxian([2, 1], [0.25]),
        ls.Empirical([0, 1, 2]),
        ls.from_lst("(s+3)/(3*s^2+6*s+3)"),
    ],
)
def test_a_queues_transform_is_its_lst(above, law):
    time = ls.PriorityQueue([ls.JobClass(0.3, above), ls.JobClass(0.2, law)], vacation=law).sojourn(2)
    assert complex(symbolic.transform(time).subs(s, 0.4 + 1.5j)) == pytest.approx(
        time.lst(0.4 + 1.5j), rel=1e-11, abs=0
    )
    assert float(symbolic.moment(time, 2)) == pytest.approx(time.moment(2))


def test_mm1_comes_out_simple():
    assert symbolic.transform(ls.PriorityQueue.from_rates([1], 3).sojourn()) == 2 / (s + 2)


def test_no_closed_form_is_said():
    queue = ls.PriorityQueue([ls.JobClass(0.1, ls.Erlang(3, mean=1)), ls.JobClass(0.1, ls.Lomax(1.5, 1))])
    with pytest.raises(ls.ModelError, match="no closed form"):
        symbolic.transform(queue.waiting(2))
    assert symbolic.mean(queue.waiting(2)) == sympy.oo
