"""When the recovery of service refuses, doubts or calibrates, on logs that lie just to either side of each limit."""

import numpy as np
import pytest

from lstsojourn._description.disciplines import discipline_named
from lstsojourn._fitting.recovery import exact, plausibility, recover
from lstsojourn._fitting.recovery.coarse import CoarseClock
from lstsojourn._fitting.recovery.plausibility import NO_EVIDENCE, Likeness, _Comparison
from lstsojourn._fitting.recovery.recover import _tick_of_durations, _with_interval
from lstsojourn._fitting.recovery.stays import Stays, System
from lstsojourn._fitting.trace import Trace, Version
from lstsojourn._logs.clock import Clock

# Keeps a response time from looking rounded.
ODD = 1 + np.pi * 1e-4


def system(servers=1, discipline="fcfs"):
    return System(discipline_named(discipline), servers, 1)


def stays_of(arrivals, responses):
    return Stays(np.array(arrivals, float), np.array(responses, float), np.zeros(len(arrivals), np.int32))


def recovered(arrivals, responses, servers=1, discipline="fcfs", tick=0.0, crowded=True, start=0.0, **more):
    jobs = stays_of(arrivals, responses)
    trace = Trace(0.0, *jobs[:3], ["all"], start, jobs.arrivals[-1], None, Clock(tick, crowded), None, **more)
    return recover.recover(trace, system(servers, discipline), lambda _: None)


def doubts(*log, **options):
    found = recovered(*log, **options)
    assert found.refusal is None
    return " ".join(found.doubts)


def served(servers, discipline="fcfs", jobs=200, seed=0):
    rng = np.random.default_rng(seed)
    arrivals = np.cumsum(rng.exponential(1.1 / servers, jobs))
    sizes = rng.exponential(1, jobs)
    return arrivals, system(servers, discipline).responses(arrivals, sizes, np.zeros(jobs, np.int32)), sizes


@pytest.fixture
def calibration(monkeypatch):
    """Stands in for calibration. It gives every job a size of 1, and keeps the clock that it was given."""
    clocks = []

    def calibrate(stays, _, clock, count):
        clocks.append(clock)
        return [(stays.arrivals, np.ones(stays.arrivals.size))] * count

    monkeypatch.setattr(recover, "calibrate", calibrate)
    return clocks


def test_a_job_may_pass_another_only_within_the_clocks_accuracy():
    assert recovered([0, 1], [np.pi, np.pi - 1 - 3.5e-6]).refusal is None
    refusal = recovered([0, 1], [np.pi, np.pi - 1 - 4.5e-6]).refusal
    assert (refusal.servers, "It takes at least 2 servers" in refusal.headline) == (2, True)
    assert refusal.reasons[0].startswith("1 of its 2 jobs, the first at 1 s,")


def test_one_odd_job_in_ten_thousand_is_put_down_to_the_logging():
    def log(jobs):
        return np.append([0, 1], 10 * np.arange(1, jobs - 1)), np.append([3, 1], np.full(jobs - 2, 3)) * ODD

    assert "So few were put down" in doubts(*log(10_000))
    assert recovered(*log(9_999)).refusal.servers == 2


NESTED = [0, 10, 20, 30], np.multiply([90, 70, 50, 30], ODD)


@pytest.mark.parametrize("tick", [0, 4])
def test_no_servers_are_suggested_beyond_the_most(tick, monkeypatch):
    monkeypatch.setattr(recover, "MOST_SERVERS", 3)
    refusal = recovered(*NESTED, tick=tick).refusal
    assert (refusal.servers, "more than 3 servers" in refusal.headline) == (None, True)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "sjf", "srpt", "ps", "las"])
def test_a_fine_clock_gives_each_size_and_no_doubt(discipline):
    arrivals, responses, sizes = served(2, discipline, jobs=90)
    found = recovered(arrivals, responses, 2, discipline)
    assert found.trace.sizes == pytest.approx(sizes, abs=1e-9)
    assert found.doubts == ()


@pytest.mark.parametrize("discipline", ["fcfs", "sjf"])
@pytest.mark.parametrize("servers", [2, 4])
def test_the_fewest_servers_are_those_that_made_the_log(servers, discipline):
    assert recovered(*served(servers, discipline)[:2], 1, discipline).refusal.servers == servers


@pytest.mark.parametrize("slack", [0, 0.3, 1])
def test_the_shortcut_to_the_fewest_servers_agrees_with_trying_each_number(slack):
    rng = np.random.default_rng(0)
    for _ in range(20):
        stays = stays_of(np.cumsum(rng.exponential(0.3, 30)), rng.exponential(2, 30))
        fewest = next(n for n in range(2, 31) if exact.is_possible(exact.exact_sizes(stays, system(n), slack)))
        assert exact.fewest_servers(stays, system(), slack, 100) == fewest


def test_one_odd_job_does_not_raise_the_fewest_servers():
    arrivals = np.append([0, 1, 2, 10, 11], 10 * np.arange(2, 9_997))
    responses = np.append([9, 7, 5, 3, 1], np.ones(9_995)) * ODD
    assert recovered(arrivals, responses).refusal.servers == 2


def test_jobs_that_end_in_order_cannot_have_been_served_last_first():
    refusal = recovered([0, 1, 2], np.multiply([3, 4, 5], ODD), discipline="lcfs").refusal
    assert "CANNOT HAVE COME FROM 1 server" in refusal.headline


def test_a_refusal_comes_without_doubts_about_the_service():
    found = recovered(*served(4)[:2])
    assert (found.refusal.servers, found.doubts) == (4, ())


def test_servers_that_never_show_are_doubted():
    assert "come from 1 of these servers, and not from 3" in doubts(*served(1)[:2], 3)
    assert "of these servers" not in doubts(*served(1)[:2], 3, "ps")
    assert doubts(*served(1, jobs=6)[:2], 3) == ""


@pytest.mark.parametrize(("jobs", "discipline", "doubted"), [(11, "ps", False), (12, "ps", True), (12, "fcfs", False)])
def test_a_line_in_which_nobody_passes_looks_like_first_come_first_served(jobs, discipline, doubted):
    places = np.arange(jobs)
    assert ("looks like first come" in doubts(places / 100, (1 + places) * ODD, 1, discipline)) is doubted


@pytest.mark.parametrize(("jobs", "load", "doubted"), [(101, 0.98, True), (101, 0.96, False), (100, 0.98, False)])
def test_servers_that_are_never_idle_are_doubted(jobs, load, doubted):
    assert (f"busy for {load:.0%}" in doubts(np.arange(jobs), np.full(jobs, load * ODD))) is doubted


@pytest.mark.parametrize(("first", "start", "doubted"), [(2.1, 0, True), (1.9, 0, False), (2.1, 5, False)])
def test_large_first_jobs_look_like_a_backlog(first, start, doubted):
    responses = np.append(first, np.ones(100)) * ODD
    assert ("begin in a backlog" in doubts(10 * np.arange(101), responses, start=start)) is doubted


@pytest.mark.parametrize(
    ("responses", "logs_durations", "doubted"),
    [
        ([9, 10], True, True),
        ([10, 11], True, False),
        ([9, 10], False, False),
        ([1, 1], True, False),
        ([0.1, 0.2], True, False),
    ],
)
def test_durations_in_whole_seconds_may_be_cut_off(responses, logs_durations, doubted):
    assert ("If they are cut off" in doubts([0, 100], responses, logs_durations=logs_durations)) is doubted


def test_the_step_of_durations():
    steps = [_tick_of_durations(np.array(x)) for x in ([60, 120], [1, 61], [0.002, 0.013], [np.pi], [0.001])]
    assert steps == [60, 1, 0.001, 0, 0.001]
    assert _tick_of_durations(np.zeros(2)) == 0


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        (([0, 9], [2, 3]), {"tick": 1}, ""),
        (([0, 1], [9, 18]), {"tick": 1}, "A clock that ticks every 1 s"),
        (([0, 1], [9, 20]), {"tick": 1}, ""),
        (([0, 1], [2, 3]), {"tick": 1, "crowded": False}, ""),
        (([0, 1], [3.5, 2.2]), {"tick": 1, "crowded": False}, "A clock that ticks every 1 s"),
        (([0, 1, 2], [5, 5, 9]), {"discipline": "psjf", "servers": 2}, "This discipline"),
        (([0, 1], [5, 9]), {"discipline": "psjf"}, ""),
        (NESTED, {"tick": 4, "discipline": "ps"}, "A clock that ticks every 4 s"),
    ],
)
def test_service_is_calibrated_only_where_the_log_hides_who_waited(log, options, cause, calibration):
    found = recovered(log[0], np.multiply(log[1], ODD), **options)
    assert len(calibration) == len(found.trace.versions) // 8 == bool(cause)
    assert not cause or f"{cause} does not show who waited" in found.words


@pytest.mark.parametrize(("responses", "step"), [([2, 3], 1), ([2.01, 3], 0)])
def test_calibration_undoes_only_a_rounding_that_matters(responses, step, calibration):
    recovered([0, 1], responses, tick=1)
    assert calibration == [CoarseClock(1, False, step)]


@pytest.mark.parametrize(("ones", "refused"), [(9, True), (11, False)])
def test_responses_that_are_mostly_rounded_to_zero_are_refused(ones, refused, calibration):
    places = np.arange(20)
    found = recovered(10 * places.clip(0, ones), places < ones, tick=1)
    assert ("TOO COARSE" in str(found.refusal)) is refused


@pytest.mark.parametrize(("more", "words"), [(0, "It takes at least 4"), (1, "It seems to take at least 5")])
def test_a_coarse_clock_still_shows_jobs_that_pass_others(more, words, monkeypatch):
    monkeypatch.setattr(recover, "fewest_plausible", lambda *arguments: arguments[-1] + more)
    assert words in recovered(*NESTED, tick=4).refusal.headline


@pytest.mark.parametrize(("shortest", "doubted"), [(0.69, False), (0.71, True), (1.42, True), (1.44, False)])
def test_nearly_constant_service_is_doubted(shortest, doubted, calibration):
    assert ("nearly constant" in doubts([0, 1], [shortest, 3], tick=1)) is doubted


def test_the_interval_of_the_mean_grows_with_the_share_that_is_waiting():
    assert _with_interval(np.ones(8), 1.0) == "1 s"
    assert _with_interval(np.ones(8), 2.0) == "1.000 s, with a 95% interval of 0.975 to 1.025"


def alike(shortfall=0.0, deviation=0.0, gain=0.0):
    return Likeness(_Comparison(0.5 - shortfall, 0.5, deviation), _Comparison(gain, 0.0, deviation))


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (alike(0.029), ""),
        (alike(0.031), "doubtful"),
        (alike(0.24, 0.1), ""),
        (alike(0.26, 0.1), "doubtful"),
        (alike(0.059), "doubtful"),
        (alike(0.061), "doubtful refuted"),
        (alike(0.078, 0.02), "doubtful"),
        (alike(0.082, 0.02), "doubtful refuted"),
        (alike(0.149, 0.04), "doubtful"),
        (alike(0.151, 0.04), "doubtful refuted"),
        (alike(0.29, 0.1), "doubtful"),
        (alike(0.31, 0.1), "doubtful refuted"),
        (alike(gain=0.039), ""),
        (alike(0.4, gain=0.041), "bunched"),
        (alike(0, 0.1, 0.34), ""),
        (alike(0, 0.1, 0.36), "bunched"),
    ],
)
def test_a_difference_in_likeness_must_be_both_large_and_beyond_chance(found, expected):
    assert [name for name in ("bunched", "doubtful", "refuted") if getattr(found, f"is_{name}")] == expected.split()


def test_what_follows_from_the_likeness(calibration, monkeypatch):
    def outcome(found, **more):
        monkeypatch.setattr(recover, "likeness", lambda *_: found)
        return recovered([0, 1, 2], [2.01, 3, 4], tick=1, **more)

    assert outcome(alike()).doubts == ()
    assert "in bunches" in outcome(alike(gain=0.1)).doubts[0]
    assert "more servers than stated" in outcome(alike(0.04)).doubts[0]
    assert "seems to take at least 2" in outcome(alike(0.4)).refusal.headline
    assert outcome(alike(0.4), gave_up=np.array([False, False, True])).refusal is None


def test_likeness_takes_a_hundred_jobs(monkeypatch):
    arrivals, responses, sizes = served(1, jobs=100)
    monkeypatch.setattr(plausibility, "calibrate", lambda *_: iter([Version(arrivals, sizes)]))
    stays = stays_of(np.floor(arrivals), responses)
    clock = CoarseClock(1.0, False, 0.0)
    assert plausibility.likeness(stays.only(slice(99)), system(), clock) == NO_EVIDENCE
    found = plausibility.likeness(stays, system(), clock)
    assert found.at_random.recorded == pytest.approx(found.at_random.replayed, abs=0.2)
    assert found.gain_by_rows.recorded == 0
    in_order = plausibility.likeness(stays._replace(rows=np.argsort(np.argsort(responses))), system(), clock)
    assert in_order.at_random.recorded + in_order.gain_by_rows.recorded == pytest.approx(1, abs=0.06)


def test_only_preemption_by_whole_size_on_several_servers_cannot_be_followed():
    names = ["fcfs", "preemptive", "sjf", "psjf", "srpt", "ps", "las"]
    assert [name for name in names if not exact.can_be_followed(system(2, name))] == ["psjf"]
    assert exact.can_be_followed(system(1, "psjf"))
