"""A delay under Markovian arrivals, as a node.

With U(s) = R diag(u) L, a job whose work ahead has the row transform a(u), and whose own work has the transform h(u),
is done after a time with the transform: the sum over i of h(u_i) (a(u_i) r_i) (l_i 1).

Its rounding error is measured by solving the model again with its last digits changed.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.arithmetic import DOUBLES
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Array, Floats
from ..hints import Grade, Hints
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach
from ..roughness.ripples import Ripple
from ..series import Series
from .backlog import Ahead, Backlog, Source
from .moments import Surrogate, series_from_circles
from .passage import Passage, Solution
from .phase_edges import delay_edges
from .spectra import Spectra, solve

# The arrays of one batch of s hold about this many numbers each.
_NUMBERS_AT_ONCE = 2**19
_GRADES = {Grade.KINKED: Grade.ROUGH, Grade.SAMPLED: Grade.ROUGH_SAMPLED}
# The rounding is measured at these s, in units of 1 / scale: along the real axis and up a line beside the other one.
_PROBES = np.concatenate([2.0 ** np.arange(-7, 8, 2), 0.3 + 1j * 2.0 ** np.arange(-1, 9)])
_LEAST_NOISE = 16 * EPS
# Between bursts a ripple meets fewer interruptions than Poisson arrivals would bring, and so may last longer.
_RIPPLE_MARGIN = 4


class Setting(NamedTuple):
    """What a job meets: the phases, the classes above it, and the work that it finds."""

    generator: Floats
    above: Sequence[Source]
    #: None if it finds no work.
    backlog: Backlog | None
    #: Maps the phase that the backlog is in to the phase just after the job's arrival, weighted by how often it comes.
    arrival: Floats
    #: The phase from which the job starts, and the part of that in which it finds no work.
    start: Floats
    clear: Floats


class PhaseDelay(Node):
    """The time to clear the work that a job finds, its `own` work, and every interruption until then.

    `likeness` is the same time under Poisson arrivals, which has the same laws and so the same kind of roughness.
    `twin` gives the setting again with its rates rounded differently, which shows how much the rounding matters.
    """

    doubles_only = True

    def __init__(self, setting: Setting, own: Node, likeness: Node, twin: Callable[[], Setting] | None) -> None:
        super().__init__(DOUBLES, likeness)
        self.setting = setting
        self.own = own
        self.likeness = likeness
        self.twin = twin
        self.support = likeness.support
        self.moment_limit = likeness.moment_limit
        self.passage = Passage(setting.generator, [source.feed() for source in setting.above])
        self.at_zero = float(setting.clear.sum() * own.at_zero)

    def transform(self, s: Array) -> Transforms:
        flat = s.ravel()
        results = np.full((2, flat.size), np.nan + 0j)
        known = np.flatnonzero((flat.real >= 0) & np.isfinite(flat))
        at_once = max(1, _NUMBERS_AT_ONCE // len(self.setting.generator) ** 3)
        for first in range(0, known.size, at_once):
            part = known[first : first + at_once]
            solution = self.passage.solve(flat[part])
            results[:, part] = self.terms(flat[part], self.passage, solution, {})[:2]
        return Transforms(*results.reshape(2, *s.shape))

    def terms(self, s: Array, passage: Passage, solution: Solution, surrogates: dict[Node, Node]) -> Transforms:
        """Return the transforms, given K(s).

        The survival transform is not formed as (1 - T) / s, which would cancel. It follows from that of the work and
        from z = U 1 / s, the stretch of a unit of work by phase, which solves (I - sum of D_j S_j(U)) z = 1.
        """
        setting = self.setting
        size = len(setting.generator)
        spectra = solution.spectra()
        u = passage.eigenvalues(s, spectra)
        own = surrogates.get(self.own, self.own).transform(u)
        whole = (own.positive_lst + self.own.at_zero)[..., None]
        positive = own.positive_lst[..., None] * setting.clear
        survival = own.survival[..., None] * setting.start
        if setting.backlog is not None:
            ahead = Ahead(*(part.reshape(*u.shape, size) for part in setting.backlog.at(u.ravel(), surrogates)))
            positive += whole * (ahead.positive @ setting.arrival)
            survival += whole * (ahead.survival @ setting.arrival)
        squeeze = np.tile(np.eye(size, dtype=complex), (s.size, 1, 1))
        for rates, work in setting.above:
            tail = surrogates.get(work, work).transform(u).survival
            squeeze -= rates @ spectra.mean(spectra.function(tail))
        stretch = solve(squeeze, np.ones((s.size, size, 1)))[..., 0]
        return Transforms(
            _by_end_phase(positive, spectra).sum(axis=1), (_by_end_phase(survival, spectra) * stretch).sum(axis=1)
        )

    def end_phases(self) -> Floats:
        """Return the probability of each phase at the end of the delay."""
        setting = self.setting
        origin = np.zeros(1, complex)
        spectra = self.passage.solve(origin).spectra()
        u = self.passage.eigenvalues(origin, spectra)
        vectors = np.broadcast_to(setting.clear + 0j, (*u.shape, u.shape[1]))
        if setting.backlog is not None:
            vectors = vectors + setting.backlog.at(u.ravel()).positive.reshape(vectors.shape) @ setting.arrival
        whole = self.own.transform(u).positive_lst + self.own.at_zero
        return np.asarray(_by_end_phase(whole[..., None] * vectors, spectra)[0].real)

    def sample(self, rng: np.random.Generator, size: int) -> None:
        return None

    @cached_property
    def mean(self) -> Fraction:
        with np.errstate(all="ignore"):
            mean = float(self.transform(np.zeros(1, complex)).survival[0].real)
        if not 0 < mean < math.inf:
            raise ModelError(
                "the equations of this arrival pattern cannot be solved in doubles: its states last too long beside a "
                "service, or the load is too near 1. Treat a state that lasts so long as a queue of its own"
            )
        return Fraction(mean)

    def series(self, order: int) -> Series:
        setting = self.setting
        backlog = setting.backlog
        laws = [self.own, *(source.work for source in setting.above)]
        if backlog is not None:
            laws += [*(source.work for source in backlog.sources), *(obstacle.length for obstacle in backlog.obstacles)]
        with np.errstate(all="ignore"):
            start = self.passage.solve(np.zeros(1, complex)).matrices
            # Only the eigenvalue that starts at 0 may come within this radius, and the others must stay right of 0.
            others = np.sort(np.linalg.eigvals(np.nan_to_num(start[0])).real)[1:]
            radius = min([1 / self.likeness.scale, *(others / 2)])
            if backlog is not None:
                radius = min([radius, *backlog.clearance()])
            heavy = [law for law in laws if law.at_zero != 1 and not law.hints.continues]
            surrogates: dict[Node, Node] = {law: Surrogate(law, order + 1, radius) for law in heavy}
            feeds = [Source(rates, surrogates.get(work, work)).feed() for rates, work in setting.above]
            passage = Passage(setting.generator, feeds, anywhere=True)

            def survival(s: Array) -> Array:
                return self.terms(s, passage, passage.solve(s, start), surrogates).survival

            widest = radius / 2 if heavy else np.inf
            return series_from_circles(survival, self.scale, order, widest)

    @cached_property
    def scale(self) -> float:
        return float(self.mean) if self.moment_limit > 1 else self.likeness.scale

    @cached_property
    def hints(self) -> Hints:
        return _PhaseDelayHints(self)


def _by_end_phase(vectors: Array, spectra: Spectra) -> Array:
    """Return the sum over i of (vectors_i r_i) l_i, for each matrix."""
    along_right = np.einsum("nij,nji->ni", vectors, spectra.right)
    return spectra.mean((along_right[:, None, :] @ spectra.left)[:, 0])


class _PhaseDelayHints(Hints):
    node: PhaseDelay
    decay = 0.0  # the equations are solved in the right half-plane only
    continues = real_singularities = False

    @cached_property
    def grade(self) -> Grade:
        return _GRADES.get(self.children[0].grade, Grade.MATRIX)

    @cached_property
    def noise(self) -> float:
        node = self.node
        assert node.twin is not None
        s = _PROBES / node.scale
        with np.errstate(all="ignore"):
            twin = PhaseDelay(node.twin(), node.own, node.likeness, None)
            solution = node.passage.solve(s)
            mine = node.terms(s, node.passage, solution, {}).survival
            twins = twin.terms(s, twin.passage, twin.passage.solve(s, solution.matrices), {}).survival
            disagreement = np.nan_to_num(abs(twins / mine - 1), nan=1).max()
            return float(max(_LEAST_NOISE, disagreement) + self.children[0].noise)

    def edges(self, reach: Reach) -> Edges:
        setting = self.node.setting
        return delay_edges(setting.generator, setting.above, setting.clear, self._first_density(), self.node.own, reach)

    def _first_density(self) -> Floats:
        """Return the density at 0 of the work that a job finds, by phase: the limit of u (v(u) - y)."""
        backlog = self.node.setting.backlog
        if backlog is None:
            return np.zeros(len(self.node.setting.generator))
        density = -backlog.clear @ backlog.generator
        density += sum(backlog.clear @ rates * (1 - work.at_zero) for rates, work in backlog.sources)
        density += sum(starts * (1 - length.at_zero) for starts, length in backlog.obstacles)
        return np.asarray(density @ self.node.setting.arrival)

    @cached_property
    def ripples(self) -> list[Ripple]:
        found = [ripple._replace(lifetime=_RIPPLE_MARGIN * ripple.lifetime) for ripple in self.children[0].ripples]
        if self.node.setting.above:  # paced interruptions leave a ripple of their own
            for rate in np.linalg.eigvals(self.node.setting.generator).tolist():
                fading = -rate.real
                if 0 < fading < rate.imag:
                    found.append(Ripple(rate.imag, 1 / fading))
        return found
