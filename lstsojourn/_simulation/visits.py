"""The stays of jobs at the replicas, which are what is counted. With callers they are attempts, wanted or not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .jobs import Jobs
from .kernel.traffic import BEGAN_AT, LEFT_AT, OF_KIND, OF_RUN, SENT_AT
from .workload import Workload


class Visits(NamedTuple):
    """A row for each, in no particular order."""

    runs: Array
    kinds: Array
    arrivals: Floats
    waiting: Floats
    sojourn: Floats

    @property
    def exits(self) -> Floats:
        return self.arrivals + self.sojourn

    def chosen(self, which: Array) -> "Visits":
        return self if which.all() else Visits(*(column[which] for column in self))

    def of_class(self, k: int | None) -> "Visits":
        return self if k is None else self.chosen(self.kinds == k)

    def present_at(self, times: Floats) -> "Visits":
        """Return those that are under way at a time, which is given for each run."""
        own = times[self.runs]
        return self.chosen((self.arrivals <= own) & (self.exits > own))


def joined_visits(parts: Sequence[Visits]) -> Visits:
    return parts[0] if len(parts) == 1 else Visits(*map(np.concatenate, zip(*parts, strict=True)))


def visits_of(workload: Workload, jobs: Jobs) -> Visits:
    """Return the visits of requests that are one job each."""
    runs = np.zeros(jobs.kinds.size, np.int32) if workload.runs is None else workload.runs
    return Visits(runs, jobs.kinds, workload.arrivals, jobs.waiting, jobs.sojourn)


def visits_in(ledger: Floats) -> Visits:
    """Copy some rows that the kernel has written."""
    sent = ledger[:, SENT_AT].copy()
    runs = ledger[:, OF_RUN].astype(np.int32)
    return Visits(
        runs, ledger[:, OF_KIND].astype(np.int32), sent, ledger[:, BEGAN_AT] - sent, ledger[:, LEFT_AT] - sent
    )
