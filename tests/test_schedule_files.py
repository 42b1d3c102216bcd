"""Stating a schedule, in Python and in a model file."""

import datetime as dt
import pickle

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._queues.queue import description_of

CLASS = '[[class]]\nname = "web hits"\narrival_rate = 1\nservice = { law = "exponential", mean = 0.5 }\n'


def label(queue, t):
    return description_of(queue).timetable.label(t)


@pytest.fixture
def read(tmp_path):
    def model(schedule, unit="s"):
        path = tmp_path / "model.toml"
        path.write_text(f'time_unit = "{unit}"\nschedule = {schedule}\n{CLASS}', encoding="utf-8")
        return ls.load(path)

    return model


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"load": [1, 2], "servers": [1]}, "same length.*load has 2, servers has 1"),
        ({"load": {"a": [1], "b": [1, 2]}}, "load of 'a' has 1, load of 'b' has 2"),
        ({"load": [1, -2]}, "entry 2 of load must not be negative"),
        ({"load": {"a": [-1]}}, "entry 1 of load of 'a' must not be negative"),
        ({"speed": [-1, 1]}, "entry 1 of speed must not be negative"),
        ({"servers": [1, -2]}, "entry 2 of servers must be a whole number"),
        ({"servers": [1.5]}, "entry 1 of servers must be a whole number"),
        ({"load": [np.nan]}, "entry 1 of load must be a finite number"),
        ({"servers": [1, 0]}, "last step has no servers.*never be served"),
        ({"speed": [1, 0]}, "last step has a speed of 0.*never be served"),
        ({"servers": [1, 0], "speed": [0, 1], "start": "cycle"}, "no step of the cycle.*never be served"),
        ({"servers": [0, 1], "start": "steady"}, "first step serves no jobs"),
        ({"load": [1], "start": "cyclic"}, "did you mean 'cycle'"),
        ({"load": []}, "load is empty"),
        ({"servers": 3}, "servers must be a list"),
        ({}, "needs a list of load, servers or speed"),
        ({"load": np.ones(100_001)}, "100,000 steps at most"),
    ],
)
def test_a_bad_schedule_names_its_cause(arguments, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ls.Schedule(60, **arguments)


def test_a_cycle_may_end_with_closed_hours():
    assert ls.Schedule(60, servers=[2, 0], start="cycle").servers == (2, 0)


@pytest.mark.parametrize(
    ("clock", "an_hour_later"),
    [
        ("8:00", "09:00"),
        ("08:00:30", "09:00:30"),
        ("8am", "09:00"),
        ("12:15 AM", "01:15"),
        ("8:30\u202fPM", "21:30"),
        ("23:30", "day 2 00:30"),
        ("Sunday 23:30", "Mon 00:30"),
        ("tues  8 pm", "Tue 21:00"),
        ("2028-02-28T23:00", "2028-02-29 00:00"),
        (dt.time(8), "09:00"),
        (dt.date(2026, 3, 17), "2026-03-17 01:00"),
        (dt.datetime(2026, 3, 17, 8, tzinfo=dt.UTC), "2026-03-17 09:00"),
    ],
)
def test_clocks(clock, an_hour_later):
    queue = ls.PriorityQueue.from_rates([1], 2, schedule=ls.Schedule(60, load=[1], clock=clock))
    assert label(queue, 3600) == an_hour_later


@pytest.mark.parametrize("clock", ["", "8", 8, "25:00", "08:60", "13 pm", "17/03/2026 08:00", "2026-02-30", "Xyz 8:00"])
def test_a_clock_that_is_no_time_is_refused(clock):
    with pytest.raises(ls.ModelError, match='clock must be a time such as "08:00"'):
        ls.Schedule(60, load=[1], clock=clock)


@pytest.mark.parametrize(("unit", "step"), [("ms", 1_800_000), ("s", 1800), ("min", 30), ("h", 0.5)])
def test_the_step_takes_a_unit_and_the_clock_follows_it(read, unit, step):
    queue = read('{ step = "30 min", load = [1, 2], clock = 08:00:00 }', unit).queue
    assert queue.schedule == ls.Schedule(step, load=[1, 2], clock="08:00")
    for copy in (queue, pickle.loads(pickle.dumps(queue))):
        assert copy == queue
        assert label(copy, step) == "08:30"


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [
        ('{ step = "30/min", load = [1] }', "schedule: step: '30/min' has the wrong kind of unit"),
        ("{ load = [1] }", "schedule: the key 'step' is missing"),
        ("{ step = 0, load = [1] }", "step must be positive"),
        ("{ step = 1, lod = [1] }", "did you mean 'load'"),
        ("{ step = 1, load = [1, 2], servers = [3] }", "load has 2, servers has 1"),
        ("{ step = 1, servers = [1, -1] }", "entry 2 of servers"),
        ("{ step = 1, servers = [1, 0] }", "never be served"),
        ("{ step = 1, load = { web = [1] } }", "unknown class in the schedule's load 'web'"),
        ("3", "schedule: expected a table"),
    ],
)
def test_a_bad_file_names_itself_and_the_cause(read, schedule, cause):
    with pytest.raises(ls.ModelError, match=f"model.toml: .*{cause}"):
        read(schedule)


@given(
    steps=st.lists(
        st.tuples(st.floats(0.001, 9) | st.fractions(0, 3, max_denominator=7), st.integers(1, 9)), min_size=1
    ),
    start=st.sampled_from(["empty", "steady", "cycle"]),
    clock=st.sampled_from([None, "8:00", "Mon 08:00", "2026-03-17 08:00"]),
    by_class=st.booleans(),
    suffix=st.sampled_from(["toml", "json"]),
)
def test_a_saved_schedule_opens_unchanged(tmp_path, steps, start, clock, by_class, suffix):
    load, servers = zip(*steps, strict=True)
    schedule = ls.Schedule(
        0.5, load={"web hits": load} if by_class else load, servers=servers, speed=servers, start=start, clock=clock
    )
    queue = ls.PriorityQueue([ls.JobClass(1, ls.Exponential(mean=1), name="web hits")], schedule=schedule)
    path = tmp_path / f"saved.{suffix}"
    ls.Model(queue, time_unit="min").save(path)
    opened = ls.load(path)
    assert opened.queue.schedule == schedule
    assert opened.to_dict()["format"] == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_schedule_as_windows_saves_it(tmp_path, encoding):
    example = ROOT / "examples/spike.toml"
    (tmp_path / "spike.toml").write_text(example.read_text(), encoding=encoding, newline="\r\n")
    assert ls.load(tmp_path / "spike.toml") == ls.load(example)
