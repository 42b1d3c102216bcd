"""The base of the arrival patterns that a user states."""

from collections.abc import Mapping
from fractions import Fraction
from typing import ClassVar

from ..._core.caching import cached_property
from ..._core.errors import ModelError, brief
from ..._core.frozen import Frozen
from ..._core.numbers import plain
from ..._core.table import Cell
from ..._distributions.law import Argument
from .process import POISSON, Process


def _plain(value: Argument, factor: Fraction = Fraction(1)) -> Cell:
    if isinstance(value, tuple):
        return [_plain(item, factor) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item, factor) for key, item in value.items()}
    return plain(value * factor) if isinstance(value, Fraction) else value


class Pattern(Frozen):
    """How jobs bunch. The class's `arrival_rate` stays the long-run number of jobs in a unit of time."""

    #: The value of `pattern` in a model file.
    _name: ClassVar[str]
    #: The power of the time unit in each argument that has one.
    _dimensions: ClassVar[dict[str, int]] = {}
    #: The checked arguments, under the names that the constructor and a model file use.
    _arguments: dict[str, Argument]

    def _build(self) -> Process:
        raise NotImplementedError

    @cached_property
    def _process(self) -> "Process":
        return self._build()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and pattern_arguments(self) == pattern_arguments(other)

    def __hash__(self) -> int:
        return hash((self._name, tuple(self._arguments)))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in pattern_arguments(self).items())})"
        )


def check_pattern(value: object) -> Pattern | None:
    if value is None or isinstance(value, Pattern):
        return value
    hint = "for gaps of this law use Renewal(law)" if hasattr(value, "lst") else "use one such as Batches(mean=4)"
    raise ModelError(f"arrivals must be an arrival pattern, not {brief(value)}: {hint}")


def process_of(pattern: Pattern | None) -> Process:
    return POISSON if pattern is None else pattern._process  # noqa: SLF001


def pattern_terms(kind: type[Pattern]) -> tuple[str, dict[str, int]]:
    """Return what a model file calls a kind of pattern, and the power of the time unit in each argument."""
    return kind._name, kind._dimensions  # noqa: SLF001


def pattern_arguments(pattern: Pattern, stretch: Fraction = Fraction(1)) -> dict[str, Cell]:
    """Return the arguments as plain data, with every time in them multiplied by `stretch`."""
    _, dimensions = pattern_terms(type(pattern))
    arguments = pattern._arguments.items()  # noqa: SLF001
    return {key: _plain(value, stretch ** dimensions.get(key, 0)) for key, value in arguments}


def stretched(pattern: Pattern | None, factor: float) -> Pattern | None:
    """Return the same pattern in another unit of time."""
    return None if pattern is None else type(pattern)(**pattern_arguments(pattern, Fraction(factor)))
