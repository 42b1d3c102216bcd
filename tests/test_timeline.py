"""The table and the picture of a schedule, step by step."""

import csv
import io
import json
import math
import pickle
import warnings

import numpy as np
import pytest
from conftest import ROOT
from dense_chain import DenseChain
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import lstsojourn as ls

SPIKE = ROOT / "examples/spike.toml"
LOAD = [1, 3, 3, 0.5, 0.5]


def pool(load=LOAD, servers=2, step=10, capacity=None, **more):
    schedule = ls.Schedule(step, load=load, **more)
    return ls.PriorityQueue.from_rates([1], 1, "fcfs", servers=servers, capacity=capacity, schedule=schedule)


def panels(count):
    return Figure().subplots(count)


def curves(ax):
    return {line.get_label(): line for line in ax.lines}


@pytest.fixture(scope="module")
def chain():
    return DenseChain(10, LOAD, 2)


@pytest.fixture(scope="module")
def waits():
    return pool(clock="08:00").timeline([50, 95], time="waiting")


def test_each_step_is_that_of_a_dense_chain(chain, waits):
    steps = range(5)
    assert waits.method == "exact"
    assert waits["step"] == [1, 2, 3, 4, 5]
    assert waits["start"] == [0, 10, 20, 30, 40]
    assert waits["clock"] == ["08:00", "08:00:10", "08:00:20", "08:00:30", "08:00:40"]
    assert waits["arrivals"] == [10, 30, 30, 5, 5]
    assert waits["load"] == [0.5, 1.5, 1.5, 0.25, 0.25]
    assert waits["servers"] == [2] * 5
    assert waits["mean_number"] == pytest.approx([chain.means[i] @ chain.n for i in steps], rel=1e-7)
    assert waits["mean_line"] == pytest.approx([chain.line(i) for i in steps], rel=1e-7)
    assert waits["mean"] == waits["mean_wait"] == pytest.approx([chain.mean_wait(i) for i in steps], rel=1e-7)
    for level in (50, 95):
        assert waits[f"p{level}"] == pytest.approx([chain.wait_percentile(i, level) for i in steps], rel=1e-6)


def test_it_says_when_the_backlog_is_gone(chain, waits):
    median, late = (chain.backlog_gone(3, tail) for tail in (0.5, 0.05))
    (backlog,) = waits.to_dict()["backlogs"]
    assert (backlog["first_step"], backlog["last_step"], backlog["overload_ends"]) == (2, 3, 30)
    assert backlog["gone"] == pytest.approx({"50": median, "95": late}, rel=1e-6)
    assert backlog["gone_clock"]["50"] == f"08:00:{median:.0f}"
    assert f"from 08:00:10 to 08:00:30 is gone by 08:00:{median:.0f} (median)" in waits.notes[0]
    assert f"{median - 30:.3g} and {late - 30:.3g} after the overload ends" in waits.notes[0]


def test_a_simulated_timeline_has_intervals_around_the_truth(chain):
    table = pool().timeline([95], time="waiting", method="simulate", budget=400_000)
    assert table.method == "simulate"
    assert all(table["reliable"])
    truths = {"mean_line": chain.line, "mean": chain.mean_wait, "p95": lambda i: chain.wait_percentile(i, 95)}
    for column, truth in truths.items():
        widths = np.subtract(table[f"{column}_high"], table[f"{column}_low"])
        assert (abs(np.subtract(table[column], [truth(i) for i in range(5)])) < widths).all()
        assert (widths < 0.25 * np.array(table[column])).all()
    (backlog,) = table.to_dict()["backlogs"]
    low, high = backlog["intervals"]["50"]
    assert abs(backlog["gone"]["50"] - chain.backlog_gone(3, 0.5)) < high - low < 1
    assert "±" in table.notes[0]
    assert len(table.plot(panels(3)).collections) == 1


def test_the_blocked_share_is_the_time_for_which_the_room_is_full():
    chain = DenseChain(10, LOAD, 2, room=6)
    table = pool(capacity=6).timeline([])
    assert table["blocked"] == pytest.approx([mean[-1] for mean in chain.means], rel=1e-7)
    assert table["mean"] == pytest.approx([chain.mean_wait(i) + 1 for i in range(5)], rel=1e-7)
    heading = repr(table).splitlines()[0].split()
    assert (heading[-1], "abandoned" in heading) == ("blocked", False)


def test_callers_as_impatient_as_the_service_is_long_leave_at_one_rate():
    """The number present is then that of M/M/∞, and the callers who give up are the line over their patience."""
    callers = ls.JobClass(5, ls.Exponential(mean=1), patience=ls.Exponential(mean=1))
    queue = ls.PriorityQueue([callers], "fcfs", servers=3, schedule=ls.Schedule(1, load=[1, 1, 1] + [0] * 25))
    table = queue.timeline([])
    assert table["mean_number"][:3] == pytest.approx([5 * (1 - math.exp(-i) + math.exp(-i - 1)) for i in range(3)])
    assert 5 * sum(table["abandoned"][:3]) == pytest.approx(sum(table["mean_line"]), rel=1e-7)
    assert set(table["abandoned"][3:]) == set(table["mean"][3:]) == {None}


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_a_class_has_no_times_in_a_step_without_its_jobs(method):
    service = ls.Exponential(mean=1)
    classes = [ls.JobClass(0.5, service, name=name) for name in ("day", "night")] + [ls.JobClass(0, service)]
    queue = ls.PriorityQueue(classes, "fcfs", schedule=ls.Schedule(5, load={"day": [1, 0], "night": [0, 1]}))
    table = queue.timeline([90], method=method, budget=100_000)
    assert table["class"] == ["day", "night", "3"] * 2
    assert [value is not None for value in table["p90"]] == [True, False, False, False, True, False]
    assert table["load"] == [0.5, 0, 0, 0, 0.5, 0]
    chain = DenseChain(5, [0.5, 0.5], 1)
    width = 1e-8 if method == "exact" else table["total_line_high"][3] - table["total_line_low"][3]
    assert table["total_line"][::3] == pytest.approx([chain.line(0), chain.line(1)], abs=width)
    assert ("whole line" in repr(table)) == (method == "exact")
    assert np.isfinite(table.plot(panels(3)).figure.axes[1].lines[0].get_ydata()).all()


@settings(max_examples=6)
@given(st.lists(st.sampled_from([0.25, 1, 2.5]), min_size=1, max_size=4), st.integers(1, 3))
def test_the_lines_of_any_load_are_those_of_a_dense_chain(load, servers):
    chain = DenseChain(2, load, servers, room=70)
    table = pool(load, servers, step=2).timeline([])
    assert table["mean_line"] == pytest.approx([chain.line(i) for i in range(len(load))], rel=1e-6, abs=1e-9)


def test_a_backlog_that_the_last_step_carries_on_is_never_gone():
    table = pool([1, 3, 3]).timeline([])
    assert table.notes == ("The overload from time 10 goes on for ever, so its backlog is never gone.",)
    (backlog,) = table.to_dict()["backlogs"]
    assert (backlog["last_step"], backlog["gone"]["50"]) == (None, math.inf)


def test_a_backlog_that_runs_into_an_endless_overload_is_never_gone():
    assert "most likely never be gone" in pool([8, 1.9, 8], step=5).timeline([]).notes[0]


@pytest.mark.parametrize("queue", [pool([1, 3, 1], step=0.1), pool([1, 9, 1], capacity=2), pool([1, 9], capacity=2)])
def test_an_overload_that_builds_no_line_needs_no_sentence(queue):
    table = queue.timeline([])
    assert (table.notes, table.to_dict()["backlogs"]) == ((), [])


def test_servers_that_take_the_whole_line_end_a_backlog_at_once():
    queue = ls.PriorityQueue.from_rates([1], 1, "fcfs", schedule=ls.Schedule(5, servers=[0, 30]))
    table = queue.timeline([])
    assert table["load"][0] == math.inf
    assert table["mean_line"][0] == pytest.approx(2.5)
    assert table.notes[0].endswith("is gone as soon as that ends.")


def test_only_the_largest_backlogs_get_a_sentence():
    table = pool([x for peak in (3, 6, 3, 5, 4) for x in (peak, 0, 0, 0)], step=4).timeline([])
    assert [note.split()[7] for note in table.notes[:3]] == ["16", "48", "64"]
    assert "smaller backlogs" in table.notes[3]
    assert [backlog["first_step"] for backlog in table.to_dict()["backlogs"]] == [1, 5, 9, 13, 17]


def test_an_overload_may_run_round_the_end_of_a_cycle():
    (backlog,) = pool([3, 0.1, 0.1, 0.1, 3], step=5, start="cycle").timeline([]).to_dict()["backlogs"]
    assert (backlog["first_step"], backlog["last_step"]) == (5, 1)
    assert 5 < backlog["gone"]["50"] < 20


def test_an_unstable_cycle_has_infinite_times_and_says_why():
    table = pool([1, 4], start="cycle").timeline([99])
    assert table["p99"] == [math.inf] * 2
    assert "over a whole cycle" in table.notes[0]


def test_jobs_that_share_a_server_are_a_backlog_too():
    """With exponential sizes, the number present is the same as under FCFS."""
    queue = ls.PriorityQueue.from_rates([1], 1, "ps", schedule=ls.Schedule(10, load=[2, 0.25]))
    table = queue.timeline([], budget=200_000)
    (backlog,) = table.to_dict()["backlogs"]
    assert backlog["gone"]["50"] == pytest.approx(DenseChain(10, [2, 0.25], 1).backlog_gone(1, 0.5), rel=0.03)
    assert "in system" in repr(table).splitlines()[0]


def test_refusals(field):
    with pytest.raises(ls.ModelError, match=r"needs a schedule.*Schedule\(60"):
        field.timeline()
    with pytest.raises(ls.ModelError, match="no jobs arrive during the schedule"):
        pool([0, 0]).timeline()
    with pytest.raises(ls.ModelError, match="unknown time 'wait'"):
        pool().timeline(time="wait")
    with pytest.raises(ls.ModelError, match="no exact answer"):
        ls.PriorityQueue.from_rates([1], 2, "srpt", schedule=ls.Schedule(1, load=[1])).timeline(method="exact")


def test_a_timeline_can_be_pickled(waits):
    assert pickle.loads(pickle.dumps(waits)).to_dict() == waits.to_dict()


def test_the_picture_has_the_table_its_limits_and_the_recovery(waits):
    work, line, times = axes = panels(3)
    slas = [ls.SLA(1, 95, within=7, time="waiting"), ls.SLA(1, 95, within=9)]
    assert waits.plot(axes, slas=slas) is times
    assert list(curves(work)["offered work"].get_ydata()[::2]) == LOAD
    assert list(curves(line)["waiting"].get_ydata()[::2]) == waits["mean_line"]
    drawn = curves(times)
    assert list(drawn["p95"].get_xdata()) == [0, 10, 10, 20, 20, 30, 30, 40, 40, 50]
    assert list(drawn["p95"].get_ydata()[::2]) == waits["p95"]
    assert [line.get_ydata()[0] for name, line in drawn.items() if name.startswith("SLA")] == [7]
    assert curves(line)["backlog gone, median"].get_xdata()[0] == waits.to_dict()["backlogs"][0]["gone"]["50"]
    assert times.xaxis.get_major_formatter()(30) == "08:00:30"
    assert work.get_xlim() == times.get_xlim()
    assert all(ax.get_title("left") and ax.get_ylabel() for ax in axes)


def test_the_picture_takes_one_axes_or_one_for_each_panel(waits, ax):
    assert "p50" in curves(waits.plot(ax))
    with pytest.raises(ls.ModelError, match="3 panels"):
        waits.plot(panels(2))
    with pytest.raises(ls.ModelError, match="SLA objects"):
        waits.plot(ax, slas=["p99 <= 1"])


def test_a_limit_is_drawn_over_a_curve_that_counts_lost_jobs_as_late():
    axes = panels(4)
    queue = pool(capacity=6)
    slas = [ls.SLA(1, 50, within=7), ls.SLA(1, "lost", within=0.1)]
    queue.timeline([50, 95]).plot(axes, slas=slas)
    drawn = curves(axes[2])
    assert list(drawn)[:3] == ["p95 of the served", "p50, lost as late", "p50, SLA"]
    worst = ls.check(queue, slas[0]).to_dict()["slas"][0]
    shown = drawn["p50, lost as late"].get_ydata()[2 * worst["worst_step"] - 1]
    assert min(shown, axes[2].get_ylim()[1]) == pytest.approx(min(worst["reached"], axes[2].get_ylim()[1]))
    assert "SLA: lost" in curves(axes[3])


def test_a_limit_on_losses_is_drawn_with_the_sum_of_both_kinds():
    callers = ls.JobClass(3, ls.Exponential(mean=1), patience=ls.Exponential(mean=1))
    queue = ls.PriorityQueue([callers], "fcfs", capacity=3, schedule=ls.Schedule(2, load=[1]))
    axes = panels(4)
    queue.timeline([]).plot(axes)
    assert curves(axes[3])["lost"].get_ydata()[0] == pytest.approx(queue.outcomes().lost)


def test_too_few_jobs_give_a_warning_and_no_band():
    with pytest.warns(ls.AccuracyWarning, match="too short"):
        table = pool([1, 1]).timeline([99.999], method="simulate", budget=2000)
    assert not any(table["reliable"])
    times = table.plot(panels(3))
    assert not times.collections[0].get_paths()
    assert "where the jobs suffice" in times.get_title("left")


def test_a_replay_has_the_facts_of_its_log(tmp_path):
    """Forty jobs of 0.5 come one a second, and from 10 to 20 nobody serves them."""
    log = tmp_path / "log.csv"
    log.write_text("arrival,service\n" + "".join(f"{second},0.5\n" for second in range(40)))
    with warnings.catch_warnings(action="ignore", category=ls.FitWarning):
        replay = ls.fit(log, servers=1).replay
    table = replay.varied(schedule=ls.Schedule(10, servers=[1, 0, 1, 1])).timeline([])
    assert table.method == "replay"
    assert table["arrivals"] == pytest.approx([10] * 4)
    assert table["mean_wait"] == pytest.approx([0, 7.75, 2.75, 0])
    assert "is gone at time 29.5, which is 9.5 after" in table.notes[0]


def test_a_long_timeline_shows_and_draws_its_peak():
    load = np.zeros(1300)
    load[::100] = 1
    load[777] = 9
    table = pool(load, step=1).timeline([])
    assert len(table.rows) == 1300
    text = repr(table)
    assert "24 slowest of 1,300 steps" in text
    assert any(row.startswith("777 ") for row in text.splitlines())
    line = curves(table.plot(panels(3)).figure.axes[1])["waiting"]
    assert line.get_ydata().size < 1300
    assert line.get_ydata().max() == max(table["mean_line"])


def test_the_command(run, tmp_path):
    status, text, _ = run("timeline", SPIKE, "--plot", tmp_path / "spike.svg")
    assert status == 0
    assert max(map(len, text.splitlines())) <= 80
    assert [row.split()[-1] for row in text.splitlines() if row.startswith("from ")] == ["p99"]
    assert "The backlog of the overload from 12:02 to 12:04 is gone by 12:0" in text
    assert "sojourn time (s)" in (tmp_path / "spike.svg").read_text()
    data = json.loads(run("timeline", SPIKE, "--json", "--of", "waiting", "--percentiles", "80")[1])
    assert (data["method"], data["time"], data["time_unit"], len(data["steps"])) == ("exact", "waiting", "s", 12)
    assert data["steps"][0]["mean"] == pytest.approx(
        ls.PriorityQueue.from_rates([2.25], 0.5, servers=6).waiting().mean()
    )
    rows = list(
        csv.DictReader(io.StringIO(run("timeline", SPIKE, "--csv", "--servers", "12", "--percentiles", "50")[1]))
    )
    assert {row["servers"] for row in rows} == {"12"}
    assert rows[-1]["clock"] == "12:11"


def test_the_command_needs_a_schedule(run):
    status, _, complaint = run("timeline", "--rates", "1", "--mu", "2")
    assert (status, "needs a schedule" in complaint) == (2, True)
