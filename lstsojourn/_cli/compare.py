"""The compare command."""

from .._description.disciplines import discipline_names
from .._fitting.assumptions import servers_in_words
from .._io.values import choice
from .._planning.compare import compare
from .._planning.slowdown import require_steady
from .._queues.queue import description_of
from .command import Command, Options, option
from .logs import add_log
from .models import add_method, add_model, add_percentiles, how, percentiles, read_model
from .output import add_formats, emit, say


def _compare(options: Options) -> None:
    pictures = list(filter(None, (options.plot, options.slowdown)))
    if pictures:
        from .._plotting.style import add_unit, new_figure, picture_format, save

        for path in pictures:
            picture_format(path)
    model = read_model(options)
    description = description_of(model.queue)
    if options.slowdown:
        require_steady(description)
    names = None
    if options.disciplines is not None:
        words = discipline_names() if options.disciplines == "all" else options.disciplines.split(",")
        names = [choice("discipline", word, discipline_names()) for word in words]
    table = compare(model.queue, names, percentiles=percentiles(options), **how(options))
    heading = f"Sojourn times on {servers_in_words(description.servers)}, at load {description.load:.6g}."
    if description.schedule is not None:
        heading = f"Sojourn times at an offered load of {description.load:.6g} on average."
        heading += f" {description.timetable.headline()}"
    emit(options, table, heading, model.time_unit)
    if options.plot:
        figure, (ax,) = new_figure()
        add_unit(table.plot("sf", ax).xaxis, model.time_unit)
        save(figure, options.plot)
    if options.slowdown:
        figure, axes = new_figure(columns=2, size=(9, 3.8))
        for statistic, ax in zip(("mean", 99), axes, strict=True):
            table.plot_slowdown(statistic, ax).set_xlabel(f"size of the job ({model.time_unit})")  # type: ignore[arg-type]
        save(figure, options.slowdown)
    if pictures and not (options.json or options.csv):
        say(f"Wrote {' and '.join(pictures)}.")


COMPARE = Command(
    "compare",
    "put several disciplines side by side",
    ["model.toml --disciplines fcfs,ps,srpt --plot tails.png --slowdown slowdown.png", "--log access.log --servers 4"],
    [
        add_model,
        option(
            "--disciplines",
            metavar="D,D,...",
            help="their names, or all (default: the model's own, fcfs, ps, sjf and srpt)",
        ),
        option("--plot", metavar="FILE", help="draw the tail of an arbitrary job under each"),
        option("--slowdown", metavar="FILE", help="draw the mean and p99 of the slowdown against a job's size"),
        add_percentiles,
        add_method,
        add_formats,
        add_log,
    ],
    _compare,
)
