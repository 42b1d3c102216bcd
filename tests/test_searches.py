"""Searches at the ends of their ranges, and where the answer does not move steadily."""

import heapq
import math

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import lstsojourn as ls
from lstsojourn._core import progress
from lstsojourn._fitting.comparison import replayed_jobs

HEAVY = ls.Lomax(3.5, 2.5)
SURGING = ls.PriorityQueue(
    [ls.JobClass(417, ls.Lognormal(median=0.024, p99=0.22), arrivals=ls.Bursts(peak=1.44, share=0.0833, length=300))]
)


@pytest.mark.filterwarnings("ignore:the moment of order 2")
@pytest.mark.parametrize("rate", [1e-15, 1e-12, 1e-9])
@pytest.mark.parametrize(("law", "capacity"), [(HEAVY, 40), (HEAVY, 2), (ls.Lognormal(mean=1, scv=2), 3)])
def test_a_light_load_in_limited_room_waits_for_the_rest_of_one_job(rate, law, capacity):
    wait = ls.PriorityQueue([ls.JobClass(rate, law)], capacity=capacity).waiting()
    assert wait.mean() / rate == pytest.approx(law.moment(2) / 2, rel=1e-5)
    assert wait.var() / rate == pytest.approx(law.moment(3) / 3, rel=1e-3)
    assert 0 < wait.sf(1) < rate


def test_a_moment_that_only_the_room_keeps_finite_is_never_negative():
    for rate in 10.0 ** np.arange(-17, -12, 0.5):
        wait = ls.PriorityQueue([ls.JobClass(rate, ls.Lomax(1.99, 1))], capacity=40).waiting()
        assert 0 < wait.mean() < 1e-9


def test_the_most_load_with_a_heavy_tail_in_limited_room():
    slas = [ls.SLA(1, 80, 1, time="waiting"), ls.SLA(1, "mean", 3)]
    factor = ls.max_load(ls.PriorityQueue([ls.JobClass(0.5, HEAVY)], capacity=40), slas)
    # So much room is all but endless, and the queue without a limit has another solver.
    assert factor == pytest.approx(ls.max_load(ls.PriorityQueue([ls.JobClass(0.5, HEAVY)]), slas), rel=1e-4)
    assert factor == pytest.approx(0.6975, abs=1e-4)


def test_surges_need_no_more_servers_than_their_peak(monkeypatch, capsys):
    sla = ls.SLA(None, 99, within=0.3)
    peak = ls.PriorityQueue([ls.JobClass(417 * 1.44, SURGING.classes[0].service)])
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_LINE_EVERY", 0)
    with pytest.warns(ls.AccuracyWarning, match="undecided between"):
        count = ls.min_servers(SURGING, sla, budget=300_000)
    assert "the servers needed are between" in capsys.readouterr().err
    assert count == 25
    assert ls.check(peak._replace(servers=25), sla).met
    assert SURGING.load < count.interval[0] < 24


@pytest.mark.filterwarnings("default::lstsojourn.AccuracyWarning")
def test_a_plan_that_is_undecided_says_that_first(run, tmp_path):
    ls.Model(SURGING, [ls.SLA(1, 99, within=0.3)]).save(tmp_path / "a.toml")
    assert "Servers  Undecided between" in run("plan", tmp_path / "a.toml", "--find=servers", "--budget=20000")[1]


def test_batches_have_no_peak_to_bound_them():
    queue = ls.PriorityQueue([ls.JobClass(1, ls.Deterministic(1), arrivals=ls.Batches([8], [1]))])
    assert ls.min_servers(queue, ls.SLA(1, 90, within=1.5), budget=10**5) >= 8


def test_a_class_that_never_gives_up_loses_exactly_nothing():
    law = ls.Exponential(mean=1)
    queue = ls.PriorityQueue([ls.JobClass(0.5, law), ls.JobClass(0.3, law, patience=law)])
    patient, impatient = ls.check(queue, [ls.SLA(1, "lost", 0), ls.SLA(2, "lost", 0)]).to_dict()["slas"]
    assert (patient["verdict"], patient["reached_high"], impatient["verdict"]) == ("met", 0, "missed")


def lost_share(log, speed, capacity):
    ends, lost = [], 0
    for arrival, size in zip(log.time, log.service, strict=True):
        while ends and ends[0] <= arrival:
            heapq.heappop(ends)
        if len(ends) == capacity:
            lost += 1
        else:
            heapq.heappush(ends, max([arrival, *ends]) + size / speed)
    return lost / len(log)


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
@pytest.mark.parametrize("seed", range(8))
def test_a_replay_with_losses_meets_its_sla_at_every_faster_speed(seed):
    rng = np.random.default_rng(seed)
    log = pd.DataFrame({"time": np.cumsum(rng.exponential(1, 200)), "service": rng.lognormal(-0.5, 1.2, 200)})
    speed = ls.min_speed(ls.fit(log, replay=False).replay.varied(capacity=2), ls.SLA(1, "lost", 0.15))
    assert speed.holds_to == math.inf
    assert max(lost_share(log, speed * more, 2) for more in np.geomspace(1, 2, 150)) <= 0.15
    assert lost_share(log, speed * (1 - 1e-6), 2) > 0.15


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_the_tutorial_is_right_about_packets_that_cross_both_links():
    def link(arrivals, sizes, is_data):
        replay = ls.fit(
            pd.DataFrame({"time": arrivals, "service": sizes, "class": is_data}),
            discipline="non-preemptive",
            replay=False,
            percentiles=(),
        ).replay
        return replayed_jobs(replay, lambda _: None)[0].sojourn

    rng = np.random.default_rng(0)
    arrivals = np.cumsum(rng.exponential(1 / 0.12, 500_000))
    is_data = rng.random(arrivals.size) < 1 / 6
    sizes = np.where(is_data, rng.exponential(10, arrivals.size), 2)
    first = link(arrivals, sizes, is_data)
    order = np.argsort(arrivals + first)
    both = first[order] + link((arrivals + first)[order], sizes[order], is_data[order])
    assert np.quantile(both[~is_data[order]], 0.999) > 120
    assert "over 120" in (ROOT / "docs/tutorial.md").read_text()
