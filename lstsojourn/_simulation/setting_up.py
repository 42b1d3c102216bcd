"""The state in which the kernel starts on a workload."""

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .._description.description import Description
from .kernel.heaps import NONE, empty_heaps
from .kernel.state import NO_LIMIT, NOT_YET, Groups, JobTable, Rules, State, Stations, VacationBlock
from .workload import Workload

# Two times are one if they differ by this many roundings of the clock, since each may be a long sum. But they must
# not differ by more than this share of the mean size, as they could at a very light load.
_ROUNDINGS_OF_THE_CLOCK = 512
_MOST_SLACK = 1e-4
# A job or a station has at most this many entries in the heaps at one time.
_ENTRIES_OF_EACH = 2


def slack_for(workload: Workload) -> float:
    latest = workload.arrivals[-1] + workload.sizes.max()
    return float(min(_ROUNDINGS_OF_THE_CLOCK * EPS * latest, _MOST_SLACK * workload.sizes.mean()))


def as_floats(values: Array) -> Floats:
    """Return an array of the one kind that a compiled loop takes, with no copy if it is one already."""
    return np.require(values, float, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])


def _ranks(description: Description, workload: Workload) -> Floats:
    if description.discipline.shares_among:  # only a vacation keeps such jobs waiting, and then they all begin at once
        return np.zeros(workload.kinds.size)
    levels = np.array(description.levels, float)[workload.kinds]
    return np.array(description.discipline.ranks(levels, workload.arrivals, workload.sizes), float)


def _jobs(description: Description, workload: Workload) -> JobTable:
    count = workload.kinds.size
    ranks = _ranks(description, workload)
    preemptible = np.array([member.preemptible for member in description.classes])[workload.kinds]
    return JobTable(
        arrival=as_floats(workload.arrivals),
        station=np.zeros(count, np.int32),
        deadline=np.empty(0) if workload.patience is None else as_floats(workload.arrivals + workload.patience),
        rank=ranks,
        interruptible=preemptible & (ranks > ranks.min()),  # nothing outranks the best rank
        left=np.array(workload.sizes, float),
        start=np.full(count, NOT_YET),
        end=np.empty(count),
        fate=np.zeros(count, np.int8),
        event=np.empty(count, np.int32),
        place=np.empty(count, np.int32),
    )


def _stations(description: Description, count: int) -> Stations:
    def each(value: int) -> Array:
        return np.full(count, value, np.int64)

    return Stations(
        servers=each(description.servers),
        capacity=each(description.capacity or NO_LIMIT),
        busy=each(0),
        present=each(0),
        line=each(NONE),
        weakest=each(NONE),
        away=np.zeros(count, bool),
        idle_since=np.zeros(count),
        top_group=each(NONE),
        served_until=np.zeros(count),
        next_change=each(NONE),
    )


def _groups(count: int) -> Groups:
    return Groups(np.empty(count), np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32))


def initial_state(description: Description, workload: Workload, vacations: VacationBlock, stations: int = 1) -> State:
    """Return an empty system. All jobs are bound for the first station."""
    discipline = description.discipline
    count = workload.kinds.size
    rules = Rules(
        drawn_jobs=count,
        slack=slack_for(workload),
        shares=bool(discipline.shares_among),
        shares_among_all=discipline.shares_among == "all",
        ranks_work_left=discipline.ranks_work_left,
        has_patience=workload.patience is not None,
        takes_vacations=description.vacation is not None,
    )
    return State(
        rules,
        _jobs(description, workload),
        _stations(description, stations),
        _groups(count if rules.shares else 0),
        vacations,
        empty_heaps(_ENTRIES_OF_EACH * (count + stations) + 1),
        calendar=np.full(1, NONE),
        arrived=np.zeros(1, np.int64),
    )
