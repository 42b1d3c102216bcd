"""Parameters that are SymPy symbols. SymPy is not imported here: whoever has a symbol has imported it."""

import sys
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Protocol, TypeAlias

from .arithmetic import Coefficient
from .errors import ModelError
from .numbers import Real, listed


class Expression(Protocol):
    """A SymPy expression."""

    @property
    def free_symbols(self) -> set[object]: ...


#: A number, or an expression in symbols that stand for positive numbers.
Parameter: TypeAlias = Real | Expression
Check: TypeAlias = Callable[[object, str], Fraction]


def is_symbolic(value: object) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Expr) and bool(value.free_symbols)


def parameter(value: object, name: str, check: Check) -> Coefficient:
    """Check a number, and let an expression in symbols pass."""
    if not is_symbolic(value):
        return check(value, name)
    expression: Coefficient = value
    if expression.is_positive is False:
        raise ModelError(f"{name} must be positive, but {value} cannot be")
    if "s" in names_in([value]):
        raise ModelError(f"{name} has a symbol named s, which is the variable of the transforms: rename it")
    return value


def parameters(values: object, name: str, check: Check) -> tuple[Coefficient, ...]:
    return tuple(parameter(value, f"entry {i} of {name}", check) for i, value in enumerate(listed(values, name), 1))


def names_in(values: Iterable[Coefficient]) -> frozenset[str]:
    return frozenset(str(symbol) for value in values if is_symbolic(value) for symbol in value.free_symbols)


def needs_values(
    names: Iterable[str], functions: str = "symbolic.transform, symbolic.mean or symbolic.moment"
) -> ModelError:
    return ModelError(
        f"a numeric answer needs values for the symbols {', '.join(sorted(names))}. Build the model with numbers, or "
        f"use {functions}, which return formulas"
    )
