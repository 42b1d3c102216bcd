"""What a roster must do, and the limits on the servers of each step."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._answers.answers import FAR, Promise
from ..._answers.method import Method
from ..._core.audience import argument
from ..._core.errors import InfeasibleError, ModelError
from ..._core.numbers import Array, Floats
from ..._description.description import Description
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.schedule import MOST_SERVERS
from ..._description.timetable import Timetable
from ..._queues.queue import PriorityQueue, description_of
from ..check import promises_of
from ..shortcuts import pressing_share
from ..sla import SLA

# A quotient this little above a whole number is that number, but for rounding.
_ROUNDING = 1e-12
# A straight line is trusted for so many tries within a bracket, which is then halved.
_TRIES_BY_A_LINE = 4
#: A cycle that loses no jobs is staffed to at most this load, since nearer to 1 it all but never settles.
HEAVIEST_CYCLE = 0.99


def rounded_up(numbers: Floats) -> Array:
    return np.asarray(np.ceil(numbers * (1 - _ROUNDING)).astype(np.int64))


def busy_servers(timetable: Timetable) -> Floats:
    """Return the servers of each replica that a step's work would keep busy. In a stall none would do, and it is 0."""
    work = timetable.work.sum(axis=1) / timetable.replicas
    return np.asarray(np.divide(work, timetable.speed, out=np.zeros(len(timetable)), where=timetable.speed > 0))


class Task(NamedTuple):
    """A queue that is to be staffed."""

    queue: PriorityQueue
    slas: list[SLA]
    promises: list[Promise]
    method: Method
    #: The fewest servers that each step may have, and whether any job arrives in it.
    least: Array
    is_open: Array
    #: The fewest that keep each step's occupancy within its limit.
    for_occupancy: Array
    most: int

    @property
    def timetable(self) -> Timetable:
        return description_of(self.queue).timetable

    def staffed(self, servers: Array) -> PriorityQueue:
        assert self.queue.schedule is not None
        return self.queue._replace(servers=1, schedule=self.queue.schedule._replace(servers=servers.tolist()))

    def is_too_heavy(self, servers: Array) -> bool:
        """Return whether a cycle could not keep up."""
        timetable = self.timetable
        if not timetable.repeats:
            return False
        power = servers @ timetable.speed
        return not power or _lasting_work(description_of(self.queue)).sum() > HEAVIEST_CYCLE * power

    def able_to_keep_up(self, servers: Array) -> Array:
        while self.is_too_heavy(servers):
            can_help = (self.timetable.speed > 0) & (servers < self.most)
            if not can_help.any():
                raise InfeasibleError(f"even {self.most:,} servers cannot do the work of the cycle")
            if (can_help & self.is_open).any():
                can_help &= self.is_open
            servers = servers + can_help
        return servers

    def infeasible(self, step: int, promise: Promise) -> InfeasibleError:
        why = f"by any number of servers up to {self.most:,}: the service itself takes too long for it"
        if self.most == self.queue.capacity:
            why = f"even by {self.most:,} servers, which is all that the capacity has room for"
        elif busy_servers(self.timetable)[step] > self.most / 2:
            why = f"by {self.most:,} servers"
        elif not self.timetable.speed[step:].all():
            why += ", or its jobs meet a stall"
        return InfeasibleError(f'the SLA "{promise.words}" cannot be met in {self.timetable.title(step)} {why}')


def _lasting_work(description: Description) -> Floats:
    """Return the work of each step, for one replica, that no backlog drives away."""
    shares = np.zeros(len(description.classes))
    for k in range(shares.size):
        if description.capacity is None and not description.gives_up(k):
            shares[k] = pressing_share(description, k)
    return np.asarray((description.timetable.work * shares).sum(axis=1) / description.replicas)


def _least_servers(description: Description, for_occupancy: Array) -> Array:
    timetable = description.timetable
    least = for_occupancy.copy()
    lasting = _lasting_work(description)

    def keep_up_in(step: int) -> None:
        least[step] = max(least[step], math.floor(lasting[step] / timetable.speed[step] * (1 + _ROUNDING)) + 1)

    if timetable.start == "steady":
        keep_up_in(0)
    if not timetable.repeats:
        least[-1] = max(least[-1], 1)
        if description.discipline.name not in BY_CLASS or len(set(description.levels)) > 1:
            keep_up_in(-1)  # it goes on for ever, and later jobs delay earlier ones
    return least


def task_of(queue: PriorityQueue, slas: list[SLA], method: Method, max_occupancy: float | None) -> Task:
    description = description_of(queue)
    timetable = description.timetable
    if max_occupancy is not None and description.has_restarts:
        raise ModelError(
            f"{argument('max_occupancy')} cannot be held where preempted jobs restart, since the work that "
            f"they lose depends on the "
            "roster. Leave it out, and read the loads from the roster's timeline"
        )
    for_occupancy = rounded_up(busy_servers(timetable) / (max_occupancy or math.inf))
    least = _least_servers(description, for_occupancy)
    most = min(description.capacity or MOST_SERVERS, MOST_SERVERS)
    if least.max() > most:
        step = int(least.argmax())
        raise InfeasibleError(
            f"the work of {timetable.title(step)} needs {least[step]:,} servers, but there can be {most:,} at most"
        )
    is_open = timetable.rates_of(None) > 0
    return Task(queue, slas, promises_of(queue, slas), method, least, is_open, for_occupancy, most)


def fewest(violation: Callable[[int], float], guess: int, least: int, most: int) -> int | None:
    """Return the fewest servers at which a violation is at most 0, or None. It falls about linearly with them."""
    too_few = least - 1
    enough = most + 1
    servers = min(max(guess, least), most)
    stride = max(math.sqrt(servers) / 2, 1)
    slope = -1 / stride  # about that of Erlang's formulas
    last = None
    tries = 0
    while True:
        value = violation(servers)
        if value <= 0:
            enough = servers
        else:
            too_few = servers
        if enough - too_few == 1:
            return enough if enough <= most else None
        jumps = abs(value) >= FAR
        if last is not None and not jumps and (value - last[1]) / (servers - last[0]) < 0:
            slope = (value - last[1]) / (servers - last[0])
        if not jumps:
            last = servers, value
        stride *= 2
        aim = servers + min(max(-value / slope, -stride), stride)
        if too_few >= least and enough <= most:
            tries += 1
            if tries > _TRIES_BY_A_LINE or jumps:
                aim = (too_few + enough) / 2
        elif stride > 2**_TRIES_BY_A_LINE * math.sqrt(servers):  # the line has not led to a bracket
            aim = servers + math.copysign(stride, value)
        servers = min(max(math.ceil(aim), too_few + 1), enough - 1)
