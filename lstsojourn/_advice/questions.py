"""The questions of a plan, each answered as a value and in words."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from .._answers.method import Method, answering
from .._core.errors import ModelError
from .._core.figure import Figure
from .._core.units import SECONDS
from .._io.model import Model
from .._planning.aging import best_aging, slopes_in_words, slopes_of
from .._planning.answers import Factor, ServerCount, doubt_of, why_simulated
from .._planning.capacity import max_load, min_speed
from .._planning.cheapest import can_lose_work
from .._planning.order import best_order
from .._planning.servers import min_replicas, min_servers
from .._planning.sla import SLA
from .._planning.weighing import for_a_factor, for_an_order, for_slopes
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._queues.scaling import users_in
from .asking import Asking
from .risks import Risk

# A replay has more digits, but they would not carry over to the next log.
_REPLAY_DIGITS = 4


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
    return f" Beware: classes without an SLA are then unstable: {', '.join(names)}."


def _missed_again(factor: Factor, beyond: str) -> str:
    if not 0 < factor.holds_to < math.inf:
        return ""
    digits = 6 if factor.interval is None else 2
    return f" {beyond} {factor.holds_to:.{digits}g} an SLA is missed again."


def _amount(factor: Factor, scale: float = 1.0, digits: int = 8) -> str:
    """Return a multiple of a factor, with only the digits that mean something."""
    if factor.interval is None:
        if factor.method != "exact":
            digits = _REPLAY_DIGITS
        return f"{scale * factor:.{digits}g}"
    figure = Figure(factor, *factor.interval).times(scale)
    return figure.rounded(figure.estimate)


def _interval_in_words(factor: Factor, lower_is_safe: bool) -> str:
    if factor.interval is None or factor == math.inf:
        return ""
    if factor.interval[1] == math.inf:
        return f" A factor of {factor.interval[0]:.3g} is safe, and no limit was found."
    if factor == 0:
        return ""
    low, high = map(Figure(factor, *factor.interval).rounded, factor.interval)
    safe = low if lower_is_safe else high
    return f" The 95% interval of the factor is {low} to {high}, so {safe} is safe."


def _answer_of(factor: Factor, words: str, lower_is_safe: bool) -> Answer:
    beyond = "Below a factor of" if lower_is_safe else "Above a factor of"
    words += _interval_in_words(factor, lower_is_safe) + _missed_again(factor, beyond) + _unstable(factor.queue)
    return _found(factor, words)


def _highest_rate(queue: PriorityQueue) -> float:
    description = description_of(queue)
    if description.schedule is None:
        return description.rate
    return float(description.timetable.rates_of(None).max())


def _users(model: Model, factor: Factor, classes: list[int | str] | None) -> Answer:
    description = description_of(model.queue)
    scaled = range(len(description.classes)) if classes is None else description.indices(classes)
    closed = users_in(model.queue, scaled)
    present = sum(closed.values())
    if factor.queue is None:
        return _answer_of(factor, "There can be any number of users without breaking an SLA.", lower_is_safe=True)
    words = f"There can be {_some(factor.users, 'users')}, where there are {present:,} now."
    if len(users_in(model.queue)) > 1:
        shares = (f"{count:,} of {model.queue.names[k]}" for k, count in users_in(factor.queue, scaled).items())
        words += f" That is {', '.join(shares)}."
    if any(description.classes[k].rate for k in scaled if k not in closed):
        words += f" The arrival rates that change with them are then {factor:.4g} times what they are."
    if factor.interval is not None and factor.binding is not None:
        too_many = round(factor.interval[1] * present)
        if too_many > factor.users + 1:
            words += f" More are too close to call, and {too_many:,} are too many."
    if factor.holds_to:
        words += f" With fewer than about {round(factor.holds_to * present):,} an SLA is missed again."
    words += _unstable(factor.queue)
    return _found(factor, words)._replace(users=factor.users)


def _load(model: Model, asking: Asking) -> Answer:
    classes = asking.classes
    factor = max_load(model.queue, model.slas, classes=classes, **asking.how)
    if users_in(model.queue, None if classes is None else description_of(model.queue).indices(classes)):
        return _users(model, factor, classes)
    words = "The arrival rates"
    if classes is not None:
        words += f" of {', '.join(map(str, classes))}"
    change = "can grow" if factor >= 1 else "must fall"
    if factor.queue is None:
        words += " can grow without breaking an SLA."
    elif description_of(model.queue).has_users:  # whose rate, and so the total, depends on the answers that they get
        words += f" {change} to {_amount(factor)} times what they are, with the same users."
    else:
        unit = model.time_unit if SECONDS[model.time_unit] > 1 else "s"
        rate = _highest_rate(factor.queue) * float(SECONDS[unit] / SECONDS[model.time_unit])
        words += f" {change} to {_amount(factor)} times what they are: "
        words += f"{_amount(factor, rate / factor)}/{unit}"
        load = _amount(factor, description_of(factor.queue).load / factor, 6)
        if not description_of(factor.queue).knows_lost_work:
            load += " before some lost work"
        if model.queue.schedule is None:
            words += f" in all, a load of {load}."
        else:
            words += f" in the busiest step, and a load of {load} on average."
    return _answer_of(factor, words, lower_is_safe=True)


def _speed(model: Model, asking: Asking) -> Answer:
    factor = min_speed(model.queue, model.slas, **asking.how)
    need = "must be" if factor > 1 else "need only be"
    return _answer_of(factor, f"Service {need} {_amount(factor)} times as fast.", lower_is_safe=False)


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
        words += " A larger --budget may settle it."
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
        return Answer(names, f"This order follows the c-mu rule: {', '.join(names)}.", "exact", queue=best)
    words = f"This order meets every SLA: {', '.join(names)}."
    return Answer(names, words + _unstable(best), method_for(best, asking), queue=best)


def _aging(model: Model, asking: Asking) -> Answer:
    best = best_aging(model.queue, model.slas, **asking.how)
    words = (
        "Every SLA is met if no job is preempted, and the next to be served is the one with the largest product of its "
        f'wait and its slope (the discipline "accumulating"). The slopes are {slopes_in_words(best)}.'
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
