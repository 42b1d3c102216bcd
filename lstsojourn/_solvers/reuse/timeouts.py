"""A timeout that neither cancels, retries nor hedges. The servers never learn of it, so it only cuts the times off."""

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..._core.audience import a_whole_law, the_summary
from ..._core.caching import cached_property
from ..._core.errors import ModelError, warn_inaccurate
from ..._core.numbers import Floats, exact
from ..._description.callers import Caller, most_attempts
from ..._description.description import ClassDescription, Description
from ..._description.disciplines.by_class import BY_CLASS
from ..._description.outcomes import STAY, WASTED, Outcomes
from ..._description.restarts import RESAMPLE, RESUME
from ..._distributions.distribution import time_of
from ..._evaluation.evaluator import Evaluator, Result
from ..._evaluation.promise import ABSOLUTE
from ..._transforms.hints import Grade
from ..cost import Cost
from ..losses.solvers import ExponentialWithLosses, NobodyWaits
from ..schedules.answering import FEWEST_SERVED, NO_TIMES
from ..single_server import SingleServer
from ..solver import QUANTITIES, Question
from .fan_out import MORE_ATTEMPTS
from .in_time import Mixed, PartInTime, Truncated, time_left
from .integrals import checked_mean, cut_at, fit, kinks_of, moment_from_tail, strides_of, value_of, values_of
from .reusing import Reusing, lacks_a_whole_law

# The time of a job of each size costs an inversion, so a sum over the sizes is taken only so far.
_MOST_SIZES = 64
_TOLERANCE_OVER_SIZES = 1e-7

# A mean within a timeout costs as much as so many tables of percentiles. Where jobs do not run through, the waste is an
# integral over their sizes, which costs as much as so many limits.
_TABLES_FOR_A_MEAN = 3
_LIMITS_FOR_THE_WASTE = 10


def _without_timeout(member: ClassDescription) -> ClassDescription:
    caller = member.caller
    if caller is None or caller.fan_out == 1:
        return member._replace(caller=None)
    return member._replace(caller=Caller(fan_out=caller.fan_out, wait_for=caller.wait_for, cancel=caller.cancel))


def _mean_up_to(time: Evaluator, limit: float) -> float:
    """Return the mean of the smaller of a time and a limit."""
    if limit <= time.support[0]:
        return limit
    with np.errstate(all="ignore"):
        strides = strides_of(time, limit)
        value, error = moment_from_tail(time, 1, cut_at(strides, kinks_of(time, strides[-1])))
    return checked_mean("the mean time until an answer or a timeout", value, error, time.grade)


class Timeouts(Reusing):
    """A job that has timed out stays where it is, so the numbers of jobs and the other classes are as without."""

    @classmethod
    def objection(cls, description: Description) -> str:
        if any(most_attempts(member.caller) > 1 for member in description.classes):
            return MORE_ATTEMPTS
        timed = [member for member in description.classes if member.has_a_timeout]
        if any(member.caller and member.caller.cancel for member in timed):
            return "a timeout that cancels takes work away from the servers"
        if any(member.users for member in timed):
            return "a user who times out goes on while the job stays, so the jobs are no longer a closed population"
        if lacks_a_whole_law(description):
            return f"two moments of a law do not say how many time out; {a_whole_law()} fits a whole law"
        return ""

    @classmethod
    def simplified(cls, description: Description) -> Description:
        return replace(description, classes=tuple(map(_without_timeout, description.classes)))

    def cost(self, classes: Collection[int]) -> Cost:
        """The share that is in time is needed for any figure, and a mean is an integral over all earlier times."""
        cost = self.inner.cost(classes)
        timed = [k for k in classes if self._limit(k) < math.inf]
        if not timed:
            return cost
        own = self.inner.cost(timed)
        means = _TABLES_FOR_A_MEAN * own.percentiles
        if not all(map(self._runs_through, timed)):
            means += _LIMITS_FOR_THE_WASTE * own.limits
        return cost._replace(set_up=cost.set_up + own.limits, means=cost.means + means)

    def _limit(self, k: int) -> float:
        caller = self.description.classes[k].caller
        return math.inf if caller is None or caller.timeout is None else float(caller.timeout)

    def _uncut(self, time: str, k: int | None, size: Fraction | None = None) -> Evaluator:
        return time_of(self.inner.time(Question(time, k, size=size))).evaluator

    @cached_property
    def _chances(self) -> dict[int, tuple[float, float]]:
        return {}

    def _in_time_and_late(self, k: int) -> tuple[float, float]:
        """Return both shares of the jobs that are served. Either may be too small to be 1 less the other."""
        limit = self._limit(k)
        if limit == math.inf or not self.inner.has_times(k):
            return 1.0, 0.0
        if k not in self._chances:
            sojourn = self._uncut("sojourn", k)
            within, error = value_of(sojourn, "cdf", limit)
            if not error <= ABSOLUTE[max(sojourn.grade, Grade.KINKED)]:
                warn_inaccurate(f"the share of {self.description.title(k)} that times out", error)
            self._chances[k] = within, value_of(sojourn, "sf", limit)[0]
        return self._chances[k]

    def _outcomes(self, k: int) -> Outcomes:
        served, blocked, abandoned = self.inner.outcomes(k)
        in_time, late = self._in_time_and_late(k)
        return Outcomes(served * in_time, blocked, abandoned + served * late)

    def has_times(self, k: int | None) -> bool:
        classes, _ = self.mix(k)
        return any(self.inner.has_times(j) and self._in_time_and_late(j)[0] >= FEWEST_SERVED for j in classes)

    def share_within(self, time: str, k: int | None, limit: float) -> float:
        classes, weights = self.mix(k)
        return float(np.average([self._share_within(time, j, limit) for j in classes], weights=weights))

    def _share_within(self, time: str, k: int, limit: float) -> float:
        if time == "sojourn" or self._limit(k) == math.inf:
            return super().share_within(time, k, min(limit, self._limit(k)))
        if not self.has_times(k):
            return 0.0
        return self._outcomes(k).served * float(self.time(Question(time, k)).cdf(limit))

    def _runs_through(self, k: int) -> bool:
        """Return whether a job is served at one pace to its end, after a wait on which its size has no bearing."""
        description = self.description
        member = description.classes[k]
        if member.calls > 1:
            return False
        if isinstance(self.core, NobodyWaits):
            return True
        if description.schedule is not None and np.ptp(description.timetable.speed):
            return False
        is_interrupted = member.preemptible and any(c.rate and c.level < member.level for c in description.classes)
        return description.discipline.name in {*BY_CLASS, "lcfs", "accumulating"} and not is_interrupted

    def _is_interrupted_afresh(self, k: int) -> bool:
        """On one server, a job starts when none above it is there, and Poisson arrivals forget how long that took."""
        return isinstance(self.core, SingleServer) and self.description.classes[k].calls == 1

    def _splits(self, k: int) -> bool:
        """Return whether a job's wait and the rest of its time are independent."""
        return self._runs_through(k) or self._is_interrupted_afresh(k) or bool(self.description.discipline.shares_among)

    def _own_time(self, k: int) -> Evaluator:
        description = self.description
        if description.schedule is None:
            return self._uncut("completion", k)
        return time_of(description.classes[k].service / float(description.timetable.speed[0])).evaluator

    def _truncated(self, whole: Evaluator, limit: float) -> Evaluator:
        if whole.support[1] <= limit:
            return whole
        if value_of(whole, "cdf", limit)[0] < FEWEST_SERVED:
            raise ModelError(NO_TIMES)
        return Truncated(whole, limit)

    def _of_a_class(self, question: Question, k: int) -> Evaluator:
        limit = self._limit(k)
        whole = time_of(self.inner.time(question._replace(k=k))).evaluator
        if limit == math.inf or question.time == "sojourn":
            return self._truncated(whole, limit)
        if question.size is not None and self._runs_through(k):
            return self._truncated(whole, time_left(limit, float(question.size)).item())
        if not self.has_times(k):
            raise ModelError(NO_TIMES)
        if question.time == "waiting" and whole.support[1] == 0:
            return whole
        if question.size is not None or not self._splits(k):
            raise ModelError(
                f"with a timeout, the {QUANTITIES[question.time]} of the answered requests is not known exactly here, "
                f"because a job's wait and the rest of its time depend on each other. {the_summary()} "
                f"simulates the wait"
            )
        rest = self._own_time(k) if question.time == "waiting" else self._uncut("waiting", k)
        shortest, longest = rest.support
        most = time_left(limit, shortest).item()
        if shortest == longest or most <= whole.support[0] or np.ptp(whole.support) == 0:
            return self._truncated(whole, most)
        with np.errstate(all="ignore"):
            return PartInTime(whole, rest, limit, self._in_time_and_late(k)[0])

    def evaluator(self, question: Question) -> Evaluator:
        classes, rates = self.mix(question.k)
        limits = set(map(self._limit, classes))
        if limits == {math.inf} or question.time == "busy_period":
            return super().evaluator(question)
        if len(classes) == 1:
            return self._of_a_class(question, classes[0])
        if len(limits) == 1 and question.time == "sojourn":
            return self._truncated(super().evaluator(question), *limits)
        if question.size is not None:
            raise ModelError("with timeouts, the time of a job of a given size needs a class")
        answered = {
            k: rate * self._outcomes(k).served for k, rate in zip(classes, rates, strict=True) if self.has_times(k)
        }
        if not answered:
            raise ModelError(NO_TIMES)
        parts = [time_of(self.time(question._replace(k=k))).evaluator for k in answered]
        return Mixed(parts, np.array(list(answered.values())))

    def knows(self, measure: str, k: int) -> bool:
        member = self.description.classes[k]
        if self._limit(k) == math.inf or not self.is_stable(k):
            return super().knows(measure, k)
        if measure == "waiting":
            return self._splits(k) or (member.calls > 1 and super().knows(measure, k))
        if measure == STAY:
            return member.patience is None or self.description.schedule is None
        if measure == WASTED and member.on_preemption == RESAMPLE:  # the size that is served is not the first
            return False
        if measure == WASTED and not self._runs_through(k):
            return self._is_interrupted_afresh(k) and self._has_cheap_sizes(k)
        return super().knows(measure, k)

    def _has_cheap_sizes(self, k: int) -> bool:
        """Return whether a sum over the sizes takes less time than a simulation. Kinks make each term dear."""
        _, masses = self.description.classes[k].service.atoms(math.inf)
        if masses.size:
            return masses.size <= _MOST_SIZES and math.isclose(masses.sum(), 1)
        return self._uncut("sojourn", k).grade < Grade.KINKED

    def mean_stay(self, k: int) -> float:
        limit = self._limit(k)
        if limit == math.inf:
            return super().mean_stay(k)
        if not self.knows(STAY, k):
            raise ModelError(
                "on a schedule, the stay of requests with both patience and a timeout is not known exactly"
            )
        served, _, abandoned = self.inner.outcomes(k)
        if not self.inner.has_times(k):
            return 0.0
        stay = served * _mean_up_to(self._uncut("sojourn", k), limit)
        if abandoned:  # add the waits of all jobs, less those of the served ones
            assert isinstance(self.core, ExponentialWithLosses)
            stay += self.core.mean_time_waiting(k, limit) - served * _mean_up_to(self._uncut("waiting", k), limit)
        return stay

    def _work_in_time(self, k: int) -> float:
        """Return the mean over the served jobs of a size that counts only if the job is in time."""
        limit = self._limit(k)
        law = self.description.classes[k].service
        sizes = time_of(law).evaluator

        def work(x: Floats) -> Result:
            times = (
                self.core.evaluator(Question("sojourn", k, size=exact(size, "size"))) for size in x.ravel().tolist()
            )
            chances = np.array([value_of(time, "cdf", limit) for time in times]).reshape(*x.shape, 2)
            return x * chances[..., 0], x * chances[..., 1]

        def density(x: Floats) -> Result:
            pdf, _ = values_of(sizes, "pdf", x)
            value, error = np.zeros((2, *x.shape))
            value[pdf > 0], error[pdf > 0] = work(x[pdf > 0])
            return pdf * value, pdf * error

        times, masses = law.atoms(limit)
        with np.errstate(all="ignore"):
            strides = strides_of(sizes, limit)
            spread = fit(density, cut_at(strides, kinks_of(sizes, strides[-1])), _TOLERANCE_OVER_SIZES)
        checked_mean("the service that is wasted", law.mean(), float(spread.errors.sum()), Grade.ROUGH)
        return spread.area + float(masses @ work(times)[0])

    @cached_property
    def _wasted(self) -> dict[int, float]:
        return {}

    def _wasted_if_served(self, k: int) -> float:
        size = self.description.classes[k].service.mean()
        in_time, late = self._in_time_and_late(k)
        if not late or not self.has_times(k):
            return size * late
        if self._runs_through(k):
            own_time = self.time(Question("sojourn", k)).mean() - self.time(Question("waiting", k)).mean()
            used = size * in_time * own_time / self._own_time(k).moment(1)
        elif self.description.schedule is None and self.description.classes[k].calls == 1:
            used = self._work_in_time(k)
        else:
            raise ModelError("the service that timeouts waste has no exact answer here: simulate it")
        # Late jobs are no smaller than others on average, which bounds the rounding of the difference.
        return max(size - used, size * late)

    def _repeated(self, k: int) -> float:
        """Return the work that a job loses when it is preempted, whether it is in time or not."""
        if self.description.classes[k].on_preemption == RESUME:
            return 0.0
        work = self.description.works[k]
        return work.mean - work.useful

    def mean_wasted(self, k: int) -> float:
        if self._limit(k) == math.inf:
            return super().mean_wasted(k)
        if k not in self._wasted:
            self._wasted[k] = self.inner.outcomes(k).served * self._wasted_if_served(k) + self._repeated(k)
        return self._wasted[k]
