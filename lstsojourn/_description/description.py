"""The one description of a queue. Here a class is known by its index `k`, which counts from 0."""

import numbers
from collections.abc import Collection
from dataclasses import MISSING, dataclass, fields
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.caching import cached_property
from .._core.errors import ModelError, UnstableError, brief, unknown
from .._core.numbers import Whole, listed
from .._core.symbols import names_in
from .._distributions.law import Law, symbols_of, tree_of
from .disciplines.discipline import Discipline
from .patterns.process import POISSON, Process
from .recording import Recording

#: How a user chooses a class: by its name, or by its position from 1.
ClassKey: TypeAlias = Whole | str
#: A load this close to 1 is 1, but for the rounding of a number such as 1/3.
FULL = 1 - 1e-14
SHORT_JOBS = "The shortest jobs may still get through, but their times under overload are not computed."


class ClassDescription(NamedTuple):
    """One class, with every default filled in."""

    #: Its name, or its position as text.
    name: str
    #: Its name, or words such as "class 2".
    title: str
    rate: Fraction
    service: Law
    #: The smaller level goes first.
    level: float
    preemptible: bool
    arrivals: Process = POISSON
    #: How long a job waits for its service to begin before it gives up.
    patience: Law | None = None


@dataclass(frozen=True)
class Description:
    """Everything that decides a queue's times."""

    classes: tuple[ClassDescription, ...]
    discipline: Discipline
    servers: int = 1
    vacation: Law | None = None
    #: The surges that all classes share.
    arrivals: Process = POISSON
    #: The jobs to serve, if they are a log's own. The classes' laws then only say how large they are on average.
    log: Recording | None = None
    #: The most jobs that can be waiting or in service.
    capacity: int | None = None

    @cached_property
    def features(self) -> frozenset[str]:
        """The names of all that must be understood to answer for this queue.

        They are those of the discipline, of the patterns, and of every optional field that is in use. So a field that
        is added here is refused by each solver until that solver is taught about it.
        """
        settings = [(name, getattr(self, name), default) for name, default in _OPTIONAL_FIELDS]
        for name, default in ClassDescription._field_defaults.items():
            settings += [(name, value, default) for value in {getattr(member, name) for member in self.classes}]
        found = {self.discipline.name, *(["symbols"] if self.symbols else [])}
        for name, value, default in settings:
            if isinstance(value, Process):
                found.add(value.name)
            elif value != default:
                found.add(name)
        return frozenset(found)

    @cached_property
    def symbols(self) -> frozenset[str]:
        """The names of the symbols that stand in for rates or for parameters of laws."""
        laws = [member.service for member in self.classes] + ([] if self.vacation is None else [self.vacation])
        return names_in(member.rate for member in self.classes).union(*map(symbols_of, laws))

    @cached_property
    def loads(self) -> list[Fraction]:
        """The share of each server's time that each class asks for."""
        return [member.rate * tree_of(member.service).mean / self.servers for member in self.classes]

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
        """Whether jobs can be blocked or give up."""
        return self.capacity is not None or any(member.patience is not None for member in self.classes)

    def gives_up(self, k: int) -> bool:
        """Return whether a backlog makes class k abandon. Where the servers are shared, it never has to wait."""
        return self.classes[k].patience is not None and not self.discipline.shares_among

    def load_up_to(self, k: int) -> float:
        """Return the load of class k's level and of those above it."""
        level = self.classes[k].level
        return sum(float(c.rate) * tree_of(c.service).scale for c in self.classes if c.level <= level) / self.servers

    def keeps_up(self, k: int) -> bool:
        """Return whether the servers can do all the work of class k's level and above that is not lost."""
        return self._lasting_load(k) < FULL

    def _lasting_load(self, k: int) -> float:
        """Return the load down to class k's level that no backlog drives away."""
        if not self.has_losses:
            return self.load_up_to(k)
        staying = [j for j, level in enumerate(self.levels) if level <= self.levels[k] and not self.gives_up(j)]
        return 0.0 if self.capacity is not None else float(sum(self.loads[j] for j in staying))

    @property
    def is_overloaded(self) -> bool:
        """Whether some backlog grows without end."""
        return not self.keeps_up(self.levels.index(max(self.levels)))

    def unstable(self, k: int) -> UnstableError:
        member = self.classes[k]
        who = f"class {member.name!r}" if member.title == member.name else member.title
        if any(map(self.gives_up, range(len(self.classes)))):
            return UnstableError(
                f"{who} is unstable: down to its priority, the classes that never give up have a load of "
                f"{self._lasting_load(k):.6g}, which must be below 1. Give them a patience, or the queue a capacity"
            )
        if self.discipline.favours_short_jobs:
            return UnstableError(
                f"the queue is unstable: its load is {self.load:.6g}, and must be below 1. {SHORT_JOBS}"
            )
        return UnstableError(
            f"{who} is unstable: the load down to its priority is {self.load_up_to(k):.6g}, and must be "
            "below 1. Lower the arrival rates or shorten the service; classes above it may still be stable"
        )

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
        if not (arriving := [j for j, member in enumerate(self.classes) if member.rate]):
            raise ModelError("no jobs arrive, so there is no arbitrary job: choose a class")
        return arriving

    def title(self, k: int | None) -> str:
        return "all classes" if k is None else self.classes[k].title

    def headline(self) -> str:
        """Return one line on the discipline, the servers and the load."""
        servers = "1 server" if self.servers == 1 else f"{self.servers:,} servers"
        vacations = "" if self.vacation is None else f" with vacations of mean {self.vacation.mean():.6g}"
        load = f"load {self.load:.6g}"
        if self.has_losses:
            load = f"offered {load}"
            servers += "" if self.capacity is None else f", capacity {self.capacity:,}"
        elif self.servers > 1:
            load += f" ({self.load * self.servers:.6g} servers busy on average)" if self.load < 1 else ""
        arrivals = f" Arrivals: {', '.join(self.patterns)}." if self.patterns else ""
        patience = " Jobs may give up." if any(member.patience is not None for member in self.classes) else ""
        return f"{self.discipline.title}, {servers}{vacations}, {load}.{arrivals}{patience}"


_OPTIONAL_FIELDS = [(field.name, field.default) for field in fields(Description) if field.default is not MISSING]
