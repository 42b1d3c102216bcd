"""M/D/c, against the roots of its generating function in mpmath, Erlang's sum, Little's law and the simulator."""

import math
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import lstsojourn as ls
from lstsojourn._solvers.fixed.line import Line
from lstsojourn._solvers.fixed.times import FixedPoolTime

D = ls.Deterministic


def pool(servers, load, size=1, **options):
    return ls.PriorityQueue([ls.JobClass(Fraction(str(load)) * servers / size, D(size))], servers=servers, **options)


@cache
def crommelin(servers, load, terms):
    """Return P(Q = n), by dividing the product over the roots in the unit disc by z**c - exp(a (z - 1))."""
    load = mpmath.mpf(str(load))
    offered = load * servers
    top = [offered - servers, servers - offered]
    for unit in mpmath.unitroots(servers)[1:]:
        root = -mpmath.lambertw(-load * mpmath.exp(-load) * unit) / load
        top = [(lower - root * same) / (1 - root) for same, lower in zip([*top, 0], [0, *top], strict=True)]
    bottom = [(n == servers) - mpmath.exp(-offered) * offered**n / mpmath.factorial(n) for n in range(terms)]
    chances = []
    for n in range(terms):
        known = mpmath.fdot(chances, bottom[n:0:-1])
        chances.append(((top[n].real if n < len(top) else 0) - known) / bottom[0])
    return chances


def tail_by_roots(servers, load, x):
    services = int(x) + 1
    mean = mpmath.mpf(str(load)) * servers * (services - mpmath.mpf(x))
    below = np.cumsum(crommelin(servers, load, 4 * servers)[: services * servers])[::-1]
    return 1 - mpmath.exp(-mean) * mpmath.fsum(mean**j / mpmath.factorial(j) * p for j, p in enumerate(below))


@pytest.mark.parametrize(
    ("servers", "load"), [(2, 1e-6), (2, 0.3), (2, 0.9999), (3, 0.01), (7, 0.55), (7, 0.6), (20, 0.1), (40, 0.97)]
)
def test_the_tail_has_its_digits_and_an_honest_error(servers, load):
    queue = pool(servers, load)
    times = [0, 1e-9, 0.3, 0.999, 1, 1.001, 2.5, 3.9]
    with mpmath.workdps(320):
        expected = np.array([float(tail_by_roots(servers, load, t)) for t in times])
        line = np.array(crommelin(servers, load, 4 * servers), float)
    value, error, _ = queue.waiting().estimate("sf", times)
    assert np.all(abs(value - expected) <= error)
    assert np.all(error <= 1e-11 * expected)
    assert queue.waiting().logsf(times) == pytest.approx(np.log(expected), abs=1e-11)
    assert queue.number_waiting().pmf(range(line.size)) == pytest.approx(line, rel=1e-11, abs=0)


@pytest.mark.parametrize("load", ["0.05", "0.5", "0.99"])
def test_one_server_gives_erlangs_sum(load):
    wait = FixedPoolTime(Line(1, Fraction(load)), 1.0, 0.0)
    for t in (0.5, 3.25, 40.5):
        with mpmath.workdps(200):
            rate = mpmath.mpf(load)
            terms = (
                (rate * (k - t)) ** k / mpmath.factorial(k) * mpmath.exp(rate * (t - k)) for k in range(int(t) + 1)
            )
            expected = float(1 - (1 - rate) * mpmath.fsum(terms))
        assert wait.evaluate("sf", np.array([t]))[0] == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(5, 0.7), (10_000, 0.97), (10_000, 0.99), (10_000, 0.999)])
def test_crommelins_series_give_the_mean_and_the_atom(servers, load):
    n = np.arange(1, 2 + 60 / (servers * (load - 1 - math.log(load))))
    reaches = stats.poisson.sf(n * servers - 1, n * servers * load)
    exceeds = stats.poisson.sf(n * servers, n * servers * load)
    wait = pool(servers, load).waiting()
    assert wait.sf(0) == pytest.approx(-math.expm1(-(reaches / n).sum()), rel=1e-7, abs=0)
    assert wait.mean() == pytest.approx((reaches - exceeds / load).sum(), rel=1e-5, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(10_000, 0.9999), (10_000, 0.96), (1000, 0.5), (10_000, 1e-6)])
def test_large_pools_keep_their_balance(servers, load):
    """Those who wait are those beyond the servers, and as many servers are busy as there is work."""
    queue = pool(servers, load)
    present = queue.number_in_system()
    n = np.array([0, 1, 50, 500])
    assert present.sf(servers + n) == pytest.approx(queue.number_waiting().sf(n), rel=1e-10, abs=1e-300)
    assert present.sf(range(servers)).sum() == pytest.approx(servers * load, rel=1e-12)
    assert queue.waiting().sf(0) == pytest.approx(present.sf(servers - 1), rel=1e-10, abs=1e-300)
    assert 1 <= queue.summary(method="exact")["p99"][0] < 4


def test_the_density_and_the_moments_are_those_of_the_tail():
    wait = pool(3, 0.6, size=2).waiting()
    t = np.linspace(0, 80, 16_001)
    tail = wait.sf(t)
    assert integrate.simpson(wait.pdf(t[:1001]), x=t[:1001]) == pytest.approx(tail[0] - tail[1000], rel=1e-9)
    sojourn = pool(3, 0.6, size=2).sojourn()
    for order in (1, 2, 5):
        assert wait.moment(order) == pytest.approx(integrate.simpson(order * t ** (order - 1) * tail, x=t), rel=1e-9)
        later = integrate.simpson(order * (t + 2) ** (order - 1) * tail, x=t)
        assert sojourn.moment(order) == pytest.approx(2**order + later, rel=1e-9)
    assert sojourn.var() == pytest.approx(wait.moment(2) - wait.mean() ** 2)
    assert np.concatenate(sojourn.atoms(10)) == pytest.approx([2, 1 - tail[0]])
    assert sojourn.cdf([1.999, 2]) == pytest.approx([0, 1 - tail[0]])
    assert sojourn.ppf(0.5) == 2


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 300), st.floats(0.3, 0.9999), st.integers(1, 9))
def test_classes_share_the_line_and_keep_littles_law(servers, load, tenths):
    rates = [servers * load * tenths / 20, servers * load * (10 - tenths) / 20]
    queue = ls.PriorityQueue([ls.JobClass(rate, D(2)) for rate in rates], "fcfs", servers=servers)
    wait = queue.waiting(1)
    assert queue.number_in_system(1).mean() == pytest.approx(rates[0] * queue.sojourn(1).mean(), rel=1e-10)
    line = queue.number_waiting(2)
    assert line.moment(2) - line.mean() == pytest.approx(rates[1] ** 2 * wait.moment(2), rel=1e-9, abs=0)
    level = wait.sf(0) * 1e-6
    assert wait.sf(wait.isf(level)) == pytest.approx(level, rel=1e-7, abs=0)
    assert wait.mean() < ls.PriorityQueue.from_rates([sum(rates)], 0.5, servers=servers).waiting().mean()


def test_the_simulator_agrees():
    queue = ls.PriorityQueue([ls.JobClass(1, D(1.5)), ls.JobClass(1.2, D(1.5))], "fcfs", servers=4)
    run = ls.simulate(queue, 400_000, seed=3, progress=False)
    for t in (1.5, 2, 3, 4):
        assert run.sojourn(2).sf(t) == pytest.approx(queue.sojourn(2).sf(t), abs=0.012)


@pytest.mark.parametrize(
    "law", [ls.Empirical([0.3, 0.3]), D(0.1) + D(0.2), D(0.9) / 3, ls.Mixture([D(0.3), D(0.3)], [0.5, 0.5])], ids=repr
)
def test_a_fixed_size_may_be_written_in_any_way(law):
    queue = ls.PriorityQueue([ls.JobClass(4, law), ls.JobClass(4, D(0.3))], "fcfs", servers=3)
    assert queue.sojourn(1).sf(0.6) == pytest.approx(pool(3, 0.8).sojourn().sf(2), rel=1e-12)


@pytest.mark.parametrize(
    ("discipline", "second"),
    [
        ("fcfs", ls.JobClass(1, D(1.001))),
        ("non-preemptive", ls.JobClass(1, D(1))),
        ("accumulating", ls.JobClass(1, D(1), aging=2)),
        ("lcfs", ls.JobClass(1, D(1))),
    ],
)
def test_other_sizes_and_orders_are_refused(discipline, second):
    with pytest.raises(ls.ModelError, match="no exact answer"):
        ls.PriorityQueue([ls.JobClass(1, D(1)), second], discipline, servers=3).waiting(1)


def test_idle_full_and_unanswerable_pools():
    assert pool(3, 0).sojourn().support() == (1, 1)
    assert pool(3, 0).number_in_system().support() == (0, 0)
    assert pool(3, 0.5).completion().support() == (1, 1)
    assert pool(3, 0.5).sojourn(size=4).sf(4.5) == pytest.approx(pool(3, 0.5).waiting().sf(0.5))
    with pytest.raises(ls.UnstableError):
        pool(3, 1).number_waiting()
    with pytest.raises(ls.ModelError, match="one server"):
        pool(3, 0.5).busy_period()
    with pytest.raises(ls.ModelError, match="ahead"):
        pool(3, 0.5).sojourn(ahead=1)
    with pytest.raises(ls.ModelError, match="up to order"):
        pool(3, 0.5).waiting().moment(301)
    with pytest.warns(ls.AccuracyWarning):
        pool(500, 0.1).waiting().logsf(50)


def test_searches_are_exact():
    sla = ls.SLA(1, 99, within=1.2)
    servers = ls.min_servers(pool(100, 0.95), sla)
    assert servers.method == "exact"
    fewer = ls.PriorityQueue(servers.queue.classes, servers=servers - 1)
    assert servers.queue.sojourn().sf(1.2) <= 0.01 < fewer.sojourn().sf(1.2)
    for search in (ls.max_load, ls.min_speed):
        found = search(pool(100, 0.95), sla)
        assert found.method == "exact"
        assert found.queue.sojourn().sf(1.2) == pytest.approx(0.01, rel=1e-7)


def test_replicas_and_timeouts_reuse_it():
    one = pool(3, 0.8)
    member = ls.JobClass(4.8, D(1), caller=ls.Caller(timeout=2.5))
    queue = ls.PriorityQueue([member], servers=3, replicas=2)
    late = one.sojourn().sf(2.5)
    assert queue.outcomes().lost == pytest.approx(late)
    stay = 1 + integrate.quad(one.sojourn().sf, 1, 2.5, points=[2])[0]
    assert queue.sojourn().mean() == pytest.approx((stay - 2.5 * late) / (1 - late))
    assert queue.number_in_system().mean() == pytest.approx(2 * one.number_in_system().mean())


def test_a_sum_is_refused_by_the_name_of_the_model():
    with pytest.raises(ls.ModelError, match="M/D/c"):
        pool(3, 0.5).sojourn() + ls.Exponential(mean=1)
