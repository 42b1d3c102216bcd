"""mpmath arithmetic in private contexts. The global `mpmath.mp` precision is never read or set."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction

import mpmath

from .arithmetic import Arithmetic, Context, Number
from .errors import ModelError, brief

# mpmath's functions change their context's precision as they work, so no two users may hold the same one.
_idle_contexts: list[Context] = []
_lock = threading.Lock()


class Multiprecision(Arithmetic):
    """Scalars of one mpmath context."""

    def __init__(self, context: Context) -> None:
        self.real = context
        self.one = context.one
        self.eps = context.ldexp(1, 1 - context.prec)

    def exact(self, value: Fraction) -> Number:
        return self.real.mpf(value.numerator) / value.denominator

    def read(self, value: object, name: str) -> Number:
        """Convert a user's number or text; a float is the decimal that it prints as."""
        if hasattr(value, "_mpf_"):
            return self.real.mpf(value)
        try:
            if isinstance(value, int | str | Fraction | Decimal):
                return self.real.mpf(str(value))
            return self.real.mpf(str(float(str(value))))
        except (TypeError, ValueError, ZeroDivisionError):
            raise ModelError(f"{name} must be a real number or its text, not {brief(value)}") from None

    def _guard(self, z: Number) -> Number:
        """Add the bits that two subtractions near z = 0 will cancel."""
        return self.real.extraprec(max(0, -2 * self.real.mag(z)))

    def exp_remainders(self, z: Number) -> tuple[Number, Number, Number]:
        if not z:
            return self.real.one, self.real.one, self.real.one / 2
        with self._guard(z):
            return super().exp_remainders(z)

    def log_remainders(self, z: Number) -> tuple[Number, Number]:
        if not z:
            return self.real.one, self.real.one / 2
        with self._guard(z):
            return super().log_remainders(z)


@contextmanager
def precision(dps: int) -> Iterator[Multiprecision]:
    """Lend an arithmetic of `dps` decimal digits."""
    with _lock:
        context = _idle_contexts.pop() if _idle_contexts else mpmath.MPContext()
    context.dps = dps
    try:
        yield Multiprecision(context)
    finally:
        with _lock:
            _idle_contexts.append(context)


class Digits(mpmath.mpf):
    """An ordinary `mpmath.mpf` that prints all its correct digits, whatever the global precision is."""

    __slots__ = ("_dps",)

    def __str__(self) -> str:
        return str(mpmath.libmp.to_str(self._mpf_, self._dps))

    def __repr__(self) -> str:
        return f"mpf('{self}')"

    def __reduce__(self) -> tuple[object, ...]:
        return _digits, (self._mpf_, self._dps)


def _digits(parts: tuple[object, ...], dps: int) -> Digits:
    number = object.__new__(Digits)
    number._mpf_ = parts
    number._dps = dps
    return number


def publish(value: Number, dps: int) -> Number:
    """Move a number out of its private context without rounding it."""
    if hasattr(value, "_mpc_"):
        return mpmath.mp.make_mpc(value._mpc_)
    if hasattr(value, "_mpf_"):
        return _digits(value._mpf_, dps)
    return _digits(mpmath.libmp.from_float(float(value)), dps)
