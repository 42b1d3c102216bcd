"""One independent run: warm up, serve, and keep the jobs in the middle."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._core.progress import still_working
from .._description.description import Description
from .jobs import Jobs
from .serving import serve, serve_requests
from .starts import Settling, Window, draw_crowd, have_met, settling_of
from .tails import Tail, tail_of
from .timescales import congestion, warm_up_time
from .vacations import vacations_of
from .workload import Seed, Workload, draw_workload

_LEAST_WARM_UP = 1000
# A warm-up may always take this many jobs, and this many for each server. Beyond that it is no longer than the run,
# since a run that is shorter than its warm-up is too short to be believed in any case.
_CHEAP_WARM_UP = 50_000
_WARM_UP_FOR_EACH_SERVER = 50


class Exposure(NamedTuple):
    """What the recorded jobs were exposed to, which decides how far their figures can be trusted."""

    #: The time that the runs cover together, and the shortest of their warm-ups.
    duration: float
    warm_up: float
    #: Of each class's sizes, and last of the vacations.
    tails: list[Tail]
    settling: Settling

    def joined(self, other: "Exposure") -> "Exposure":
        tails = [mine.joined(theirs) for mine, theirs in zip(self.tails, other.tails, strict=True)]
        settling = self.settling.joined(other.settling)
        return Exposure(self.duration + other.duration, min(self.warm_up, other.warm_up), tails, settling)


class Run(NamedTuple):
    """The recorded jobs. The times of all jobs, those of the warm-up too, serve to count who is present."""

    jobs: Jobs
    exposure: Exposure
    everyone: Jobs
    arrivals: Floats
    sizes: Floats
    recorded: slice


def warm_up_jobs(description: Description, classes: Iterable[int]) -> float:
    """Return the jobs that must arrive before the given classes, if stable, have forgotten an empty start."""
    levels = {description.classes[k].level: k for k in classes if description.keeps_up(k)}
    memory = congestion(description, levels[max(levels)]).memory if levels else 0.0
    return max(_LEAST_WARM_UP, description.rate * warm_up_time(description, memory))


def longest_warm_up(description: Description, jobs: int) -> int:
    """Return the most jobs that are worth serving before so many are recorded."""
    return max(jobs, _CHEAP_WARM_UP, _WARM_UP_FOR_EACH_SERVER * description.servers)


def _from_a_crowd(description: Description, empty: Window, seed: Seed) -> Window | None:
    """Serve the same jobs after a crowd. Return None if that makes no difference to those that are recorded."""
    if description.has_users:
        return None
    crowd = draw_crowd(description, empty, seed)
    size = crowd.kinds.size

    def served(count: int) -> tuple[Workload, Jobs]:
        workload = crowd.followed_by(empty.workload, count)
        return workload, serve(description, workload, vacations_of(description, seed), lambda _: still_working())

    before = empty.recorded.start
    if have_met(empty, served(before + _jobs_after(before))[1], size):
        return None
    return Window(*served(empty.workload.kinds.size), slice(size + before, size + empty.recorded.stop))


def _jobs_after(warm_up: int) -> int:
    """Jobs follow the recorded ones too, because later arrivals delay earlier jobs of a lower rank."""
    return max(_LEAST_WARM_UP, warm_up // 4)


def play(description: Description, jobs: int, warm_up: float, seed: Seed, report: Callable[[int], None]) -> Run:
    """Record `jobs` jobs, after a warm-up of as many of the `warm_up` jobs as are worth their time."""
    before = int(min(warm_up, longest_warm_up(description, jobs))) + 1
    total = before + jobs + _jobs_after(before)
    workload = draw_workload(description, total, seed)
    vacations = vacations_of(description, seed)
    if description.has_users:
        workload, everyone, *_ = serve_requests(description, workload, vacations, report, count=total)
    else:
        everyone = serve(description, workload, vacations, report)
    recorded = slice(before, before + jobs)
    window = Window(workload, everyone, recorded)

    duration = jobs / description.rate
    count = len(description.classes)
    firsts = np.bincount(workload.kinds[:before], minlength=count)
    seen = np.bincount(workload.kinds[recorded], minlength=count)
    tails = []
    for k, member in enumerate(description.classes):
        sizes = (workload.sizes_by_class or {}).get(k, np.empty(0))
        tails.append(tail_of(sizes[firsts[k] : firsts[k] + seen[k]], float(member.rate) * duration))
    tails.append(vacations.tail if vacations else Tail(np.empty(0), 0.0))
    settling = settling_of(window, _from_a_crowd(description, window, seed), count)
    exposure = Exposure(duration, before / description.rate, tails, settling)
    kept = Jobs(*(column[recorded] for column in everyone))
    return Run(kept, exposure, everyone, workload.arrivals, workload.sizes, recorded)
