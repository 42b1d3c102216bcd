"""The default route for trees with atoms or kinks: choosing how long a series each time needs.

A series is made longer only for the times at which it has not settled. Its period is a third shorter than that of a
smooth series, which saves as many terms and costs a digit of rounding, so a small tail gets the longer period back.
Where kinks crowd they cancel at low frequencies, and there the series starts longer. A percentile leaves out a very
fast ripple if the most that it could change is within the promise.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._core.numbers import Array, Floats
from .._inversion import fourier
from .._inversion.fourier import NARROW, WIDE, Frame, Window
from .._transforms.hints import Grade
from .._transforms.node import Kind, Node
from .._transforms.roughness.edges import Edges
from .evaluator import Recipe
from .inverted import Inverted, Plan, Purpose, Remedy, Scaled
from .promise import relative_goal
from .route import tail_rate, transform_of
from .shelf import EFFORTS, Series, Shelf
from .subtraction import EdgedWindow

# A series is doubled for the times that need it, until it has this many terms.
_MOST_TERMS: dict[Plan, int] = {"first": 0, "glance": 0, "moderate": 2**19, "long": 2**19, "tilted": 2**15}
# A density converges so slowly near a kink that the longest series is wasted on it.
_LONGEST_FOR_A_DENSITY = 2**16
# From this many terms on, a moderate series stops as soon as it has the accuracy of a tail.
_MODERATE_TERMS = 2**16
# For a logarithm, a series is not made longer than this just to see a ripple. A bound on it joins the error instead.
_MOST_FOR_A_RIPPLE = 2**13
# The full series is then used only if the total is above this share of the promised error.
_SHARE_OF_THE_GOAL = 0.8
# A small tail is tried again with a tilt until it has this relative accuracy.
TAIL_ACCURACY = 1e-4
# exp(-tilt * end) must not overflow.
_STEEPEST_TILT = -600
# A longer series has at least this many times the terms.
_LEAST_GROWTH = 1.3


def _next_length(series: Series) -> int:
    """Return about twice the terms, in a length that times with other first series come to as well."""
    fewest = series.frame.fewest_terms
    return fewest << math.ceil(math.log2(_LEAST_GROWTH * series.terms / fewest))


class Kinked(Inverted):
    """A tree with atoms, or with jumps in its density, after time 0."""

    def __init__(self, node: Node, recipe: Recipe) -> None:
        super().__init__(node, recipe)
        self._effort = EFFORTS[self.grade]
        self._shelf = Shelf(node)
        self._bandwidths: dict[float, float] = {}
        self._tilts: dict[tuple[Kind, float], float] = {}

    def edges_that_matter(self, horizon: float) -> Edges:
        return self._shelf.edges_up_to(horizon)

    def _invert(self, kind: Kind, t: Floats, purpose: Purpose, thorough: bool) -> Scaled:
        """A logarithm, and so a quantile, is promised few digits. It gets the longest series only if it lacks those."""
        if purpose != "logsf":
            return super()._invert(kind, t, purpose, thorough)
        plan: Plan = "moderate" if thorough else "glance"
        found = self._with_bias(kind, t, self._from_windows(kind, t, plan))
        good = (found.error <= TAIL_ACCURACY * found.value) | self._good(purpose, t, found)
        if (unseen := self._unseen_ripple(t, plan)) is not None:
            found.error[:] += unseen
            good &= found.error <= _SHARE_OF_THE_GOAL * relative_goal(self.grade) * -np.log(found.value) * found.value
        if thorough and not good.all():
            poor = np.flatnonzero(~good)
            found.improve(poor, super()._invert(kind, t[poor], purpose, thorough))
        return found

    def _unseen_ripple(self, t: Floats, plan: Plan) -> Floats | None:
        """Bound a ripple that is too fast for a moderate series, by half the probability within one of its periods."""
        if not self.hints.ripples:
            return None
        ends = np.ldexp(self.scale, np.frexp(t / self.scale)[1])
        rippling = [end for end in set(ends.tolist()) if self._ripple_terms(end) > _MOST_FOR_A_RIPPLE]
        if not rippling:
            return None
        cut = np.isin(ends, rippling)
        half_period = fourier.shortest_period(_MOST_FOR_A_RIPPLE, ends[cut], NARROW) / 2
        around = np.concatenate([t[cut] - half_period, t[cut] + half_period])
        before, after = np.split(self._from_windows("sf", around, plan).value, 2)
        times, masses = self.edges_that_matter(float(around.max())).atoms  # which are not left to the series
        early, late = np.split(np.append(0, np.cumsum(masses))[np.searchsorted(times, around, side="right")], 2)
        bound = np.zeros(t.size)
        bound[cut] = abs(before - after - (late - early)) / 2
        return bound

    def _remedies(self, kind: Kind, thorough: bool) -> Iterator[Remedy]:
        """Only times near a kink need a long series, and only small tails need a tilt and a wide frame."""
        if not thorough:
            return
        yield partial(self._from_windows, plan="long")
        if kind == "sf" and self._tail_can_gain:
            yield partial(self._from_windows, plan="tilted")

    @property
    def _tail_can_gain(self) -> bool:
        """Whether a small tail can get more digits. With faint ripples, rounding is not what limits them."""
        return bool(tail_rate(self.node)) or not self._effort.faint_ripples

    def _good(self, purpose: Purpose, t: Floats, found: Scaled) -> Array:
        if purpose == "pdf":
            return super()._good(purpose, t, found)
        keeps_promise = super()._good("cdf", t, found)
        if purpose == "cdf" or not self._tail_can_gain:
            return keeps_promise
        return keeps_promise & (found.error <= TAIL_ACCURACY * found.value)

    def _from_windows(self, kind: Kind, t: Floats, plan: Plan = "first") -> Scaled:
        """Read each time from the shortest series of its octave that has settled there."""
        octaves = np.frexp(t / self.scale)[1]
        which = np.empty(t.size, np.intp)
        used: list[Window] = []
        most = min(_MOST_TERMS[plan], self._effort.most_terms)
        if kind == "pdf":
            most = min(most, _LONGEST_FOR_A_DENSITY)
        pending = {
            self._first_series(kind, math.ldexp(self.scale, i), plan): (octaves == i).nonzero()[0]
            for i in np.unique(octaves)[::-1].tolist()  # the edges of the last window serve the others too
        }
        while pending:
            longer = {}
            for (series, places), window in zip(pending.items(), self._shelf.windows(pending), strict=True):
                if series.terms < most:
                    done = self._is_done(series, window, t[places], plan)
                    if not done.all():
                        longer[series._replace(terms=_next_length(series), refined=True)] = places[~done]
                        places = places[done]
                if places.size:
                    which[places] = len(used)
                    used.append(window)
            pending = longer
        return self._read(used, which, t)

    def _is_done(self, series: Series, window: Window, t: Floats, plan: Plan) -> Array:
        done = window.is_settled_at(t)
        if plan == "moderate" and series.terms >= _MODERATE_TERMS and not done.all():
            read = self._read([window], np.zeros(t.size, np.intp), t)
            done |= read.error <= TAIL_ACCURACY / 2 * read.value
        return done

    def _ripple_terms(self, end: float, frame: Frame = NARROW) -> int:
        """Return the terms with which a window sees every ripple that may matter."""
        if end not in self._bandwidths:
            self._bandwidths[end] = self.hints.bandwidth(end / 2, self._effort.negligible_log_amplitude)
        return min(fourier.just_enough_terms(self._bandwidths[end], end, frame), self._effort.most_terms)

    def _first_series(self, kind: Kind, end: float, plan: Plan) -> Series:
        frame = NARROW
        tilt = 0.0
        if plan == "tilted":
            frame = WIDE
            tilt = self._tilt(kind, end)
        terms = max(self._ripple_terms(end, frame), round(self._effort.fewest_terms * frame.reach))
        if self.grade == Grade.KINKED:
            # Crowded edges leave kinks that cancel at low frequencies, so that a short series would seem to converge.
            terms = max(terms, fourier.just_enough_terms(self._shelf.crowding(end), end, frame))
        if plan in ("glance", "moderate"):
            terms = min(terms, _MOST_FOR_A_RIPPLE)
        return Series(kind, end, tilt, frame, terms)

    def _tilt(self, kind: Kind, end: float) -> float:
        """A tail may be flat for long before it falls, so the decay rate itself can be far too steep a tilt."""
        if not tail_rate(self.node):
            return 0.0
        if (kind, end) not in self._tilts:
            (best,) = fourier.saddle_tilts(transform_of(self.node, kind), np.array([end / 2]), -tail_rate(self.node))
            self._tilts[kind, end] = float(np.clip(best, _STEEPEST_TILT / end, 0))
        return self._tilts[kind, end]

    def _read(self, windows: list[Window], which: Array, t: Floats) -> Scaled:
        found = super()._read(windows, which, t)
        for i, window in enumerate(windows):
            if isinstance(window, EdgedWindow) and window.powers:
                here = slice(None) if len(windows) == 1 else which == i
                found.value[here] += window.edges_at(t[here])
        return found
