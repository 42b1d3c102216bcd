"""Mixing the transforms of a time over the sizes, from the smallest upward.

A job larger than `reach` cannot end, nor let another job end, before that time. So a transform that is wanted for
earlier times only may ignore what such jobs do. A cell is split until its nodes follow the oscillation in the size.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.arithmetic import DOUBLES
from ..._core.audience import method_named
from ..._core.errors import ModelError
from ..._core.legendre import at_nodes
from ..._core.numbers import Array, Floats
from ..._transforms.operations.interruptions import Interruptions
from .kendall import Kendall
from .measure import NODES, Cells, Sizes
from .rules import Meets, Rule
from .sharing import SharedTransforms, Sharing

# Gauss's rule follows a wave through this many radians in a cell.
_RADIANS = 20.0
# A narrow cell has only this many nodes, which follow fewer radians.
_FEW_NODES = 4
_RADIANS_WITH_FEW = 1.5
# A wave is followed only while it can move this much probability.
_FELT = 1e-12
_ATOMS_AT_ONCE = 32
_NARROW_CELLS_AT_ONCE = 8
# The march ends when less than this share of every class is left.
_NONE_LEFT = 1e-14
_NARROWEST = 1e-7
# With equal shares, a job is slowed down by this many times the mean with a chance below rounding.
_SLOWEST_SHARING = 36
_MOST_CELLS = 50_000
# The error of Gauss's rule is this share of the Legendre coefficient of twice its order.
_ERROR_OF_GAUSS = 0.2
# That is extrapolated from the coefficients of these degrees...
_DEGREES = np.array([6, 7, 14, 15])
# ...with a power on their ratio that is a little below the one for a steady decay.
_DECAY = 1.5


class Wanted(NamedTuple):
    """A time of every class or, given a size, of one job. For one job, a time that includes its size starts there."""

    time: str
    size: float | None = None

    @property
    def shift(self) -> float:
        if self.size is None or self.time == "waiting":
            return 0.0
        return self.size

    def mixed(self, shares: Floats, rows: Array) -> Array:
        """Mix the rows of a spectrum over the classes. One job has only one row."""
        if self.size is None:
            return np.asarray(shares @ rows)
        return np.asarray(rows[0])


class Spectrum(NamedTuple):
    """Transforms with a row for each class, what a coarser method would change in them, and the error of the cells."""

    values: Array
    doubts: Array
    error: float


#: Gives the largest error in a probability that each row of errors in a transform can cause.
Judge = Callable[[Array], Floats]


class Mixer:
    """Mixes transforms for one queue."""

    def __init__(self, sizes: Sizes, rule: Rule, traffic: Interruptions) -> None:
        self.sizes = sizes
        self.rule = rule
        self.traffic = traffic
        self.sharing: Sharing | None = None
        if rule.shares_equally:
            first_atom = sizes.atoms[sizes.atoms > 0].min(initial=math.inf)
            self.sharing = Sharing(traffic, first_atom)

    def spectrum(
        self, wanted: Wanted, s: Array, reach: float, judge: Judge, tolerance: float, earliest: float = 0.0
    ) -> Spectrum:
        """Return transforms that are right for the times from `earliest` to `reach`."""
        return _March(self, wanted, s, reach, earliest).run(judge, tolerance)


class _Solved(NamedTuple):
    """Some cells, and arrays with a row for each of their nodes."""

    cells: Cells
    values: Array
    #: With equal shares, the errors of the values. Otherwise u - s.
    extra: Array


def _halves(ends: Floats) -> list[Floats]:
    """Split a group of cells, or a single cell. The later half comes first."""
    if ends.size == 2:
        ends = np.array([ends[0], ends.mean(), ends[1]])
    middle = ends.size // 2
    return [ends[middle:], ends[: middle + 1]]


class _March:
    def __init__(self, mixer: Mixer, wanted: Wanted, s: Array, reach: float, earliest: float) -> None:
        self._mixer = mixer
        self._sizes = sizes = mixer.sizes
        self._wanted = wanted
        self._s = s
        self._reach = reach
        self._largest_u = s
        if mixer.sharing is not None or sizes.has_density:
            self._largest_u = s * mixer.traffic.stretch(s)
        self._shared = None
        #: A job below this size has surely ended before the earliest time.
        self._done_early = 0.0
        if mixer.sharing is not None:
            felt_up_to = reach if wanted.shift else reach / 2
            self._shared = SharedTransforms(mixer.sharing, s, self._largest_u, felt_up_to)
            if wanted.size is None:
                self._done_early = earliest * sizes.idle / _SLOWEST_SHARING
        self._kendall = Kendall(s, reach)
        # What the sizes so far add up to, and the share of each class that is still to come.
        self._load = 0.0
        self._held_up = np.zeros(s.size, complex)
        rows = sizes.rates.size if wanted.size is None else 1
        self._values = np.zeros((rows, s.size), complex)
        self._doubts = np.zeros((rows, s.size), complex)
        self._left = np.ones(sizes.rates.size)

    def _last_size(self) -> float:
        if self._wanted.size is not None:
            return self._wanted.size
        if self._wanted.time == "waiting":
            return self._sizes.ends[-1]
        return min(self._reach, self._sizes.ends[-1])

    def _cells_at_once(self) -> int:
        if not self._sizes.has_density:
            return _ATOMS_AT_ONCE
        if self._sizes.is_sampled:
            return _NARROW_CELLS_AT_ONCE
        return 1

    def _stretches(self) -> list[Floats]:
        """Return the ends of the first groups of cells, the last group first."""
        last = self._last_size()
        if self._wanted.size is not None and self._shared is not None:
            return [np.array([last, last])]
        ends = self._sizes.ends_up_to(last)
        if self._sizes.has_density and self._reach < last:
            ends = np.append(0, np.union1d(ends, [self._reach]))
        step = self._cells_at_once()
        return [ends[first : first + step + 1] for first in reversed(range(0, ends.size - 1, step))]

    def _radians(self, ends: Floats, cells: Cells) -> float:
        """Return the phase across the widest cell, of the fastest wave that these sizes can still make felt."""
        sizes = self._sizes
        if not sizes.has_density or ends[0] >= self._reach:
            return 0.0
        now = self._s + self._kendall.extra
        u = np.concatenate([now, np.sqrt(now) * np.sqrt(self._largest_u), self._largest_u])
        exposed = min(self._reach, sizes.unit / sizes.idle + ends[-1])
        on_others = abs(cells.rates - cells.ties).sum() * exposed / sizes.idle
        own_mass = abs(cells.masses[:, cells.ties == 0]).sum(axis=1).max()
        felt = max(on_others, own_mass) * np.exp(-u.real * ends[0]) > _FELT
        return float(abs(u[felt]).max(initial=0) * np.diff(ends).max())

    def _order(self, ends: Floats) -> int | None:
        """Return the nodes for each cell of a group, or None if it must be split."""
        sizes = self._sizes
        if not sizes.has_density or ends.size == 2:
            return sizes.order if ends[0] < ends[-1] else 0
        panel = np.searchsorted(sizes.panels[1:-1], ends[:-1], side="right")
        are_narrow = np.diff(ends) * NODES / _FEW_NODES <= np.diff(sizes.panels)[panel]
        if are_narrow.all():
            return _FEW_NODES
        return None

    def _meets(self, cells: Cells, ahead: Floats, extra: Array) -> Meets:
        rule = self._mixer.rule
        x = cells.x[:, None]
        ties = cells.ties[:, None]
        above = cells.above[:, None]
        u = self._s + extra
        own = np.zeros(x.shape)
        if rule.shrinks or cells.ties.any():
            own = np.where(x > 0, DOUBLES.exp_remainders(u * x)[1] * x, 0)
        spare = self._s / u
        if not rule.is_capped:
            spare = spare - ties * own
        idle_up_to = 1 - self._load - (ahead @ cells.x)[:, None] - ties * x
        return Meets(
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

    def _transforms(self, cells: Cells, meets: Meets) -> Array:
        rule = self._mixer.rule
        if self._wanted.time == "waiting":
            return rule.before(meets)
        past_shift = (cells.x[:, None] - self._wanted.shift).clip(0)
        served = np.exp(-rule.delay(meets) - self._s * past_shift)
        if self._wanted.time == "sojourn":
            return served * rule.before(meets)
        return served

    def _by_size(self, cells: Cells, counts: bool) -> _Solved | None:
        """Find u - s at each node, and the transform too if that `counts`. None asks for narrower cells."""
        ahead = cells.before(np.diag(cells.rates))
        overtaking = ahead
        if self._mixer.rule.is_capped:
            overtaking = ahead + np.diag(cells.ties + cells.above)
        extra = self._kendall.solve(cells.x, overtaking)
        if extra is None:
            return None
        if not counts:
            return _Solved(cells, 0 * extra, extra)
        return _Solved(cells, self._transforms(cells, self._meets(cells, ahead, extra)), extra)

    def _solve(self, ends: Floats, is_narrowest: bool, counts: bool) -> _Solved | None:
        """Solve a group of cells, or return None if they are too wide."""
        order = self._order(ends)
        if order is None:
            return None
        cells = self._sizes.cells(ends, order)
        most_radians = _RADIANS_WITH_FEW if order == _FEW_NODES else _RADIANS
        is_followed = is_narrowest or self._radians(ends, cells) <= most_radians
        if not is_followed:
            return None
        if self._shared is None:
            return self._by_size(cells, counts)
        return _Solved(cells, *self._shared.at(cells.x, self._wanted.shift))

    def _error_of(self, solved: _Solved, judge: Judge) -> float:
        cells = solved.cells
        if cells.order != NODES or self._wanted.size is not None:
            return 0.0
        weights = at_nodes(NODES, NODES - 1).T[_DEGREES] * (2 * _DEGREES[:, None] + 1)
        coefficients = weights * cells.masses[:, :-1].sum(axis=0) @ solved.values[:-1]
        middle, top = judge(coefficients).reshape(2, 2).max(axis=1)
        if not middle:
            return 0.0
        return float(_ERROR_OF_GAUSS * top * min(1, top / middle) ** _DECAY)

    def _accept(self, solved: _Solved, counts: bool) -> None:
        cells = solved.cells
        self._left -= cells.masses.sum(axis=1)
        weights = cells.masses
        if self._wanted.size is not None:
            weights = np.zeros((1, cells.x.size))
            if counts:
                weights[0, -1] = 1
        self._values += weights @ solved.values
        if self._shared is None:
            self._kendall.accept(cells.x, cells.rates)
            self._load += float(cells.rates @ cells.x)
            self._held_up += cells.lengths @ solved.extra
        else:
            self._doubts += weights @ solved.extra

    def _accept_as_ended(self, ends: Floats) -> None:
        masses = self._sizes.cells(ends, self._sizes.order).masses.sum(axis=1)
        self._values += masses[:, None]
        self._left -= masses

    def run(self, judge: Judge, tolerance: float) -> Spectrum:
        of_classes = self._wanted.size is None
        stack = self._stretches()
        error = 0.0
        for _ in range(_MOST_CELLS + len(stack)):
            if not stack or (of_classes and self._left.max() < _NONE_LEFT):
                return Spectrum(self._values, self._doubts, error)
            ends = stack.pop()
            if ends[-1] < self._done_early:
                self._accept_as_ended(ends)
                continue
            is_one_cell = ends.size == 2
            is_narrowest = is_one_cell and ends[1] - ends[0] <= _NARROWEST * ends[1]
            counts = of_classes or not stack  # a given size is the very last node
            solved = self._solve(ends, is_narrowest, counts)
            if solved is None:
                is_one_atom = is_one_cell and not self._sizes.has_density
                if is_narrowest or is_one_atom:
                    break
                stack += _halves(ends)
                continue
            misfit = self._error_of(solved, judge)
            if misfit > tolerance and not is_narrowest:
                stack += _halves(ends)
                continue
            error += misfit
            self._accept(solved, counts)
        raise ModelError(
            f"the transform could not be followed over the sizes, at a load of {1 - self._sizes.idle:.9g} and for "
            f"times near {self._reach:.3g}; use {method_named('simulate')}"
        )
