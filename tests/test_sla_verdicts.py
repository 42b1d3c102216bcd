"""The verdict on a promise, from made-up intervals. A figure above 0 breaks the promise."""

import math

import pytest

from lstsojourn._answers.answers import FAR, Answers
from lstsojourn._answers.verdicts import Verdict, decide_all, decide_each, verdict_on, worst_violation
from lstsojourn._core.figure import Figure

MET, CLOSE, MISSED = Verdict


def around(estimate, error=1.0, doubt=""):
    return Figure(estimate, estimate - error, estimate + error, doubt)


class Looks:
    """Gives the next figures each time that the run grows. A promise is the index of its figure."""

    run_until = Answers.run_until

    def __init__(self, *looks, jobs=1000):
        self.left = list(looks)
        self.jobs = jobs

    def violation(self, promise):
        return self.left[0][promise]

    def run_to(self, jobs):
        if len(self.left) == 1:
            return False
        del self.left[0]
        return True


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [
        (around(-1.01), MET),
        (around(-0.99), CLOSE),
        (around(0.99), CLOSE),
        (around(1.01), MISSED),
        (around(0.9e-9, 0), MET),
        (around(1.1e-9, 0), MISSED),
        (around(-50, doubt="too few jobs"), CLOSE),
        (around(1 + math.log(1.9), doubt="too few jobs"), CLOSE),
        (around(1 + math.log(2.1), doubt="too few jobs"), MISSED),
    ],
)
def test_a_verdict_needs_the_whole_interval(figure, verdict):
    assert verdict_on(figure) is verdict


def test_a_time_of_zero_is_met_at_once_if_its_interval_is():
    assert verdict_on(Figure(-FAR, -FAR, -0.1), 1.8) is MET
    assert verdict_on(Figure(-FAR, -FAR, 0.1), 1.8) is CLOSE


@pytest.mark.parametrize(
    ("first", "then", "verdict"), [(-1.85, 5, MET), (-1.75, 5, MISSED), (1.75, -5, MET), (1.85, -5, MISSED)]
)
def test_a_run_stops_early_only_on_a_much_wider_interval(first, then, verdict):
    looks = [around(first)], [around(then)]
    assert decide_each(Looks(*looks), [0]) == [verdict]
    assert decide_all(Looks(*looks), [0]) is verdict


@pytest.mark.parametrize(("estimate", "verdict"), [(-1.1, MET), (0.5, CLOSE), (1.1, MISSED)])
def test_the_last_look_takes_the_interval_as_it_is(estimate, verdict):
    looks = [around(0)], [around(estimate)]
    assert decide_each(Looks(*looks), [0]) == [verdict]
    assert decide_all(Looks(*looks), [0]) is verdict


def test_figures_that_rest_on_no_jobs_are_never_run_longer():
    looks = [around(0)], [around(5)]
    assert decide_each(Looks(*looks, jobs=0), [0]) == [CLOSE]
    assert decide_all(Looks(*looks, jobs=0), [0]) is CLOSE


def test_one_clear_miss_settles_all_but_not_each():
    looks = [around(0), around(5), around(-5)], [around(-5), around(-5), around(-5)]
    assert decide_all(Looks(*looks), [0, 1, 2]) is MISSED
    assert decide_all(Looks(looks[0]), [0, 2]) is CLOSE
    assert decide_each(Looks(*looks), [0, 1, 2]) == [MET] * 3


def test_the_worst_violation_takes_the_worst_of_each_end():
    answers = Looks([around(-1, 4), around(0), around(-9, doubt="too few jobs")])
    assert worst_violation(answers, [0, 1]) == Figure(0, -1, 3)
    assert worst_violation(answers, [0, 1, 2]) == Figure(0, -1, FAR)
