"""What the long jobs that a run lacks would have added to its figures.

One long job is followed as a fluid: the backlog grows while it holds a server, and then drains.
"""

import math
from typing import NamedTuple

from .._core.caching import cached_property
from .._description.description import Description
from .tails import Shortfall, Tail, shortfall

# Where jobs are lost, a backlog drains at least as if this share of the servers were spare.
_LEAST_SPARE_WITH_LOSSES = 0.1
# The place of the vacations among the tails, after those of the classes.
_VACATIONS = -1


class Unseen(NamedTuple):
    """What one class would have met."""

    wait: float
    service: float
    #: The share of time for which the long jobs would have overloaded the servers.
    overloaded: float
    #: Where the other servers can keep up, the share of the spare capacity that they would have taken.
    extra_load: float


class _Obstacle(NamedTuple):
    """Jobs or vacations that can be in a class's way."""

    rate: float
    lack: Shortfall
    #: The rate at which work piles up behind one of them.
    pile_up: float


class LongJobs:
    """Compares the tails that a run has seen with those of the laws."""

    def __init__(self, description: Description, tails: list[Tail]) -> None:
        self._description = description
        self._tails = tails

    @cached_property
    def _shortfalls(self) -> dict[int, Shortfall]:
        return {}

    def _shortfall(self, j: int) -> Shortfall:
        if j not in self._shortfalls:
            law = self._description.vacation if j == _VACATIONS else self._description.classes[j].service
            assert law is not None
            self._shortfalls[j] = shortfall(law, self._tails[j])
        return self._shortfalls[j]

    def _spare(self, load: float) -> float:
        if self._description.has_losses:
            return max(1 - load, _LEAST_SPARE_WITH_LOSSES)
        return 1 - load

    def _pile_up(self, spare: float) -> float:
        """Return the rate at which work piles up with one server fewer."""
        if self._description.discipline.shields_short_jobs:
            return 0.0
        if self._description.servers == 1:  # all of the job is in the way
            return 1.0
        return max(0.0, 1 - self._description.servers * spare)

    def _obstacles(self, k: int, spare: float) -> list[_Obstacle]:
        description = self._description
        level = description.classes[k].level
        obstacles = [
            _Obstacle(float(member.rate), self._shortfall(j), self._pile_up(spare))
            for j, member in enumerate(description.classes)
            if member.rate and (member.level <= level or not member.preemptible)
        ]
        if description.vacation is not None and description.load < 1:
            rate = (1 - description.load) / description.vacation.mean()
            obstacles.append(_Obstacle(rate, self._shortfall(_VACATIONS), description.servers**2))
        return obstacles

    def _most_delay(self, k: int) -> float:
        """Return by how much the mean wait can grow, for each share of the time that long jobs take."""
        description = self._description
        if description.capacity is not None:  # a long job holds up no more than a roomful
            return description.capacity * max(1.0, description.load) / description.rate
        patience = description.classes[k].patience
        if patience is not None and description.gives_up(k):
            return patience.mean()
        return math.inf

    def unseen(self, k: int) -> Unseen:
        description = self._description
        servers = description.servers
        is_shielded = description.discipline.shields_short_jobs
        level = description.classes[k].level
        loads = zip(description.loads, description.classes, strict=True)
        spare = self._spare(description.load_up_to(k))
        spare_above = self._spare(sum(float(load) for load, member in loads if member.level < level))

        wait = overloaded = extra_load = 0.0
        for rate, lack, pile_up in self._obstacles(k, spare):
            if pile_up:
                wait += rate * lack.second_moment / 2 * pile_up / (servers**2 * spare * spare_above)
                overloaded += rate * lack.mean / spare
                continue
            extra_load += rate * lack.mean / (servers * spare)
            # Several servers can all be held by long jobs, so with an infinite variance the mean is never safe.
            if lack.second_moment == math.inf and not is_shielded:
                wait = math.inf
        if description.has_losses:
            taken = overloaded + extra_load
            wait = min(wait, taken * self._most_delay(k)) if taken else 0.0
        service = self._shortfall(k).mean / (spare if is_shielded else spare_above)
        return Unseen(wait, service, overloaded, extra_load)
