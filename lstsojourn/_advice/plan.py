"""A plan: which questions apply to a model, and their answers."""

from collections.abc import Sequence
from typing import NamedTuple

from .._answers.replayed import replay_notes
from .._core.errors import InfeasibleError, ModelError, without_collapse_warnings
from .._description.disciplines.by_class import FCFS
from .._description.disciplines.by_wait import ACCUMULATING
from .._distributions.law import tree_of
from .._io.model import Model
from .._io.values import choice
from .._planning.glances import sharing_glances
from .._planning.order import OTHER_CHANGES
from .._planning.servers import replicas_for, with_replicas, with_servers
from .._planning.variants import under
from .._queues.queue import PriorityQueue, description_of, solver_of
from .._simulation.store import sharing_draws
from .asking import Asking, unchecked_load
from .questions import QUESTIONS, Answer, method_for, with_its_reason
from .risks import risk_of

#: The questions whose answers change neither the load nor the servers.
_OF_PRIORITIES = ("order", "aging")
_IN_EVERY_STEP = (
    "An SLA must hold in every step of the schedule. For a number of servers that changes from step to step, use "
    "lstsojourn staff."
)


class Plan(NamedTuple):
    """The answers by their questions, and what is to be said of them all."""

    answers: dict[str, Answer]
    #: The least exact of the answers' methods.
    method: str
    notes: list[str]
    #: Those of the notes that are about a replayed log.
    about_the_log: list[str]
    #: 1 if a question that matters has no answer, 2 if one was refused, and else 0.
    status: int
    #: The questions that cannot be asked of this model, as against those that nothing satisfies.
    refused: Sequence[str] = ()


def _typical_trial(queue: PriorityQueue, question: str) -> PriorityQueue:
    """Return a queue that is answered by the method that a question will mostly use."""
    if question == "servers":
        return with_servers(queue, 2)
    if question == "replicas":
        return with_replicas(queue, max(replicas_for(queue).allowed.start, 2))
    if question == "aging":
        return under(queue, ACCUMULATING.name)
    return queue


def questions_for(model: Model, asking: Asking) -> list[str]:
    if asking.find is not None:
        return list(dict.fromkeys(choice("question", word, list(QUESTIONS)) for word in asking.find))
    if asking.costs is not None and not model.slas:
        return ["order"]
    queue = model.queue
    simulable = asking.how["method"] != "exact" and not any(tree_of(c.service).moments_only for c in queue.classes)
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


def _offer_of_aging(model: Model, asking: Asking) -> dict[str, Answer]:
    """Nobody asked, so nothing is said unless some slopes meet the SLAs."""
    try:
        with without_collapse_warnings():
            return {"aging": QUESTIONS["aging"][1](model, asking)}
    except (InfeasibleError, ModelError):
        return {}


def _qualified(model: Model, asking: Asking, question: str, answer: Answer) -> Answer:
    answer = with_its_reason(answer, question, model, asking)
    if answer.queue is None:
        return answer
    beyond = "" if question in _OF_PRIORITIES else unchecked_load(model, description_of(answer.queue).load)
    risk = risk_of(question, answer.queue, model, asking)
    note = answer.note if risk is None else answer.note.replace(" is safe", " is safe while the service is calm")
    return answer._replace(note=f"{note} {beyond}".strip(), risk=risk)


def key_of(question: str) -> str:
    return QUESTIONS[question][0]


def why_simulated_in(answers: dict[str, Answer]) -> str:
    """Name the answers that were simulated although they could have been exact."""
    dear = [question for question, answer in answers.items() if answer.why_simulated]
    if not dear:
        return ""
    return f"{', '.join(dear).capitalize()}: {answers[dear[0]].why_simulated}"


def _how_they_were_found(answers: dict[str, Answer], seed: int) -> str:
    simulated = [question for question, answer in answers.items() if answer.method != "exact"]
    if not simulated:
        return "These answers are exact, not simulated."
    if len(simulated) == len(answers):
        return f"These answers are simulated, with seed {seed}."
    return f"The answer for {' and '.join(simulated)} is simulated, with seed {seed}. The rest is exact."


def _with_notes(model: Model, asking: Asking, answers: dict[str, Answer], status: int) -> Plan:
    methods = {answer.method for answer in answers.values()}
    method = next(name for name in ("replay", "simulate", "exact") if name in methods)
    about_the_log = []
    if method == "replay":
        other_loads = "load" in answers and answers["load"].interval is not None
        about_the_log = replay_notes(description_of(model.queue), other_loads)
    notes = list(about_the_log)
    basis = [] if method == "replay" else [_how_they_were_found(answers, int(asking.how["seed"]))]
    if any(isinstance(answer.value, float) and answer.queue is not None for answer in answers.values()):
        basis.append("The figures are rounded toward the safe side.")
    if basis:
        notes.append(" ".join(basis))
    if why := why_simulated_in(answers):
        notes.append(why)
    if model.queue.schedule is not None and model.slas:
        notes.append(_IN_EVERY_STEP)
    return Plan(answers, method, notes, about_the_log, status)


@sharing_glances()
@sharing_draws()
def plan_for(model: Model, asking: Asking) -> Plan:
    asked = questions_for(model, asking)
    answers = {}
    status = 0
    refused = []
    for question in asked:
        queue = _typical_trial(model.queue, question)
        try:
            with without_collapse_warnings():  # the answer itself will say it
                answers[question] = QUESTIONS[question][1](model, asking)
        except InfeasibleError as problem:
            words = str(problem)
            if not asking.find:  # the other changes are in this very plan
                words = words.partition(f". {OTHER_CHANGES}")[0]
            answers[question] = Answer(None, f"Infeasible: {words}.", method_for(queue, asking))
            # That reordering alone is not enough is ordinary news, unless it was the question.
            if question not in _OF_PRIORITIES or asking.find:
                status = 1
        except ModelError as problem:
            if len(asked) == 1 or question in ("load", "speed"):
                raise
            refused.append(question)
            answers[question] = Answer(None, f"Not available: {problem}.", method_for(queue, asking))
            if question in _OF_PRIORITIES or asking.find:
                status = 2
    if _may_need_aging(model, answers):
        answers |= _offer_of_aging(model, asking)
    answers = {question: _qualified(model, asking, question, answer) for question, answer in answers.items()}
    return _with_notes(model, asking, answers, status)._replace(refused=refused)
