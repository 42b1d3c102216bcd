"""The commands that describe a model as it is: report, check and simulate."""

from .._core.errors import ModelError, UnstableError
from .._core.table import Cell, Table
from .._io.model import Model
from .._io.schema import located
from .._io.units import quantity
from .._planning.check import check
from .._planning.sla import terms_of
from .._queues.queue import description_of
from .._simulation.result import Simulation, judged_interval
from .._simulation.run import simulate
from .command import Command, Options, option
from .models import add_model, add_percentiles, percentiles, read_model, require_slas
from .output import add_formats, emit


def _report(options: Options) -> None:
    model = read_model(options)
    summary = model.queue.summary(percentiles(options))
    try:
        slas = check(model.queue, model.slas) if model.slas else None
    except ModelError:
        if not any(None in row for row in summary.rows):
            raise
        slas = None  # the summary says that two moments do not fix a percentile
    emit(options, summary, description_of(model.queue).headline(), model.time_unit, slas)


def _check(options: Options) -> int:
    model = read_model(options)
    require_slas(model)
    table = check(model.queue, model.slas)
    missed = sum(not row[-1] for row in table.rows)
    verdict = "Every SLA is met." if table.met else f"MISSED: {missed} of {len(table.rows)} SLAs."
    emit(options, table, verdict, model.time_unit)
    return 0 if table.met else 1


class _SimulatedSLAs(Table):
    def to_dict(self) -> dict[str, Cell]:
        return {"slas": super().to_dict()["rows"]}


def _simulated_slas(model: Model, result: Simulation) -> Table:
    rows: list[list[Cell]] = []
    for sla in model.slas:
        name = "all" if sla.job_class is None else str(sla.job_class)
        try:
            interval, reliable = judged_interval(result, sla.time, sla.job_class, sla.percentile / 100)
        except UnstableError:
            rows.append([name, terms_of(sla).text(6), None, None, None, "missed"])
            continue
        verdict = "met" if interval.high <= sla.within else "missed" if interval.low > sla.within else None
        rows.append([name, terms_of(sla).text(6), *interval, verdict if verdict and reliable else "undecided"])
    return _SimulatedSLAs(["class", "sla", "estimate", "low", "high", "verdict"], rows)


def _simulate(options: Options) -> int:
    model, levels = read_model(options), percentiles(options)
    if options.plot:
        from .._plotting.style import add_unit, new_figure, picture_format, save

        picture_format(options.plot)
    with located("--jobs"):
        jobs = quantity(options.jobs, 0, "s")
    result = simulate(model.queue, float(jobs), seed=options.seed, replications=options.replications)
    heading = f"{description_of(model.queue).headline()} Simulated {result.jobs:,} jobs with seed {result.seed}."
    slas = _simulated_slas(model, result) if model.slas else None
    emit(options, result.summary(levels), heading, model.time_unit, slas, seed=result.seed, jobs=result.jobs)
    if options.plot:
        figure, (ax,) = new_figure()
        add_unit(result.plot("sf", ax).xaxis, model.time_unit)
        save(figure, options.plot)
    return int(slas is not None and any(row[-1] == "missed" for row in slas.rows))


REPORT = Command(
    "report",
    "print each class's load, mean and percentiles",
    ["--rates 2,3,4,5,6,7 --mu 30", "model.toml --percentiles 50,99,99.9 --json"],
    [add_model, add_percentiles, add_formats],
    _report,
)
CHECK = Command(
    "check",
    "test the SLAs, and exit with status 1 if one is missed",
    ["model.toml", 'model.toml --sla "voice: p99 <= 50ms"'],
    [add_model, add_formats],
    _check,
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
)
