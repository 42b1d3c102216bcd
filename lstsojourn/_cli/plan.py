"""The plan command."""

from .._advice.asking import Asking
from .._advice.plan import Plan, key_of, plan_for, questions_for, why_simulated_in
from .._advice.questions import Answer
from .._core.errors import ModelError, without_collapse_warnings
from .._core.table import Cell, Table
from .._description.headlines import headline_of
from .._io.model import Model
from .._planning.glances import sharing_glances
from .._planning.sweep import sweep
from .._queues.queue import description_of
from .._simulation.store import sharing_draws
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
    warn_if_unchecked,
)
from .output import add_formats, add_html, complain, emit, print_json, print_latex, say
from .risks import swept_risk


def _against_load(model: Model, options: Options) -> None:
    if options.find or options.classes or options.costs:
        raise ModelError("--loads prints a table by itself; leave out --find, --classes and --costs")
    loads = numbers(options.loads, "--loads")
    with without_collapse_warnings():
        table = sweep(model.queue, loads, percentiles=percentiles(options), **how(options))
    warn_if_unchecked(model, *(row[0] for row in table.rows))
    swept = swept_risk(model.queue, loads, options)
    if swept.risk.collapse is not None:
        complain("warning", swept.warning)
    if options.html:
        from .._pages import composing
        from .pages import occasion, write

        write(options, composing.of_a_sweep(occasion(options, model), table, swept.risk.collapse is not None))
    emit(options, table, "Sojourn times against the total load.", model.time_unit, None, **swept.entries)


def _asking(model: Model, options: Options) -> Asking:
    find = None if options.find is None else options.find.split(",")
    costs = None if options.costs is None else numbers(options.costs, "--costs")
    return Asking(how(options), find, job_classes(model.queue, options.classes), costs)


@sharing_glances()
@sharing_draws()
def _plan(options: Options) -> int:
    model = read_model(options)
    if options.loads is not None:
        _against_load(model, options)
        return 0
    asking = _asking(model, options)
    if questions_for(model, asking) != ["order"]:
        require_slas(model)
    plan = plan_for(model, asking)
    if risky := [question for question, answer in plan.answers.items() if answer.risk is not None]:
        complain("warning", f"the service can collapse with the {' or the '.join(risky)} of this plan")
    if options.html:
        from .._pages import composing
        from .pages import occasion, write

        write(options, composing.of_a_plan(occasion(options, model), plan, asking))
    _print(model, options, plan)
    return plan.status


def _binding(answer: Answer) -> str | None:
    return None if answer.binding is None else str(answer.binding)


def _as_data(model: Model, method: str, answers: dict[str, Answer], notes: list[str]) -> dict[str, Cell]:
    data: dict[str, Cell] = {"time_unit": model.time_unit, "method": method}
    for question, answer in answers.items():
        fields = answer._asdict() | {"binding": _binding(answer)}
        del fields["queue"], fields["risk"], fields["why_simulated"]
        if answer.users is None:
            del fields["users"]
        data[key_of(question)] = fields
    if description_of(model.queue).has_callers:
        risks = {key_of(question): answer.risk.data for question, answer in answers.items() if answer.risk is not None}
        data["collapse"] = risks or None
    if why := why_simulated_in(answers):
        data["why_simulated"] = why
    if notes:
        data["notes"] = notes
    return data


def _in_one_cell(answer: Answer) -> Cell:
    if isinstance(answer.value, list):
        return ", ".join(answer.value)
    if isinstance(answer.value, dict):
        return ", ".join(f"{name}: {slope:g}" for name, slope in answer.value.items())
    return answer.value


def _as_table(method: str, answers: dict[str, Answer]) -> Table:
    columns = ["question", "value", "binding", "note"]
    if method != "exact":
        columns += ["method", "low", "high"]
    rows = []
    for question, answer in answers.items():
        note = answer.note if answer.risk is None else f"{answer.note} {answer.risk.words}"
        row: list[Cell] = [key_of(question), _in_one_cell(answer), _binding(answer), note]
        if method != "exact":
            row += [answer.method, *(answer.interval or (None, None))]
        rows.append(row)
    return Table(columns, rows)


def _say(model: Model, answers: dict[str, Answer], notes: list[str]) -> None:
    say(f"{headline_of(description_of(model.queue))} Times are in {model.time_unit}.")
    for question, answer in answers.items():
        say()
        say(answer.note, f"{question.capitalize():9}")
        if answer.binding:
            say(f'Set by the SLA "{answer.binding}".', " " * 9)
        if answer.risk is not None:
            say(answer.risk.words, " " * 9)
    for note in notes:
        say()
        say(note)


def _print_latex(model: Model, plan: Plan) -> None:
    """Put the sentences under the table, since a cell of LaTeX does not wrap."""
    table = _as_table(plan.method, plan.answers)
    kept = [column for column in table.columns if column != "note"]
    sentences = [f"{question}: {note}" for question, note in zip(table["question"], table["note"], strict=True)]
    short = Table(kept, list(zip(*(table[column] for column in kept), strict=True)), [*sentences, *plan.notes])
    print_latex([short], f"{headline_of(description_of(model.queue))} Times are in {model.time_unit}.")


def _print(model: Model, options: Options, plan: Plan) -> None:
    if options.json:
        print_json(_as_data(model, plan.method, plan.answers, plan.about_the_log))
    elif options.csv:
        print(_as_table(plan.method, plan.answers).to_csv(), end="")
        if why := why_simulated_in(plan.answers):
            complain("note", why)
    elif options.latex:
        _print_latex(model, plan)
    else:
        _say(model, plan.answers, plan.notes)


PLAN = Command(
    "plan",
    "find the load, speed, servers, replicas, order and aging that meet the SLAs",
    [
        '--rates 10 --mu 100 --sla "p99 <= 100ms"',
        "model.toml --find load --classes batch",
        "model.toml --loads 0.5,0.7,0.9",
        "pods.toml --find replicas --balancer two-choices --deadline 500ms --retries 2",
        '--log access.log --servers 8 --sla "p99 <= 300ms"',
    ],
    [
        add_model,
        option(
            "--find",
            metavar="Q,Q,...",
            help=(
                "the questions to answer: some of load, speed, servers, replicas, order and aging (default: all "
                "that apply)"
            ),
        ),
        option("--classes", metavar="C,C,...", help="the classes whose load grows (default: all)"),
        option(
            "--costs",
            metavar="C,C,...",
            help="each class's cost for a unit of time, to find the cheapest order (the c-mu rule)",
        ),
        option("--loads", metavar="L,L,...", help="print the percentiles at these total loads instead"),
        add_percentiles,
        add_method,
        add_formats,
        add_html,
        add_log,
    ],
    _plan,
    "Each answer changes one thing and keeps the rest.",
)
