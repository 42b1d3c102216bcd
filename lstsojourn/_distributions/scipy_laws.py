"""Laws from SciPy's frozen distributions."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError, brief
from .._transforms.node import Node
from .discrete import Empirical, Uniform
from .heavy import Lognormal, Lomax, Pareto, Weibull
from .law import Law
from .smooth import Exponential, Gamma

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_MOST_VALUES = 10**6
# The families that have laws of their own, from SciPy's scale and shapes.
_FAMILIES: dict[str, Callable[..., Law]] = {
    "expon": lambda scale: Exponential(mean=scale),
    "gamma": lambda scale, a: Gamma(a, rate=1) * scale,
    "erlang": lambda scale, a: Gamma(a, rate=1) * scale,
    "chi2": lambda scale, df: Gamma(df / 2, mean=df) * scale,
    "lognorm": lambda scale, s: Lognormal(mu=math.log(scale), sigma=s),
    "weibull_min": lambda scale, c: Weibull(c, scale),
    "lomax": lambda scale, c: Lomax(c, scale),
    "pareto": lambda scale, b: Pareto(b, scale),
    "uniform": lambda scale: Uniform(0, scale),
}


class _SciPyLaw(Law):
    _name = "scipy"

    def __init__(self, frozen: "rv_frozen", factor: Fraction = Fraction(1)) -> None:
        self._keep(frozen=frozen, factor=factor)

    def _build(self, ops: Arithmetic) -> Node:
        from .._transforms.leaves.integrated import Panels

        if not ops.vectorised:
            raise ModelError(f"{self!r} is known only in double precision, so it has no mpmath or SymPy form")
        return Panels(self._arguments["frozen"], float(self._arguments["factor"]))

    def _scaled(self, factor: Fraction) -> Law:
        return _SciPyLaw(self._arguments["frozen"], self._arguments["factor"] * factor)

    def __repr__(self) -> str:
        frozen, factor = self._arguments.values()
        arguments = ", ".join([*map(str, frozen.args), *(f"{key}={value}" for key, value in frozen.kwds.items())])
        return ("" if factor == 1 else f"{float(factor):g} * ") + f"from_scipy({frozen.dist.name}({arguments}))"


def _from_discrete(frozen: "rv_frozen", low: float, high: float) -> Law:
    if hasattr(frozen.dist, "xk"):
        return Empirical(frozen.dist.xk + (low - frozen.dist.xk[0]), frozen.dist.pk)
    if low + _MOST_VALUES < high:
        with np.errstate(all="ignore"):
            halfway, last = frozen.logpmf([low + _MOST_VALUES // 2, low + _MOST_VALUES])
            endless = last - halfway > -50  # a power tail, whose moments a cut would change
        if endless or frozen.sf(low + _MOST_VALUES) > 1e-16:
            raise ModelError(
                "this discrete distribution's tail is too long to list; use a continuous one, such as Pareto"
            )
    values = low + np.arange(min(high - low, _MOST_VALUES) + 1)
    masses = frozen.pmf(values)
    return Empirical(values[masses > 1e-20], masses[masses > 1e-20])


def from_scipy(frozen: "rv_frozen") -> Law:
    """Return the law of a frozen SciPy distribution, such as ``scipy.stats.invgauss(0.5)``.

    A family that has a law here becomes that law. Any other is integrated from its survival function, in doubles.

    Parameters
    ----------
    frozen : scipy.stats frozen distribution
        Continuous or discrete, with no probability below 0.
    """
    from scipy import stats

    families = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(frozen, families) and not frozen.numargs:
        frozen = frozen.freeze()
    if not isinstance(getattr(frozen, "dist", None), families):
        raise ModelError(f"from_scipy needs a frozen distribution, such as scipy.stats.gamma(2), not {brief(frozen)}")
    low, high = frozen.support()
    if np.ndim(low) or math.isnan(low):
        raise ModelError("the SciPy distribution's parameters must be valid single numbers")
    if low < 0:
        raise ModelError(f"a time cannot be negative, but this distribution starts at {low:g}; truncate or shift it")
    if isinstance(frozen.dist, stats.rv_discrete):
        return _from_discrete(frozen, float(low), float(high))
    name = frozen.dist.name
    if name in _FAMILIES and type(frozen.dist) is type(getattr(stats, name)):
        shapes = (frozen.dist.shapes or "").replace(",", " ").split()
        given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
        if given.get("loc", 0) >= 0:
            return _FAMILIES[name](given.get("scale", 1), *(given[shape] for shape in shapes)) + given.get("loc", 0)
    return _SciPyLaw(frozen)
