"""The simulate command."""

import warnings
from typing import TYPE_CHECKING

from .._core.errors import AccuracyWarning, UnstableError, located
from .._core.figure import Figure
from .._core.numbers import Real
from .._core.table import Cell, Table
from .._core.units import quantity
from .._description.headlines import headline_of
from .._io.model import Model, subject_of
from .._planning.check import promises_of
from .._planning.sla import terms_of
from .._queues.queue import description_of
from .._queues.simulate import simulate
from .._queues.simulation import Simulation, answers_of, draw_simulation, figure_of
from .command import Command, Options, option
from .models import add_model, add_percentiles, percentiles, read_model
from .output import add_formats, emit

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


class _SimulatedSLAs(Table):
    def to_dict(self) -> dict[str, Cell]:
        return {"slas": super().to_dict()["rows"]}

    def _shown(self) -> Table:
        rows = []
        for name, terms, *figure, verdict in self.rows:
            if figure[0] is not None:
                figure = list(map(Figure(*figure).rounded, figure))
            rows.append([name, terms, *figure, verdict])
        return Table(["class", "SLA", *self.columns[2:]], rows)


def _verdict_on(figure: Figure, limit: Real) -> str:
    if figure.doubt:
        return "undecided"
    if figure.high <= limit:
        return "met"
    if figure.low > limit:
        return "missed"
    return "undecided"


def _simulated_slas(model: Model, result: Simulation) -> Table:
    rows: list[list[Cell]] = []
    for sla, promise in zip(model.slas, promises_of(model.queue, model.slas), strict=True):
        name = "all" if sla.job_class is None else str(sla.job_class)
        terms = terms_of(sla).text(6)
        try:
            figure = figure_of(result, *promise.statistic)
        except UnstableError:
            rows.append([name, terms, None, None, None, "missed"])
            continue
        rows.append([name, terms, figure.estimate, figure.low, figure.high, _verdict_on(figure, sla.within)])
    return _SimulatedSLAs(["class", "sla", "estimate", "low", "high", "verdict"], rows)


def _figure(model: Model, result: Simulation) -> "Canvas":
    """Draw the run against the SLAs or, without any, against the exact curves."""
    from .._planning.pictures.tails import tail_figure
    from .._plotting.look import Look
    from .._plotting.style import new_figure

    if model.slas:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the tables have warned
            return tail_figure(subject_of(model, seed=result.seed)._replace(answers=answers_of(result)))
    figure, (ax,) = new_figure()
    draw_simulation(result, "sf", ax, None, "sojourn", Look(unit=model.time_unit))
    return figure


def _simulate(options: Options) -> int:
    model = read_model(options)
    levels = percentiles(options)
    if options.plot:
        from .._plotting.style import picture_format, save

        picture_format(options.plot)
    with located("--jobs"):
        jobs = quantity(options.jobs, 0, "s")
    result = simulate(model.queue, float(jobs), seed=options.seed, replications=options.replications)
    heading = f"{headline_of(description_of(model.queue))} Simulated {result.jobs:,} jobs with seed {result.seed}."
    slas = _simulated_slas(model, result) if model.slas else None
    emit(
        options,
        result.summary(levels),
        heading,
        model.time_unit,
        slas,
        method="simulate",
        seed=result.seed,
        jobs=result.jobs,
    )
    if options.plot:
        save(_figure(model, result), options.plot)
    if slas is not None and any(row[-1] == "missed" for row in slas.rows):
        return 1
    return 0


SIMULATE = Command(
    "simulate",
    "simulate the model, with confidence intervals",
    ["model.toml --jobs 1000000 --seed 1", "model.toml --servers 4 --plot tails.png"],
    [
        add_model,
        option("--jobs", default="200000", metavar="N", help="jobs to record in each run (default: %(default)s)"),
        option("--seed", type=int, help="makes the run repeatable"),
        option("--replications", type=int, default=1, metavar="N", help="independent runs to pool (default: 1)"),
        option("--plot", metavar="FILE", help="draw the simulated tails over the exact ones"),
        add_percentiles,
        add_formats,
    ],
    _simulate,
    "It takes any law on any number of servers.",
    notes_a_collapse=True,
)
