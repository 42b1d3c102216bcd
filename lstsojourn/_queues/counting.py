"""The counts of a queue, each with what Little's law says of it."""

from functools import partial

from .._description.description import Description
from .._description.outcomes import COUNTED
from .._distributions.counts import CountDistribution, Stays, UnvaluedCount, with_stays
from .._solvers.little import PoissonCount
from .._solvers.solver import Question, Solver


def _keep_their_order(description: Description, time: str, k: int | None) -> bool:
    """Return whether jobs leave the count as they came, in one of the queues that can have symbols."""
    if description.replicas > 1 or description.discipline.name == "lcfs":
        return False
    if time == "sojourn" and description.servers > 1:
        return False
    return k is not None or len({(member.level, member.aging) for member in description.classes}) == 1


def count_in(solver: Solver, time: str, k: int | None) -> CountDistribution:
    description = solver.description
    counted = description.classes if k is None else [description.classes[k]]
    stay = partial(solver.time, Question(time, k))
    if description.symbols:
        stay()  # a model that has no formulas is refused here
        stays = Stays(sum(member.rate for member in counted), stay, _keep_their_order(description, time, k))
        return UnvaluedCount(stays, description.symbols, description.title(k), COUNTED[time])
    count = solver.count(time, k)
    has_other_jobs = description.has_losses or description.has_callers or description.has_users
    if has_other_jobs or description.schedule is not None:
        return count
    return with_stays(count, Stays(sum(member.rate for member in counted), stay, isinstance(count, PoissonCount)))
