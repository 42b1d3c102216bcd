"""The models with which the speed of arrival patterns is measured."""

import numpy as np

import lstsojourn as ls

SAMPLES = np.random.default_rng(0).lognormal(-0.5, 1, (3, 1000))


def eight_states() -> ls.Modulated:
    """Return a rate that wanders up and down through eight levels, the highest twenty times the lowest."""
    moves = np.diag([0.05] * 7, 1) + np.diag([0.12] * 7, -1)
    return ls.Modulated(moves - np.diag(moves.sum(axis=1)), [1, 2, 3, 4, 6, 8, 12, 20])


def two_classes(discipline: str, arrivals: ls.Bursts | ls.Modulated) -> ls.Distribution:
    laws = [ls.Erlang(2, mean=1), ls.Hyperexponential([0.8, 0.2], means=[1, 6])]
    return ls.PriorityQueue(list(map(ls.JobClass, (0.3, 0.2), laws)), discipline, arrivals=arrivals).sojourn(2)


def in_bursts() -> ls.Distribution:
    return two_classes("preemptive", ls.Bursts(peak=3, share=0.1, length=20))


def in_eight_states() -> ls.Distribution:
    return two_classes("non-preemptive", eight_states())


def like_a_log(discipline: str) -> ls.PriorityQueue:
    classes = [ls.JobClass(0.2, ls.Empirical(sample)) for sample in SAMPLES]
    return ls.PriorityQueue(classes, discipline, arrivals=eight_states())
