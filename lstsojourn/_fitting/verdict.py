"""Saying whether a fitted model can be trusted, why, and what to do next."""

from collections.abc import Callable
from typing import NamedTuple

from .._description.headlines import servers_in_words
from .._description.outcomes import LOST
from .._description.schedule import MOST_SERVERS
from .._queues.queue import PriorityQueue, description_of
from . import advice
from .account import Times
from .advice import Advice
from .assumptions import Finding, span
from .comparison import BURSTY_TOLERANCE, FEWEST_JOBS, TOLERANCE, Row
from .loads import OtherLoads
from .observed import Gap
from .preparing import Prepared
from .recovery.recover import Refusal
from .request import Request
from .scheduled.findings import length_to_suggest, shorter_length
from .scheduled.roster import can_be_observed
from .staffing import Trial, busy_servers
from .trace import Trace

_DISTRUST = "DO NOT TRUST THE PREDICTION."
_NOT_REPLAYED = "The assumptions seem to hold, but the log was not replayed."
_UNEXPLAINED = (
    "No single measure stands out: the service law, a class's own arrivals, or a load near 1 may be the cause."
)
_MAY_BE_CHANCE = "No assumption is visibly broken, and logs this short drawn from the model itself stray as far."
_TOO_SHORT = "THE LOG IS TOO SHORT TO TELL whether the model fits."
_LONGER_LOG = Advice("Use a longer log.")
# A miss in the waits is more than chance at this many standard deviations. Many waits are compared, so it is high.
_BEYOND_CHANCE = 4.0
# The same, if an assumption is known to be broken.
_BEYOND_CHANCE_WITH_A_CAUSE = 2.0
# Chance or not, a log whose mean wait is this many times the model's does not show that a plan would hold.
_TOO_FAR_TO_PASS = 2.5
# A model whose waits are too long gives a plan that holds. From this factor on, the plan may have a server too many.
_WASTEFUL = 2.0
# Lines take time to build up, so a log must last for this many mean services.
_FEWEST_SERVICES = 20


class Verdict(NamedTuple):
    """`trusted` is None where there is too little to tell."""

    trusted: bool | None
    headline: str
    reasons: list[str]
    advice: list[Advice]
    #: Whether it makes all else in a report void, and so must be read before that.
    comes_first: bool = False

    @property
    def caution(self) -> str | None:
        """What the model's file keeps. It names no file, since that may have moved by the time it is read."""
        if self.trusted or self.headline == _NOT_REPLAYED:
            return None
        words = ["The fit of this model to its log was not trusted.", self.headline, *self.reasons]
        if not self.comes_first:
            words.append("To answer on the log's own jobs, use check --log or plan --log.")
        return " ".join(words)


class Evidence(NamedTuple):
    """All that a verdict rests on."""

    request: Request
    prepared: Prepared
    queue: PriorityQueue
    findings: list[Finding]
    rows: list[Row]
    trials: list[Trial]
    gap: Gap | None
    #: None unless the arrivals were chosen by the replay, which then cannot judge them at the log's own load.
    other_loads: OtherLoads | None
    is_chance: Callable[[list[Row]], bool]

    @property
    def trace(self) -> Trace:
        return self.prepared.trace

    @property
    def has_biased_classes(self) -> bool:
        return self.prepared.timing is not None and self.trace.has_biased_classes

    @property
    def has_a_roster(self) -> bool:
        return self.queue.schedule is not None and self.queue.schedule.servers is not None

    @property
    def is_overloaded(self) -> bool:
        """A schedule may be overloaded in any step, but hardly over all of them unless the log's own times agree."""
        description = description_of(self.queue)
        if self.queue.schedule is None:
            return description.is_overloaded
        is_confirmed = self.has_a_roster or (self.trace.observed is not None and self.gap is None)
        return description.load >= 1 and not description.has_losses and not is_confirmed

    @property
    def tolerance(self) -> float:
        return TOLERANCE if self.queue.arrivals is None else BURSTY_TOLERANCE


def _faults(evidence: Evidence) -> list[str]:
    """Return the broken assumptions, with only the worst of those about dispersion. A pattern answers for bursts."""
    findings = [f for f in evidence.findings if f.fault and not (evidence.queue.arrivals and f.about_arrivals)]
    bursts = [f for f in findings if f.measure.startswith("variance")]
    worst = max(bursts, key=lambda f: max(f.value, 1 / max(f.value, 1e-9)), default=None)
    faults = [f.fault for f in findings if f is worst or f not in bursts]
    if evidence.has_biased_classes:
        faults.append("A job's class depends on whether it waited.")
    return faults


def _ways_to_close(gap: Gap, evidence: Evidence) -> list[Advice]:
    """The replay is as wrong as the model, so only other servers would help."""
    request = evidence.request
    ways = []
    if gap.servers is not None:
        ways.append(advice.fit_with_servers(gap.servers, request))
    length = request.arguments.get("every") or length_to_suggest(evidence.trace, evidence.findings)
    if length and not evidence.has_a_roster:
        if can_be_observed(evidence.trace, description_of(evidence.queue).discipline):
            ways.append(advice.observe_the_servers(length, request))
        elif evidence.prepared.timing is None:
            ways.append(advice.follow_the_clock(length, request))
    return ways or [Advice("Find out what the jobs wait for, since neither the model nor the replay has it.")]


def _ways_with_surges(evidence: Evidence) -> list[Advice]:
    request = evidence.request
    if (timing := evidence.prepared.timing) is not None:
        length = shorter_length(timing.steps)
        return [advice.take_shorter_steps(length, request)] if length else []
    ways = []
    if length := length_to_suggest(evidence.trace, evidence.findings):
        ways.append(advice.follow_the_clock(length, request))
    if "arrivals" not in request.arguments:
        ways.append(advice.fit_the_bursts(request))
    if "busiest" not in request.arguments:
        ways.append(advice.fit_the_peak(evidence.trace, request))
    return ways


def _ways_on(evidence: Evidence) -> list[Advice]:
    request = evidence.request
    if evidence.gap is not None:
        return _ways_to_close(evidence.gap, evidence)
    ways = [advice.plan_on_the_log(evidence.trace, request)]
    if evidence.has_biased_classes:
        ways.append(advice.ignore_the_classes(request))
    if any(f.fault and f.ideal == 1 and f.value > 1 for f in evidence.findings):
        ways += _ways_with_surges(evidence)
    if "law" in request.arguments:
        ways.append(advice.use_the_empirical_law(request.arguments["law"], request))
    return ways


def _overloaded(evidence: Evidence, reasons: list[str]) -> Verdict:
    queue = evidence.queue
    servers = "one server" if queue.servers == 1 else f"{queue.servers:,} servers"
    outcome = "there is no steady state" if queue.schedule is None else "the backlog outlasts the log"
    headline = f"{_DISTRUST} The load is {queue.load:.3g}: more work arrives than {servers} can do, so {outcome}."
    ways = [Advice("Check that the service column excludes queueing, and its unit (--service-unit).")]
    if evidence.gap is not None and evidence.gap.servers is not None:
        return Verdict(False, headline, reasons, [*ways, *_ways_on(evidence)])
    more = advice.give_the_servers(busy_servers(queue).max(), evidence.request, MOST_SERVERS)
    return Verdict(False, headline, reasons, [*ways, more])


def _contrast(queue: PriorityQueue, figure: Row | Trial, source: str, truth: float) -> str:
    """Return the words that follow "the" in a sentence on a prediction and what it should have been."""
    k = figure.statistic.k
    whose = ""
    if k is not None and len(queue.classes) > 1:
        whose = f" of class {queue.names[k]}"
    if figure.name == LOST:
        return f"predicted lost share{whose} is {figure.predicted:.2%}, but {source} {truth:.2%}"
    return f"predicted {figure.name}{whose} is {figure.predicted:,.6g} s, but {source} {truth:,.6g} s"


def _on_the_waits(evidence: Evidence, reasons: list[str]) -> Verdict | None:
    """Return the verdict if the waits, with today's servers or with others, show that a plan might not hold."""

    def miss(trial: Trial) -> str:
        contrast = _contrast(evidence.queue, trial, "the replay gives", trial.replayed)
        return f"With {trial.staffing.words()}, the {contrast}."

    def worst_of(trials: list[Trial]) -> Trial:
        """A model that promises too much matters more than one that promises too little."""
        return max(trials, key=lambda trial: (trial.promises_too_much, trial.miss))

    def is_missed(trial: Trial) -> bool:
        if trial.promises_too_much:
            return trial.miss > evidence.tolerance
        # A schedule's loads are fitted to this log, which therefore meets fewer surprises than another would.
        return trial.miss > _WASTEFUL and (evidence.queue.schedule is None or bool(reasons))

    beyond_chance = _BEYOND_CHANCE_WITH_A_CAUSE if reasons else _BEYOND_CHANCE
    missed = list(filter(is_missed, evidence.trials))
    surely = [trial for trial in missed if trial.deviations > beyond_chance]
    if surely:
        worst = worst_of(surely)
        outcome = "would not hold" if worst.promises_too_much else "would be wasteful"
        headline = f"{_DISTRUST} A plan on this model {outcome}. {miss(worst)}"
        return Verdict(False, headline, reasons or [_UNEXPLAINED], _ways_on(evidence))
    means = [trial for trial in missed if trial.statistic.tail is None]  # a percentile of the waits can leap from 0
    far = [trial for trial in means if trial.miss > _TOO_FAR_TO_PASS and trial.promises_too_much]
    if far:
        ways = [_LONGER_LOG, *_ways_on(evidence)[:1]]
        return Verdict(None, f"{_TOO_SHORT} {miss(worst_of(far))}", reasons or [_MAY_BE_CHANCE], ways)
    return None


def _missed(evidence: Evidence, worst: Row, reasons: list[str]) -> Verdict:
    queue = evidence.queue
    source = "the replay gives" if worst.observed is None else "the log shows"
    miss = f"The {_contrast(queue, worst, source, worst.truth or 0.0)}."
    missed = [row for row in evidence.rows if row.miss > evidence.tolerance]
    if not reasons and queue.arrivals is None and evidence.is_chance(missed):
        return Verdict(None, f"{_TOO_SHORT} {miss}", [_MAY_BE_CHANCE], [_LONGER_LOG])
    if worst.replayed is not None and worst.miss_of(worst.replayed) > evidence.tolerance and evidence.gap is None:
        reasons = [*reasons, "The replay misses it too, so the jobs may be served in another order: see --discipline."]
    return Verdict(False, f"{_DISTRUST} {miss}", reasons or [_UNEXPLAINED], _ways_on(evidence))


def _at_other_loads(evidence: Evidence, other_loads: OtherLoads, reasons: list[str]) -> Verdict:
    low, high = other_loads.factors
    trial = other_loads.failed_nearby
    if trial is not None:
        headline = (
            f"{_DISTRUST} The model was chosen to match this log, but at {trial.factor:g} times the load it is off by "
            f"a factor of {trial.miss:.3g}."
        )
        if low < high:
            headline += f" It holds only from {low:g} to {high:g} times the load."
        return Verdict(False, headline, reasons, _ways_on(evidence))
    if not other_loads.trials:
        headline = "THE LOAD IS TOO HIGH TO TELL whether the model fits: it could not be tried at any other."
        return Verdict(None, headline, reasons, _ways_on(evidence)[:1])
    headline = (
        f"The model fits this log from {low:g} to {high:g} times its load, that is for loads from "
        f"{low * other_loads.load:.3g} to {high * other_loads.load:.3g}. It was chosen at the log's own load, and at "
        f"these others its mean and p99 are within a factor of {BURSTY_TOLERANCE} of the replay."
    )
    return Verdict(True, headline, reasons, [Advice("Outside that range, plan on the log itself with plan --log.")])


def _fits(evidence: Evidence, worst: Row, reasons: list[str]) -> Verdict:
    rows = evidence.rows
    source = "the replay" if rows[0].observed is None else "those that it shows"
    headline = f"The model fits this log: its sojourn times are within {worst.miss - 1:.0%} of {source}"
    if not all(row.judged for row in rows):
        headline += ", wherever there are enough jobs to tell"
    servers = sorted({trial.staffing.servers for trial in evidence.trials})
    tried = evidence.trials[-1].staffing.words()
    if evidence.queue.schedule is not None:
        tried = f"rosters of up to {servers_in_words(servers[-1])}"
    elif len(servers) > 1:
        tried = f"{servers[0]:,} to {servers[-1]:,} servers"
    headline += f". With {tried}, its waits differ from the replay's by little, or by no more than chance."
    if waits := [row for row in rows if row.name == "mean wait" and row.observed is not None]:
        predicted = span(waits[-1].predicted)
        headline += f" Its mean wait today is {predicted}, and the log's is {span(waits[-1].observed or 0.0)}."
    if not reasons:
        return Verdict(True, headline, [], [])
    roughly = Advice("The assumptions hold only roughly, so expect larger errors at a higher load.")
    return Verdict(True, headline, reasons, [roughly])


def _on_the_evidence(evidence: Evidence) -> Verdict:
    rows = evidence.rows
    jobs = evidence.trace.arrivals.size
    was_replayed = rows[0].replayed is not None
    reasons = _faults(evidence)
    if evidence.gap is not None:
        reasons = [*evidence.gap.sentences, *reasons]
    if evidence.is_overloaded:
        return _overloaded(evidence, reasons)
    worst = max((row for row in rows if row.is_sojourn), key=lambda row: row.miss)
    if worst.miss > evidence.tolerance and jobs >= FEWEST_JOBS:
        return _missed(evidence, worst, reasons)
    if not was_replayed and reasons:
        return Verdict(False, f"{_DISTRUST} The log breaks the model's assumptions.", reasons, _ways_on(evidence))
    if jobs < FEWEST_JOBS or (was_replayed and not any(row.judged for row in rows)):
        headline = f"TOO FEW JOBS TO TELL whether the model fits: there are {jobs}, and it takes {FEWEST_JOBS}."
        return Verdict(None, headline, reasons, [_LONGER_LOG])
    services = evidence.trace.duration / evidence.trace.sizes.mean()
    if services < _FEWEST_SERVICES:
        headline = f"{_TOO_SHORT} It lasts only {services:.2g} times as long as one job."
        return Verdict(None, headline, reasons, [_LONGER_LOG])
    others = max(rows, key=lambda row: row.miss)
    # Where the replay is like the log, the trials judge the waits and the losses, since they know what chance can do.
    explained = was_replayed and all(row.miss_of(row.replayed) <= evidence.tolerance for row in rows)
    if others.miss > evidence.tolerance and not explained:
        return _missed(evidence, others, reasons)
    if evidence.gap is not None:
        return Verdict(False, f"{_DISTRUST} The log is not like its replay.", reasons, _ways_on(evidence))
    if not evidence.trials:
        return Verdict(None, _NOT_REPLAYED, [], [])
    if evidence.other_loads is not None:
        verdict = _at_other_loads(evidence, evidence.other_loads, reasons)
        if not verdict.trusted:
            return verdict
        return _on_the_waits(evidence, reasons) or verdict
    return _on_the_waits(evidence, reasons) or _fits(evidence, worst, reasons)


def _refused(refusal: Refusal, request: Request) -> Verdict:
    ways = []
    if refusal.servers is not None:
        ways.append(advice.fit_with_servers(refusal.servers, request))
    reasons = [*refusal.reasons, "Nothing was recovered, so this model counts queueing as work."]
    return Verdict(False, refusal.headline, reasons, ways, comes_first=True)


def judge(evidence: Evidence) -> Verdict:
    prepared = evidence.prepared
    if prepared.refusal is not None:
        return _refused(prepared.refusal, evidence.request)
    verdict = _on_the_evidence(evidence)
    if not prepared.doubts and not prepared.doubts_about_rows:
        return verdict
    reasons = [*prepared.doubts_about_rows, *prepared.doubts, *verdict.reasons]
    if verdict.trusted is False:
        return verdict._replace(reasons=reasons)
    if not prepared.doubts:
        return Verdict(None, "CHECK THE ROWS OF THE LOG before you trust this model.", reasons, [])
    if prepared.times is Times.RECOVERED:
        return Verdict(None, "CHECK THE RECOVERED SERVICE before you trust this model.", reasons, [])
    # The replay uses the same column, so its agreement proves nothing about this.
    way_on = Advice("Use a column without queueing, or give the response time and the servers that made the log.")
    return Verdict(None, "CHECK THE SERVICE COLUMN before you trust this model.", reasons, [way_on])
