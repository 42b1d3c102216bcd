"""The fit command."""

import os
import sys
import textwrap
import warnings

from .._core.errors import FitWarning, ModelError, located
from .._core.files import write_atomically
from .._description.disciplines import discipline_names
from .._fitting.fit import ARRIVALS, NOT_STATED, fit
from .._fitting.laws import LAW_NAMES
from .._fitting.result import SheetFit, report_text, tables_of, verdict_of
from .._io.model import encode, model_suffix
from .command import Command, Options, Parser, option
from .logs import add_reading, reading_arguments, server_count
from .models import add_percentiles, percentiles
from .output import HEARD, add_html, add_latex, complain, print_json, print_latex, say, width


def _check_outputs(options: Options) -> None:
    """Refuse before the long work, not after it."""
    if options.output:
        with located(options.output):
            model_suffix(options.output)
    if options.plot:
        from .._plotting.style import picture_format

        picture_format(options.plot)
        if options.no_replay:
            raise ModelError("--plot draws the replay, so it cannot go with --no-replay")
    for path in filter(None, (options.output, options.plot, options.html)):
        if os.path.lexists(path) and not options.force:
            raise ModelError(f"{path} exists already: choose another name, or pass --force to replace it")
        if os.path.exists(path) and any(os.path.exists(log) and os.path.samefile(log, path) for log in options.logs):
            raise ModelError(f"{path} is one of the logs, and will not be replaced")
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise ModelError(f"cannot write {path}: there is no such folder")


def _add_formats(parser: Parser) -> None:
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print strict JSON")
    add_latex(formats)


def _fit(options: Options) -> None:
    _check_outputs(options)
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the report says all that, and more
        result = fit(
            options.logs,
            **reading_arguments(options),
            discipline=options.discipline,
            law="empirical" if options.law is None else options.law,
            arrivals=options.arrivals,
            servers=options.servers,
            percentiles=percentiles(options),
            replay=not options.no_replay,
        )
    if options.plot and isinstance(result, SheetFit):
        raise ModelError("--plot draws the replay, and a sheet of intervals has none. Use --plot with lstsojourn staff")
    if options.output:
        comment = [line for text in (*result.notes, result.verdict) for line in textwrap.wrap(text, 100)]
        write_atomically(options.output, encode(result.model, options.output, comment), overwrite=options.force)
    if options.plot:
        from .._plotting.style import new_figure, save

        figure, (ax,) = new_figure()
        result.plot("sf", ax)
        save(figure, options.plot)
    if options.html:
        from .._pages import composing
        from .pages import write

        write(options, composing.of_a_fit(result, HEARD.get(), options.typed))
    if options.json:
        print_json(result.to_dict())
    elif options.latex:
        print_latex(tables_of(result), verdict_of(result).headline, [*result.notes, result.verdict])
    else:
        print(report_text(result, width()))
        closing = ""
        if written := " and ".join(filter(None, (options.output, options.plot))):
            closing += f"Wrote {written}. "
        if not options.output:
            closing += "To save the model, add -o model.toml."
        say(closing)
    if result.trusted is False and (options.json or not sys.stdout.isatty()):  # a redirected report may go unread
        complain("warning", verdict_of(result).headline)


FIT = Command(
    "fit",
    "fit a model to request logs, and say whether to trust it",
    [
        "requests.csv -o model.toml",
        "access.log --servers 8 --arrivals bursty",
        "log.csv --time TIMESTAMP --service tokens --service-unit 0.5ms --busiest 1h",
    ],
    [
        option(
            "logs",
            nargs="+",
            metavar="LOG",
            help="a table, or the log of a well-known server or tool; - is standard input",
        ),
        option("-o", "--output", metavar="FILE", help="the model to write, .toml or .json"),
        option("--plot", metavar="FILE", help="draw the replayed tails over the predicted ones"),
        option("--force", action="store_true", help="replace files that exist"),
        option(
            "--servers",
            type=server_count,
            default=NOT_STATED,
            metavar="N",
            help=(
                "the servers that made the log (default: 1); give it to recover the service from response times. With "
                "--every, 'observed' estimates those on duty in each step"
            ),
        ),
        option(
            "--discipline",
            metavar="NAME",
            help=f"{', '.join(discipline_names())} (default: preemptive with --order, and else fcfs)",
        ),
        option("--law", metavar="NAME", help=f"the law of the service: {', '.join(LAW_NAMES)} (default: empirical)"),
        option("--arrivals", default="poisson", metavar="KIND", help=" or ".join(ARRIVALS) + " (default: poisson)"),
        option("--no-replay", action="store_true", help="skip the replay, which takes longest"),
        _add_formats,
        add_html,
        add_percentiles,
        add_reading,
    ],
    _fit,
    (
        "Several logs without a class column are one class each. If the log has response times, which include "
        "queueing, give --servers."
    ),
)
