"""Evaluating the fixed and empirical parts of a mixture together, in doubles."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ..._core.arithmetic import Formula, Number
from ..._core.numbers import Array
from ..node import Node, Transforms
from ..quadrature.samples import Masses, Sample, few_masses
from .discrete import Discrete, in_shape
from .elementary import Point

# Laws are pooled only if their last values are within this factor. Beside much longer ones, they would lose digits.
_ALIKE = 8

Shares: TypeAlias = Sequence[tuple[Number, Node]]


class _Pool(Node):
    """Stands in for the sum of some parts, each times its share. It has a transform and nothing else."""

    def __init__(self, parts: Shares) -> None:
        super().__init__(parts[0][1].ops)
        masses = [(share, _masses_of(part)) for share, part in parts]
        self._formula: Formula
        if _is_a_sample(parts[0][1]):
            self._formula = Sample(masses).transform
        else:
            times = np.concatenate([part.times for _, part in masses])
            weights = np.concatenate([share * part.weights for share, part in masses])
            distinct, places = np.unique(times, return_inverse=True)
            self._formula = partial(few_masses, Masses(distinct, np.bincount(places, weights)))

    def transform(self, s: Array) -> Transforms:
        return in_shape(self._formula, s)


def _masses_of(part: Node) -> Masses:
    if isinstance(part, Discrete):
        return part.after_zero
    return Masses(np.array([part.scale]), np.ones(1))


def _is_a_sample(part: Node) -> bool:
    return isinstance(part, Discrete) and not part.few


def _has_few_values(part: Node) -> bool:
    if isinstance(part, Point):
        return not part.at_zero
    return isinstance(part, Discrete) and part.few


def _alike(parts: Shares) -> Iterator[Shares]:
    left = parts
    while left:
        shortest = max(part.support[1] for _, part in left) / _ALIKE
        yield [(share, part) for share, part in left if part.support[1] >= shortest]
        left = [(share, part) for share, part in left if part.support[1] < shortest]


def pooled(parts: Shares) -> Shares:
    """Return shares and nodes whose transforms add up to the same as those of the parts, and cost less."""
    if not parts[0][1].ops.vectorised:
        return parts
    samples = [(share, part) for share, part in parts if _is_a_sample(part)]
    few = [(share, part) for share, part in parts if _has_few_values(part)]
    terms = [(share, part) for share, part in parts if not (_is_a_sample(part) or _has_few_values(part))]
    for group in (*_alike(samples), *_alike(few)):
        if len(group) == 1:
            terms += group
        else:
            total = sum(share for share, _ in group)
            terms.append((total, _Pool([(share / total, part) for share, part in group])))
    return terms
