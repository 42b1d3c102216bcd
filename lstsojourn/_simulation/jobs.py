"""What became of each job of a run."""

from typing import NamedTuple

import numpy as np

from .._core.numbers import Array, Floats
from .._description.outcomes import OF_SERVED, SERVED, SHARES, STAY


class Jobs(NamedTuple):
    """The class index, wait, sojourn time and fate of each job, in order of arrival.

    Both times of a lost job are the time for which it stayed.
    """

    kinds: Array
    waiting: Floats
    sojourn: Floats
    fates: Array

    def measure(self, what: str, k: int | None) -> tuple[Floats, Array | None]:
        """Return a value for each job, and which of them count: by default, all."""
        own = None if k is None else self.kinds == k
        if what in SHARES:
            return np.isin(self.fates, SHARES[what]).astype(float), own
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
