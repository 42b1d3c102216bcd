"""The phase-type leaf: the time until a Markov chain is absorbed."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from ..._core.arithmetic import Arithmetic, Coefficient, Number
from ..._core.caching import cached_property
from ..._core.drawing import Choices, side_stream
from ..._core.errors import ModelError
from ..._core.numbers import EPS, Array, Floats
from ..._core.progress import still_working
from ..hints import Hints
from ..node import Node, Transforms
from ..roughness.edges import Edges, Reach, edge
from ..roughness.ripples import Pulse, Ripple
from ..series import Series
from .elementary import Exponential

#: For each phase, the rate of moving to each other phase.
Moves = Sequence[dict[int, Coefficient]]
_LARGEST_BY_ELIMINATION = 8
# Exact fractions gain digits with every phase, so a longer chain has its moments rounded to doubles.
_LARGEST_IN_FRACTIONS = 32
_PHASES_AT_ONCE = 16  # what earlier phases add to so many is one product of matrices
_PULSES_IN_AN_OCTAVE = 3
# The shortest series sees a ripple that turns by less than this while it fades by a factor e.
_FEWEST_RADIANS = 3


def _closure(start: Iterable[int], neighbours: Sequence[Iterable[int]]) -> set[int]:
    seen = set(start)
    pending = list(start)
    while pending:
        new = set(neighbours[pending.pop()]) - seen
        seen |= new
        pending += new
    return seen


def _predecessors(moves: Moves) -> list[set[int]]:
    leading_to: list[set[int]] = [set() for _ in moves]
    for i, row in enumerate(moves):
        for j in row:
            leading_to[j].add(i)
    return leading_to


def _solve(moves: Moves, exits: Sequence[Number], s: Number, sources: Sequence[Sequence[Number]]) -> list[list[Number]]:
    """Solve (sI - S) x = source for each source, where S is the generator.

    Phases are removed one at a time, and each pivot is formed as a sum of outflows, so that nothing cancels
    (Grassmann, Taksar and Heyman, 1985). A chain that only moves forward costs one pass.
    """
    rows = [dict(row) for row in moves]
    leaks = [s + rate for rate in exits]
    right = [list(entries) for entries in zip(*sources, strict=True)]
    leading_to = _predecessors(rows)
    inverses = []
    for k, row in enumerate(rows):
        inverse = 1 / sum(row.values(), leaks[k])
        inverses.append(inverse)
        for i in sorted(leading_to[k]):
            if i > k:
                share = rows[i].pop(k) * inverse
                leaks[i] = leaks[i] + share * leaks[k]
                right[i] = [a + share * b for a, b in zip(right[i], right[k], strict=True)]
                for j, rate in row.items():
                    if j != i:
                        rows[i][j] = rows[i].get(j, 0) + share * rate
                        leading_to[j].add(i)
    for k in reversed(range(len(rows))):
        right[k] = [
            sum((rate * right[j][m] for j, rate in rows[k].items()), b) * inverses[k] for m, b in enumerate(right[k])
        ]
    return [list(column) for column in zip(*right, strict=True)]


class Phases(Node):
    """A phase-type law in which every phase can be reached."""

    def __init__(self, ops: Arithmetic, initial: dict[int, Coefficient], moves: Moves, exits: Sequence[Number]) -> None:
        super().__init__(ops)
        self._exact = initial, moves, exits
        self._initial = {i: ops.number(p) for i, p in initial.items()}
        self._moves = [{j: ops.number(rate) for j, rate in row.items()} for row in moves]
        self._exits = [ops.number(rate) for rate in exits]
        self.count = len(moves)
        self.forward = all(j > i for i, row in enumerate(moves) for j in row)
        # Elimination on a full matrix is slow, and makes fractions grow.
        many_moves = sum(map(len, moves)) > 3 * len(moves)
        self.dense = ops.vectorised and many_moves and len(moves) > _LARGEST_BY_ELIMINATION

    @staticmethod
    def build(ops: Arithmetic, initial: dict[int, Fraction], moves: Moves, exits: Sequence[Fraction]) -> Node:
        """Check that the chain absorbs, and drop the phases that it never visits."""
        visited = sorted(_closure(initial, moves))
        leaving = _closure([i for i, rate in enumerate(exits) if rate], _predecessors(moves))
        trapped = [i + 1 for i in visited if i not in leaving]
        if trapped:
            raise ModelError(
                f"the generator never absorbs from phase {trapped[0]}: some row that it leads to must sum "
                "to less than 0"
            )
        if len(visited) == 1:
            return Exponential(ops, ops.exact(1 / exits[visited[0]]))
        place = {old: new for new, old in enumerate(visited)}
        total = sum(initial.values())
        return Phases(
            ops,
            {place[i]: ops.exact(p / total) for i, p in initial.items()},
            [{place[j]: ops.exact(rate) for j, rate in moves[i].items()} for i in visited],
            [ops.exact(exits[i]) for i in visited],
        )

    @cached_property
    def matrices(self) -> tuple[Floats, Floats]:
        """The initial probabilities and the generator, as arrays."""
        size = len(self._exits)
        initial = np.zeros(size)
        generator = np.zeros((size, size))
        initial[list(self._initial)] = list(self._initial.values())
        for i, row in enumerate(self._moves):
            generator[i, list(row)] = list(row.values())
            generator[i, i] = -sum(row.values()) - self._exits[i]
        return initial, generator

    def _moment_vectors(self, order: int) -> list[list[Number]]:
        """Return E[X**k] / k! from each phase, as coefficients, for k from 0 to `order`."""
        _, moves, exits = self._exact
        vectors = [[self.ops.one] * len(exits)]
        for _ in range(order):
            if self.dense:
                rounded = np.linalg.solve(-self.matrices[1], np.array(vectors[-1], float)).tolist()
                vectors.append(list(map(self.ops.lift, rounded)))
            elif self.ops.vectorised and len(exits) > _LARGEST_IN_FRACTIONS:
                (rounded,) = _solve(self._moves, self._exits, 0.0, [list(map(float, vectors[-1]))])
                vectors.append(list(map(self.ops.lift, rounded)))
            else:
                vectors.append(_solve(moves, exits, 0, vectors[-1:])[0])
        return vectors

    def series(self, order: int) -> Series:
        return Series([sum(p * vector[i] for i, p in self._exact[0].items()) for vector in self._moment_vectors(order)])

    @cached_property
    def _sources(self) -> list[list[Number]]:
        return [self._exits, *([self.ops.number(x) for x in vector] for vector in self._moment_vectors(1))]

    @cached_property
    def _stacked_sources(self) -> list[Array]:
        return list(np.array(self._sources, complex).T[..., None])

    @cached_property
    def _triangular(self) -> tuple[Number, Number, Number]:
        from scipy.linalg import schur

        initial, generator = self.matrices
        upper, basis = schur(generator, output="complex")
        return initial @ basis, upper, basis.conj().T @ np.array(self._sources).T

    @cached_property
    def _inflows(self) -> list[tuple[float, float, list[tuple[int, float]]]]:
        """For each phase: the chance of starting there, the rate of leaving, and the moves that lead there."""
        initial, generator = self.matrices
        leading_to = enumerate(_predecessors(self._moves))
        return [(initial[j], -generator[j, j], [(i, self._moves[i][j]) for i in before]) for j, before in leading_to]

    def _along_a_long_chain(self, s: Array) -> Transforms:
        """One pass forwards gives initial (sI - S)^-1, which serves all three transforms."""
        flat = s.ravel()
        rows = np.empty((len(self._exits), s.size), complex)
        for row, (start, leaving, inflows) in zip(rows, self._inflows, strict=True):
            np.divide(sum((rate * rows[i] for i, rate in inflows), start), flat + leaving, out=row)
        results = np.array(self._sources) @ rows.view(float)
        return Transforms(*results.view(complex).reshape(3, *s.shape))

    @property
    def _is_long_chain(self) -> bool:
        return self.ops.vectorised and self.forward and not self.dense and len(self._exits) > _LARGEST_IN_FRACTIONS

    def transform(self, s: Number) -> Transforms:
        still_working()
        if self._is_long_chain:
            return self._along_a_long_chain(s)
        if self.ops.vectorised and not self.dense:  # as one source of three rows, in half the array operations
            (solution,) = _solve(self._moves, self._exits, s.ravel(), [self._stacked_sources])
            return Transforms(*np.reshape(sum(p * solution[i] for i, p in self._initial.items()), (3, *s.shape)))
        if not self.dense:
            solutions = _solve(self._moves, self._exits, s, self._sources)
            return Transforms(*(sum(p * x[i] for i, p in self._initial.items()) for x in solutions))
        start, upper, sources = self._triangular
        row = np.empty((len(start), s.size), complex)  # initial (sI - S)^-1, in the Schur basis
        for first in range(0, len(start), _PHASES_AT_ONCE):
            block = slice(first, first + _PHASES_AT_ONCE)
            row[block] = start[block, None] + upper[:first, block].T @ row[:first]
            for j in range(len(start))[block]:
                row[j] = (row[j] + upper[first:j, j] @ row[first:j]) / (s.ravel() - upper[j, j])
        return Transforms(*(sources.T @ row).reshape(3, *s.shape))

    def stop_loss(self, s: Number) -> Number:
        if self.dense or self._is_long_chain:
            return self.transform(s).stop_loss
        (solution,) = _solve(self._moves, self._exits, s, self._sources[-1:])
        return sum(p * solution[i] for i, p in self._initial.items())

    @property
    def density_at_zero(self) -> Number:
        return sum(p * self._exits[i] for i, p in self._initial.items())

    @cached_property
    def _jumps(self) -> tuple[Choices, Array]:
        """The moves of all phases in a row, each phase with an equal share, and where they lead. The exit is last."""
        _, generator = self.matrices
        onward = generator / -np.diag(generator)[:, None]
        chances = np.column_stack([onward, -onward.sum(axis=1)])
        is_possible = chances > 0
        return Choices(chances[is_possible]), np.nonzero(is_possible)[1]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        initial, generator = self.matrices
        rates = -np.diag(generator)
        moves, targets = self._jumps
        times = np.zeros(size)
        active = np.arange(size)
        phase = Choices(initial).at(side_stream(rng).random(size))
        steps = side_stream(rng)
        while active.size:
            for_stay, for_move = side_stream(steps).random((active.size, 2)).T
            times[active] -= np.log(1 - for_stay) / rates[phase]  # a random double is so coarse that 1 - p is exact
            following = targets[moves.at(np.minimum((phase + for_move) / rates.size, 1 - EPS))]
            unabsorbed = np.flatnonzero(following < rates.size)
            active = active[unabsorbed]
            phase = following[unabsorbed]
        return times

    @cached_property
    def hints(self) -> Hints:
        return _PhasesHints(self)


def _is_below_decay(generator: Floats, rate: float) -> bool:
    """Return whether the mean times stay positive when every phase is left more slowly by this rate."""
    size = len(generator)
    try:
        return bool(min(np.linalg.solve(-generator - rate * np.eye(size), np.ones(size))) > 0)
    except np.linalg.LinAlgError:
        return False


class _PhasesHints(Hints):
    node: Phases

    @cached_property
    def real_singularities(self) -> bool:
        return self.node.forward and len(self.node.matrices[0]) <= _LARGEST_BY_ELIMINATION

    def edges(self, reach: Reach) -> Edges:
        return edge(1.0, 0.0, self.node.density_at_zero)

    @cached_property
    def decay(self) -> float:
        generator = self.node.matrices[1]
        slowest_phase = float(-np.diag(generator).max())
        if self.node.forward:
            return slowest_phase
        # Bisect, since eigenvalues are less reliable when they are repeated.
        low = 0.0
        high = slowest_phase
        for _ in range(70):
            middle = (low + high) / 2
            if _is_below_decay(generator, middle):
                low = middle
            else:
                high = middle
        return low

    @cached_property
    def noise(self) -> float:
        generator = self.node.matrices[1]
        condition = np.linalg.cond(generator) if self.node.dense else 1
        return EPS * (4 + math.sqrt(len(generator)) * condition)

    @cached_property
    def ripples(self) -> list[Ripple]:
        """Laps of a loop through many phases take nearly equal times. Each complex eigenvalue is such a ripple."""
        if self.node.forward:
            return []
        roots = np.linalg.eigvals(self.node.matrices[1])
        fading = np.maximum(-roots.real - self.decay, EPS * abs(roots))
        lasting = roots.imag > _FEWEST_RADIANS * fading
        return list(map(Ripple, roots.imag[lasting].tolist(), (1 / fading[lasting]).tolist()))

    @cached_property
    def pulses(self) -> frozenset[Pulse]:
        # A narrow part is a run through many phases of similar rates, which is at best an Erlang law.
        octaves = np.sort(-np.diag(self.node.matrices[1]))
        runs = ((np.count_nonzero((octaves >= rate / 4) & (octaves <= rate)), rate) for rate in set(octaves.tolist()))
        pulses = [Pulse(n * k / rate, n * k / rate**2) for n, rate in runs if n > 6 for k in (1, 4)]
        # Each pulse costs a search for its ripple, and that search covers its neighbours too. The narrowest is kept.
        widest_first = sorted(pulses, key=lambda pulse: -pulse.variance / pulse.mean**2)
        return frozenset({round(_PULSES_IN_AN_OCTAVE * math.log2(p.mean)): p for p in widest_first}.values())
