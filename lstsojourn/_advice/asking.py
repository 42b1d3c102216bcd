"""What a plan is asked, and the loads at which its model may be asked."""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

from .._core.numbers import Real, Whole
from .._io.model import Model

# The loads in a file have three digits.
_ROUNDED_LOAD = 1.005


class How(TypedDict):
    """The arguments that every question takes."""

    method: str
    seed: Whole
    budget: Real


class Asking(NamedTuple):
    """The questions of a plan, and how to answer them."""

    how: How
    #: None stands for all that apply.
    find: Sequence[str] | None = None
    #: The classes whose load grows, if not all do.
    classes: list[int | str] | None = None
    costs: Sequence[Real] | None = None


def unchecked_load(model: Model, *loads: float) -> str:
    """Return a sentence if some load is outside those at which the model was found to hold."""
    if model.checked_loads is None:
        return ""
    low, high = model.checked_loads
    outside = [load for load in loads if not low / _ROUNDED_LOAD <= load <= high * _ROUNDED_LOAD]
    if not outside:
        return ""
    return (
        f"A load of {outside[0]:.3g} is outside the range from {low:g} to {high:g} in which this model was found to "
        "fit its log. Confirm the answer on the log itself, with --log."
    )
