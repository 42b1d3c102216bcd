"""A plain simulator of replicas, callers and users, in exact fractions. It has no calendar and reuses no row.

Whatever is left to chance comes from a script, and is checked against the rules before it is followed.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from scheduled_by_hand import Job

SERVED, BLOCKED, ABANDONED = range(3)


class Policy(NamedTuple):
    timeout: Fraction | None
    retries: int
    backoff: Fraction | None
    growth: int
    hedge: Fraction | None
    fan_out: int
    wait_for: int
    cancel: bool
    resample: bool
    think: Fraction | None
    aging: Fraction = 1
    on_preemption: str = "resume"


class Choice(NamedTuple):
    replica: int
    size: Fraction
    patience: Fraction | None
    new_sizes: list[Fraction]


@dataclass(eq=False)
class Request:
    kind: int
    arrival: Fraction
    calls: list = field(default_factory=list)
    attempts: list = field(default_factory=list)
    answers: list = field(default_factory=list)
    end: Fraction | None = None
    fate: int = SERVED
    #: Whether two of its attempts ended at one moment, so that either may count as the answer.
    had_a_dead_heat: bool = False


@dataclass(eq=False)
class Call:
    request: Request
    attempts: list = field(default_factory=list)
    retries: int = 0
    #: When its hedge or its next retry is due.
    due: Fraction | None = None
    #: The attempt that caused that.
    cause: int = 0
    has_failed: bool = False

    def live(self):
        return [attempt for attempt in self.attempts if attempt.is_live]


@dataclass(eq=False)
class Attempt:
    call: Call
    number: int
    replica: int
    job: int
    sent: Fraction
    size: Fraction
    is_live: bool = True


class Service:
    def __init__(self, replicas, balancer, policies, script):
        self.replicas = replicas
        self.balancer = balancer
        self.policies = policies
        self.script = iter(script)
        self.now = Fraction(0)
        self.turn = 0
        self.requests = []
        self.attempts = []
        self.thinking = []

    def policy(self, attempt):
        return self.policies[attempt.call.request.kind]

    def result(self, attempt):
        return self.replicas[attempt.replica].results.get(attempt.job)

    def check_the_balancer(self, chosen, avoided):
        loads = {i: len(replica.present) for i, replica in enumerate(self.replicas) if i != avoided}
        assert chosen in loads
        if self.balancer == "least-jobs":
            assert loads[chosen] == min(loads.values())
        if self.balancer == "two-choices" and len(loads) > 1:
            assert loads[chosen] <= max(load for i, load in loads.items() if i != chosen)
        if self.balancer == "round-robin" and len(loads) > 1:
            assert chosen == min(loads, key=lambda i: (i - self.turn) % len(self.replicas))
            self.turn = chosen + 1

    def send(self, call, choice):
        replica = self.replicas[choice.replica]
        attempt = Attempt(call, len(self.attempts), choice.replica, len(replica.jobs), self.now, choice.size)
        for attempts in (self.attempts, call.attempts, call.request.attempts):
            attempts.append(attempt)
        policy = self.policy(attempt)
        habits = policy.aging, policy.on_preemption, iter(choice.new_sizes)
        replica.jobs.append(Job(self.now, choice.size, call.request.kind, choice.patience, *habits))
        replica.left.append(choice.size)
        replica.arrive(attempt.job)

    def request(self, kind):
        policy = self.policies[kind]
        request = Request(kind, self.now)
        self.requests.append(request)
        for _ in range(policy.fan_out):
            choice = next(self.script)
            if policy.fan_out == 1:
                self.check_the_balancer(choice.replica, None)
            assert choice.replica not in [attempt.replica for attempt in request.attempts]
            call = Call(request, cause=len(self.attempts))
            request.calls.append(call)
            self.send(call, choice)
            if policy.hedge is not None:
                call.due = self.now + policy.hedge

    def try_again(self, call):
        choice = next(self.script)
        self.check_the_balancer(choice.replica, call.attempts[0].replica if call.live() else None)
        assert choice.size == call.attempts[0].size or self.policies[call.request.kind].resample
        call.due = None
        self.send(call, choice)

    def close(self, call):
        call.due = None
        for attempt in call.attempts:
            attempt.is_live = False

    def end(self, request, fate):
        request.end = self.now
        request.fate = fate
        for call in request.calls:
            self.close(call)
        if (think := self.policies[request.kind].think) is not None:
            self.thinking.append((self.now + think, self.requests.index(request), request.kind))

    def answer(self, attempt):
        request = attempt.call.request
        self.close(attempt.call)
        request.answers.append(attempt)
        if len(request.answers) == self.policy(attempt).wait_for:
            self.end(request, SERVED)

    def fail(self, attempt, fate):
        call = attempt.call
        policy = self.policy(attempt)
        attempt.is_live = False
        call.due = None
        if call.live():
            return
        if call.retries < policy.retries:
            call.due = self.now + (policy.backoff or 0) * policy.growth**call.retries
            call.cause = attempt.number
            call.retries += 1
            return
        call.has_failed = True
        if sum(not other.has_failed for other in call.request.calls) < policy.wait_for:
            self.end(call.request, fate)

    def hear_of(self, fate):
        ended = [a for a in self.attempts if a.is_live and self.result(a) and self.result(a)[2] == fate]
        for attempt in ended:
            request = attempt.call.request
            if fate == SERVED and sum(other.call.request is request for other in ended) > 1:
                request.had_a_dead_heat = True
            if attempt.is_live and fate == SERVED:
                self.answer(attempt)
            elif attempt.is_live:
                self.fail(attempt, fate)

    def withdraw_the_unwanted(self):
        for attempt in self.attempts:
            replica = self.replicas[attempt.replica]
            if not attempt.is_live and self.policy(attempt).cancel and attempt.job in replica.present:
                replica.leave(attempt.job, ABANDONED)
                if attempt.job in replica.serving:
                    replica.serving.remove(attempt.job)
                if attempt.job in replica.starts:
                    replica.idle_since = self.now
                replica.start_those_that_can()

    def timeouts(self):
        return {a: a.sent + self.policy(a).timeout for a in self.attempts if a.is_live and self.policy(a).timeout}

    def let_attempts_end(self):
        for replica in self.replicas:
            replica.come_back()
            for job in sorted(job for job in replica.serving if not replica.left[job]):
                replica.leave(job, SERVED)
            replica.start_those_that_can()
        self.hear_of(SERVED)
        self.hear_of(BLOCKED)
        self.withdraw_the_unwanted()
        for attempt, time in self.timeouts().items():
            if time == self.now and attempt.is_live:
                self.fail(attempt, ABANDONED)
                self.withdraw_the_unwanted()
        deadlines = [replica.deadlines() for replica in self.replicas]
        for attempt in [a for a in self.attempts if deadlines[a.replica].get(a.job) == self.now]:
            replica = self.replicas[attempt.replica]
            if attempt.job in replica.deadlines():
                replica.leave(attempt.job, ABANDONED)
                self.hear_of(ABANDONED)
                self.withdraw_the_unwanted()

    def calls_due(self):
        return [call for request in self.requests for call in request.calls if call.due is not None]

    def send_the_next(self, arrivals, count):
        """Return whether anything was due. Hedges go first, then retries, users who have thought, and arrivals."""
        if due := [call for call in self.calls_due() if call.due == self.now]:
            self.try_again(min(due, key=lambda call: (not call.live(), call.cause)))
            return True
        self.thinking.sort()
        for coming in (self.thinking, arrivals):
            if coming and coming[0][0] == self.now:
                kind = coming.pop(0)[-1]
                if len(self.requests) < count:
                    self.request(kind)
                return True
        return False

    def play(self, arrivals, count):
        """`arrivals` has the time and the class of each request that is known ahead."""
        arrivals = list(arrivals)
        while True:
            self.let_attempts_end()
            if self.send_the_next(arrivals, count):
                continue
            times = [coming[0] for coming in arrivals + self.thinking] + [call.due for call in self.calls_due()]
            if not times and not any(replica.present for replica in self.replicas):
                assert next(self.script, None) is None
                return
            self.now = min(*times, *self.timeouts().values(), *(r.next_moment() for r in self.replicas), self.now + 1)
            for replica in self.replicas:
                replica.go_to(self.now)

    def figures_of(self, request):
        """Return its stay, fate, attempts and work asked, its attempts' stay and wait, and its own wait and waste."""
        stay = request.end - request.arrival
        wait = stay
        used = []
        if request.fate == SERVED:
            used = request.answers
            wait = used[-1].sent + self.result(used[-1])[0] - request.arrival
        attempts = request.attempts
        sizes = {a: self.replicas[a.replica].size(a.job) for a in attempts}
        lost = sum(self.replicas[a.replica].lost[a.job] for a in attempts)
        wasted = lost + sum(sizes[a] - self.replicas[a.replica].left[a.job] for a in attempts if a not in used)
        waits, stays, _ = zip(*map(self.result, attempts), strict=True)
        return stay, request.fate, len(attempts), lost + sum(sizes.values()), sum(stays), sum(waits), wait, wasted
