"""Limited room and patience, exactly: against Markov chains, closed forms and the queues that lose nothing."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, special, stats

import lstsojourn as ls

UNIT = ls.Exponential(mean=1)


def queue(rate, law=UNIT, servers=1, capacity=None, patience=None, discipline="fcfs"):
    return ls.PriorityQueue([ls.JobClass(rate, law, patience=patience)], discipline, servers=servers, capacity=capacity)


def holds(time, t, truth, slack=1e-13):
    """Each value is within its own estimate, and within the promise."""
    value, error, _ = time.estimate("sf", t)
    assert np.all(abs(value - truth) <= error + slack)
    assert time.sf(t) == pytest.approx(truth, abs=1e-9)


def chain(rate, servers, capacity, impatience=0):
    weights = [mpmath.mpf(1)]
    for n in range(1, capacity + 1):
        weights.append(weights[-1] * rate / (min(n, servers) + impatience * max(n - servers, 0)))
    total = mpmath.fsum(weights)
    return np.array([float(weight / total) for weight in weights])


@pytest.mark.parametrize(
    ("rate", "servers", "capacity"),
    [
        (0.9, 1, 2),
        (1, 1, 40),
        (1e-3, 2, 5),
        (50, 3, 200),
        (9990, 10_000, 10_500),
        (12_000, 10_000, 30_000),
        (1.5, 1, 10**5),
    ],
)
def test_m_m_c_k_is_a_mixture_of_erlang_laws(rate, servers, capacity):
    p, model = chain(rate, servers, capacity), queue(rate, servers=servers, capacity=capacity)
    assert model.outcomes() == pytest.approx((1 - p[-1], p[-1], 0), rel=1e-9, abs=0)
    assert model.number_in_system().pmf(np.arange(capacity + 1)) == pytest.approx(p, abs=1e-11)
    assert model.number_waiting().mean() == pytest.approx(p[servers:] @ np.arange(p.size - servers), rel=1e-9)
    assert model.number_in_system().support() == (0, capacity)
    found, stages = p[servers:-1] / p[:-1].sum(), np.arange(1, capacity - servers + 1)
    t = model.waiting().isf(found.sum() * np.array([0.9, 0.5, 1e-2, 1e-6]))
    holds(model.waiting(), t, [found @ special.gammaincc(stages, servers * x) for x in t], slack=2e-11)
    assert model.waiting().mean() == pytest.approx(found @ stages / servers, rel=1e-9)
    assert model.summary().rows[0][2] == pytest.approx(p @ np.arange(p.size), rel=1e-9)


@pytest.mark.parametrize(
    ("rate", "servers", "places", "impatience"), [(3, 2, 6, 0.5), (40, 4, 60, 2), (0.5, 1, 30, 0.01)]
)
def test_erlang_a_by_following_one_caller(rate, servers, places, impatience):
    """The caller's states are the callers ahead, and last its own service."""
    p, ahead = chain(rate, servers, servers + places, impatience), np.arange(places)
    moves = np.diag(np.append(-(servers + (ahead + 1) * impatience), -1.0))
    moves[ahead, ahead - 1] = servers + ahead * impatience
    start, will_be_served = np.append(p[servers:-1], p[:servers].sum()), linalg.solve(-moves, np.eye(places + 1)[-1])
    served = start @ will_be_served
    model = queue(rate, servers=servers, capacity=servers + places, patience=ls.Exponential(rate=impatience))
    assert model.outcomes() == pytest.approx((served, p[-1], 1 - served - p[-1]), rel=1e-10, abs=0)
    t = np.array([0.01, 0.5, 2, 6, 15])
    at = np.array([start @ linalg.expm(moves * x) for x in t]) / served
    holds(model.sojourn(), t, at @ will_be_served)
    holds(model.waiting(), t, at[:, :-1] @ will_be_served[:-1])
    assert model.sojourn().pdf(t) == pytest.approx(at[:, -1], rel=1e-9)
    rests = [linalg.solve(-moves, will_be_served)]
    rests.append(linalg.solve(-moves, rests[0]))
    assert [model.sojourn().moment(n) for n in (1, 2)] == pytest.approx(start @ np.transpose(rests) * [1, 2] / served)
    s = 0.7 + 2j
    transform = start @ linalg.solve(s * np.eye(places + 1) - moves, np.eye(places + 1)[-1]) / served
    assert model.sojourn().lst([s, 0]) == pytest.approx([transform, 1], rel=1e-10)
    assert model.number_in_system().var() == pytest.approx(np.cov(np.arange(p.size), aweights=p, ddof=0))
    assert model.summary().rows[0][2] == pytest.approx(p @ np.arange(p.size), rel=1e-10)


@pytest.mark.parametrize("rate", [0.3, 1.7, 300])
def test_a_fixed_timeout_by_barrers_formula(rate):
    timeout, model = 2, queue(rate, patience=ls.Deterministic(2))
    growth = math.exp((rate - 1) * timeout)
    assert model.outcomes().abandoned == pytest.approx((1 - rate) * rate / (1 / growth - rate**2), rel=1e-11)
    assert model.waiting().support() == (0, timeout)
    assert model.waiting().sf(timeout) == 0
    assert model.sojourn(size=3).cdf([2.9, 4.99, 5]) == pytest.approx([0, model.waiting().cdf(1.99), 1])


@pytest.mark.parametrize(
    "patience",
    [
        ls.Lognormal(mean=1, scv=3),
        ls.Weibull(0.5, 1),
        ls.Lomax(0.7, 1),
        ls.Empirical([0, 0.5, 2]),
        ls.Uniform(0.5, 2),
        0.5 + UNIT,
        ls.Erlang(2, mean=1) + UNIT,
    ],
    ids=repr,
)
def test_any_patience_by_a_differential_equation(patience):
    rate, servers = 4, 3

    def slopes(x, y):
        density, stays = servers * math.exp(rate * y[0] - servers * x), float(patience.sf(x))
        return [stays, density, density * stays]

    state = np.zeros(3)
    for span in [(0, 0.5), (0.5, 2), (2, 60)]:
        inner = span[0] + 1e-15, span[1] - 1e-15
        state = integrate.solve_ivp(slopes, inner, state, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    free = 1 / chain(rate, servers, servers)[-1] - 1
    served = queue(rate, servers=servers, patience=patience).outcomes().served
    assert served == pytest.approx((free + state[2]) / (free + state[1]), abs=1e-9)


@pytest.mark.parametrize(
    ("rate", "capacity"), [(1e-3, 3), (0.5, 2), (0.9, 25), (1, 60), (1.3, 12), (40, 7), (0.7, 130)]
)
@pytest.mark.parametrize(
    "phases", [([1, 0], [[-2, 2], [0, -2]]), ([0.9, 0.1], [[-2, 0], [0, -2 / 11]])], ids=["E2", "H2"]
)
def test_m_ph_1_k_by_its_markov_chain(rate, capacity, phases):
    initial, inner = (np.array(part, float) for part in phases)
    exits, size = -inner.sum(axis=1), 2 * capacity
    draining = np.kron(np.eye(capacity), inner) + np.kron(np.eye(capacity, k=-1), np.outer(exits, initial))
    moves = linalg.block_diag(0, draining + rate * np.eye(size, k=2))
    moves[0, 1:3], moves[1:3, 0] = rate * initial, exits
    for n in range(size, 0, -1):  # the elimination of Grassmann, Taksar and Heyman, which never subtracts
        moves[:n, n] /= moves[n, :n].sum()
        moves[max(n - 4, 0) : n, max(n - 4, 0) : n] += np.outer(
            moves[max(n - 4, 0) : n, n], moves[n, max(n - 4, 0) : n]
        )
    p = np.ones(size + 1)
    for n in range(1, size + 1):
        p[n] = p[:n] @ moves[:n, n]
    p /= p.sum()
    model, found = queue(rate, ls.PhaseType(*phases), capacity=capacity), np.append(p[1:-2], [0, 0]) / p[:-2].sum()
    assert model.outcomes().blocked == pytest.approx(p[-2:].sum(), abs=1e-12)
    assert model.number_in_system().pmf(np.arange(1, capacity + 1)) == pytest.approx(p[1::2] + p[2::2], abs=1e-12)
    t = np.array([1e-3, 0.7, 5, 20, 90, 400])
    at = np.array([found @ linalg.expm(draining * x) for x in t])
    holds(model.waiting(), t, at.sum(axis=1))
    value, error, _ = model.waiting().estimate("pdf", t)
    assert np.all(abs(value - at[:, :2] @ exits) <= error + 1e-13)
    rest = linalg.solve(-draining, np.ones(size))
    assert model.waiting().mean() == pytest.approx(found @ rest, rel=1e-9)
    assert model.waiting().moment(2) == pytest.approx(2 * found @ linalg.solve(-draining, rest), rel=1e-6)


@pytest.mark.parametrize(("rate", "capacity"), [(0.8, 2), (0.8, 6), (1, 15), (3, 8)])
def test_m_d_1_k_by_its_embedded_chain(rate, capacity):
    """A job that arrives y into a service which began with j jobs, and is its (i + 1)th arrival, waits j + i - y."""
    moves = np.array([stats.poisson(rate).pmf(np.arange(capacity) - max(n - 1, 0)) for n in range(capacity)])
    moves[:, -1] = 1 - moves[:, :-1].sum(axis=1)
    left = linalg.null_space(moves.T - np.eye(capacity))[:, 0]
    left /= left.sum()
    starts, t = np.append(left[0] + left[1], left[2:]), (capacity - 1) * np.array([0.02, 0.31, 0.53, 0.87, 0.99])
    truth = [
        sum(
            q * special.gammainc(i + 1, rate * np.clip(j + i - x, 0, 1))
            for j, q in enumerate(starts, 1)
            for i in range(capacity - j)
        )
        for x in t
    ]
    model = queue(rate, ls.Deterministic(1), capacity=capacity)
    holds(model.waiting(), t, truth)
    holds(model.sojourn(), t + 1, truth)
    assert model.sojourn().atoms(99)[1] == pytest.approx([left[0]])
    assert model.sojourn().support() == (1, capacity)


@pytest.mark.parametrize("discipline", ["preemptive", "fcfs", "srpt", "ps"])
def test_erlang_b_holds_for_any_law_and_discipline(discipline):
    laws = [ls.Lognormal(mean=2, scv=3), ls.Deterministic(1)]
    model = ls.PriorityQueue(
        [ls.JobClass(3, laws[0]), ls.JobClass(2, laws[1], patience=UNIT)], discipline, servers=7, capacity=7
    )
    p = chain(8, 7, 7)
    assert model.outcomes(1) == model.outcomes(2) == pytest.approx((1 - p[-1], p[-1], 0))
    assert (model.waiting(1).cdf(0), model.sojourn(1).sf(3)) == (1, laws[0].sf(3))
    assert model.number_in_system(2).pmf(0) == pytest.approx(p @ 0.75 ** np.arange(8))
    assert model.number_in_system(2).mean() == pytest.approx(2 * (1 - p[-1]))


@pytest.mark.parametrize(
    ("law", "servers", "limits"),
    [
        (UNIT, 5, {"capacity": 10**6}),
        (UNIT, 5, {"patience": ls.Exponential(mean=1e13)}),
        (UNIT, 1, {"patience": ls.Deterministic(1e9)}),
        (ls.Erlang(3, mean=1), 1, {"capacity": 10**5}),
        (ls.Lognormal(mean=1, scv=0.5), 1, {"capacity": 10**5}),
        (ls.Deterministic(1), 1, {"capacity": 10**5}),
    ],
)
def test_huge_room_and_patience_change_nothing(law, servers, limits):
    limited, free = queue(0.8 * servers, law, servers, **limits), queue(0.8 * servers, law, servers)
    t = np.array([0.3, 2.5, 7.7, 30.5])
    assert limited.outcomes() == pytest.approx(free.outcomes(), abs=1e-12)
    assert limited.sojourn().sf(t) == pytest.approx(free.sojourn().sf(t), abs=1e-9)
    assert limited.summary().rows[0][1:8] == pytest.approx(free.summary().rows[0][1:], rel=1e-7)


def test_an_infinite_variance_leaves_a_finite_mean_wait():
    """With one place, a job waits for the part of a service that follows the first arrival in it."""
    law = ls.Lomax(1.5, 1)
    wait = queue(0.8, law, capacity=2).waiting()
    assert wait.mean() == pytest.approx(law.mean() - (1 - law.lst(0.8).real) / 0.8, rel=1e-9)
    assert wait.var() == math.inf


def test_classes_with_and_without_patience():
    def model(patient_rate):
        return ls.PriorityQueue(
            [ls.JobClass(5, UNIT, patience=UNIT), ls.JobClass(patient_rate, UNIT)], "fcfs", servers=2
        )

    mixed = model(1.5)
    assert mixed.outcomes(2) == (1, 0, 0)
    weights = np.array([5 * mixed.outcomes(1).served, 1.5])
    assert mixed.sojourn().sf(2) == pytest.approx(weights @ [mixed.sojourn(c).sf(2) for c in (1, 2)] / weights.sum())
    with pytest.raises(ls.UnstableError, match="never give up have a load of 1,"):
        model(2).outcomes(1)
    with pytest.raises(ls.ModelError, match="one exponential patience for all classes"):
        mixed.number_in_system()


@settings(max_examples=25)
@given(st.floats(-3, 3), st.integers(1, 300), st.integers(1, 500), st.floats(-3, 3), st.sampled_from([0.3, 1, 4]))
def test_what_is_served_is_what_the_servers_do(log_load, servers, places, log_patience, scv):
    """The shares sum to 1, and no more is served than arrives or than the servers can do."""
    rate, patience = servers * 10**log_load, ls.Gamma(1 / scv, mean=10**log_patience)
    model = queue(rate, servers=servers, capacity=servers + places, patience=patience)
    outcomes = model.outcomes()
    assert sum(outcomes) == pytest.approx(1, abs=1e-14)
    assert min(outcomes) >= 0
    assert 1 - chain(rate, servers, servers)[-1] - 1e-12 <= outcomes.served <= servers / rate * (1 + 1e-9)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: queue(1, servers=3, capacity=2), "capacity is 2, which is below the number of servers, 3"),
        (lambda: queue(1, capacity=0), "below the number of servers"),
        (lambda: queue(1, capacity=2.5), "capacity must be a whole number"),
        (lambda: queue(1, capacity=10**6 + 1), "1,000,000"),
        (lambda: queue(1, patience=ls.Deterministic(0)), "patience is always 0"),
        (lambda: queue(1, patience=ls.Empirical([0, 0])), "patience is always 0"),
        (lambda: queue(1, patience=0.5), r"Deterministic\(0.5\) for a fixed limit"),
        (lambda: queue(1, patience=ls.Moments(1, 2)), "patience needs a whole law"),
        (lambda: queue(1, capacity=4).busy_period(), "busy_period is not offered"),
        (lambda: queue(1, capacity=4).sojourn(1, ahead=2), "ahead is not offered"),
        (lambda: queue(1, ls.Erlang(2, mean=1), capacity=4).sojourn().using(dps=20).cdf(1), "doubles only"),
        (lambda: queue(1, ls.Moments(1, 2), capacity=4).outcomes(), "two moments"),
        (lambda: queue(1, ls.Erlang(2, mean=1), capacity=10**5).outcomes(), "more than 10,000 places"),
        (lambda: queue(1, ls.Erlang(2, mean=1), patience=UNIT).outcomes(), "one exponential service rate"),
        (lambda: queue(1, capacity=4, discipline="srpt").sojourn(), "not solved under srpt"),
        (lambda: ls.PriorityQueue.from_rates([1, 1], 3, capacity=4).outcomes(1), "share one priority"),
        (lambda: ls.PriorityQueue([ls.JobClass(0.5, UNIT)], vacation=UNIT, capacity=4).sojourn(), "no exact answer"),
        (lambda: ls.approximations.snyder_stewart(ls.PriorityQueue.from_rates([1, 1], 3, capacity=4), 2), "."),
        (lambda: ls.symbolic.mean(queue(1, capacity=4).sojourn()), "."),
    ],
)
def test_refusals(build, words):
    with pytest.raises(ls.ModelError, match=words):
        build()


def test_files_and_pickles_keep_the_limits(tmp_path):
    slas = [ls.SLA(1, "lost", 0.015), ls.SLA(None, "lost", 0)]
    model = ls.Model(queue(3, servers=2, capacity=9, patience=ls.Deterministic(0.25)), slas)
    model.save(tmp_path / "model.toml")
    assert ls.load(tmp_path / "model.toml") == pickle.loads(pickle.dumps(model)) == model
    assert (model.to_dict()["format"], model.to_dict()["class"][0]["sla"]) == (2, ["lost <= 1.5%"])
    assert ls.Model(queue(0.5), slas).to_dict()["format"] == ls.Model(queue(0.5, capacity=3)).to_dict()["format"] == 2
    assert model.queue != queue(3, servers=2, capacity=9) != queue(3, servers=2)
