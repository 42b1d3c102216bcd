"""Service from response times. Each log is made by a system whose truth is known."""

import heapq
import json
import re
import runpy
import shlex

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, reference
from hypothesis import given, settings
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._description.disciplines import discipline_named, discipline_names
from lstsojourn._fitting.comparison import replayed_jobs
from lstsojourn._fitting.recovery.stays import System
from lstsojourn._queues.queue import description_of

pytestmark = pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")

LOGS = ROOT / "tests/data/logs"
EXPECTED = {name: entry for name, entry in reference("logs/expected").items() if "servers" in entry}


def in_order(arrivals, sizes, servers):
    """Kiefer and Wolfowitz's recursion."""
    free, ends = [0.0] * servers, []
    for arrival, size in zip(arrivals.tolist(), sizes.tolist(), strict=True):
        ends.append(max(arrival, free[0]) + size)
        heapq.heapreplace(free, ends[-1])
    return np.array(ends) - arrivals


def p99(times):
    return np.quantile(times, 0.99, method="inverted_cdf")


def traffic(jobs=2000, servers=4, load=0.85, law=None, seed=0):
    """Return the arrivals and sizes of jobs that take a tenth of a second."""
    rng = np.random.default_rng(seed)
    law = law or ls.Gamma(2, mean=1)
    return 10 + np.cumsum(rng.exponential(0.1 / (load * servers), jobs)), 0.1 * law.rvs(jobs, rng)


def fitted(log, **options):
    return ls.fit(pd.DataFrame(log), **{"replay": False, "percentiles": (), "progress": False} | options)


def sizes_in(result):
    return description_of(result.replay).log.sizes


def reached(replay):
    return ls.check(replay, ls.SLA(None, 99, within=1)).to_dict()["slas"][0]


ARRIVALS, SIZES = traffic()
RESPONSES = in_order(ARRIVALS, SIZES, 4)
FINE = {"time": ARRIVALS, "response_s": RESPONSES}
WHOLE_SECONDS = {"finished": np.floor(ARRIVALS + RESPONSES), "response_s": RESPONSES.round(3)}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_files_with_known_plans(run, name):
    expected = EXPECTED[name]
    tolerance = expected.get("tolerance", 1e-8)
    flags = shlex.split(expected["flags"])
    result = json.loads(run("fit", LOGS / name, *flags, "--json")[1])
    (jobs,) = result["classes"]
    rows = {row["statistic"]: row for row in result["comparison"]}
    assert jobs["jobs"] == expected["jobs"]
    assert jobs["mean service s"] == pytest.approx(expected["mean_service_s"], rel=tolerance)
    assert jobs["jobs"] / jobs["rate per s"] == pytest.approx(expected["span_s"], rel=tolerance)
    if "recorded_p99_s" in expected:
        assert rows["p99"]["observed"] == expected["recorded_p99_s"]
        assert rows["p99"]["replayed"] == pytest.approx(expected["recorded_p99_s"], rel=tolerance / 3)
    else:
        assert rows["mean wait"]["observed"] == pytest.approx(expected["mean_wait_s"], rel=1e-6)
        assert (result["trusted"], "would not hold" in result["caution"]) == (False, True)
    plan = json.loads(
        run("plan", "--log", LOGS / name, *flags, "--sla", expected["sla"], "--find=servers", "--json")[1]
    )
    assert plan["min_servers"]["value"] - expected["servers"] in ([0, 1] if "tolerance" in expected else [0])
    assert "The recorded p50, p95 and p99 are" in " ".join(plan["notes"])


@pytest.mark.parametrize("discipline", [name for name in discipline_names() if not discipline_named(name).ages])
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 5), st.floats(0.3, 1.3), st.sampled_from([1e-3, 1, 1e3]))
def test_a_recovered_log_replays_to_its_own_response_times(discipline, seed, servers, load, unit):
    servers = 1 if discipline == "psjf" else servers  # on more it is calibrated
    arrivals, sizes = (unit * column for column in traffic(80, servers, load, ls.Exponential(mean=1), seed))
    kinds = np.resize([0, 1, 1, 0, 2], 80).astype(np.int32)
    responses = System(discipline_named(discipline), servers, 3).responses(arrivals, sizes, kinds)
    log = {"time": arrivals, "response_s": responses, "class": kinds}
    result = fitted(log, servers=servers, discipline=discipline, time_unit="s")
    assert sizes_in(result) == pytest.approx(sizes, rel=0, abs=1e-8 * unit)
    assert replayed_jobs(result.replay, lambda _: None)[0].sojourn == pytest.approx(responses, rel=0, abs=1e-7 * unit)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 9)), min_size=2, max_size=40), st.integers(1, 3))
def test_batches_and_ties_are_recovered_too(jobs, servers):
    gaps, sizes = np.array([*jobs, (1, 1)], float).T
    arrivals = np.cumsum(gaps)
    log = {"time": arrivals, "response_s": in_order(arrivals, sizes, servers)}
    assert sizes_in(fitted(log, servers=servers, tick=0)).tolist() == sizes.tolist()


def test_processor_sharing_by_hand():
    """Two jobs share one server from 1 to 3, and the first is alone before and after."""
    result = fitted({"time": [0, 1.000001], "response_s": [4, 2]}, servers=1, discipline="ps")
    assert sizes_in(result) == pytest.approx([3, 1])


@pytest.mark.parametrize(
    ("discipline", "servers"), [("fcfs", 1), ("fcfs", 4), ("non-preemptive", 1), ("preemptive", 2)]
)
def test_a_clock_in_milliseconds_may_swap_neighbours(discipline, servers):
    arrivals, sizes = traffic(6000, servers)
    kinds = np.resize([0, 1], sizes.size).astype(np.int32)
    responses = System(discipline_named(discipline), servers, 2).responses(arrivals, sizes, kinds)
    log = {"finished": (arrivals + responses).round(3), "response_s": responses.round(3), "class": kinds}
    result = fitted(log, servers=servers, discipline=discipline)
    assert "SERVICE" not in result.verdict and "CANNOT" not in result.verdict
    assert np.sort(sizes_in(result))[100:-100] == pytest.approx(np.sort(sizes)[100:-100], abs=2e-3)


def test_without_servers_nothing_is_recovered_and_they_are_asked_for():
    with pytest.warns(ls.FitWarning, match="--servers"):
        result = fitted(FINE)
    assert sizes_in(result) == pytest.approx(RESPONSES)
    assert (result.trusted, "--servers" in result.model.caution) == (False, True)
    assert result.comparison["observed"] == pytest.approx([RESPONSES.mean()])


def test_one_server_can_be_stated(run, tmp_path):
    arrivals, sizes = traffic(200, 1)
    pd.DataFrame({"time": arrivals, "latency_s": in_order(arrivals, sizes, 1)}).to_csv(path := tmp_path / "a.csv")
    stated, unstated = (
        json.loads(run("fit", path, "--json", "--no-replay", *flags)[1])["classes"][0]["mean service s"]
        for flags in (["--servers", 1], [])
    )
    assert (stated, unstated) == pytest.approx((sizes.mean(), in_order(arrivals, sizes, 1).mean()))


def test_an_explicit_service_keeps_its_meaning():
    result = fitted(FINE, servers=4, service="response_s")
    assert sizes_in(result) == pytest.approx(RESPONSES)
    assert "looks like a response time" in result.model.caution


def test_files_that_never_met_are_not_taken_apart(tmp_path):
    for name, shift in (("a.csv", 0), ("b.csv", 10**6)):
        pd.DataFrame(FINE).assign(time=ARRIVALS + shift).to_csv(tmp_path / name)
    result = ls.fit(sorted(tmp_path.iterdir()), servers=4, replay=False, percentiles=())
    assert result.classes["mean service s"] == pytest.approx([RESPONSES.mean()] * 2, rel=0.01)
    assert "cover one period" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("log", "stated"), [("responses.csv", 3), ("responses.csv", 1), ("responses-whole-seconds.log.gz", 2)]
)
def test_too_few_servers_are_said_first_and_give_no_plan(run, log, stated):
    path = LOGS / log
    for command in ("plan", "check", "report"):
        status, output, complaint = run(command, "--log", path, "--servers", stated, "--sla", "p99 <= 1s")
        assert (status, output) == (2, "")
        assert complaint.startswith(f"lstsojourn: error: THIS LOG CANNOT HAVE COME FROM {stated} server")
        assert "at least 4 servers" in complaint
    result = ls.fit(path, servers=stated)
    assert repr(result).startswith("THIS LOG CANNOT")
    assert (result.trusted, "CANNOT" in result.model.caution) == (False, True)
    assert result.to_dict()["next"][0].endswith("--servers 4")
    with pytest.raises(ls.ModelError, match="at least 4 servers"):
        ls.min_servers(result.replay.varied(servers=5), ls.SLA(None, 99, within=1))


def test_another_order_of_service_is_refused_too():
    kinds = np.resize([0, 1], SIZES.size).astype(np.int32)
    log = {"time": ARRIVALS, "response_s": RESPONSES, "class": kinds}
    for discipline in ("preemptive", "non-preemptive", "lcfs"):
        assert "CANNOT" in fitted(log, servers=4, discipline=discipline).verdict


def test_an_order_that_no_job_refutes_is_doubted_by_its_replay():
    arrivals, sizes = traffic(2000, 1, 0.9, ls.Exponential(mean=1))
    result = fitted({"time": arrivals, "response_s": in_order(arrivals, sizes, 1)}, servers=1, discipline="sjf")
    assert (result.trusted, "does not give back" in result.verdict) == (False, True)


def test_a_long_overtaking_refutes_even_a_coarse_clock():
    log = {"time": [0, 0, 0, 3, 9, 9], "response_s": [6.1, 6.2, 6.3, 0.25, 0.1, 0.2]}
    assert "at least 4 servers" in fitted(log, servers=2, tick=1).verdict


def test_one_odd_job_in_a_long_log_is_only_a_doubt():
    arrivals, sizes = traffic(20_000)
    responses = in_order(arrivals, sizes, 4)
    waited = np.argmax(responses - sizes)
    odd = {"time": np.append(arrivals, arrivals[waited] + 1e-3), "response_s": np.append(responses, 1e-4)}
    with pytest.warns(ls.FitWarning, match="1 of its 20,001 jobs"):
        result = fitted(odd, servers=4)
    assert sizes_in(result).sum() == pytest.approx(sizes.sum())


def test_too_many_servers_are_doubted():
    with pytest.warns(ls.FitWarning, match="seems to come from 4 of these servers"):
        assert fitted(FINE, servers=5, replay=True).trusted is not True
    constant = in_order(ARRIVALS, np.full(SIZES.size, 0.1), 4)
    assert "seems to come" not in fitted({"time": ARRIVALS, "response_s": constant}, servers=4).verdict


def test_a_change_is_tried_on_the_system_that_made_the_log(run, tmp_path):
    pd.DataFrame(FINE).to_csv(path := tmp_path / "a.csv")
    common = ("check", "--log", path, "--sla", "p99 <= 9s", "--json")
    more = json.loads(run(*common, "--servers", 5, "--logged-servers", 4)[1])
    assert more["slas"][0]["reached"] == pytest.approx(p99(in_order(ARRIVALS, SIZES, 5)))
    shared = json.loads(run(*common, "--servers", 4, "--discipline", "ps", "--logged-discipline", "fcfs")[1])
    truth = fitted({"time": ARRIVALS, "service_s": SIZES}, servers=4, discipline="ps").replay
    assert shared["slas"][0]["reached"] == pytest.approx(reached(truth)["reached"])
    assert "needs --log" in run("report", "--rates", 1, "--mu", 2, "--logged-servers", 4)[2]


@pytest.mark.parametrize("stamp", ["time", "finished"])
@pytest.mark.parametrize(
    ("servers", "law"), [(1, ls.Exponential(mean=1)), (4, ls.Lognormal(mean=1, scv=2))], ids=["1", "4"]
)
def test_a_coarse_clock_is_calibrated_and_its_plan_holds(stamp, servers, law):
    arrivals, sizes = traffic(2500, servers, 0.8, law)
    responses = in_order(arrivals, sizes, servers)
    stamps = np.floor(arrivals + responses if stamp == "finished" else arrivals)
    result = fitted({stamp: stamps, "response_s": responses.round(3)}, servers=servers)
    assert result.classes["mean service s"] == pytest.approx([sizes.mean()], rel=0.04)
    assert reached(result.replay)["reached"] == pytest.approx(p99(responses), rel=0.05)
    more = reached(result.replay.varied(servers=servers + 1))
    assert more["reached_low"] < p99(in_order(arrivals, sizes, servers + 1)) < more["reached_high"]
    limit = (p99(responses) + 2 * p99(sizes)) / 3
    count = ls.min_servers(result.replay, ls.SLA(None, 99, within=limit))
    assert p99(in_order(arrivals, sizes, count)) <= limit < p99(in_order(arrivals, sizes, max(count - 2, 1)))
    assert count.interval is not None


def test_a_long_log_learns_from_a_part_of_itself(monkeypatch):
    monkeypatch.setattr("lstsojourn._fitting.recovery.calibration._MOST_LEARNT_FROM", 1200)
    result = fitted(WHOLE_SECONDS, servers=4)
    law = result.model.queue.classes[0].service
    assert (law.mean(), law.ppf(0.95)) == pytest.approx((SIZES.mean(), np.quantile(SIZES, 0.95)), rel=0.1)


def test_a_discipline_that_hides_its_turns_is_calibrated():
    responses = System(discipline_named("psjf"), 4, 1).responses(ARRIVALS, SIZES, np.zeros(SIZES.size, np.int32))
    result = fitted({"time": ARRIVALS, "response_s": responses}, servers=4, discipline="psjf")
    assert result.classes["mean service s"] == pytest.approx([SIZES.mean()], rel=0.02)
    assert reached(result.replay)["reached"] == pytest.approx(p99(responses), rel=0.1)


def test_a_plan_that_no_servers_make_sure_is_called_an_estimate(run):
    log = LOGS / "responses-whole-seconds.log.gz"
    _, output, _ = run("plan", "--log", log, "--servers=4", "--sla", "p99 <= 515ms", "--find=servers")
    assert all(words in " ".join(output.split()) for words in ("Undecided between 5 and 6", "is not certain"))
    with pytest.warns(ls.FitWarning, match="one more than the best estimate"):
        ls.min_servers(ls.fit(log, servers=4, replay=False).replay, ls.SLA(None, 99, within=0.515))


def test_classes_are_calibrated_apart():
    kinds = np.resize([0, 0, 0, 1], SIZES.size).astype(np.int32)
    sizes = SIZES * np.where(kinds, 2.5, 0.4)
    responses = System(discipline_named("non-preemptive"), 4, 2).responses(ARRIVALS, sizes, kinds)
    log = {"finished": np.floor(ARRIVALS + responses), "response_s": responses.round(3), "class": kinds}
    means = fitted(log, servers=4, discipline="non-preemptive").classes["mean service s"]
    assert means == pytest.approx([sizes[kinds == k].mean() for k in (0, 1)], rel=0.06)


def test_what_calibration_cannot_do_is_said():
    constant = in_order(ARRIVALS, np.full(SIZES.size, 0.1), 4)
    assert "nearly constant" in fitted({"time": ARRIVALS // 1, "response_s": constant}, servers=4).verdict
    rounded = {"time": ARRIVALS // 1, "finished": (ARRIVALS + RESPONSES) // 1}
    assert "TOO COARSE" in fitted(rounded, servers=4).verdict
    # The log is of four servers, and its evidence against three lies on the line between a doubt and a refusal.
    verdict = ls.fit(LOGS / "responses-whole-seconds.log.gz", servers=3).verdict
    assert "may have had more servers" in verdict or "at least 4 servers" in verdict


def test_fixed_gaps_are_not_taken_for_a_coarse_clock():
    arrivals = np.arange(300.0)
    sizes = ls.Gamma(2, mean=0.8).rvs(300, np.random.default_rng(0))
    log = {"time": arrivals, "response_s": in_order(arrivals, sizes, 1)}
    assert sizes_in(fitted(log, servers=1)) == pytest.approx(sizes)


def test_where_nobody_can_have_waited_the_response_is_the_service():
    result = fitted(WHOLE_SECONDS, servers=200)
    assert np.sort(sizes_in(result)) == pytest.approx(np.sort(RESPONSES.round(3)), abs=1e-12)


def test_the_example_is_true_of_its_own_data():
    maker = runpy.run_path(str(ROOT / "examples/make_synthetic_logs.py"))
    arrivals, sizes = maker["web_requests"]()
    result = ls.fit(ROOT / "examples/synthetic-access.log.gz", servers=4, replay=False, progress=False)
    assert result.comparison["observed"][-1] == pytest.approx(p99(in_order(arrivals, sizes, 4)), abs=1e-3)
    low, high = map(float, re.search(r"interval of (\S+) to (\S+)\.", " ".join(result.notes)).groups())
    assert low < sizes.mean() < high
    sla = ls.SLA(None, 99, within=0.5)
    assert p99(in_order(arrivals, sizes, ls.min_servers(result.replay, sla))) <= 0.5 < p99(in_order(arrivals, sizes, 4))
    slowest, fastest = ls.min_speed(result.replay, sla, budget=10**5).interval
    assert p99(in_order(arrivals, sizes / fastest, 4)) <= 0.5 < p99(in_order(arrivals, sizes / slowest, 4))


def test_an_assumed_unit_that_gives_an_absurd_load_is_an_error():
    log = {"time": ARRIVALS, "duration": 1000 * SIZES}
    with pytest.raises(ls.ModelError, match=r"unit of 'duration'.*load of 8\d\d.*--service-unit"):
        fitted(log, servers=4)
    assert fitted(log, servers=4, service_unit="s").model.queue.load > 800
    assert fitted(log, servers=5000).model.queue.load < 1


def surging(discipline):
    """Return a log whose middle fifth comes three times as fast, and the true sizes."""
    arrivals = 10 + np.cumsum(np.diff(ARRIVALS, prepend=10) * np.repeat([1.5, 1.5, 0.4, 1.5, 1.5], SIZES.size // 5))
    kinds = np.resize([0, 1], SIZES.size).astype(np.int32)
    responses = System(discipline_named(discipline), 4, 2).responses(arrivals, SIZES, kinds)
    return pd.DataFrame({"time": arrivals, "response_s": responses, "class": kinds})


@pytest.mark.parametrize("discipline", ["fcfs", "ps", "non-preemptive", "preemptive"])
@pytest.mark.parametrize("jobs", [slice(1100, 1999), slice(0, 1000), slice(900, 1100)], ids=["late", "early", "middle"])
def test_a_window_allows_for_the_jobs_outside_it(discipline, jobs):
    log = surging(discipline)
    start, end = log.time[[jobs.start, jobs.stop]] - 1e-7
    result = fitted(log, servers=4, discipline=discipline, start=start, end=end)
    assert sizes_in(result) == pytest.approx(SIZES[jobs], abs=1e-9)
    assert ("The window begins with" in " ".join(result.notes)) == (jobs.start > 0)


def test_a_log_that_begins_in_a_backlog_says_so():
    assert "begin in a backlog" in fitted(surging("fcfs")[1150:], servers=4).verdict
    assert "begin in a backlog" not in fitted(surging("fcfs"), servers=4).verdict


def test_bunches_within_a_tick_are_warned_of_and_not_refused():
    arrivals, sizes = traffic(3000, 2, 0.5)
    arrivals = np.sort(np.repeat(arrivals[::6], 6) + np.random.default_rng(1).uniform(0, 0.03, 3000))
    ends = arrivals + in_order(arrivals, sizes, 2)
    log = pd.DataFrame({"finished": ends // 1, "response_s": (ends - arrivals).round(3)}).iloc[np.argsort(ends)]
    verdict = fitted(log, servers=2).verdict
    assert ("come in bunches" in verdict, "CANNOT" in verdict) == (True, False)


def test_jobs_that_give_up_do_not_refute_a_coarse_log():
    arrivals, sizes = traffic(3000, 4, 1.05)
    free, rows = [0.0] * 4, []
    for arrival, size in zip(arrivals, sizes, strict=True):
        if (wait := max(free[0] - arrival, 0)) < 0.1:
            heapq.heapreplace(free, arrival + wait + size)
        rows.append((arrival // 1, round(wait + size if wait < 0.1 else 0.1, 3), wait >= 0.1))
    result = fitted(pd.DataFrame(rows, columns=["time", "response_s", "gone"]), servers=4, abandoned="gone=true")
    assert "CANNOT" not in result.verdict
    assert result.classes["mean service s"] == pytest.approx([sizes.mean()], rel=0.08)


def test_rows_that_took_no_time_needed_no_server():
    log = pd.concat([pd.DataFrame(FINE), pd.DataFrame({"time": ARRIVALS[::20] + 1e-4, "response_s": 0.0})])
    assert sizes_in(fitted(log, servers=4)).sum() == pytest.approx(SIZES.sum())


def test_the_coarsest_clock_of_several_files_counts(tmp_path):
    pd.DataFrame(FINE)[::2].round(3).to_csv(tmp_path / "a.csv")
    pd.DataFrame(FINE)[1::2].round(3).assign(time=lambda log: log.time // 1).to_csv(tmp_path / "b.csv")
    result = ls.fit(sorted(tmp_path.iterdir()), servers=4, replay=False, percentiles=())
    assert result.classes["mean service s"] == pytest.approx([SIZES.mean()] * 2, rel=0.08)


def test_what_no_job_can_refute_is_doubted():
    assert "looks like first come" in fitted(FINE, servers=4, discipline="ps").verdict
    shared = System(discipline_named("ps"), 4, 1).responses(ARRIVALS, SIZES, np.zeros(SIZES.size, np.int32))
    assert "busy for" in fitted({"time": ARRIVALS, "response_s": shared}, servers=1, discipline="ps").verdict
    assert "SERVICE" not in fitted({"time": ARRIVALS, "response_s": shared}, servers=4, discipline="ps").verdict
    assert "cut off" in fitted({"time": 30 * ARRIVALS // 1, "response_s": 30 * RESPONSES // 1}, servers=4).verdict


def test_a_change_of_order_and_a_change_that_is_not_clear(run, tmp_path):
    surging("non-preemptive").to_csv(path := tmp_path / "a.csv")
    common = ("report", "--log", path, "--json", "--servers", 4)
    assert "--logged-order" in run(*common, "--discipline=non-preemptive", "--order=1,0")[2]
    assert "--logged-discipline" in run(*common, "--logged-servers=4", "--discipline=ps")[2]
    output = run(*common, "--logged-discipline=non-preemptive", "--logged-order=0,1", "--order=1,0")[1]
    log = surging("fcfs")
    truth = System(discipline_named("non-preemptive"), 4, 2).responses(log.time.values, SIZES, 1 - log["class"].values)
    assert json.loads(output)["classes"][0]["mean"] == pytest.approx(truth[1::2].mean())


def test_the_picture_of_a_log_of_response_times_shows_those(ax):
    fitted(FINE, servers=3, replay=True).plot("sf", ax)
    (markers,) = (line for line in ax.lines if "recorded" in line.get_label())
    assert markers.get_ydata()[5] == pytest.approx(np.mean(markers.get_xdata()[5] < RESPONSES))


def test_nginxs_milliseconds_go_before_its_seconds():
    ends = 1773738000 + ARRIVALS + RESPONSES
    log = {"time_iso8601": pd.to_datetime(ends // 1, unit="s"), "msec": ends, "request_time": RESPONSES}
    assert np.sort(sizes_in(fitted(log, servers=4))) == pytest.approx(np.sort(SIZES), abs=1e-5)
