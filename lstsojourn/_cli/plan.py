"""The plan command."""

from .._answers.replayed import replay_notes
from .._core.errors import InfeasibleError, ModelError
from .._core.table import Cell, Table
from .._description.disciplines.by_class import FCFS
from .._description.disciplines.by_wait import ACCUMULATING
from .._description.headlines import headline_of
from .._distributions.law import tree_of
from .._io.model import Model
from .._io.values import choice
from .._planning.glances import sharing_glances
from .._planning.servers import replicas_for, with_replicas, with_servers
from .._planning.sweep import sweep
from .._planning.variants import under
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._simulation.store import sharing_draws
from .command import Command, Options, option
from .logs import add_log
from .models import (
    add_method,
    add_model,
    add_percentiles,
    how,
    numbers,
    percentiles,
    read_model,
    require_slas,
    unchecked_load,
    warn_if_unchecked,
)
from .output import add_formats, complain, emit, print_json, say
from .plan_answers import QUESTIONS, Answer, method_for, with_its_reason
from .plan_risks import risk_of
from .risks import swept_risk, without_collapse_warnings

#: The questions whose answers change neither the load nor the servers.
_OF_PRIORITIES = ("order", "aging")
_IN_EVERY_STEP = (
    "An SLA must hold in every step of the schedule. For a number of servers that changes from step to step, use "
    "lstsojourn staff."
)


def _typical_trial(queue: PriorityQueue, question: str) -> PriorityQueue:
    """Return a queue that is answered by the method that a question will mostly use."""
    if question == "servers":
        return with_servers(queue, 2)
    if question == "replicas":
        return with_replicas(queue, max(replicas_for(queue).allowed.start, 2))
    if question == "aging":
        return under(queue, ACCUMULATING.name)
    return queue


def _asked(model: Model, options: Options) -> list[str]:
    if options.find is not None:
        return list(dict.fromkeys(choice("question", word, list(QUESTIONS)) for word in options.find.split(",")))
    if options.costs is not None and not model.slas:
        return ["order"]
    queue = model.queue
    simulable = options.method != "exact" and not any(tree_of(c.service).moments_only for c in queue.classes)
    ordered = (
        len(queue.classes) > 1
        and description_of(queue).discipline.ranks_classes
        and all(s.job_class is not None for s in model.slas)
    )
    applies = {"load": True, "speed": True, "order": ordered}
    applies["aging"] = len(queue.classes) > 1 and description_of(queue).discipline.ages
    for question in ("servers", "replicas"):
        applies[question] = simulable or solver_of(_typical_trial(queue, question)).is_exact
    applies["replicas"] &= queue.replicas > 1 or description_of(queue).has_callers
    if description_of(queue).unlimited_servers:
        return ["servers"]
    return [question for question in QUESTIONS if applies[question]]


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
    emit(options, table, "Sojourn times against the total load.", model.time_unit, None, **swept.entries)


def _may_need_aging(model: Model, answers: dict[str, Answer]) -> bool:
    """Aging lies between the orders, so it can help only where SLAs on different jobs pull against each other."""
    description = description_of(model.queue)
    promised = {description.index(sla.job_class) for sla in model.slas if sla.job_class is not None}
    covers_all = any(sla.job_class is None for sla in model.slas)
    if "aging" in answers or len(description.classes) < 2 or len(promised) + covers_all < 2:
        return False
    if "order" in answers:
        return answers["order"].value is None
    load = answers.get("load")
    misses_today = load is not None and not (isinstance(load.value, float) and load.value >= 1)
    # No order is looked for under FCFS, or for an SLA on all classes together.
    has_no_order = description.discipline is FCFS or (covers_all and description.discipline.ranks_classes)
    return has_no_order and misses_today


def _offer_of_aging(model: Model, options: Options) -> dict[str, Answer]:
    """Nobody asked, so nothing is said unless some slopes meet the SLAs."""
    try:
        with without_collapse_warnings():
            return {"aging": QUESTIONS["aging"][1](model, options)}
    except (InfeasibleError, ModelError):
        return {}


@sharing_glances()
@sharing_draws()
def _plan(options: Options) -> int:
    model = read_model(options)
    if options.loads is not None:
        _against_load(model, options)
        return 0
    asked = _asked(model, options)
    if asked != ["order"]:
        require_slas(model)
    answers = {}
    status = 0
    for question in asked:
        queue = _typical_trial(model.queue, question)
        try:
            with without_collapse_warnings():  # the answer itself will say it
                answers[question] = QUESTIONS[question][1](model, options)
        except InfeasibleError as problem:
            answers[question] = Answer(None, f"Infeasible: {problem}.", method_for(queue, options))
            # That reordering alone is not enough is ordinary news, unless it was the question.
            if question not in _OF_PRIORITIES or options.find:
                status = 1
        except ModelError as problem:
            if len(asked) == 1 or question in ("load", "speed"):
                raise
            answers[question] = Answer(None, f"Not available: {problem}.", method_for(queue, options))
            if question in _OF_PRIORITIES or options.find:
                status = 2
    if _may_need_aging(model, answers):
        answers |= _offer_of_aging(model, options)
    answers = {question: _qualified(model, options, question, answer) for question, answer in answers.items()}
    if risky := [question for question, answer in answers.items() if answer.risk is not None]:
        complain("warning", f"the service can collapse with the {' or the '.join(risky)} of this plan")
    _print(model, options, answers)
    return status


def _qualified(model: Model, options: Options, question: str, answer: Answer) -> Answer:
    answer = with_its_reason(answer, question, model, options)
    if answer.queue is None:
        return answer
    beyond = "" if question in _OF_PRIORITIES else unchecked_load(model, description_of(answer.queue).load)
    risk = risk_of(question, answer.queue, model, options)
    note = answer.note if risk is None else answer.note.replace(" is safe", " is safe while the service is calm")
    return answer._replace(note=f"{note} {beyond}".strip(), risk=risk)


def _binding(answer: Answer) -> str | None:
    return None if answer.binding is None else str(answer.binding)


def _key(question: str) -> str:
    return QUESTIONS[question][0]


def _why_simulated(answers: dict[str, Answer]) -> str:
    """Name the answers that were simulated although they could have been exact."""
    dear = [question for question, answer in answers.items() if answer.why_simulated]
    if not dear:
        return ""
    return f"{', '.join(map(_key, dear))}: {answers[dear[0]].why_simulated}"


def _as_data(model: Model, method: str, answers: dict[str, Answer], notes: list[str]) -> dict[str, Cell]:
    data: dict[str, Cell] = {"time_unit": model.time_unit, "method": method}
    for question, answer in answers.items():
        fields = answer._asdict() | {"binding": _binding(answer)}
        del fields["queue"], fields["risk"], fields["why_simulated"]
        if answer.users is None:
            del fields["users"]
        data[_key(question)] = fields
    if description_of(model.queue).has_callers:
        risks = {_key(question): answer.risk.data for question, answer in answers.items() if answer.risk is not None}
        data["collapse"] = risks or None
    if why := _why_simulated(answers):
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
        row: list[Cell] = [_key(question), _in_one_cell(answer), _binding(answer), note]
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
    if why := _why_simulated(answers):
        notes.append(why)
    if model.queue.schedule is not None and model.slas:
        notes.append(_IN_EVERY_STEP)
    if options.json:
        print_json(_as_data(model, method, answers, about_the_log))
    elif options.csv:
        print(_as_table(method, answers).to_csv(), end="")
        if why:
            complain("note", why)
    else:
        _say(model, answers, notes)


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
            help="some of load, speed, servers, replicas, order and aging (default: all that apply)",
        ),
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
