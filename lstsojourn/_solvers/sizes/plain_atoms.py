"""The atoms of a time that have closed forms.

A job that is never held up takes exactly its size x. Where jobs share the server, each larger job adds exactly x.
"""

from typing import NamedTuple

import numpy as np

from ..._core.decimals import snap
from ..._core.numbers import Floats
from ..._transforms.roughness.edges import Comb, Edges, Reach, merged
from .march import Mixer, Wanted
from .rules import Meets, SharingRule

MOST_MULTIPLES = 20_000
#: Among many sizes, atoms are listed down to this mass.
SMALLEST_AMONG_MANY = 4e-6


class _Undelayed(NamedTuple):
    """For each size of a job: the chance that nothing is in its way, and what else its atoms depend on."""

    x: Floats
    weights: Floats
    clear: Floats
    #: Minus the logarithm of the chance that nothing interrupts it.
    exposure: Floats
    #: The rate of the jobs of at least its size, and the load of what they have beyond it.
    rate_from: Floats
    load_beyond: Floats

    def select(self, which: np.ndarray | slice) -> "_Undelayed":
        return _Undelayed(*(column[which] for column in self))


def undelayed_chance(mixer: Mixer, time: str, ends: Floats) -> _Undelayed:
    """Return those terms at every node of some cells. The weights have a row for each class."""
    sizes = mixer.sizes
    cells = sizes.cells(ends, sizes.order)
    x = cells.x
    idle_up_to = 1 - cells.before(cells.rates * x) - cells.ties * x
    idle_if_capped = idle_up_to - cells.above * x
    rate_from = cells.above + cells.ties
    overtaking = cells.before(np.where(x > 0, cells.rates, 0))
    if isinstance(mixer.rule, SharingRule):
        overtaking = overtaking + rate_from
    at_large_s = Meets(
        idle=sizes.idle,
        idle_up_to=idle_up_to,
        idle_if_capped=idle_if_capped,
        rate_above=0,
        own=0,
        spare=1,
        larger=lambda: 0,
        held_up=overtaking * x,
        held_up_as_it_shrinks=cells.along(overtaking),
    )
    clear = np.ones(x.size)
    if time != "completion":
        clear *= mixer.rule.before(at_large_s)
    load_beyond = (idle_if_capped - sizes.idle).clip(0)
    return _Undelayed(x, cells.masses, clear, mixer.rule.delay(at_large_s), rate_from, load_beyond)


class PlainAtoms:
    """Those of one time, of the classes mixed by `shares`. `others` are the atoms of the sizes, with their rates."""

    def __init__(self, mixer: Mixer, wanted: Wanted, shares: Floats, mean: float) -> None:
        self.mixer = mixer
        self.sizes = sizes = mixer.sizes
        self.wanted = wanted
        self.shares = shares
        self.mean = mean
        found = undelayed_chance(mixer, wanted.time, sizes.ends_up_to(wanted.size))
        if wanted.size is None:
            weights = shares @ found.weights
        else:
            weights = np.zeros(found.x.size)
            weights[-1] = 1
        #: The probability of a wait of 0.
        self.no_wait = min(float(weights @ found.clear), 1.0)
        at_ends = np.arange(found.x.size) % (sizes.order + 1) == sizes.order
        own = at_ends & (weights > 0)
        if wanted.time == "waiting":  # which a job's own size is no part of
            own[:] = False
        self.own = found._replace(weights=weights).select(own)
        positive = (sizes.atoms > 0) & (sizes.atom_rates > 0)
        self.others = Comb(sizes.atoms[positive], sizes.atom_rates[positive])
        self.rate = float(sizes.rates.sum() - sizes.atom_rates[sizes.atoms == 0].sum())
        self.exist = bool((self.own.x > 0).any())
        self.at_zero = self.no_wait if wanted.time == "waiting" else self.at(0.0)

    def at(self, size: float) -> float:
        """Return the probability that a job has this size and takes no longer."""
        own = self.own
        return float((own.weights * own.clear * np.exp(-own.exposure))[own.x == size].sum())

    def multiples(self, reach: Reach, which: np.ndarray | slice = slice(None)) -> Edges:
        """Return the atoms at some of the job's own sizes, and at their multiples."""
        rule = self.mixer.rule
        own = self.own.select(which)
        times = [own.x]
        masses = [own.weights * own.clear * np.exp(-own.exposure)]
        if isinstance(rule, SharingRule):
            live = own.select(own.x > 0)
            felt = np.full(live.x.size, True)
            for n in range(2, MOST_MULTIPLES):
                going_on = felt & (n * live.x <= reach.horizon)
                if not going_on.any():
                    break
                live = live.select(going_on)
                log_ways = rule.log_ways(n, live.x, live.rate_from, live.load_beyond)
                times.append(snap(n * live.x))
                masses.append(live.weights * live.clear * np.exp(log_ways - n * live.exposure))
                felt = masses[-1] > reach.floor / 10
        comb = merged(np.concatenate(times), np.concatenate(masses))
        return Edges({0.0: comb.select((comb.sizes > 0) & (comb.times <= reach.horizon))})
