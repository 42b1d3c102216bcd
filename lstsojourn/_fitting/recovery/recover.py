"""Choosing how to recover the service of a log's jobs, and saying what came of it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._answers.replayed import over_versions
from ..._core.errors import ModelError
from ..._core.figure import Figure
from ..._core.numbers import Floats
from ..._description.schedule import MOST_SERVERS
from ..assumptions import span
from ..comparison import FEWEST_JOBS
from ..trace import COARSE_TICK, Trace, Version, version_count
from .calibration import calibrate
from .coarse import CoarseClock
from .exact import can_be_followed, exact_sizes, fewer_servers_seen, fewest_servers, is_possible, looks_in_order
from .formulas import servers_shown, sizes_when_shared
from .plausibility import NO_EVIDENCE, Likeness, fewest_plausible, likeness
from .stays import Stays, System

# A clock with no tick of its own is taken to be right to this many seconds.
_FINEST = 4e-6
# The steps to which durations may be rounded.
_STEPS = (60.0, 1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5)
# This many durations are looked at to tell which.
_SAMPLE = 100_000
# Response times say too little about the service if they are rounded to more than this many mean services.
_COARSEST_RESPONSE = 2.0
# A coarse clock smears the edges of a backlog, in every version alike. That can move the mean service by this share,
# times the share of the response that is waiting.
_SMEARING = 0.05
# Service is nearly constant if no response is shorter than this share of its mean.
_NEARLY_CONSTANT = 0.7
# Servers that are busy for this share of the time are seldom real.
_NEVER_IDLE = 0.97
# The first jobs of a log were in a backlog if they seem this many times as large as the p99 of the others.
_BACKLOG = 2.0
_OTHER_CAUSES = (
    "If the servers are right, then some rows never needed one (see --where and --abandoned), or the jobs are served "
    "in another order (see --discipline), or the times have another unit (see --service-unit) or hold more than "
    "waiting and service. To take them as service all the same, name their column with --service."
)
_BUNCHED = (
    "The jobs seem to come in bunches within a tick of the clock. Their waits for each other were then counted as "
    "service, so a plan has too many servers. Stamps in milliseconds would settle it."
)


class Refusal(NamedTuple):
    """Why a log gives no service times, and the servers with which it would, if any."""

    headline: str
    reasons: list[str]
    servers: int | None

    def __str__(self) -> str:
        return " ".join([self.headline, *self.reasons])


class Recovered(NamedTuple):
    """The jobs with their service as their size. If there is a refusal, the size is still the response time."""

    trace: Trace
    #: How the service was found.
    words: str = ""
    doubts: tuple[str, ...] = ()
    refusal: Refusal | None = None


def _cannot_have_come(system: System, fewest: int, why: str, is_sure: bool = True) -> Refusal:
    headline = f"THIS LOG CANNOT HAVE COME FROM {system.words()}."
    if fewest > MOST_SERVERS:
        return Refusal(f"{headline} It takes more than {MOST_SERVERS:,} servers.", [why, _OTHER_CAUSES], None)
    takes = "takes" if is_sure else "seems to take"
    return Refusal(f"{headline} It {takes} at least {fewest:,} servers.", [why, _OTHER_CAUSES], fewest)


def _left_early(jobs: str) -> str:
    return f"{jobs} ended before a server could have been free, so their service would be below zero."


def _less_alike(found: Likeness, system: System) -> str:
    recorded, replayed, _ = found.at_random
    return (
        f"Jobs that wait for {system.words()} are slow together, so that successive response times have a rank "
        f"correlation of about {replayed:.2f}. In this log it is {recorded:.2f}. Arrivals that are evenly spaced or "
        "bunched within each tick would do that too, and stamps in milliseconds would settle it."
    )


class _Recovery:
    """The jobs that were served. Those that gave up held no server, so they have no part in this."""

    def __init__(self, trace: Trace, system: System) -> None:
        self._trace = trace
        self._system = system
        self._served = trace.served
        served = trace.only(self._served)
        # The simulator's clock must not be below 0, even a tick before the first job.
        self._zero = trace.arrivals[0] - trace.clock.tick
        self._stays = Stays(served.arrivals - self._zero, served.sizes, served.kinds, served.rows)
        self._response_tick = _tick_of_durations(served.sizes)
        self._slack = trace.clock.tick + self._response_tick + _FINEST
        self._mean_size = float(sizes_when_shared(self._stays, system.servers).mean())
        self._is_rounded = self._response_tick > COARSE_TICK * self._mean_size

    def _for_all_jobs(self, values: Floats, others: Floats) -> Floats:
        merged = others.copy()
        merged[self._served] = values
        return merged

    def _made_by(self) -> str:
        return f"Service was recovered from the response times, taking the log to come from {self._system.words()}"

    def _needs_calibration(self) -> bool:
        clock = self._trace.clock
        if self._stays.most_present(self._slack) <= self._system.servers:  # then no job can have waited
            return False
        if not can_be_followed(self._system):
            return True
        if clock.tick <= COARSE_TICK * self._mean_size:
            return False
        # Arrivals at fixed intervals only seem to be rounded. They share no stamps, and leave no size below zero.
        if clock.crowded:
            return True
        return not is_possible(exact_sizes(self._stays, self._system, self._response_tick + _FINEST))

    def _exactly(self) -> Recovered:
        found = exact_sizes(self._stays, self._system, self._slack)
        early = ""
        if found.unserved:
            first = self._trace.moment(self._zero + self._stays.arrivals[found.unserved[0]])
            early = _left_early(f"{len(found.unserved):,} of its {found.sizes.size:,} jobs, the first at {first},")
        if not is_possible(found):
            fewest = fewest_servers(self._stays, self._system, self._slack, MOST_SERVERS)
            return Recovered(self._trace, refusal=_cannot_have_come(self._system, fewest, early))
        # The rounding of the clock's sums must not turn one size into many.
        sizes = np.where(found.sizes == self._stays.responses, found.sizes, found.sizes.round(_digits(self._stays)))
        trace = replace(self._trace, sizes=self._for_all_jobs(sizes, self._trace.sizes))
        doubts = []
        if found.unserved:
            doubts.append(f"{early} So few were put down to the logging.")
        if seen := fewer_servers_seen(self._stays, sizes, self._system, self._slack):
            doubts.append(
                f"The log seems to come from {seen:,} of these servers, and not from {self._system.servers:,}: no job "
                "passes as many others as it then would. If so, some waiting was counted as service."
            )
        if looks_in_order(self._stays, self._system, self._slack):
            doubts.append("The log looks like first come, first served, since no job passes one that is waiting.")
        return Recovered(trace, f"{self._made_by()}.", tuple(doubts))

    def _by_calibration(self, report: Callable[[float], None]) -> Recovered:
        stays = self._stays
        system = self._system
        trace = self._trace
        if self._response_tick > _COARSEST_RESPONSE * self._mean_size:
            headline = "THE RESPONSE TIMES ARE TOO COARSE to recover the service from."
            reason = f"They are rounded to {span(self._response_tick)}, which is longer than most jobs. Log them in ms."
            return Recovered(trace, refusal=Refusal(headline, [reason], None))
        response_tick = self._response_tick if self._is_rounded else 0.0
        clock = CoarseClock(trace.clock.tick or _FINEST, trace.stamps_the_end, response_tick)
        bound = int(servers_shown(stays, self._slack, self._response_tick).max())
        if system.serves_in_order and bound > system.servers:
            fewest = bound
            if bound <= MOST_SERVERS:
                fewest = fewest_plausible(stays, system, clock, bound)
            refusal = _cannot_have_come(system, fewest, _left_early("Some jobs"), is_sure=fewest == bound)
            return Recovered(trace, refusal=refusal)
        doubts = []
        # Jobs that give up keep a line short, and the replays that the log is compared with have none.
        found = NO_EVIDENCE
        if stays.arrivals.size == trace.arrivals.size:
            found = likeness(stays, system, clock)
        if found.is_bunched:
            doubts.append(_BUNCHED)
        if found.is_refuted:
            fewest = fewest_plausible(stays, system, clock, system.servers + 1)
            refusal = _cannot_have_come(system, fewest, _less_alike(found, system), is_sure=False)
            return Recovered(trace, refusal=refusal)
        if found.is_doubtful:
            doubts.append(f"The log may have had more servers than stated. {_less_alike(found, system)}")

        versions: list[Version] = []
        count = version_count(trace)
        for arrivals, sizes in calibrate(stays, system, clock, count):
            all_arrivals = self._for_all_jobs(arrivals + self._zero, trace.spread_arrivals)
            versions.append(Version(all_arrivals, self._for_all_jobs(sizes, trace.sizes)))
            report(len(versions) / count)
        means = np.array([version.sizes[self._served].mean() for version in versions])
        if _NEARLY_CONSTANT < stays.responses.min() / means.mean() < 1 / _NEARLY_CONSTANT:
            doubts.append("The service seems nearly constant. Calibration overstates its spread, and so the servers.")
        cause = f"A clock that ticks every {span(clock.tick)}" if can_be_followed(system) else "This discipline"
        words = (
            f"{self._made_by()}. {cause} does not show who waited, so the service was calibrated. Its mean is "
            f"{_with_interval(means, float(stays.responses.mean()))}."
        )
        return Recovered(replace(trace, sizes=versions[0].sizes, versions=tuple(versions)), words, tuple(doubts))

    def result(self, report: Callable[[float], None]) -> Recovered:
        found = self._by_calibration(report) if self._needs_calibration() else self._exactly()
        if found.refusal is not None:
            return found
        return found._replace(doubts=(*found.doubts, *self._doubts_about(found.trace.sizes[self._served])))

    def _doubts_about(self, sizes: Floats) -> Iterator[str]:
        stays = self._stays
        servers = self._system.servers
        is_rounded = self._is_rounded and np.ptp(stays.responses) > 0
        # Programs that log milliseconds subtract two readings of their clock, which is too short as often as too long.
        if is_rounded and self._trace.logs_durations and self._response_tick >= 1:
            yield (
                f"The response times are in steps of {span(self._response_tick)}. If they are cut off and not rounded, "
                "as Apache's %T is, the service is longer than it seems, and a plan may fail."
            )
        if sizes.size < FEWEST_JOBS + servers:
            return
        load = sizes.sum() / (stays.ends.max() - stays.arrivals[0]) / servers
        if load > _NEVER_IDLE:
            yield (
                f"The servers come out as busy for {load:.0%} of the time. If they were not, there were more of them, "
                "or the response times have another unit."
            )
        first_are_kept = self._trace.arrivals[0] >= self._trace.start
        if first_are_kept and np.median(sizes[:servers]) > _BACKLOG * np.quantile(sizes[servers:], 0.99):
            yield (
                "The log seems to begin in a backlog, whose wait was counted as the service of its first jobs. Add the "
                "file before it, or leave those jobs out with --start."
            )


def _tick_of_durations(durations: Floats) -> float:
    """Return the step to which durations are rounded, or 0."""
    sample = durations[:: 1 + durations.size // _SAMPLE]
    for step in _STEPS:
        if step <= sample.max() and np.allclose(sample / step, np.rint(sample / step), rtol=0, atol=1e-4):
            return step
    return 0.0


def _digits(stays: Stays) -> int:
    """Return the decimals that a difference of two times keeps."""
    return int(13 - np.ceil(np.log10(max(stays.arrivals[-1], stays.responses.max()))))


def _with_interval(means: Floats, mean_response: float) -> str:
    mean, low, high, _ = over_versions(means)
    allowance = _SMEARING * mean * max(1 - mean / mean_response, 0)
    figure = Figure(mean, low - allowance, high + allowance)
    estimate, lowest, highest = map(figure.rounded, figure[:3])
    if lowest == highest:
        return f"{estimate} s"
    return f"{estimate} s, with a 95% interval of {lowest} to {highest}"


def recover(trace: Trace, system: System, report: Callable[[float], None]) -> Recovered:
    """Turn the sizes of a trace from response times into service times."""
    if system.discipline.ages and not system.serves_in_order:
        raise ModelError(
            f"under {system.discipline.name} the order of service depends on the classes' slopes, which a log does not "
            "tell, so its service cannot be recovered from response times. Log the service times or the waits too. "
            "If aging is only a change to try, give the discipline that made the log"
        )
    return _Recovery(trace, system).result(report)
