"""The atoms of a time that have closed forms.

A job that is never held up takes exactly its size x. Under LAS and processor sharing, each larger job adds exactly x.
"""

from typing import NamedTuple

import numpy as np

from ..._core.decimals import snap
from ..._core.numbers import Floats
from ..._transforms.roughness.edges import Comb, Edges, Reach, merged
from .march import Mixer, Wanted
from .rules import RULES, Meets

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


def undelayed_chance(mixer: Mixer, time: str, ends: Floats) -> _Undelayed:
    """Return those terms at every node of some cells. The weights have a row for each class."""
    sizes = mixer.sizes
    cells = sizes.cells(ends, sizes.order)
    x, positive = cells.x, cells.rates * (cells.x > 0)
    idle_up_to = 1 - cells.before(cells.rates * x) - cells.ties * x
    idle_if_capped, rate_from = idle_up_to - cells.above * x, cells.above + cells.ties
    rule, smaller = RULES.get(mixer.discipline), cells.before(positive)
    overtaking = smaller + rate_from if rule is None or rule.is_capped else smaller
    meets = Meets(
        sizes.idle, idle_up_to, idle_if_capped, 0, 0, 1, lambda: 0 * x, overtaking * x, cells.along(overtaking)
    )
    clear, exposure = (sizes.idle + 0 * x, meets.held_up) if rule is None else (rule.before(meets), rule.delay(meets))
    clear = 1 + 0 * x if time == "completion" else clear
    return _Undelayed(x, cells.masses, clear, exposure, rate_from, (idle_if_capped - sizes.idle).clip(0))


class PlainAtoms:
    """Those of one time, of the classes mixed by `shares`. `others` are the atoms of the sizes, with their rates."""

    def __init__(self, mixer: Mixer, wanted: Wanted, shares: Floats, mean: float) -> None:
        self.mixer, self.sizes, self.wanted, self.shares, self.mean = mixer, mixer.sizes, wanted, shares, mean
        sizes = self.sizes
        found = undelayed_chance(
            mixer, wanted.time, sizes.ends if wanted.size is None else sizes.ends_up_to(wanted.size)
        )
        at_ends = np.arange(found.x.size) % (sizes.order + 1) == sizes.order
        weights = shares @ found.weights if wanted.size is None else np.eye(1, found.x.size, found.x.size - 1)[0]
        #: The probability of a wait of 0.
        self.no_wait = min(float(weights @ found.clear), 1.0)
        own = at_ends & (weights > 0) & (wanted.time != "waiting")
        self.own = _Undelayed(*(column[own] for column in found._replace(weights=weights)))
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
        from scipy.special import gammaln, xlogy

        x, weights, clear, exposure, rate_from, load_beyond = (column[which] for column in self.own)
        times, masses = [x], [weights * clear * np.exp(-exposure)]
        live = x > 0 if self.mixer.discipline in ("las", "ps") else np.zeros(x.size, bool)
        for n in range(2, MOST_MULTIPLES):
            if not (live := live & (n * x <= reach.horizon)).any():
                break
            if self.mixer.discipline == "las":  # Borel's law
                log_ways = xlogy(n - 1, n * (rate_from * x)[live]) - gammaln(n + 1)
            else:
                log_ways = xlogy(n - 1, load_beyond[live])
            times.append(snap(n * x[live]))
            masses.append((weights * clear)[live] * np.exp(log_ways - n * exposure[live]))
            live[live] = masses[-1] > reach.floor / 10
        comb = merged(np.concatenate(times), np.concatenate(masses))
        return Edges({0.0: comb.select((comb.sizes > 0) & (comb.times <= reach.horizon))})
