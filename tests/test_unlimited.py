"""Unlimited servers: every call answers as theory says, or refuses by the cause."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lstsojourn as ls
from lstsojourn import approximations
from lstsojourn._cli import main
from lstsojourn._description.disciplines import discipline_names
from lstsojourn._queues.queue import description_of
from lstsojourn._solvers.choice import SOLVERS

M = ls.Exponential(mean=2)
G = ls.Lognormal(mean=1, std=1)
DAY = ls.Schedule(5, load={"1": [1, 3]})
SLA = ls.SLA(1, 50, within=2)


def unlimited(*classes, discipline="preemptive", **options):
    return ls.PriorityQueue(classes or [ls.JobClass(3, M)], discipline, servers=math.inf, **options)


def first_class(table):
    return table.to_dict()["classes"][0]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(1e-3, 1e4), st.sampled_from(discipline_names()), st.integers(1, 3))
def test_the_time_is_the_service_and_the_count_is_poisson(rate, discipline, replicas):
    queue = unlimited(ls.JobClass(rate, G), ls.JobClass(1, M), discipline=discipline, replicas=replicas)
    assert queue.load == 0
    assert queue.waiting().support() == queue.number_waiting().support() == (0, 0)
    assert queue.sojourn().sf(2) == pytest.approx((rate * G.sf(2) + M.sf(2)) / (rate + 1))
    n = stats.poisson.isf([0.9, 0.5, 1e-12], rate)
    assert queue.number_in_system(1).sf(n) == pytest.approx(stats.poisson.sf(n, rate), rel=1e-9, abs=0)
    assert queue.number_in_system().var() == pytest.approx(rate + 2)


def test_no_solver_for_a_number_of_servers_claims_it():
    assert not any(solver.supports(description_of(unlimited())) for solver in SOLVERS)


def test_nothing_is_preempted_and_nobody_gives_up():
    queue = unlimited(ls.JobClass(3, M), ls.JobClass(1, G, on_preemption="repeat", patience=M))
    assert queue.outcomes(2) == (1, 0, 0)
    table = queue.summary(method="exact")
    assert table["mean_number"] == pytest.approx([6, 1])
    assert "interrupted" not in str(table)


@pytest.mark.parametrize(
    "queue",
    [
        unlimited(discipline="las"),
        unlimited(ls.JobClass(3, M, arrivals=ls.Renewal(G))),
        unlimited(ls.JobClass(ls.Users(5, G), M), ls.JobClass(1, G)),
        unlimited(ls.JobClass(3, M, caller=ls.Caller(fan_out=3, wait_for=2)), replicas=4, balancer="least-jobs"),
        unlimited(ls.JobClass(3, M, caller=ls.Caller(3)), schedule=DAY),
    ],
)
def test_the_simulator_agrees(queue):
    exact = first_class(queue.summary(method="exact"))
    simulated = first_class(queue.summary(method="simulate", budget=40_000))
    assert simulated["mean_wait"] == exact["mean_wait"] == 0
    for name in ("arrival_rate", "mean_number", "mean", "percentiles", "abandoned", "wasted"):
        if exact.get(name) is not None:
            assert simulated[name] == pytest.approx(exact[name], rel=0.08), name


def test_users_are_binomial():
    count = unlimited(ls.JobClass(ls.Users(5, M), G)).number_in_system()
    assert count.pmf(range(6)) == pytest.approx(stats.binom.pmf(range(6), 5, 1 / 3))


def test_a_step_has_its_own_mix_and_its_count_is_simulated():
    queue = unlimited(ls.JobClass(3, M), ls.JobClass(1, G), schedule=DAY)
    assert [queue.sojourn(at=t).mean() for t in (0, 7, None)] == pytest.approx([7 / 4, 19 / 10, 13 / 7])
    assert ls.check(queue, SLA).method == "exact"
    timeline = queue.timeline([50], budget=40_000)
    assert timeline["mean_number"][0] == pytest.approx(6 * (1 + math.expm1(-2.5) / 2.5), rel=0.05)
    assert timeline["servers"][0] == math.inf
    assert "in system" in str(timeline)
    assert ls.staff(unlimited(schedule=DAY), SLA).queue.schedule.servers is not None


def test_retries_are_simulated():
    queue = unlimited(ls.JobClass(3, M, caller=ls.Caller(2, retries=1, resample=True)))
    assert first_class(queue.summary(budget=40_000))["abandoned"] == pytest.approx(math.exp(-2), rel=0.06)


def test_a_log_is_replayed_with_no_wait(tmp_path):
    rng = np.random.default_rng(1)
    sizes = rng.exponential(0.8, 500).round(4)
    arrivals = rng.exponential(1, 500).cumsum().round(4)
    np.savetxt(tmp_path / "a.csv", np.c_[arrivals, sizes], "%.4f", ",", header="arrival,service", comments="")
    replay = ls.fit(tmp_path / "a.csv").replay.varied(servers=math.inf)
    figures = first_class(replay.summary())
    assert (figures["mean_wait"], figures["mean"]) == pytest.approx((0, sizes.mean()))
    with pytest.raises(ls.ModelError, match="servers must be a finite"):
        ls.fit(tmp_path / "a.csv", servers=math.inf)


def test_min_servers_puts_a_number_in_their_place():
    assert ls.min_servers(unlimited(), SLA) == ls.min_servers(ls.PriorityQueue([ls.JobClass(3, M)]), SLA)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: unlimited(capacity=5), "capacity has no meaning"),
        (lambda: unlimited(vacation=M), "vacations have no meaning"),
        (lambda: unlimited(schedule=ls.Schedule(1, servers=[2])), "follow the schedule"),
        (lambda: unlimited(schedule=ls.Schedule(1, speed=[2])), "only the load"),
        (lambda: ls.PriorityQueue([ls.JobClass(1, M)], servers=-math.inf), "finite"),
        (lambda: unlimited(schedule=DAY).number_in_system(at=1), "on a schedule"),
        (lambda: unlimited(ls.JobClass(1, M, arrivals=ls.Batches(mean=2))).number_in_system(), "under a pattern"),
        (lambda: unlimited(arrivals=ls.Bursts(peak=2, share=0.1, length=1)).number_in_system(), "under a pattern"),
        (lambda: unlimited(ls.JobClass(ls.Users(2, M), M), ls.JobClass(1, M)).number_in_system(), "for users"),
        (lambda: unlimited(ls.JobClass(ls.Users(2, M), M), schedule=ls.Schedule(1, load=[1])).sojourn(), "schedule"),
        (lambda: unlimited(ls.JobClass(1, M, caller=ls.Caller(fan_out=2)), replicas=2).number_in_system(), "together"),
        (lambda: unlimited(*[ls.JobClass(1, M, caller=ls.Caller(fan_out=2))] * 2, replicas=2).sojourn(), "one class"),
        (lambda: unlimited(ls.JobClass(1e9, M)).number_in_system(), "too large"),
        (lambda: unlimited().busy_period(), "unlimited"),
        (lambda: unlimited().sojourn(ahead=1), "unlimited"),
        (lambda: ls.max_load(unlimited(), SLA), "unlimited"),
        (lambda: ls.min_speed(unlimited(), SLA), "unlimited"),
        (lambda: ls.min_replicas(unlimited(), SLA), "unlimited"),
        (lambda: ls.sweep(unlimited(), [0.5]), "unlimited"),
        (lambda: approximations.snyder_stewart(unlimited(), 1), "one server"),
    ],
)
def test_refusals_name_their_cause(ask, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ask()


def test_symbols_are_refused():
    import sympy

    with pytest.raises(ls.ModelError, match="unlimited"):
        unlimited(ls.JobClass(sympy.Symbol("a"), M), replicas=2).sojourn()


@pytest.mark.parametrize("name", ["a.toml", "a.json"])
def test_files_hold_it_as_format_3(tmp_path, name):
    model = ls.Model(unlimited())
    data = json.loads(json.dumps(model.to_dict(), allow_nan=False))
    assert (data["format"], data["servers"]) == (3, "inf")
    model.save(tmp_path / name)
    assert ls.load(tmp_path / name).queue == model.queue


def test_the_command_line(tmp_path, capsys):
    assert main(["report", "--rates", "3", "--mu", "0.5", "--servers", "inf", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["classes"][0]["mean_number"] == 6
    path = tmp_path / "a.toml"
    path.write_text('servers = inf\n[[class]]\narrival_rate = 3\nservice = { law = "exponential", mean = 2 }\n')
    assert main(["plan", str(path), "--sla", "p50 <= 2"]) == 0
    assert "unlimited servers" in capsys.readouterr().out


def test_no_discipline_slows_a_job():
    table = ls.compare(unlimited(ls.JobClass(3, M), ls.JobClass(1, G))).slowdown()
    assert table.method == "exact"
    assert np.array(table["mean"]) == pytest.approx(1)
