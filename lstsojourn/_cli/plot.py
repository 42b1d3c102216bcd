"""The plot command."""

import argparse
from typing import TYPE_CHECKING

from .._core.errors import ModelError, one_of, without_collapse_warnings
from .._description.outcomes import LOST
from .._io.model import Model, subject_of
from .._planning.sla import MEAN
from .._queues.queue import solver_of
from .command import Command, Options, option
from .models import add_method, add_model, how, job_classes, numbers, read_model, warn_if_unchecked
from .output import complain, say
from .risks import swept_risk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._planning.pictures.subject import Subject

_COUNTS = {"number-in-system": "sojourn", "number-waiting": "waiting"}
_KINDS = ["pdf", "cdf", "sf", "load"]


class _NoteGiven(argparse.Action):
    """Stores a value, and that it was given rather than left to its default."""

    def __call__(self, parser: object, namespace: object, values: object, option_string: str | None = None) -> None:
        vars(namespace).update({self.dest: values, f"{self.dest}_given": True})


def _kind(word: str) -> str:
    try:
        return one_of("kind", word, _KINDS)
    except ModelError as problem:
        raise argparse.ArgumentTypeError(str(problem)) from None


def _time_asked(options: Options) -> str | None:
    """Return None where the SLAs may choose."""
    return options.of.replace("-", "_") if hasattr(options, "of_given") else None


def _against_load(model: Model, subject: "Subject", options: Options) -> "Figure":
    from .._planning.pictures.loads import Panel, load_figure, loads_to_draw, panels_for

    if options.of not in ("sojourn", "waiting"):
        raise ModelError("--kind load draws sojourn times or waits only")
    panels = panels_for(subject, _time_asked(options))
    if options.percentile:
        statistic = options.percentile
        if statistic not in (MEAN, LOST):
            statistic = numbers(statistic, "--percentile")[0]
        limited = [panel for panel in panels if panel.shows(Panel(panel.time, statistic).as_sla())]
        panels = limited or [Panel(options.of, statistic)]
    loads = loads_to_draw(subject)
    with without_collapse_warnings():
        figure = load_figure(subject, panels=panels)
    warn_if_unchecked(model, *loads)
    swept = swept_risk(model.queue, loads, options)
    if swept.risk.collapse is not None:
        complain("warning", swept.warning)
    return figure


def _distribution(subject: "Subject", options: Options) -> "Figure":
    from .._planning.pictures.tails import draw_distribution, tail_figure
    from .._plotting.style import new_figure
    from .._plotting.titles import add_to_title
    from .._queues.pictures import draw_counts

    if options.kind == "sf" and options.of not in _COUNTS:
        return tail_figure(subject, _time_asked(options))
    figure, (ax,) = new_figure()
    if options.of in _COUNTS:
        solver = solver_of(subject.queue)
        kind = "pmf" if options.kind == "pdf" else options.kind
        with subject.answering() as method:
            draw_counts(solver, _COUNTS[options.of], solver.chosen(subject.classes), kind, ax, method)
        add_to_title(ax, subject.warning)
    else:
        draw_distribution(subject, options.kind, ax, _time_asked(options))
    return figure


def _plot(options: Options) -> None:
    from .._plotting.style import picture_format, save
    from .._plotting.titles import is_exact

    picture_format(options.output)
    model = read_model(options)
    subject = subject_of(model, **how(options))._replace(classes=job_classes(model.queue, options.classes))
    figure = _against_load(model, subject, options) if options.kind == "load" else _distribution(subject, options)
    save(figure, options.output)
    say(f"Wrote {options.output}")
    if all(map(is_exact, figure.axes)):
        say("Its curves are exact, not simulated.")


PLOT = Command(
    "plot",
    "draw densities, CDFs, tails, or a percentile against load",
    ["model.toml -o tails.png", "--rates 2,3,4,5,6,7 --mu 30 --kind pdf --classes 2,4,6 -o densities.pdf"],
    [
        add_model,
        option(
            "-o",
            "--output",
            default="lstsojourn-plot.png",
            metavar="FILE",
            help="PNG, SVG or PDF (default: %(default)s)",
        ),
        option("--kind", default="sf", choices=_KINDS, type=_kind, help="(default: sf, the tail)"),
        option(
            "--of",
            default="sojourn",
            action=_NoteGiven,
            choices=["sojourn", "waiting", "completion", "busy-period", *_COUNTS],
            metavar="WHAT",
            help="sojourn, waiting, completion, busy-period, number-in-system or number-waiting (default: what the "
            "SLAs limit, or sojourn)",
        ),
        option("--classes", metavar="C,C,...", help="names or positions (default: all that are stable)"),
        option(
            "--percentile",
            metavar="P",
            help="for --kind load; it may be mean or lost (default: a panel for each that the SLAs have, or 99)",
        ),
        add_method,
    ],
    _plot,
)
