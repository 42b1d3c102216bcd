"""A time of the served jobs of a schedule, from the curve of its CDF."""

import numpy as np
from numpy.polynomial import legendre

from ..._core.caching import cached_property
from ..._core.errors import warn_inaccurate
from ..._core.numbers import Floats
from ..._evaluation.evaluator import Evaluator, Result, logarithm
from ..._transforms.hints import Grade
from ..._transforms.leaves.elementary import cumulative_hazard
from ..._transforms.node import Kind
from ..._transforms.roughness.edges import Comb, Edges, Reach
from ..losses.curve import Curve, nodes_between, weights_between
from .fates import Delay
from .panels import ORDER

#: The error of a share of the arriving jobs. Each of four interpolations adds at most a tenth of it.
ERROR = 5e-10
# Far out, where the high moments arise, the error is mostly rounding, which is this much.
_ERROR_IN_THE_TAIL = 1e-12
_ALLOWED_IN_A_MOMENT = 1e-4
# A quantile's panel is cut into so many parts, so many times. A straight line is then exact to rounding.
_PARTS = 32
_CUTS = 5


class ScheduledTime(Evaluator):
    """Its only atoms are at 0 and, for one moment of arrival, where more servers come on duty."""

    name = "uniformization"
    grade = Grade.KINKED

    def __init__(self, delay: Delay, service_time: float, error: float = ERROR) -> None:
        served = delay.served
        self._cdf = Curve(delay.curve.ends, delay.curve.series / served)
        self._error = error / served
        self._noise = _ERROR_IN_THE_TAIL / served
        self._service_time = service_time
        self.at_zero = delay.at_zero / served
        if self.at_zero > 1 - _ERROR_IN_THE_TAIL:
            self.at_zero = 1.0
        series = self._cdf.series
        self._at_the_left = series @ (-1.0) ** np.arange(ORDER)
        self._at_the_right = series.sum(axis=1)
        jumps = self._at_the_left[1:] - self._at_the_right[:-1]
        is_atom = np.isin(self._cdf.ends[1:-1], list(delay.kinks)) & (jumps > self._error)
        self._atoms = Comb(np.append(0, self._cdf.ends[1:-1][is_atom]), np.append(self.at_zero, jumps[is_atom]))
        self.has_atoms = bool(is_atom.any())

    @cached_property
    def _pdf(self) -> Curve:
        ends = self._cdf.ends
        return Curve(ends, legendre.legder(self._cdf.series, axis=1) * 2 / np.diff(ends)[:, None])

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        ends = self._cdf.ends
        if kind == "pdf":
            widths = np.diff(ends)[self._pdf.panel_of(t)]
            density = np.where(t < ends[-1], self._pdf.at(t).clip(0), 0)
            return density, self._error * ORDER**2 / np.maximum(widths, t - ends[-1])
        cdf = np.where(t < ends[-1], self._cdf.at(t).clip(self.at_zero, 1), 1)
        error = np.full(t.size, self._error)
        if kind == "logsf":
            return logarithm(1 - cdf, error)
        return (cdf if kind == "cdf" else 1 - cdf), error

    def evaluate(self, kind: Kind, t: Floats, thorough: bool = True) -> Result:
        """The share that does not wait is no surer than any other."""
        value, error = super().evaluate(kind, t, thorough)
        if self.at_zero and kind in ("cdf", "sf"):
            error[t == 0] = self._error
        return value, error

    def at_start(self, kind: Kind) -> float:
        if kind == "logsf" and self.at_zero == 1:
            return -np.inf
        return super().at_start(kind)

    def edges(self, reach: Reach) -> Edges:
        atoms = self._atoms.select((self._atoms.times <= reach.horizon) & (self._atoms.sizes > 0))
        return Edges({0: atoms} if atoms.times.size else {})

    def moment(self, order: int) -> float:
        if self.at_zero == 1:
            return 0.0
        ends = self._cdf.ends
        longest = float(ends[-1])
        t = nodes_between(ends)
        slopes = order * (t / longest) ** (order - 1) / longest
        in_units = (weights_between(ends) * slopes * (1 - self._cdf.at(t))).sum()
        with np.errstate(over="ignore"):
            unit = np.float64(longest) ** order
        noise = self._noise
        if order > 2 and noise > _ALLOWED_IN_A_MOMENT * in_units:
            warn_inaccurate(f"moment {order} of a time on a schedule", float(noise * unit))
        return float(in_units * unit) if in_units > noise else 0.0

    @cached_property
    def scale(self) -> float:  # type: ignore[override]
        return self.moment(1) or self._service_time

    def direct_quantiles(self, p: Floats, q: Floats) -> Result:
        cdf = self._cdf
        panel = np.searchsorted(np.maximum.accumulate(self._at_the_right), p).clip(max=len(cdf.series) - 1)
        low = cdf.ends[panel]
        width = cdf.ends[panel + 1] - low
        levels = np.arange(p.size)
        for _ in range(_CUTS):
            width = width / _PARTS
            values = cdf.within(panel, low + width * np.arange(_PARTS + 1)[:, None])
            part = (np.maximum.accumulate(values[1:-1], axis=0) < p).sum(axis=0)
            low = low + part * width
        below = values[part, levels]
        rise = values[part + 1, levels] - below
        times = low + width * np.divide(p - below, rise, out=np.zeros(p.size), where=rise > 0).clip(0, 1)
        errors = self._error / (q * cumulative_hazard(p, q))
        at_zero = p <= self.at_zero
        return np.where(at_zero, 0, times), np.where(at_zero, 0, errors)
