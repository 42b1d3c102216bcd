"""The queues that a comparison sets side by side."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from .._core.audience import argument, worded
from .._core.errors import ModelError, brief, located, one_of
from .._core.numbers import listed
from .._description.callers import BALANCERS, Caller
from .._description.disciplines import discipline_named, discipline_names
from .._description.disciplines.by_class import BY_CLASS
from .._queues.checks import unused_under
from .._queues.model_table import caller_in_words
from .._queues.queue import PriorityQueue, description_of

Callers: TypeAlias = Sequence[Caller | None] | Mapping[str, Caller | None]
_USUAL = ("fcfs", "ps", "sjf", "srpt")


class Variants(NamedTuple):
    #: What differs: "discipline", "balancer" or "caller".
    subject: str
    queues: dict[str, PriorityQueue]


def under(queue: PriorityQueue, discipline: str) -> PriorityQueue:
    """Return the queue under a discipline, without the classes' settings that it has no use for."""
    if discipline == queue.discipline:
        return queue
    unused = dict.fromkeys(["preemptible", *unused_under(discipline_named(discipline))])
    return queue._replace(discipline=discipline, classes=[member._replace(**unused) for member in queue.classes])


def _discipline_names(queue: PriorityQueue, disciplines: Sequence[str] | None) -> list[str]:
    if isinstance(disciplines, str):
        raise ModelError(f"disciplines must be a list of some of {', '.join(discipline_names())}")
    if disciplines is not None:
        return [discipline_named(name).name for name in listed(disciplines, "disciplines")]
    is_in_order_of_arrival = queue.discipline in BY_CLASS and len(set(description_of(queue).levels)) == 1
    if is_in_order_of_arrival:
        return list(_USUAL)
    return [queue.discipline, *_USUAL]


def _by_balancer(queue: PriorityQueue, balancers: Sequence[str]) -> dict[str, PriorityQueue]:
    if isinstance(balancers, str):
        raise ModelError(f"balancers must be a list of some of {', '.join(BALANCERS)}")
    names = [one_of("balancer", name, BALANCERS) for name in listed(balancers, "balancers")]
    if queue.replicas == 1:
        raise ModelError(
            f"with one replica a balancer has no choice, so all are the same: set {argument('replicas')} to 2 or more"
        )
    return {name: queue._replace(balancer=name) for name in names}


def _by_caller(queue: PriorityQueue, callers: Callers) -> dict[str, PriorityQueue]:
    given = listed(list(callers.values()) if isinstance(callers, Mapping) else callers, "callers")
    for caller in given:
        if not isinstance(caller, Caller | None):
            raise ModelError(f"each of the callers must be a Caller or None, not {brief(caller)}")
    names = list(callers) if isinstance(callers, Mapping) else list(map(caller_in_words, given))
    queues: dict[str, PriorityQueue] = {}
    for name, caller in zip(names, given, strict=True):
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"a caller's name must be text that is not blank, not {brief(name)}")
        with located(f"caller {name!r}"):
            changed = queue._replace(classes=[member._replace(caller=caller) for member in queue.classes])
        if queues.setdefault(name, changed) != changed:
            raise ModelError(f"two callers would both be shown as {name!r}: give a mapping from names to callers")
    return queues


def variants_of(
    queue: PriorityQueue, disciplines: Sequence[str] | None, balancers: Sequence[str] | None, callers: Callers | None
) -> Variants:
    if sum(given is not None for given in (disciplines, balancers, callers)) > 1:
        raise ModelError(
            f"compare one thing at a time: give {argument('disciplines')}, {argument('balancers')} or "
            f"{worded('callers', '--caller')}"
        )
    if balancers is not None:
        return Variants("balancer", _by_balancer(queue, balancers))
    if callers is not None:
        return Variants("caller", _by_caller(queue, callers))
    return Variants("discipline", {name: under(queue, name) for name in _discipline_names(queue, disciplines)})
