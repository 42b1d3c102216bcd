"""The base of the arrival patterns that a user states."""

from collections.abc import Mapping
from fractions import Fraction
from typing import ClassVar

from ..._core.caching import cached_property
from ..._core.errors import ModelError, brief
from ..._core.frozen import Frozen
from ..._core.numbers import plain
from ..._core.table import Cell
from ..._distributions.law import Argument, Law
from .process import POISSON, Process


def _plain(value: Argument, factor: Fraction = Fraction(1)) -> Cell:
    if isinstance(value, tuple):
        return [_plain(item, factor) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item, factor) for key, item in value.items()}
    if isinstance(value, Fraction):
        return plain(value * factor)
    if isinstance(value, Law) and factor != 1:
        return value * factor
    return value


class Pattern(Frozen):
    """How jobs bunch. The class's `arrival_rate` stays the long-run number of jobs in a unit of time."""

    #: The value of `pattern` in a model file.
    _name: ClassVar[str]
    #: The power of the time unit in each argument. One that is left out is an error, and not a plain number.
    _dimensions: ClassVar[dict[str, int]] = {}
    #: The oldest format of model file that holds it. None stands for the latest.
    _file_format: ClassVar[int | None] = None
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
        arguments = ", ".join(f"{key}={value!r}" for key, value in pattern_arguments(self).items())
        return f"{type(self).__name__}({arguments})"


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


def format_of_pattern(kind: type[Pattern]) -> int | None:
    return kind._file_format  # noqa: SLF001


def pattern_arguments(pattern: Pattern, stretch: Fraction = Fraction(1)) -> dict[str, Cell]:
    """Return the arguments as plain data, with every time in them multiplied by `stretch`."""
    _, dimensions = pattern_terms(type(pattern))
    arguments = pattern._arguments  # noqa: SLF001
    if undeclared := [key for key in arguments if key not in dimensions]:
        raise TypeError(f"{undeclared[0]!r} of {type(pattern).__name__} is not declared in its _dimensions")
    return {key: _plain(value, stretch ** dimensions[key]) for key, value in arguments.items()}


def stretched(pattern: Pattern, factor: float | Fraction) -> Pattern:
    """Return the same pattern in another unit of time."""
    return type(pattern)(**pattern_arguments(pattern, Fraction(factor)))
