"""The figures that `lstsojourn figures` draws."""

from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from .._core.files import write_atomically
from .._plotting.style import save
from . import comparisons, field, inversion, queue_lengths, schedules, storms

FIGURES: dict[str, Callable[[], Figure]] = {
    "field-figure-1": field.figure_1,
    "field-distributions": field.distributions,
    "disciplines": comparisons.disciplines,
    "by-size": comparisons.sizes,
    "equal-means": comparisons.equal_means,
    "arrival-patterns": comparisons.arrival_patterns,
    "atoms": comparisons.atoms,
    "load-and-sla": comparisons.load_and_sla,
    "roster": schedules.roster,
    "spike": schedules.recovery,
    "retry-storm": storms.retry_storm,
    "queue-length-errors": queue_lengths.errors,
    "inversion-error": inversion.errors,
}


def draw_all(folder: Path, suffix: str = "png") -> Iterator[Path]:
    """Draw each figure into the folder, and yield its path. The user's style has no say, so that runs agree."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in FIGURES.items():
        with matplotlib.style.context(["default", {"svg.hashsalt": "lstsojourn", "axes.titlesize": "medium"}]):
            save(draw(), path := folder / f"{name}.{suffix}")
        yield path
    write_atomically(path := folder / "snyder-stewart-tables.txt", queue_lengths.tables_as_text().encode())
    yield path
