"""The phases of all the laws of a pool together, with those that are alike merged."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numbers import EPS, Array, Floats
from ..._distributions.law import Law, tree_of
from ..._distributions.phase_form import phase_form_if_any
from .algebra import off_diagonal, times_spent

# Rates that agree to so many bits are one rate that was written in two ways.
_BITS = 48
# So are laws whose transforms agree to this share, at more frequencies than they have parameters.
_SAME_LAW = 1e-14


class Phases(NamedTuple):
    """How a job moves through the phases of its service."""

    moves: Floats
    exits: Floats
    #: A row for each law, with the chance of starting in each phase.
    starts: Floats
    #: Whether a job in each phase is one of those that are counted. Such phases are never merged with others.
    marked: Array

    @property
    def visits(self) -> float:
        """The most phases that a job of any law passes on average. Each adds a rounding to its mean."""
        leaving = self.moves.sum(axis=1) + self.exits
        return float((self.starts @ times_spent(self.moves, self.exits) @ leaving).max())


def phases_of(law: Law, marked: bool = False) -> Phases | None:
    form = phase_form_if_any(law)
    if form is None:
        return None
    start, generator = form
    exits = -generator.sum(axis=1)
    exits[exits < 2 * EPS * -generator.diagonal()] = 0  # the rounding of a row that has no exit
    return Phases(off_diagonal(generator), exits, start[None], np.full(start.size, marked))


def _numbered(keys: Sequence[object]) -> Array:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _rounded(rates: Floats) -> Floats:
    fractions, exponents = np.frexp(rates)
    return np.asarray(np.ldexp(np.round(fractions * 2**_BITS), exponents - _BITS))


def _merged(phases: Phases, most: int) -> Phases | None:
    """Merge the phases that have one future: split them into kinds until the rates between kinds agree."""
    kinds = _numbered(list(zip(phases.marked.tolist(), _rounded(phases.exits).tolist(), strict=True)))
    while kinds.max() < most:
        members = np.eye(kinds.max() + 1)[kinds]
        onward = phases.moves @ members * (1 - members)
        finer = _numbered(list(zip(kinds.tolist(), map(np.ndarray.tobytes, _rounded(onward)), strict=True)))
        if finer.max() == kinds.max():
            first = members.argmax(axis=0)
            return Phases(onward[first], phases.exits[first], phases.starts @ members, phases.marked[first])
        kinds = finer
    return None


def _beside(first: Floats, second: Floats) -> Floats:
    both = np.zeros(np.add(first.shape, second.shape))
    both[: len(first), : first.shape[1]] = first
    both[len(first) :, first.shape[1] :] = second
    return both


def joined(parts: Sequence[Phases], most: int) -> Phases | None:
    """Return the phases of several laws, or None if more than `most` of them differ."""
    whole = _merged(parts[0], most)
    for part in parts[1:]:
        if whole is None:
            break
        both = Phases(
            _beside(whole.moves, part.moves),
            np.append(whole.exits, part.exits),
            _beside(whole.starts, part.starts),
            np.append(whole.marked, part.marked),
        )
        whole = _merged(both, most)
    return whole


def are_one_law(first: Law, second: Law) -> bool:
    """Return whether two phase-type laws are the same, as a hyperexponential law and its Coxian form are."""
    if first == second:
        return True
    nodes = [tree_of(first), tree_of(second)]
    if not math.isclose(nodes[0].scale, nodes[1].scale, rel_tol=_SAME_LAW):
        return False
    forms = [form for form in map(phase_form_if_any, (first, second)) if form is not None]
    rates = np.concatenate([-generator.diagonal() for _, generator in forms])
    s = 1j * np.geomspace(min(rates.min(), 1 / nodes[0].scale) / 4, 4 * rates.max(), 4 * rates.size)
    mine, other = (node.transform(s).survival for node in nodes)
    return bool((abs(mine - other) <= _SAME_LAW * abs(mine)).all())
