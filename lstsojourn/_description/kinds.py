"""The kinds of value that a setting can have, and what time means for each."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from .._distributions.law import Argument
from .patterns.pattern import process_of, stretched


def require_declared(owner: str, names: Collection[str], declared: Collection[str]) -> None:
    """Refuse a name that has no declaration, since it would be left unsaved and unscaled, and the reverse."""
    if undeclared := [name for name in names if name not in declared]:
        raise TypeError(f"{undeclared[0]!r} of {owner} is not declared: see 'Add a setting' in docs/code-map.md")
    if absent := [name for name in declared if name not in names]:
        raise TypeError(f"{absent[0]!r} is declared, but {owner} does not have it")


class Kind(ABC):
    """A kind of value. `_io/values.py` reads and writes each."""

    @abstractmethod
    def hastened(self, value: Argument, factor: float | Fraction) -> Argument:
        """Return the value with every time in it divided by a factor, and every rate multiplied by it."""

    def described(self, value: Argument) -> Argument:
        """Return the value as solvers and the simulator see it."""
        return value


class Timeless(Kind):
    """A value that is the same in every unit of time."""

    def hastened(self, value: Argument, factor: float | Fraction) -> Argument:
        return value


class Flag(Timeless):
    """True or false."""


class Text(Timeless):
    """Words of the user's own."""


class Factors(Timeless):
    """A list of plain numbers, or a mapping from the names of classes to such lists."""


@dataclass(frozen=True)
class Choice(Timeless):
    """One of some names."""

    names: Callable[[], Sequence[str]]


@dataclass(frozen=True)
class Quantity(Kind):
    """A number, or a list of numbers."""

    #: The power of the time unit: 1 for a time, -1 for a rate, and 0 for a count.
    dimension: int

    def hastened(self, value: Argument, factor: float | Fraction) -> Argument:
        if self.dimension == 0:
            return value
        if isinstance(value, Collection):
            return [self.hastened(item, factor) for item in value]
        if self.dimension > 0:
            return float(value) / factor**self.dimension
        return float(value) * factor**-self.dimension


class LawOfTime(Kind):
    """The law of a random time."""

    def hastened(self, value: Argument, factor: float | Fraction) -> Argument:
        return value / factor


class ArrivalPattern(Kind):
    """A `Pattern`, which states the dimensions of its own arguments."""

    def hastened(self, value: Argument, factor: float | Fraction) -> Argument:
        return stretched(value, 1 / factor)

    def described(self, value: Argument) -> Argument:
        return process_of(value)


@dataclass(frozen=True)
class Group(Kind):
    """An object with arguments of its own, which it keeps as attributes. In a model file it is a table."""

    build: Callable[..., object]
    #: The kind of each argument.
    parts: Mapping[str, Kind]

    def __post_init__(self) -> None:
        require_declared(self.build.__name__, inspect.signature(self.build).parameters, self.parts)

    def arguments_of(self, value: object) -> dict[str, Argument]:
        """Return the arguments that build an equal object, less those that are at their defaults."""
        parameters = inspect.signature(self.build).parameters
        arguments = {name: getattr(value, name) for name in self.parts}
        return {name: part for name, part in arguments.items() if part != parameters[name].default}

    def hastened(self, value: Argument, factor: float | Fraction) -> Argument:
        arguments = {name: getattr(value, name) for name in self.parts}  # a default may be a time too
        for name, part in arguments.items():
            if part is not None:
                arguments[name] = self.parts[name].hastened(part, factor)
        return self.build(**arguments)


class Jobs(Kind):
    """A queue's classes, which have settings of their own, or the jobs of its log."""

    def hastened(self, value: Argument, factor: float | Fraction) -> Argument:
        raise TypeError("jobs are rescaled class by class")
