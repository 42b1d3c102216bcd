"""Declaring a subcommand."""

import argparse
import textwrap
from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import NamedTuple

Options = argparse.Namespace
Parser = argparse.ArgumentParser
_OPERANDS: dict[object, str] = {"?": "[{}]", "*": "[{} ...]", "+": "{} ..."}


def _operands_of(parser: Parser) -> list[argparse.Action]:
    return [action for action in parser._actions if not action.option_strings]  # noqa: SLF001


class Command(NamedTuple):
    """A subcommand. `run` returns the exit status, or None for success."""

    name: str
    summary: str
    examples: Sequence[str]
    arguments: Sequence[Callable[[Parser], object]]
    run: Callable[[Options], int | None]
    details: str = ""
    #: Whether the notes under its table tell of any collapse, so that a warning need only point to them.
    notes_a_collapse: bool = False

    def register(self, commands: "argparse._SubParsersAction[Parser]") -> None:
        parser = commands.add_parser(
            self.name,
            help=self.summary,
            description=textwrap.fill(f"{self.summary[0].upper()}{self.summary[1:]}. {self.details}", 78),
            epilog="example:\n" + "\n".join(f"  lstsojourn {self.name} {line}".rstrip() for line in self.examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or each new flag could break a script that abbreviates an old one
        )
        for add in self.arguments:
            add(parser)
        operands = (_OPERANDS.get(action.nargs, "{}").format(action.metavar) for action in _operands_of(parser))
        parser.usage = " ".join(["%(prog)s [options]", *operands])  # all the flags would bury the line of an error
        parser.set_defaults(run=self.run, notes_a_collapse=self.notes_a_collapse, default_of=parser.get_default)


def option(*flags: str, **settings: object) -> Callable[[Parser], object]:
    return methodcaller("add_argument", *flags, **settings)
