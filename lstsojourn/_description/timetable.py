"""A queue's schedule as arrays, with every default filled in. Steps count from 0, and go on past the last one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.caching import cached_property
from .._core.numbers import EPS, Array, Floats
from .._core.units import SECONDS
from .clock import Clock
from .recording import Recording
from .schedule import Schedule, clock_of, seconds_in_a_unit

_STARTS = {"empty": "starting empty", "steady": "starting in a steady state", "cycle": "repeated for ever"}
_PAST_ROUNDING = 1 + 4 * EPS
# A step of 2.5 s is easier to read than one of 2500 ms.
_LONG_COUNT = 1000


@dataclass(frozen=True, eq=False)
class Timetable:
    """Each array has a row for each step."""

    step: float
    #: The factor on each class's rate, and that rate, in a column for each class.
    factors: Floats
    rates: Floats
    servers: Array
    speed: Floats
    #: The mean service time of each class, at a speed of 1.
    means: Floats
    start: str
    clock: Clock | None
    #: The seconds in the unit of time, if that is known.
    seconds: float | None
    #: The work that a log brings, whose sizes need not have the same mean in every step.
    logged_work: Floats | None = None
    #: For how long a log goes on after the schedule. Those jobs count as the last step's.
    overtime: float = 0.0
    #: `servers` is of each replica, and `rates` is of requests, each of which begins with so many jobs.
    replicas: int = 1
    calls: Array | int = 1

    def __len__(self) -> int:
        return self.servers.size

    @property
    def length(self) -> float:
        return len(self) * self.step

    @property
    def repeats(self) -> bool:
        return self.start == "cycle"

    def row(self, step: int) -> int:
        """Return the row that holds for a step, which may come after the last."""
        return step % len(self) if self.repeats else min(step, len(self) - 1)

    def step_at(self, t: float) -> int:
        """Return the step that a time lies in. A step has its own start, even if that is rounded."""
        return math.floor(t / self.step * _PAST_ROUNDING)

    def steps_at(self, times: Floats) -> Floats:
        return np.floor(times / self.step * _PAST_ROUNDING)

    def rates_of(self, k: int | None) -> Floats:
        """Return the arrival rate of a class, or of all, in each step."""
        return np.asarray(self.rates.sum(axis=1)) if k is None else self.rates[:, k]

    def steps_with_jobs(self, k: int | None) -> list[int]:
        return np.flatnonzero(self.rates_of(k)).tolist()

    @cached_property
    def arrivals(self) -> Floats:
        """The jobs of each class that a step's figures are about."""
        jobs = self.rates * self.step
        jobs[-1] += self.rates[-1] * self.overtime
        return jobs

    @cached_property
    def work(self) -> Floats:
        """The servers, at a speed of 1, that each class would keep busy."""
        return self.calls * (self.rates * self.means if self.logged_work is None else self.logged_work)

    @cached_property
    def power(self) -> Floats:
        """The work that the servers on duty can do in a unit of time."""
        return np.asarray(self.replicas * self.servers * self.speed)

    @cached_property
    def loads(self) -> Floats:
        """The offered load of each step. It is infinite if jobs arrive and none can be served."""
        work = self.work.sum(axis=1)
        with np.errstate(divide="ignore"):
            loads = np.divide(work, self.power, out=np.zeros(len(self)), where=work > 0)
        is_full = (loads < 1) & (loads * _PAST_ROUNDING >= 1)  # rounding must not decide what is an overload
        return np.where(is_full, 1.0, loads)

    @cached_property
    def recoveries(self) -> dict[int, int]:
        """For each run of overloaded steps that ends: the step that follows it, and the step that began it."""
        overloaded = (self.loads >= 1).tolist()
        found = {}
        for step, is_overloaded in enumerate(overloaded):
            if is_overloaded and not overloaded[self.row(step + 1)]:
                first = step
                while (first > 0 or self.repeats) and overloaded[first - 1]:
                    first -= 1
                found[step + 1] = first % len(self)
        return found

    def label(self, t: float) -> str:
        """Return a time as the clock has it, or as a number."""
        return f"{t:.10g}" if self.clock is None else self.clock.label(t)

    def title(self, step: int) -> str:
        """Return the words for a step, which users count from 1."""
        return f"step {step + 1:,} (from {self.label(step * self.step)})"

    def _step_in_words(self) -> str:
        """Take the longest unit of which a step is a whole number, if the unit of time is known."""
        if self.seconds is None:
            return f"{self.step:.6g}"
        counts = {unit: self.step * self.seconds / float(length) for unit, length in SECONDS.items()}
        whole = [unit for unit, count in counts.items() if count < _LONG_COUNT and math.isclose(count, round(count))]
        unit = min(whole, key=counts.__getitem__, default="s")
        return f"{counts[unit]:.6g} {unit}"

    def headline(self) -> str:
        steps = "1 step" if len(self) == 1 else f"{len(self):,} steps"
        words = f"Schedule: {steps} of {self._step_in_words()}"
        if self.clock is not None:
            words += f" from {self.label(0)}"
        return f"{words}, {_STARTS[self.start]}."


def timetable_of(schedule: Schedule, rates: Mapping[str, float], means: Sequence[float], servers: int) -> Timetable:
    """Combine a schedule with the rate of each class, by name, with their mean sizes and with the queue's servers."""
    steady = [1] * len(schedule)
    load = schedule.load or steady
    columns = [load.get(name, steady) if isinstance(load, Mapping) else load for name in rates]
    factors = np.array(columns, float).T
    return Timetable(
        step=float(schedule.step),
        factors=factors,
        rates=factors * list(rates.values()),
        servers=np.array(schedule.servers or [servers] * len(schedule)),
        speed=np.array(schedule.speed or steady, float),
        means=np.array(means, float),
        start=schedule.start,
        clock=clock_of(schedule),
        seconds=seconds_in_a_unit(schedule),
    )


def as_logged(table: Timetable, log: Recording, rates: Mapping[str, float]) -> Timetable:
    """Give each step the jobs and the work that a log brings in it, scaled to each class's rate and mean size.

    The last step lasts until the log ends.
    """
    steps = np.minimum(table.steps_at(log.arrivals), len(table) - 1).astype(np.int64)
    lengths = np.full(len(table), table.step)
    overtime = max(float(log.arrivals[-1]) - table.length, 0.0)
    lengths[-1] += overtime
    factors, work = np.zeros((2, *table.rates.shape))
    for k, (name, rate) in enumerate(rates.items()):
        logged = log.classes[name]
        own = log.kinds == logged.kind
        usual = lengths * float(logged.rate)
        factors[:, k] = np.bincount(steps[own], minlength=len(table)) / usual
        if logged.mean:
            sizes = np.bincount(steps[own], log.sizes[own], len(table))
            work[:, k] = sizes / usual * rate * table.means[k] / float(logged.mean)
    return replace(table, factors=factors, rates=factors * list(rates.values()), logged_work=work, overtime=overtime)
