"""All the rows of a log, as the review of a format sees them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


class Coded(NamedTuple):
    """A column as the different texts in it, and each row's place among them."""

    codes: Array
    texts: list[str]

    def only(self, kept: Array) -> "Coded":
        codes = self.codes[kept]
        present = np.bincount(codes, minlength=len(self.texts)) > 0
        places = (np.cumsum(present) - 1).astype(np.int32)
        return Coded(places[codes], list(compress(self.texts, present)))

    def meets(self, test: Callable[[str], object]) -> Array:
        return np.array([bool(test(text)) for text in self.texts])[self.codes]

    def numbers(self) -> Floats:
        """Return the cells as numbers, with NaN for those that are none."""
        return np.array(list(map(_number, self.texts)))[self.codes]


@dataclass
class Rows:
    """Times are in seconds and in the file's order. A review may change the durations, and adds what it finds."""

    #: The log's first column of times, and whether that marks the end of a job.
    stamps: Floats
    stamps_the_end: bool
    durations: Floats
    #: Those of the reviewed columns that the log has, under the expressions that named them.
    columns: dict[str, Coded]
    #: Whether the user stated the unit of the durations.
    unit_is_given: bool
    #: The rows that are no jobs, under words for what they are.
    left_out: dict[str, Array] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def starts(self) -> Floats:
        return self.stamps - self.durations if self.stamps_the_end else self.stamps
