"""The leaf for a law of which only the first moments are known."""

from typing import Any, NoReturn

from .._core.arithmetic import Arithmetic
from .._core.errors import MomentsOnlyError
from .node import Node
from .series import Series


class KnownMoments(Node):
    """Gives means through the formulas, and refuses everything that needs the whole law."""

    def __init__(self, ops: Arithmetic, mean: Any, second_moment: Any) -> None:
        super().__init__(ops)
        self.mean, self._terms = mean, [ops.one, mean, second_moment / 2]

    def _refuse(self, *_: Any) -> NoReturn:
        raise MomentsOnlyError(
            "a Moments law gives means only: two moments do not fix a percentile, a probability or a higher moment. "
            'Use from_moments(mean, scv) to fit a law that has them (law = "fit" in a model file)'
        )

    transform = edges = sample = _refuse  # type: ignore[assignment]

    @property
    def decay(self) -> float:
        self._refuse()

    def series(self, order: int) -> Series:
        if order > 2:
            self._refuse()
        return Series(self._terms[: order + 1])
