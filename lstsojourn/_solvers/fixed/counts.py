"""The numbers of jobs in M/D/c. A job's class has no bearing on its stay, so each is counted with one probability."""

from fractions import Fraction

import numpy as np

from ..._core.erlang import beyond_poisson, log_poisson, poisson_underflow
from ..birth_death import tail_ratio
from ..tabulated import Chances
from .line import Line


def jobs_waiting(line: Line, share: Fraction) -> Chances:
    chances = line.chances
    if share == 1:
        return Chances(chances, line.ratio)
    # Horner's rule puts 1 - share + share z for z in the generating function, beginning with its geometric end.
    ratio = tail_ratio(line.ratio, share)
    table = chances[-1] * float((1 - ratio) / (1 - line.ratio)) * float(ratio) ** np.arange(chances.size)
    counted = float(share)
    passed_over = float(1 - share)
    for chance in chances[-2::-1].tolist():
        table[1:] = passed_over * table[1:] + counted * table[:-1]
        table[0] = passed_over * table[0] + chance
    return Chances(table, ratio)


def jobs_present(line: Line, share: Fraction) -> Chances:
    """They are those who waited one service ago, and those who have come since."""
    waiting = jobs_waiting(line, share)
    mean = line.offered * float(share)
    until_geometric = line.tilted_offered + beyond_poisson(line.tilted_offered)
    n = np.arange(min(until_geometric, poisson_underflow(mean)))
    longer = np.concatenate([waiting.table, waiting.table[-1] * float(waiting.ratio) ** (n + 1)])
    return Chances(np.convolve(longer, np.exp(log_poisson(n, mean)))[: longer.size], waiting.ratio)
