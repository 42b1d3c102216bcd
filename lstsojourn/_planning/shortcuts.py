"""What a search may assume of a queue: where it saturates, and whether more load can only do harm."""

import math
from collections.abc import Collection, Sequence

from .._answers.answers import Promise
from .._description.callers import answers_needed, most_attempts
from .._description.description import Description
from .._description.monotony import Monotony
from .._description.outcomes import LOST
from .._description.patterns.process import Poisson, Process
from .._queues.queue import PriorityQueue, description_of
from .check import promises_of
from .limits import saturation_with_restarts
from .sla import SLA, moved_to

#: With these, where a job goes, or whether it is sent at all, depends on the other jobs.
FEEDBACK = frozenset({"balancer", "caller", "users"})


def is_one_plain_line(description: Description) -> bool:
    """Return whether each request is one job, which comes to the only line whatever that holds."""
    return description.replicas == 1 and not description.features & FEEDBACK


def sheds_load(description: Description) -> bool:
    """Return whether losses relieve the servers. A timeout does not, unless its attempt is cancelled."""
    if description.capacity is not None:
        return True
    return any(member.patience is not None or description.gives_up(k) for k, member in enumerate(description.classes))


def pressing_share(description: Description, k: int) -> float:
    """Return the part of a class's load that presses on however slow the answers are, unless it is lost."""
    member = description.classes[k]
    if member.users is not None:
        return 0.0
    if member.caller is not None and member.caller.cancel:
        return answers_needed(member.caller) / member.calls
    return 1.0


def saturation_of(description: Description, scaled: Collection[int], level: float) -> float:
    """Return the factor at which the classes down to a level surely fill the servers. Users never do."""
    down_to_it = [k for k, own in enumerate(description.levels) if own <= level]
    loads = {k: float(description.useful_loads[k]) * pressing_share(description, k) for k in down_to_it}
    growing = sum(load for k, load in loads.items() if k in scaled)
    fixed = sum(load for k, load in loads.items() if k not in scaled)
    if not growing:
        return math.inf
    if description.has_restarts and not (description.has_users or description.has_an_end or sheds_load(description)):
        return saturation_with_restarts(description, scaled, level)
    return (1 - fixed) / growing


def come_later(description: Description, scaled: Collection[int], level: float) -> bool:
    """Return whether all the work that grows has a lower priority than a level."""
    return not any(description.loads[k] for k in scaled if description.levels[k] <= level)


def lowest_level(description: Description, promises: Sequence[Promise]) -> float:
    """Return the level of the last class that any of the promises is about."""
    classes = [promise.statistic.k for promise in promises]
    if None in classes:
        return max(description.levels)
    return max(level for k, level in enumerate(description.levels) if k in classes)


def longest_time(description: Description, promises: Sequence[Promise]) -> float:
    """Return the longest that anyone thinks, waits or is allowed to. Far longer delays are all alike to the SLAs."""
    times = [promise.limit for promise in promises if promise.statistic.time != LOST]
    for member in description.classes:
        times.append(member.service.mean())
        if member.users is not None:
            times.append(member.users.think.mean())
        if member.patience is not None:
            times.append(member.patience.median())
        if member.caller is not None and member.caller.timeout is not None:
            times.append(member.caller.timeout)
    return float(max(times))


def is_monotone(description: Description, promises: Sequence[Promise]) -> bool:
    """Return whether more load can only make it harder to keep some promises.

    Every feature must have said so of itself. Even then, more load can help by displacing something worse: a lower
    job, a slower class in a mix, or the requests of users who are kept waiting. Where jobs are lost or time out, it can
    also drive out the slow ones, and so lower the mean of those that are served.
    """
    if description.monotony < Monotony.OF_FIGURES:
        return False
    statistics = [promise.statistic for promise in promises]
    if any(statistic.k is None for statistic in statistics):
        return False
    is_on_a_mean = any(statistic.tail is None and statistic.time != LOST for statistic in statistics)
    if description.has_losses and is_on_a_mean:
        return False
    gives_ground = description.has_losses or description.has_callers or description.has_users
    if gives_ground and len(description.classes) > 1:
        return False
    # The wait of a request depends on which of its attempts wins, and load can favour an earlier one.
    is_on_a_wait = any(statistic.time.startswith("waiting") for statistic in statistics)
    if is_on_a_wait and any(most_attempts(member.caller) > 1 for member in description.classes):
        return False
    lowest = lowest_level(description, promises)
    return all(member.preemptible for member in description.classes if member.level > lowest)


def more_load_can_help(queue: PriorityQueue, slas: list[SLA]) -> bool:
    if len(queue.classes) == 1:
        slas = [moved_to(1, sla) for sla in slas]
    return not is_monotone(description_of(queue), promises_of(queue, slas))


def _peak_factor(process: Process, name: str) -> float:
    """Return the most by which a process's surges multiply the rate of a class."""
    if process.modulation is None:
        return 1.0
    factors = process.modulation.factors_of(name)
    return 1.0 if factors is None else float(factors.max())


def _thins_a_poisson_stream(process: Process) -> bool:
    """A surge of paced jobs or of batches is no subset of the steady stream at its peak."""
    return isinstance(process, Poisson) and process.batch is None


def at_its_peak(queue: PriorityQueue, slas: list[SLA]) -> PriorityQueue | None:
    """Return the queue whose surges never end, if it has surges and more jobs can only do harm."""
    description = description_of(queue)
    if description.log is not None or description.schedule is not None or description.features & FEEDBACK:
        return None
    if more_load_can_help(queue, slas):
        return None
    processes = [description.arrivals, *(member.arrivals for member in description.classes)]
    if not description.patterns or not all(map(_thins_a_poisson_stream, processes)):
        return None
    classes = []
    for member, described in zip(queue.classes, description.classes, strict=True):
        peak = _peak_factor(description.arrivals, described.name) * _peak_factor(described.arrivals, described.name)
        classes.append(member._replace(arrival_rate=member.arrival_rate * peak, arrivals=None))
    return queue._replace(classes=classes, arrivals=None)
