"""The leaf for a law with finitely many values."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from ..._core.arithmetic import Arithmetic, Formula, Number
from ..._core.caching import cached_property
from ..._core.drawing import Choices
from ..._core.numbers import EPS, Array, Floats
from ..hints import Grade, Hints
from ..node import Kind, Node, Transforms
from ..quadrature.samples import Masses, Sample, few_masses
from ..roughness.edges import Comb, Edges, Reach
from ..roughness.ripples import Pulse
from ..series import Series
from .elementary import Point, from_probabilities

FEW_VALUES = 20
# Values are evenly spaced if their spectrum comes back to this height. Random gaps leave no hidden ripple.
_EVENLY_SPACED = 0.3
# A sample clusters if the spectrum of its histogram falls below _FALLEN, and comes back to _REVIVAL.
_FALLEN = 0.25
_REVIVAL = 0.4
_CELLS = 2**16
_CELLS_IN_THE_MEAN = 256
# Fewer cells show every fourth frequency. The spectrum's slope is at most the mean, which bounds it between them.
_CELLS_OF_A_GLANCE = _CELLS // 4
_MISSED_BY_A_GLANCE = math.pi * _CELLS_IN_THE_MEAN / _CELLS_OF_A_GLANCE


def in_shape(formula: Formula, s: Array) -> Transforms:
    """Apply a formula for the three transforms that takes only flat arrays."""
    return Transforms(*(values.reshape(s.shape) for values in formula(s.ravel())))


class Discrete(Node):
    """Two or more distinct sorted values, with positive weights."""

    has_closed_form = True

    def __init__(self, ops: Arithmetic, values: Floats, weights: Floats) -> None:
        super().__init__(ops)
        self.values = values
        self._weights = weights
        self.masses = weights / weights.sum()
        self.support = float(values[0]), float(values[-1])
        self.few = values.size <= FEW_VALUES
        self._positive = slice(None)
        if values[0] == 0:
            self._positive = slice(1, None)
            self.at_zero = self.masses[0] if ops.vectorised else self.points[0][0]

    @cached_property
    def points(self) -> list[tuple[Number, Point]]:
        """Each mass and value, as the exact decimals that they print as."""
        weights, values = ([Fraction(repr(x)) for x in array.tolist()] for array in (self._weights, self.values))
        total = sum(weights)
        return [
            (self.ops.exact(w / total), Point(self.ops, self.ops.exact(x)))
            for w, x in zip(weights, values, strict=True)
        ]

    @cached_property
    def after_zero(self) -> Masses:
        return Masses(self.values[self._positive], self.masses[self._positive])

    @cached_property
    def _formula(self) -> Formula:
        if self.few:
            return partial(few_masses, self.after_zero)
        return Sample([(1.0, self.after_zero)]).transform

    def transform(self, s: Number) -> Transforms:
        if not self.ops.vectorised:
            terms = [[mass * value for value in point.transform(s)] for mass, point in self.points]
            return Transforms(*map(sum, zip(*terms, strict=True)))
        return in_shape(self._formula, s)

    @cached_property
    def lattice_frequency(self) -> float | None:
        """The angular frequency of the values, if they are evenly spaced."""
        frequency = 2 * math.pi / float(np.median(np.diff(self.values)))
        revival = abs(self.masses @ np.exp(1j * frequency * self.values))
        return frequency if revival > _EVENLY_SPACED else None

    def series(self, order: int) -> Series:
        if self.ops.vectorised and not self.few:
            return self._rounded_series(order)
        terms = [point.series(order) * mass for mass, point in self.points]
        return sum(terms[1:], terms[0])

    def _rounded_series(self, order: int) -> Series:
        """Sum the moments about the mean, so that a small variance keeps its digits."""
        centre = float((self.masses * self.values).sum())
        largest = Fraction(self.values[-1])
        spread = (self.values - centre) / self.values[-1]
        central = (
            Fraction((self.masses * spread**k).sum()) * largest**k / math.factorial(k) for k in range(1, order + 1)
        )
        return Series([Fraction(1), *central]) * Point(self.ops, Fraction(centre)).series(order)

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        """The CDF and the survival function, before the first value and after each."""
        rising = np.cumsum(self._weights)
        falling = np.cumsum(self._weights[::-1])[::-1]
        return np.append(0, rising / rising[-1]), np.append(falling / falling[0], 0)

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        if kind == "pdf":
            return np.zeros(t.shape)
        cdf, sf = self._levels
        passed = np.searchsorted(self.values, t, side="right")
        return from_probabilities(kind, cdf[passed], sf[passed])

    def closed_quantile(self, p: Floats, q: Floats) -> Floats:
        cdf, sf = (level[1:] for level in self._levels)
        # A level such as 0.9 is reached by nine tenths, however 1 - 0.9 rounds.
        rising = np.searchsorted(cdf, p * (1 - 4 * EPS))
        falling = np.searchsorted(-sf, -q * (1 + 4 * EPS))
        return self.values[np.minimum(np.where(q > 1e-9, rising, falling), self.values.size - 1)]

    @cached_property
    def _choices(self) -> Choices:
        return Choices(self._weights)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.values[self._choices.at(rng.random(size))]

    @cached_property
    def hints(self) -> Hints:
        return _DiscreteHints(self)


class _DiscreteHints(Hints):
    node: Discrete
    has_atoms = True

    def __init__(self, node: Discrete) -> None:
        super().__init__(node)
        if node.few:
            self.grade = Grade.KINKED
            self.decay = math.inf
        else:
            self.grade = Grade.SAMPLED
            self.decay = 0.0  # the grids do not reach into the left half-plane
        self.formula_noise = EPS * math.sqrt(node.values.size)

    def edges(self, reach: Reach) -> Edges:
        return Edges({0.0: Comb(self.node.values, self.node.masses)})

    @cached_property
    def noise(self) -> float:
        if self.node.few:
            return EPS * 6
        return EPS * (50 + self.node.support[1] / self.node.scale)

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        """Each of a few values is a pulse. A large sample has one if it clusters at the multiples of some period."""
        if self.node.few:
            return frozenset(Pulse(value, 0.0) for value in self.node.values.tolist() if value)
        step = self.node.scale / _CELLS_IN_THE_MEAN
        places = np.rint(self.node.values / step % _CELLS).astype(np.intp)
        glance = _late_spectrum(places, self.node.masses, _CELLS_OF_A_GLANCE, _FALLEN + _MISSED_BY_A_GLANCE)
        if glance.max() < _REVIVAL - _MISSED_BY_A_GLANCE:
            return frozenset()
        spectrum = _late_spectrum(places, self.node.masses, _CELLS, _FALLEN)
        first = int(np.argmax(spectrum >= 0.95 * spectrum.max()))
        if not first or spectrum[first] < _REVIVAL:
            return frozenset()
        peak = first + int(np.argmax(spectrum[first : first + first // 4 + 1]))
        period = step * _CELLS / peak
        return frozenset([Pulse(period, (period / 100) ** 2)])


def _late_spectrum(places: Array, masses: Floats, cells: int, fallen: float) -> Floats:
    """Return the real part of a histogram's spectrum, without its fall from 1 at frequency 0, which is no revival."""
    spectrum = np.fft.rfft(np.bincount(places % cells, masses, cells)).real[: cells // 10 + 1]
    spectrum[: np.argmax(spectrum < fallen)] = 0
    return spectrum


def discrete(ops: Arithmetic, values: Floats, weights: Floats) -> Node:
    if values.size > 1:
        return Discrete(ops, values, weights)
    return Point(ops, ops.exact(Fraction(repr(float(values[0])))))
