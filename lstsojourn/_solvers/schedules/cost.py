"""What a schedule costs, and whether that is too much, by a rough count of the states that its ticks would touch."""

import math
from collections.abc import Iterator

from ..._description.description import FULL
from .chain import DEVIATIONS, Chain
from .line import Line

#: The states that the ticks of one step may touch. So many take about a minute.
MOST_WORK = 1e10
MOST_BACKLOG = 100_000
_SECONDS_PER_STATE = 60 / MOST_WORK
_SECONDS_PER_STEP = 6e-3
# A distribution is followed until it has fallen by this exponent.
_DEPTH = 36.0
# A fall of the servers keeps every state of this many cohorts in memory.
_MOST_STATES_AFTER_A_FALL = 2_000_000
# A tagged job is followed tick by tick, and each cohort keeps a number for each.
_MOST_TICKS_OF_A_WAIT = 2e6
# Nearer to overload than this, a cycle forgets its start too slowly.
_HEAVIEST_CYCLE = 0.995


def _backlog_after(chain: Chain, backlog: float, duration: float) -> float:
    """Follow the waiting jobs as a fluid."""
    growth = chain.arrivals - chain.servers * chain.service
    if chain.impatience:
        level = growth / chain.impatience
        backlog = level + (backlog - level) * math.exp(-chain.impatience * duration)
    else:
        backlog += growth * duration
    return min(max(backlog, 0.0), chain.capacity)


def _ticks_to_forget(onward: float, back: float) -> float:
    """Return the ticks in which a walk with these rates comes back from anywhere that it is likely to be."""
    if onward >= FULL * back:
        return math.inf
    return _DEPTH * (onward + back) / (math.sqrt(back) - math.sqrt(onward)) ** 2


def _ticks_and_width(chain: Chain, backlog: float, duration: float) -> tuple[float, float]:
    """Return the ticks of a step before it settles, and the columns that matter in it."""
    power = chain.servers * chain.service
    rate = chain.arrivals + min(power, 2 * chain.arrivals + backlog * chain.service) + backlog * chain.impatience
    settling = _ticks_to_forget(chain.arrivals, power)
    if settling < math.inf:
        settling += backlog * rate / (power - chain.arrivals)
    if chain.impatience:
        settling = min(settling, _DEPTH * rate / chain.impatience)
    if chain.capacity < math.inf:
        settling = min(settling, _DEPTH * (chain.capacity - chain.servers + 1) ** 2)
    if chain.service:
        settling += _DEPTH * rate / chain.service
    ticks = min(rate * duration, settling)
    return ticks, min(2 * DEVIATIONS * math.sqrt(min(ticks, settling / _DEPTH) + backlog) + 1, chain.capacity + 1)


def _too_much_in(line: Line, step: int, backlog: float) -> str:
    chain = line.chain(step)
    ticks, width = _ticks_and_width(chain, backlog, line.step)
    if backlog > MOST_BACKLOG:
        return f"about {backlog:,.0f} jobs would wait, and {MOST_BACKLOG:,} is the most that is solved"
    if ticks * width > MOST_WORK:
        return f"{ticks:.2g} events would have to be followed in {width:,.0f} states"
    before = line.chain(step - 1) if step or line.repeats else chain
    in_service = before.servers
    if before.service and not backlog:
        in_service = min(in_service, math.ceil(2 * before.arrivals / before.service))
    fall = in_service - chain.servers
    if min(fall, 2 * DEVIATIONS * math.sqrt(max(fall, 0))) * width > _MOST_STATES_AFTER_A_FALL:
        return f"the servers fall by {fall:,} at once while many jobs wait"
    tagged = line.tagged_chain(step)
    if tagged.arrivals:
        power = tagged.servers * tagged.service
        lasts = math.inf if step == len(line) - 1 and not line.repeats else line.step
        if min(_ticks_to_forget(tagged.arrivals, power), (tagged.arrivals + power) * lasts) > _MOST_TICKS_OF_A_WAIT:
            return "the higher classes all but fill the server, so that waits have no end in sight"
    return ""


def _has_a_limit(line: Line) -> bool:
    return line.impatience > 0 or line.capacity < math.inf


def _backlogs(line: Line) -> Iterator[tuple[int, float]]:
    """Yield each step with about the most jobs that wait in it. A cycle is gone through twice."""
    backlog = 0.0
    first = line.chain(0)
    if line.start == "steady":
        backlog = float(first.arrivals / max(first.servers * first.service - first.arrivals, 1e-300))
        if _has_a_limit(line):
            backlog = _backlog_after(first, 0.0, 1e100) if first.arrivals > first.servers * first.service else 0.0
    for step in range(len(line) * (2 if line.repeats else 1)):
        following = _backlog_after(line.chain(step), backlog, line.step)
        yield line.row(step), max(backlog, following)
        backlog = following


def seconds_to_solve(line: Line) -> float:
    seconds = 0.0
    for step, backlog in _backlogs(line):
        ticks, width = _ticks_and_width(line.chain(step), backlog, line.step)
        seconds += _SECONDS_PER_STEP + _SECONDS_PER_STATE * ticks * width
    return seconds


def too_much(line: Line) -> str:
    """Return why a line that is stable cannot be solved in reasonable time, or ""."""
    is_endless = line.repeats and not _has_a_limit(line)
    if is_endless and line.arrivals.sum() > _HEAVIEST_CYCLE * (line.servers @ line.service):
        return f"the load of a cycle must be at most {_HEAVIEST_CYCLE}"
    for step, backlog in _backlogs(line):
        if reason := _too_much_in(line, step, backlog):
            return f"in step {step + 1:,}, {reason}"
    return ""
