"""The atoms of a time when many sizes lie on a lattice, as rounded measurements do.

Each sum of sizes is then reached in so many ways that it is an atom worth listing, and an FFT finds them all at once.
"""

import math

import numpy as np

from ..._core.arithmetic import horner
from ..._core.caching import cached_property
from ..._core.decimals import snap
from ..._core.numbers import Array
from ..._transforms.roughness.edges import Comb, Edges, Reach, lattice_step, union
from .plain_atoms import SMALLEST_AMONG_MANY, PlainAtoms

# A lattice is read up to this many steps, or until its further atoms are this small. The first reading goes this many
# means far, and may be off by this share of the atoms that it adds.
_MOST_STEPS, _MOST_STEPS_BESIDE_A_DENSITY = 4096, 512
_SMALL_ON_A_LATTICE, _FIRST_MEANS, _MISREAD = 1.5e-5, 2, 0.02
# Far up the imaginary axis only the atoms are left in a transform. It is read this many periods up where that is free.
_FREE_PERIODS, _STEPS_TIMES_PERIODS = 100_000, 1024
# That far up, the kinks and the rounding of the phases each leave less than this in an atom.
_LEFT_FAR_UP = 1e-6
_DAMPING, _PERIOD, _BEYOND = 3.0, 2, 1.1
_AT_ONCE = 2**17
_FINEST_LATTICE = 1e-5
# Under processor sharing the atoms are an alternating sum, which cancels too much beyond this many arrivals.
_MOST_ARRIVALS_ON_A_LATTICE = 10.0


class Lattice:
    """Reads the atoms, if `step` is not None."""

    def __init__(self, plain: PlainAtoms) -> None:
        self._plain = plain

    @cached_property
    def step(self) -> float | None:
        """The step of a lattice that holds every size, if there is one."""
        # A given size shifts the lattice, and so need not lie on it, unless its multiples matter.
        is_shift = self._plain.wanted.size is not None and self._plain.mixer.discipline not in ("las", "ps")
        times = np.union1d(self._plain.others.times, [0] if is_shift else np.append(self._plain.own.x, 0))
        finest = _FINEST_LATTICE * self._plain.sizes.unit
        return lattice_step(times, times, finest)

    def _atomic_part(self, s: Array, steps: int) -> Array:
        """Far up the imaginary axis, only the atoms are left in a transform, and those of a lattice repeat."""
        step, is_free = self.step or 0.0, not self._plain.sizes.panels.size
        centre = 2j * math.pi / step * (_FREE_PERIODS if is_free else max(1, _STEPS_TIMES_PERIODS // (4 * steps)))
        # What the kinks leave changes its sign from one side of the centre to the other.
        far = centre + (s if is_free else np.append(s, s.conj()))
        values = self._plain.mixer.spectrum(
            self._plain.wanted, far, _BEYOND * steps * step, lambda rows: np.zeros(len(rows)), math.inf
        ).values
        values = values[0] if self._plain.wanted.size is not None else self._plain.shares @ values
        return np.asarray(values if is_free else (values[: s.size] + values[s.size :].conj()) / 2)

    @cached_property
    def _is_summable(self) -> np.ndarray:
        rates = np.append(0, np.cumsum(self._plain.others.sizes))[
            np.searchsorted(self._plain.others.times, self._plain.own.x)
        ]
        return np.asarray(rates * self._plain.own.x <= _MOST_ARRIVALS_ON_A_LATTICE)

    def _unread_when_shared(self) -> float:
        """The atoms of a job that many others interrupt are spread over more steps than it has itself."""
        unread = ~self._is_summable & (self._plain.mixer.sharing is not None)
        return (
            float((self._plain.own.weights / self._plain.own.x.clip(self.step or 0.0))[unread].sum())
            * (self.step or 0.0)
            * self._plain.sizes.idle
        )

    def _atomic_part_when_shared(self, s: Array, steps: int) -> Array:
        """Do as `Atoms` does under processor sharing, for all sizes at once."""
        step, shift, count = self.step or 0.0, self._plain.wanted.shift, 2 * (s.size - 1)
        y, total = step * np.arange(steps + 1), np.zeros(s.size, complex)
        rates = np.bincount(
            np.rint(self._plain.others.times / step).astype(int).clip(max=steps + 1),
            self._plain.others.sizes,
            steps + 2,
        )[:-1]
        powers = [rates.astype(float)]
        while len(powers) < 4 * _MOST_ARRIVALS_ON_A_LATTICE:
            powers.append(np.convolve(powers[-1], rates)[: steps + 1] / (len(powers) + 1))
        chosen = np.flatnonzero(self._plain.own.x - shift <= _BEYOND * y[-1])
        for part in np.array_split(chosen, 1 + chosen.size * steps // _AT_ONCE):
            x, weights, clear, exposure, _, load_beyond = (column[part, None] for column in self._plain.own)
            left = np.minimum(y - x, 0) * self._is_summable[part, None]
            terms = left * horner(np.array(powers), left) * np.exp(-(self._plain.rate + s[0].real) * y)
            alone = np.exp(-exposure - s * (x - shift))
            total += (
                weights * clear * alone / (1 + np.fft.rfft(terms, count) - load_beyond * alone * np.exp(-s * shift))
            ).sum(axis=0)
        return total

    def _read_lattice(self, steps: int) -> Comb:
        """Return the atoms in the first steps."""
        step, count = self.step or 0.0, _PERIOD * steps
        s = (_DAMPING / steps + 2j * math.pi * np.arange(count // 2 + 1) / count) / step
        values = (
            self._atomic_part(s, steps)
            if self._plain.mixer.sharing is None
            else self._atomic_part_when_shared(s, steps)
        )
        times = step * np.arange(steps + 1)
        return Comb(
            snap(times + self._plain.wanted.shift), np.fft.irfft(values, count)[: steps + 1] * np.exp(s[0].real * times)
        )

    @cached_property
    def _lattice(self) -> tuple[Comb, float]:
        """The atoms that interruptions make, as far as they matter, and the largest that is missing or misread."""
        assert self.step is not None
        is_clean = self._plain.mixer.sharing is not None or not self._plain.sizes.panels.size
        most = _MOST_STEPS if is_clean else _MOST_STEPS_BESIDE_A_DENSITY
        steps = min(2 ** math.ceil(math.log2(max(_FIRST_MEANS * self._plain.mean / self.step, 32))), most)
        while True:
            read = self._read_lattice(steps)
            plain = self._plain.multiples(Reach(float(read.times[-1]), 0.0)).atoms
            on_it = np.isin(plain.times, read.times)
            read.sizes[np.searchsorted(read.times, plain.times[on_it])] -= plain.sizes[on_it]
            further = float(abs(read.sizes[3 * steps // 4 :]).max())
            if (
                steps * self.step < self._plain.mean - self._plain.wanted.shift
            ):  # the bulk lies further on, and was not seen
                further = max(further, self.step / self._plain.mean)
            if further <= _SMALL_ON_A_LATTICE or steps >= most:
                misread = self._unread_when_shared() if is_clean else _MISREAD * float(read.sizes.max())
                return read.select(read.sizes > SMALLEST_AMONG_MANY / 10), max(further, misread, _LEFT_FAR_UP)
            steps *= 2

    def up_to(self, reach: Reach) -> Edges:
        comb, lost = self._lattice
        within = comb.select(comb.times <= reach.horizon)
        return union(
            [self._plain.multiples(reach._replace(floor=SMALLEST_AMONG_MANY / 10)), Edges({0.0: within}, lost)]
        )
