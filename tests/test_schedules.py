"""The exact solver for schedules, against closed forms, the steady solvers, and plain chains."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, optimize, sparse, special, stats
from scipy.sparse.linalg import expm_multiply
from transient import Transient

import lstsojourn as ls
from lstsojourn._queues.queue import solver_of
from lstsojourn._solvers.schedules import cycles, panels, preempted
from lstsojourn._solvers.solver import Question

TIMES = ("waiting", "sojourn")


def line(rate, step, *, mean=1, patience=None, capacity=None, pool=1, **lists):
    member = ls.JobClass(rate, ls.Exponential(mean=mean), patience=patience and ls.Exponential(rate=patience))
    return ls.PriorityQueue([member], "fcfs", servers=pool, capacity=capacity, schedule=ls.Schedule(step, **lists))


def served_by(solver, time, age):
    return solver.time(Question(time, 0)).cdf(age) * solver.outcomes(0).served


def test_the_transient_m_m_1_is_the_bessel_series():
    arrivals, t, n = 0.8, 7.5, np.arange(40)
    load, x = arrivals, 2 * t * math.sqrt(arrivals)
    j = np.arange(200)
    beyond = np.cumsum((load ** (-j / 2) * special.iv(j, x))[::-1])[::-1]
    terms = load ** (n / 2) * special.iv(n, x) + load ** ((n - 1) / 2) * special.iv(n + 1, x)
    truth = math.exp(-(1 + arrivals) * t) * (terms + (1 - load) * load**n * beyond[n + 2])
    queue = line(arrivals, 3, load=[1])  # the last step goes on
    assert queue.number_in_system(at=t).pmf(n) == pytest.approx(truth, abs=1e-12)
    assert queue.sojourn(at=t).sf(4) == pytest.approx(truth @ special.gammaincc(n + 1, 4), abs=1e-10)
    assert queue.waiting(at=t).mean() == pytest.approx(truth @ n, rel=1e-9)


def test_with_servers_to_spare_the_number_is_poisson():
    """So it is if jobs give up as fast as they are served, whatever the roster."""
    mean = 30 * (1 - math.exp(-2)) * math.exp(-1.5) + 90 * (1 - math.exp(-1.5))
    for more in ({"pool": 500}, {"servers": [40, 10], "patience": 1}):
        count = line(30, 2, load=[1, 3], **more).number_in_system(at=3.5)
        assert count.pmf(range(150)) == pytest.approx(stats.poisson(mean).pmf(range(150)), abs=1e-11)


@pytest.mark.parametrize("start", ["steady", "cycle"])
@pytest.mark.parametrize(
    "more", [{}, {"capacity": 9}, {"patience": 0.4}, {"patience": 3, "capacity": 7}, {"capacity": 5}], ids=str
)
def test_a_constant_schedule_gives_the_steady_answers(start, more):
    queue = line(4.4, 2, pool=5, load=[1, 1], start=start, **more)
    steady = ls.PriorityQueue(queue.classes, "fcfs", servers=5, capacity=queue.capacity)
    for at in (None, 0, 3.1):
        assert queue.outcomes(at=at) == pytest.approx(steady.outcomes(), abs=1e-10)
        for count in ("number_in_system", "number_waiting"):
            found = getattr(queue, count)(at=at).pmf(range(30))
            assert found == pytest.approx(getattr(steady, count)().pmf(range(30)), abs=1e-10)
        for time in TIMES:
            ours, theirs = getattr(queue, time)(at=at), getattr(steady, time)()
            t = [0, 0.01, 0.5, 3, 12]
            value, error, _ = ours.estimate("sf", t)
            assert np.all(abs(value - theirs.sf(t)) <= error + 1e-14)
            assert error.max() < 1e-8
            assert ours.pdf(t[1:]) == pytest.approx(theirs.pdf(t[1:]), abs=1e-7)
            assert ours.ppf([0.2, 0.5, 0.99]) == pytest.approx(theirs.ppf([0.2, 0.5, 0.99]), rel=1e-8)
            assert (ours.mean(), ours.var()) == pytest.approx((theirs.mean(), theirs.var()), rel=1e-8, abs=1e-10)


def test_fields_queue_from_its_steady_state(field):
    queue = ls.PriorityQueue(field.classes, schedule=ls.Schedule(0.2, load=[1, 1], start="steady"))
    for c in (1, 4, 6, None):
        for time in TIMES:
            t = [0, 0.05, 1, 5]
            assert getattr(queue, time)(c).sf(t) == pytest.approx(getattr(field, time)(c).sf(t), abs=1e-9)
    for c in (1, 4, None):
        for at in (None, 0.3):
            found = queue.number_in_system(c, at=at).pmf(range(20))
            assert found == pytest.approx(field.number_in_system(c).pmf(range(20)), abs=1e-10)


@st.composite
def small_schedules(draw):
    count = draw(st.integers(1, 4))

    def column(*values):
        return draw(st.lists(st.sampled_from(values), min_size=count, max_size=count))

    lists = {"load": column(0, 0.4, 1.5), "servers": column(0, 1, 2, 3), "speed": column(1, 1, 1, 0, 2)}
    start = draw(st.sampled_from(["empty", "steady", "cycle"]))
    assume(lists["servers"][-1] * lists["speed"][-1] and (start != "steady" or lists["servers"][0] * lists["speed"][0]))
    return lists, start, draw(st.sampled_from([0, 0.6, 3])), draw(st.sampled_from([3, 8]))


@given(small_schedules(), st.floats(0.05, 0.95), st.floats(0.05, 3))
def test_any_small_schedule_against_a_plain_chain(schedule, place, age):
    lists, start, patience, capacity = schedule
    queue = line(1, 1.25, patience=patience or None, capacity=capacity, start=start, **lists)
    chain = Transient(1.25, *lists.values(), patience=patience, capacity=capacity, start=start, room=capacity)
    t = place * 1.25 * len(queue.schedule)
    step = int(t // 1.25)
    solver = solver_of(queue)
    in_step = chain.in_step(step, age)
    for part, truth in ((solver.at(t), chain.tagged(t, age)), (solver.in_step(step), in_step)):
        assert [served_by(part, time, age) for time in TIMES] == pytest.approx(truth[:2], abs=1e-9)
    briefly = solver_of(queue._replace()).in_step(step)
    assert [briefly.share_within(time, 0, age) for time in TIMES] == pytest.approx(in_step[:2], abs=1e-9)
    assert queue.outcomes(at=t).abandoned == pytest.approx(chain.tagged(t, 60)[2], abs=1e-9)
    waiting = chain.waiting(t)
    assert queue.number_waiting(at=t).pmf(range(waiting.size)) == pytest.approx(waiting, abs=1e-10)


@pytest.mark.parametrize(
    ("servers", "patience"),
    [([5, 1, 1], 0), ([5, 1, 3], 0.3), ([4, 0, 2], 0), ([4, 0, 2], 0.3), ([2, 1, 4], 0), ([5, 3, 1], 0)],
)
def test_jobs_are_carried_through_falls_and_closings(servers, patience):
    load = [3, 0.5, 0]
    queue = line(1, 1.5, patience=patience or None, load=load, servers=servers)
    chain = Transient(1.5, load, servers, [1, 1, 1], patience=patience, room=27)
    for step in (0, 1):
        found = [served_by(solver_of(queue).in_step(step), time, 3.4) for time in TIMES]
        assert found == pytest.approx(chain.in_step(step, 3.4, nodes=10)[:2], abs=1e-9)


def test_all_jobs_are_those_of_the_steps_in_proportion():
    load = [2, 0, 0.5]
    queue = line(1, 1, load=load, servers=[1, 2, 1], speed=[1, 0.5, 2], capacity=6)
    chain = Transient(1, load, [1, 2, 1], [1, 0.5, 2], capacity=6, room=6)

    def done(age):
        return (2 * chain.in_step(0, age, 8)[1] + 0.5 * chain.in_step(2, age, 8)[1]) / 2.5

    served = queue.outcomes().served
    assert served == pytest.approx(done(30), abs=1e-9)
    assert done(queue.sojourn().ppf(0.9)) / served == pytest.approx(0.9, abs=1e-8)


def test_a_job_that_comes_before_opening_waits_for_an_atom():
    queue = line(0.5, 15, mean=4, load=[1, 1], servers=[0, 3])
    wait = queue.waiting(at=10.1)
    among_the_first = stats.poisson(0.5 * 10.1).cdf(2)
    times, masses = wait.atoms(20)
    assert (times.tolist(), masses.tolist()) == ([4.9], [pytest.approx(among_the_first, abs=1e-10)])
    assert wait.cdf([4.899, 4.9]) == pytest.approx([0, among_the_first], abs=1e-10)
    assert wait.ppf(among_the_first / 2) == pytest.approx(4.9, rel=1e-12)


def test_a_moment_has_its_own_step_however_it_is_rounded():
    queue = line(1, 0.1, load=[1] * 4, servers=[0, 0, 0, 50])
    assert queue.waiting(at=0.3).cdf(0) == pytest.approx(1, abs=1e-9)


def test_a_sojourn_is_followed_past_a_change_that_no_wait_meets():
    queue = line(1, 2.5, patience=3, capacity=3, load=[0, 0.7, 0.3], servers=[2, 3, 3], start="cycle")
    assert queue.sojourn(at=2.671708624207074).sf(6) == pytest.approx(math.exp(-6), abs=1e-9)


def test_a_stall_holds_up_the_job_in_service():
    sojourn = line(0, 1, speed=[1, 0, 0, 2]).sojourn(at=0.5)
    assert sojourn.sf([0.25, 2, 3.5]) == pytest.approx(np.exp([-0.25, -0.5, -2.5]), abs=1e-10)


def test_a_long_step_is_skipped_once_it_has_settled():
    """Seventy million events would take an hour. Times near the step's end must keep their digits too."""
    queue = line(8000, 3600, mean=0.01, load=[0.5, 1], servers=[50, 90])
    steady = ls.PriorityQueue(queue.classes, "fcfs", servers=90)
    assert queue.waiting(at=7000).sf(0.001) == pytest.approx(steady.waiting().sf(0.001), abs=1e-9)
    assert queue.timeline([99])["p99"][1] == pytest.approx(steady.sojourn().ppf(0.99), rel=1e-4)


def test_two_thousand_servers_that_fall():
    """Until the jobs beyond the new number have ended, nobody starts, so the line is that of a closed queue."""
    queue = line(1500, 10, load=[1, 0.01], servers=[2000, 700], start="steady")
    assert queue.number_waiting(at=10.2).pmf(range(20)) == pytest.approx(stats.poisson(3).pmf(range(20)), abs=1e-9)
    assert queue.number_in_system(at=10.2).mean() == pytest.approx(1500 * math.exp(-0.2) + 3, rel=1e-9)


def test_a_cycle_that_forgets_slowly():
    queue = line(0.9, 0.5, load=[0.5, 1.5], start="cycle")
    chain = Transient(0.5, [0.45, 1.35], [1, 1], [1, 1], start="cycle", room=260)
    assert queue.number_in_system(at=0.7).pmf(range(262)) == pytest.approx(chain.present(0.7), abs=1e-9)


def test_a_cycle_near_overload_states_its_error():
    value, error, _ = line(0.99, 1, load=[1, 1], start="cycle").sojourn().estimate("sf", [50, 300])
    assert np.all(abs(value - np.exp([-0.5, -3])) <= error)
    assert error.max() < 1e-8


def test_a_cycle_that_cannot_be_solved_is_refused(monkeypatch):
    monkeypatch.setattr(cycles, "_KRYLOV_VECTORS", 1)
    monkeypatch.setattr(cycles, "_MOST_ROUNDS", 2)
    with pytest.raises(ls.ModelError, match="cannot be found closely enough"):
        line(0.9, 0.5, load=[0.5, 1.5], start="cycle").sojourn(at=0)


def two_classes(start="empty"):
    classes = [ls.JobClass(0.5, ls.Exponential(mean=1), name=name) for name in "ab"]
    load = {"a": [1, 2.5, 0.6], "b": [2, 0.2, 0.4]}
    return ls.PriorityQueue(classes, schedule=ls.Schedule(2, load=load, speed=[1, 0.5, 3], start=start))


def advanced(chances, generator_in, start, end):
    for step in range(int(start // 2), int(end // 2) + 1):
        chances = expm_multiply(generator_in(step).T * (min(end, 2 * step + 2) - max(start, 2 * step)), chances)
    return chances


def walk(up, down, size):
    moves = sparse.diags_array([up, down], offsets=[1, -1], shape=(size, size)).tocsr()
    return moves - sparse.diags_array(moves.sum(axis=1))


@pytest.mark.parametrize("start", ["empty", "cycle"])
def test_preemption_while_the_higher_load_changes(start):
    size = 90
    rates = np.array([[0.5, 1, 1], [1.25, 0.1, 0.5], [0.3, 0.2, 3]])
    first = sparse.diags_array(np.eye(size)[0])
    same = sparse.eye_array(size)

    def of(step):
        return rates[step % 3 if start == "cycle" else min(step, 2)]

    def both(step):
        a, b, speed = of(step)
        own = sparse.kron(same, walk(b, 0, size)) + sparse.kron(first, walk(0, speed, size))
        return (sparse.kron(walk(a, speed, size), same) + own).tocsr()

    def ahead(step):
        a, _, speed = of(step)
        return (sparse.eye_array(size) - first) @ walk(a, speed, size)

    t = 1.5 + 6 * 70 * (start == "cycle")
    joint = advanced(np.eye(1, size**2)[0], both, 0, t).reshape(size, size)
    found = np.bincount(np.add.outer(range(size), range(size)).ravel(), joint.ravel())[:size]
    queue = two_classes(start)
    assert queue.number_in_system("b", at=t).pmf(range(size)) == pytest.approx(joint.sum(axis=0), abs=1e-7)
    for time, chances in (("waiting", found), ("sojourn", np.append(0, found[:-1]))):
        truth = advanced(chances, ahead, t, t + 4)[0]
        assert getattr(queue, time)("b", at=t).cdf(4) == pytest.approx(truth, abs=1e-7)


def test_the_mean_count_of_a_preempted_class_by_two_routes():
    queue = two_classes()
    means = [solver_of(queue).in_step(step).mean_count("sojourn", 1) for step in range(3)]
    assert np.mean(means) == pytest.approx(queue.number_in_system("b").mean(), rel=1e-9)


def test_classes_of_one_line_differ_by_when_they_come():
    classes = [ls.JobClass(1, ls.Exponential(mean=1), name=name) for name in ("early", "late")]
    queue = ls.PriorityQueue(classes, "fcfs", schedule=ls.Schedule(2, load={"early": [1, 0], "late": [0, 1]}))
    chain = Transient(2, [1, 1], [1, 1], [1, 1], room=25)
    for step, name in enumerate(queue.names):
        assert queue.waiting(name).cdf(1) == pytest.approx(chain.in_step(step, 1)[0], abs=1e-9)
    with pytest.raises(ls.ModelError, match="mix of the classes changes"):
        queue.number_in_system("early", at=3)


def test_a_backlog_is_gone_after_so_many_busy_periods():
    """With no more arrivals, that is when all jobs but one have been served."""
    queue = line(3, 4, load=[1, 0])
    found = Transient(4, [3], [1], [1], room=60).present(4)

    def lasts(t):
        return found[2:] @ special.gammaincc(np.arange(1, found.size - 1), t)

    (backlog,) = queue.timeline().to_dict()["backlogs"]
    truth = [4 + optimize.brentq(lambda t, tail=tail: lasts(t) - tail, 0, 99) for tail in (0.5, 0.05)]
    assert list(backlog["gone"].values()) == pytest.approx(truth, rel=1e-8)


def test_a_load_of_one_but_for_rounding():
    (backlog,) = line(0.7, 100, mean=10, pool=7, load=[0.5, 2, 1]).timeline().to_dict()["backlogs"]
    assert backlog["gone"]["50"] == math.inf


def test_the_mean_is_the_area_under_the_tail():
    wait = line(2, 1, load=[1, 2, 0.2], servers=[1, 0, 2]).waiting()
    area = sum(integrate.quad(wait.sf, a, a + 1)[0] for a in range(25))
    assert wait.mean() == pytest.approx(area, rel=1e-8)


def test_a_high_moment_warns():
    with pytest.warns(ls.AccuracyWarning, match="moment 30"):
        line(0.5, 1, load=[1]).sojourn().moment(30)
    assert line(3, 1, pool=2, capacity=2, load=[1]).waiting().moment(3) == 0


def test_a_length_of_time_must_be_a_number():
    with pytest.raises(ls.ModelError, match="must be a number"):
        ls.Schedule(np.timedelta64(30, "m"), load=[1])


def with_classes(*members, discipline="fcfs", **lists):
    return ls.PriorityQueue(members, discipline, schedule=ls.Schedule(1, **lists or {"load": [1]}))


ONE = ls.JobClass(0.3, ls.Exponential(mean=1))


@pytest.mark.parametrize(
    ("queue", "cause"),
    [
        (with_classes(ls.JobClass(0.3, ls.Erlang(2, mean=1))), "one exponential service rate"),
        (with_classes(ONE, ls.JobClass(0.3, ls.Exponential(mean=2))), "one exponential service rate"),
        (with_classes(ONE._replace(patience=ls.Deterministic(1))), "one exponential patience"),
        (with_classes(ONE, ONE._replace(patience=ls.Exponential(mean=1))), "one exponential patience"),
        (with_classes(ONE, ONE, discipline="non-preemptive"), "only if they preempt"),
        (with_classes(ONE, ONE, discipline="preemptive", servers=[1, 2]), "on one server"),
        (with_classes(ONE, ONE, discipline="preemptive")._replace(capacity=4), "no job is lost"),
        (with_classes(ONE, discipline="ps"), "under fcfs"),
        (with_classes(ONE)._replace(vacation=ls.Deterministic(1)), "no vacations"),
        (with_classes(ONE._replace(arrivals=ls.Batches(mean=2))), "Poisson arrivals"),
        (line(1000, 600, load=[1]), "jobs would wait"),
        (line(0.9999e3, 1e6, mean=1e-3, load=[1]), "events would have to be followed"),
        (line(0.999, 1, load=[1], start="cycle"), "load of a cycle"),
        (line(9900, 10, servers=[10_000, 3000]), "servers fall by"),
        (with_classes(ONE._replace(arrival_rate=0.999), ONE, discipline="preemptive"), "all but fill the server"),
    ],
)
def test_what_is_not_solved_is_refused(queue, cause):
    with pytest.raises(ls.ModelError, match=cause):
        queue.sojourn(at=0.5)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda q: q.completion(1), "completion is not offered"),
        (lambda q: q.busy_period(1), "busy_period is not offered"),
        (lambda q: q.sojourn(1, size=1), "size is not offered"),
        (lambda q: q.sojourn(1, ahead=1), "ahead is not offered"),
        (lambda q: q.number_waiting("b", at=1), "a preempted job has started"),
        (lambda q: q.number_waiting(at=1), "a preempted job has started"),
        (lambda q: ls.check(q, ls.SLA(1, 100 - 1e-8, 5)), "cannot be judged"),
    ],
)
def test_questions_that_have_no_answer(ask, cause):
    with pytest.raises(ls.ModelError, match=cause):
        ask(two_classes())


def test_jobs_of_which_none_is_served_have_no_times():
    queue = line(1, 100, patience=1, servers=[0, 1])
    assert queue.outcomes(at=1).abandoned == pytest.approx(1)
    with pytest.raises(ls.ModelError, match="next to none of these jobs is served"):
        queue.waiting(at=1)


@pytest.mark.parametrize(("limit", "value"), [("_MOST_STATES", 50), ("_MOST_CYCLES", 2)])
def test_a_preempted_count_that_is_too_dear_is_refused(monkeypatch, limit, value):
    monkeypatch.setattr(preempted, limit, value)
    with pytest.raises(ls.ModelError, match="takes too long"):
        two_classes("cycle").number_in_system("b", at=1)


def test_a_function_that_no_panel_resolves_is_refused():
    with pytest.raises(ls.ModelError, match="cannot be resolved"):
        list(panels.resolved(lambda t: np.sign(t - 1 / 3), np.array([0.0, 1.0])))


def test_rounding_does_not_halve_panels_for_ever():
    rng = np.random.default_rng(0)
    noise = panels.resolved(lambda t: 1.5e-12 * rng.normal(size=(t.size, 50)), np.array([0.0, 1.0]), together=True)
    assert [panel.right for panel in itertools.islice(noise, 3)] == [0.5, 1]
