"""Whether a run has tipped over by itself, into a storm of attempts that did not end."""

import numpy as np

from .._core.numbers import Array, Floats
from .._description.callers import most_attempts
from .._description.description import FULL, Description
from .._description.outcomes import ATTEMPTS, LOST
from .._description.storms import feeds_a_storm, storm_load, time_to_react, total_storm_load
from .jobs import ATTEMPTS_STAY, Jobs

# A run is looked at in this many slices, each of so many requests at least.
_SLICES = 40
_FEWEST_IN_A_SLICE = 200
# A backlog has run away if it is this many times what makes every attempt late, and more than chance would add to that.
_TIMES_THE_LATE = 3
_BY_CHANCE = 500
# A backlog that drifts up hardly ever falls by this many attempts, over the share of them that the servers cannot do.
_AGAINST_THE_DRIFT = 30
# It has not come back if it is still this share of the most that it ever was.
_STILL_HIGH = 0.9
# Where the backlog is bounded, a storm shows as this many more failed attempts for each call, in so many slices.
_MORE_FAILURES = 0.5
_FEWEST_STORMY_SLICES = 2


def can_tip_over(description: Description) -> bool:
    """Return whether a steady service may have a second regime."""
    return description.has_callers and total_storm_load(description) >= FULL


def _late_backlog(description: Description, k: int) -> float:
    """Return the attempts of a class that a storm sends in the time that its caller takes to react."""
    member = description.classes[k]
    rate = storm_load(description, k) * description.all_servers / member.service.mean()
    return rate * time_to_react(member)


def _deep_backlog(description: Description, k: int) -> float:
    """Return a backlog of a class's attempts that only a storm explains, but for chance."""
    member = description.classes[k]
    usual = _late_backlog(description, k) + description.all_servers
    if member.users is not None:  # they may all be waiting
        usual += member.users.count * member.calls
    return _TIMES_THE_LATE * usual


def point_of_no_return(description: Description) -> float:
    """Return the backlog of attempts from which a storm that `surely_lasts` is not undone by chance."""
    feeders = [k for k, member in enumerate(description.classes) if feeds_a_storm(member)]
    load = total_storm_load(description)
    by_chance = min(_AGAINST_THE_DRIFT * load / max(load - FULL, 1 - FULL), _BY_CHANCE)
    return sum(_deep_backlog(description, k) for k in feeders) + by_chance


def _runs_away(description: Description, k: int, arrivals: Floats, jobs: Jobs) -> bool:
    """Each attempt is taken to come with its request, and to stay as long as the others of that request."""
    attempts = jobs.values(ATTEMPTS, k)
    exits = arrivals + jobs.values(ATTEMPTS_STAY, k) / attempts
    moments = np.linspace(arrivals[0], arrivals[-1], _SLICES + 1)[1:]

    def passed(times: Floats) -> Array:
        return np.cumsum(np.bincount(np.searchsorted(moments, times), attempts, _SLICES + 1))[:-1]

    backlogs = passed(arrivals) - passed(exits)
    return bool(backlogs[-1] > max(_deep_backlog(description, k) + _BY_CHANCE, _STILL_HIGH * backlogs.max()))


def _stays_stormy(description: Description, k: int, jobs: Jobs) -> bool:
    """Return whether failures became common at some point, and never became rare again."""
    member = description.classes[k]
    tries = jobs.values(ATTEMPTS, k) / member.calls + jobs.values(LOST, k)
    slices = min(tries.size // _FEWEST_IN_A_SLICE, _SLICES)
    if slices <= _FEWEST_STORMY_SLICES:
        return False
    # The last requests meet no later ones, so their retries do unusually well.
    means = np.array([part.mean() for part in np.array_split(tries, slices)])[:-1]
    step = _MORE_FAILURES * max(most_attempts(member.caller) - 1, 1) ** 0.5
    is_stormy = means >= means.min() + step
    first = int(is_stormy.argmax())
    was_calm = first > 1  # the first slice may be calm only because the run began empty
    return bool(was_calm and is_stormy[first:].all() and means.size - first >= _FEWEST_STORMY_SLICES)


def has_tipped_over(description: Description, arrivals: Floats, jobs: Jobs) -> bool:
    """Judge by all the requests of a run, those of its warm-up too."""
    if not can_tip_over(description):
        return False
    for k, member in enumerate(description.classes):
        own = arrivals[jobs.kinds == k]
        if not (feeds_a_storm(member) and description.keeps_up(k) and own.size and member.service.mean()):
            continue
        if _runs_away(description, k, own, jobs) or _stays_stormy(description, k, jobs):
            return True
    return False
