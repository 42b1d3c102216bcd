"""The `size` and `random_state` arguments, as SciPy takes them."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._core.numbers import Array, Whole, unwrap, whole

Size: TypeAlias = Whole | tuple[int, ...]
Seed: TypeAlias = Whole | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None


def draw(sample: Callable[[np.random.Generator, int], Array], size: Size | None, random_state: Seed) -> float | Array:
    if isinstance(random_state, np.random.RandomState):
        rng = np.random.default_rng(random_state.randint(2**31, size=4))
    else:
        rng = np.random.default_rng(random_state)
    shape = [] if size is None else [whole(n, "size", 0) for n in np.ravel(size).tolist()]
    return unwrap(sample(rng, math.prod(shape)).reshape(shape))
