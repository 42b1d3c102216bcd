"""Schedules that are fitted to the logs of systems whose truth is known."""

import io
import json
import shlex

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._cli import main
from lstsojourn._fitting.scheduled.smoothing import Measured, closed_steps, without_noise

pytestmark = pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
MONDAY = np.datetime64("2026-03-02T00:00:00.000")
HALF_HOUR = 1800
EIGHT = 8 * 3600


def arrivals_of(jobs, rng, step=HALF_HOUR):
    """Return Poisson arrivals with so many jobs expected in each step."""
    steps = np.repeat(np.arange(len(jobs)), rng.poisson(jobs))
    return np.sort(step * (steps + rng.random(steps.size)))


def served(arrivals, sizes, servers, patience=None, wrap_up=0):
    """Return the waits and who gave up, in order of arrival. `servers` has an entry for each half hour."""
    patience = np.full(len(arrivals), np.inf) if patience is None else patience
    ends = []
    waits = []
    gave_up = []
    last = 0
    for arrival, size, limit in zip(arrivals, sizes, patience, strict=True):
        now = max(arrival, last)
        while True:
            busy = [end for end in ends if end > now]
            step = int(now // HALF_HOUR)
            if len(busy) < servers[min(step, len(servers) - 1)]:
                break
            now = min([*busy, (step + 1) * HALF_HOUR])
        gave_up.append(now - arrival > limit)
        waits.append(min(now - arrival, limit))
        if not gave_up[-1]:
            last = now
            ends = [*busy, now + size + wrap_up]
    return np.array(waits), np.array(gave_up)


def text_of(arrivals, start=EIGHT, zone="", **columns):
    stamps = MONDAY + (1000 * (np.asarray(arrivals) + start)).astype("timedelta64[ms]")
    rows = zip((f"{stamp}{zone}" for stamp in stamps), *columns.values(), strict=True)
    return "\n".join([",".join(["arrival", *columns]), *(",".join(map(str, row)) for row in rows)])


def plain_log(jobs, seed=0, step=HALF_HOUR, **where):
    rng = np.random.default_rng(seed)
    arrivals = arrivals_of(jobs, rng, step)
    return text_of(arrivals, service_s=rng.exponential(60, arrivals.size).round(3), **where)


def centre_log(jobs, servers, seed=0, patience=None, wrap_up=0, pickup=0):
    rng = np.random.default_rng(seed)
    arrivals = arrivals_of(jobs, rng).round(3)
    sizes = rng.exponential(180, arrivals.size).round(3)
    limits = patience and rng.exponential(patience, arrivals.size)
    waits, gave_up = served(arrivals, sizes + pickup, servers, limits, wrap_up)
    outcome = np.where(gave_up, "HANG", "AGENT")
    return text_of(arrivals, wait_s=(waits + pickup).round(3), service_s=sizes * ~gave_up, outcome=outcome)


def fitted(text, **arguments):
    """Exponential laws have exact answers, which are quick."""
    defaults = {"every": "30min", "servers": 20, "law": "exponential", "replay": False, "percentiles": [90]}
    return ls.fit(io.StringIO(text), **defaults | arguments)


def jobs_in_steps(result, name="all"):
    queue = result.model.queue
    load = queue.schedule.load
    factors = load if isinstance(load, tuple) else load[name]
    return np.array(factors) * queue.classes[queue.names.index(name)].arrival_rate * queue.schedule.step


def row_of(result, statistic):
    return next(row for row in reversed(result.to_dict()["comparison"]) if row["statistic"] == statistic)


def commands_of(text, tmp_path, **arguments):
    path = tmp_path / "log.csv"
    path.write_text(text)
    result = ls.fit(path, law="exponential", percentiles=[90], **arguments)
    return result, result.to_dict()["next"]


# The steps and their loads


def test_the_load_of_each_step_is_found():
    truth = np.array([100, 300, 500, 200.0])
    result = fitted(plain_log(truth))
    schedule = result.model.queue.schedule
    assert (schedule.step, schedule.clock, schedule.start) == (1800, "2026-03-02 08:00", "empty")
    assert schedule.servers is None
    assert schedule.speed is None
    assert (abs(jobs_in_steps(result) - truth) < 3 * np.sqrt(truth)).all()
    assert "no forecast" in " ".join(result.notes)


def test_a_number_is_seconds():
    text = plain_log([30, 60])
    assert fitted(text, every=1800).model.queue == fitted(text).model.queue


def test_steps_begin_on_the_logs_own_clock():
    text = plain_log([60, 60, 60], start=EIGHT + 1200, zone="+05:45")
    assert fitted(text, every="1h").model.queue.schedule.clock == "2026-03-02 08:00"


def test_times_of_day_and_mere_numbers():
    rows = [f"9:{minute}:07,{20 + minute % 7}" for minute in range(12, 60)]
    assert fitted("\n".join(["arrival,service_s", *rows])).model.queue.schedule.clock == "09:00"
    rows = [f"{time},{20 + time % 7}" for time in range(2000, 5000, 31)]
    result = fitted("\n".join(["arrival_s,service_s", *rows]))
    assert result.model.queue.schedule.clock is None
    assert "Time 0 of the schedule is 1800 s on the log's clock." in result.notes


def test_steps_that_are_covered_in_part_have_the_whole_rate():
    result = fitted(plain_log([40] * 8, step=300, start=EIGHT + 1500))
    assert jobs_in_steps(result) == pytest.approx([240] * 3, rel=0.25)


def test_jobs_at_the_edge_of_a_step_are_no_surge():
    arrivals = [1799.8, 1799.9, 1799.9, *np.arange(1830, 5400, 30), 5400]
    result = fitted(text_of(arrivals, service_s=[20 + i % 7 for i in range(len(arrivals))]))
    assert jobs_in_steps(result) == pytest.approx([60] * 4, rel=0.25)


def test_a_log_of_two_jobs_is_too_short_to_tell():
    result = fitted(text_of([0, 1800], service_s=[1, 2], wait_s=[0, 0]), servers="observed", replay=True)
    assert result.trusted is None


def test_closed_hours_have_no_load_and_quiet_ones_have_some():
    day = np.array([8.0] + [2] * 15 + [0] * 32)
    jobs = jobs_in_steps(fitted(plain_log(np.tile(day, 4), seed=3)))
    hours = jobs[: 3 * 48].reshape(3, 48)
    assert not hours[:, 16:].any()
    assert hours[:, 2:14].min() > 0.5


def test_a_spike_keeps_its_height():
    truth = np.full(60, 30.0)
    truth[31] = 120
    counts = np.random.default_rng(0).poisson(truth).astype(float)
    found = without_noise(Measured(counts, np.ones(60), lambda rate: rate), None)
    assert found[31] == counts[31]


@pytest.mark.parametrize("spread", [0, 0.4])
def test_the_loads_vary_as_the_true_ones_do_and_not_as_the_counts(spread):
    rng = np.random.default_rng(1)
    truth = 6 * rng.lognormal(0, spread, 2000)
    counts = rng.poisson(truth).astype(float)
    found = without_noise(Measured(counts, np.ones(2000), lambda rate: rate), None)
    assert counts.var() - truth.var() > 5
    assert abs(found.var() - truth.var()) < 1


def test_a_smooth_peak_is_not_flattened():
    truth = 20 + 40 * np.exp(-((np.arange(-40, 41) / 12) ** 2))
    rng = np.random.default_rng(0)
    logs = (Measured(rng.poisson(truth) * 1.0, np.ones(81), lambda rate: rate) for _ in range(40))
    assert np.mean([without_noise(log, None)[38:43] for log in logs]) == pytest.approx(truth[38:43].mean(), rel=0.02)


def test_short_steps_do_not_overstate_the_waits():
    result = fitted(plain_log([2.5] * 400, step=120), every="2min", servers=2, law="empirical")
    (member,) = result.model.queue.classes
    load = member.arrival_rate * member.service.mean() / 2
    erlang = member.service.mean() * load**2 / (1 - load**2)
    assert row_of(result, "mean wait")["predicted"] == pytest.approx(erlang, rel=0.25)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0, 0, 1, 2, 5, 40, 3000]), min_size=1, max_size=40), st.sampled_from([None, 2, 6]))
def test_smoothing_keeps_the_total_and_every_job_has_a_rate(counts, steps_in_a_day):
    counts = np.array([1, *counts], float)
    is_open = ~closed_steps(counts)
    found = without_noise(Measured(counts, is_open * 1.0, lambda rate: rate), steps_in_a_day)
    assert found @ is_open == pytest.approx(counts.sum())
    assert (found >= 0).all()
    assert found[counts > 0].all()


def two_classes(first, second):
    rng = np.random.default_rng(2)
    parts = [arrivals_of(first, rng), arrivals_of(second, rng)]
    kinds = np.repeat(["long", "short"], [part.size for part in parts])
    sizes = rng.exponential(np.where(kinds == "long", 40, 10)).round(3)
    order = np.argsort(np.concatenate(parts))
    return text_of(np.concatenate(parts)[order], service_s=sizes[order], **{"class": kinds[order]})


def test_a_changing_mix_gives_each_class_a_load_and_is_no_change_of_speed():
    result = fitted(two_classes([200, 50, 0], [50, 200, 200]))
    assert jobs_in_steps(result, "long") == pytest.approx([200, 50, 0], abs=35)
    assert jobs_in_steps(result, "short") == pytest.approx([50, 200, 200], abs=35)
    assert result.model.queue.schedule.speed is None


def test_a_steady_mix_has_one_load():
    assert isinstance(fitted(two_classes([40, 120, 80], [20, 60, 40])).model.queue.schedule.load, tuple)


def test_a_handle_time_that_follows_the_clock_is_a_speed():
    rng = np.random.default_rng(0)
    arrivals = arrivals_of([500] * 4, rng)
    handle = np.array([10, 10, 20, 15])
    sizes = rng.exponential(handle[(arrivals // HALF_HOUR).astype(int)]).round(3)
    queue = fitted(text_of(arrivals, service_s=sizes), law="gamma").model.queue
    law = queue.classes[0].service
    assert law.mean() / np.array(queue.schedule.speed) == pytest.approx(handle, rel=0.12)
    assert law.std() / law.mean() == pytest.approx(1, abs=0.04)  # the law of all the sizes together has 1.09


def test_a_heavy_tail_is_no_change_of_speed():
    rng = np.random.default_rng(0)
    arrivals = arrivals_of([60] * 20, rng)
    assert fitted(text_of(arrivals, service_s=rng.pareto(1.3, arrivals.size))).model.queue.schedule.speed is None


def test_a_window_that_begins_among_jobs_starts_steady():
    text = plain_log([300] * 4)
    schedule = fitted(text, start="2026-03-02 08:30", end="2026-03-02 09:30").model.queue.schedule
    assert (schedule.start, schedule.clock, len(schedule)) == ("steady", "2026-03-02 08:30", 2)


def test_priorities_that_end_overloaded_get_a_closing_step():
    result = fitted(two_classes([5, 5, 70], [20, 20, 20]), servers=1, order=["long"], discipline="non-preemptive")
    assert jobs_in_steps(result, "long")[3:].tolist() == [0]
    assert row_of(result, "mean wait")["predicted"] < np.inf


def test_the_service_is_recovered_from_response_times():
    rng = np.random.default_rng(0)
    arrivals = arrivals_of([40, 130, 60], rng).round(3)
    sizes = rng.exponential(40, arrivals.size).round(3)
    waits, _ = served(arrivals, sizes, [3])
    result = fitted(text_of(arrivals, response_s=(waits + sizes).round(3)), servers=3, replay=True)
    assert result.model.queue.classes[0].service.mean() == pytest.approx(sizes.mean(), rel=1e-3)
    assert row_of(result, "mean")["replayed"] == pytest.approx((waits + sizes).mean(), rel=1e-3)


# The servers on duty

ROSTER = [4, 9, 14, 5, 8, 3]
CALLS = [45, 95, 150, 55, 85, 30]
HUNG_UP = {"servers": "observed", "abandoned": "outcome=HANG"}


@pytest.mark.parametrize("seed", range(3))
def test_the_roster_is_found_even_where_it_falls(seed):
    result = fitted(centre_log(CALLS, ROSTER, seed, patience=400), **HUNG_UP)
    assert list(result.model.queue.schedule.servers) == ROSTER
    assert result.replay.schedule.servers == result.model.queue.schedule.servers


def test_a_window_counts_the_jobs_that_came_before_it():
    arrivals = [0, 1, 2, *range(1800, 3500, 40)]
    sizes = np.array([9000, 9000, 9000] + [45 + i % 3 for i in range(len(arrivals) - 3)])
    waits, _ = served(arrivals, sizes, [4])
    result = fitted(text_of(arrivals, wait_s=waits, service_s=sizes), servers="observed", start="2026-03-02 08:30")
    assert result.model.queue.schedule.servers == (4,)


def test_a_sliver_of_a_step_has_the_servers_of_its_neighbour():
    header, *rows = centre_log([90, 90], [9]).splitlines()
    early = "2026-03-02T07:59:58.000,0,1,AGENT"
    assert fitted("\n".join([header, early, *rows]), servers="observed").model.queue.schedule.servers == (9, 9, 9)


def test_steps_without_waits_give_a_lower_bound():
    result = fitted(centre_log([60, 60, 60], [5, 40, 5]), servers="observed")
    first, second, third = result.model.queue.schedule.servers
    assert (first, third) == (5, 5)
    assert 7 < second < 40
    assert any("Nobody waited in 1 of the 3 steps (2)" in note and "lower bound" in note for note in result.notes)


def test_steps_with_no_servers_but_the_last_can_serve():
    result = fitted(centre_log([40, 20, 40, 20], [3, 0, 3, 0, 1], patience=100), **HUNG_UP)
    assert result.model.queue.schedule.servers == (3, 0, 3, 1)


def test_a_delay_that_every_job_has_is_no_sign_of_busy_servers():
    result = fitted(centre_log([60] * 8, [11], pickup=4), servers="observed")
    assert np.median(result.model.queue.schedule.servers) >= 10
    assert "up to 4 s even with servers free" in " ".join(result.notes)


def test_a_centre_with_wrap_up_time_is_predicted():
    result = fitted(centre_log(CALLS * 8, [n + 3 for n in ROSTER] * 8, patience=300, wrap_up=40), **HUNG_UP)
    for row in row_of(result, "mean wait"), row_of(result, "lost"):
        assert row["predicted"] == pytest.approx(row["observed"], rel=0.2)


def test_the_replay_on_the_observed_roster_gives_back_the_waits():
    result = fitted(centre_log(CALLS, ROSTER), servers="observed", replay=True)
    row = row_of(result, "mean wait")
    assert row["replayed"] == pytest.approx(row["observed"], rel=1e-3)


def labelled_log(by_the_queue):
    """Members are patient. A queue that asks only the callers who wait takes all others for guests."""
    rng = np.random.default_rng(0)
    arrivals = arrivals_of([50] * 100, rng).round(3)
    sizes = rng.exponential(180, arrivals.size).round(3)
    is_member = rng.random(arrivals.size) < 0.7
    waits, gave_up = served(arrivals, sizes, [6], rng.exponential(np.where(is_member, 400, 150)))
    labels = np.where(is_member & ((waits > 0) | (not by_the_queue)), "member", "guest")
    outcome = np.where(gave_up, "HANG", "AGENT")
    return text_of(arrivals, wait_s=waits.round(3), service_s=sizes * ~gave_up, outcome=outcome, **{"class": labels})


def test_classes_that_only_waiting_jobs_get_share_a_load_and_a_patience():
    with pytest.warns(ls.FitWarning, match="'member' seldom start at once"):
        result = fitted(labelled_log(by_the_queue=True), **HUNG_UP)
    guests, members = result.model.queue.classes
    assert guests.patience == members.patience
    assert isinstance(result.model.queue.schedule.load, tuple)
    assert "--class none" in result.verdict
    lost = row_of(result, "lost")
    assert lost["predicted"] == pytest.approx(lost["observed"], rel=0.15)


def test_true_classes_keep_their_own_patience():
    guests, members = fitted(labelled_log(by_the_queue=False), **HUNG_UP).model.queue.classes
    assert [guests.patience.sf(100), members.patience.sf(100)] == pytest.approx(
        np.exp([-100 / 150, -100 / 400]), abs=0.07
    )


# The verdict


def test_a_steady_fit_that_fails_by_the_clock_suggests_steps_that_fit(tmp_path, capsys):
    day = [30.0] * 16 + [0] * 32
    result, commands = commands_of(plain_log(day * 4), tmp_path, servers=3)
    assert result.trusted is False
    (command,) = (command for command in commands if "--every 30min" in command)
    main([*shlex.split(command)[1:], "--json", "-o", str(tmp_path / "model.toml")])
    report = json.loads(capsys.readouterr().out)
    assert report["trusted"] is True
    assert all(row["holds"] for row in report["assumptions"])
    assert len({row["servers"] for row in report["staffing"]}) > 1
    assert "format = 3" in (tmp_path / "model.toml").read_text()
    assert ls.load(tmp_path / "model.toml").queue.schedule.clock == "2026-03-02 08:00"


def test_a_spike_in_a_short_log_suggests_short_steps(tmp_path):
    _, commands = commands_of(plain_log([30] * 7 + [150] + [30] * 4, step=300), tmp_path, servers=12)
    assert any("--every 5min" in command for command in commands)


def bunched_log(jobs):
    rng = np.random.default_rng(0)
    arrivals = np.repeat(arrivals_of(jobs, rng), 6)
    arrivals = np.sort(arrivals + 5 * rng.random(arrivals.size))
    return text_of(arrivals, service_s=rng.exponential(60, arrivals.size).round(3))


def test_bursts_that_no_clock_foretells_suggest_no_steps(tmp_path):
    result, commands = commands_of(bunched_log([12] * 30), tmp_path, servers=4)
    assert result.trusted is False
    assert not any("--every" in command for command in commands)


def test_surges_that_come_again_and_again_suggest_no_steps(tmp_path):
    jobs = np.full(60, 10)
    jobs[[3, 5, 7, 9, 30, 44]] = 120
    result, commands = commands_of(plain_log(jobs, step=60), tmp_path, servers=60, replay=False)
    assert "The rate drifts" in result.verdict
    assert not any("--every" in command for command in commands)


def test_bursts_within_steps_are_not_trusted():
    result = fitted(bunched_log([6, 12, 18] * 8), servers=6, replay=True)
    assert result.trusted is False
    assert "bursts" in result.model.caution


def test_steps_that_are_too_long_suggest_shorter_ones(tmp_path):
    result, commands = commands_of(plain_log([20, 200] * 8), tmp_path, servers=8, every="1h")
    assert result.trusted is False
    assert any("--every 30min" in command for command in commands)


def test_waits_that_no_constant_servers_give_suggest_observing_them(tmp_path):
    _, commands = commands_of(centre_log(CALLS, ROSTER), tmp_path, servers=14, every="30min")
    assert any("--servers observed" in command for command in commands)


def test_too_few_servers_for_the_whole_log_are_not_trusted():
    result = fitted(plain_log([60, 90]), servers=1, replay=True)
    assert result.trusted is False
    assert "more work arrives than one server can do" in result.verdict


def test_the_plot_has_the_model_and_the_log():
    ax = fitted(plain_log([60, 90]), servers=4, replay=True).plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["all, model", "all, replayed"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"every": None, "servers": "observed"}, "step by step.*--every"),
        ({"servers": "observed"}, "the log has no waits"),
        ({"every": 0}, "positive length"),
        ({"every": "soon"}, "every"),
        ({"every": "1ms"}, "a schedule may have 100,000"),
        ({"every": "10s", "tick": "1min"}, "shorter than a tick"),
        ({"arrivals": "bursty", "replay": True}, "count them twice"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(ls.ModelError, match=cause):
        fitted(plain_log([30, 60]), **arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"), [({"discipline": "ps"}, "interrupted or shared"), ({"tick": "5min"}, "ticks every 5 min")]
)
def test_servers_that_cannot_be_observed(arguments, cause):
    with pytest.raises(ls.ModelError, match=cause):
        fitted(centre_log([30, 60], [4]), servers="observed", **arguments)


def test_response_times_do_not_show_the_servers():
    with pytest.raises(ls.ModelError, match="the log has no waits"):
        fitted(plain_log([30, 60]).replace("service_s", "response_s"), servers="observed")


# A plan from a log


def test_a_roster_from_a_log_holds_on_the_true_system():
    truth = [150, 300, 400, 250]
    fit = fitted(plain_log(truth)).model.queue
    (member,) = fit.classes
    sla = ls.SLA(1, 80, within=10, time="waiting")

    def roster(rate, service, schedule):
        queue = ls.PriorityQueue([ls.JobClass(rate, service)], "fcfs", schedule=schedule)
        return np.array(ls.staff(queue, [sla])["servers"])

    planned = roster(1.1 * member.arrival_rate, member.service, fit.schedule)
    needed = roster(1 / HALF_HOUR, ls.Exponential(mean=60), ls.Schedule(HALF_HOUR, load=truth))
    assert planned.sum() <= 1.2 * needed.sum()

    rng = np.random.default_rng(1)
    prompt = np.zeros(4)
    calls = np.zeros(4)
    for _ in range(25):
        arrivals = arrivals_of(truth, rng)
        waits, _ = served(arrivals, rng.exponential(60, arrivals.size), planned)
        steps = (arrivals // HALF_HOUR).astype(int)
        prompt += np.bincount(steps, waits <= 10)
        calls += np.bincount(steps)
    assert (prompt / calls >= 0.8).all()
