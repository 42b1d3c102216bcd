"""Phase-type times with too many phases for fractions. Their functions come from the powers of a matrix."""

import math
from fractions import Fraction

import numpy as np

from ..._core.arithmetic import DOUBLES
from ..._core.caching import cached_property
from ..._core.numbers import EPS, Array, Floats
from ..._transforms.hints import Grade, Hints
from ..._transforms.node import Kind, Node, Transforms
from ..._transforms.roughness.edges import Edges, Reach, edge, union
from ..._transforms.series import Series
from .algebra import NEGLIGIBLE, Powers, off_diagonal, squared, times_spent, with_an_end

# A step holds less than one jump on average. Its chances are squared up from a part of it, this many times.
_SQUARINGS = 8
_JUMPS_IN_A_PART = 10
_JUMPS_IN_A_STEP = 36
#: The chance of more jumps than those, over as many steps as doubles can count.
FLOOR = 1e-30
# The rows of one batch of times hold about this many numbers.
_NUMBERS_AT_ONCE = 2**20


class Chain:
    """A Markov chain that ends. `noise` is the relative error of its slowest rate."""

    def __init__(self, moves: Floats, exits: Floats, noise: float) -> None:
        self.moves = off_diagonal(moves)
        self.exits = exits
        self.noise = noise
        self.leaving = self.moves.sum(axis=1) + exits
        #: A power of two, so that times split into steps without rounding. It is above every rate.
        self.pace = 2.0 ** math.frexp(1.5 * self.leaving.max())[1]

    @cached_property
    def times(self) -> Floats:
        return times_spent(self.moves, self.exits)

    @cached_property
    def jump(self) -> Floats:
        """Where a jump leads, if jumps come at one `pace` in every state."""
        rates = with_an_end(self.moves, self.exits)
        return rates / self.pace + np.diag(1 - rates.sum(axis=1) / self.pace)

    @cached_property
    def powers(self) -> Powers:
        identity = np.eye(len(self.jump))
        step = identity
        for jumps in range(_JUMPS_IN_A_PART, 0, -1):
            step = identity + step @ self.jump / (jumps * 2**_SQUARINGS)
        for _ in range(_SQUARINGS):
            step = squared(step)
        return Powers(step)

    @cached_property
    def triangular(self) -> tuple[Array, Array]:
        from scipy.linalg import rsf2csf, schur

        upper, basis = rsf2csf(*schur(self.moves - np.diag(self.leaving)))
        return upper, basis


class Absorption(Node):
    """The time until a chain ends, from given chances of its states and of having ended at the start."""

    has_closed_form = doubles_only = True

    def __init__(self, chain: Chain, start: Floats, at_zero: float) -> None:
        super().__init__(DOUBLES)
        self.chain = chain
        self.start = start
        self.at_zero = at_zero

    @cached_property
    def _after_jumps(self) -> Floats:
        """Row n has the chances after n jumps, over n!."""
        rows = [np.append(self.start, self.at_zero)]
        for jumps in range(1, _JUMPS_IN_A_STEP):
            rows.append(rows[-1] @ self.chain.jump / jumps)
        return np.array(rows)

    def _function(self, kind: Kind, t: Floats) -> Floats:
        steps, rest = np.divmod(np.minimum(t * self.chain.pace, 1 / NEGLIGIBLE), 1)
        weights = np.exp(-rest)[:, None] * np.vander(rest, _JUMPS_IN_A_STEP, increasing=True)
        chances = self.chain.powers.after(weights @ self._after_jumps, steps)
        if kind == "pdf":
            return chances[:, :-1] @ self.chain.exits
        cdf = np.minimum(chances[:, -1], 1)
        sf = np.minimum(chances[:, :-1].sum(axis=1), 1)
        if kind == "logsf":
            return np.where(cdf < 0.5, np.log1p(-np.minimum(cdf, 0.5)), np.log(np.maximum(sf, NEGLIGIBLE)))
        return cdf if kind == "cdf" else sf

    def closed_form(self, kind: Kind, t: Floats) -> Floats:
        batches = np.array_split(t.ravel(), 1 + t.size * max(self.start.size, _JUMPS_IN_A_STEP) // _NUMBERS_AT_ONCE)
        return np.concatenate([self._function(kind, batch) for batch in batches]).reshape(t.shape)

    def transform(self, s: Array) -> Transforms:
        if not s.any():  # which spares the triangular form
            return Transforms(np.full(s.shape, self.start.sum() + 0j), np.full(s.shape, self.scale + 0j))
        upper, basis = self.chain.triangular
        start = self.start @ basis
        row = np.empty((start.size, s.size), complex)
        for j in range(start.size):
            row[j] = (start[j] + upper[:j, j] @ row[:j]) / (s.ravel() - upper[j, j])
        ends = np.array([self.chain.exits, np.ones(start.size)]) @ basis.conj()
        return Transforms(*(ends @ row).reshape(2, *s.shape))

    def series(self, order: int) -> Series:
        terms = [Fraction(1)]
        row = self.start
        for _ in range(order):
            row = row @ self.chain.times
            growth = float(row.sum())
            terms.append(terms[-1] * Fraction(growth))
            row = row / growth
        return Series(terms)

    @cached_property
    def hints(self) -> Hints:
        return _AbsorptionHints(self)


class PoolHints(Hints):
    """What the times of a pool have in common: they are smooth, but for an atom and a jump of the density at 0."""

    grade = Grade.MATRIX
    decay = 0.0  # no tilt is needed for the promised accuracy
    continues = real_singularities = False

    def edges_at_zero(self, atom: float, density: float) -> Edges:
        return union([edge(0.0, 0.0, atom), edge(1.0, 0.0, density)])


class _AbsorptionHints(PoolHints):
    node: Absorption
    formula_floor = FLOOR
    formula_is_dear = True

    def __init__(self, node: Absorption) -> None:
        super().__init__(node)
        self.formula_noise = self.start_noise = node.chain.noise

    def edges(self, reach: Reach) -> Edges:
        return self.edges_at_zero(self.node.at_zero, float(self.node.start @ self.node.chain.exits))

    @cached_property
    def noise(self) -> float:
        """The triangular form rounds every rate by a share of the largest."""
        chain = self.node.chain
        return float(chain.noise + EPS * chain.pace * chain.times.sum(axis=1).max())
