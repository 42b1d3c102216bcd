"""The commands that describe a model as it is: report, check and simulate."""

from .._answers.verdicts import Verdict
from .._core.errors import ModelError, UnstableError, located
from .._core.figure import Figure
from .._core.frozen import with_fields
from .._core.numbers import Real
from .._core.table import Cell, Table
from .._core.units import quantity
from .._description.headlines import headline_of
from .._io.model import Model
from .._planning.check import check, promises_of
from .._planning.sla import terms_of
from .._queues.queue import description_of
from .._queues.simulate import simulate
from .._queues.simulation import Simulation, figure_of
from .command import Command, Options, option
from .logs import add_log
from .models import add_method, add_model, add_percentiles, how, percentiles, read_model, require_slas
from .output import add_formats, emit, say

_WHILE_CALM = "An SLA that is met holds only until a collapse."


def _report(options: Options) -> None:
    model = read_model(options)
    summary = model.queue.summary(percentiles(options), **how(options))
    slas = None
    if model.slas:
        try:
            slas = check(model.queue, model.slas, **how(options))
        except ModelError:
            if not any(None in row for row in summary.rows):  # or else the summary says why some figures are unknown
                raise
    if slas is not None and (collapse := slas.to_dict().get("collapse")):  # the summary tells of it
        slas = with_fields(slas, notes=(*(note for note in slas.notes if note not in collapse["notes"]), _WHILE_CALM))
    emit(options, summary, headline_of(description_of(model.queue)), model.time_unit, slas)
    if model.queue.schedule is not None and not (options.json or options.csv):
        say()
        say("For a table and a plot of the steps, use lstsojourn timeline.")


def _check(options: Options) -> int:
    model = read_model(options)
    require_slas(model)
    table = check(model.queue, model.slas, **how(options))
    if table.met:
        verdict = "Every SLA is met."
        if table.to_dict().get("collapse"):
            verdict = "Every SLA is met while the service is calm, but it can COLLAPSE."
        emit(options, table, verdict, model.time_unit)
        return 0
    rows = table.to_dict()["slas"]
    missed = [row for row in rows if not row["met"]]
    close = [row for row in rows if row.get("verdict") == Verdict.CLOSE]
    verdict = f"MISSED: {len(missed)} of {len(rows)} SLAs"
    if close:
        verdict += f", counting {len(close)} too close to call"
    emit(options, table, f"{verdict}.", model.time_unit)
    return 1


class _SimulatedSLAs(Table):
    def to_dict(self) -> dict[str, Cell]:
        return {"slas": super().to_dict()["rows"]}

    def _shown(self) -> Table:
        rows = []
        for name, terms, *figure, verdict in self.rows:
            if figure[0] is not None:
                figure = list(map(Figure(*figure).rounded, figure))
            rows.append([name, terms, *figure, verdict])
        return Table(self.columns, rows)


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


def _simulate(options: Options) -> int:
    model = read_model(options)
    levels = percentiles(options)
    if options.plot:
        from .._plotting.style import add_unit, new_figure, picture_format, save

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
        figure, (ax,) = new_figure()
        add_unit(result.plot("sf", ax).xaxis, model.time_unit)
        save(figure, options.plot)
    if slas is not None and any(row[-1] == "missed" for row in slas.rows):
        return 1
    return 0


REPORT = Command(
    "report",
    "print each class's load, mean and percentiles",
    ["--rates 2,3,4,5,6,7 --mu 30", "model.toml --percentiles 50,99,99.9 --json"],
    [add_model, add_percentiles, add_method, add_formats, add_log],
    _report,
    notes_a_collapse=True,
)
CHECK = Command(
    "check",
    "test the SLAs, and exit with status 1 if one is missed",
    ["model.toml", 'model.toml --sla "voice: p99 <= 50ms"', '--log access.log --servers 8 --sla "p99 <= 300ms"'],
    [add_model, add_method, add_formats, add_log],
    _check,
    notes_a_collapse=True,
)
SIMULATE = Command(
    "simulate",
    "simulate the model, with confidence intervals",
    ["model.toml --jobs 1000000 --seed 1", "model.toml --servers 4 --plot tails.png"],
    [
        add_model,
        option(
            "--jobs", default="200000", metavar="N", help="jobs to record in each replication (default: %(default)s)"
        ),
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
