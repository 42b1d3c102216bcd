"""Planning answers: ordinary numbers that also say which SLA decides them."""

from typing import Any

from .._core.digits import USUAL_DIGITS
from .._core.frozen import Frozen, with_fields
from .._core.rounding import rounded_down, rounded_up
from .._core.table import Cell, Table, as_html, explained
from .._queues.queue import PriorityQueue, description_of
from .sla import SLA

# Enough for any number of servers.
_DIGITS_OF_AN_END = 5


def _as_html(name: str, value: Cell, answer: "Factor | ServerCount") -> str:
    cells = {name: value, "method": answer.method, "set by": answer.binding}
    if answer.interval is not None:
        low, high = answer.interval
        cells["95% interval"] = f"{rounded_down(low, _DIGITS_OF_AN_END)} to {rounded_up(high, _DIGITS_OF_AN_END)}"
    if isinstance(answer, Factor) and answer.users is not None:
        cells["users"] = answer.users
    elif answer.queue is not None and not description_of(answer.queue).has_users:
        cells["load there"] = description_of(answer.queue).load
    return as_html(explained(Table(list(cells), [list(cells.values())]), why_simulated(answer)))


class Factor(Frozen, float):
    """The float that `max_load` and `min_speed` return.

    Attributes
    ----------
    binding : SLA or None
        The SLA that is just met. None if no SLA sets a limit.
    queue : PriorityQueue or None
        The queue at this factor. Classes without an SLA may be unstable in it.
    holds_to : float
        The other end of the range of factors that meet the SLAs. It is 0 for a load and ``inf`` for a speed,
        unless, as with vacations, a lighter load can be worse.
    method : {"exact", "simulate", "replay"}
    interval : tuple of float, or None
        The 95% interval of a simulated factor, which is itself the best estimate. The SLAs were surely met at one
        end, and surely missed at the other. None for an exact factor. For a replay it covers what is left to
        chance, such as the jobs that were thinned or added, and is None if nothing is.
    users : int or None
        If `max_load` scaled `Users`, how many there can be, over all the scaled classes. The factor is that number
        over the present one. If it is simulated, it is the most that surely meet the SLAs, where `interval` starts.
    """

    binding: SLA | None
    # `Any` stands for a None that most callers know they cannot get, and spares them a check for it.
    queue: PriorityQueue | Any
    holds_to: float
    method: str
    interval: tuple[float, float] | Any
    users: int | Any = None
    _why_simulated: str = ""

    def _repr_html_(self) -> str:
        safely = rounded_down if self.holds_to < self else rounded_up
        return _as_html("factor", float(safely(self, USUAL_DIGITS)), self)


def factor_of(
    value: float,
    binding: SLA | None,
    queue: PriorityQueue | None,
    holds_to: float,
    interval: tuple[float, float] | None,
    method: str,
) -> Factor:
    return with_fields(Factor(value), binding=binding, queue=queue, holds_to=holds_to, interval=interval, method=method)


class ServerCount(Frozen, int):
    """The int that `min_servers` and `min_replicas` return.

    Attributes
    ----------
    binding : SLA or None
        The SLA that one fewer misses by most. None if there cannot be fewer.
    queue : PriorityQueue
        The queue with this many servers, or replicas.
    method : {"exact", "simulate", "replay"}
    interval : tuple of int, or None
        For a simulated count, the fewest that may be enough and the fewest that surely are, at 95%. The
        second is the count itself. None for an exact count, and for a replay in which nothing is left to chance.
    """

    binding: SLA | None
    queue: PriorityQueue
    method: str
    interval: tuple[int, int] | Any
    _doubt: str = ""
    _noun: str = "servers"
    _why_simulated: str = ""

    def _repr_html_(self) -> str:
        return _as_html(self._noun, int(self), self)


def count_of(
    noun: str, queue: PriorityQueue, binding: SLA | None, interval: tuple[int, int] | None, method: str, doubt: str = ""
) -> ServerCount:
    """Return a queue's "servers" or its "replicas" as an answer."""
    count = ServerCount(getattr(queue, noun))
    return with_fields(count, binding=binding, queue=queue, interval=interval, method=method, _doubt=doubt, _noun=noun)


def doubt_of(count: ServerCount) -> str:
    """Return why a count is less sure than its interval says, or ""."""
    return count._doubt  # noqa: SLF001


def why_simulated(answer: Factor | ServerCount) -> str:
    """Return why an answer was simulated although it could have been exact, or ""."""
    return answer._why_simulated  # noqa: SLF001
