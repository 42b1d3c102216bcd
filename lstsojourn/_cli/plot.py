"""The plot command."""

import numpy as np

from .._answers.method import answering
from .._core.errors import ModelError
from .._description.outcomes import LOST
from .._planning.sla import MEAN, terms_of
from .._planning.sweep import sweep
from .._queues.queue import solver_of
from .command import Command, Options, option
from .models import add_method, add_model, how, job_classes, numbers, read_model, warn_if_unchecked
from .output import say

_COUNTS = {"number-in-system": "sojourn", "number-waiting": "waiting"}
_EXACT_LOADS = np.linspace(0.02, 0.98, 33).tolist()
# Each of these costs a simulation, and one nearer to 1 would spend the budget and still be in doubt.
_SIMULATED_LOADS = [0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95]
# A queue that loses jobs has a steady state at these loads too.
_OVERLOADS = [1.0, 1.05, 1.1, 1.2, 1.3, 1.4, 1.5]


def _plot(options: Options) -> None:
    from .._plotting.style import add_unit, new_figure, picture_format, save
    from .._queues.pictures import draw_counts

    picture_format(options.output)
    model = read_model(options)
    queue, unit, classes = model.queue, model.time_unit, job_classes(model.queue, options.classes)
    figure, (ax,) = new_figure()
    solver = solver_of(queue)
    if options.kind == "load":
        if options.of != "sojourn":
            raise ModelError("--kind load draws sojourn times only; leave out --of")
        drawable = [sla for sla in model.slas if sla.percentile != LOST or solver.description.has_losses]
        promised = next((terms_of(sla).statistic for sla in drawable if sla.time == "sojourn"), 99)
        if options.percentile:
            promised = (
                options.percentile
                if options.percentile in (MEAN, LOST)
                else numbers(options.percentile, "--percentile")[0]
            )
        with answering(**how(options), executor=None) as method:
            loads = _SIMULATED_LOADS if method.simulates(solver) else _EXACT_LOADS
        loads = [*loads, *_OVERLOADS] if solver.description.has_losses else loads
        curves = sweep(queue, loads, percentiles=[] if isinstance(promised, str) else [promised], **how(options))
        warn_if_unchecked(model, *loads)
        add_unit(curves.plot(promised, ax, classes=classes, slas=model.slas).yaxis, unit)
    elif options.of in _COUNTS:
        with answering(**how(options), executor=None) as method:
            kind = "pmf" if options.kind == "pdf" else options.kind
            draw_counts(solver, _COUNTS[options.of], solver.chosen(classes), kind, ax, method)
    else:
        time = options.of.replace("-", "_")
        add_unit(queue.plot(options.kind, ax, classes=classes, time=time, **how(options)).xaxis, unit)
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
        option("--kind", default="sf", choices=["pdf", "cdf", "sf", "load"], help="(default: sf, the tail)"),
        option(
            "--of",
            default="sojourn",
            choices=["sojourn", "waiting", "completion", "busy-period", *_COUNTS],
            metavar="WHAT",
            help="sojourn (the default), waiting, completion, busy-period, number-in-system or number-waiting",
        ),
        option("--classes", metavar="C,C,...", help="names or positions (default: all that are stable)"),
        option(
            "--percentile",
            metavar="P",
            help="for --kind load; it may be mean or lost (default: the first SLA's, or 99)",
        ),
        add_method,
    ],
    _plot,
)
