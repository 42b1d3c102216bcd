"""The rough part of a distribution: atoms, and jumps and cusps of the density.

An edge of order a and size c at time x adds c (t - x)**a / Gamma(a + 1) to the CDF after x. Order 0 is an atom and
order 1 a jump of the density, or *kink*. Order 2 is a *bend*, where the slope of the density jumps, and is listed only
on request. The inverter subtracts the edges, sums a Fourier series for the rest and adds them back, so an edge that
is left out costs terms, and shows in the error.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.decimals import snap
from ..._core.numbers import EPS, TINY, Array, Floats
from ..._core.progress import still_working

#: Edges of this order or more are smooth enough to leave.
ROUGH = 1.8
#: The order of a bend.
BEND = 2.0
# Two combs make at most so many pairs.
_MOST_PAIRS = 5_000_000
# With this few terms in one of them, the pairs come in sorted runs and merge quickly.
_FEW_RUNS = 32
# So many pairs are enough if every product that is left out is below _SLIGHT_PRODUCT.
_ENOUGH_PAIRS = 500_000
_SLIGHT_PRODUCT = 1e-9
# A kink that is left out costs only terms, so fewer pairs are made. So many are, if the least moves _FAINT_KINK.
_PAIRS_OF_KINKS = 20_000
_FAINT_KINK = 1e-10
# At least so many pairs are taken to fall on one time, as when the same sizes are added in another order.
_PAIRS_OF_AN_ATOM = 4
# So many terms of each comb are tried, to see whether more pairs than that pile up.
_TERMS_TRIED = 300
_MOST_CELLS = 2**21
#: Sums that differ by less than this, in relative terms, differ by rounding alone.
SAME_TIME = 2e-14


class Reach(NamedTuple):
    """How far to list edges: up to a time, and down to a probability."""

    horizon: float
    floor: float
    #: The time by which the edges will be moved later, as those of one term of a sum are.
    later: float = 0.0
    #: Whether bends are wanted. Only a tree whose hints say that it `lists_bends` may be asked for them.
    bends: bool = False

    def wants(self, order: float) -> bool:
        return order < ROUGH or (self.bends and order == BEND)

    def before(self, shift: float) -> "Reach":
        """Return the reach of a time to which at least `shift` will be added."""
        if not shift:
            return self
        left = self.horizon - shift * (1 - SAME_TIME)
        return self._replace(horizon=max(left, TINY), later=self.later + shift)

    def cut(self, order: float) -> float:
        """Return the least probability for which an edge is kept. Cusps are dear to add back."""
        return self.floor if order in (0, 1, BEND) else max(self.floor, 1e-9)

    def weight(self, order: float) -> float:
        """Return the probability that an edge of size 1 moves within the inverter's resolution."""
        return max(float((1e-4 * (self.horizon + self.later)) ** order), 1e-300)


class Comb(NamedTuple):
    """Edges of one order, sorted by time."""

    times: Floats
    sizes: Floats

    def select(self, which: Array | slice) -> "Comb":
        return Comb(self.times[which], self.sizes[which])

    def where(self, kept: Array) -> "Comb":
        """Select by a mask, with no copy if it keeps all."""
        return self if np.count_nonzero(kept) == kept.size else self.select(kept)


EMPTY = Comb(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Edges:
    """Combs by order, and a bound on the mass that any one atom lacks because small terms were dropped."""

    combs: dict[float, Comb]
    lost: float = 0.0

    @property
    def atoms(self) -> Comb:
        return self.combs.get(0.0, EMPTY)

    def times_by(self, factor: Callable[[Floats], Floats | float], bound: float = 1.0) -> "Edges":
        """Multiply each edge by a function of its time, which `bound` bounds."""
        combs = {}
        for order, (times, sizes) in self.combs.items():
            products = sizes * factor(times)
            comb = Comb(times, products).where(products != 0)
            if comb.times.size:
                combs[order] = comb
        return Edges(combs, self.lost * bound)

    def scaled(self, factor: float) -> "Edges":
        return self.times_by(lambda _: factor, factor)

    def bent_by(self, factor: Callable[[Floats], Floats], slope: Callable[[Floats], Floats], reach: Reach) -> "Edges":
        """Multiply the density by a smooth factor. Its `slope`, relative to itself, adds a bend to each kink."""
        kinks = self.combs.get(1.0)
        if kinks is None or not reach.bends:
            return self.times_by(factor)
        return union([self, Edges({BEND: Comb(kinks.times, kinks.sizes * slope(kinks.times))})]).times_by(factor)


def edge(order: float, time: float, size: float) -> Edges:
    """Return a single edge, or none if it is too smooth to matter."""
    if order < ROUGH and size:
        return Edges({round(order, 12): Comb(np.array([time]), np.array([size]))})
    return Edges({})


def bend_at_zero(size: float, reach: Reach) -> Edges:
    """Return the bend of a density that starts with the given slope, if bends are wanted."""
    if reach.bends and size:
        return Edges({BEND: Comb(np.zeros(1), np.array([size]))})
    return Edges({})


def _firsts(times: Floats) -> Array:
    """Return where each run of equal times starts, among sorted ones."""
    return np.concatenate([[True], times[1:] - times[:-1] > SAME_TIME * times[1:]]).nonzero()[0]


def merged(times: Floats, sizes: Floats, in_runs: bool = True) -> Comb:
    """Sort edges, and add those of one time. A stable sort is the quicker only if they come in a few sorted runs."""
    if times.size < 2:
        return Comb(times, sizes)
    order = np.argsort(times, stable=in_runs)
    times = times[order]
    starts = _firsts(times)
    if starts.size == times.size:
        return Comb(times, sizes[order])
    return Comb(times[starts], np.add.reduceat(sizes[order], starts))


def _joined(combs: list[Comb]) -> Comb:
    if len(combs) == 1:
        return combs[0]
    times, sizes = zip(*combs, strict=True)
    return merged(np.concatenate(times), np.concatenate(sizes))


def union(parts: Iterable[Edges]) -> Edges:
    """Add edges together."""
    by_order = defaultdict(list)
    lost = 0.0
    for part in parts:
        lost += part.lost
        for order, comb in part.combs.items():
            by_order[order].append(comb)
    return Edges({order: _joined(combs) for order, combs in by_order.items()}, lost)


def _least_worth(rank: Floats | int) -> Floats | float:
    """The more edges there are, the larger one must be to stay. This bounds the work."""
    share = rank / 4e5
    return 1e-7 * share * share * share


def _raised_cut(worth: Floats, cut: float) -> float:
    if worth.size <= 100 or _least_worth(worth.size) <= cut:
        return cut
    ranked = np.sort(worth[worth > cut])[::-1]
    beyond = ranked < _least_worth(np.arange(float(ranked.size)))
    return float(ranked[np.argmax(beyond)]) if beyond.any() else cut


def prune(edges: Edges, reach: Reach, promise: Callable[[Floats], Floats | float] = lambda _: 1.0) -> Edges:
    """Drop the edges that cannot matter. `promise` bounds the factor by which each may yet count."""
    combs = {}
    lost = edges.lost
    for order, comb in edges.combs.items():
        worth = abs(comb.sizes) * promise(comb.times) * reach.weight(order)
        kept = worth > _raised_cut(worth, reach.cut(order))
        count = np.count_nonzero(kept)
        if order == 0 and count < kept.size:
            lost += worth[~kept].max()
        if count:
            combs[order] = comb.where(kept)
    return Edges(combs, lost)


def convolve(first: Edges, second: Edges, reach: Reach, worth: Callable[[Floats], Floats] = np.ones_like) -> Edges:
    """Return the edges of the sum of two independent times. An edge of `first` will count `worth(time)` times."""
    parts = [Edges({}, first.lost + second.lost)]
    for a, left in first.combs.items():
        for b, right in second.combs.items():
            order = round(a + b, 12)
            if reach.wants(order) and left.times.size and right.times.size:
                comb, lost = _convolve_combs(left, right, order, reach, worth)
                if comb.times.size:
                    parts.append(Edges({order: comb}))
                if order == 0:
                    parts.append(Edges({}, lost))
    return union(parts)


def convolution_power(base: Edges, count: int, reach: Reach) -> Edges:
    """Return the edges of the sum of one or more independent copies of a time."""
    if count == 1:
        return base
    half = convolution_power(base, count // 2, reach)
    square = prune(convolve(half, half, reach), reach)
    return convolve(square, base, reach) if count % 2 else square


def _convolve_combs(
    a: Comb, b: Comb, order: float, reach: Reach, worth: Callable[[Floats], Floats]
) -> tuple[Comb, float]:
    still_working()
    limit = reach.horizon * (1 + SAME_TIME)
    floor = 20 * reach.floor
    a_in_time = a.times + b.times[0] <= limit
    b_in_time = b.times + a.times[0] <= limit
    a = a.where(a_in_time)
    b = b.where(b_in_time)
    pairs = a.times.size * b.times.size
    lost = 0.0
    largest = None
    if pairs > 20_000 and min(a.times.size, b.times.size) > 1:
        step = lattice_step(a.times, b.times, (np.ptp(a.times) + np.ptp(b.times)) / min(_MOST_CELLS, pairs // 4))
        if step:
            comb, rounding = _convolve_on_lattice(a, b, step, limit)
            return comb, rounding * worth(a.times).max()
        size_a = abs(a.sizes) * worth(a.times) * reach.weight(order)
        if order >= 1:
            largest = _largest_kinks(a, b, floor, size_a)
        elif min(a.times.size, b.times.size) > _FEW_RUNS or pairs > _MOST_PAIRS:
            largest, lost = _largest_pairs(a, b, floor, size_a)
        else:
            a, b, lost = _without_the_smallest(a, b, floor, size_a)
    if largest is None:
        a, b = sorted((a, b), key=lambda comb: -comb.times.size)  # long sorted runs merge fastest
        times = np.add.outer(b.times, a.times).ravel()
        sizes = np.multiply.outer(b.sizes, a.sizes).ravel()
    else:
        times, sizes = largest
    comb = merged(*Comb(times, sizes).where(times <= limit), in_runs=largest is None)
    unmoved = any(term.times.size == 1 and term.times[0] == 0 for term in (a, b))
    if unmoved:
        return comb, lost
    return Comb(snap(comb.times), comb.sizes), lost


def lattice_step(a: Floats, b: Floats, finest: float) -> float | None:
    """Return a step of which all gaps within `a` and within `b` are multiples, if one is above `finest`."""
    offsets = np.concatenate([a - a[0], b - b[0]])
    slack = 16 * EPS * max(a[-1], b[-1])
    gaps = np.concatenate([np.diff(a), np.diff(b)])
    step = gaps.min()
    doubt = slack
    while step > finest:  # Euclid's algorithm, with a bound on the rounding of each remainder
        multiples = np.rint(gaps / step)
        remainders = abs(gaps - multiples * step)
        doubts = slack + multiples * doubt
        misfits = np.flatnonzero(remainders > doubts)
        if not misfits.size:
            return _sharpened(gaps.sum() / multiples.sum(), offsets, slack)
        least = misfits[np.argmin(remainders[misfits])]
        step = remainders[least]
        doubt = doubts[least]
    return None


def _sharpened(step: float, offsets: Floats, slack: float) -> float | None:
    """Fix a step precisely by the whole span, and return it if every offset is then a multiple."""
    step = offsets.max() / np.rint(offsets.max() / step)
    misfit = abs(offsets - np.rint(offsets / step) * step)
    return float(step) if misfit.max() <= slack else None


def _convolve_on_lattice(a: Comb, b: Comb, step: float, limit: float) -> tuple[Comb, float]:
    rows = [np.bincount(np.rint((c.times - c.times[0]) / step).astype(np.intp), c.sizes) for c in (a, b)]
    cells = rows[0].size + rows[1].size - 1
    length = 1 << math.ceil(math.log2(cells))
    sizes = np.fft.irfft(np.fft.rfft(rows[0], length) * np.fft.rfft(rows[1], length), length)[:cells]
    rounding = 8 * EPS * float(np.linalg.norm(rows[0]) * np.linalg.norm(rows[1]))
    times = a.times[0] + b.times[0] + step * np.arange(cells)
    kept = (abs(sizes) > rounding) & (times <= limit)
    return Comb(snap(times[kept]), sizes[kept]), rounding


def _without_the_smallest(a: Comb, b: Comb, floor: float, size_a: Floats) -> tuple[Comb, Comb, float]:
    """Drop the terms that make no product above the floor, and bound the largest product that is left out."""
    size_b = abs(b.sizes)
    keep_a = size_a * size_b.max() > floor
    keep_b = size_b * size_a.max() > floor
    if keep_a.all() and keep_b.all():
        return a, b, 0.0
    return a.select(keep_a), b.select(keep_b), min(floor, size_a.max() * size_b.max())


def _pairs(a: Comb, b: Comb, counts: Array) -> tuple[Floats, Floats]:
    """Return the times and the sizes of the products of each term of `a` with its count of the first terms of `b`."""
    partners = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(a.times, counts) + b.times[partners], np.repeat(a.sizes, counts) * b.sizes[partners]


def _largest_kinks(a: Comb, b: Comb, floor: float, size_a: Floats) -> tuple[Floats, Floats]:
    """Return the times and the sizes of the largest products. The more there are, the larger each must be."""
    if size_a.max() * abs(b.sizes).max() <= floor / _PAIRS_OF_AN_ATOM:
        return EMPTY
    largest_first = b.select(np.argsort(-abs(b.sizes)))
    falling = -abs(largest_first.sizes)
    cut = max(floor / _PAIRS_OF_AN_ATOM, TINY, -falling[-1] * size_a.min() / 2)
    while True:
        counts = falling.searchsorted(-cut / size_a)
        if counts.sum() <= min(_PAIRS_OF_KINKS * (cut / _FAINT_KINK) ** (1 / 3), _MOST_PAIRS):
            return _pairs(a, largest_first, counts)
        cut *= 2


def _largest_pairs(a: Comb, b: Comb, floor: float, size_a: Floats) -> tuple[tuple[Floats, Floats], float]:
    """Return the times and the sizes of the largest products, and estimate the largest atom that is left out."""
    by_size = np.argsort(-abs(b.sizes))
    falling = -abs(b.sizes[by_size])
    cut = floor / _PAIRS_OF_AN_ATOM
    least = -falling[-1] * size_a.min()
    while True:
        counts = falling.searchsorted(-cut / size_a)
        higher = max(2 * cut, least)
        allowed = _ENOUGH_PAIRS if higher < _SLIGHT_PRODUCT else _MOST_PAIRS
        if counts.sum() <= allowed:
            break
        cut = higher
    largest = _pairs(a, b.select(by_size), counts)
    if counts.sum() == a.times.size * b.times.size:
        return largest, 0.0
    # Where many pairs share one time, small products add up to a large atom.
    lost = min(cut, -falling[0] * size_a.max())
    if min(a.times.size, b.times.size) <= _TERMS_TRIED:
        return largest, lost * max(_PAIRS_OF_AN_ATOM, _most_on_one_time(*sorted((a.times, b.times), key=len)))
    tried = (c.times[:: c.times.size // _TERMS_TRIED][:_TERMS_TRIED] for c in (a, b))
    sums = np.sort(np.add.outer(*tried), axis=None)
    shared = np.diff(_firsts(sums), append=sums.size)
    dropped = size_a @ np.append(np.cumsum(-falling[::-1])[::-1], 0)[counts]
    piled = dropped * 2 * float((shared[shared > 2] ** 2).sum()) / sums.size**2
    if cut < _SLIGHT_PRODUCT:
        lost *= _PAIRS_OF_AN_ATOM
    return largest, piled + lost


def _most_on_one_time(few: Floats, many: Floats) -> int:
    """Count the pairs that have the same sum as one of a spread of pairs, and return the largest count."""
    tried = many[:: 1 + many.size // _TERMS_TRIED]
    sums = (tried + np.resize(few, tried.size))[:, None]
    first, stop = many.searchsorted([sums * (1 - SAME_TIME) - few, sums * (1 + SAME_TIME) - few])
    return int((stop > first).sum(axis=1).max())
