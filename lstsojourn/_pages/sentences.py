"""The sentence that answers for a model: as it is today, and with a plan."""

import math
from typing import NamedTuple

from .._advice.factors import change_of_load, safely_rounded
from .._advice.plan import Plan
from .._advice.questions import Answer
from .._answers.verdicts import Verdict
from .._core.table import Table
from .._io.model import Model
from .._planning.answers import Factor, ServerCount, doubt_of
from .._planning.check import SLACheck
from .._queues.queue import description_of
from .doubts import CAN_COLLAPSE, UNRELIABLE, cannot_keep_up, listing, reservations_in, with_its_source
from .page import Headline, Tone

_WITHOUT_SERVERS = {"order": "another order of the classes", "aging": "priorities that grow with the wait (aging)"}


def about(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def some(count: int, noun: str) -> str:
    return f"1 {noun.removesuffix('s')}" if count == 1 else f"{count:,} {noun}"


def _capital(words: str) -> str:
    return words[0].upper() + words[1:]


class _Today(NamedTuple):
    """What there is now, as the subject of a clause."""

    subject: str
    is_plural: bool = False

    def does(self, plural: str, singular: str) -> str:
        return f"{self.subject} {plural if self.is_plural else singular}"


def _today(model: Model, counted: str = "") -> _Today:
    """`counted` is the noun that the sentence has used already."""
    queue = model.queue
    if description_of(queue).unlimited_servers:
        return _Today("unlimited servers", True)
    noun = counted or ("replicas" if queue.replicas > 1 else "servers")
    if noun == "servers" and queue.schedule is not None and queue.schedule.servers is not None:
        return _Today("today's roster")
    count = getattr(queue, noun)
    if count == 1:
        return _Today(f"today's one {noun.removesuffix('s')}")
    return _Today(f"today's {count:,}" if counted else f"today's {count:,} {noun}", True)


def _targets(model: Model, places: list[int]) -> str:
    """Name some of the SLAs by their classes."""
    words = "the target" if len(places) == 1 else "the targets"
    description = description_of(model.queue)
    if len(description.classes) == 1:
        return words if len(places) == len(model.slas) else f"{len(places)} of the {len(model.slas)} targets"
    keys = [model.slas[place].job_class for place in places]
    names = ["all jobs together" if key is None else description.title(description.index(key)) for key in keys]
    if len(places) == 1 and sum(sla.job_class == keys[0] for sla in model.slas) > 1:
        words = "a target"
    return f"{words} for {listing(list(dict.fromkeys(names)))}"


def _every_target(model: Model) -> str:
    return "the target" if len(model.slas) == 1 else "every target"


def _verdict(model: Model, checked: SLACheck, today: _Today) -> Headline:
    rows = checked.to_dict()["slas"]
    close = [place for place, row in enumerate(rows) if row.get("verdict") == Verdict.CLOSE]
    missed = [place for place, row in enumerate(rows) if not row["met"] and place not in close]
    if missed:
        words = f"{today.does('miss', 'misses')} {_targets(model, missed)}"
        if close:
            words += f", and may miss {_targets(model, close)}"
        return Headline(words, Tone.BAD)
    if close:
        words = f"it is too close to call whether {today.does('meet', 'meets')} {_targets(model, close)}"
        return Headline(words, Tone.DOUBTFUL)
    return Headline(f"{today.does('meet', 'meets')} {_every_target(model)}", Tone.GOOD)


def _without_targets(model: Model, summary: Table) -> Headline:
    """Give the highest percentile of the slowest class, or else its mean."""
    opening = "no target is set"
    if model.slas:
        opening = "the targets cannot be checked"
    if cannot_keep_up(model.queue):
        return Headline(opening, Tone.BAD)
    tone = Tone.DOUBTFUL if model.slas else Tone.PLAIN
    classes = summary.to_dict()["classes"]
    timed = [k for k, row in enumerate(classes) if row["mean"] is not None]
    if not timed:
        return Headline(f"{opening}, and no job has a time", Tone.DOUBTFUL)
    level = max(classes[0]["percentiles"], key=float, default=None)
    if level is not None and any(classes[k]["percentiles"][level] is None for k in timed):
        level = None
    times = {k: classes[k]["mean"] if level is None else classes[k]["percentiles"][level] for k in timed}
    slowest = max(times, key=times.__getitem__)
    description = description_of(model.queue)
    jobs = "served jobs" if description.has_losses else "jobs"
    time = f"about {about(times[slowest])} {model.time_unit}"
    if not math.isfinite(times[slowest]):
        words = f"the {jobs} have no finite {'mean' if level is None else f'p{level}'}"
    elif level is None:
        words = f"the {jobs} take {time} on average"
    else:
        words = f"{level}% of the {jobs} are done within {time}"
    if lost := sum(classes[slowest].get(share) or 0 for share in ("blocked", "abandoned")):
        words += f", and {about(100 * lost, 2)}% of all are lost"
    if len(classes) > 1:
        words = f"in the slowest class, {classes[slowest]['name']}, {words}"
    return Headline(f"{opening}; {words}", tone)


def _finished(headline: Headline, model: Model, reservations: list[str]) -> Headline:
    headline = headline.but(reservations)
    return with_its_source(headline._replace(words=_capital(headline.words)), model)


def of_today(model: Model, summary: Table | None, checked: SLACheck | None) -> Headline:
    if checked is not None:
        headline = _verdict(model, checked, _today(model))
    else:
        assert summary is not None
        headline = _without_targets(model, summary)
    return _finished(headline, model, [*cannot_keep_up(model.queue), *reservations_in(summary, checked)])


def _count_needed(model: Model, noun: str, count: ServerCount) -> str:
    amount = some(count, noun)
    if noun == "servers" and model.queue.replicas > 1:
        amount += " in each replica"
    if noun == "servers" and model.queue.schedule is not None:
        amount += " in every step"
    if count.interval is not None and count.interval[0] < count:
        return f"plan on {amount}, though as few as {count.interval[0]:,} may do"
    return f"you need {amount}"


def _load_allowed(factor: Factor, classes: list[int | str] | None) -> str:
    whose = "" if classes is None else f" of {listing(list(map(str, classes)))}"
    if factor.queue is None:
        return f"no target limits the traffic{whose}"
    if factor.users is not None:
        return f"there can be {some(factor.users, 'users')}{whose}"
    return f"the arrival rates{whose} {change_of_load(safely_rounded(factor, up=False))}"


def _speed_needed(answer: Answer) -> str:
    """Take the answer's own first sentence, since a replay had to confirm its digits."""
    words = answer.note.partition(". ")[0].removesuffix(".")
    return words[0].lower() + words[1:]


def _remedy(model: Model, question: str, answer: Answer, classes: list[int | str] | None) -> str:
    value = answer.value
    if isinstance(value, ServerCount):
        return _count_needed(model, question, value)
    if isinstance(value, Factor):
        return _load_allowed(value, classes) if question == "load" else _speed_needed(answer)
    if question == "aging":
        return f"{_WITHOUT_SERVERS[question]} meet {_every_target(model)}"
    assert isinstance(value, list)
    order = ", then ".join(value) if len(value) <= 4 else f"{', then '.join(value[:3])}, and so on"
    if not model.slas:
        return f"the cheapest order that was found is {order}"
    return f"the order {order} meets {_every_target(model)}"


def _leading_question(model: Model, plan: Plan) -> str | None:
    """Return the question whose answer is the most use to whoever pays, among those that have one."""
    counts = ["replicas", "servers"] if model.queue.replicas > 1 else ["servers", "replicas"]
    answered = [question for question, answer in plan.answers.items() if answer.value is not None]
    return next((question for question in (*counts, "order", "aging", "load", "speed") if question in answered), None)


def _no_remedy(plan: Plan) -> str:
    tried = [question for question in plan.answers if question not in plan.refused]
    if not tried:
        return f"the {listing(list(plan.answers))} cannot be found for this model"
    if any(plan.answers[question].method != "exact" for question in tried):
        return f"no change of the {listing(tried, 'or')} alone was found to meet the targets"
    return f"no change of the {listing(tried, 'or')} alone meets the targets"


def _with_the_plan(question: str, answer: Answer) -> str:
    """These words follow those about today, so they must not seem to point back at them."""
    if isinstance(answer.value, ServerCount):
        return f"with {some(answer.value, question)}"
    return f"with the {question} of the plan"


def _reservations_about(question: str, answer: Answer) -> list[str]:
    reservations = [] if answer.queue is None else cannot_keep_up(answer.queue)
    if answer.risk is not None:
        reservations.append(CAN_COLLAPSE)
    reservations = [f"{_with_the_plan(question, answer)} {clause}" for clause in reservations]
    if isinstance(answer.value, ServerCount) and doubt_of(answer.value):
        reservations.append(UNRELIABLE)
    return reservations


def offered_changes(model: Model, plan: Plan, checked: SLACheck | None) -> list[str]:
    """Return the leading question and, if it buys more to mend a miss, one whose answer costs nothing."""
    question = _leading_question(model, plan)
    if question is None:
        return []
    if question not in ("servers", "replicas") or checked is None or checked.met:
        return [question]
    free = [name for name in _WITHOUT_SERVERS if name in plan.answers and plan.answers[name].value is not None]
    return [question, *(name for name in free if not _reservations_about(name, plan.answers[name]))][:2]


def of_a_plan(model: Model, plan: Plan, checked: SLACheck | None, classes: list[int | str] | None) -> Headline:
    question = _leading_question(model, plan)
    counted = question if question in ("servers", "replicas") else ""
    today = None if checked is None else _verdict(model, checked, _today(model, counted or ""))
    reservations = []
    planned = []
    if question is None:
        headline = Headline(_no_remedy(plan), Tone.BAD)
    else:
        answer = plan.answers[question]
        headline = Headline(_remedy(model, question, answer, classes), today.tone if today else Tone.PLAIN)
        reservations = _reservations_about(question, answer)
        planned = [answer.queue] if answer.queue is not None else []
    words = headline.words
    for other in offered_changes(model, plan, checked)[1:]:
        words += f", or {_WITHOUT_SERVERS[other]}"
    if today is not None and today.tone is Tone.GOOD and planned == [model.queue] and words.startswith("you need"):
        words += f", as you have today, to meet {_every_target(model)}"
    elif today is not None:
        words += f"; {today.words}"
        if question in _WITHOUT_SERVERS and today.tone is not Tone.GOOD:
            words += " as things stand"
    of_the_present = [*cannot_keep_up(model.queue), *reservations_in(checked)] if checked is not None else []
    # What the plan does not mend is said once, of the plan.
    mended = [clause for clause in of_the_present if not any(said.endswith(f" {clause}") for said in reservations)]
    reservations = [clause if clause == UNRELIABLE else f"today {clause}" for clause in mended] + reservations
    headline = Headline(_capital(words), headline.tone).but(reservations)
    return with_its_source(headline, model, *planned)
