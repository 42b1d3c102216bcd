"""Field's preemptive queue with one exponential rate, derived from its recurrences.

T. Field, "Sojourn Times in a Priority Queue with Preemption", Imperial College London, 2005.
"""

from collections.abc import Callable
from functools import cache

import sympy

from .._core.progress import watched
from ._derivation import Check, Derivation, Step, is_zero

s, z, lam, mu, rho = sympy.symbols("s z lambda mu rho")
_n = sympy.Symbol("n", integer=True, positive=True)
_L = sympy.IndexedBase("L")
_G = sympy.Function("G")(z)
_r = sympy.Symbol("r")
_CLASS_6 = {lam: 20, mu: 30, rho: sympy.Rational(9, 10)}


def _recurrence(L: Callable[..., sympy.Expr], n: sympy.Expr | int) -> tuple[sympy.Expr, sympy.Expr]:
    """Return both sides of the paper's (3), or of its (4) at n = 0, where the job itself is in service."""
    after_departure = 1 if n == 0 else L(n - 1)
    return (s + lam + mu) * L(n), lam * L(n + 1) + mu * after_departure


def _miss(L: Callable[..., sympy.Expr], n: sympy.Expr | int) -> sympy.Expr:
    left, right = _recurrence(L, n)
    return left - right


def _sum_over_n(expression: sympy.Expr) -> sympy.Expr:
    """Return the sum of z**n * expression over n >= 1, in terms of G(z). The expression is linear in L[n + k]."""
    total = 0
    for term in expression.atoms(sympy.Indexed):
        k = term.indices[0] - _n
        m = sympy.Dummy("m", integer=True)
        # With m = n + k, the sum is G(z) less its first terms, divided by z**k.
        missing = sympy.summation(z**m * _L[m], (m, 0, k))
        total += sympy.expand(expression).coeff(term) * (_G - missing) / z**k
    return total


class FieldDerivation(Derivation):
    """The result of `field`.

    The symbols are named ``s``, ``z``, ``lambda`` (the arrival rate of the classes above), ``mu`` and ``rho`` (the
    load of this class and those above), and carry no assumptions.

    Attributes
    ----------
    r : sympy.Expr
        The root of Q(z) = mu z**2 - (s + lambda + mu) z + lambda inside the unit disc.
    L0, L1 : sympy.Expr
        The transforms of the sojourn time with no job, and with one job, ahead.
    G : sympy.Expr
        The generating function of the L_n.
    L : sympy.Expr
        The transform of the sojourn time. Like the others it holds in the whole s-plane, cut between the two
        branch points.
    printed_G : sympy.Expr
        The paper's equation (5) as printed, which `check` rejects.
    """

    r: sympy.Expr
    L0: sympy.Expr
    L1: sympy.Expr
    G: sympy.Expr
    L: sympy.Expr
    printed_G: sympy.Expr
    _notation = (
        "One server serves every class at the exponential rate `mu`. The classes above a job's own arrive at the total "
        "rate `lambda`, and `rho` is the load of its own class and of those above. `L_n` is the Laplace transform, "
        "in `s`, of the sojourn time of a job that has `n` jobs ahead of it. The generating function `G` is the sum of "
        "the `L_n`, each times the nth power of `z`."
    )
    _root: sympy.Expr
    _a: sympy.Expr
    _discriminant: sympy.Expr
    _s_of_r: sympy.Expr

    def __init__(self) -> None:
        general = _L.__getitem__
        G = sympy.factor(sympy.solve(_sum_over_n(_miss(general, _n)), _G)[0])
        numerator, Q = sympy.fraction(G)
        if Q.coeff(z, 2).could_extract_minus_sign():
            numerator = -numerator
            Q = -Q
        numerator = sympy.collect(sympy.expand(numerator), [_L[0], _L[1]])
        Q = sympy.collect(Q, z)

        # G is analytic in the unit disc. For s > 0 just one root lies there: the one that tends to 0 as s grows.
        positive = {symbol: sympy.Dummy(positive=True) for symbol in (s, lam, mu)}
        (small,) = [x for x in sympy.solve(Q, z) if sympy.limit(x.subs(positive), positive[s], sympy.oo) == 0]
        (radical,) = [power for power in small.atoms(sympy.Pow) if power.exp == sympy.S.Half]
        a = -Q.coeff(z, 1)
        root = sympy.sqrt(1 - sympy.expand(a**2 - radical.base) / a**2)
        # The product of the roots gives the small one from the large one, with no 0/0 at lambda = 0.
        r = (Q.coeff(z, 0) / Q.coeff(z, 2) / small.subs(radical, -radical)).subs(radical, a * root)

        (s_of_r,) = sympy.solve(Q.subs(z, _r), s)
        in_r = sympy.solve([e.subs(z, _r).subs(s, s_of_r) for e in (numerator, _miss(general, 0))], [_L[0], _L[1]])
        G_in_r = sympy.factor(G.subs(in_r).subs(s, s_of_r))
        L0, L1 = (in_r[_L[i]].subs(_r, r) for i in (0, 1))
        (r_of_L0,) = sympy.solve(in_r[_L[0]] - _L[0], _r)
        top, bottom = sympy.fraction(sympy.cancel(G_in_r.subs(_r, r_of_L0)))
        G_in_L0 = (top / bottom.subs(z, 0)) / sympy.expand(bottom / bottom.subs(z, 0))
        L_in_L0 = (1 - rho) * G_in_L0.subs(z, rho)

        misplaced = numerator.coeff(_L[1]) * _L[1]
        printed = ((numerator - misplaced) / Q + misplaced).subs({_L[0]: L0, _L[1]: L1})
        self._set(_root=root, _a=a, _discriminant=radical.base, _s_of_r=s_of_r, r=r, L0=L0, L1=L1, printed_G=printed)
        steps = [
            Step(
                "With n > 0 jobs ahead, the next event is an arrival above or a departure (the paper's equation 3):",
                *_recurrence(general, _n),
            ),
            Step(
                "With none ahead, the next departure is the job's own (the paper's equation 4):",
                *_recurrence(general, 0),
            ),
            Step("Multiply step 1 by z^n, sum over n > 0 and solve for the generating function:", _G, numerator / Q),
            Step("One root of the denominator lies in the unit disc:", _r, small),
            Step("Rationalise it, and take a factor out of the root so that its cut joins the branch points:", _r, r),
            Step("G is analytic there, so its numerator vanishes at r. With step 2 this gives", _L[0], in_r[_L[0]]),
            Step("and", _L[1], in_r[_L[1]]),
            Step("The factor z - r now cancels:", _G, G_in_L0),
            Step("An arrival finds n jobs ahead with probability (1 - rho) rho^n, so", sympy.Function("L")(s), L_in_L0),
            Step("where", _L[0], L0),
        ]
        solved = G_in_L0.subs(_L[0], L0)
        uncancelled = (numerator / Q).subs({_L[0]: L0, _L[1]: L1})
        checks = self.check(uncancelled)
        same = self._vanishes(solved - uncancelled)
        checks += (Check("the cancelled form of G is the same function", same),)
        title = "Sojourn time under preemptive priority (Field, 2005)"
        self._record(title, steps, checks, G=solved, L=L_in_L0.subs(_L[0], L0))
        heading = "The same checks on the paper's equation 5 as printed, with its last term outside the fraction"
        self._sections[heading] = self.check(printed)

    def _rational(self, expression: sympy.Expr) -> sympy.Expr:
        """Write s and the square root in terms of r. That leaves a rational function, for which zero is decidable."""
        root = lam / _r - mu * _r
        forms = [
            sympy.sqrt(self._discriminant),
            sympy.sqrt(sympy.factor(self._discriminant + 4 * lam * mu) - 4 * lam * mu),
        ]
        expression = expression.subs([(self._root, root / self._a), *((form, root) for form in forms)])
        return sympy.cancel(sympy.together(expression.subs(s, self._s_of_r)))

    def _vanishes(self, expression: sympy.Expr) -> bool:
        return is_zero(self._rational(expression))

    def check(self, G: sympy.Expr) -> tuple[Check, ...]:
        """Put a candidate for the generating function G(z) through the checks.

        Parameters
        ----------
        G : sympy.Expr
            A rational function of z, of the other symbols, and of the attributes `r`, `L0` and `L1`.
        """
        g = self._rational(sympy.sympify(G, strict=True))
        first = [sympy.cancel(g.diff(z, n).subs(z, 0) / sympy.factorial(n)) for n in range(3)]
        # Summed with z**n, the recurrences for every n > 0 become one equation.
        summed = _sum_over_n(_miss(_L.__getitem__, _n)).subs({_G: g, _L[0]: first[0], _L[1]: first[1]})
        recurrences = all(is_zero(miss.subs(s, self._s_of_r)) for miss in (summed, _miss(first.__getitem__, 0)))

        L = (1 - rho) * g.subs(z, rho)
        at_origin = {_r: lam / mu}  # the value of r at s = 0, when lambda < mu
        total = sympy.factor(L.subs(at_origin))
        mean = sympy.factor((-L.diff(_r) / self._s_of_r.diff(_r)).subs(at_origin))
        textbook = 1 / (mu * (1 - lam / mu) * (1 - rho))
        small = sympy.Dummy()  # as lambda tends to 0, r / lambda tends to 1 / (s + mu)
        top = sympy.factor(sympy.cancel(L.subs(_r, lam * small)).subs(lam, 0).subs(small, 1 / (s + mu)))

        def in_example(expression: sympy.Expr) -> sympy.Expr:
            return expression.subs(_CLASS_6)

        results = [
            ("the recurrences of steps 1 and 2 hold", recurrences, "the coefficients of z^n do not satisfy them"),
            (
                "the numerator vanishes at z = r",
                not is_zero(sympy.denom(g).subs(z, _r)),
                "G has a pole inside the unit disc",
            ),
            (
                "L_n = L_0^(n+1)",
                is_zero(g - first[0] / (1 - z * first[0])),
                f"at s = 0 in the paper's class 6, L_0 is {in_example(first[0].subs(at_origin))} "
                f"and L_1 is {in_example(first[1].subs(at_origin))}",
            ),
            ("L(0) = 1", is_zero(total - 1), f"for the paper's class 6, L(0) is {in_example(total)}"),
            (
                "class 1 (lambda = 0) is an M/M/1 queue",
                is_zero(top - mu * (1 - rho) / (s + mu * (1 - rho))),
                f"its transform is {top}",
            ),
            (
                "-L'(0) is the textbook mean, 1 / ((mu - lambda) (1 - rho))",
                is_zero(mean - textbook),
                f"for the paper's class 6 it is {in_example(mean)}, not {in_example(textbook)}",
            ),
        ]
        return tuple(Check(claim, holds, "" if holds else reason) for claim, holds, reason in results)


@cache
@watched()
def field() -> FieldDerivation:
    """Derive and check the sojourn-time transform of Field's preemptive queue.

    Returns
    -------
    FieldDerivation
        It has the expressions ``r``, ``L0``, ``L1``, ``G`` and ``L``, and shows its steps and checks when printed.
    """
    return FieldDerivation()
