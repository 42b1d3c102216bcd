"""The law of a histogram, against SciPy, a mixture of uniform laws, and Pollaczek and Khinchine."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lstsojourn as ls

EDGES = [0.1, 0.5, 1, 1.25, 3]
COUNTS = [6, 0, 3, 1]
LAW = ls.Histogram(EDGES, COUNTS)
TWIN = ls.Mixture([ls.Uniform(0.1, 0.5), ls.Uniform(1, 1.25), ls.Uniform(1.25, 3)], [0.6, 0.3, 0.1])
TIMES = np.random.default_rng(1).lognormal(0, 0.8, 50_000)
MANY = np.histogram(TIMES, 3000)[::-1]
WIDENING = np.histogram(TIMES, np.geomspace(0.01, 50, 400))[::-1]
M = ls.Exponential(mean=1)


def transform(edges, counts, s):
    z = np.outer(s, np.diff(edges))
    return (np.exp(-np.outer(s, edges[:-1])) * -np.expm1(-z) / z) @ counts / np.sum(counts)


@pytest.mark.parametrize(("edges", "counts"), [(EDGES, COUNTS), MANY, WIDENING, ([1, 2, 3], [0, 4])])
def test_against_scipy_and_pollaczek_and_khinchine(edges, counts):
    law = ls.Histogram(edges, counts)
    twin = stats.rv_histogram((counts, edges), density=False)
    t = np.linspace(0.013, 40, 777)
    for function in ("pdf", "cdf", "sf"):
        assert getattr(law, function)(t) == pytest.approx(getattr(twin, function)(t), abs=1e-12)
    levels = np.array([0.0123, 0.4567, 0.98765])
    assert law.ppf(levels) == pytest.approx(twin.ppf(levels), rel=1e-10)
    assert [law.moment(n) for n in (1, 2, 3)] == pytest.approx([twin.moment(n) for n in (1, 2, 3)], rel=1e-9)
    assert stats.kstest(law.rvs(2000, 1), twin.cdf).pvalue > 0.01
    s = np.array([1e-9, 0.01, 1 + 1j, 3 + 50j, 0.1 + 900j, -0.05, 40])
    assert law.lst(s) == pytest.approx(transform(edges, counts, s), abs=1e-13)
    rate = 0.8 / twin.mean()
    wait = ls.PriorityQueue([ls.JobClass(rate, law)]).waiting()
    assert wait.mean() == pytest.approx(rate * twin.moment(2) / 2 / 0.2, rel=1e-9)
    s = s[1:5]
    assert wait.lst(s) == pytest.approx(0.2 * s / (s - rate * (1 - transform(edges, counts, s))), abs=1e-10)


def test_thousands_of_equal_bins_queue_as_one_uniform_law():
    many, one = (
        ls.PriorityQueue([ls.JobClass(0.3, law)] * 2).sojourn(2).sf([0.7, 1.9, 5, 20])
        for law in (ls.Histogram(np.linspace(0, 2, 4001), np.ones(4000)), ls.Uniform(0, 2))
    )
    assert many == pytest.approx(one, abs=1e-8)


@pytest.mark.parametrize(
    "build",
    [
        lambda law: ls.PriorityQueue([ls.JobClass(0.4, law)] * 2, "preemptive"),
        lambda law: ls.PriorityQueue([ls.JobClass(0.4, law)] * 2, "lcfs"),
        lambda law: ls.PriorityQueue([ls.JobClass(0.4, law, aging=a) for a in (2, 1)], "accumulating"),
        lambda law: ls.PriorityQueue([ls.JobClass(0.3, M)] * 2, vacation=law),
        lambda law: ls.PriorityQueue([ls.JobClass(0.4, law)] * 2, "fcfs", capacity=4),
        lambda law: ls.PriorityQueue([ls.JobClass(0.6, M, patience=law)] * 2, "fcfs"),
        lambda law: ls.PriorityQueue([ls.JobClass(0.1, M), ls.JobClass(0.3, law, on_preemption="repeat")]),
    ],
)
def test_a_queue_is_that_of_the_mixture(build):
    found, expected = (build(law).sojourn(2).sf([0.8, 2.2, 7.1]) for law in (LAW, TWIN))
    assert found == pytest.approx(expected, abs=2e-8)


def test_a_patience_with_thousands_of_bins():
    many, one = (
        ls.PriorityQueue([ls.JobClass(1, M, patience=law)], "fcfs").outcomes().abandoned
        for law in (ls.Histogram(np.linspace(0, 2, 6001), np.arange(6000) % 2 + 1), ls.Uniform(0, 2))
    )
    assert many == pytest.approx(one, rel=2e-4)  # the teeth move the mean patience by a sixth of a bin


def test_sizes_from_many_bins_decide_who_goes_first():
    many, one = (
        ls.PriorityQueue([ls.JobClass(0.5, law)], "sjf").waiting().estimate("sf", [0.7, 1.3])
        for law in (ls.Histogram(np.linspace(0, 2, 9), np.ones(8)), ls.Uniform(0, 2))
    )
    assert (abs(many.value - one.value) <= many.error).all()


def test_the_edge_of_a_bin_is_a_kink_under_srpt():
    edges = [0, 0.3, 0.5, 1, 1.2, 2, 2.5]
    law = ls.Histogram(edges, [1, 5, 2, 4, 0.5, 1])
    # From the mixture of six uniform laws, whose kinks are all followed.
    assert ls.PriorityQueue([ls.JobClass(0.6, law)], "srpt").sojourn().sf(1) == pytest.approx(0.45151894, abs=1e-4)


@pytest.mark.filterwarnings("ignore::lstsojourn.AccuracyWarning")
def test_a_wide_histogram_under_sjf_is_cheaper_to_simulate():
    law = ls.Histogram([0.01, 0.025, 0.05, 0.1, 0.25, 1, 10], [50, 300, 500, 700, 900, 990, 1000], cumulative=True)
    assert ls.PriorityQueue([ls.JobClass(2, law)], "sjf").summary([90], budget=50_000).method == "simulate"


def test_a_flat_stretch_gives_its_start():
    assert LAW.ppf([0, 0.6, 1]) == pytest.approx([0.1, 0.5, 3])
    assert LAW.isf(1e-12) == pytest.approx(3 - 1.75e-11, abs=1e-14)


def test_more_digits():
    with mpmath.workdps(30):
        found = LAW.using(dps=30).lst(2)
        assert abs(found - TWIN.using(dps=30).lst(2)) < 1e-28
    assert float(found) == pytest.approx(transform(EDGES, COUNTS, [2])[0])


@given(st.lists(st.integers(0, 50), min_size=2, max_size=30).filter(any))
def test_prometheus_buckets(counts):
    bounds = [str(i / 4) for i in range(1, len(counts))]
    law = ls.Histogram([*bounds, "+Inf"], np.cumsum(counts), cumulative=True, top=100)
    assert law.cdf(list(map(float, bounds))) == pytest.approx(np.cumsum(counts)[:-1] / sum(counts))
    assert law == ls.Histogram([*bounds, math.inf], counts, cumulative=False, top=100)
    assert (law * 3).ppf(0.777) == pytest.approx(3 * law.ppf(0.777))


def test_an_empty_open_bucket_needs_no_top():
    rates = [0.1, 0.1 + 0.2, 0.3]  # which fall by rounding alone
    assert ls.Histogram([1, 2, "+Inf"], rates, cumulative=True) == ls.Histogram([0, 1, 2], [0.1, 0.2])


def test_a_bucket_up_to_zero_is_an_atom():
    law = ls.Histogram([0, 1, 2], [1, 3, 4], cumulative=True)
    assert law.cdf([0, 0.5, 1.5]) == pytest.approx([1 / 4, 1 / 2, 7 / 8])


@pytest.mark.parametrize(
    ("edges", "counts", "options", "cause"),
    [
        ([1, 2, "+Inf"], [5, 8, 10], {"cumulative": True}, "20% of the jobs .* Give top"),
        ([1, 2, "+Inf"], [5, 8, 10], {"top": 3}, "cumulative=True"),
        ([0, 1, math.inf], [5, 8], {"top": 3}, "may be cumulative"),
        ([1, 2, 3], [5, 4, 10], {"cumulative": True}, "cannot fall"),
        ([1, 2], [5, 8], {"cumulative": "no"}, "true or false"),
        ([1, math.inf], [5, 8], {"cumulative": True, "top": 1}, "must be above 1"),
        ([0, 1], [5], {"top": 3}, "leave out top"),
        (["1", "10", "2"], [1, 2, 3], {"cumulative": True}, "must rise"),
        ([0, 1, 1], [1, 2], {}, "must rise"),
        ([0, 0, 0], [1, 2], {"cumulative": False}, "must rise"),
        ([-1, 1], [1], {}, "not negative"),
        ([0, math.inf, 1], [1, 1], {}, "finite"),
        ([0, 1], [math.nan], {}, "finite"),
        ([0, 1], [0], {}, "all 0"),
        ([0, 1], [1, 2, 3], {}, "need 4 edges"),
        ([], [], {}, "at least one"),
    ],
)
def test_refusals(edges, counts, options, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ls.Histogram(edges, counts, **options)


def test_a_file_takes_units_and_an_open_bucket():
    entry = {
        "law": "histogram",
        "edges": ["0.1 s", 500, "+Inf"],
        "counts": [6, 9, 10],
        "cumulative": True,
        "top": "2 s",
    }
    model = ls.Model.from_dict({"time_unit": "ms", "class": [{"arrival_rate": "1/s", "service": entry}]})
    assert model.queue.classes[0].service == ls.Histogram([0, 100, 500, 2000], [6, 3, 1])


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize(
    "member",
    [
        ls.JobClass(0.1, LAW),
        ls.JobClass(0.1, ls.Mixture([M, M + LAW], [0.5, 0.5])),
        ls.JobClass(0.1, M, patience=LAW),
        ls.JobClass(0.1, M, arrivals=ls.Renewal(LAW)),
    ],
)
def test_it_is_saved_as_format_3_wherever_it_is(member, suffix, tmp_path):
    model = ls.Model(ls.PriorityQueue([member]))
    assert model.to_dict()["format"] == 3
    model.save(tmp_path / f"model.{suffix}")
    assert ls.load(tmp_path / f"model.{suffix}").queue == model.queue
