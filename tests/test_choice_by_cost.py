"""Under "auto", what would take far longer exactly is simulated, and says so."""

import json

import numpy as np
import pytest
from conftest import ROOT

import lstsojourn as ls
from lstsojourn._answers import reach, weighing
from lstsojourn._answers.answers import Statistic
from lstsojourn._answers.method import BUDGET, Method
from lstsojourn._answers.settings import Settings
from lstsojourn._planning.weighing import for_a_factor
from lstsojourn._queues.queue import solver_of
from lstsojourn._solvers.cost import Cost
from lstsojourn._solvers.single_server import SingleServer

EXPONENTIAL = ls.Exponential(mean=1)
UNRELATED = ls.Empirical(np.random.default_rng(1).uniform(0.1, 1.9, 20))
THREE_SIZES = ls.Empirical([0.15, 0.3, 0.9], [4, 2, 1])
AUTO = Method("auto", Settings(0, BUDGET, None, lambda _: None))
M_M_1 = ls.PriorityQueue.from_rates([0.4], 1)
P90 = ls.SLA(1, 90, within=4)
SMALL = {"budget": 2**17}


@pytest.fixture(autouse=True)
def as_if_compiled(monkeypatch):
    monkeypatch.setattr(reach, "seconds_per_job", lambda: 4e-7)


@pytest.fixture
def dear(monkeypatch):
    """Make the percentiles of one server seem dear, so that a simulation can be held against a formula."""
    monkeypatch.setattr(SingleServer, "cost", lambda *_: Cost.of_inverting(1000))


def loaded(laws, discipline="preemptive", load=0.7, caller=None, **settings):
    classes = [ls.JobClass(load / len(laws) / law.mean(), law, caller=caller) for law in laws]
    return ls.PriorityQueue(classes, discipline, **settings)


def is_simulated(queue, tails=(0.5, 0.01), budget=BUDGET, by_step=False):
    statistics = [Statistic("sojourn", k, tail) for k in range(len(queue.classes)) for tail in (None, *tails)]
    return bool(weighing.why_to_simulate([solver_of(queue)], weighing.Work(statistics, by_step=by_step), budget))


def chain(phases):
    generator = np.full((phases, phases), 1 / phases) - np.eye(phases)
    return ls.Modulated(generator, np.linspace(0.5, 1.5, phases))


def tells(words):
    return 'method="exact"' in words and "--method exact" in words


@pytest.mark.parametrize(
    "queue",
    [
        loaded([UNRELATED], "srpt"),
        loaded([UNRELATED], "las", replicas=2),
        loaded([THREE_SIZES, EXPONENTIAL, ls.Lomax(2.5, 1.5)], "ps"),
        loaded([EXPONENTIAL] * 3, arrivals=chain(64), load=0.5),
        loaded([EXPONENTIAL] * 2, "las", caller=ls.Caller(timeout=8)),
        loaded([ls.Erlang(4, mean=1)], "fcfs", load=10, servers=16),
    ],
)
def test_dear_models_are_simulated(queue):
    assert solver_of(queue).is_exact
    assert is_simulated(queue)


@pytest.mark.parametrize(
    "queue",
    [
        loaded([EXPONENTIAL, ls.Lomax(2.5, 1.5)], "ps"),
        loaded([THREE_SIZES], "ps"),
        loaded([ls.Empirical(np.arange(1, 21) / 10)], "las"),
        loaded([ls.Empirical(np.random.default_rng(1).exponential(1, 200))], "srpt"),
        loaded([EXPONENTIAL] * 2, arrivals=chain(16)),
        loaded([EXPONENTIAL] * 100),
    ],
)
def test_quick_models_stay_exact(queue):
    assert not is_simulated(queue)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_no_example_is_simulated_for_its_cost(path):
    model = ls.load(path)
    assert not is_simulated(model.queue)
    assert not (model.slas and for_a_factor(model.queue, model.slas, AUTO).why)


def test_what_a_simulation_cannot_answer_stays_exact():
    queue = loaded([UNRELATED], "srpt")
    assert not is_simulated(queue, tails=())
    assert not is_simulated(queue, tails=[1e-6])
    assert not is_simulated(queue, budget=1000)
    assert not is_simulated(loaded([UNRELATED], "srpt", load=0.995))
    assert not is_simulated(ls.PriorityQueue([*queue.classes, ls.JobClass(0, UNRELATED)], "srpt"))


def test_a_heavy_tail_that_others_wait_behind_stays_exact(dear):
    assert is_simulated(loaded([ls.Lomax(5, 4)], load=0.3))
    assert not is_simulated(loaded([ls.Lomax(1.9, 0.9)], load=0.3))


def test_a_slow_simulator_is_chosen_less_readily(monkeypatch):
    monkeypatch.setattr(reach, "seconds_per_job", lambda: 1e-4)
    assert not is_simulated(loaded([UNRELATED], "srpt"))


def test_thin_steps_stay_exact_although_the_whole_schedule_need_not():
    queue = loaded([EXPONENTIAL], "fcfs", schedule=ls.Schedule(5, load=[0.5, 1] * 2000))
    assert is_simulated(queue)
    assert not is_simulated(queue, by_step=True)


def test_a_search_is_weighed_at_the_load_where_it_will_end():
    queue = loaded([UNRELATED], "srpt", load=0.3)
    assert for_a_factor(queue, [ls.SLA(1, 99, within=12)], AUTO).name == "simulate"
    assert for_a_factor(queue, [ls.SLA(1, 99, within=5000)], AUTO).name == "auto"


def test_a_summary_says_why_and_keeps_its_exact_means(dear):
    table = M_M_1.summary([90], **SMALL)
    assert table.method == "simulate"
    assert table["p90_low"][0] < np.log(10) / 0.6 < table["p90_high"][0]
    assert table["mean"] == pytest.approx([1 / 0.6], rel=1e-12)
    assert tells(table.notes[-1])
    assert tells(table.to_dict()["why_simulated"])
    assert "--method exact" in table._repr_html_()
    assert M_M_1.summary([90], method="exact")["p90"] == pytest.approx([np.log(10) / 0.6])
    assert "why_simulated" not in M_M_1.summary([90], method="simulate", **SMALL).to_dict()
    assert M_M_1.sojourn().isf(0.1) == pytest.approx(np.log(10) / 0.6)


def test_every_table_says_why(dear):
    comparison = ls.compare(M_M_1, ["fcfs", "lcfs"], percentiles=[90], **SMALL)
    assert comparison["method"] == ["simulate", "exact"]
    assert comparison.to_dict()["why_simulated"].startswith("fcfs: ")
    for table in (ls.check(M_M_1, P90, **SMALL), ls.sweep(M_M_1, [0.3], percentiles=[90], **SMALL)):
        assert table.method == "simulate"
        assert tells(table.to_dict()["why_simulated"])


def test_a_plan_says_why(dear):
    factor = ls.max_load(M_M_1, P90, **SMALL)
    assert factor.interval[0] < (1 - np.log(10) / 4) / 0.4 < factor.interval[1]
    assert "--method exact" in factor._repr_html_()
    with pytest.warns(UserWarning, match="--method exact"):
        ls.best_order(M_M_1, [ls.SLA(1, 90, within=8)], **SMALL)


def test_a_plot_says_why(dear, ax):
    with pytest.warns(UserWarning, match="--method exact"):
        M_M_1.plot(ax=ax, **SMALL)


def test_the_command_line_says_why(dear, run):
    model = ["--rates", "0.4", "--mu", "1", "--budget", "131072"]
    plan = ["plan", *model, "--sla", "p90 <= 4", "--find", "speed"]
    for command in (["report", *model, "--percentiles", "90"], plan):
        data = json.loads(run(*command, "--json")[1])
        assert data["method"] == "simulate"
        assert tells(data["why_simulated"])
        assert tells(" ".join(run(*command)[1].split()))
        assert tells(run(*command, "--csv")[2])
