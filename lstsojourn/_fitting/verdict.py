"""Saying whether a fitted model can be trusted, why, and what to do next."""

from collections.abc import Callable
from typing import NamedTuple

from .._queues.queue import PriorityQueue
from .assumptions import Finding, span
from .replay import TOLERANCE, Row
from .trace import Trace

_DISTRUST = "DO NOT TRUST THE PREDICTION."


class Verdict(NamedTuple):
    """`trusted` is None where there is too little to tell."""

    trusted: bool | None
    headline: str
    reasons: list[str]
    advice: list[str]


def _reasons(findings: list[Finding]) -> list[str]:
    """Return the faults, with only the worst of those about dispersion."""
    bursts = [f for f in findings if f.fault and f.measure.startswith("variance")]
    worst = max(bursts, key=lambda f: max(f.value, 1 / max(f.value, 1e-9)), default=None)
    return [f.fault for f in findings if f.fault and (f is worst or f not in bursts)]


def _advice(trace: Trace, findings: list[Finding], law: str) -> list[str]:
    advice = ["Rely on the replayed figures: they use the log's own arrivals and sizes."]
    if any(f.fault and f.ideal == 1 and f.value > 1 for f in findings):
        length = next(
            (text for seconds, text in ((3600, "1h"), (300, "5min"), (60, "1min")) if trace.duration > 8 * seconds),
            None,
        )
        suggestion = length or span(trace.duration / 4).replace(" ", "")
        advice.append(
            f"Fit a stretch in which the rate is steady, and plan for the peak: try --busiest {suggestion}, or "
            "--start and --end."
        )
    if law != "empirical":
        advice.append(f"The {law} law may not suit these service times: try the default, empirical law.")
    return advice


def _on_the_evidence(
    trace: Trace,
    queue: PriorityQueue,
    findings: list[Finding],
    rows: list[Row],
    law: str,
    is_chance: Callable[[list[Row]], bool],
) -> Verdict:
    reasons = _reasons(findings)
    if queue.load >= 1 - 1e-13:
        servers = "one server" if queue.servers == 1 else f"{queue.servers:,} servers"
        headline = (
            f"{_DISTRUST} The load is {queue.load:.3g}: more work arrives than {servers} can do, so there is no "
            "steady state."
        )
        advice = [
            "Check that the service column excludes queueing, and its unit (--service-unit).",
            "If several servers shared the work, give their number (--servers).",
        ]
        return Verdict(False, headline, reasons, advice)
    if rows[0].replayed is None:
        if reasons:
            return Verdict(
                False,
                f"{_DISTRUST} The log breaks the model's assumptions.",
                reasons,
                ["Replay the log to see by how much.", *_advice(trace, findings, law)[1:]],
            )
        return Verdict(None, "The assumptions seem to hold, but the log was not replayed.", [], [])
    worst = max(rows, key=lambda row: row.miss)
    if not any(row.judged for row in rows):
        return Verdict(
            None,
            f"TOO FEW JOBS TO TELL whether the model fits: there are {trace.arrivals.size}.",
            reasons,
            ["Use a longer log."],
        )
    if worst.miss <= TOLERANCE:
        headline = f"The model fits this log: its predictions are within {worst.miss - 1:.0%} of the replay"
        headline += "." if all(row.judged for row in rows) else ", wherever there are enough jobs to tell."
        advice = ["The assumptions hold only roughly, so expect larger errors at a higher load."] if reasons else []
        return Verdict(True, headline, reasons, advice)
    whose = "" if worst.k is None or len(queue.classes) == 1 else f" of class {queue.names[worst.k]}"
    gap = (
        f"The predicted {worst.statistic}{whose} is {worst.predicted:,.4g} s, but the replay gives "
        f"{worst.replayed:,.6g} s."
    )
    if not reasons and is_chance([row for row in rows if row.miss > TOLERANCE]):
        why = "No assumption is visibly broken, and logs this short drawn from the model itself stray as far."
        return Verdict(
            None, f"THE LOG IS TOO SHORT TO TELL whether the model fits. {gap}", [why], ["Use a longer log."]
        )
    unexplained = [
        "No single measure stands out: the service law, a class's own arrivals, or a load near 1 may be the cause."
    ]
    return Verdict(False, f"{_DISTRUST} {gap}", reasons or unexplained, _advice(trace, findings, law))


def judge(
    trace: Trace,
    queue: PriorityQueue,
    findings: list[Finding],
    rows: list[Row],
    law: str,
    includes_queueing: bool,
    is_chance: Callable[[list[Row]], bool],
) -> Verdict:
    verdict = _on_the_evidence(trace, queue, findings, rows, law, is_chance)
    if not includes_queueing:
        return verdict
    cause = "The service column looks like a response time, which counts queueing as work."
    if verdict.trusted is False:
        return verdict._replace(reasons=[cause, *verdict.reasons])
    # The replay uses the same column, so its agreement proves nothing about this.
    advice = "Use a column without queueing. If this one has none after all, go by the comparison with the replay."
    return Verdict(None, "CHECK THE SERVICE COLUMN before you trust this model.", [cause, *verdict.reasons], [advice])
