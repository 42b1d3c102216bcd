"""What became of each job of a run."""

from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .._description.outcomes import ASKED, ATTEMPTS, OF_SERVED, SERVED, SHARES, STAY, WASTED
from .kernel.traffic import ASKED_FOR, COST_COLUMNS, IN_VAIN, SENT, STAYED, WAITED

#: The times for which a request's attempts, wanted or not, were at the replicas and were waiting there, summed. By
#: Little's law they give the mean numbers of attempts.
ATTEMPTS_STAY = "stay of attempts"
ATTEMPTS_WAIT = "wait of attempts"
_COLUMNS = {ATTEMPTS: SENT, ASKED: ASKED_FOR, WASTED: IN_VAIN, ATTEMPTS_STAY: STAYED, ATTEMPTS_WAIT: WAITED}


class Jobs(NamedTuple):
    """The class index, wait, sojourn time, fate and costs of each request, in order of arrival.

    Both times of a lost job are the time for which it stayed.
    """

    kinds: Array
    waiting: Floats
    sojourn: Floats
    fates: Array
    #: A row for each, which `measure` reads. Where each request is one job, the row has only its work, and
    #: then the part of that which it lost, if jobs restart.
    costs: Floats

    def _cost(self, what: str) -> Floats:
        if self.costs.shape[1] == COST_COLUMNS:
            return self.costs[:, _COLUMNS[what]]
        if what == WASTED and self.costs.shape[1] > 1:
            return self.costs[:, 1]
        if what in (ATTEMPTS, WASTED):
            return np.full(self.kinds.size, float(what == ATTEMPTS))
        return {ASKED: self.costs[:, 0], ATTEMPTS_STAY: self.sojourn, ATTEMPTS_WAIT: self.waiting}[what]

    def measure(self, what: str, k: int | None) -> tuple[Floats, Array | None]:
        """Return a value for each job, and which of them count: by default, all."""
        own = None if k is None else self.kinds == k
        if what in SHARES:
            return np.isin(self.fates, SHARES[what]).astype(float), own
        if what in _COLUMNS:
            return self._cost(what), own
        if what == STAY:
            return self.sojourn, own
        if what in OF_SERVED:
            return np.where(self.fates == SERVED, getattr(self, OF_SERVED[what]), np.inf), own
        times = self.sojourn - self.waiting if what == "completion" else getattr(self, what)
        if not self.fates.any():
            return times, own
        served = self.fates == SERVED
        if own is None:
            return times, served
        return times, own & served

    def values(self, what: str, k: int | None) -> Floats:
        """Return the values that count."""
        values, chosen = self.measure(what, k)
        return values if chosen is None else values[chosen]
