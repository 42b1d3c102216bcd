"""The atoms of a time when many sizes lie on a lattice, as rounded measurements do.

Each sum of sizes is then reached in so many ways that it is an atom worth listing, and an FFT finds them all at once.
"""

import math

import numpy as np

from ..._core.arithmetic import horner
from ..._core.caching import cached_property
from ..._core.decimals import snap
from ..._core.numbers import Array, Floats
from ..._transforms.roughness.edges import Comb, Edges, Reach, lattice_step, union
from .plain_atoms import SMALLEST_AMONG_MANY, PlainAtoms
from .rules import SharingRule

# A lattice is read up to this many steps...
_MOST_STEPS = 4096
_MOST_STEPS_BESIDE_A_DENSITY = 512
# ...or until its further atoms are this small.
_SMALL_ON_A_LATTICE = 1.5e-5
# The first reading goes this many means far.
_FIRST_MEANS = 2
# Beside a density, a reading may be off by this share of the atoms that it adds.
_MISREAD = 0.02
# Far up the imaginary axis only the atoms are left in a transform. It is read this many periods up where that is free.
_FREE_PERIODS = 100_000
# Otherwise the work grows with this product.
_STEPS_TIMES_PERIODS = 1024
# That far up, the kinks and the rounding of the phases each leave less than this in an atom.
_LEFT_FAR_UP = 1e-6
# The atoms are damped by this exponent over the steps that are read.
_DAMPING = 3.0
# The FFT's period, and the reach of the sizes that count, as multiples of those steps.
_PERIOD = 2
_BEYOND = 1.1
_AT_ONCE = 2**17
_FINEST_LATTICE = 1e-5
# With equal shares the atoms are an alternating sum, which cancels too much beyond this many arrivals.
_MOST_ARRIVALS_ON_A_LATTICE = 10.0


class Lattice:
    """Reads the atoms, if `step` is not None."""

    def __init__(self, plain: PlainAtoms) -> None:
        self._plain = plain

    @cached_property
    def step(self) -> float | None:
        """The step of a lattice that holds every size, if there is one."""
        plain = self._plain
        # A given size shifts the lattice, and so need not lie on it, unless its multiples matter.
        is_shift = plain.wanted.size is not None and not isinstance(plain.mixer.rule, SharingRule)
        times = np.union1d(plain.others.times, [0])
        if not is_shift:
            times = np.union1d(times, plain.own.x)
        return lattice_step(times, times, _FINEST_LATTICE * plain.sizes.unit)

    def _transform(self, s: Array, reach: float) -> Array:
        plain = self._plain
        found = plain.mixer.spectrum(plain.wanted, s, reach, lambda rows: np.zeros(len(rows)), math.inf)
        return plain.wanted.mixed(plain.shares, found.values)

    def _atomic_part(self, s: Array, step: float, steps: int) -> Array:
        """Far up the imaginary axis, only the atoms are left in a transform, and those of a lattice repeat."""
        period = 2j * math.pi / step
        reach = _BEYOND * steps * step
        if not self._plain.sizes.has_density:
            return self._transform(period * _FREE_PERIODS + s, reach)
        centre = period * max(1, _STEPS_TIMES_PERIODS // (4 * steps))
        # What the kinks leave changes its sign from one side of the centre to the other.
        values = self._transform(centre + np.append(s, s.conj()), reach)
        return np.asarray((values[: s.size] + values[s.size :].conj()) / 2)

    @cached_property
    def _is_summable(self) -> np.ndarray:
        others = self._plain.others
        x = self._plain.own.x
        rate_below = np.append(0, np.cumsum(others.sizes))[np.searchsorted(others.times, x)]
        return np.asarray(rate_below * x <= _MOST_ARRIVALS_ON_A_LATTICE)

    def _unread_when_shared(self, step: float) -> float:
        """The atoms of a job that many others interrupt are spread over more steps than it has itself."""
        own = self._plain.own
        densities = own.weights / own.x.clip(step)
        return float(densities[~self._is_summable].sum()) * step * self._plain.sizes.idle

    def _powers_of_rates(self, step: float, steps: int) -> Floats:
        """Return in row n - 1 the rates of the sums of n sizes at each step, over n!."""
        others = self._plain.others
        indices = np.rint(others.times / step).astype(int).clip(max=steps + 1)
        rates = np.bincount(indices, others.sizes, steps + 2)[:-1]
        powers = [rates.astype(float)]
        while len(powers) < 4 * _MOST_ARRIVALS_ON_A_LATTICE:
            powers.append(np.convolve(powers[-1], rates)[: steps + 1] / (len(powers) + 1))
        return np.array(powers)

    def _atomic_part_when_shared(self, s: Array, step: float, steps: int) -> Array:
        """Do as `Atoms` does with equal shares, for all sizes at once."""
        plain = self._plain
        shift = plain.wanted.shift
        y = step * np.arange(steps + 1)
        powers = self._powers_of_rates(step, steps)
        total = np.zeros(s.size, complex)
        chosen = np.flatnonzero(plain.own.x - shift <= _BEYOND * y[-1])
        for part in np.array_split(chosen, 1 + chosen.size * steps // _AT_ONCE):
            x, weights, clear, exposure, _, load_beyond = (column[part, None] for column in plain.own)
            left = np.where(self._is_summable[part, None], np.minimum(y - x, 0), 0)
            terms = left * horner(powers, left) * np.exp(-(plain.rate + s[0].real) * y)
            alone = np.exp(-exposure - s * (x - shift))
            by_smaller = np.fft.rfft(terms, _PERIOD * steps)
            by_larger = load_beyond * alone * np.exp(-s * shift)
            total += (weights * clear * alone / (1 + by_smaller - by_larger)).sum(axis=0)
        return total

    def _read_lattice(self, step: float, steps: int) -> Comb:
        """Return the atoms in the first steps, less those that have closed forms."""
        plain = self._plain
        count = _PERIOD * steps
        s = (_DAMPING / steps + 2j * math.pi * np.arange(count // 2 + 1) / count) / step
        if plain.mixer.rule.shares_equally:
            values = self._atomic_part_when_shared(s, step, steps)
        else:
            values = self._atomic_part(s, step, steps)
        offsets = step * np.arange(steps + 1)
        masses = np.fft.irfft(values, count)[: steps + 1] * np.exp(s[0].real * offsets)
        times = snap(offsets + plain.wanted.shift)
        known = plain.multiples(Reach(float(times[-1]), 0.0)).atoms
        on_it = np.isin(known.times, times)
        masses[np.searchsorted(times, known.times[on_it])] -= known.sizes[on_it]
        return Comb(times, masses)

    def _misread(self, read: Comb, step: float) -> float:
        if self._plain.mixer.rule.shares_equally:
            return self._unread_when_shared(step)
        if self._plain.sizes.has_density:
            return _MISREAD * float(read.sizes.max())
        return 0.0

    @cached_property
    def _lattice(self) -> tuple[Comb, float]:
        """The atoms that interruptions make, as far as they matter, and the largest that is missing or misread."""
        plain = self._plain
        step = self.step
        assert step is not None
        is_clean = plain.mixer.rule.shares_equally or not plain.sizes.has_density
        most = _MOST_STEPS if is_clean else _MOST_STEPS_BESIDE_A_DENSITY
        fewest = max(_FIRST_MEANS * plain.mean / step, 32)
        steps = min(2 ** math.ceil(math.log2(fewest)), most)
        while True:
            read = self._read_lattice(step, steps)
            further = float(abs(read.sizes[3 * steps // 4 :]).max())
            if steps * step < plain.mean - plain.wanted.shift:  # the bulk lies further on, and was not seen
                further = max(further, step / plain.mean)
            if further <= _SMALL_ON_A_LATTICE or steps >= most:
                lost = max(further, self._misread(read, step), _LEFT_FAR_UP)
                return read.select(read.sizes > SMALLEST_AMONG_MANY / 10), lost
            steps *= 2

    def up_to(self, reach: Reach) -> Edges:
        comb, lost = self._lattice
        within = comb.select(comb.times <= reach.horizon)
        multiples = self._plain.multiples(reach._replace(floor=SMALLEST_AMONG_MANY / 10))
        return union([multiples, Edges({0.0: within}, lost)])
