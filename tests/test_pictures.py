"""A picture states its answer, in its units, and agrees with the tables."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import lstsojourn as ls
from lstsojourn._figures import field
from lstsojourn._io.model import subject_of
from lstsojourn._planning.pictures import largest
from lstsojourn._planning.pictures.loads import load_figure
from lstsojourn._planning.pictures.tails import tail_figure
from lstsojourn._plotting import style
from lstsojourn._plotting.titles import number

EXAMPLES = Path(__file__).parent.parent / "examples"
MM1 = ls.PriorityQueue.from_rates([1], 3)
TWO = ls.PriorityQueue.from_rates([1, 1], 4)
IMPATIENT = ls.load(EXAMPLES / "impatient-callers.toml")


def title(ax):
    return " ".join(f"{ax.get_title()} {ax.get_title('left')}".split())


def words(ax):
    return [" ".join(text.get_text().split()) for text in (*ax.texts, *ax.get_legend().get_texts())]


def dots(ax):
    return [tuple(line.get_xydata()[0]) for line in ax.lines if line.get_marker() == "o"]


def height(line, x):
    return np.interp(x, *line.get_data())


@pytest.fixture
def saved(monkeypatch):
    figures = []
    monkeypatch.setattr(style, "save", lambda figure, path: figures.append(figure))
    return figures


def test_a_tail_marks_its_percentile(ax):
    MM1.sojourn(1).plot("sf", ax)
    assert title(ax) == "Tail of the sojourn time of class 1: p99 is 2.3"
    assert tuple(ax.collections[-1].get_offsets()[0]) == pytest.approx((math.log(100) / 2, 0.01), rel=1e-4)


@pytest.mark.parametrize(
    ("draw", "heading", "unit"),
    [
        (lambda ax: TWO.plot("pdf", ax), "Density of the sojourn time", "time unit"),
        (lambda ax: MM1.number_in_system(1).plot("pmf", ax), "the mean is 0.5", "(jobs)"),
        (lambda ax: TWO.plot("cdf", ax, method="simulate", budget=50_000), "simulated", "time unit"),
        (lambda ax: ls.simulate(MM1, 20_000, seed=0).plot("cdf", ax), "simulated", "time unit"),
        (lambda ax: ls.compare(MM1, ["fcfs", "lcfs"]).plot("sf", ax), "lowest p99 is 2.3, with fcfs", "time unit"),
        (lambda ax: ls.Model(MM1, time_unit="min").plot("cdf", ax), "Distribution function", "(min)"),
    ],
)
@pytest.mark.filterwarnings("ignore::lstsojourn.AccuracyWarning")
def test_a_title_and_a_unit_unless_the_user_has_a_title(draw, heading, unit):
    plain, own = Figure(figsize=(13, 4)).subplots(1, 2)
    assert heading in title(draw(plain))
    assert unit in plain.get_xlabel()
    own.set_title("Mine", loc="left")
    assert title(draw(own)) == "Mine"


def test_a_title_stays_true_as_curves_are_added(ax):
    TWO.sojourn(1).plot("sf", ax)
    TWO.sojourn(2).plot("sf", ax)
    assert title(ax) == "Tail of the sojourn time"
    TWO.waiting(2).plot("sf", ax)
    assert "sojourn" not in title(ax)
    ax.set_title("Mine")
    assert title(TWO.plot("sf", ax)) == "Mine"


def test_the_tail_of_impatient_callers_is_that_of_the_sla_table(run, saved):
    assert run("plot", EXAMPLES / "impatient-callers.toml")[0] == 0
    (ax,) = saved[0].axes
    late, lost = ls.check(IMPATIENT.queue, IMPATIENT.slas).to_dict()["slas"]
    assert ax.get_xlabel() == "waiting time t (s)"
    assert dots(ax) == [pytest.approx((late["reached"], 0.2))]
    assert height(ax.lines[0], late["reached"]) == pytest.approx(0.2)
    assert height(ax.lines[0], 20) == pytest.approx(1 - late["share_within"])
    assert {"SLA 20 s", "p80 = 38.9 s", f"lost = {100 * lost['reached']:.3g}%, SLA 3%: MISSED"} <= set(words(ax))
    assert title(ax).startswith("2 of 2 SLAs are missed")


def test_the_load_plot_of_impatient_callers(run, saved):
    assert run("plot", EXAMPLES / "impatient-callers.toml", "--kind", "load")[0] == 0
    losses, waits = saved[0].axes
    most = ls.max_load(IMPATIENT.queue, IMPATIENT.slas) * IMPATIENT.queue.load
    assert height(losses.lines[0], most) == pytest.approx(0.03)
    assert height(waits.lines[0], 1) == pytest.approx(ls.check(IMPATIENT.queue, IMPATIENT.slas)["reached"][0])
    assert {"SLA of calls: 20 s", f"largest load: {math.floor(1000 * most) / 1000}"} <= set(words(waits))
    assert waits.get_xlabel().startswith("offered load")
    assert waits.get_ylabel() == "p80 waiting time (s)"


def test_a_sweep_counts_lost_jobs_as_late_only_against_an_sla():
    table = ls.sweep(IMPATIENT.queue, [0.9, 1], percentiles=[80], time="waiting")
    served, judged = Figure().subplots(2)
    assert list(table.plot(80, served).lines[0].get_ydata()) == table["p80"]
    assert "served" in served.get_ylabel()
    assert height(table.plot(80, judged, slas=IMPATIENT.slas).lines[0], 1) == pytest.approx(38.9, abs=0.05)


@pytest.mark.parametrize(("flags", "is_marked"), [([], True), (["--capacity", "3"], False)])
def test_a_comparison_marks_an_sla_only_on_the_curves_that_it_is_about(run, saved, flags, is_marked):
    model = ["--rates", "1", "--mu", "3", "--sla", "p95 <= 2", *flags]
    assert run("compare", *model, "--disciplines", "fcfs,lcfs", "--budget", "50000", "--plot", "a.png")[0] == 0
    assert ("SLA: p95 ≤ 2 s" in words(saved[0].axes[0])) == is_marked


def test_the_largest_load_of_mm1(ax):
    """p99 is log(100) / (3 - rate)."""
    ls.sweep(MM1, [0.2, 0.9]).plot(99, ax, slas=ls.SLA(1, 99, within=math.log(100) / 1.1))
    assert "The largest load that meets the SLA is 0.633" in title(ax)
    assert ax.get_xlabel() == "load (total utilisation)"


def test_a_load_above_one_is_no_utilisation(ax):
    ls.load(EXAMPLES / "switch.toml").plot("load", ax)
    assert "offered" in ax.get_xlabel()
    assert "data is unstable" in title(ax)


def test_no_load_may_do(ax):
    assert "No load meets the SLA" in title(ls.Model(MM1, [ls.SLA(1, 99, 0.1)]).plot("load", ax))


def test_a_known_largest_load_is_used_unless_it_scales_only_some_classes(monkeypatch):
    model = ls.Model(TWO, [ls.SLA(2, "mean", 2)])
    of_all = ls.max_load(TWO, model.slas)
    of_one = ls.max_load(TWO, model.slas, classes=[1])
    expected = title(load_figure(subject_of(model), of_one).axes[0])
    monkeypatch.delattr(largest, "max_load")
    assert title(load_figure(subject_of(model), of_all).axes[0]) == expected


def test_a_simulated_largest_load_is_the_cautious_end(ax):
    model = ls.Model(MM1, [ls.SLA(1, 90, 2)])
    how = {"method": "simulate", "budget": 100_000}
    with warnings.catch_warnings(action="ignore", category=ls.AccuracyWarning):
        safe = ls.max_load(MM1, model.slas, **how).interval[0] * MM1.load
        model.plot("load", ax, **how)
    assert f"is {math.floor(1000 * safe) / 1000}" in title(ax)
    assert "simulated" in title(ax)


def test_a_simulated_tail_has_the_digits_of_its_table():
    model = ls.Model(TWO, [ls.SLA(None, 95, 3), ls.SLA(2, 90, 0.5, time="waiting")])
    subject = subject_of(model, "simulate", seed=3)
    own = ls.check(TWO, model.slas, method="simulate", seed=3)
    other = ls.check(TWO, model.slas, method="simulate", seed=4)
    for table, drawn in ((own, subject), (other, subject._replace(table=other))):
        (ax,) = tail_figure(drawn).axes
        assert [x for x, _ in dots(ax)] == table["reached"]
        assert "simulated" in title(ax)


def test_a_schedule_shows_its_worst_step(ax):
    queue = ls.PriorityQueue.from_rates([1], 1, servers=2, discipline="fcfs", schedule=ls.Schedule(5, load=[1, 3, 0.2]))
    model = ls.Model(queue, [ls.SLA(1, 90, 3.5)])
    (row,) = ls.check(queue, model.slas).to_dict()["slas"]
    model.plot("sf", ax)
    assert height(ax.lines[0], row["reached"]) == pytest.approx(0.1, rel=1e-4)
    assert f"step {row['worst_step']} " in ax.lines[0].get_label()
    steps = queue.timeline([50]).plot(Figure().add_subplot(), slas=model.slas)
    assert f"missed in {row['steps_missed']} of 3 steps" in title(steps)


@pytest.mark.parametrize(
    ("queue", "reached"),
    [
        (ls.PriorityQueue.from_rates([4], 3), "infinite (unstable)"),
        (ls.PriorityQueue.from_rates([4], 3, discipline="fcfs", capacity=2), "infinite (too many are lost)"),
    ],
)
def test_an_infinite_percentile_says_why(ax, queue, reached):
    assert f"The SLA is missed: p99 is {reached}" in title(ls.Model(queue, [ls.SLA(1, 99, 5)]).plot("sf", ax))


def test_a_fit_shows_that_it_is_not_to_be_trusted(tmp_path):
    rng = np.random.default_rng(0)
    arrivals = np.cumsum(rng.exponential(np.repeat([3, 0.7, 3], 1000)))
    log = tmp_path / "log.csv"
    log.write_text("arrival,service\n" + "".join(f"{t:.4f},{rng.exponential():.4f}\n" for t in arrivals))
    with warnings.catch_warnings(action="ignore", category=ls.FitWarning):
        fit = ls.fit(log, servers=1, law="exponential", arrivals="poisson")
    plain, own, model = Figure(figsize=(20, 4)).subplots(1, 3)
    assert title(fit.plot("sf", plain)).startswith("DO NOT TRUST")
    own.set_title("Mine")
    assert any(text.startswith("DO NOT TRUST") for text in words(fit.plot("sf", own)))
    assert "CAUTION" in title(fit.model.plot("sf", model))
    assert title(ls.Model(fit.replay, [ls.SLA(1, 99, 5)]).plot("sf", Figure().add_subplot())).endswith("replayed")


def test_long_names_wrap_and_stay_text():
    name = "$x^$ _<b> " + "a very long name " * 5
    queue = ls.PriorityQueue([ls.JobClass(1, ls.Exponential(mean=0.1), name=one) for one in (name.strip(), "_b")])
    subject = subject_of(ls.Model(queue, [ls.SLA(1, 99, 1)]))
    for figure in (tail_figure(subject), load_figure(subject)):
        figure.draw_without_rendering()
        (ax,) = figure.axes
        for part in (ax.title, ax.get_legend()):
            box = part.get_window_extent()
            assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
            assert 0 <= box.y0 < box.y1 <= figure.bbox.y1
        assert any(text.startswith(r"\$x^\$ _<b>") for text in words(ax))


def test_no_class_is_squashed_in_the_demo():
    tails = field.distributions().axes[2]
    places = [(tails.transScale + tails.transLimits).transform(dot.get_offsets()[0])[0] for dot in tails.collections]
    assert len(places) == 3
    assert min(np.diff([0, *places])) > 0.1


@settings(max_examples=60, derandomize=True)
@given(st.floats(1e-3, 1e6), st.floats(-1e-2, 1e-2).filter(lambda gap: abs(gap) > 1e-9))
def test_rounding_never_crosses_a_limit(limit, gap):
    assert (float(re.sub(",", "", number(limit * (1 + gap), limit))) > limit) == (gap > 0)
