"""The servers for each step of a schedule."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ..._answers.method import BUDGET, Method, answering
from ..._answers.stepwise import Stepwise
from ..._core.audience import argument, worded
from ..._core.errors import ModelError
from ..._core.frozen import with_fields
from ..._core.numbers import Array, Real, Whole, exact
from ..._description.outcomes import LOST
from ..._queues.queue import PriorityQueue, description_of, solver_of
from ..._queues.scaling import with_load
from ..obstacles import warn_of_risks
from ..shortcuts import FEEDBACK
from ..sla import SLA, check_slas
from .exact import exact_roster
from .served import jobs_to_judge, served_roster
from .steady import steady_servers, usual_servers
from .table import Request, Roster, Staffed, roster_of
from .task import Task, busy_servers, task_of

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _checked_shares(shrinkage: Real, max_occupancy: Real | None) -> tuple[float, float | None]:
    absent = float(exact(shrinkage, "shrinkage"))
    if not 0 <= absent < 1:
        raise ModelError(
            f"{argument('shrinkage')} must be a share from 0 to below 1, such as 0.3 for 30%, not {absent:g}"
        )
    if max_occupancy is None:
        return absent, None
    busiest = float(exact(max_occupancy, "max_occupancy"))
    if not 0 < busiest <= 1:
        raise ModelError(
            f"{argument('max_occupancy')} must be a share above 0 and at most 1, such as 0.85 for 85%, not {busiest:g}"
        )
    return absent, busiest


def _require_jobs(task: Task) -> None:
    description = description_of(task.queue)
    for promise in task.promises:
        if not task.timetable.steps_with_jobs(promise.statistic.k):
            who = description.title(promise.statistic.k)
            raise ModelError(f'no jobs of {who} arrive during the schedule, so "{promise.words}" is about none')


def _first_guess(task: Task, steady: Sequence[int | None]) -> Array:
    busy = busy_servers(task.timetable).tolist()
    guess = [usual_servers(work) if servers is None else servers for servers, work in zip(steady, busy, strict=True)]
    return np.asarray(np.clip(guess, task.least, task.most))


def _can_be_exact(task: Task, guess: Array) -> bool:
    """Priorities are exact on one server only, and a roster may have any number."""
    if task.method.simulates(solver_of(task.staffed(guess))):
        return False
    description = description_of(task.queue)
    if description.features & FEEDBACK:
        why = "a caller or a balancer that is not random has no exact answer"
    elif len(set(description.levels)) > 1:
        why = "priorities has no exact answer, since it needs several servers"
    else:
        return True
    if task.method.name == "exact":
        raise ModelError(f"staffing with {why}: simulate it")
    return False


def _for_one_replica(task: Task) -> Task:
    """A random balancer gives each replica an even share of the arrivals."""
    replicas = task.queue.replicas
    if replicas == 1:
        return task
    return task._replace(queue=with_load(task.queue._replace(replicas=1), Fraction(1, replicas)))


def staff(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    shrinkage: Real = 0,
    max_occupancy: Real | None = None,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> Roster:
    """Return the servers for each step of a schedule, so that every step meets the SLAs and none can spare one.

    A step in which no job arrives gets no servers, but for the last, which keeps one. It does not design shifts.
    With replicas, the servers are those of each.

    Parameters
    ----------
    queue : PriorityQueue or Replay
        It must have a schedule. Any servers that it has are replaced. A capacity stays, and limits them.
    slas : SLA or sequence of SLA
    shrinkage : float
        The share of rostered time that is not spent on duty, such as 0.3. It changes only the column ``rostered``.
    max_occupancy : float, optional
        The most work that may arrive in a step, as a share of what its servers can do.
    method, seed, budget, executor
        As for `check`. A simulated step must surely meet its SLAs, so it may get a server more than it needs.

    Returns
    -------
    Roster
        A table with a column ``servers``. Its ``queue`` has those servers.

    Raises
    ------
    InfeasibleError
        If no number of servers meets the SLAs in some step.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> morning = ls.Schedule(1800, load=[60, 140, 90])
    >>> queue = ls.PriorityQueue([ls.JobClass(1 / 1800, ls.Exponential(mean=200))], "fcfs", schedule=morning)
    >>> ls.staff(queue, ls.SLA(1, 80, within=20, time="waiting"))["servers"]
    [9, 19, 15]
    """
    if description_of(queue).schedule is None:
        raise ModelError(
            f"staff needs a queue with a schedule. For a steady load, use {worded('min_servers', 'lstsojourn plan')}"
        )
    if description_of(queue).unlimited_servers:
        queue = queue._replace(servers=1)  # the roster takes their place
    if description_of(queue).has_users:
        raise ModelError(
            f"staff starts from the work that arrives in each step, and that of users depends on the servers. "
            f"Use {worded('min_servers', 'lstsojourn plan')}, or give the class an arrival rate"
        )
    promised = check_slas(slas)
    absent, busiest = _checked_shares(shrinkage, max_occupancy)
    with answering(method, seed, budget, executor) as chosen:
        task = task_of(queue, promised, chosen, busiest)
        _require_jobs(task)
        steady = steady_servers(task)
        guess = task.able_to_keep_up(_first_guess(task, steady))
        if _can_be_exact(task, guess):
            servers = exact_roster(_for_one_replica(task), guess)
        else:
            if chosen.used_for(solver_of(task.staffed(guess))) != "replay":
                task = task._replace(method=Method("simulate", chosen.settings))
            servers = served_roster(task, guess)
        staffed = task.staffed(servers)
        watched = [promise.statistic[:2] for promise in task.promises]
        if description_of(queue).has_losses:
            watched.append((LOST, None))
        answers = task.method.answers(solver_of(staffed), watched, jobs_to_judge(task))
        assert isinstance(answers, Stepwise)
        roster = roster_of(task, Staffed(servers, steady, staffed, answers), absent)
        warn_of_risks(staffed, promised, task.method)
    request = Request(absent, busiest, chosen.name, chosen.settings.seed, chosen.settings.budget)
    return with_fields(roster, _request=request)
