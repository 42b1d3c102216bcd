"""The plot command."""

import argparse
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._answers.method import answering
from .._core.errors import ModelError, one_of, without_collapse_warnings
from .._core.numbers import Real
from .._description.outcomes import LOST
from .._io.model import Model
from .._planning.sla import MEAN, terms_of
from .._planning.sweep import sweep
from .._queues.queue import description_of, solver_of
from .command import Command, Options, option
from .models import add_method, add_model, how, job_classes, numbers, read_model, warn_if_unchecked
from .output import complain, say
from .risks import risk_in, swept_risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COUNTS = {"number-in-system": "sojourn", "number-waiting": "waiting"}
_EXACT_LOADS = np.linspace(0.02, 0.98, 33).tolist()
# Each of these costs a simulation, and one nearer to 1 would spend the budget and still be in doubt.
_SIMULATED_LOADS = [0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95]
# A queue that loses jobs has a steady state at these loads too.
_OVERLOADS = [1.0, 1.05, 1.1, 1.2, 1.3, 1.4, 1.5]
# A schedule has peaks far above its mean load, and each point is dear. So these multiples of its own load are drawn.
_AROUND_A_SCHEDULE = [0.25, 0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2]
# Users never overload the servers, so these multiples of their number are drawn.
_AROUND_USERS = [0.1, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0]
_KINDS = ["pdf", "cdf", "sf", "load"]
_MOST_PANELS = 4
#: A time, and a percentile or a word such as "mean".
_Panel: TypeAlias = tuple[str, Real | str]


class _NoteGiven(argparse.Action):
    """Stores a value, and that it was given rather than left to its default."""

    def __call__(self, parser: object, namespace: object, values: object, option_string: str | None = None) -> None:
        vars(namespace).update({self.dest: values, f"{self.dest}_given": True})


def _kind(word: str) -> str:
    try:
        return one_of("kind", word, _KINDS)
    except ModelError as problem:
        raise argparse.ArgumentTypeError(str(problem)) from None


def _panels(model: Model, options: Options) -> list[_Panel]:
    """Return what to draw against the load: what is asked for, or else what the SLAs limit."""
    if options.of not in ("sojourn", "waiting"):
        raise ModelError("--kind load draws sojourn times or waits only")
    if options.percentile:
        if options.percentile in (MEAN, LOST):
            return [(options.of, options.percentile)]
        return [(options.of, numbers(options.percentile, "--percentile")[0])]
    slas = [sla for sla in model.slas if sla.percentile != LOST or solver_of(model.queue).description.has_losses]
    slas = [sla for sla in slas if sla.time == options.of or not hasattr(options, "of_given")]
    limited: list[_Panel] = [(sla.time, terms_of(sla).statistic) for sla in slas]
    return list(dict.fromkeys(limited))[:_MOST_PANELS] or [(options.of, 99)]


def _against_load(model: Model, options: Options, panels: list[_Panel], axes: "list[Axes]") -> None:
    from .._plotting.style import add_unit

    solver = solver_of(model.queue)
    classes = job_classes(model.queue, options.classes)
    with answering(**how(options), executor=None) as method:
        loads = _SIMULATED_LOADS if method.simulates(solver) else _EXACT_LOADS
    if solver.description.has_users:
        loads = [factor * description_of(model.queue).useful_load for factor in _AROUND_USERS]
    elif model.queue.schedule is not None:
        loads = [factor * description_of(model.queue).useful_load for factor in _AROUND_A_SCHEDULE]
    elif solver.description.has_losses:
        loads = [*loads, *_OVERLOADS]
    sweeps = {}
    for time in dict.fromkeys(time for time, _ in panels):
        levels = [level for own, level in panels if own == time and not isinstance(level, str)]
        with without_collapse_warnings():
            sweeps[time] = sweep(model.queue, loads, percentiles=levels, time=time, **how(options))
    warn_if_unchecked(model, *loads)
    swept = swept_risk(model.queue, loads, options)
    if swept.risk.collapse is not None:
        complain("warning", swept.warning)
        for ax in axes:
            ax.set_title(swept.title, fontsize="medium")
    for (time, statistic), ax in zip(panels, axes, strict=True):
        sweeps[time].plot(statistic, ax, classes=classes, slas=model.slas)
        if statistic != LOST:
            add_unit(ax.yaxis, model.time_unit)


def _distribution(model: Model, options: Options, classes: list[int | str] | None, ax: "Axes") -> None:
    from .._plotting.look import Look
    from .._plotting.style import add_unit
    from .._queues.pictures import draw_counts, draw_times

    solver = solver_of(model.queue)
    with answering(**how(options), executor=None) as method:
        chosen = solver.chosen(classes)
        if options.of in _COUNTS:
            kind = "pmf" if options.kind == "pdf" else options.kind
            draw_counts(solver, _COUNTS[options.of], chosen, kind, ax, method)
        else:
            time = options.of.replace("-", "_")
            drawn = draw_times(solver, time, chosen, options.kind, ax, method, Look(spreads_densities=True))
            add_unit(drawn.xaxis, model.time_unit)
    can_collapse = risk_in(model.queue, options).collapse is not None
    if model.queue.schedule is not None:
        title = "Over all steps of the schedule"
        ax.set_title(f"{title}: the service can collapse" if can_collapse else title)
    elif can_collapse:
        ax.set_title("While the service is calm: it can collapse")


def _plot(options: Options) -> None:
    from .._plotting.style import new_figure, picture_format, save

    picture_format(options.output)
    model = read_model(options)
    classes = job_classes(model.queue, options.classes)
    panels = _panels(model, options) if options.kind == "load" else []
    if len(panels) > 1:
        figure, axes = new_figure(columns=len(panels), size=(5 * len(panels), 4))
    else:
        figure, axes = new_figure()
    if panels:
        _against_load(model, options, panels, axes)
    else:
        _distribution(model, options, classes, axes[0])
    save(figure, options.output)
    say(f"Wrote {options.output}")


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
            help="sojourn (the default), waiting, completion, busy-period, number-in-system or number-waiting",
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
