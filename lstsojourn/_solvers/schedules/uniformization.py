"""Carrying probabilities through time: a chain after t is its state after a Poisson number of ticks (Jensen, 1953)."""

import math
from collections.abc import Iterator

import numpy as np

from ..._core.numbers import TINY, Floats
from ..._core.progress import still_working
from .chain import DEVIATIONS, Chain
from .states import Spread, spread_on, summed
from .ticks import MOST_NUMBERS, Tick

# The mean number of ticks between two looks at which states matter. Fewer waste more on the Poisson tail.
_TICKS_AT_ONCE = 1024
# After a fall it is fewer, since the rows soon empty.
_TICKS_FOR_EACH_ROW = 3
_FEWEST_TICKS = 48
# So many more ticks make up for the long tail of a small Poisson number.
_SPARE_TICKS = 14
# More spreads than this are carried as mixes of a few, which leave out the directions that are smaller than this.
_FEW_SPREADS = 24
_SLIGHT_DIRECTION = 1e-13


def ticks_for(mean: float) -> int:
    """Return a number of ticks that is all but never reached."""
    return math.ceil(mean + DEVIATIONS * math.sqrt(mean)) + _SPARE_TICKS


def poisson_weights(means: Floats) -> tuple[slice, Floats]:
    """Return the numbers of ticks that matter for some means, and their probabilities in a row for each."""
    from scipy.special import gammaln

    least = float(means.min())
    first = max(math.floor(least - DEVIATIONS * math.sqrt(least)), 0)
    ticks = np.arange(first, ticks_for(float(means.max())))
    logs = np.multiply.outer(np.log(np.maximum(means, TINY)), ticks) - gammaln(ticks + 1)
    weights = np.exp(np.maximum(logs - means[:, None], math.log(TINY) / 2))  # tiny numbers are slow
    return slice(first, first + ticks.size), weights / weights.sum(axis=1, keepdims=True)


class Spell:
    """A chain from some probabilities on, for as much of a time as is worth doing at once.

    It can be read only until the next one is made.
    """

    def __init__(self, chain: Chain, start: Spread, longest: float) -> None:
        still_working()
        box = start.box
        ticks = float(_TICKS_AT_ONCE)
        if box.rows[-1]:
            ticks = min(ticks, _FEWEST_TICKS + _TICKS_FOR_EACH_ROW * box.rows[-1])
        ticks = min(ticks, max(MOST_NUMBERS / start.values.size / 2, _FEWEST_TICKS))
        self.duration = min(longest, ticks / max(chain.fastest(box), TINY))
        self.box = chain.reach(box, self.duration)
        self._rate = max(chain.fastest(self.box), 1 / self.duration)
        if self._rate * self.duration > 2 * ticks:
            self.duration = ticks / self._rate
        count = ticks_for(self._rate * self.duration)
        self._terms = Tick(chain, self.box, self._rate).repeated(start.on(self.box), count)

    @property
    def tick(self) -> float:
        return 1 / self._rate

    def at(self, times: Floats) -> Spread:
        """Return the probabilities at several times, along a new first axis."""
        ticks, weights = poisson_weights(self._rate * times)
        return spread_on(self.box, np.tensordot(weights, self._terms[ticks], 1))

    def each_at(self, times: Floats) -> Spread:
        """Return each of several spreads at a time of its own."""
        ticks, weights = poisson_weights(self._rate * times)
        return spread_on(self.box, np.einsum("st,tsrc->src", weights, self._terms[ticks]))

    def mean(self, duration: float) -> Spread:
        """Return the mean probabilities from the start to a time."""
        from scipy.special import gammainc

        ticks = self._rate * duration
        count = ticks_for(ticks)
        weights = gammainc(np.arange(1, count + 1), ticks)  # the chance of more than so many ticks
        return spread_on(self.box, np.tensordot(weights / weights.sum(), self._terms[:count], 1))

    def end(self) -> Spread:
        last = self.at(np.array([self.duration]))
        return last._replace(values=last.values[0]).trimmed()


def spells(chain: Chain, start: Spread, duration: float) -> Iterator[tuple[float, Spell, Spread]]:
    """Yield the spells that fill a time, each with the time at which it begins and the probabilities at its end."""
    done = 0.0
    while done < duration and start.box.size:
        left = duration - done
        spell = Spell(chain, start, left)
        start = spell.end()
        yield done, spell, start
        done = duration if spell.duration == left else done + spell.duration


def carried(chain: Chain, spreads: Spread, durations: Floats) -> Spread:
    """Carry each of several spreads of a tagged job through a time of its own."""
    left = durations.copy()
    spreads = spreads.trimmed()
    while left.any() and spreads.box.size:
        rows = spreads.box.rows
        if not chain.servers and len(rows) == 1 and rows.start:
            return _carried_while_closed(chain, spreads, left)
        if not (rows[-1] or chain.impatience or chain.arrivals):
            return _served_at_one_rate(chain, spreads, left)
        if left.size > _FEW_SPREADS and (left == left[0]).all():
            return _carried_in_a_basis(chain, spreads, float(left[0]))
        moving = left > 0
        part = spreads._replace(values=spreads.values[moving]).trimmed()
        if not part.box.size:
            break
        spell = Spell(chain, part, float(left.max()))
        times = np.minimum(left[moving], spell.duration)
        moved = np.zeros((left.size, *spell.box.shape))
        moved[moving] = spell.each_at(times).values
        resting = spreads._replace(values=np.where(moving[:, None, None], 0, spreads.values))
        spreads = summed([resting, spread_on(spell.box, moved)]).trimmed()
        left[moving] -= times
    return spreads


def _carried_in_a_basis(chain: Chain, spreads: Spread, duration: float) -> Spread:
    """The spreads of neighbouring cohorts are much alike, so a few span them all."""
    mixes, sizes, basis = np.linalg.svd(spreads.values.reshape(len(spreads.values), -1), full_matrices=False)
    rank = np.count_nonzero(sizes > _SLIGHT_DIRECTION)
    few = spreads._replace(values=(sizes[:rank, None] * basis[:rank]).reshape(rank, *spreads.box.shape)).trimmed()
    for *_, end in spells(chain, few, duration):
        few = end
    return few._replace(values=np.tensordot(mixes[:, :rank], few.values, 1))


def _served_at_one_rate(chain: Chain, spreads: Spread, durations: Floats) -> Spread:
    """Where every column falls at the same rate, it falls by a Poisson number, which is a convolution."""
    means = chain.servers * chain.service * durations
    width = spreads.box.columns.stop - chain.floor
    means = np.minimum(means, 2 * ticks_for(width))  # by then nothing is left
    size = 2 ** math.ceil(math.log2(width + ticks_for(float(means.max()))))
    line = spreads.on(spreads.box._replace(columns=range(chain.floor, chain.floor + width)))
    falls = np.exp(np.multiply.outer(means, np.expm1(2j * np.pi * np.fft.rfftfreq(size))))
    values = np.fft.irfft(np.fft.rfft(line, size) * falls[:, None], size)[..., :width]
    return Spread(values, 0, chain.floor)


def _carried_while_closed(chain: Chain, spreads: Spread, durations: Floats) -> Spread:
    """With no server on duty, the jobs in service and those that wait have no bearing on each other."""
    from scipy.stats import binom

    line = carried(chain, spreads._replace(row=0), durations)
    staying = np.exp(-chain.service * durations)
    in_service = binom.pmf(np.arange(spreads.row + 1), spreads.row, staying[:, None])
    rows = Spread(in_service[:, :, None]).trimmed()
    if not line.box.size:
        return line
    return Spread(rows.values * line.values, rows.row, line.column)
