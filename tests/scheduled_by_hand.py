"""A plain simulator of a schedule, in exact fractions. It looks at every job at every moment, and has no calendar."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple


class Job(NamedTuple):
    arrival: Fraction
    size: Fraction
    level: int
    patience: Fraction | None
    aging: Fraction = 1
    on_preemption: str = "resume"
    new_sizes: Iterator[Fraction] | None = None


class Station:
    """The steps are whole units long. `vacation` is the fixed length of a vacation, if there are any."""

    def __init__(self, discipline, jobs, steps, repeats, capacity, vacation):
        self.discipline = discipline
        self.jobs = jobs
        self.steps = steps
        self.repeats = repeats
        self.capacity = capacity
        self.vacation = vacation
        self.shares = discipline in ("ps", "las")
        self.now = Fraction(0)
        self.left = [job.size for job in jobs]
        self.new_size = {}
        self.lost = Counter()
        self.present = []
        self.serving = []
        self.starts = {}
        self.results = {}
        self.idle_since = Fraction(0)
        self.back_at = None

    def on_duty(self):
        step = int(self.now)
        return self.steps[step % len(self.steps) if self.repeats else min(step, len(self.steps) - 1)]

    def size(self, j):
        return self.new_size.get(j, self.jobs[j].size)

    def rank(self, j):
        job = self.jobs[j]
        if self.discipline == "accumulating":
            return -job.aging * (self.now - job.arrival)
        by_name = {"fcfs": 0, "ps": 0, "sjf": job.size, "psjf": self.size(j), "srpt": self.left[j], "lcfs": -j}
        return (by_name | {"las": job.size - self.left[j]}).get(self.discipline, job.level)

    def place(self, j):
        return self.rank(j), j

    def preempt(self, j):
        job = self.jobs[j]
        self.serving.remove(j)
        if job.on_preemption != "resume" and self.left[j] < self.size(j):
            self.lost[j] += self.size(j) - self.left[j]
            if job.on_preemption == "resample":
                self.new_size[j] = next(job.new_sizes)
            self.left[j] = self.size(j)

    def start_those_that_can(self):
        servers, _ = self.on_duty()
        while self.back_at is None and (waiting := set(self.present) - set(self.serving)):
            best = min(waiting, key=self.place)
            if len(self.serving) >= servers and not self.shares:
                preempts = self.discipline in ("preemptive", "psjf", "srpt")
                if not (preempts and len(self.serving) == servers > 0):
                    return
                weakest = max(self.serving, key=self.place)
                if self.rank(weakest) <= self.rank(best):
                    return
                self.preempt(weakest)
                continue
            self.serving.append(best)
            self.starts.setdefault(best, self.now)

    def leave(self, j, fate):
        arrival = self.jobs[j].arrival
        self.results[j] = self.starts.get(j, self.now) - arrival, self.now - arrival, fate
        if j in self.present:
            self.present.remove(j)
        if fate == 0:
            self.serving.remove(j)
            self.idle_since = self.now

    def arrive(self, j):
        if len(self.present) == self.capacity:
            self.leave(j, 1)
            return
        if self.vacation and not self.present and self.back_at is None:
            self.back_at = self.now + (self.idle_since - self.now) % self.vacation
        self.present.append(j)
        self.come_back()
        self.start_those_that_can()

    def come_back(self):
        if self.back_at == self.now:
            self.back_at = None
            self.idle_since = self.now

    def deadlines(self):
        unstarted = [j for j in self.present if j not in self.starts and self.jobs[j].patience is not None]
        return {j: self.jobs[j].arrival + self.jobs[j].patience for j in unstarted}

    def speeds(self):
        servers, speed = self.on_duty()
        if not self.shares:
            return dict.fromkeys(self.serving, speed)
        speeds = {}
        free = Fraction(servers)
        for _, members in groupby(sorted(self.serving, key=self.rank), self.rank):
            group = list(members)
            each = min(1, free / len(group))
            speeds |= dict.fromkeys(group, each * speed)
            free -= each * len(group)
        return speeds

    def next_moment(self):
        speeds = self.speeds()
        times = [Fraction(int(self.now) + 1), *self.deadlines().values()]
        times += [job.arrival for job in self.jobs if job.arrival > self.now]
        times += [self.now + self.left[j] / speed for j, speed in speeds.items() if speed]
        if self.back_at is not None:
            times.append(self.back_at)
        if self.discipline == "las":
            pairs = [(j, k) for j in speeds for k in speeds if speeds[j] > speeds[k]]
            times += [self.now + (self.rank(k) - self.rank(j)) / (speeds[j] - speeds[k]) for j, k in pairs]
        return min(times)

    def go_to(self, time):
        for j, speed in self.speeds().items():
            self.left[j] -= (time - self.now) * speed
        self.now = time

    def play(self):
        """Return the wait, the sojourn time and the fate of each job."""
        while len(self.results) < len(self.jobs):
            self.come_back()
            for j in sorted(j for j in self.serving if not self.left[j]):
                self.leave(j, 0)
            self.start_those_that_can()
            for j, deadline in self.deadlines().items():
                if deadline == self.now:
                    self.leave(j, 2)
            for j, job in enumerate(self.jobs):
                if job.arrival == self.now:
                    self.arrive(j)
            self.go_to(self.next_moment())
        return [self.results[j] for j in range(len(self.jobs))]
