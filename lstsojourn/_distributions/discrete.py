"""Laws with atoms or sharp ends: uniform and empirical."""

from fractions import Fraction
from typing import ClassVar

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.decimals import snap
from .._core.errors import ModelError
from .._core.numbers import Floats, Points, non_negative, positive, real_array
from .._core.symbols import Parameter, is_symbolic, parameter
from .._core.table import Cell
from .._transforms.leaves.discrete import FEW_VALUES, discrete
from .._transforms.leaves.elementary import Box, Point
from .._transforms.node import Node
from .._transforms.operations.combine import add
from .law import Law


class Uniform(Law):
    """The uniform law on an interval.

    Parameters
    ----------
    low, high : float
    """

    _name = "uniform"
    _dimensions: ClassVar[dict[str, int]] = {"low": 1, "high": 1}

    def __init__(self, low: "Parameter", high: "Parameter") -> None:
        start = parameter(low, "low", non_negative)
        end = parameter(high, "high", non_negative)
        if is_symbolic(start) or is_symbolic(end):
            parameter(end - start, "high - low", positive)
        elif start >= end:
            raise ModelError(
                f"low ({float(start):g}) must be below high ({float(end):g}); for one value use Deterministic"
            )
        self._keep(low=start, high=end)

    def _build(self, ops: Arithmetic) -> Node:
        low = self._arguments["low"]
        high = self._arguments["high"]
        return add(Point(ops, ops.exact(low)), Box(ops, ops.exact(high - low)))


def column(values: Points, name: str) -> Floats:
    array = real_array(values, name)
    if array.ndim != 1 or not array.size:
        raise ModelError(f"{name} must be a flat list with at least one number")
    if not (array.min() >= 0 and array.max() <= 1e100):
        first = int(np.argmax(~((array >= 0) & (array <= 1e100))))
        raise ModelError(f"{name} must be finite and not negative, but entry {first + 1} is {array[first]:g}")
    return array


def plain_counts(weights: Floats) -> list[float]:
    """Return weights as a list, of integers if they are whole."""
    are_whole = (weights == np.rint(weights)).all() and weights.max() < 2**53
    return list(weights.astype(np.int64 if are_whole else float).tolist())


class Empirical(Law):
    """The law that gives each observed value its share of the probability.

    Parameters
    ----------
    values : array_like
        Times, in any order and with repeats. Millions are fine.
    weights : array_like, optional
        Counts or other relative weights, which need not sum to 1.
    """

    _name = "empirical"
    _dimensions: ClassVar[dict[str, int]] = {"values": 1}

    def __init__(self, values: Points, weights: Points | None = None) -> None:
        times = column(values, "values")
        counts: Floats
        if weights is None:
            distinct, counts = np.unique(times, return_counts=True)
        else:
            shares = column(weights, "weights")
            if shares.size != times.size:
                raise ModelError(f"the lengths differ: values has {times.size}, weights has {shares.size}")
            if not shares.any():
                raise ModelError("the weights are all 0")
            distinct, places = np.unique(times[shares > 0], return_inverse=True)
            counts = np.bincount(places, shares[shares > 0])
        self._keep(values=distinct + 0.0, weights=counts.astype(float))

    def _build(self, ops: Arithmetic) -> Node:
        return discrete(ops, self._arguments["values"], self._arguments["weights"])

    def _scaled(self, factor: Fraction) -> Law:
        return Empirical(snap(self._arguments["values"] * float(factor)), self._arguments["weights"])

    def _plain_arguments(self) -> dict[str, Cell]:
        values, weights = self._arguments.values()
        if (weights == 1).all():
            return {"values": values.tolist()}
        return {"values": values.tolist(), "weights": plain_counts(weights)}

    def __repr__(self) -> str:
        count = self._arguments["values"].size
        if count <= FEW_VALUES:
            return super().__repr__()
        return f"Empirical(<{count:,} values, mean {self.mean():.6g}>)"
