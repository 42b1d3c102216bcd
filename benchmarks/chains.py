"""Markov chains of small queues with exponential laws, priorities and losses. They share no code with the package."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

#: For each class: its jobs in service, those that were interrupted, and those that have not begun.
State = tuple[tuple[int, int, int], ...]
SERVING, INTERRUPTED, FRESH = range(3)


class Queue(NamedTuple):
    """Rates for each class. Under "fcfs", "lcfs" and "las", all classes must have the same service and patience."""

    arrivals: list[float]
    services: list[float]
    #: The rate at which a job that has not begun gives up, or 0.
    impatience: list[float]
    discipline: str
    servers: int
    capacity: int


class Truth(NamedTuple):
    """For each class: the mean number present, and the shares that are blocked and that give up."""

    present: np.ndarray
    blocked: np.ndarray
    abandoned: np.ndarray


def _changed(state: State, k: int, place: int, by: int) -> State:
    own = tuple(count + by * (i == place) for i, count in enumerate(state[k]))
    return (*state[:k], own, *state[k + 1 :])


def _moved(state: State, k: int, source: int, target: int) -> State:
    return _changed(_changed(state, k, source, -1), k, target, 1)


def _after_an_arrival(queue: Queue, state: State, k: int) -> State:
    if queue.discipline in ("ps", "las") or sum(own[SERVING] for own in state) < queue.servers:
        return _changed(state, k, SERVING, 1)
    weakest = max(j for j, own in enumerate(state) if own[SERVING])
    if queue.discipline == "preemptive" and weakest > k:
        # Without patience, an interrupted job is like any other, and the chain is smaller if it is not told apart.
        back = INTERRUPTED if queue.impatience[weakest] else FRESH
        return _changed(_moved(state, weakest, SERVING, back), k, SERVING, 1)
    return _changed(state, k, FRESH, 1)


def _after_a_service(state: State, k: int) -> State:
    state = _changed(state, k, SERVING, -1)
    for j, own in enumerate(state):
        for place in (INTERRUPTED, FRESH):
            if own[place]:
                return _moved(state, j, place, SERVING)
    return state


def _moves(queue: Queue, state: State) -> Iterator[tuple[State, float]]:
    speed = min(1, queue.servers / max(sum(own[SERVING] for own in state), 1))
    for k, own in enumerate(state):
        if sum(map(sum, state)) < queue.capacity:
            yield _after_an_arrival(queue, state, k), queue.arrivals[k]
        if own[SERVING]:
            yield _after_a_service(state, k), own[SERVING] * speed * queue.services[k]
        if own[FRESH] and queue.impatience[k]:
            yield _changed(state, k, FRESH, -1), own[FRESH] * queue.impatience[k]


def solve(queue: Queue) -> Truth:
    classes = len(queue.arrivals)
    if queue.discipline in ("fcfs", "lcfs", "las") and classes > 1:  # a class is then only a label
        pooled = [sum(queue.arrivals)], queue.services[:1], queue.impatience[:1]
        present, blocked, abandoned = solve(Queue(*pooled, *queue[3:]))
        shares = np.divide(queue.arrivals, sum(queue.arrivals))
        return Truth(present * shares, np.repeat(blocked, classes), np.repeat(abandoned, classes))
    states: list[State] = [((0, 0, 0),) * classes]
    places = {states[0]: 0}
    entries = []
    for source, state in enumerate(states):  # the list grows as new states are found
        for target, rate in _moves(queue, state):
            if target not in places:
                places[target] = len(states)
                states.append(target)
            entries += [(places[target], source, rate), (source, source, -rate)]
    rows, columns, rates = zip(*entries, strict=True)
    balance = sparse.csr_array((rates, (rows, columns)))
    equations = sparse.vstack([balance[:-1], np.ones((1, len(states)))]).tocsc()
    chances = spsolve(equations, np.append(np.zeros(len(states) - 1), 1), permc_spec="MMD_AT_PLUS_A")
    counts = np.array(states)
    full = chances[counts.sum(axis=(1, 2)) == queue.capacity].sum()
    abandoned = chances @ counts[:, :, FRESH] * queue.impatience / np.array(queue.arrivals)
    return Truth(chances @ counts.sum(axis=2), np.full(classes, full), abandoned)
