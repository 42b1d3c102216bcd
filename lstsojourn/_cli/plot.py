"""The plot command."""

import numpy as np

from .._core.errors import ModelError
from .._planning.sla import terms_of
from .._planning.sweep import sweep
from .._queues.queue import solver_of
from .._solvers.solver import COUNTS
from .command import Command, Options, option
from .models import add_model, job_classes, numbers, read_model
from .output import say

_COUNTS = {"number-in-system": "sojourn", "number-waiting": "waiting"}


def _plot(options: Options) -> None:
    from .._plotting.counts import plot_counts
    from .._plotting.style import add_unit, new_figure, picture_format, save

    picture_format(options.output)
    model = read_model(options)
    queue, unit, classes = model.queue, model.time_unit, job_classes(model.queue, options.classes)
    figure, (ax,) = new_figure()
    if options.kind == "load":
        if options.of != "sojourn":
            raise ModelError("--kind load draws sojourn times only; leave out --of")
        promised = next((terms_of(sla).percentile for sla in model.slas if sla.time == "sojourn"), 99)
        level = numbers(options.percentile, "--percentile")[0] if options.percentile else promised
        curves = sweep(queue, np.linspace(0.02, 0.98, 33).tolist(), percentiles=[level])
        add_unit(curves.plot(None, ax, classes=classes, slas=model.slas).yaxis, unit)
    elif options.of in _COUNTS:
        solver, time = solver_of(queue), _COUNTS[options.of]
        counts = [(solver.count(time, k), solver.description.title(k)) for k in solver.chosen(classes)]
        plot_counts(counts, COUNTS[time], "pmf" if options.kind == "pdf" else options.kind, ax)
    else:
        add_unit(queue.plot(options.kind, ax, classes=classes, time=options.of.replace("-", "_")).xaxis, unit)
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
        option("--percentile", metavar="P", help="for --kind load (default: the first SLA's, or 99)"),
    ],
    _plot,
)
