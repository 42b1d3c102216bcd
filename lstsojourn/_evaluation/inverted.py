"""The default route: Fourier windows first, and dearer remedies only for the times that need them.

1. Windows fixed by the distribution's scale, so that no value depends on the other times asked for.
2. The same windows tilted by the decay rate, which keeps relative accuracy in the tail. Late windows start here.
3. A window of its own for each time, on a line through the saddle point.
4. Euler summation in mpmath, for smooth laws.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .._inversion import fourier
from .._inversion.fourier import Window
from .._transforms.node import Grade, Node
from .base import Recipe, Result, Route, tail_rate, transform_of
from .promise import ABSOLUTE, allowed_error, relative_goal

NATS = 25.0
_MOST_TERMS = 2**15
_LAST_PLAIN_WINDOW = 4  # windows end at scale * 2**index
_BATCH = 4096
_MOST_IN_MPMATH = 200
_MOST_RADIANS = 3000


class Scaled(NamedTuple):
    """value * exp(exponent), and its error on the same scale. It does not underflow."""

    value: Floats
    error: Floats
    exponent: Floats

    def plain(self) -> Result:
        factor = np.exp(self.exponent)
        error = np.exp(np.log(self.error) + self.exponent)
        return np.maximum(self.value, 0) * factor, error + 5e-324


Remedy = Callable[[str, Floats], Scaled]


class Inverted(Route):
    """A tree without kinks after time 0."""

    name = "fourier"

    def __init__(self, node: Node, recipe: Recipe) -> None:
        super().__init__(node)
        self._recipe = recipe
        self._windows: dict[tuple[str, int, str], Window] = {}

    def inside(self, kind: str, t: Floats, thorough: bool) -> Result:
        if t.size > _BATCH:
            parts = [self.inside(kind, t[i : i + _BATCH], thorough) for i in range(0, t.size, _BATCH)]
            return np.concatenate([v for v, _ in parts]), np.concatenate([e for _, e in parts])
        scale = self.node.scale
        earliest, latest = 1e-80 * scale, 1e150 * scale
        if t.min() < earliest or t.max() > latest:
            return self._beyond_doubles(kind, t, earliest, latest, thorough)
        if kind == "pdf":
            return self._invert("pdf", t, "pdf", thorough).plain()
        tail = self._invert("sf", t, kind, thorough)
        sf, error = tail.plain()
        sf = np.minimum(sf, self._at_start["sf"] if self.node.at_zero > 0.5 else 1 - self.node.at_zero)
        if kind == "sf":
            return sf, error
        cdf, error = 1 - sf, error + EPS
        early = (cdf < self.node.at_zero + 1e-3) & (sf > 0.5)  # there 1 - sf has lost its leading digits
        if self.node.grade < Grade.KINKED and early.any():
            rise, error[early] = self._invert("cdf", t[early], "rise", thorough).plain()
            cdf[early] = rise + self.node.at_zero
            error[early] += 4 * EPS * cdf[early]
        if kind == "cdf":
            return cdf, error
        log = np.log(np.maximum(tail.value, 0)) + tail.exponent
        log_error = -np.log1p(-np.minimum(tail.error / np.maximum(tail.value, 0), 1)) + 2 * EPS * abs(log)
        if (lost := ~np.isfinite(log_error)).any():  # all that is known is that the value is below its error
            log[lost], log_error[lost] = np.log(tail.error[lost]) + tail.exponent[lost], np.inf
        if (likely := sf > 0.5).any():
            log[likely], log_error[likely] = np.log1p(-cdf[likely]), error[likely] / (1 - cdf[likely])
        return self._asymptote(t, log, log_error)

    def _asymptote(self, t: Floats, log: Floats, error: Floats) -> Result:
        """Use logsf = -decay * t where the rest is below the promise and rounding has swamped the series."""
        if self.node.grade == Grade.SMOOTH and t.max() > 1e6 * self.node.scale:
            far = t * tail_rate(self.node) > 1e10
            log[far] = -self.node.decay * t[far]
            error[far] = 1e-7 * -log[far]
        return log, error

    def _beyond_doubles(self, kind: str, t: Floats, earliest: float, latest: float, thorough: bool) -> Result:
        """Answer for times whose reciprocals overflow, from the nearest time that works."""
        value, error = self.inside(kind, np.clip(t, earliest, latest), thorough)
        early, late = t < earliest, t > latest
        if early.any():
            # So close to 0, each function follows a power law. Two estimates of the power give the error.
            start = 0.0 if kind == "pdf" else self._at_start[kind]
            known, slack = self.inside(kind, earliest * np.array([1, 1e10, 1e20]), thorough)
            change = known - start
            powers = np.log(change[1:] / change[:-1]) / math.log(1e10)
            guesses = change[0] * np.exp(np.multiply.outer(powers, np.log(t[early]) - math.log(earliest)))
            fits = np.isfinite(guesses).all(axis=0) & (abs(change[0]) > 1e3 * slack[0])
            doubt = 10 * abs(guesses[0] - guesses[1]) + abs(100 * guesses[0] * slack[0] / change[0])
            value[early] = np.where(fits, start + guesses[0], known[0])
            error[early] = np.where(fits, doubt, abs(change[0]) + slack[0])
        if kind == "logsf":
            error[late] = np.inf
            return self._asymptote(t, value, error)
        error[late] += 1 - value[late] if kind == "cdf" else value[late]
        return value, error

    def _invert(self, kind: str, t: Floats, purpose: str, thorough: bool) -> Scaled:
        """Try each remedy on the times that are not yet good enough for the purpose, and keep the best."""
        best = self._from_windows(kind, t)
        if not (good := self._good(purpose, t, best)).all():
            pending = np.flatnonzero(~good)
            for remedy in self._remedies(kind, thorough):
                attempt = remedy(kind, t[pending])
                gain = np.log(best.error[pending] / attempt.error) + (best.exponent[pending] - attempt.exponent)
                better = (gain > 0) | ~np.isfinite(best.error[pending]) & np.isfinite(attempt.error)
                for old, new in zip(best, attempt, strict=True):
                    old[pending[better]] = new[better]
                pending = pending[~self._good(purpose, t[pending], Scaled(*(part[pending] for part in best)))]
                if not pending.size:
                    break
        if bias := self.node.bias:  # no inverter can see what the leaves leave out
            unseen = np.where((t < self.node.scale) | (kind == "cdf"), max(bias, 1e-17), bias) / t ** (kind == "pdf")
            value, error = best.plain()
            return Scaled(value, error + unseen, np.zeros(t.size))
        return best

    def _good(self, purpose: str, t: Floats, found: Scaled) -> Array:
        grade = self.node.grade
        if purpose == "cdf":
            return np.asarray(np.log(found.error) + found.exponent <= math.log(ABSOLUTE[grade]))
        if purpose == "rise":
            floor = 1e-17 * np.exp(-found.exponent) if self.node.bias else 0.0
            return found.error <= 1e-9 * found.value + floor
        if purpose == "logsf":
            goal = relative_goal(grade) * np.fmax(1, -(np.log(found.value) + found.exponent) / 2)
            return np.asarray((found.error <= np.minimum(goal, 0.5) * found.value) | (found.exponent < -1e10))
        value, error = found.plain()
        if purpose == "pdf" and grade == Grade.SMOOTH:  # before the mean, too, relative accuracy is worth a try
            return error <= np.minimum(allowed_error(self.node, purpose, t, value), 1e-6 * value + 1e-250)
        return error <= allowed_error(self.node, purpose, t, value)

    def _remedies(self, kind: str, thorough: bool) -> Iterator[Remedy]:
        if kind != "cdf" and tail_rate(self.node):
            yield partial(self._from_windows, plan="tilted")
        yield self._at_saddles
        if self.node.grade == Grade.SMOOTH and thorough and kind != "cdf":
            yield self._in_mpmath

    def _from_windows(self, kind: str, t: Floats, plan: str = "first") -> Scaled:
        index = np.frexp(t / self.node.scale)[1]
        first = index.min()
        used = np.bincount(index - first) > 0
        which = (np.cumsum(used) - 1)[index - first]
        keys = [(kind, i, self._plan(kind, i, plan)) for i in (np.flatnonzero(used) + first).tolist()]
        if new := [key for key in keys if key not in self._windows]:
            ends = np.array([math.ldexp(self.node.scale, i) for _, i, _ in new])
            self._windows.update(zip(new, self._build(kind, ends, [key[2] for key in new]), strict=True))
        return self._read([self._windows[key] for key in keys], which, t)

    def _plan(self, kind: str, index: int, plan: str) -> str:
        """Say what kind of window is the first to try."""
        return plan if plan != "first" else "tilted" if index > _LAST_PLAIN_WINDOW and kind != "cdf" else "plain"

    def _build(self, kind: str, ends: Floats, plans: list[str]) -> list[Window]:
        return self._solve(kind, ends, np.array([-tail_rate(self.node) if p == "tilted" else 0.0 for p in plans]))

    def _read(self, windows: list[Window], which: Array, t: Floats) -> Scaled:
        value, error = fourier.interpolate(windows, which, t)
        exponent = np.array([window.tilt for window in windows])[which] * t
        error += EPS * abs(value * exponent)
        return Scaled(value, error, exponent)

    def _solve(self, kind: str, ends: Floats, tilts: Floats) -> list[Window]:
        """Solve together the windows that start with the same number of terms."""
        node, groups = self.node, defaultdict(list)
        for i, end in enumerate(ends.tolist()):
            late = kind == "pdf" and end > 100 * node.scale
            groups[fourier.terms_for(node.bandwidth(end / 2, NATS), end), late].append(i)
        windows: dict[int, Window] = {}
        for (terms, late), same in groups.items():
            count = max(1, 2**15 // terms)
            for rows in (np.array(same[i : i + count]) for i in range(0, len(same), count)):
                # Some leaves give the far end of the spectrum to an absolute error only, and more terms cannot help.
                tilted = tilts[rows].any()
                solved = fourier.solve_windows(
                    # A constant in a transform only acts at time 0. Near s = 0, T(s) - 1 rounds less than T(s).
                    (lambda s: -s * node.transform(s).tail) if late else transform_of(node, kind),
                    ends[rows],
                    tilts[rows],
                    terms=terms,
                    most_terms=max(2048 if tilted and node.bias else _MOST_TERMS, 2 * terms),
                    noise=node.noise,
                    good_enough=0.0 if kind == "sf" or tilted else 1e-13 / ends[rows].max() ** (kind == "pdf"),
                )
                windows.update(zip(rows.tolist(), solved, strict=True))
        return [windows[i] for i in range(len(ends))]

    def _at_saddles(self, kind: str, t: Floats) -> Scaled:
        abscissa = 0.0 if kind == "cdf" else -tail_rate(self.node)
        parts = []
        for times in np.array_split(t, 1 + t.size // 64):
            tilts = fourier.saddle_tilts(transform_of(self.node, kind), times, abscissa)
            parts.append(self._read(self._solve(kind, 2 * times, tilts), np.arange(times.size), times))
        return Scaled(*np.concatenate(parts, axis=1))

    def _in_mpmath(self, kind: str, t: Floats) -> Scaled:
        from .._core.multiprecision import precision
        from .precise import invert_tree

        found = Scaled(np.zeros(t.size), np.full(t.size, np.inf), np.zeros(t.size))
        for i in np.flatnonzero(t >= (self.node.scale if kind == "pdf" else 0))[:_MOST_IN_MPMATH]:
            if self.node.bandwidth(t[i], NATS) * t[i] > _MOST_RADIANS:  # it would take minutes; better to warn
                continue
            value, error = invert_tree(self._recipe, self.node, kind, t[i], "euler", 12)
            with precision(25) as ops:
                if value > 0:
                    found.exponent[i] = exponent = float(ops.real.log(value))
                    found.value[i] = ops.real.mpf(value) / ops.real.exp(exponent)
                    found.error[i] = float(ops.real.mpf(error) / value) + EPS * (2 + abs(exponent))
        return found
