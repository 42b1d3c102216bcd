"""What requests ask of the servers: their true rate and load, their attempts, and the service that is wasted."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from .._answers.answers import Answers
from .._core.figure import Figure
from .._description.callers import most_attempts
from .._description.description import Description
from .._description.endless import notes_on_rare_traps
from .._description.outcomes import ASKED, ATTEMPTS, COSTS, STAY, WASTED
from .._description.restarts import REPEAT, RESUME
from .._simulation.jobs import ATTEMPTS_STAY, ATTEMPTS_WAIT

WITH_ATTEMPTS = "load_with_attempts"
WASTED_LOAD = "wasted_load"
#: The columns of a queue with callers, each with its heading for people.
HEADINGS = {ATTEMPTS: "attempts", WITH_ATTEMPTS: "with attempts", WASTED: "wasted", WASTED_LOAD: "wasted load"}
MEANING_OF_ATTEMPTS = (
    "Times, shares and attempts are for each request, however often it is sent. The load counts only first "
    "attempts; 'with attempts' adds the retries and hedges. 'Wasted' is the share of the servers' work that "
    "answered no request, and 'wasted load' is that work as a load."
)
MEANING_OF_RESTARTS = (
    "The load of a class that keeps up includes the work that restarts lose, which is shown as wasted load."
)
_NOTHING = Figure.exactly(0.0)


class Demand(NamedTuple):
    """The requests of a class in a unit of time, the load of their first attempts, and that load in servers."""

    rate: Figure
    load: Figure
    work: Figure


def interrupts(description: Description) -> bool:
    """Return whether a job that has started may have to give up its server, or to share it."""
    if description.unlimited_servers:
        return False
    if description.discipline.shares_among or description.discipline.shields_short_jobs:
        return True
    busy_levels = [member.level for member in description.classes if member.rate]
    return any(
        member.preemptible and member.level > min(busy_levels, default=member.level) for member in description.classes
    )


def cost_columns(description: Description) -> list[str]:
    if description.has_callers:
        return list(HEADINGS)
    return [WASTED_LOAD] if description.has_restarts else []


def _serves_every_attempt(description: Description, k: int) -> bool:
    member = description.classes[k]
    cancels = member.caller is not None and member.caller.cancel
    return description.capacity is None and member.patience is None and not cancels


def _serves_at_one_pace(description: Description) -> bool:
    """Return whether an attempt's service is the time from its start until it leaves."""
    if description.schedule is not None and (description.timetable.speed != 1).any():
        return False
    return not interrupts(description)


def cost_measures(description: Description, k: int) -> list[str]:
    """Return what must be watched for a class's demand and costs."""
    member = description.classes[k]
    measures = []
    if member.users is not None:
        measures.append(STAY)
    if member.caller is not None:
        measures += COSTS
        if not _serves_every_attempt(description, k) and _serves_at_one_pace(description):
            measures += [ATTEMPTS_STAY, ATTEMPTS_WAIT]
    elif member.on_preemption != RESUME and description.lost_load(k) is None:
        measures += [ASKED, WASTED]
    return measures


def _each(figure: Figure, factor: float) -> Figure:
    """Multiply a figure. No work is no load, even while no server runs."""
    estimate, low, high = (value * factor if value and factor else 0.0 for value in figure[:3])
    return Figure(estimate, low, high, figure.doubt)


def _product(first: Figure, second: Figure) -> Figure:
    estimate, low, high = (a * b if a and b else 0.0 for a, b in zip(first[:3], second[:3], strict=True))
    return Figure(estimate, low, high, first.doubt or second.doubt)


def _within(figure: Figure, least: float, most: float) -> Figure:
    estimate, low, high = (min(max(value, least), most) for value in figure[:3])
    return Figure(estimate, low, high, figure.doubt)


def _stated(description: Description, k: int, step: int | None) -> tuple[float, float, float]:
    """Return the demand that the description states, which for users is only nominal."""
    load = description.loads[k]
    if description.schedule is None:
        return float(description.classes[k].rate), float(load), description.busy_servers(k)
    table = description.timetable
    if step is None:
        return float(table.rates_of(k).mean()), float(load), float(table.work[:, k].mean())
    work = table.work[step]
    share = work[k] / work.sum() if work[k] else 0.0
    return float(table.rates[step, k]), float(table.loads[step] * share) if share else 0.0, float(work[k])


def _is_measured(answers: Answers, k: int) -> bool:
    """Return whether jobs show what a class loses to restarts."""
    return answers.method != "exact" and answers.is_stable(k) and answers.can_time(k)


def _growth_by_restarts(answers: Answers, k: int, step: int | None) -> Figure | None:
    """Return the work of an attempt as a multiple of its size, or None if there is nothing to add to the stated."""
    description = answers.description
    member = description.classes[k]
    if member.on_preemption == RESUME or not description.useful_loads[k] or description.loads[k] == math.inf:
        return None
    work = description.works[k]
    if work.is_known and not description.has_an_end:
        return None if step is None else Figure.exactly(work.mean / work.useful)
    if not _is_measured(answers, k):
        return None
    if member.on_preemption == REPEAT and member.caller is None:  # the sizes themselves are known without noise
        lost = _each(answers.mean(WASTED, k), 1 / work.useful)
        return _total([Figure.exactly(1.0), lost])
    attempts = 1.0 if member.caller is None else answers.mean(ATTEMPTS, k).estimate
    return _each(answers.mean(ASKED, k), 1 / (attempts * work.useful))


def _lost_load(answers: Answers, k: int, first: Demand, step: int | None) -> Figure | None:
    """Return the load of the tries that are broken off, in a class that has no caller."""
    description = answers.description
    known = description.lost_load(k)
    if known == 0 or not first.work.estimate:
        return _NOTHING
    if known is not None:
        return first.load.times(known / float(description.loads[k]))
    if not _is_measured(answers, k):
        return None
    _, load, work = _stated(description, k, step)
    return _each(_product(first.rate, answers.mean(WASTED, k)), load / work)


def demand_of(answers: Answers, k: int, step: int | None = None) -> Demand:
    """With a step, the answers are those of that step."""
    rate, load, work = _stated(answers.description, k, step)
    if answers.description.classes[k].users is None:
        demand = Demand(Figure.exactly(rate), Figure.exactly(load), Figure.exactly(work))
    else:
        reached = answers.rate(k)
        demand = Demand(reached, _each(reached, load / rate), _each(reached, work / rate))
    if not rate or (growth := _growth_by_restarts(answers, k, step)) is None:
        return demand
    # A step's demand is stated without any lost work, and that of the whole with what is surely lost.
    description = answers.description
    if step is None:
        growth = growth.times(float(description.useful_loads[k] / description.loads[k]))
    return Demand(demand.rate, _product(demand.load, growth), _product(demand.work, growth))


def work_with_attempts(answers: Answers, k: int, first: Demand) -> Figure:
    """Return the servers that all attempts of a class would keep busy."""
    most = most_attempts(answers.description.classes[k].caller)
    if most == 1 or not first.work.estimate:
        return first.work
    work = _within(_product(first.rate, answers.mean(ASKED, k)), first.work.low, most * first.work.high)
    if answers.mean(ATTEMPTS, k).estimate == answers.description.classes[k].calls:  # any difference is then noise
        return first.work._replace(high=max(work.high, first.work.high), doubt=work.doubt)
    return work


def _service_given(answers: Answers, k: int) -> Figure | None:
    """Return the service that all attempts of a request get, if that is known."""
    asked = answers.mean(ASKED, k)
    if _serves_every_attempt(answers.description, k):
        return asked
    if answers.method == "exact" or not _serves_at_one_pace(answers.description):
        return None
    stay = answers.mean(ATTEMPTS_STAY, k)
    wait = answers.mean(ATTEMPTS_WAIT, k)
    given = Figure(stay.estimate - wait.estimate, stay.low - wait.high, stay.high - wait.low, stay.doubt)
    return _within(given, 0.0, asked.high)


def _wasted_share(answers: Answers, k: int) -> Figure | None:
    wasted = answers.mean(WASTED, k)
    if not wasted.high:
        return _NOTHING
    given = _service_given(answers, k)
    if given is None or not given.estimate:
        return None
    high = wasted.high / given.low if given.low else 1.0
    return _within(Figure(wasted.estimate / given.estimate, wasted.low / given.high, high, wasted.doubt), 0.0, 1.0)


def costs_of(answers: Answers, k: int, step: int | None = None) -> dict[str, Figure | None]:
    """Return the figures under `HEADINGS`. With a step, the answers are those of that step."""
    description = answers.description
    member = description.classes[k]
    if not answers.is_stable(k):
        return dict.fromkeys(HEADINGS)
    first = demand_of(answers, k, step)
    if member.caller is None:
        lost = _lost_load(answers, k, first, step)
        share = lost
        if lost is not None and lost.high:
            share = _within(_each(lost, 1 / first.load.estimate), 0.0, 1.0)
        return {ATTEMPTS: Figure.exactly(1.0), WITH_ATTEMPTS: first.load, WASTED: share, WASTED_LOAD: lost}
    if not first.work.estimate:
        return {ATTEMPTS: None, WITH_ATTEMPTS: _NOTHING, WASTED: None, WASTED_LOAD: _NOTHING}
    work = work_with_attempts(answers, k, first)
    wasted = _within(_product(first.rate, answers.mean(WASTED, k)), 0.0, work.high)
    load_of_a_server = first.load.estimate / first.work.estimate
    most = member.calls * most_attempts(member.caller)
    return {
        ATTEMPTS: _within(answers.mean(ATTEMPTS, k), float(member.calls), float(most)),
        WITH_ATTEMPTS: first.load if work == first.work else _each(work, load_of_a_server),
        WASTED: _wasted_share(answers, k),
        WASTED_LOAD: _each(wasted, load_of_a_server),
    }


def _total(figures: Iterable[Figure]) -> Figure:
    estimates, lows, highs, doubts = zip(*figures, strict=True)
    return Figure(sum(estimates), sum(lows), sum(highs), max(doubts))


def costs_of_all(answers: Answers) -> dict[str, Figure | None]:
    """Return the same for all classes together. The wasted share is left to the rows of the classes."""
    totals: dict[str, Figure | None] = dict.fromkeys(HEADINGS)
    if not answers.is_stable(None):
        return totals
    classes = range(len(answers.description.classes))
    costs = [costs_of(answers, k) for k in classes]
    rates = [demand_of(answers, k).rate.estimate for k in classes]
    for column in (WITH_ATTEMPTS, WASTED_LOAD):
        totals[column] = _total(own[column] or _NOTHING for own in costs)
    if sum(rates):
        pairs = zip(costs, rates, strict=True)
        totals[ATTEMPTS] = _total(_each(own[ATTEMPTS] or _NOTHING, rate / sum(rates)) for own, rate in pairs)
    return totals


def meaning_of_failures(description: Description) -> list[str]:
    if not any(member.has_a_timeout for member in description.classes):
        return []
    return ["A request counts as abandoned if its last attempt timed out or gave up waiting."]


def meaning_of_costs(description: Description) -> list[str]:
    notes = []
    if description.has_callers:
        notes.append(MEANING_OF_ATTEMPTS)
    if description.has_users:
        notes.append(
            "Users wait for each answer before they ask again, so their rate (of requests in a unit of time) "
            "and their load are results."
        )
    if description.has_restarts:
        notes += [MEANING_OF_RESTARTS, *notes_on_rare_traps(description)]
    return notes + meaning_of_failures(description)


def blame_on_restarts(description: Description, unstable: Iterable[int]) -> list[str]:
    """Say why the first of some classes is unstable, if jobs restart."""
    if not description.has_restarts:
        return []
    from .._answers.digested import instability_of

    reason = str(instability_of(description, min(unstable, key=description.levels.__getitem__)))
    return [f"{reason[0].upper()}{reason[1:]}."]
