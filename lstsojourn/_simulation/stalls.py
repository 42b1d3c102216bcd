"""Stalling a service, to see whether it comes back."""

from typing import NamedTuple

from .._description.description import Description
from .._description.storms import surely_lasts


class Storm(NamedTuple):
    lost: float
    attempts: float
    is_endless: bool
    stall: float | None


def storm_of(description: Description, seed: int) -> Storm | None:
    return Storm(1.0, 1.0, True, None) if surely_lasts(description) else None
