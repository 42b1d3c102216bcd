"""What every arrival pattern says, and the plainest one."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Floats


class Pattern:
    """How the arrivals of a class bunch. A solver must name a pattern to answer for it."""

    name: ClassVar[str]

    def gaps(self, rate: float, rng: np.random.Generator, count: int) -> Iterator[Floats]:
        """Yield the times between arrivals without end, about `count` at once, for the simulator."""
        raise ModelError(f"the arrival pattern {self.name!r} cannot be simulated")


class Poisson(Pattern):
    """Jobs arrive one at a time, independently of each other."""

    name = "poisson"

    def gaps(self, rate: float, rng: np.random.Generator, count: int) -> Iterator[Floats]:
        while True:
            yield rng.exponential(1 / rate, count)


POISSON = Poisson()
