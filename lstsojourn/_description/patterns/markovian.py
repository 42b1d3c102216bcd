"""The Markovian arrival process."""

from collections.abc import Collection, Iterator
from typing import ClassVar

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats, Reals
from ..monotony import Monotony
from .chains import check_generator, check_off_diagonal, square_matrix, stationary, walk, with_exact_diagonal
from .pattern import Pattern
from .process import Process, Rhythm
from .surges import cycle_time, excess_variance

# The chain is walked this many steps at once. It must not depend on the jobs wanted, or the draws would.
_STEPS = 2**14
_MOST_STEPS_PER_JOB = 1000


class MAP(Pattern):
    """A Markovian arrival process: a Markov chain, some of whose moves bring a job.

    Its time is rescaled to the class's arrival rate, so only the ratios of its rates matter.

    Parameters
    ----------
    d0 : sequence of sequence of float
        The rates of the moves that bring no job. Its diagonal makes each row of ``d0 + d1`` sum to 0.
    d1 : sequence of sequence of float
        The rates of the moves that bring one.
    """

    _name = "map"
    _file_format = 2
    _dimensions: ClassVar[dict[str, int]] = {"d0": -1, "d1": -1}

    def __init__(self, d0: Collection[Reals], d1: Collection[Reals]) -> None:
        silent = square_matrix(d0, "d0")
        arriving = square_matrix(d1, "d1")
        if len(silent) != len(arriving):
            raise ModelError(f"d0 has {len(silent)} rows and d1 has {len(arriving)}, but they must be of one size")
        check_off_diagonal(silent, "d0")
        rates = np.array(arriving, float)
        if rates.min() < 0 or not rates.any():
            raise ModelError("d1 must have no negative rate, and at least one that is positive")
        check_generator(np.array(silent, float) + rates, abs(np.diag(np.array(silent, float))), "d0 + d1")
        self._set(_arguments={"d0": silent, "d1": arriving})

    def _build(self) -> Process:
        return _MarkovianProcess(*(np.array(matrix, float) for matrix in self._arguments.values()))


class _MarkovianProcess(Process):
    name = "map"
    monotony = Monotony.OF_EACH_JOB

    def __init__(self, silent: Floats, arriving: Floats) -> None:
        generator = with_exact_diagonal(silent + arriving)
        self._shares = stationary(generator)
        rate = self._shares @ arriving.sum(axis=1)
        self._generator = generator / rate
        self._arriving = arriving / rate

    def phases(self) -> tuple[Floats, Floats]:
        return self._generator - self._arriving, self._arriving

    def gaps(self, rng: np.random.Generator, count: int) -> Iterator[Floats]:
        silent, arriving = self.phases()
        if self._shares @ -np.diag(silent) > _MOST_STEPS_PER_JOB:
            raise ModelError(f"this MAP cannot be simulated: it makes over {_MOST_STEPS_PER_JOB:,} moves for each job")
        silent_moves = (silent - np.diag(np.diag(silent))).clip(0)
        moves = np.hstack([silent_moves, arriving])
        since = 0.0
        for _, stays, columns in walk(moves, self._shares, rng, _STEPS):
            clock = since + np.cumsum(stays)
            arrivals = clock[columns >= len(moves)]
            since = clock[-1]
            if arrivals.size:
                since -= arrivals[-1]
                yield np.diff(arrivals, prepend=0)

    def rhythm(self) -> Rhythm:
        rates = self._arriving.sum(axis=1)
        dispersion = 1 + excess_variance(self._generator, self._shares, self._shares @ self._arriving, rates)
        return Rhythm(dispersion, cycle_time(self._generator, self._shares, rates), 1 / dispersion)
