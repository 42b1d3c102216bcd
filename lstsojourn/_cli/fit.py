"""The fit command."""

import os
import sys
import textwrap
import warnings

from .._core.errors import FitWarning, ModelError
from .._core.files import write_atomically
from .._fitting.fit import fit
from .._fitting.laws import LAW_NAMES
from .._fitting.result import report_text, verdict_of
from .._io.model import encode, model_suffix
from .._io.schema import located
from .command import Command, Options, Parser, option
from .models import add_percentiles, percentiles
from .output import complain, print_json, say, width

_FITTING = {
    "time": ("COLUMN", "the arrival time, by name or number (default: an obvious one)"),
    "service": ("COLUMN", "the service time, which must exclude queueing"),
    "job_class": ("COLUMN", "the class; 'none' ignores an obvious one"),
    "service_unit": ("UNIT", "what 1 in the service column stands for, such as ms or 0.5ms"),
    "order": ("A,B,...", "classes by falling priority"),
    "discipline": ("NAME", "preemptive (the default with --order), non-preemptive or fcfs (the default without)"),
    "law": ("NAME", ", ".join(LAW_NAMES) + " (default: empirical)"),
    "start": ("TIME", 'use the log from here: "2026-03-04 09:30", or 15min after it begins'),
    "end": ("TIME", "use the log up to here"),
    "busiest": ("LENGTH", "use the window of this length with the most arrivals, such as 1h"),
}
_READING = {
    "time_unit": ("UNIT", "the unit of a numeric time column"),
    "date_order": ("ORDER", "dmy, mdy or ymd, for dates such as 03/04/2026"),
    "decimal": ("MARK", "point or comma, for numbers such as 1,234"),
    "utc_offset": ("OFFSET", "the offset of times that have none, such as +02:00"),
    "encoding": ("NAME", "a code page other than Windows-1252, such as cp1251"),
}


def _add_settings(parser: Parser) -> None:
    for title, settings in (("what to fit", _FITTING), ("settling an ambiguous file", _READING)):
        group = parser.add_argument_group(title)
        for name, (metavar, text) in settings.items():
            flag = "--class" if name == "job_class" else "--" + name.replace("_", "-")
            group.add_argument(flag, dest=name, metavar=metavar, help=text)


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
    for path in filter(None, (options.output, options.plot)):
        if os.path.lexists(path) and not options.force:
            raise ModelError(f"{path} exists already: choose another name, or pass --force to replace it")
        if os.path.exists(path) and any(os.path.exists(log) and os.path.samefile(log, path) for log in options.logs):
            raise ModelError(f"{path} is one of the logs, and will not be replaced")
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise ModelError(f"cannot write {path}: there is no such folder")


def _fit(options: Options) -> None:
    _check_outputs(options)
    settings = {name: value for name in _FITTING | _READING if (value := getattr(options, name)) is not None}
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the report says all that, and more
        result = fit(
            options.logs,
            **settings,
            servers=options.servers,
            percentiles=percentiles(options),
            replay=not options.no_replay,
        )
    if options.output:
        comment = [line for text in (*result.notes, result.verdict) for line in textwrap.wrap(text, 100)]
        write_atomically(options.output, encode(result.model, options.output, comment), overwrite=options.force)
    if options.plot:
        from .._plotting.style import new_figure, save

        figure, (ax,) = new_figure()
        result.plot("sf", ax)
        save(figure, options.plot)
    if options.json:
        print_json(result.to_dict())
    else:
        print(report_text(result, width()))
        written = " and ".join(filter(None, (options.output, options.plot)))
        say(
            (f"Wrote {written}. " if written else "")
            + ("" if options.output else "To save the model, add -o model.toml.")
        )
    if result.trusted is False and (options.json or not sys.stdout.isatty()):  # a redirected report may go unread
        complain("warning", verdict_of(result).headline)


FIT = Command(
    "fit",
    "fit a model to request logs, and say whether to trust it",
    ["requests.csv -o model.toml", "log.csv --time TIMESTAMP --service tokens --service-unit 0.5ms --busiest 1h"],
    [
        option(
            "logs", nargs="+", metavar="LOG", help="CSV, TSV, JSON Lines or xlsx, perhaps gzipped; - is standard input"
        ),
        option("-o", "--output", metavar="FILE", help="the model to write, .toml or .json"),
        option("--plot", metavar="FILE", help="draw the replayed tails over the predicted ones"),
        option("--force", action="store_true", help="replace files that exist"),
        option("--servers", type=int, default=1, metavar="N", help="the servers that shared the work (default: 1)"),
        option("--no-replay", action="store_true", help="skip the replay, which takes longest"),
        option("--json", action="store_true", help="print strict JSON"),
        add_percentiles,
        _add_settings,
    ],
    _fit,
    (
        "Several logs without a class column are one class each. The service column must exclude queueing; "
        "JMeter's elapsed does not."
    ),
)
