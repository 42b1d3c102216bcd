"""Every setting of a queue and of a class, declared once.

Model files, the rescaling of times and rates, what a search may assume, equality and the description all follow from
these declarations.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

from .._core.caching import cached_property
from .._core.numbers import plain
from .._distributions.law import Argument
from .callers import BALANCERS, CALLER
from .disciplines import discipline_names
from .kinds import ArrivalPattern, Choice, Flag, Jobs, Kind, LawOfTime, Quantity, Text, require_declared
from .monotony import Monotony
from .restarts import ON_PREEMPTION, RESUME
from .schedule import SCHEDULE

#: The default of a setting that has none.
REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Setting:
    """An argument of `PriorityQueue` or of `JobClass`, which is also a key of a model file."""

    name: str
    kind: Kind
    _: KW_ONLY
    #: The oldest format of model file that holds it.
    file_format: int
    #: With any other value, the setting is in use.
    default: object = None
    #: What a search may assume while it is in use.
    monotony: Monotony = Monotony.NONE
    #: Whether it is a rate that grows with the load, or work that a faster server does sooner.
    follows: Literal["", "load", "speed"] = ""
    #: The attribute that keeps its exact value, if the one of its own name is rounded.
    kept_in: str = ""
    #: For a setting that every queue has, the fields that are worked out from it. Every solver and every search must
    #: take those into account. Any other setting is a feature, and goes to the field of its own name.
    basis_of: tuple[str, ...] = ()

    @cached_property
    def is_feature(self) -> bool:
        return not self.basis_of

    def value_in(self, owner: object) -> Argument:
        return getattr(owner, self.kept_in or self.name)

    def is_default(self, value: object) -> bool:
        if self.default is None or self.default is REQUIRED:
            return value is self.default
        return value == self.default


#: By name, in the order of a model file.
Settings: TypeAlias = Mapping[str, Setting]


def _by_name(*settings: Setting) -> Settings:
    return {setting.name: setting for setting in settings}


QUEUE_SETTINGS = _by_name(
    Setting("classes", Jobs(), file_format=1, default=REQUIRED, basis_of=("classes",)),
    Setting("discipline", Choice(discipline_names), file_format=1, default="preemptive", basis_of=("discipline",)),
    Setting("servers", Quantity(0), file_format=1, default=1, monotony=Monotony.OF_EACH_JOB),
    Setting("replicas", Quantity(0), file_format=3, default=1, monotony=Monotony.OF_FIGURES),
    Setting("balancer", Choice(lambda: BALANCERS), file_format=3, default="random", monotony=Monotony.OF_FIGURES),
    # A job that is no longer lost delays the next ones.
    Setting("capacity", Quantity(0), file_format=2, monotony=Monotony.OF_FIGURES),
    # A busier server takes fewer vacations.
    Setting("vacation", LawOfTime(), file_format=1, monotony=Monotony.NONE),
    # Each pattern states its own monotony.
    Setting("arrivals", ArrivalPattern(), file_format=2),
    # A job that starts just before the servers fall is finished, so one that comes sooner may hold a server longer.
    Setting("schedule", SCHEDULE, file_format=3, monotony=Monotony.OF_FIGURES),
)
CLASS_SETTINGS = _by_name(
    Setting("name", Text(), file_format=1, basis_of=("name", "title")),
    Setting(
        "arrival_rate",
        Quantity(-1),
        file_format=1,
        default=REQUIRED,
        follows="load",
        kept_in="_rate",
        basis_of=("rate",),
    ),
    Setting("service", LawOfTime(), file_format=1, default=REQUIRED, follows="speed", basis_of=("service",)),
    Setting("priority", Quantity(0), file_format=1, basis_of=("level",)),
    Setting("preemptible", Flag(), file_format=1, basis_of=("preemptible",)),
    Setting("arrivals", ArrivalPattern(), file_format=2),
    Setting("patience", LawOfTime(), file_format=2, monotony=Monotony.OF_FIGURES),
    Setting("caller", CALLER, file_format=3, monotony=Monotony.OF_FIGURES),
    # Only the ratios of the slopes count, so they need no unit.
    Setting("aging", Quantity(0), file_format=3, kept_in="_aging", basis_of=("aging",)),
    # A new size may be much shorter than what was left of the old one.
    Setting("on_preemption", Choice(lambda: ON_PREEMPTION), file_format=3, default=RESUME, monotony=Monotony.NONE),
)
#: What a class has if its `arrival_rate` is `Users`. A file has the keys "users" and "think" for that.
USERS = Setting("users", Jobs(), file_format=3, monotony=Monotony.OF_FIGURES)
#: What a queue has if its `servers` are infinite. Whatever takes them for a number must not be given such a queue.
UNLIMITED = Setting("unlimited_servers", Flag(), file_format=3, default=False, monotony=Monotony.OF_EACH_JOB)
#: What a replay has besides the settings of a queue. It is no argument, and no file holds it.
LOG = Setting("log", Jobs(), file_format=0, monotony=Monotony.OF_EACH_JOB)


def fields_of(settings: Settings) -> list[str]:
    """Return the fields that a description has for some settings."""
    return [field for setting in settings.values() for field in setting.basis_of or [setting.name]]


def check_constructor(build: Callable[..., object], settings: Settings) -> None:
    """Require that a constructor takes the declared settings, with their defaults, and nothing else."""
    parameters = inspect.signature(build).parameters
    require_declared(build.__name__, parameters, settings)
    for name, parameter in parameters.items():
        if not settings[name].is_default(parameter.default):
            raise TypeError(f"the default of {name!r} in {build.__name__} is not the one that is declared")


def in_use(owner: object, settings: Settings) -> dict[str, Argument]:
    """Return the arguments that build an equal queue or class, less those that are at their defaults."""
    arguments = {}
    for name, setting in settings.items():
        value = setting.value_in(owner)
        if value is setting.default:  # as most are, and searches build many queues
            continue
        if type(value) is Fraction:
            value = plain(value)
        if not setting.is_default(value):
            arguments[name] = value
    return arguments


def as_keywords(build: Callable[..., object], arguments: Mapping[str, Argument]) -> list[str]:
    """Return some arguments as a call would spell them, in the constructor's order."""
    return [f"{name}={arguments[name]!r}" for name in inspect.signature(build).parameters if name in arguments]


def described_features(owner: object, settings: Settings) -> dict[str, Argument]:
    """Return the fields that a description takes straight from a queue or a class."""
    return {
        name: setting.kind.described(setting.value_in(owner))
        for name, setting in settings.items()
        if setting.is_feature
    }
