"""Saying whether a fitted model can be trusted, why, and what to do next."""

from collections.abc import Callable
from typing import NamedTuple

from .._description.description import FULL
from .._queues.queue import MOST_SERVERS, PriorityQueue
from . import advice
from .account import RESPONSE_TIME
from .advice import Advice
from .assumptions import Finding
from .comparison import BURSTY_TOLERANCE, FEWEST_JOBS, TOLERANCE, Row
from .loads import OtherLoads
from .observed import Gap
from .request import Request
from .trace import Trace

_DISTRUST = "DO NOT TRUST THE PREDICTION."
_NOT_REPLAYED = "The assumptions seem to hold, but the log was not replayed."
_LONGER_LOG = Advice("Use a longer log.")


class Verdict(NamedTuple):
    """`trusted` is None where there is too little to tell."""

    trusted: bool | None
    headline: str
    reasons: list[str]
    advice: list[Advice]

    @property
    def caution(self) -> str | None:
        """What the model's file keeps. It names no file, since that may have moved by the time it is read."""
        if self.trusted or self.headline == _NOT_REPLAYED:
            return None
        way_on = "To answer on the log's own jobs, use check --log or plan --log."
        return " ".join(["The fit of this model to its log was not trusted.", self.headline, *self.reasons, way_on])


class Evidence(NamedTuple):
    """All that a verdict rests on."""

    request: Request
    trace: Trace
    queue: PriorityQueue
    findings: list[Finding]
    rows: list[Row]
    gap: Gap | None
    #: None unless the arrivals were chosen by the replay, which then cannot judge them at the log's own load.
    other_loads: OtherLoads | None
    includes_queueing: bool
    is_chance: Callable[[list[Row]], bool]

    @property
    def tolerance(self) -> float:
        return TOLERANCE if self.queue.arrivals is None else BURSTY_TOLERANCE


def _faults(evidence: Evidence) -> list[str]:
    """Return the broken assumptions, with only the worst of those about dispersion. A pattern answers for bursts."""
    findings = [f for f in evidence.findings if f.fault and not (evidence.queue.arrivals and f.about_arrivals)]
    bursts = [f for f in findings if f.measure.startswith("variance")]
    worst = max(bursts, key=lambda f: max(f.value, 1 / max(f.value, 1e-9)), default=None)
    return [f.fault for f in findings if f is worst or f not in bursts]


def _ways_on(evidence: Evidence) -> list[Advice]:
    request, trace = evidence.request, evidence.trace
    if evidence.gap is not None:  # the replay is as wrong as the model, so nothing else would help
        if evidence.gap.servers is None:
            return [Advice("Find out what the jobs wait for, since neither the model nor the replay has it.")]
        return [advice.fit_with_servers(evidence.gap.servers, request)]
    ways = [advice.plan_on_the_log(trace, request)]
    if any(f.fault and f.ideal == 1 and f.value > 1 for f in evidence.findings):
        ways += [] if "arrivals" in request.arguments else [advice.fit_the_bursts(request)]
        ways += [] if "busiest" in request.arguments else [advice.fit_the_peak(trace, request)]
    if "law" in request.arguments:
        ways.append(advice.use_the_empirical_law(request.arguments["law"], request))
    return ways


def _overloaded(evidence: Evidence, reasons: list[str]) -> Verdict:
    queue = evidence.queue
    servers = "one server" if queue.servers == 1 else f"{queue.servers:,} servers"
    headline = (
        f"{_DISTRUST} The load is {queue.load:.3g}: more work arrives than {servers} can do, so there is no "
        "steady state."
    )
    ways = [Advice("Check that the service column excludes queueing, and its unit (--service-unit).")]
    if evidence.gap is not None and evidence.gap.servers is not None:
        return Verdict(False, headline, reasons, [*ways, *_ways_on(evidence)])
    more = advice.give_the_servers(queue.load * queue.servers, evidence.request, MOST_SERVERS)
    return Verdict(False, headline, reasons, [*ways, more])


def _missed(evidence: Evidence, worst: Row, reasons: list[str]) -> Verdict:
    k, queue = worst.statistic.k, evidence.queue
    whose = "" if k is None or len(queue.classes) == 1 else f" of class {queue.names[k]}"
    source = "the replay gives" if worst.observed is None else "the log shows"
    miss = f"The predicted {worst.name}{whose} is {worst.predicted:,.6g} s, but {source} {worst.truth:,.6g} s."
    missed = [row for row in evidence.rows if row.miss > evidence.tolerance]
    if not reasons and queue.arrivals is None and evidence.is_chance(missed):
        why = "No assumption is visibly broken, and logs this short drawn from the model itself stray as far."
        return Verdict(None, f"THE LOG IS TOO SHORT TO TELL whether the model fits. {miss}", [why], [_LONGER_LOG])
    if worst.replayed is not None and worst.miss_of(worst.replayed) > evidence.tolerance and evidence.gap is None:
        reasons = [*reasons, "The replay misses it too, so the jobs may be served in another order: see --discipline."]
    unexplained = (
        "No single measure stands out: the service law, a class's own arrivals, or a load near 1 may be the cause."
    )
    return Verdict(False, f"{_DISTRUST} {miss}", reasons or [unexplained], _ways_on(evidence))


def _at_other_loads(evidence: Evidence, other_loads: OtherLoads, reasons: list[str]) -> Verdict:
    low, high = other_loads.factors
    if (trial := other_loads.failed_nearby) is not None:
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


def _on_the_evidence(evidence: Evidence) -> Verdict:
    rows, jobs = evidence.rows, evidence.trace.arrivals.size
    reasons = [*(evidence.gap.sentences if evidence.gap else ()), *_faults(evidence)]
    if evidence.queue.load >= FULL:
        return _overloaded(evidence, reasons)
    if rows[0].truth is None and reasons:
        return Verdict(False, f"{_DISTRUST} The log breaks the model's assumptions.", reasons, _ways_on(evidence))
    worst = max(rows, key=lambda row: row.miss)
    if worst.miss > evidence.tolerance and jobs >= FEWEST_JOBS:
        return _missed(evidence, worst, reasons)
    if jobs < FEWEST_JOBS or (rows[0].truth is not None and not any(row.judged for row in rows)):
        headline = f"TOO FEW JOBS TO TELL whether the model fits: there are {jobs}, and it takes {FEWEST_JOBS}."
        return Verdict(None, headline, reasons, [_LONGER_LOG])
    if rows[0].truth is None:
        return Verdict(None, _NOT_REPLAYED, [], [])
    if evidence.other_loads is not None:
        return _at_other_loads(evidence, evidence.other_loads, reasons)
    source = "the replay" if rows[0].observed is None else "the times that it shows"
    headline = f"The model fits this log: its predictions are within {worst.miss - 1:.0%} of {source}"
    headline += "." if all(row.judged for row in rows) else ", wherever there are enough jobs to tell."
    roughly = Advice("The assumptions hold only roughly, so expect larger errors at a higher load.")
    return Verdict(True, headline, reasons, [roughly] if reasons else [])


def judge(evidence: Evidence) -> Verdict:
    verdict = _on_the_evidence(evidence)
    if not evidence.includes_queueing:
        return verdict
    reasons = [RESPONSE_TIME, *verdict.reasons]
    if verdict.trusted is False:
        return verdict._replace(reasons=reasons)
    # The replay uses the same column, so its agreement proves nothing about this.
    words = (
        "Use a column without queueing, or a stretch so quiet that nothing waited. If this one has none after all, go "
        "by the comparison with the replay."
    )
    return Verdict(None, "CHECK THE SERVICE COLUMN before you trust this model.", reasons, [Advice(words)])
