"""Linear algebra on Markov chains with no subtraction, so that small probabilities and slow rates keep their digits.

A chain is given by its `moves`, whose diagonal is ignored, and by the `exits` at which it leaves each state for good.
"""

from typing import NamedTuple

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import EPS, Floats
from ..._core.progress import still_working

#: A probability below this counts as 0. The margin above underflow leaves room for ratios of rates.
NEGLIGIBLE = 1e-250
_LARGEST_BY_LAPACK = 64
# Ordinary elimination loses as many roundings as the chain pays visits to a state.
_MOST_VISITS = 16
# Each doubling covers twice the time, so these cover any two rates that doubles can tell apart, at any stable load.
_MOST_DOUBLINGS = 200


def off_diagonal(moves: Floats) -> Floats:
    rates = moves.copy()
    np.fill_diagonal(rates, 0)
    return rates


def without_dust(chances: Floats) -> Floats:
    """Drop what is about to underflow, since processors are slow on such numbers."""
    chances[chances < NEGLIGIBLE] = 0
    return chances


def _by_lapack(rates: Floats, exits: Floats) -> Floats | None:
    leaving = rates.sum(axis=1) + exits
    try:
        times = np.linalg.inv(np.diag(leaving) - rates.T).T  # dominant columns need no pivoting
    except np.linalg.LinAlgError:
        return None
    is_sound = times.min() >= 0 and (times.diagonal() * leaving).max() <= _MOST_VISITS
    return times if is_sound else None


def times_spent(moves: Floats, exits: Floats) -> Floats:
    """Return the mean time in each state from each state, by halves (after Grassmann, Taksar and Heyman, 1985)."""
    size = exits.size
    if size <= 1:
        return np.diag(1 / exits)
    if size <= _LARGEST_BY_LAPACK and (times := _by_lapack(off_diagonal(moves), exits)) is not None:
        return times
    first = slice(size // 2)
    second = slice(size // 2, None)
    in_first = times_spent(moves[first, first], exits[first] + moves[first, second].sum(axis=1))
    crossing = in_first @ moves[first, second]
    detours = moves[second, first] @ in_first
    in_second = times_spent(
        moves[second, second] + moves[second, first] @ crossing, exits[second] + detours @ exits[first]
    )
    times = np.empty((size, size))
    times[second, second] = in_second
    times[second, first] = in_second @ detours
    times[first, second] = crossing @ in_second
    times[first, first] = in_first + crossing @ times[second, first]
    return times


def long_run_shares(moves: Floats) -> Floats:
    """Return the stationary law. It is measured against a likely state, since a rare one would overflow it."""
    rates = off_diagonal(moves)
    if len(rates) == 1:
        return np.ones(1)
    balance = rates.T - np.diag(rates.sum(axis=1))
    balance[0] = rates.max()
    likely = int(np.argmax(np.linalg.solve(balance, np.eye(len(rates))[0])))
    others = np.arange(len(rates)) != likely
    shares = np.ones(len(rates))
    shares[others] = rates[likely, others] @ times_spent(rates[np.ix_(others, others)], rates[others, likely])
    return shares / shares.sum()


class Returns(NamedTuple):
    """The fate of a fluid that has just begun to rise, from each state in which it rises."""

    #: The chance of each falling state at its first return.
    states: Floats
    #: The chance that it never returns.
    never: Floats


def _with_unit_rows(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Restore the sum of each row across two blocks, whose rounding every doubling would double."""
    totals = (left.sum(axis=1) + right.sum(axis=1))[:, None]
    return without_dust(left / totals), without_dust(right / totals)


def first_returns(moves: Floats, rising: int) -> Returns:
    """Follow a fluid that rises in a chain's first states and falls in the others, by doubling the height of a band.

    The doubling is that of Guo, Lin and Xu (2006), in the form without subtraction of Nguyen and Poloni (2015).
    """
    rates = off_diagonal(moves)
    leaving = rates.sum(axis=1)
    pace = 2 * leaving.max()
    step = times_spent(rates, np.full(leaving.size, pace)) @ (rates + np.diag(pace - leaving))
    up, back = _with_unit_rows(step[:rising, :rising], step[:rising, rising:])
    back_up, down = _with_unit_rows(step[rising:, :rising], step[rising:, rising:])
    for _ in range(_MOST_DOUBLINGS):
        still_working()
        falls_through = back @ down
        bounces = times_spent(back @ back_up, up.sum(axis=1) + falls_through.sum(axis=1))
        from_below = up @ bounces
        from_above = down @ back_up @ bounces
        gain = from_below @ falls_through
        back_up, down = _with_unit_rows(back_up + from_above @ up, down @ down + from_above @ falls_through)
        up, back = _with_unit_rows(from_below @ up, back + gain)
        # The square of the last change is the next, once either direction has died out.
        has_died = min(up.max(), down.max()) < EPS
        if has_died and (gain <= EPS * back + NEGLIGIBLE).all():
            return Returns(back, up.sum(axis=1))
    raise ModelError("the chain of this pool cannot be solved in doubles: its rates are too far apart")


class Powers:
    """The chances of a chain after 1, 2, 4, ... steps. Its last state absorbs, and every row is kept at a sum of 1."""

    def __init__(self, step: Floats) -> None:
        self._squares = [step]
        self._has_ended = False

    def _square(self, index: int) -> Floats | None:
        """Return None if by then nothing is left outside the last state."""
        while len(self._squares) <= index and not self._has_ended:
            still_working()
            square = squared(self._squares[-1])
            self._has_ended = not square[:, :-1].any()
            self._squares.append(square)
        return self._squares[index] if index < len(self._squares) else None

    def after(self, rows: Floats, steps: Floats) -> Floats:
        """Carry each row of chances through its own whole number of steps."""
        rows = rows.copy()
        index = 0
        while steps.any():
            square = self._square(index)
            if square is None:
                rows[steps > 0] = rows[steps > 0] @ self._squares[-1]
                break
            steps, odd = np.divmod(steps, 2)
            chosen = np.flatnonzero(odd)
            rows[chosen] = rows[chosen] @ square
            index += 1
        return rows


def squared(step: Floats) -> Floats:
    square = step @ step
    return without_dust(square / square.sum(axis=1, keepdims=True))


def with_an_end(moves: Floats, exits: Floats) -> Floats:
    """Return the moves with one more state, to which the exits lead and which has none of its own."""
    whole = np.zeros((exits.size + 1, exits.size + 1))
    whole[:-1, :-1] = moves
    whole[:-1, -1] = exits
    return whole
