"""Laws from SciPy's distributions."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError
from .._core.numbers import positive
from .._transforms.leaves.elementary import Point
from .._transforms.node import Node
from .._transforms.operations.combine import add
from .._transforms.quadrature.source import Source, quietly
from .discrete import Empirical, Uniform
from .heavy import Lognormal, Lomax, Pareto, Weibull
from .law import Law, Mixture
from .scipy_forms import Form, SciPyDistribution, form_of
from .smooth import Exponential, Gamma

# A discrete law is listed value by value, up to this many.
_MOST_VALUES = 10**6
# If the logarithm of its masses falls by less than this over the second half of those, the tail is a power.
_LEAST_FALL = 50
# A probability after the list that would show in a result.
_MOST_UNLISTED = 1e-16
# A mass that is too small to be worth listing.
_LEAST_MASS = 1e-20
# A smaller mass is listed all the same if it holds this share of a moment.
_LEAST_SHARE = 1e-14
# The order of that moment.
_GUARDED_ORDER = 8
# Masses that miss a total of 1 by more than this are wrong, and not merely rounded.
_WRONG_TOTAL = 1e-8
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


def _source(form: Form) -> Source:
    return Source(form.functions, form.start, form.end, f"X = {form.label}", form.sampler)


class _SciPyLaw(Law):
    _name = "scipy"

    def __init__(self, frozen: SciPyDistribution, factor: Fraction = Fraction(1)) -> None:
        self._keep(frozen=frozen, factor=factor)

    def _build(self, ops: Arithmetic) -> Node:
        from .._transforms.leaves.integrated import Panels
        from .._transforms.quadrature.survival import survival_of

        if not ops.vectorised:
            raise ModelError(f"{self!r} is known only in double precision, so it has no mpmath or SymPy form")
        form = form_of(self._arguments["frozen"])
        factor = self._arguments["factor"]
        rest = Panels(survival_of(_source(form)), factor * positive(form.scale, "scale"))
        return add(Point(ops, factor * Fraction(repr(form.low))), rest)

    def _scaled(self, factor: Fraction) -> Law:
        return _SciPyLaw(self._arguments["frozen"], self._arguments["factor"] * factor)

    def __repr__(self) -> str:
        frozen, factor = self._arguments.values()
        text = f"from_scipy({form_of(frozen).label})"
        return text if factor == 1 else f"{float(factor):g} * {text}"


def _from_discrete(form: Form) -> Law:
    if form.listed is not None:
        return Empirical(*form.listed)
    source = _source(form)
    log_mass = form.functions["logpdf"]
    sf = form.functions["sf"]
    with quietly():
        if source.width > _MOST_VALUES:
            halfway, last = log_mass(form.start + np.array([_MOST_VALUES // 2, _MOST_VALUES]))
            if halfway - last < _LEAST_FALL or sf(np.array(form.start + _MOST_VALUES)) > _MOST_UNLISTED:
                raise ModelError(
                    "this discrete distribution's tail is too long to list; use a continuous one, such as Pareto"
                )
        steps = np.arange(min(source.width, _MOST_VALUES) + 1)
        masses = np.nan_to_num(form.functions["pdf"](form.start + steps))
    if abs(masses.sum() - 1) > _WRONG_TOTAL:
        source.refuse(f"its masses sum to {masses.sum():.10g} and not to 1")
    values = form.low + steps
    moments = masses * (values / max(values[-1], 1)) ** _GUARDED_ORDER
    kept = (masses > _LEAST_MASS) | (moments > _LEAST_SHARE * moments.sum())
    return Empirical(values[kept], masses[kept])


def _from_histogram(histogram: object, form: Form) -> Law:
    """A histogram is a mixture of uniform laws, one for each bin that is not empty."""
    ends = np.asarray(vars(histogram)["_hbins"], float)  # SciPy has no public name for them
    masses = np.diff(form.functions["cdf"](ends))
    times = form.low + form.scale * (ends - ends[0])
    filled = np.flatnonzero(masses > 0).tolist()
    return Mixture([Uniform(times[i], times[i + 1]) for i in filled], (masses[filled] / masses[filled].sum()).tolist())


def from_scipy(frozen: "SciPyDistribution") -> Law:
    """Return the law of a SciPy distribution, such as ``scipy.stats.invgauss(0.5)``.

    A family that has a law here becomes that law. Any other is integrated from its density, in doubles. A moment
    that cannot be found to 1e-9 raises `ModelError`.

    Parameters
    ----------
    frozen : scipy.stats distribution
        Frozen or new-style, as in ``scipy.stats.truncate(scipy.stats.Normal(mu=2), lb=0)``. It may be continuous or
        discrete, and must have no probability below 0.

    Notes
    -----
    The frozen ``expon``, ``gamma``, ``erlang``, ``chi2``, ``lognorm``, ``weibull_min``, ``lomax``, ``pareto`` and
    ``uniform``, and ``stats.Uniform``, become built-in laws. The new style includes ``make_distribution``, shifts and
    scales, ``truncate``, ``exp``, ``abs``, ``order_statistic`` and ``Mixture``.

    A family with no law here becomes a table of the integral of its density. SciPy's ``sf`` takes over where the
    density is noisy, slow, or infinite at an end. SciPy's own moments and samples are never used. The table's measured
    error is part of every error estimate of a probability, while ``pdf`` is SciPy's value and has SciPy's error.

    The tail is read until it underflows, or up to 1e150 times the median. If it settles into a power, that power
    decides which moments are infinite, and gives the rest of the finite ones. Any other tail gives only the moments
    that have converged to 1e-9 by its last readable time, and is assumed not to grow heavier after it.
    """
    from scipy import stats

    if isinstance(frozen, stats.Mixture) and frozen.support()[0] >= 0:
        return Mixture([from_scipy(part) for part in frozen.components], frozen.weights.tolist())
    form = form_of(frozen)
    if form.low < 0:
        raise ModelError(f"a time cannot be negative, but X = {form.label} starts at {form.low:g}; {form.remedy}")
    if form.discrete:
        return _from_discrete(form)
    if type(frozen) is stats.Uniform:
        return Uniform(form.start, form.end)
    family = getattr(frozen, "dist", frozen)
    if isinstance(family, stats.rv_histogram):
        return _from_histogram(family, form)
    if form.family in _FAMILIES and form.loc >= 0:
        return _FAMILIES[form.family](form.scale, *form.shapes) + form.loc
    return _SciPyLaw(frozen)
