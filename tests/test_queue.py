"""Building queues, choosing classes, and bad input."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import lstsojourn as ls

EXPONENTIAL = ls.Exponential(mean=1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda q: ls.PriorityQueue.from_rates([1, -2], 5), "class 2: arrival_rate must not be negative"),
        (lambda q: ls.PriorityQueue.from_rates([math.nan], 5), "class 1: arrival_rate must be a finite number"),
        (lambda q: ls.PriorityQueue.from_rates([1], 0), "service_rate must be positive"),
        (lambda q: ls.PriorityQueue.from_rates(3, 5), "must be a list"),
        (lambda q: ls.PriorityQueue([]), "classes is empty"),
        (lambda q: ls.PriorityQueue([1]), "must be a JobClass"),
        (lambda q: ls.PriorityQueue(q.classes, "preemtive"), "did you mean 'preemptive'"),
        (lambda q: ls.PriorityQueue([ls.JobClass(1, EXPONENTIAL, name="a")] * 2), "two classes"),
        (lambda q: ls.JobClass(1, 0.5, name="a"), "class 'a': service must be a service law"),
        (lambda q: ls.JobClass(True, EXPONENTIAL), "must be a number"),
        (lambda q: q.sojourn(0), "numbered from 1 to 6"),
        (lambda q: q.sojourn(-1), "numbered from 1 to 6"),
        (lambda q: q.sojourn(1.5), "by its name or its position"),
        (lambda q: q.sojourn("voice"), "unknown class 'voice'"),
        (lambda q: q.sojourn(1, ahead=-1), "ahead must be a whole number"),
        (lambda q: q.sojourn(ahead=1), "ahead needs a class"),
        (lambda q: q.sojourn(1).using(method="stehfest"), "unknown method"),
        (lambda q: q.sojourn(1).using(dps=0), "dps must be"),
        (lambda q: q.sojourn(1).estimate("cfd", 1), "unknown kind"),
        (lambda q: q.sojourn(1).cdf("soon"), "t must be a real number"),
        (lambda q: q.sojourn(1).cdf(1j), "t must be a real number"),
        (lambda q: q.sojourn(1).moment(1.5), "whole number"),
        (lambda q: q.summary([100]), "between 0 and 100"),
    ],
)
def test_an_error_names_the_cause(field, call, cause):
    with pytest.raises(ls.ModelError, match=cause):
        call(field)


def test_the_classes_above_an_unstable_one_get_answers():
    queue = ls.PriorityQueue.from_rates([0.5, 0.7], 1)
    assert queue.sojourn(1).mean() == 2
    for job_class in (2, None):
        with pytest.raises(ls.UnstableError, match="class 2 is unstable"):
            queue.sojourn(job_class)
    first, second = queue.summary().to_dict()["classes"]
    assert (first["mean"], first["stable"], second["mean"], second["stable"]) == (2, True, math.inf, False)
    assert first["percentiles"]["50"] == pytest.approx(2 * math.log(2))
    assert "unstable" in str(queue.summary())


@pytest.mark.parametrize(("rates", "mu"), [([0.1, 0.2, 0.7], 1), ([1 / 3] * 3, 1)])
def test_a_load_of_one_is_unstable_however_it_rounds(rates, mu):
    with pytest.raises(ls.UnstableError):
        ls.PriorityQueue.from_rates(rates, mu).sojourn(3)


def test_a_class_with_no_arrivals_sees_the_others():
    queue = ls.PriorityQueue.from_rates([0, 0.5, 0], 1)
    assert [queue.sojourn(c).mean() for c in (1, 2, 3)] == [1, 2, 4]
    assert queue.waiting(1).cdf(0) == 1
    assert queue.waiting(1).ppf(0.99) == 0


def test_results_are_immutable_and_picklable(field):
    time = field.sojourn(6)
    time.cdf(1)
    for thing in (field, time, field.classes[0], EXPONENTIAL, field.summary()):
        with pytest.raises(AttributeError):
            thing.anything = 1
        assert repr(pickle.loads(pickle.dumps(thing))) == repr(thing)
    assert pickle.loads(pickle.dumps(field)) == field
    assert pickle.loads(pickle.dumps(time)).cdf(1) == time.cdf(1)


def test_the_main_job_loads_no_heavy_library():
    code = "import sys, lstsojourn as ls; ls.PriorityQueue.from_rates([1, 2], 5).summary(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "lstsojourn" in loaded
    assert not {"sympy", "matplotlib", "mpmath", "scipy"} & set(loaded)


@pytest.mark.parametrize(
    ("law", "second_moment"),
    [
        (lambda: ls.Lognormal(mu=0, sigma=1e-4), np.exp(2e-8)),
        (lambda: ls.Lognormal(mu=0, sigma=8), np.exp(128)),
        (lambda: ls.Lognormal(mean=1, scv=np.expm1(1e-8)), np.exp(1e-8)),
        (lambda: ls.Lognormal(mean=1, scv=np.expm1(64)), np.exp(64)),
        (lambda: ls.Weibull(0.1, 1), math.gamma(21)),
        (lambda: ls.Weibull(1000, 1), math.gamma(1.002)),
        (lambda: ls.Gamma(1e6, mean=1), 1 + 1e-6),
        (lambda: ls.from_moments(1, 1e-6), 1 + 1e-6),
    ],
)
def test_a_law_is_accepted_at_its_documented_limit(law, second_moment):
    rate = 0.5 / law().mean()
    assert ls.PriorityQueue([ls.JobClass(rate, law())]).waiting().mean() == pytest.approx(
        rate * second_moment, rel=1e-9
    )


def test_the_narrowest_lognormal_law_waits_as_a_fixed_time_does():
    wait = ls.PriorityQueue([ls.JobClass(0.5, ls.Lognormal(mu=0, sigma=1e-4))]).waiting()
    assert wait.cdf(0.5) == pytest.approx(0.5 * np.exp(0.25), abs=1e-8)
