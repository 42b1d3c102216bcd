"""The solver for a queue whose rates or laws have symbols in them. A class that can be stable is taken to be."""

from collections.abc import Sequence
from functools import partial
from typing import NoReturn

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError, UnstableError
from .._core.symbols import names_in, needs_values
from .._description.description import Description
from .._description.disciplines.by_class import BY_CLASS
from .._description.patterns.process import POISSON
from .._distributions.law import tree_of
from .._evaluation.evaluator import Evaluator
from .._evaluation.unvalued import Unvalued
from .._transforms.leaves.elementary import Exponential, Point
from .._transforms.node import Node
from .._transforms.operations.combine import mix
from .aging import AGING, assumed_order, slopes_of, trees_on_one_server, trees_on_several
from .last_come import LastComeTrees
from .restarts import NO_FORMULAS
from .solver import Question, Solver
from .trees import Stream, Trees

_ON_ONE_SERVER = BY_CLASS | AGING | {POISSON.name, "symbols", "vacation"}
_ON_SEVERAL = BY_CLASS | AGING | {POISSON.name, "symbols", "servers"}
_LAST_COME = {"lcfs", POISSON.name, "symbols"}


class InSymbols(Solver):
    """Builds the trees of the other solvers, in SymPy only."""

    scope = "Poisson arrivals with no losses, under priorities, accumulating, fcfs or lcfs"

    def is_stable(self, k: int) -> bool:
        return True

    def _trees(self, ops: Arithmetic) -> Trees:
        description = self.description
        laws = {member.service: tree_of(member.service, ops) for member in description.classes}
        streams = [Stream(ops.exact(c.rate), laws[c.service], c.level, c.preemptible) for c in description.classes]
        if description.features <= _ON_ONE_SERVER:
            return trees_on_one_server(description, streams, ops)
        if description.features <= _LAST_COME:
            return LastComeTrees(streams)
        one_exponential_law = len(laws) == 1 and isinstance(streams[0].service, Exponential)
        one_rule = len({stream.preemptible for stream in streams}) == 1
        if not (one_exponential_law and one_rule):
            raise ModelError("several servers need one exponential law, and one rule of preemption, for all classes")
        return trees_on_several(description, streams)

    def _refuse_sure_overload(self, streams: Sequence[Stream], k: int | None) -> None:
        """Refuse if no positive values of the symbols let the classes that bear on class k keep up."""
        import sympy

        felt = streams
        if k is not None and self.description.vacation is None:
            felt = [stream for stream in streams if stream.level <= streams[k].level or not stream.preemptible]
        load = sympy.sympify(sum(stream.rate * stream.service.mean for stream in felt)) / self.description.servers
        if sympy.factor(sympy.posify(1 - load)[0]).is_nonpositive:
            raise UnstableError(f"the queue is unstable: its load is {load}, which no positive values bring below 1")

    def _tree(self, question: Question, ops: Arithmetic) -> Node:
        if not ops.symbolic:
            raise needs_values(self.description.symbols)
        trees = self._trees(ops)
        self._refuse_sure_overload(trees.streams, question.k)
        build = getattr(trees, question.time)
        if question.time == "sojourn" and question.size is not None:
            build = partial(trees.sojourn, own=Point(ops, ops.exact(question.size)))
        if question.k is not None:
            return build(question.k)  # type: ignore[no-any-return]
        return mix((stream.rate, build(k)) for k, stream in enumerate(trees.streams) if stream.rate != 0)

    def evaluator(self, question: Question) -> Evaluator:
        description: Description = self.description
        description.require_limited_servers("a formula")
        if description.schedule is not None:
            raise ModelError("formulas are for a steady state: leave out the schedule, or give the symbols values")
        if description.has_callers or description.has_users or description.replicas > 1:
            raise ModelError(
                "formulas know no callers or users, and no balancer but the random one: leave those out, or give the "
                "symbols values"
            )
        if description.has_restarts:
            raise ModelError(f"{NO_FORMULAS}: give the symbols values")
        if not any(description.features <= known for known in (_ON_ONE_SERVER, _ON_SEVERAL, _LAST_COME)):
            raise ModelError(
                f"formulas need {self.scope}; give the symbols {', '.join(sorted(description.symbols))} values"
            )
        if question.ahead is not None or (question.size is not None and question.k is None):
            raise ModelError("with symbols, ahead is not offered, and size needs a class")
        rates = names_in(member.rate for member in description.classes)
        return Unvalued(
            partial(self._tree, question), description.symbols, rates, assumed_order(slopes_of(description))
        )

    def _outcomes(self, k: int) -> NoReturn:
        raise needs_values(self.description.symbols)

    def count(self, time: str, k: int | None) -> NoReturn:
        raise needs_values(self.description.symbols)
