"""The model format: from nested dictionaries to a queue, and back. Its keys are the declared settings."""

import math
from collections.abc import Iterator, Mapping, Sequence

from .._core.errors import ModelError, brief, located
from .._core.numbers import listed, whole
from .._core.table import Cell
from .._core.units import is_infinite, time_unit
from .._description.callers import Users
from .._description.description import ClassKey
from .._description.disciplines import discipline_named, discipline_names
from .._description.kinds import LawOfTime, Quantity
from .._description.patterns import PATTERNS
from .._description.patterns.pattern import Pattern, format_of_pattern
from .._description.settings import CLASS_SETTINGS, QUEUE_SETTINGS, REQUIRED, UNLIMITED, USERS, Settings, in_use
from .._planning.sla import SLA, terms_of
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue, description_of
from .sla_text import read_sla
from .values import (
    FORMATS_OF_LAWS,
    choice,
    entries_under,
    read_numbers,
    read_table,
    read_text,
    read_value,
    write_value,
    written,
)

__all__ = ["PROVENANCE", "choice", "read_model", "write_model"]

MOST_CLASSES = 1000
#: The keys that tell how far a fitted model can be trusted.
PROVENANCE = ("caution", "checked_loads")
# The oldest formats that hold those keys, and an SLA on a mean or on the lost share.
_FORMAT_OF_PROVENANCE = 2
_FORMAT_OF_MEANS = 2
_KEYS_OF_USERS = {"users": Quantity(0), "think": LawOfTime()}


def _latest_format() -> int:
    settings = [*QUEUE_SETTINGS.values(), *CLASS_SETTINGS.values()]
    formats = [
        *(setting.file_format for setting in settings),
        *(discipline_named(name).file_format for name in discipline_names()),
        *map(format_of_pattern, PATTERNS),
        *FORMATS_OF_LAWS.values(),
    ]
    return max(_FORMAT_OF_PROVENANCE, _FORMAT_OF_MEANS, *filter(None, formats))


def _own_settings() -> Settings:
    """Return the settings of a queue, less its classes, each of which is a table of its own."""
    return {name: setting for name, setting in QUEUE_SETTINGS.items() if name != "classes"}


def _model_keys() -> list[str]:
    return ["format", "time_unit", *_own_settings(), "sla", "class", *PROVENANCE]


def _required(settings: Settings) -> list[str]:
    return [name for name, setting in settings.items() if setting.default is REQUIRED]


def _never_null(settings: Settings) -> list[str]:
    return [name for name, setting in settings.items() if setting.default is not None]


def _read_settings(table: Mapping[str, Cell], settings: Settings, unit: str) -> dict[str, Cell]:
    return {key: read_value(key, settings[key].kind, value, unit) for key, value in table.items() if key in settings}


def _read_slas(value: object, job_class: ClassKey | None, unit: str) -> list[SLA]:
    texts = value if isinstance(value, list | tuple) else [value]
    with located("sla"):
        return [read_sla(text, job_class, unit) for text in texts]


def _refuse_misplaced_keys(data: object, class_keys: Sequence[str]) -> None:
    """In TOML, a key that is added at the end of a file lands in the last class."""
    if not isinstance(data, Mapping):
        return
    for key in _model_keys():
        if key in data and key not in class_keys:
            raise ModelError(f"unknown key {key!r} for a class: it belongs to the model, above the first [[class]]")


def _required_of_a_class(data: object) -> list[str]:
    required = _required(CLASS_SETTINGS)
    if not any(value is not None for key in _KEYS_OF_USERS for value in entries_under(key, data)):
        return required
    return [*_KEYS_OF_USERS, *(key for key in required if key != "arrival_rate")]


def _read_users(table: Mapping[str, Cell], unit: str) -> dict[str, Cell]:
    """Return the argument that stands for a class's users, if it has any."""
    if "users" not in table:
        return {}
    if "arrival_rate" in table:
        raise ModelError("give either arrival_rate, or users and think, but not both")
    count, think = (read_value(key, kind, table[key], unit) for key, kind in _KEYS_OF_USERS.items())
    return {"arrival_rate": Users(count, think)}


def _read_class(data: object, position: int, unit: str) -> tuple[JobClass, list[SLA]]:
    name = read_text(next(iter(entries_under("name", data)), None))
    keys = [*CLASS_SETTINGS, *_KEYS_OF_USERS, "sla"]
    with located(f"class {brief(name)}" if isinstance(name, str) else f"class {position}"):
        _refuse_misplaced_keys(data, keys)
        table = read_table(data, keys, _required_of_a_class(data), _never_null(CLASS_SETTINGS))
        slas = _read_slas(table.get("sla", []), name or position, unit)
        table.pop("name", None)  # it comes last, or an error would name the class twice
        users = _read_users(table, unit)
        member = JobClass(**_read_settings(table, CLASS_SETTINGS, unit), **users)
        return member._replace(name=name), slas


def _read_classes(value: object, unit: str) -> tuple[list[JobClass], list[SLA]]:
    entries = [value] if isinstance(value, Mapping) else listed(value, "class")
    if len(entries) > MOST_CLASSES:
        raise ModelError(f"there are {len(entries):,} classes, but a model may have {MOST_CLASSES:,} at most")
    classes = []
    slas = []
    for position, entry in enumerate(entries, 1):
        member, own_slas = _read_class(entry, position, unit)
        classes.append(member)
        slas += own_slas
    return classes, slas


def _check_format(version: object) -> None:
    with located("format"):
        number = whole(read_numbers(version, 0, "s"), "it", 1)
        latest = _latest_format()
        if number > latest:
            raise ModelError(f"this is format {number}, but this lstsojourn reads up to format {latest}; upgrade it")


def read_model(data: object) -> tuple[PriorityQueue, list[SLA], str, dict[str, Cell]]:
    """Return the queue, the SLAs, the time unit, and the entries of `PROVENANCE`."""
    # The version comes first: a later format may have keys that this one does not know.
    for version in entries_under("format", data):
        _check_format(version)
    settings = _own_settings()
    table = read_table(data, _model_keys(), ["class"], ["time_unit", *_never_null(settings)])
    unit = time_unit(table.get("time_unit", "s"), "time_unit")
    classes, class_slas = _read_classes(table["class"], unit)
    if is_infinite(table.get("servers")):
        table["servers"] = math.inf
    queue = PriorityQueue(classes, **_read_settings(table, settings, unit))
    slas = _read_slas(table.get("sla", []), None, unit) + class_slas
    return queue, slas, unit, {key: table[key] for key in PROVENANCE if key in table}


def _formats_of_settings(owner: object, settings: Settings) -> Iterator[int | None]:
    for name, value in in_use(owner, settings).items():
        yield settings[name].file_format
        if isinstance(value, Pattern):
            yield format_of_pattern(type(value))
        if isinstance(value, Users):
            yield USERS.file_format


def _formats_of_laws(data: Cell) -> Iterator[int]:
    """Yield the format of each law in written data, however deep it lies."""
    if isinstance(data, dict):
        if isinstance(data.get("law"), str):
            yield FORMATS_OF_LAWS.get(data["law"], 1)
        data = list(data.values())
    if isinstance(data, list):
        for item in data:
            if isinstance(item, dict | list):
                yield from _formats_of_laws(item)


def _format_needed(queue: PriorityQueue, slas: Sequence[SLA], provenance: Mapping[str, Cell]) -> int:
    """Return the earliest format that can hold a model, so that older releases open it."""
    formats = [discipline_named(queue.discipline).file_format, *_formats_of_settings(queue, QUEUE_SETTINGS)]
    for member in queue.classes:
        formats += _formats_of_settings(member, CLASS_SETTINGS)
    if queue.servers == math.inf:
        formats.append(UNLIMITED.file_format)
    if provenance:
        formats.append(_FORMAT_OF_PROVENANCE)
    if any(terms_of(sla).percentile is None for sla in slas):
        formats.append(_FORMAT_OF_MEANS)
    return max(number or _latest_format() for number in formats)


def _write_settings(owner: object, settings: Settings) -> dict[str, Cell]:
    entries: dict[str, Cell] = {}
    for name, value in in_use(owner, settings).items():
        if isinstance(value, Users):
            entries |= {"users": value.count, "think": written(value.think)}
        else:
            entries[name] = write_value(settings[name].kind, value)
    return entries


def write_model(queue: PriorityQueue, slas: Sequence[SLA], unit: str, provenance: dict[str, Cell]) -> dict[str, Cell]:
    """Return the dictionary of a model."""
    description = description_of(queue)
    if description.log is not None:
        raise ModelError(
            "a replay cannot be saved, since a model file holds no jobs; save the fit's model, or keep the log"
        )
    data: dict[str, Cell] = {"format": _format_needed(queue, slas, provenance), **written(provenance)}
    data |= {"time_unit": unit, "discipline": queue.discipline}  # a reader should not have to know the default
    data |= _write_settings(queue, _own_settings())
    if description.unlimited_servers:
        data["servers"] = "inf"  # JSON has no such number
    classes = [_write_settings(member, CLASS_SETTINGS) for member in queue.classes]
    for sla in slas:
        table = data if sla.job_class is None else classes[description.index(sla.job_class)]
        table.setdefault("sla", []).append(terms_of(sla).text())
    data["class"] = classes
    return data | {"format": max(data["format"], *_formats_of_laws(data))}
