"""Delay by busy periods: the time to clear some work while jobs of higher priority keep arriving."""

import math

import numpy as np

from ..._core.arithmetic import Coefficient, Number
from ..._core.caching import cached_property
from ..._core.numbers import TINY
from ..hints import Hints
from ..node import Node, Transforms
from ..roughness.delay_edges import delayed_edges
from ..roughness.edges import Edges, Reach
from ..roughness.ripples import Ripple, arrival_ripples
from ..series import Series
from .combine import is_zero
from .interruptions import Interruptions

# Work whose variance, in radians squared of a ripple, is above this damps the ripple by exp(-50).
_BLURRED = 100
# A delay is taken to be over after this many times its mean.
_LONGEST_DELAY = 8


class Delay(Node):
    """The time to clear `work` and every interruption that arrives before it is done: X(s) becomes X(u(s))."""

    def __init__(self, work: Node, interruptions: Interruptions) -> None:
        super().__init__(work.ops, work, interruptions.service)
        self.work = work
        self.interruptions = interruptions
        self.at_zero = work.at_zero

    def transform(self, s: Number) -> Transforms:
        stretch = self.interruptions.stretch(s)
        work = self.work.transform(s * stretch)
        return Transforms(work.positive_lst, work.survival * stretch)

    def series(self, order: int) -> Series:
        return self.work.series(order).compose(self.interruptions.series(order))

    def sample(self, rng: np.random.Generator, size: int) -> None:
        return None

    @cached_property
    def mean(self) -> Coefficient:
        return self.work.mean / self.interruptions.spare

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.work.support[0], math.inf

    @cached_property
    def hints(self) -> Hints:
        return _DelayHints(self)


class _DelayHints(Hints):
    passes_bends = True

    def __init__(self, node: Delay) -> None:
        super().__init__(node)
        self._work, self._service = self.children
        self._interruptions = node.interruptions

    def edges(self, reach: Reach) -> Edges:
        rate = float(self._interruptions.rate)
        return delayed_edges(self._work.edges(reach), rate, self._service.edges(reach), reach)

    @cached_property
    def has_atoms(self) -> bool:
        return self._work.has_atoms

    @cached_property
    def continues(self) -> bool:
        return self._interruptions.exponential and self._work.continues

    @cached_property
    def real_singularities(self) -> bool:
        return self._interruptions.exponential and self._work.real_singularities

    @cached_property
    def decay(self) -> float:
        """The first singularity is the branch point of u(s), or the s at which u(s) reaches that of the work."""
        if self._work.decay == 0:
            return 0.0
        branch_point = self._interruptions.branch_point
        if self._work.decay >= branch_point.depth:
            return branch_point.decay
        return -float(self._interruptions.s_of(np.array([0j - self._work.decay]))[0].real)

    @cached_property
    def ripples(self) -> list[Ripple]:
        above = self._interruptions
        return delayed_ripples(self._work, above.service, float(above.rate), float(above.spare), self)


def delayed_ripples(work: Hints, service: Node, rate: float, spare: float, whole: Hints) -> list[Ripple]:
    """Return the ripples in the time to clear some work. That time's decay rate is costly, and seldom needed."""
    found = [Ripple(frequency, life / spare, horizon / spare) for frequency, life, horizon in work.ripples]
    pulses = [pulse for pulse in service.hints.pulses if pulse.narrow]
    for ripple in arrival_ripples(rate, pulses, lambda s: service.transform(s).survival):
        # Behind smooth work, a ripple needs one long busy period of pulses. Its chance fades by spare**2 / 2 with
        # each job, and half of that is counted on. The inverter takes out the tail's own decay.
        fading = spare**2 / (4 * max(pulse.mean for pulse in pulses)) - whole.decay
        found.append(ripple._replace(lifetime=min(ripple.lifetime, 1 / max(fading, TINY))))
        # Work that is itself sharper than the ripple shows it for as long as that work lasts.
        sharp = [pulse.mean for pulse in work.pulses if pulse.variance * ripple.frequency**2 < _BLURRED]
        lasts = _LONGEST_DELAY * max(sharp, default=0) / spare
        found.append(ripple._replace(horizon=min(ripple.horizon, lasts)))
    return found


def delay(work: Node, interruptions: Interruptions | None) -> Node:
    if interruptions is None or is_zero(work):
        return work
    return Delay(work, interruptions)
