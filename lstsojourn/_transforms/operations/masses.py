"""A law as masses at finitely many times, for the mean of a function that changes at some rate or more slowly.

The masses are *tilted*: each is multiplied by exp(tilt * time), so that a far tail neither underflows nor is cut off.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.errors import ModelError
from ..._core.legendre import places, weights_on
from ..._core.numbers import Floats
from ..leaves.bins import Bins
from ..leaves.discrete import Discrete
from ..leaves.elementary import Box, Exponential, Gamma, Point
from ..leaves.heavy import Heavy, Weibull
from ..leaves.integrated import Panels
from ..leaves.phases import Phases
from ..node import Node
from .combine import Mixture, Sum

#: The axis is cut into this many cells of length 1 / rate. No time that is asked for is as long as exp of this.
CELLS = 380
# Gauss's rule has this many nodes in a cell...
_NODES = 12
# ...and this many in the first, which the poles of a quickly turning function come nearest to.
_NODES_AT_FIRST = 20
# Panels end at these multiples of a law's scale...
_MARKS = 2.0 ** np.concatenate([np.arange(-60, 0, 1 / 2), np.arange(0, 80, 1 / 8)])
# ...and, for a narrow law, at these numbers of standard deviations from its mean.
_DEVIATIONS = np.arange(-40, 41, 2)
# A tail with this share of a moment is left out.
_NEGLIGIBLE = 1e-18
# A panel whose probability is missed by more than this has a cusp in it.
_MISSED = 1e-14
_MOST_PAIRS = 10**7
# exp(z) is exact with this many terms of its series, for |z| up to 1.
_TAYLOR_TERMS = 19


class Masses(NamedTuple):
    """Sorted times, and the tilted probability at each."""

    times: Floats
    masses: Floats


def too_large(order: int) -> ModelError:
    return ModelError(f"the moment of order {order} of a job that restarts is too large for a double")


def has_masses(node: Node) -> bool:
    """Return whether the atoms and the density of a law are known far into its tail."""
    if isinstance(node, Sum | Mixture):
        return all(map(has_masses, node.children))
    return isinstance(node, Point | Discrete | Box | Bins | Exponential | Gamma | Heavy | Panels | Phases)


def _log_density(node: Node, t: Floats) -> Floats:
    if isinstance(node, Exponential):
        return math.log(node.rate) - node.rate * t
    if isinstance(node, Gamma):
        shape = float(node.shape)
        x = t * node.rate
        return np.asarray(math.log(node.rate) + (shape - 1) * np.log(x) - x - math.lgamma(shape))
    if isinstance(node, Weibull):
        shape = float(node.shape)
        log_hazard = shape * np.log(t / float(node.unit))
        return np.asarray(np.log(shape / t) + log_hazard - np.exp(log_hazard))
    if isinstance(node, Panels):
        return node.table.source("logpdf", (t / node.unit).ravel()).reshape(t.shape) - math.log(node.unit)
    return np.log(node.closed_form("pdf", t))


def _panel_ends(node: Node, rate: float, end: float) -> Floats:
    marks = [node.scale * _MARKS, np.arange(CELLS) / rate]
    if isinstance(node, Panels):
        marks.append(node.unit * node.panels.right)
    elif isinstance(node, Bins):
        marks += [node.lefts, node.rights]
    elif node.moment_limit > 2:
        marks.append(node.scale + math.sqrt(node.variance) * _DEVIATIONS)
    ends = np.unique(np.concatenate(marks).clip(0, end))
    return np.union1d(ends, [end]) if end < math.inf else ends


def _from_a_formula(node: Node, rate: float, tilt: float) -> Masses:
    ends = _panel_ends(node, rate, node.support[1])
    t = places(ends[:-1], ends[1:])
    lengths = weights_on(ends[:-1], ends[1:])
    logs = np.nan_to_num(_log_density(node, t), nan=-np.inf, posinf=-np.inf, neginf=-np.inf) + np.log(lengths)
    later = node.closed_form("sf", ends)
    later[ends >= node.support[1]] = 0  # a cusp at the end holds probability within rounding of it
    probabilities = -np.diff(later)
    missed = abs(np.exp(logs).sum(axis=1) - probabilities) > _MISSED + node.hints.formula_floor
    shapes = np.exp(logs[missed]) + _NEGLIGIBLE * _MISSED
    logs[missed] = np.log(shapes * (probabilities[missed].clip(0) / shapes.sum(axis=1))[:, None])
    return Masses(t.ravel(), np.exp(logs + tilt * t).ravel())


def _from_phases(node: Phases, rate: float, tilt: float) -> Masses:
    """Take each time as a sum of doubled steps, and a rest that is short enough for a series."""
    initial, generator = node.matrices
    size = len(initial)
    fastest = -generator.diagonal().min()
    # After so many of its slowest stages, the longest path through the phases has surely ended.
    ends = _panel_ends(node, rate, (150 + 3 * size) / (node.hints.decay - tilt))
    ends = ends[(ends == 0) | (ends * fastest > 1)]
    t = places(ends[:-1], ends[1:]).ravel()
    step = 1 / (2 * fastest)
    moves = (generator + tilt * np.eye(size)) * step

    def advanced(rows: Floats, shares: Floats | float) -> Floats:
        total = rows
        for k in range(_TAYLOR_TERMS, 0, -1):
            total = rows + total @ moves * (shares / k)
        return total

    steps, rest = np.divmod(t / step, 1)
    rows = advanced(np.tile(initial, (t.size, 1)), rest[:, None])
    power = advanced(np.eye(size), 1.0)
    while steps.any():
        steps, odd = np.divmod(steps, 2)
        rows[odd > 0] = rows[odd > 0] @ power
        power = power @ power
    density = (rows @ -generator.sum(axis=1)).clip(0)
    return Masses(t, density * weights_on(ends[:-1], ends[1:]).ravel())


def _gauss_rule(cell: Masses, count: int) -> Masses:
    """Return fewer masses with the same moments, by Lanczos's process (Golub and Welsch 1969)."""
    times, masses = cell
    if times.size <= count:
        return cell
    total = masses.sum()
    width = times[-1] - times[0]
    x = (times - times[0]) / (width or 1)
    basis = np.zeros((count, times.size))
    vector = np.sqrt(masses / total)
    for used in range(1, count + 1):
        basis[used - 1] = vector
        vector = vector * x
        for _ in range(2):  # the second pass takes out the rounding of the first
            vector -= basis @ vector @ basis
        length = np.linalg.norm(vector)
        if length < _MISSED:
            break
        vector /= length
    nodes, vectors = np.linalg.eigh(basis[:used] * x @ basis[:used].T)
    return Masses(times[0] + width * nodes.clip(0, 1), total * vectors[0] ** 2)


def _condensed(law: Masses, rate: float) -> Masses:
    """Put Gauss's rule in place of the masses in each cell. After the last cell, they grow by an eighth each."""
    position = law.times * rate
    cells = np.floor(np.where(position < CELLS, position, CELLS + 8 * np.log(position / CELLS)))
    starts = np.flatnonzero(np.diff(cells)) + 1
    parts = zip(np.split(law.times, starts), np.split(law.masses, starts), strict=True)
    rules = [_gauss_rule(Masses(*part), _NODES if i else _NODES_AT_FIRST) for i, part in enumerate(parts)]
    return Masses(*map(np.concatenate, zip(*rules, strict=True)))


def _tidied(law: Masses, order: int) -> Masses:
    """Sort the masses, and leave out those that no moment up to an order needs."""
    held = np.flatnonzero(law.masses > 0)
    by_time = held[np.argsort(law.times[held], kind="stable")]
    times = law.times[by_time]
    masses = law.masses[by_time]
    logs = np.log(masses) + order * np.log(times)
    later = np.cumsum(np.exp(logs - logs.max())[::-1])[::-1]
    kept = ~(later < _NEGLIGIBLE * later[0])
    return Masses(times[kept], masses[kept])


def _fine(node: Node, rate: float, tilt: float, order: int) -> Masses:
    if isinstance(node, Point):
        times = np.array([node.value])
        return Masses(times, np.exp(tilt * times))
    if isinstance(node, Discrete):
        return Masses(node.values, node.masses * np.exp(tilt * node.values))
    if isinstance(node, Mixture):
        parts = [(share, _fine(part, rate, tilt, order)) for share, part in node.shares]
        times = np.concatenate([part.times for _, part in parts])
        return Masses(times, np.concatenate([share * part.masses for share, part in parts]))
    if isinstance(node, Sum):
        first, second = (masses_of(term, rate, tilt, order) for term in node.children)
        if first.times.size * second.times.size > _MOST_PAIRS:
            raise ModelError("two terms of a sum have tails too long to follow through restarts: simulate this class")
        return Masses(np.add.outer(first.times, second.times).ravel(), np.outer(first.masses, second.masses).ravel())
    if isinstance(node, Phases):
        return _from_phases(node, rate, tilt)
    return _from_a_formula(node, rate, tilt)


def masses_of(node: Node, rate: float, tilt: float, order: int) -> Masses:
    """Return the masses of a law that `has_masses`, for functions that grow like exp(tilt * t) * t**order at most."""
    with np.errstate(all="ignore"):
        fine = _fine(node, rate, tilt, order)
        if fine.masses.sum() == math.inf:
            raise too_large(order)
        return _condensed(_tidied(fine, order), rate)
