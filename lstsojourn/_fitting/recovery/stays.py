"""The jobs of a log of response times, and the system that is said to have served them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from ..._description.description import Description
from ..._description.disciplines.discipline import Discipline
from ..._description.headlines import servers_in_words
from ..._distributions.smooth import Exponential
from ..._queues.job_class import JobClass
from ..._queues.queue import PriorityQueue, description_of
from ..._simulation.serving import serve
from ..._simulation.workload import Workload


class Stays(NamedTuple):
    """When each job came, how long it stayed, and its class."""

    arrivals: Floats
    responses: Floats
    kinds: Array
    #: The place of each job in the log's file, if that is known.
    rows: Array | None = None

    @property
    def ends(self) -> Floats:
        return self.arrivals + self.responses

    def only(self, jobs: slice | Array) -> "Stays":
        rows = None if self.rows is None else self.rows[jobs]
        return Stays(self.arrivals[jobs], self.responses[jobs], self.kinds[jobs], rows)

    def most_present(self, margin: float = 0.0) -> int:
        """Return the most jobs that were there at once, if each stayed this much longer."""
        arrived = np.arange(1, self.arrivals.size + 1)
        gone = np.searchsorted(np.sort(self.ends + margin), np.sort(self.arrivals), side="right")
        return max(1, int((arrived - gone).max()))


class System(NamedTuple):
    """Servers, and the rule by which they choose among the jobs of some classes."""

    discipline: Discipline
    servers: int
    classes: int

    @property
    def serves_in_order(self) -> bool:
        """Whether jobs begin in order of arrival, and are never interrupted."""
        by_one_class = (self.discipline.ranks_classes or self.discipline.ages) and self.classes == 1
        return by_one_class or self.discipline.name == "fcfs"

    def words(self) -> str:
        return f"{servers_in_words(self.servers)} ({self.discipline.title.lower()})"

    def levels(self, kinds: Array) -> Floats:
        return np.array(_description(self).levels, float)[kinds]

    def responses(self, arrivals: Floats, sizes: Floats, kinds: Array) -> Floats:
        """Serve jobs that are in order of arrival, and return their response times."""
        return serve(_description(self), Workload(arrivals, sizes, kinds), None, lambda _: None).sojourn


@lru_cache(maxsize=8)
def _description(system: System) -> Description:
    """The laws and rates in it stand in for those that are not known yet."""
    classes = [JobClass(1, Exponential(mean=1))] * system.classes
    return description_of(PriorityQueue(classes, system.discipline.name, servers=system.servers))
