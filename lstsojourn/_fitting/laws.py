"""A service law from a sample: a compact empirical one, or a named family by maximum likelihood."""

import math
from collections.abc import Callable
from typing import SupportsFloat

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats
from .._distributions.discrete import Empirical, Uniform
from .._distributions.heavy import Lognormal, Lomax, Pareto, Weibull
from .._distributions.law import Deterministic, Law, Mixture
from .._distributions.smooth import Erlang, Exponential, Gamma

_KEPT_AS_THEY_ARE = 1000
_GROUPS = 400


def rounded(value: SupportsFloat, digits: int = 9) -> float:
    return float(f"{value:.{digits}g}")


def _group_starts(values: Floats, counts: Floats, groups: int, ratio: float) -> Floats:
    """Cut sorted values into groups that are small in probability, small beside the tail beyond them, and narrow."""
    below = np.cumsum(counts)
    total = below[-1]
    ranks = np.concatenate(
        [np.linspace(0, total, groups), total - ratio ** np.arange(math.log(total) / math.log(ratio))]
    )
    crossings = np.searchsorted(below, ranks)
    early = max(values[np.searchsorted(below, total / groups)], values[-1] * 1e-9)
    widths = np.searchsorted(values, early * ratio ** np.arange(math.log(values[-1] / early) / math.log(ratio)))
    heavy = crossings[counts[crossings] > total / groups]  # a common value stays as it is
    starts = np.unique(np.concatenate([[0, int(values[0] == 0)], crossings + 1, heavy, widths]))
    return starts[starts < values.size]


def compact_law(values: Floats, counts: Floats) -> Law:
    """Replace each group by its mean. That keeps the mean exactly, and the largest values one by one."""
    if values.size > _KEPT_AS_THEY_ARE:
        starts = _group_starts(values, counts, _GROUPS, 1.04)
        sums = np.add.reduceat(values * counts, starts)
        counts = np.add.reduceat(counts, starts)
        values = np.array([rounded(mean, 12) for mean in (sums / counts).tolist()])
    return Empirical(values, counts)


def _root(function: Callable[[float], SupportsFloat], low: float, high: float, failure: str) -> float:
    """Return the zero of a function of a positive number."""
    from scipy.optimize import brentq

    if not float(function(low)) * float(function(high)) < 0:
        raise ModelError(failure)
    return math.exp(brentq(lambda y: function(math.exp(y)), math.log(low), math.log(high), xtol=1e-10))


def _gamma_shape(x: Floats, p: Floats) -> float:
    from scipy.special import digamma

    gap = math.log(p @ x) - p @ np.log(x)
    return _root(lambda k: math.log(k) - digamma(k) - gap, 1e-3, 1e6, "the values hardly vary")


def _erlang(x: Floats, p: Floats) -> Law:
    lower = max(1, int(_gamma_shape(x, p)))
    gap = math.log(p @ x) - p @ np.log(x)
    return Erlang(
        max(lower, lower + 1, key=lambda k: k * (math.log(k) - 1 - gap) - math.lgamma(k)), mean=rounded(p @ x)
    )


def _lognormal(x: Floats, p: Floats) -> Law:
    mu = p @ (logs := np.log(x))
    return Lognormal(mu=rounded(mu), sigma=rounded(math.sqrt(p @ (logs - mu) ** 2)))


def _weibull(x: Floats, p: Floats) -> Law:
    logs = np.log(x / x[-1])

    def score(k: float) -> float:
        tilted = p * np.exp(k * logs)
        return float(tilted @ logs / tilted.sum() - 1 / k - p @ logs)

    shape = _root(score, 0.1, 1000, "its shape would lie outside 0.1 to 1000")
    return Weibull(rounded(shape), rounded(x[-1] * (p @ np.exp(shape * logs)) ** (1 / shape)))


def _lomax(x: Floats, p: Floats) -> Law:
    def shape(scale: float) -> float:
        return float(1 / (p @ np.log1p(x / scale)))

    failure = "the sample's tail is no heavier than an exponential one"
    scale = _root(lambda c: (shape(c) + 1) * (p @ (x / (x + c))) - 1, x[0] * 1e-3, 1e4 * float(p @ x), failure)
    return Lomax(rounded(shape(scale)), rounded(scale))


#: Each takes sorted positive values and their shares.
_FAMILIES: dict[str, Callable[[Floats, Floats], Law]] = {
    "exponential": lambda x, p: Exponential(mean=rounded(p @ x)),
    "erlang": _erlang,
    "gamma": lambda x, p: Gamma(rounded(_gamma_shape(x, p)), mean=rounded(p @ x)),
    "lognormal": _lognormal,
    "weibull": _weibull,
    "lomax": _lomax,
    "pareto": lambda x, p: Pareto(rounded(1 / (p @ np.log(x / x[0]))), x[0]),
    "uniform": lambda x, p: Uniform(x[0], x[-1]),
}
LAW_NAMES = ("empirical", *_FAMILIES)


def fit_law(sample: Floats, family: str) -> tuple[Law, float]:
    """Return the law, and its Kolmogorov-Smirnov distance from the sample. Zeros become an atom beside a family."""
    values, repeats = np.unique(sample, return_counts=True)
    counts = repeats.astype(float)
    if family == "empirical":
        law = compact_law(values, counts)
    else:
        zeros = counts[0] / sample.size if values[0] == 0 else 0
        x = values[values > 0]
        weights = counts[values > 0]
        if x.size < 2 and family != "exponential":
            raise ModelError(f"a {family} law cannot be fitted to a single value; use the empirical law")
        try:
            law = _FAMILIES[family](x, weights / weights.sum())
        except ModelError as problem:
            raise ModelError(f"a {family} law cannot be fitted: {problem}") from None
        if law.mean() == math.inf:
            raise ModelError(f"the likeliest {family} law, {law!r}, has an infinite mean; use another law")
        if zeros:
            law = Mixture([Deterministic(0), law], [zeros, 1 - zeros])
    # Very many values are thinned evenly in probability, which can miss 1e-5 of the distance at most.
    after = np.cumsum(counts) / sample.size
    tried = np.arange(values.size)
    if values.size > 100_000:
        tried = np.searchsorted(after, np.linspace(0, 1, 100_001))
    at, before = (law.cdf(x) - after[tried] for x in (values[tried], np.nextafter(values[tried], -1)))
    return law, round(float(max(abs(at).max(), abs(before + counts[tried] / sample.size).max())), 12)
