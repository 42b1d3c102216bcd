"""A loop that walks many copies of a Markov chain side by side."""

from .._core.numbers import Array, Floats


def walk_side_by_side(bounds: Floats, draws: Floats, states: Array, moves: Array) -> None:
    """Fill in the move that each draw picks, and leave the copies in their last states.

    The draws go round the copies in turn. Row i of `bounds` has the running total of the chances of the moves from
    state i, and move j leads to state j modulo the number of states.
    """
    copy = 0
    for place in range(len(draws)):
        move = 0
        while bounds[states[copy], move] <= draws[place]:
            move += 1
        moves[place] = move
        states[copy] = move % len(bounds)
        copy = (copy + 1) % len(states)
