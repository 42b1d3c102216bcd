"""Slopes of aging that meet SLAs, and orders that count lost work."""

import itertools
import json
import math

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._planning.minimax import Goal, minimax

TRIAGE = ROOT / "examples" / "triage.toml"
TARGETS = [ls.SLA(1, 90, 60, time="waiting"), ls.SLA(2, 85, 120, time="waiting")]
LAW = ls.Exponential(mean=1)


def triage(discipline):
    return ls.PriorityQueue.from_rates([0.04, 0.04], 0.1, discipline)


def aged(slopes, rates, laws, **options):
    classes = [ls.JobClass(rate, law, aging=slope) for rate, law, slope in zip(rates, laws, slopes, strict=True)]
    return ls.PriorityQueue(classes, "accumulating", **options)


def slopes_of(queue):
    return [member.aging for member in queue.classes]


def test_minimax_finds_the_centre_of_the_smallest_circle():
    corners = np.array([[-3, 1], [5, 1], [1, 9], [1, 2]])
    centre = minimax(lambda x: np.hypot(*(corners - x).T), np.array([-8.0, 7.0]), Goal(10, 1e-4, lambda _: 1e-6))
    assert centre == pytest.approx([1, 4], abs=1e-3)


def test_minimax_stays_within_its_bound():
    assert minimax(lambda x: -x, np.zeros(1), Goal(3, 0.01, lambda _: 1e-6)) == pytest.approx([3])


@pytest.mark.parametrize("discipline", ["fcfs", "preemptive", "non-preemptive", "accumulating"])
def test_aging_meets_the_targets_that_no_order_does(discipline):
    assert not ls.check(triage("fcfs"), TARGETS)
    with pytest.raises(ls.InfeasibleError):
        ls.best_order(triage("non-preemptive"), TARGETS)
    best = ls.best_aging(triage(discipline), TARGETS)
    assert best.discipline == "accumulating"
    assert slopes_of(best) == [1, pytest.approx(0.29, abs=0.02)]
    assert ls.check(best, TARGETS)


def test_mean_waits_give_the_ratio_that_kleinrocks_formula_does():
    # With b = 0.4, the second class waits 40 / (1 - 0.4 (1 - b)), and the conservation law gives the first the rest.
    second = 40 / (1 - 0.4 * 0.6)
    slas = [ls.SLA(k, "mean", 1.001 * wait, time="waiting") for k, wait in [(1, 80 - second), (2, second)]]
    assert slopes_of(ls.best_aging(triage("fcfs"), slas)) == [1, 0.4]


@settings(max_examples=5)
@given(st.lists(st.floats(-2.5, 2.5), min_size=3, max_size=4), st.floats(0.5, 0.95))
def test_targets_that_some_slopes_barely_meet_are_met(logs, load):
    laws = [LAW, ls.Erlang(2, mean=2), ls.Gamma(0.5, mean=0.5), LAW][: len(logs)]
    rates = [load / len(logs) / law.mean() for law in laws]
    known = aged(np.exp(logs), rates, laws)
    slas = [ls.SLA(k, 95, 1.002 * known.sojourn(k).ppf(0.95)) for k in range(1, len(logs) + 1)]
    assert ls.check(ls.best_aging(aged([1] * len(logs), rates, laws), slas), slas)


def test_targets_that_break_the_conservation_law_name_the_nearest_slopes():
    slas = [ls.SLA(1, "mean", 39, time="waiting"), ls.SLA(2, "mean", 39, time="waiting")]
    with pytest.raises(ls.InfeasibleError, match=r"best slopes .*\(1 for class 1, 1 for class 2\).* mean is 40"):
        ls.best_aging(triage("fcfs"), slas)


@pytest.mark.parametrize(("within", "slope"), [(9.1, 1), (2.9, 0.1), (1.8, 0.01), (1.7, 0)])
def test_a_class_with_no_sla_ages_as_fast_as_the_others_allow(within, slope):
    # The first waits 9 (1 - 0.45 (1 - b) / (1 - 0.45 (1 - b))): 9 at b = 1, 2.874 at 0.1, 1.77 at 0.01, and 1.636 at 0.
    queue = ls.PriorityQueue.from_rates([0.45, 0.45], 1, "fcfs")
    assert slopes_of(ls.best_aging(queue, ls.SLA(1, "mean", within, time="waiting"))) == [1, slope]


def test_under_overload_only_a_class_that_never_ages_lets_the_others_keep_up():
    queue = ls.PriorityQueue.from_rates([0.7, 0.5], 1, "fcfs")
    assert slopes_of(ls.best_aging(queue, ls.SLA(2, 99, 30))) == [0, 1]
    with pytest.raises(ls.InfeasibleError, match="unstable"):
        ls.best_aging(queue, [ls.SLA(1, 99, 30), ls.SLA(2, 99, 30)])


def test_an_sla_on_all_classes_favours_the_short_jobs():
    queue = ls.PriorityQueue([ls.JobClass(0.1, ls.Exponential(mean=4)), ls.JobClass(0.4, LAW)], "fcfs")
    sla = ls.SLA(None, "mean", 0.8 * queue.sojourn().mean())
    best = ls.best_aging(queue, sla)
    assert ls.check(best, sla)
    assert best.classes[0].aging < best.classes[1].aging


def test_simulated_slopes_hold_in_the_exact_model():
    rates = [1.2, 1.2]
    known = aged([1, 0.15], rates, [LAW, LAW], servers=3)
    slas = [ls.SLA(k, 90, 1.1 * known.waiting(k).ppf(0.9), time="waiting") for k in (1, 2)]
    start = aged([1, 1], rates, [LAW, LAW], servers=3)
    assert not ls.check(start, slas)
    assert ls.check(ls.best_aging(start, slas, method="simulate"), slas, method="exact")


def test_best_order_points_an_aging_queue_to_best_aging():
    with pytest.raises(ls.ModelError, match="best_aging"):
        ls.best_order(triage("accumulating"), TARGETS)


@pytest.mark.parametrize("flags", [[], ["--discipline", "fcfs"], ["--aging", "1,1"]])
def test_plan_offers_aging_where_no_order_will_do(run, flags):
    status, out, _ = run("plan", TRIAGE, *flags, "--json")
    offer = json.loads(out)["best_aging"]
    assert status == 0
    assert offer["method"] == "exact"
    slopes = ",".join(str(offer["value"][name]) for name in ("urgent", "routine"))
    assert run("check", TRIAGE, "--aging", slopes)[0] == 0
    assert run("check", TRIAGE, *flags)[0] == 1


@pytest.mark.parametrize("discipline", ["fcfs", "non-preemptive", "preemptive"])
def test_plan_offers_aging_where_one_class_pulls_against_all_jobs(run, discipline):
    model = ["--rates", "0.04,0.04", "--mu", 0.1, "--sla", "1: wait p90 <= 60", "--sla", "wait p95 <= 155"]
    assert run("check", *model, "--discipline", discipline)[0] == 1
    slopes = json.loads(run("plan", *model, "--discipline", discipline, "--json")[1])["best_aging"]["value"]
    assert run("check", *model, "--aging", f"{slopes['1']},{slopes['2']}")[0] == 0


def test_plan_is_silent_on_aging_where_an_order_will_do_or_no_slopes_will(run):
    model = ["plan", "--rates", "0.04,0.04", "--mu", 0.1, "--discipline", "non-preemptive", "--find", "order"]
    assert "Aging" not in run(*model, "--sla", "1: p90 <= 900", "--sla", "2: p90 <= 900")[1]
    assert "Aging" not in run(*model, "--sla", "1: p90 <= 60", "--sla", "2: p90 <= 60")[1]


def test_a_plan_points_to_other_changes_only_if_it_does_not_show_them(run):
    assert "Another change" not in " ".join(run("plan", TRIAGE)[1].split())
    assert "Another change" in " ".join(run("plan", TRIAGE, "--find", "order")[1].split())


def test_aging_that_is_asked_for_and_infeasible_fails_the_command(run):
    status, out, _ = run("plan", TRIAGE, "--find", "aging", "--sla", "routine: wait p85 <= 60", "--csv")
    assert status == 1
    assert "Infeasible" in out
    assert '"urgent: 1, routine: 0.' in run("plan", TRIAGE, "--find", "aging", "--csv")[1]


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--aging", "1"], "--aging: give one value for each of the 2 classes"),
        (["--aging", "1,-2"], "aging"),
        (["--aging", "1,2", "--discipline", "fcfs"], "fcfs would ignore"),
        (["--on-preemption", "again"], "--on-preemption"),
    ],
)
def test_bad_flags_name_their_cause(run, flags, complaint):
    status, _, err = run("report", TRIAGE, *flags)
    assert status == 2
    assert complaint in err


def test_a_new_discipline_drops_the_slopes(run, tmp_path):
    path = tmp_path / "aged.toml"
    ls.Model(aged([1, 0.3], [0.4, 0.4], [LAW, LAW])).save(path)
    rows = json.loads(run("report", path, "--discipline", "fcfs", "--json")[1])["classes"]
    assert [row["mean"] for row in rows] == pytest.approx([5, 5])


def test_the_flag_for_restarts_reaches_every_class(run):
    flags = ["--rates", "0.2,0.1", "--mu", 1, "--on-preemption", "repeat", "--json"]
    rows = json.loads(run("report", *flags)[1])["classes"]
    assert rows[1]["load"] == pytest.approx(0.1 / (1 - 0.2))


def spot(rule):
    """The c-mu rule would put the long jobs last, where they never finish."""
    long = ls.JobClass(0.05, ls.Lognormal(mean=3, scv=1), name="long", on_preemption=rule)
    return ls.PriorityQueue([long, ls.JobClass(0.4, LAW, name="short")])


def test_the_cheapest_order_counts_lost_work():
    assert ls.best_order(spot("resume")).names == ("short", "long")
    assert ls.best_order(spot("repeat")).names == ("long", "short")


def test_the_cheapest_order_of_five_classes_is_no_worse_than_any_one_swap():
    sizes = [3, 0.5, 2, 1, 4]
    classes = [ls.JobClass(0.08 / x, ls.Deterministic(x), name=str(x), on_preemption="repeat") for x in sizes]
    best = ls.best_order(ls.PriorityQueue(classes))

    def cost(order):
        queue = ls.PriorityQueue(order)
        return math.fsum(member.arrival_rate * queue.sojourn(member.name).mean() for member in order)

    found = list(best.classes)
    for i, j in itertools.pairwise(range(5)):
        assert cost(found) <= cost([*found[:i], found[j], found[i], *found[j + 1 :]])


def test_tables_say_the_slopes_and_that_equal_ones_give_no_priority(run):
    assert "The slopes are 1, 0.3." in run("report", TRIAGE, "--aging", "1,0.3")[1]
    assert "<th>aging</th>" in triage("accumulating")._repr_html_()
    assert "accumulating: All slopes are equal" in str(ls.compare(triage("preemptive"), ["fcfs", "accumulating"]))


def test_a_refusal_names_only_the_solvers_of_its_own_discipline():
    with pytest.raises(ls.ModelError, match="accumulating") as refusal:
        aged([1, 2], [0.1, 0.1], [LAW, LAW], arrivals=ls.Bursts(peak=2, share=0.1, length=5)).sojourn(1)
    assert "lcfs" not in str(refusal.value)


def test_a_roster_says_that_its_occupancy_leaves_out_lost_work_and_refuses_to_limit_it():
    classes = [ls.JobClass(1, LAW), ls.JobClass(1, ls.Deterministic(1), on_preemption="repeat")]
    day = ls.PriorityQueue(classes, schedule=ls.Schedule(50, load=[1]))
    with pytest.raises(ls.ModelError, match="max_occupancy cannot be held"):
        ls.staff(day, ls.SLA(2, 80, 3), max_occupancy=0.8)
    assert "leaves out the work that restarts lose" in " ".join(ls.staff(day, ls.SLA(2, 80, 3), budget=50_000).notes)


def test_a_comparison_warns_of_a_class_that_is_stable_only_in_practice():
    classes = [ls.JobClass(1, LAW), ls.JobClass(1, ls.Lognormal(mean=1, scv=1), on_preemption="repeat")]
    with pytest.warns(ls.AccuracyWarning, match="Strictly"):
        ls.compare(ls.PriorityQueue(classes, servers=40), ["preemptive"], percentiles=[50], budget=150_000)


def test_an_order_that_starves_a_class_says_so(run):
    out = run("plan", "--rates", "0.6,0.6", "--mu", 1, "--sla", "2: p90 <= 10", "--find", "order")[1]
    assert "unstable: 1" in " ".join(out.split())
