"""Planning with replicas, callers and users: against closed forms, and played back through `check`."""

import json
import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import lstsojourn as ls
from lstsojourn._answers.method import answering
from lstsojourn._answers.verdicts import Verdict
from lstsojourn._planning import servers
from lstsojourn._planning.check import verdict_of
from lstsojourn._planning.counting import fewest_near, first_enough
from lstsojourn._planning.search import load_family, violations
from lstsojourn._planning.shortcuts import at_its_peak, more_load_can_help, saturation_of
from lstsojourn._queues.queue import description_of
from lstsojourn._queues.scaling import users_in, with_users

UNIT = ls.Exponential(mean=1)
P99 = ls.SLA(1, 99, within=10)
P95 = ls.SLA(1, 95, within=10)
RETRYING = ls.Caller(timeout=15, retries=2)


def service(rate, caller=None, law=UNIT, **options):
    return ls.PriorityQueue([ls.JobClass(rate, law, caller=caller)], "fcfs", **options)


def repair_shop(users, think=20, **options):
    return service(ls.Users(users, ls.Exponential(mean=think)), **options)


def late_in_repair(users, think, limit):
    """An arrival sees the chain of one user fewer, and then stays for an Erlang time. Service has a mean of 1."""
    present = np.arange(users)
    chances = special.softmax(-special.gammaln(users - present) - present * math.log(think))
    return chances @ stats.poisson.cdf(present, limit)


def most_in_repair(think, limit, tail):
    return next(users for users in range(1, 10_000) if late_in_repair(users + 1, think, limit) > tail)


def is_the_fewest(count, slas, noun="replicas"):
    fewer = count.queue._replace(**{noun: count - 1})
    return ls.check(count.queue, slas).met and not ls.check(fewer, slas).met


@given(st.integers(1, 9), st.integers(0, 400), st.integers(-5, 500), st.integers(1, 500), st.floats(0, 400))
def test_both_searches_find_the_first_allowed_number_that_is_enough(least, room, needed, guess, work):
    allowed = range(least, least + room + 1)

    def is_enough(count):
        assert count in allowed
        return count >= needed

    expected = next(filter(is_enough, allowed), None)
    assert fewest_near(guess, work, allowed, is_enough) == expected
    assert first_enough(allowed, is_enough) == expected


@given(st.floats(0.1, 500), st.floats(4.7, 50))
def test_a_random_balancer_needs_the_replicas_of_thinned_mm1_queues(rate, limit):
    needed = rate / (1 - math.log(100) / limit)
    sla = ls.SLA(1, 99, within=limit)
    if needed > 10_000:
        with pytest.raises(ls.InfeasibleError, match="any number of replicas up to 10,000"):
            ls.min_replicas(service(rate), sla)
        return
    count = ls.min_replicas(service(rate, replicas=3), sla)
    assert (count, count.queue.replicas, count.method, count.interval) == (math.ceil(needed), count, "exact", None)
    assert count.binding == (sla if count > 1 else None)


def test_a_better_balancer_needs_fewer_replicas():
    counts = [ls.min_replicas(service(4, balancer=name), P99) for name in ("random", "round-robin", "least-jobs")]
    assert counts == [8, 6, 5]
    assert (counts[-1].method, counts[-1].interval, counts[-1].queue.balancer) == ("simulate", (5, 5), "least-jobs")
    assert all(is_the_fewest(count, P99) for count in counts)
    assert "replicas" in counts[0]._repr_html_()


@pytest.mark.parametrize(("caller", "least"), [(ls.Caller(fan_out=5), 5), (ls.Caller(hedge=8, cancel=True), 2)])
def test_there_are_never_fewer_replicas_than_the_callers_need(caller, least):
    count = ls.min_replicas(service(0.01, caller, replicas=9), P99)
    assert (count, count.binding, count.interval) == (least, None, (least, least))


def test_an_sla_that_the_service_itself_breaks_takes_few_trials(monkeypatch):
    tried = []

    def noted(queue, *rest):
        tried.append(queue.replicas)
        return verdict_of(queue, *rest)

    monkeypatch.setattr(servers, "verdict_of", noted)
    with pytest.raises(ls.InfeasibleError, match="any number of replicas"):
        ls.min_replicas(service(1), ls.SLA(1, 99, within=4))
    assert [count for count in tried if count > 50] == [10_000]


def test_more_replicas_can_do_harm_where_idle_servers_take_vacations():
    """The first class waits for what is left of a vacation, which is the likelier the idler a replica is."""
    classes = [ls.JobClass(0.01, UNIT), ls.JobClass(30, UNIT)]
    queue = ls.PriorityQueue(classes, "non-preemptive", vacation=ls.Deterministic(20))
    slas = [ls.SLA(1, "mean", within=3.5, time="waiting"), ls.SLA(2, "mean", within=72, time="waiting")]
    met = [count for count in range(1, 200) if ls.check(queue._replace(replicas=count), slas).met]
    assert 1 < met[0] < met[-1] < 50
    assert ls.min_replicas(queue, slas) == met[0]
    lone = [ls.SLA(1, "mean", within=3.5, time="waiting")]
    assert ls.min_replicas(queue, lone) == 1


def test_replicas_on_a_schedule_keep_their_roster():
    queue = service(2, schedule=ls.Schedule(100, load=[1, 3, 1], servers=[1, 2, 1]))
    count = ls.min_replicas(queue, P95)
    assert count.queue.schedule == queue.schedule
    assert is_the_fewest(count, P95)


@pytest.mark.filterwarnings("ignore::lstsojourn.FitWarning")
def test_replicas_for_a_log_that_comes_like_clockwork():
    """A job of size 3.5 comes every second, so four replicas in turn never keep one waiting."""
    log = pd.DataFrame({"arrival": np.arange(400.0), "service": 3.5})
    replay = ls.fit(log, replay=False, percentiles=(), servers=4).replay._replace(servers=1, balancer="round-robin")
    count = ls.min_replicas(replay, ls.SLA(1, 99, within=3.6))
    assert (count, count.method) == (4, "replay")


def test_the_other_searches_count_for_each_replica():
    queue = service(4, replicas=10)
    spare = math.log(100) / 10
    assert ls.max_load(queue, P99) == pytest.approx((1 - spare) / 0.4, rel=1e-8)
    assert ls.min_speed(queue, P99) == pytest.approx(0.4 + spare, rel=1e-8)
    assert ls.min_servers(service(40, replicas=10), P99) == ls.min_servers(service(4), P99)
    assert ls.sweep(queue, [0.5])["mean"] == pytest.approx([2])
    assert ls.max_load(queue, P99).users is None


def test_a_timeout_does_not_relieve_the_servers():
    queue = service(0.5, ls.Caller(timeout=10))
    lost = ls.SLA(1, "lost", within=0.01)
    assert ls.max_load(queue, lost) == pytest.approx(2 * (1 - math.log(100) / 10), rel=1e-8)
    assert ls.min_speed(queue, lost) == pytest.approx(0.5 + math.log(100) / 10, rel=1e-8)
    with pytest.warns(ls.AccuracyWarning, match="loses") as drawn:  # the answered ones take 5 on average at most
        assert ls.max_load(queue, ls.SLA(1, "mean", within=6)) == pytest.approx(2, rel=1e-3)
    assert len(drawn) == 1


def test_a_faster_server_leaves_the_callers_times_alone():
    caller = ls.Caller(timeout=8, retries=1, backoff=ls.Exponential(mean=2), hedge=4, cancel=True)
    queue = service(1, caller, replicas=4, balancer="two-choices")
    speed = ls.min_speed(queue, ls.SLA(1, 90, within=3))
    assert speed.queue.classes[0].caller == caller
    for factor, is_met in ((speed.interval[1] * 1.02, True), (speed.interval[0] / 1.02, False)):
        faster = service(1, caller, ls.Exponential(rate=factor), replicas=4, balancer="two-choices")
        assert ls.check(faster, ls.SLA(1, 90, within=3)).met is is_met


def test_only_the_calls_that_are_waited_for_surely_fill_the_servers():
    def saturation(**options):
        return saturation_of(description_of(service(0.5, ls.Caller(fan_out=4, **options), replicas=4)), [0], 1)

    assert (saturation(), saturation(wait_for=1), saturation(wait_for=1, cancel=True)) == (2, 2, 8)


def test_shortcuts_are_not_taken_where_load_can_help():
    hedging = service(1, ls.Caller(hedge=1), replicas=4)
    mixed = ls.PriorityQueue([ls.JobClass(ls.Users(3, UNIT), UNIT), ls.JobClass(0.1, UNIT)])
    assert not more_load_can_help(hedging, [P99])
    assert more_load_can_help(hedging, [ls.SLA(1, 99, within=1, time="waiting")])
    assert more_load_can_help(service(0.5, ls.Caller(timeout=3)), [ls.SLA(1, "mean", within=1)])
    assert more_load_can_help(mixed, [P99])
    surges = ls.Modulated([[-1, 1], [1, -1]], [0.5, 1.5])
    assert at_its_peak(service(1, replicas=2, arrivals=surges), [P99]).load == pytest.approx(0.75)
    assert at_its_peak(service(1, replicas=2, arrivals=surges, balancer="least-jobs"), [P99]) is None


@given(st.integers(1, 300), st.floats(1, 200), st.floats(3.1, 60))
def test_the_most_users_are_those_of_machine_repair(present, think, limit):
    sla = ls.SLA(1, 95, within=limit)
    factor = ls.max_load(repair_shop(present, think), sla)
    assert factor.users == factor.queue.classes[0].users.count == most_in_repair(think, limit, 0.05)
    assert int(factor * present) == factor.users
    assert (factor.method, factor.interval, factor.binding, factor.holds_to) == ("exact", None, sla, 0)


def test_users_who_never_think_are_far_beyond_a_load_of_1():
    """Each request then waits for one of every other user."""
    factor = ls.max_load(service(ls.Users(2, ls.Deterministic(0))), ls.SLA(1, "mean", within=500.5))
    assert factor.users == 500


def test_simulated_users_surely_meet_the_slas():
    factor = ls.max_load(repair_shop(10), P95, method="simulate")
    low, high = (round(10 * end) for end in factor.interval)
    assert factor.method == "simulate"
    assert factor.users == low <= most_in_repair(20, 10, 0.05) < high <= low + 2


def test_one_search_for_users_has_one_method():
    """One replica's users are exact, and those of several are not."""
    factor = ls.max_load(repair_shop(10, replicas=2, balancer="least-jobs"), P95)
    assert factor.method == "simulate"
    assert ls.check(factor.queue, P95).met
    assert not ls.check(with_users(factor.queue, round(10 * factor.interval[1])), P95).met


def test_not_even_one_user():
    with pytest.raises(ls.InfeasibleError, match="not even for one user"):
        ls.max_load(repair_shop(10), ls.SLA(1, 95, within=2))


def test_users_below_the_only_sla_have_no_limit():
    queue = ls.PriorityQueue([ls.JobClass(0.2, UNIT), ls.JobClass(ls.Users(3, UNIT), UNIT)])
    factor = ls.max_load(queue, P95, classes=[2], budget=20_000)
    assert (factor, factor.users, factor.queue) == (math.inf, None, None)


@given(st.lists(st.integers(1, 50), min_size=1, max_size=4), st.integers(0, 300))
def test_users_are_shared_out_in_proportion(present, more):
    queue = ls.PriorityQueue([ls.JobClass(ls.Users(count, UNIT), UNIT) for count in present])
    total = len(present) + more
    counts, next_counts = (list(users_in(with_users(queue, n)).values()) for n in (total, total + 1))
    assert sum(counts) == total
    assert sorted(np.subtract(next_counts, counts)) == [0] * (len(present) - 1) + [1]
    assert list(users_in(with_users(queue, 3 * sum(present))).values()) == [3 * count for count in present]


@pytest.mark.parametrize(("users", "think", "limit"), [(10, 20, 10), (2, 1000, 900), (200, 0.5, 3)])
def test_the_speed_for_users_is_that_of_machine_repair(users, think, limit):
    speed = ls.min_speed(repair_shop(users, think), ls.SLA(1, 95, within=limit))
    expected = optimize.brentq(lambda x: late_in_repair(users, think * x, limit * x) - 0.05, 1e-4, 1e3, xtol=1e-14)
    assert speed == pytest.approx(expected, rel=1e-7)
    assert speed.queue.classes[0].users == ls.Users(users, ls.Exponential(mean=think))


@pytest.mark.filterwarnings("ignore:The run is too short")  # as so small a budget is, for most seeds
def test_users_give_way_to_a_class_that_grows_beside_them():
    """Their load would be 2 if none waited, but they leave the first class all the time that it wants."""
    queue = ls.PriorityQueue([ls.JobClass(0.1, UNIT), ls.JobClass(ls.Users(4, UNIT), UNIT)], "fcfs")
    sla = ls.SLA(1, "mean", within=8)
    factor = ls.max_load(queue, sla, classes=[1], budget=50_000)
    assert (factor.users, factor.queue.classes[1].users.count) == (None, 4)
    assert 1 < factor < 10
    assert ls.check(factor.queue, sla, budget=50_000)["reached"] == pytest.approx([8], rel=0.05)


def test_a_sweep_of_users_says_how_many_they_are():
    table = ls.sweep(repair_shop(10), [0.01, 0.5, 2], percentiles=[95])
    assert table["users"] == [1, 10, 42]
    assert [late_in_repair(n, 20, t) for n, t in zip(table["users"], table["p95"], strict=True)] == pytest.approx(
        [0.05] * 3
    )
    ax = table.plot()
    assert (ax.get_xlabel(), list(ax.lines[0].get_xdata())) == ("users", [1, 10, 42])


def test_the_cost_of_a_request_is_spread_over_its_calls():
    classes = [ls.JobClass(0.1, UNIT, caller=ls.Caller(fan_out=3)), ls.JobClass(0.1, ls.Exponential(mean=2))]
    assert ls.best_order(ls.PriorityQueue(classes, replicas=3)).names == ("2", "1")


def test_a_roster_is_for_each_replica():
    day = ls.Schedule(100, load=[1, 3, 2])
    alone = ls.staff(service(2, schedule=day), P95, max_occupancy=0.8)
    roster = ls.staff(service(10, schedule=day, replicas=5), P95, max_occupancy=0.8)
    for column in ("servers", "steady_servers"):
        assert roster[column] == alone[column]
    assert roster["occupancy"] == pytest.approx(alone["occupancy"])
    assert roster.server_time == 5 * alone.server_time
    assert "each of the 5 replicas" in " ".join(roster.notes)


def test_a_roster_for_a_fan_out_counts_every_call():
    queue = service(2, ls.Caller(fan_out=2), schedule=ls.Schedule(100, load=[1, 3]), replicas=4)
    roster = ls.staff(queue, P95, budget=100_000)
    assert np.multiply(roster["occupancy"], roster["servers"]) == pytest.approx([1, 3])
    assert ls.check(roster.queue, P95, budget=100_000).met


def test_what_has_no_meaning_is_refused_by_its_cause():
    with pytest.raises(ls.ModelError, match="that of users depends on the servers"):
        ls.staff(repair_shop(5, schedule=ls.Schedule(10, speed=[1, 2])), P95)
    with pytest.raises(ls.ModelError, match="slowdown is not computed with a caller"):
        ls.compare(service(0.5, ls.Caller(timeout=5)), ["fcfs"]).slowdown()


def collapses_in(search):
    with warnings.catch_warnings(record=True, action="always") as drawn:
        answer = search()
    return answer, sum(issubclass(warning.category, ls.CollapseWarning) for warning in drawn)


@pytest.mark.parametrize("search", [ls.max_load, ls.min_speed, ls.min_servers, ls.min_replicas])
def test_a_search_warns_once_if_its_answer_can_collapse(search):
    sla = ls.SLA(1, 90, within=2.8)
    _, warned = collapses_in(lambda: search(service(12, RETRYING, servers=20), sla, budget=50_000))
    assert warned == 1


def test_an_order_and_a_sweep_warn_once_too():
    queue = ls.PriorityQueue([ls.JobClass(12, UNIT, caller=RETRYING)], "non-preemptive", servers=20)
    assert collapses_in(lambda: ls.best_order(queue))[1] == 1
    table, warned = collapses_in(lambda: ls.sweep(queue, [0.7, 0.2, 0.6], budget=20_000))
    assert warned == 1
    assert "At a load of 0.6: This service can collapse" in " ".join(table.notes)


def test_no_warning_where_the_answer_always_recovers():
    """Fewer replicas than the answer are tried, and those can collapse."""
    count, warned = collapses_in(lambda: ls.min_replicas(service(3, RETRYING), ls.SLA(1, 90, within=3), budget=50_000))
    assert (count > 9, warned) == (True, 0)


def test_a_trial_that_tips_over_counts_as_missed():
    """The few requests that a storm answers are quick, so their mean alone would pass."""
    queue = service(0.8, ls.Caller(timeout=2, retries=3))
    sla = ls.SLA(1, "mean", within=1.9)
    with answering("auto", 0, 200_000, None) as method:
        assert verdict_of(queue, [sla], method) is Verdict.MISSED
        assert violations([sla], load_family(queue, [0]), method)(1.0).estimate > 0


def saved(tmp_path, queue, sla):
    path = tmp_path / "model.toml"
    ls.Model(queue, [sla]).save(path)
    return path


def in_one_line(text):
    return " ".join(text.split())


def test_plan_counts_replicas_and_the_servers_of_each(run, tmp_path):
    status, out, err = run("plan", saved(tmp_path, service(4, replicas=3), P99))
    assert (status, err) == (0, "")
    assert "2 servers in each of the 3 replicas are needed." in in_one_line(out)
    assert "8 replicas of 1 server are needed. The balancer is random." in in_one_line(out)
    plain = ["plan", "--rates", "4", "--mu", "1", "--sla", "p99 <= 10", "--json"]
    assert "min_replicas" not in json.loads(run(*plain)[1])
    data = json.loads(run(*plain, "--find", "replicas")[1])
    assert (data["min_replicas"]["value"], "collapse" in data) == (8, False)


def test_plan_speaks_of_users(run, tmp_path):
    path = saved(tmp_path, repair_shop(10), P95)
    most = most_in_repair(20, 10, 0.05)
    assert f"There can be {most} users, where there are 10 now." in in_one_line(run("plan", path)[1])
    answer = json.loads(run("plan", path, "--find", "load", "--json")[1])["max_load"]
    assert (answer["users"], answer["value"]) == (most, pytest.approx(most / 10))


@pytest.mark.filterwarnings("ignore:the number of servers is undecided")
def test_plan_says_what_rules_a_collapse_out(run, tmp_path):
    """Three attempts of 12 requests a second fill 36 servers."""
    path = saved(tmp_path, service(12, RETRYING, servers=20), ls.SLA(1, 90, within=2.8))
    arguments = ["plan", path, "--find", "load,servers,replicas", "--budget", "50000"]
    status, out, err = run(*arguments, "--json")
    risks = json.loads(out)["collapse"]
    assert (status, err.count("can collapse")) == (0, 1)
    assert [risk["safe_value"] for risk in risks.values()] == pytest.approx([20 / 36, 37, 2])
    assert "With 37 servers it cannot collapse." in risks["min_servers"]["notes"]
    assert "With 2 replicas it cannot collapse." in in_one_line(run(*arguments[:3], "replicas", *arguments[4:])[1])
