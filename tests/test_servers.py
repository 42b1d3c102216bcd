"""Several servers, against the Markov chain of a tagged job and the simulator."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from test_simulation import assert_agrees

import lstsojourn as ls
from lstsojourn import symbolic


def occupancy(rate, servers, size):
    logs = np.cumsum(np.append(0, np.log(rate / np.minimum(np.arange(1, size), servers))))
    return np.exp(logs - special.logsumexp(logs))


def survival(above, servers, t, size):
    """P(T > t) for each number of jobs ahead, at mu = 1, by uniformisation. Every term is positive."""
    n, rate = np.arange(size), above + servers
    stay = rate - above - np.minimum(n + 1, servers)
    step = (
        sparse.diags_array(
            [np.minimum(n[1:], servers), stay, np.full(size - 1, above)], offsets=[-1, 0, 1], dtype=float
        ).tocsr()
        / rate
    )
    alive, total = np.ones(size), np.zeros(size)
    for weight in stats.poisson.pmf(np.arange(int(rate * t + 12 * (rate * t) ** 0.5 + 40)), rate * t):
        total += weight * alive
        alive = step @ alive
    return total


@pytest.mark.parametrize(
    ("above", "own", "servers", "t"), [(1.2, 0.5, 2, 70), (70, 25, 100, 12), (5, 1, 60, 30), (9800, 100, 10_000, 2)]
)
def test_preemption_against_the_chain(above, own, servers, t):
    queue, size = ls.PriorityQueue.from_rates([above, own], 1, servers=servers), servers + 3500
    alive = survival(above, servers, t, size)
    assert queue.sojourn(2).sf(t) == pytest.approx(occupancy(above + own, servers, size) @ alive, rel=1e-8, abs=0)
    for ahead in (0, servers - 1, servers + 5):
        assert queue.sojourn(2, ahead=ahead).sf(t) == pytest.approx(alive[ahead], rel=1e-8, abs=0)


@pytest.mark.parametrize(("rate", "servers"), [(1.5, 2), (9950, 10_000), (10, 10_000)])
def test_fcfs_is_erlangs_delay_system(rate, servers):
    queue = ls.PriorityQueue.from_rates([rate], 1, "fcfs", servers=servers)
    states = occupancy(rate, servers, 30_000)
    t = np.array([0, 0.05, 1])
    assert_allclose(queue.waiting().sf(t), states[servers:].sum() * np.exp((rate - servers) * t), rtol=1e-8)
    assert_allclose(
        queue.number_waiting().sf([0, 9]), [states[servers + 1 :].sum(), states[servers + 10 :].sum()], rtol=1e-8
    )


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive", "fcfs"])
def test_the_mean_number_does_not_depend_on_the_order(discipline):
    queue = ls.PriorityQueue.from_rates([1, 1.2, 1.3], 1, discipline, servers=4)
    assert 3.5 * queue.sojourn().mean() == pytest.approx(occupancy(3.5, 4, 1000) @ np.arange(1000))
    assert queue.waiting(3).mean() + queue.completion(3).mean() == pytest.approx(queue.sojourn(3).mean())


@pytest.mark.slow
def test_every_arithmetic():
    time = ls.PriorityQueue.from_rates([1, 1], 1, servers=3).sojourn(2)
    assert float(time.using(dps=25).sf(4)) == pytest.approx(time.sf(4), rel=1e-10)
    expression = symbolic.transform(time)
    assert float(expression.subs("s", 1)) == pytest.approx(time.lst(1))
    assert float(sympy.diff(expression, "s", 2).subs("s", 0)) == pytest.approx(time.moment(2))


@pytest.mark.parametrize("discipline", ["preemptive", "non-preemptive"])
@pytest.mark.parametrize("last", [0.7, 3])
def test_against_the_simulator(discipline, last):
    law = ls.Exponential(mean=1)
    classes = [ls.JobClass(rate, law, priority=level) for rate, level in [(0.8, 1), (0.5, 2), (0.4, 2), (last, 3)]]
    result = ls.simulate(ls.PriorityQueue(classes, discipline, servers=3), 300_000, seed=4)
    for c in (1, 2, 3):
        assert_agrees(result, "sojourn", c)
        assert_agrees(result, "waiting", c)


def test_other_models_are_left_to_the_simulator():
    queue = ls.PriorityQueue([ls.JobClass(1, ls.Deterministic(2))], servers=50)
    with pytest.raises(ls.ModelError, match="simulate"):
        queue.sojourn(1)
    assert ls.simulate(queue, 5000, seed=0).sojourn(1).support() == (2, 2)
    with pytest.raises(ls.ModelError, match="overtake"):
        ls.PriorityQueue.from_rates([1], 1, servers=2).number_in_system(1)
