"""The one interface of service laws and computed times."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.arithmetic import DOUBLES
from .._core.caching import cached_property
from .._core.errors import ModelError, brief, one_of, warn_inaccurate
from .._core.frozen import Frozen
from .._core.numbers import Array, Floats, real_array, to_float, unwrap, whole
from .._evaluation import promise
from .._evaluation.base import Recipe, Route
from .._evaluation.choose import choose_route
from .._evaluation.tabulate import evaluate_many, many_quantiles
from .._inversion.invert import MOST_DIGITS
from .._transforms.edges import Reach
from .._transforms.node import Node
from .display import as_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._evaluation.precise import Precise

_EXACT_MOMENTS = 4  # beyond this order, fractions grow slower to work with than mpmath's numbers


class Estimate(NamedTuple):
    """A value, a bound on its absolute error, and the name of the method that gave it."""

    value: Any
    error: Any
    method: str


def _each(function: Callable[[Any], Any], values: Any, outputs: int = 1) -> Any:
    with np.errstate(all="ignore"):
        return np.frompyfunc(function, 1, outputs)(np.array(values, dtype=object))


def draw(sample: Callable[[np.random.Generator, int], Array], size: Any, random_state: Any) -> Any:
    """Call a sampler with the `size` and `random_state` arguments that SciPy takes."""
    legacy = isinstance(random_state, np.random.RandomState)
    rng = np.random.default_rng(random_state.randint(2**31, size=4) if legacy else random_state)
    shape = [] if size is None else [whole(n, "size", 0) for n in np.ravel(size).tolist()]
    return unwrap(sample(rng, math.prod(shape)).reshape(shape))


class Distribution(Frozen):
    """The distribution of a non-negative time, with SciPy's names and conventions.

    Get one from a queue, as in ``queue.sojourn(1)``, or build a service law. Arrays keep their shape, NaN gives NaN,
    and `cdf` is right-continuous. A value that misses the promised accuracy comes with an `AccuracyWarning`.
    """

    _recipe: Recipe
    _label: str
    _quantity: str = "time"
    _method: str = "auto"
    _dps: int | None = None

    def __init__(self) -> None:
        raise TypeError("get a Distribution from a queue, or build a law such as Exponential(mean=1)")

    @staticmethod
    def _of(recipe: Recipe, label: str, quantity: str, method: str = "auto", dps: int | None = None) -> "Distribution":
        made = object.__new__(Distribution)
        made._set(_recipe=recipe, _label=label, _quantity=quantity, _method=method, _dps=dps)
        return made

    @cached_property
    def _node(self) -> Node:
        return self._recipe(DOUBLES)

    @cached_property
    def _route(self) -> Route:
        return choose_route(self._node, self._recipe, self._method if self._dps is None else "auto")

    @cached_property
    def _precise(self) -> "Precise":
        from .._evaluation.precise import Precise

        assert self._dps is not None
        return Precise(self._recipe, self._route, self._method, self._dps)

    def using(self, *, method: str = "auto", dps: int | None = None) -> "Distribution":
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
        return Distribution._of(self._recipe, self._label, self._quantity, method, digits)

    def _function(self, kind: str, t: ArrayLike) -> Any:
        if self._dps is not None:
            return _each(lambda time: self._precise.value(kind, time), t)
        times = real_array(t, "t")
        flat = times.ravel()
        with np.errstate(all="ignore"):
            value, error = evaluate_many(self._route, kind, flat)
            missed = promise.misses(self._node, kind, flat, value, error)
        if missed.any() and (missed := missed & ~np.isnan(flat)).any():
            worst = np.flatnonzero(missed)[np.argmax(error[missed])]
            what = f"{kind}({flat[worst]:g}) of {self._label}, by {self._route.name!r},"
            warn_inaccurate(what, error[worst], "estimate(kind, t) gives the error of each value.")
        return unwrap(value.reshape(times.shape))

    def pdf(self, t: ArrayLike) -> Any:
        """Return the density of what remains when the `atoms` are taken out."""
        return self._function("pdf", t)

    def cdf(self, t: ArrayLike) -> Any:
        """Return P(T <= t)."""
        return self._function("cdf", t)

    def sf(self, t: ArrayLike) -> Any:
        """Return P(T > t). Unlike ``1 - cdf(t)`` it keeps its digits far into the tail."""
        return self._function("sf", t)

    def logsf(self, t: ArrayLike) -> Any:
        """Return the natural logarithm of `sf`, also where `sf` underflows."""
        return self._function("logsf", t)

    def estimate(self, kind: str, t: ArrayLike) -> Estimate:
        """Return values together with their errors, and issue no warning.

        Parameters
        ----------
        kind : {"pdf", "cdf", "sf"}
        t : array_like
        """
        one_of("kind", kind, ("pdf", "cdf", "sf"))
        if self._dps is not None:
            return Estimate(*_each(lambda time: self._precise.estimate(kind, time), t, 2), self._precise.name)  # type: ignore[call-arg]
        times = real_array(t, "t")
        with np.errstate(all="ignore"):
            value, error = evaluate_many(self._route, kind, times.ravel())
        return Estimate(unwrap(value.reshape(times.shape)), unwrap(error.reshape(times.shape)), self._route.name)

    def _quantiles(self, kind: str, levels: Floats) -> tuple[Floats, Floats]:
        """Return the times at which "cdf" or "sf" reaches each level, and the relative error of log(sf) there."""
        p, q = (levels, 1 - levels) if kind == "cdf" else (1 - levels, levels)
        inside = (levels > 0) & (levels < 1)
        with np.errstate(all="ignore"):
            if levels.size and inside.all():
                return many_quantiles(self._route, p, q)
            low, high = self._node.support
            times, error = np.where(p == 0, low, np.where(q == 0, high, np.nan)), np.zeros(levels.size)
            if inside.any():
                times[inside], error[inside] = many_quantiles(self._route, p[inside], q[inside])
        return times, error

    def _inverse(self, kind: str, q: ArrayLike) -> Any:
        if self._dps is not None:
            return _each(lambda level: self._precise.quantile(kind, level), q)
        levels = real_array(q, "q")
        times, error = self._quantiles(kind, levels.ravel())
        if not (error <= promise.relative_goal(self._node.grade)).all():
            worst = np.argmax(error)
            what = f"{'ppf' if kind == 'cdf' else 'isf'}({levels.flat[worst]:.12g}) of {self._label}"
            warn_inaccurate(
                what, error[worst] * times[worst], "estimate('sf', t) gives the error of the probability there."
            )
        return unwrap(times.reshape(levels.shape))

    def ppf(self, q: ArrayLike) -> Any:
        """Return the first time with ``cdf(t) >= q``. The 99th percentile is ``ppf(0.99)``; q beyond 1 gives NaN."""
        return self._inverse("cdf", q)

    def isf(self, q: ArrayLike) -> Any:
        """Return the first time with ``sf(t) <= q``."""
        return self._inverse("sf", q)

    def median(self) -> Any:
        """Return ``ppf(0.5)``."""
        return self.ppf(0.5)

    def _statistic(self, order: int, formula: Callable[[Node], Any]) -> Any:
        """Evaluate a formula in the moments up to `order`."""
        finite = order < self._node.moment_limit
        if self._dps is None and (order <= _EXACT_MOMENTS or not finite or self._node.doubles_only):
            return to_float(formula(self._node)) if finite else math.inf
        from .._core.multiprecision import precision, publish

        with precision(2 * (self._dps or 15) + 15) as ops:
            value = ops.real.mpf(formula(self._recipe(ops))) if finite else ops.real.inf
            return float(value) if self._dps is None else publish(value, self._dps)

    def moment(self, n: int) -> Any:
        """Return E[T**n] for a whole number n, or ``inf`` if it does not exist."""
        order = whole(n, "the order of a moment", 0)
        return self._statistic(order, lambda node: node.series(order)[order] * math.factorial(order) if order else 1)

    def mean(self) -> Any:
        """Return the mean, or ``inf`` if it does not exist."""
        return self._statistic(1, lambda node: node.mean)

    def var(self) -> Any:
        """Return the variance, or ``inf`` if it does not exist."""
        return self._statistic(2, lambda node: node.variance)

    def std(self) -> Any:
        """Return the standard deviation."""
        return self._statistic(2, lambda node: node.ops.real.sqrt(node.variance))

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest possible time."""
        low, high = self._node.support
        return float(low), float(high)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Draw independent samples.

        Parameters
        ----------
        size : int or tuple of int, optional
        random_state : int or numpy.random.Generator, optional
        """
        return draw(self._sample, size, random_state)

    def _sample(self, rng: np.random.Generator, count: int) -> Floats:
        with np.errstate(all="ignore"):
            direct = self._node.sample(rng, count)
        return self._quantiles("cdf", rng.random(count))[0] if direct is None else direct

    def lst(self, s: ArrayLike) -> Any:
        """Return the Laplace-Stieltjes transform E[exp(-sT)], for real or complex s.

        Left of the abscissa of convergence it is the analytic continuation if a formula gives that, and else NaN.
        """
        if self._dps is not None:
            return _each(self._precise.lst, s)
        try:
            points = np.asarray(s, dtype=complex)
        except (TypeError, ValueError):
            raise ModelError(f"s must be a number or an array of them, not {brief(s)}") from None
        node, flat = self._node, points.ravel()
        value = np.where(flat == np.inf, node.at_zero + 0j, np.nan)
        with np.errstate(all="ignore"):
            known = np.isfinite(flat)
            if not node.continues and (flat.real < 0).any():
                known &= (flat.real >= 0) | (flat.real > -node.decay)
            if known.any():
                value[known] = node.transform(flat[known]).body + node.at_zero
        value[flat == 0] = 1
        if not np.iscomplexobj(s):
            value = np.where(abs(value.imag) <= 1e-9 * abs(value.real) + 1e-14, value.real, np.nan)
        return unwrap(value.reshape(points.shape))

    def atoms(self, up_to: float) -> tuple[Floats, Floats]:
        """Return the times up to `up_to` that have a positive probability, and those probabilities.

        Where there are endlessly many, those below 1e-18 are left out.
        """
        limit = real_array(up_to, "up_to")
        if limit.ndim or np.isnan(limit):
            raise ModelError(f"up_to must be one time, not {brief(up_to)}")
        node = self._node
        if not node.has_atoms or limit <= 0:
            count = int(node.at_zero > 0 and limit >= 0)
            return np.zeros(count), np.full(count, float(node.at_zero))
        horizon = min(float(limit), node.support[1], 1e30 * node.scale)
        with np.errstate(all="ignore"):
            edges = node.edges(Reach(horizon, 1e-18))
        if edges.lost > promise.ATOMS:
            warn_inaccurate(f"the list of atoms of {self._label}", edges.lost, "There are too many to list them all.")
        times, masses = edges.atoms.select((edges.atoms.times <= limit) & (edges.atoms.sizes > 0))
        return times, masses

    def plot(self, kind: str = "pdf", ax: "Axes | None" = None) -> "Axes":
        """Draw the distribution, and return the axes.

        Parameters
        ----------
        kind : {"pdf", "cdf", "sf"}
            The density with its atoms marked, the CDF, or the tail on a logarithmic scale.
        ax : matplotlib.axes.Axes, optional
            Axes to add the curve to. By default a new figure is made.
        """
        from .._plotting.curves import plot_times

        return plot_times([self], kind, ax)

    def _sketch(self, kind: str, t: Floats) -> Floats:
        """Return values for a picture: in doubles, without the slowest remedy, and NaN where they are noise."""
        with np.errstate(all="ignore"):
            value, error = self._route.evaluate(kind, t, thorough=False)
            size = value if kind == "sf" else 1 if kind == "cdf" else np.nanmax(value, where=value < np.inf, initial=0)
            return np.where(error <= 0.1 * size, value, np.nan)

    def __repr__(self) -> str:
        route = "" if self._method == "auto" and self._dps is None else f", method={self._method!r}, dps={self._dps}"
        return f"<{self._title()}: mean {float(self.mean()):.6g}{route}>"

    def _repr_html_(self) -> str:
        return as_html(self if self._method == "auto" and self._dps is None else self.using(), self._title())

    def _title(self) -> str:
        return f"{self._quantity} of {self._label}"
