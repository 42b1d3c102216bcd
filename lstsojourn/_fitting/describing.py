"""Putting a fitted model into a table and into words."""

import numpy as np

from .._core.table import Cell, Table
from .._description.headlines import headline_of
from .._description.patterns.pattern import process_of
from .._queues.queue import PriorityQueue, description_of
from .._queues.summary import BUSY_SERVERS, LOAD_NOTE
from .assumptions import span
from .laws import rounded
from .trace import Trace

# A named law fits poorly if its Kolmogorov-Smirnov distance is both large enough to matter and more than chance.
_DISTANCE_THAT_MATTERS = 0.05
_KOLMOGOROV_99 = 1.63  # the 99th percentile of sqrt(jobs) times the distance, for a law that is right


def class_table(trace: Trace, queue: PriorityQueue, law: str, distances: list[float]) -> Table:
    notes = [f"KS distance: the largest gap between the CDFs of the {law} law and the log."]
    rows: list[list[Cell]] = []
    if queue.schedule is not None:
        notes.append("A rate is the one at a factor of 1, and a load is over all steps.")
    loads = map(float, description_of(queue).loads)
    for name, member, jobs, load, distance in zip(
        trace.names, queue.classes, np.bincount(trace.kinds).tolist(), loads, distances, strict=True
    ):
        rate = member.arrival_rate
        mean = member.service.mean()
        rows.append([name, jobs, rate, mean, load, rounded(distance, 3)])
        if queue.servers > 1:
            rows[-1].append(rate * mean)
        if law != "empirical":
            note = f"{name}: {member.service!r}"
            if distance > max(_DISTANCE_THAT_MATTERS, _KOLMOGOROV_99 / jobs**0.5):
                note += ". A POOR FIT."
            notes.append(note)
    columns = ["class", "jobs", "rate per s", "mean service s", "load", "KS distance"]
    if queue.servers > 1:
        return Table([*columns, BUSY_SERVERS], rows, [*notes, LOAD_NOTE])
    return Table(columns, rows, notes)


def describe_queue(queue: PriorityQueue) -> str:
    description = description_of(queue)
    if len(queue.classes) == 1:
        return headline_of(description)
    if description.discipline.ranks_classes:
        return f"{headline_of(description)} By falling priority: {', '.join(queue.names)}."
    return f"{headline_of(description)} No class has priority; see --order."


def describe_bursts(queue: PriorityQueue) -> str:
    chain = process_of(queue.arrivals).modulation
    if chain is None:
        return "No pattern of bursts did clearly better than Poisson arrivals, so the model has none."
    classes = description_of(queue).classes
    rates = sum(float(c.rate) * chain.factors.get(c.name, chain.factors.get(None, 1.0)) for c in classes)
    factors = np.asarray(rates) / description_of(queue).rate
    stays = -1 / np.diag(chain.generator)
    peak = int(np.argmax(factors))
    return (
        f"The arrival rate moves among {factors.size} states. In the busiest it is {factors[peak]:.3g} times its mean, "
        f"for {span(stays[peak])} at a time and {100 * chain.shares[peak]:.2g}% of the time."
    )
