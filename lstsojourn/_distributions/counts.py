"""The interface of a queue length."""

import html
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, NoReturn, overload

import numpy as np
from numpy.typing import NDArray

from .._core.arithmetic import Coefficient
from .._core.errors import warn_inaccurate
from .._core.frozen import Frozen, with_fields
from .._core.numbers import Array, FloatArray, Floats, Points, Real, Reals, Whole, real_array, to_float, unwrap, whole
from .._core.progress import progress
from .._core.symbols import needs_values
from .display import statistics_as_html
from .distribution import Distribution
from .sampling import Seed, Size, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST = 1e150


class Stays(NamedTuple):
    """The arrival rate of the jobs that are counted, and the time for which each is."""

    rate: Coefficient
    time: Callable[[], Distribution]
    #: Whether they leave the count in their order of arrival, so that Little's law gives every moment.
    in_order: bool


class CountDistribution(Frozen):
    """The distribution of a number of jobs, with the names and conventions of SciPy's discrete distributions."""

    _label: str
    _quantity = "number in system"
    _is_zero = False
    _says_exact = True
    _stays: Stays | None = None

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        """Return "pmf" or "sf" at whole numbers n >= 0, and the errors."""
        raise NotImplementedError

    def _allowed_error(self, kind: str, value: Floats) -> Floats | float:
        return 1e-10

    def _raw_moments(self, order: int) -> list[Coefficient] | None:
        """Return the moments from 0 to `order` in a type that keeps a variance's digits, or None if one is infinite."""
        raise NotImplementedError

    def _function(self, kind: str, n: Points, complement: bool = False) -> float | FloatArray:
        points = real_array(n, "n")
        floor = np.floor(points)
        value = np.where(np.isnan(points), np.nan, 0.0)
        inside = (points >= 0) & (points < math.inf)
        if kind == "sf":
            value[points < 0] = 1
        else:
            inside &= floor == points
        if inside.any():
            with np.errstate(all="ignore"), progress():
                found, error = self._evaluate(kind, np.minimum(floor[inside], _LARGEST))
            value[inside] = found
            asked = "cdf" if complement else kind
            missed = ~(error <= self._allowed_error(asked, found))
            if missed.any():
                what = f"{kind}({floor[inside][missed][0]:g}) of the {self._quantity} of {self._label}"
                warn_inaccurate(what, error[missed].max())
        if complement:
            value = np.asarray(1 - value)
        return unwrap(value)

    @overload
    def pmf(self, n: Real) -> float: ...
    @overload
    def pmf(self, n: Points) -> FloatArray: ...
    def pmf(self, n: Points) -> float | FloatArray:
        """Return P(N = n)."""
        return self._function("pmf", n)

    @overload
    def cdf(self, n: Real) -> float: ...
    @overload
    def cdf(self, n: Points) -> FloatArray: ...
    def cdf(self, n: Points) -> float | FloatArray:
        """Return P(N <= n)."""
        return self._function("sf", n, complement=True)

    @overload
    def sf(self, n: Real) -> float: ...
    @overload
    def sf(self, n: Points) -> FloatArray: ...
    def sf(self, n: Points) -> float | FloatArray:
        """Return P(N > n)."""
        return self._function("sf", n)

    def _search(self, levels: Floats, upper: bool) -> tuple[Floats, Floats]:
        """Bisect for the first n whose sf, or whose CDF, reaches each level. Return it and the error of sf there."""
        low = np.full(levels.size, -1.0)
        high = np.full(levels.size, np.inf)
        errors = np.zeros(levels.size)
        active = np.arange(levels.size)
        while active.size:
            n = np.where(high[active] < np.inf, np.floor((low[active] + high[active]) / 2), 2 * low[active] + 33)
            with np.errstate(all="ignore"):
                sf, error = self._evaluate("sf", n)
            slack = np.minimum(error, 1e-9 * sf)  # a level that is hit exactly must not be missed by rounding
            reached: Array = sf - slack <= levels[active] if upper else 1 - sf + slack >= levels[active]
            stuck = (n == low[active]) | (n == high[active]) | (n > _LARGEST)
            low[active[~reached]] = n[~reached]
            high[active[reached]] = n[reached]
            errors[active[reached]] = error[reached]
            active = active[(high[active] - low[active] > 1) & ~stuck]
        return high, errors

    def _inverse(self, q: Points, upper: bool) -> float | FloatArray:
        levels = real_array(q, "q")
        below_all, at_most = (1, 0) if upper else (0, 1)
        result = np.full(levels.shape, np.nan)
        result[levels == below_all] = -1
        result[levels == at_most] = self.support()[1]
        inside = (levels > 0) & (levels < 1)
        if inside.any():
            with progress():
                result[inside], error = self._search(levels[inside], upper)
            if not (error <= 1e-3 * np.minimum(levels[inside], 1 - levels[inside])).all():
                warn_inaccurate(f"the probability at a quantile of the {self._quantity} of {self._label}", error.max())
        return unwrap(result)

    @overload
    def ppf(self, q: Real) -> float: ...
    @overload
    def ppf(self, q: Points) -> FloatArray: ...
    def ppf(self, q: Points) -> float | FloatArray:
        """Return the first n with ``cdf(n) >= q``, as a float. As in SciPy, ``ppf(0)`` is -1."""
        return self._inverse(q, upper=False)

    @overload
    def isf(self, q: Real) -> float: ...
    @overload
    def isf(self, q: Points) -> FloatArray: ...
    def isf(self, q: Points) -> float | FloatArray:
        """Return the first n with ``sf(n) <= q``: the buffer that is exceeded for a share q of the time at most."""
        return self._inverse(q, upper=True)

    def median(self) -> float:
        """Return ``ppf(0.5)``."""
        return self.ppf(0.5)

    def moment(self, n: Whole) -> float:
        """Return E[N**n] for a whole number n, or ``inf`` if it does not exist."""
        moments = self._raw_moments(whole(n, "the order of a moment", 0))
        if moments is None:
            return math.inf
        return to_float(moments[-1])

    def mean(self) -> float:
        """Return the mean."""
        return self.moment(1)

    def var(self) -> float:
        """Return the variance."""
        moments = self._raw_moments(2)
        if moments is None:
            return math.inf
        return to_float(moments[2] - moments[1] ** 2)

    def std(self) -> float:
        """Return the standard deviation."""
        return math.sqrt(self.var())

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest possible number."""
        if self._is_zero:
            return 0, 0
        return 0, math.inf

    @overload
    def rvs(self, size: None = None, random_state: Seed = None) -> int: ...
    @overload
    def rvs(self, size: Size, random_state: Seed = None) -> NDArray[np.int64]: ...
    def rvs(self, size: Size | None = None, random_state: Seed = None) -> float | Array:
        """Draw independent samples, as `Distribution.rvs` does."""
        return draw(lambda rng, count: self._search(rng.random(count), False)[0].astype(np.int64), size, random_state)

    def plot(
        self,
        kind: str = "pmf",
        ax: "Axes | None" = None,
        *,
        label: str | None = None,
        xlim: Reals | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
        **line: object,
    ) -> "Axes":
        """Draw the distribution, and return the axes.

        Parameters
        ----------
        kind : {"pmf", "cdf", "sf"}
            The tail is drawn on a logarithmic scale.
        ax, label, xlim, xscale, yscale, **line
            As for `Distribution.plot`.
        """
        from .._plotting.counts import plot_counts
        from .._plotting.look import drawn_as, look_of

        with drawn_as(look_of(label, xlim, xscale, yscale, line), ax) as axes:
            return plot_counts([(self, self._label)], self._quantity, kind, axes)

    def __repr__(self) -> str:
        return f"<{self._quantity} of {self._label}: mean {self.mean():.6g}>"

    def _repr_html_(self) -> str:
        return statistics_as_html(self, f"{self._quantity} of {self._label}", is_exact=self._says_exact)


class UnvaluedCount(CountDistribution):
    """The count of a queue with symbols. It has formulas, and refuses every number."""

    _symbols: frozenset[str]

    def __init__(self, stays: Stays, symbols: frozenset[str], label: str, quantity: str) -> None:
        self._set(_stays=stays, _symbols=symbols, _label=label, _quantity=quantity)

    def _evaluate(self, kind: str, n: Floats) -> NoReturn:
        raise needs_values(self._symbols, "symbolic.mean or symbolic.moment")

    def _raw_moments(self, order: int) -> NoReturn:
        raise needs_values(self._symbols, "symbolic.mean or symbolic.moment")

    def __repr__(self) -> str:
        return f"<{self._quantity} of {self._label}, in the symbols {', '.join(sorted(self._symbols))}>"

    def _repr_html_(self) -> str:
        return html.escape(repr(self))


def with_stays(count: CountDistribution, stays: Stays) -> CountDistribution:
    return with_fields(count, _stays=stays)


def stays_of(count: CountDistribution) -> Stays | None:
    return count._stays  # noqa: SLF001


class Count(NamedTuple):
    """The insides of a `CountDistribution`, from which another can be built."""

    evaluate: Callable[[str, Floats], tuple[Floats, Floats]]
    allowed_error: Callable[[str, Floats], Floats | float]
    raw_moments: Callable[[int], list[Coefficient] | None]
    label: str
    quantity: str


def count_of(count: CountDistribution) -> Count:
    return Count(count._evaluate, count._allowed_error, count._raw_moments, count._label, count._quantity)  # noqa: SLF001


def from_factorial_moments(factorial: list[Coefficient]) -> list[Coefficient]:
    """Turn E[N (N - 1) ... (N - k + 1)] into E[N**k], by Stirling numbers of the second kind."""
    stirling = [1]
    moments = [factorial[0]]
    for _ in factorial[1:]:
        neighbours = zip([*stirling, 0], [0, *stirling], strict=True)
        stirling = [k * same + fewer for k, (same, fewer) in enumerate(neighbours)]
        moments.append(sum(number * value for number, value in zip(stirling, factorial, strict=False)))
    return moments
