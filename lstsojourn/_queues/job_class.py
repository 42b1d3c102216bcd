"""A class of jobs."""

import numbers
from fractions import Fraction

import numpy as np

from .._core.audience import a_whole_law
from .._core.errors import ModelError, brief, one_of
from .._core.frozen import Frozen
from .._core.numbers import Real, exact, non_negative, plain
from .._core.symbols import Parameter, is_symbolic, names_in, needs_values, parameter
from .._description.callers import Caller, Users, has_an_effect
from .._description.description import ClassDescription
from .._description.disciplines.discipline import Discipline
from .._description.patterns.pattern import Pattern, check_pattern, process_of
from .._description.restarts import ON_PREEMPTION, RESUME
from .._description.settings import CLASS_SETTINGS, as_keywords, check_constructor, described_features, in_use
from .._distributions.law import Argument, Law, check_law, label_of, symbols_of, tree_of

_USUAL_SLOPE = Fraction(1)


class JobClass(Frozen):
    """A stream of jobs with one service law.

    Parameters
    ----------
    arrival_rate : float, sympy.Expr or Users
        Requests per unit of time. With 0, the class tells what a rare job of its kind would see. `Users` send
        requests only as fast as they are answered.
    service : Law
    name : str, optional
    priority : float, optional
        The smaller number goes first, and classes of equal priority share one first-come-first-served line.
        The default is the class's position in the queue's list, from 1.
    preemptible : bool, optional
        Whether a job of this class can be interrupted. The default is what the discipline says.
    arrivals : Batches, Bursts, Modulated, Renewal or MAP, optional
        How its jobs bunch, independently of the other classes. By default they arrive as a Poisson process.
    patience : Law, optional
        A job abandons if its service has not begun this long after it arrived. ``Deterministic(t)`` is a fixed limit.
    caller : Caller, optional
        Its deadline for the answer, and how it retries, hedges and fans out.
    aging : float or sympy.Expr, optional
        Under "accumulating", a waiting job's priority is this slope times its wait so far, and the highest goes next.
        Only the ratios of the slopes count. The default is 1. With 0, a job waits until no other class does.
    on_preemption : {"resume", "repeat", "resample"}
        Whether a preempted job goes on where it stopped, starts again with the same size, or starts again with a new
        one.

    Attributes
    ----------
    arrival_rate, service, name, priority, preemptible, arrivals, patience, caller, aging, on_preemption
        As given. A class of users has no rate, so asking for it is an error.
    users : Users or None
    """

    service: Law
    name: str | None
    priority: float | None
    preemptible: bool | None
    arrivals: Pattern | None
    patience: Law | None = None
    caller: Caller | None = None
    on_preemption: str = RESUME
    _rate: Fraction | Users
    _aging: Fraction | None = None

    def __init__(
        self,
        arrival_rate: "Parameter | Users",
        service: Law,
        *,
        name: str | None = None,
        priority: Real | None = None,
        preemptible: bool | None = None,
        arrivals: Pattern | None = None,
        patience: Law | None = None,
        caller: Caller | None = None,
        aging: "Parameter | None" = None,
        on_preemption: str = RESUME,
    ) -> None:
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise ModelError(f"a class's name must be text that is not blank, not {brief(name)}")
        try:
            rate = _checked_rate(arrival_rate, arrivals)
            if caller is not None and not isinstance(caller, Caller):
                raise ModelError(f"caller must be a Caller, such as Caller(timeout=0.5), not {brief(caller)}")
            _check_service(service)
            if preemptible is not None and not isinstance(preemptible, bool | np.bool_):
                raise ModelError(f"preemptible must be true or false, not {brief(preemptible)}")
            _check_arrivals(arrivals)
            _check_patience(patience)
            level = None if priority is None else plain(exact(priority, "priority"))
            slope = None if aging is None else parameter(aging, "aging", non_negative)
            one_of("on_preemption", on_preemption, ON_PREEMPTION)
        except ModelError as problem:
            if name is None:
                raise
            raise ModelError(f"class {name!r}: {problem}") from None
        flag = None if preemptible is None else bool(preemptible)
        self._set(_rate=rate, service=service, name=name, priority=level, preemptible=flag, arrivals=arrivals)
        self._set(patience=patience, caller=caller, _aging=slope, on_preemption=on_preemption)

    @property
    def aging(self) -> float | None:
        if is_symbolic(self._aging):
            raise needs_values(names_in([self._aging]))
        return None if self._aging is None else float(self._aging)

    @property
    def users(self) -> Users | None:
        return self._rate if isinstance(self._rate, Users) else None

    @property
    def arrival_rate(self) -> float:
        if isinstance(self._rate, Users):
            raise ModelError(
                "a class of users has no arrival rate of its own, since that depends on how soon they are answered: "
                "its users are in .users, and summary() has their rate"
            )
        if is_symbolic(self._rate):
            raise needs_values(names_in([self._rate]))
        return float(self._rate)

    def _replace(self, **changes: object) -> "JobClass":
        return JobClass(**{**arguments_of(self), **changes})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JobClass) and arguments_of(self) == arguments_of(other)

    def __hash__(self) -> int:
        return hash(tuple(arguments_of(self).items()))

    def __repr__(self) -> str:
        return f"JobClass({', '.join(as_keywords(JobClass, arguments_of(self)))})"


check_constructor(JobClass, CLASS_SETTINGS)


def _checked_rate(rate: "Parameter | Users", arrivals: Pattern | None) -> Fraction | Users:
    if not isinstance(rate, Users):
        return parameter(rate, "arrival_rate", non_negative)
    if arrivals is not None:
        raise ModelError("users send a request when they have finished thinking, so they cannot have a pattern too")
    return rate


def _check_service(service: Law) -> None:
    if symbols_of(check_law(service, "service")):
        return
    tree = tree_of(service)
    if tree.moment_limit <= 1:
        raise ModelError(f"service {label_of(service)} has an infinite mean, so no server can keep up with it")
    if not tree.mean:
        raise ModelError("service is always 0; it needs a positive mean")


def _check_arrivals(arrivals: Pattern | None) -> None:
    if arrivals is None:
        return
    modulation = process_of(check_pattern(arrivals)).modulation
    if modulation is not None and None not in modulation.factors:
        raise ModelError("factors by class name belong to the arrivals of the queue; give a class one list")


def _check_patience(patience: object) -> None:
    if patience is None:
        return
    if isinstance(patience, numbers.Real):
        raise ModelError(
            f"patience must be a law: write Deterministic({patience}) for a fixed limit, or "
            f"Exponential(mean={patience})"
        )
    tree = tree_of(check_law(patience, "patience"))
    if tree.moments_only:
        raise ModelError(f"patience needs a whole law, not two moments; {a_whole_law()} fits one")
    if tree.support[1] == 0:
        raise ModelError(
            "patience is always 0, so no job would ever wait. For a queue with no waiting room, leave it out and set "
            "the capacity to the number of servers"
        )


def arguments_of(member: JobClass) -> dict[str, Argument]:
    """Return the arguments that build an equal class, less those that are at their defaults."""
    return in_use(member, CLASS_SETTINGS)


def _rate_of(member: JobClass) -> Fraction:
    rate = member._rate  # noqa: SLF001
    if not isinstance(rate, Users):
        return rate
    if symbols_of(member.service):
        raise ModelError("the service of a class of users takes no symbols")
    return rate.count / Fraction(tree_of(rate.think).mean + tree_of(member.service).mean)


def _level_of(member: JobClass, position: int, discipline: Discipline) -> float:
    if discipline.ranks_classes:
        return position if member.priority is None else member.priority
    never_ages = member._aging == 0  # noqa: SLF001
    return 2 if never_ages else 1


def describe_class(member: JobClass, position: int, discipline: Discipline) -> ClassDescription:
    """Fill in what a class leaves to its position in the queue and to the discipline."""
    slope = _USUAL_SLOPE if member._aging is None else member._aging  # noqa: SLF001
    features = described_features(member, CLASS_SETTINGS)
    if member.caller is not None and not has_an_effect(member.caller):
        features["caller"] = None
    return ClassDescription(
        name=member.name or str(position),
        title=member.name or f"class {position}",
        rate=_rate_of(member),
        users=member.users,
        service=member.service,
        level=_level_of(member, position, discipline),
        aging=slope,
        preemptible=discipline.preempts if member.preemptible is None else member.preemptible,
        **features,
    )
