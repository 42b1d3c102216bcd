"""The atoms that a job's time gains from interruptions by jobs of fixed sizes."""

import math
from itertools import pairwise

import numpy as np

from ..._core.caching import cached_property
from ..._core.numbers import Floats
from ..._transforms.roughness.delay_edges import delayed_edges
from ..._transforms.roughness.edges import Comb, Edges, Reach, convolve, edge, merged, prune, union
from .lattice import Lattice
from .plain_atoms import MOST_MULTIPLES, SMALLEST_AMONG_MANY, PlainAtoms

_MOST_ROUNDS = 400
# The chance of exactly one interruption is at most this.
_ONE_INTERRUPTION = 1 / math.e
# With equal shares the atoms are an alternating sum, which cancels too much beyond this many arrivals.
_MOST_ARRIVALS = 5.0
# Sums of pairs are tried among this many sizes, to see whether they pile up on the same times.
_TRIED_FOR_PAIRS = 400


class Atoms(PlainAtoms):
    """Lists all the atoms of one time."""

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self)

    def _interrupters(self, x: float) -> Comb:
        return self.others.select(self.others.times < x)

    def _delayed(self, work: float, rate: float, interrupters: Comb, reach: Reach) -> Edges:
        if not interrupters.times.size:
            return edge(0.0, work, math.exp(-rate * work))
        service = Edges({0.0: Comb(interrupters.times, interrupters.sizes / rate)})
        return delayed_edges(edge(0.0, work, 1.0), rate, service, reach)

    def _by_arrivals(self, x: float, service: Edges, reach: Reach) -> list[Edges]:
        """Return the terms of -K that come from one smaller job, from two, and so on."""
        if not service.atoms.times.size:
            return []
        terms = []
        power = edge(0.0, 0.0, 1.0)
        for n in range(1, _MOST_ROUNDS):
            power = convolve(power, service.scaled(x / n), Reach(x, reach.floor))
            power = prune(power, reach, lambda y, n=n: (1 - y / x).clip(0) ** n)  # type: ignore[misc]
            if not power.combs:
                break
            terms.append(power.times_by(lambda y, n=n: -((y / x - 1) ** n) * np.exp(-self.rate * y)))  # type: ignore[misc]
        return terms

    def _shared(self, i: int, reach: Reach) -> Edges:
        """Sum the series of 1 / (1 + K), where exp((s + rate) x) (1 + K) is all that is atomic in 1 / T."""
        x, weight, clear, exposure, _, load_beyond = (float(column[i]) for column in self.own)
        service = Edges({0.0: self._interrupters(x)})
        if service.atoms.sizes.sum() * x > _MOST_ARRIVALS:
            multiples = self.multiples(reach, slice(i, i + 1)).scaled(1 / weight)
            return Edges(multiples.combs, math.nan)
        by_larger = edge(0.0, x, load_beyond * math.exp(-exposure))
        one_step = union([by_larger, *self._by_arrivals(x, service, reach)])
        terms = [edge(0.0, x, clear * math.exp(-exposure))]
        while terms[-1].combs and len(terms) < MOST_MULTIPLES:
            following = convolve(Edges(terms[-1].combs), Edges(one_step.combs), reach)
            terms.append(prune(following, reach))
        return union(terms)

    def _shrinking(self, chosen: list[int], reach: Reach) -> list[Edges]:
        """A job that shrinks is interrupted by fewer sizes as it is served, so its time is a sum of stages."""
        index_of = {float(self.own.x[i]): i for i in chosen}
        ends = np.union1d(self._interrupters(max(index_of)).times, list(index_of)).tolist()
        found = []
        so_far = edge(0.0, 0.0, 1.0)
        for start, end in pairwise([0.0, *ends]):
            smaller = self._interrupters(end)
            stage = self._delayed(end - start, float(smaller.sizes.sum()), smaller, reach)
            so_far = prune(convolve(so_far, stage, reach), reach)
            if end in index_of:
                i = index_of[end]
                alone = so_far.atoms.sizes[:1].sum()
                found.append(so_far.scaled(self.own.clear[i] * math.exp(-self.own.exposure[i]) / (alone or 1)))
        return found

    def _overtaken(self, i: int, reach: Reach) -> Edges:
        """Return the atoms of a job that the same sizes interrupt all through its service."""
        x, _, clear, exposure, rate_from, _ = (float(column[i]) for column in self.own)
        others = self._interrupters(x)
        if self.mixer.rule.is_capped and rate_from:
            others = Comb(np.append(others.times, x), np.append(others.sizes, rate_from))
        return self._delayed(x, exposure / x, others, reach).scaled(clear)

    def _interrupted(self, chosen: list[int], reach: Reach) -> list[Edges]:
        """Return all the atoms of some sizes, each as if it had probability 1."""
        if not chosen:
            return []
        if self.mixer.rule.shrinks:
            return self._shrinking(chosen, reach)
        if self.mixer.rule.shares_equally:
            return [self._shared(i, reach) for i in chosen]
        return [self._overtaken(i, reach) for i in chosen]

    def _largest_pair(self) -> Floats:
        """Estimate each size's largest atom from one interruption. It is larger if many pairs share a time."""
        own = self.own
        others, rates = self.others
        single = _ONE_INTERRUPTION * own.weights * rates.max() / self.rate
        rows = slice(None, None, 1 + own.x.size // _TRIED_FOR_PAIRS)
        columns = slice(None, None, 1 + others.size // _TRIED_FOR_PAIRS)
        products = np.multiply.outer(own.weights[rows], rates[columns] / self.rate)
        sums = np.add.outer(own.x[rows], others[columns])
        piled = merged(sums.ravel(), products.ravel()).sizes.max()
        scale = rows.step * columns.step if piled > 3 * products.max() else 0
        return np.maximum(single, _ONE_INTERRUPTION * piled * scale)

    def up_to(self, reach: Reach) -> Edges:
        """Return the atoms. `lost` is NaN if some are known only by the kinks that they leave."""
        own = self.own
        if self.wanted.time == "waiting":
            return edge(0.0, 0.0, self.no_wait)
        if not self.mixer.rule.preempts or not self.others.times.size or not self.exist:
            return self.multiples(reach)
        if self.sizes.is_sampled and self._lattice.step is not None:
            return self._lattice.up_to(reach)
        interrupted = (own.x > self.others.times[0]) & (own.x <= reach.horizon)
        lost = 0.0
        if self.sizes.is_sampled:
            reach = reach._replace(floor=SMALLEST_AMONG_MANY / 10)
            pairs = self._largest_pair()
            small = pairs < SMALLEST_AMONG_MANY
            interrupted &= ~small
            lost = float(pairs[small].max(initial=0))
        chosen = np.flatnonzero(interrupted).tolist()
        parts = self._interrupted(chosen, reach._replace(floor=reach.floor / own.weights.max()))
        weighted = [part.scaled(own.weights[i]) for part, i in zip(parts, chosen, strict=True)]
        listed = union([self.multiples(reach, ~interrupted), *weighted])
        losses = [part.lost * own.weights[i] for part, i in zip(parts, chosen, strict=True)]
        return Edges(listed.combs, float(np.max([lost, *losses])))
