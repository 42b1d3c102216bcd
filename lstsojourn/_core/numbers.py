"""Users' numbers: checked, and kept as the exact decimals that they print as."""

import math
import numbers
import operator
from collections.abc import Callable, Collection, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, SupportsFloat, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import ModelError, brief

Whole: TypeAlias = int | np.integer[Any]
Real: TypeAlias = float | Fraction | Decimal | np.floating[Any] | np.integer[Any]
Reals: TypeAlias = Collection[Real]
#: The argument of a function such as `cdf`: one number, or an array of any shape.
Points: TypeAlias = ArrayLike | Real | Reals
#: What the public functions return for an array.
FloatArray: TypeAlias = NDArray[np.float64]
# Both say what a reader needs; the exact dtypes that NumPy's stubs infer change from one release to the next.
Floats: TypeAlias = NDArray[Any]
Array: TypeAlias = NDArray[Any]

Item = TypeVar("Item")

EPS = 2.0**-52
#: Stands in for 0 as a divisor or under a logarithm. Its reciprocal is still a double.
TINY = 1e-300
# The product of three parameters must fit in a double.
_SMALLEST = 1e-100
_LARGEST = 1e100
_ZERO = Fraction(0)


def exact(value: object, name: str) -> Fraction:
    """Return a finite real number as a fraction; 0.1 becomes 1/10."""
    # The usual cases come first, and are kept quick.
    if type(value) is Fraction and (_SMALLEST < abs(to_float(value)) < _LARGEST or not value):
        return value
    if type(value) is np.float64:
        value = float(value)
    if type(value) is int or type(value) is float:
        if _SMALLEST < abs(value) < _LARGEST:
            if type(value) is int:
                return Fraction(value)
            return Fraction(*Decimal(repr(value)).as_integer_ratio())
        if not value:
            return _ZERO
    is_no_number = isinstance(value, bool | np.bool_ | np.timedelta64)  # although Python counts each as one
    if is_no_number or not isinstance(value, float | int | Decimal | numbers.Real):
        hint = ". This parameter takes no symbols" if getattr(value, "free_symbols", None) else ""
        raise ModelError(f"{name} must be a number, not {brief(value)}{hint}")
    try:
        size = abs(float(value))
    except (OverflowError, ValueError):
        size = math.inf
    if not math.isfinite(size):
        shown = size if math.isnan(size) else value
        raise ModelError(f"{name} must be a finite number, not {brief(shown)}")
    if value != 0 and not _SMALLEST <= size <= _LARGEST:
        raise ModelError(f"{name} is out of range: sizes from {_SMALLEST:g} to {_LARGEST:g} are supported")
    if isinstance(value, float | np.floating | Decimal):
        return Fraction(Decimal(str(value)))
    if isinstance(value, int | numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(Decimal(repr(float(value))))


def positive(value: object, name: str) -> Fraction:
    number = exact(value, name)
    if number.numerator <= 0:
        raise ModelError(f"{name} must be positive, not {float(number):g}")
    return number


def non_negative(value: object, name: str) -> Fraction:
    number = exact(value, name)
    if number.numerator < 0:
        raise ModelError(f"{name} must not be negative, but is {float(number):g}")
    return number


def probability(value: object, name: str) -> Fraction:
    number = exact(value, name)
    if not 0 <= number <= 1:
        raise ModelError(f"{name} must be a probability, from 0 to 1, not {float(number):g}")
    return number


def percentile(value: object, name: str = "a percentile") -> Fraction:
    number = exact(value, name)
    if not 0 < number < 100:
        raise ModelError(f"{name} must lie strictly between 0 and 100, as 99 or 99.9 do, not {float(number):g}")
    return number


def whole(value: object, name: str, least: int, most: float = math.inf) -> int:
    number = value if type(value) is int else exact(value, name)
    if number.denominator != 1 or not least <= number <= most:
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {int(most):,}"
        given = plain(value) if isinstance(value, Fraction) else value
        raise ModelError(f"{name} must be a whole number {limits}, not {brief(given)}")
    return int(number)


@overload
def listed(values: Iterable[Item], name: str) -> list[Item]: ...
@overload
def listed(values: object, name: str) -> list[object]: ...
def listed(values: object, name: str) -> list[Item] | list[object]:
    """Return the items of a sequence that must not be empty."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise ModelError(f"{name} must be a list, not {brief(values)}")
    items = list(values)
    if not items:
        raise ModelError(f"{name} is empty: give at least one")
    return items


def each(values: object, name: str, check: Callable[[object, str], Fraction]) -> tuple[Fraction, ...]:
    return tuple(check(value, f"entry {i} of {name}") for i, value in enumerate(listed(values, name), 1))


def exact_sum(terms: Collection[Fraction]) -> Fraction:
    """Add fractions over one denominator, which for many is far quicker than `sum`."""
    ratios = [term.as_integer_ratio() for term in terms if term is not _ZERO]
    common = math.lcm(*{denominator for _, denominator in ratios})
    return Fraction(sum(numerator * (common // denominator) for numerator, denominator in ratios), common)


def plain(number: Fraction) -> int | float | Fraction:
    """Return the simplest type that `exact` turns back into the same number. A symbol stays as it is."""
    if hasattr(number, "free_symbols"):
        return number
    if number.denominator == 1 and abs(number) < 2**53:
        return int(number)
    rounded = float(number)
    if Fraction(repr(rounded)) == number:
        return rounded
    return number


def to_float(number: SupportsFloat) -> float:
    """Round to a double, overflowing to infinity."""
    try:
        if type(number) is Fraction:  # several times as quick as its own conversion
            return operator.truediv(*number.as_integer_ratio())  # type: ignore[no-any-return]
        return float(number)
    except OverflowError:
        return math.inf


def real_array(values: object, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if values is None or array.dtype.kind in "cmM":
            raise TypeError
        return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{name} must be a real number or an array of them, not {brief(values)}") from None


def unwrap(array: Array) -> float | Array:
    """Return a scalar for a 0-d array, as SciPy does."""
    return array[()]
