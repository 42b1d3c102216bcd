"""Stalling a service, to see whether it comes back.

Long after the stall, the run is compared with the same run without it. A large service is first shrunk to one with the
same load and waits. Bisection on the stall's length finds where half of the runs tip over.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.numbers import Floats
from .._core.progress import progress, still_working
from .._description.callers import Users, most_attempts
from .._description.description import ClassDescription, Description
from .._description.outcomes import ATTEMPTS, SERVED
from .._description.schedule import Schedule
from .._description.storms import feeds_a_storm, surely_lasts, time_to_react
from .jobs import ATTEMPTS_STAY, Jobs
from .serving import serve_requests
from .vacations import vacations_of
from .workload import Seed, draw_workload

# All times here are in *spans*: the time in which callers react to a delay, and in which some of them come.
_FEWEST_IN_A_SPAN = 15
# A run is calm for so many spans before its stall, and is judged on so many just before its last.
_CALM_SPANS = 3
_JUDGED_SPANS = 3
# After the stall it goes on for so many spans, and for so many times as long as its first attempts would take to drain.
_SPANS_AFTER = 16
_DRAININGS = 4
_LEAST_SPARE = 0.1
# The longest stall that is tried leaves a backlog of so many spans, unless the stall would be over so many long.
_LONG_BACKLOG = 4
_LONGEST_STALL = 24
# A stall is found by halving its logarithm so often, between the longest and this share of it.
_HALVINGS = 6
_SHORTEST_SHARE = 1e-3
# One trial has about so many requests, in up to so many runs.
_TRIAL = 2**15
_MOST_RUNS = 7
# A service needs no stall if chance alone tips it over within so many requests.
_LONG_CALM = 2**18
# A larger service is made smaller: its jobs coarser down to so many in a span, and its replicas and servers fewer.
_MOST_IN_A_SPAN = 1500
_SERVICES_IN_A_SPAN = 40
_FEWEST_REPLICAS = 8
_FEWEST_SERVERS = 32
# No run is long enough for more retries than this to matter.
_MOST_RETRIES = 30
# A class is in a storm if so many of its requests are in trouble, or so many more than with no stall.
_ALL_BUT_ALL = 0.9
_MORE_TROUBLE = 0.3
# Users keep a run going to its end, so other arrivals are drawn for so many deviations beyond it.
_DEVIATIONS = 4


class Storm(NamedTuple):
    """How a service fares once it has tipped over."""

    #: Of all requests: the share that fails, and their mean attempts. They are None if no run was long enough to
    #: show them.
    lost: float | None
    attempts: float | None
    #: Whether the backlog grows for ever.
    is_endless: bool
    #: The stall after which half of the runs do not recover. It is 0 if they need none, and None if none was found.
    stall: float | None


def _feeders(description: Description) -> list[int]:
    return [k for k, member in enumerate(description.classes) if feeds_a_storm(member)]


def _span(description: Description) -> float:
    members = [description.classes[k] for k in _feeders(description)]
    reacting = max(time_to_react(member) + member.service.mean() for member in members)
    return max(reacting, _FEWEST_IN_A_SPAN / sum(float(member.rate) for member in members))


def _with_less_traffic(member: ClassDescription, share: float, coarseness: float) -> ClassDescription:
    users = member.users
    if users is not None:
        users = Users(max(round(users.count * share / coarseness), 1), users.think)
    service = member.service if coarseness == 1 else member.service * coarseness
    return member._replace(rate=Fraction(float(member.rate) * share / coarseness), service=service, users=users)


def _smaller(description: Description) -> Description:
    """Return a service with the same load and waits and with fewer jobs. So many jobs flow like a fluid."""
    span = _span(description)
    excess = description.rate * span / _MOST_IN_A_SPAN
    if excess <= 1:
        return description
    # Each class has its own, or a few long jobs would keep millions of short ones as they are.
    factors = [min(max(span / c.service.mean() / _SERVICES_IN_A_SPAN, 1), excess) for c in description.classes]
    pairs = list(zip(description.classes, factors, strict=True))
    coarseness = description.rate / sum(float(member.rate) / factor for member, factor in pairs)
    excess = max(excess / coarseness, 1)
    fewest = max(_FEWEST_REPLICAS, *(2 * member.calls for member in description.classes))
    replicas = min(max(math.ceil(description.replicas / excess), fewest), description.replicas)
    excess *= replicas / description.replicas
    servers = min(max(math.ceil(description.servers / excess), _FEWEST_SERVERS), description.servers)
    capacity = description.capacity
    if capacity is not None:
        capacity = servers + round((capacity - description.servers) * servers / description.servers / coarseness)
    share = replicas * servers / description.all_servers
    classes = tuple(_with_less_traffic(member, share, factor) for member, factor in pairs)
    return replace(description, classes=classes, replicas=replicas, servers=servers, capacity=capacity)


def _with_few_retries(member: ClassDescription) -> ClassDescription:
    if member.caller is None or member.caller.retries <= _MOST_RETRIES:
        return member
    return member._replace(caller=member.caller._replace(retries=_MOST_RETRIES))


def _with_first_attempts(member: ClassDescription) -> ClassDescription:
    if member.caller is None:
        return member
    return member._replace(caller=member.caller._replace(retries=0, backoff=None, growth=1, hedge=None))


class _Ending(NamedTuple):
    """Means over the requests near the end of a run, for each class."""

    counts: Floats
    lost: Floats
    attempts: Floats
    #: The share that failed or sent further attempts, and the time for which an attempt stayed.
    troubled: Floats
    stays: Floats


def _ending_of(description: Description, jobs: Jobs) -> _Ending:
    classes = len(description.classes)
    counts = np.bincount(jobs.kinds, minlength=classes)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(jobs.kinds, values, classes) / np.maximum(counts, 1))

    attempts = jobs.values(ATTEMPTS, None)
    calls = np.array([member.calls for member in description.classes])[jobs.kinds]
    lost = jobs.fates != SERVED
    troubled = np.where(lost, 1, np.minimum(attempts / calls - 1, 1))
    return _Ending(
        counts, mean(lost), mean(attempts), mean(troubled), mean(jobs.values(ATTEMPTS_STAY, None) / attempts)
    )


class _Trials:
    """Runs of one steady service, with stalls of several lengths."""

    def __init__(self, description: Description, seed: int) -> None:
        self.is_endless = surely_lasts(description)
        small = _smaller(description)
        self._is_smaller = small is not description
        self._most_attempts = np.array([most_attempts(member.caller) * member.calls for member in small.classes])
        pairs = zip(description.classes, small.classes, strict=True)
        #: The requests of each class that one of the smaller service stands for.
        self._stand_for = np.array([float(whole.rate / part.rate) if part.rate else 0.0 for whole, part in pairs])
        self._has_all_retries = all(_with_few_retries(member) is member for member in small.classes)
        self._description = replace(small, classes=tuple(map(_with_few_retries, small.classes)))
        self._seed = seed
        self._span = _span(self._description)
        self._load = min(self._description.load, 1.0)
        self.longest = min(_LONG_BACKLOG / self._load, _LONGEST_STALL) * self._span
        self._calm: dict[int, _Ending] = {}
        self._lost_anyway: dict[int, Floats] = {}

    def _duration(self, stall: float) -> float:
        draining = stall
        if not self.is_endless:  # a storm that only fades slowly must not be taken for one that lasts
            draining = _DRAININGS * stall * self._load / max(1 - self._load, _LEAST_SPARE)
        return (_CALM_SPANS + _SPANS_AFTER) * self._span + stall + draining

    def _ending(self, description: Description, stall: float, run: int, requests: int = 0) -> _Ending:
        stalled = description
        end = max(self._duration(stall), requests / description.rate)
        if stall:
            calm_steps = math.ceil(_CALM_SPANS * self._span / stall)
            stalled = replace(stalled, schedule=Schedule(stall, speed=[1] * calm_steps + [0, 1]))
            end += calm_steps * stall - _CALM_SPANS * self._span
        seed = Seed(self._seed, run)
        open_rate = sum(float(member.rate) for member in stalled.classes if member.users is None)
        count = open_rate * end
        if description.has_users:
            count += _DEVIATIONS * math.sqrt(count)
        workload = draw_workload(description, max(round(count), 1), seed)
        if not description.has_users:
            end = float(workload.arrivals[-1])
        vacations = vacations_of(description, seed)
        served = serve_requests(stalled, workload, vacations, lambda _: still_working(), until=np.array([end]))
        # The requests of the last span meet no later ones, so they are left out.
        spans_left = (end - served.workload.arrivals) / self._span
        is_judged = (spans_left > 1) & (spans_left < 1 + _JUDGED_SPANS)
        return _ending_of(stalled, Jobs(*(column[is_judged] for column in served.jobs)))

    def _lost_with_first_attempts(self, run: int) -> Floats:
        if run not in self._lost_anyway:
            classes = tuple(map(_with_first_attempts, self._description.classes))
            self._lost_anyway[run] = self._ending(replace(self._description, classes=classes), 0.0, run).lost
        return self._lost_anyway[run]

    def _in_a_storm(self, ending: _Ending, run: int) -> list[int]:
        """Return the classes that have not recovered."""
        classes = self._description.classes
        feeders = _feeders(self._description)
        if self.is_endless:
            late = [k for k in feeders if ending.stays[k] > 2 * (time_to_react(classes[k]) + classes[k].service.mean())]
            return [k for k in late if ending.troubled[k] > _ALL_BUT_ALL]
        if run not in self._calm:
            self._calm[run] = self._ending(self._description, 0.0, run)
        calm = self._calm[run]
        more = np.maximum(ending.troubled - calm.troubled, ending.lost - calm.lost)
        is_down = ending.lost > _ALL_BUT_ALL
        if (is_down & (more <= _MORE_TROUBLE)).any():  # the run with no stall may have tipped over by itself
            more = np.maximum(more, is_down * (ending.lost - self._lost_with_first_attempts(run)))
        return [k for k in feeders if more[k] > _MORE_TROUBLE]

    def _figures(self, ending: _Ending, in_a_storm: list[int]) -> Floats:
        """Return the lost share and the mean attempts of all requests."""
        lost = ending.lost.copy()
        attempts = ending.attempts.copy()
        if self.is_endless:  # a run ends, and so lets the last retries through
            lost[[k for k in in_a_storm if self._description.classes[k].has_a_timeout]] = 1
            attempts[in_a_storm] = self._most_attempts[in_a_storm]
        return np.asarray(np.average([lost, attempts], axis=1, weights=ending.counts * self._stand_for))

    def tips_by_itself(self) -> bool:
        """A smaller service tips sooner than the real one, and a storm that can end may not last. Others get longer."""
        if self._is_smaller or not self.is_endless:
            return self.storm_after(0.0) is not None
        return bool(self._in_a_storm(self._ending(self._description, 0.0, 0, _LONG_CALM), 0))

    def storm_after(self, stall: float) -> Storm | None:
        """Return the storm if most runs end in one."""
        runs = int(np.clip(_TRIAL / (self._description.rate * self._duration(stall)), 1, _MOST_RUNS)) | 1
        storms = []
        for run in range(runs):
            ending = self._ending(self._description, stall, run)
            if in_a_storm := self._in_a_storm(ending, run):
                storms.append(self._figures(ending, in_a_storm))
            if max(len(storms), run + 1 - len(storms)) > runs / 2:
                break
        if len(storms) < runs / 2:
            return None
        if not (self.is_endless or self._has_all_retries):
            return Storm(None, None, False, stall)
        lost, attempts = np.mean(storms, axis=0).tolist()
        return Storm(lost, attempts, self.is_endless, stall)


@lru_cache(maxsize=32)
def storm_of(description: Description, seed: int) -> Storm | None:
    """Return None if a steady service recovers from a long stall."""
    trials = _Trials(description, seed)
    with progress("stalling the service") as report:
        storm = trials.storm_after(trials.longest)
        if storm is None:
            return Storm(None, None, True, None) if trials.is_endless else None
        if trials.tips_by_itself():
            return storm._replace(stall=0.0)
        harmless = _SHORTEST_SHARE * trials.longest
        tipping = trials.longest
        for done in range(_HALVINGS):
            report(done / _HALVINGS)
            middle = math.sqrt(harmless * tipping)
            if trials.storm_after(middle) is None:
                harmless = middle
            else:
                tipping = middle
    return storm._replace(stall=math.sqrt(harmless * tipping))
