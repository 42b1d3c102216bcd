"""The plan command."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._answers.replayed import replay_notes
from .._core.errors import InfeasibleError, ModelError
from .._core.figure import Figure
from .._core.table import Cell, Table
from .._core.units import SECONDS
from .._distributions.law import tree_of
from .._io.model import Model
from .._io.values import choice
from .._planning.answers import Factor, doubt_of
from .._planning.capacity import max_load, min_speed
from .._planning.order import best_order
from .._planning.servers import min_servers, with_servers
from .._planning.sla import SLA
from .._planning.sweep import sweep
from .._queues.queue import PriorityQueue, description_of, solver_of
from .command import Command, Options, option
from .logs import add_log
from .models import (
    add_method,
    add_model,
    add_percentiles,
    how,
    job_classes,
    numbers,
    percentiles,
    read_model,
    require_slas,
    unchecked_load,
    warn_if_unchecked,
)
from .output import add_formats, emit, print_json, say

# A replay has more digits, but they would not carry over to the next log.
_REPLAY_DIGITS = 4
_IN_EVERY_STEP = (
    "An SLA must hold in every step of the schedule. For a number of servers that changes from step to step, use "
    "lstsojourn staff."
)


class Answer(NamedTuple):
    """The answer to one question, as a value and in words."""

    value: float | list[str] | None
    note: str
    method: str
    binding: SLA | None = None
    interval: tuple[float, float] | None = None
    #: The queue that the answer leads to.
    queue: PriorityQueue | None = None


def _unstable(queue: PriorityQueue | None) -> str:
    if queue is None:
        return ""
    names = [name for k, name in enumerate(queue.names) if not solver_of(queue).is_stable(k)]
    if not names:
        return ""
    return f" Beware: classes without an SLA are then unstable: {', '.join(names)}."


def _missed_again(factor: Factor, beyond: str) -> str:
    if not 0 < factor.holds_to < math.inf:
        return ""
    digits = 6 if factor.interval is None else 2
    return f" {beyond} {factor.holds_to:.{digits}g} an SLA is missed again."


def _amount(factor: Factor, scale: float = 1.0, digits: int = 8) -> str:
    """Return a multiple of a factor, with only the digits that mean something."""
    if factor.interval is None:
        if factor.method != "exact":
            digits = _REPLAY_DIGITS
        return f"{scale * factor:.{digits}g}"
    figure = Figure(factor, *factor.interval).times(scale)
    return figure.rounded(figure.estimate)


def _interval_in_words(factor: Factor, lower_is_safe: bool) -> str:
    if factor.interval is None or factor == math.inf:
        return ""
    if factor.interval[1] == math.inf:
        return f" A factor of {factor.interval[0]:.3g} is safe, and no limit was found."
    if factor == 0:
        return ""
    low, high = map(Figure(factor, *factor.interval).rounded, factor.interval)
    safe = low if lower_is_safe else high
    return f" The 95% interval of the factor is {low} to {high}, so {safe} is safe."


def _answer_of(factor: Factor, words: str, lower_is_safe: bool) -> Answer:
    beyond = "Below a factor of" if lower_is_safe else "Above a factor of"
    words += _interval_in_words(factor, lower_is_safe) + _missed_again(factor, beyond) + _unstable(factor.queue)
    return Answer(factor, words, factor.method, factor.binding, factor.interval, factor.queue)


def _highest_rate(queue: PriorityQueue) -> float:
    description = description_of(queue)
    if description.schedule is None:
        return description.rate
    return float(description.timetable.rates_of(None).max())


def _load(model: Model, options: Options) -> Answer:
    classes = job_classes(model.queue, options.classes)
    factor = max_load(model.queue, model.slas, classes=classes, **how(options))
    words = "The arrival rates"
    if classes is not None:
        words += f" of {', '.join(map(str, classes))}"
    if factor.queue is None:
        words += " can grow without breaking an SLA."
    else:
        unit = model.time_unit if SECONDS[model.time_unit] > 1 else "s"
        rate = _highest_rate(factor.queue) * float(SECONDS[unit] / SECONDS[model.time_unit])
        change = "can grow" if factor >= 1 else "must fall"
        words += f" {change} to {_amount(factor)} times what they are: "
        words += f"{_amount(factor, rate / factor)}/{unit}"
        load = _amount(factor, factor.queue.load / factor, 6)
        if model.queue.schedule is None:
            words += f" in all, a load of {load}."
        else:
            words += f" in the busiest step, and a load of {load} on average."
    return _answer_of(factor, words, lower_is_safe=True)


def _speed(model: Model, options: Options) -> Answer:
    factor = min_speed(model.queue, model.slas, **how(options))
    need = "must be" if factor > 1 else "need only be"
    return _answer_of(factor, f"Service {need} {_amount(factor)} times as fast.", lower_is_safe=False)


def _servers(model: Model, options: Options) -> Answer:
    count = min_servers(model.queue, model.slas, **how(options))
    words = "One server is enough." if count == 1 else f"{count:,} servers are needed."
    if count.interval is not None and count.interval[0] < count:
        words = f"Undecided between {count.interval[0]:,} and {count:,} servers, since fewer are too close to call."
        if count.method == "simulate":
            words += " A larger --budget may settle it."
        words += f" Plan on {count:,}."
    if model.queue.schedule is not None:
        words += " That is with the same number on duty in every step."
    if count.queue.capacity != model.queue.capacity:
        words += f" The capacity is then {count.queue.capacity:,} too, so that no job waits."
    words = f"{words} {doubt_of(count)}".strip()
    return Answer(count, words + _unstable(count.queue), count.method, count.binding, count.interval, count.queue)


def _order(model: Model, options: Options) -> Answer:
    costs = None if options.costs is None else numbers(options.costs, "--costs")
    names = list(best_order(model.queue, model.slas, costs=costs, **how(options)).names)
    if not model.slas:
        return Answer(names, f"This order follows the c-mu rule: {', '.join(names)}.", "exact")
    return Answer(names, f"This order meets every SLA: {', '.join(names)}.", _method_for(model.queue, options))


def _method_for(queue: PriorityQueue, options: Options) -> str:
    if description_of(queue).log is not None:
        return "replay"
    if options.method != "simulate" and solver_of(queue).is_exact:
        return "exact"
    return "simulate"


_QUESTIONS: dict[str, tuple[str, Callable[[Model, Options], Answer]]] = {
    "load": ("max_load", _load),
    "speed": ("min_speed", _speed),
    "servers": ("min_servers", _servers),
    "order": ("best_order", _order),
}


def _asked(model: Model, options: Options) -> list[str]:
    if options.find is not None:
        return list(dict.fromkeys(choice("question", word, list(_QUESTIONS)) for word in options.find.split(",")))
    if options.costs is not None and not model.slas:
        return ["order"]
    queue = model.queue
    simulable = options.method != "exact" and not any(tree_of(c.service).moments_only for c in queue.classes)
    several = simulable or solver_of(with_servers(queue, 2)).is_exact
    ordered = (
        len(queue.classes) > 1
        and description_of(queue).discipline.ranks_classes
        and all(s.job_class is not None for s in model.slas)
    )
    applies = {"load": True, "speed": True, "servers": several, "order": ordered}
    return [question for question in _QUESTIONS if applies[question]]


def _plan(options: Options) -> int:
    model = read_model(options)
    if options.loads is not None:
        if options.find or options.classes or options.costs:
            raise ModelError("--loads prints a table by itself; leave out --find, --classes and --costs")
        table = sweep(model.queue, numbers(options.loads, "--loads"), percentiles=percentiles(options), **how(options))
        warn_if_unchecked(model, *(row[0] for row in table.rows))
        emit(options, table, "Sojourn times against the total load.", model.time_unit)
        return 0
    asked = _asked(model, options)
    if asked != ["order"]:
        require_slas(model)
    answers = {}
    status = 0
    for question in asked:
        queue = with_servers(model.queue, 2) if question == "servers" else model.queue
        try:
            answers[question] = _QUESTIONS[question][1](model, options)
        except InfeasibleError as problem:
            answers[question] = Answer(None, f"Infeasible: {problem}.", _method_for(queue, options))
            # That reordering alone is not enough is ordinary news, unless it was the question.
            if question != "order" or options.find:
                status = 1
        except ModelError as problem:
            if len(asked) == 1 or question in ("load", "speed"):
                raise
            answers[question] = Answer(None, f"Not available: {problem}.", _method_for(queue, options))
            if question == "order" or options.find:
                status = 2
    _print(model, options, {question: _qualified(model, answer) for question, answer in answers.items()})
    return status


def _qualified(model: Model, answer: Answer) -> Answer:
    if answer.queue is None:
        return answer
    beyond = unchecked_load(model, answer.queue.load)
    return answer._replace(note=f"{answer.note} {beyond}".strip())


def _binding(answer: Answer) -> str | None:
    return None if answer.binding is None else str(answer.binding)


def _key(question: str) -> str:
    return _QUESTIONS[question][0]


def _as_data(model: Model, method: str, answers: dict[str, Answer], notes: list[str]) -> dict[str, Cell]:
    data: dict[str, Cell] = {"time_unit": model.time_unit, "method": method}
    for question, answer in answers.items():
        fields = answer._asdict() | {"binding": _binding(answer)}
        del fields["queue"]
        data[_key(question)] = fields
    if notes:
        data["notes"] = notes
    return data


def _as_table(method: str, answers: dict[str, Answer]) -> Table:
    columns = ["question", "value", "binding", "note"]
    if method != "exact":
        columns += ["method", "low", "high"]
    rows = []
    for question, answer in answers.items():
        value = ", ".join(answer.value) if isinstance(answer.value, list) else answer.value
        row: list[Cell] = [_key(question), value, _binding(answer), answer.note]
        if method != "exact":
            row += [answer.method, *(answer.interval or (None, None))]
        rows.append(row)
    return Table(columns, rows)


def _which_are_simulated(answers: dict[str, Answer], seed: int) -> str:
    simulated = [question for question, answer in answers.items() if answer.method != "exact"]
    if len(simulated) == len(answers):
        return f"These answers are simulated, with seed {seed}."
    return f"The answer for {' and '.join(simulated)} is simulated, with seed {seed}."


def _say(model: Model, answers: dict[str, Answer], notes: list[str]) -> None:
    say(f"{description_of(model.queue).headline()} Times are in {model.time_unit}.")
    for question, answer in answers.items():
        say()
        say(answer.note, f"{question.capitalize():9}")
        if answer.binding:
            say(f'Set by the SLA "{answer.binding}".', " " * 9)
    for note in notes:
        say()
        say(note)


def _print(model: Model, options: Options, answers: dict[str, Answer]) -> None:
    methods = {answer.method for answer in answers.values()}
    method = next(name for name in ("replay", "simulate", "exact") if name in methods)
    about_the_log = []
    if method == "replay":
        other_loads = "load" in answers and answers["load"].interval is not None
        about_the_log = replay_notes(description_of(model.queue), other_loads)
    notes = list(about_the_log)
    if method == "simulate":
        notes.append(_which_are_simulated(answers, options.seed))
    if model.queue.schedule is not None and model.slas:
        notes.append(_IN_EVERY_STEP)
    if options.json:
        print_json(_as_data(model, method, answers, about_the_log))
    elif options.csv:
        print(_as_table(method, answers).to_csv(), end="")
    else:
        _say(model, answers, notes)


PLAN = Command(
    "plan",
    "find the load, speed, servers and order that meet the SLAs",
    [
        '--rates 10 --mu 100 --sla "p99 <= 100ms"',
        "model.toml --find load --classes batch",
        "model.toml --loads 0.5,0.7,0.9",
        '--log access.log --servers 8 --sla "p99 <= 300ms"',
    ],
    [
        add_model,
        option("--find", metavar="Q,Q,...", help="some of load, speed, servers and order (default: all that apply)"),
        option("--classes", metavar="C,C,...", help="the classes whose load grows (default: all)"),
        option("--costs", metavar="C,C,...", help="each class's cost for a unit of time, to order by the c-mu rule"),
        option("--loads", metavar="L,L,...", help="print the percentiles at these total loads instead"),
        add_percentiles,
        add_method,
        add_formats,
        add_log,
    ],
    _plan,
    "Each answer changes one thing and keeps the rest.",
)
