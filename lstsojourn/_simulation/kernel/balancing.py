"""Choosing the replica for an attempt. No choice takes longer for there being more replicas."""

from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array
from .draws import Draws, draw_below
from .heaps import NONE

RANDOM, ROUND_ROBIN, TWO_CHOICES, LEAST_JOBS = range(4)
_RULES = {"random": RANDOM, "round-robin": ROUND_ROBIN, "two-choices": TWO_CHOICES, "least-jobs": LEAST_JOBS}


class Balancer(NamedTuple):
    """What the balancer knows of the replicas."""

    rule: int
    #: The jobs at each replica, wanted or not.
    present: Array
    #: One number: the replica whose turn it is.
    turn: Array
    #: The replicas from the fullest to the emptiest, the place of each in that order, and how many have over n jobs.
    by_jobs: Array
    place: Array
    fuller_than: Array
    #: The replicas in any order. A fan-out deals from the top.
    deck: Array


def new_balancer(name: str, present: Array, most_jobs: int) -> Balancer:
    return Balancer(
        _RULES[name],
        present,
        turn=np.zeros(1, np.int64),
        by_jobs=np.arange(present.size),
        place=np.arange(present.size),
        fuller_than=np.zeros(most_jobs + 1, np.int32),
        deck=np.arange(present.size),
    )


def start_afresh(balancer: Balancer) -> None:
    """Forget the last run, which has left every replica empty."""
    balancer.turn[0] = 0
    for station in range(len(balancer.present)):
        balancer.by_jobs[station] = station
        balancer.place[station] = station
        balancer.deck[station] = station


def move_to(balancer: Balancer, station: int, place: int) -> None:
    other = balancer.by_jobs[place]
    balancer.by_jobs[balancer.place[station]] = other
    balancer.place[other] = balancer.place[station]
    balancer.by_jobs[place] = station
    balancer.place[station] = place


def note_one_more(balancer: Balancer, station: int) -> None:
    if balancer.rule == LEAST_JOBS:
        before = balancer.present[station] - 1
        move_to(balancer, station, balancer.fuller_than[before])
        balancer.fuller_than[before] += 1


def note_one_fewer(balancer: Balancer, station: int) -> None:
    if balancer.rule == LEAST_JOBS:
        after = balancer.present[station]
        balancer.fuller_than[after] -= 1
        move_to(balancer, station, balancer.fuller_than[after])


def passing_over(choice: int, avoided: int) -> int:
    """Turn a place among all but one into a place among all."""
    if avoided != NONE and choice >= avoided:
        return choice + 1
    return choice


def next_in_turn(balancer: Balancer, avoided: int) -> int:
    station = balancer.turn[0]
    if station == avoided:
        station = (station + 1) % len(balancer.present)
    balancer.turn[0] = (station + 1) % len(balancer.present)
    return station


def the_emptiest(balancer: Balancer, draws: Draws, stream: int, avoided: int) -> int:
    last = len(balancer.present) - 1
    if avoided != NONE and balancer.present[avoided] == balancer.present[balancer.by_jobs[last]]:
        move_to(balancer, avoided, last)
        last -= 1
    first = balancer.fuller_than[balancer.present[balancer.by_jobs[last]]]
    return balancer.by_jobs[first + draw_below(draws, stream, last + 1 - first)]


def choose(balancer: Balancer, draws: Draws, stream: int, avoided: int) -> int:
    """Return the replica for an attempt. `avoided` is one that it must not go to, or `NONE`."""
    candidates = len(balancer.present) - int(avoided != NONE)
    if candidates == 1:
        return passing_over(0, avoided)
    if balancer.rule == ROUND_ROBIN:
        return next_in_turn(balancer, avoided)
    if balancer.rule == LEAST_JOBS:
        return the_emptiest(balancer, draws, stream, avoided)
    choice = draw_below(draws, stream, candidates)
    first = passing_over(choice, avoided)
    if balancer.rule == RANDOM:
        return first
    second = passing_over(passing_over(draw_below(draws, stream, candidates - 1), choice), avoided)
    if balancer.present[second] < balancer.present[first]:  # the two are in random order, so a tie is fair
        return second
    return first


def deal(balancer: Balancer, draws: Draws, stream: int, dealt: int) -> int:
    """Return a random replica that is none of those just dealt, as in Fisher and Yates's shuffle."""
    deck = balancer.deck
    place = dealt + draw_below(draws, stream, len(deck) - dealt)
    station = deck[place]
    deck[place] = deck[dealt]
    deck[dealt] = station
    return station
