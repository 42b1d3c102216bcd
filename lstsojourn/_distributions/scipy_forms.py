"""One view of SciPy's two kinds of distribution: the frozen ones, and the new-style random variables."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._core.errors import ModelError, brief
from .._core.numbers import Floats
from .._transforms.quadrature.source import Function, Name, quietly

# What the new style calls each function.
_NEW_NAMES: dict[Name, str] = {
    "pdf": "pdf",
    "logpdf": "logpdf",
    "cdf": "cdf",
    "sf": "ccdf",
    "logsf": "logccdf",
    "ppf": "icdf",
}
_LIST_THE_REST = "list its values from 0 on, with Empirical(values, X.pmf(values))"
_SAMPLE_THE_REST = "keep those of n samples that are not negative, with Empirical([x for x in {} if x >= 0])"


class SciPyDistribution(Protocol):
    """What both kinds have in common."""

    def support(self) -> Sequence[float | Floats]: ...


class Form(NamedTuple):
    """A distribution as `low` + `scale` (Z - `start`), where Z lies between `start` and `end`.

    A frozen distribution's Z has no loc and no scale, whose rounding would blur its functions.
    """

    label: str
    low: float
    scale: float
    start: float
    end: float
    #: The functions of Z. If it is discrete, then "pdf" gives its masses.
    functions: dict[Name, Function]
    discrete: bool
    #: Text for messages, in which X is the distribution: how to draw from it, and how to keep it above 0.
    sampler: str
    remedy: str
    #: SciPy's name for the family, if it is one of SciPy's own, with its shapes and its loc.
    family: str | None = None
    shapes: tuple[float, ...] = ()
    loc: float = 0.0
    #: The values and the masses, if they were given as a list.
    listed: tuple[Floats, Floats] | None = None


def _support(distribution: SciPyDistribution) -> tuple[float, float]:
    with quietly():
        low, high = distribution.support()
    if np.ndim(low) or np.ndim(high) or not low <= high:
        raise ModelError("the SciPy distribution's parameters must be valid single numbers")
    return float(low), float(high)


def _functions(distribution: SciPyDistribution, names: dict[Name, str], discrete: bool) -> dict[Name, Function]:
    if discrete:
        names = names | {"logpdf": "logpmf", "pdf": "pmf"}
    return {name: getattr(distribution, theirs) for name, theirs in names.items()}


def _remedy(low: float, high: float, shift: str, variable: str | None, otherwise: str) -> str:
    """Say how to keep a law above 0. `variable` is its text in the new style, if SciPy can transform it there."""
    cut = otherwise if variable is None else f"truncate it, with scipy.stats.truncate({variable}, lb=0)"
    if low > -math.inf:
        return f"shift it, with {shift}" + (f", or {cut}" if high > 0 else "")
    return cut if high > 0 or variable is None else f"negate it, with -({variable})"


def _can_be_cut(build: Callable[[], SciPyDistribution]) -> bool:
    """Return whether the advice to truncate or negate a variable would work. For some families SciPy fails at it."""
    from scipy import stats

    try:
        with quietly():
            variable = build()
            high = _support(variable)[1]
            if high <= 0:
                return True
            return bool(np.isfinite(stats.truncate(variable, lb=0).logpdf(min(high / 2, 1.0))))
    except Exception:  # what SciPy raises differs from family to family
        return False


def _new_style(variable: SciPyDistribution) -> Form:
    low, high = _support(variable)
    # SciPy does not export the base class of its discrete variables.
    discrete = any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__)
    functions = _functions(variable, _NEW_NAMES, discrete)
    shift = f"Empirical(values + {-low!r}, X.pmf(values))" if discrete else f"X + {-low!r}"
    sampler, can_be_cut = "X.sample(n)", low < 0 and not discrete and _can_be_cut(lambda: variable)
    otherwise = _LIST_THE_REST if discrete else _SAMPLE_THE_REST.format(sampler)
    remedy = _remedy(low, high, shift, "X" if can_be_cut else None, otherwise)
    with quietly():
        label = " ".join(str(variable).split())
    return Form(label, low, 1.0, low, high, functions, discrete, sampler, remedy)


def _frozen(frozen: SciPyDistribution) -> Form:
    from scipy import stats

    family, args, kwds = (getattr(frozen, name) for name in ("dist", "args", "kwds"))
    (low, high), discrete = _support(frozen), isinstance(family, stats.rv_discrete)
    names = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*names, "loc", "scale"], args, strict=False)) | kwds
    shapes, loc, scale = tuple(given[name] for name in names), given.get("loc", 0), given.get("scale", 1)
    standard = family(*shapes)
    start, end = _support(standard)
    functions = _functions(standard, {name: name for name in _NEW_NAMES}, discrete)
    label = f"{family.name}({', '.join([*map(str, args), *(f'{key}={value}' for key, value in kwds.items())])})"

    def in_new_style() -> SciPyDistribution:
        return stats.make_distribution(family)(**dict(zip(names, shapes, strict=True))) * scale + loc

    keywords = ", ".join(f"{name}={given[name]}" for name in names)
    variable = f"scipy.stats.make_distribution(X.dist)({keywords})"
    variable += ("" if scale == 1 else f" * {scale}") + ("" if loc == 0 else f" + {loc}")
    sampler, can_be_cut = "X.rvs(n)", low < 0 and not discrete and _can_be_cut(in_new_style)
    otherwise = _LIST_THE_REST if discrete else _SAMPLE_THE_REST.format(sampler)
    remedy = _remedy(low, high, f"loc={0 - start * float(scale)!r}", variable if can_be_cut else None, otherwise)
    built_in = type(family) is type(getattr(stats, str(family.name), None))
    own = family.name if built_in else None
    listed = (family.xk + loc, family.pk) if hasattr(family, "xk") else None
    return Form(label, low, scale, start, end, functions, discrete, sampler, remedy, own, shapes, loc, listed)


def form_of(distribution: SciPyDistribution) -> Form:
    """Describe a SciPy distribution of either kind, or refuse what is not one."""
    from scipy import stats

    families = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(distribution, families) and not distribution.numargs:
        return _frozen(distribution.freeze())
    if isinstance(getattr(distribution, "dist", None), families):
        return _frozen(distribution)
    if not isinstance(distribution, type) and all(hasattr(distribution, name) for name in _NEW_NAMES.values()):
        return _new_style(distribution)
    raise ModelError(
        "from_scipy needs a frozen distribution, such as scipy.stats.gamma(2), or a new-style one with its parameters, "
        f"such as scipy.stats.Uniform(a=1, b=2), not {brief(distribution)}"
    )
