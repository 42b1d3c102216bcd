"""Carrying probabilities through time: a chain after t is its state after a Poisson number of ticks (Jensen, 1953)."""

import math
from collections.abc import Iterator

import numpy as np

from ..._core.numbers import TINY, Floats
from ..._core.progress import still_working
from .chain import DEVIATIONS, Chain, Markov
from .states import Spread, spread_on
from .ticks import MOST_NUMBERS, Tick

# The mean number of ticks between two looks at which states matter. Fewer waste more on the Poisson tail.
_TICKS_AT_ONCE = 1024
# A single row keeps only one term in each stride, if it has enough ticks to pay for the matrix of a stride.
_STRIDE = 16
_WORTH_STRIDES = 300
_TICKS_IN_STRIDES = 6000
# After a fall it is fewer, since the rows soon empty.
_TICKS_FOR_EACH_ROW = 3
_FEWEST_TICKS = 48
# So many more ticks make up for the long tail of a small Poisson number.
_SPARE_TICKS = 14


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


def _is_one_row(spread: Spread) -> bool:
    return spread.values.ndim == 2 and not spread.box.rows[-1]


def _ticks_at_once(chain: Markov, start: Spread) -> float:
    if _is_one_row(start) and isinstance(chain, Chain):
        return min(_TICKS_IN_STRIDES, max(_STRIDE * MOST_NUMBERS / start.values.size / 2, _FEWEST_TICKS))
    ticks = _TICKS_AT_ONCE
    if start.box.rows[-1]:
        ticks = min(ticks, _FEWEST_TICKS + _TICKS_FOR_EACH_ROW * start.box.rows[-1])
    return min(ticks, max(MOST_NUMBERS / start.values.size / 2, _FEWEST_TICKS))


class Spell:
    """A chain from some probabilities on, for as much of a time as is worth doing at once.

    It can be read only until the next one is made.
    """

    def __init__(self, chain: Markov, start: Spread, longest: float) -> None:
        still_working()
        ticks = _ticks_at_once(chain, start)
        self.duration = min(longest, ticks / max(chain.fastest(start.box), TINY))
        self.box = chain.reach(start.box, self.duration)
        self._rate = max(chain.fastest(self.box), 1 / self.duration)
        if self._rate * self.duration > 2 * ticks:
            self.duration = ticks / self._rate
        count = ticks_for(self._rate * self.duration)
        self._tick = Tick(chain, self.box, self._rate)
        first = start.on(self.box)
        self._stride = 1
        if _is_one_row(start) and not self.box.rows[-1] and count > _WORTH_STRIDES and first.size > 2 * _STRIDE:
            self._stride = _STRIDE
            self._terms = self._tick.in_strides(first, math.ceil(count / _STRIDE), _STRIDE)
        else:
            self._terms = self._tick.repeated(first, count)

    @property
    def tick(self) -> float:
        return 1 / self._rate

    def _mixed(self, ticks: slice, weights: Floats) -> Spread:
        """Sum the terms with each row of weights.

        The terms within a stride are added by Horner's rule (Paterson and Stockmeyer, 1973).
        """
        stride = self._stride
        terms = self._terms[ticks.start // stride : math.ceil(ticks.stop / stride)]
        if stride == 1:
            return spread_on(self.box, np.tensordot(weights, terms, 1))
        padded = np.pad(weights, [(0, 0), (ticks.start % stride, -ticks.stop % stride)])
        by_offset = padded.reshape(len(weights), -1, stride).transpose(2, 0, 1).copy()
        mixed = by_offset[-1] @ terms[:, 0]
        for offset in range(stride - 2, -1, -1):
            mixed = self._tick.once(mixed)
            mixed += by_offset[offset] @ terms[:, 0]
        return spread_on(self.box, mixed[:, None])

    def at(self, times: Floats) -> Spread:
        """Return the probabilities at several times, along a new first axis."""
        return self._mixed(*poisson_weights(self._rate * times))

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
        mean = self._mixed(slice(0, count), weights[None] / weights.sum())
        return mean._replace(values=mean.values[0])

    def end(self) -> Spread:
        last = self.at(np.array([self.duration]))
        return last._replace(values=last.values[0]).trimmed()


def spells(chain: Markov, start: Spread, duration: float) -> Iterator[tuple[float, Spell, Spread]]:
    """Yield the spells that fill a time, each with the time at which it begins and the probabilities at its end."""
    done = 0.0
    while done < duration and start.box.size:
        left = duration - done
        spell = Spell(chain, start, left)
        start = spell.end()
        yield done, spell, start
        done = duration if spell.duration == left else done + spell.duration
