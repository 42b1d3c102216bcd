"""The wait of the jobs that are admitted to M/G/1/K.

An admitted job finds n jobs with the probability pi[n] that a departure leaves n behind. It then waits for the rest of
one service and for n - 1 whole ones. D[n] is pi[n] times the transform of the survival function of that rest, and q[n]
is the chance that a service starts with n jobs present. With S the transform of a service's survival function,

    (s - rate) D[n] + rate D[n - 1] = pi[n] - rate q[n] S(s)        and D[0] = 0.

The recursion multiplies an error by 1 / w at each step, where w = 1 - s / rate. So for small |w| it is run backwards.
"""

import math

import numpy as np

from ..._core.arithmetic import horner
from ..._core.caching import cached_property
from ..._core.errors import warn_inaccurate
from ..._core.numbers import EPS, Array, Floats
from ..._core.progress import still_working
from ..hints import Grade, Hints
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach, convolution_power, convolve, edge, prune, union
from ..roughness.ripples import Ripple, arrival_ripples
from ..series import Series
from .combine import backlog

# Over the whole room, the forward recursion may multiply an error by exp of this.
_LOG_GROWTH = 3.0
# The counts of arrivals are read from a circle on which that holds. With so many points, aliases are below rounding.
_POINTS_FOR_A_PLACE = 14
_FEWEST_PLACES = 16
# The chance of no arrival during a service is taken to be at least this, and the chain is rescaled at its inverse.
_LEAST_CHANCE = 1e-100
#: More room makes no difference once the jobs that would use it are this rare.
NEGLIGIBLE_OVERFLOW = 1e-12
_FIRST_ROOM = 32
_ROOM_GROWTH = 2
_POWERS_AT_ONCE = 256
# Where the powers of the service's transform are below this, the later terms of a sum are left out.
_LOG_NEGLIGIBLE = -40.0
# A moment draws a warning if its relative error is above this.
_MOMENT_ACCURACY = 1e-6
# But an error below this, in units of the mean service, draws none.
_NEGLIGIBLE_MOMENT = 1e-12
# The estimate of the noise in a moment may be this many times too low.
_NOISE_MARGIN = 30


class Departures:
    """The chain of the numbers of jobs that departures leave behind, for one server with room for `capacity`."""

    def __init__(self, rate: float, service: Node, capacity: int) -> None:
        from scipy import fft

        self.rate = rate
        self.service = service
        self.load = rate * service.scale
        self.places = capacity - 1
        self.radius = math.exp(-_LOG_GROWTH / max(self.places, _FEWEST_PLACES))
        count = 2 * fft.next_fast_len(_POINTS_FOR_A_PLACE * max(self.places, _FEWEST_PLACES) // 2)
        s = -rate * np.expm1(math.log(self.radius) - 2j * np.pi * np.arange(count // 2 + 1) / count)
        on_circle = rate * service.transform(s).survival
        damping = self.radius ** np.arange(capacity)
        # The chance of more than n arrivals during a service, and that of none.
        more = np.fft.irfft(on_circle, count)[:capacity] / damping
        none = float(service.transform(np.array([rate + 0j])).positive_lst[0].real + service.at_zero)
        self.left = self._solve(more, max(none, _LEAST_CHANCE))
        #: q, from n = 1 on.
        self.starts = np.append(self.left[0] + self.left[1], self.left[2:])
        # The chance that a service would end with n jobs or more if all were admitted, times radius**n.
        reaching = np.fft.irfft(np.fft.rfft(np.append(0, self.starts) * damping, count) * on_circle, count)
        self._overflow = reaching[capacity:] / self.radius**capacity

    def _solve(self, more: Floats, none: float) -> Floats:
        """Balance the crossings of each level. All terms are positive, so nothing cancels."""
        left = np.ones(more.size)
        backwards = more[:0:-1].copy()
        for n in range(1, more.size):
            left[n] = (left[0] * more[n - 1] + left[1:n] @ backwards[backwards.size - n + 1 :]) / none
            if left[n] > 1 / _LEAST_CHANCE:
                left[: n + 1] /= left[n]
        return np.asarray(left.clip(0) / left.sum())

    @cached_property
    def lost_in_a_service(self) -> float:
        """The mean number of jobs that are blocked for each one that is served."""
        return self.load - math.fsum(self.left[1:].tolist())

    @property
    def is_roomy(self) -> bool:
        """Whether more room would make no difference."""
        return self.load < 1 and self.lost_in_a_service < NEGLIGIBLE_OVERFLOW * self.load * (1 - self.load)

    def last_rest(self, w: Array) -> Array:
        """Return D at the last place, for |w| within the radius."""
        padding = np.zeros(-self._overflow.size % _POWERS_AT_ONCE)
        blocks = np.append(self._overflow, padding).reshape(-1, _POWERS_AT_ONCE)
        powers = np.vander(w / self.radius, _POWERS_AT_ONCE + 1, increasing=True)
        return np.asarray(horner(blocks @ powers[:, :-1].T, powers[:, -1]) / self.rate)


def departures(rate: float, service: Node, capacity: int) -> Departures:
    """Return the chain, with no more of the room than makes a difference."""
    room = _FIRST_ROOM if rate * service.scale < 1 else capacity
    while True:
        chain = Departures(rate, service, min(room, capacity))
        if chain.is_roomy or room >= capacity:
            return chain
        room *= _ROOM_GROWTH


class AdmittedWait(Node):
    """The wait, in doubles. `capacity` may be more than the chain has, if that is roomy."""

    def __init__(self, chain: Departures, capacity: int) -> None:
        super().__init__(chain.service.ops, chain.service)
        self.chain = chain
        self._capacity = capacity
        self.at_zero = float(chain.left[0])
        # The chance of finding more than n jobs, from n = 1 on.
        self._more_than = np.append(np.cumsum(chain.left[:1:-1])[::-1], 0)

    def _forwards(self, s: Array, survival: Array) -> tuple[Array, Array]:
        """Return the wait's survival transform, and D times a power of the service's transform at the last place."""
        still_working()
        chain = self.chain
        lost = s * survival
        inverse = 1 / (s - chain.rate)
        driven = chain.rate * survival
        slowest = math.log(max(abs(1 - lost).max(), EPS))
        steps = chain.places
        if slowest * steps <= _LOG_NEGLIGIBLE:
            steps = math.ceil(_LOG_NEGLIGIBLE / slowest)
        rest = np.zeros_like(s)
        total = np.zeros_like(s)
        power = np.ones_like(s)
        for left, start, more in zip(*(x[:steps].tolist() for x in self._terms), strict=True):
            rest = (left - start * driven - chain.rate * rest) * inverse
            total += power * (rest + more * survival)
            power -= power * lost  # which rounds less than a product with 1 - lost
        return total, rest * power

    def _backwards(self, s: Array, survival: Array) -> tuple[Array, Array]:
        chain = self.chain
        lost = s * survival
        shrink = s / chain.rate
        last = rest = chain.last_rest(1 - shrink)
        total = np.zeros_like(s)
        for left, start, more in zip(*(x[::-1].tolist() for x in self._terms), strict=True):
            total += rest + more * survival - total * lost
            rest = rest + (left / chain.rate - start * survival - rest * shrink)
        return total, last * (1 - lost) ** chain.places

    @property
    def _terms(self) -> tuple[Floats, Floats, Floats]:
        return self.chain.left[1:], self.chain.starts, self._more_than

    def transform(self, s: Array) -> Transforms:
        chain = self.chain
        flat = np.ravel(s).astype(complex)
        survival = chain.service.transform(flat).survival
        total, last = np.empty((2, flat.size), complex)
        inside = abs(1 - flat / chain.rate) < chain.radius
        for chosen, recursion in ((inside, self._backwards), (~inside, self._forwards)):
            if chosen.any():
                total[chosen], last[chosen] = recursion(flat[chosen], survival[chosen])
        by_difference = chain.left[1:].sum() - flat * total
        # The difference may cancel. The recursion, summed over n, gives it directly unless that divides by nearly 0.
        driven = chain.rate * survival
        safe = abs(1 - driven) > 0.5
        directly = (driven * self.at_zero - chain.rate * last) / np.where(safe, 1 - driven, 1)
        positive = np.where(safe, directly, by_difference)
        return Transforms(positive.reshape(np.shape(s)), total.reshape(np.shape(s)))

    def _survival_series(self, left: Floats, starts: Floats, order: int, sign: int) -> Series:
        """Run the recursion on power series. With `sign` +1 nothing cancels, which shows how far errors can grow."""
        chain = self.chain
        survival = Series([float(term) for term in chain.service.series(order).terms[1:]])
        whole = np.arange(chain.places, dtype=float)
        rests = [left]
        choose = [np.ones(chain.places)]
        for k in range(order):
            rests.append(np.cumsum(starts * survival[k] + sign * rests[-1] / chain.rate))
            choose.append(choose[-1] * (whole - k) / (k + 1))
        powers = Series(choose[:order]).compose(Series([0.0, *survival.terms[:-1]]))
        more_than = self._more_than if sign < 0 else 0 * whole
        by_place = powers * (Series(rests[1:]) + survival * more_than)
        return Series([np.sum(term) for term in by_place.terms])

    def series(self, order: int) -> Series:
        chain = self.chain
        service = chain.service
        # A light tail leaves nothing to the room that is not used, and nor does any tail in the first moments.
        if chain.is_roomy and (service.hints.decay or (order <= 2 and service.moment_limit == math.inf)):
            return Series([float(term) for term in backlog(chain.load, service).series(order).terms])
        noise = np.full(chain.places, EPS * min(chain.load, 1) / chain.places) + EPS * chain.left[1:]
        found = np.array(self._survival_series(chain.left[1:], chain.starts, order, -1).terms, float)
        errors = np.array(self._survival_series(noise, noise, order, 1).terms, float)
        error = errors[order - 1]
        if chain.places < self._capacity - 1:  # the room that was left out may hold some of a heavy tail's moment
            overflow = NEGLIGIBLE_OVERFLOW * chain.load
            error += overflow * (self._capacity * service.scale) ** order / math.factorial(order)
        # The recursion divides by the rate, so at a very light load it gives only noise. The limit then hardly matters.
        for n in range(1, order + 1):
            if chain.load < 1 and n + 1 < service.moment_limit:
                unlimited = float(backlog(chain.load, service).series(n)[n])
                if abs(unlimited - found[n - 1]) <= _NOISE_MARGIN * errors[n - 1]:
                    found[n - 1] = unlimited
        if not error <= _MOMENT_ACCURACY * found[order - 1] + _NEGLIGIBLE_MOMENT * service.scale**order:
            warn_inaccurate(f"the moment of order {order} of the wait", error * math.factorial(order))
        # A moment that is lost in its noise is given as that, since a time with no size cannot be inverted.
        return Series([1.0, *np.where(found > 0, found, errors).tolist()])

    @cached_property
    def support(self) -> tuple[float, float]:
        return 0.0, (self._capacity - 1) * self.chain.service.support[1]

    @cached_property
    def doubles_only(self) -> bool:
        return True

    @cached_property
    def hints(self) -> Hints:
        return _AdmittedHints(self)


class _AdmittedHints(Hints):
    node: AdmittedWait
    has_atoms = continues = real_singularities = False
    # Left of the imaginary axis the powers of a service's transform grow, and the sum over the room cancels.
    decay = 0.0

    def edges(self, reach: Reach) -> Edges:
        """The density jumps at 0, after one service, and after a service for each waiting place. Other jumps cancel."""
        chain = self.node.chain
        service = self.children[0].edges(reach)
        finer = reach._replace(floor=reach.floor / 10)
        no_wait = edge(0.0, 0.0, self.node.at_zero)
        after_one = service.scaled(-self.node.at_zero)
        after_all = prune(convolution_power(service, chain.places, finer).scaled(-float(chain.left[-1])), finer)
        jumps = convolve(edge(1.0, 0.0, chain.rate), union([no_wait, after_one, after_all]), finer)
        return union([no_wait, Edges(jumps.combs)])

    @cached_property
    def grade(self) -> Grade:
        return max(self.children[0].grade, Grade.MATRIX)

    @cached_property
    def noise(self) -> float:
        return self.children[0].noise + (8 + math.sqrt(self.node.chain.places)) * EPS

    @cached_property
    def bias(self) -> float:
        chain = self.node.chain
        bias = (self.children[0].bias + 4 * EPS) * (chain.places + 64)
        if chain.is_roomy:
            bias += NEGLIGIBLE_OVERFLOW
        return bias

    @cached_property
    def ripples(self) -> list[Ripple]:
        """Services that follow each other ripple as the work of a Poisson stream at load 1 does."""
        chain = self.node.chain
        narrow = [pulse for pulse in self.pulses if pulse.narrow]
        found = arrival_ripples(1 / chain.service.scale, narrow, lambda s: chain.service.transform(s).survival)
        horizon = 2 * (chain.places + 1) * max([chain.service.scale, *(pulse.mean for pulse in narrow)])
        return super().ripples + [ripple._replace(horizon=min(ripple.horizon, horizon)) for ripple in found]
