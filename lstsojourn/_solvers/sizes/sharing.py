"""A server that all jobs share equally (Yashkov 1983, Ott 1984).

With phi(q) = q - rate (1 - B(q)), the function 1 / T(s given x) has this Laplace transform in x:

    1 / q + s phi(q) / ((1 - load) q**2 (phi(q) - s))

Its one pole on the right, at q = u(s), gives C exp(u x). What is left is bounded, and is inverted by a Fourier series
whose nodes are the same for every s.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from ..._core.numbers import Array, Floats
from ..._inversion import fourier
from ..._transforms.hints import Grade
from ..._transforms.operations.interruptions import Interruptions
from ..._transforms.series import Series

# A series serves the sizes up to its end, from half of it. Its half-period is this many ends, which keeps the growth
# of rounding small.
_HALF_PERIOD = 4
# The damping over a half-period, which leaves aliases of exp(-28).
_DAMPING = 14.0
# Ends lie off the powers of two, so that a node of one series never falls on a node of the other.
_END = 0.77
_FEWEST_TERMS = 384
# A few atoms leave kinks in the bounded part, which take more terms.
_FEWEST_WITH_ATOMS = 1536
_MOST_TERMS = 384 * 2**5
# Moments take this many times as many terms.
_TERMS_FOR_MOMENTS = 8
# Two filters taper between these shares of the terms.
_TAPERS = (0.4, 1.0), (0.3, 0.8)
_FLAT = _TAPERS[1][0]
# The error is at most this many times the gap between them.
_SAFETY = 3
# The derivative comes from this many points on a circle...
_ON_THE_CIRCLE = 12
# ...whose radius is this share of the distance to the imaginary axis.
_RADIUS = 0.1
# Once exp(-u x) is this small, the bounded part has no say.
_LOG_NEGLIGIBLE = -30.0
# The series in s is tapered, so that only this share of its frequencies matters.
_IN_USE = 0.7
# So many terms are summed at once, which stay in the processor's cache.
_AT_ONCE = 2**14
# The series is summed on a grid with this many points for each term...
_OVERSAMPLING = 4
# ...and interpolated from this many of them.
_STENCIL = 16
_BARYCENTRIC = np.array([(-1.0) ** k * math.comb(_STENCIL - 1, k) for k in range(_STENCIL)])
_OFF_THE_GRID = 1e-100
_LOG_RIPPLE = -20.0


class Sharing:
    """The law of the sizes, as the inversion in x needs it."""

    def __init__(self, traffic: Interruptions, first_atom: float) -> None:
        self._first_atom = first_atom
        self.traffic = traffic
        self.idle = float(traffic.spare)
        self._hints = traffic.service.hints
        self._lines: dict[tuple[float, int], tuple[Array, Array]] = {}

    def line(self, end: float, frequency: float, factor: int = 1) -> tuple[Array, Array]:
        """Return the nodes q of a series that reaches a frequency, from the highest below 0, and phi there."""
        if self._hints.grade < Grade.KINKED:  # the bounded part then follows only the law's own peaks
            peaks = [1 / math.sqrt(pulse.variance) for pulse in self._hints.pulses if pulse.narrow and pulse.variance]
            frequency = min(max(frequency, 1 / end), math.sqrt(-2 * _LOG_RIPPLE) * max(peaks, default=0))
        has_kinks = self._hints.grade == Grade.KINKED and self._hints.has_atoms and end > self._first_atom / 2
        terms = factor * (_FEWEST_WITH_ATOMS if has_kinks else _FEWEST_TERMS)
        while _FLAT * math.pi * terms < frequency * _HALF_PERIOD * end and terms < _MOST_TERMS:
            terms *= 2
        if (end, terms) not in self._lines:
            q = (_DAMPING + 1j * math.pi * np.arange(terms)) / (_HALF_PERIOD * end)
            phi = _with_conjugates(self.traffic.s_of(q))
            q = _with_conjugates(q)
            if factor > 1:  # moments go through hundreds of octaves, once
                return q, phi
            self._lines[end, terms] = q, phi
        return self._lines[end, terms]

    def moments(self, x: Floats, order: int, unit: float) -> Series:
        """Return the series of T given each size, in units of `unit` (Zwart and Boxma, 2000)."""
        terms = np.zeros((order + 1, x.size))
        terms[0] = 1
        terms[1] = -x / unit / self.idle
        if order <= 1:
            return 1 / Series(list(terms))
        frequency = math.inf if self._hints.grade < Grade.KINKED else 0
        for end, chosen in _by_octave(x):
            q, phi = self.line(end, frequency, _TERMS_FOR_MOMENTS)
            powers = np.array([phi ** (1 - k) * (-unit) ** -k for k in range(2, order + 1)]) / q**2 / self.idle
            waves = _filters((q.size + 1) // 2)[0] * np.exp(np.multiply.outer(x[chosen], q))
            terms[2:, chosen] = (waves @ powers.T).real.T / (2 * _HALF_PERIOD * end)
        return 1 / Series(list(terms))


def _with_conjugates(half: Array) -> Array:
    return np.concatenate([half[:0:-1].conj(), half])


def _by_octave(x: Floats) -> Iterator[tuple[float, Array]]:
    octaves = np.frexp(x / _END)[1]
    for octave in np.unique(octaves[x > 0]).tolist():
        yield math.ldexp(_END, octave), np.flatnonzero((octaves == octave) & (x > 0))


@cache
def _filters(terms: int) -> Floats:
    """Return the filter over the nodes of a line, and the one that gives its error."""
    used, shorter = (fourier.taper(terms, int(start * terms), int(stop * terms)) for start, stop in _TAPERS)
    filters = np.array([used, _SAFETY * (used - shorter)])
    return np.concatenate([filters[:, :0:-1], filters], axis=1)[:, None]


class SharedTransforms:
    """T(s given x) at some s. The bounded part tells of a second x or more, so it is left out for x beyond `reach`."""

    def __init__(self, sharing: Sharing, s: Array, u: Array, reach: float) -> None:
        self._reach = reach
        self._sharing = sharing
        self._s = s
        self._u = u
        service = sharing.traffic.service
        rate = float(sharing.traffic.rate)
        turns = np.exp(2j * np.pi * np.arange(_ON_THE_CIRCLE) / _ON_THE_CIRCLE)[:, None]
        around = u + _RADIUS * u.real * turns
        lost = around * service.transform(around).survival * rate
        slope = 1 - (lost / turns).mean(axis=0) / (_RADIUS * u.real)
        self._extra = lost.mean(axis=0)
        self._residue = (s / u) ** 2 / (sharing.idle * slope)
        self._grids: dict[float, Array] = {}

    def _grid(self, end: float) -> Array:
        """Return the bounded part and its error, less the damping, on an even grid over an octave and a margin."""
        if end not in self._grids:
            felt = np.flatnonzero(-self._u.real * end / 2 > _LOG_NEGLIGIBLE)
            q, phi = self._sharing.line(end, _IN_USE * abs(self._u.imag[felt]).max(initial=0))
            terms = (q.size + 1) // 2
            cells = _OVERSAMPLING * terms // (4 * _HALF_PERIOD)
            grid = np.zeros((2, cells + 2 * _STENCIL, self._s.size), complex)
            for part in np.array_split(felt, 1 + q.size * felt.size // _AT_ONCE):
                s, u, residue = (column[part, None] for column in (self._s, self._u, self._residue))
                filtered = _filters(terms) * (
                    1 / q + s * (phi / (self._sharing.idle * q * q)) / (phi - s) - residue / (q - u)
                )
                padded = np.zeros((2, part.size, _OVERSAMPLING * terms), complex)
                padded[..., :terms] = filtered[..., terms - 1 :]
                padded[..., 1 - terms :] = filtered[..., : terms - 1]
                sums = np.fft.ifft(padded, norm="forward", out=padded)[..., cells - _STENCIL : 2 * cells + _STENCIL]
                grid[..., part] = sums.transpose(0, 2, 1) / (2 * _HALF_PERIOD * end)
            # Sizes come in rising order, so only the last octaves are of further use.
            self._grids = dict(list(self._grids.items())[-1:]) | {end: grid}
        return self._grids[end]

    def _bounded_part(self, end: float, x: Floats) -> Array:
        grid = self._grid(end)
        position = (2 * x / end - 1) * (grid.shape[1] - 2 * _STENCIL) + _STENCIL
        stencil = position.astype(int)[:, None] + np.arange(1 - _STENCIL // 2, 1 + _STENCIL // 2)
        weights = _BARYCENTRIC / (position[:, None] - stencil + _OFF_THE_GRID)
        weights *= (np.exp(_DAMPING / _HALF_PERIOD * x / end) / weights.sum(axis=1))[:, None]
        return np.asarray((weights[:, None] @ grid.view(float)[:, stencil])[:, :, 0].view(complex))

    def at(self, x: Floats, shift: float) -> tuple[Array, Array]:
        """Return the transforms of T - shift, with a row for each size, and their errors."""
        bounded = np.zeros((2, x.size, self._s.size), complex)
        bounded[0, x == 0] = 1 - self._residue
        for end, chosen in _by_octave(x):
            if end / 2 <= self._reach:
                bounded[:, chosen] = self._bounded_part(end, x[chosen])
        decay = np.exp(-np.multiply.outer(x, self._u))
        inverse = 1 / (self._residue + bounded[0] * decay)
        values = np.exp(-np.multiply.outer(x, self._extra) - np.multiply.outer(x - shift, self._s)) * inverse
        return values, values * inverse * decay * bounded[1]
