"""The flags that say in which order jobs are served, and what a preemption costs."""

from collections.abc import Sequence

from .._core.errors import ModelError, located
from .._core.table import Cell
from .._core.units import quantity
from .._description.disciplines import discipline_named, discipline_names
from .._description.disciplines.by_wait import ACCUMULATING
from .._description.restarts import ON_PREEMPTION
from .._io.values import choice
from .._queues.checks import unused_under
from .._queues.job_class import JobClass
from .command import Options, Parser


def add_priorities(parser: Parser) -> None:
    group = parser.add_argument_group("the order of service")
    group.add_argument("--discipline", metavar="NAME", help=f"in place of the model's: {', '.join(discipline_names())}")
    group.add_argument(
        "--aging",
        metavar="B,B,...",
        help="each class's slope: how fast its priority grows as it waits; implies --discipline accumulating",
    )
    group.add_argument(
        "--on-preemption",
        metavar="RULE,...",
        help=f"how an interrupted job goes on, for all classes or for each: {', '.join(ON_PREEMPTION)}",
    )


def discipline_change(options: Options) -> dict[str, Cell]:
    if options.discipline is not None:
        return {"discipline": choice("discipline", options.discipline, discipline_names())}
    if getattr(options, "aging", None) is not None:
        return {"discipline": ACCUMULATING.name}
    return {}


def _one_for_each(words: list[str], classes: Sequence[JobClass]) -> list[str]:
    if len(words) != len(classes):
        raise ModelError(f"give one value for each of the {len(classes)} classes, in their order, not {len(words)}")
    return words


def with_priorities(classes: Sequence[JobClass], options: Options) -> list[JobClass]:
    """Return the classes as the flags ask. A new discipline drops the settings that only the old one went by."""
    changes: list[dict[str, Cell]] = [{} for _ in classes]
    if discipline := discipline_change(options):
        changes = [dict.fromkeys(unused_under(discipline_named(discipline["discipline"]))) for _ in classes]
    if (slopes := getattr(options, "aging", None)) is not None:
        with located("--aging"):
            for change, word in zip(changes, _one_for_each(slopes.split(","), classes), strict=True):
                change["aging"] = quantity(word, 0, "s")
    if (rules := getattr(options, "on_preemption", None)) is not None:
        words = rules.split(",")
        if len(words) == 1:
            words *= len(classes)
        with located("--on-preemption"):
            for change, word in zip(changes, _one_for_each(words, classes), strict=True):
                change["on_preemption"] = choice("rule", word, ON_PREEMPTION)
    return [member._replace(**change) if change else member for member, change in zip(classes, changes, strict=True)]
