"""The times of the served jobs of M/M/c/K+G, from the density of their waits."""

import math

import numpy as np

from ..._core.caching import cached_property
from ..._core.legendre import gauss_rule
from ..._core.numbers import EPS, Array, Floats
from ..._evaluation.evaluator import Evaluator, Result, logarithm
from ..._transforms.hints import Grade
from ..._transforms.node import Kind
from ..._transforms.roughness.edges import Edges, Reach, edge
from .curve import DEPTH, Curve, Peak, nodes_between, weights_between

# A service that began this many means ago counts for nothing beside one that began now.
_FORGOTTEN = 60.0
# These nodes integrate a panel's series times an exponential that falls so far.
_NODES, _WEIGHTS = gauss_rule(56)
_TIMES_AT_ONCE = 2**12
# The rounding of a sum over one panel, relative to the panel's largest value.
_ROUNDING = 32 * EPS


class ServedWait(Evaluator):
    """A wait that is 0, or has the density of a peak, plus a fixed time."""

    name = "quadrature"
    grade = Grade.MATRIX

    def __init__(self, log_free: float, peak: Peak, longest: float, shift: float = 0.0) -> None:
        log_total = float(np.logaddexp(log_free, peak.log_area))
        self._undelayed = math.exp(log_free - log_total)
        self._shift = shift
        self._density = Curve(peak.curve.ends, peak.curve.series * math.exp(peak.log_height - log_total))
        self._relative_error = 2 * peak.error + _ROUNDING + 2 * EPS * abs(peak.log_height)
        self.support = shift, shift + longest
        self.at_zero = 0.0 if shift else self._undelayed
        self.has_atoms = shift > 0

    @cached_property
    def _beyond(self) -> Curve:
        return self._density.integral(from_the_end=True)

    def _function(self, kind: Kind, t: Floats) -> tuple[Floats, Floats]:
        """Return "pdf" or "sf", and the size of the terms that went into it."""
        curve = self._density if kind == "pdf" else self._beyond
        waited = t - self._shift
        sizes = abs(curve.series).sum(axis=1)[curve.panel_of(waited)]
        outside = waited >= curve.ends[-1]
        if kind == "pdf":
            outside |= waited < curve.ends[0]
        return np.where(outside, 0, curve.at(waited)), np.where(outside, 0, sizes)

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        # What lies beyond the curve's ends is below its depth, and falls at least exponentially.
        cut_off = math.exp(-DEPTH) * DEPTH
        if kind == "pdf":
            value, sizes = self._function("pdf", t)
            value = value.clip(0)
            cut_off /= self.scale
        else:
            value, sizes = self._function("sf", t)
            value = value.clip(0, 1)
        error = self._relative_error * value + _ROUNDING * sizes + cut_off
        if kind == "logsf":
            return logarithm(value, error)
        if kind == "cdf":
            return 1 - value, error + EPS
        return value, error

    def moment(self, order: int) -> float:
        ends = self._density.ends
        x = nodes_between(ends)
        with np.errstate(over="ignore"):
            delayed = weights_between(ends) * self._density.at(x) * (x + self._shift) ** order
            return float(delayed.sum() + self._undelayed * np.float64(self._shift) ** order)

    @cached_property
    def scale(self) -> float:
        """The mean of the jobs that wait, since a mean over all jobs may underflow."""
        ends = self._density.ends
        areas = self._density.areas
        if areas.sum() > 0:
            return self._shift + float(np.average(ends[1:], weights=areas))
        return self._shift + float(ends[-1])

    def at_start(self, kind: Kind) -> float:
        if kind == "pdf":
            return float(self._function(kind, np.array([self._shift]))[0][0])
        delayed = min(float(self._density.areas.sum()), 1.0)
        with np.errstate(divide="ignore"):
            return {"cdf": self._undelayed, "sf": delayed, "logsf": float(np.log(delayed))}[kind]

    def edges(self, reach: Reach) -> Edges:
        return edge(0.0, self._shift, self._undelayed)

    def lst(self, s: Array) -> Array:
        """Each Legendre polynomial has a modified spherical Bessel function as its transform."""
        from scipy.special import ive

        ends, series = self._density
        degrees = np.arange(series.shape[1])
        widths = np.diff(ends)
        values = np.full(s.shape, np.nan + 0j)
        for i in np.flatnonzero(s.real >= 0).tolist():
            half = (s[i] or np.finfo(float).tiny ** 0.5) * widths[:, None] / 2
            terms = series * (-1.0) ** degrees * np.sqrt(np.pi / 2) / np.sqrt(half) * ive(degrees + 0.5, half)
            delayed = terms.sum(axis=1) * widths @ np.exp(-s[i] * ends[:-1] - 1j * half[:, 0].imag)
            values[i] = (self._undelayed + delayed) * np.exp(-s[i] * self._shift)
        return values


class ServedSojourn(ServedWait):
    """Such a wait plus an exponential service."""

    def __init__(self, log_free: float, peak: Peak, rate: float) -> None:
        super().__init__(log_free, peak, math.inf)
        self._rate = rate
        self.at_zero = 0.0

    def _started_within(self, panel: Array, t: Floats) -> Floats:
        """Return the chance that a service began in a panel, before t, and has not ended by t."""
        left = self._density.ends[panel]
        right = np.minimum(self._density.ends[panel + 1], t)
        half = (right - left).clip(0, _FORGOTTEN / self._rate) / 2
        ago = np.multiply.outer(1 + _NODES, half)
        terms = self._density.within(panel, (right - ago).clip(left)) * np.exp(-self._rate * (ago + (t - right)))
        return np.asarray(_WEIGHTS @ terms * half)

    @cached_property
    def _in_service_at_ends(self) -> Floats:
        ends = self._density.ends
        started = self._started_within(np.arange(ends.size - 1), ends[1:])
        chances = [self._undelayed * math.exp(-self._rate * ends[0])]
        for fading, new in zip(np.exp(-self._rate * np.diff(ends)).tolist(), started.tolist(), strict=True):
            chances.append(chances[-1] * fading + new)
        return np.array(chances)

    def _in_service(self, t: Floats) -> Floats:
        """Return the chance that a job is in service at a time t after its arrival."""
        panel = self._density.panel_of(t)
        since = t - self._density.ends[panel]
        earlier = np.where(since < 0, self._undelayed, self._in_service_at_ends[panel])
        return earlier * np.exp(-self._rate * np.where(since < 0, t, since)) + self._started_within(panel, t)

    def _function(self, kind: Kind, t: Floats) -> tuple[Floats, Floats]:
        in_service = np.concatenate(list(map(self._in_service, np.array_split(t, 1 + t.size // _TIMES_AT_ONCE))))
        waiting, sizes = super()._function("sf", t)
        if kind == "pdf":
            return self._rate * in_service, self._rate * sizes
        return waiting + in_service, sizes

    def moment(self, order: int) -> float:
        moment = 1.0
        for n in range(1, order + 1):  # E[T**n] = E[W**n] + n E[T**(n - 1)] / rate
            moment = super().moment(n) + n * moment / self._rate
        return moment

    @cached_property
    def scale(self) -> float:
        return self.moment(1)

    def at_start(self, kind: Kind) -> float:
        return {"pdf": self._rate * self._undelayed, "cdf": 0.0, "sf": 1.0, "logsf": 0.0}[kind]

    def edges(self, reach: Reach) -> Edges:
        return Edges({})

    def lst(self, s: Array) -> Array:
        return super().lst(s) * self._rate / (self._rate + s)
