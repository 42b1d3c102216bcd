"""The one interface of service laws and computed times."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Generic, Literal, NamedTuple, NoReturn, TypeAlias, TypeVar, cast, get_args, overload

import numpy as np

from .._core.arithmetic import Number
from .._core.caching import cached_property
from .._core.errors import SYNONYMS, ModelError, brief, one_of, warn_inaccurate
from .._core.frozen import Frozen, with_fields
from .._core.numbers import (
    Array,
    FloatArray,
    Floats,
    Points,
    Real,
    Reals,
    Whole,
    non_negative,
    real_array,
    unwrap,
    whole,
)
from .._core.progress import progress, watched
from .._evaluation import promise
from .._evaluation.choose import route_for
from .._evaluation.evaluator import Evaluator, Time
from .._evaluation.quantile_errors import estimate_quantiles
from .._evaluation.route import Route, moment_of
from .._evaluation.sums import fixed_time, sum_of
from .._evaluation.tabulate import any_quantiles, evaluate_many
from .._evaluation.unvalued import Unvalued
from .._inversion.invert import MOST_DIGITS
from .._transforms.node import Kind
from .._transforms.roughness.edges import Reach
from .display import statistics_as_html
from .sampling import Seed, Size, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._evaluation.precise import Precise

# Atoms are listed down to this mass.
_SMALLEST_ATOM = 1e-18
# They are listed up to this many times the scale.
_LATEST_ATOM = 1e30


Estimated: TypeAlias = Literal["pdf", "cdf", "sf", "ppf", "isf"]
#: The function that each kind of quantile inverts.
_INVERSE_OF: dict[str, Kind] = {"ppf": "cdf", "isf": "sf"}
Value = TypeVar("Value")


class Estimate(NamedTuple, Generic[Value]):
    """A value, a bound on its absolute error, and the name of the method that gave it."""

    value: Value
    error: Value
    method: str


def _each(function: Callable[[Number], Number], values: object, outputs: int = 1) -> Number:
    """Apply a function of one mpmath number to an array of any shape."""
    with np.errstate(all="ignore"), watched():
        return np.frompyfunc(function, 1, outputs)(np.array(values, dtype=object))


def _rerouted(source: Callable[[], Evaluator], method: str) -> Route:
    evaluator = source()
    if evaluator.recipe is None:
        raise ModelError(
            f"this time is computed by the method {evaluator.name!r}, in doubles; it has no other method and no dps"
        )
    return route_for(evaluator.recipe, method)


class Distribution(Frozen):
    """The distribution of a non-negative time, with SciPy's names and conventions.

    Get one from a queue, as in ``queue.sojourn(1)``, or build a service law. Arrays keep their shape, NaN gives NaN,
    and `cdf` is right-continuous. A value that misses the promised accuracy comes with an `AccuracyWarning`.
    """

    #: Makes the evaluator. Unlike an evaluator, it is small enough to pickle.
    _source: Callable[[], Evaluator]
    _label: str
    _quantity: str = "time"
    _method: str = "auto"
    _dps: int | None = None
    _says_exact = True
    __array_ufunc__ = None  # so that a NumPy number leaves arithmetic to this class

    def __init__(self) -> None:
        raise TypeError("get a Distribution from a queue, or build a law such as Exponential(mean=1)")

    @property
    def _has_default_route(self) -> bool:
        return self._method == "auto" and self._dps is None

    @cached_property
    def _evaluator(self) -> Evaluator:
        if self._has_default_route:
            return self._source()
        if self._dps is not None:  # the method is then that of `_precise`
            return _rerouted(self._source, "auto")
        return _rerouted(self._source, self._method)

    @property
    def _time(self) -> Time:
        return Time(self._evaluator, self._label, self._quantity)

    @cached_property
    def _precise(self) -> "Precise":
        from .._evaluation.precise import Precise

        assert self._dps is not None and isinstance(self._evaluator, Route)
        return Precise(self._evaluator, self._method, self._dps)

    @overload
    def using(self, *, method: str = "auto", dps: None = None) -> "Distribution": ...
    @overload
    def using(self, *, method: str = "auto", dps: Whole) -> "PreciseDistribution": ...
    def using(self, *, method: str = "auto", dps: Whole | None = None) -> "Distribution":
        """Return the same distribution, computed by a chosen route.

        Parameters
        ----------
        method : {"auto", "talbot", "euler"}
            A method that cannot handle the transform raises `ModelError` or warns.
        dps : int, optional
            Compute in mpmath, to this many significant digits. Times may then be text, and every float, in the
            model too, is read as the decimal that it prints as. `atoms`, `support` and `rvs` stay in doubles.
        """
        one_of("method", method, ("auto", "talbot", "euler"))
        digits = None if dps is None else whole(dps, "dps", 1, MOST_DIGITS)
        made = with_fields(distribution_from(self._source, self._label, self._quantity), _method=method, _dps=digits)
        time_of(made)  # a route that does not exist is refused here, and not at first use
        return made

    def _function(self, kind: Kind, t: Points) -> float | FloatArray:
        if self._dps is not None:
            return _each(partial(self._precise.value, kind), t)
        times = real_array(t, "t")
        flat = times.ravel()
        with np.errstate(all="ignore"), progress():
            value, error = evaluate_many(self._evaluator, kind, flat)
            missed = promise.misses(self._evaluator, kind, flat, value, error)
        if missed.any():
            missed = missed & ~np.isnan(flat)
        if missed.any():
            worst = np.flatnonzero(missed)[np.argmax(error[missed])]
            what = f"{kind}({flat[worst]:g}) of {self._label}, by {self._evaluator.name!r},"
            warn_inaccurate(what, error[worst], "estimate(kind, t) gives the error of each value.")
        return unwrap(value.reshape(times.shape))

    @overload
    def pdf(self, t: Real) -> float: ...
    @overload
    def pdf(self, t: Points) -> FloatArray: ...
    def pdf(self, t: Points) -> float | FloatArray:
        """Return the density of what remains when the `atoms` are taken out."""
        return self._function("pdf", t)

    @overload
    def cdf(self, t: Real) -> float: ...
    @overload
    def cdf(self, t: Points) -> FloatArray: ...
    def cdf(self, t: Points) -> float | FloatArray:
        """Return P(T <= t)."""
        return self._function("cdf", t)

    @overload
    def sf(self, t: Real) -> float: ...
    @overload
    def sf(self, t: Points) -> FloatArray: ...
    def sf(self, t: Points) -> float | FloatArray:
        """Return P(T > t). Unlike ``1 - cdf(t)`` it keeps its digits far into the tail."""
        return self._function("sf", t)

    @overload
    def logsf(self, t: Real) -> float: ...
    @overload
    def logsf(self, t: Points) -> FloatArray: ...
    def logsf(self, t: Points) -> float | FloatArray:
        """Return the natural logarithm of `sf`, also where `sf` underflows."""
        return self._function("logsf", t)

    @overload
    def estimate(self, kind: Estimated, t: Real) -> Estimate[float]: ...
    @overload
    def estimate(self, kind: Estimated, t: Points) -> Estimate[FloatArray]: ...
    def estimate(self, kind: Estimated, t: Points) -> Estimate[Number]:
        """Return values together with their errors, and issue no warning.

        Parameters
        ----------
        kind : {"pdf", "cdf", "sf", "ppf", "isf"}
        t : array_like
            Times, or probabilities for "ppf" and "isf". The error of a percentile is a time.
        """
        one_of("kind", kind, get_args(Estimated))
        is_quantile = kind in _INVERSE_OF
        function = _INVERSE_OF.get(kind) or cast(Kind, kind)
        if self._dps is not None:
            one_value = self._precise.estimate_quantile if is_quantile else self._precise.estimate
            value, error = _each(partial(one_value, function), t, 2)
            return Estimate(value, error, self._precise.name)
        points = real_array(t, "q" if is_quantile else "t")
        all_values = estimate_quantiles if is_quantile else evaluate_many
        with np.errstate(all="ignore"), progress():
            value, error = all_values(self._evaluator, function, points.ravel())
        return Estimate(unwrap(value.reshape(points.shape)), unwrap(error.reshape(points.shape)), self._evaluator.name)

    def _inverse(self, kind: Literal["ppf", "isf"], q: Points) -> float | FloatArray:
        if self._dps is not None:
            return _each(partial(self._precise.quantile, _INVERSE_OF[kind]), q)
        levels = real_array(q, "q")
        with progress():
            times, hazard_error = any_quantiles(self._evaluator, _INVERSE_OF[kind], levels.ravel())
        if not (hazard_error <= promise.relative_goal(self._evaluator.grade)).all():
            worst = float(levels.flat[np.argmax(hazard_error)])
            remedy = f"estimate({kind!r}, q) gives the error of each value."
            warn_inaccurate(f"{kind}({worst:.12g}) of {self._label}", self.estimate(kind, worst).error, remedy)
        return unwrap(times.reshape(levels.shape))

    @overload
    def ppf(self, q: Real) -> float: ...
    @overload
    def ppf(self, q: Points) -> FloatArray: ...
    def ppf(self, q: Points) -> float | FloatArray:
        """Return the first time with ``cdf(t) >= q``. The 99th percentile is ``ppf(0.99)``; q beyond 1 gives NaN."""
        return self._inverse("ppf", q)

    @overload
    def isf(self, q: Real) -> float: ...
    @overload
    def isf(self, q: Points) -> FloatArray: ...
    def isf(self, q: Points) -> float | FloatArray:
        """Return the first time with ``sf(t) <= q``."""
        return self._inverse("isf", q)

    def median(self) -> float:
        """Return ``ppf(0.5)``."""
        return self.ppf(0.5)

    def moment(self, n: Whole) -> float:
        """Return E[T**n] for a whole number n, or ``inf`` if it does not exist."""
        order = whole(n, "the order of a moment", 0)
        if self._dps is not None:
            return self._precise.statistic(order, lambda node: moment_of(node, order) if order else 1)
        return self._evaluator.moment(order) if order else 1.0

    def mean(self) -> float:
        """Return the mean, or ``inf`` if it does not exist."""
        return self.moment(1)

    def var(self) -> float:
        """Return the variance, or ``inf`` if it does not exist."""
        if self._dps is not None:
            return self._precise.statistic(2, lambda node: node.variance)
        return self._evaluator.variance()

    def std(self) -> float:
        """Return the standard deviation."""
        if self._dps is not None:
            return self._precise.statistic(2, lambda node: node.ops.real.sqrt(node.variance))
        return math.sqrt(self.var())

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest possible time."""
        low, high = self._evaluator.support
        return float(low), float(high)

    @overload
    def rvs(self, size: None = None, random_state: Seed = None) -> float: ...
    @overload
    def rvs(self, size: Size, random_state: Seed = None) -> FloatArray: ...
    def rvs(self, size: Size | None = None, random_state: Seed = None) -> float | Array:
        """Draw independent samples.

        Parameters
        ----------
        size : int or tuple of int, optional
        random_state : int or numpy.random.Generator, optional
        """
        with progress():
            return draw(self._sample, size, random_state)

    def _sample(self, rng: np.random.Generator, count: int) -> Floats:
        with np.errstate(all="ignore"):
            direct = self._evaluator.direct_sample(rng, count)
        if direct is not None:
            return direct
        return any_quantiles(self._evaluator, "cdf", rng.random(count))[0]

    @overload
    def lst(self, s: Real) -> float: ...
    @overload
    def lst(self, s: complex) -> complex: ...
    @overload
    def lst(self, s: Points) -> Array: ...
    def lst(self, s: Points) -> complex | Array:
        """Return the Laplace-Stieltjes transform E[exp(-sT)], for real or complex s.

        Left of the abscissa of convergence it is the analytic continuation if a formula gives that, and else NaN.
        """
        if self._dps is not None:
            return _each(self._precise.lst, s)
        try:
            points = np.asarray(s, dtype=complex)
        except (TypeError, ValueError):
            raise ModelError(f"s must be a number or an array of them, not {brief(s)}") from None
        flat = points.ravel()
        value = np.where(flat == np.inf, self._evaluator.at_zero + 0j, np.nan)
        finite = np.isfinite(flat)
        with np.errstate(all="ignore"):
            value[finite] = self._evaluator.lst(flat[finite])
        value[flat == 0] = 1
        if not np.iscomplexobj(np.asarray(s)):
            value = np.where(abs(value.imag) <= 1e-9 * abs(value.real) + 1e-14, value.real, np.nan)
        return unwrap(value.reshape(points.shape))

    def atoms(self, up_to: Real) -> tuple[FloatArray, FloatArray]:
        """Return the times up to `up_to` that have a positive probability, and those probabilities.

        Where there are endlessly many, those below 1e-18 are left out.
        """
        limit = real_array(up_to, "up_to")
        if limit.ndim or np.isnan(limit):
            raise ModelError(f"up_to must be one time, not {brief(up_to)}")
        time = self._evaluator
        if not time.has_atoms or limit <= 0:
            if time.at_zero > 0 and limit >= 0:
                return np.zeros(1), np.array([float(time.at_zero)])
            return np.empty(0), np.empty(0)
        horizon = min(float(limit), time.support[1], _LATEST_ATOM * time.scale)
        with np.errstate(all="ignore"), progress():
            edges = time.edges(Reach(horizon, _SMALLEST_ATOM))
        if edges.lost > promise.ATOMS:
            warn_inaccurate(f"the list of atoms of {self._label}", edges.lost, "There are too many to list them all.")
        times, masses = edges.atoms.select((edges.atoms.times <= limit) & (edges.atoms.sizes > 0))
        return times, masses

    def plot(
        self,
        kind: str = "pdf",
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
        kind : {"pdf", "cdf", "sf"}
            The density with its atoms marked, the CDF, or the tail on a logarithmic scale.
        ax : matplotlib.axes.Axes, optional
            Axes to add the curve to. By default a new figure is made.
        label : str, optional
            The curve's name in the legend.
        xlim : pair of float, optional
            The range of times.
        xscale, yscale : {"linear", "log"}, optional
            By default, they are chosen to suit the curve.
        **line
            Matplotlib's keywords for a line, such as ``color`` and ``linestyle``.
        """
        from .._plotting.curves import plot_times
        from .._plotting.look import drawn_as, look_of

        look = look_of(label, xlim, xscale, yscale, line)
        with drawn_as(look, ax) as axes:
            return plot_times([self._time], kind, axes, look=look)

    def __add__(self, other: "Distribution | Real") -> "Distribution":
        """Return the sum of two independent times, or this time plus a fixed one.

        The times of one job at two stages are independent only if the stages share no other traffic and its sizes there
        are unrelated. Otherwise the true tail can be far longer than that of this sum.
        """
        if isinstance(other, Distribution):
            second = other._source
            name = other._title()
        else:
            shift = non_negative(other, "a time added to a distribution")
            second = partial(fixed_time, shift)
            name = f"{float(shift):g}"
        total = distribution_from(partial(sum_of, self._source, second), f"{self._title()} + {name}", "total time")
        time_of(total)  # a time that cannot be added is refused here, and not at first use
        return total

    __radd__ = __add__

    if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

        def __getattr__(self, name: str) -> NoReturn:
            hint = f". Here it is called {SYNONYMS[name]!r}" if name in SYNONYMS else ""
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{hint}")

    def __repr__(self) -> str:
        evaluator = self._evaluator
        if isinstance(evaluator, Unvalued):
            return f"<{self._title()}, in the symbols {', '.join(sorted(evaluator.symbols))}>"
        text = f"{self._title()}: mean {float(self.mean()):.6g}"
        if not self._has_default_route:
            text += f", method={self._method!r}, dps={self._dps}"
        return f"<{text}>"

    def _repr_html_(self) -> str:
        shown = self if self._has_default_route else self.using()
        return statistics_as_html(shown, self._title(), is_exact=self._says_exact)

    def _title(self) -> str:
        return f"{self._quantity} of {self._label}"


def distribution_from(source: Callable[[], Evaluator], label: str, quantity: str) -> Distribution:
    return with_fields(object.__new__(Distribution), _source=source, _label=label, _quantity=quantity)


def time_of(distribution: Distribution) -> Time:
    """Return what the rest of the package may know of a distribution's insides."""
    return distribution._time  # noqa: SLF001


if TYPE_CHECKING:

    class PreciseDistribution(Distribution):
        """A distribution with `dps` as a type checker sees it: its values are mpmath's numbers."""

        def pdf(self, t: Number) -> Number: ...
        def cdf(self, t: Number) -> Number: ...
        def sf(self, t: Number) -> Number: ...
        def logsf(self, t: Number) -> Number: ...
        def ppf(self, q: Number) -> Number: ...
        def isf(self, q: Number) -> Number: ...
        def lst(self, s: Number) -> Number: ...
        def estimate(self, kind: Estimated, t: Number) -> Estimate[Number]: ...
        def moment(self, n: Whole) -> Number: ...
        def median(self) -> Number: ...
        def mean(self) -> Number: ...
        def var(self) -> Number: ...
        def std(self) -> Number: ...
