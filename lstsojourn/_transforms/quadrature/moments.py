"""The moments of a tabulated law, each of which is right or refused."""

import math
from fractions import Fraction

import numpy as np

from ..._core.errors import ModelError
from ..._core.legendre import places, weights_on
from ..._core.numbers import Floats
from .survival import Survival

#: The relative error above which a moment is refused.
MOST_ERROR = 1e-9
# Unless a tail is a power, what lies beyond the table is an estimate, which is given this factor to spare.
_TAIL_MARGIN = 4


class Integrals:
    """Integrals of a survival function against powers of the offset."""

    def __init__(self, table: Survival) -> None:
        self._table = table
        self._places = places(table.left, table.right)
        self._weights = weights_on(table.left, table.right)
        self._cdf, self._sf = table.probabilities(self._places)
        self._last_sf = float(table.sf(table.right[-1:])[0])

    def _beyond(self, order: int, unit: float) -> tuple[float, float]:
        """Return the part of a moment that lies past the table, in powers of the unit, and its error."""
        tail = self._table.tail
        if tail is None:
            return 0.0, 0.0
        if tail.exponent <= order:
            return 0.0, math.inf
        part = float(order * self._last_sf * np.float64(tail.start / unit) ** order / (tail.exponent - order))
        if not tail.is_power:
            return part, part * _TAIL_MARGIN
        relative_error = tail.exponent_error / (tail.exponent - order)
        return part, part * relative_error

    def _raw(self, order: int) -> tuple[Fraction, float]:
        """Return a moment and its relative error. It is summed in a unit in which it cannot overflow."""
        with np.errstate(all="ignore"):
            unit = 2.0 ** math.ceil(np.max(np.log2(self._places) + np.log2(self._sf) / order))
            kernel = order * (self._places / unit) ** (order - 1) * (self._weights / unit)
            kernel[self._sf == 0] = 0
            beyond, error = self._beyond(order, unit)
            value = (kernel * self._sf).sum() + beyond
            error = (error + kernel.sum(axis=1) @ self._table.errors) / value
        if not error < math.inf:
            return Fraction(0), math.inf
        return Fraction(value) * Fraction(unit) ** order, float(error)

    def _about_typical(self, order: int) -> Fraction:
        """Return E[(X - typical)**order] for order 1 or 2."""
        centre = self._table.typical
        signed = np.where(self._places > centre, self._sf, -self._cdf) * self._weights / centre
        inside = order * math.fsum((signed * ((self._places - centre) / centre) ** (order - 1)).ravel())
        beyond = self._beyond(order, centre)[0]
        if order == 2:
            beyond -= 2 * self._beyond(1, centre)[0]
        return Fraction(inside + beyond) * Fraction(centre) ** order

    def error(self, order: int) -> float:
        """Return the relative error of a moment, which is infinite if the moment may be."""
        return self._raw(order)[1]

    def moment(self, order: int) -> Fraction:
        value, error = self._raw(order)
        if not error <= MOST_ERROR:
            raise ModelError(
                f"moment {order} of {self._table.source.label} cannot be found to {MOST_ERROR:g}, and may be infinite: "
                "it depends on more of the tail than SciPy can compute. End the tail at a longest time, with "
                "scipy.stats.truncate(X, ub=...), where X is new-style or comes from scipy.stats.make_distribution"
            )
        if order > 2:
            return value
        # Taken about a time in the bulk, the first two moments leave a narrow law's variance its digits.
        centre = Fraction(self._table.typical)
        mean = centre + self._about_typical(1)
        if order == 1:
            return mean
        return self._about_typical(2) + centre * (2 * mean - centre)

    def mean_after(self) -> Floats:
        """Return the integral of the survival function from the start of each cell on, and then from the last end."""
        parts = np.append((self._weights * self._sf).sum(axis=1), self._beyond(1, 1.0)[0])
        return np.asarray(np.cumsum(parts[::-1])[::-1])
