"""Choosing how to answer: exactly where a solver claims the queue, by replay for a log, and else by simulation.

A question may first have its method `weighed`, so that it is simulated if its exact answer would take far longer.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .._core.audience import worded
from .._core.errors import ModelError, one_of, warn_outside
from .._core.numbers import Real, Whole, whole
from .._core.parallel import check_executor
from .._description.outcomes import OF_SERVED, OR_LOST
from .._simulation.progress import simulation_progress
from .._simulation.store import sharing_draws
from .._solvers.choice import Recorded, Unsolved
from .._solvers.solver import Solver
from .answers import Answers, Watched
from .exact import ExactAnswers
from .exact_steps import ExactSteps
from .settings import FIRST_LOOK, Settings
from .weighing import Work, has_cheap_means, why_to_simulate

if TYPE_CHECKING:
    from concurrent.futures import Executor

METHODS = ("auto", "exact", "simulate", "replay")
#: The most jobs that are simulated for one model, unless the user allows more. They take a few seconds, compiled.
BUDGET = 10_000_000
_LEAST_BUDGET = 1000
_MOST_BUDGET = 10**12


def _knows_all(solver: Solver, watched: Iterable[Watched] | None) -> bool:
    """A class without arrivals is no reason to simulate, since no simulation can time it."""
    arriving = [k for k, member in enumerate(solver.description.classes) if member.rate]
    if watched is None:  # whoever does not say asks for times and shares
        watched = [(time, None) for time in OR_LOST]
    return all(solver.knows(OF_SERVED.get(what, what), j) for what, k in watched for j in arriving if k in (j, None))


def _by_serving_jobs(used: str, solver: Solver) -> Callable[[Solver, list[Watched], Settings, int], Answers]:
    """The simulator is imported here, so that an exact answer never waits for it."""
    from .replayed import ReplayedAnswers
    from .replayed_steps import ReplayedSteps
    from .simulated import SimulatedAnswers
    from .simulated_steps import SimulatedSteps

    if solver.description.schedule is not None:
        return ReplayedSteps if used == "replay" else SimulatedSteps
    return ReplayedAnswers if used == "replay" else SimulatedAnswers


class Method:
    """The user's choice of method, for all the models that one question looks at."""

    def __init__(self, name: str, settings: Settings, why: str = "", exact_means: bool = False) -> None:
        self.name = name
        self.settings = settings
        #: Why it simulates what has an exact answer, unasked, or "". Whoever gives the answer must pass this on.
        self.why = why
        self.exact_means = exact_means

    def weighed(self, solvers: Sequence[Solver], work: Work) -> "Method":
        """Return the method for some work on each of some queues. It is this one, unless "auto" finds them too dear."""
        if self.name != "auto" or any(isinstance(solver, Recorded) for solver in solvers):
            return self
        if why := why_to_simulate(solvers, work, self.settings.budget):
            # A search compares its figures by their errors, so they must all be of one kind.
            return Method("simulate", self.settings, why, exact_means=not work.trials)
        return self

    def warn_if_unasked(self) -> None:
        """Say why it simulates, for an answer that has no room for a note."""
        if self.why:
            warn_outside(UserWarning(self.why))

    def used_for(self, solver: Solver, watched: Iterable[Watched] | None = None) -> str:
        """Return how some figures of a queue, by default any, are answered: "exact", "simulate" or "replay"."""
        if isinstance(solver, Recorded):
            if self.name not in ("auto", "replay"):
                solver.refuse()
            return "replay"
        if self.name == "replay":
            raise ModelError(f"only a log can be replayed: {worded('pass fit(log).replay', 'give one with --log')}")
        if self.name == "exact" and isinstance(solver, Unsolved):
            solver.refuse()
        if self.name == "auto" and not _knows_all(solver, watched):
            return "simulate"
        return "exact" if solver.is_exact and self.name != "simulate" else "simulate"

    def simulates(self, solver: Solver) -> bool:
        """Return whether a queue is answered by serving jobs, whether drawn or logged."""
        return self.used_for(solver) != "exact"

    def answers(self, solver: Solver, watched: Iterable[Watched], jobs: int = FIRST_LOOK) -> Answers:
        watched = list(watched)
        used = self.used_for(solver, watched)
        if used == "exact":
            return ExactAnswers(solver) if solver.description.schedule is None else ExactSteps(solver)
        if self.exact_means and has_cheap_means(solver):
            from .exact_means import SimulatedWithExactMeans

            return SimulatedWithExactMeans(solver, watched, self.settings, jobs)
        return _by_serving_jobs(used, solver)(solver, watched, self.settings, jobs)


@contextmanager
def answering(method: str, seed: Whole, budget: Real, executor: "Executor | None") -> Iterator[Method]:
    """Check the arguments that every question takes, and show the progress of any simulation within the block."""
    name = one_of("method", method, METHODS)
    checked_seed = whole(seed, "seed", 0)
    jobs = whole(budget, "budget", _LEAST_BUDGET, _MOST_BUDGET)
    check_executor(executor)
    with simulation_progress() as report, sharing_draws():
        yield Method(name, Settings(checked_seed, jobs, executor, report))
