"""The leaf for a SciPy distribution that is known only on the real axis.

Its survival function is fitted to rounding error by Legendre series on panels, whose transforms are exact.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .._core.arithmetic import DOUBLES, horner
from .._core.caching import cached_property
from .._core.errors import ModelError
from .._core.numbers import EPS, Array, Floats
from .edges import Edges, Reach, edge, union
from .node import Grade, Node, Values
from .series import Series

_DEGREE = 15
_MOST_PANELS = 1500
_NODES, _WEIGHTS = legendre.leggauss(32)
_VANDERMONDE = legendre.legvander(_NODES, _DEGREE)
_FIT = np.linalg.pinv(_VANDERMONDE)
_TAYLOR = np.array([_WEIGHTS * (-_NODES) ** k / math.factorial(k) for k in range(25)])


def _panel_transform(s: Array, left: float, right: float, series: Floats) -> tuple[Array, Array]:
    """Return the integrals of g exp(-sx) and of g (1 - exp(-sx)) / s, where g is a Legendre series on the panel."""
    half, centre = (right - left) / 2, (right + left) / 2
    values, area = _VANDERMONDE @ series, 2 * half * series[0]
    z = s * half
    near, far = abs(z) <= 2, abs(z) > 14
    tail = np.empty(s.size, complex)
    if (middle := ~near & ~far).any():
        tail[middle] = half * np.exp(np.multiply.outer(s[middle], -centre - half * _NODES)) @ (_WEIGHTS * values)
    if far.any():  # the integrals of P_n exp(-z (x + 1)) obey the recurrence of the spherical Bessel functions
        inverse, wave = 1 / z[far], np.exp(-2 * z[far])
        previous = (1 - wave) * inverse
        current, total = (previous - 1 - wave) * inverse, series[0] * previous
        for n in range(1, _DEGREE + 1):
            total += series[n] * current
            previous, current = current, previous + (2 * n + 1) * inverse * current
        tail[far] = half * total * np.exp(-s[far] * left)
    excess = (area - tail) / s
    if near.any():
        wave, first, _ = DOUBLES.exp_remainders(s[near] * centre)
        slope = half * horner((_TAYLOR @ values)[1:], z[near])
        tail[near], excess[near] = wave * (area + z[near] * slope), area * centre * first - wave * half * slope
    return tail, excess


class Panels(Node):
    """`factor` times a frozen continuous SciPy distribution on the positive axis."""

    decay = 0.0
    noise = 32 * EPS
    formula_noise = 1e-13
    has_closed_form = True
    continues = False

    def __init__(self, frozen: Any, factor: float) -> None:
        super().__init__(DOUBLES)
        self._frozen, self._factor = frozen, factor
        low, high = (factor * float(end) for end in frozen.support())
        self.support = low, high
        self._typical = factor * float(frozen.median()) - low
        marks = low + self._typical * 2.0 ** np.arange(-2, 200)
        self._marks = marks[marks < high]
        # SciPy's own sf often ends in rounding noise, so the ladder stops where it no longer matters or falls.
        for count, mark in enumerate(self._marks if high == math.inf else (), 1):
            if not self._sf(mark) * mark > 1e-18 * self._typical:
                self._marks = self._marks[:count]
                break
        self.moment_limit = self._tail_index()
        if self.moment_limit <= 1:
            self.mean, self.scale = math.inf, self._typical

    def _sf(self, t: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._frozen.sf(t / self._factor))

    def _tail_index(self) -> float:
        """Return a for a tail like t**-a, seen as a steady slope of the density on logarithmic axes."""
        if self.support[1] < math.inf:
            return math.inf
        with np.errstate(all="ignore"):
            logs = self._frozen.logpdf(self._typical / self._factor * np.array([1e12, 1e18, 1e24]))
            first, second = -np.diff(logs) / math.log(1e6) - 1
        return round(float(second), 4) if abs(first - second) < 0.01 * second < math.inf else math.inf

    @cached_property
    def _panels(self) -> list[tuple[float, float, Floats]]:
        low, high = self.support
        ends = np.array([low, *self._marks, *([high] if high < math.inf else [])])
        left, right = ends[:-1], ends[1:]
        done = [(0.0, low, np.eye(_DEGREE + 1)[0])] if low else []
        while left.size:
            if len(done) + left.size > _MOST_PANELS:
                raise ModelError("this SciPy distribution's sf is too rough to integrate; use Empirical(frozen.rvs(n))")
            series = self._sf(((right + left) / 2)[:, None] + np.multiply.outer((right - left) / 2, _NODES)) @ _FIT.T
            fits = (abs(series[:, -3:]).max(axis=1) < 4e-15) | (right - left < 1e-11 * right + 1e-18 * self._typical)
            done += zip(left[fits].tolist(), right[fits].tolist(), series[fits], strict=True)
            middle = (left + right)[~fits] / 2
            left, right = np.concatenate([left[~fits], middle]), np.concatenate([middle, right[~fits]])
        return done

    @cached_property
    def grade(self) -> Grade:
        smooth = self.support == (0, math.inf) and all(right - left > 1e-3 * right for left, right, _ in self._panels)
        return Grade.HEAVY if smooth else Grade.KINKED

    @cached_property
    def bias(self) -> float:
        """The share of the mean that may lie where SciPy's sf has run out of digits."""
        lost = 1e-16 * self._marks[-1] / self.scale if self._marks.size else 0.0
        if self.moment_limit < math.inf:
            lost = abs(self._factor * float(self._frozen.mean()) / self.scale - 1) if self.moment_limit > 1 else 0.0
        return max(1e-14, lost if self.moment_limit < math.inf else min(lost, 1e-13))

    def transform(self, s: Array) -> Values:
        flat = s.ravel()
        totals = sum(np.array(_panel_transform(flat, *panel)) for panel in self._panels)
        tail, excess = np.where(flat.real >= 0, totals, np.nan).reshape(2, *s.shape)
        return Values(1 - s * tail, tail, excess)

    def series(self, order: int) -> Series:
        """Integrate the panels, unless the tail is a power, whose moments lie partly beyond them."""
        terms = [Fraction(1)]
        for k in range(1, order + 1):
            if k > 1 and self.moment_limit < math.inf:
                moment = self._frozen.moment(k) * self._factor**k
            else:
                places = ((b - a, a + (b - a) * (_NODES + 1) / 2, c) for a, b, c in self._panels)
                moment = k * math.fsum(w / 2 * (_WEIGHTS * x ** (k - 1)) @ (_VANDERMONDE @ c) for w, x, c in places)
            terms.append(Fraction(float(moment)) / math.factorial(k))
        return Series(terms)

    def edges(self, reach: Reach) -> Edges:
        low, high = self.support
        found = []
        for end, sign, kind in ((low, 1, "cdf"), (high, -1, "sf")):
            if end < math.inf:
                gaps = self._typical * np.array([1e-9, 2e-9])
                near, farther = self.closed_form(kind, end + sign * gaps)
                order = round(math.log2(farther / near), 4) if near > 0 else math.inf
                if order == 1:
                    found.append(edge(1.0, end, sign * self.closed_form("pdf", end + sign * 1e-5 * gaps)[0]))
                elif order < 1 and sign > 0:
                    found.append(edge(order, end, near * math.gamma(order + 1) / gaps[0] ** order))
        return union(found)

    def closed_form(self, kind: str, t: Floats) -> Floats:
        return np.asarray(getattr(self._frozen, kind)(t / self._factor) / (self._factor if kind == "pdf" else 1))

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return self._factor * np.where(p < 0.5, self._frozen.ppf(p), self._frozen.isf(q))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self._factor * self._frozen.rvs(size=size, random_state=rng), float)
