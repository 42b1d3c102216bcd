"""A cheap likeness of a tree, which is good only for guessing where its quantiles lie.

Each leaf that needs a quadrature becomes a few narrow humps, and Kendall's equation is solved to a few digits.
"""

import copy
from weakref import WeakKeyDictionary

import numpy as np

from .._core.arithmetic import DOUBLES
from .._core.numbers import Array, Floats
from .leaves.discrete import Discrete
from .leaves.heavy import Heavy
from .leaves.integrated import Panels
from .node import Node, Transforms
from .operations.combine import Geometric, Mixture, Residual, Sum
from .operations.delay import Delay

# A hump is an Erlang law of 2**this stages, which is about as wide as the octave that it stands for.
_SQUARINGS = 5
# Times before this share of the mean make one hump.
_EARLIEST = 1 / 16
# So do the latest, which together hold this share of the mean. Near load 1, even a small share shapes the tail.
_LAST_SHARE = 1e-6
# A law that is known by its survival function is read at these multiples of its mean.
_MULTIPLES = 2 ** np.arange(-6, 20, 0.125)
# Below this |s| times the mean, the remainders would cancel, and are taken at this value instead.
_LEAST_ARGUMENT = 1e-6
# The sketch magnifies errors about a hundred times, and has three digits.
_KENDALL_ACCURACY = 1e-5


class Humps(Node):
    """A law with the mass and the mean of another in each octave."""

    def __init__(self, law: Node, times: Floats, masses: Floats) -> None:
        super().__init__(DOUBLES)
        self.at_zero = law.at_zero
        self._mean = law.scale
        work = times * masses
        last = times[np.searchsorted(np.cumsum(work), (1 - _LAST_SHARE) * work.sum())]
        multiples = np.minimum(times, last) / (_EARLIEST * self._mean)
        octaves = np.log2(np.maximum(multiples, 1)).astype(int)
        positive = masses * (times > 0)
        by_octave = np.bincount(octaves, positive)
        used = by_octave > 0
        self._mass = 1 - law.at_zero
        weights = by_octave[used] * (self._mass / by_octave.sum())
        centres = np.bincount(octaves, work)[used] / by_octave[used]
        centres *= self._mean / (weights @ centres)  # near load 1, every digit of the mean counts
        self._weights = weights + 0j
        self._stages = centres / 2**_SQUARINGS + 0j

    def transform(self, s: Array) -> Transforms:
        least = _LEAST_ARGUMENT / self._mean
        s = np.where(abs(s) < least, least, s)
        humps = 1 / (np.multiply.outer(s, self._stages) + 1)
        for _ in range(_SQUARINGS):
            humps *= humps
        lst = humps @ self._weights
        survival = (self._mass - lst) / s
        return Transforms(lst, survival, (self._mean - survival) / s)


#: The classes of a queue wait for the same laws.
_HUMPS: WeakKeyDictionary[Node, Humps] = WeakKeyDictionary()


def _humps_of(law: Discrete | Heavy | Panels) -> Humps:
    if isinstance(law, Discrete):
        return Humps(law, law.values, law.masses)
    if isinstance(law, Heavy):
        return Humps(law, *law.rough_atoms())
    marks = np.append(0, law.scale * _MULTIPLES[_MULTIPLES * law.scale < 2 * law.support[1]])
    sf = law.table.sf(marks / law.unit)
    return Humps(law, (marks[1:] + marks[:-1]) / 2, np.maximum(sf[:-1] - sf[1:], 0))


def stand_in(node: Node) -> Node:
    """Return a node whose `transform` is near that of another, right of the imaginary axis. Nothing else is of use."""
    if isinstance(node, Heavy | Panels) or (isinstance(node, Discrete) and not node.few):
        if node.moment_limit <= 1 or (isinstance(node, Panels) and not node.has_moment(1)):
            return node
        if node not in _HUMPS:
            _HUMPS[node] = _humps_of(node)
        return _HUMPS[node]
    if type(node) not in (Sum, Mixture, Residual, Geometric, Delay):
        return node
    like = copy.copy(node)
    like.children = tuple(map(stand_in, node.children))
    if isinstance(like, Mixture):
        like.shares = [(share, part) for (share, _), part in zip(like.shares, like.children, strict=True)]
        vars(like).pop("_terms", None)  # or a mixture that has been used would keep its real parts
    if isinstance(like, Delay):
        like.work, service = like.children
        like.interruptions = like.interruptions.roughly(service, _KENDALL_ACCURACY)
    return like
