"""The *offered wait* of M/M/c/K+G: how long an arrival would wait if it never gave up.

Let H(x) be the arrival rate times the mean of min(patience, x). An arrival finds j jobs waiting and is offered the wait
x with a density proportional to exp(-c mu x) H(x)**j / j! (Movaghar, 1998; Brandt and Brandt, 1999). With unlimited
room the sum over j is the exponential of Baccelli and Hebuterne (1981). No transform has to be inverted.

The logarithm of the density is concave, so it is integrated on panels around its one peak.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._core.caching import cached_property
from ..._core.erlang import log_odds_of_a_free_server, log_partial_sum, log_term
from ..._core.numbers import EPS, Floats
from ..._description.description import Description
from ..._description.outcomes import Outcomes
from ..._distributions.law import Law, tree_of
from ..._transforms.hints import Grade
from ..._transforms.node import Kind
from ..split_law import SplitLaw
from .curve import DEPTH, Curve, Measured, Peak, nodes_between, resolve_peak

# The search for the bulk of the waits covers these octaves, in units of the time between two departures.
_OCTAVES = np.arange(-2, 330.0)
# The exponent is a difference of large terms, and has this many of their roundings.
_ROUNDINGS = 2
# Each of these panels is a quarter of the next, so that they reach below any wait that doubles can tell from 0.
_EARLY_PANELS = 100


class Patience:
    """One law of patience. Without a law, it is endless."""

    def __init__(self, law: Law | None) -> None:
        self._split: SplitLaw | None = None
        self._integral: Curve | None = None
        #: The times between which its functions are smooth.
        self.marks = np.empty(0)
        if law is None:
            return
        self._split = split = SplitLaw(law)
        self.marks = split.atoms.times
        if split.is_continuous:
            ends = split.panel_ends(0)
            self.marks = np.union1d(self.marks, ends)
            # Waits may be far shorter than the patience, and the integral must keep its digits there.
            ends = np.union1d(ends, ends[1] / 4.0 ** np.arange(_EARLY_PANELS))
            sf, _ = split.continuous_sf(nodes_between(ends))
            self._integral = Curve.through(ends, sf).integral()

    def _function(self, kind: Kind, x: Floats, if_endless: float) -> tuple[Floats, Floats]:
        if self._split is None:
            return np.full(x.shape, if_endless), np.zeros(x.shape)
        time = self._split.time
        value, error = time.evaluate(kind, x.ravel(), thorough=time.grade >= Grade.KINKED)
        return value.reshape(x.shape), error.reshape(x.shape)

    def outlasts(self, x: Floats) -> tuple[Floats, Floats]:
        return self._function("sf", x, if_endless=1.0)

    def runs_out(self, x: Floats) -> tuple[Floats, Floats]:
        return self._function("cdf", x, if_endless=0.0)

    def time_spent(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the mean time that a job spends waiting when it is offered x, and its error."""
        if self._split is None:
            return x, np.zeros(x.shape)
        times, masses = self._split.atoms
        passed = np.searchsorted(times, x)
        until_gone = np.append(0, np.cumsum(times * masses))[passed]
        still_waiting = np.append(np.cumsum(masses[::-1])[::-1], 0)[passed]
        spent = until_gone + x * still_waiting
        if self._integral is not None:
            spent = spent + self._integral.at(x).clip(0, x)
        relative_error = EPS
        if self._split.time.grade >= Grade.KINKED:
            relative_error += self._split.error
        return spent, relative_error * spent


def _everywhere(x: Floats) -> tuple[Floats, Floats]:
    return np.ones(x.shape), np.zeros(x.shape)


class OfferedWait:
    """Every mass here is a logarithm, and is relative to the chance that all servers are busy and no job waits."""

    def __init__(self, description: Description) -> None:
        classes = description.classes
        servers = description.servers
        #: The rate of one server.
        self.rate = 1 / tree_of(classes[0].service).scale
        self._drain = servers * self.rate
        self._places = None if description.capacity is None else description.capacity - servers
        known = {law: Patience(law) for law in {member.patience for member in classes}}
        self._patience = [known[member.patience] for member in classes]
        self._arrivals = dict.fromkeys(known.values(), 0.0)
        for patience, member in zip(self._patience, classes, strict=True):
            self._arrivals[patience] += float(member.rate)
        #: The mass of the arrivals that find a server free.
        self.log_free = log_odds_of_a_free_server(servers, description.rate / self.rate)
        self._peaks: dict[tuple[str, Patience | None], Peak] = {}

    def _exponent(self, x: Floats, of_waiting_jobs: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        waiting = np.zeros(x.shape)
        error = np.zeros(x.shape)
        for patience, rate in self._arrivals.items():
            if rate:
                spent, spent_error = patience.time_spent(x)
                waiting += rate * spent
                error += rate * spent_error
        growth = of_waiting_jobs(waiting.clip(np.finfo(float).tiny))
        if self._places is not None:
            error *= self._places / waiting.clip(self._places)
        rounding = _ROUNDINGS * EPS * (1 + self._drain * x + abs(growth))
        return math.log(self._drain) - self._drain * x + growth, error + rounding

    def _admitted(self, x: Floats) -> tuple[Floats, Floats]:
        if self._places is None:
            return self._exponent(x, np.positive)
        return self._exponent(x, partial(log_partial_sum, self._places))

    def _peak(self, exponent: Measured, weight: Measured, kink: float = 0.0) -> Peak:
        marks = 2**_OCTAVES / self._drain
        with np.errstate(all="ignore"):
            # A concave exponent that has fallen this far below its own peak never returns.
            logs = exponent(marks)[0]
            last = min(np.flatnonzero(logs > logs.max() - 8 * DEPTH)[-1] + 1, marks.size - 1)
            own = np.concatenate([[kink], *(patience.marks for patience in self._arrivals)])
            return resolve_peak(exponent, weight, np.union1d([0, *marks[: last + 1]], own[own < marks[last]]))

    def _weighted(self, weight: str, k: int) -> Peak:
        """Return the density of the admitted arrivals, times one of the functions of class k's patience."""
        key = weight, self._patience[k]
        if key not in self._peaks:
            self._peaks[key] = self._peak(self._admitted, getattr(self._patience[k], weight))
        return self._peaks[key]

    @cached_property
    def _waiting(self) -> Peak:
        return self._peak(self._admitted, _everywhere)

    @cached_property
    def _blocked(self) -> tuple[float, float]:
        """The mass of the arrivals that find the room full, and its relative error."""
        if self._places is None:
            return -math.inf, 0.0
        peak = self._peak(partial(self._exponent, of_waiting_jobs=partial(log_term, self._places)), _everywhere)
        return peak.log_area, peak.error

    def served(self, classes: Sequence[int], rates: Sequence[float]) -> Peak:
        """Return the density of the waits of the served jobs, over the arrivals of some classes."""
        if len({self._patience[k] for k in classes}) == 1:
            return self._weighted("outlasts", classes[0])

        def outlasts(x: Floats) -> tuple[Floats, Floats]:
            parts = np.array([self._patience[k].outlasts(x) for k in classes])
            value, error = np.tensordot(np.divide(rates, sum(rates)), parts, 1)
            return value, error

        return self._peak(self._admitted, outlasts)

    @cached_property
    def _log_total(self) -> float:
        return float(np.logaddexp.reduce([self.log_free, self._waiting.log_area, self._blocked[0]]))

    def outcomes(self, k: int) -> tuple[Outcomes, float]:
        """Return the shares of class k, and their absolute error."""
        served, gone = self._weighted("outlasts", k), self._weighted("runs_out", k)
        with np.errstate(divide="ignore"):
            logs = np.array([self.log_free, served.log_area, self._blocked[0], gone.log_area])
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        free, waited, blocked, abandoned = shares.tolist()
        error = float((shares * (1 - shares)) @ [0, served.error, self._blocked[1], gone.error])
        return Outcomes(free + waited, blocked, abandoned), 2 * error

    def mean_time_waiting(self, k: int, up_to: float = math.inf) -> float:
        """Return the mean over all arrivals of class k, those that give up and those that are blocked too."""
        if up_to == math.inf:
            peak = self._weighted("time_spent", k)
        else:
            peak = self._peak(self._admitted, lambda x: self._patience[k].time_spent(x.clip(max=up_to)), up_to)
        return math.exp(peak.log_area - self._log_total)
