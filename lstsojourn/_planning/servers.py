"""How many servers, and how many replicas."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from .._answers.method import BUDGET, Method, answering
from .._answers.verdicts import Verdict, worst_violation
from .._core.audience import argument, worded
from .._core.errors import AccuracyWarning, FitWarning, InfeasibleError, collected_warnings, warn_outside
from .._core.frozen import with_fields
from .._core.numbers import Real, Whole
from .._core.progress import progress
from .._description.callers import MOST_REPLICAS
from .._description.monotony import Monotony
from .._description.schedule import MOST_SERVERS, without_roster
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .._simulation.recorded import is_drawn
from .answers import ServerCount, count_of
from .check import answers_for, promises_of, verdict_of
from .counting import fewest_near, first_enough
from .nearest import erlangs_model_of
from .obstacles import infeasible, tightest, warn_of_risks
from .replayed import warn_if_overloaded
from .shortcuts import at_its_peak, is_one_plain_line
from .sla import MEAN, SLA, check_slas
from .weighing import for_a_count

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Below this load, the largest number of servers leaves no job waiting, so more could not help.
_NO_WAITING = 0.9
# If Erlang's model needs so many times the servers that keep up, its service times are too unlike the real ones.
_FAR_MORE = 3
_ONLY_AN_ESTIMATE = (
    "The number of {} is one more than the best estimate, and is not certain. An SLA is so near to the service "
    "time itself that this log cannot settle it."
)


class Resource(NamedTuple):
    """What a search counts."""

    noun: str
    #: Gives a queue so many of them.
    given: Callable[[PriorityQueue, int], PriorityQueue]
    allowed: range


def with_servers(queue: PriorityQueue, servers: int) -> PriorityQueue:
    """Change the servers, in all steps alike. The capacity stays, unless it is too small or leaves no waiting room."""
    schedule = None if queue.schedule is None else without_roster(queue.schedule)
    if queue.capacity is not None and (queue.capacity == description_of(queue).servers or queue.capacity < servers):
        return queue._replace(servers=servers, schedule=schedule, capacity=servers)
    return queue._replace(servers=servers, schedule=schedule)


def with_replicas(queue: PriorityQueue, replicas: int) -> PriorityQueue:
    return queue._replace(replicas=replicas)


SERVERS = Resource("servers", with_servers, range(1, MOST_SERVERS + 1))


def replicas_for(queue: PriorityQueue) -> Resource:
    """The calls of a fan-out need a replica each, and a hedge needs another to go to."""
    callers = [member.caller for member in queue.classes if member.caller is not None]
    least = max((caller.fan_out for caller in callers), default=1)
    if any(caller.hedge is not None for caller in callers):
        least = max(least, 2)
    return Resource("replicas", with_replicas, range(least, MOST_REPLICAS + 1))


def _filled(queue: PriorityQueue, resource: Resource) -> float:
    """Return how many the first attempts would keep busy, in the busiest step if there is a schedule."""
    least = resource.allowed.start
    description = description_of(resource.given(queue, least))
    if description.schedule is None:
        return least * description.useful_load
    timetable = description.timetable
    return least * float(timetable.loads[timetable.power > 0].max())


class _Search:
    """The verdicts on a queue's numbers of servers or replicas. It shows how far they have narrowed the answer."""

    def __init__(
        self, queue: PriorityQueue, slas: list[SLA], resource: Resource, method: Method, report: Callable[[str], None]
    ) -> None:
        self._queue = queue
        self._slas = slas
        self._resource = resource
        self._method = method
        self._report = report
        self._least = resource.allowed.start
        self._verdicts: dict[int, Verdict] = {}

    def _with(self, count: int) -> PriorityQueue:
        return self._resource.given(self._queue, count)

    def _verdict(self, count: int) -> Verdict:
        if count not in self._verdicts:
            most = min((n for n, found in self._verdicts.items() if found is Verdict.MET), default=None)
            least = self._beyond_the_misses(count)
            known = f"at least {least:,}" if most is None else f"between {least:,} and {most:,}"
            words = f"trying {count:,}, and the {self._resource.noun} needed are {known}"
            staffed = self._with(count)
            if self._method.simulates(solver_of(staffed)):
                self._method.settings.report(0)  # so that these words follow the count of jobs from the first line on
                self._report(words)
            elif staffed.schedule is not None:
                self._report(words)
            self._verdicts[count] = verdict_of(staffed, self._slas, self._method)
        return self._verdicts[count]

    def _beyond_the_misses(self, below: int) -> int:
        missed = [n for n, found in self._verdicts.items() if found is Verdict.MISSED and n < below]
        return 1 + max(missed, default=self._least - 1)

    def _guess(self, work: float) -> int:
        """Far fewer than the work fills would build lines that are dear to follow, unless they are plainly unstable."""
        description = description_of(self._queue)
        if description.schedule is not None:
            return math.ceil(work)
        may_do_by_shedding = description.has_losses and any(sla.percentile == MEAN for sla in self._slas)
        if may_do_by_shedding or (self._resource is SERVERS and is_one_plain_line(description)):
            return self._least
        return math.floor(work) + 1

    def _in_erlangs_model(self, work: float) -> int | None:
        """Return the servers that the nearest exact model needs, if that spares any simulating."""
        stand_in = erlangs_model_of(self._queue) if self._resource is SERVERS else None
        if stand_in is None or work >= MOST_SERVERS:
            return None
        stable = math.floor(work) + 1
        if not self._method.simulates(solver_of(self._with(max(stable, 2)))):
            return None
        exactly = Method("exact", self._method.settings)
        plausible = range(stable, min(_FAR_MORE * stable, MOST_SERVERS) + 1)

        def is_enough(count: int) -> bool:
            return verdict_of(with_servers(stand_in, count), self._slas, exactly) is Verdict.MET

        with collected_warnings():  # they would be about a model that nobody asked for
            return fewest_near(stable, work, plausible, is_enough)

    def _fewest(self, is_enough: Callable[[int], bool]) -> int | None:
        """Return None if no number is enough."""
        # More replicas are less load for each, which can do harm, as when an idle server takes vacations.
        if self._resource is not SERVERS and description_of(self._queue).monotony is Monotony.NONE:
            return first_enough(self._resource.allowed, is_enough)
        work = _filled(self._queue, self._resource)
        if (near := self._in_erlangs_model(work)) is not None:
            return fewest_near(near, work, self._resource.allowed, is_enough, stride=1)
        return fewest_near(self._guess(work), work, self._resource.allowed, is_enough)

    def _last_exact(self) -> int:
        """Return the most servers that have exact answers, if a pool's chain outgrows its limit, and otherwise 0."""
        if self._resource is not SERVERS or self._queue.schedule is not None or self._method.name == "simulate":
            return 0

        def is_unsolved(count: int) -> bool:
            return not solver_of(self._with(count)).is_exact

        most = self._resource.allowed[-1]
        if is_unsolved(2) or not is_unsolved(most):
            return 0
        return bisect_left(range(most), True, 2, key=is_unsolved) - 1

    def surely_enough(self) -> int | None:
        """The numbers with exact answers come first, so that no stride of the search passes over them."""
        last_exact = self._last_exact()
        if last_exact:
            work = _filled(self._queue, SERVERS)
            exact = range(1, last_exact + 1)
            fewest = fewest_near(math.floor(work) + 1, work, exact, lambda n: self._verdict(n) is Verdict.MET)
            if fewest is not None:
                return fewest
        return self._surely_enough_beyond(last_exact)

    def _surely_enough_beyond(self, too_few: int) -> int | None:
        """What meets the SLAs at a permanent peak meets them with surges, which no run need then show."""

        def is_enough(count: int) -> bool:
            return count > too_few and self._verdict(count) is Verdict.MET

        ceiling = None
        several = self._with(max(self._least, 2, too_few + 1))
        peak = at_its_peak(self._queue, self._slas)
        if peak is not None and at_its_peak(several, self._slas) and self._method.simulates(solver_of(several)):
            ceiling = _Search(peak, self._slas, self._resource, self._method, lambda _: None).surely_enough()
        if ceiling is None:
            return self._fewest(is_enough)
        self._verdicts[ceiling] = Verdict.MET
        return bisect_left(range(ceiling), True, self._least, key=is_enough)

    def _seems_enough(self, count: int) -> bool:
        staffed = self._with(count)
        promises = promises_of(staffed, self._slas)
        return worst_violation(answers_for(staffed, promises, self._method), promises).estimate <= 0

    def _perhaps_enough(self, enough: int) -> int:
        """Return the fewest, up to some that are enough, that are not surely too few."""
        least = self._beyond_the_misses(enough)
        return bisect_left(range(enough), True, least, key=lambda count: self._verdict(count) is not Verdict.MISSED)

    def _one_beyond_the_estimate(self, sure: int | None) -> int | None:
        """Return the count to give in place of the sure one, if that only makes up for what a log leaves open.

        More servers do not narrow what a log leaves open about the service itself, so they would only be wasted.
        """
        log = description_of(self._queue).log
        if log is None or not log.versions:
            return None
        likely = self._fewest(cache(self._seems_enough))
        if likely is None or (sure is not None and sure <= likely + 1):
            return None
        return min(likely + 1, self._resource.allowed[-1])

    def _in_vain(self) -> InfeasibleError:
        most = self._resource.allowed[-1]
        crowd = self._with(most)
        if self._resource is not SERVERS:  # a job may meet another at its replica, however idle the others are
            why = f"by any number of replicas up to {most:,}"
        elif description_of(crowd).load < _NO_WAITING:
            why = "by any number of servers, not even by an idle system"
        else:
            why = f"by {most:,} servers"
        return infeasible(crowd, self._slas, why, self._method)

    def _method_at(self, fewest: int) -> str:
        """A count is exact only if the verdict on one fewer is too, whose line may be too long to be followed."""
        staffed = self._with(fewest)
        used = self._method.used_for(solver_of(staffed))
        if used != "exact" or fewest == self._least:
            return used
        if staffed.schedule is None and is_one_plain_line(description_of(staffed)):
            return used
        return self._method.used_for(solver_of(self._with(fewest - 1)))

    def answer(self) -> ServerCount:
        noun = self._resource.noun
        doubt = ""
        fewest = self.surely_enough()
        estimated = self._one_beyond_the_estimate(fewest)
        if estimated is not None:
            fewest = estimated
            doubt = _ONLY_AN_ESTIMATE.format(noun)
            warn_outside(FitWarning(doubt))
        if fewest is None:
            raise self._in_vain()
        staffed = self._with(fewest)
        binding = None
        if fewest > self._least:
            binding = tightest(self._with(fewest - 1), 1.0, self._slas, self._method)
        warn_if_overloaded(staffed)
        warn_of_risks(staffed, self._slas, self._method)
        used = self._method_at(fewest)
        if used == "exact" or (used == "replay" and not is_drawn(description_of(staffed))):
            return count_of(noun, staffed, binding, None, used)
        perhaps = self._perhaps_enough(fewest)
        if perhaps < fewest - 1 and used == "simulate":
            words = f"the number of {noun} is undecided between {perhaps:,} and {fewest:,}, which is surely enough"
            warn_outside(AccuracyWarning(f"{words}. A larger {argument('budget')} may narrow that", fewest - perhaps))
        return count_of(noun, staffed, binding, (perhaps, fewest), used, doubt)


def _fewest(
    queue: PriorityQueue, slas: list[SLA], resource: Resource, method: Method, report: Callable[[str], None]
) -> ServerCount:
    """The answer usually lies a square root or two above the number that the work fills."""
    if method.name == "auto" and description_of(queue).log is None:
        work = _filled(queue, resource)
        counts = {math.floor(work + roots * math.sqrt(work)) + 1 for roots in (1, 2)}
        if likely := [resource.given(queue, count) for count in sorted(counts) if count in resource.allowed]:
            method = for_a_count(likely, slas, method)
    return with_fields(_Search(queue, slas, resource, method, report).answer(), _why_simulated=method.why)


def min_servers(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> ServerCount:
    """Return the fewest servers with which every SLA is met. With replicas, they are those of each.

    The parameters are as for `check`. Each number of servers is judged exactly if it can be, so the search may start
    exactly and go on by simulation. A number that is too close to call counts as too few, and an `AccuracyWarning` says
    if several are. Surges never need more servers than their peak would if it lasted. If a log leaves its service times
    open, that adds one server at most, and a `FitWarning` says if even that number is not certain.

    A capacity stays as it is, and rises only if the servers outnumber it. A queue with no waiting room keeps none, so
    there the capacity follows the servers. On a schedule the number is the same in every step, in place of any roster;
    `staff` finds one for each step.

    Returns
    -------
    ServerCount
        An int, whose ``binding`` is the SLA that sets it.

    Raises
    ------
    InfeasibleError
        If an SLA is shorter than the service itself allows, or 10,000 servers are too few.
    """
    check_queue(queue)
    promised = check_slas(slas)
    with answering(method, seed, budget, executor) as chosen, progress("searching") as report:
        return _fewest(queue, promised, SERVERS, chosen, report)


def min_replicas(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> ServerCount:
    """Return the fewest replicas with which every SLA is met.

    Each keeps its servers, capacity and roster, and the balancer stays. There are never fewer than a fan-out or a hedge
    needs. The parameters and the warnings are as for `min_servers`. A `CollapseWarning` says if retries or hedges could
    keep so few replicas overloaded for good.

    Returns
    -------
    ServerCount
        An int, whose ``binding`` is the SLA that sets it.

    Raises
    ------
    InfeasibleError
        If 10,000 replicas are too few, as when an SLA is shorter than the service itself allows.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> queue = ls.PriorityQueue.from_rates([400], service_rate=100)
    >>> ls.min_replicas(queue, ls.SLA(1, 99, within=0.1))
    8
    """
    description_of(queue).require_limited_servers(worded("min_replicas", "--find replicas"))
    promised = check_slas(slas)
    with answering(method, seed, budget, executor) as chosen, progress("searching") as report:
        return _fewest(queue, promised, replicas_for(queue), chosen, report)
