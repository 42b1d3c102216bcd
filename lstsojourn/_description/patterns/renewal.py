"""Arrivals with independent gaps of any law."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..._core.audience import a_whole_law
from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..._distributions.distribution import time_of
from ..._distributions.law import Law, check_law
from ..._distributions.phase_form import phase_form_if_any
from ..monotony import Monotony
from .pattern import Pattern
from .process import Process, Rhythm

# Some laws draw differently for different counts, so the count must not depend on the jobs wanted.
_GAPS_AT_ONCE = 2**14
# The gaps that a run must show are those up to the one that leaves this share of their second moment unseen.
_UNSEEN = 0.1
_TAILS = 10.0 ** np.arange(-0.25, -12, -0.25)


class Renewal(Pattern):
    """Arrivals whose gaps are independent. Gaps that vary less than exponential ones pace the jobs.

    Parameters
    ----------
    gaps : Law
        Only its shape matters, since it is rescaled to the class's arrival rate. Answers are exact for a phase-type
        law, such as `Erlang` or `Hyperexponential`, and simulated for any other.
    """

    _name = "renewal"
    _file_format = 2
    _dimensions: ClassVar[dict[str, int]] = {"gaps": 0}

    def __init__(self, gaps: Law) -> None:
        mean = check_law(gaps, "gaps").mean()
        if not 0 < mean < math.inf:
            raise ModelError(f"gaps needs a mean that is positive and finite, not {mean:g}")
        if time_of(gaps).evaluator.moments_only:
            raise ModelError(f"gaps needs a whole law: use {a_whole_law()} to fit one to two moments")
        self._set(_arguments={"gaps": gaps})

    def _build(self) -> Process:
        return _RenewalProcess(self._arguments["gaps"])


class _RenewalProcess(Process):
    name = "renewal"
    monotony = Monotony.OF_EACH_JOB
    gap: Law

    def __init__(self, law: Law) -> None:
        self.gap = law
        self._rhythm: Rhythm | None = None

    def phases(self) -> tuple[Floats, Floats] | None:
        form = phase_form_if_any(self.gap)
        if form is None:
            return None
        start = form[0]
        moves = form[1] * self.gap.mean()
        return moves, np.outer((-moves.sum(axis=1)).clip(0), start)

    def gaps(self, rng: np.random.Generator, count: int) -> Iterator[Floats]:
        first = rng.random()  # streams must not all start together
        while True:
            gaps = self.gap.rvs(_GAPS_AT_ONCE, rng) / self.gap.mean()
            gaps[0] *= first
            first = 1.0
            yield gaps

    def rhythm(self) -> Rhythm:
        if self._rhythm is None:
            scv = self.gap.var() / self.gap.mean() ** 2
            self._rhythm = Rhythm(scv, self._jobs_between_long_gaps(scv), 1 / scv if scv else math.inf)
        return self._rhythm

    def _jobs_between_long_gaps(self, scv: float) -> float:
        """Between its rare long gaps, a stream runs faster than its mean. A run must hold many such spells."""
        if scv <= 1:
            return 0.0
        if scv == math.inf:
            return math.inf
        gaps = self.gap.estimate("isf", _TAILS).value / self.gap.mean()
        unseen = np.cumsum((gaps * _TAILS)[::-1])[::-1]  # about the share of the time that lies in longer gaps
        return float(1 / _TAILS[np.argmax(unseen < _UNSEEN / 2)] / 10)
