"""The default route for trees with atoms or kinks: subtract the edges, sum a long series, and add them back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.numbers import EPS, Array, Floats
from .._inversion import fourier
from .._inversion.fourier import Window
from .._inversion.nufft import comb_coefficients
from .._transforms.edges import Comb, Edges, union
from .._transforms.node import Grade, Node
from .base import Recipe, tail_rate, transform_of
from .inverted import NATS, Inverted, Remedy, Scaled
from .promise import ABSOLUTE, reach_of

_FEWEST_TERMS = 768
_MOST_TERMS = {"first": 2**13, "long": 2**19, "tilted": 2**15}
# Edges outside this part of a window's end are too far from it to slow the series down.
_NEAR = (0.35, 1.15)


@dataclass(frozen=True)
class _EdgedWindow(Window):
    """A window that holds only the smooth part. The rest is sum(size (t - time)**(power - 1) / Gamma(power))."""

    powers: dict[float, Comb]


def _powers(edges: Edges, kind: str, end: float, tilt: float) -> dict[float, Comb]:
    """Return the edges near a window as they appear in exp(-tilt t) f(t), by the power of 1/s in their transforms."""
    near = {}
    for order, comb in edges.combs.items():
        times, sizes = comb.select(slice(*np.searchsorted(comb.times, np.multiply(_NEAR, end))))
        if times.size:
            near[order] = Comb(times, np.sign(sizes) * np.exp(np.log(abs(sizes)) - tilt * times))
    if kind == "pdf":
        return near
    if tilt and 0 in near:  # a tilted step is a step and a ramp
        near = union([Edges(near), Edges({1.0: Comb(near[0].times, -tilt * near[0].sizes)})]).combs
    return {order + 1: Comb(times, -sizes) for order, (times, sizes) in near.items()}


def _add_back(power: float, comb: Comb, t: Floats) -> Floats:
    passed = np.searchsorted(comb.times, t, side="right")

    def running(terms: Floats) -> Floats:
        return np.concatenate([[0], np.cumsum(terms)])[passed]

    if power == 1:
        return running(comb.sizes)
    if power == 2:
        return t * running(comb.sizes) - running(comb.sizes * comb.times)
    parts = np.array_split(t, 1 + t.size * comb.times.size // 200_000)
    cusps = ((np.subtract.outer(part, comb.times)) for part in parts)
    return np.concatenate([np.where(x >= 0, abs(x) ** (power - 1), 0) @ comb.sizes for x in cusps]) / math.gamma(power)


class Kinked(Inverted):
    """A tree with atoms, or with jumps in its density, after time 0."""

    def __init__(self, node: Node, recipe: Recipe) -> None:
        super().__init__(node, recipe)
        self._edges: dict[float, Edges] = {}

    def _edges_up_to(self, horizon: float) -> Edges:
        """Reuse a longer list, unless it had to drop so much that a shorter one would be better."""
        for reach, edges in sorted(self._edges.copy().items(), key=lambda item: item[0]):
            if horizon <= reach and (edges.lost < 0.05 * ABSOLUTE[self.node.grade] or reach < 3 * horizon):
                return edges
        self._edges[horizon] = self.node.edges(reach_of(self.node, horizon))
        return self._edges[horizon]

    def _plan(self, kind: str, index: int, plan: str) -> str:
        return plan

    def _remedies(self, kind: str, thorough: bool) -> Iterator[Remedy]:
        """Only times near a kink need a long series, and only small tails need a tilt."""
        yield partial(self._from_windows, plan="long")
        if kind == "sf" and tail_rate(self.node):
            yield partial(self._from_windows, plan="tilted")

    def _good(self, purpose: str, t: Floats, found: Scaled) -> Array:
        if purpose == "pdf":
            return super()._good(purpose, t, found)
        has_digits = found.error <= 1e-4 * found.value
        return super()._good("cdf", t, found) & (has_digits | (purpose == "cdf" or not tail_rate(self.node)))

    def _build(self, kind: str, ends: Floats, plans: list[str]) -> list[Window]:
        # The last window goes first, so that the others can share its edges.
        pairs = list(zip(ends.tolist(), plans, strict=True))
        return [self._solve_one(kind, end, plan) for end, plan in reversed(pairs)][::-1]

    def _solve_one(self, kind: str, end: float, plan: str) -> Window:
        node, tilt = self.node, 0.0
        if plan == "tilted":
            # A tail may be flat for long before it falls, so the decay rate itself can be far too steep a tilt.
            best = fourier.saddle_tilts(transform_of(node, kind), np.array([end / 2]), -tail_rate(node))[0]
            tilt = float(np.clip(best, -600 / end, 0))  # beyond that, the tilted edges would overflow
        edges = self._edges_up_to(_NEAR[1] * end)
        powers = _powers(edges, kind, end, tilt)
        damping = fourier.DAMPING / (2 * end)

        def subtract(s: Array, spectrum: Array) -> Array:
            for power, (times, sizes) in powers.items():
                waves = comb_coefficients(times / (4 * end), sizes * np.exp(-damping * times), s.size)
                spectrum = spectrum - waves * (1 / (s - tilt)) ** power
            return spectrum

        sampled = node.grade == Grade.SAMPLED
        # Atoms too small to list, and for a large sample its faint ripples.
        unlisted = 2 * edges.lost + (1e-6 if sampled else 0.0)
        goal = max((0.5 if sampled else 0.9) * ABSOLUTE[node.grade], 8 * edges.lost)
        most = _MOST_TERMS[plan]
        if kind == "pdf":
            goal, most = (1e-2 if sampled else 1e-4) / end, most // (8 if plan == "long" else 1)
        terms = max(
            _FEWEST_TERMS // (1 + sampled), fourier.terms_for(node.bandwidth(end / 2, NATS / (1 + sampled)), end)
        )
        (window,) = fourier.solve_windows(
            transform_of(node, kind),
            np.array([end]),
            np.array([tilt]),
            terms=min(terms, _MOST_TERMS["long"]),
            most_terms=most,
            noise=node.noise,
            # In a tilted window the goal is met at its start with room to spare, but the tail needs digits too.
            good_enough=goal * min(math.exp(-tilt * end / 2), 1e-5 / ABSOLUTE[Grade.KINKED] if not sampled else 1),
            subtract=subtract if powers else None,
        )
        # The subtracted terms do not decay, so they have aliases and rounding of their own.
        growth = sum(abs(sizes).sum() * (5 * end) ** (power - 1) for power, (_, sizes) in powers.items() if power)
        errors = window.errors + growth * (math.exp(-2 * fourier.DAMPING) + 16 * EPS)
        errors += 1e-10 * abs(window.values).max()  # faint kinks of higher order, too close together to be seen
        if kind == "sf":
            errors += unlisted * np.exp(-tilt * end * np.linspace(0.5, 1.01, errors.size))
        return _EdgedWindow(end, tilt, window.values, errors, powers)

    def _read(self, windows: list[Window], which: Array, t: Floats) -> Scaled:
        found = super()._read(windows, which, t)
        for i, window in enumerate(windows):
            assert isinstance(window, _EdgedWindow)
            here = which == i
            for power, comb in window.powers.items():
                if power:  # power 0 is an atom in the density, which is not part of it
                    found.value[here] += _add_back(power, comb, t[here])
        return found
