"""Choosing the solver for a queue."""

from typing import NoReturn

from .._core.audience import worded
from .._core.errors import ModelError
from .._description.description import Description
from .._description.settings import UNLIMITED
from .._distributions.counts import CountDistribution
from .._distributions.law import tree_of
from .._transforms.leaves.elementary import Point
from .aging import AgingOnOneServer, AgingOnSeveral
from .fixed.solver import FixedPool
from .in_symbols import InSymbols
from .last_come import LastCome
from .losses.solvers import ExponentialWithLosses, NobodyWaits, OneServerWithRoom
from .markovian import MarkovianArrivals
from .pools.solver import PhaseTypePool
from .restarts import Restarts
from .reuse.fan_out import FanOut
from .reuse.replicas import RandomReplicas
from .reuse.reusing import Reusing
from .reuse.round_robin import RoundRobin, RoundRobinPools
from .reuse.timeouts import Timeouts
from .reuse.users import UnhinderedUsers, UsersInLine, are_counted, count_of_users
from .schedules.solver import Scheduled
from .several_servers import SeveralServers
from .single_server import SingleServer
from .sizes.solver import BySize
from .solver import Question, Solver
from .unlimited import UnlimitedServers

_NOT_IN_SYMBOLS = {"balancer", "caller", "users", UNLIMITED.name}
_WITH_LOSSES: list[type[Solver]] = [NobodyWaits, ExponentialWithLosses, OneServerWithRoom]
#: The first that supports a description answers for it.
SOLVERS: list[type[Solver]] = [
    SingleServer,
    SeveralServers,
    FixedPool,
    MarkovianArrivals,
    BySize,
    LastCome,
    AgingOnOneServer,
    AgingOnSeveral,
    PhaseTypePool,
    Restarts,
    *_WITH_LOSSES,
    Scheduled,
]


def _nearest(solvers: list[type[Solver]], description: Description) -> list[type[Solver]]:
    """Return those that serve jobs as the queue does, since no other is of any use to its owner."""
    order = description.features & {description.discipline.name, "on_preemption"}
    alike = [solver for solver in solvers if order <= solver.understands]
    if not description.has_restarts:
        alike = [solver for solver in alike if solver is not Restarts]
    return alike or solvers


class Unsolved(Solver):
    """Stands in where no solver claims a description, and refuses every time and count."""

    is_exact = False

    _cause: str

    def __init__(self, description: Description, cause: str = "") -> None:
        super().__init__(description)
        self._set(_cause=cause)

    def cause(self) -> str:
        if self._cause:
            return self._cause
        # A model with a schedule or with losses is told of the solvers for those, the most particular first.
        if self.description.schedule is not None:
            solvers: list[type[Solver]] = [Scheduled]
        elif self.description.has_restarts and not self.description.has_losses:
            solvers = [Restarts]
        elif self.description.has_losses:
            solvers = _WITH_LOSSES[::-1]
        else:
            solvers = [solver for solver in SOLVERS if solver not in (*_WITH_LOSSES, Restarts, Scheduled)]
        if self.description.servers == 1:
            solvers = [solver for solver in solvers if solver not in (FixedPool, PhaseTypePool)]
        willing = [solver for solver in solvers if self.description.features <= solver.understands]
        if PhaseTypePool in willing:  # it takes all that M/M/c could have been
            is_fixed = all(isinstance(tree_of(member.service), Point) for member in self.description.classes)
            willing = [FixedPool if is_fixed and FixedPool in willing else PhaseTypePool]
        if willing:
            return willing[0].objection(self.description)
        return "exact answers need " + "; or ".join(solver.scope for solver in _nearest(solvers, self.description))

    def refuse(self) -> NoReturn:
        remedy = worded(
            "Use simulate for its distributions and outcomes; summary, check, the plots and the planning functions "
            "simulate by themselves unless the method is 'exact'",
            "Leave out --method exact, and the command will simulate it",
        )
        raise ModelError(f"this model has no exact answer: {self.cause()}. {remedy}")

    def evaluator(self, question: Question) -> NoReturn:
        self.refuse()

    def _outcomes(self, k: int) -> NoReturn:
        self.refuse()

    def count(self, time: str, k: int | None) -> NoReturn:
        self.require_stable(k)
        self.refuse()


class Recorded(Unsolved):
    """Stands in for a replayed log. That ends, so every class has finite times at any load."""

    def is_stable(self, k: int) -> bool:
        return True

    def refuse(self) -> NoReturn:
        remedy = worded(
            "Use its summary, its plot or the planning functions, with the default method. For anything else, use the "
            "fit's model.queue",
            "Leave out --method, or first make a model of the log with lstsojourn fit -o model.toml",
        )
        raise ModelError(f"a replay has only the jobs of its log, and no laws to solve or to draw from. {remedy}")


class _CountedUsers(Unsolved):
    """Users whose numbers are known, although the distributions of their times are not."""

    def count(self, time: str, k: int | None) -> CountDistribution:  # type: ignore[override]
        return count_of_users(self.description, time)


def _by_reuse(solver: type[Reusing], description: Description) -> Solver:
    if cause := solver.objection(description):
        return Unsolved(description, cause)
    inner = solver_for(solver.simplified(description))
    if isinstance(inner, Unsolved):
        return Unsolved(description, inner.cause())
    return solver(description, inner)


def _for_users(description: Description) -> Solver:
    for solver in (UnhinderedUsers, UsersInLine):
        if solver.supports(description):
            return solver(description)
    cause = UsersInLine.objection(description)
    return _CountedUsers(description, cause) if are_counted(description) else Unsolved(description, cause)


def _for_replicas(description: Description) -> Solver:
    # A lone job finds every replica alike, whatever the balancer.
    if description.balancer == "random" or not (description.rate or description.patterns):
        return _by_reuse(RandomReplicas, description)
    if description.balancer == "round-robin":
        solver = RoundRobin if description.servers == 1 else RoundRobinPools
        if cause := solver.objection(description):
            return Unsolved(description, cause)
        return solver(description)
    return Unsolved(description, f"under {description.balancer}, where a job goes depends on the lines of others")


def solver_for(description: Description) -> Solver:
    """Callers and replicas are taken out one at a time, and what is left must have a solver of its own."""
    if description.symbols and (description.replicas == 1 or description.features & _NOT_IN_SYMBOLS):
        return InSymbols(description)
    if description.log is not None:
        return Recorded(description)
    if any(member.has_a_timeout for member in description.classes):
        return _by_reuse(Timeouts, description)
    if description.has_callers:
        return _by_reuse(FanOut, description)
    if UnlimitedServers.supports(description):
        return UnlimitedServers(description)
    if description.has_users:
        return _for_users(description)
    if description.replicas > 1:
        return _for_replicas(description)
    for solver in SOLVERS:
        if solver.supports(description):
            return solver(description)
    return Unsolved(description)
