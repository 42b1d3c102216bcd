"""Who sends the jobs: callers that time out, retry, hedge and fan out, and a closed population of users."""

import math
import numbers

import numpy as np

from .._core.audience import a_whole_law
from .._core.errors import ModelError, brief
from .._core.frozen import Frozen
from .._core.numbers import Real, Whole, non_negative, plain, positive, whole
from .._distributions.law import Argument, Law, check_law, symbols_of, tree_of
from .kinds import Flag, Group, LawOfTime, Quantity

MOST_REPLICAS = 10_000
MOST_USERS = 10_000_000
MOST_RETRIES = 1000
BALANCERS = ("random", "round-robin", "two-choices", "least-jobs")
# Each pause may be at most this many times the first, so that the clock keeps its digits.
_LONGEST_GROWTH = 1e12


def _checked_pause(law: object, name: str) -> Law:
    if isinstance(law, numbers.Real):
        raise ModelError(f"{name} must be a law: write Deterministic({law}), or Exponential(mean={law})")
    checked = check_law(law, name)
    if symbols_of(checked):
        raise ModelError(f"{name} takes no symbols")
    if tree_of(checked).moments_only:
        raise ModelError(f"{name} needs a whole law, not two moments; {a_whole_law()} fits one")
    if tree_of(checked).moment_limit <= 1:
        raise ModelError(f"{name} must have a finite mean")
    return checked


def _checked_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ModelError(f"{name} must be true or false, not {brief(value)}")
    return bool(value)


class Caller(Frozen):
    """How the requests of a class are sent.

    A *request* makes one *call*, or several at once. A call makes *attempts*, each of which is a job at a replica.
    Times, shares and SLAs are of requests.

    Parameters
    ----------
    timeout : float, optional
        An attempt fails this long after it was sent. It also fails if it is blocked, or if its patience ends.
    retries : int
        When a call has no live attempt, it sends another through the balancer, up to so many times.
    backoff : Law, optional
        The pause before a retry. By default there is none.
    growth : float
        The pause before the k-th retry is multiplied by ``growth ** (k - 1)``.
    hedge : float, optional
        If a call's first attempt is still live after this long, one more goes to another replica. The first answer
        wins.
    fan_out : int
        The calls of a request. They have independent sizes, and go to distinct replicas that are drawn at random.
    wait_for : int, optional
        The request is answered when so many calls are, by default all. It fails once that is impossible.
    cancel : bool
        Whether an attempt that nobody wants any more leaves at once, even from service. By default it is still served.
    resample : bool
        Whether each attempt of a call draws its own size. By default all have the same.

    Attributes
    ----------
    timeout, retries, backoff, growth, hedge, fan_out, wait_for, cancel, resample
        As given.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> ls.Caller(timeout=0.1, retries=2, backoff=ls.Exponential(mean=0.05))
    Caller(timeout=0.1, retries=2, backoff=Exponential(mean=0.05))
    """

    timeout: float | None
    retries: int
    backoff: Law | None
    growth: float
    hedge: float | None
    fan_out: int
    wait_for: int | None
    cancel: bool
    resample: bool

    def __init__(
        self,
        timeout: Real | None = None,
        *,
        retries: Whole = 0,
        backoff: Law | None = None,
        growth: Real = 1,
        hedge: Real | None = None,
        fan_out: Whole = 1,
        wait_for: Whole | None = None,
        cancel: bool = False,
        resample: bool = False,
    ) -> None:
        self._set(timeout=None if timeout is None else plain(positive(timeout, "timeout")))
        self._set(retries=whole(retries, "retries", 0, MOST_RETRIES), growth=plain(positive(growth, "growth")))
        self._set(backoff=None if backoff is None else _checked_pause(backoff, "backoff"))
        self._set(hedge=None if hedge is None else plain(non_negative(hedge, "hedge")))
        self._set(fan_out=whole(fan_out, "fan_out", 1, MOST_REPLICAS))
        self._set(wait_for=None if wait_for is None else whole(wait_for, "wait_for", 1))
        self._set(cancel=_checked_flag(cancel, "cancel"), resample=_checked_flag(resample, "resample"))
        if answers_needed(self) > self.fan_out:
            raise ModelError(
                f"wait_for is {self.wait_for:,}, but a request makes only {self.fan_out:,} of its calls (fan_out), so "
                "it could never be answered"
            )
        if self.growth != 1 and self.backoff is None:
            raise ModelError("growth multiplies the pause before a retry, so it needs a backoff")
        if max(self.retries - 1, 0) * math.log(self.growth) > math.log(_LONGEST_GROWTH):
            raise ModelError("the last pause would be over 1e12 times the first: use less growth, or fewer retries")

    def _replace(self, **changes: object) -> "Caller":
        return Caller(**{**CALLER.arguments_of(self), **changes})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Caller) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).items()))

    def __repr__(self) -> str:
        return f"Caller({_as_keywords(CALLER.arguments_of(self))})"


class Users(Frozen):
    """A closed population, which a class takes in place of its arrival rate.

    A user thinks, makes one request, and thinks again when that is answered or has failed.

    Parameters
    ----------
    count : int
        Up to ten million.
    think : Law
        The time from the end of one request to the next. ``Deterministic(0)`` is a load test with no pauses.

    Attributes
    ----------
    count, think
        As given.
    """

    count: int
    think: Law

    def __init__(self, count: Whole, think: Law) -> None:
        self._set(count=whole(count, "the number of users", 1, MOST_USERS), think=_checked_pause(think, "think"))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Users) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.count, self.think))

    def __repr__(self) -> str:
        return f"Users({self.count}, think={self.think!r})"


def _as_keywords(arguments: dict[str, Argument]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items())


CALLER = Group(
    Caller,
    {
        "timeout": Quantity(1),
        "retries": Quantity(0),
        "backoff": LawOfTime(),
        "growth": Quantity(0),
        "hedge": Quantity(1),
        "fan_out": Quantity(0),
        "wait_for": Quantity(0),
        "cancel": Flag(),
        "resample": Flag(),
    },
)


def answers_needed(caller: Caller) -> int:
    return caller.wait_for or caller.fan_out


def can_hedge(caller: Caller) -> bool:
    """A hedge that is due as the first attempt times out, or later, is never sent."""
    return caller.hedge is not None and (caller.timeout is None or caller.hedge < caller.timeout)


def most_attempts(caller: Caller | None) -> int:
    """Return the most attempts that one call can make."""
    return 1 if caller is None else 1 + caller.retries + int(can_hedge(caller))


def has_an_effect(caller: Caller) -> bool:
    return caller.timeout is not None or most_attempts(caller) > 1 or caller.fan_out > 1
