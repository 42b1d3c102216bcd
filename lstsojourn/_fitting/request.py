"""The arguments of `fit` that say which log to read and how: checked, and written back as a command."""

import datetime
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from .._core.errors import ModelError, brief, one_of
from .._core.numbers import listed
from .._core.table import Cell
from .._io.schema import choice
from .._logs.settings import Condition, Settings, dashed

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
#: The arguments that shape the model, and that a replay has no use for.
_OF_THE_MODEL = ("law", "arrivals")
#: The arguments that choose rows, each with conditions that show how to write one.
_CONDITIONS = {"where": '"status=200" or "status!=500"', "abandoned": '"outcome=HANG" or "outcome!=AGENT"'}


def _condition(text: object, name: str) -> Condition:
    column, equals, value = text.partition("=") if isinstance(text, str) else ("", "", "")
    if not equals or not column.strip(" !"):
        raise ModelError(f"write each condition of {name} like {_CONDITIONS[name]}, not {brief(text)}")
    return Condition(column.removesuffix("!").strip(), value.strip(), not column.endswith("!"))


def _conditions(given: object, name: str) -> list[Condition]:
    if isinstance(given, Mapping):
        groups = {str(c): v if isinstance(v, list | tuple | set) else [v] for c, v in given.items()}
        if not all(groups.values()):
            raise ModelError(f"{name} has a column with no values, so no row would match")
        return [Condition(column, str(value)) for column, values in groups.items() for value in values]
    texts = [given] if isinstance(given, str) else listed(given, name)
    return [_condition(text, name) for text in texts]


def _as_word(name: str, value: object) -> str:
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 's')}s"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()}s"
    return ",".join(map(str, value)) if name == "order" and isinstance(value, list) else str(value)


class Request(NamedTuple):
    """The logs, and those arguments of `fit` that are not at their defaults."""

    logs: Sequence[object]
    arguments: dict[str, Cell]

    @classmethod
    def of(cls, logs: object, **arguments: Cell) -> "Request":
        given = {name: value for name, value in arguments.items() if value is not None}
        for name in ("time", "started", "finished"):
            if isinstance(given.get(name), list | tuple):
                given[name] = ",".join(map(str, given[name]))
        if (order := given.get("order")) is not None:
            names = order.split(",") if isinstance(order, str) else listed(order, "order")
            given["order"] = [str(name).strip() for name in names]
        for name in _CONDITIONS.keys() & given.keys():
            given[name] = _conditions(given[name], name)
        return cls(listed(logs, "logs") if isinstance(logs, list | tuple) else [logs], given)

    def settings(self) -> Settings:
        given = {field.name: self.arguments[field.name] for field in fields(Settings) if field.name in self.arguments}
        if "decimal" in given:
            given["decimal"] = _DECIMAL_MARKS[one_of("decimal mark", given["decimal"], _DECIMAL_MARKS)]
        if "date_order" in given:
            given["date_order"] = choice("date order", given["date_order"], ("dmy", "mdy", "ymd"))
        return Settings(**given)

    def _command(self, name: str, before_each_log: list[str], arguments: dict[str, Cell]) -> str:
        """Return "" if no command can name the logs, as when one is a frame or a pipe."""
        words = ["lstsojourn", name]
        for log in self.logs:
            if not isinstance(log, str | os.PathLike) or log == "-" or not os.path.isfile(log):
                return ""
            path = os.fsdecode(log)
            words += [*before_each_log, os.path.join(os.curdir, path) if path.startswith("-") else path]
        for key, value in arguments.items():
            for item in [] if value is None else value if key in _CONDITIONS else [value]:
                word = _as_word(key, item)
                words += [f"{dashed(key)}={word}"] if word.startswith("-") else [dashed(key), word]
        return command if (command := shlex.join(words)).isprintable() else ""

    def fit_command(self, **changes: object) -> str:
        return self._command("fit", [], self.arguments | changes)

    def plan_command(self, sla: str) -> str:
        return self._command("plan", ["--log"], self.arguments | dict.fromkeys(_OF_THE_MODEL) | {"sla": sla})
