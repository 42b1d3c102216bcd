"""The plan command."""

import math
from collections.abc import Callable

from .._core.errors import InfeasibleError, ModelError
from .._core.table import Cell, Table
from .._io.model import Model
from .._io.schema import choice
from .._io.units import SECONDS
from .._planning.answers import Factor
from .._planning.capacity import max_load, min_servers, min_speed
from .._planning.order import best_order
from .._planning.sla import SLA
from .._planning.sweep import sweep
from .._queues.queue import PriorityQueue, description_of, solver_of
from .command import Command, Options, option
from .models import add_model, add_percentiles, job_classes, numbers, percentiles, read_model, require_slas
from .output import add_formats, emit, print_json, say

#: The value, the SLA that binds, and the answer in words.
Answer = tuple[float | list[str] | None, SLA | None, str]


def _unstable(queue: PriorityQueue | None) -> str:
    names = [] if queue is None else [name for k, name in enumerate(queue.names) if not solver_of(queue).is_stable(k)]
    return f" Beware: classes without an SLA are then unstable: {', '.join(names)}." if names else ""


def _caveats(factor: Factor, beyond: str) -> str:
    text = f" {beyond} {factor.holds_to:.6g} an SLA is missed again." if 0 < factor.holds_to < math.inf else ""
    return text + _unstable(factor.queue)


def _load(model: Model, options: Options) -> Answer:
    classes = job_classes(model.queue, options.classes)
    factor = max_load(model.queue, model.slas, classes=classes)
    whose = "The arrival rates" + ("" if classes is None else f" of {', '.join(map(str, classes))}")
    if factor.queue is None:
        return factor, None, f"{whose} can grow without breaking an SLA." + _caveats(factor, "Below a factor of")
    rate = sum(member.arrival_rate for member in factor.queue.classes)
    unit = model.time_unit if SECONDS[model.time_unit] > 1 else "s"
    per_unit = rate * float(SECONDS[unit] / SECONDS[model.time_unit])
    words = f"{whose} {'can grow' if factor >= 1 else 'must fall'} to {factor:.8g} times what they are"
    words += f": {per_unit:.8g}/{unit} in all, a load of {factor.queue.load:.6g}."
    return factor, factor.binding, words + _caveats(factor, "Below a factor of")


def _speed(model: Model, _: Options) -> Answer:
    factor = min_speed(model.queue, model.slas)
    words = f"Service {'must be' if factor > 1 else 'need only be'} {factor:.8g} times as fast."
    return factor, factor.binding, words + _caveats(factor, "Above a factor of")


def _servers(model: Model, _: Options) -> Answer:
    count = min_servers(model.queue, model.slas)
    words = "One server is enough." if count == 1 else f"{count:,} servers are needed."
    return count, count.binding, words + _unstable(count.queue)


def _order(model: Model, options: Options) -> Answer:
    costs = None if options.costs is None else numbers(options.costs, "--costs")
    names = list(best_order(model.queue, model.slas, costs=costs).names)
    goal = "meets every SLA" if model.slas else "follows the c-mu rule"
    return names, None, f"This order {goal}: {', '.join(names)}."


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
    several = solver_of(queue._replace(servers=2)).is_exact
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
        table = sweep(model.queue, numbers(options.loads, "--loads"), percentiles=percentiles(options))
        emit(options, table, "Sojourn times against the total load.", model.time_unit)
        return 0
    asked = _asked(model, options)
    if asked != ["order"]:
        require_slas(model)
    answers: dict[str, dict[str, Cell]] = {}
    status = 0
    for question in asked:
        key, solve = _QUESTIONS[question]
        try:
            value, binding, words = solve(model, options)
        except InfeasibleError as problem:
            value, binding, words = None, None, f"Infeasible: {problem}."
            # That reordering alone is not enough is ordinary news, unless it was the question.
            status = 1 if question != "order" or options.find else status
        except ModelError as problem:
            if len(asked) == 1 or question in ("load", "speed"):
                raise
            value, binding, words, status = None, None, f"Not available: {problem}.", 2
        answers[key] = {"value": value, "binding": binding and str(binding), "note": words}
    if options.json:
        print_json({"time_unit": model.time_unit, **answers})
    elif options.csv:
        rows = [
            [key, ", ".join(v) if isinstance(v := a["value"], list) else v, a["binding"], a["note"]]
            for key, a in answers.items()
        ]
        print(Table(["question", "value", "binding", "note"], rows).to_csv(), end="")
    else:
        say(f"{description_of(model.queue).headline()} Times are in {model.time_unit}.")
        for question, answer in zip(asked, answers.values(), strict=True):
            say()
            say(answer["note"], f"{question.capitalize():9}")
            if answer["binding"]:
                say(f'Set by the SLA "{answer["binding"]}".', " " * 9)
    return status


PLAN = Command(
    "plan",
    "find the load, speed, servers and order that meet the SLAs",
    [
        '--rates 10 --mu 100 --sla "p99 <= 100ms"',
        "model.toml --find load --classes batch",
        "model.toml --loads 0.5,0.7,0.9",
    ],
    [
        add_model,
        option("--find", metavar="Q,Q,...", help="some of load, speed, servers and order (default: all that apply)"),
        option("--classes", metavar="C,C,...", help="the classes whose load grows (default: all)"),
        option("--costs", metavar="C,C,...", help="each class's cost for a unit of time, to order by the c-mu rule"),
        option("--loads", metavar="L,L,...", help="print the percentiles at these total loads instead"),
        add_percentiles,
        add_formats,
    ],
    _plan,
    "Each answer changes one thing and keeps the rest.",
)
