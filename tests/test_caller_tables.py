"""What tables and commands show of replicas, callers and users."""

import csv
import io
import json
import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._core.figure import Figure
from lstsojourn._queues.costs import WITH_ATTEMPTS
from lstsojourn._queues.storms import storm_in

# Short runs are enough here, and `covers` allows for their intervals.
pytestmark = pytest.mark.filterwarnings("ignore:The run is too short")

UNIT = ls.Exponential(mean=1)
QUICK = {"budget": 40_000}
RETRYING = ls.Caller(15, retries=2)
STORMY = ["--rates", 12, "--mu", 1, "--servers", 20, "--deadline", 15, "--retries", 2, "--budget", 20_000]
COSTS = ["attempts", "load_with_attempts", "wasted", "wasted_load"]


def service(rate, caller=None, discipline="fcfs", **options):
    return ls.PriorityQueue([ls.JobClass(rate, UNIT, caller=caller)], discipline, **options)


def record(queue, **options):
    return queue.summary(**QUICK | options).to_dict()["classes"][0]


def covers(found, key, truth):
    low, high = found["intervals"][key]
    slack = (high - low) / 2
    return low - slack <= truth <= high + slack and slack < 0.25 * truth


def busy_share(users, think):
    """Machine repair with one server of rate 1."""
    return 1 - 1 / sum(math.perm(users, n) / think**n for n in range(users + 1))


def test_a_plain_queue_has_no_new_keys():
    queue = service(0.5)
    assert queue.summary([99]).columns == ("class", "load", "mean_number", "mean_wait", "mean", "p99")
    for table in (queue.summary(), ls.check(queue, ls.SLA(1, 99, within=20)), ls.compare(queue, ["fcfs"])):
        assert "collapse" not in table.to_dict()


def test_replicas_are_counted_together():
    found = record(service(2, replicas=4))
    assert (found["load"], found["busy_servers"], found["mean_number"]) == pytest.approx((0.5, 2, 4))


@pytest.mark.parametrize("method", ["auto", "simulate"])
def test_the_waste_of_a_timeout(method):
    """In M/M/1 a job's size is Exp(1) and its wait is 0 or Exp(1/2). This is E[size; size + wait > 3]."""
    late_size = 4 * math.exp(-3) + 0.5 * math.exp(-1.5) * (4 - 10 * math.exp(-1.5))
    found = record(service(0.5, ls.Caller(3)), method=method)
    assert (found["attempts"], found["load_with_attempts"]) == (1, 0.5)
    for key, truth in {"wasted": late_size, "wasted_load": late_size / 2, "abandoned": math.exp(-1.5)}.items():
        assert covers(found, key, truth) if "intervals" in found else found[key] == pytest.approx(truth, rel=1e-6)


def test_waste_is_a_share_of_the_service_given_and_not_of_that_asked_for():
    """Nobody waits, so an attempt is served for min(size, 1), and in vain if its size is above 1."""
    found = record(service(1, ls.Caller(1, cancel=True), servers=30))
    assert covers(found, "wasted", math.exp(-1) / (1 - math.exp(-1)))


def test_an_unknown_share_of_waste_is_not_made_up():
    summary = service(0.5, ls.Caller(1, cancel=True), "ps").summary(**QUICK)
    assert summary["wasted"] == [None]
    assert 0 < summary["wasted_load"][0] < 0.5
    assert "only as a load" in " ".join(summary.notes)


def test_retries_of_one_size_ask_for_more_than_their_number_says():
    summary = service(1, ls.Caller(1, retries=1, cancel=True), servers=30).summary(**QUICK)
    (found,) = summary.to_dict()["classes"]
    assert covers(found, "attempts", 1 + math.exp(-1))
    assert covers(found, "load_with_attempts", (1 + 2 * math.exp(-1)) / 30)
    assert found["load"] == pytest.approx(1 / 30)
    assert summary.to_dict()["collapse"] is None
    assert set(COSTS) <= set(next(csv.reader(io.StringIO(summary.to_csv()))))
    assert "timed out" in " ".join(summary.notes)


def test_users_have_their_true_rate_and_load():
    queue = service(ls.Users(10, ls.Exponential(mean=5)))
    truth = busy_share(10, 5)
    found = record(queue, method="simulate")
    assert covers(found, "load", truth)
    assert covers(found, "arrival_rate", truth)
    assert covers(found, "mean_number", 10 - 5 * truth)
    assert queue.load == pytest.approx(truth)
    assert "1.66" not in queue._repr_html_()
    rows = {row[2]: row[3] for row in ls.simulate(queue, 20_000, seed=1).summary().rows}
    assert rows["load"] == pytest.approx(truth, rel=0.05)


def test_the_load_of_users_is_refused_unless_it_is_known():
    queue = ls.PriorityQueue([ls.JobClass(ls.Users(10, UNIT), ls.Uniform(0, 2))], "fcfs", servers=2)
    with pytest.raises(ls.ModelError, match="summary"):
        _ = queue.load


@given(st.integers(1, 6), st.integers(1, 3), st.floats(0.1, 0.9))
def test_busy_servers_do_the_work_that_arrives(replicas, servers, load):
    rate = load * replicas * servers
    found = record(service(rate, replicas=replicas, servers=servers), percentiles=[])
    assert found.get("busy_servers", found["load"]) == pytest.approx(rate)
    assert found["mean_number"] == pytest.approx(rate * found["mean"])


@pytest.mark.parametrize(
    "ask",
    [
        lambda queue: queue.summary(**QUICK),
        lambda queue: ls.check(queue, ls.SLA(1, 99, within=10), **QUICK),
        lambda queue: ls.simulate(queue, 5000, seed=0).summary(),
    ],
)
def test_tables_tell_of_a_collapse(ask):
    with pytest.warns(ls.CollapseWarning):
        table = ask(service(12, RETRYING, servers=20))
    assert table.to_dict()["collapse"]["load"] == pytest.approx(1.8)
    assert "can collapse" in " ".join(table.notes)
    assert pickle.loads(pickle.dumps(table)).to_dict() == table.to_dict()


def test_a_plot_and_a_simulation_warn_too(ax):
    queue = service(12, RETRYING, servers=20)
    with pytest.warns(ls.CollapseWarning):
        queue.plot("sf", ax, **QUICK)
    with pytest.warns(ls.CollapseWarning):
        ls.simulate(queue, 1000, seed=0)


def test_a_timeline_shows_a_storm_that_does_not_end():
    from matplotlib.figure import Figure as Picture

    queue = ls.load(ROOT / "examples/retry-storm.toml").queue._replace(servers=10, replicas=2, balancer="least-jobs")
    with pytest.warns(ls.CollapseWarning):
        timeline = queue.timeline(budget=200_000)
    data = timeline.to_dict()
    assert data["storm"]["ends"] is False
    assert "does not end" in timeline.notes[0]
    last = data["steps"][-1]
    assert (last["load"], last["attempts"], last["abandoned"]) == pytest.approx((0.6, 3, 1))
    assert last["load_with_attempts"] == pytest.approx(1.8, rel=0.05)
    axes = Picture().subplots(4)
    timeline.plot(axes)
    heights = {line.get_label(): line.get_ydata()[-1] for line in axes[0].lines}
    assert heights["servers of all replicas"] == 20
    assert heights["all attempts"] == pytest.approx(36, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_capacity_ends_the_storm(seed):
    queue = ls.load(ROOT / "examples/retry-storm.toml").queue
    slowed = ls.Schedule(30, speed=[1, 0.7, 1, 1], load=[1, 1.1, 1, 1])
    data = queue._replace(capacity=20, schedule=slowed).timeline(budget=100_000, seed=seed).to_dict()
    assert (data["storm"]["first_step"], data["storm"]["ends"], data["collapse"]) == (2, True, None)


@pytest.mark.parametrize(("last", "ends"), [(Figure(0.62, 0.6, 0.64), True), (Figure(0.7, 0.5, 0.9), None)])
def test_a_storm_that_lasts_in_a_few_runs_is_told_from_chance(last, ends):
    loads = [Figure(0.6, 0.58, 0.62), Figure(1.2, 1.1, 1.3), last]
    firsts = [SimpleNamespace(load=Figure.exactly(load)) for load in (0.6, 0.95, 0.6)]
    lines = [SimpleNamespace(step=i, demand=firsts[i], figures={WITH_ATTEMPTS: loads[i]}) for i in range(3)]
    assert storm_in(lines).ends is ends


def test_users_are_no_endless_overload():
    queue = service(ls.Users(10, ls.Exponential(mean=5)), schedule=ls.Schedule(200, speed=[1, 1]))
    timeline = queue.timeline(budget=100_000)
    assert timeline["load"][-1] == pytest.approx(busy_share(10, 5), rel=0.05)
    assert timeline["arrivals"][-1] == pytest.approx(200 * busy_share(10, 5), rel=0.05)
    assert not timeline.to_dict()["backlogs"]


def test_balancers_side_by_side(ax):
    table = ls.compare(service(2.8, replicas=4), balancers=["random", "two-choices", "least-jobs"], **QUICK)
    assert table["balancer"] == ["random", "two-choices", "least-jobs"]
    assert table["mean"][0] == pytest.approx(1 / 0.3)
    assert table["mean"] == sorted(table["mean"], reverse=True)
    assert len(table.plot("sf", ax).get_legend().get_texts()) >= 3


def test_callers_side_by_side():
    callers = {"patient": None, "=once": ls.Caller(15), "thrice": RETRYING}
    with pytest.warns(ls.CollapseWarning, match="thrice"):
        table = ls.compare(service(12, servers=20), callers=callers, **QUICK)
    assert table["can_collapse"] == [False, False, True]
    assert table["attempts"] == pytest.approx([1, 1, 1], abs=1e-3)
    assert table["lost"][0] == 0
    assert table.to_dict()["collapse"]["thrice"]["load"] == pytest.approx(1.8)
    assert "'=once" in table.to_csv()


def test_an_arbitrary_request_weighs_the_attempts_by_the_rates():
    classes = [ls.JobClass(0.3, UNIT, caller=ls.Caller(fan_out=3)), ls.JobClass(0.1, UNIT)]
    table = ls.compare(ls.PriorityQueue(classes, "fcfs", replicas=4), balancers=["random"], **QUICK)
    assert table["attempts"] == pytest.approx([2.5, 3, 1])
    assert table["load_with_attempts"] == pytest.approx([0.25, 0.225, 0.025])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"balancers": ["random"]}, "one replica"),
        ({"balancers": "random"}, "must be a list"),
        ({"balancers": ["least-job"]}, "did you mean 'least-jobs'"),
        ({"balancers": [], "callers": [None]}, "one thing at a time"),
        ({"callers": []}, "callers"),
        ({"callers": RETRYING}, "callers"),
        ({"callers": [15]}, "Caller or None"),
        ({"callers": {1: None}}, "must be text"),
        ({"callers": {"eager": ls.Caller(hedge=1)}}, "eager.*another replica"),
    ],
)
def test_bad_comparisons(arguments, words):
    with pytest.raises(ls.ModelError, match=words):
        ls.compare(service(0.5), **arguments)


def test_a_collapse_is_told_once_in_every_format(run):
    status, out, err = run("report", *STORMY, "--sla", "p99 <= 10")
    assert (status, " ".join((out + err).split()).count("This service can collapse")) == (0, 1)
    assert "collapse" in err
    assert max(map(len, out.splitlines())) <= 80
    for flag in ("--csv", "--json"):
        assert run("report", *STORMY, "--sla", "p99 <= 10", flag)[2].count("This service can collapse") == 1
    assert "while the service is calm" in run("check", *STORMY, "--sla", "p99 <= 10")[1]


def test_flags_merge_with_the_caller_and_are_applied_together(run, tmp_path):
    """The hedge needs the replicas, and the retries need the deadline."""
    path = tmp_path / "day.toml"
    queue = service(0.1, ls.Caller(30, resample=True), schedule=ls.Schedule(100, load=[1]))
    ls.Model(queue, [ls.SLA(1, 50, within=20)]).save(path)
    flags = ["--hedge", "9", "--replicas", 2, "--balancer", "Least Jobs", "--retries", 1, "--backoff", "500ms"]
    status, _, err = run("staff", path, *flags, "--cancel", "--budget", 5000, "--save", tmp_path / "staffed.toml")
    assert status == 0, err
    staffed = ls.load(tmp_path / "staffed.toml").queue
    merged = ls.Caller(30, retries=1, backoff=ls.Exponential(mean=0.5), hedge=9, cancel=True, resample=True)
    assert (staffed.classes[0].caller, staffed.replicas, staffed.balancer) == (merged, 2, "least-jobs")


def test_patience_is_the_new_name_of_timeout(run):
    model = ["report", "--rates", 1, "--mu", 2, "--json"]
    _, old, note = run(*model, "--timeout", 1)
    assert run(*model, "--patience", 1) == (0, old, "")
    assert "--deadline" in note
    late = json.loads(run(*model, "--deadline", 1)[1])["classes"][0]["abandoned"]
    assert late == pytest.approx(math.exp(-1), rel=0.03)


def test_the_command_compares_callers(run):
    out = run("compare", *STORMY, "--caller", "retries=0", "--caller", "timeout=15s, retries=2", "--json")[1]
    assert [row["can_collapse"] for row in json.loads(out)["rows"]] == [False, True]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--replicas", 0], "replicas"),
        (["--replicas", 2, "--balancer", "fastest"], "unknown balancer"),
        (["--deadline", "-1"], "--deadline"),
        (["--deadline", "5/s"], "--deadline"),
        (["--retries", 2], "nothing can trigger"),
        (["--deadline", 1, "--retries", -1], "--retries"),
        (["--backoff", 0], "--backoff"),
        (["--hedge", 1], "another replica"),
        (["--patience", 1, "--timeout", 1], "not both"),
        (["--balancers", "all"], "one replica"),
        (["--caller", "retrys=1"], "did you mean 'retries'"),
        (["--caller", "deadline"], "needs a value"),
        (["--caller", "cancel=perhaps"], "true or false"),
        (["--caller", "none", "--disciplines", "ps"], "one thing at a time"),
    ],
)
def test_bad_flags(run, flags, words):
    status, _, err = run("compare", "--rates", 1, "--mu", 2, *flags)
    assert status == 2
    assert words in err


@pytest.fixture
def log(tmp_path):
    """One server got a job of 1.5 s each second, so each response is half a second longer than the last."""
    path = tmp_path / "log.csv"
    rows = (f"{1_700_000_000 + n},{1.5 + 0.5 * n},1.5" for n in range(200))
    path.write_text("\n".join(["timestamp,response,service", *rows]))
    return path


def test_a_log_is_not_taken_to_come_from_the_replicas(run, log):
    reading = ["report", "--log", log, "--response", "response", "--service", "service", "--service-unit", "s"]
    change = ["--replicas", 2, "--servers", 3, "--balancer", "round-robin", "--json"]
    status, out, err = run(*reading, *change)
    assert status == 0, err
    assert "--logged-servers" in err
    assert "3 servers" not in err
    assert json.loads(out)["classes"][0]["mean"] == pytest.approx(1.5)


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_a_replay_takes_replicas_and_a_caller(log):
    replay = ls.fit(log, service="service", service_unit="s", replay=False).replay
    varied = replay.varied(replicas=2, balancer="round-robin", caller=ls.Caller(1))
    summary = varied.summary()
    assert np.array([summary[key] for key in ("abandoned", "wasted")]) == pytest.approx(1)
    assert replay.varied(replicas=2, balancer="round-robin").summary()["mean"] == pytest.approx([1.5])
