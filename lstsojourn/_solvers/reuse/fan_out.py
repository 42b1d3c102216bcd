"""Requests whose calls are independent of each other, which is rare: the calls of a busy class arrive together."""

from dataclasses import replace

from ..._core.audience import a_whole_law
from ..._core.errors import ModelError
from ..._description.callers import Caller, answers_needed, most_attempts
from ..._description.description import ClassDescription, Description
from ..._description.outcomes import COUNTED, WASTED
from ..._distributions.counts import CountDistribution
from ..._distributions.distribution import time_of
from ..._evaluation.evaluator import Evaluator
from ..solver import Question
from .ranked import Ranked
from .reusing import Reusing, lacks_a_whole_law

MORE_ATTEMPTS = "retries and hedges add arrivals that depend on the lines"
# The service of the calls that are not needed is a sum with a term for each.
_MOST_SPARE_CALLS = 100


def _leaves_calls_behind(caller: Caller) -> bool:
    return answers_needed(caller) < caller.fan_out and not caller.cancel


def _why_dependent(description: Description, member: ClassDescription) -> str:
    """Say why the calls of a class's requests are not independent."""
    assert member.caller is not None
    if description.unlimited_servers:
        if len(description.classes) > 1 or description.schedule is not None:
            return "with unlimited servers, a fan-out is solved only for one class, and without a schedule"
        return ""
    if member.users is not None:
        if member.users.count > description.servers or _leaves_calls_behind(member.caller):
            return "the calls of a fan-out may have to wait, and their waits are not independent"
        return ""
    if member.rate:
        return "the calls of a fan-out arrive together, so their waits are not independent"
    if description.balancer != "random" or description.patterns or description.schedule or description.has_users:
        return "the calls of a fan-out are independent only among steady Poisson arrivals and a random balancer"
    if description.has_losses:
        return "a fan-out is not solved where its calls can be blocked or give up"
    return ""


class FanOut(Reusing):
    """Either the class has no arrivals, and looks at independent replicas, or it is of users whose calls never wait."""

    @classmethod
    def objection(cls, description: Description) -> str:
        if any(most_attempts(member.caller) > 1 for member in description.classes):
            return MORE_ATTEMPTS
        if lacks_a_whole_law(description):
            return f"two moments of a law do not fix the slowest call; {a_whole_law()} fits a whole law"
        causes = (_why_dependent(description, member) for member in description.classes if member.caller)
        return next(filter(None, causes), "")

    @classmethod
    def simplified(cls, description: Description) -> Description:
        return replace(description, classes=tuple(member._replace(caller=None) for member in description.classes))

    def _one_call(self, time: str, k: int) -> Evaluator:
        return time_of(self.inner.time(Question(time, k))).evaluator

    def _never_waits(self) -> bool:
        description = self.description
        return description.has_users or description.unlimited_servers or not (description.rate or description.vacation)

    def _starts_at_once(self) -> bool:
        return self._never_waits() or bool(self.description.discipline.shares_among)

    def knows(self, measure: str, k: int) -> bool:
        caller = self.description.classes[k].caller
        if caller is not None and measure == "waiting":
            return self._starts_at_once()
        if caller is not None and measure == WASTED:
            spare = caller.fan_out - answers_needed(caller)
            return not spare or (self._never_waits() and (caller.cancel or spare <= _MOST_SPARE_CALLS))
        return super().knows(measure, k)

    def evaluator(self, question: Question) -> Evaluator:
        k = self.description.covered(question.k)[0]  # a class that has arrivals and fans out is the only one
        caller = self.description.classes[k].caller
        if caller is None or question.time == "busy_period":
            return super().evaluator(question)
        if question.time == "waiting" and self._starts_at_once():
            return self._one_call("waiting", k)
        if question != Question("sojourn", question.k):
            raise ModelError(
                "of a fan-out, only the sojourn time is known, without size or ahead: the call that is answered last "
                "is not like any other"
            )
        return Ranked(self._one_call("sojourn", k), caller.fan_out, answers_needed(caller))

    def count(self, time: str, k: int | None) -> CountDistribution:
        if self.description.has_users:
            raise ModelError(f"the distribution of the {COUNTED[time]} is not known for users who fan out")
        if self.description.unlimited_servers and time == "sojourn":
            raise ModelError(f"the distribution of the {COUNTED[time]} is not known: a fan-out's calls arrive together")
        return super().count(time, k)

    def mean_stay(self, k: int) -> float:
        return self.time(Question("sojourn", k)).mean()

    def mean_wasted(self, k: int) -> float:
        caller = self.description.classes[k].caller
        if not self.knows(WASTED, k):
            raise ModelError("the service of the calls that a fan-out does not need has no exact answer here")
        if caller is None:
            return 0.0
        spare = range(answers_needed(caller) + 1, caller.fan_out + 1)
        if spare and caller.cancel:
            return len(spare) * self.mean_stay(k)
        return sum(Ranked(self._one_call("sojourn", k), caller.fan_out, rank).moment(1) for rank in spare)
