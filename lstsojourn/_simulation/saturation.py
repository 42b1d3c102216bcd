"""Whether a class that restarts keeps up, where the formulas give only bounds.

A calm run does not tell. Jobs are preempted most while the servers are full, so a backlog can feed itself on the work
that it loses. A level keeps up if an endless backlog of its jobs is served faster than they arrive.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.errors import UnstableError
from .._core.numbers import Floats
from .._core.progress import still_working
from .._description.blame import RESTARTS_REMEDY
from .._description.description import FULL, Description
from .._description.disciplines.by_class import BY_CLASS
from .._description.pools import pool_in_step, pool_on_average
from .._description.restarts import RESUME
from .serving import serve_all
from .vacations import vacations_of
from .workload import Seed, Workload, draw_workload, with_patience

# The backlog has this many jobs, and this many more for each server. At most so many jobs arrive above it.
_BACKLOG = 40_000
_BACKLOG_OF_A_SERVER = 30
_MOST_ABOVE = 400_000
# The time is cut into batches, of which the first few are left to the classes above to settle.
_BATCHES = 22
_SETTLING = 2
# A verdict needs this many standard errors.
_ERRORS = 4
# The verdict belongs to the model, so it must not change with a user's seed.
_SEED = Seed(0, 0)


class Pace(NamedTuple):
    """The jobs of a level that end while it has a backlog, as a multiple of those that arrive."""

    estimate: float
    low: float
    high: float


_PLENTY = Pace(math.inf, math.inf, math.inf)


def _backlog_of(description: Description, rates: Floats) -> Workload:
    rng = _SEED.for_a_crowd()
    count = _BACKLOG + _BACKLOG_OF_A_SERVER * description.all_servers
    kinds = rng.choice(rates.size, count, p=rates / rates.sum()).astype(np.int32)
    sizes = np.empty(count)
    for k in np.flatnonzero(rates).tolist():
        sizes[kinds == k] = description.classes[k].service.rvs(np.count_nonzero(kinds == k), rng)
    return with_patience(description, Workload(np.zeros(count), sizes, kinds), _SEED)


def _only_above(description: Description, level: float) -> Description:
    """Return the queue in which only the classes above a level arrive, and nobody else has a caller."""
    silent = {"rate": Fraction(0), "caller": None, "users": None, "patience": None}
    classes = (c if c.level < level else c._replace(**silent) for c in description.classes)  # type: ignore[arg-type]
    return replace(description, classes=tuple(classes))


@lru_cache(maxsize=256)
def _pace(description: Description, level: float) -> Pace:
    rates = np.zeros(len(description.classes))
    for k, member in enumerate(description.classes):
        if member.level == level:
            rates[k] = float(member.rate) * member.calls * description.lasting_share(k)
    above = _only_above(description, level)
    if not rates.any() or not above.rate:
        return _PLENTY
    backlog = _backlog_of(above, rates)
    count = backlog.kinds.size
    horizon = min(count / rates.sum(), _MOST_ABOVE / above.rate)
    later = draw_workload(above, math.ceil(horizon * above.rate) + 1, _SEED)
    if later.kinds.size and not above.has_users:
        horizon = min(horizon, float(later.arrivals[-1]))
    workload = backlog.followed_by(later, later.kinds.size)
    until = np.array([horizon]) if above.has_users else None
    jobs = serve_all(above, workload, vacations_of(above, _SEED), lambda _: still_working(), until=until).jobs
    ends = jobs.sojourn[rates[jobs.kinds] > 0]
    # The servers begin to run out of work once half of the backlog is gone, if each replica has its own.
    span = min(horizon, float(np.median(ends)))
    if not span:
        return _PLENTY
    done = np.histogram(ends, _BATCHES, (0, span))[0][_SETTLING:]
    arriving = rates.sum() * span / _BATCHES
    error = _ERRORS * max(done.std(ddof=1) / math.sqrt(done.size), _ERRORS / done.size)
    return Pace(done.mean() / arriving, (done.mean() - error) / arriving, (done.mean() + error) / arriving)


def pace_of(description: Description, k: int) -> Pace:
    """Return the worst pace of the levels down to class k's, among those that the formulas leave in doubt."""
    if not description.has_restarts or description.log is not None or description.schedule is not None:
        return _PLENTY
    if description.discipline.name not in BY_CLASS or not description.keeps_up(k):
        return _PLENTY
    worst = _PLENTY
    lasting = [j for j in description.down_to(k) if description.lasting_share(j)]
    for level, j in sorted({description.levels[j]: j for j in lasting}.items()):
        restarts = any(description.classes[i].on_preemption != RESUME for i in description.down_to(j))
        if restarts and description.most_load_up_to(j) >= FULL and worst.high >= 1:
            worst = min(worst, _pace(description, level), key=lambda pace: pace.low if pace.high >= 1 else -math.inf)
    return worst


def falls_behind(description: Description, k: int) -> bool:
    """Return whether a saturated run shows that a class cannot keep up. One that gives up always does."""
    return description.has_restarts and bool(description.lasting_share(k)) and pace_of(description, k).high < 1


def seems_stable(description: Description, k: int) -> bool:
    return description.keeps_up(k) and not falls_behind(description, k)


def fallen_behind(description: Description, k: int) -> UnstableError:
    return UnstableError(
        f"{description.who(k)} is unstable: a simulated backlog loses so much work to restarts that its jobs end at "
        f"only {pace_of(description, k).estimate:.2g} times the rate at which they arrive. {RESTARTS_REMEDY}"
    )


def _may_fall_behind_on_a_schedule(description: Description, k: int) -> bool:
    """Judge the steady state that a schedule starts from, or else a cycle by its average."""
    table = description.timetable
    if table.start == "empty" or (table.repeats and description.most_load_up_to(k) < FULL):
        return False
    pool = pool_in_step(description.pool, table, 0)
    on_duty = 1.0
    if table.repeats:
        pool = pool_on_average(description.pool, table)
        on_duty = float(np.average(table.servers, weights=table.speed)) / pool.servers
    steady = replace(description, classes=tuple(pool.classes), servers=pool.servers, schedule=None)
    return not steady.keeps_up(k) or on_duty * pace_of(steady, k).low <= 1


def may_fall_behind(description: Description, k: int) -> bool:
    """Return whether neither the formulas nor a saturated run can tell that restarts leave a class a steady state."""
    if not description.has_restarts:
        return False
    arriving = [j for j in description.down_to(k) if description.useful_loads[j]]
    if any(description.works[j].may_be_endless for j in arriving):
        return True
    if not description.lasting_share(k):
        return False
    if description.schedule is not None and description.log is None:
        return _may_fall_behind_on_a_schedule(description, k)
    return pace_of(description, k).low <= 1
