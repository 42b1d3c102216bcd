"""The leaf for a law of which only the first moments are known."""

from typing import NoReturn

import numpy as np

from ..._core.arithmetic import Arithmetic, Coefficient, Number
from ..._core.audience import a_whole_law
from ..._core.caching import cached_property
from ..._core.errors import ModelError
from ..hints import Hints
from ..node import Node
from ..roughness.edges import Reach
from ..series import Series


def refuse() -> NoReturn:
    raise ModelError(
        "a Moments law gives means only: two moments do not fix a percentile, a probability or a higher moment. "
        f"Use {a_whole_law()} to fit a law that has them"
    )


class KnownMoments(Node):
    """Gives means through the formulas, and refuses everything that needs the whole law."""

    moments_only = True

    def __init__(self, ops: Arithmetic, mean: Coefficient, second_moment: Coefficient) -> None:
        super().__init__(ops)
        self.mean = mean
        self._terms = [ops.one, mean, second_moment / 2]

    def transform(self, s: Number) -> NoReturn:
        refuse()

    def sample(self, rng: np.random.Generator, size: int) -> NoReturn:
        refuse()

    def series(self, order: int) -> Series:
        if order > 2:
            refuse()
        return Series(self._terms[: order + 1])

    @cached_property
    def hints(self) -> Hints:
        return _NoHints(self)


class _NoHints(Hints):
    def edges(self, reach: Reach) -> NoReturn:
        refuse()

    @cached_property
    def decay(self) -> float:
        refuse()
