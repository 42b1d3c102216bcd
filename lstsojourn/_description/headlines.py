"""A queue in a line or two, for the top of a table."""

import math

from .callers import can_hedge, most_attempts
from .description import Description
from .settings import CLASS_SETTINGS, QUEUE_SETTINGS

# The settings for which a headline has words of its own, or needs none. It names any other that is in use.
_IN_A_HEADLINE = (
    "servers",
    "vacation",
    "arrivals",
    "capacity",
    "patience",
    "schedule",
    "replicas",
    "balancer",
    "caller",
    "on_preemption",
)


def servers_in_words(count: float) -> str:
    if count == math.inf:
        return "unlimited servers"
    return "1 server" if count == 1 else f"{count:,} servers"


def _words_for_servers(description: Description) -> str:
    words = servers_in_words(description.servers)
    if description.schedule is not None and (fewest := description.timetable.servers.min()) < description.servers:
        words = f"{fewest:,} to {description.servers:,} servers"
    if description.replicas > 1:
        words = f"{description.replicas:,} replicas ({description.balancer}) of {words}"
    if description.capacity is not None:
        words += f", capacity {description.capacity:,}"
    if description.vacation is not None:
        words += f" with vacations of mean {description.vacation.mean():.6g}"
    return words


def _words_for_users(description: Description) -> str:
    """Their load is an answer, so only that of the other classes is named."""
    count = sum(member.users.count for member in description.classes if member.users is not None)
    words = "1 user" if count == 1 else f"{count:,} users"
    if others := sum(load for load, c in zip(description.loads, description.classes, strict=True) if c.users is None):
        words += f" beside an offered load of {float(others):.6g}"
    return words


def _words_for_callers(description: Description) -> str:
    callers = [member.caller for member in description.classes if member.caller is not None]
    habits = {
        "time out": any(caller.timeout is not None for caller in callers),
        "retry": any(caller.retries for caller in callers),
        "hedge": any(map(can_hedge, callers)),
        "fan out": any(caller.fan_out > 1 for caller in callers),
        "cancel": any(caller.cancel for caller in callers),
    }
    *others, last = (habit for habit, is_used in habits.items() if is_used)
    return f"Callers {', '.join(others)} and {last}." if others else f"Callers {last}."


def _words_for_restarts(description: Description) -> str:
    """Say how much of the load is lost work."""
    lost = [work.lost for work in description.works]
    if description.load == math.inf:
        return f"Preempted jobs restart, and without the work that they lose the load is {description.useful_load:.6g}."
    if description.has_users:
        return "Preempted jobs restart."
    if not description.knows_lost_work:
        return "Preempted jobs restart, and only a simulation tells all the work that they lose."
    if None in lost:
        return "Preempted jobs restart, and the load counts the work that they lose."
    total = sum(description.lost_load(k) or 0.0 for k in range(len(lost)))
    return f"Preempted jobs restart, and {total:.6g} of the load is work that they lose."


def words_for_slopes(description: Description) -> str:
    slopes = [member.aging for member in description.classes]
    if len(set(slopes)) == 1:
        return "All slopes are equal, so jobs go in order of arrival."
    return f"The slopes are {', '.join(f'{float(slope):.6g}' for slope in slopes)}."


def _words_for_load(description: Description) -> str:
    if description.has_users:
        return _words_for_users(description)
    if description.unlimited_servers:
        return "so no job waits"
    words = f"load {description.load:.6g}"
    if not description.knows_lost_work and description.load < math.inf:
        words += " before lost work" if description.load == description.useful_load else " or more"
    if description.schedule is not None:
        words += " on average"
    if any(most_attempts(member.caller) > 1 for member in description.classes):
        words += " in first attempts"
    if description.has_losses or description.schedule is not None:
        return f"offered {words}"
    if (
        description.all_servers > 1
        and description.load < 1
        and not description.has_callers
        and description.knows_lost_work
    ):
        return f"{words} ({description.load * description.all_servers:.6g} servers busy on average)"
    return words


def headline_of(description: Description) -> str:
    """Return one line on the discipline, the servers and the load."""
    sentences = [f"{description.discipline.title}, {_words_for_servers(description)}, {_words_for_load(description)}."]
    if description.schedule is not None:
        sentences.append(description.timetable.headline())
    if description.patterns:
        sentences.append(f"Arrivals: {', '.join(description.patterns)}.")
    if any(member.patience is not None for member in description.classes):
        sentences.append("Jobs may give up.")
    if description.has_callers:
        sentences.append(_words_for_callers(description))
    if description.discipline.ages:
        sentences.append(words_for_slopes(description))
    if description.has_restarts:
        sentences.append(_words_for_restarts(description))
    settings = [name for name in (*QUEUE_SETTINGS, *CLASS_SETTINGS) if name in description.features]
    if others := [name for name in settings if name not in _IN_A_HEADLINE]:
        sentences.append(f"Also set: {', '.join(others)}.")
    return " ".join(sentences)
