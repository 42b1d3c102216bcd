"""Where a time's distribution may have kinks, and how fast it may ripple.

Every kink lies at a sum of *breaks*: the atoms of the sizes, the places where their density jumps, and a given size.
"""

import heapq
import math

import numpy as np

from ..._core.decimals import snap
from ..._core.numbers import Floats
from .march import Mixer, Wanted
from .plain_atoms import undelayed_chance
from .rules import SharingRule

# Each job with a density makes a kink smoother by one order, and none beyond this order is felt.
_ROUGHEST = 4.5
# A further job of a fixed size does not smooth a kink, and only makes it rarer. So it counts for this little.
_FIXED_SIZE = 1e-3
# In a large sample, only a size that this share of the jobs have makes a kink that is worth fitting.
_COMMON_SIZE = 0.1
# The edges of a histogram with more bins than this lie too close to be fitted one by one.
_MOST_BINS = 40
_MOST_TRIED = 20_000
_DIGITS = 11


def _fading(mixer: Mixer, rule: SharingRule, x: float) -> float:
    """Return how fast the atoms at the multiples of a size fade, in a unit of time."""
    found = undelayed_chance(mixer, "sojourn", mixer.sizes.ends_up_to(x))
    growth = rule.growth_of_ways(x, found.rate_from[-1], found.load_beyond[-1])
    if growth > 0 and x > 0:
        return float((found.exposure[-1] - math.log(growth)) / x)
    return math.inf


class Kinks:
    """The kinks of one time, counted from its shift."""

    def __init__(self, mixer: Mixer, wanted: Wanted) -> None:
        sizes = mixer.sizes
        rule = mixer.rule
        given = [] if wanted.size is None else [wanted.size]
        if sizes.is_sampled:
            least_rate = _COMMON_SIZE * sizes.rates.sum()
            jumps = sizes.breaks.tolist() if 0 < sizes.bins <= _MOST_BINS else []
        else:
            least_rate = 0
            jumps = sizes.breaks.tolist()
        self._shift = wanted.shift
        self._atoms = [x for x in sizes.atoms[sizes.atom_rates >= least_rate].tolist() if x > 0]
        self._breaks = sorted({*self._atoms, *jumps, *given} - {0.0})
        #: With equal shares, a fixed size adds exactly itself only to the time of a larger job.
        self.are_all_multiples = rule.shares_equally and not sizes.has_density and len(self._breaks) == 1
        #: The sizes whose multiples are kinks, and how fast the atoms at those fade.
        self._repeated: list[float] = []
        self._fading: list[tuple[float, float]] = []
        if isinstance(rule, SharingRule):
            self._repeated = [self._shift] if self._shift else self._breaks
            self._fading = [(x, _fading(mixer, rule, x)) for x in given or self._breaks]

    @property
    def exist(self) -> bool:
        return bool(self._breaks)

    def bandwidth(self, t: float, log_amplitude: float) -> float:
        """Return the highest angular frequency at which the multiples of a size may still ripple."""
        return max([0.0, *(2 * math.pi / x for x, fading in self._fading if fading * t < -log_amplitude)])

    def between(self, start: float, end: float, most: int) -> Floats:
        """Return the kinks within a stretch, the sharpest first, and no more than one over the most that are wanted."""
        start += self._shift
        end += self._shift
        heap = [(0.0, self._shift)]
        for x in self._repeated:
            first = max(1, math.floor(start / x) - 4)
            last = min(math.floor(end / x), first + most + 6)
            heap += [(_FIXED_SIZE * n, n * x) for n in range(first, last + 1)]
        heapq.heapify(heap)
        seen: set[float] = set()
        found: list[float] = []
        while heap and len(found) <= most and len(seen) < _MOST_TRIED:
            order, t = heapq.heappop(heap)
            rounded = float(f"{t:.{_DIGITS}e}")
            if rounded in seen:
                continue
            seen.add(rounded)
            if t >= start:
                found.append(t)
            for x in self._breaks:
                smoother = order + (_FIXED_SIZE if x in self._atoms else 1)
                if t + x <= end and smoother <= _ROUGHEST:
                    heapq.heappush(heap, (smoother, t + x))
        return snap(np.array(found)) - self._shift
