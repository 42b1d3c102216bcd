"""The service that a class's jobs get in all their tries: from a formula where one holds, and else between bounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._distributions.distribution import time_of
from .._distributions.law import Law, tree_of
from .disciplines.by_class import BY_CLASS
from .member import ClassDescription
from .preemptions import POSITIVE, Pool, Preemptions, outranking, preemptions_of
from .restarts import REPEAT, RESUME
from .stretch import (
    chance_of_success,
    has_no_memory,
    mean_last_try,
    mean_try,
    mean_work,
    tail_rate,
    wears_out,
    work_moment_limit,
)

# Several servers are never all taken, for practical purposes, if that happens this rarely in a mean service...
_RARELY_FULL = 1e-3
# ...and a smaller share of the jobs than this is as long as the time between two such moments.
_NEVER = 1e-15
# An estimate of how often the servers fill may be too low by this factor.
_ROUGHNESS = 1.5
# Under a discipline that goes by size, the sizes are taken in cells: so many to an octave, around the mean.
_CELLS = 2.0 ** np.linspace(-12, 12, 24 * 64 + 1)
_JUST_BEFORE = 1 - 1e-12


class Work(NamedTuple):
    """The mean service that one job gets, with all that it loses."""

    #: Its size alone.
    useful: float
    least: float
    most: float
    #: The moments of this order and above are known to be infinite.
    moment_limit: float
    preemptions: Preemptions | None = None
    #: A job that is begun may hold its place for so long, on average, that the class falls behind.
    least_stay: float = 0.0
    #: Whether it has no mean in theory, but only through jobs that are too rare ever to come.
    is_safe_in_practice: bool = False
    #: Whether it may have no mean, although no formula says so.
    may_be_endless: bool = False
    #: The mean of the tries that are broken off, if that is known.
    lost: float | None = None

    @property
    def is_known(self) -> bool:
        return self.least == self.most

    @property
    def never_ends(self) -> bool:
        """Whether some jobs need longer than any try can last."""
        return self.least == math.inf and self.preemptions is not None and self.preemptions.longest < math.inf

    @property
    def has_a_power_tail(self) -> bool:
        """Whether it is the restarts that limit its moments."""
        is_preempted = self.preemptions is not None and self.preemptions.least > POSITIVE
        return is_preempted and self.moment_limit < math.inf and not self.is_safe_in_practice

    @property
    def mean(self) -> float:
        """The mean if it is known, and else the size with the work that is surely lost."""
        return self.least if self.is_known else max(self.least, self.useful)


def chance_beyond(law: Law, size: float) -> float:
    if size >= tree_of(law).support[1]:
        return 0.0
    return float(survival(law, np.array([size]))[0])


def survival(law: Law, sizes: Floats) -> Floats:
    """Return P(X > size), or 0 where that is lost in its error."""
    with np.errstate(all="ignore"):
        sf, error = time_of(law).evaluator.evaluate("sf", sizes, thorough=False)
    return np.where(sf > error, sf, 0.0)


def _is_cancelled(member: ClassDescription) -> bool:
    return member.has_a_timeout and member.caller is not None and member.caller.cancel


def _is_too_rare(law: Law, rate: float) -> bool:
    """Return whether no job will ever be long enough to meet preemptions at this rate."""
    return rate * law.mean() < _RARELY_FULL and chance_beyond(law, 1 / max(rate, _NEVER**2 / law.mean())) < _NEVER


def _repeated(member: ClassDescription, met: Preemptions, servers: int) -> Work:
    law = member.service
    size = float(tree_of(law).mean)
    most = math.inf if met.most == math.inf else mean_work(law, REPEAT, met.most)
    if tree_of(law).support[1] > met.longest:
        return Work(size, math.inf, math.inf, 0.0, met)
    if met.least == math.inf:  # gaps with a light tail, which is beyond comparing
        if tail_rate(law) < math.inf:
            return Work(size, math.inf, math.inf, 0.0, met)
        return Work(size, size, most, math.inf, met)
    limit = work_moment_limit(law, REPEAT, met.least)
    if limit <= 1:
        if servers > 1 and _is_too_rare(law, met.likely):
            return Work(size, size, math.inf, tree_of(law).moment_limit, met, is_safe_in_practice=True)
        return Work(size, math.inf, math.inf, limit, met)
    doubted = _ROUGHNESS * met.likely
    if met.likely > met.least and tail_rate(law) <= doubted:
        return Work(size, size, math.inf, limit, met, may_be_endless=not _is_too_rare(law, doubted))
    stay = 0.0
    if met.least > POSITIVE and met.slack < math.inf:
        stay = (mean_work(law, REPEAT, met.least) - (met.slack - 1) / met.least) / met.slack
    if servers == 1:
        return Work(size, min(max(size, stay), most), most, limit, met)
    return Work(size, size, most, limit, met, least_stay=stay)


def _resampled(member: ClassDescription, met: Preemptions) -> Work:
    law = member.service
    size = float(tree_of(law).mean)
    if tree_of(law).support[0] > met.longest:
        return Work(size, math.inf, math.inf, 0.0, met)
    limit = math.inf if met.likely else tree_of(law).moment_limit
    if not 0 < met.most < math.inf:
        return Work(size, size * wears_out(law), math.inf, limit, met)
    # The work is the mean try over the chance that one succeeds, and each lies between its values at the two rates.
    success = chance_of_success(law, met.most)
    if wears_out(law):
        return Work(size, size, max(size, mean_work(law, member.on_preemption, met.most)), limit, met)
    return Work(size, mean_try(law, met.most), size / success if success else math.inf, limit, met)


def _by_size(pool: Pool, member: ClassDescription, streams: Sequence[ClassDescription], work: Work) -> Work:
    """Tighten the bounds on repeated work, where only a shorter job preempts. The streams must be Poisson ones."""
    assert work.preemptions is not None
    total = work.preemptions.most
    sizes = np.append(0.0, work.useful * _CELLS)
    # An atom on the edge of a cell does not preempt its own size, so the rates are taken just before the edges.
    shorter = sum(float(c.rate) * (1 - survival(c.service, sizes * _JUST_BEFORE)) for c in streams)
    rates = np.maximum(shorter / pool.replicas, POSITIVE)
    masses = -np.diff(survival(member.service, sizes))
    widths = np.diff(sizes)
    with np.errstate(all="ignore"):
        if pool.discipline.ranks_work_left:  # the rate falls as the job goes on
            high = np.cumsum(widths * np.exp(np.cumsum(widths * rates[1:])))
            low = np.cumsum(widths * np.exp(np.cumsum(widths * rates[:-1]) - widths * rates[:-1]))
            low = np.append(0.0, low[:-1])
        else:
            high = np.maximum(np.expm1(rates[1:] * sizes[1:]) / rates[1:], sizes[1:])
            low = np.expm1(rates[:-1] * sizes[:-1]) / rates[:-1]
        held = masses > 0
        least = float(masses[held] @ low[held])
        most = float(masses[held] @ high[held])
        if tree_of(member.service).support[1] > sizes[-1]:  # what the cells miss is preempted by every job at most
            most += max(work.most - float(masses[held] @ np.expm1(total * sizes[:-1][held])) / total, 0.0)
    if pool.servers > 1:
        least = 0.0
    return work._replace(least=max(work.useful, least), most=max(work.useful, min(work.most, most)))


def work_of(pool: Pool, k: int) -> Work:
    member = pool.classes[k]
    law = member.service
    rule = member.on_preemption
    size = float(tree_of(law).mean)
    goes_by_class = pool.discipline.name in BY_CLASS
    streams = outranking(pool, k)
    if rule == RESUME or not size or (not streams and pool.peak is None):
        return Work(size, size, size, tree_of(law).moment_limit, lost=0.0)
    met = preemptions_of(pool, k)
    if _is_cancelled(member):
        assert member.caller is not None
        assert member.caller.timeout is not None
        most = float(member.caller.timeout) + size
        return Work(size, 0.0, most, math.inf, met._replace(least=0.0, likely=0.0))
    if member.caller is not None and member.caller.cancel:  # a rival may end first
        met = met._replace(least=0.0, is_constant=False, longest=math.inf)
    if met.is_constant:
        mean = mean_work(law, rule, met.most)
        kept = size if rule == REPEAT or mean == math.inf else mean_last_try(law, met.most)
        return Work(size, mean, mean, work_moment_limit(law, rule, met.most), met, lost=max(mean - kept, 0.0))
    if rule != REPEAT and goes_by_class and has_no_memory(law):
        return Work(size, size, size, math.inf, met)
    if goes_by_class:
        return _repeated(member, met, pool.servers) if rule == REPEAT else _resampled(member, met)
    met = met._replace(slack=math.inf, longest=math.inf)
    if rule != REPEAT:
        return _resampled(member, met)._replace(least=0.0)
    work = _repeated(member, met, pool.servers)
    is_plain = pool.peak is None and pool.capacity is None and pool.balancer == "random"
    if is_plain and work.least < math.inf and math.isclose(met.most * pool.replicas, sum(c.rate for c in streams)):
        return _by_size(pool, member, streams, work)
    return work
