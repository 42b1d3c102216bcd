"""Measuring a log's assumptions once the clock's part is taken out, and telling whether the clock is their cause."""

from dataclasses import replace

import numpy as np

from ..._core.numbers import Floats
from ..._description.schedule import MOST_STEPS
from ..._logs.clock import Clock
from ..assumptions import Finding, correlations, dispersions
from ..trace import Trace
from .rates import traffic_in
from .smoothing import runs_of
from .steps import Steps, steps_of

# Counts over more than this share of a step are evened out by the step's own load, so they show nothing.
_WIDEST_WINDOW = 0.25
# The steps that are suggested, from the longest.
_LENGTHS = {"1h": 3600, "30min": 1800, "15min": 900, "5min": 300, "1min": 60, "10s": 10, "1s": 1}
# A day is cut into half hours, as planners do, unless those hold too few jobs.
_USUAL = "30min"
_FEWEST_JOBS_IN_A_STEP = 4
# A course needs this many steps. With more than the most, they would follow bursts that no clock foretells.
_FEWEST_STEPS = 4
_MOST_SUGGESTED = 400
# A day has a few peaks, each this many times its mean. More, and at no set time of day, are bursts.
_MOST_SURGES = 3
_SURGE = 1.25


def _evened(trace: Trace, steps: Steps, jobs: Floats) -> Trace:
    """Return the jobs on a clock that runs with the fitted rate, and keeps true time at the rate of a usual job."""
    usual = jobs @ jobs / jobs.sum()
    passed = np.append(0, np.cumsum(jobs)) / usual * steps.length
    times = trace.arrivals + trace.clock.tick * np.random.default_rng(0).random(trace.arrivals.size)
    order = np.argsort(times, kind="stable")
    arrivals = np.interp(times[order], steps.edges, passed)
    return replace(trace.only(order), arrivals=arrivals, start=arrivals[0], end=arrivals[-1], clock=Clock(0.0, False))


def examine_within_steps(trace: Trace, steps: Steps, jobs: Floats) -> list[Finding]:
    """`jobs` are those that each step brings on average."""
    evened = _evened(trace, steps, jobs)
    if not evened.duration:
        return []
    widest = max(_WIDEST_WINDOW * steps.length, evened.duration / evened.arrivals.size)
    return [*dispersions(evened, 0, widest), *correlations(evened)]


def _explains_the_arrivals(steps: Steps) -> bool:
    if not _FEWEST_STEPS <= steps.count <= _MOST_SUGGESTED or steps.usual_count < _FEWEST_JOBS_IN_A_STEP:
        return False
    findings = examine_within_steps(steps.trace, steps, traffic_in(steps).jobs.sum(axis=0))
    return not any(finding.fault and finding.about_arrivals for finding in findings)


def _surges_in(steps: Steps) -> int:
    """Count the times that the load rises well above its mean, having been below it."""
    jobs = traffic_in(steps).jobs.sum(axis=0)
    return sum(jobs[first:end].max() > _SURGE * jobs.mean() for first, end in runs_of(jobs > jobs.mean()))


def length_to_suggest(trace: Trace, findings: list[Finding]) -> str | None:
    """Return the length of a step, if it is the clock that breaks a steady model's assumptions."""
    causes = {finding.cause for finding in findings if finding.fault}
    if not causes & {"day", "drift"}:
        return None
    shortest = max(trace.clock.tick, trace.duration / (MOST_STEPS - 2))  # each end may add a step
    possible = [name for name, seconds in _LENGTHS.items() if seconds >= shortest]
    if _USUAL in possible and steps_of(trace, _USUAL).usual_count >= _FEWEST_JOBS_IN_A_STEP:
        possible = possible[possible.index(_USUAL) :]
    if "day" in causes:
        return next(iter(possible), None)
    length = next((name for name in possible if _explains_the_arrivals(steps_of(trace, name))), None)
    if length is None or _surges_in(steps_of(trace, length)) > _MOST_SURGES:
        return None
    return length


def shorter_length(steps: Steps) -> str | None:
    """Return the longest of the shorter steps within which the arrivals are Poisson."""
    trace = steps.trace
    shortest = max(trace.clock.tick, trace.duration / _MOST_SUGGESTED)
    names = (name for name, seconds in _LENGTHS.items() if shortest <= seconds < steps.length)
    return next((name for name in names if _explains_the_arrivals(steps_of(trace, name))), None)
