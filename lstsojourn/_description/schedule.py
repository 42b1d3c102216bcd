"""Load, servers and speed that change with the clock, as a user states them."""

import copy
from collections.abc import Collection, Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import TypeAlias

from .._core.errors import ModelError, brief, one_of
from .._core.frozen import Frozen, with_fields
from .._core.numbers import Real, Reals, Whole, each, listed, non_negative, plain, positive, whole
from .._distributions.law import Argument
from .clock import Clock, clock_text, read_clock
from .kinds import Choice, Factors, Group, Quantity, Text

MOST_SERVERS = 10_000
MOST_STEPS = 100_000
STARTS = ("empty", "steady", "cycle")
# A list is shown whole up to this length.
_LONGEST_SHOWN = 48
_Numbers: TypeAlias = tuple[float | Fraction, ...]


def _in_order(values: object, name: str) -> object:
    """A set has no order of steps, and a data frame would yield the labels of its columns."""
    if isinstance(values, set | frozenset):
        raise ModelError(f"{name} must be a list in the order of the steps, not a set")
    if getattr(values, "ndim", 1) > 1:
        raise ModelError(f"{name} must be a list with a number for each step, not a table: give one of its columns")
    return values


def _factors(values: object, name: str) -> _Numbers:
    return tuple(map(plain, each(_in_order(values, name), name, non_negative)))


def _checked_load(load: object) -> _Numbers | dict[str, _Numbers]:
    if not isinstance(load, Mapping):
        return _factors(load, "load")
    if not load:
        raise ModelError("load is empty: name at least one class")
    for name in load:
        if not isinstance(name, str):
            raise ModelError(f"the keys of load must be the names of classes, not {brief(name)}")
    return {name: _factors(row, f"load of {name!r}") for name, row in load.items()}


def _checked_servers(servers: object) -> tuple[int, ...]:
    entries = enumerate(listed(_in_order(servers, "servers"), "servers"), 1)
    return tuple(whole(count, f"entry {i} of servers", 0, MOST_SERVERS) for i, count in entries)


class Schedule(Frozen):
    """Steps of equal length, each with its own load, servers and speed.

    Give at least one of the three lists. They have an entry for each step, and there may be 100,000 steps.

    Parameters
    ----------
    step : float
        The length of each step. Time 0 is the start of the first. The last step's values go on after it, except in a
        cycle.
    load : sequence of float, or mapping, optional
        Factors on the arrival rates, which are not rescaled. A mapping gives such a list for each class that it
        names, and the other classes keep their rates.
    servers : sequence of int, optional
        The servers on duty, in place of the queue's number. There may be none. When the number falls, jobs in service
        finish, and none starts until fewer than the new number are busy.
    speed : sequence of float, optional
        Factors on the speed of every server, which apply to the jobs in service too. 0 is a stall.
    start : {"empty", "steady", "cycle"}
        The queue starts empty, or in the steady state of the first step, or has repeated the schedule for ever.
    clock : str, optional
        What to call time 0 in tables and plots, such as "08:00", "Mon 08:00" or "2026-03-17 08:00". Times are taken
        to be seconds, unless the queue is that of a `Model` with another ``time_unit``.

    Attributes
    ----------
    step, load, servers, speed, start, clock
        As given, with tuples for lists. ``len(schedule)`` is the number of steps.

    Notes
    -----
    Tables are simulated if over 100,000 jobs would wait, if one step would take about 1e10 updates of states, or if a
    cycle that loses no jobs has a load above 0.995.

    These are refused:

    - Lists of unequal length, negative entries, and a last step that can serve no job.
    - ``dps``, symbols, ``ahead``, ``size``, ``completion``, ``busy_period`` and the slowdown.
    - One class's counts, if the mix of its priority level changes from step to step.
    - ``number_waiting`` where jobs can be preempted, except for the highest class.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> morning = ls.Schedule(1800, load=[0.5, 1, 1.4], servers=[8, 14, 19], clock="08:00")
    >>> len(morning)
    3
    """

    step: float
    servers: tuple[int, ...] | None
    speed: tuple[float, ...] | None
    start: str
    clock: str | None
    _load: "_Numbers | dict[str, _Numbers] | None"
    #: The seconds in the unit of time, if a model has stated it. Only the names of times depend on it.
    _unit: float | None = None

    def __init__(
        self,
        step: Real,
        *,
        load: Reals | Mapping[str, Reals] | None = None,
        servers: Collection[Whole] | None = None,
        speed: Reals | None = None,
        start: str = "empty",
        clock: str | None = None,
    ) -> None:
        self._set(step=plain(positive(step, "a schedule's step")), start=one_of("start", start, STARTS))
        self._set(_load=None if load is None else _checked_load(load))
        self._set(servers=None if servers is None else _checked_servers(servers))
        self._set(speed=None if speed is None else _factors(speed, "speed"))
        if clock is not None:
            read_clock(clock)
        self._set(clock=clock_text(clock))
        self._check_lengths()
        self._check_that_jobs_are_served()

    @property
    def load(self) -> tuple[float, ...] | Mapping[str, tuple[float, ...]] | None:
        return MappingProxyType(self._load) if isinstance(self._load, dict) else self._load  # type: ignore[return-value, arg-type]

    def _lists(self) -> dict[str, _Numbers]:
        lists: dict[str, _Numbers | None] = {}
        if isinstance(self._load, dict):
            lists |= {f"load of {name!r}": row for name, row in self._load.items()}
        else:
            lists["load"] = self._load
        lists |= {"servers": self.servers, "speed": self.speed}
        return {name: values for name, values in lists.items() if values is not None}

    def _check_lengths(self) -> None:
        lengths = {name: len(values) for name, values in self._lists().items()}
        if not lengths:
            raise ModelError("a schedule needs a list of load, servers or speed. For one step, give load=[1]")
        if len(set(lengths.values())) > 1:
            counts = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
            raise ModelError(f"the lists of a schedule must have the same length, an entry for each step, but {counts}")
        if len(self) > MOST_STEPS:
            raise ModelError(f"a schedule may have {MOST_STEPS:,} steps at most, not {len(self):,}: use longer steps")

    def _check_that_jobs_are_served(self) -> None:
        servers = self.servers or [1] * len(self)
        speed = self.speed or [1] * len(self)
        if self.start == "cycle":
            if not any(count and factor for count, factor in zip(servers, speed, strict=True)):
                raise ModelError("no step of the cycle has both servers and a speed, so jobs can never be served")
            return
        if not (servers[-1] and speed[-1]):
            lack = "a speed of 0" if servers[-1] else "no servers"
            raise ModelError(
                f"the last step has {lack} and goes on for ever, so jobs that are still there can never be served. "
                'End with a step that serves them, if need be with a load of 0, or set start to "cycle"'
            )
        if self.start == "steady" and not (servers[0] and speed[0]):
            raise ModelError('the first step serves no jobs, so it has no steady state: set start to "empty"')

    def __len__(self) -> int:
        return len(next(iter(self._lists().values())))

    def _replace(self, **changes: object) -> "Schedule":
        return with_fields(Schedule(**{**SCHEDULE.arguments_of(self), **changes}), _unit=self._unit)

    def _key(self) -> tuple[Argument, ...]:
        return self.step, self.start, self.clock, frozenset(self._lists().items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        arguments = SCHEDULE.arguments_of(self)
        words = [repr(arguments.pop("step")), *(f"{name}={_shown(value)}" for name, value in arguments.items())]
        return f"Schedule({', '.join(words)})"


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name!r}: {_shown(row)}" for name, row in value.items()) + "}"
    if not isinstance(value, tuple):
        return repr(value)
    if len(value) > _LONGEST_SHOWN:
        return f"<{len(value):,} numbers>"
    return repr(list(value))


SCHEDULE = Group(
    Schedule,
    {
        "step": Quantity(1),
        "load": Factors(),
        "servers": Quantity(0),
        "speed": Factors(),
        "start": Choice(lambda: STARTS),
        "clock": Text(),
    },
)


def in_unit(schedule: Schedule, seconds: float) -> Schedule:
    """Return an equal schedule, whose clock knows how long the unit of time is."""
    return with_fields(copy.copy(schedule), _unit=seconds)


def seconds_in_a_unit(schedule: Schedule) -> float | None:
    """Return how long the unit of time is, if that is known. A clock takes it for a second."""
    stated = schedule._unit  # noqa: SLF001
    return 1.0 if stated is None and schedule.clock is not None else stated


def clock_of(schedule: Schedule) -> Clock | None:
    if schedule.clock is None:
        return None
    return read_clock(schedule.clock)._replace(unit=seconds_in_a_unit(schedule) or 1.0)


def without_roster(schedule: Schedule) -> Schedule:
    """Return the schedule with the queue's own number of servers in every step."""
    if schedule.servers is None:
        return schedule
    if schedule.load is None and schedule.speed is None:
        return schedule._replace(servers=None, load=[1] * len(schedule))
    return schedule._replace(servers=None)
