"""All the arrival patterns of a queue as one Markov chain, whose state is the phase of each."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._description.description import ClassDescription, Description
from .._description.patterns.chains import stationary, with_exact_diagonal


class JointChain(NamedTuple):
    """The phases' generator and long-run shares, and each class's arrival rates at one batch in a unit of time."""

    generator: Floats
    shares: Floats
    arrivals: list[Floats]

    def disturbed(self, size: float) -> "JointChain":
        """Return the chain with each rate moved by a relative amount of about this size."""
        rng = np.random.default_rng(0)

        def moved(rates: Floats) -> Floats:
            return rates * (1 + size * rng.uniform(-1, 1, rates.shape))

        generator = with_exact_diagonal(moved(self.generator))
        return JointChain(generator, stationary(generator), [moved(rates) for rates in self.arrivals])


class _Part(NamedTuple):
    """One class's own chain. The queue's factor multiplies `driven`, and leaves `free` as it is."""

    free: Floats
    driven: Floats
    arrivals: Floats


def _part(member: ClassDescription) -> _Part | None:
    process, nothing = member.arrivals, np.zeros((1, 1))
    if not member.rate:  # a rare job sees every phase of the others as often as it occurs
        return _Part(nothing, nothing, np.ones((1, 1)))
    if process.modulation is not None:
        generator = process.modulation.generator
        return _Part(generator, 0 * generator, np.diag(process.modulation.factors[None]))
    if (phases := process.phases()) is None:
        return None
    generator = float(member.rate) * with_exact_diagonal(phases[0] + phases[1])
    return _Part(0 * generator, generator, phases[1])


def count_phases(description: Description) -> int | None:
    """Return the states of the joint chain, or None if some pattern is no Markov chain."""
    parts, shared = list(map(_part, description.classes)), description.arrivals.modulation
    sizes = [len(part.arrivals) for part in parts if part is not None]
    return math.prod(sizes) * (1 if shared is None else len(shared.generator)) if len(sizes) == len(parts) else None


def joint_chain(description: Description) -> JointChain:
    parts = [part for part in map(_part, description.classes) if part is not None]
    shared = description.arrivals.modulation
    surges = np.zeros((1, 1)) if shared is None else shared.generator
    sizes = [len(part.arrivals) for part in parts]

    def spread(of_queue: Floats, k: int, of_class: Floats) -> Floats:
        """Return the joint matrix that acts on the queue's phase and on class k's, and leaves the others alone."""
        return reduce(np.kron, [of_queue, np.eye(math.prod(sizes[:k])), of_class, np.eye(math.prod(sizes[k + 1 :]))])

    generator, arrivals = np.kron(surges, np.eye(math.prod(sizes))), []
    for k, (member, part) in enumerate(zip(description.classes, parts, strict=True)):
        factors = None if shared is None else shared.factors_of(member.name)
        steady = np.eye(len(surges))
        drive = steady if factors is None else np.diag(factors)
        generator += spread(steady, k, part.free) + spread(drive, k, part.driven)
        arrivals.append(spread(drive, k, part.arrivals))
    generator = with_exact_diagonal(generator)
    return JointChain(generator, stationary(generator), arrivals)
