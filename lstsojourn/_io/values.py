"""The values in a model file: names, numbers, laws, patterns, and each kind of setting."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction

import numpy as np

from .._core.errors import ModelError, brief, located, unknown
from .._core.numbers import listed
from .._core.table import Cell
from .._core.units import is_infinite, quantity
from .._description.kinds import ArrivalPattern, Choice, Factors, Flag, Group, Kind, LawOfTime, Quantity, Text
from .._description.patterns import PATTERNS
from .._description.patterns.pattern import Pattern, pattern_arguments, pattern_terms
from .._distributions import discrete, heavy, histogram, moments, smooth
from .._distributions.law import (
    MOST_NESTING,
    Deterministic,
    Law,
    Mixture,
    Sum,
    file_terms,
    format_of_law,
    plain_arguments,
)
from .._distributions.lst import from_lst

MOST_PARTS = 1000

_LAW_CLASSES: list[type[Law]] = [
    *(smooth.Exponential, smooth.Erlang, smooth.Gamma, smooth.Hyperexponential, smooth.Coxian, smooth.PhaseType),
    *(Deterministic, discrete.Uniform, discrete.Empirical, histogram.Histogram),
    *(heavy.Lognormal, heavy.Weibull, heavy.Lomax, heavy.Pareto),
    *(Mixture, Sum, moments.Moments),
]
#: For each value of `law`: the constructor, and the power of the time unit in its arguments.
LAWS: dict[str, tuple[Callable[..., Law], dict[str, int]]] = {
    file_terms(law)[0]: (law, file_terms(law)[1]) for law in _LAW_CLASSES
}
LAWS |= {"lst": (from_lst, {}), "fit": (moments.from_moments, {"mean": 1})}
FORMATS_OF_LAWS = {file_terms(law)[0]: format_of_law(law) for law in _LAW_CLASSES}

_SYNONYMS = {"fifo": "fcfs", "preemptiveresume": "preemptive", "firstcomefirstserved": "fcfs"}
_SYNONYMS |= {"lifo": "lcfs", "processorsharing": "ps", "shortestjobfirst": "sjf", "fb": "las"}
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}


def _squeezed(text: object) -> str:
    return re.sub(r"[\s_,\-‐-―]", "", str(text)).lower()


def choice(what: str, given: object, valid: Sequence[str]) -> str:
    """Return the valid name that is meant, whatever the letter case, spaces and hyphens."""
    word = _squeezed(given) if isinstance(given, str) else ""
    for name in valid:
        if _squeezed(name) in (word, _SYNONYMS.get(word)):
            return name
    raise unknown(what, given, valid)


def entries_under(key: str, data: object) -> list[Cell]:
    """Return what a table has under a key, however that is spelt, before the table itself is checked."""
    if not isinstance(data, Mapping):
        return []
    return [value for given, value in data.items() if _squeezed(given) == key]


def read_table(
    data: object, keys: Sequence[str], required: Collection[str], never_null: Collection[str] = ()
) -> dict[str, Cell]:
    """Return a table with its keys spelt as they should be.

    Null stands for an absent key. Under one of `never_null` it is kept, to be refused, since the default there would
    change the answers unseen.
    """
    if not isinstance(data, Mapping):
        raise ModelError(f"expected a table with keys such as {', '.join(keys[:3])}, but found {brief(data)}")
    table: dict[str, Cell] = {}
    for given, value in data.items():
        key = choice("key", given, keys)
        if key in table:
            raise ModelError(f"the key {key!r} is given twice")
        table[key] = value
    if missing := [key for key in required if table.get(key) is None]:
        raise ModelError(f"the key {missing[0]!r} is missing")
    return {key: value for key, value in table.items() if value is not None or key in never_null}


def read_numbers(value: object, dimension: int, unit: str, depth: int = 0) -> Cell:
    """Read the text in a number, a list or a matrix. The constructors check the rest."""
    if isinstance(value, str):
        return quantity(value, dimension, unit)
    if isinstance(value, list | tuple) and depth < 2:
        return [item if type(item) is float else read_numbers(item, dimension, unit, depth + 1) for item in value]
    if isinstance(value, bool):
        raise ModelError(f"expected a number, not {str(value).lower()}")
    if isinstance(value, Mapping | list | tuple):
        raise ModelError("expected a number, not a table or list")
    return value


def read_text(value: Cell) -> Cell:
    return str(value) if type(value) is int else value


def _read_flag(value: Cell) -> Cell:
    if isinstance(value, str):
        return _FLAGS.get(_squeezed(value), value)
    return value


def _read_factors(value: Cell, unit: str) -> Cell:
    if isinstance(value, Mapping):
        return {name: read_numbers(row, 0, unit) for name, row in value.items()}
    return read_numbers(value, 0, unit)


def _required_by(build: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(build).parameters
    return [key for key, parameter in parameters.items() if parameter.default is parameter.empty]


def _arguments_for(build: Callable[..., object], data: object, kind_key: str) -> dict[str, Cell]:
    """Return the entries of a table that are a constructor's arguments. The key that names it is left out."""
    table = read_table(data, [kind_key, *inspect.signature(build).parameters], _required_by(build))
    del table[kind_key]
    return table


def _read_parts(value: object, unit: str, depth: int) -> list[Law]:
    parts = listed(value, "parts")
    if len(parts) > MOST_PARTS:
        raise ModelError(f"there may be {MOST_PARTS:,} at most")
    laws = []
    for i, part in enumerate(parts, 1):
        with located(f"entry {i}"):
            laws.append(_read_law(part, unit, depth))
    return laws


def _read_law(data: Cell, unit: str, depth: int = 0) -> Law:
    if depth > MOST_NESTING:
        raise ModelError(f"laws may be nested {MOST_NESTING} deep at most")
    named = entries_under("law", data)
    if not named:
        raise ModelError("""expected a table with the key 'law', such as { law = "exponential", mean = "2 ms" }""")
    build, dimensions = LAWS[choice("law", named[0], list(LAWS))]
    arguments: dict[str, Cell] = {}
    for key, value in _arguments_for(build, data, "law").items():
        with located(key):
            if key == "parts":
                arguments[key] = _read_parts(value, unit, depth + 1)
            elif key == "expression":
                arguments[key] = value
            elif key == "cumulative":
                arguments[key] = _read_flag(value)
            elif key == "edges":
                edges = [math.inf if is_infinite(edge) else edge for edge in listed(value, "edges")]
                arguments[key] = read_numbers(edges, dimensions[key], unit)
            else:
                arguments[key] = read_numbers(value, dimensions.get(key, 0), unit)
    return build(**arguments)


def _read_pattern(data: Cell, unit: str) -> Pattern:
    named = entries_under("pattern", data)
    if not named:
        raise ModelError("""expected a table with the key 'pattern', such as { pattern = "batches", mean = 4 }""")
    kinds = {pattern_terms(kind)[0]: kind for kind in PATTERNS}
    build = kinds[choice("pattern", named[0], list(kinds))]
    _, dimensions = pattern_terms(build)
    arguments: dict[str, Cell] = {}
    for key, value in _arguments_for(build, data, "pattern").items():
        with located(key):
            if key == "gaps":
                arguments[key] = _read_law(value, unit)
            elif key == "factors":
                arguments[key] = _read_factors(value, unit)
            else:
                arguments[key] = read_numbers(value, dimensions.get(key, 0), unit)
    return build(**arguments)


def _read_group(group: Group, data: Cell, unit: str) -> object:
    parameters = inspect.signature(group.build).parameters
    never_null = [key for key, parameter in parameters.items() if parameter.default is not None]
    table = read_table(data, list(group.parts), _required_by(group.build), never_null)
    return group.build(**{key: read_value(key, group.parts[key], value, unit) for key, value in table.items()})


def read_value(key: str, kind: Kind, value: Cell, unit: str) -> Cell:
    """Return the argument that an entry of a model file stands for."""
    if isinstance(kind, Choice):  # its error names the key
        return choice(key, value, kind.names())
    with located(key):
        match kind:
            case Quantity():
                return read_numbers(value, kind.dimension, unit)
            case LawOfTime():
                return _read_law(value, unit)
            case ArrivalPattern():
                return _read_pattern(value, unit)
            case Group():
                return _read_group(kind, value, unit)
            case Factors():
                return _read_factors(value, unit)
            case Flag():
                return _read_flag(value)
            case Text():
                return read_text(value)
    raise TypeError(f"{key!r} is of the kind {type(kind).__name__}, which model files cannot hold")


def written(value: object) -> Cell:
    """Return a value as plain data. A number with no exact decimal is the text of a fraction."""
    if isinstance(value, Law):
        name, _ = file_terms(type(value))
        if name not in LAWS:
            raise ModelError(f"{value!r} exists in Python only and cannot be saved; Empirical(law.rvs(n)) can")
        return {"law": name} | written(plain_arguments(value))
    if isinstance(value, Pattern):
        return {"pattern": pattern_terms(type(value))[0]} | written(pattern_arguments(value))
    if isinstance(value, Mapping):
        return {key: written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [written(item) for item in value]
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, np.generic):
        return value.item()
    return value


def write_value(kind: Kind, value: object) -> Cell:
    if isinstance(kind, Group):
        return {key: write_value(kind.parts[key], part) for key, part in kind.arguments_of(value).items()}
    return written(value)
