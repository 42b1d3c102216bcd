"""The transform of the time of a job of size x, under each discipline that orders jobs by size.

Each is T(s) = before * exp(-s x - delay). The same formulas take arrays of transforms, series of moments, and their
limits at large s. They are due to Phipps (1956) and to Schrage and Miller (1966), and for LAS to Schrage (1967).
"""

from collections.abc import Callable
from typing import NamedTuple

from ..._core.arithmetic import Number


class Meets(NamedTuple):
    """What a job of size x meets. Jobs that can overtake it stretch s to u, by Kendall's equation."""

    #: 1 less the load of all jobs, of those up to size x, and of all jobs cut off at size x.
    idle: Number
    idle_up_to: Number
    idle_if_capped: Number
    #: The arrival rate of larger jobs.
    rate_above: Number
    #: With B(y) = (1 - exp(-u y)) / u: B(x); 1 less the rate of B(y) over the sizes that the job must wait for; and,
    #: on request, its rate over the larger sizes.
    own: Number
    spare: Number
    larger: Callable[[], Number]
    #: (u - s) x, and the integral of u - s over the sizes up to x.
    held_up: Number
    held_up_as_it_shrinks: Number


class Rule(NamedTuple):
    """`before` is the transform of the time to clear what the job finds, and `delay` what interruptions add."""

    before: Callable[[Meets], Number]
    delay: Callable[[Meets], Number]
    #: Whether larger jobs overtake it too, until they have had as much service. Its own service then starts at once.
    is_capped: bool = False


RULES = {
    "sjf": Rule(lambda m: (m.larger() + m.idle) / m.spare, lambda m: m.held_up * 0),
    "psjf": Rule(lambda m: m.idle_up_to / m.spare, lambda m: m.held_up),
    "srpt": Rule(lambda m: (m.own * m.rate_above + m.idle_if_capped) / m.spare, lambda m: m.held_up_as_it_shrinks),
    "las": Rule(lambda m: m.idle_if_capped / m.spare, lambda m: m.held_up, is_capped=True),
}
