"""The verdict on a fit, from made-up evidence that lies just to either side of each of its limits."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lstsojourn as ls
from lstsojourn._answers.answers import Statistic
from lstsojourn._fitting import loads, staffing
from lstsojourn._fitting.account import Times
from lstsojourn._fitting.assumptions import Finding
from lstsojourn._fitting.comparison import Row
from lstsojourn._fitting.observed import Gap
from lstsojourn._fitting.recovery.recover import Refusal
from lstsojourn._fitting.request import Request
from lstsojourn._fitting.staffing import Staffing, Trial, _Judge, staffing_table, try_staffings
from lstsojourn._fitting.verdict import Evidence, judge


def queue(rate=0.5, classes=1, discipline="fcfs", **options):
    return ls.PriorityQueue([ls.JobClass(rate / classes, ls.Exponential(mean=1))] * classes, discipline, **options)


def row(replayed=1.0, observed=None, name="mean", judged=True, k=0):
    """The prediction is 1."""
    time = {"mean": "sojourn", "mean wait": "waiting", "lost": "lost"}[name]
    return Row(name, Statistic(time, k), 1.0, replayed, observed, judged)


def trial(replayed=1.0, deviations=9.0, tail=None, servers=1, speed=1.0, k=0):
    name = "mean wait" if tail is None else "p99 wait"
    return Trial(Staffing(servers, speed), 0.5, name, Statistic("waiting", k, tail), 1.0, replayed, 0.0, deviations)


def tried_at(misses):
    return loads.OtherLoads([loads.Trial(factor, {"mean": (1.0, miss)}) for factor, miss in misses.items()], 0.5)


def verdict(jobs=100, duration=200, chance=False, arguments=None, **changes):
    trace = SimpleNamespace(arrivals=np.zeros(jobs), sizes=np.ones(jobs), duration=duration)
    prepared = {"refusal": None, "doubts": (), "doubts_about_rows": (), "times": Times.SERVICE, "timing": None}
    prepared |= {name: changes.pop(name) for name in prepared.keys() & changes.keys()}
    evidence = Evidence(
        request=Request([None], arguments or {}),
        prepared=SimpleNamespace(trace=trace, **prepared),
        queue=queue(),
        findings=[],
        rows=[row()],
        trials=[trial()],
        gap=None,
        other_loads=None,
        is_chance=lambda missed: chance and [r.name for r in missed] == ["mean"],
    )
    return judge(evidence._replace(**changes))


BURSTY = queue(arrivals=ls.Bursts(peak=2, share=0.1, length=10))
SURGES = Finding("variance / mean of counts per 1 s", 3, 1, "Surges.")
EVEN = Finding("variance / mean of counts per 9 s", 0.2, 1, "Even.")
DRIFT = Finding("rate in the busiest tenth / mean rate", 9, 1, "Drift.")
ALIKE = Finding("correlation of successive services", 0.5, 0, "Alike.")
HOLDS = SURGES._replace(fault="")
GAP = Gap(["Gap."], None)
MISS = [row(2)]
NOT_REPLAYED = {"rows": [row(None, judged=False)], "trials": []}
WAIT_LIKE_THE_REPLAY = [row(1, 1), row(2, 2, "mean wait")]


@pytest.mark.parametrize(
    ("evidence", "trusted", "words"),
    [
        ({"rows": [row(1.24)]}, True, "within 24% of the replay. With 1 server, its"),
        ({"rows": [row(1.26)]}, False, "predicted mean is 1 s, but the replay gives 1.26 s"),
        ({"rows": [row(1 / 1.26)]}, False, "predicted mean"),
        ({"rows": [row(1.34)], "queue": BURSTY}, True, "within 34%"),
        ({"rows": [row(1.36)], "queue": BURSTY}, False, "predicted mean"),
        ({"rows": [row(9, 1.1)]}, True, "within 10% of those that it shows."),
        ({"rows": [row(1, 2)]}, False, "the log shows 2 s"),
        ({"rows": [row(2, k=1)], "queue": queue(classes=2)}, False, "mean of class 2 is"),
        ({"rows": [row(2, k=None)], "queue": queue(classes=2)}, False, "predicted mean is"),
        ({"rows": [row(), row(9, judged=False)]}, True, "wherever there are enough jobs"),
        ({"rows": [row(), row(1, 0.5, "lost")]}, False, "lost share is 100.00%, but the log shows 50.00%"),
        ({"rows": WAIT_LIKE_THE_REPLAY}, True, "mean wait today is 1 s, and the log's is 2 s."),
        ({"rows": [row(2, 1), row(1, 1, "mean wait")]}, True, "fits"),
        ({"rows": [row(1, 1), row(1, 2, "mean wait")]}, False, "predicted mean wait"),
        ({"rows": [row(None, 1), row(None, 2, "mean wait")], "trials": []}, False, "predicted mean wait"),
        ({"rows": [*MISS, row(name="mean wait")], "chance": True}, None, "TOO SHORT"),
        ({"rows": MISS, "chance": True, "findings": [ALIKE]}, False, "predicted mean"),
        ({"rows": MISS, "chance": True, "queue": BURSTY}, False, "predicted mean"),
        ({"rows": MISS, "jobs": 99}, None, "TOO FEW JOBS"),
        ({"rows": [row(judged=False)]}, None, "TOO FEW JOBS"),
        ({"duration": 19}, None, "lasts only 19 times"),
        ({"duration": 20}, True, "fits"),
        (NOT_REPLAYED, None, "was not replayed"),
        (NOT_REPLAYED | {"findings": [ALIKE]}, False, "breaks the model's assumptions"),
        ({"gap": GAP}, False, "not like its replay"),
        ({"queue": queue(1.5)}, False, "The load is 1.5: more work arrives than one server"),
        ({"queue": queue(3, servers=2)}, False, "than 2 servers"),
        ({"trials": [trial(1.24), trial(servers=4)]}, True, "With 1 to 4 servers"),
        ({"trials": [trial(1.26, speed=0.5)]}, False, "would not hold. With 1 server at 0.5 times the speed, the"),
        ({"trials": [trial(1 / 1.9)]}, True, "fits"),
        ({"trials": [trial(1 / 2.1)]}, False, "would be wasteful"),
        ({"trials": [trial(0.1), trial(1.5), trial(2, servers=3)]}, False, "would not hold. With 3 servers"),
        ({"trials": [trial(2, 3.9)]}, True, "fits"),
        ({"trials": [trial(2, 4.1)]}, False, "would not hold"),
        ({"trials": [trial(2, 1.9)], "findings": [ALIKE]}, True, "fits"),
        ({"trials": [trial(2, 2.1)], "findings": [ALIKE]}, False, "would not hold"),
        ({"trials": [trial(2.4, 0)]}, True, "fits"),
        ({"trials": [trial(2.6, 0)]}, None, "TOO SHORT"),
        ({"trials": [trial(9, 0, tail=0.01), trial(0.1, 0)]}, True, "fits"),
        ({"other_loads": tried_at({0.6: 2, 0.8: 1.34, 1.2: 1})}, True, "from 0.8 to 1.2 times its load"),
        ({"other_loads": tried_at({0.8: 1, 1.2: 1.36})}, False, "1.36. It holds only from 0.8 to 1 times"),
        ({"other_loads": tried_at({0.8: 1}), "trials": [trial(2)]}, False, "would not hold"),
        ({"other_loads": tried_at({}), "trials": [trial(2)]}, None, "LOAD IS TOO HIGH"),
        ({"doubts_about_rows": ("Rows.",)}, None, "CHECK THE ROWS"),
        ({"doubts": ("Service.",)}, None, "CHECK THE SERVICE COLUMN"),
        ({"doubts": ("Service.",), "times": Times.RECOVERED}, None, "CHECK THE RECOVERED SERVICE"),
        ({"doubts": ("Service.",), "rows": MISS}, False, "predicted mean"),
        ({"refusal": Refusal("NO.", [], None)}, False, "NO."),
    ],
)
def test_the_verdict(evidence, trusted, words):
    found = verdict(**evidence)
    assert found.trusted is trusted
    assert words in found.headline


def test_a_headline_says_no_more_than_is_known():
    assert verdict(other_loads=tried_at({0.8: 2, 1.2: 3})).headline.endswith("off by a factor of 3.")
    assert verdict(rows=[row(), row(name="mean wait")]).headline.endswith("than chance.")
    assert verdict(rows=[row(1, 1)]).headline.endswith("than chance.")


def assert_begin(sentences, beginnings):
    assert [sentence[: len(start)] for sentence, start in zip(sentences, beginnings, strict=True)] == beginnings


@pytest.mark.parametrize(
    ("evidence", "reasons"),
    [
        ({"findings": [HOLDS, SURGES, EVEN, DRIFT, ALIKE]}, ["Even.", "Drift.", "Alike."]),
        ({"findings": [HOLDS]}, []),
        ({"findings": [SURGES, ALIKE], "queue": BURSTY}, ["Alike."]),
        ({"rows": MISS}, ["No single measure"]),
        ({"rows": [row(None, 2)]}, ["No single measure"]),
        ({"rows": [row(1, 2)]}, ["The replay misses it too"]),
        ({"rows": [row(1, 2)], "gap": GAP}, ["Gap."]),
        ({"rows": MISS, "doubts": ("Service.",), "doubts_about_rows": ("Rows.",)}, ["Rows.", "Service.", "No single"]),
    ],
)
def test_the_reasons(evidence, reasons):
    assert_begin(verdict(**evidence).reasons, reasons)


PLAN = "Plan on the log's own"
BURSTS = "Fit the bursts"
PEAK = "Fit a stretch"
UNIT = "Check that the service column"


@pytest.mark.parametrize(
    ("evidence", "advice"),
    [
        ({}, []),
        ({"findings": [ALIKE]}, ["The assumptions hold only roughly"]),
        ({"rows": MISS, "findings": [HOLDS, EVEN, ALIKE]}, [PLAN]),
        ({"rows": MISS, "findings": [SURGES]}, [PLAN, BURSTS, PEAK]),
        ({"rows": MISS, "findings": [SURGES], "arguments": {"arrivals": "bursty"}}, [PLAN, PEAK]),
        ({"rows": MISS, "findings": [SURGES], "arguments": {"busiest": "1h"}}, [PLAN, BURSTS]),
        ({"rows": MISS, "arguments": {"law": "gamma"}}, [PLAN, "The gamma law"]),
        ({"gap": GAP}, ["Find out what"]),
        ({"gap": Gap([], 3)}, ["Fit again with --servers 3"]),
        ({"queue": queue(2)}, [UNIT, "If several servers"]),
        ({"queue": queue(2), "gap": GAP}, [UNIT, "If several servers"]),
        ({"queue": queue(2), "gap": Gap([], 3)}, [UNIT, "Fit again with --servers 3"]),
        ({"refusal": Refusal("NO.", [], None)}, []),
        ({"refusal": Refusal("NO.", [], 3)}, ["Fit again with --servers 3"]),
    ],
)
def test_the_advice(evidence, advice):
    assert_begin([step.words for step in verdict(**evidence).advice], advice)


def test_the_caution_that_a_model_keeps():
    assert verdict().caution is None
    assert verdict(**NOT_REPLAYED).caution is None
    assert verdict(rows=MISS).caution.endswith("plan --log.")
    assert verdict(refusal=Refusal("NO.", [], None)).caution.endswith("counts queueing as work.")


@pytest.mark.parametrize(
    ("busy", "servers", "enough", "expected"),
    [
        (100, 125, 999, [(125, 1), (105, 1), (113, 1), (150, 1), (200, 1), (300, 1)]),
        (100, 300, 113, [(300, 1), (105, 1), (113, 1)]),
        (0.49, 1, 2, [(1, 1), (1, 0.7), (2, 1)]),
        (0.51, 1, 2, [(1, 1), (2, 1)]),
    ],
)
def test_more_servers_are_tried_until_nobody_waits(busy, servers, enough, expected, monkeypatch):
    def trials(tried):
        return [trial()._replace(staffing=tried, cushion=1.1 if tried.servers >= enough else 0.9)]

    monkeypatch.setattr(staffing, "_Judge", lambda *_: SimpleNamespace(trials=trials))
    tried = [found.staffing for found in try_staffings(queue(busy, servers=servers), None, 0, None)]
    assert tried == [Staffing(*pair) for pair in expected]


def trials_of(jobs, model, speed=1.0, kinds="a", **changes):
    """Jobs of 1 s come in pairs, so that at the log's own speed the second of each waits for 1 s."""
    log = pd.DataFrame({"time": np.arange(jobs) // 2 * 4.0, "service_s": 1.0, "class": np.resize([*kinds], jobs)})
    replay = ls.fit(log, tick=0, replay=False, percentiles=(), progress=False, law="exponential").replay
    return _Judge(model, replay.varied(**changes), 0.02, lambda _: None).trials(Staffing(1, speed))


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_a_trial_has_the_figures_that_there_are_enough_jobs_for():
    mean, p90, lost = trials_of(200, queue(capacity=9), speed=2)
    assert [(t.name, t.replayed, t.cushion) for t in (mean, p90)] == [
        ("mean wait", 0.25, 0.01),
        ("p90 wait", 0.5, 0.01),
    ]
    assert mean.predicted == pytest.approx(1 / 6, rel=0.15)
    assert (lost.name, lost.replayed) == ("lost", 0)
    pooled = trials_of(100, queue(classes=2, capacity=9), kinds="ab")
    assert [(t.statistic.k, t.name, t.cushion) for t in pooled] == [
        (None, "mean wait", 0.02),
        (None, "p90 wait", 0.02),
        (None, "lost", 0.01),
    ]
    by_class = trials_of(200, queue(classes=2), kinds="ab")
    assert [(t.statistic.k, t.replayed) for t in by_class if t.name != "p90 wait"] == [(0, 0), (1, 1), (None, 0.5)]


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_a_class_with_no_waits_to_compare_is_not_tried():
    next_to_no_b = ls.PriorityQueue([ls.JobClass(rate, ls.Exponential(mean=1)) for rate in (0.5, 1e-9)], "fcfs")
    assert {t.statistic.k for t in trials_of(200, next_to_no_b, kinds="ab")} == {0, None}
    every_b_is_blocked = trials_of(200, queue(classes=2), kinds="ab", capacity=1)
    assert {t.statistic.k for t in every_b_is_blocked} == {0, None}


def test_a_miss_is_measured_in_the_deviations_of_the_controls():
    as_long_as_the_log = SimpleNamespace(_shortness=1.0)
    deviations = _Judge._deviations  # noqa: SLF001
    assert deviations(as_long_as_the_log, np.exp([-1.0, 0, 1]), math.exp(2), 0) == pytest.approx(math.sqrt(3))
    assert deviations(as_long_as_the_log, np.zeros(3), 1, 1) == math.inf


def test_the_table_of_staffings_shows_the_mean_wait_of_all_jobs():
    trials = [trial(5), trial(2, k=None), trial(7, tail=0.01, k=None)]
    table = staffing_table(queue(classes=2), trials)
    assert table["class"] == ["1", "(all)", "(all)"]
    assert [line.split() for line in str(table).splitlines() if " wait " in line] == [
        ["1", "0.5", "mean", "wait", "1", "2", "2"]
    ]
    assert "interrupted" not in table.notes[0]
    slower = staffing_table(queue(discipline="ps"), [trial(speed=0.5)])
    assert "speed" in str(slower)
    assert "interrupted" in slower.notes[0]
    assert staffing_table(queue(), []) is None


def test_a_wait_has_no_ratio_to_a_prediction_of_none():
    trials = [trial()._replace(predicted=predicted, replayed=0.5) for predicted in (0, 2)]
    assert list(staffing_table(queue(1, servers=2), trials)["ratio"]) == [None, 0.25]
