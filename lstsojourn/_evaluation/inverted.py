"""The default route: Fourier windows first, and dearer remedies only for the times that need them.

1. Windows fixed by the distribution's scale, so that no value depends on the other times asked for.
2. The same windows tilted by the decay rate, which keeps relative accuracy in the tail. Late windows start here.
3. A window of its own for each time, on a line through the saddle point.
4. Euler summation in mpmath, for smooth laws.

`_inversion/fourier.py` says what a window and a tilt are. `smooth.py` has a quicker first step for most trees.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .._core.progress import watched
from .._inversion import fourier
from .._inversion.fourier import Window
from .._transforms.hints import Grade
from .._transforms.node import Kind, Node
from .evaluator import Recipe, Result
from .extremes import EARLIEST, LATEST, extrapolate_to_zero
from .pointwise import invert_tree
from .promise import ABSOLUTE, DENSITY, TAIL, allowed_error, relative_goal
from .route import NEGLIGIBLE_LOG_AMPLITUDE, Route, tail_rate, transform_of

#: How a window is made: as it is, tilted by the decay rate, with a longer series, or in the way that is tried first.
#: A logarithm needs fewer digits, so it has "glance" in place of "first", and "moderate" in place of "long".
Plan: TypeAlias = Literal["first", "plain", "tilted", "glance", "moderate", "long"]
#: What a value is wanted for, which decides when it is good enough. "small cdf" needs relative accuracy.
Purpose: TypeAlias = Kind | Literal["small cdf"]

# Window i ends at scale * 2**i. Up to this one the tail is large enough to need no tilt.
_LAST_PLAIN_WINDOW = 4
# Bounds on the work. The first also bounds the transform values in one array.
_MOST_TERMS = 2**15
_TIMES_AT_ONCE = 4096
_SADDLES_AT_ONCE = 64
# A leaf that is cut off gives the far end of a tilted spectrum to an absolute error only, so more terms cannot help.
_MOST_TERMS_IF_CUT_OFF = 2048
# mpmath takes up to a second for a value.
_MOST_IN_MPMATH = 200
# It takes minutes if it must follow a ripple through more radians than this.
_MOST_RADIANS = 3000
_DIGITS_IN_MPMATH = 12
# An untilted series for the CDF or the density stops at this error, a thousandth of the promise.
_AMPLE_ACCURACY = 1e-13
# A CDF that has risen by less than this has lost three digits as 1 - sf, so it is inverted itself.
SMALL_CDF = 1e-3
_SMALL_CDF_ACCURACY = 1e-9
# The quadratures of heavy laws leave out this much probability near time 0.
_EARLY_BIAS = 1e-17
# A small CDF is not refined within this factor of the bias. A saddle point would be one of the leaves' errors.
_NEAR_THE_BIAS = 1e3
# Past this many times the scale, the density is inverted from T(s) - 1, which rounds less near s = 0 than T(s) does.
_LATE_DENSITY = 100
# Once decay * t passes this, it is the whole of -logsf to the promised accuracy, and rounding swamps the series.
_PURE_DECAY = 1e10
# That cannot happen before this many times the scale, so earlier times are spared the search for the decay rate.
_FIRST_PURE_DECAY = 1e6


class Scaled(NamedTuple):
    """value * exp(exponent), and its error on the same scale. It does not underflow."""

    value: Floats
    error: Floats
    exponent: Floats

    def plain(self) -> Result:
        if not np.count_nonzero(self.exponent):
            return np.maximum(self.value, 0), self.error + math.ulp(0.0)
        error = np.exp(np.log(self.error) + self.exponent) + math.ulp(0.0)
        return np.maximum(self.value, 0) * np.exp(self.exponent), error

    def select(self, which: Array) -> "Scaled":
        return Scaled(*(column[which] for column in self))

    def improve(self, places: Array, attempt: "Scaled") -> None:
        """Take over, at the given places, those values of an attempt whose errors are smaller."""
        gain = np.log(self.error[places] / attempt.error) + (self.exponent[places] - attempt.exponent)
        better = (gain > 0) | (~np.isfinite(self.error[places]) & np.isfinite(attempt.error))
        for old, new in zip(self, attempt, strict=True):
            old[places[better]] = new[better]


Remedy: TypeAlias = Callable[[Kind, Floats], Scaled]


class Inverted(Route):
    """A tree without kinks after time 0."""

    name = "fourier"

    def __init__(self, node: Node, recipe: Recipe) -> None:
        super().__init__(node, recipe)
        self._windows: dict[tuple[Kind, int, Plan], Window] = {}

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        if t.size > _TIMES_AT_ONCE:
            values, errors = np.empty((2, t.size))
            for start in reversed(range(0, t.size, _TIMES_AT_ONCE)):  # the edges of late times serve early ones too
                part = slice(start, start + _TIMES_AT_ONCE)
                values[part], errors[part] = self.inside(kind, t[part], thorough)
            return values, errors
        if t.min() < EARLIEST * self.scale or t.max() > LATEST * self.scale:
            return self._beyond_doubles(kind, t, thorough)
        if kind == "pdf":
            return self._invert("pdf", t, "pdf", thorough).plain()
        tail = self._invert("sf", t, kind, thorough)
        sf, error = tail.plain()
        sf = np.minimum(sf, self.at_start("sf") if self.at_zero > 0.5 else 1 - self.at_zero)
        if kind == "sf":
            return sf, error
        if kind == "cdf":
            return self._cdf(t, sf, error, thorough)
        if thorough:
            cdf, error = self._cdf(t, sf, error, thorough)
        else:  # a first look at a logarithm only has to tell on which side of some level it lies
            cdf = 1 - sf
            error = error + EPS
        log, log_error = _logarithm(tail)
        likely = sf > 0.5
        if likely.any():  # there the CDF holds the digits
            log[likely] = np.log1p(-cdf[likely])
            log_error[likely] = error[likely] / (1 - cdf[likely])
        return self._with_asymptote(t, log, log_error)

    def _cdf(self, t: Floats, sf: Floats, sf_error: Floats, thorough: bool) -> Result:
        cdf = 1 - sf
        error = sf_error + EPS
        small = (cdf < self.at_zero + SMALL_CDF) & (sf > 0.5)
        if self.grade < Grade.KINKED and small.any():
            rise, error[small] = self._invert("cdf", t[small], "small cdf", thorough).plain()
            cdf[small] = rise + self.at_zero
            error[small] += 4 * EPS * cdf[small]
        return cdf, error

    def _with_asymptote(self, t: Floats, log: Floats, error: Floats) -> Result:
        if self.grade == Grade.SMOOTH and t.max() > _FIRST_PURE_DECAY * self.scale:
            far = t * tail_rate(self.node) > _PURE_DECAY
            log[far] = -self.hints.decay * t[far]
            error[far] = relative_goal(self.grade) * -log[far]
        return log, error

    def _beyond_doubles(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        """Answer for times whose reciprocals overflow, from the nearest time that works."""
        earliest = EARLIEST * self.scale
        latest = LATEST * self.scale
        value, error = self.inside(kind, np.clip(t, earliest, latest), thorough)
        early = t < earliest
        late = t > latest
        if early.any():
            limit = 0.0 if kind == "pdf" else self.at_start(kind)
            function = partial(self.inside, kind, thorough=thorough)
            value[early], error[early] = extrapolate_to_zero(function, limit, earliest, t[early])
        if kind == "logsf":
            error[late] = np.inf
            return self._with_asymptote(t, value, error)
        left = 1 - value[late] if kind == "cdf" else value[late]
        error[late] += left  # all of it may be gone by then
        return value, error

    def _invert(self, kind: Kind, t: Floats, purpose: Purpose, thorough: bool) -> Scaled:
        """Try each remedy on the times that are not yet good enough for the purpose, and keep the best."""
        best = self._from_windows(kind, t)
        good = self._good(purpose, t, best)
        if not good.all():
            pending = np.flatnonzero(~good)
            for remedy in self._remedies(kind, thorough):
                best.improve(pending, remedy(kind, t[pending]))
                pending = pending[~self._good(purpose, t[pending], best.select(pending))]
                if not pending.size:
                    break
        return self._with_bias(kind, t, best)

    def _with_bias(self, kind: Kind, t: Floats, found: Scaled) -> Scaled:
        if not self.hints.bias:
            return found
        value, error = found.plain()
        return Scaled(value, error + self._left_out(kind, t), np.zeros(t.size))

    def _left_out(self, kind: Kind, t: Floats) -> Floats:
        """Return the error from what the leaves cut off their laws, which no inverter can see."""
        early = (t < self.scale) | (kind == "cdf")
        probability = np.where(early, max(self.hints.bias, _EARLY_BIAS), self.hints.bias)
        if kind == "pdf":
            return probability / t
        return probability

    def _good(self, purpose: Purpose, t: Floats, found: Scaled) -> Array:
        if purpose == "cdf":
            return np.asarray(np.log(found.error) + found.exponent <= math.log(ABSOLUTE[self.grade]))
        if purpose == "small cdf":
            tolerated = _SMALL_CDF_ACCURACY * found.value
            if self.hints.bias:
                tolerated += max(_EARLY_BIAS, _NEAR_THE_BIAS * self.hints.bias) * np.exp(-found.exponent)
            return found.error <= tolerated
        if purpose == "logsf":
            # The larger the logarithm, the less of the value it needs, but the value must keep its sign.
            goal = relative_goal(self.grade) * np.fmax(1, -(np.log(found.value) + found.exponent) / 2)
            return np.asarray((found.error <= np.minimum(goal, 0.5) * found.value) | (found.exponent < -_PURE_DECAY))
        value, error = found.plain()
        allowed = allowed_error(self, purpose, t, value)
        if purpose == "pdf" and self.grade == Grade.SMOOTH:  # before the mean, too, relative accuracy is worth a try
            allowed = np.minimum(allowed, DENSITY[self.grade].relative * value + TAIL[self.grade].down_to)
        return error <= allowed

    def _remedies(self, kind: Kind, thorough: bool) -> Iterator[Remedy]:
        if kind != "cdf" and tail_rate(self.node):
            yield partial(self._from_windows, plan="tilted")
        yield self._at_saddles
        if self.grade == Grade.SMOOTH and thorough and kind != "cdf":
            yield self._in_mpmath

    def _from_windows(self, kind: Kind, t: Floats, plan: Plan = "first") -> Scaled:
        """Read each time from the window of its octave, building those that are missing."""
        octave = np.frexp(t / self.scale)[1]
        used = sorted(set(octave.tolist()))  # much quicker than np.unique
        which = np.array(used, octave.dtype).searchsorted(octave)
        keys = [(kind, i, self._settled(plan, kind, i)) for i in used]
        if new := [key for key in keys if key not in self._windows]:
            ends = np.array([math.ldexp(self.scale, i) for _, i, _ in new])
            self._windows.update(zip(new, self._build(kind, ends, [chosen for _, _, chosen in new]), strict=True))
        return self._read([self._windows[key] for key in keys], which, t)

    def _settled(self, plan: Plan, kind: Kind, octave: int) -> Plan:
        """Say what "first" means for one window."""
        if plan != "first":
            return plan
        if octave > _LAST_PLAIN_WINDOW and kind != "cdf":
            return "tilted"
        return "plain"

    def _build(self, kind: Kind, ends: Floats, plans: list[Plan]) -> list[Window]:
        tilts = [-tail_rate(self.node) if plan == "tilted" else 0.0 for plan in plans]
        return self._solve(kind, ends, np.array(tilts))

    def _read(self, windows: list[Window], which: Array, t: Floats) -> Scaled:
        value, error = fourier.interpolate(windows, which, t)
        tilts = [window.tilt for window in windows]
        if not any(tilts):
            return Scaled(value, error, np.zeros(t.size))
        exponent = np.array(tilts).take(which) * t
        return Scaled(value, error + EPS * abs(value * exponent), exponent)

    def _solve(self, kind: Kind, ends: Floats, tilts: Floats, length: int = 1) -> list[Window]:
        """Solve together the windows that invert the same transform and start with the same number of terms."""
        groups = defaultdict(list)
        for i, end in enumerate(ends.tolist()):
            terms = length * fourier.terms_for(self.hints.bandwidth(end / 2, NEGLIGIBLE_LOG_AMPLITUDE), end)
            late_density = kind == "pdf" and end > _LATE_DENSITY * self.scale
            groups[terms, late_density].append(i)
        windows: dict[int, Window] = {}
        for (terms, late_density), members in groups.items():
            transform = self._transform_less_one if late_density else transform_of(self.node, kind)
            at_once = max(1, _MOST_TERMS // terms)
            for start in range(0, len(members), at_once):
                rows = members[start : start + at_once]
                solved = self._solve_group(kind, transform, ends[rows], tilts[rows], terms)
                windows.update(zip(rows, solved, strict=True))
        return [windows[i] for i in range(len(ends))]

    def _transform_less_one(self, s: Array) -> Array:
        """Return T(s) - 1. A constant in a transform acts only at time 0, so this too inverts to the density."""
        return -s * self.node.transform(s).survival

    def _solve_group(
        self, kind: Kind, transform: Callable[[Array], Array], ends: Floats, tilts: Floats, terms: int
    ) -> list[Window]:
        tilted = np.count_nonzero(tilts)
        good_enough = 0.0  # a tail needs all the digits that it can get
        if kind == "pdf" and not tilted:
            good_enough = _AMPLE_ACCURACY / ends.max()
        elif kind != "sf" and not tilted:
            good_enough = _AMPLE_ACCURACY
        most_terms = _MOST_TERMS_IF_CUT_OFF if tilted and self.hints.bias else _MOST_TERMS
        return fourier.solve_windows(
            transform,
            ends,
            tilts,
            terms=terms,
            most_terms=max(most_terms, 2 * terms),
            noise=self.hints.noise,
            good_enough=good_enough,
        )

    def _at_saddles(self, kind: Kind, t: Floats) -> Scaled:
        abscissa = 0.0 if kind == "cdf" else -tail_rate(self.node)
        # A noisy transform stops the doubling early, while the window's start, which is read here, could still gain.
        length = 2 if self.grade == Grade.MATRIX else 1
        parts = []
        for times in np.array_split(t, 1 + t.size // _SADDLES_AT_ONCE):
            tilts = fourier.saddle_tilts(transform_of(self.node, kind), times, abscissa)
            parts.append(self._read(self._solve(kind, 2 * times, tilts, length), np.arange(times.size), times))
        return Scaled(*np.concatenate(parts, axis=1))

    def _in_mpmath(self, kind: Kind, t: Floats) -> Scaled:
        from .._core.multiprecision import precision

        found = Scaled(np.zeros(t.size), np.full(t.size, np.inf), np.zeros(t.size))
        earliest = self.scale if kind == "pdf" else 0  # before the mean, only an absolute error is promised
        for i in np.flatnonzero(t >= earliest)[:_MOST_IN_MPMATH]:
            if self.hints.bandwidth(t[i], NEGLIGIBLE_LOG_AMPLITUDE) * t[i] > _MOST_RADIANS:
                continue
            with watched():
                value, error = invert_tree(self.recipe, self.node, kind, t[i], "euler", _DIGITS_IN_MPMATH)
            with precision(25) as ops:
                if value > 0:
                    exponent = float(ops.real.log(value))
                    found.exponent[i] = exponent
                    found.value[i] = ops.real.mpf(value) / ops.real.exp(exponent)
                    found.error[i] = float(ops.real.mpf(error) / value) + EPS * (2 + abs(exponent))
        return found


def _logarithm(tail: Scaled) -> Result:
    """Return log(sf). A value that is lost in its error gives the logarithm of that error, with an infinite error."""
    value = np.maximum(tail.value, 0)
    log = np.log(value) + tail.exponent
    error = -np.log1p(-np.minimum(tail.error / value, 1)) + 2 * EPS * abs(log)
    lost = ~np.isfinite(error)
    if lost.any():
        log[lost] = np.log(tail.error[lost]) + tail.exponent[lost]
        error[lost] = np.inf
    return log, error
