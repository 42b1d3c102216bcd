"""A continuous law that is known only through someone else's functions, which may fail, warn or crawl."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Literal, NoReturn, TypeAlias

import numpy as np

from ..._core.crew import in_the_callers_thread
from ..._core.errors import ModelError
from ..._core.numbers import Floats

Function: TypeAlias = Callable[[Floats], Floats]
Name: TypeAlias = Literal["pdf", "logpdf", "cdf", "sf", "logsf", "ppf"]

# The processor time for tabulating one function. Formulas need a hundredth of it, and nested quadratures minutes.
MOST_SECONDS = 10.0
# Until this share of that time is spent, the pace may be that of imports and caches, and is not projected.
_WARM_UP = 0.05
# The clock is read after each batch. Batches start small, in case values are slow, and then double.
_FIRST_BATCH = 64


class TooSlowError(ModelError):
    """A function of a law needs more than `MOST_SECONDS`."""


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the warnings of foreign code, whose values are judged by checks of our own."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _or_nan(function: Function, x: Floats) -> Floats:
    """Return NaN for just those points at which the function raises, as some of SciPy's do on overflow."""
    try:
        return np.asarray(function(x), float).reshape(x.shape)
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        if x.size == 1:
            return np.full(1, np.nan)
        return np.concatenate([_or_nan(function, half) for half in np.array_split(x, 2)])


class Source:
    """The functions of a law on (start, end). Every other place is an *offset*: a distance from `start`.

    `label` names the law in a refusal, and `sampler` is the text of a call that draws from it.
    """

    def __init__(self, functions: Mapping[Name, Function], start: float, end: float, label: str, sampler: str) -> None:
        self._functions = functions
        self._sampler = sampler
        self.start = start
        self.end = end
        self.width = end - start
        self.label = label
        self._seconds_left = math.inf

    def __call__(self, name: Name, offsets: Floats) -> Floats:
        # Rounding must not move a point onto an end, where the density is a matter of convention.
        inside = math.nextafter(self.start, math.inf), math.nextafter(self.end, -math.inf)
        return self._evaluate(name, np.clip(self.start + offsets.ravel(), *inside)).reshape(offsets.shape)

    def density(self, offsets: Floats) -> Floats:
        """Return the density, with 0 where its formula breaks down. Any mass that this loses shows in the total."""
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(np.exp(self("logpdf", offsets)), posinf=0.0))

    def quantiles(self, levels: Floats) -> Floats:
        return self._evaluate("ppf", levels) - self.start

    def refuse(self, cause: str, kind: type[ModelError] = ModelError) -> NoReturn:
        raise kind(
            f"{self.label} cannot be integrated: {cause}; use n samples of it instead, with Empirical({self._sampler})"
        )

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Refuse the law as soon as its functions are seen to need more than `MOST_SECONDS`."""
        self._seconds_left = MOST_SECONDS
        try:
            yield
        finally:
            self._seconds_left = math.inf

    def _evaluate(self, name: Name, x: Floats) -> Floats:
        """Foreign code need not be safe among threads, and neither is silencing it."""
        return in_the_callers_thread(partial(self._in_batches, name, x))

    def _in_batches(self, name: Name, x: Floats) -> Floats:
        values = np.empty(x.size)
        done = 0
        began = time.thread_time()
        while done < x.size:
            batch = slice(done, min(x.size, 2 * done + _FIRST_BATCH))
            with quietly():
                values[batch] = _or_nan(self._functions[name], x[batch])
            done = batch.stop
            needed = time.thread_time() - began
            if needed > _WARM_UP * MOST_SECONDS:
                needed = needed * x.size / done
            if needed > self._seconds_left:
                self.refuse(f"SciPy computes it too slowly, and would need over {MOST_SECONDS:g} seconds", TooSlowError)
        self._seconds_left -= time.thread_time() - began
        return values
