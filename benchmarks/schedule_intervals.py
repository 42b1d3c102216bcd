"""How often the 95% intervals of a simulated schedule cover the truth, step by step.

Run: python benchmarks/schedule_intervals.py [SEEDS]
The truth is the exact solver's, or a closed form. It exits with 1 if too many intervals miss with no warning.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

import lstsojourn as ls
from lstsojourn._answers.answers import Statistic
from lstsojourn._answers.method import BUDGET, Method
from lstsojourn._answers.simulated import Settings
from lstsojourn._answers.stepwise import Stepwise
from lstsojourn._core.figure import Figure
from lstsojourn._description.outcomes import BACKLOG, COUNTED
from lstsojourn._queues.queue import solver_of

SEEDS = 40
JOBS = 2**17
MOST_MISSED = 0.08
KINDS = ("means", "percentiles", "shares", "counts", "backlogs")
TIMES = ("waiting", "sojourn", "lost", *COUNTED.values())
#: The kind of a figure, the way to ask for it, and its true value.
Question = tuple[str, Callable[[Stepwise], Figure], float]


class Case(NamedTuple):
    """A queue, and where its true figures come from."""

    queue: ls.PriorityQueue
    questions: Callable[[ls.PriorityQueue], Iterator[Question]]


def answers(queue: ls.PriorityQueue, method: str, seed: int = 0) -> Stepwise:
    watched = [(BACKLOG, None), *((time, k) for time in TIMES for k in range(len(queue.classes)))]
    return Method(method, Settings(seed, BUDGET, None, lambda _: None)).answers(solver_of(queue), watched, JOBS)


def figure(step: int | None, statistic: Statistic, found: Stepwise) -> Figure:
    return (found if step is None else found.in_step(step)).figure(statistic)


def count(step: int, time: str, k: int, found: Stepwise) -> Figure:
    return found.mean_count(time, k, step)


def late(step: int, k: int, t: float, found: Stepwise) -> Figure:
    return found.in_step(step).share_above("waiting", k, t)


def gone(step: int, tail: float, found: Stepwise) -> Figure:
    return found.backlog_gone(step, [tail])[0]


def of_the_exact_solver(queue: ls.PriorityQueue) -> Iterator[Question]:
    exact = answers(queue, "exact")
    k = len(queue.classes) - 1
    asked = []
    for step in [None, *exact.steps_with_jobs(k)]:
        asked += [("means", partial(figure, step, Statistic(time, k))) for time in ("waiting", "sojourn")]
        asked += [("percentiles", partial(figure, step, Statistic("sojourn", k, tail))) for tail in (0.5, 0.01)]
        asked.append(("percentiles", partial(figure, step, Statistic("waiting", k, 0.05))))
        if exact.description.has_losses:
            asked.append(("shares", partial(figure, step, Statistic("lost", k))))
        if step is not None:
            asked.append(("shares", partial(late, step, k, 0.1)))
            asked += [("counts", partial(count, step, time, k)) for time in COUNTED]
    for step in exact.description.timetable.recoveries:
        asked += [("backlogs", partial(gone, step, tail)) for tail in (0.5, 0.05)]
    for kind, ask in asked:
        if (truth := ask(exact)) is not None:
            yield kind, ask, truth.estimate


def of_endless_servers(queue: ls.PriorityQueue) -> Iterator[Question]:
    """In M(t)/G/∞ a job that came at u is present at t with the chance sf(t - u)."""
    (member,) = queue.classes
    law = member.service
    length = queue.schedule.step
    rates = float(member.arrival_rate) * np.array(queue.schedule.load, float)
    # The mean count in a step that a rate of 1 brings in the step so many before it.
    weights = [
        quad(
            lambda x, lag=lag: law.sf(max(x, 0)) * (x > 0) * (length - abs(x - lag)),
            lag - length,
            lag + length,
            points=[lag],
        )[0]
        / length
        for lag in length * np.arange(rates.size)
    ]
    for step, mean in enumerate(np.convolve(rates, weights)[: rates.size]):
        yield "counts", partial(count, step, "sojourn", 0), mean
        yield "means", partial(figure, step, Statistic("sojourn", 0)), law.mean()
        yield "percentiles", partial(figure, step, Statistic("sojourn", 0, 0.01)), law.isf(0.01)


def of_the_steady_state(queue: ls.PriorityQueue) -> Iterator[Question]:
    k = len(queue.classes) - 1
    sojourn = queue._replace(schedule=None).sojourn(k + 1)
    for step in range(len(queue.schedule)):
        yield "means", partial(figure, step, Statistic("sojourn", k)), sojourn.mean()
        yield "percentiles", partial(figure, step, Statistic("sojourn", k, 0.05)), sojourn.isf(0.05)


def calls(rate: float, mean: float, patience: float | None, **options: object) -> Case:
    member = ls.JobClass(rate, ls.Exponential(mean=mean), patience=patience and ls.Exponential(mean=patience))
    return Case(ls.PriorityQueue([member], "fcfs", **options), of_the_exact_solver)


def endless(law: ls.Law) -> Case:
    schedule = ls.Schedule(5, load=[1, 4, 0.2, 2])
    return Case(ls.PriorityQueue([ls.JobClass(5, law)], "fcfs", servers=500, schedule=schedule), of_endless_servers)


def steady(member: ls.JobClass, discipline: str = "fcfs", start: str = "steady", **options: object) -> Case:
    schedule = ls.Schedule(40, load=[1, 1, 1], start=start)
    return Case(ls.PriorityQueue([member], discipline, schedule=schedule, **options), of_the_steady_state)


UNIT = ls.Exponential(mean=1)
DAY = ls.Schedule(30, load=[0.3, 0.8, 1, 0.9, 0.6, 0.2], servers=[28, 70, 86, 84, 62, 26])
CASES = {
    "M/M/1 from empty": calls(0.9, 1, None, schedule=ls.Schedule(12, load=[1] * 4)),
    "A spike, from a steady start": calls(
        6, 1, None, servers=8, schedule=ls.Schedule(20, load=[1, 2, 1, 1, 1], start="steady")
    ),
    "A cycle of shifts, with patience": calls(
        1, 3, 5, schedule=ls.Schedule(10, load=[1, 3, 4, 1.5], servers=[4, 9, 10, 5], start="cycle")
    ),
    "A late opening and a stall": calls(0.5, 4, 20, schedule=ls.Schedule(15, servers=[0, 3, 2, 3], speed=[1, 1, 0, 2])),
    "A call centre's day, with rare waits": calls(20, 4, None, schedule=DAY),
    "Rare losses": calls(5, 1, None, servers=8, capacity=24, schedule=ls.Schedule(50, load=[0.6, 1, 1.2, 0.8])),
    "Steps with few jobs": calls(20, 1, None, servers=24, schedule=ls.Schedule(20, load=[1, 0.002, 1.1, 0.01])),
    "Preemptive priority in a spike": Case(
        ls.PriorityQueue.from_rates([0.3, 0.4], 1, schedule=ls.Schedule(20, load=[1, 2, 1])), of_the_exact_solver
    ),
    "M(t)/G/∞, lognormal with scv 10": endless(ls.Lognormal(mean=2, scv=10)),
    "M(t)/G/∞, Lomax with shape 1.5": endless(ls.Lomax(shape=1.5, scale=1)),
    "Steady lognormal with scv 10": steady(ls.JobClass(0.5, ls.Lognormal(mean=1, scv=10))),
    "Steady SRPT, as a cycle": steady(ls.JobClass(0.7, UNIT), "srpt", "cycle"),
    "Steady bursts": steady(ls.JobClass(0.5, UNIT, arrivals=ls.Bursts(peak=3, share=0.1, length=10))),
    "Steady batches with vacations": steady(
        ls.JobClass(0.5, UNIT, arrivals=ls.Batches(mean=3)), vacation=ls.Erlang(2, mean=3)
    ),
}


def tallied(case: Case, seeds: int) -> dict[str, np.ndarray]:
    """Return, for each kind, the intervals in all, those that warned, and those that missed with no warning."""
    questions = list(case.questions(case.queue))
    counts = {kind: np.zeros(3) for kind, _, _ in questions}
    for seed in range(seeds):
        found = answers(case.queue, "simulate", seed)
        for kind, ask, truth in questions:
            _, low, high, doubt = ask(found)
            counts[kind] += 1, bool(doubt), not doubt and not low - 1e-8 <= truth <= high + 1e-8
    return counts


def main(seeds: int) -> bool:
    print("Each cell has the percent of the intervals that warned, and that missed with no warning.\n")
    print("| Model | " + " | ".join(kind.capitalize() for kind in KINDS) + " |\n" + "| --- " * (len(KINDS) + 1) + "|")
    totals = {kind: np.zeros(3) for kind in KINDS}

    def show(name: str, counts: dict[str, np.ndarray]) -> None:
        cells = {
            kind: f"{100 * warned / asked:.0f} / {100 * missed / asked:.1f}"
            for kind, (asked, warned, missed) in counts.items()
        }
        print(f"| {name} | " + " | ".join(cells.get(kind, "") for kind in KINDS) + " |", flush=True)

    for name, case in CASES.items():
        counts = tallied(case, seeds)
        show(name, counts)
        for kind, count in counts.items():
            totals[kind] += count
    show("All", totals)
    asked, warned, missed = sum(totals.values())
    print(f"\nOf {asked:,.0f} intervals, {warned / asked:.1%} warned and {missed / asked:.1%} missed with no warning.")
    return all(missed <= MOST_MISSED * asked for asked, _, missed in totals.values())


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else SEEDS))
