"""The flags that say how to read a log, which `fit` shares with the commands that take --log."""

import math
from argparse import ArgumentTypeError
from dataclasses import replace

from .._core.errors import ModelError
from .._core.table import Cell
from .._core.units import is_infinite
from .._description.disciplines import discipline_names
from .._io.values import choice
from .._logs.settings import FLAGS, OBSERVED, dashed
from .._queues.queue import description_of
from .._queues.replay import Replay, annotated, replay_of
from .command import Options, Parser
from .output import complain
from .service import fixed_patience

_TO_TRY_A_CHANGE = (
    "To try a change, give the system that made the log with --logged-servers, --logged-discipline or --logged-order."
)
_ONE_LINE = (
    "With --replicas, --servers is of each replica, and says nothing of the system that made the log. If one line "
    "made it, give its servers with --logged-servers."
)


def server_count(text: str) -> float | str:
    """Read the value of a flag that gives the servers of a model or of a log."""
    if is_infinite(text):
        return math.inf
    if text.strip().lower() == OBSERVED:
        return OBSERVED
    try:
        return int(text)
    except ValueError:
        raise ArgumentTypeError(f"give a whole number, inf or, for a log, {OBSERVED}, not {text!r}") from None


def add_reading(parser: Parser, *, reads_sheets: bool = True) -> None:
    titles = dict.fromkeys(flag.group for flag in FLAGS.values())
    groups = {title: parser.add_argument_group(title) for title in titles}
    for name, flag in FLAGS.items():
        if name == "patience" and not reads_sheets:  # the flag is then the model's, and gives a fixed limit
            parser.set_defaults(patience=None)
            continue
        action = "append" if flag.conditions else "store"
        groups[flag.group].add_argument(dashed(name), dest=name, metavar=flag.metavar, help=flag.help, action=action)


def add_log(parser: Parser) -> None:
    group = parser.add_argument_group("a log in place of a model")
    group.add_argument("--log", action="extend", nargs="+", metavar="LOG", help="replay the very jobs of these logs")
    group.add_argument(
        "--logged-servers",
        type=server_count,
        metavar="N",
        help="the servers that made the log, if --servers is a change to try",
    )
    group.add_argument(
        "--logged-discipline",
        metavar="NAME",
        help="the discipline that made the log, if --discipline is a change to try",
    )
    group.add_argument(
        "--logged-order", metavar="A,B,...", help="the order that made the log, if --order is a change to try"
    )
    add_reading(parser, reads_sheets=False)


def reading_arguments(options: Options) -> dict[str, Cell]:
    return {name: getattr(options, name) for name in FLAGS if getattr(options, name) is not None}


def _logged_flags(options: Options) -> list[str]:
    names = "logged_servers", "logged_discipline", "logged_order"
    return [name for name in names if getattr(options, name) is not None]


def _servers_of_the_log(options: Options) -> int | str | None:
    """Return what --servers says of the log. Those of each of several replicas are a change, and did not make it."""
    if options.replicas in (None, 1) or options.servers == OBSERVED:
        return options.servers  # type: ignore[no-any-return]
    complain("note", _ONE_LINE)
    return None


def _logged_system(options: Options) -> dict[str, Cell]:
    """Return the arguments of `fit` for the system that made the log."""
    if options.logged_discipline is None and options.logged_order is None:
        if options.logged_servers is not None and (options.discipline or options.order):
            raise ModelError(
                "with --logged-servers, it is not clear whether --discipline and --order are changes too. Give the "
                "discipline that made the log with --logged-discipline"
            )
        discipline = options.discipline
    else:
        discipline = options.logged_discipline
    return {
        "servers": _servers_of_the_log(options) if options.logged_servers is None else options.logged_servers,
        "discipline": discipline,
        "order": options.logged_order or options.order,
    }


def _with_the_order_asked_for(replay: Replay, options: Options) -> Replay:
    if options.order is None or not _logged_flags(options):
        return replay
    if options.discipline:
        discipline = options.discipline
    elif description_of(replay).discipline.ranks_classes:
        discipline = replay.discipline
    else:
        discipline = "preemptive"
    order = [name.strip() for name in options.order.split(",")]
    return replay.varied(discipline=choice("discipline", discipline, discipline_names()), order=order)


def _with_the_logged_flag(advice: str) -> str:
    """Correct advice to give --servers, which with replicas does not describe the log."""
    return advice.replace(" --servers", " --logged-servers")


def _with_doubts_reworded(replay: Replay) -> Replay:
    log = description_of(replay).log
    assert log is not None
    return replay_of(replay, replace(log, doubts=tuple(map(_with_the_logged_flag, log.doubts))))


def read_replay(options: Options) -> Replay | None:
    """Return the replay that --log asks for. How the log was read goes to standard error, so that it is never lost."""
    if not hasattr(options, "log"):
        return None
    if options.log is None:
        if options.service is not None and options.rates is not None:
            raise ModelError("--service is about a log, so it needs --log. For a mean time, give --service-time")
        if given := [*reading_arguments(options), *_logged_flags(options)]:
            raise ModelError(f"{dashed(given[0])} is about a log, so it needs --log")
        return None
    if any(value is not None for value in (options.model, options.rates, options.mu, options.service_time)):
        raise ModelError("give a model or --log, not both")
    from .._fitting.account import Times
    from .._fitting.preparing import against_observed, prepare
    from .._fitting.request import Request

    arguments = reading_arguments(options) | _logged_system(options)
    prepared = prepare(Request.of(options.log, **arguments), progress=True)
    hint = "" if _logged_flags(options) else _TO_TRY_A_CHANGE
    if prepared.refusal is not None:
        raise ModelError(f"{prepared.refusal} {hint}".rstrip(" ."))
    replay, _ = against_observed(prepared, progress=True)
    notes = list(prepared.notes)
    if options.replicas not in (None, 1) and prepared.times is Times.RESPONSE:
        notes = list(map(_with_the_logged_flag, notes))
        replay = _with_doubts_reworded(replay)
    for note in notes:
        complain("note", note)
    if hint and prepared.times is Times.RECOVERED:
        complain("note", hint)
    log = description_of(replay).log
    assert log is not None
    for doubt in log.doubts:
        complain("warning", doubt)
    if (fixed := fixed_patience(options)) and any(member.patience for member in replay.classes):
        words = f"{fixed[0]} takes the place of the patience that the log shows, so only it makes jobs give up."
        complain("warning", words)
        replay = annotated(replay, doubts=[words])
    return _with_the_order_asked_for(replay, options)
