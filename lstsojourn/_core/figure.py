"""A number together with how sure it is."""

import math
from typing import NamedTuple

from .digits import asked_digits, in_digits


class Figure(NamedTuple):
    """An estimate and its confidence interval. An exact figure has an interval of no width."""

    estimate: float
    low: float
    high: float
    #: Why the interval cannot be relied on, or "" if it can.
    doubt: str = ""

    @classmethod
    def exactly(cls, value: float) -> "Figure":
        return cls(value, value, value)

    @property
    def error(self) -> float:
        """The larger distance from the estimate to an end of the interval."""
        if self.low == self.high:
            return 0.0
        return max(self.high - self.estimate, self.estimate - self.low)

    def times(self, factor: float) -> "Figure":
        return Figure(factor * self.estimate, factor * self.low, factor * self.high, self.doubt)

    def rounded(self, value: float) -> str:
        """Return a value to the last digit that this figure's error leaves some meaning to, or as was asked."""
        if asked_digits():
            return in_digits(value)
        return self._to_its_error(value)

    def _to_its_error(self, value: float) -> str:
        if not self.error:
            return f"{value:.6g}"
        if not 0 < self.error < math.inf or not math.isfinite(value):
            two_digits = float(f"{value:.2g}")
            return f"{two_digits:.6g}"
        # An error that starts with 1 or 2 keeps two digits, since rounding it to one would change it too much.
        place = math.floor(math.log10(self.error / 3))
        if -6 <= place <= 3:
            return f"{round(value, -place):.{max(-place, 0)}f}"
        digits = 1
        if value:
            digits = max(1, math.floor(math.log10(abs(value))) - place + 1)
        return f"{round(value, -place):.{digits}g}"

    def _shown_error(self) -> str:
        """Return the error around the estimate as it is shown, which too few digits move out of the middle."""
        if not asked_digits():
            return self._to_its_error(self.error)
        moved = self._replace(estimate=float(in_digits(self.estimate)))
        return moved._to_its_error(moved.error)  # noqa: SLF001

    def __str__(self) -> str:
        mark = " ?" if self.doubt else ""
        if self.high == math.inf and self.low < math.inf:
            return f"≥ {self.rounded(self.low)}{mark}"
        is_positive = 0 < self.low <= self.estimate
        if is_positive and self.error > self.estimate:  # ± would reach below 0
            return f"{in_digits(self.low, 2)} to {in_digits(self.high, 2)}{mark}"
        if self.error:
            return f"{self.rounded(self.estimate)} ± {self._shown_error()}{mark}"
        return self.rounded(self.estimate) + mark
