"""Planning answers: ordinary numbers that also say which SLA decides them."""

from typing import Any

from .._core.frozen import Frozen, with_fields
from .._queues.queue import PriorityQueue
from .sla import SLA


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
    """

    binding: SLA | None
    # It is None only for an endless factor. `Any` spares every caller a check for that, as the standard library does.
    queue: PriorityQueue | Any
    holds_to: float


def factor_of(value: float, binding: SLA | None, queue: PriorityQueue | None, holds_to: float) -> Factor:
    return with_fields(Factor(value), binding=binding, queue=queue, holds_to=holds_to)


class ServerCount(Frozen, int):
    """The int that `min_servers` returns.

    Attributes
    ----------
    binding : SLA or None
        The SLA that one server fewer misses by most. None if one server is enough.
    queue : PriorityQueue
        The queue with this many servers.
    """

    binding: SLA | None
    queue: PriorityQueue


def server_count(queue: PriorityQueue, binding: SLA | None) -> ServerCount:
    return with_fields(ServerCount(queue.servers), binding=binding, queue=queue)
