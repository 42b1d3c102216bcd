"""The command line: parse, call, print."""

import argparse
import atexit
import contextvars
import gc
import importlib
import io
import itertools
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence

from .. import __version__
from .._core.audience import AT_THE_COMMAND_LINE
from .._core.errors import CollapseWarning, InfeasibleError, ModelError
from .command import Options
from .output import HEARD, complain, tell

#: The module that declares each command, under its name in capitals.
_COMMANDS = {
    "demo": "showcase",
    "report": "answers",
    "timeline": "timeline",
    "staff": "staff",
    "plot": "plot",
    "check": "answers",
    "plan": "plan",
    "compare": "compare",
    "simulate": "simulate",
    "fit": "fit",
    "derive": "showcase",
    "figures": "showcase",
}
_MOST_WARNINGS = 10
_SEE_THE_NOTES = "a collapse is possible: see the notes under the table"
_EPILOG = """\
example:
  lstsojourn report --rates 2,3,4,5,6,7 --mu 30

exit status: 0 for success, 1 for an SLA that is missed or cannot be met,
2 for bad input"""


def _parser(wanted: str = "") -> argparse.ArgumentParser:
    """Return a parser for the command that is wanted, so that no other is imported, or else for all."""
    parser = argparse.ArgumentParser(
        prog="lstsojourn",
        description="Response times of queues, and the servers that keep them within their targets (SLAs).",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lstsojourn {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in [wanted] if wanted in _COMMANDS else _COMMANDS:
        module = importlib.import_module(f"{__name__}.{_COMMANDS[name]}")
        getattr(module, name.upper()).register(commands)
    return parser


def _warning_printer(options: Options) -> Callable[..., None]:
    """Return a stand-in for `warnings.showwarning`. A search can repeat one warning very often."""
    count = itertools.count(1)
    given = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        words = str(message)
        HEARD.get([]).append(words)
        is_a_collapse = isinstance(message, CollapseWarning)
        if is_a_collapse and options.notes_a_collapse and not (options.json or options.csv):
            words = _SEE_THE_NOTES
        if words in given:
            return
        given.add(words)
        if is_a_collapse:
            tell("warning", words)
            return
        number = next(count)
        if number < _MOST_WARNINGS:
            tell("warning", words)
        elif number == _MOST_WARNINGS:
            tell("warning", f"{message} (No more warnings are shown.)")

    return show


def _words(arguments: Sequence[str]) -> list[str]:
    """Join a flag to a value such as -05:00, which argparse would take for another flag."""
    words: list[str] = []
    for word in arguments:
        if re.match(r"-\d", word) and words and re.fullmatch(r"--[a-z-]+", words[-1]):
            words[-1] += "=" + word
        else:
            words.append(word)
    return words


def _run(options: Options, words: list[str]) -> int:
    AT_THE_COMMAND_LINE.set(True)
    if getattr(options, "html", None) is None:
        return options.run(options) or 0
    from .pages import run_for_a_page

    return run_for_a_page(options, words)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal's encoding lacks must not stop a report
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:
        arguments = sys.argv[1:]
        atexit.register(gc.freeze)  # or the last collection would walk through all that Numba and SciPy have made
    words = _words(arguments)
    options = _parser(next(iter(arguments), "")).parse_args(words)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _warning_printer(options)
            warnings.simplefilter("always", CollapseWarning)  # no filter may silence it
            status = contextvars.copy_context().run(_run, options, words)  # so that it leaves no setting behind
        sys.stdout.flush()
        return int(status)
    except InfeasibleError as problem:
        complain("error", str(problem))
        return 1
    except ModelError as problem:
        complain("error", str(problem))
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit would fail again
        return 141
    except OSError as problem:
        complain("error", f"{problem.filename}: {problem.strerror}" if problem.filename else str(problem))
        return 2
    except MemoryError:
        complain("error", "there is not enough memory for this: try fewer jobs, or a shorter log or schedule")
        return 2
    except KeyboardInterrupt:
        return 130
