"""Where a queue lies on the axis of a load plot, and the largest load that meets its SLAs."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ..._answers.collapse import collapse_of
from ..._core.errors import InfeasibleError
from ..._core.rounding import rounded_down, rounded_up
from ..._description.description import Description
from ..._plotting.loads import Mark
from ..._plotting.style import short
from ..._plotting.titles import number
from ..._queues.queue import PriorityQueue, description_of, solver_of
from ..._queues.risks import settings_with
from ..._queues.scaling import users_in, with_load
from ..answers import Factor
from ..capacity import max_load
from ..sla import SLA
from .subject import Subject

_JUST_BELOW_ONE = math.nextafter(1, 0)


class Largest(NamedTuple):
    """The answer in words and, if some load is the largest, the queue there and the SLA that sets it."""

    words: str = ""
    queue: PriorityQueue | None = None
    binding: SLA | None = None

    @property
    def mark(self) -> Mark | None:
        if self.queue is None:
            return None
        name = "most users" if users_in(self.queue) else "largest load"
        return Mark(place_of(self.queue), f"{name}: {_written(self.queue, rounded_down)}")


def place_of(queue: PriorityQueue) -> float:
    """Return the number of users, or else the load."""
    description = description_of(queue)
    if description.has_users:
        return sum(users_in(queue).values())
    return description.load if description.load < math.inf else description.useful_load


def _written(queue: PriorityQueue, rounded: Callable[[float], str]) -> str:
    return f"{place_of(queue):,}" if users_in(queue) else rounded(place_of(queue))


def today_of(queue: PriorityQueue, largest: Mark | None) -> Mark:
    """Rounding must not carry today's load past the largest, or past 1."""
    rounded = partial(number, apart_from=_JUST_BELOW_ONE if largest is None else largest.load, digits=2)
    return Mark(place_of(queue), f"today, {_written(queue, rounded)}")


def load_in_words(description: Description, heaviest: float) -> str:
    """Work that is lost, that waits for a later step or that is more than the servers can do is only offered."""
    is_offered = description.has_losses or description.schedule is not None or heaviest >= 1
    return "offered load" if is_offered else "load"


def axis_of(description: Description, heaviest: float) -> str:
    if description.has_users:
        return "users"
    if description.schedule is not None:
        return "offered load, on average over the schedule"
    if load_in_words(description, heaviest) == "load":
        return "load (total utilisation)"
    return "offered load (arriving work / what the servers can do)"


def _unstable_in(queue: PriorityQueue) -> str:
    """A class without an SLA may be starved at the largest load."""
    description = description_of(queue)
    starved = [k for k in range(len(queue.classes)) if not solver_of(queue).is_stable(k)]
    if not starved:
        return ""
    if len(starved) > 1:
        return f"There, {len(starved)} classes are unstable"
    return f"There, {short(description.title(starved[0]))} is unstable"


def _scales_all(queue: PriorityQueue, factor: Factor) -> bool:
    """A factor on only some classes leads off the axis, on which all grow together."""
    if len(queue.classes) == 1:
        return True
    return factor.queue is not None and factor.queue == with_load(queue, float(factor))


def largest_load(subject: Subject, known: Factor | None = None) -> Largest:
    """Search as `plan` does, unless the factor is known."""
    if not subject.slas:
        return Largest()
    slas = "the SLA" if len(subject.slas) == 1 else "the SLAs"
    factor = known
    if factor is None or not _scales_all(subject.queue, factor):
        try:
            factor = max_load(
                subject.queue, subject.slas, method=subject.method, seed=subject.seed, budget=subject.budget
            )
        except InfeasibleError:
            return Largest(f"No load meets {slas}")
    if factor.queue is None:
        return Largest(f"No load is too high for {slas}")
    there = factor.queue
    if subject.description.has_users:
        words = f"At most {_written(there, rounded_down)} users meet {slas}"
    else:
        surely = ""
        if factor.interval is not None:  # a plan gives the cautious end
            there = with_load(subject.queue, factor.interval[0])
            surely = "surely "
        load = load_in_words(subject.description, place_of(there))
        words = f"The largest {load} that {surely}meets {slas} is {_written(there, rounded_down)}"
    if factor.holds_to:
        words += f", and the least is {_written(with_load(subject.queue, factor.holds_to), rounded_up)}"
    if factor.binding is not None and len(subject.slas) > 1:
        words += f", set by {subject.figure_of(factor.binding)} ≤ {subject.limit_of(factor.binding)}"
    return Largest(". ".join(filter(None, [words, _unstable_in(there)])), there, factor.binding)


def words_on_a_collapse(loaded: Sequence[PriorityQueue], seed: int) -> str:
    """Name the limit, since a load between it and the lightest that was tried may collapse too."""
    for queue in sorted(loaded, key=place_of):
        collapse = collapse_of(description_of(queue), settings_with(seed))
        if collapse is None:
            continue
        if collapse.users is not None:
            return f"The service can collapse, but not with up to {collapse.safe_users:,} users"
        return f"The service can collapse, but not below a load of {rounded_down(place_of(queue) * collapse.safe_load)}"
    return ""
