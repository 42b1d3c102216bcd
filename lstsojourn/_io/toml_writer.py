"""Laying a model out as TOML that reads like one written by hand."""

from collections.abc import Sequence
from typing import Any

import tomli_w

from .._core.table import printable


def dump_toml(data: dict[str, Any], comment: Sequence[str]) -> str:
    """Write each class as a [[class]] table; left to itself, the library inlines short ones."""
    blocks = ["".join(f"# {printable(line)}\n" for line in comment)] if comment else []
    blocks.append(tomli_w.dumps({key: value for key, value in data.items() if key != "class"}))
    for table in data["class"]:
        blocks.append("[[class]]\n" + tomli_w.dumps({"class": table}).removeprefix("[class]\n"))
    return "\n".join(blocks)
