"""The words for what restarts do to a class."""

import math

from .._distributions.law import label_of, tree_of
from .lost_work import Work, chance_beyond
from .member import ClassDescription
from .preemptions import POSITIVE
from .restarts import REPEAT
from .stretch import tail_rate

RESTARTS_REMEDY = "Let the jobs resume, split them into shorter ones, or have them preempted less often"


def why_endless(member: ClassDescription, work: Work, servers: int) -> str:
    """Say why the work of a class has no mean, or none that a double holds."""
    met = work.preemptions
    assert met is not None
    law = label_of(member.service)
    if tree_of(member.service).support[1] > met.longest:
        return f"jobs above it arrive at least every {met.longest:.6g}, so a job of {law} that needs longer never ends"
    if work.least < math.inf:
        return f"a job that has begun then needs at least {work.least_stay:.3g} on average to end"
    if member.on_preemption != REPEAT or work.moment_limit > 1:
        return f"a job of {law} would need more than 1e300 tries"
    if tail_rate(member.service):
        return (
            f"the chance that a try lasts for a time x falls at least as fast as the tail of {law}, whose rate is "
            f"{tail_rate(member.service):.6g}, so the work of a job has no mean"
        )
    words = f"the tail of {law} is heavier than exponential, so the work of a job has no mean at any arrival rate"
    if servers > 1 and met.likely > POSITIVE:
        share = chance_beyond(member.service, 1 / met.likely)
        words += (
            f". Even the oldest job is preempted about every {1 / met.likely:.3g}, and a share of {share:.2g} of the "
            "jobs is longer than that, so the queue may look fine for a long time"
        )
    return words
