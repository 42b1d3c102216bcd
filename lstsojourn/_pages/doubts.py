"""What may make an answer wrong: in a clause for its sentence, and in full for its cautions."""

from collections.abc import Iterable, Sequence

from .._advice.asking import unchecked_load
from .._core.table import Table, as_shown
from .._io.model import Model
from .._queues.queue import PriorityQueue, description_of, solver_of
from .markup import keys_of
from .page import Headline, Tone

CAN_COLLAPSE = "the service can collapse"
UNRELIABLE = "some simulated figures cannot be relied on"
# A sentence names so many things at most, and counts the rest.
_MOST_NAMED = 3


def listing(names: Sequence[str], joint: str = "and") -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED:,} more"]
    *others, last = names
    return f"{', '.join(others)} {joint} {last}" if others else last


def cannot_keep_up(queue: PriorityQueue) -> list[str]:
    """Return a clause on the unstable classes, if there are any."""
    description = description_of(queue)
    if description.log is not None:
        return ["more work arrives than the servers can do"] * (
            description.is_overloaded and not description.has_losses
        )
    unstable = [description.title(k) for k in range(len(queue.classes)) if not solver_of(queue).is_stable(k)]
    if not unstable:
        return []
    if len(unstable) == len(queue.classes):
        return ["the line grows without end"]
    return [f"the line of {listing(unstable)} grows without end"]


def is_unreliable(table: Table) -> bool:
    shown = as_shown(table)
    return any(str(cell).endswith(" ?") for row in shown.rows for cell in row[keys_of(shown) :])


def can_collapse(table: Table) -> bool:
    return bool(table.to_dict().get("collapse"))


def reservations_in(*tables: Table | None) -> list[str]:
    known = [table for table in tables if table is not None]
    found = {CAN_COLLAPSE: any(map(can_collapse, known)), UNRELIABLE: any(map(is_unreliable, known))}
    return [clause for clause, applies in found.items() if applies]


def _doubts_about_the_log(model: Model) -> Sequence[str]:
    log = description_of(model.queue).log
    return () if log is None else log.doubts


def with_its_source(headline: Headline, model: Model, *planned: PriorityQueue) -> Headline:
    """Put first that an answer rests on a model or a log that is in doubt."""
    loads = [description_of(queue).load for queue in (model.queue, *planned)]
    if model.caution is not None:
        warning = "This rests on a model that is not to be trusted"
    elif _doubts_about_the_log(model):
        warning = "This rests on a log whose replay is in doubt"
    elif unchecked_load(model, *loads):
        warning = "This rests on a model that was not checked at this load"
    else:
        return headline
    return Headline(f"{warning}: {headline.words[0].lower()}{headline.words[1:]}", Tone.DOUBTFUL)


def _as_a_sentence(words: str) -> str:
    """Any other first word may be a name or a path, and keeps its case."""
    if words.split()[0] in ("a", "an", "the", "with", "this", "some"):
        words = words[0].upper() + words[1:]
    return words if words.endswith((".", "?", "!", ".)")) else f"{words}."


def cautions_of(model: Model, heard: Iterable[str], of_pictures: Iterable[str]) -> list[str]:
    """Return what was heard and what the model says of itself, without any that is part of another."""
    own = [model.caution, *_doubts_about_the_log(model), unchecked_load(model, description_of(model.queue).load)]
    every = list(dict.fromkeys(words.strip() for words in (*own, *heard) if words and words.strip()))
    kept = [words for words in every if not any(words != other and words in other for other in every)]
    kept += [words for words in dict.fromkeys(of_pictures) if words.partition(": ")[2] not in every]
    return list(map(_as_a_sentence, kept))
