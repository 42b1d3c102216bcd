"""Times so early or so late that the transform cannot be evaluated for them in doubles."""

import math
from collections.abc import Callable

import numpy as np

from .._core.numbers import Floats
from .evaluator import Result

#: The range of times that can be inverted, in units of the scale. Squares and cubes of s must not overflow.
EARLIEST = 1e-80
LATEST = 1e150
# The power law is read from three times that lie this factor apart.
_SPACING = 1e10
# It is believed if the function's change is this many times its error.
_CLEAR_CHANGE = 1e3
# A factor on the gap between two estimates of the power.
_MARGIN_ON_THE_GAP = 10
# A factor on the relative error of the value that is extrapolated.
_MARGIN_ON_THE_VALUE = 100


def extrapolate_to_zero(function: Callable[[Floats], Result], limit: float, earliest: float, t: Floats) -> Result:
    """Continue a function to times before `earliest`. So close to 0, it departs from its limit by a power law."""
    known, errors = function(earliest * _SPACING ** np.arange(3))
    change = known - limit
    powers = np.log(change[1:] / change[:-1]) / math.log(_SPACING)
    guesses = change[0] * np.exp(np.multiply.outer(powers, np.log(t) - math.log(earliest)))
    guess, second_guess = guesses
    fits = np.isfinite(guesses).all(axis=0) & (abs(change[0]) > _CLEAR_CHANGE * errors[0])
    doubt = _MARGIN_ON_THE_GAP * abs(guess - second_guess) + abs(_MARGIN_ON_THE_VALUE * guess * errors[0] / change[0])
    return np.where(fits, limit + guess, known[0]), np.where(fits, doubt, abs(change[0]) + errors[0])
