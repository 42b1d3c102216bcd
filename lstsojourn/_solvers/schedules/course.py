"""The probabilities of the numbers of jobs throughout one step."""

import math
from typing import NamedTuple

import numpy as np

from .chain import Chain
from .line import Line
from .panels import ORDER, WEIGHTS, graded, resolved
from .states import Spread, spread_on, summed
from .uniformization import Spell, spells

# Probabilities this near to the steady ones stay so, and the rest of the step is skipped.
_SETTLED = 2e-12
# It is not worth looking for that unless so many ticks are left.
_WORTH_SKIPPING = 512
# After a change, the probabilities are smooth over at least this many ticks, and then over ever more.
_SMOOTH_TICKS = 6
_GRADING = 3.0
# So few jobs may still wait from any one place in the line. Each place that is tried stands for so many.
_FAINT = 1e-13
_EVERY = 8


class Wanted(NamedTuple):
    """How far jobs are followed: to the end of their wait or of their sojourn, and up to what age."""

    time: str = "sojourn"
    age: float = math.inf

    def covers(self, other: "Wanted") -> bool:
        return self.age >= other.age and self.time in ("sojourn", other.time)


class Stretch(NamedTuple):
    """A part of a step, in time from its end, with the probabilities at the nodes of its panel."""

    left: float
    right: float
    spreads: Spread


class Course(NamedTuple):
    """The probabilities in a step, their mean over it, and those at its end.

    Where no job that arrives is followed into the next step, a stretch has only their mean over it.
    """

    stretches: list[Stretch]
    mean: Spread
    end: Spread


def _level(left: float, right: float, spread: Spread) -> Stretch:
    return Stretch(left, right, spread._replace(values=np.broadcast_to(spread.values, (ORDER, *spread.values.shape))))


def _mean_over(stretches: list[Stretch]) -> Spread:
    length = sum(right - left for left, right, _ in stretches)
    parts = []
    for left, right, spreads in stretches:
        weights = WEIGHTS * (right - left) / (2 * length)
        parts.append(spreads._replace(values=np.tensordot(weights, spreads.values, 1)))
    return summed(parts)


def _settled(chain: Chain, spell: Spell, end: Spread, time_left: float) -> Spread | None:
    """Return the steady probabilities, if they have been reached and there is time to save."""
    if time_left < _WORTH_SKIPPING * spell.tick or not chain.settles or end.box.rows[-1]:
        return None
    earlier, later = spell.at(np.array([0.9, 1]) * spell.duration).values
    if abs(later - earlier).sum() > 2 * _SETTLED:  # which is quicker to see
        return None
    steady = chain.steady_state()
    steady = steady._replace(values=steady.values * end.total())
    return steady if end.distance(steady) < _SETTLED else None


def after(chain: Chain, start: Spread, duration: float) -> Spread:
    """Return the probabilities after some time."""
    end = start
    for begins, spell, end in spells(chain, start, duration):
        if steady := _settled(chain, spell, end, duration - begins - spell.duration):
            return steady
    return end


def _longest_wait(chain: Chain, spread: Spread) -> float:
    """Return a time in which a job that finds some states all but surely starts, if none overtakes it."""
    from scipy.special import gammainccinv

    if chain.arrivals or not chain.servers * chain.service:
        return math.inf
    rows, columns = spread.box.numbers()
    chances = np.bincount((rows + columns - chain.servers).clip(0).ravel(), spread.values.ravel())
    # The fainter a place in the line is, the less sure the start from it has to be.
    (places,) = np.nonzero(chances > _FAINT)
    departures = gammainccinv(places[::_EVERY] + _EVERY, _FAINT / chances[places[::_EVERY]])
    return float(departures.max()) / (chain.servers * chain.service)


class _Tabulation:
    """Gathers the stretches of a step, spell by spell."""

    def __init__(self, line: Line, step: int, wanted: Wanted) -> None:
        self._length = line.step
        self._tagged = line.tagged_chain(step)
        self._wanted = wanted
        self._early: list[Stretch] = []
        self._late: list[Stretch] = []

    def _early_part(self, spell: Spell, begins: float) -> float:
        """Return for how long the jobs of a spell arrive too early to be followed into the next step."""
        if self._late:
            return 0.0
        oldest = self._wanted.age
        if self._wanted.time == "waiting" and oldest > -begins - spell.duration:
            oldest = min(oldest, _longest_wait(self._tagged, spell.mean(spell.duration)))
        return min(max(-begins - oldest, 0.0), spell.duration)

    def add(self, spell: Spell, since_the_start: float) -> None:
        begins = since_the_start - self._length
        early = self._early_part(spell, begins)
        if early:
            self._early.append(_level(begins, begins + early, spell.mean(early).trimmed()))
        if early == spell.duration:
            return
        marks = np.array([early, spell.duration])
        if not since_the_start:
            marks = np.unique(graded(_SMOOTH_TICKS * spell.tick, spell.duration, _GRADING).clip(early))
        for left, right, values in resolved(lambda times: spell.at(times).values, marks, together=True):
            self._late.append(Stretch(begins + left, begins + right, spread_on(spell.box, values).trimmed()))

    def add_the_rest(self, since_the_start: float, steady: Spread) -> None:
        self._late.append(_level(since_the_start - self._length, 0.0, steady))

    def course(self, end: Spread) -> Course:
        stretches = self._late
        if self._early:
            stretches = [_level(self._early[0].left, self._early[-1].right, _mean_over(self._early)), *stretches]
        stretches[-1] = stretches[-1]._replace(right=0.0)
        stretches = [stretch for stretch in stretches if stretch.right > stretch.left]
        return Course(stretches, _mean_over(stretches), end)


def course_of(line: Line, step: int, start: Spread, wanted: Wanted) -> Course:
    chain = line.chain(step)
    tabulation = _Tabulation(line, step, wanted)
    end = start
    for begins, spell, end in spells(chain, start, line.step):
        tabulation.add(spell, begins)
        done = begins + spell.duration
        if steady := _settled(chain, spell, end, line.step - done):
            tabulation.add_the_rest(done, steady)
            return tabulation.course(steady)
    return tabulation.course(end)
