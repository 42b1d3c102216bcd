"""Round robin: a replica gets every R-th arrival, whatever its class. For Poisson arrivals the gaps are Erlang's."""

from typing import NoReturn

import numpy as np

from ..._core.audience import a_whole_law, other_ways_to_count
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._description.description import Description
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.outcomes import COUNTED
from ..._description.patterns.process import POISSON
from ..._evaluation.evaluator import Evaluator
from ..joint_chain import JointChain, count_phases, joint_chain
from ..markovian import MarkovianArrivals, MarkovianTrees
from ..pools.solver import PhaseTypePool
from ..solver import Question
from ..trees import TreeSolver
from .replicas import BUSY_PERIOD_OF_ONE, one_replica
from .reusing import lacks_a_whole_law

#: With more phases than this, a simulation is the quicker way to a table.
MOST_PHASES = 32
MOST_PHASES_WITH_PRIORITIES = 16


def _in_turns(description: Description) -> JointChain:
    """Add a phase that counts the arrivals since the replica's last one."""
    chain = joint_chain(description)
    replicas = description.replicas
    rates = [float(member.rate) for member in description.classes]
    arriving = sum(rate * moves for rate, moves in zip(rates, chain.arrivals, strict=True))
    same_turn = np.eye(replicas)
    next_turn = np.roll(same_turn, 1, axis=1)
    own_turn = np.eye(replicas, k=1 - replicas)
    generator = np.kron(chain.generator - arriving, same_turn) + np.kron(arriving, next_turn)
    shares = np.kron(chain.shares, np.full(replicas, 1 / replicas))
    return JointChain(generator, shares, [replicas * np.kron(moves, own_turn) for moves in chain.arrivals])


class _InTurns(TreeSolver):
    """What round robin refuses, whatever a replica is."""

    def evaluator(self, question: Question) -> Evaluator:
        if question.time == "busy_period":
            raise ModelError(BUSY_PERIOD_OF_ONE)
        if question.ahead is not None:
            raise ModelError("ahead needs Poisson arrivals at a replica, which round robin does not give")
        return super().evaluator(question)

    def count(self, time: str, k: int | None) -> NoReturn:
        raise ModelError(
            f"the distribution of the {COUNTED[time]} is not known: under round robin the replicas fill and empty "
            f"together. {other_ways_to_count()}"
        )


class RoundRobin(_InTurns, MarkovianArrivals):
    """One server in each replica. A batch would be split by the turns, and a MAP could fall in step with them."""

    understands = BY_CLASS | {POISSON.name, "bursts", "modulated", "renewal", "vacation", "replicas", "balancer"}

    @classmethod
    def objection(cls, description: Description) -> str:
        if not description.features <= cls.understands:
            return (
                "round robin is solved for one server in each replica, under priorities or fcfs, and without batches, "
                "MAPs, a capacity, patience or a schedule"
            )
        if lacks_a_whole_law(description):
            return f"under round robin, two moments do not fix even a mean; {a_whole_law()} fits a whole law"
        most = MOST_PHASES if len(set(description.levels)) == 1 else MOST_PHASES_WITH_PRIORITIES
        if (count_phases(description) or 1) * description.replicas > most:
            return f"round robin is solved while the replicas times the phases of any patterns are {most} at most"
        return super().objection(description)

    def _trees_in_doubles(self) -> MarkovianTrees:
        return MarkovianTrees(one_replica(self.description), _in_turns(self.description))


class RoundRobinPools(_InTurns, PhaseTypePool):
    """Several servers in each replica."""

    understands = RoundRobin.understands - {"vacation"} | {"servers"}

    @classmethod
    def objection(cls, description: Description) -> str:
        if not description.features <= cls.understands or len(set(description.levels)) > 1:
            return (
                "round robin is solved for several servers in each replica only in order of arrival, and without "
                "batches, MAPs, vacations, a capacity, patience or a schedule"
            )
        return super().objection(description)

    @cached_property
    def _pool(self) -> Description:
        return one_replica(self.description)

    @cached_property
    def _arrivals(self) -> JointChain:
        return _in_turns(self.description)
