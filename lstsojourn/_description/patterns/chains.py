"""Markov chains in continuous time: checking a user's generator, its long-run behaviour, and walking it."""

from bisect import bisect_right
from collections.abc import Iterator
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Array, Floats, each, exact, listed

Matrix: TypeAlias = tuple[tuple[Fraction, ...], ...]

MOST_STATES = 500
# A row may miss 0 by this share of its diagonal, as one that was printed with nine digits does.
_ROUNDING = 1e-8


def square_matrix(rows: object, name: str) -> Matrix:
    given = listed(rows, name)
    if len(given) > MOST_STATES:
        raise ModelError(f"{name} has {len(given):,} rows, but a chain may have {MOST_STATES} states at most")
    matrix = tuple(each(row, f"row {i} of {name}", exact) for i, row in enumerate(given, 1))
    for i, row in enumerate(matrix, 1):
        if len(row) != len(matrix):
            raise ModelError(f"{name} must be square, but row {i} has {len(row)} entries, not {len(matrix)}")
    return matrix


def check_off_diagonal(matrix: Matrix, name: str) -> None:
    for i, row in enumerate(matrix):
        if any(rate < 0 for j, rate in enumerate(row) if j != i):
            raise ModelError(f"row {i + 1} of {name} has a negative rate off the diagonal")


def check_generator(generator: Floats, sizes: Floats, name: str) -> None:
    """Require rows that sum to 0, beside the given sizes, and that every state can be reached from every other."""
    for i, (total, size) in enumerate(zip(generator.sum(axis=1).tolist(), sizes.tolist(), strict=True), 1):
        if abs(total) > _ROUNDING * size:
            raise ModelError(f"row {i} of {name} sums to {total:g}, but each row must sum to 0")
    reach = (generator > 0) | np.eye(len(generator), dtype=bool)
    for _ in range(len(generator).bit_length()):
        reach = reach.astype(float) @ reach > 0
    if not reach.all():
        start, end = np.argwhere(~reach)[0] + 1
        raise ModelError(
            f"the chain of {name} falls apart: state {end} cannot be reached from state {start}. "
            "Every state must lead to every other"
        )


def with_exact_diagonal(rates: Floats) -> Floats:
    """Return the generator that has these rates off its diagonal."""
    moves = rates - np.diag(np.diag(rates))
    return moves - np.diag(moves.sum(axis=1))


def stationary(generator: Floats) -> Floats:
    """Return the long-run share of each state, with no subtraction (Grassmann, Taksar and Heyman, 1985)."""
    rates = generator.copy()
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    shares = np.ones(len(rates))
    for state in range(1, len(rates)):
        shares[state] = shares[:state] @ rates[:state, state]
    return shares / shares.sum()


def walk(rates: Floats, start: Floats, rng: np.random.Generator, steps: int) -> Iterator[tuple[Array, Floats, Array]]:
    """Yield without end the states that a chain visits, how long it stays in each, and the column that it leaves by.

    Row i of `rates` holds the rates of the moves from state i. It may be several squares wide, to tell kinds of move
    apart: column j leads to state j modulo the number of states.
    """
    count = len(rates)
    totals = rates.sum(axis=1)
    state = int(rng.choice(count, p=start))
    bounds = np.cumsum(rates, axis=1)
    bounds = (bounds / bounds[:, -1:]).tolist()
    while True:
        first = state
        columns = []
        for draw in rng.random(steps).tolist():
            column = bisect_right(bounds[state], draw)
            columns.append(column)
            state = column % count
        moves = np.array(columns)
        states = np.append(first, moves[:-1] % count)
        yield states, rng.standard_exponential(steps) / totals[states], moves
