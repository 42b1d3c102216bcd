"""One view of SciPy's two kinds of distribution: the frozen ones, and the new-style random variables."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._core.crew import in_the_callers_thread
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
    cut = otherwise
    if variable is not None:
        cut = f"truncate it, with scipy.stats.truncate({variable}, lb=0)"
    if low > -math.inf:
        if high > 0:
            return f"shift it, with {shift}, or {cut}"
        return f"shift it, with {shift}"
    if high > 0 or variable is None:
        return cut
    return f"negate it, with -({variable})"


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
    sampler = "X.sample(n)"
    if discrete:
        remedy = _remedy(low, high, f"Empirical(values + {-low!r}, X.pmf(values))", None, _LIST_THE_REST)
    else:
        to_cut = "X" if low < 0 and _can_be_cut(lambda: variable) else None
        remedy = _remedy(low, high, f"X + {-low!r}", to_cut, _SAMPLE_THE_REST.format(sampler))
    with quietly():
        label = " ".join(str(variable).split())
    return Form(label, low, 1.0, low, high, functions, discrete, sampler, remedy)


def _new_style_text(shapes: dict[str, float], scale: float, loc: float) -> str:
    """Return the code that makes a new-style variable of the frozen distribution X."""
    keywords = ", ".join(f"{name}={value}" for name, value in shapes.items())
    text = f"scipy.stats.make_distribution(X.dist)({keywords})"
    if scale != 1:
        text += f" * {scale}"
    if loc != 0:
        text += f" + {loc}"
    return text


def _frozen(frozen: SciPyDistribution) -> Form:
    from scipy import stats

    family, args, kwds = (getattr(frozen, name) for name in ("dist", "args", "kwds"))
    low, high = _support(frozen)
    discrete = isinstance(family, stats.rv_discrete)
    names = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*names, "loc", "scale"], args, strict=False)) | kwds
    named_shapes = {name: given[name] for name in names}
    shapes = tuple(named_shapes.values())
    loc = given.get("loc", 0)
    scale = given.get("scale", 1)
    standard = family(*shapes)
    start, end = _support(standard)
    functions = _functions(standard, {name: name for name in _NEW_NAMES}, discrete)
    arguments = [*map(str, args), *(f"{key}={value}" for key, value in kwds.items())]
    label = f"{family.name}({', '.join(arguments)})"

    def in_new_style() -> SciPyDistribution:
        return stats.make_distribution(family)(**named_shapes) * scale + loc

    to_cut = None
    if low < 0 and not discrete and _can_be_cut(in_new_style):
        to_cut = _new_style_text(named_shapes, scale, loc)
    sampler = "X.rvs(n)"
    otherwise = _LIST_THE_REST if discrete else _SAMPLE_THE_REST.format(sampler)
    remedy = _remedy(low, high, f"loc={0 - start * float(scale)!r}", to_cut, otherwise)
    built_in = type(family) is type(getattr(stats, str(family.name), None))
    own = family.name if built_in else None
    listed = (family.xk + loc, family.pk) if hasattr(family, "xk") else None
    return Form(label, low, scale, start, end, functions, discrete, sampler, remedy, own, shapes, loc, listed)


def form_of(distribution: SciPyDistribution) -> Form:
    """Describe a SciPy distribution of either kind, or refuse what is not one."""
    return in_the_callers_thread(lambda: _form_of(distribution))  # to silence SciPy is not safe among threads


def _form_of(distribution: SciPyDistribution) -> Form:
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
