"""Mixing the transforms of a time over the sizes, from the smallest upward.

A job larger than `reach` cannot end, nor let another job end, before that time. So a transform that is wanted for
earlier times only may ignore what such jobs do. A cell is split until its nodes follow the oscillation in the size.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._core.arithmetic import DOUBLES
from ..._core.errors import ModelError
from ..._core.numbers import Array, Floats
from ..._transforms.operations.interruptions import Interruptions
from .kendall import Kendall
from .measure import NODES, Cells, Sizes, gauss
from .rules import RULES, Meets
from .sharing import SharedTransforms, Sharing

# Gauss's rule follows a wave through this many radians in a cell, for the full and for the reduced number of nodes.
_RADIANS, _FEW_NODES, _RADIANS_WITH_FEW = 20.0, 4, 1.5
# A wave is followed only while it can move this much probability.
_FELT = 1e-12
_ATOMS_AT_ONCE, _NARROW_CELLS_AT_ONCE = 32, 8
# The march ends when less than this share of every class is left.
_NONE_LEFT = 1e-14
_NARROWEST = 1e-7
# Under processor sharing, a job is slowed down by this many times the mean with a chance below rounding.
_SLOWEST_SHARING = 36
_MOST_CELLS = 50_000
# The error of Gauss's rule is this share of the Legendre coefficient of twice its order. That is extrapolated from the
# coefficients of these degrees, with a power on their ratio that is a little below the one for a steady decay.
_ERROR_OF_GAUSS, _DEGREES, _DECAY = 0.2, np.array([6, 7, 14, 15]), 1.5


class Wanted(NamedTuple):
    """A time of every class or, given a size, of one job. For one job, a time that includes its size starts there."""

    time: str
    size: float | None = None

    @property
    def shift(self) -> float:
        return 0.0 if self.size is None or self.time == "waiting" else self.size


class Spectrum(NamedTuple):
    """Transforms with a row for each class, what a coarser method would change in them, and the error of the cells."""

    values: Array
    doubts: Array
    error: float


#: Gives the largest error in a probability that each row of errors in a transform can cause.
Judge = Callable[[Array], Floats]


class Mixer:
    """Mixes transforms for one queue."""

    def __init__(self, sizes: Sizes, discipline: str, traffic: Interruptions) -> None:
        self.sizes, self.discipline, self.traffic = sizes, discipline, traffic
        self.sharing = (
            Sharing(traffic, sizes.atoms[sizes.atoms > 0].min(initial=math.inf)) if discipline == "ps" else None
        )

    def spectrum(
        self, wanted: Wanted, s: Array, reach: float, judge: Judge, tolerance: float, earliest: float = 0.0
    ) -> Spectrum:
        """Return transforms that are right for the times from `earliest` to `reach`."""
        return _March(self, wanted, s, reach, earliest).run(judge, tolerance)


class _March:
    def __init__(self, mixer: Mixer, wanted: Wanted, s: Array, reach: float, earliest: float) -> None:
        self._done_early = earliest * mixer.sizes.idle / _SLOWEST_SHARING
        self._mixer, self._sizes, self._wanted, self._s, self._reach = mixer, mixer.sizes, wanted, s, reach
        needs_u = mixer.sharing is not None or self._sizes.panels.size
        self._largest_u = s * mixer.traffic.stretch(s) if needs_u else s
        self._shared = None
        if mixer.sharing is not None:
            self._shared = SharedTransforms(mixer.sharing, s, self._largest_u, reach if wanted.shift else reach / 2)
        self._kendall = Kendall(s, reach)
        self._load, self._held_up = 0.0, np.zeros(s.size, complex)

    def _stretches(self) -> list[Floats]:
        """Return the ends of the first groups of cells, the last group first."""
        sizes, (time, size) = self._sizes, self._wanted
        if size is not None and self._shared is not None:
            return [np.array([size, size])]
        last = size if size is not None else sizes.ends[-1] if time == "waiting" else min(self._reach, sizes.ends[-1])
        ends = sizes.ends_up_to(last)
        if sizes.panels.size and self._reach < last:
            ends = np.append(0, np.union1d(ends, [self._reach]))
        step = (
            1
            if sizes.panels.size and not sizes.is_sampled
            else _NARROW_CELLS_AT_ONCE
            if sizes.panels.size
            else _ATOMS_AT_ONCE
        )
        return [ends[first : first + step + 1] for first in reversed(range(0, ends.size - 1, step))]

    def _radians(self, ends: Floats, cells: Cells) -> float:
        """Return the phase across the widest cell, of the fastest wave that these sizes can still make felt."""
        if not self._sizes.panels.size or ends[0] >= self._reach:
            return 0.0
        now = self._s + self._kendall.extra
        u = np.concatenate([now, np.sqrt(now) * np.sqrt(self._largest_u), self._largest_u])
        weight = max(
            abs(cells.rates - cells.ties).sum()
            * min(self._reach, self._sizes.unit / self._sizes.idle + ends[-1])
            / self._sizes.idle,
            abs(cells.masses[:, cells.ties == 0]).sum(axis=1).max(),
        )
        felt = weight * np.exp(-u.real * ends[0]) > _FELT
        return float(abs(u[felt]).max(initial=0) * np.diff(ends).max())

    def _order(self, ends: Floats) -> int | None:
        """Return the nodes for each cell of a group, or None if it must be split."""
        if not self._sizes.panels.size or ends.size == 2:
            return self._sizes.order if ends[0] < ends[-1] else 0
        panels = np.diff(self._sizes.panels)[np.searchsorted(self._sizes.panels[1:-1], ends[:-1], side="right")]
        return _FEW_NODES if (np.diff(ends) * NODES / _FEW_NODES <= panels).all() else None

    def _by_size(self, cells: Cells, counts: bool) -> tuple[Array, Array] | None:
        """Return the transform at each node, if that `counts`, and u - s. None asks for narrower cells."""
        rule, s, x = RULES[self._mixer.discipline], self._s, cells.x[:, None]
        ahead = cells.before(np.diag(cells.rates))
        extra = self._kendall.solve(cells.x, ahead + np.diag(cells.ties + cells.above) if rule.is_capped else ahead)
        if extra is None or not counts:
            return None if extra is None else (0 * extra, extra)
        u, ties, above = s + extra, cells.ties[:, None], cells.above[:, None]
        wants_own = self._mixer.discipline == "srpt" or cells.ties.any()
        own = DOUBLES.exp_remainders(u * x)[1] * x if wants_own else 0.0
        own = np.where(x > 0, own, 0)
        spare = s / u if rule.is_capped else s / u - ties * own
        idle_up_to = 1 - self._load - (ahead @ cells.x)[:, None] - ties * x
        meets = Meets(
            idle=self._sizes.idle,
            idle_up_to=idle_up_to,
            idle_if_capped=idle_up_to - above * x,
            rate_above=above,
            own=own,
            spare=spare,
            larger=lambda: self._mixer.traffic.service.transform(u).survival * self._sizes.rates.sum() - (1 - spare),
            held_up=extra * x,
            held_up_as_it_shrinks=self._held_up + cells.along(extra),
        )
        if self._wanted.time == "waiting":
            return rule.before(meets), extra
        served = np.exp(-rule.delay(meets) - s * (x - self._wanted.shift).clip(0))
        return served * rule.before(meets) if self._wanted.time == "sojourn" else served, extra

    def _error_of(self, cells: Cells, values: Array, judge: Judge) -> float:
        if cells.order != NODES or self._wanted.size is not None:
            return 0.0
        weights = legendre.legvander(gauss(NODES)[0][:-1], NODES - 1).T[_DEGREES] * (2 * _DEGREES[:, None] + 1)
        middle, top = judge(weights * cells.masses[:, :-1].sum(axis=0) @ values[:-1]).reshape(2, 2).max(axis=1)
        return float(_ERROR_OF_GAUSS * top * min(1, top / middle) ** _DECAY) if middle else 0.0

    def run(self, judge: Judge, tolerance: float) -> Spectrum:
        size, stack, error = self._wanted.size, self._stretches(), 0.0
        left = np.ones(self._sizes.rates.size)
        total = np.zeros((2, left.size if size is None else 1, self._s.size), complex)
        for _ in range(_MOST_CELLS + len(stack)):
            if not stack or (size is None and left.max() < _NONE_LEFT):
                return Spectrum(total[0], total[1], error)
            ends = stack.pop()
            if self._shared is not None and size is None and ends[-1] < self._done_early:
                total[0] += (masses := self._sizes.cells(ends, self._sizes.order).masses.sum(axis=1))[:, None]
                left = left - masses
                continue
            narrowest = ends.size == 2 and ends[1] - ends[0] <= _NARROWEST * ends[1]
            found, order = None, self._order(ends)
            if order is not None:
                cells = self._sizes.cells(ends, order)
                if narrowest or self._radians(ends, cells) <= (_RADIANS_WITH_FEW if order == _FEW_NODES else _RADIANS):
                    found = (
                        self._by_size(cells, size is None or not stack)
                        if self._shared is None
                        else self._shared.at(cells.x, self._wanted.shift)
                    )
            misfit = 0.0 if found is None else self._error_of(cells, found[0], judge)
            if found is None and (narrowest or (ends.size == 2 and not order)):
                break
            if found is None or (misfit > tolerance and not narrowest):
                ends = ends if ends.size > 2 else np.array([ends[0], ends.mean(), ends[1]])
                stack += [ends[ends.size // 2 :], ends[: ends.size // 2 + 1]]
                continue
            error, left = error + misfit, left - cells.masses.sum(axis=1)
            weights = cells.masses if size is None else np.eye(1, cells.x.size, cells.x.size - 1) * (not stack)
            total[0] += weights @ found[0]
            if self._shared is None:
                self._kendall.accept(cells.x, cells.rates)
                self._load += float(cells.rates @ cells.x)
                self._held_up += cells.lengths @ found[1]
            else:
                total[1] += weights @ found[1]
        raise ModelError(
            f"the transform could not be followed over the sizes, at a load of {1 - self._sizes.idle:.9g} and for "
            f"times near {self._reach:.3g}; use method='simulate'"
        )
