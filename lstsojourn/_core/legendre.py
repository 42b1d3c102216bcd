"""Legendre series on panels, which are stretches of an axis: their nodes, their coefficients and their halving.

Panels come as two arrays of ends, `left` and `right`. Values and coefficients have a row for each panel.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .numbers import EPS, Floats

#: A panel this narrow, relative to its place, has too few distinct nodes to split.
NARROWEST = 64 * EPS


@cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Return Gauss's nodes and weights on (-1, 1)."""
    return legendre.leggauss(count)


#: The rule of a panel, unless another is given.
NODES, WEIGHTS = gauss_rule(32)


def places(left: Floats, right: Floats, nodes: Floats = NODES) -> Floats:
    """Return the nodes of each panel, in a row."""
    return np.asarray(left[:, None] + np.multiply.outer((right - left) / 2, 1 + nodes))


def weights_on(left: Floats, right: Floats, weights: Floats = WEIGHTS) -> Floats:
    """Return the weights of each panel, in a row."""
    return np.multiply.outer((right - left) / 2, weights)


def position_in(left: Floats, right: Floats, x: Floats) -> Floats:
    """Return the argument of a panel's series at x, which runs from -1 to 1."""
    return np.asarray(2 * (x - left) / (right - left) - 1)


@cache
def at_nodes(count: int, degree: int) -> Floats:
    """Return the polynomials up to a degree, with a row for each of Gauss's nodes."""
    nodes, _ = gauss_rule(count)
    return legendre.legvander(nodes, degree)


@cache
def interpolation(count: int) -> Floats:
    """Return the matrix that takes a column of values at Gauss's nodes to the series through them."""
    return np.linalg.inv(at_nodes(count, count - 1))


def series_through(values: Floats) -> Floats:
    """Return the series that pass through rows of values at Gauss's nodes."""
    return np.asarray(values @ interpolation(values.shape[-1]).T)


@cache
def _least_squares(count: int, degree: int) -> Floats:
    return np.linalg.pinv(at_nodes(count, degree).T)


def series_nearest(values: Floats, degree: int) -> Floats:
    """Return the series of a given degree that are nearest to rows of values at Gauss's nodes."""
    count = values.shape[-1]
    to_series = _least_squares(count, degree)
    series = values @ to_series
    missed = values - series @ at_nodes(count, degree).T
    return np.asarray(series + missed @ to_series)  # takes out the rounding of the matrix


def largest_of_last(series: Floats, count: int) -> Floats:
    """Return how far each series is from converging, by its last terms. One alone may vanish by symmetry."""
    return np.asarray(abs(series[:, -count:]).max(axis=1))


class Halving:
    """Covers the axis between some marks in rounds. `left` and `right` are the panels that are still to be judged."""

    def __init__(self, marks: Floats) -> None:
        self.left = marks[:-1]
        self.right = marks[1:]
        #: The number of panels that were kept.
        self.kept = 0
        self._rounds: list[list[Floats]] = []

    def advance(self, split: np.ndarray, *columns: Floats) -> None:
        """Halve some panels, and keep the others with their rows of `columns`.

        All the first halves then come before all the second halves.
        """
        keep = ~split
        self._rounds.append([column[keep] for column in (self.left, self.right, *columns)])
        self.kept += int(np.count_nonzero(keep))
        middle = (self.left + self.right)[split] / 2
        self.left = np.append(self.left[split], middle)
        self.right = np.append(middle, self.right[split])

    def in_order(self) -> list[Floats]:
        """Return the left ends, the right ends and the columns of the kept panels, along the axis."""
        columns = [np.concatenate(column) for column in zip(*self._rounds, strict=True)]
        order = np.argsort(columns[0])
        return [column[order] for column in columns]
