"""The timeline that shows a schedule against its SLAs."""

from collections.abc import Sequence

from .._planning.sla import MEAN, SLA
from .._queues.queue import PriorityQueue
from .._queues.timeline import Timeline
from .asking import How


def timeline_for(queue: PriorityQueue, slas: Sequence[SLA], time: str, percentile: float, how: How) -> Timeline:
    """Return the time and the percentiles that the SLAs limit. The given ones stand in where they limit none."""
    timed = [sla for sla in slas if not isinstance(sla.percentile, str) or sla.percentile == MEAN]
    if timed:
        time = timed[0].time
    levels = {sla.percentile for sla in timed if sla.time == time and sla.percentile != MEAN}
    return queue.timeline(sorted(levels) or [percentile], time=time, **how)
