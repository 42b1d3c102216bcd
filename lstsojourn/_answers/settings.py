"""How to simulate, which every question states before it knows whether it will."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: The jobs of a first look, which is one short segment.
FIRST_LOOK = 2**17


class Settings(NamedTuple):
    """How to simulate. `report` is told of each batch of jobs that is done."""

    seed: int
    budget: int
    executor: "Executor | None"
    report: Callable[[int], None]
