"""The significant digits that a user has asked a table for. They overrule every rounding that is only for show."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .numbers import whole

#: What a number has unless its table or its reader chooses otherwise.
USUAL_DIGITS = 6
# A double has no more that are sure.
_MOST_DIGITS = 15

_ASKED: ContextVar[int | None] = ContextVar("digits", default=None)


@contextmanager
def showing_digits(digits: object) -> Iterator[None]:
    """Let all that is shown meanwhile have so many digits. With None, each table chooses its own."""
    token = _ASKED.set(None if digits is None else whole(digits, "digits", 1, _MOST_DIGITS))
    try:
        yield
    finally:
        _ASKED.reset(token)


def asked_digits() -> int | None:
    return _ASKED.get()


def significant(value: float, usual: int) -> float:
    """Round a number for show, to the digits that were asked for or else to the usual ones."""
    return float(f"{value:.{asked_digits() or usual}g}")


def in_digits(value: float, usual: int = USUAL_DIGITS) -> str:
    """Write what `significant` gives. Few digits turn 1234 into 1200, and not into 1.2e+03."""
    digits = asked_digits() or usual
    return f"{significant(value, digits):.{max(digits, USUAL_DIGITS)}g}"
