"""What can become of a job, and the names of what is measured where jobs can be lost."""

from typing import NamedTuple


class Outcomes(NamedTuple):
    """The shares of the arriving jobs that are served, that find no room, and that give up waiting. They sum to 1."""

    served: float
    blocked: float
    abandoned: float

    @property
    def lost(self) -> float:
        """The share that is blocked or abandons."""
        return self.blocked + self.abandoned


ALL_SERVED = Outcomes(1.0, 0.0, 0.0)
#: The fate of one job, which is its place in `Outcomes`.
SERVED, BLOCKED, ABANDONED = range(3)

LOST = "lost"
#: Each of these is 1 for a job with one of some fates, and 0 for any other. So its mean is a share of the jobs.
SHARES = {LOST: (BLOCKED, ABANDONED), "blocked": (BLOCKED,), "abandoned": (ABANDONED,)}
#: The time for which any job is present, whatever its fate.
STAY = "stay"
#: A time in which a lost job counts as infinitely late, under the time of the served jobs that it extends.
OR_LOST = {"sojourn": "sojourn or lost", "waiting": "waiting or lost"}
OF_SERVED = {extended: time for time, extended in OR_LOST.items()}
#: The numbers of jobs, each under the time during which a job is counted.
COUNTED = {"sojourn": "number in system", "waiting": "number waiting"}
#: The time at which a schedule's backlog is gone.
BACKLOG = "backlog"
#: What a request costs: its attempts, the work that they ask for, and the service of those that do not answer it.
#: The work that a preempted job loses counts as both asked for and wasted. With new sizes, the rest is its last size.
ATTEMPTS = "attempts"
ASKED = "asked"
WASTED = "wasted"
COSTS = (ATTEMPTS, ASKED, WASTED)
