"""Carrying the spreads of several tagged jobs, each through a time of its own."""

import math

import numpy as np

from ..._core.numbers import Floats
from .chain import Chain
from .states import Box, Spread, spread_on, summed
from .uniformization import Spell, spells, ticks_for

# Several spreads are carried as mixes of a few, which leave out the directions that are smaller than this.
_SLIGHT_DIRECTION = 1e-12


def carried(chain: Chain, spreads: Spread, durations: Floats) -> Spread:
    """Return the spreads of the jobs that still wait."""
    left = durations.copy()
    spreads = _those_that_last(chain, spreads, float(left.min()))
    falls_evenly = not (chain.impatience or chain.arrivals)
    while left.any() and spreads.box.size:
        rows = spreads.box.rows
        has_just_fallen = len(rows) == 1 and rows.start > 0
        if falls_evenly and not rows[-1]:
            return _served_at_one_rate(chain, spreads, left)
        if has_just_fallen and not chain.servers:
            return _carried_while_closed(chain, spreads, left)
        if has_just_fallen and falls_evenly and (left == left[0]).all():
            return _carried_alike(chain, spreads, float(left[0]))
        carry = _carried_in_a_basis if left.size > 1 and left.min() > 0 else _carried_for_a_spell
        spreads, times = carry(chain, spreads, left)
        left -= times
    return spreads


def _carried_for_a_spell(chain: Chain, spreads: Spread, left: Floats) -> tuple[Spread, Floats]:
    """Carry those that have time left, and return how far each got."""
    moving = left > 0
    part = spreads._replace(values=spreads.values[moving]).trimmed()
    resting = spreads._replace(values=np.where(moving[:, None, None], 0, spreads.values))
    if not part.box.size:
        return resting, left
    spell = Spell(chain, part, float(left.max()))
    times = np.minimum(left, spell.duration)
    moved = np.zeros((left.size, *spell.box.shape))
    moved[moving] = spell.each_at(times[moving]).values
    return summed([resting, spread_on(spell.box, moved)]).trimmed(), times


def _those_that_last(chain: Chain, spreads: Spread, duration: float) -> Spread:
    """Drop the states from which a job all but surely starts within a time."""
    from scipy.special import gammaincc

    if chain.arrivals or not spreads.box.size:
        return spreads.trimmed()
    rows, columns = spreads.box.numbers()
    ahead = np.arange(spreads.row + spreads.column, rows.max() + columns.max() + 1) - chain.floor
    lasting = gammaincc(ahead + 1, chain.servers * chain.service * duration)[rows + columns - chain.floor - ahead[0]]
    return spreads.within(spreads._replace(values=spreads.values * lasting).trimmed().box)


def _carried_in_a_basis(chain: Chain, spreads: Spread, left: Floats) -> tuple[Spread, Floats]:
    """Carry all for the shortest of their times, or until a fall is over, and return how far each got.

    The spreads of neighbouring cohorts are much alike, so a few span them all.
    """
    mixes, sizes, basis = np.linalg.svd(spreads.values.reshape(len(spreads.values), -1), full_matrices=False)
    rank = np.count_nonzero(sizes > _SLIGHT_DIRECTION)
    few = spreads._replace(values=(sizes[:rank, None] * basis[:rank]).reshape(rank, *spreads.box.shape)).trimmed()
    duration = longest = float(left.min())
    for begins, spell, few in spells(chain, few, longest):  # noqa: B020
        if few.box.size and few.box.rows[-1] == 0 < spreads.box.rows[-1]:
            duration = min(begins + spell.duration, longest)
            break
    return few._replace(values=np.tensordot(mixes[:, :rank], few.values, 1)), np.full(left.size, duration)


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


def _carried_alike(chain: Chain, spreads: Spread, duration: float) -> Spread:
    """Where all begin in one row, the column of each falls by the same random number. So one state stands for all."""
    top = spreads.box.columns[-1]
    moves = Spread(np.ones((1, 1)), spreads.row, top)
    for *_, end in spells(chain, moves, duration):
        moves = end
    columns = range(chain.floor, top + 1)
    line = spreads.on(Box(spreads.box.rows, columns))
    size = 2 * len(columns)
    falls = np.fft.rfft(moves.on(Box(moves.box.rows, columns)), size)
    values = np.fft.irfft(np.fft.rfft(line, size) * falls, size)[..., len(columns) - 1 : -1]
    return Spread(values, moves.row, chain.floor)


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
