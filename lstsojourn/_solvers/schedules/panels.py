"""Functions of time with many components, known at Gauss's nodes on as few panels as resolve them."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.audience import method_named
from ..._core.errors import ModelError
from ..._core.legendre import NARROWEST, gauss_rule, interpolation, places, position_in
from ..._core.numbers import Floats

ORDER = 20
NODES, WEIGHTS = gauss_rule(ORDER)
#: A panel is resolved if the last terms of its series are below this. Rounding leaves about 1e-13 in them.
TOLERANCE = 5e-11
# An error below this is rounding if halving a panel does not shrink it by so much, as it would that of a series.
_MOST_ROUNDING = 2e-10
_LEAST_GAIN = 4.0
#: Gives the values at some times, along the first axis.
Function: TypeAlias = Callable[[Floats], Floats]


class Panel(NamedTuple):
    """The values at the nodes between two times, along the first axis."""

    left: float
    right: float
    values: Floats


def nodes_on(left: float, right: float) -> Floats:
    return np.asarray(left + (right - left) / 2 * (1 + NODES))


def series_of(values: Floats) -> Floats:
    """Return the Legendre series through values at the nodes, along the first axis."""
    return np.tensordot(interpolation(ORDER), values, 1)


def last_terms(values: Floats) -> Floats:
    """Return how far each component is from converging. One term alone may vanish by symmetry."""
    return np.asarray(abs(np.tensordot(interpolation(ORDER)[-2:], values, 1)).max(axis=0))


def polynomials(left: Floats, right: Floats, times: Floats) -> Floats:
    """Return the polynomials of some panels at some times, along a new last axis."""
    from scipy.special import legendre_p_all

    (values,) = legendre_p_all(ORDER - 1, position_in(left, right, times).clip(-1, 1))
    return np.moveaxis(values, 0, -1)


def resolved(function: Function, marks: Floats, together: bool = False) -> Iterator[Panel]:
    """Yield panels that cover the range of some marks, in order.

    With `together`, the components are the probabilities of states, so their errors add.
    """
    pending = [(left, right, np.inf) for left, right in pairwise(marks.tolist())][::-1]
    while pending:
        left, right, error_of_the_whole = pending.pop()
        values = function(nodes_on(left, right))
        errors = last_terms(values)
        error = errors.sum() if together else errors.max(initial=0)
        is_rounding = error_of_the_whole / _LEAST_GAIN < error < _MOST_ROUNDING
        if error <= TOLERANCE or is_rounding:
            yield Panel(left, right, values)
        elif right - left > NARROWEST * max(abs(left), abs(right)):
            middle = (left + right) / 2
            pending += [(middle, right, error), (left, middle, error)]
        else:
            raise ModelError(f"the times of this schedule cannot be resolved; use {method_named('simulate')}")


def graded(finest: float, length: float, growth: float) -> Floats:
    """Return marks from 0 to a length, whose gaps grow from the finest."""
    marks = [0.0]
    mark = finest
    while mark * growth**0.5 < length:
        marks.append(mark)
        mark *= growth
    return np.array([*marks, length])


def nodes_between(ends: Floats) -> Floats:
    return places(ends[:-1], ends[1:], NODES)
