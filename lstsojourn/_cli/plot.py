"""The plot command."""

import numpy as np

from .._core.errors import ModelError
from .._planning.sweep import sweep
from .command import Command, Options, option
from .models import add_model, job_classes, numbers, read_model
from .output import say

_COUNTS = {"number-in-system": "number_in_system", "number-waiting": "number_waiting"}


def _plot(options: Options) -> None:
    from .._plotting.counts import plot_counts
    from .._plotting.curves import plot_times
    from .._plotting.style import new_figure, picture_format, save

    picture_format(options.output)
    model = read_model(options)
    queue, unit, classes = model.queue, model.time_unit, job_classes(model.queue, options.classes)
    figure, (ax,) = new_figure()
    if options.kind == "load":
        if options.of != "sojourn":
            raise ModelError("--kind load draws sojourn times only; leave out --of")
        promised = next((sla._percentile for sla in model.slas if sla.time == "sojourn"), 99)
        level = numbers(options.percentile, "--percentile")[0] if options.percentile else promised
        sweep(queue, np.linspace(0.02, 0.98, 33).tolist(), percentiles=[level])._plot(
            None, ax, classes, model.slas, unit
        )
    elif options.of in _COUNTS:
        counts = [getattr(queue, _COUNTS[options.of])(c) for c in queue._chosen(classes)]
        plot_counts(counts, "pmf" if options.kind == "pdf" else options.kind, ax)
    else:
        plot_times(
            [queue._time(options.of.replace("-", "_"), c) for c in queue._chosen(classes)], options.kind, ax, unit=unit
        )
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
