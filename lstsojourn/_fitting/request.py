"""The arguments of `fit` that say which log to read and how: checked, and written back as a command."""

import datetime
import os
import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._core.errors import ModelError, brief, one_of
from .._core.numbers import listed
from .._core.table import Cell
from .._io.values import choice
from .._logs.settings import FLAGS, Condition, Settings, dashed

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
#: The arguments that shape the model, and that a replay has no use for.
_OF_THE_MODEL = ("law", "arrivals")
# A command gives the arguments in this order. One that is not named here follows these.
_ORDER_IN_A_COMMAND = (
    "time started finished count service wait response abandoned job_class where pattern tick encoding service_unit "
    "wait_unit time_unit decimal date_order utc_offset start end busiest every order discipline servers law arrivals"
)


def _condition(text: object, name: str) -> Condition:
    if isinstance(text, str):
        column, equals, value = text.partition("=")
        if equals and column.strip(" !"):
            return Condition(column.removesuffix("!").strip(), value.strip(), not column.endswith("!"))
    raise ModelError(f"write each condition of {name} like {FLAGS[name].conditions}, not {brief(text)}")


def _conditions(given: object, name: str) -> list[Condition]:
    if isinstance(given, Mapping):
        groups = {str(c): v if isinstance(v, list | tuple | set) else [v] for c, v in given.items()}
        if not all(groups.values()):
            raise ModelError(f"{name} has a column with no values, so no row would match")
        return [Condition(column, str(value)) for column, values in groups.items() for value in values]
    if isinstance(given, str):
        return [_condition(given, name)]
    return [_condition(text, name) for text in listed(given, name)]


def _chooses_rows(name: str) -> bool:
    return name in FLAGS and bool(FLAGS[name].conditions)


def _in_one_form(name: str, value: Cell) -> Cell:
    """Some arguments may be given in several forms."""
    if _chooses_rows(name):
        return _conditions(value, name)
    if name == "order":
        labels = value.split(",") if isinstance(value, str) else listed(value, "order")
        return [str(label).strip() for label in labels]
    if name in FLAGS and FLAGS[name].is_moment and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return value


def _as_word(name: str, value: object) -> str:
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 's')}s"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()}s"
    if name == "order" and isinstance(value, list):
        return ",".join(map(str, value))
    return str(value)


def _as_flags(name: str, value: Cell) -> list[str]:
    items = value if _chooses_rows(name) else [value]
    words = []
    for item in items:
        word = _as_word(name, item)
        if word.startswith("-"):
            words.append(f"{dashed(name)}={word}")
        else:
            words += [dashed(name), word]
    return words


class Request(NamedTuple):
    """The logs, and those arguments of `fit` that are not at their defaults."""

    logs: Sequence[object]
    arguments: dict[str, Cell]

    @classmethod
    def of(cls, logs: object, **arguments: Cell) -> "Request":
        names = dict.fromkeys([*_ORDER_IN_A_COMMAND.split(), *arguments])
        given = {name: _in_one_form(name, arguments[name]) for name in names if arguments.get(name) is not None}
        if isinstance(logs, list | tuple):
            return cls(listed(logs, "logs"), given)
        return cls([logs], given)

    def settings(self) -> Settings:
        given = {name: value for name, value in self.arguments.items() if name in FLAGS}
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
            if path.startswith("-"):
                path = os.path.join(os.curdir, path)
            words += [*before_each_log, path]
        for key, value in arguments.items():
            if value is not None:
                words += _as_flags(key, value)
        command = shlex.join(words)
        return command if command.isprintable() else ""

    def fit_command(self, **changes: object) -> str:
        return self._command("fit", [], self.arguments | changes)

    def plan_command(self, sla: str) -> str:
        return self._command("plan", ["--log"], self.arguments | dict.fromkeys(_OF_THE_MODEL) | {"sla": sla})

    def staff_command(self, sla: str) -> str:
        before_each_log = ["--log"] * (len(self.logs) > 1)
        changes = dict.fromkeys([*_OF_THE_MODEL, "servers"]) | {"sla": sla}
        return self._command("staff", before_each_log, self.arguments | changes)
