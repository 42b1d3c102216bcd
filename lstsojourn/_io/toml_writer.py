"""Laying a model out as TOML that reads like one written by hand."""

import re
from collections.abc import Sequence

import tomli_w

from .._core.table import Cell, printable

_NUMBER_LINES = re.compile(r"\[\n((?: +[-+.\de]+,\n)++) *\]")


def _fill(match: re.Match[str]) -> str:
    """Put an array's numbers side by side, where the library gives each a line."""
    numbers = " ".join(match[1].split())
    if len(numbers) < 80:
        return f"[{numbers[:-1]}]"
    return "[\n" + re.sub(r"(.{1,96})(?: |$)", r"    \1\n", numbers) + "]"


def dump_toml(data: dict[str, Cell], comment: Sequence[str]) -> str:
    """Write each class as a [[class]] table; left to itself, the library inlines short ones."""
    blocks = []
    if comment:
        blocks.append("".join(f"# {printable(line)}\n" for line in comment))
    blocks.append(tomli_w.dumps({key: value for key, value in data.items() if key != "class"}))
    for table in data["class"]:
        blocks.append("[[class]]\n" + tomli_w.dumps({"class": table}).removeprefix("[class]\n"))
    return _NUMBER_LINES.sub(_fill, "\n".join(blocks))
