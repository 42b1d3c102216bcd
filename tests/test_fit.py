"""Fitted models and verdicts, on logs whose origin is known."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy import stats

import lstsojourn as ls

EXAMPLE = ROOT / "examples/synthetic-requests.csv"


def log(law, rate=1.0, jobs=20_000, seed=0, **columns):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"time": np.cumsum(rng.exponential(1 / rate, jobs)), "service": law.rvs(jobs, rng), **columns})


def test_a_simulated_log_gives_back_its_model():
    truth = ls.PriorityQueue(
        [ls.JobClass(3, ls.Gamma(2, mean=0.1), name="z"), ls.JobClass(1, ls.Lognormal(mean=0.3, scv=1), name="a")]
    )
    parts = [
        log(c.service, c.arrival_rate, int(40_000 * c.arrival_rate), i, priority=c.name)
        for i, c in enumerate(truth.classes)
    ]
    result = ls.fit(pd.concat(parts), order=["z"])
    assert result.trusted
    assert result.assumptions.rows
    assert all(row[-1] for row in result.assumptions.rows)
    assert (result.model.queue.names, result.model.queue.discipline) == (("z", "a"), "preemptive")
    for name in "za":
        assert result.model.queue.sojourn(name).ppf([0.5, 0.99]) == pytest.approx(
            truth.sojourn(name).ppf([0.5, 0.99]), rel=0.04
        )


def test_a_compact_law_keeps_the_mean_and_the_tail():
    frame = log(ls.Lomax(2.2, 0.5), jobs=300_000)
    result = ls.fit(frame, replay=False)
    law, sample = result.model.queue.classes[0].service, frame.service.to_numpy()
    assert len(law.atoms(np.inf)[0]) < 1000
    assert (law.mean(), law.support()[1]) == pytest.approx((sample.mean(), sample.max()), rel=1e-11)
    assert law.moment(2) == pytest.approx((sample**2).mean(), rel=1e-4)
    levels = [0.5, 0.99, 0.9999, 0.99999]
    assert law.ppf(levels) == pytest.approx(np.quantile(sample, levels, method="inverted_cdf"), rel=0.02)
    assert result.classes.rows[0][-1] < 0.003


@pytest.mark.parametrize(
    ("name", "law", "family"),
    [
        ("exponential", ls.Exponential(mean=0.3), stats.expon),
        ("gamma", ls.Gamma(0.6, mean=0.3), stats.gamma),
        ("lognormal", ls.Lognormal(mean=0.3, scv=2), stats.lognorm),
        ("weibull", ls.Weibull(1.7, 0.3), stats.weibull_min),
        ("lomax", ls.Lomax(3, 0.5), stats.lomax),
        ("pareto", ls.Pareto(3, 0.2), stats.pareto),
    ],
)
def test_a_family_is_scipys_likeliest(name, law, family):
    frame = log(law, jobs=3000)
    result, theirs = ls.fit(frame, law=name, replay=False), family(*family.fit(frame.service, floc=0))
    assert result.model.queue.classes[0].service.ppf([0.1, 0.99]) == pytest.approx(theirs.ppf([0.1, 0.99]), rel=1e-3)
    assert result.classes.rows[0][-1] == pytest.approx(stats.kstest(frame.service, theirs.cdf).statistic, rel=0.02)


def test_zeros_become_an_atom_beside_a_family():
    frame = log(ls.Mixture([ls.Deterministic(0), ls.Erlang(3, mean=0.5)], [0.2, 0.8]))
    law = ls.fit(frame, law="erlang", replay=False).model.queue.classes[0].service
    assert law.cdf(0) == pytest.approx((frame.service == 0).mean())
    assert "Erlang(k=3" in repr(law)


def test_the_replay_is_lindleys_recursion():
    frame = log(ls.Uniform(0, 1), jobs=2000)
    total = leaves = 0
    for arrival, size in zip(frame.time, frame.service, strict=True):
        leaves = max(leaves, arrival) + size
        total += leaves - arrival
    assert ls.fit(frame).comparison.to_dict()["rows"][0]["replayed"] == pytest.approx(total / 2000)


def test_daily_surges_are_called_out():
    frame = log(ls.Exponential(mean=20), rate=0.08, jobs=70_000)
    frame = frame[(frame.time % 86_400 < 20_000) | (frame.index % 10 == 0)]
    with pytest.warns(ls.FitWarning, match="DO NOT TRUST.*daily surges.*--busiest"):
        result = ls.fit(frame)
    assert result.trusted is False
    assert "DO NOT TRUST" in result._repr_html_()
    with pytest.warns(ls.FitWarning, match="no steady state"):
        assert ls.fit(frame, busiest="4 h").model.queue.classes[0].arrival_rate == pytest.approx(0.08, rel=0.1)


def test_correlated_sizes_are_called_out():
    frame = log(ls.Exponential(mean=0.6))
    frame["service"] = np.repeat(frame.service[:1000].to_numpy(), 20)
    with pytest.warns(ls.FitWarning, match="Service times depend on each other"):
        ls.fit(frame)


@pytest.mark.parametrize("seed", range(6))
def test_chance_is_not_blamed_on_the_model(seed):
    assert ls.fit(log(ls.Exponential(mean=0.85), jobs=1500, seed=seed)).trusted is not False


def test_a_coarse_clock_is_not_taken_for_bursts():
    frame = log(ls.Exponential(mean=0.01), rate=50)
    assert ls.fit(frame.assign(time=frame.time // 1)).trusted


def test_a_fine_clock_is_not_taken_for_a_coarse_one():
    result = ls.fit(log(ls.Exponential(mean=0.001), rate=500, jobs=200_000), replay=False)
    assert len(result.assumptions.rows) == 9
    assert all(row[-1] for row in result.assumptions.rows)


def test_several_servers():
    result = ls.fit(log(ls.Uniform(0, 4)), servers=3)
    assert result.trusted
    assert result.model.queue.servers == 3


def test_windows():
    frame = pd.DataFrame(
        {
            "time": pd.Timestamp("2026-03-04 09:00") + pd.to_timedelta([0, 10, 60, 70, 75, 80, 119, 120, 300], "s"),
            "service": 0.1,
        }
    )
    for window in (
        {"start": "1 min", "end": "2min"},
        {"start": "2026-03-04 09:01", "end": "2026-03-04T10:02+01:00"},
        {"busiest": 60},
    ):
        assert ls.fit(frame, replay=False, **window).model.queue.classes[0].arrival_rate == pytest.approx(5 / 60)
    with pytest.raises(ls.ModelError, match="runs from 2026-03-04 09:00:00"):
        ls.fit(frame, start="2027-01-01")


@pytest.mark.parametrize("shift", [0, 300, 1e6])
def test_files_are_one_class_each(tmp_path, shift):
    for name, rate in (("web.csv", 3), ("batch.csv.gz", 1)):
        frame = log(ls.Exponential(mean=0.1), rate, 2000 * rate, rate)
        frame.assign(time=frame.time + shift * (rate == 1)).to_csv(tmp_path / name, index=False)
    queue = ls.fit([tmp_path / "web.csv", tmp_path / "batch.csv.gz"], discipline="non-preemptive").model.queue
    assert queue.names == ("web", "batch")
    assert [c.arrival_rate for c in queue.classes] == pytest.approx([3, 1], rel=0.06)


def test_the_command_writes_a_model_that_others_take(run, tmp_path):
    path = tmp_path / "model.toml"
    status, text, _ = run("fit", EXAMPLE, "--order", "checkout,search", "-o", path, "--plot", tmp_path / "a.png")
    words = " ".join(text.split())
    assert status == 0
    assert all(
        fact in words for fact in ("'service_ms', in ms", "must exclude queueing", "priority: checkout, search, export")
    )
    assert all(len(line) <= 80 for line in text.splitlines() if "/" not in line)  # a path is not broken
    classes = json.loads(run("report", path, "--json")[1])["classes"]
    assert [c["arrival_rate"] for c in classes] == pytest.approx([8, 45, 1], rel=0.2)

    path.write_text("precious")
    status, _, complaint = run("fit", EXAMPLE, "-o", path)
    assert (status, path.read_text()) == (2, "precious")
    assert "--force" in complaint
    assert run("fit", EXAMPLE, "-o", path, "--force", "--no-replay")[0] == 0
    assert ls.load(path).queue.discipline == "fcfs"


def test_jmeters_elapsed_is_flagged(run, tmp_path):
    rows = "".join(f"{1532376558000 + 10 * i},500,page\n" for i in range(200))
    (path := tmp_path / "a.jtl").write_text("timeStamp,elapsed,label\n" + rows)
    status, text, complaint = run("fit", path)
    assert status == 0
    assert "JMeter's 'elapsed'" in " ".join(text.split())
    assert "The load is 50.3" in complaint
    assert ls.fit(path, servers=200, replay=True).trusted is not True
