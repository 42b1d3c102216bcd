"""Saying why a class cannot keep up, and what would cure that."""

from .._core.errors import UnstableError
from .blame import RESTARTS_REMEDY
from .description import SHORT_JOBS, Description


def _blame_on_restarts(description: Description, k: int) -> str:
    """Say how restarts keep a class from keeping up, if they have a part in it."""
    if stuck := description.restarting.stuck(description.down_to(k), k):
        subject = "it" if stuck[0] == k else description.who(stuck[0])
        return f"{subject} {description.restarting.why_stuck(*stuck)}"
    if all(description.works[j].least <= description.works[j].useful for j in description.down_to(k)):
        return ""
    if description.schedule is not None and not description.timetable.repeats:
        return f"with the work that restarts lose, {description.trouble_at_the_ends(k)}"
    lasting = description.lasting_load(k)
    bound = "" if all(description.works[j].is_known for j in description.down_to(k)) else "at least "
    useful = description.restarting.lasting_load(description.down_to(k), "useful")
    return (
        f"with the work that restarts lose, the load of this class and those above it is {bound}{lasting:.6g}, "
        f"and must be below 1. Without that work it is {useful:.6g}"
    )


def unstable(description: Description, k: int) -> UnstableError:
    """Return the error for a class that does not keep up."""
    who = description.who(k)
    lasting = description.lasting_load(k)
    if description.has_restarts and (blame := _blame_on_restarts(description, k)):
        return UnstableError(f"{who} is unstable: {blame}. {RESTARTS_REMEDY}")
    if description.schedule is not None:
        if not description.timetable.repeats:
            return UnstableError(f"{who} is unstable: {description.trouble_at_the_ends(k)}")
        return UnstableError(
            f"{who} is unstable: over a whole cycle, the load of the jobs that never give up, in it and the "
            f"classes above it, is "
            f"{lasting:.6g}, and must be below 1. Add servers, or lower the load"
        )
    if description.has_users or description.has_callers:
        return UnstableError(
            f"{who} is unstable: in it and the classes above it, the first attempts that never give up have a load "
            f"of {lasting:.6g}, which must be below 1. Add servers or replicas, or set a capacity"
        )
    if any(map(description.gives_up, range(len(description.classes)))):
        return UnstableError(
            f"{who} is unstable: in it and the classes above it, the jobs that never give up have a load of "
            f"{lasting:.6g}, which must be below 1. Give them a patience, or the queue a capacity"
        )
    if description.discipline.favours_short_jobs:
        return UnstableError(
            f"the queue is unstable: its load is {description.load:.6g}, and must be below 1. {SHORT_JOBS}"
        )
    return UnstableError(
        f"{who} is unstable: the load of this class and those above it is {description.load_up_to(k):.6g}, and must be "
        "below 1. Lower the arrival rates or shorten the service; classes above it may still be stable"
    )
