"""The nearest model with a quick exact answer, from which a simulated count takes its first guess."""

import math

from .._distributions.smooth import Exponential
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue, description_of
from .shortcuts import is_one_plain_line


def erlangs_model_of(queue: PriorityQueue) -> PriorityQueue | None:
    """Return the queue with the same rates and load whose jobs are all exponential alike, if that is at all near.

    Closer laws would cost more to solve than the short runs that they save.
    """
    description = description_of(queue)
    is_steady = description.schedule is None and description.log is None and not description.patterns
    if not (is_steady and is_one_plain_line(description)) or description.has_losses:
        return None
    work = float(sum(member.rate * member.service.mean() for member in description.classes if member.rate))
    if not 0 < work < math.inf:
        return None
    law = Exponential(mean=work / description.rate)
    if not description.discipline.ranks_classes:
        return PriorityQueue([JobClass(member.arrival_rate, law, name=member.name) for member in queue.classes], "fcfs")
    classes = [JobClass(each.arrival_rate, law, name=each.name, priority=each.priority) for each in queue.classes]
    return PriorityQueue(classes, "non-preemptive")
