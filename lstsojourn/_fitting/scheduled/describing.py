"""Putting a fitted schedule into words."""

import math

from ..._core.numbers import Array
from ..._queues.queue import PriorityQueue, description_of
from ..assumptions import span
from .model import Course, Timing
from .smoothing import runs_of
from .steps import Steps

_MOST_RUNS_NAMED = 6
# A first or last step that the log covers less of than this is worth a word.
_NEARLY_WHOLE = 0.9
# A plan that is off by this share of the load in a step needs a server more or fewer there, or misses its SLA.
_NOTABLE_CHANCE = 0.02


def _counted(count: int, steps: Steps) -> str:
    return f"{count:,} of the {steps.count:,} steps"


def _listed(flags: Array) -> str:
    """Name some steps by their numbers, which count from 1."""
    runs = [f"{end}" if end == first + 1 else f"{first + 1} to {end}" for first, end in runs_of(flags)]
    if len(runs) > _MOST_RUNS_NAMED:
        runs[_MOST_RUNS_NAMED:] = ["..."]
    return ", ".join(runs)


def describe_timing(timing: Timing) -> list[str]:
    """Return what is true of the replay and of the model alike."""
    steps, roster, _ = timing
    trace = steps.trace
    notes = []
    if steps.clock is None:
        notes.append(f"Time 0 of the schedule is {trace.moment(steps.start)} on the log's clock.")
    first, last = map(trace.date_at, (trace.start, trace.end))
    if first and last and first.utcoffset() != last.utcoffset():
        notes.append("The clocks changed during this log. The schedule's clock keeps the time of its first day.")
    if roster is None:
        return notes
    notes.append(
        f"The servers on duty, {roster.servers.min():,} to {roster.servers.max():,}, were estimated from the jobs in "
        "service while others waited. They leave out whoever was on a break or had other work."
    )
    if bounds := int(roster.is_bound.sum()):
        notes.append(
            f"Nobody waited in {_counted(bounds, steps)} ({_listed(roster.is_bound)}), so their servers are only a "
            "lower bound: the most jobs in service at once, and at least 1. The model may overstate the waits there."
        )
    if roster.pickup:
        notes.append(
            f"Jobs waited for up to {span(roster.pickup)} even with servers free, so only a longer wait was taken to "
            "show that all were busy. Neither the model nor the replay has that delay."
        )
    return notes


def _describe_load(course: Course, queue: PriorityQueue) -> str:
    steps = course.timing.steps
    traffic = course.traffic
    jobs = traffic.jobs.sum(axis=0)
    peak = int(jobs.argmax())
    words = [
        f"The load is highest in {description_of(queue).timetable.title(peak)}, with {jobs[peak]:,.0f} jobs.",
        "Each step's load is its count, less the part that is chance.",
    ]
    if closed := int(traffic.closed.sum()):
        words.append(f"No jobs arrive in {_counted(closed, steps)}, and the rates are means over the others.")
    if steps.watched.min() < _NEARLY_WHOLE:
        words.append("A step that the log covers in part has the rate of that part throughout.")
    if traffic.mix_changes:
        words.append("The mix of the classes changes, so each has a load of its own.")
    return " ".join(words)


def _describe_ends(course: Course, queue: PriorityQueue) -> str:
    table = description_of(queue).timetable
    words = []
    if table.start == "steady":
        words.append("Jobs were present as the window began, so the model starts in a steady state.")
    elif course.timing.begins_busy:
        words.append("WARNING: Jobs were present as the window began, which the model leaves out. Start it earlier.")
    if len(table) > course.timing.steps.count:
        words.append("The log ends overloaded, so a step with no arrivals was added, in which the line is served.")
    return " ".join(words)


def _describe_chance(steps: Steps) -> str:
    chance = 1 / math.sqrt(steps.usual_count)
    words = (
        "This is the traffic of one log, and no forecast. A roster that just meets an SLA on it will miss in some "
        "steps of another day, so plan for more load, such as a tenth."
    )
    if chance < _NOTABLE_CHANCE:
        return words
    return f"{words} Chance alone moves the count of a usual step by {chance:.0%}, and longer steps by less."


def describe_course(course: Course, queue: PriorityQueue) -> list[str]:
    notes = [_describe_load(course, queue), _describe_ends(course, queue)]
    if course.speeds is not None:
        notes.append(
            f"The service time follows the clock, so the speed runs from {min(course.speeds):.3g} to "
            f"{max(course.speeds):.3g}. The laws are those at a speed of 1."
        )
    return [*filter(None, notes), _describe_chance(course.timing.steps)]
