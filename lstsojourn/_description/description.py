"""The one description of a queue. Here a class is known by its index `k`, which counts from 0."""

import math
import numbers
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from .._core.caching import cached_property
from .._core.errors import ModelError, brief, unknown
from .._core.numbers import Whole, listed
from .._core.symbols import names_in
from .._distributions.law import Law, symbols_of, tree_of
from .callers import answers_needed, most_attempts
from .disciplines.by_class import BY_CLASS
from .disciplines.discipline import Discipline
from .kinds import require_declared
from .lost_work import Work
from .member import ClassDescription as ClassDescription
from .monotony import Monotony
from .patterns.process import POISSON, Process
from .preemptions import Pool
from .recording import Recording
from .restarting import Restarting, with_mean
from .restarts import RESUME
from .schedule import Schedule
from .settings import CLASS_SETTINGS, LOG, QUEUE_SETTINGS, UNLIMITED, USERS, Settings, fields_of
from .timetable import Timetable, as_logged, timetable_of

#: How a user chooses a class: by its name, or by its position from 1.
ClassKey: TypeAlias = Whole | str
#: A load this close to 1 is 1, but for the rounding of a number such as 1/3.
FULL = 1 - 1e-14
SHORT_JOBS = "The shortest jobs may still get through, but their times under overload are not computed."


@dataclass(frozen=True)
class Description:
    """Everything that decides a queue's times."""

    classes: tuple[ClassDescription, ...]
    discipline: Discipline
    #: With a schedule, the most that are ever on duty. With `unlimited_servers` it is infinity, and every load is 0.
    servers: int = 1
    vacation: Law | None = None
    #: The surges that all classes share.
    arrivals: Process = POISSON
    #: The jobs to serve, if they are a log's own. The classes' laws then only say how large they are on average.
    log: Recording | None = None
    #: The most jobs that can be waiting or in service.
    capacity: int | None = None
    #: The classes' rates are those at a factor of 1. `timetable` has what holds in each step.
    schedule: Schedule | None = None
    #: Each has its own line, `servers`, `capacity` and vacations. With one, the balancer is the default.
    replicas: int = 1
    balancer: str = "random"

    @cached_property
    def _in_use(self) -> set[tuple[str, Monotony]]:
        """The name and the monotony of the discipline, of each pattern, and of each setting that is in use."""
        own_fields = [field.name for field in fields(self)]
        unlimited = [(UNLIMITED.name, UNLIMITED.monotony)] if self.unlimited_servers else []
        return {
            (self.discipline.name, self.discipline.monotony),
            *unlimited,
            *_features_of([self], own_fields, {**QUEUE_SETTINGS, LOG.name: LOG}),
            *_features_of(self.classes, self.classes[0]._fields, {**CLASS_SETTINGS, USERS.name: USERS}),
        }

    @cached_property
    def features(self) -> frozenset[str]:
        """The names of all that must be understood to answer for this queue.

        They are those of the discipline, of the patterns, and of every setting that is in use. So a new setting is
        refused by each solver until that solver is taught about it.
        """
        names = {name for name, _ in self._in_use}
        if self.symbols:
            names.add("symbols")
        return frozenset(names)

    @property
    def monotony(self) -> Monotony:
        """What all the features allow a search to assume."""
        promised = dict(sorted(self._in_use, reverse=True))
        if self.has_restarts and not self.symbols and self.log is None and self.restarting.only_harms:
            promised["on_preemption"] = Monotony.OF_FIGURES
        return min(promised.values())

    @cached_property
    def symbols(self) -> frozenset[str]:
        """The names of the symbols that stand in for rates or for parameters of laws."""
        laws = [member.service for member in self.classes]
        if self.vacation is not None:
            laws.append(self.vacation)
        values = [number for member in self.classes for number in (member.rate, member.aging)]
        return names_in(values).union(*map(symbols_of, laws))

    @cached_property
    def timetable(self) -> Timetable:
        assert self.schedule is not None
        rates = {member.name: float(member.rate) for member in self.classes}
        means = [float(tree_of(member.service).mean) for member in self.classes]
        table = timetable_of(self.schedule, rates, means, self.servers)
        table = replace(table, replicas=self.replicas, calls=np.array([member.calls for member in self.classes]))
        return table if self.log is None else as_logged(table, self.log, rates)

    @cached_property
    def useful_loads(self) -> list[Fraction]:
        """The share of each server's time that the first attempts of each class ask for, over all steps.

        They leave out the work that restarts lose, so they are in proportion to the rates.
        """
        if self.schedule is not None:
            return list(map(Fraction, self.timetable.work.sum(axis=0) / self.timetable.power.sum()))
        return [c.rate * c.calls * tree_of(c.service).mean / self.all_servers for c in self.classes]

    @property
    def useful_load(self) -> float:
        return float(sum(self.useful_loads))

    @cached_property
    def pool(self) -> Pool:
        shape = (self.servers, self.replicas, self.balancer, self.capacity, self.arrivals)
        return Pool(self.classes, self.discipline, *shape)

    @cached_property
    def restarting(self) -> Restarting:
        pool = self.pool
        if self.log is not None:  # its jobs have no law, and all end at last
            pool = pool._replace(classes=[member._replace(on_preemption=RESUME) for member in self.classes])
        lasting = [self.lasting_share(k) * (self.capacity is None) for k in range(len(self.classes))]
        return Restarting(pool, None if self.schedule is None else self.timetable, self.useful_loads, lasting)

    @property
    def works(self) -> list[Work]:
        """The mean service that a job of each class gets, with what restarts lose."""
        return self.restarting.works

    @property
    def has_an_end(self) -> bool:
        """Whether the jobs are those of a log, or of a schedule that does not repeat."""
        return self.log is not None or (self.schedule is not None and not self.timetable.repeats)

    @cached_property
    def knows_lost_work(self) -> bool:
        """Whether `loads` has all the work that restarts lose. If not, it has what they surely lose."""
        return not self.has_restarts or (not self.has_an_end and all(work.is_known for work in self.works))

    @cached_property
    def loads(self) -> list[Fraction]:
        """The `useful_loads` with the work that restarts lose. A class that restarts has a float, perhaps infinite."""
        if not self.has_restarts or self.symbols or self.has_an_end:
            return self.useful_loads
        return [with_mean(load, work.mean, work) for load, work in zip(self.useful_loads, self.works, strict=True)]

    def lost_load(self, k: int) -> float | None:
        """Return the part of a class's load that restarts lose, if a formula gives it."""
        if self.classes[k].on_preemption == RESUME or not self.useful_loads[k]:
            return 0.0
        work = self.works[k]
        if work.lost is None or self.has_an_end:
            return None
        return float(with_mean(self.useful_loads[k], work.lost, work))

    @property
    def unlimited_servers(self) -> bool:
        return self.servers == math.inf

    def require_limited_servers(self, what: str) -> None:
        if self.unlimited_servers:
            raise ModelError(
                f"{what} needs a number of servers: with unlimited servers the load on each is 0, and a job's time is "
                "its service time, whatever the traffic"
            )

    def busy_servers(self, k: int) -> float:
        """Return the servers that the first attempts of a class would keep busy in a steady state."""
        if not self.unlimited_servers:
            return float(self.loads[k] * self.all_servers)
        member = self.classes[k]
        return float(member.rate * member.calls * tree_of(member.service).mean)

    @property
    def all_servers(self) -> int:
        return self.servers * self.replicas

    @cached_property
    def most_loads(self) -> list[float]:
        """The load of each class if every call made every attempt that it may."""
        return [float(load) * most_attempts(c.caller) for load, c in zip(self.loads, self.classes, strict=True)]

    @cached_property
    def has_callers(self) -> bool:
        return any(member.caller is not None for member in self.classes)

    @cached_property
    def has_restarts(self) -> bool:
        return any(member.on_preemption != RESUME for member in self.classes)

    @cached_property
    def has_users(self) -> bool:
        return any(member.users is not None for member in self.classes)

    @property
    def load(self) -> float:
        return float(sum(self.loads))

    @cached_property
    def rate(self) -> float:
        """The arrival rate of all classes together."""
        return float(sum(member.rate for member in self.classes))

    @cached_property
    def levels(self) -> list[float]:
        return [member.level for member in self.classes]

    @cached_property
    def names(self) -> list[str]:
        return [member.name for member in self.classes]

    @cached_property
    def patterns(self) -> list[str]:
        """The names of the arrival patterns other than Poisson's."""
        names = [self.arrivals.name, *(member.arrivals.name for member in self.classes)]
        return [name for name in dict.fromkeys(names) if name != POISSON.name]

    @cached_property
    def has_losses(self) -> bool:
        """Whether requests can be blocked, give up or time out."""
        return self.capacity is not None or any(c.patience is not None or c.has_a_timeout for c in self.classes)

    def gives_up(self, k: int) -> bool:
        """Return whether a backlog makes class k's jobs leave. Where the servers are shared, none has to wait."""
        member = self.classes[k]
        if member.caller is not None and member.caller.cancel and member.has_a_timeout:
            return True
        return member.patience is not None and not self.discipline.shares_among

    def lasting_share(self, k: int) -> float:
        """Return the part of a class's load that a long backlog surely does not drive away."""
        member = self.classes[k]
        if self.gives_up(k) or member.users is not None:
            return 0.0
        if member.caller is not None and member.caller.cancel:
            return answers_needed(member.caller) / member.calls
        return 1.0

    def load_up_to(self, k: int) -> float:
        """Return the load of class k's level and of those above it."""
        level = self.classes[k].level
        if self.schedule is not None or self.has_restarts:
            return float(sum(load for load, other in zip(self.loads, self.levels, strict=True) if other <= level))
        work = sum(float(c.rate) * c.calls * tree_of(c.service).scale for c in self.classes if c.level <= level)
        return work / self.all_servers

    def keeps_up(self, k: int) -> bool:
        """Return whether the servers can do all the work of class k's level and above that no backlog drives away.

        With restarts it is False only where theory says so. `most_load_up_to` tells whether a doubt is left.
        """
        if self.has_restarts and self.restarting.stuck(self.down_to(k), k):
            return False
        if self.schedule is not None and not self.timetable.repeats:
            return not self.trouble_at_the_ends(k)
        return self.lasting_load(k) < FULL

    def down_to(self, k: int) -> list[int]:
        """Return the classes of class k's level and of those above it."""
        return [j for j, level in enumerate(self.levels) if level <= self.levels[k]]

    def most_load_up_to(self, k: int) -> float:
        """Return a bound on the load down to class k's level that no backlog drives away, with all lost work."""
        return self.restarting.lasting_load(self.down_to(k), "most")

    def overtaking(self, k: int) -> dict[int, float]:
        """Return the share of each class's later jobs that go before a job of class k that waits long."""
        own = self.classes[k]
        shares = dict.fromkeys(self.down_to(k), 1.0)
        for j in shares:
            other = self.classes[j]
            if other.level == own.level and self.discipline.ages:
                shares[j] = float(1 - own.aging / other.aging) if other.aging > own.aging else 0.0
            elif other.level == own.level and self.discipline.name in BY_CLASS:
                shares[j] = 0.0
        return {j: share for j, share in shares.items() if share}

    def _lasting_in_step(self, step: int, shares: dict[int, float]) -> float:
        """Return the load of a share of some classes in a step that no backlog drives away."""
        if self.capacity is not None:
            return 0.0
        asked = [self.timetable.work[step, j] * self.lasting_share(j) for j in range(len(self.classes))]
        if self.has_restarts:
            works = self.restarting.works_in_step(step)
            asked = [with_mean(own, work.least, work) for own, work in zip(asked, works, strict=True)]
        return float(sum(asked[j] * share for j, share in shares.items()) / self.timetable.power[step])

    def trouble_at_the_ends(self, k: int) -> str:
        """Say why a schedule that does not repeat has no answer for a class. Overload between its ends is no reason."""
        down_to_it = dict.fromkeys(self.down_to(k), 1.0)
        if self.timetable.start == "steady" and (load := self._lasting_in_step(0, down_to_it)) >= FULL:
            return (
                f"in the first step the load of this class and those above it is {load:.6g}, so there is no "
                f"steady state to start "
                'from. Set start to "empty", or begin with a step whose load is below 1'
            )
        if not self.gives_up(k) and (load := self._lasting_in_step(-1, self.overtaking(k))) >= FULL:
            return (
                f"the last step goes on for ever, and in it the later jobs that can delay this class have a load of "
                f"{load:.6g}, so some jobs may never be served. End the schedule with a step whose load is below 1"
            )
        return ""

    def lasting_load(self, k: int) -> float:
        """Return the load down to class k's level that no backlog drives away."""
        if self.has_restarts:
            return self.restarting.lasting_load(self.down_to(k), "least")
        if not (self.has_losses or self.has_callers or self.has_users):
            return self.load_up_to(k)
        if self.capacity is not None:
            return 0.0
        return sum(float(self.loads[j]) * self.lasting_share(j) for j in self.down_to(k))

    @property
    def is_overloaded(self) -> bool:
        """Whether some backlog grows without end."""
        return not self.keeps_up(self.levels.index(max(self.levels)))

    def who(self, k: int) -> str:
        member = self.classes[k]
        return f"class {member.name!r}" if member.title == member.name else member.title

    def index(self, job_class: ClassKey) -> int:
        if isinstance(job_class, str):
            if job_class not in self.names:
                raise unknown("class", job_class, self.names)
            return self.names.index(job_class)
        if isinstance(job_class, bool) or not isinstance(job_class, int | numbers.Integral):
            raise ModelError(f"choose a class by its name or its position, not by {brief(job_class)}")
        if not 1 <= job_class <= len(self.classes):
            raise ModelError(f"there is no class {job_class}: classes are numbered from 1 to {len(self.classes)}")
        return int(job_class) - 1

    def indices(self, classes: ClassKey | Collection[ClassKey]) -> list[int]:
        if isinstance(classes, str | int | np.integer):
            return [self.index(classes)]
        return [self.index(job_class) for job_class in listed(classes, "classes")]

    def covered(self, k: int | None) -> list[int]:
        """Return the classes whose jobs a question is about. None stands for an arbitrary job."""
        if k is not None:
            return [k]
        arriving = [j for j, member in enumerate(self.classes) if member.rate]
        if not arriving:
            raise ModelError("no jobs arrive, so there is no arbitrary job: choose a class")
        return arriving

    def title(self, k: int | None) -> str:
        return "all classes" if k is None else self.classes[k].title


def without_idle_restarts(classes: Sequence[ClassDescription], discipline: Discipline) -> tuple[ClassDescription, ...]:
    """Return the classes, of which those that nothing can preempt resume."""
    if all(member.on_preemption == RESUME for member in classes):
        return tuple(classes)

    def can_be_preempted(member: ClassDescription) -> bool:
        if not member.preemptible or discipline.shares_among == "all":
            return False
        if discipline.name not in BY_CLASS:
            return True
        return any(other.rate != 0 and other.level < member.level for other in classes)

    return tuple(c if can_be_preempted(c) else c._replace(on_preemption=RESUME) for c in classes)


def _features_of(owners: Sequence[object], names: Sequence[str], settings: Settings) -> Iterator[tuple[str, Monotony]]:
    """Yield the name and the monotony of each feature in a description or in its classes, which have these fields."""
    require_declared(type(owners[0]).__name__, names, fields_of(settings))
    for setting in settings.values():
        if not setting.is_feature:
            continue
        for owner in owners:
            value = getattr(owner, setting.name)
            if value is None and setting.default is None:  # as most are, and searches build many queues
                continue
            if isinstance(value, Process):
                yield value.name, value.monotony
            elif not setting.is_default(value):
                yield setting.name, setting.monotony
