"""Laws whose tails can be heavier than exponential."""

import math
from fractions import Fraction
from typing import ClassVar

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError
from .._core.numbers import Real, exact, positive
from .._transforms.leaves import elementary, heavy
from .._transforms.node import Node
from .._transforms.operations.combine import add
from .law import Law, asks_for_names

# The 95th percentile of the standard normal law.
_NORMAL_95 = 1.6448536269514722
# Its 99th percentile.
_NORMAL_99 = 2.326347874040841


def _shape_within(value: float | Fraction, name: str, least: float, most: float) -> None:
    # A limit such as 1e-4 is not exactly a double, and a value that was derived from others has been rounded.
    if not least <= float(f"{float(value):.12g}") <= most:
        raise ModelError(f"{name} must lie between {least:g} and {most:g}, not {float(value):g}")


class Lognormal(Law):
    """The lognormal law, given by one of five pairs.

    Parameters
    ----------
    mean, scv : float
        The mean, and the variance divided by the squared mean.
    mu, sigma : float
        The mean and the standard deviation of the natural logarithm.
    median, p99 : float
        The 50th and the 99th percentile.
    std, p95 : float
        The standard deviation goes with the mean, and the 95th percentile with the median. The law keeps them as the
        scv and the p99 that they imply.
    """

    _name = "lognormal"
    _dimensions: ClassVar[dict[str, int]] = {"mean": 1, "median": 1, "p99": 1, "std": 1, "p95": 1}

    @asks_for_names("mean={0}, std={1} or mu={0}, sigma={1}")
    def __init__(
        self,
        *,
        mean: Real | None = None,
        scv: Real | None = None,
        mu: Real | None = None,
        sigma: Real | None = None,
        median: Real | None = None,
        p99: Real | None = None,
        std: Real | None = None,
        p95: Real | None = None,
    ) -> None:
        offered = {
            "mean": mean,
            "scv": scv,
            "mu": mu,
            "sigma": sigma,
            "median": median,
            "p99": p99,
            "std": std,
            "p95": p95,
        }
        given = {}
        for key, value in offered.items():
            if value is not None:
                check = exact if key == "mu" else positive
                given[key] = check(value, key)
        if list(given) == ["mean", "std"]:
            given["scv"] = (given.pop("std") / given["mean"]) ** 2
        if list(given) == ["median", "p95"]:
            ratio = given.pop("p95") / given["median"]
            if ratio <= 1:
                raise ModelError("p95 must be above the median")
            given["p99"] = exact(float(given["median"]) * float(ratio) ** (_NORMAL_99 / _NORMAL_95), "the p99")
        if list(given) not in (["mean", "scv"], ["mu", "sigma"], ["median", "p99"]):
            raise ModelError(
                "Lognormal needs exactly one pair: mean and scv, mean and std, mu and sigma, "
                "median and p95, or median and p99"
            )
        if "p99" in given and given["p99"] <= given["median"]:
            raise ModelError("p99 must be above the median")
        _shape_within(given.get("mu", 0), "mu", -200, 200)
        self._keep(**given)
        _shape_within(self._node.shape, "the standard deviation of the logarithm", 1e-4, 8)  # type: ignore[attr-defined]

    def _build(self, ops: Arithmetic) -> Node:
        real = ops.real
        given = {key: ops.exact(value) for key, value in self._arguments.items()}
        first, second = map(ops.number, given.values())
        if "mu" in given:
            return heavy.Lognormal(ops, ops.lift(real.exp(first)), given["sigma"])
        if "median" in given:
            normal = _NORMAL_99 if ops.vectorised else real.sqrt(2) * real.erfinv(49 * ops.one / 50)
            return heavy.Lognormal(ops, given["median"], ops.lift(real.log(second / first) / normal))
        variance_of_log = math.log1p(second) if ops.vectorised else real.log(1 + second)
        sigma = real.sqrt(variance_of_log)
        node = heavy.Lognormal(ops, ops.lift(first / real.sqrt(1 + second)), ops.lift(sigma))
        node.state_moments(given["mean"], 1 + given["scv"])
        return node

    def _scaled(self, factor: Fraction) -> Law:
        if "mu" in self._arguments:
            return Lognormal(mu=self._arguments["mu"] + math.log(factor), sigma=self._arguments["sigma"])
        return super()._scaled(factor)


class Weibull(Law):
    """The law with ``sf(t) = exp(-(t / scale)**shape)``.

    Parameters
    ----------
    shape : float
        From 0.1 to 1000.
    scale : float
    """

    _name = "weibull"
    _dimensions: ClassVar[dict[str, int]] = {"scale": 1}

    def __init__(self, shape: Real, scale: Real) -> None:
        self._keep(shape=positive(shape, "shape"), scale=positive(scale, "scale"))
        _shape_within(self._arguments["shape"], "shape", 0.1, 1000)

    def _build(self, ops: Arithmetic) -> Node:
        shape, scale = map(ops.exact, self._arguments.values())
        if shape == 1:
            return elementary.Exponential(ops, scale)
        return heavy.Weibull(ops, scale, shape)


class Lomax(Law):
    """The law with ``sf(t) = (1 + t / scale)**-shape``: a Pareto law that starts at 0.

    Parameters
    ----------
    shape : float
        Moments of this order and above are infinite.
    scale : float
    """

    _name = "lomax"
    _dimensions: ClassVar[dict[str, int]] = {"scale": 1}

    def __init__(self, shape: Real, scale: Real) -> None:
        self._keep(shape=positive(shape, "shape"), scale=positive(scale, "scale"))

    def _build(self, ops: Arithmetic) -> Node:
        shape, scale = map(ops.exact, self._arguments.values())
        return heavy.Lomax(ops, scale, shape)


class Pareto(Law):
    """The law with ``sf(t) = (minimum / t)**shape`` from the minimum on.

    Parameters
    ----------
    shape : float
        Moments of this order and above are infinite.
    minimum : float
    """

    _name = "pareto"
    _dimensions: ClassVar[dict[str, int]] = {"minimum": 1}

    def __init__(self, shape: Real, minimum: Real) -> None:
        self._keep(shape=positive(shape, "shape"), minimum=positive(minimum, "minimum"))

    def _build(self, ops: Arithmetic) -> Node:
        shape, minimum = map(ops.exact, self._arguments.values())
        return add(elementary.Point(ops, minimum), heavy.Lomax(ops, minimum, shape))
