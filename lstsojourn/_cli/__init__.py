"""The command line: parse, call, print."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__
from .._core.errors import InfeasibleError, ModelError
from . import answers, fit, plan, plot, showcase
from .output import complain

_EPILOG = """\
example:
  lstsojourn report --rates 2,3,4,5,6,7 --mu 30

exit status: 0, 1 for a missed or infeasible SLA, 2 for bad input"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lstsojourn",
        description="Response-time distributions of priority queues.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lstsojourn {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (
        showcase.DEMO,
        answers.REPORT,
        plot.PLOT,
        answers.CHECK,
        plan.PLAN,
        answers.SIMULATE,
        fit.FIT,
        showcase.DERIVE,
        showcase.FIGURES,
    ):
        command.register(commands)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    complain("warning", str(message))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal's encoding lacks must not stop a report
        sys.stdout.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = options.run(options) or 0
        sys.stdout.flush()
        return int(status)
    except ModelError as problem:
        complain("error", str(problem))
        return 1 if isinstance(problem, InfeasibleError) else 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit would fail again
        return 141
    except OSError as problem:
        complain("error", f"{problem.filename}: {problem.strerror}" if problem.filename else str(problem))
        return 2
    except MemoryError:
        complain("error", "there is not enough memory for this; ask for less")
        return 2
    except KeyboardInterrupt:
        return 130
