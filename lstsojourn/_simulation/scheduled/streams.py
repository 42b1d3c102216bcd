"""Stationary streams of points, for many runs at once.

Each stream goes both ways from time 0, and is drawn outwards from there only as far as it is needed. So a longer
warm-up, or a longer wait for the last job, adds to a run and changes nothing that it had.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Array, Floats
from ..._description.patterns.chains import stationary
from ..._description.patterns.process import BatchSizes, Modulation, Poisson, Process
from ..compiling import call
from ..walking import walk_side_by_side

# A stream is drawn this many standard deviations further than it should need.
_SPARE_DEVIATIONS = 3
#: The gap that holds time 0 is picked by its length from this many gaps at least, and from so many for each run.
POOL_OF_GAPS = 2**16
_POOLED_FOR_EACH_RUN = 32

#: Given some runs and a number of rows, it returns the next gaps in a column for each run, and a mark for the point
#: that ends each gap. Since the draws go row by row, a higher load meets the points of a lower one, and more.
Source: TypeAlias = Callable[[Array, int], tuple[Floats, Array | None]]


class Points(NamedTuple):
    """Points in order of run, and then of distance from time 0."""

    runs: Array
    places: Floats
    #: What is known of each point, in any number of columns.
    marks: tuple[Array, ...]

    def chosen(self, which: Array | slice) -> "Points":
        return Points(self.runs[which], self.places[which], tuple(mark[which] for mark in self.marks))


def by_run(runs: Array, places: Floats) -> Array:
    """Return keys that sort by run and then by place, with no rounding. That is how complex numbers sort."""
    keys = np.empty(runs.size, complex)
    keys.real = runs
    keys.imag = places
    return keys


def merged(parts: Sequence[Points]) -> Points:
    if len(parts) == 1:
        return parts[0]
    marks = tuple(map(np.concatenate, zip(*(part.marks for part in parts), strict=True)))
    runs = np.concatenate([part.runs for part in parts])
    places = np.concatenate([part.places for part in parts])
    return Points(runs, places, marks).chosen(np.argsort(by_run(runs, places), kind="stable"))


class Side(NamedTuple):
    """One direction of a stream, and its mean number of points in a unit of distance."""

    source: Source
    density: float


class Stream:
    """Keeps the points that were drawn. `marked` turns a block of a source's marks into those that are kept."""

    def __init__(self, side: Side, runs: int, marked: Callable[[Array, Floats, Array | None], Points]) -> None:
        self._side = side
        self._marked = marked
        self._reached = np.zeros(runs)
        self._blocks: list[Points] = []

    def _draw(self, runs: Array, distance: float) -> None:
        expected = distance * self._side.density
        gaps, marks = self._side.source(runs, int(expected + _SPARE_DEVIATIONS * math.sqrt(expected)) + 1)
        places = np.cumsum(gaps, axis=0)
        places += self._reached[runs]
        self._reached[runs] = places[-1]
        self._blocks.append(self._marked(runs, places, marks))

    def draw_to(self, distances: Floats) -> None:
        if not self._blocks:
            self._draw(np.arange(distances.size), float(distances.mean()))
        while (short := np.flatnonzero(self._reached < distances)).size:
            self._draw(short, float(np.median((distances - self._reached)[short])))

    def within(self, distances: Floats) -> Points:
        """Return the points of each run that are nearer than its own distance."""
        self.draw_to(distances)
        parts = [block.chosen(block.places < distances[block.runs]) for block in self._blocks]
        return merged([part for part in parts if part.runs.size] or parts[:1])


def as_points(runs: Array, places: Floats, marks: Array | None) -> Points:
    """Lay a block out run by run."""
    columns = () if marks is None else (marks.T.ravel(),)
    return Points(np.repeat(runs.astype(np.int32), len(places)), places.T.ravel(), columns)


def _poisson(batch: BatchSizes | None, rng: np.random.Generator) -> Side:
    mean = 1.0 if batch is None else float(batch.mean)
    (size_rng,) = rng.spawn(1)

    def source(runs: Array, rows: int) -> tuple[Floats, Array | None]:
        shape = (rows, runs.size)
        gaps = rng.standard_exponential(shape)
        if batch is None:
            return gaps, None
        if batch.probabilities is None:
            return mean * gaps, size_rng.geometric(1 / mean, shape)
        chances = list(map(float, batch.probabilities.values()))
        return mean * gaps, size_rng.choice(list(batch.probabilities), shape, p=chances)

    return Side(source, 1 / mean)


def _independent_gaps(process: Process, rng: np.random.Generator) -> Callable[[int], Floats]:
    blocks = process.gaps(rng, 0)
    left = next(blocks)[1:]  # the first is cut short

    def take(count: int) -> Floats:
        nonlocal left
        parts = [left]
        missing = count - left.size
        while missing > 0:
            parts.append(next(blocks))
            missing -= parts[-1].size
        taken, left = np.split(np.concatenate(parts), [count])
        return taken

    return take


def _renewal(take: Callable[[int], Floats], first_gaps: Floats) -> Side:
    is_new = np.ones(first_gaps.size, bool)

    def source(runs: Array, rows: int) -> tuple[Floats, None]:
        gaps = take(rows * runs.size).reshape(rows, -1)
        gaps[0] = np.where(is_new[runs], first_gaps[runs], gaps[0])
        is_new[runs] = False
        return gaps, None

    return Side(source, 1.0)


def _renewal_sides(process: Process, runs: int, rng: np.random.Generator) -> tuple[Side, Side]:
    """Time 0 falls into a gap with a chance in proportion to its length, and anywhere within it."""
    pool, forwards, backwards = (_independent_gaps(process, child) for child in rng.spawn(3))
    gaps = pool(max(POOL_OF_GAPS, _POOLED_FOR_EACH_RUN * runs))
    around = rng.choice(gaps, runs, p=gaps / gaps.sum())
    ahead = around * rng.random(runs)
    return _renewal(forwards, ahead), _renewal(backwards, around - ahead)


def _walk(rates: Floats, shares: Floats, first: Array, rng: np.random.Generator) -> Side:
    """Mark each move of a chain with its column of `rates`, which may be several squares wide."""
    totals = rates.sum(axis=1)
    bounds = np.cumsum(rates, axis=1)
    bounds = np.ascontiguousarray(bounds / bounds[:, -1:])
    states = first.astype(np.int64)
    (stay_rng,) = rng.spawn(1)

    def source(runs: Array, rows: int) -> tuple[Floats, Array]:
        moves = np.empty((rows, runs.size), np.int64)
        walked = states[runs]
        call(walk_side_by_side, bounds, rng.random(moves.size), walked, moves.ravel())
        left = np.vstack([states[runs], moves[:-1] % len(rates)])
        states[runs] = walked
        return stay_rng.standard_exponential(moves.shape) / totals[left], moves

    return Side(source, float(shares @ totals))


def _chain_sides(kinds: Sequence[Floats], shares: Floats, first: Array, rng: np.random.Generator) -> tuple[Side, Side]:
    """`kinds` has the rates of each kind of move. Seen backwards, a stationary chain is a chain too."""
    reversed_kinds = [rates.T * shares / shares[:, None] for rates in kinds]
    forwards, backwards = rng.spawn(2)
    return _walk(np.hstack(kinds), shares, first, forwards), _walk(np.hstack(reversed_kinds), shares, first, backwards)


def _markovian_sides(phases: tuple[Floats, Floats], runs: int, rng: np.random.Generator) -> tuple[Side, Side]:
    silent, arriving = phases
    shares = stationary(silent + arriving)
    moves = (silent - np.diag(np.diag(silent))).clip(0)

    def counting_jobs(side: Side) -> Side:
        def source(chosen: Array, rows: int) -> tuple[Floats, Array]:
            gaps, columns = side.source(chosen, rows)
            assert columns is not None
            return gaps, columns // len(shares)

        return side._replace(source=source)

    forwards, backwards = _chain_sides([moves, arriving], shares, rng.choice(len(shares), runs, p=shares), rng)
    return counting_jobs(forwards), counting_jobs(backwards)


def arrival_sides(process: Process, runs: int, rng: np.random.Generator) -> tuple[Side, Side]:
    """Return a pattern's future and its past, at one job in a unit of distance. A mark is a number of jobs."""
    if isinstance(process, Poisson):
        forwards, backwards = rng.spawn(2)
        return _poisson(process.batch, forwards), _poisson(process.batch, backwards)
    if process.name == "renewal":
        return _renewal_sides(process, runs, rng)
    if (phases := process.phases()) is not None:
        return _markovian_sides(phases, runs, rng)
    raise ModelError(f"the arrival pattern {process.name!r} cannot be simulated on a schedule")


class Surges(NamedTuple):
    """One direction of a modulating chain: its state at time 0, and its switches, marked with the new state."""

    first: Array
    switches: Stream


def surge_sides(modulation: Modulation | None, runs: int, rng: np.random.Generator) -> Sequence[Surges | None]:
    """Return the future and the past of a chain, if there is one that moves."""
    if modulation is None or len(modulation.shares) == 1:
        return None, None
    first = rng.choice(len(modulation.shares), runs, p=modulation.shares)
    sides = _chain_sides([modulation.generator.clip(0)], modulation.shares, first, rng)
    return [Surges(first, Stream(side, runs, as_points)) for side in sides]
