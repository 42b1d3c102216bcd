"""The model format: from nested dictionaries to a queue, and back."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from .._core.errors import ModelError, brief, located, unknown
from .._core.numbers import listed, whole
from .._core.table import Cell
from .._core.units import quantity, time_unit
from .._description.description import ClassKey
from .._description.disciplines import discipline_names
from .._description.patterns import PATTERNS
from .._description.patterns.pattern import Pattern, pattern_arguments, pattern_terms
from .._distributions import discrete, heavy, moments, smooth
from .._distributions.law import MOST_NESTING, Deterministic, Law, Mixture, Sum, file_terms, plain_arguments
from .._distributions.lst import from_lst
from .._planning.sla import SLA, terms_of
from .._queues.job_class import JobClass, arguments_of
from .._queues.queue import PriorityQueue, description_of
from .sla_text import read_sla

#: The latest format. A model is saved in the earliest that can hold it, so that older releases open it.
FORMAT = 2
_IN_FORMAT_1 = {"preemptive", "non-preemptive", "fcfs", "poisson", "servers", "vacation"}
MOST_CLASSES = 1000
MOST_PARTS = 1000

_LAW_CLASSES: list[type[Law]] = [
    *(smooth.Exponential, smooth.Erlang, smooth.Gamma, smooth.Hyperexponential, smooth.Coxian, smooth.PhaseType),
    *(Deterministic, discrete.Uniform, discrete.Empirical),
    *(heavy.Lognormal, heavy.Weibull, heavy.Lomax, heavy.Pareto),
    *(Mixture, Sum, moments.Moments),
]
#: For each value of `law`: the constructor, and the power of the time unit in its arguments.
LAWS: dict[str, tuple[Callable[..., Law], dict[str, int]]] = {
    file_terms(law)[0]: (law, file_terms(law)[1]) for law in _LAW_CLASSES
}
LAWS |= {"lst": (from_lst, {}), "fit": (moments.from_moments, {"mean": 1})}


#: The keys that tell how far a fitted model can be trusted.
PROVENANCE = ("caution", "checked_loads")
_MODEL_KEYS = (
    "format",
    "time_unit",
    "discipline",
    "servers",
    "capacity",
    "vacation",
    "arrivals",
    "sla",
    "class",
    *PROVENANCE,
)
_CLASS_KEYS = ("name", "arrival_rate", "service", "priority", "preemptible", "arrivals", "patience", "sla")
_SYNONYMS = {"fifo": "fcfs", "preemptiveresume": "preemptive", "firstcomefirstserved": "fcfs"}
_SYNONYMS |= {"lifo": "lcfs", "processorsharing": "ps", "shortestjobfirst": "sjf", "fb": "las"}
_FLAGS = {"true": True, "yes": True, "false": False, "no": False}


def _squeezed(text: object) -> str:
    return re.sub(r"[\s_,\-‐-―]", "", str(text)).lower()


def choice(what: str, given: object, valid: Sequence[str]) -> str:
    """Return the valid name that is meant, whatever the letter case, spaces and hyphens."""
    word = _squeezed(given) if isinstance(given, str) else ""
    for name in valid:
        if _squeezed(name) in (word, _SYNONYMS.get(word)):
            return name
    raise unknown(what, given, valid)


def _table(data: object, keys: Sequence[str], required: Sequence[str] = ()) -> dict[str, Cell]:
    if not isinstance(data, Mapping):
        raise ModelError(f"expected a table with keys such as {', '.join(keys[:3])}, but found {brief(data)}")
    table: dict[str, Cell] = {}
    for given, value in data.items():
        if keys is _CLASS_KEYS and given in _MODEL_KEYS and given not in keys:
            raise ModelError(f"unknown key {given!r} for a class: it belongs to the model, above the first [[class]]")
        key = choice("key", given, keys)
        if key in table:
            raise ModelError(f"the key {key!r} is given twice")
        table[key] = value
    if missing := [key for key in required if table.get(key) is None]:
        raise ModelError(f"the key {missing[0]!r} is missing")
    # Null may stand for an absent option, but not for a setting whose default would change the answers unseen.
    return {
        key: value for key, value in table.items() if value is not None or key in ("servers", "discipline", "time_unit")
    }


def _numbers(value: object, dimension: int, unit: str, depth: int = 0) -> Cell:
    """Read the text in a number, a list or a matrix. The constructors check the rest."""
    if isinstance(value, str):
        return quantity(value, dimension, unit)
    if isinstance(value, list | tuple) and depth < 2:
        return [item if type(item) is float else _numbers(item, dimension, unit, depth + 1) for item in value]
    if isinstance(value, bool | Mapping | list | tuple):
        raise ModelError(
            "expected a number, not " + (str(value).lower() if isinstance(value, bool) else "a table or list")
        )
    return value


def _arguments_for(build: Callable[..., object], data: object, kind_key: str) -> dict[str, Cell]:
    """Return the entries of a table that are a constructor's arguments. The key that names it is left out."""
    parameters = inspect.signature(build).parameters
    table = _table(data, [kind_key, *parameters], [key for key, p in parameters.items() if p.default is p.empty])
    del table[kind_key]
    return table


def _read_law(data: Cell, unit: str, depth: int = 0) -> Law:
    if depth > MOST_NESTING:
        raise ModelError(f"laws may be nested {MOST_NESTING} deep at most")
    named = [value for key, value in data.items() if _squeezed(key) == "law"] if isinstance(data, Mapping) else []
    if not named:
        raise ModelError("""expected a table with the key 'law', such as { law = "exponential", mean = "2 ms" }""")
    build, dimensions = LAWS[choice("law", named[0], list(LAWS))]
    arguments: dict[str, Cell] = {}
    for key, value in _arguments_for(build, data, "law").items():
        with located(key):
            if key == "parts":
                if len(parts := listed(value, "parts")) > MOST_PARTS:
                    raise ModelError(f"there may be {MOST_PARTS:,} at most")
                arguments[key] = []
                for i, part in enumerate(parts, 1):
                    with located(f"entry {i}"):
                        arguments[key].append(_read_law(part, unit, depth + 1))
            else:
                arguments[key] = value if key == "expression" else _numbers(value, dimensions.get(key, 0), unit)
    return build(**arguments)


def _read_pattern(data: Cell, unit: str) -> Pattern:
    named = [value for key, value in data.items() if _squeezed(key) == "pattern"] if isinstance(data, Mapping) else []
    if not named:
        raise ModelError("""expected a table with the key 'pattern', such as { pattern = "batches", mean = 4 }""")
    kinds = {pattern_terms(kind)[0]: kind for kind in PATTERNS}
    build = kinds[choice("pattern", named[0], list(kinds))]
    _, dimensions = pattern_terms(build)
    arguments: dict[str, Cell] = {}
    for key, value in _arguments_for(build, data, "pattern").items():
        with located(key):
            if key == "gaps":
                arguments[key] = _read_law(value, unit)
            elif key == "factors" and isinstance(value, Mapping):
                arguments[key] = {name: _numbers(row, 0, unit) for name, row in value.items()}
            else:
                arguments[key] = _numbers(value, dimensions.get(key, 0), unit)
    return build(**arguments)


def _read_slas(value: object, job_class: ClassKey | None, unit: str) -> list[SLA]:
    with located("sla"):
        return [read_sla(text, job_class, unit) for text in (value if isinstance(value, list | tuple) else [value])]


def _read_class(data: object, position: int, unit: str) -> tuple[JobClass, list[SLA]]:
    name = next((v for k, v in data.items() if _squeezed(k) == "name"), None) if isinstance(data, Mapping) else None
    name = str(name) if type(name) is int else name
    with located(f"class {brief(name)}" if isinstance(name, str) else f"class {position}"):
        table = _table(data, _CLASS_KEYS, ("arrival_rate", "service"))
        slas = _read_slas(table.pop("sla", []), name or position, unit)
        table.pop("name", None)
        for key, value in table.items():
            with located(key):
                if key in ("service", "patience"):
                    table[key] = _read_law(value, unit)
                elif key == "arrivals":
                    table[key] = _read_pattern(value, unit)
                elif key == "preemptible":
                    table[key] = _FLAGS.get(_squeezed(value), value) if isinstance(value, str) else value
                else:
                    table[key] = _numbers(value, -1 if key == "arrival_rate" else 0, unit)
        return JobClass(**table)._replace(name=name), slas


def read_model(data: object) -> tuple[PriorityQueue, list[SLA], str, dict[str, Cell]]:
    """Return the queue, the SLAs, the time unit, and the entries of `PROVENANCE`."""
    # The version comes first: a later format may have keys that this one does not know.
    for version in [v for k, v in data.items() if _squeezed(k) == "format"] if isinstance(data, Mapping) else []:
        with located("format"):
            if (number := whole(_numbers(version, 0, "s"), "it", 1)) > FORMAT:
                raise ModelError(
                    f"this is format {number}, but this lstsojourn reads up to format {FORMAT}; upgrade it"
                )
    table = _table(data, _MODEL_KEYS, ("class",))
    unit = time_unit(table.get("time_unit", "s"), "time_unit")
    entries = listed([table["class"]] if isinstance(table["class"], Mapping) else table["class"], "class")
    if len(entries) > MOST_CLASSES:
        raise ModelError(f"there are {len(entries):,} classes, but a model may have {MOST_CLASSES:,} at most")
    classes, slas = zip(*(_read_class(entry, i, unit) for i, entry in enumerate(entries, 1)), strict=True)
    with located("vacation"):
        vacation = _read_law(table["vacation"], unit) if "vacation" in table else None
    with located("arrivals"):
        arrivals: Cell = _read_pattern(table["arrivals"], unit) if "arrivals" in table else None
    with located("servers"):
        servers = _numbers(table.get("servers", 1), 0, unit)
    with located("capacity"):
        capacity = _numbers(table.get("capacity"), 0, unit)
    discipline = choice("discipline", table.get("discipline", "preemptive"), discipline_names())
    queue = PriorityQueue(classes, discipline, vacation=vacation, servers=servers, arrivals=arrivals, capacity=capacity)
    promised = [*_read_slas(table.get("sla", []), None, unit), *(sla for group in slas for sla in group)]
    return queue, promised, unit, {key: table[key] for key in PROVENANCE if key in table}


def _written(value: object) -> Cell:
    if isinstance(value, Law):
        name, _ = file_terms(type(value))
        if name not in LAWS:
            raise ModelError(f"{value!r} exists in Python only and cannot be saved; Empirical(law.rvs(n)) can")
        return {"law": name} | _written(plain_arguments(value))
    if isinstance(value, Pattern):
        return {"pattern": pattern_terms(type(value))[0]} | _written(pattern_arguments(value))
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_written(item) for item in value]
    return str(value) if isinstance(value, Fraction) else value.item() if isinstance(value, np.generic) else value


def _format_needed(queue: PriorityQueue, slas: Sequence[SLA]) -> int:
    is_first = description_of(queue).features <= _IN_FORMAT_1 and all(
        terms_of(sla).percentile is not None for sla in slas
    )
    return 1 if is_first else 2


def write_model(queue: PriorityQueue, slas: Sequence[SLA], unit: str, provenance: dict[str, Cell]) -> dict[str, Cell]:
    """Return the dictionary of a model. A number with no exact decimal is the text of a fraction."""
    if description_of(queue).log is not None:
        raise ModelError(
            "a replay cannot be saved, since a model file holds no jobs; save the fit's model, or keep the log"
        )

    def with_slas(table: dict[str, Cell], k: int | None) -> dict[str, Cell]:
        texts = [
            terms_of(sla).text()
            for sla in slas
            if k == (None if sla.job_class is None else description_of(queue).index(sla.job_class))
        ]
        return table | {"sla": texts} if texts else table

    data: dict[str, Cell] = {"format": 2 if provenance else _format_needed(queue, slas), **provenance}
    data |= {"time_unit": unit, "discipline": queue.discipline}
    data |= {"servers": queue.servers} if queue.servers > 1 else {}
    data |= {} if queue.capacity is None else {"capacity": queue.capacity}
    data |= {} if queue.vacation is None else {"vacation": queue.vacation}
    data |= {} if queue.arrivals is None else {"arrivals": queue.arrivals}
    classes = [
        with_slas(({"name": c.name} if c.name else {}) | arguments_of(c), k) for k, c in enumerate(queue.classes)
    ]
    return _written(with_slas(data, None) | {"class": classes})
