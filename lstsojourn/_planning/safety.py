"""What a plan would need so that it cannot collapse."""

import math

from .._answers.collapse import collapse_of
from .._answers.settings import Settings
from .._queues.queue import PriorityQueue, description_of
from .servers import Resource


def safe_count(queue: PriorityQueue, resource: Resource, count: int, settings: Settings) -> int | None:
    """Return a number of servers or replicas, from `count` on, with which the service always recovers, or None."""
    while count in resource.allowed:
        collapse = collapse_of(description_of(resource.given(queue, count)), settings)
        if collapse is None:
            return count
        count = max(math.floor(count / collapse.safe_load), count) + 1
    return None
