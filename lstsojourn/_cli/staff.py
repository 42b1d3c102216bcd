"""The staff command."""

import os
from fractions import Fraction

from .._advice.steps import timeline_for
from .._core.errors import InfeasibleError, ModelError, located
from .._core.table import Cell, Table
from .._core.units import quantity
from .._description.clock import Clock
from .._description.disciplines import discipline_names
from .._description.timetable import Timetable
from .._io.model import Model, model_suffix, provenance_of
from .._planning.staffing import Roster, staff
from .._queues.queue import description_of
from .command import Command, Options, Parser, option
from .logs import add_reading, server_count
from .models import SERVICE_TIME_FLAGS, add_method, how
from .output import add_formats, add_html, complain, print_json, print_latex, print_table, say
from .risks import risk_in
from .service import add_service
from .staff_source import Source, read_source
from .timeline import draw

# Enough to give a sheet's figures back, and few enough to hide the rounding of rates.
_DIGITS = 10


def _share(text: str | None, flag: str) -> Fraction | None:
    if text is None:
        return None
    with located(flag):
        share = quantity(text, 0, "s")
        if share > 1 and "%" not in text:
            raise ModelError(f"it is a share, so write {text}% or {float(share / 100):g}")
        return share


def _check_outputs(options: Options) -> None:
    """Refuse before the long work, not after it."""
    if options.save and options.method == "replay":
        raise ModelError("--save writes a model, and a replay is none. Leave out --save or --method replay")
    if options.save:
        with located(options.save):
            model_suffix(options.save)
    if options.plot:
        from .._plotting.style import picture_format

        picture_format(options.plot)
    for path in filter(None, (options.save, options.plot)):
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise ModelError(f"cannot write {path}: there is no such folder")
    if options.save and os.path.lexists(options.save) and not options.force:
        raise ModelError(f"{options.save} exists already: choose another name, or pass --force to replace it")


def _clock_cells(clock: Clock, t: float, has_several_days: bool) -> dict[str, Cell]:
    """Return a time as spreadsheets read it, which is not "Mon 08:00" or "day 2 08:00"."""
    label = clock.label(t)
    if clock.day == "date":
        return {"clock": label}
    *day, time = label.split()
    if clock.day == "weekday":
        return {"day": day[0], "clock": time}
    if has_several_days:
        return {"day": int(day[-1]) if day else 1, "clock": time}
    return {"clock": time}


def _rounded(value: float) -> float | int:
    value = float(f"{value:.{_DIGITS}g}")
    return int(value) if value.is_integer() else value


def _handle_time(timetable: Timetable, step: int) -> float | None:
    pace = (timetable.calls * timetable.rates[step]).sum() * timetable.speed[step]
    return _rounded(timetable.work[step].sum() / pace) if pace else None


def _as_a_sheet(table: Table, model: Model) -> Table:
    """Return the table for a spreadsheet, with all that is needed to staff it again."""
    timetable = description_of(model.queue).timetable
    clock = timetable.clock
    unit = model.time_unit
    has_several_days = clock is not None and " " in clock.label(timetable.length - timetable.step)
    rows = []
    for step, cells in enumerate(table.rows):
        row = dict(zip(table.columns, cells, strict=True))
        start = row.pop("start")
        row.pop("clock", None)
        lead = {"step": row.pop("step"), f"start_{unit}": _rounded(start)}
        if clock is not None:
            lead |= _clock_cells(clock, start, has_several_days)
        lead |= {"arrivals": _rounded(row.pop("arrivals")), f"handle_time_{unit}": _handle_time(timetable, step)}
        rows.append(lead | row | {"time_unit": unit})
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def _plot(model: Model, options: Options) -> None:
    draw(timeline_for(model.queue, model.slas, "waiting", 80, how(options)), model, options.plot)


def _print(table: Table, model: Model, source: Source, options: Options) -> None:
    risk = risk_in(model.queue, options)
    if options.json:
        data = {"time_unit": model.time_unit, **table.to_dict(), **source.judgement, **risk.entries}
        for step in data["steps"]:
            step["arrivals"] = _rounded(step["arrivals"])
        print_json(data | {"notes": [*source.notes, *table.notes], "warnings": source.warnings})
    elif options.csv:
        print(_as_a_sheet(table, model).to_csv(), end="")
        for note in (*source.notes, *table.notes):
            complain("note", note)
    elif options.latex:
        caption = f"The servers for each step. Times are in {model.time_unit}."
        print_latex([table], caption, [*source.notes, *source.warnings, *risk.notes])
    else:
        for note in source.notes:
            say(note)
        print()
        print_table(table, f"Times are in {model.time_unit}.")
        for note in risk.notes:
            say(note)
        if written := " and ".join(filter(None, (options.save, options.plot))):
            say(f"Wrote {written}.")


def _hand_over(options: Options, model: Model, found: Roster | InfeasibleError, source: Source) -> None:
    if options.html:
        from .._pages import composing
        from .pages import occasion, write

        write(options, composing.of_staffing(occasion(options, model), found, source.notes))


def _staff(options: Options) -> None:
    _check_outputs(options)
    shrinkage = _share(options.shrinkage, "--shrinkage") or 0
    max_occupancy = _share(options.max_occupancy, "--max-occupancy")
    source = read_source(options)
    given = source.model
    if not given.slas:
        raise ModelError('there is no SLA to staff for: pass one, as in --sla "wait p80 <= 20s" or --sla "80% in 20s"')
    for warning in source.warnings:
        complain("warning", warning)
    try:
        table = staff(given.queue, given.slas, shrinkage=shrinkage, max_occupancy=max_occupancy, **how(options))
    except InfeasibleError as problem:
        _hand_over(options, given, problem, source)
        raise
    model = Model(table.queue, given.slas, given.time_unit, **provenance_of(given))
    if options.save:
        model.save(options.save)
    if options.plot:
        _plot(model, options)
    _hand_over(options, model, table, source)
    _print(table, model, source, options)


def _add_source(parser: Parser) -> None:
    group = parser.add_argument_group("what to staff")
    group.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="a sheet of intervals, a model with a schedule, or a log of jobs"
    )
    group.add_argument("--log", action="extend", nargs="+", metavar="LOG", help="the same, for sheets and logs")
    group.add_argument(
        *SERVICE_TIME_FLAGS,
        dest="handle_time",
        metavar="TIME",
        help="for a sheet that has none, such as 240s, 4min or 4:00",
    )
    group.add_argument("--mu", metavar="RATE", help="the same as a rate, such as 15/h")
    group.add_argument(
        "--timeout",
        metavar="TIME",
        help="a fixed patience, where --patience is an exponential one; for a limit on the answer, use --deadline",
    )
    group.add_argument("--capacity", type=int, metavar="N", help="the most jobs that can be waiting or in service")
    group.add_argument("--discipline", metavar="NAME", help=", ".join(discipline_names()))
    group.add_argument("--servers", type=server_count, metavar="N", help="those that made a log of jobs, or 'observed'")


STAFF = Command(
    "staff",
    "find the servers for each step of a day or a week",
    [
        'report.xlsx --sla "80% in 20s" --shrinkage 30% --csv',
        'calls.csv --handle-time 4min --every 30min --patience 2min --sla "wait p80 <= 20s" --sla "lost <= 3%"',
        "day.toml --save roster.toml --plot roster.png",
    ],
    [
        _add_source,
        add_service,
        option("--sla", action="append", default=[], help='such as "wait p80 <= 20s" or "80%% in 20s"; repeatable'),
        option("--shrinkage", metavar="SHARE", help="the part of paid time that is not spent on duty, such as 30%%"),
        option("--max-occupancy", metavar="SHARE", help="the most that the servers of a step may be busy"),
        option("--save", metavar="MODEL", help="write the model with its roster, as .toml or .json"),
        option("--plot", metavar="FILE", help="draw the work, the roster and the waits"),
        option("--force", action="store_true", help="let --save replace a file"),
        add_method,
        add_formats,
        add_html,
        add_reading,
    ],
    _staff,
    "Every step meets the SLAs, and none can spare a server. It does not design shifts.",
    notes_a_collapse=True,
)
