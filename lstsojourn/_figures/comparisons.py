"""What the discipline, the service law, the arrivals and the load do to the tail."""

from matplotlib.figure import Figure

from .._description.patterns import Batches, Bursts, Renewal
from .._distributions.distribution import time_of
from .._distributions.heavy import Lognormal, Lomax
from .._distributions.law import Deterministic
from .._distributions.smooth import Erlang, Exponential
from .._io.model import Model
from .._planning.compare import compare
from .._planning.sla import SLA
from .._plotting.curves import plot_times
from .._plotting.style import add_unit, new_figure
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue
from .._queues.simulate import simulate


def _two_classes(discipline: str) -> PriorityQueue:
    urgent = JobClass(0.2, Erlang(2, mean=2), name="urgent")
    bulk = JobClass(0.03, Exponential(mean=10), name="bulk")
    return PriorityQueue([urgent, bulk], discipline)


def disciplines() -> Figure:
    figure, axes = new_figure(columns=2, size=(9, 3.8))
    names = {"preemptive": "preemptive", "non-preemptive": "non-preemptive", "fcfs": "first come, first served"}
    titles = ("Urgent class: short jobs (2 ms), load 0.4", "Bulk class: long jobs (10 ms), load 0.3")
    for c, (ax, title) in enumerate(zip(axes, titles, strict=True), 1):
        ax.set_xscale("log")
        plot_times(
            [time_of(_two_classes(name).sojourn(c)) for name in names], "sf", ax, unit="ms", labels=list(names.values())
        )
        ax.set(title=title, xlim=(0.5, 500), ylim=(1e-4, 1.5))
    return figure


def equal_means() -> Figure:
    laws = {
        "deterministic": Deterministic(1),
        "exponential": Exponential(mean=1),
        "lognormal, scv 4": Lognormal(mean=1, scv=4),
        "Lomax, shape 2.2": Lomax(2.2, 1.2),
    }
    figure, (ax,) = new_figure()
    ax.set_xscale("log")
    times = [time_of(PriorityQueue([JobClass(0.7, law)]).sojourn(1)) for law in laws.values()]
    plot_times(times, "sf", ax, unit="mean services", labels=list(laws))
    ax.set(title="Four service laws of equal mean, at load 0.7", xlim=(0.3, 3000), ylim=(1e-5, 1.5))
    return figure


def arrival_patterns() -> Figure:
    patterns = {
        "paced: Erlang-4 gaps": Renewal(Erlang(4, mean=1)),
        "Poisson": None,
        "batches of 4 on average": Batches(mean=4),
        "bursts: 3 times the rate, 50 services long": Bursts(peak=3, share=0.1, length=50),
    }
    figure, (ax,) = new_figure()
    ax.set_xscale("log")
    queues = [PriorityQueue([JobClass(0.6, Exponential(mean=1), arrivals=pattern)]) for pattern in patterns.values()]
    plot_times([time_of(queue.sojourn(1)) for queue in queues], "sf", ax, unit="mean services", labels=list(patterns))
    ax.set(title="Four arrival patterns of equal rate, at load 0.6", xlim=(0.1, 1000), ylim=(1e-5, 1.5))
    ax.legend(loc="lower left", fontsize="small")
    return figure


def atoms() -> Figure:
    classes = [JobClass(0.3, Deterministic(1)), JobClass(0.1, Deterministic(2.5), name="low class")]
    figure, (ax,) = new_figure()
    simulate(PriorityQueue(classes), 200_000, seed=1, progress=False).plot("cdf", ax, classes=[2])
    add_unit(ax.xaxis, "short jobs")
    ax.set(title="Jobs of length 2.5, preempted by jobs of length 1: a lattice of atoms", xlim=(0, 14))
    return figure


def load_and_sla() -> Figure:
    queue = _two_classes("preemptive")
    sla = SLA("bulk", 99, within=200)
    figure, (ax,) = new_figure()
    Model(queue, [sla], "ms").plot("load", ax)
    ax.set_xlim(0, 1)
    return figure


def sizes() -> Figure:
    queue = PriorityQueue([JobClass(0.8, Lognormal(mean=1, scv=4))])
    comparison = compare(queue, ["fcfs", "ps", "srpt"], percentiles=[])
    figure, (tails, means, late) = new_figure(columns=3, size=(12.5, 3.9))
    tails.set_title("Lognormal sizes with scv 4, at load 0.8")
    add_unit(comparison.plot("sf", tails).xaxis, "mean services")
    for ax, statistic, title in (
        (means, "mean", "Do big jobs starve? On average"),
        (late, 99, "And one time in a hundred"),
    ):
        comparison.plot_slowdown(statistic, ax).set(title=title, xlabel="size of the job (mean services)")  # type: ignore[arg-type]
    return figure
