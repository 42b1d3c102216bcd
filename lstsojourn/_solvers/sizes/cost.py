"""What the disciplines that go by size cost. A few fixed sizes are dearest, since their kinks need long series."""

import math
from collections.abc import Collection

import numpy as np

from ..._core.errors import collected_warnings
from ..._description.description import Description
from ..._transforms.roughness.edges import lattice_step
from ..cost import Cost
from .measure import Sizes
from .rules import Rule

# How dear each discipline is beside SRPT.
_WEIGHTS = {"sjf": 0.2, "psjf": 0.4, "srpt": 1.0, "las": 2.4, "ps": 1.0}
# Each of a few sizes has a tree, with a stage for every smaller size, which sums over the sizes again.
_PER_CUBE_OF_SIZES = 4.5e-3
# Sizes on a lattice of fewer steps than this have fewer sums, and so are cheaper, though not below this share.
_MOST_STEPS = 1500
_LEAST_SHARE = 0.1
# A mixture over the sizes costs this much, and so much more for each class, whose windows the others partly share.
_PER_MIXTURE = 0.3
_PER_CLASS = 0.15
# A large sample has so many times as many cells.
_OF_A_SAMPLE = 2.5
# A histogram needs a cell for each bin, and series that are longer the more mean sizes it spans.
_OF_A_HISTOGRAM = 5.0
_PER_BIN = 0.02
_PER_MEAN_SPANNED = 1.0
# Beside a density, each fixed size adds this much to each class.
_PER_ATOM = 0.4
# Under equal shares both series lengthen, that in the time and that in the size. This is for each class.
_SHARED_ON_A_LATTICE = 1.0
_SHARED_OFF_A_LATTICE = 12.0
# Beside a density they follow the multiples of the least size up to the longest time, which is about the size with this
# share above it over the idle share. The cost is for the square of their number, until the series are at their longest.
_LONG = 0.01
_PER_SQUARE_OF_MULTIPLES = 5e-3
_SHARED_AT_MOST = 30.0


def _irregularity(sizes: Sizes) -> float:
    """Return 1 for atoms that are unrelated, and less for those on a coarse lattice."""
    times = np.union1d(sizes.atoms, [0])
    step = lattice_step(times, times, times[-1] / _MOST_STEPS)
    if step is None:
        return 1.0
    return max(math.sqrt(times[-1] / step / _MOST_STEPS), _LEAST_SHARE)


def _of_trees(sizes: Sizes, weight: float, classes: Collection[int]) -> Cost:
    irregularity = _irregularity(sizes)
    if irregularity < 1:  # on a lattice, the multiples of a size are no new times
        weight = min(weight, 1)
    trees = np.count_nonzero(sizes.atom_masses[list(classes)])
    return Cost.of_inverting(_PER_CUBE_OF_SIZES * weight * irregularity * trees * sizes.atoms.size**2)


def _of_kinks(description: Description, sizes: Sizes, rule: Rule, k: int) -> float:
    """Return what the longer series add to the percentiles of one class."""
    atoms = sizes.atoms[sizes.atoms > 0]
    if not rule.shares_equally:
        return _PER_ATOM * _WEIGHTS[rule.discipline.name] * atoms.size
    if sizes.has_density:
        with np.errstate(all="ignore"), collected_warnings():
            longest = float(description.classes[k].service.isf(_LONG)) / sizes.idle
        multiples = longest / float(atoms[0])
        return min(_PER_SQUARE_OF_MULTIPLES * multiples * multiples, _SHARED_AT_MOST)
    if atoms.size == 1:
        return 0.0
    return _SHARED_OFF_A_LATTICE if _irregularity(sizes) == 1 else _SHARED_ON_A_LATTICE


def cost_by_size(description: Description, sizes: Sizes, rule: Rule, classes: Collection[int]) -> Cost:
    weight = _WEIGHTS[rule.discipline.name]
    smooth = weight * (_PER_MIXTURE + _PER_CLASS * len(classes))
    if sizes.bins and sizes.is_sampled:
        span = sizes.breaks.max(initial=0) / sizes.unit
        return Cost.of_inverting(_OF_A_HISTOGRAM + _PER_BIN * sizes.bins + _PER_MEAN_SPANNED * span)
    if sizes.is_sampled:
        return Cost.of_inverting(_OF_A_SAMPLE * smooth)
    if not sizes.atoms.any():
        return Cost.of_inverting(smooth)
    if not sizes.has_density and not rule.shares_equally:
        return _of_trees(sizes, weight, classes)
    # A first look, which settles nearly every SLA, does not lengthen the series.
    kinks = sum(_of_kinks(description, sizes, rule, k) for k in classes)
    return Cost(percentiles=smooth + kinks, limits=smooth)
