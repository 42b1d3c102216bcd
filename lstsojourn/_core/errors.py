"""The exceptions and the warnings."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import SupportsFloat


class ModelError(ValueError):
    """A model or an argument is wrong. The message names the cause and the remedy."""


class UnstableError(ModelError):
    """The class asked for cannot keep up with its arrivals, so it has no steady state."""


class InfeasibleError(ModelError):
    """No setting meets the SLAs."""


class AccuracyWarning(UserWarning):
    """A value is less accurate than promised.

    Attributes
    ----------
    error : float
        The largest estimated absolute error among the values that missed.
    """

    def __init__(self, message: str, error: float = float("nan")) -> None:
        super().__init__(message)
        self.error = error


class CollapseWarning(AccuracyWarning):
    """Retries or hedges can keep the service overloaded for good, so its calm figures tell only half of the story."""


class FitWarning(UserWarning):
    """A fitted model or a replay is not to be trusted, or its log may have been misread."""


_COLLECTED: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Gather the package's warnings in a list. Unlike `warnings.catch_warnings`, this is safe among threads."""
    collected: list[Warning] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def warn_outside(warning: Warning) -> None:
    """Issue a warning that points at the first caller outside the package, unless it is being collected."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(warning)
        return
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("lstsojourn."):
        level += 1
        frame = frame.f_back
    warnings.warn(warning, stacklevel=level)


def warn_inaccurate(what: str, error: SupportsFloat, remedy: str = "") -> None:
    message = f"{what} misses the promised accuracy: its error may reach {float(error):.2g}. {remedy}"
    warn_outside(AccuracyWarning(message.strip(), float(error)))


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in front of any error from the block."""
    try:
        yield
    except ModelError as problem:
        raise type(problem)(f"{place}: {problem}") from None


def brief(value: object) -> str:
    """Return a repr short enough for a message."""
    text = repr(value)
    if len(text) > 60:
        return text[:57] + "..."
    return text


#: What other libraries and books call the functions of a distribution.
SYNONYMS = {"ccdf": "sf", "survival": "sf", "tail": "sf", "density": "pdf", "quantile": "ppf", "icdf": "ppf"}


def unknown(what: str, given: object, valid: Iterable[str]) -> ModelError:
    """Return the error for a name that is not among the valid ones, with the nearest of them."""
    names = list(valid)
    word = str(given).lower()[:100]
    nearest = difflib.get_close_matches(word, names, 1, 0.5)
    if SYNONYMS.get(word) in names:
        nearest = [SYNONYMS[word]]
    hint = f"did you mean {nearest[0]!r}? Choose" if nearest else "choose"
    most = 24
    listed = ", ".join(map(repr, names[:most]))
    if len(names) > most:
        listed += f" and {len(names) - most:,} more"
    return ModelError(f"unknown {what} {brief(given)}: {hint} from {listed}")


def one_of(what: str, given: object, valid: Iterable[str]) -> str:
    """Return `given` if it is a valid name, and raise otherwise."""
    names = list(valid)
    if not isinstance(given, str) or given not in names:
        raise unknown(what, given, names)
    return given


def without_collapse_warnings() -> "warnings.catch_warnings[None]":
    """Silence the warning in a block, for an answer that has better words of its own."""
    return warnings.catch_warnings(action="ignore", category=CollapseWarning)
