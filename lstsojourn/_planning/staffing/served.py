"""Staffing by simulation or by replay. Every roster meets the same jobs, and one look judges all its steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._answers.answers import FAR
from ..._answers.stepwise import Stepwise
from ..._answers.verdicts import SAFE_MARGIN, Verdict, verdict_on
from ..._core.audience import the_budget
from ..._core.errors import InfeasibleError
from ..._core.numbers import Array, Floats
from ..._core.progress import progress
from ..check import answers_for
from .task import Task, busy_servers

# With so many runs, the share of a step's jobs that is late is known to about a point. They take at least so many jobs.
_RUNS = 2000
_FEWEST_JOBS = 2**20
# The first rounds only have to come near, and take this share of those jobs.
_ROUGH = 0.1
_MOST_ROUGH_ROUNDS = 12
# Steps that are tried with a server fewer at the same time lie at first so far apart.
_APART = 3
# So many times the busiest step's work is more servers than an SLA needs, unless jobs come in crowds.
_ALL_BUT_IDLE = 10
# A step that misses gains one server at a time for so many rounds, and then twice as many in each.
_GENTLE_ROUNDS = 2


def jobs_to_judge(task: Task) -> int:
    timetable = task.timetable
    in_a_run = timetable.rates.sum() * timetable.step
    return int(min(max(_RUNS * in_a_run, _FEWEST_JOBS), task.method.settings.budget))


class _Look(NamedTuple):
    """For each step: its worst violation, whether it surely meets every SLA, and the promise that is least sure."""

    estimates: Floats
    holds: Array
    binding: Array
    #: Whether its worst SLA is surely missed.
    misses: Array


def _look_at(task: Task, servers: Array, jobs: int) -> _Look:
    count = servers.size
    look = _Look(np.full(count, -FAR), np.ones(count, bool), np.zeros(count, int), np.zeros(count, bool))
    answers = answers_for(task.staffed(servers), task.promises, task.method, jobs)
    assert isinstance(answers, Stepwise)
    for number, promise in enumerate(task.promises):
        for step, violation in answers.violations(promise).items():
            look.estimates[step] = max(look.estimates[step], violation.estimate)
            verdict = verdict_on(violation, SAFE_MARGIN)  # so that `check` agrees, however long it runs
            if verdict is not Verdict.MET and not look.misses[step]:
                look.holds[step] = False
                look.binding[step] = number
                look.misses[step] = verdict is Verdict.MISSED
    return look


class _Search:
    def __init__(self, task: Task, report: Callable[[str], None]) -> None:
        self._task = task
        self._report = report
        self._jobs = jobs_to_judge(task)
        self._looks = 0

    def _look(self, servers: Array, share: float = 1.0) -> _Look:
        self._looks += 1
        self._report(f"roster {self._looks}, with {servers.sum():,} servers over all steps")
        return _look_at(self._task, servers, math.ceil(share * self._jobs))

    def near(self, servers: Array) -> Array:
        """Move all steps at once, each by a stride that grows until it overshoots, and is then halved."""
        task = self._task
        least = np.maximum(task.least, servers > 0)
        strides = np.ceil(np.sqrt(servers) / 4)
        last = np.zeros(servers.size)
        has_turned = np.zeros(servers.size, bool)
        for _ in range(_MOST_ROUGH_ROUNDS):
            is_short = self._look(servers, _ROUGH).estimates > 0
            directions = np.where(is_short, 1, -1) * task.is_open
            turns = directions * last < 0
            if (is_short & (servers == task.most)).any():
                break
            is_done = (strides == 1) & (has_turned | turns) | ~task.is_open | ~is_short & (servers == least)
            if is_done.all():
                return np.asarray(np.minimum(servers + is_short, task.most))
            has_turned |= turns
            strides[turns] = np.ceil(strides[turns] / 2)
            strides[~has_turned & (directions == last)] *= 2
            # Where so many servers are idle, only the service itself can be too long. The most will show that at once.
            strides[is_short & (servers > _ALL_BUT_IDLE * (1 + busy_servers(task.timetable).max()))] = task.most
            moves = np.where(is_done & ~is_short, 0, directions * strides).astype(np.int64)
            servers = task.able_to_keep_up((servers + moves).clip(least, task.most))
            last = directions
        return servers

    def _hopeless(self, step: int, look: _Look) -> InfeasibleError:
        promise = self._task.promises[look.binding[step]]
        if look.misses[step]:
            return self._task.infeasible(step, promise)
        return InfeasibleError(
            f'the SLA "{promise.words}" was not surely met in {self._task.timetable.title(step)} by any number of '
            f"servers: too few of its jobs were simulated to tell. Raise {the_budget()}, or use longer steps"
        )

    def repaired(self, servers: Array) -> Array:
        """Add servers until every step surely holds."""
        task = self._task
        rounds = np.zeros(servers.size, np.int64)
        while not (look := self._look(servers)).holds.all():
            is_full = ~look.holds & (servers == task.most)
            if is_full.any():
                if task.queue.capacity is None or (servers == task.most).all():
                    raise self._hopeless(int(is_full.argmax()), look)
                servers = np.full(servers.size, task.most)  # earlier steps may have left the room full
                continue
            rounds += ~look.holds
            strides = 2 ** (rounds - _GENTLE_ROUNDS).clip(0)
            servers = np.minimum(servers + strides * ~look.holds, task.most)
        return servers

    def _spare(self, servers: Array, cuts: Array) -> Array:
        """Return the cuts with which every step still holds. Each failure is blamed on the nearest cut."""
        cuts = cuts.copy()
        while cuts.any():
            (steps,) = np.nonzero(cuts)
            if self._task.is_too_heavy(servers - cuts):
                cuts[steps[steps.size // 2 :]] = 0
                continue
            (failures,) = np.nonzero(~self._look(servers - cuts).holds)
            if not failures.size:
                break
            # A cut harms its own step and the next ones, and of the earlier ones seldom any but the last.
            cuts[steps[(np.searchsorted(steps, failures + 1, side="right") - 1).clip(0)]] = 0
        return cuts

    def thinned(self, servers: Array) -> Array:
        """Take servers away, from several steps at a time, until none can spare one."""
        strides = np.ones(servers.size, np.int64)
        groups = np.arange(servers.size) % _APART
        while (strides := np.minimum(strides, servers - self._task.least)).any():
            for group in range(_APART):
                tried = strides * (groups == group)
                cuts = self._spare(servers, tried)
                servers = servers - cuts
                failed = tried > cuts
                strides[failed] = strides[failed] // 2
                strides[cuts > 0] *= 2
        return servers


def served_roster(task: Task, guess: Array) -> Array:
    with progress("staffing") as report:
        search = _Search(task, report)
        return search.thinned(search.repaired(search.near(task.able_to_keep_up(guess))))
