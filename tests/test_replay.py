"""Planning on a log's own jobs, the caution of a model, observed waits, and fitted bursts."""

import heapq
import json
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._fitting.hidden import fit_chain
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation.recorded import recorded_workload
from lstsojourn._simulation.workload import Seed, draw_workload

pytestmark = pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")

SIZES = ls.Gamma(2, mean=1)
BURSTS = ls.Bursts(peak=4, share=0.1, length=60)


def drawn(queue, jobs, seed=0):
    arrivals, sizes, kinds, *_ = draw_workload(description_of(queue), jobs, Seed(seed, 0))
    return pd.DataFrame({"time": arrivals, "service": sizes.round(2), "class": np.array(queue.names)[kinds]})


def one_class(rate, arrivals=None, servers=1):
    return ls.PriorityQueue([ls.JobClass(rate, SIZES, name="a")], "fcfs", arrivals=arrivals, servers=servers)


def replay_of(frame, **options):
    return ls.fit(frame, replay=False, percentiles=(), **options).replay


def waits(frame, servers=1, speed=1.0):
    """Kiefer and Wolfowitz's recursion."""
    free, found = [0.0] * servers, []
    for arrival, size in zip(frame.time.tolist(), frame.service.tolist(), strict=True):
        found.append(max(free[0] - arrival, 0))
        heapq.heapreplace(free, arrival + found[-1] + size / speed)
    return np.array(found)


def p99(frame, servers=1, speed=1.0):
    return np.quantile(waits(frame, servers, speed) + frame.service / speed, 0.99, method="inverted_cdf")


LOG = drawn(one_class(0.4, BURSTS), 3000)
SLA = ls.SLA(1, 99, within=8)
TWO = drawn(ls.PriorityQueue([ls.JobClass(0.1, 4 * SIZES, name="a"), ls.JobClass(0.4, SIZES, name="b")]), 2000)


@pytest.fixture
def path(tmp_path):
    LOG.to_csv(path := tmp_path / "my log.csv", index=False)
    return path


def test_a_check_is_the_recursion():
    table = ls.check(replay_of(LOG, servers=2), [SLA, ls.SLA(1, "mean", 9, time="waiting")])
    assert [row[2] for row in table.rows] == pytest.approx([p99(LOG, 2), waits(LOG, 2).mean()], rel=1e-9)
    assert (table.method, "verdict" in table.columns) == ("replay", False)
    assert "about one log" in table.notes[0]


def test_servers_and_speed_are_just_enough():
    servers, speed = ls.min_servers(replay_of(LOG), SLA), ls.min_speed(replay_of(LOG), SLA)
    assert p99(LOG, servers) <= 8 < p99(LOG, servers - 1)
    assert p99(LOG, speed=speed) <= 8 < p99(LOG, speed=speed * (1 - 1e-6))
    assert (servers.method, servers.interval, speed.method, speed.interval) == ("replay", None, "replay", None)
    assert ls.check(speed.queue, SLA).method == "replay"
    assert ls.check(replay_of(LOG).varied(speed=speed), SLA).rows[0][2] == pytest.approx(8, rel=1e-6)


@pytest.mark.parametrize("arrivals", [None, BURSTS], ids=["poisson", "bursts"])
def test_another_load_is_the_same_source_at_another_rate(arrivals):
    """Copies of jobs would add batches, and a faster clock would shorten the bursts. Either is off by far more."""
    replay = replay_of(drawn(one_class(0.3, arrivals), 150_000))
    for row in ls.sweep(replay, [0.15, 0.54], percentiles=[99], budget=10**5).to_dict()["rows"]:
        truth = one_class(row["load"], arrivals).sojourn()
        assert (row["mean"], row["p99"]) == pytest.approx((truth.mean(), truth.ppf(0.99)), rel=0.12)


def test_added_jobs_are_as_large_as_their_neighbours():
    frame = drawn(one_class(0.3), 4000).assign(service=np.repeat([0.1, 2] * 4, 500))
    description = description_of(replay_of(frame).varied(load=3))
    arrivals, sizes, *_ = recorded_workload(description, description.log, Seed(0, 0))
    assert np.mean(sizes == frame.service.to_numpy()[np.searchsorted(description.log.arrivals, arrivals)]) > 0.95


@given(st.floats(0.01, 4))
def test_a_load_is_its_share_of_the_jobs_on_the_same_clock(factor):
    description = description_of(SHARED.varied(load=factor))
    arrivals = recorded_workload(description, description.log, Seed(0, 0)).arrivals
    assert np.count_nonzero(arrivals <= description.log.arrivals[-1]) == pytest.approx(2000 * factor, rel=0.04, abs=1)


SHARED = replay_of(TWO)


def test_the_most_load_on_a_poisson_log_is_the_models():
    factor = ls.max_load(replay_of(drawn(one_class(0.4), 30_000)), SLA, budget=10**6)
    assert factor == pytest.approx(ls.max_load(one_class(0.4), SLA), rel=0.06)
    assert factor.interval[0] <= factor <= factor.interval[1]
    assert (factor.method, factor.binding) == ("replay", SLA)


def test_order_and_discipline():
    alone = TWO[TWO["class"] == "b"]
    sla = ls.SLA("b", 99, within=p99(alone) + 1e-6)
    ranked = ls.best_order(SHARED.varied(discipline="preemptive"), sla)
    assert (ranked.names, ls.check(ranked, sla).rows[0][2]) == (("b", "a"), pytest.approx(p99(alone)))
    assert ranked.summary().rows == SHARED.varied(discipline="preemptive", order=["b"]).summary().rows
    assert ls.max_load(ranked, sla, classes=["a"]) == np.inf
    assert not ls.check(ranked.varied(discipline="non-preemptive"), sla)
    with pytest.raises(ls.ModelError, match="no effect"):
        SHARED.varied(order=["b"])


def test_an_overloaded_replay_is_finite_and_says_why():
    table = replay_of(LOG).varied(speed=0.25).summary([99])
    assert table.rows[0][-1] == pytest.approx(p99(LOG, speed=0.25))
    assert "only because the log ends" in table.notes[-1]
    with pytest.warns(ls.FitWarning, match="as short as the log"):
        ls.min_speed(replay_of(LOG), ls.SLA(1, 99, within=10**4))


def test_a_search_that_runs_out_of_budget_says_so():
    with pytest.warns(ls.AccuracyWarning, match="raise the budget"):
        assert ls.max_load(replay_of(LOG), ls.SLA(1, 99, within=10**6), budget=1000).interval == (2, np.inf)
    with pytest.raises(ls.ModelError, match="shorter stretch"):
        SHARED.varied(load=10**6).summary()


def test_an_sla_below_the_sizes_is_infeasible_at_any_load():
    with pytest.raises(ls.InfeasibleError, match="replayed percentile"):
        ls.max_load(replay_of(LOG), ls.SLA(1, 99, within=0.95 * LOG.service.quantile(0.99)))


@pytest.mark.parametrize(
    "ask",
    [
        lambda r: r.sojourn(1),
        lambda r: r.number_in_system(1),
        lambda r: r.summary(method="exact"),
        lambda r: ls.max_load(r, SLA, method="simulate"),
        lambda r: ls.simulate(r, 1000),
        lambda r: ls.Model(r).to_dict(),
        lambda r: ls.symbolic.transform(r.waiting(1)),
        lambda r: ls.approximations.reduced_work_rate(r, 1),
        lambda r: ls.check(one_class(0.5), SLA, method="replay"),
        lambda r: ls.Replay(r.classes),
    ],
    ids=range(10),
)
def test_a_replay_is_never_answered_as_a_model(ask):
    with pytest.raises(ls.ModelError, match=r"(?i)replay"):
        ask(SHARED.varied(discipline="preemptive"))


def test_a_replay_can_be_sent_and_drawn(ax):
    assert pickle.loads(pickle.dumps(SHARED)).summary().rows == SHARED.summary().rows
    assert ls.PriorityQueue(SHARED.classes, "fcfs") != SHARED
    assert [line.get_label() for line in SHARED.plot("sf", ax).lines] == ["a, replayed", "b, replayed"]


def test_the_commands_take_a_log(run, path):
    status, output, _ = run("plan", "--log", path, "--sla", "p99 <= 8s", "--find", "servers,speed", "--json")
    answers = json.loads(output)
    assert (status, answers["method"], answers["min_servers"]["value"]) == (
        0,
        "replay",
        ls.min_servers(replay_of(LOG), SLA),
    )
    assert "about one log" in answers["notes"][0]
    for servers, expected in ((answers["min_servers"]["value"], 0), (1, 1)):
        status, output, _ = run("check", "--log", path, "--sla", "p99 <= 8s", "--servers", servers)
        assert (status, "about one log" in " ".join(output.split())) == (expected, True)
    assert "needs --log" in run("report", "--rates", 1, "--mu", 2, "--where", "a=1")[2]
    assert "not both" in run("report", "--rates", 1, "--mu", 2, "--log", path)[2]


def test_the_caution_travels(run, path, tmp_path):
    run("fit", path, "--law", "gamma", "-o", model := tmp_path / "model.toml")
    with pytest.warns(ls.FitWarning, match="DO NOT TRUST.*plan --log"):
        loaded = ls.load(model)
    loaded.save(tmp_path / "again.json")
    assert (ls.load(tmp_path / "again.json").caution, loaded.to_dict()["format"]) == (loaded.caution, 2)
    flags = {"simulate": ["--jobs", 10**4], "plot": ["-o", tmp_path / "a.svg"], "plan": ["--find", "speed"]}
    for command in ("report", "check", "plan", "simulate", "plot"):
        assert "DO NOT TRUST" in run(command, model, "--sla", "p99 <= 60", *flags.get(command, ()))[2]


def test_a_trusted_model_has_no_caution_and_the_first_format():
    model = ls.fit(drawn(one_class(0.4), 5000), law="gamma").model
    assert (model.caution, model.to_dict()["format"]) == (None, 1)


@pytest.mark.parametrize(
    "wrong", [{"caution": 1}, {"caution": " "}, {"checked_loads": [0.5]}, {"checked_loads": [2, 1]}]
)
def test_a_wrong_caution_is_refused(wrong):
    with pytest.raises(ls.ModelError, match=next(iter(wrong))):
        ls.Model.from_dict(ls.Model(one_class(0.5)).to_dict() | wrong)


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["1 s", "3 s"])
def test_every_next_is_a_command(run, tmp_path, unit):
    LOG[:700].rename(columns={"service": "it's"}).to_csv(path := tmp_path / "a b.csv", index=False)
    flags = [
        "--service",
        "it's",
        "--service-unit",
        unit,
        "--where",
        "class!=x",
        "--law",
        "gamma",
        "--utc-offset",
        "-05:00",
    ]
    commands = [line[6:] for line in run("fit", path, *flags)[1].splitlines() if line.startswith("Next: ")]
    assert len(commands) == (4 if unit == "1 s" else 1)
    for command in commands:
        program, *words = shlex.split(command)
        assert (program, run(*words, *["--budget", 1000] * (words[0] == "plan"))[0]) == ("lstsojourn", 0)
        assert {"it's", unit, "class!=x"} < set(words)


def test_a_frame_gets_words_and_no_command():
    result = ls.fit(LOG, law="gamma")
    assert ("Next:" in repr(result), "replay in Python" in result.verdict) == (False, True)


POOL = drawn(one_class(2.6, servers=3), 5000)


def test_observed_waits_decide_the_verdict_and_tell_the_servers():
    frame = POOL.assign(wait=waits(POOL, 3))
    assert ls.fit(POOL, servers=6, law="exponential", percentiles=()).trusted
    for servers, hint in ((6, "fewer servers"), (2, "more servers")):
        result = ls.fit(frame, servers=servers, law="exponential", percentiles=())
        assert result.trusted is False
        assert all(words in result.verdict for words in (hint, "3 servers would match", "at most 3 in service"))
        assert "3 servers would match" in result.replay.summary().notes[1]
    mean, wait = result.comparison.to_dict()["rows"]
    assert (mean["observed"], wait["observed"]) == pytest.approx(
        ((frame.wait + frame.service).mean(), frame.wait.mean())
    )


def test_a_wait_counts_although_it_is_short_beside_the_service():
    frame = drawn(one_class(0.1), 2000)
    assert ls.fit(frame.assign(wait=waits(frame)), law="gamma").trusted
    result = ls.fit(frame.assign(wait=waits(frame) + 0.15), law="gamma", percentiles=[99])
    assert (result.trusted, "mean wait" in result.verdict, "No number of servers" in result.verdict) == (
        False,
        True,
        True,
    )


@pytest.mark.parametrize("replay", [True, False])
def test_no_model_is_trusted_on_few_jobs(replay):
    result = ls.fit(drawn(one_class(0.01), 24).assign(service=1), replay=replay)
    assert (result.trusted, "TOO FEW JOBS" in result.model.caution) == (None, True)


def test_a_measure_far_from_its_ideal_is_not_said_to_hold():
    rows = ls.fit(pd.DataFrame({"time": [0, 100, 2e5, 9e5], "service": 1}), replay=False).assumptions.rows
    assert [row[-1] for row in rows if row[1] > 3] == [None, None]


def test_the_hidden_chain_is_found():
    rng = np.random.default_rng(0)
    states = np.repeat([0, 1] * 2000, rng.geometric([0.02, 0.1] * 2000))[: 2**16]
    chain = fit_chain(counts := rng.poisson(np.array([0.5, 4])[states]).astype(float), 2)
    assert chain.moves[[0, 1], [1, 0]] == pytest.approx([0.02, 0.1], rel=0.08)
    assert counts @ chain.states / chain.states.sum(axis=0) == pytest.approx([0.5, 4], rel=0.02)


def test_fitted_bursts_are_the_sources_and_say_where_they_hold(run, tmp_path):
    classes = [
        ls.JobClass(0.25, SIZES, name="a", arrivals=ls.Bursts(peak=5, share=0.1, length=60)),
        ls.JobClass(0.15, SIZES, name="b"),
    ]
    truth = ls.PriorityQueue(classes, "fcfs")
    result = ls.fit(drawn(truth, 50_000), arrivals="bursty", law="gamma", percentiles=[99])
    pattern = result.model.to_dict()["arrivals"]
    assert (result.trusted, len(pattern["generator"]), result.model.caution) == (True, 2, None)
    assert pattern["factors"] == {"a": pytest.approx([5 / 9, 5], rel=0.15), "b": pytest.approx([1, 1], rel=0.15)}
    assert result.model.queue.sojourn("a").ppf(0.99) == pytest.approx(truth.sojourn("a").ppf(0.99), rel=0.2)
    assert 1 not in {row[0] for row in result.other_loads.rows}
    low, high = result.model.checked_loads
    assert low < 0.33 < 0.47 < high
    result.model.save(tmp_path / "a.toml")
    assert "outside the range" in run("plan", tmp_path / "a.toml", "--loads", 1.1 * high)[2]
    assert "outside the range" not in run("plan", tmp_path / "a.toml", "--loads", high)[2]
    assert (
        "outside the range"
        in run("plan", tmp_path / "a.toml", "--sla", "a: p99 <= 1.5", "--find", "speed", "--json")[1]
    )


def test_poisson_arrivals_get_no_states():
    assert ls.fit(drawn(one_class(0.5), 5000), arrivals="bursty", law="gamma").model.queue.arrivals is None


def test_a_model_that_holds_only_where_it_was_chosen_is_not_trusted(monkeypatch):
    """Bursts too mild and too long give the right mean at the log's load, and the wrong one at every other."""
    frame = drawn(one_class(0.4, BURSTS), 20_000)
    monkeypatch.setattr(
        "lstsojourn._fitting.building.fit_bursts", lambda *_: ls.Bursts(peak=2.5, share=0.1, length=2600)
    )
    result = ls.fit(frame, arrivals="bursty", law="gamma", percentiles=())
    assert result.comparison.rows[0][4] == pytest.approx(1, abs=0.25)
    assert (result.trusted, "chosen to match" in result.verdict) == (False, True)
