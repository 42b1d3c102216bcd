"""An arrival pattern as solvers and the simulator see it. The defaults are those of Poisson arrivals."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import ClassVar, NamedTuple

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats
from ..._distributions.law import Law
from ..monotony import Monotony


class Modulation(NamedTuple):
    """A Markov chain whose state multiplies arrival rates, by factors whose long-run mean is 1."""

    generator: Floats
    #: The long-run share of each state.
    shares: Floats
    #: Under a class's name, or under None for every class. A class that has none is steady.
    factors: Mapping[str | None, Floats]

    def factors_of(self, name: str) -> Floats | None:
        return self.factors.get(name, self.factors.get(None))


class BatchSizes(NamedTuple):
    """The number of jobs that arrive together. Without `probabilities` it is geometric on 1, 2, ..."""

    mean: Fraction
    probabilities: Mapping[int, Fraction] | None


class Rhythm(NamedTuple):
    """How far the gaps of a stream are from exponential ones. It serves to judge the length of a simulation."""

    #: The variance of the number of jobs in a long time, over its mean.
    dispersion: float = 1.0
    #: The jobs after which the stream has forgotten its state, and has shown all its kinds of behaviour.
    memory: float = 0.0
    #: The jobs over which its timing drifts by a whole gap, which matters beside another stream that is paced too.
    drift: float = 0.0


class Process:
    """How the arrivals of a class bunch. A solver must name a process to answer for it.

    A process is a steady stream, whose clock a `modulation` may then speed up and slow down.
    """

    name: str
    modulation: Modulation | None = None
    batch: BatchSizes | None = None
    #: The law of its gaps, in any unit, if they are independent and it has one.
    gap: Law | None = None
    #: What a search may assume under it.
    monotony: ClassVar[Monotony] = Monotony.NONE

    def __init_subclass__(cls) -> None:
        # A process that borrows another's gaps must not inherit its promise.
        cls.monotony = vars(cls).get("monotony", Monotony.NONE)

    def gaps(self, rng: np.random.Generator, count: int) -> Iterator[Floats]:
        """Yield the stream's gaps between jobs without end, about `count` at once, with a mean of 1."""
        raise ModelError(f"the arrival pattern {self.name!r} cannot be simulated")

    def phases(self) -> tuple[Floats, Floats] | None:
        """Return the rates of moves without and with an arrival, at one arrival in a unit of time, if it has such."""
        return None

    def rhythm(self) -> Rhythm:
        return Rhythm()


class Poisson(Process):
    """Jobs arrive one at a time, independently of each other."""

    name = "poisson"
    monotony = Monotony.OF_EACH_JOB

    def gaps(self, rng: np.random.Generator, count: int) -> Iterator[Floats]:
        while True:
            yield rng.standard_exponential(count)

    def phases(self) -> tuple[Floats, Floats]:
        return -np.ones((1, 1)), np.ones((1, 1))


POISSON = Poisson()
