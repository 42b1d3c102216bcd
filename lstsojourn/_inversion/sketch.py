"""A sketch of a survival function over many octaves, from a few values of its transform for each."""

import math
from collections.abc import Callable

import numpy as np

from .._core.numbers import Array, Floats

# Euler summation (Abate and Whitt, 1995) of this order has about three digits where the function is smooth.
_ORDER = 5
_K = np.arange(2 * _ORDER + 1)
_NODES = _ORDER * math.log(10) / 3 + 1j * np.pi * _K
_SHARES = np.cumsum([math.comb(_ORDER, k) for k in range(_ORDER)])[::-1] / 2**_ORDER
_WEIGHTS = 10 ** (_ORDER / 3) * (-1.0) ** _K * np.concatenate([[0.5], np.ones(_ORDER), _SHARES])
#: Probabilities nearer to 0 or to 1 than this are lost in the sketch's error.
RESOLUTION = 1e-3


def sketch(transform: Callable[[Array], Array], t: Floats) -> Floats:
    """Return a falling function at some rising times."""
    values = transform(_NODES / t[:, None]).real @ _WEIGHTS / t
    return np.minimum.accumulate(np.nan_to_num(values, nan=1.0))
