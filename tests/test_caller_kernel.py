"""Replicas, callers and users on the calendar, request by request."""

from collections import defaultdict
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from itertools import accumulate
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from callers_by_hand import Choice, Policy, Service
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from models import habits_under
from scheduled_by_hand import Station
from scipy import stats

import lstsojourn as ls
from lstsojourn._description.callers import BALANCERS
from lstsojourn._description.disciplines import discipline_names
from lstsojourn._description.outcomes import ASKED, ATTEMPTS, LOST, STAY, WASTED
from lstsojourn._queues.queue import description_of
from lstsojourn._simulation import compiling, requests, serving, supplies
from lstsojourn._simulation.jobs import ATTEMPTS_STAY, ATTEMPTS_WAIT
from lstsojourn._simulation.kernel import calling, turns
from lstsojourn._simulation.recorded import is_drawn, recorded_workload
from lstsojourn._simulation.vacations import vacations_of
from lstsojourn._simulation.workload import Seed, Workload, draw_workload

QUARTER = Fraction(1, 4)
EXPONENTIAL = ls.Exponential(mean=1)
FIXED = ls.Deterministic(1)


def served(queue, workload, **extent):
    description = description_of(queue)
    vacations = vacations_of(description, workload.seed)
    return serving.serve_requests(description, workload, vacations, lambda _: None, **extent)


def drawn(queue, count, seed=0):
    return served(queue, draw_workload(description_of(queue), count, Seed(seed, 0)), count=count)


def one_class(rate, service=EXPONENTIAL, caller=None, discipline="fcfs", **options):
    return ls.PriorityQueue([ls.JobClass(rate, service, caller=caller)], discipline, **options)


def at_times(arrivals, size=1.0, **more):
    count = len(arrivals)
    return Workload(np.array(arrivals, float), np.full(count, size), np.zeros(count, np.int32), **more)


def with_its_attempts(play):
    """Play in plain Python, and return the result with the replica, size and patience of each attempt."""
    sent = []

    def send(state, traffic, job, station, patience, send=calling.send):
        sent.append((station, state.jobs.size[job], patience))
        send(state, traffic, job, station, patience)

    with mock.patch.object(requests, "call", compiling.interpreted), mock.patch.object(calling, "send", send):
        return play(), sent


@contextmanager
def noting_new_sizes():
    """Yield the sizes with which each attempt starts again, under its number."""
    new_sizes = defaultdict(list)

    def start_over(state, job, start_over=turns.start_over):
        lost = state.jobs.lost[job]
        start_over(state, job)
        if state.jobs.lost[job] > lost:
            new_sizes[state.jobs.number[job]].append(state.jobs.size[job])

    with mock.patch.object(turns, "start_over", start_over):
        yield new_sizes


def quarters(least, most):
    return st.integers(least, most).map(lambda count: count * QUARTER)


@st.composite
def policies(draw, replicas, think):
    fan_out = draw(st.sampled_from([1, *range(1, replicas + 1)]))
    backoff = draw(st.none() | quarters(1, 3))
    return Policy(
        timeout=draw(quarters(1, 10) | st.none()),
        retries=draw(st.integers(0, 2)),
        backoff=backoff,
        growth=1 if backoff is None else draw(st.integers(1, 2)),
        hedge=draw(quarters(0, 5) | st.none()) if replicas > 1 else None,
        fan_out=fan_out,
        wait_for=draw(st.integers(1, fan_out)),
        cancel=draw(st.booleans()),
        resample=draw(st.booleans()),
        think=draw(think),
    )


def in_units(time, unit):
    return None if time is None else float(time) * unit


def class_with(policy, is_impatient, unit, **habits):
    def fixed(time):
        return None if time is None else ls.Deterministic(in_units(time, unit))

    times = {"timeout": in_units(policy.timeout, unit), "hedge": in_units(policy.hedge, unit)}
    arguments = policy._asdict() | times | {"backoff": fixed(policy.backoff)}
    think = arguments.pop("think")
    del arguments["aging"], arguments["on_preemption"]
    lengths = ls.Empirical([count / 4 * unit for count in (1, 2, 3, 5, 8)])
    rate = 1 if think is None else ls.Users(2, fixed(think))
    return ls.JobClass(
        rate, lengths, caller=ls.Caller(**arguments), patience=lengths if is_impatient else None, **habits
    )


def as_quarters(time, unit):
    return None if time == np.inf else round(time / unit * 4) * QUARTER


def figures_of(jobs, unit):
    times = [jobs.values(what, None) / unit for what in (STAY, ASKED, ATTEMPTS_STAY, ATTEMPTS_WAIT, WASTED)]
    stay, asked, stayed, waited, wasted = times
    attempts = jobs.values(ATTEMPTS, None)
    return np.column_stack([stay, jobs.fates, attempts, asked, stayed, waited, jobs.waiting / unit, wasted])


STEPS = st.lists(st.tuples(st.integers(0, 2), st.sampled_from([0, Fraction(1, 2), 1, 1, 3])), max_size=4)
ROWS = st.lists(st.tuples(quarters(0, 3), quarters(1, 8), st.integers(0, 1)), min_size=4, max_size=12)


@pytest.mark.parametrize("discipline", discipline_names())
@settings(max_examples=20)
@given(st.data(), st.integers(1, 4), st.sampled_from(BALANCERS), st.sampled_from([1, 0.1, 1 / 3, 1800.7, 1e-7]))
def test_against_exact_fractions_in_any_unit_of_time(discipline, data, replicas, balancer, unit):
    """All times are quarters of a step, so that many events fall together."""
    rules = [data.draw(policies(replicas, think)) for think in (st.none(), st.none() | quarters(1, 4))]
    habits = [data.draw(habits_under(discipline)) for _ in rules]
    rules = [rule._replace(**own) for rule, own in zip(rules, habits, strict=True)]
    is_impatient = data.draw(st.booleans())
    capacity = data.draw(st.sampled_from([None, 2, 3]))
    vacation = data.draw(st.sampled_from([None, None, 3 * QUARTER]))
    steps = [*data.draw(STEPS), (data.draw(st.integers(1, 2)), 1)]
    rows = [row for row in data.draw(ROWS) if rules[row[2]].think is None]
    assume(rows)
    if not (is_impatient or capacity):
        rules = [rule if rule.timeout else rule._replace(retries=0) for rule in rules]
    servers, speed = zip(*steps, strict=True)
    queue = ls.PriorityQueue(
        [class_with(rule, is_impatient, unit, **own) for rule, own in zip(rules, habits, strict=True)],
        discipline,
        replicas=replicas,
        balancer=balancer,
        capacity=capacity,
        vacation=vacation and ls.Deterministic(in_units(vacation, unit)),
        schedule=ls.Schedule(unit, servers=servers, speed=speed),
    )
    gaps, sizes, kinds = zip(*rows, strict=True)
    arrivals = list(accumulate(gaps))
    workload = Workload(np.array(arrivals, float) * unit, np.array(sizes, float) * unit, np.array(kinds))
    users = [] if rules[1].think is None else [(0, 1)] * 2
    count = len(rows) + 3 * len(users)
    with noting_new_sizes() as new_sizes:
        found, sent = with_its_attempts(lambda: served(queue, workload, count=count, at_once=True, keeps_visits=True))

    exact = partial(as_quarters, unit=unit)
    script = [
        Choice(replica, exact(size), exact(patience), list(map(exact, new_sizes[number])))
        for number, (replica, size, patience) in enumerate(sent)
    ]
    stations = [Station(discipline, [], steps, False, capacity, vacation) for _ in range(replicas)]
    service = Service(stations, balancer, rules, script)
    service.play(sorted([*zip(arrivals, kinds, strict=True), *users], key=lambda request: request[0]), count)
    assert found.workload.arrivals / unit == pytest.approx([request.arrival for request in service.requests])
    for figures, request in zip(figures_of(found.jobs, unit), service.requests, strict=True):
        certain = slice(-2 if request.had_a_dead_heat else None)
        assert figures[certain] == pytest.approx(np.array(service.figures_of(request), float)[certain], abs=1e-9)
    for k in range(2):
        own = [attempt for attempt in service.attempts if attempt.call.request.kind == k]
        visits = found.visits.of_class(k)
        assert np.sort(visits.arrivals) / unit == pytest.approx(sorted(float(a.sent) for a in own), abs=1e-9)
        exits = sorted(float(a.sent + service.result(a)[1]) for a in own)
        assert np.sort(visits.exits) / unit == pytest.approx(exits, abs=1e-9)


def busy_queue(balancer, discipline):
    hedged = ls.Caller(4, retries=2, backoff=EXPONENTIAL, growth=1.5, hedge=1, cancel=True, resample=True)
    classes = [
        ls.JobClass(1.5, ls.Lognormal(mean=1, scv=2), caller=hedged, patience=ls.Exponential(mean=5)),
        ls.JobClass(ls.Users(5, ls.Exponential(mean=9)), EXPONENTIAL, caller=ls.Caller(6, fan_out=3, wait_for=2)),
    ]
    return ls.PriorityQueue(classes, discipline, replicas=5, balancer=balancer, capacity=4, vacation=EXPONENTIAL)


@pytest.mark.parametrize(
    ("balancer", "discipline"), [*zip(BALANCERS, ["las", "srpt", "preemptive", "ps"], strict=True)]
)
def test_plain_python_and_small_batches_give_the_same_requests(balancer, discipline, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(supplies, "_AT_ONCE", 32)

    def seen():
        return [column.tolist() for column in drawn(busy_queue(balancer, discipline), 400).jobs]

    compiled = seen()
    monkeypatch.setattr(requests, "EVENTS_AT_ONCE", 7)
    monkeypatch.setattr(requests, "_FIRST_ROWS", 1)
    assert seen() == compiled
    monkeypatch.setattr(requests, "call", compiling.interpreted)
    assert seen() == compiled


def test_no_drawn_number_is_used_twice_or_skipped(monkeypatch):
    """A fan-out is wider than the ration here, so that a stream is topped up several times over."""
    monkeypatch.setattr(supplies, "_AT_ONCE", 4)
    queue = one_class(0.1, caller=ls.Caller(fan_out=9), replicas=9)
    _, sent = with_its_attempts(lambda: drawn(queue, 50))
    assert len({size for _, size, _ in sent}) == 450


@pytest.mark.parametrize("balancer", ["random", "two-choices", "least-jobs"])
def test_ties_are_broken_fairly_and_a_hedge_goes_elsewhere(balancer):
    queue = one_class(0.01, FIXED, ls.Caller(hedge=0.5), replicas=4, balancer=balancer)
    _, sent = with_its_attempts(lambda: served(queue, at_times(np.arange(1200) * 10)))
    firsts, hedges = np.array(sent)[:, 0].astype(int).reshape(-1, 2).T
    assert (firsts != hedges).all()
    for pairs in (4 * firsts + hedges, (4 * hedges[:-1] + firsts[1:])):
        counts = np.bincount(pairs)
        assert stats.chisquare(counts[counts > 0]).pvalue > 1e-3
        assert (counts > 0).sum() >= 12


def test_a_fan_out_draws_every_set_of_replicas_alike():
    queue = one_class(0.01, FIXED, ls.Caller(fan_out=2), replicas=4, balancer="round-robin")
    _, sent = with_its_attempts(lambda: served(queue, at_times(np.arange(1200) * 10)))
    _, counts = np.unique(np.array(sent)[:, 0].reshape(-1, 2), axis=0, return_counts=True)
    assert counts.size == 12
    assert stats.chisquare(counts).pvalue > 1e-3


def test_two_choices_among_many_replicas_meet_the_mean_field_limit():
    """Mitzenmacher's and Vvedenskaya's: a share load ** (2 ** n - 1) of the replicas has n jobs or more."""
    jobs = drawn(one_class(8000, replicas=10_000, balancer="two-choices"), 600_000).jobs
    assert jobs.sojourn[400_000:-50_000].mean() == pytest.approx(sum(0.8 ** (2**n - 2) for n in range(1, 9)), rel=0.02)


def test_least_jobs_finds_an_idle_replica_among_ten_thousand():
    jobs = drawn(one_class(9000, replicas=10_000, balancer="least-jobs"), 100_000).jobs
    assert not jobs.waiting.any()


@pytest.mark.parametrize("discipline", ["fcfs", "ps", "las"])
@pytest.mark.parametrize("unit", [0.1, 1 / 3, 1800.7, 1e-7])
def test_an_answer_at_the_very_timeout_is_in_time_late_in_a_run(discipline, unit):
    queue = one_class(0.1 / unit, ls.Deterministic(unit), ls.Caller(3 * unit), discipline)
    jobs = served(queue, at_times(np.repeat(np.arange(2000) * 1234.567 * unit, 3), unit)).jobs
    assert not jobs.fates.any()
    assert jobs.sojourn.max() == 3 * unit


def test_a_request_that_times_out_stays_for_exactly_its_timeout():
    jobs = drawn(one_class(0.7, caller=ls.Caller(2.3)), 5000).jobs
    assert set(jobs.sojourn[jobs.fates > 0]) == {2.3}


def test_a_plain_job_is_one_attempt_that_wastes_nothing():
    workload = at_times([0, 0, 0], 2.0)
    jobs = serving.serve(description_of(one_class(0.1, capacity=2)), workload, None, lambda _: None)
    found = [jobs.values(what, 0).tolist() for what in (ATTEMPTS, ASKED, WASTED, ATTEMPTS_STAY, ATTEMPTS_WAIT)]
    assert found == [[1, 1, 1], [2, 2, 2], [0, 0, 0], [2, 4, 0], [0, 2, 0]]


def test_similar_models_send_their_first_attempts_alike():
    def first_attempts(timeout):
        queue = one_class(0.2, caller=ls.Caller(timeout, retries=1, fan_out=2, resample=True), replicas=3)
        return with_its_attempts(lambda: drawn(queue, 200))[1]

    without_retries = first_attempts(1000)
    with_retries = first_attempts(1)
    assert len(with_retries) > len(without_retries) + 50
    assert [attempt for attempt in with_retries if attempt in without_retries] == without_retries


def test_another_seed_balances_the_same_jobs_otherwise():
    queue = one_class(1, replicas=2)
    first, again, other = (served(queue, at_times([0] * 50, seed=Seed(seed, 0))).jobs.waiting for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("balancer", BALANCERS)
def test_a_run_does_not_depend_on_how_far_the_others_are_followed(balancer):
    """Runs that are too short are played again for longer. Fresh numbers would then favour the quick ones."""
    caller = ls.Caller(1, retries=9, backoff=EXPONENTIAL, resample=True, fan_out=1 + (balancer == "random"))
    queue = one_class(
        ls.Users(6, EXPONENTIAL), caller=caller, replicas=3, balancer=balancer, schedule=ls.Schedule(2, speed=[1])
    )
    short = np.full(300, 3.0)
    short[-1] = 200
    mixed = short.copy()
    mixed[:-1:2] = np.resize([-1, 9], 150)
    first, second = (served(queue, at_times([]), until=until) for until in (short, mixed))
    assert 0 not in second.workload.runs
    assert (
        first.jobs.sojourn[first.workload.runs % 2 == 1].tolist()
        == second.jobs.sojourn[second.workload.runs % 2 == 1].tolist()
    )
    assert np.unique(first.workload.sizes).size == first.workload.sizes.size


def test_a_retry_after_the_record_still_meets_a_vacation():
    caller = ls.Caller(0.5, retries=1, backoff=ls.Deterministic(3.5), cancel=True)
    queue = one_class(0.01, caller=caller, vacation=ls.Deterministic(3))
    assert served(queue, at_times([1], 0.1, recorded_until=2)).jobs.values(LOST, 0) == [1]


@pytest.mark.parametrize("think", [ls.Deterministic(1e5), ls.Hyperexponential([0.9, 0.1], means=[5e4, 5.5e5])])
def test_a_million_users_ask_at_a_steady_rate_from_the_start(think):
    found = served(one_class(ls.Users(10**6, think), servers=20), at_times([]), until=np.array([2e4]))
    counts, _ = np.histogram(found.workload.arrivals, 4, (0, 2e4))
    assert counts == pytest.approx(50_000, rel=0.02)
    assert found.workload.arrivals.max() < 2e4


def test_users_and_open_classes_make_the_count_together():
    classes = [ls.JobClass(0.3, EXPONENTIAL), ls.JobClass(ls.Users(3, ls.Deterministic(0)), EXPONENTIAL)]
    workload, jobs, *_ = drawn(ls.PriorityQueue(classes), 100_000)
    assert workload.kinds.size == 100_000
    assert (np.diff(workload.arrivals) >= 0).all()
    assert np.bincount(jobs.kinds) / workload.arrivals[-1] == pytest.approx([0.3, 0.7], rel=0.02)


def test_users_are_not_served_from_a_list_of_arrivals():
    with pytest.raises(ls.ModelError, match="make their own requests"):
        serving.serve(description_of(one_class(ls.Users(3, FIXED))), at_times([0, 1]), None, lambda _: None)


def test_users_who_are_turned_away_and_never_pause_are_refused():
    with pytest.raises(ls.ModelError, match="clock stands still"):
        drawn(one_class(ls.Users(3, ls.Deterministic(0)), capacity=2), 2000)


def test_users_who_make_too_many_requests_are_refused(monkeypatch):
    monkeypatch.setattr(requests, "_MOST_REQUESTS", 100)
    with pytest.raises(ls.ModelError, match="over 100 requests"):
        served(one_class(ls.Users(3, FIXED)), at_times([]), until=np.array([1e4]))


def test_rows_are_reused_until_a_backlog_outgrows_them(monkeypatch):
    monkeypatch.setattr(requests, "_MOST_ATTEMPTS", 100)

    def storm(cancel):
        return drawn(one_class(2, FIXED, ls.Caller(0.5, retries=9, cancel=cancel), "las"), 2000).jobs

    assert storm(cancel=True).values(ATTEMPTS, None).sum() == 20_000
    with pytest.raises(ls.ModelError, match="collapsed: its backlog has passed 2,000 attempts"):
        storm(cancel=False)


def test_a_discipline_whose_ranks_cannot_be_followed_is_refused():
    description = description_of(one_class(1, discipline="sjf", replicas=2))
    with (
        mock.patch.object(type(description.discipline), "ranks", lambda _, levels, arrivals, sizes: arrivals + sizes),
        pytest.raises(ls.ModelError, match="cannot be simulated with replicas"),
    ):
        serving.serve(description, at_times([0]), None, lambda _: None)


@pytest.fixture(scope="module")
def replay():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"time": np.cumsum(rng.exponential(4, 300)), "service": rng.exponential(1, 300)})
    return ls.fit(log, discipline="fcfs").replay


def replayed_with(replay, caller, **options):
    return description_of(replay._replace(classes=[replay.classes[0]._replace(caller=caller)], **options))


@pytest.mark.parametrize(
    ("caller", "options", "by_chance"),
    [
        (None, {"replicas": 2}, True),
        (None, {"replicas": 2, "balancer": "least-jobs"}, True),
        (ls.Caller(hedge=1), {"replicas": 3, "balancer": "round-robin"}, False),
        (ls.Caller(fan_out=2), {"replicas": 3, "balancer": "round-robin"}, True),
        (ls.Caller(2, retries=1, backoff=FIXED), {}, False),
        (ls.Caller(2, retries=1, backoff=EXPONENTIAL), {}, True),
        (ls.Caller(2, retries=1, resample=True), {}, True),
        (ls.Caller(2, resample=True), {}, False),
    ],
)
def test_a_replay_is_drawn_just_if_the_seed_changes_it(replay, caller, options, by_chance):
    description = replayed_with(replay, caller, **options)
    workloads = [recorded_workload(description, description.log, Seed(0, run)) for run in range(2)]
    first, second = (serving.serve(description, workload, None, lambda _: None) for workload in workloads)
    assert is_drawn(description) == by_chance == (first.sojourn.tolist() != second.sojourn.tolist())


def test_a_replay_sends_the_logged_size_first_and_then_others_from_the_log(replay):
    description = replayed_with(replay, ls.Caller(fan_out=2), replicas=2)
    workload = recorded_workload(description, description.log, Seed(0, 0))
    _, sent = with_its_attempts(lambda: serving.serve(description, workload, None, lambda _: None))
    firsts, seconds = np.array(sent)[:, 1].reshape(-1, 2).T
    assert firsts.tolist() == description.log.sizes.tolist() != seconds.tolist()
    assert set(seconds) <= set(firsts)
