"""The evaluator of a time whose parameters are symbols."""

from collections.abc import Sequence
from typing import NoReturn

from .._core.arithmetic import Coefficient
from .._core.numbers import Array, Floats
from .._core.symbols import needs_values
from .._transforms.node import Kind
from .evaluator import Evaluator, Recipe


class Unvalued(Evaluator):
    """Keeps the recipe for SymPy, and refuses every number. `light` names the symbols of the arrival rates.

    A formula from the recipe holds only under the `conditions`.
    """

    name = "symbols"

    def __init__(
        self,
        recipe: Recipe,
        symbols: frozenset[str],
        light: frozenset[str] = frozenset(),
        conditions: Sequence[Coefficient] = (),
    ) -> None:
        self.recipe = recipe
        self.symbols = symbols
        self.light = light
        self.conditions = conditions

    def _refuse(self) -> NoReturn:
        raise needs_values(self.symbols)

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> NoReturn:
        self._refuse()

    def moment(self, order: int) -> NoReturn:
        self._refuse()

    def lst(self, s: Array) -> NoReturn:
        self._refuse()

    @property
    def support(self) -> NoReturn:  # type: ignore[override]
        self._refuse()

    @property
    def at_zero(self) -> NoReturn:  # type: ignore[override]
        self._refuse()
