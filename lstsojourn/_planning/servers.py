"""How many servers."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from .._answers.method import BUDGET, Method, answering
from .._answers.verdicts import Verdict, worst_violation
from .._core.errors import AccuracyWarning, FitWarning, warn_outside
from .._core.numbers import Real, Whole
from .._core.progress import progress
from .._description.patterns.process import Poisson, Process
from .._description.schedule import MOST_SERVERS, without_roster
from .._queues.queue import PriorityQueue, check_queue, description_of, solver_of
from .._simulation.recorded import is_drawn
from .answers import ServerCount, server_count
from .check import answers_for, promises_of, verdict_of
from .obstacles import infeasible, tightest, warn_if_shedding
from .replayed import warn_if_overloaded
from .search import is_monotone
from .sla import SLA, check_slas, moved_to

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Below this load, the largest number of servers leaves no job waiting, so more could not help.
_NO_WAITING = 0.9
# With this many servers at this load, not one job in a billion waits.
_MANY = 16
_ALL_BUT_IDLE = 0.1
_ONLY_AN_ESTIMATE = (
    "The number of servers is one more than the best estimate, and is not certain. An SLA is so near to the service "
    "time itself that this log cannot settle it."
)


def with_servers(queue: PriorityQueue, servers: int) -> PriorityQueue:
    """Change the servers, in all steps alike. The capacity stays, unless it is too small or leaves no waiting room."""
    schedule = None if queue.schedule is None else without_roster(queue.schedule)
    if queue.capacity is not None and (queue.capacity == description_of(queue).servers or queue.capacity < servers):
        return queue._replace(servers=servers, schedule=schedule, capacity=servers)
    return queue._replace(servers=servers, schedule=schedule)


def _busiest_step(queue: PriorityQueue) -> int:
    """Return the servers that the work of a schedule's busiest step would fill."""
    timetable = description_of(queue).timetable
    moving = timetable.speed > 0
    work = timetable.work.sum(axis=1)[moving] / timetable.speed[moving]
    return min(max(math.ceil(work.max()), 1), MOST_SERVERS)


def _fewest_near(guess: int, work: float, is_enough: Callable[[int], bool]) -> int | None:
    """Stride outward from a guess. `work` is the number of servers that the load would fill."""
    stride = max(math.isqrt(guess) // 2, 1)
    too_few = enough = guess
    while too_few and is_enough(too_few):
        enough = too_few
        too_few = max(enough - stride, enough // 2)
        stride *= 2
    while not is_enough(enough):
        if enough == MOST_SERVERS:
            return None
        too_few = enough
        # Once no job waits, the numbers on the way to the limit would all give the same verdict.
        is_idle = work < _ALL_BUT_IDLE * enough and enough >= _MANY
        enough = MOST_SERVERS if is_idle else min(enough + stride, MOST_SERVERS)
        stride *= 2
    return bisect_left(range(enough), True, too_few + 1, key=is_enough)


def _peak_factor(process: Process, name: str) -> float:
    """Return the most by which a process's surges multiply the rate of a class."""
    if process.modulation is None:
        return 1.0
    factors = process.modulation.factors_of(name)
    return 1.0 if factors is None else float(factors.max())


def _thins_a_poisson_stream(process: Process) -> bool:
    """A surge of paced jobs or of batches is no subset of the steady stream at its peak."""
    return isinstance(process, Poisson) and process.batch is None


def _at_its_peak(queue: PriorityQueue, slas: list[SLA]) -> PriorityQueue | None:
    """Return the queue whose surges never end, if it has surges and more jobs can only do harm."""
    description = description_of(queue)
    if len(queue.classes) == 1:
        slas = [moved_to(1, sla) for sla in slas]
    if description.log is not None or description.schedule is not None:
        return None
    if not is_monotone(description, promises_of(queue, slas)):
        return None
    processes = [description.arrivals, *(member.arrivals for member in description.classes)]
    if not description.patterns or not all(map(_thins_a_poisson_stream, processes)):
        return None
    classes = []
    for member, described in zip(queue.classes, description.classes, strict=True):
        peak = _peak_factor(description.arrivals, described.name) * _peak_factor(described.arrivals, described.name)
        classes.append(member._replace(arrival_rate=member.arrival_rate * peak, arrivals=None))
    return queue._replace(classes=classes, arrivals=None)


class _Search:
    """The verdicts on a queue's numbers of servers. It shows how far they have narrowed the answer."""

    def __init__(self, queue: PriorityQueue, slas: list[SLA], method: Method, report: Callable[[str], None]) -> None:
        self._queue = queue
        self._slas = slas
        self._method = method
        self._report = report
        self._verdicts: dict[int, Verdict] = {}

    def verdict(self, servers: int) -> Verdict:
        if servers not in self._verdicts:
            most = self._least_with(Verdict.MET)
            least = 1 + max((n for n, found in self._verdicts.items() if found is Verdict.MISSED), default=0)
            known = f"at least {least:,}" if most is None else f"between {least:,} and {most:,}"
            staffed = with_servers(self._queue, servers)
            if self._method.simulates(solver_of(staffed)):
                self._method.settings.report(0)  # so that these words follow the count of jobs from the first line on
                self._report(f"trying {servers:,}, and the servers needed are {known}")
            elif staffed.schedule is not None:
                self._report(f"trying {servers:,}, and the servers needed are {known}")
            self._verdicts[servers] = verdict_of(staffed, self._slas, self._method)
        return self._verdicts[servers]

    def _least_with(self, verdict: Verdict) -> int | None:
        return min((servers for servers, found in self._verdicts.items() if found is verdict), default=None)

    def _fewest(self, is_enough: Callable[[int], bool]) -> int | None:
        """Return None if no number of servers is enough."""
        if self._queue.schedule is None:
            return _fewest_near(1, with_servers(self._queue, 1).load, is_enough)
        busiest = _busiest_step(self._queue)  # far fewer servers would build a line that is dear to follow
        return _fewest_near(busiest, busiest, is_enough)

    def surely_enough(self) -> int | None:
        """What meets the SLAs at a permanent peak meets them with surges, which no run need then show."""

        def is_enough(servers: int) -> bool:
            return self.verdict(servers) is Verdict.MET

        ceiling = None
        peak = _at_its_peak(self._queue, self._slas)
        if peak is not None and self._method.simulates(solver_of(with_servers(self._queue, 2))):
            ceiling = _Search(peak, self._slas, self._method, lambda _: None).surely_enough()
        if ceiling is None:
            return self._fewest(is_enough)
        self._verdicts[ceiling] = Verdict.MET
        return bisect_left(range(ceiling), True, 1, key=is_enough)

    def likely_enough(self) -> int | None:
        def seems_enough(servers: int) -> bool:
            staffed = with_servers(self._queue, servers)
            promises = promises_of(staffed, self._slas)
            return worst_violation(answers_for(staffed, promises, self._method), promises).estimate <= 0

        return self._fewest(seems_enough)

    def perhaps_enough(self, enough: int) -> int:
        """Return the fewest servers, up to some that are enough, that are not surely too few."""
        missed = [n for n, found in self._verdicts.items() if found is Verdict.MISSED and n < enough]
        least = 1 + max(missed, default=0)
        return bisect_left(range(enough), True, least, key=lambda servers: self.verdict(servers) is not Verdict.MISSED)


def _one_beyond_the_estimate(queue: PriorityQueue, search: _Search, sure: int | None) -> int | None:
    """Return the count to give in place of the sure one, if that only makes up for what a log leaves open.

    More servers do not narrow what a log leaves open about the service itself, so they would only be wasted.
    """
    log = description_of(queue).log
    if log is None or not log.versions:
        return None
    likely = search.likely_enough()
    if likely is None or (sure is not None and sure <= likely + 1):
        return None
    return min(likely + 1, MOST_SERVERS)


def min_servers(
    queue: PriorityQueue,
    slas: SLA | Sequence[SLA],
    *,
    method: str = "auto",
    seed: Whole = 0,
    budget: Real = BUDGET,
    executor: "Executor | None" = None,
) -> ServerCount:
    """Return the fewest servers with which every SLA is met.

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
        search = _Search(queue, promised, chosen, report)
        doubt = ""
        fewest = search.surely_enough()
        estimated = _one_beyond_the_estimate(queue, search, fewest)
        if estimated is not None:
            fewest = estimated
            doubt = _ONLY_AN_ESTIMATE
        if fewest is None:
            crowd = with_servers(queue, MOST_SERVERS)
            idle = crowd.load < _NO_WAITING
            why = "by any number of servers, not even by an idle system" if idle else f"by {MOST_SERVERS:,} servers"
            raise infeasible(crowd, promised, why, chosen)
        if doubt:
            warn_outside(FitWarning(doubt))
        staffed = with_servers(queue, fewest)
        binding = None
        if fewest > 1:
            binding = tightest(with_servers(queue, fewest - 1), 1.0, promised, chosen)
        warn_if_overloaded(staffed)
        warn_if_shedding(staffed, promised, chosen)
        used = chosen.used_for(solver_of(staffed))
        if used == "exact" and fewest > 1 and queue.schedule is not None:
            # With one server fewer, the line may be too long to be followed exactly.
            used = chosen.used_for(solver_of(with_servers(queue, fewest - 1)))
        if used == "exact" or (used == "replay" and not is_drawn(description_of(staffed))):
            return server_count(staffed, binding, None, used)
        perhaps = search.perhaps_enough(fewest)
        if perhaps < fewest - 1 and used == "simulate":
            words = f"the number of servers is undecided between {perhaps:,} and {fewest:,}, which is surely enough"
            warn_outside(AccuracyWarning(f"{words}. A larger budget may narrow that", fewest - perhaps))
        return server_count(staffed, binding, (perhaps, fewest), used, doubt)
