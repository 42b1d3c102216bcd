"""A queue on a schedule, as the steady `Pool` that decides how much work its restarts lose."""

from fractions import Fraction

import numpy as np

from .._core.numbers import Floats
from .preemptions import Pool
from .timetable import Timetable


def _at_rates(pool: Pool, rates: Floats, servers: int) -> Pool:
    pairs = zip(pool.classes, rates.tolist(), strict=True)
    return pool._replace(classes=[member._replace(rate=Fraction(rate)) for member, rate in pairs], servers=servers)


def pool_in_step(pool: Pool, table: Timetable, step: int) -> Pool:
    """Return the pool that a step would be if it went on for ever."""
    if not table.power[step]:
        return _at_rates(pool, 0 * table.rates[step], 1)
    return _at_rates(pool, table.rates[step] / table.speed[step], int(table.servers[step]))


def pool_on_average(pool: Pool, table: Timetable) -> Pool:
    """Return the pool that a very long job meets: the average of a cycle, or else the last step."""
    working = table.power > 0
    if not working.any():
        return pool_in_step(pool, table, -1)
    by_work = table.rates[working] / table.speed[working, None]
    if working.all() and not np.ptp(by_work, axis=0).any() and not np.ptp(table.servers):
        return pool_in_step(pool, table, -1)
    if not table.repeats:
        return pool_in_step(pool, table, -1)._replace(peak=np.inf, is_lasting=True)
    rates = table.rates[working].sum(axis=0) / table.speed[working].sum()
    peak = np.inf  # a server that goes off duty may preempt too
    if not np.ptp(table.servers):
        peak = float((by_work[:, rates > 0] / rates[rates > 0]).max(initial=1))
    return _at_rates(pool, rates, int(table.servers.max()))._replace(peak=peak)
