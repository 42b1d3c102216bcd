"""The leaf for a law that is known only on the real axis, as SciPy's are.

Its survival function is fitted to rounding error by Legendre series on panels, whose transforms are exact.
"""

import math
from fractions import Fraction

import numpy as np

from ..._core.arithmetic import DOUBLES
from ..._core.caching import cached_property
from ..._core.legendre import places
from ..._core.numbers import EPS, Array, Floats
from ..hints import Grade, Hints
from ..node import Kind, Node, Transforms
from ..quadrature.fitting import Fit, fit_panels
from ..quadrature.moments import MOST_ERROR, Integrals
from ..quadrature.panels import DAMPED, DEGREE, Piecewise
from ..quadrature.survival import Survival, octaves
from ..roughness.edges import Edges, Reach, edge, union
from ..roughness.ripples import Pulse
from ..series import Series

# Enough for a cusp at 0 that is followed down to underflow. More would make every value of the transform too dear.
_MOST_PANELS = 4000
# The misfit that a panel may have, relative to its largest value: a few roundings.
_TOLERANCE = 2e-15
# A share of the mean that no result can show. The panels end where the tail holds less, and ignore misfits that do.
_NEGLIGIBLE = 1e-19
# A tail near 1/t holds more than that at any time. It is followed for this many octaves, to 1e60 times the bulk.
_MOST_OCTAVES = 200
# A cell of the table that is narrower than this share of its place has closed in on a kink of the density.
_KINK_WIDTH = 1e-9
# A panel narrower than this share of its place shows a feature too sharp for the promise of the heavy laws.
_SHARP_WIDTH = 1e-3
# The density's limit at an end is read this far from it, relative to the bulk...
_GAP = 1e-9
# ...plus this share of the end's place.
_SHARE_OF_PLACE = 1e-12
# An end at 0 can be approached more closely. The first of these gaps at which the density's formula works is used.
_GAPS_AT_ZERO = (1e-100, 1e-30, _GAP)
# The order of an end is rounded to this many decimals, so that a jump has an order of exactly 1.
_ORDER_DECIMALS = 4
# A change of the density across a kink is a jump if it is this share of the density, which no slope would explain.
_LEAST_JUMP = 1e-5
# A sample is located between two nodes of the table, and then by this many secant steps, which gain 12 digits.
_SECANT_STEPS = 4


class Panels(Node):
    """`unit` times a tabulated law, which starts at 0."""

    has_closed_form = doubles_only = True

    def __init__(self, table: Survival, unit: Fraction) -> None:
        super().__init__(DOUBLES)
        self.table = table
        self.unit = float(unit)
        self._exact_unit = unit
        self.integrals = Integrals(table)
        self.support = 0.0, self.unit * table.source.width
        self.moment_limit = math.inf if table.tail is None else table.tail.moment_limit
        if self.moment_limit <= 1:
            self.mean = math.inf
        if not self.has_moment(1):
            self.scale = self.unit * table.typical

    def has_moment(self, order: int) -> bool:
        """Return whether a moment is finite, and would not be refused."""
        return order < self.moment_limit and self.integrals.error(order) <= MOST_ERROR

    @cached_property
    def kinks(self) -> Floats:
        """The offsets inside the support at which the density is not smooth."""
        table = self.table
        widths = table.right - table.left
        is_narrow = widths < _KINK_WIDTH * (abs(table.source.start) + table.right)
        changes = np.flatnonzero(np.diff(is_narrow, prepend=False, append=False))
        runs = [(first, last) for first, last in changes.reshape(-1, 2).tolist() if first > 0 and last < widths.size]
        if not runs:
            return np.empty(0)
        found = table.right[[first + int(np.argmin(widths[first:last])) for first, last in runs]]
        return np.asarray(found[table.sf(found) > _NEGLIGIBLE])

    @cached_property
    def _cut(self) -> tuple[float, float]:
        """The offset at which the panels end, and the part of the mean after it, unless that is negligible."""
        table = self.table
        tail = table.tail
        latest = math.ldexp(table.typical, _MOST_OCTAVES)
        after = self.integrals.mean_after()
        negligible = _NEGLIGIBLE * after[0]
        if tail is not None and tail.is_power:
            if tail.exponent <= 1:
                return latest, 0.0
            if after[-1] > negligible:
                needed = math.log(after[-1] / negligible) / (tail.exponent - 1)
                if needed < math.log(latest / tail.start):
                    return tail.start * math.exp(needed), 0.0
                if latest > tail.start:
                    return latest, float(after[-1] * (latest / tail.start) ** (1 - tail.exponent))
        ends = np.append(table.left, table.right[-1])
        spent = after <= negligible
        may_end = spent | (ends >= latest)
        may_end[-1] = True
        last = np.argmax(may_end)
        if ends[last] >= latest and not spent[last]:
            return float(ends[last]), float(after[last])
        # Where the table itself ends sooner, what it leaves out is part of the mean's error.
        return float(ends[last]), 0.0

    @cached_property
    def panels(self) -> Fit:
        table = self.table
        end, _ = self._cut

        def tolerance(left: Floats, right: Floats, values: Floats) -> Floats:
            cell = np.searchsorted(table.left, left, side="right") - 1
            noise = np.where(right <= table.right[-1], table.errors[cell], 0)
            # Near 0 no panel is too narrow to matter, because a large s sees nothing else.
            negligible = np.where(left >= table.typical, _NEGLIGIBLE * table.typical / (right - left), 0)
            relative = _TOLERANCE * values.max(axis=1) + negligible
            return np.asarray(np.maximum(relative, np.minimum(noise, table.error)))

        marks = np.union1d(octaves(table.typical, end), self.kinks[self.kinks < end])
        fit = fit_panels(
            table.sf, marks, degree=DEGREE, tolerance=tolerance, origin=table.source.start, most=_MOST_PANELS
        )
        return fit or table.source.refuse("it has too many kinks or peaks")

    @cached_property
    def _survival(self) -> Piecewise:
        return Piecewise(self.panels.left, self.panels.right, self.panels.series)

    def transform(self, s: Array) -> Transforms:
        z = s.ravel() * self.unit + 0j
        end, mean_beyond = self._cut
        totals = self._survival.transform(z)
        if mean_beyond:
            unless_damped = np.where(z == 0, 0, np.nan)
            totals[1] += np.where(abs(z) * end > DAMPED, mean_beyond / z, unless_damped)
        survival, stop_loss = np.where(z.real >= 0, totals, np.nan).reshape(2, *s.shape) * self.unit
        return Transforms(1 - s * survival, survival, stop_loss * self.unit)

    def series(self, order: int) -> Series:
        terms = (self.integrals.moment(k) * self._exact_unit**k / math.factorial(k) for k in range(1, order + 1))
        return Series([Fraction(1), *terms])

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        offsets = t / self.unit
        if kind == "pdf":
            return self.table.source.density(offsets) / self.unit
        cdf, sf = self.table.probabilities(offsets)
        is_early = cdf < sf  # the smaller of the two has all its digits
        if kind == "cdf":
            return np.where(is_early, cdf, 1 - sf)
        if kind == "sf":
            return np.where(is_early, 1 - cdf, sf)
        logs = np.where(is_early, np.log1p(-cdf), np.log(sf))
        tail = self.table.tail
        if tail is not None and not tail.is_power:
            unseen = offsets > tail.start
            if unseen.any():
                logs[unseen] = self.table.source("logsf", offsets[unseen])
        return logs

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """Offsets all through the table, and minus the survival function there, which rises."""
        offsets = np.concatenate([[0], places(self.table.left, self.table.right).ravel(), self.table.right[-1:]])
        return offsets, np.maximum.accumulate(np.append(-1, -self.table.sf(offsets[1:])))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Invert the table. For a family without a formula, SciPy would search for each value by itself."""
        offsets, levels = self._grid
        wanted = rng.random(size) - 1
        after = np.searchsorted(levels, wanted).clip(1, levels.size - 1)
        last = low = offsets[after - 1]
        found = high = offsets[after]
        last_gap = levels[after - 1] - wanted
        gap = levels[after] - wanted
        for remaining in range(_SECANT_STEPS, 0, -1):
            step = np.divide(gap * (found - last), gap - last_gap, out=np.zeros(size), where=gap != last_gap)
            last = found
            last_gap = gap
            found = np.clip(found - step, low, high)
            if remaining > 1:
                gap = -self.table.sf(found) - wanted
        tail = self.table.tail
        if tail is not None and tail.exponent > 0:
            far = wanted > levels[-1]
            found[far] = tail.start * (levels[-1] / wanted[far]) ** (1 / tail.exponent)
        return np.asarray(self.unit * found)

    @cached_property
    def hints(self) -> Hints:
        return _PanelsHints(self)


class _PanelsHints(Hints):
    node: Panels
    decay = 0.0
    # The sum over panels, and the recurrence within each, round more than one formula does.
    noise = 32 * EPS
    # A density that is the exponential of a sum of large terms has this relative error.
    formula_noise = 1e-13
    continues = False

    def __init__(self, node: Panels) -> None:
        super().__init__(node)
        self.formula_floor = node.table.error + EPS

    @cached_property
    def bias(self) -> float:
        """The errors of the table and of the panels, in a probability and as a share of the mean.

        A queue multiplies this by load / (1 - load), so a constant that suits every law would warn near load 1.
        """
        node = self.node
        panels = node.panels
        widths = panels.right - panels.left
        misfit = widths @ panels.misfit / (widths @ panels.series[:, 0])
        if node.has_moment(1):
            return float(max(node.table.error, node.integrals.error(1)) + misfit + EPS)
        return float(node.table.error + misfit + node.table.sf(panels.right[-1:])[0] + EPS)

    @cached_property
    def grade(self) -> Grade:
        node = self.node
        panels = node.panels
        sharp = node.kinks.size or (panels.right - panels.left < _SHARP_WIDTH * panels.right).any()
        if sharp or node.support[1] < math.inf:
            return Grade.KINKED
        return Grade.HEAVY

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        return super().pulses if self.node.has_moment(2) else frozenset()

    def edges(self, reach: Reach) -> Edges:
        return self._edges

    @cached_property
    def _edges(self) -> Edges:
        width = self.node.table.source.width
        ends = [self._end(0.0, 1)]
        if width < math.inf:
            ends.append(self._end(width, -1))
        return union([*ends, *map(self._jump, self.node.kinks.tolist())])

    def _end(self, offset: float, inward: int) -> Edges:
        """Return the jump or the cusp at one end of the support, from the power of the gap that the density is."""
        table = self.node.table
        unit = self.node.unit
        place = abs(table.source.start) + offset
        shares = (_GAP,) if place else _GAPS_AT_ZERO
        for share in shares:
            gap = share * table.typical + _SHARE_OF_PLACE * place
            near, farther = table.source.density(offset + inward * gap * np.array([1, 2])).tolist()
            if near > 0 and farther > 0:
                break
        else:
            return Edges({})
        order = round(1 + math.log2(farther) - math.log2(near), _ORDER_DECIMALS)
        if order == 1:
            return edge(1.0, offset * unit, inward * (2 * near - farther) / unit)
        if 0 < order < 1 and inward > 0:
            return edge(order, 0.0, near * gap * math.gamma(order) / (gap * unit) ** order)
        return Edges({})

    def _jump(self, offset: float) -> Edges:
        source = self.node.table.source
        unit = self.node.unit
        gap = _KINK_WIDTH * (abs(source.start) + offset)
        before, after = source.density(offset + np.array([-gap, gap])).tolist()
        jump = 0.0
        if abs(after - before) > _LEAST_JUMP * max(before, after):
            jump = (after - before) / unit
        return edge(1.0, offset * unit, jump)
