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

# Each job with a density makes a kink smoother by one order, and none beyond this order is felt.
_ROUGHEST = 4.5
# A further job of a fixed size does not smooth a kink, and only makes it rarer. So it counts for this little.
_FIXED_SIZE = 1e-3
# In a large sample, only a size that this share of the jobs have makes a kink that is worth fitting.
_COMMON_SIZE = 0.1
_MOST_TRIED = 20_000
_DIGITS = 11


class Kinks:
    """The kinks of one time, counted from its shift."""

    def __init__(self, mixer: Mixer, wanted: Wanted) -> None:
        sizes, given = mixer.sizes, [] if wanted.size is None else [wanted.size]
        self._shift, self._repeats = wanted.shift, mixer.discipline in ("las", "ps")
        common = sizes.atom_rates >= (_COMMON_SIZE * sizes.rates.sum() if sizes.is_sampled else 0)
        self._atoms = [x for x in sizes.atoms[common].tolist() if x > 0]
        self._breaks = sorted({*self._atoms, *([] if sizes.is_sampled else sizes.breaks.tolist()), *given} - {0.0})
        #: Under processor sharing, a fixed size adds exactly itself only to the time of a larger job.
        self.are_all_multiples = mixer.discipline == "ps" and not sizes.panels.size and len(self._breaks) == 1
        #: For each break: how fast the atoms at its multiples fade, in a unit of time.
        self._fading = []
        for x in (given or self._breaks) if self._repeats else ():
            found = undelayed_chance(mixer, "sojourn", sizes.ends_up_to(x))
            repeat = math.e * found.rate_from[-1] * x if mixer.discipline == "las" else found.load_beyond[-1]
            self._fading += [(x, (found.exposure[-1] - math.log(repeat)) / x)] if repeat > 0 and x > 0 else []

    @property
    def exist(self) -> bool:
        return bool(self._breaks)

    def bandwidth(self, t: float, log_amplitude: float) -> float:
        """Return the highest angular frequency at which the multiples of a size may still ripple."""
        return max([0.0, *(2 * math.pi / x for x, fading in self._fading if fading * t < -log_amplitude)])

    def between(self, start: float, end: float, most: int) -> Floats:
        """Return the kinks within a stretch, the sharpest first, and no more than one over the most that are wanted."""
        start, end = start + self._shift, end + self._shift
        heap = [(0.0, self._shift)]
        for x in (self._breaks if not self._shift else [self._shift]) if self._repeats else ():
            first = max(1, math.floor(start / x) - 4)
            heap += [(_FIXED_SIZE * n, n * x) for n in range(first, min(math.floor(end / x), first + most + 6) + 1)]
        heapq.heapify(heap)
        seen: set[float] = set()
        found: list[float] = []
        while heap and len(found) <= most and len(seen) < _MOST_TRIED:
            order, t = heapq.heappop(heap)
            if (key := float(f"{t:.{_DIGITS}e}")) in seen:
                continue
            seen.add(key)
            found += [t] if t >= start else []
            for x in self._breaks:
                smoother = order + (_FIXED_SIZE if x in self._atoms else 1)
                if t + x <= end and smoother <= _ROUGHEST:
                    heapq.heappush(heap, (smoother, t + x))
        return snap(np.array(found)) - self._shift
