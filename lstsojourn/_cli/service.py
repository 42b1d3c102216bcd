"""The flags for replicas, callers and a fixed patience, which every command that takes a model or a log has."""

from argparse import BooleanOptionalAction
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .._core.errors import ModelError, located
from .._core.numbers import positive
from .._core.table import Cell
from .._core.units import quantity
from .._description.callers import BALANCERS, Caller
from .._description.kinds import Flag
from .._distributions.smooth import Exponential
from .._io.values import choice, read_value
from .._queues.job_class import JobClass
from .command import Options, Parser
from .output import complain

#: Each flag for a caller, with the argument that it sets.
_CALLER_FLAGS = {
    "deadline": "timeout",
    "retries": "retries",
    "backoff": "backoff",
    "hedge": "hedge",
    "cancel": "cancel",
}
_NONE = "none"


def add_service(parser: Parser) -> None:
    group = parser.add_argument_group("replicas, and the callers of every class")
    group.add_argument(
        "--replicas", type=int, metavar="N", help="copies of the queue, each with its own line, servers and capacity"
    )
    group.add_argument("--balancer", metavar="NAME", help=f"how a replica is chosen: {', '.join(BALANCERS)}")
    group.add_argument("--deadline", metavar="TIME", help="an attempt fails if it is not answered by then; or none")
    group.add_argument("--retries", type=int, metavar="N", help="the most times that a failed attempt is sent again")
    group.add_argument("--backoff", metavar="TIME", help="the mean of an exponential pause before a retry; or none")
    group.add_argument("--hedge", metavar="TIME", help="send a second attempt to another replica after this; or none")
    group.add_argument("--cancel", action=BooleanOptionalAction, help="drop the attempts that nobody waits for")


def fixed_patience(options: Options) -> tuple[str, str] | None:
    """Return the flag that gives every job a fixed patience, and its value."""
    limit = getattr(options, "fixed_patience", None)
    if options.timeout is None:
        return None if limit is None else ("--patience", limit)
    if limit is not None:
        raise ModelError("give --patience or --timeout, not both: they are two names for one thing")
    return "--timeout", options.timeout


def explain_timeout(options: Options) -> None:
    if options.timeout is not None:
        name = ", now called --patience" if hasattr(options, "fixed_patience") else ""
        complain("note", f"--timeout is a fixed patience{name}: it limits only the wait. --deadline limits the answer.")


@contextmanager
def naming_the_triggers() -> Iterator[None]:
    """Add the flags to the advice on retries, whose "timeout" would lead to --timeout, which is a patience."""
    try:
        yield
    except ModelError as problem:
        if "nothing can trigger" not in str(problem):
            raise
        raise ModelError(f"{problem}. The flags for these are --deadline, --patience and --capacity") from None


def _caller_argument(flag: str, value: Cell, time_unit: str) -> Cell:
    if flag == "cancel":
        return read_value(flag, Flag(), value, time_unit)
    if flag == "retries":
        count = quantity(str(value), 0, time_unit)
        return int(count) if count.denominator == 1 else float(count)  # as an error should show it
    if value.strip().lower() == _NONE:
        return None
    time = quantity(value, 1, time_unit)
    return Exponential(mean=positive(time, "the mean")) if flag == "backoff" else time


def _caller_changes(given: Mapping[str, Cell], time_unit: str, prefix: str) -> dict[str, Cell]:
    changes: dict[str, Cell] = {}
    for flag, value in given.items():
        with located(prefix + flag):
            change = {_CALLER_FLAGS[flag]: _caller_argument(flag, value, time_unit)}
            Caller(**change)  # so that an error names the flag
        changes |= change
    return changes


def caller_changes(options: Options, time_unit: str) -> dict[str, Cell]:
    """Return the arguments of a `Caller` that the flags give."""
    given = {flag: value for flag in _CALLER_FLAGS if (value := getattr(options, flag)) is not None}
    return _caller_changes(given, time_unit, "--")


def with_caller(member: JobClass, changes: Mapping[str, Cell]) -> JobClass:
    """Merge some arguments with the caller that a class has."""
    if not changes:
        return member
    if changes.get("backoff", True) is None:  # no pause is left to grow
        changes = {**changes, "growth": 1}
    return member._replace(caller=(member.caller or Caller())._replace(**changes))


def with_caller_in_words(member: JobClass, text: str, time_unit: str) -> JobClass:
    """Apply words such as "deadline=2s,retries=1,cancel", or "none"."""
    if text.strip().lower() == _NONE:
        return member._replace(caller=None)
    given: dict[str, Cell] = {}
    for item in text.split(","):
        word, equals, value = (part.strip() for part in item.partition("="))
        flag = "deadline" if word == "timeout" else choice("setting", word, list(_CALLER_FLAGS))
        if not equals and flag != "cancel":
            raise ModelError(f"{flag} needs a value, as in {flag}=2")
        given[flag] = value if equals else True
    return with_caller(member, _caller_changes(given, time_unit, ""))


def replica_changes(options: Options) -> dict[str, Cell]:
    changes = {}
    if options.replicas is not None:
        changes["replicas"] = options.replicas
    if options.balancer is not None:
        changes["balancer"] = choice("balancer", options.balancer, BALANCERS)
    return changes
