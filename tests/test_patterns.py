"""Arrival patterns in files, commands, plans and the simulator, and everything that must refuse them."""

import json
import pickle

import numpy as np
import pytest
import sympy
from conftest import ROOT
from test_arrivals import BURSTS, CORRELATED, EXPONENTIAL, GAMMA, PACED, one_class

import lstsojourn as ls

EXAMPLE = ROOT / "examples/bursty-api.toml"
TWO_STATES = [[-1, 1], [2, -2]]
PATTERNS = [
    ls.Batches(mean=2.5),
    ls.Batches([1, 4], [3, 1]),
    BURSTS,
    ls.Modulated(TWO_STATES, [1, 3]),
    PACED,
    CORRELATED,
]


def under(pattern, **options):
    return ls.PriorityQueue([ls.JobClass(0.2, EXPONENTIAL, arrivals=pattern), ls.JobClass(0.3, EXPONENTIAL)], **options)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: ls.Bursts(peak=5, share=0.3, length=1), "peak × share is 1.5"),
        (lambda: ls.Bursts(peak=2, share=10, length=1), "share must lie"),
        (lambda: ls.Bursts(peak=2, share=0.1, length=0), "length"),
        (lambda: ls.Modulated([[-1, 1], [2, -1]], [1, 2]), "row 2 of generator sums to 1"),
        (lambda: ls.Modulated([[-1, 1], [0, 0]], [1, 2]), "falls apart: state 1 cannot be reached from state 2"),
        (lambda: ls.Modulated([[1, -1], [2, -2]], [1, 2]), "negative rate"),
        (lambda: ls.Modulated([[-1, 1]], [1, 2]), "square"),
        (lambda: ls.Modulated([[0] * 501] * 501, [1]), "500 states at most"),
        (lambda: ls.Modulated(TWO_STATES, [1, 2, 3]), "2 states, not 3"),
        (lambda: ls.Modulated(TWO_STATES, [0, 0]), "all 0"),
        (lambda: ls.Modulated(TWO_STATES, [1, -1]), "factors"),
        (lambda: ls.Modulated(TWO_STATES, {}), "at least one class"),
        (lambda: under(None, arrivals=ls.Modulated(TWO_STATES, {"video": [1, 2]})), "video"),
        (lambda: under(ls.Modulated(TWO_STATES, {"1": [1, 2]})), "queue"),
        (lambda: under(None, arrivals=ls.Batches(mean=2)), "Bursts or Modulated"),
        (lambda: under(EXPONENTIAL), r"Renewal\(law\)"),
        (lambda: ls.Batches([0, 1]), "batch size"),
        (lambda: ls.Batches([2.5]), "batch size"),
        (lambda: ls.Batches(4), r"Batches\(\[4\]\)"),
        (lambda: ls.Batches(mean=0.5), "from 1 to"),
        (lambda: ls.Batches([1, 2], [1]), "weights"),
        (lambda: ls.Batches([1, 2], [0, 0]), "all 0"),
        (lambda: ls.Batches([2], mean=2), "either"),
        (lambda: ls.MAP([[-1]], [[2]]), r"d0 \+ d1 sums to 1"),
        (lambda: ls.MAP(TWO_STATES, [[0, 0], [0, 0]]), "at least one that is positive"),
        (lambda: ls.MAP(TWO_STATES, [[1]]), "one size"),
        (lambda: ls.Renewal(ls.Lomax(0.9, 1)), "finite"),
        (lambda: ls.Renewal(ls.Moments(1, 2)), "whole law"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(ls.ModelError, match=cause):
        build()


@pytest.mark.parametrize("pattern", [ls.Batches(mean=2), BURSTS, PACED])
@pytest.mark.parametrize(
    "ask",
    [
        lambda queue: queue.number_in_system(2),
        lambda queue: queue.number_waiting(),
        lambda queue: queue.sojourn(2, ahead=1),
        lambda queue: ls.approximations.snyder_stewart(queue, 2),
        lambda queue: ls.approximations.reduced_work_rate(queue, 2),
        lambda queue: ls.approximations.busy_period_moments(queue, 2),
        lambda queue: ls.approximations.completion_moments(queue, 2),
    ],
)
def test_what_assumes_poisson_arrivals_says_so(pattern, ask):
    with pytest.raises(ls.ModelError, match="Poisson"):
        ask(under(pattern))


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: under(BURSTS).busy_period(2), "busy_period is offered for Poisson"),
        (lambda: under(BURSTS).sojourn(2).using(dps=30).cdf(1), "doubles only"),
        (lambda: ls.symbolic.transform(under(BURSTS).sojourn(2)), "no formula"),
        (lambda: one_class(0.5, ls.Moments(1, 3), BURSTS).sojourn(), "do not fix even a mean"),
        (lambda: under(ls.Renewal(ls.Lognormal(mean=1, scv=2))).sojourn(2), "not of a phase-type law.*simulate"),
        (lambda: under(ls.Renewal(ls.Erlang(65, mean=1))).sojourn(2), "65 phases together, and the limit is 64"),
        (lambda: under(ls.Batches(mean=2), servers=2).sojourn(2), "no exact answer"),
        (lambda: under(None, arrivals=BURSTS, servers=2).sojourn(2), "no exact answer"),
        (lambda: ls.simulate(under(ls.Bursts(peak=2, share=0.1, length=1e-9)), 1000), "changes too often"),
        (lambda: ls.simulate(under(ls.MAP([[-1e5, 1e5], [1e5, -1e5 - 1]], [[0, 0], [0, 1]])), 1000), "1,000 moves"),
        (
            lambda: ls.simulate(
                ls.PriorityQueue([ls.JobClass(0.2, GAMMA, arrivals=ls.Renewal(ls.Deterministic(1)))] * 2), 99
            ),
            "stay in step",
        ),
    ],
)
def test_what_has_no_answer_is_refused_by_cause(ask, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ask()


def test_an_overloaded_level_of_several_blocking_classes_is_not_guessed():
    classes = [
        ls.JobClass(0.2, GAMMA, priority=1),
        *(ls.JobClass(0.6, law, priority=2) for law in (GAMMA, EXPONENTIAL)),
    ]
    with pytest.raises(ls.ModelError, match="share an overloaded level"):
        ls.PriorityQueue(classes, "non-preemptive", arrivals=BURSTS).sojourn(1)


def test_batches_have_a_formula():
    formula = ls.symbolic.transform(one_class(0.5, EXPONENTIAL, ls.Batches(mean=2)).sojourn())
    (s,) = formula.free_symbols
    assert sympy.simplify(formula - 1 / (1 + 4 * s)) == 0


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("pattern", PATTERNS, ids=repr)
def test_a_pattern_survives_a_file(tmp_path, pattern, suffix):
    queue = under(pattern, arrivals=ls.Modulated(TWO_STATES, {"2": [1, 0.5]}))
    ls.Model(queue, time_unit="ms").save(path := tmp_path / f"model.{suffix}")
    assert ls.load(path).queue == queue == pickle.loads(pickle.dumps(queue)) != under(pattern)
    assert ls.load(path).to_dict()["format"] == 2
    assert ls.Model(under(None)).to_dict()["format"] == 1


def test_patterns_take_units():
    def queue(arrivals):
        classes = [{"arrival_rate": "10/s", "service": {"law": "exponential", "mean": "20 ms"}}]
        return ls.Model.from_dict({"time_unit": "ms", "arrivals": arrivals, "class": classes}).queue

    bursts = queue({"pattern": "bursts", "peak": 3, "share": 0.25, "length": "2 s"})
    assert bursts.arrivals == ls.Bursts(peak=3, share=0.25, length=2000)
    generator = [["-10/min", "10/min"], ["0.5/s", "-0.5/s"]]
    same = queue({"pattern": "modulated", "generator": generator, "factors": [1, 9]})
    assert same.sojourn().ppf(0.99) == pytest.approx(bursts.sojourn().ppf(0.99), rel=1e-9)


@pytest.mark.parametrize(
    ("arrivals", "cause"),
    [
        ('{ pattern = "burst" }', "bursts"),
        ('{ pattern = "bursts", peak = 2, share = 0.1 }', "length"),
        ('{ pattern = "bursts", peak = "2 s", share = 0.1, length = 1 }', "peak"),
        ('{ pattern = "batches", mean = 2, size = 3 }', "size"),
        ('"bursts"', "pattern"),
    ],
)
def test_a_bad_pattern_in_a_file_names_its_key(run, tmp_path, arrivals, cause):
    text = f'[[class]]\narrival_rate = 0.5\nservice = {{ law = "exponential", mean = 1 }}\narrivals = {arrivals}\n'
    (path := tmp_path / "model.toml").write_text(text)
    status, _, complaint = run("report", path)
    assert status == 2
    assert cause in complaint


def test_the_command_line_keeps_the_pattern(run):
    queue = ls.load(EXAMPLE).queue
    for flags, discipline in (([], "non-preemptive"), (["--discipline", "fcfs"], "fcfs")):
        report = json.loads(run("report", EXAMPLE, "--json", *flags)[1])
        wanted = ls.PriorityQueue(queue.classes, discipline, arrivals=queue.arrivals).sojourn("lookup").mean()
        assert report["classes"][0]["mean"] == pytest.approx(wanted)
        assert report["classes"][0]["mean_number"] == pytest.approx(0.03 * wanted)


def test_more_load_keeps_the_length_of_bursts_and_the_size_of_batches():
    def queue(factor=1, speed=1):
        classes = [ls.JobClass(0.2 * factor, ls.Gamma(2, mean=1 / speed), arrivals=a) for a in (ls.Batches([2]), PACED)]
        return ls.PriorityQueue(classes, arrivals=BURSTS)

    sla = ls.SLA(2, 95, 12)
    assert queue(factor=float(ls.max_load(queue(), sla))).sojourn(2).ppf(0.95) == pytest.approx(12, rel=1e-5)
    assert queue(speed=float(ls.min_speed(queue(), sla))).sojourn(2).ppf(0.95) == pytest.approx(12, rel=1e-5)
    assert ls.sweep(queue(), [0.6]).rows[-1][2] == pytest.approx(queue(factor=1.5).sojourn(2).mean())


def test_the_best_order_keeps_the_pattern():
    ordered = ls.best_order(under(PACED, arrivals=BURSTS), ls.SLA(2, 99, 12))
    assert [c.arrivals for c in ordered.classes] == [None, PACED]
    assert ordered.arrivals == BURSTS


def test_beyond_the_limit_on_phases_a_summary_is_simulated():
    queue = one_class(0.5, EXPONENTIAL, ls.Renewal(ls.Deterministic(1)))
    many = one_class(0.5, EXPONENTIAL, ls.Renewal(ls.Erlang(1000, mean=1)))
    for paced in (queue, many):
        summary = paced.summary(budget=300_000, seed=1)
        assert summary.method == "simulate"
        assert summary.to_dict()["classes"][0]["mean"] == pytest.approx(1 / (1 - 0.2031879), rel=0.01)  # D/M/1


def wait_in_a_chain(silent, batches, servers, most=150):
    """Return the mean wait for exponential servers of rate 1, from the chain of the number of jobs and the phase."""
    phases, jobs = np.eye(len(silent)), np.arange(most)
    moves = np.kron(np.eye(most), silent) + np.kron(np.diag(np.minimum(jobs[1:], servers), -1), phases)
    moves += sum(np.kron(np.eye(most, k=size), rates) for size, rates in batches.items())
    shares = (
        np.linalg.solve((moves - np.diag(moves.sum(axis=1)) + 1).T, np.ones(len(moves))).reshape(most, -1).sum(axis=1)
    )
    return shares @ (jobs - servers).clip(0) / (shares @ np.minimum(jobs, servers))


@pytest.mark.parametrize(
    ("pattern", "silent", "batches"),
    [
        (ls.Batches([1, 5]), [[0]], {1: [[0.2]], 5: [[0.2]]}),
        (BURSTS, [[0, 1 / 32], [1 / 8, 0]], {1: np.diag([0.9, 2.4])}),
        (ls.Renewal(ls.Erlang(2, mean=9)), [[0, 2.4], [0, 0]], {1: [[0, 0], [2.4, 0]]}),
        (ls.MAP([[-5, 1], [0, -1]], [[4, 0], [0.5, 0.5]]), [[0, 0.6], [0, 0]], {1: [[2.4, 0], [0.3, 0.3]]}),
    ],
)
def test_the_simulator_takes_a_pattern_on_several_servers(pattern, silent, batches):
    run = ls.simulate(one_class(1.2, EXPONENTIAL, pattern, servers=2), 400_000, seed=3)
    _, low, high = run.interval(time="waiting", confidence=0.9999)
    assert low < wait_in_a_chain(np.array(silent, float), batches, 2) < high < 1.3 * low


def test_a_run_with_few_bursts_is_not_trusted():
    queue = one_class(0.3, EXPONENTIAL, ls.Bursts(peak=3, share=0.02, length=500))
    with pytest.warns(ls.AccuracyWarning):
        ls.simulate(queue, 20_000, seed=0).interval()
