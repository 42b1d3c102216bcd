"""The mean waits under accumulating priority, from the transform's power series, and their check against Kleinrock."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from .._solvers.aging import AgingTrees
from .._transforms.series import Series
from ._derivation import Check, Step

NOTATION = " Class `j` ages with the slope `a_j`. The slopes are taken to fall from each class to the next."


class Terms(NamedTuple):
    """The symbols of each class, from the steepest slope down."""

    slopes: Sequence[sympy.Expr]
    loads: Sequence[sympy.Expr]
    waits: Sequence[sympy.Expr]
    #: The mean of what an arrival finds left of the current service or vacation.
    rest: sympy.Expr

    def _left_by_overtakers(self, k: int) -> sympy.Expr:
        return 1 - sympy.Add(*(self.loads[j] * (1 - self.slopes[k] / self.slopes[j]) for j in range(k)))

    def _gentler(self, k: int) -> range:
        return range(k + 1, len(self.loads))

    def from_the_transform(self, k: int) -> sympy.Expr:
        """Return the short form of a mean wait, in terms of those of the gentler classes."""
        lags = sympy.Add(*(self.loads[j] * self.waits[j] * self.slopes[j] / self.slopes[k] for j in self._gentler(k)))
        return (self.rest / self._left_by_overtakers(k) + lags) / (1 - sympy.Add(*self.loads[: k + 1]))

    def kleinrocks(self, k: int) -> sympy.Expr:
        """Return Kleinrock's form of it."""
        overtaken = (self.loads[j] * self.waits[j] * (1 - self.slopes[j] / self.slopes[k]) for j in self._gentler(k))
        return (self.rest / (1 - sympy.Add(*self.loads)) - sympy.Add(*overtaken)) / self._left_by_overtakers(k)

    def gap(self, k: int) -> sympy.Expr:
        return (self.from_the_transform(k) - self.kleinrocks(k)) * self._left_by_overtakers(k)


def _vanishes(expression: sympy.Expr) -> bool:
    """Decide whether a rational function is 0. With so many symbols, a ring multiplies out far faster than `cancel`."""
    numerator, _ = sympy.fraction(sympy.together(expression))
    ring, *_ = sympy.ring(list(numerator.free_symbols), sympy.QQ)
    return not ring.from_expr(numerator)


def _derived(server: AgingTrees, terms: Terms, k: int) -> sympy.Expr:
    """Return the first coefficient of class k's transform, with a symbol for the mean wait of each gentler class."""
    gentler = reversed(range(k + 1, len(terms.slopes)))
    lags = [Series([sympy.S.One, terms.waits[j] * terms.slopes[j] / terms.slopes[k]]) for j in gentler]
    return server.tier(terms.slopes[k]).series(1, lags)[1]


def _is_kleinrocks(terms: Terms, k: int) -> bool:
    """Take one step of an induction: the two forms differ by as much as they do for the next class, or not at all."""
    if k + 1 == len(terms.slopes):
        return _vanishes(terms.gap(k))
    return _vanishes(terms.gap(k).subs(terms.waits[k + 1], terms.from_the_transform(k + 1)) - terms.gap(k + 1))


def derive_waits(
    server: AgingTrees, rest: sympy.Expr, in_full: dict[sympy.Expr, sympy.Expr]
) -> tuple[list[Step], list[Check], list[sympy.Expr]]:
    """Return the steps, the checks and each class's mean wait. `in_full` has each load in other symbols."""
    count = len(server.streams)
    terms = Terms(server.slopes, list(in_full), sympy.symbols(f"W_1:{count + 1}"), sympy.Symbol("W_0"))
    steps = [Step("The mean of what an arrival finds left to wait for at the server:", terms.rest, rest)]
    checks = []
    values = in_full | {terms.rest: rest.xreplace(in_full)}
    solved: dict[sympy.Expr, sympy.Expr] = {}
    for k in reversed(range(count)):
        wait = terms.waits[k]
        short = terms.from_the_transform(k)
        steps.append(Step(f"The mean wait of class {k + 1}, from its transform:", wait, short))
        if k + 1 < count:
            steps.append(Step("The same, in Kleinrock's form:", wait, terms.kleinrocks(k)))
        follows = _vanishes(_derived(server, terms, k) - short.xreplace(values))
        checks.append(Check(f"{wait} is the mean of its transform", follows, "the two differ"))
        checks.append(Check(f"{wait} is Kleinrock's mean", _is_kleinrocks(terms, k), "the two differ"))
        solved[wait] = short.xreplace(values | solved)
    return steps, checks, [solved[wait] for wait in terms.waits]
