"""The leaf for a SciPy distribution that is known only on the real axis.

Its survival function is fitted to rounding error by Legendre series on panels, whose transforms are exact.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.polynomial import laguerre

from ..._core.arithmetic import DOUBLES, Number
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Array, Floats
from ..hints import Grade, Hints
from ..node import Kind, Node, Transforms
from ..quadrature.panels import DEGREE, FIT, NODES, VANDERMONDE, WEIGHTS, panel_transform
from ..roughness.edges import Edges, Reach, edge, union
from ..series import Series

_MOST_PANELS = 1500
_LAGUERRE, _LAGUERRE_WEIGHTS = laguerre.laggauss(30)


class Panels(Node):
    """`factor` times a frozen continuous SciPy distribution on the positive axis."""

    has_closed_form = doubles_only = True

    def __init__(self, frozen: Number, factor: float) -> None:
        super().__init__(DOUBLES)
        self._frozen, self._factor = frozen, factor
        low, high = (factor * float(end) for end in frozen.support())
        self.support = low, high
        self.typical = factor * float(frozen.median()) - low
        self.moment_limit = self._tail_index()
        marks = low + self.typical * 2.0 ** np.arange(-2, 200)
        self._marks = marks[marks < high]
        for count, mark in enumerate(self._marks if high == math.inf else (), 1):
            if not self._sf(mark) * mark > 1e-18 * self.typical:
                self._marks = self._marks[:count]
                break
        if self.moment_limit <= 1:
            self.mean, self.scale = math.inf, self.typical

    def _sf(self, t: Number) -> Number:
        """SciPy's sf is often 1 - cdf. A power tail matters below that rounding, so its density is integrated."""
        x = np.atleast_1d(t / self._factor)
        with np.errstate(all="ignore"):
            sf = np.nan_to_num(self._frozen.sf(x))
            if self.moment_limit < math.inf and (far := sf < 1e-5).any():
                y = _LAGUERRE / self.moment_limit
                terms = np.exp(self._frozen.logpdf(np.multiply.outer(x[far], np.exp(y))) + y + _LAGUERRE)
                sf[far] = x[far] / self.moment_limit * (np.nan_to_num(terms) @ _LAGUERRE_WEIGHTS)
        return sf.reshape(np.shape(t))

    def _tail_index(self) -> float:
        """Return a for a tail like t**-a, seen as a steady slope of the density on logarithmic axes."""
        if self.support[1] < math.inf:
            return math.inf
        with np.errstate(all="ignore"):
            logs = self._frozen.logpdf(self.typical / self._factor * np.array([1e12, 1e18, 1e24]))
            first, second = -np.diff(logs) / math.log(1e6) - 1
        return round(float(second), 4) if abs(first - second) < 0.01 * second < math.inf else math.inf

    @cached_property
    def panels(self) -> list[tuple[float, float, Floats]]:
        low, high = self.support
        ends = np.array([low, *self._marks, *([high] if high < math.inf else [])])
        left, right = ends[:-1], ends[1:]
        done = [(0.0, low, np.eye(DEGREE + 1)[0])] if low else []
        while left.size:
            if len(done) + left.size > _MOST_PANELS:
                raise ModelError("this SciPy distribution's sf is too rough to integrate; use Empirical(frozen.rvs(n))")
            series = self._sf(((right + left) / 2)[:, None] + np.multiply.outer((right - left) / 2, NODES)) @ FIT.T
            # Very many panels at once are chasing the noise in SciPy's own values.
            rounding = min(1e-12, 4e-15 * max(1, left.size / 50) ** 4) + 16 * EPS * abs(series[:, 1]) * right / (
                right - left
            )  # of the values, and of the places
            fits = (abs(series[:, -3:]).max(axis=1) < rounding) | (right - left < 1e-11 * right + 1e-18 * self.typical)
            done += zip(left[fits].tolist(), right[fits].tolist(), series[fits], strict=True)
            middle = (left + right)[~fits] / 2
            left, right = np.concatenate([left[~fits], middle]), np.concatenate([middle, right[~fits]])
        return done

    def _integral(self, k: int) -> float:
        """Return the part of E[X**k] that the panels hold."""
        places = ((b - a, a + (b - a) * (NODES + 1) / 2, c) for a, b, c in self.panels)
        return k * math.fsum(w / 2 * (WEIGHTS * x ** (k - 1)) @ (VANDERMONDE @ c) for w, x, c in places)

    @cached_property
    def _mean_beyond(self) -> float:
        """The part of the mean past the last panel. Only a power tail near t**-1 has any."""
        last = self._marks[-1] if 1 < self.moment_limit < math.inf else 0.0
        if not last or last * self._sf(last) < 1e-17 * self.typical:
            return 0.0
        return self._factor * float(self._frozen.mean()) - self._integral(1)

    def transform(self, s: Array) -> Transforms:
        flat = s.ravel()
        totals: Number = sum(np.array(panel_transform(flat, *panel)) for panel in self.panels)
        if self._mean_beyond:
            totals[1] += np.where(
                abs(flat) * self._marks[-1] > 100, self._mean_beyond / flat, np.where(flat == 0, 0, np.nan)
            )
        survival, stop_loss = np.where(flat.real >= 0, totals, np.nan).reshape(2, *s.shape)
        return Transforms(1 - s * survival, survival, stop_loss)

    def series(self, order: int) -> Series:
        """Integrate the panels. The higher moments of a power tail lie partly beyond them, so SciPy gives those."""
        moments = [1.0, self._integral(1) + self._mean_beyond]
        for k in range(2, order + 1):
            moments.append(
                self._frozen.moment(k) * self._factor**k if self.moment_limit < math.inf else self._integral(k)
            )
        return Series([Fraction(float(moment)) / math.factorial(k) for k, moment in enumerate(moments)])

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        if kind == "sf":
            return np.asarray(self._sf(t))
        return np.asarray(getattr(self._frozen, kind)(t / self._factor) / (self._factor if kind == "pdf" else 1))

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        return self._factor * np.where(p < 0.5, self._frozen.ppf(p), self._frozen.isf(q))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self._factor * self._frozen.rvs(size=size, random_state=rng), float)

    @cached_property
    def hints(self) -> Hints:
        return _PanelsHints(self)


class _PanelsHints(Hints):
    node: Panels
    decay = 0.0
    noise = 32 * EPS
    bias = 1e-12
    formula_noise = 1e-13
    formula_floor = EPS
    continues = False

    @cached_property
    def grade(self) -> Grade:
        smooth = self.node.support == (0, math.inf) and all(
            right - left > 1e-3 * right for left, right, _ in self.node.panels
        )
        return Grade.HEAVY if smooth else Grade.KINKED

    def edges(self, reach: Reach) -> Edges:
        low, high = self.node.support
        found = []
        ends: list[tuple[float, int, Kind]] = [(low, 1, "cdf"), (high, -1, "sf")]
        for end, sign, kind in ends:
            if end < math.inf:
                gaps = self.node.typical * np.array([1e-9, 2e-9])
                near, farther = self.node.closed_form(kind, end + sign * gaps)
                order = round(math.log2(farther / near), 4) if near > 0 else math.inf
                if order == 1:
                    found.append(edge(1.0, end, sign * self.node.closed_form("pdf", end + sign * 1e-5 * gaps)[0]))
                elif order < 1 and sign > 0:
                    found.append(edge(order, end, near * math.gamma(order + 1) / gaps[0] ** order))
        return union(found)
