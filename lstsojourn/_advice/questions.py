"""The questions of a plan, each answered as a value and in words."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from .._answers.method import Method, answering
from .._answers.verdicts import Verdict
from .._core.audience import argument
from .._core.errors import ModelError
from .._core.rounding import DIGITS, rounded_down
from .._core.units import SECONDS
from .._io.model import Model
from .._planning.aging import best_aging, slopes_in_words, slopes_of
from .._planning.answers import Factor, ServerCount, doubt_of, why_simulated
from .._planning.capacity import max_load, min_speed
from .._planning.cheapest import can_lose_work
from .._planning.check import verdict_of
from .._planning.order import best_order
from .._planning.servers import min_replicas, min_servers
from .._planning.sla import SLA
from .._planning.weighing import for_a_factor, for_an_order, for_slopes
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.scaling import users_in, with_load, with_speed
from .asking import Asking
from .factors import change_of_load, change_of_speed, interval_in_words, missed_again, safely_rounded
from .risks import Risk

_RATES = "today's rates"
_SPEED = "today's speed"


class Answer(NamedTuple):
    """The answer to one question, as a value and in words."""

    value: float | list[str] | dict[str, float] | None
    note: str
    method: str
    binding: SLA | None = None
    interval: tuple[float, float] | None = None
    #: The queue that the answer leads to.
    queue: PriorityQueue | None = None
    #: How many there can be, if the load is that of users.
    users: int | None = None
    risk: Risk | None = None
    #: Why it was simulated, if it could have been exact.
    why_simulated: str = ""


def _found(number: Factor | ServerCount, words: str) -> Answer:
    answer = Answer(number, words, number.method, number.binding, number.interval, number.queue)
    return answer._replace(why_simulated=why_simulated(number))


def _unstable(queue: PriorityQueue | None) -> str:
    if queue is None:
        return ""
    names = [name for k, name in enumerate(queue.names) if not solver_of(queue).is_stable(k)]
    if not names:
        return ""
    return f" Beware: these classes have no SLA, and are then unstable: {', '.join(names)}."


def _answer_of(factor: Factor, words: str, today: str) -> Answer:
    if factor.queue is not None:
        words += interval_in_words(factor, today)
    return _found(factor, words + missed_again(factor, today) + _unstable(factor.queue))


def _highest_rate(queue: PriorityQueue, scaled: Collection[int]) -> float:
    description = description_of(queue)
    if description.schedule is None:
        return float(sum(description.classes[k].rate for k in scaled))
    return float(np.sum([description.timetable.rates_of(k) for k in scaled], axis=0).max())


def _users(model: Model, factor: Factor, scaled: Collection[int]) -> Answer:
    description = description_of(model.queue)
    closed = users_in(model.queue, scaled)
    present = sum(closed.values())
    if factor.queue is None:
        return _answer_of(factor, "There can be any number of users without breaking an SLA.", "today's users")
    words = f"There can be {_some(factor.users, 'users')}, where there are {present:,} now."
    if len(users_in(model.queue)) > 1:
        shares = (f"{count:,} of {model.queue.names[k]}" for k, count in users_in(factor.queue, scaled).items())
        words += f" That is {', '.join(shares)}."
    if any(description.classes[k].rate for k in scaled if k not in closed):
        words += f" The arrival rates that change with them are then {rounded_down(factor)} times what they are."
    if factor.interval is not None and factor.binding is not None:
        too_many = round(factor.interval[1] * present)
        if too_many > factor.users + 1:
            words += f" More are too close to call, and {too_many:,} are too many."
    if factor.holds_to:
        words += f" With fewer than about {math.ceil(factor.holds_to * present):,} an SLA is missed again."
    words += _unstable(factor.queue)
    return _found(factor, words)._replace(users=factor.users)


def _traffic_at(model: Model, factor: Decimal, scaled: Collection[int]) -> str:
    """Say what the rates of the scaled classes and the whole load come to, with as many digits as the factor has."""
    queue = with_load(model.queue, float(factor), scaled)
    description = description_of(queue)
    digits = max(DIGITS, len(factor.as_tuple().digits))
    unit = model.time_unit if SECONDS[model.time_unit] > 1 else "s"
    rate = rounded_down(_highest_rate(queue, scaled) * float(SECONDS[unit] / SECONDS[model.time_unit]), digits)
    load = f"a load of {rounded_down(description.load, digits)}"
    whose = "in all"
    if len(scaled) < len(queue.classes):
        whose = "for them"
        load += " with the other classes"
    if not description.knows_lost_work:
        load += " before some lost work"
    if queue.schedule is None:
        return f"{rate}/{unit} {whose}, {load}"
    return f"{rate}/{unit} in the busiest step, and {load} on average"


def _load(model: Model, asking: Asking) -> Answer:
    description = description_of(model.queue)
    classes = asking.classes
    factor = max_load(model.queue, model.slas, classes=classes, **asking.how)
    scaled = range(len(description.classes)) if classes is None else set(description.indices(classes))
    if users_in(model.queue, scaled):
        return _users(model, factor, scaled)
    rates = "The arrival rates"
    if classes is not None:
        rates += f" of {', '.join(map(str, classes))}"
    if factor.queue is None:
        return _answer_of(factor, f"{rates} can grow without breaking an SLA.", _RATES)
    safe = safely_rounded(factor, up=False)
    if description.has_users:  # whose rate, and so the total, depends on the answers that they get
        return _answer_of(factor, f"{rates} {change_of_load(safe)}, with the same users.", _RATES)
    return _answer_of(factor, f"{rates} {change_of_load(safe)}: that makes {_traffic_at(model, safe, scaled)}.", _RATES)


def _speed(model: Model, asking: Asking) -> Answer:
    factor = min_speed(model.queue, model.slas, **asking.how)
    if factor.queue is None:
        return _answer_of(factor, "No speed of the servers was found to break an SLA.", _SPEED)

    def holds(speed: float) -> bool:
        """On the very jobs of a log, a slightly faster server can do worse."""
        if factor.method != "replay" or factor.interval is not None:
            return True
        with answering(**asking.how, executor=None) as method:
            return verdict_of(with_speed(model.queue, speed), model.slas, method) is Verdict.MET

    return _answer_of(factor, f"The servers {change_of_speed(safely_rounded(factor, up=True, holds=holds))}.", _SPEED)


def _some(count: int, noun: str) -> str:
    return f"1 {noun.removesuffix('s')}" if count == 1 else f"{count:,} {noun}"


def _needed(count: ServerCount, noun: str, kind: str) -> str:
    """Say how many are needed. `kind` follows the noun."""
    if count.interval is None or count.interval[0] == count:
        if count == 1:
            return f"One {noun.removesuffix('s')}{kind} is enough."
        return f"{count:,} {noun}{kind} are needed."
    words = f"Undecided between {count.interval[0]:,} and {count:,} {noun}{kind}, since fewer are too close to call."
    if count.method == "simulate":
        words += f" A larger {argument('budget')} may settle it."
    return f"{words} Plan on {count:,}."


def _counted(count: ServerCount, words: str) -> Answer:
    words = f"{words} {doubt_of(count)}".strip()
    return _found(count, words + _unstable(count.queue))


def _servers(model: Model, asking: Asking) -> Answer:
    count = min_servers(model.queue, model.slas, **asking.how)
    replicas = model.queue.replicas
    words = _needed(count, "servers", f" in each of the {replicas:,} replicas" if replicas > 1 else "")
    if model.queue.schedule is not None:
        words += " That is with the same number on duty in every step."
    if count.queue.capacity != model.queue.capacity:
        words += f" The capacity is then {count.queue.capacity:,} too, so that no job waits."
    return _counted(count, words)


def _replicas(model: Model, asking: Asking) -> Answer:
    count = min_replicas(model.queue, model.slas, **asking.how)
    schedule = model.queue.schedule
    kind = f" of {_some(model.queue.servers, 'servers')}"
    if schedule is not None and schedule.servers is not None:
        kind = " with this roster"
    words = _needed(count, "replicas", kind)
    if count > 1:
        words += f" The balancer is {model.queue.balancer}."
        if count.binding is None:
            words += " The callers' fan-out or hedge allows no fewer."
    return _counted(count, words)


def _order(model: Model, asking: Asking) -> Answer:
    best = best_order(model.queue, model.slas, costs=asking.costs, **asking.how)
    names = list(best.names)
    if not model.slas and can_lose_work(best):
        words = f"With the lost work counted, this is the cheapest order that was found: {', '.join(names)}."
        return Answer(names, words + _unstable(best), method_for(best, asking), queue=best)
    if not model.slas:
        return Answer(
            names,
            f"This order follows the c-mu rule, which serves the highest cost for a unit of service first: "
            f"{', '.join(names)}.",
            "exact",
            queue=best,
        )
    words = f"This order meets every SLA: {', '.join(names)}."
    return Answer(names, words + _unstable(best), method_for(best, asking), queue=best)


def _aging(model: Model, asking: Asking) -> Answer:
    best = best_aging(model.queue, model.slas, **asking.how)
    words = (
        f"Aging meets every SLA. The slopes are {slopes_in_words(best)}. The next job to be served is the one whose "
        'wait times its slope is largest, and no job is interrupted (the discipline "accumulating").'
    )
    return Answer(slopes_of(best), words + _unstable(best), method_for(best, asking), queue=best)


_WEIGHED_BY: dict[str, Callable[[PriorityQueue, Sequence[SLA], Method], Method]] = {
    "load": for_a_factor,
    "speed": for_a_factor,
    "order": for_an_order,
    "aging": for_slopes,
}


def with_its_reason(answer: Answer, question: str, model: Model, asking: Asking) -> Answer:
    """An order, slopes or a refusal cannot tell that they were simulated to save time, so they are weighed again."""
    if answer.method != "exact" or isinstance(answer.value, Factor) or question not in _WEIGHED_BY or not model.slas:
        return answer
    with answering(**asking.how, executor=None) as method, suppress(ModelError):
        if why := _WEIGHED_BY[question](model.queue, model.slas, method).why:
            return answer._replace(method="simulate", why_simulated=why)
    return answer


def method_for(queue: PriorityQueue, asking: Asking) -> str:
    if description_of(queue).log is not None:
        return "replay"
    if asking.how["method"] != "simulate" and solver_of(queue).is_exact:
        return "exact"
    return "simulate"


QUESTIONS: dict[str, tuple[str, Callable[[Model, Asking], Answer]]] = {
    "load": ("max_load", _load),
    "speed": ("min_speed", _speed),
    "servers": ("min_servers", _servers),
    "replicas": ("min_replicas", _replicas),
    "order": ("best_order", _order),
    "aging": ("best_aging", _aging),
}
