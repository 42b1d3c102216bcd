"""Snyder and Stewart's method."""

import numpy as np
import pytest
from conftest import reference
from hypothesis import given
from hypothesis import strategies as st
from models import queues
from numpy.testing import assert_allclose

import lstsojourn as ls
from lstsojourn import approximations as approx

CASES = reference("snyder_stewart")


def paper_queue(case):
    laws = map(ls.from_moments, case["service_means"], case["service_scvs"])
    return ls.PriorityQueue(list(map(ls.JobClass, case["arrival_rates"], laws)))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    queue = paper_queue(case)
    for row in case["results"]:
        exact = row["model"] == "exact"
        count = (
            queue.number_in_system(row["class"]) if exact else approx.snyder_stewart(queue, row["class"], row["model"])
        )
        assert_allclose(count.pmf(range(len(row["pmf"]))), row["pmf"], atol=1e-9, rtol=0)
        assert count.mean() == pytest.approx(row["mean"], rel=1e-8)


def test_the_tables_hold_the_reference_values():
    tables = {number: table.to_dict()["rows"] for number, table in approx.paper_tables().items()}
    for case in CASES:
        kind, *key = case["name"].split()
        for result in case["results"]:
            if kind == "two-class":
                mean, empty = (
                    [r for r in tables[n] if [r["load 1"], r["load 2"]] == list(map(float, key))] for n in (2, 3)
                )
            else:
                wanted = [int(key[0]), result["class"]]
                mean, empty = (
                    [r for r in tables[n] if [r["example"], r["class"]] == wanted] for n in (3 + wanted[1], 4)
                )
            assert (mean[0][result["model"]], empty[0][result["model"]]) == pytest.approx(
                (result["mean"], result["pmf"][0])
            )
    assert tables[5][7]["three-moment"] is None


@given(queues(disciplines=st.just("preemptive"), vacations=False))
def test_jaiswals_moments_are_the_engines(queue):
    c = len(queue.classes)
    assert approx.busy_period_moments(queue, c, 4) == pytest.approx(
        [queue.busy_period(c).moment(n) for n in range(1, 5)]
    )
    assert approx.completion_moments(queue, c) == pytest.approx([queue.completion(c).moment(n) for n in range(1, 4)])


@pytest.mark.parametrize(("model", "matched"), [("exponential", 1), ("marie", 2), ("sauer", 2), ("three-moment", 3)])
def test_a_model_matches_its_moments(model, matched):
    law = approx.fit_busy_period([2, 20, 900], model)
    assert [law.moment(n + 1) for n in range(matched)] == pytest.approx([2, 20, 900][:matched])


@pytest.mark.parametrize(
    ("model", "moments"),
    [
        ("marie", [1, 1.2]),
        ("sauer", [1, 1.9]),
        ("three-moment", [1, 2, 7]),
        ("three-moment", [1, 5, 26]),
        ("marie", [1, np.inf]),
    ],
)
def test_a_model_that_cannot_fit_says_so(model, moments):
    with pytest.raises(ls.ModelError, match="cannot fit"):
        approx.fit_busy_period(moments, model)


def test_any_phase_type_laws():
    # Breakdowns with this repair time stretch the service; the chain must then solve its own balance equations.
    service = ls.Mixture(
        [ls.Erlang(2, mean=1) + ls.Exponential(mean=0.2), ls.PhaseType([0.3, 0.7], [[-3, 1], [2, -4]])], [0.4, 0.6]
    )
    repair = ls.PhaseType([0.5, 0.5, 0], [[-2, 2, 0], [0, -3, 3], [1, 0, -4]])
    queue = ls.PriorityQueue([ls.JobClass(0.3, ls.Lognormal(mean=1, scv=1)), ls.JobClass(0.5, service)])
    count = approx.snyder_stewart(queue, 2, repair)
    assert count.R.shape == (20, 20)
    assert count.pmf(300) == pytest.approx((count.x0 @ np.linalg.matrix_power(count.R, 300)).sum(), rel=1e-9, abs=0)
    # The same system as a transform: an M/G/1 queue of completion times, whose idle machine may be under repair.
    z = np.array([0.2, 0.7, 0.99])
    s = 0.5 * (1 - z)
    u = s + 0.3 * (1 - repair.lst(s))
    spare = 1 / (1 + 0.3 * repair.mean()) - 0.5 * service.mean()
    exact = spare * u * service.lst(u) / (s - 0.5 * (1 - service.lst(u)))
    n = np.arange(2000)
    assert_allclose(count.pmf(n) @ z ** n[:, None], exact, rtol=1e-10)
    assert count.sf(7) == pytest.approx(count.pmf(n[8:]).sum())
    assert count.var() == pytest.approx(count.pmf(n) @ (n - count.mean()) ** 2)


def test_the_top_class_is_exact(field):
    assert_allclose(approx.snyder_stewart(field, 1).sf(range(20)), field.number_in_system(1).sf(range(20)), rtol=1e-9)


def test_the_reduced_work_rate_is_an_mm1_queue(field):
    assert_allclose(approx.reduced_work_rate(field, 6).sf(range(20)), 0.7 ** np.arange(1, 21), rtol=1e-9)


def test_what_the_method_cannot_take(field):
    with pytest.raises(ls.ModelError, match="from_moments"):
        approx.snyder_stewart(ls.PriorityQueue([ls.JobClass(0.1, ls.Deterministic(1))]), 1)
    with pytest.raises(ls.ModelError, match="preemptible"):
        approx.snyder_stewart(ls.PriorityQueue(field.classes, "non-preemptive"), 2)
    with pytest.raises(ls.UnstableError):
        approx.snyder_stewart(field, 6, ls.Exponential(mean=5))
