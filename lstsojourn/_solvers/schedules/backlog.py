"""When a backlog is gone: the first time at which there are no more jobs than servers on duty."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.numbers import Floats
from .line import Line
from .states import Spread
from .uniformization import Spell, spells

_ACCURACY = 1e-10


def _left(spreads: Spread, servers: int) -> Floats:
    rows, columns = spreads.box.numbers()
    return np.asarray((spreads.values * (rows + columns > servers)).sum(axis=(-2, -1)))


def _time_within(spell: Spell, servers: int, tail: float) -> float:
    from scipy.optimize import brentq

    def excess(t: float) -> float:
        return float(_left(spell.at(np.array([t])), servers)[0]) - tail

    if excess(0) <= 0:
        return 0.0
    if excess(spell.duration) >= 0:
        return spell.duration
    return float(brentq(excess, 0, spell.duration, xtol=_ACCURACY * spell.duration))


def backlog_gone(line: Line, step: int, start: Spread, tails: Sequence[float]) -> list[float]:
    """Return the times, from the start of the schedule, that are exceeded with some probabilities.

    The search begins with a step, in which the numbers of jobs have the probabilities `start`.
    """
    times = dict.fromkeys(tails, math.inf)
    pending = sorted(times)
    while pending:
        chain = line.chain(step)
        is_last = step >= len(line) - 1 and not line.repeats
        if is_last and not chain.keeps_up:  # the overload has come back, for good
            break
        duration = math.inf if is_last else line.step
        rows, columns = start.box.numbers()
        start = start._replace(values=start.values * (rows + columns > chain.servers)).trimmed()
        while pending and start.total() <= pending[-1]:
            times[pending.pop()] = step * line.step
        for begins, spell, end in spells(chain._replace(floor=chain.servers + 1), start, duration):
            while pending and _left(end, chain.servers) <= pending[-1]:
                tail = pending.pop()
                times[tail] = step * line.step + begins + _time_within(spell, chain.servers, tail)
            start = end
            if not pending:
                break
        rows, columns = start.box.numbers()
        step += 1
        start = line.entered(step, start._replace(values=start.values * (rows + columns > chain.servers)))
    return [times[tail] for tail in tails]
