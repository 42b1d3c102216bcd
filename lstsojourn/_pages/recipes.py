"""How an answer was found, and how to get it again."""

import shlex
from collections.abc import Iterable, Sequence
from importlib import import_module

from .._advice.asking import How
from .._answers.method import BUDGET
from .._core.errors import ModelError
from .._core.table import Table
from .._io.model import Model, encode
from .._queues.queue import description_of
from .page import Recipe

MODEL_FILE = "model.toml"
_METHODS = {
    "exact": "Exact: worked out from the model by formulas and numerical methods, with no simulation.",
    "simulate": (
        "Simulated, with seed {seed} and a budget of {budget:,} jobs for each model that was tried. The same seed "
        "gives the same figures."
    ),
    "replay": "Replayed: the log's own jobs were served again, with seed {seed} for anything that is left to chance.",
}


def made_by() -> str:
    return f"Made by lstsojourn {import_module('lstsojourn').__version__}."


def method_in_words(methods: dict[str, str | None], how: How, tables: Iterable[Table] = ()) -> list[str]:
    """Say how each of some named parts was found, and from how many jobs."""
    used = list(dict.fromkeys(filter(None, methods.values())))
    paragraphs = []
    for method in used:
        words = _METHODS[method].format(seed=how["seed"], budget=int(how["budget"]))
        if len(used) > 1:
            words += f" That goes for: {', '.join(part for part in methods if methods[part] == method)}."
        paragraphs.append(words)
    paragraphs += [note for table in tables for note in table.notes if note.startswith(("Simulated ", "Replayed "))]
    return [*dict.fromkeys(paragraphs), made_by()]


def command_for(name: str, flags: Sequence[str], how: How) -> str:
    """Return a command on the page's own model, with the flags of `how` that are not at their defaults."""
    words = ["lstsojourn", name, MODEL_FILE, *flags]
    given = {"method": how["method"], "seed": how["seed"], "budget": int(how["budget"])}
    for flag, default in {"method": "auto", "seed": 0, "budget": BUDGET}.items():
        if given[flag] != default:
            words += [f"--{flag}", str(given[flag])]
    return shlex.join(words)


def recipe_for(model: Model, typed: str, on_the_model: str) -> Recipe:
    """`typed` is the command as it was given, and `on_the_model` needs only the page. Either may be ""."""
    steps = []
    if typed:
        steps.append(("This command gives the answer:", typed))
    if (log := description_of(model.queue).log) is not None:
        return Recipe("", [*steps, (f"It takes the log itself, which is not part of this page: {log.title}.", "")])
    try:
        toml = encode(model, MODEL_FILE).decode()
    except ModelError as problem:
        return Recipe("", [*steps, (f"No file can hold this model ({problem}). In Python it is:", repr(model))])
    if on_the_model:
        steps.append((f"To get it from this page alone, save the model below as {MODEL_FILE}, and run:", on_the_model))
    return Recipe(toml, steps)
