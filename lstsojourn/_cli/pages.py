"""What the flag --html does. Only a command that is given it loads this module."""

import shlex
import warnings

from .._core.files import write_atomically
from .._io.model import Model
from .._pages.composing import Occasion
from .._pages.files import check_page_path
from .._pages.layout import in_html
from .._pages.page import Page
from .._pages.recipes import command_for
from .command import Options
from .models import how
from .output import HEARD, prints_text, say

_FILES = ("model", "log", "logs", "sources", "output", "save", "plot", "slowdown")
#: The flags that say where an answer goes, and whether each takes a value. To repeat them could replace a file.
_OUTPUTS = {
    **dict.fromkeys(("--html", "--output", "-o", "--save", "--plot", "--slowdown"), True),
    **dict.fromkeys(("--force", "--json", "--csv", "--latex"), False),
}
#: The flags that ask something of a model without changing it, by their destinations.
_QUESTIONS = {
    "find": "--find",
    "classes": "--classes",
    "costs": "--costs",
    "loads": "--loads",
    "disciplines": "--disciplines",
    "balancers": "--balancers",
    "callers": "--caller",
    "shrinkage": "--shrinkage",
    "max_occupancy": "--max-occupancy",
    "percentiles": "--percentiles",
}


def _given(options: Options, name: str) -> list[str]:
    value = getattr(options, name, None)
    if value is None or value == options.default_of(name):
        return []
    return value if isinstance(value, list) else [value]


def _without_outputs(words: list[str]) -> str:
    kept = ["lstsojourn"]
    rest = iter(words)
    for word in rest:
        if word == "--":
            kept += [word, *rest]
        elif _OUTPUTS.get(word):
            next(rest)
        elif word.partition("=")[0] not in _OUTPUTS and not word.startswith("-o"):
            kept.append(word)
    return shlex.join(kept)


def run_for_a_page(options: Options, words: list[str]) -> int:
    check_page_path(options.html, [path for name in _FILES for path in _given(options, name)])
    HEARD.set([])
    warnings.filterwarnings("default", category=UserWarning)  # no filter may keep one from the page
    options.command = words[0]
    options.typed = _without_outputs(words)
    status: int = options.run(options) or 0
    if prints_text(options):
        say()
        say(f"Wrote {options.html}.")
    return status


def occasion(options: Options, model: Model) -> Occasion:
    flags = []
    for name, flag in _QUESTIONS.items():
        for value in _given(options, name):
            flags += [f"{flag}={value}"] if value.startswith("-") else [flag, value]
    on_the_model = command_for(options.command, flags, how(options))
    return Occasion(model, how(options), list(HEARD.get()), options.typed, on_the_model)


def write(options: Options, page: Page) -> None:
    write_atomically(options.html, in_html(page))
