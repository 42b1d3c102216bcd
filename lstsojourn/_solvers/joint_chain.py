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
    if not member.rate:  # a rare job sees every phase of the others as often as it occurs
        return _Part(np.zeros((1, 1)), np.zeros((1, 1)), np.ones((1, 1)))
    process = member.arrivals
    if process.modulation is not None:
        generator = process.modulation.generator
        return _Part(generator, 0 * generator, np.diag(process.modulation.factors[None]))
    phases = process.phases()
    if phases is None:
        return None
    silent, arriving = phases
    generator = float(member.rate) * with_exact_diagonal(silent + arriving)
    return _Part(0 * generator, generator, arriving)


def _shared_generator(description: Description) -> Floats:
    """Return the generator of the queue's own phases. Without a pattern there is one."""
    shared = description.arrivals.modulation
    return np.zeros((1, 1)) if shared is None else shared.generator


def count_phases(description: Description) -> int | None:
    """Return the states of the joint chain, or None if some pattern is no Markov chain."""
    count = len(_shared_generator(description))
    for part in map(_part, description.classes):
        if part is None:
            return None
        count *= len(part.arrivals)
    return count


def joint_chain(description: Description) -> JointChain:
    parts = [part for part in map(_part, description.classes) if part is not None]
    shared = description.arrivals.modulation
    surges = _shared_generator(description)
    sizes = [len(part.arrivals) for part in parts]

    def spread(of_queue: Floats, k: int, of_class: Floats) -> Floats:
        """Return the joint matrix that acts on the queue's phase and on class k's, and leaves the others alone."""
        return reduce(np.kron, [of_queue, np.eye(math.prod(sizes[:k])), of_class, np.eye(math.prod(sizes[k + 1 :]))])

    generator = np.kron(surges, np.eye(math.prod(sizes)))
    steady = np.eye(len(surges))
    arrivals = []
    for k, (member, part) in enumerate(zip(description.classes, parts, strict=True)):
        factors = None if shared is None else shared.factors_of(member.name)
        drive = steady if factors is None else np.diag(factors)
        generator += spread(steady, k, part.free) + spread(drive, k, part.driven)
        arrivals.append(spread(drive, k, part.arrivals))
    generator = with_exact_diagonal(generator)
    return JointChain(generator, stationary(generator), arrivals)
