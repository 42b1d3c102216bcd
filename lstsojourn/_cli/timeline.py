"""The timeline command."""

from .._description.headlines import headline_of
from .._io.model import Model
from .._queues.queue import description_of
from .._queues.timeline import Timeline, timeline_figure
from .command import Command, Options, option
from .logs import add_log
from .models import add_method, add_model, add_percentiles, how, percentiles, read_model
from .output import add_formats, emit, prints_text, say


def draw(table: Timeline, model: Model, path: str) -> None:
    from .._plotting.style import save

    save(timeline_figure(table, model.slas, model.time_unit), path)


def _timeline(options: Options) -> None:
    if options.plot:
        from .._plotting.style import picture_format

        picture_format(options.plot)
    model = read_model(options)
    table = model.queue.timeline(percentiles(options), time=options.of, **how(options))
    emit(options, table, headline_of(description_of(model.queue)), model.time_unit)
    if options.plot:
        draw(table, model, options.plot)
        if prints_text(options):
            say(f"Wrote {options.plot}.")


TIMELINE = Command(
    "timeline",
    "show each step of a schedule, and when a backlog is gone",
    ["spike.toml --plot spike.png", "day.toml --of waiting --percentiles 80,95 --csv"],
    [
        add_model,
        option(
            "--of",
            default="sojourn",
            choices=["sojourn", "waiting"],
            help="the time whose mean and percentiles are shown (default: %(default)s)",
        ),
        option("--plot", metavar="FILE", help="draw the work, the line, the percentiles and the losses"),
        add_percentiles,
        add_method,
        add_formats,
        add_log,
    ],
    _timeline,
    "The model must have a schedule.",
    notes_a_collapse=True,
)
