"""The compare command."""

from collections.abc import Sequence

from .._core.errors import ModelError, located, without_collapse_warnings
from .._description.callers import BALANCERS
from .._description.description import Description
from .._description.disciplines import discipline_names
from .._description.headlines import servers_in_words
from .._io.model import Model, subject_of
from .._io.values import choice
from .._planning.compare import How, draw_comparison, side_by_side
from .._planning.slowdown import require_steady
from .._planning.variants import Variants, variants_of
from .._queues.queue import description_of
from .command import Command, Options, option
from .logs import add_log
from .models import add_method, add_model, add_percentiles, how, percentiles, read_model
from .output import add_formats, add_html, emit, prints_text, say
from .service import naming_the_triggers, with_caller_in_words


def _names(what: str, text: str | None, valid: Sequence[str]) -> list[str] | None:
    if text is None:
        return None
    return [choice(what, word, valid) for word in (valid if text == "all" else text.split(","))]


def _variants(model: Model, options: Options) -> Variants:
    disciplines = _names("discipline", options.disciplines, discipline_names())
    balancers = _names("balancer", options.balancers, BALANCERS)
    if options.callers is None:
        return variants_of(model.queue, disciplines, balancers, None)
    if disciplines or balancers:
        raise ModelError("compare one thing at a time: give --disciplines, --balancers or --caller")
    queues = {}
    for text in options.callers:
        with located(f"--caller {text}"), naming_the_triggers():
            classes = [with_caller_in_words(member, text, model.time_unit) for member in model.queue.classes]
            queues[text] = model.queue._replace(classes=classes)
    return Variants("caller", queues)


def _heading(description: Description, options: Options) -> str:
    servers = servers_in_words(description.servers)
    if description.replicas > 1:
        servers = f"{description.replicas:,} replicas of {servers}"
        if options.balancers is None:
            servers += f" ({description.balancer})"
    if description.has_users:
        return f"Sojourn times on {servers}, with a fixed number of users."
    if description.unlimited_servers:
        return f"Sojourn times on {servers}."
    if description.schedule is None:
        return f"Sojourn times on {servers}, at load {description.load:.6g}."
    return f"Sojourn times at an offered load of {description.load:.6g} on average. {description.timetable.headline()}"


def _compare(options: Options) -> None:
    pictures = list(filter(None, (options.plot, options.slowdown)))
    if pictures:
        from .._planning.pictures.variants import mark_slas
        from .._plotting.look import Look
        from .._plotting.style import add_unit, new_figure, picture_format, save

        for path in pictures:
            picture_format(path)
    model = read_model(options)
    description = description_of(model.queue)
    if options.slowdown:
        require_steady(description)
    table = side_by_side(_variants(model, options), percentiles(options), How(**how(options)))
    if options.html:
        from .._pages import composing
        from .pages import occasion, write

        write(options, composing.of_a_comparison(occasion(options, model), table))
    emit(options, table, _heading(description, options), model.time_unit)
    if options.plot:
        figure, (ax,) = new_figure()
        with without_collapse_warnings():  # the table has warned, and named the variants
            draw_comparison(table, "sf", ax, None, Look(unit=model.time_unit))
        mark_slas(ax, subject_of(model), table.queues.values())
        save(figure, options.plot)
    if options.slowdown:
        figure, axes = new_figure(columns=2, size=(9, 3.8))
        for statistic, ax in zip(("mean", 99), axes, strict=True):
            add_unit(table.plot_slowdown(statistic, ax).xaxis, model.time_unit)  # type: ignore[arg-type]
        save(figure, options.slowdown)
    if pictures and prints_text(options):
        say(f"Wrote {' and '.join(pictures)}.")


COMPARE = Command(
    "compare",
    "put several disciplines, balancers or callers side by side",
    [
        "model.toml --disciplines fcfs,ps,srpt --plot tails.png --slowdown slowdown.png",
        "pods.toml --balancers all",
        "pods.toml --deadline 1s --caller retries=0 --caller retries=2,cancel",
        "--log access.log --servers 4",
    ],
    [
        add_model,
        option(
            "--disciplines",
            metavar="D,D,...",
            help="their names, or all (default: the model's own, fcfs, ps, sjf and srpt)",
        ),
        option("--balancers", metavar="B,B,...", help="their names, or all, in place of disciplines"),
        option(
            "--caller",
            dest="callers",
            action="append",
            metavar="CHANGES",
            help="one of the callers to compare: none, or changes such as deadline=2s,retries=1,cancel; repeatable",
        ),
        option("--plot", metavar="FILE", help="draw the tail of an arbitrary job under each"),
        option("--slowdown", metavar="FILE", help="draw the mean and p99 of the slowdown against a job's size"),
        add_percentiles,
        add_method,
        add_formats,
        add_html,
        add_log,
    ],
    _compare,
    notes_a_collapse=True,
)
