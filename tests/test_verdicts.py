"""A model that is said to fit must give plans that hold. And jobs that give up, in logs whose truth is known."""

import heapq
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lstsojourn as ls
from lstsojourn._fitting.patience import estimate_patience

pytestmark = pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")


def calls(rate, servers, jobs=4000, factors=(1,), patience=None, seed=0):
    """Log calls of mean 100 s. The gaps between them take each of some factors for 200 calls in turn."""
    rng = np.random.default_rng(seed)
    arrivals = np.cumsum(rng.exponential(1 / rate, jobs) * np.resize(np.repeat(factors, 200), jobs))
    sizes = rng.exponential(100, jobs)
    limits = np.full(jobs, np.inf) if patience is None else patience.rvs(jobs, rng)
    free, rows = [0.0] * servers, []
    for arrival, size, limit in zip(arrivals, sizes, limits, strict=True):
        wait = max(free[0] - arrival, 0)
        if wait > limit:
            rows.append((arrival, limit, 0, "gone"))
        else:
            heapq.heapreplace(free, arrival + wait + size)
            rows.append((arrival, wait, size, "served"))
    return pd.DataFrame(rows, columns=["time", "wait_s", "service_s", "outcome"])


def fitted(log, **options):
    return ls.fit(log, **{"percentiles": [95], "progress": False} | options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rate", "servers"), [(0.0005, 1), (0.03, 8)])
def test_steady_traffic_is_trusted_and_its_plan_holds(rate, servers, seed):
    result = fitted(calls(rate, servers, seed=seed), servers=servers, law="exponential")
    assert (result.trusted, result.model.caution) == (True, None)
    assert max(result.staffing["load"]) >= 0.6
    count = ls.min_servers(result.model.queue, ls.SLA(1, 80, within=20, time="waiting"))
    assert np.mean(calls(rate, count, seed=9).wait_s <= 20) >= 0.8


@pytest.mark.parametrize("waits", [True, False], ids=["with waits", "without"])
@pytest.mark.parametrize(("rate", "servers"), [(0.03, 20), (0.0002, 1)], ids=["servers to spare", "speed to spare"])
def test_surges_that_todays_servers_hide_are_not_trusted(rate, servers, waits):
    log = calls(rate, servers, factors=(0.4, 1.3, 1.3))
    result = fitted(log, servers=servers, wait=None if waits else "none")
    assert result.comparison["ratio"][:2] == pytest.approx([1, 1], abs=0.05)
    assert (result.trusted, "would not hold" in result.model.caution) == (False, True)
    assert result.to_dict()["staffing"][0]["ratio"] > 2


def test_observed_times_alone_do_not_show_that_a_model_fits():
    assert fitted(calls(0.03, 20), servers=20, replay=False).trusted is None
    assert fitted(calls(0.03, 20, factors=(0.4, 1.3, 1.3)), servers=20, replay=False).trusted is False


def test_a_wait_that_is_short_beside_the_service_is_judged():
    log = calls(0.03, 12)
    for replay in (True, False):
        result = fitted(log.assign(wait_s=log.wait_s + 4), servers=12, replay=replay)
        assert result.comparison["observed"][:2] == pytest.approx(result.comparison["predicted"][:2], rel=0.05)
        assert (result.trusted, "predicted mean wait" in result.verdict) == (False, True)


def test_a_model_whose_waits_are_far_too_long_is_called_wasteful():
    log = pd.DataFrame({"time": np.arange(3000) + np.random.default_rng(0).random(3000) / 10, "service_s": 2.5})
    assert "would be wasteful" in fitted(log, servers=10).verdict


def test_a_shared_server_is_judged_by_how_much_it_slows_its_jobs():
    log = calls(0.03, 20, factors=(0.4, 1.3, 1.3))
    assert "would not hold" in fitted(log, servers=20, discipline="ps", wait="none").verdict


def test_a_large_miss_that_may_be_chance_is_no_pass(monkeypatch):
    for name in ("_BEYOND_CHANCE", "_BEYOND_CHANCE_WITH_A_CAUSE"):
        monkeypatch.setattr(f"lstsojourn._fitting.verdict.{name}", np.inf)
    result = fitted(calls(0.03, 20, factors=(0.4, 1.3, 1.3)), servers=20)
    assert (result.trusted, "TOO SHORT" in result.verdict) == (None, True)


def test_a_log_of_a_few_services_is_too_short():
    assert "lasts only" in fitted(calls(1, 200, jobs=500), servers=200).verdict


def test_the_estimate_of_patience_is_scipys():
    log = calls(0.05, 4, patience=ls.Gamma(2, mean=80)).round()
    gone = (log.outcome == "gone").to_numpy()
    theirs = stats.ecdf(stats.CensoredData(log.wait_s[gone], right=log.wait_s[~gone])).sf
    times = np.arange(0, log.wait_s.max(), 7)
    assert estimate_patience(log.wait_s.to_numpy(), gone).law().sf(times) == pytest.approx(theirs.evaluate(times))


def test_a_patience_is_drawn_beyond_the_wait_that_was_seen():
    """Of five jobs, one gave up at 1, and one of the three that were left at 3."""
    patience = estimate_patience(np.array([1.0, 2, 3, 4, 5]), np.array([True, False, True, False, False]))
    drawn = patience.longer_than(np.full(20_000, 2.0), np.random.default_rng(0))
    assert np.mean(drawn == 3) == pytest.approx(1 / 3, abs=0.01)
    assert (drawn[drawn != 3] - 5).mean() == pytest.approx(15 / 2, rel=0.03)


PATIENCE = ls.Exponential(mean=150)
IMPATIENT = calls(0.045, 4, jobs=6000, patience=PATIENCE)
AS_RESPONSES = pd.DataFrame(
    {"time": IMPATIENT.time, "response_s": IMPATIENT.wait_s + IMPATIENT.service_s, "outcome": IMPATIENT.outcome}
)


@pytest.mark.parametrize("log", [IMPATIENT, AS_RESPONSES], ids=["waits", "response times"])
def test_jobs_that_gave_up_give_the_patience_and_the_true_plan(log, tmp_path):
    result = fitted(log, servers=4, abandoned="outcome=gone")
    lost = result.comparison.to_dict()["rows"][-1]
    assert (result.trusted, lost["statistic"]) == (True, "lost")
    assert lost["observed"] == lost["replayed"] == pytest.approx(np.mean(IMPATIENT.outcome == "gone"))
    truth = ls.PriorityQueue([ls.JobClass(0.045, ls.Exponential(mean=100), patience=PATIENCE)], "fcfs", servers=4)
    assert lost["predicted"] == pytest.approx(truth.outcomes().lost, rel=0.06)
    (member,) = result.model.queue.classes
    assert (member.service.mean(), member.patience.ppf(0.5)) == pytest.approx((100, PATIENCE.ppf(0.5)), rel=0.06)
    sla = ls.SLA(None, "lost", within=0.045)
    assert ls.min_servers(result.replay, sla) == ls.min_servers(truth, sla)
    result.model.save(tmp_path / "a.toml")
    assert ls.load(tmp_path / "a.toml") == result.model


def test_a_replay_can_have_another_patience_or_load():
    replay = fitted(IMPATIENT, servers=4, abandoned="outcome=gone", replay=False).replay
    hasty = ls.Exponential(mean=10)
    for changed, rate, patience in [
        (replay.varied(patience=hasty), 0.045, hasty),
        (replay.varied(load=2), 0.09, PATIENCE),
    ]:
        truth = ls.PriorityQueue([ls.JobClass(rate, ls.Exponential(mean=100), patience=patience)], "fcfs", servers=4)
        assert changed.summary(budget=10**5)["abandoned"] == pytest.approx([truth.outcomes().lost], rel=0.06)


def test_a_class_that_always_gave_up_still_has_work(run, tmp_path):
    gone = IMPATIENT.outcome == "gone"
    IMPATIENT.assign(kind=np.where(gone & (IMPATIENT.index % 9 == 0), "hasty", "usual")).to_csv(
        path := tmp_path / "a.csv"
    )
    result = json.loads(run("fit", path, "--servers=4", "--abandoned=outcome=gone", "--no-replay", "--json")[1])
    assert [row["mean service s"] for row in result["classes"]] == pytest.approx([100, 100], rel=0.2)


def test_a_timeout_says_that_it_replaces_the_measured_patience(run, tmp_path):
    IMPATIENT.to_csv(path := tmp_path / "a.csv")
    output = run("report", "--log", path, "--servers=4", "--abandoned=outcome=gone", "--timeout=60", "--json")[1]
    assert "takes the place of the patience" in " ".join(json.loads(output)["notes"])


def test_rows_that_may_not_be_jobs_are_never_trusted():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"time": 60 * np.arange(400), "duration_ms": rng.integers(150, 210, 400), "p95": 400})
    result = fitted(log)
    assert result.trusted is not True
    assert all("a row is not a job" in text for text in (result.model.caution, " ".join(result.replay.summary().notes)))
    with pytest.raises(ls.ModelError, match="sheet of intervals"):
        fitted(log.assign(Invocations=rng.integers(900, 1100, 400)))
