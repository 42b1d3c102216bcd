"""A queue with its SLAs and unit of time, and its file."""

import json
import os
import re
import tomllib
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._answers.method import BUDGET
from .._core import units
from .._core.encoding import detect_encoding, repair
from .._core.errors import FitWarning, ModelError, brief, located
from .._core.files import write_atomically
from .._core.frozen import Frozen
from .._core.numbers import Real, Reals, Whole, each, positive
from .._core.table import Cell, as_html, printable
from .._description.description import ClassKey
from .._description.schedule import in_unit
from .._planning.sla import SLA, check_slas, moved_to
from .._queues.model_table import model_table
from .._queues.queue import PriorityQueue, check_queue, description_of
from .schema import PROVENANCE, read_model, write_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._planning.pictures.subject import Subject

MOST_BYTES = 32 * 2**20
_TOO_LARGE = f"a model file may hold {MOST_BYTES // 2**20} MiB at most"
# The TOML parser takes quadratic time over a key with very many dots.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]{0,99}+"|'[^'\n]{0,99}+')[ \t]*+){200}""")


class Model(Frozen):
    """What a model file holds.

    Parameters
    ----------
    queue : PriorityQueue
    slas : sequence of SLA
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}
        The unit of every time in the queue and the SLAs, and of every result.
    caution : str, optional
        Why the model's answers are not to be trusted. `fit` sets it, the file keeps it, and `load` warns of it.
    checked_loads : pair of float, optional
        The lightest and the heaviest load at which the model was found to hold. The commands warn outside them.

    Attributes
    ----------
    queue, time_unit, caution, checked_loads
        As given.
    slas : tuple of SLA
        In the order of their classes, each naming its class if that has a name.
    """

    queue: PriorityQueue
    slas: tuple[SLA, ...]
    time_unit: str
    caution: str | None = None
    checked_loads: tuple[float, float] | None = None

    def __init__(
        self,
        queue: PriorityQueue,
        slas: Sequence[SLA] = (),
        time_unit: str = "s",
        *,
        caution: str | None = None,
        checked_loads: Reals | None = None,
    ) -> None:
        check_queue(queue)
        if caution is not None:
            if not isinstance(caution, str) or not caution.strip():
                raise ModelError(f"caution must be text that is not blank, not {brief(caution)}")
            self._set(caution=caution)
        if checked_loads is not None:
            loads = tuple(map(float, each(checked_loads, "checked_loads", positive)))
            if len(loads) != 2 or loads[0] > loads[1]:
                raise ModelError("checked_loads must be two loads, the lighter one first")
            self._set(checked_loads=loads)
        ordered = _by_class(queue, check_slas(slas)) if slas else ()
        unit = units.time_unit(time_unit, "time_unit")
        if queue.schedule is not None:
            queue = queue._replace(schedule=in_unit(queue.schedule, float(units.SECONDS[unit])))
        self._set(queue=queue, slas=ordered, time_unit=unit)

    @classmethod
    def from_dict(cls, d: Mapping[str, object]) -> "Model":
        """Build a model from a dictionary with the keys of a model file."""
        queue, slas, unit, provenance = read_model(d)
        return cls(queue, slas, unit, **provenance)

    def to_dict(self) -> dict[str, Cell]:
        """Return the dictionary from which `from_dict` builds an equal model."""
        return write_model(self.queue, self.slas, self.time_unit, provenance_of(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model atomically, as TOML or JSON by the name's suffix, replacing any file there."""
        write_atomically(path, encode(self, path))

    def plot(
        self,
        kind: str = "sf",
        ax: "Axes | None" = None,
        *,
        classes: Collection[ClassKey] | None = None,
        time: str | None = None,
        method: str = "auto",
        seed: Whole = 0,
        budget: Real = BUDGET,
    ) -> "Axes":
        """Draw the queue against its SLAs, in its unit of time, and return the axes.

        Parameters
        ----------
        kind : {"sf", "load", "cdf", "pdf"}
            The tail marks each SLA and the percentile that `check` finds. "load" draws what the SLAs limit against the
            load, and marks the largest load that meets them.
        ax : matplotlib.axes.Axes, optional
            For "load" it gets the SLA that sets the largest load, while a new figure has a panel for each kind of SLA.
        classes, method, seed, budget
            As for `PriorityQueue.plot`.
        time : str, optional
            As for `PriorityQueue.plot`. By default, a tail or a load plot is of the time that the SLAs limit.
        """
        from .._planning.pictures.choosing import draw

        return draw(subject_of(self, method, seed, budget)._replace(classes=classes), kind, ax, time)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.queue, self.slas, self.time_unit))

    def __repr__(self) -> str:
        more = "".join(f", {key}={value!r}" for key, value in provenance_of(self).items())
        return f"Model({self.queue!r}, {list(self.slas)!r}, time_unit={self.time_unit!r}{more})"

    def _repr_html_(self) -> str:
        notes = [f"Times are in {self.time_unit}.", *(f"SLA for {s}" for s in self.slas)]
        return as_html(model_table(description_of(self.queue), [*notes, *filter(None, [self.caution])]))


def _by_class(queue: PriorityQueue, slas: Sequence[SLA]) -> tuple[SLA, ...]:
    """Put the SLAs on all classes first, and the others in the order of their classes, by name where there is one."""
    on_all = [sla for sla in slas if sla.job_class is None]
    placed = [(description_of(queue).index(sla.job_class), sla) for sla in slas if sla.job_class is not None]
    placed.sort(key=lambda pair: pair[0])
    return (*on_all, *(moved_to(queue.classes[k].name or k + 1, sla) for k, sla in placed))


def subject_of(model: Model, method: str = "auto", seed: Whole = 0, budget: Real = BUDGET) -> "Subject":
    """Return a model as its pictures take it."""
    from .._planning.pictures.subject import Subject

    return Subject(model.queue, model.slas, model.time_unit, method, seed, budget, caution=model.caution)


def provenance_of(model: Model) -> dict[str, Cell]:
    """Return what a model knows of its fit, as arguments of `Model`."""
    return {key: value for key in PROVENANCE if (value := getattr(model, key)) is not None}


def encode(model: Model, path: str | os.PathLike[str], comment: Sequence[str] = ()) -> bytes:
    """Return the content of a model's file, as TOML or JSON by the name's suffix."""
    from .toml_writer import dump_toml

    data = model.to_dict()
    with located(f"cannot save {path}"):
        suffix = model_suffix(path)
        text = json.dumps(data, indent=2) + "\n" if suffix == ".json" else dump_toml(data, comment)
        content = text.encode(errors="replace")
        if len(content) > MOST_BYTES:
            raise ModelError(f"{_TOO_LARGE}; use fewer empirical values")
        if Model.from_dict(_parse(content, suffix)) != model:  # what is saved must open again
            raise ModelError("it would not be read back unchanged")
    return content


def model_suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".toml", ".json"):
        raise ModelError("the name of a model file must end in .toml or .json")
    return suffix


def _without_repeats(pairs: list[tuple[str, Cell]]) -> dict[str, Cell]:
    table: dict[str, Cell] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def _decode(content: bytes) -> tuple[str, bool]:
    """Return the text, and whether its encoding had to be guessed."""
    try:
        text, guessed = repair(content.decode(detect_encoding(content), "surrogateescape"))
    except UnicodeDecodeError:
        raise ModelError("it is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8") from None
    if "\0" in text:
        raise ModelError("it is a binary file, not a model in TOML or JSON")
    text = re.sub(r"(?m)^[ \t\xa0]*[\w-]++[ \t\xa0]*=[ \t\xa0]*", lambda key: key[0].replace("\xa0", " "), text)
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a"), guessed


def _parse(content: bytes, suffix: str) -> Cell:
    text, guessed = _decode(content)
    if not guessed:
        return _parse_text(text, suffix)
    try:
        data = _parse_text(text, suffix)
    except ModelError as problem:
        # The second byte of a Japanese or Chinese character may be a backslash, which then breaks the text.
        raise ModelError(
            "its encoding is not UTF-8; it may be cp932 (Shift JIS), GBK or Big5. Save it as UTF-8. "
            f"Read as Windows-1252, {problem}"
        ) from None
    note = "a model file is not UTF-8, and was read as Windows-1252; if a name looks wrong, save it as UTF-8"
    warnings.warn(note, UnicodeWarning, stacklevel=3)
    return data


def _line_at_fault(text: str, problem: ValueError) -> str:
    """Return the line that a parser's error names, and a hint if its fault is a usual one."""
    named = re.search(r"line (\d+)", str(problem))
    lines = text.split("\n")
    if named is None or int(named[1]) > len(lines):
        return ""
    line = lines[int(named[1]) - 1]
    quoted = f": {line.strip()[:70]!r}"
    if re.search(r"[“”„‘’]|=\s*[\d.]*\s*[a-zµ/]", quoted):
        return f"{quoted}. Text, and numbers with units, need straight quotes"
    return quoted


def _parse_text(text: str, suffix: str) -> Cell:
    is_json = text.lstrip().startswith("{") or (suffix == ".json" and not re.match(r"\s*(#|\w+\s*=|\[\[)", text))
    try:
        if is_json:
            return json.loads(text, object_pairs_hook=_without_repeats)
        if _ENDLESS_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except ModelError:
        raise
    except RecursionError:
        raise ModelError("it is nested too deeply") from None
    except ValueError as problem:
        language = "JSON" if is_json else "TOML"
        raise ModelError(f"it is not valid {language}: {problem}{_line_at_fault(text, problem)}") from None


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file, in TOML or JSON. Nothing in it is ever run as code.

    Raises
    ------
    ModelError
        If the file cannot be read or is wrong. The message names the file, the class and the key.

    Warns
    -----
    FitWarning
        If the model has a caution.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError("load needs the path of a file; for a dictionary use Model.from_dict")
    with located(os.fspath(path)):
        try:
            with open(path, "rb") as file:
                content = file.read(MOST_BYTES + 1)
        except OSError as problem:
            raise ModelError(problem.strerror or str(problem)) from problem
        if len(content) > MOST_BYTES:
            raise ModelError(_TOO_LARGE)
        model = Model.from_dict(_parse(content, Path(path).suffix.lower()))
    if model.caution is not None:
        warnings.warn(printable(f"{os.fspath(path)}: {model.caution}"), FitWarning, stacklevel=2)
    return model
