"""Several servers, against the Markov chain of a tagged job and the simulator."""

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy import sparse, special, stats
from test_simulation import assert_agrees

import lstsojourn as ls
from lstsojourn import symbolic
from lstsojourn._core.erlang import chance_of_waiting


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
    queue = ls.PriorityQueue([ls.JobClass(1, ls.Empirical([2, 3]))], servers=50)
    with pytest.raises(ls.ModelError, match="simulate"):
        queue.sojourn(1)
    assert ls.simulate(queue, 5000, seed=0).sojourn(1).support() == (2, 3)
    with pytest.raises(ls.ModelError, match="overtake"):
        ls.PriorityQueue.from_rates([0.5, 1], 1, servers=2).number_in_system(2)


def two_class_chain(rates, servers, size=40):
    """Solve the preemptive two-class queue as a Markov chain on (high jobs, low jobs), with service rate 1."""
    generator = np.zeros((size, size, size, size))
    for i, j in np.ndindex(size, size):
        generator[i, j, min(i + 1, size - 1), j] += rates[0]
        generator[i, j, i, min(j + 1, size - 1)] += rates[1]
        generator[i, j, i - 1, j] += min(i, servers)
        generator[i, j, i, j - 1] += min(j, max(servers - i, 0))
    generator = generator.reshape(size**2, -1)
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = 1
    return np.linalg.solve(generator.T, np.eye(size**2)[0]).reshape(size, size)


def test_counts_against_a_markov_chain():
    joint, n = two_class_chain([0.9, 0.6], 3), np.arange(15)
    total = np.bincount(np.add.outer(*[np.arange(40)] * 2).ravel(), joint.ravel())
    queues = {
        name: ls.PriorityQueue.from_rates([0.9, 0.6], 1, name, servers=3)
        for name in ("preemptive", "non-preemptive", "fcfs")
    }
    assert queues["preemptive"].number_in_system(1).pmf(n) == pytest.approx(joint.sum(axis=1)[n], abs=1e-10)
    for queue in queues.values():
        assert queue.number_in_system().pmf(n) == pytest.approx(total[n], abs=1e-10)
    for name in ("non-preemptive", "fcfs"):
        assert queues[name].number_waiting().sf(n) == pytest.approx(1 - np.cumsum(total)[n + 3], abs=1e-10)
    # Under first come, first served, each job that is present is of class 2 with probability 0.4.
    thinned = stats.binom.pmf(n[:, None], np.arange(total.size), 0.4) @ total
    assert queues["fcfs"].number_in_system(2).pmf(n) == pytest.approx(thinned, abs=1e-10)
    with pytest.raises(ls.ModelError, match="not yet started"):
        queues["preemptive"].number_waiting()
    with pytest.raises(ls.ModelError, match="overtake"):
        queues["non-preemptive"].number_in_system(1)


@pytest.mark.parametrize(("servers", "load"), [(2, 0.01), (7, 0.999), (10_000, 0.99), (10_000, 0.3)])
def test_counts_obey_littles_law(servers, load):
    queue = ls.PriorityQueue.from_rates([0.25 * load * servers, 0.75 * load * servers], 1, "fcfs", servers=servers)
    for c, share in ((None, 1), (1, 0.25)):
        count = queue.number_in_system(c)
        assert count.mean() == pytest.approx(share * load * servers * queue.sojourn(c).mean(), rel=1e-10)
        n = np.arange(count.isf(1e-16) + 30)
        assert count.var() == pytest.approx(count.pmf(n) @ (n - count.mean()) ** 2, rel=1e-8)
        assert count.sf(n[::97]) == pytest.approx(1 - np.cumsum(count.pmf(n))[::97], abs=1e-10)


def test_counts_of_idle_and_overloaded_servers():
    assert ls.PriorityQueue.from_rates([0], 1, servers=2).number_in_system().pmf([0, 1]).tolist() == [1, 0]
    overloaded = ls.PriorityQueue.from_rates([1, 5], 1, servers=2)
    assert overloaded.number_in_system(1).pmf(0) == pytest.approx(1 / 3)
    with pytest.raises(ls.UnstableError):
        overloaded.number_in_system()


def test_counts_of_a_large_pool_keep_their_digits():
    servers, offered = 10_000, 9900
    queue = ls.PriorityQueue.from_rates([offered], 1, servers=servers)
    with mpmath.workdps(30):
        terms = [mpmath.mpf(offered) ** n / mpmath.factorial(n) for n in range(servers + 1)]
        all_busy = terms[servers] * servers / (servers - offered)
        total = mpmath.fsum(terms[:servers]) + all_busy
        n = [9000, 9900, 10_000]
        expected = [float(terms[i] / total) for i in n]
        erlang_c = float(all_busy / total)
    assert_allclose(queue.number_in_system().pmf(n), expected, rtol=1e-13)
    assert_allclose(queue.number_in_system().sf(servers - 1), erlang_c, rtol=1e-13)
    assert_allclose(queue.waiting().sf(0), erlang_c, rtol=1e-13)
    assert_allclose(chance_of_waiting(servers, offered / servers), erlang_c, rtol=1e-11)


@pytest.mark.parametrize("servers", [1e-9, 0.3, 2.5, 150.5])
def test_erlangs_c_between_whole_numbers_of_servers(servers):
    offered = 0.8 * servers
    inverse = mpmath.quad(lambda x: x * (1 + x / offered) ** (servers - 1) * mpmath.exp(-x), [0, 1, 50, mpmath.inf])
    assert chance_of_waiting(servers, 0.8) == pytest.approx(offered / float(inverse), rel=1e-8)
