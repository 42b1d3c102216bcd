"""One independent run: warm up, serve, and keep the jobs in the middle.

More jobs follow the recorded ones, since later arrivals can delay them. If jobs restart and a recorded one outlasts the
arrivals, the run is prolonged. If it outlasts those too, its class's means have no upper bound, and are marked.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._core.progress import still_working
from .._description.description import Description
from .._description.schedule import MOST_SERVERS
from .jobs import Jobs
from .ranks import resamples
from .saturation import seems_stable
from .serving import Served, sends_requests, serve, serve_all
from .stand_ins import request_rates
from .starts import Crowded, Settling, Window, draw_crowd, have_met, settling_of, tally_of
from .tails import Tail
from .tallying import Tally
from .timescales import congestion, warm_up_time
from .tipping import can_tip_over, has_tipped_over
from .usage import Usage, usage_of
from .vacations import vacations_of
from .visits import Visits
from .workload import Seed, draw_workload, prolonged

_LEAST_WARM_UP = 1000
# A warm-up may always take this many jobs, and this many for each server. Beyond that it is no longer than the run,
# since a run that is shorter than its warm-up is too short to be believed in any case.
_CHEAP_WARM_UP = 50_000
_WARM_UP_FOR_EACH_SERVER = 50
# The load of callers and users is known only after a run, so their warm-up is this many times what seems enough.
_TO_SPARE = 1.5
# Two starts that have not met are followed this many times as far, while that is still as many times short of the end.
_FURTHER = 3


class Exposure(NamedTuple):
    """What the recorded jobs were exposed to, which decides how far their figures can be trusted."""

    #: The time that the runs cover together, and the shortest of their warm-ups.
    duration: float
    warm_up: float
    #: Of each class's sizes, and last of the vacations.
    tails: list[Tail]
    settling: Settling
    #: None where the model itself tells the load.
    usage: Usage | None = None
    #: Whether any run tipped over into a storm.
    has_collapsed: bool = False
    #: The classes of which a job was still there when the arrivals stopped, where jobs restart.
    cut_short: frozenset[int] = frozenset()

    def joined(self, other: "Exposure") -> "Exposure":
        tails = [mine.joined(theirs) for mine, theirs in zip(self.tails, other.tails, strict=True)]
        settling = self.settling.joined(other.settling)
        usage = self.usage and other.usage and self.usage.joined(other.usage)
        warm_up = min(self.warm_up, other.warm_up)
        has_collapsed = self.has_collapsed or other.has_collapsed
        cut_short = self.cut_short | other.cut_short
        return Exposure(self.duration + other.duration, warm_up, tails, settling, usage, has_collapsed, cut_short)


class Run(NamedTuple):
    """The recorded jobs. The visits of all jobs, those of the warm-up too, serve to count who is present."""

    jobs: Jobs
    exposure: Exposure
    visits: Visits
    arrivals: Floats
    sizes: Floats
    recorded: slice


def _leaves_the_load_open(description: Description) -> bool:
    return description.has_callers or description.has_users or description.has_restarts


def _time_to_warm_up(description: Description, classes: Iterable[int], usage: Usage | None) -> float:
    levels = {description.classes[k].level: k for k in classes if seems_stable(description, k)}
    memory = congestion(description, levels[max(levels)], usage).memory if levels else 0.0
    return warm_up_time(description, memory)


def warm_up_jobs(description: Description, classes: Iterable[int]) -> float:
    """Return the jobs that must arrive before the given classes, if stable, have forgotten an empty start."""
    time = _time_to_warm_up(description, classes, None)
    if not _leaves_the_load_open(description):
        return max(_LEAST_WARM_UP, description.rate * time)
    return max(_LEAST_WARM_UP, _TO_SPARE * sum(request_rates(description)) * time)


def was_too_cold(description: Description, exposure: Exposure, classes: Collection[int]) -> bool:
    """Return whether some runs show that a longer warm-up would help."""
    if exposure.has_collapsed:
        return False
    if exposure.usage is not None and exposure.warm_up < _time_to_warm_up(description, classes, exposure.usage):
        return True
    return any(map(exposure.settling.needs_a_longer_run, classes))


def longest_warm_up(description: Description, jobs: int) -> int:
    """Return the most jobs that are worth serving before so many are recorded."""
    servers = MOST_SERVERS if description.unlimited_servers else description.all_servers
    return max(jobs, _CHEAP_WARM_UP, _WARM_UP_FOR_EACH_SERVER * servers)


def _is_tried_with_a_crowd(description: Description) -> bool:
    """Users cannot be outnumbered, and a crowd could start a storm that the calm regime would never meet.

    Behind a balancer the two runs never become one, so the second is worth its time only where a room can fill.
    """
    if description.has_users or description.unlimited_servers or can_tip_over(description):
        return False
    return description.capacity is not None or not sends_requests(description)


def _meeting_points(description: Description, recorded: slice) -> Iterator[int]:
    """Yield the jobs at which to look whether two starts have met. What is drawn on the way may part them again."""
    job = recorded.start
    yield job
    if description.vacation is None and not resamples(description) and not sends_requests(description):
        while (job := _FURTHER * job) * _FURTHER < recorded.stop:
            yield job


def _from_a_crowd(description: Description, empty: Window, tally: Tally, seed: Seed) -> Crowded | None:
    """Serve the same jobs after a crowd. Return None if that makes no difference to those that are recorded."""
    if not _is_tried_with_a_crowd(description):
        return None
    crowd = draw_crowd(description, empty, tally, seed)
    size = crowd.kinds.size
    recorded = empty.recorded

    def served(count: int) -> Window:
        workload = crowd.followed_by(empty.workload, count)
        jobs = serve(description, workload, vacations_of(description, seed), lambda _: still_working())
        return Window(workload, jobs, slice(size + recorded.start, size + recorded.stop))

    for job in _meeting_points(description, recorded):
        window = served(job + _jobs_after(job))
        if have_met(empty, window.everyone, size, job):
            return None if job == recorded.start else Crowded(window, size, job)
    return Crowded(served(empty.workload.kinds.size), size, empty.workload.kinds.size)


def _jobs_after(warm_up: int) -> int:
    """Jobs follow the recorded ones too, because later arrivals delay earlier jobs of a lower rank."""
    return max(_LEAST_WARM_UP, warm_up // 4)


def _cut_short(description: Description, served: Served, recorded: slice) -> frozenset[int]:
    """Return the stable classes of which a recorded job outlasts the arrivals, which may spare it many tries."""
    if not description.has_restarts:
        return frozenset()
    arrivals = served.workload.arrivals
    outlasts = arrivals[recorded] + served.jobs.sojourn[recorded] > arrivals[-1]
    return frozenset(filter(description.keeps_up, np.unique(served.jobs.kinds[recorded][outlasts]).tolist()))


def play(
    description: Description,
    jobs: int,
    warm_up: float,
    seed: Seed,
    report: Callable[[int], None],
    keeps_visits: bool = False,
) -> Run:
    """Record `jobs` jobs, after a warm-up of as many of the `warm_up` jobs as are worth their time."""
    before = int(min(warm_up, longest_warm_up(description, jobs))) + 1
    total = before + jobs + _jobs_after(before)
    workload = draw_workload(description, total, seed)
    vacations = vacations_of(description, seed)
    served = serve_all(description, workload, vacations, report, count=total, keeps_visits=keeps_visits)
    recorded = slice(before, before + jobs)
    if _cut_short(description, served, recorded):
        more = longest_warm_up(description, jobs)
        vacations = vacations_of(description, seed)
        longer = prolonged(description, workload, more)
        served = serve_all(
            description, longer, vacations, lambda _: still_working(), count=total + more, keeps_visits=keeps_visits
        )
    workload, everyone, visits = served
    window = Window(workload, everyone, recorded)

    duration = jobs / description.rate
    warmed_for = before / description.rate
    if description.has_users:
        duration = window.end - window.start
        warmed_for = window.start
    count = len(description.classes)
    tally = tally_of(description, window)
    tails = []
    for member, largest, seen in zip(description.classes, tally.largest, tally.counts[1:].sum(axis=0), strict=True):
        draws = float(member.rate) * duration if member.users is None else float(seen)
        tails.append(Tail(largest[largest > -np.inf], draws))
    tails.append(vacations.tail if vacations else Tail(np.empty(0), 0.0))
    settling = settling_of(window, tally, _from_a_crowd(description, window, tally, seed))
    kept = Jobs(*(column[recorded] for column in everyone))
    usage = usage_of(kept, duration, count) if _leaves_the_load_open(description) else None
    has_collapsed = has_tipped_over(description, workload.arrivals, everyone)
    cut_short = _cut_short(description, served, recorded)
    exposure = Exposure(duration, warmed_for, tails, settling, usage, has_collapsed, cut_short)
    return Run(kept, exposure, visits, workload.arrivals, workload.sizes, recorded)
