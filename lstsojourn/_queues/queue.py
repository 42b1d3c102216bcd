"""The priority queue."""

import numbers
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from .._core.arithmetic import DOUBLES, Arithmetic
from .._core.caching import cached_property
from .._core.errors import ModelError, UnstableError, brief, one_of, unknown
from .._core.frozen import Frozen
from .._core.numbers import Real, listed, non_negative, positive, whole
from .._core.table import Table
from .._distributions.counts import CountDistribution
from .._distributions.distribution import Distribution
from .._distributions.law import Law, check_law
from .._distributions.smooth import MOST_SHAPE, Exponential
from .._transforms.combine import mix
from .._transforms.node import Node
from .arrivals import Arrivals
from .job_class import JobClass
from .several_servers import SeveralServers
from .single_server import FULL, SingleServer
from .summary import describe, summarise
from .systems import has_one_rate, make_system

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DISCIPLINES = ("preemptive", "non-preemptive", "fcfs")
MOST_SERVERS = 10_000
_QUANTITIES = {
    "sojourn": "sojourn time",
    "waiting": "waiting time",
    "completion": "completion time",
    "busy_period": "busy period",
}


class PriorityQueue(Frozen):
    """Classes of jobs that compete for a server, in the steady state.

    A class is chosen by its name or by its position **from 1**. Without one, a time is that of an arbitrary job:
    the mixture over the classes, weighted by arrival rate.

    Parameters
    ----------
    classes : sequence of JobClass
        By default, the first has the highest priority.
    discipline : {"preemptive", "non-preemptive", "fcfs"}
        A preempted job resumes where it stopped. Under "fcfs" priorities are ignored.
    vacation : Law, optional
        The server takes such vacations one after another while the system is empty, and never cuts one short.
    servers : int
        With more than one, exact answers need one exponential rate for all classes; `simulate` takes any law.

    Attributes
    ----------
    classes : tuple of JobClass
    discipline, vacation, servers
        As given.
    names : tuple of str
        The name of each class, or its position as text if it has none.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> queue = ls.PriorityQueue.from_rates([2, 3, 4, 5, 6, 7], service_rate=30)
    >>> print(round(queue.sojourn(6).ppf(0.99), 9))
    5.442325082
    """

    classes: tuple[JobClass, ...]
    discipline: str
    vacation: Law | None
    servers: int
    names: tuple[str, ...]

    def __init__(
        self,
        classes: Sequence[JobClass],
        discipline: str = "preemptive",
        *,
        vacation: Law | None = None,
        servers: int = 1,
    ) -> None:
        members = tuple(listed(classes, "classes"))
        for position, member in enumerate(members, 1):
            if not isinstance(member, JobClass):
                raise ModelError(f"class {position} must be a JobClass, not {brief(member)}")
        names = tuple(member.name or str(position) for position, member in enumerate(members, 1))
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ModelError(f"two classes go by the name {twice!r}: give each a name of its own")
        if vacation is not None and not 0 < check_law(vacation, "vacation").mean() < float("inf"):
            raise ModelError(f"vacation needs a mean that is positive and finite, not {vacation.mean():g}")
        one_of("discipline", discipline, DISCIPLINES)
        count = whole(servers, "servers", 1, MOST_SERVERS)
        self._set(classes=members, discipline=discipline, vacation=vacation, servers=count, names=names)

    @classmethod
    def from_rates(
        cls, arrival_rates: Sequence[Real], service_rate: Real, discipline: str = "preemptive", *, servers: int = 1
    ) -> "PriorityQueue":
        """Build a queue whose classes share one exponential service law.

        Parameters
        ----------
        arrival_rates : sequence of float
            One for each class, the highest priority first.
        service_rate : float
            The rate of one server.
        discipline, servers
            As for `PriorityQueue`.
        """
        service = Exponential(rate=positive(service_rate, "service_rate"))
        rates = enumerate(listed(arrival_rates, "arrival_rates (one for each of the classes)"), 1)
        classes = [JobClass(non_negative(rate, f"class {i}: arrival_rate"), service) for i, rate in rates]
        return cls(classes, discipline, servers=servers)

    @property
    def load(self) -> float:
        """The utilisation that all classes ask of each server. From 1 on, some class is unstable."""
        return float(sum(self._loads))

    @cached_property
    def _loads(self) -> list[Fraction]:
        return [member._rate * member.service._node.mean / self.servers for member in self.classes]

    @cached_property
    def _levels(self) -> list[float]:
        if self.discipline == "fcfs":
            return [1] * len(self.classes)
        return [i if member.priority is None else member.priority for i, member in enumerate(self.classes, 1)]

    @cached_property
    def _preemptible(self) -> list[bool]:
        default = self.discipline == "preemptive"
        return [default if member.preemptible is None else member.preemptible for member in self.classes]

    def _index(self, job_class: int | str) -> int:
        if isinstance(job_class, str):
            if job_class not in self.names:
                raise unknown("class", job_class, self.names)
            return self.names.index(job_class)
        if isinstance(job_class, bool) or not isinstance(job_class, int | numbers.Integral):
            raise ModelError(f"choose a class by its name or its position, not by {brief(job_class)}")
        if not 1 <= job_class <= len(self.classes):
            raise ModelError(f"there is no class {job_class}: classes are numbered from 1 to {len(self.classes)}")
        return int(job_class) - 1

    def _title(self, k: int) -> str:
        return self.classes[k].name or f"class {k + 1}"

    def _load_up_to(self, k: int) -> float:
        members = zip(self.classes, self._levels, strict=True)
        work = (m.arrival_rate * m.service._node.scale for m, level in members if level <= self._levels[k])
        return sum(work) / self.servers

    def _is_stable(self, k: int) -> bool:
        return self._load_up_to(k) < FULL

    def _require_stable(self, k: int) -> None:
        if not self._is_stable(k):
            name = repr(self.classes[k].name) if self.classes[k].name else k + 1
            raise UnstableError(
                f"class {name} is unstable: the load down to its priority is {self._load_up_to(k):.6g}, and must be "
                "below 1. Lower the arrival rates or shorten the service; classes above it may still be stable"
            )

    @cached_property
    def _system(self) -> SingleServer | SeveralServers:
        return make_system(self, DOUBLES)

    def _tree(self, time: str, k: int | None, arguments: tuple[int, ...], ops: Arithmetic) -> Node:
        system = self._system if ops is DOUBLES else make_system(self, ops)
        build = getattr(system, time)
        if k is not None:
            return build(k, *arguments)
        return mix((stream.rate, build(j)) for j, stream in enumerate(system.streams) if stream.rate != 0)

    @cached_property
    def _times(self) -> dict[tuple[str, int | None], Distribution]:
        """The distributions handed out so far. Each keeps what it has computed."""
        return {}

    def _time(self, time: str, job_class: int | str | None) -> Distribution:
        k = self._index(job_class) if job_class is not None else 0 if len(self.classes) == 1 else None
        if (time, k) not in self._times:
            wanted = [j for j, member in enumerate(self.classes) if member._rate] if k is None else [k]
            if not wanted:
                raise ModelError("no jobs arrive, so there is no arbitrary job: choose a class")
            for j in wanted:
                self._require_stable(j)
            self._times[time, k] = self._distribution(time, k, "all classes" if k is None else self._title(k))
        return self._times[time, k]

    def _distribution(self, time: str, k: int | None, label: str, *arguments: int) -> Distribution:
        distribution = Distribution._of(partial(self._tree, time, k, arguments), label, _QUANTITIES[time])
        distribution._node  # noqa: B018  (a model that has no exact answer is refused here, not at first use)
        return distribution

    def sojourn(self, c: int | str | None = None, *, ahead: int | None = None) -> Distribution:
        """Return the distribution of the response time, from arrival to departure.

        Parameters
        ----------
        c : int or str, optional
            The class.
        ahead : int, optional
            Condition on finding this many jobs that will be served first, the one in service among them. This is
            Field's L_n. It needs one exponential rate for all classes, and no vacations.

        Raises
        ------
        UnstableError
            If the class cannot keep up with its arrivals.
        """
        if ahead is None:
            return self._time("sojourn", c)
        count = whole(ahead, "ahead", 0, MOST_SHAPE)
        if c is None and len(self.classes) > 1:
            raise ModelError("ahead needs a class: call sojourn(c, ahead=n)")
        if self.vacation is not None or not has_one_rate(self):
            raise ModelError("ahead needs one exponential service rate for all classes, and no vacations")
        k = 0 if c is None else self._index(c)
        self._require_stable(k)
        return self._distribution("sojourn", k, f"{self._title(k)}, {count} ahead", count)

    def waiting(self, c: int | str | None = None) -> Distribution:
        """Return the distribution of the time from arrival until service first starts."""
        return self._time("waiting", c)

    def completion(self, c: int | str | None = None) -> Distribution:
        """Return the distribution of the time from the first start of service to departure."""
        return self._time("completion", c)

    def busy_period(self, c: int | str | None = None) -> Distribution:
        """Return the distribution of a busy period of the classes down to c, or of all classes.

        It starts with the service of one such job, and ends when none is left.
        """
        return self._time("busy_period", 1 + self._levels.index(max(self._levels)) if c is None else c)

    def _count(self, time: str, c: int | str | None, quantity: str) -> CountDistribution:
        if c is None and len(set(self._levels)) > 1:
            raise ModelError(
                f"choose a class: the {quantity} of all classes together is offered only when they share one priority"
            )
        rate = sum(member._rate for member in self.classes) if c is None else self.classes[self._index(c)]._rate
        return Arrivals(self._time(time, c), Fraction(rate), quantity)

    def number_in_system(self, c: int | str | None = None) -> CountDistribution:
        """Return the distribution of the number of class-c jobs present, waiting or not.

        Without a class it counts all jobs, which is offered only if all classes share one priority.
        """
        if self.servers > 1:
            raise ModelError(
                "number_in_system is not offered for several servers, where jobs of one class overtake each other. "
                "summary() has its mean, and number_waiting has a whole distribution"
            )
        return self._count("sojourn", c, "number in system")

    def number_waiting(self, c: int | str | None = None) -> CountDistribution:
        """Return the distribution of the number of class-c jobs that have not yet started service.

        A preempted job has started. Without a class, the rule is that of `number_in_system`.
        """
        return self._count("waiting", c, "number waiting")

    def summary(self, percentiles: Sequence[Real] = (50, 95, 99)) -> Table:
        """Return a table of each class's load, means and sojourn-time percentiles.

        Parameters
        ----------
        percentiles : sequence of float
            Out of 100.

        Returns
        -------
        Table
            Its ``to_dict()`` is ``{"classes": [{"name": ..., "mean": ..., "percentiles": {"50": ...}, ...}]}``.
            An unstable class has ``"stable": False`` and infinite times.
        """
        return summarise(self, percentiles)

    def plot(
        self,
        kind: str = "pdf",
        ax: "Axes | None" = None,
        *,
        classes: Sequence[int | str] | None = None,
        time: str = "sojourn",
    ) -> "Axes":
        """Draw a curve for each class, and return the axes.

        Parameters
        ----------
        kind, ax
            As for `Distribution.plot`.
        classes : sequence of int or str, optional
            By default, all that are stable.
        time : {"sojourn", "waiting", "completion", "busy_period"}
        """
        from .._plotting.curves import plot_times

        one_of("time", time, _QUANTITIES)
        return plot_times([self._time(time, c) for c in self._chosen(classes)], kind, ax)

    def _chosen(self, classes: Sequence[int | str] | None) -> list[int | str]:
        """Return the classes asked for as a list, or by default the stable ones."""
        if classes is None:
            return [k + 1 for k in range(len(self.classes)) if self._is_stable(k)] or [1]
        return [classes] if isinstance(classes, str | numbers.Integral) else listed(classes, "classes")

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("classes", "discipline", "vacation", "servers")}

    def _replace(self, **changes: Any) -> "PriorityQueue":
        return PriorityQueue(**self._fields() | changes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PriorityQueue) and self._fields() == other._fields()

    def __hash__(self) -> int:
        return hash(tuple(self._fields().values()))

    def __repr__(self) -> str:
        options = f", vacation={self.vacation!r}" if self.vacation else ""
        options += f", servers={self.servers}" if self.servers > 1 else ""
        return f"PriorityQueue({list(self.classes)!r}, {self.discipline!r}{options})"

    def _repr_html_(self) -> str:
        return describe(self)._repr_html_()


def check_queue(queue: Any) -> None:
    if not isinstance(queue, PriorityQueue):
        hint = ": pass its .queue" if hasattr(queue, "queue") else ""
        raise ModelError(f"queue must be a PriorityQueue, not {brief(queue)}{hint}")
