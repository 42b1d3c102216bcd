"""Independent parts run in threads, and nothing that a user sees depends on how many there are."""

import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lstsojourn as ls
from lstsojourn._answers import simulated
from lstsojourn._core import parallel
from lstsojourn._core import progress as display
from lstsojourn._core.caching import cached_property
from lstsojourn._core.crew import in_the_callers_thread
from lstsojourn._core.errors import collected_warnings, warn_inaccurate
from lstsojourn._core.parallel import THREADS, run_all, threads_allowed
from lstsojourn._core.progress import progress, still_working
from lstsojourn._simulation import compiling, threads
from lstsojourn._simulation.progress import simulation_progress
from lstsojourn._simulation.threads import threads_for, together

ONE = ls.Exponential(mean=1)
PATIENCE = 30  # seconds, after which a thread that waits for another gives up


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    """Threads are used even without Numba, and no test may leave one behind."""
    monkeypatch.delenv(THREADS, raising=False)
    monkeypatch.setattr(parallel, "_cores", lambda: 4)
    monkeypatch.setattr(threads, "is_compiled", lambda: True)
    yield
    assert not [thread for thread in threading.enumerate() if thread.name == "lstsojourn"]


def in_threads(work, count, threads=2):
    return run_all(work, [(i,) for i in range(count)], None, threads)


def until_stopped():
    for _ in range(PATIENCE * 1000):
        still_working()
        threading.Event().wait(0.001)
    os._exit(1)  # an error of an unwanted task would go unseen


@given(st.integers(0, 30), st.integers(1, 6))
def test_outcomes_come_in_order(count, many):
    assert list(in_threads(lambda i: i * i, count, many)) == [i * i for i in range(count)]


def test_tasks_overlap():
    meeting = threading.Barrier(2, timeout=PATIENCE)
    assert sorted(together(meeting.wait, meeting.wait)) == [0, 1]


def test_threads_stay_only_a_little_ahead():
    begun = []
    outcomes = in_threads(begun.append, 1000)
    next(outcomes)
    threading.Event().wait(0.05)
    assert len(begun) <= 5
    outcomes.close()


def test_warnings_keep_their_order_and_point_at_the_caller():
    second_is_done = threading.Event()

    def work(i):
        assert i or second_is_done.wait(PATIENCE)
        warn_inaccurate(f"part {i}", 0.1)
        second_is_done.set()

    with pytest.warns(ls.AccuracyWarning) as caught:
        list(in_threads(work, 2))
    assert [str(warning.message)[:6] for warning in caught] == ["part 0", "part 1"]
    assert {warning.filename for warning in caught} == {__file__}


def test_the_first_error_is_raised_and_later_parts_say_nothing():
    later_has_failed = threading.Event()

    def work(i):
        assert i or later_has_failed.wait(PATIENCE)
        warn_inaccurate(f"part {i}", 0.1)
        later_has_failed.set()
        raise ls.UnstableError(f"part {i}")

    with collected_warnings() as caught, pytest.raises(ls.UnstableError, match="part 0"):
        list(in_threads(work, 3))
    assert [str(warning)[:6] for warning in caught] == ["part 0"]


def test_leaving_the_loop_stops_the_parts_under_way():
    for outcome in in_threads(lambda i: i and until_stopped(), 9):
        assert outcome == 0
        break


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_an_interrupt_stops_every_thread():
    def work(i):
        if i == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        until_stopped()

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            list(in_threads(work, 4))
    finally:
        signal.signal(signal.SIGINT, usual)


def test_a_loop_is_compiled_where_an_interrupt_can_reach_it(monkeypatch):
    pytest.importorskip("numba")
    compilers = []

    def interrupted(*_):
        compilers.append(threading.current_thread())
        raise KeyboardInterrupt

    monkeypatch.setattr(compiling, "is_compiled", lambda: True)
    monkeypatch.setattr(compiling, "compiled", interrupted)
    with pytest.raises(KeyboardInterrupt):
        list(in_threads(lambda i: compiling.call(abs, i), 4))
    assert compilers == [threading.current_thread()]


def test_an_errand_gives_its_error_to_the_task():
    def work(i):
        try:
            return in_the_callers_thread(lambda: 1 / i)
        except ZeroDivisionError:
            return None

    assert list(in_threads(work, 3)) == [None, 1, 0.5]


def test_threads_have_the_callers_context():
    with np.errstate(over="raise", divide="ignore"):
        assert list(in_threads(lambda _: np.geterr(), 2)) == [np.geterr()] * 2


def test_a_lazy_value_has_one_identity():
    meeting = threading.Barrier(2, timeout=PATIENCE)

    class Lazy:
        @cached_property
        def value(self):
            return [meeting.wait()]

    lazy = Lazy()
    first, second = in_threads(lambda _: lazy.value, 2)
    assert first is second


def test_the_caller_shows_the_progress_of_all_threads(monkeypatch):
    shown = []

    def show(self):
        shown.append((threading.current_thread(), list(self.steps)))

    def work(_):
        with progress("within") as within:
            within(0.5)
            report(1000)

    monkeypatch.setattr(display, "_PATIENCE", 0)
    monkeypatch.setattr("lstsojourn._core.progress._Display._show", show)
    with simulation_progress() as report:
        list(in_threads(work, 8))
        still_working()
    assert {thread for thread, _ in shown} == {threading.current_thread()}
    assert {len(steps) for _, steps in shown} == {1}
    assert shown[-1][1] == [("simulating", "8,000 jobs")]


def test_a_system_without_threads_does_the_work_in_turn(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert list(in_threads(abs, 3)) == [0, 1, 2]


def test_the_number_of_threads(monkeypatch):
    assert [threads_for(jobs) for jobs in (1000, 2**22, 10**8)] == [4, 2, 1]
    monkeypatch.setenv(THREADS, "7")
    assert threads_for(1000) == 7
    monkeypatch.setattr(threads, "is_compiled", lambda: False)
    assert threads_for(1000) == 1


@pytest.mark.parametrize("text", ["0", "-1", "two", "1.5", "9" * 5000], ids=lambda text: text[:5])
def test_a_bad_number_of_threads_is_refused(monkeypatch, run, text):
    monkeypatch.setenv(THREADS, text)
    status, _, complaint = run("simulate", "--rates", 1, "--mu", 2, "--jobs", 1000)
    assert status == 2
    assert THREADS in complaint


def test_threads_do_not_nest(monkeypatch):
    with ThreadPoolExecutor(1) as executor:
        assert executor.submit(threads_allowed).result() == 1
        monkeypatch.setenv(THREADS, "3")
        assert executor.submit(threads_allowed).result() == 3
        assert list(run_all(threads_allowed, [()], executor)) == [1]
        assert together(threads_allowed, threads_allowed, executor=executor) == [3, 3]
    assert together(threads_allowed, threads_allowed) == [1, 1]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")  # the test runner has threads of its own
def test_a_process_can_fork_after_threads_have_run():
    queue = ls.PriorityQueue.from_rates([1, 2], 5)
    here = ls.simulate(queue, 2000, seed=1, replications=3)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        there = ls.simulate(queue, 2000, seed=1, replications=3, executor=executor)
        assert executor.submit(threads_allowed).result() == 1
    assert here.summary().rows == there.summary().rows


class Watchful(stats.rv_continuous):
    """A half-normal law, which notes the threads that call it."""

    callers = set()  # noqa: RUF012

    def _pdf(self, x):
        self.callers.add(threading.current_thread())
        return 2 * stats.norm.pdf(x)

    def _get_support(self):
        self.callers.add(threading.current_thread())
        return 0, np.inf


def test_a_users_law_is_called_only_from_the_users_thread():
    law = ls.from_scipy(Watchful(a=0)())
    filters = list(warnings.filters)
    assert together((2 * law).mean, (3 * law).mean) == pytest.approx(np.array([2, 3]) * np.sqrt(2 / np.pi))
    assert Watchful.callers == {threading.current_thread()}
    assert warnings.filters == filters


def two(discipline="non-preemptive", law=ONE, rate=0.3, own=None, **settings):
    classes = [ls.JobClass(rate, law, **(own or {})), ls.JobClass(rate, ls.Lognormal(mu=-0.3, sigma=0.8))]
    return ls.PriorityQueue(classes, discipline, **settings)


def summary_of(queue):
    return queue.summary(method="simulate", budget=6 * 2**11)


def replay():
    rng = np.random.default_rng(1)
    log = pd.DataFrame({"arrival": rng.exponential(1, 1500).cumsum(), "service": rng.exponential(0.6, 1500)})
    return ls.fit(log, replay=False, percentiles=()).replay


STEPS = ls.Schedule(50, load=[1, 2, 0.5], servers=[1, 2, 1])
QUESTIONS = {
    "pool": lambda: summary_of(two(servers=2)),
    "srpt": lambda: summary_of(two("srpt", ls.Empirical([0.5, 1, 2]))),
    "losses": lambda: summary_of(two(own={"patience": ONE}, capacity=4, vacation=ls.Deterministic(0.2))),
    "bursts": lambda: summary_of(two(own={"arrivals": ls.Batches([2])})),
    "formula": lambda: summary_of(two(law=ls.from_lst("exp(1 - sqrt(1 + 2*s))"))),
    "restarts": lambda: summary_of(two("preemptive", ls.Deterministic(0.5), own={"on_preemption": "resample"})),
    "replicas": lambda: summary_of(two(own={"caller": ls.Caller(hedge=3)}, replicas=3, balancer="two-choices")),
    "users": lambda: summary_of(ls.PriorityQueue([ls.JobClass(ls.Users(5, think=9 * ONE), ONE)], "ps")),
    "collapse": lambda: summary_of(ls.PriorityQueue([ls.JobClass(0.7, ONE, caller=ls.Caller(8, retries=2))], "fcfs")),
    "schedule": lambda: two(schedule=STEPS).timeline(method="simulate", budget=300_000),
    "replications": lambda: ls.simulate(two(), 2000, seed=3, replications=7).summary(),
    "runs": lambda: ls.simulate(two(schedule=STEPS), 150_000, seed=3).summary(),
    "replay": lambda: ls.sweep(replay(), [0.4], budget=10_000),
    "search": lambda: ls.max_load(two(servers=2), ls.SLA(2, "mean", 3), method="simulate", budget=2**13).interval,
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_answers_do_not_depend_on_the_threads(monkeypatch, name):
    monkeypatch.setattr(simulated, "FIRST_LOOK", 2**11)  # so that a short run has several segments
    monkeypatch.setattr(simulated, "_SEGMENT_OVER_WARM_UP", 0)
    hired = itertools.count()
    hire = parallel.Crew.hire
    monkeypatch.setattr(parallel.Crew, "hire", lambda *given: (next(hired), hire(*given))[1])
    seen = []
    for count in ("5", "2", "1"):
        monkeypatch.setenv(THREADS, count)
        with warnings.catch_warnings(record=True, action="always") as caught:
            answer = QUESTIONS[name]()
        said = [(str(warning.message), warning.filename) for warning in caught]
        seen.append((repr(answer), repr(getattr(answer, "rows", None)), said))
    assert seen[0] == seen[1] == seen[2]
    assert next(hired)


def modules_after(code):
    script = f"import sys, lstsojourn as ls\n{code}\nprint(*sys.modules)"
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()


def test_a_report_imports_only_what_it_needs():
    loaded = modules_after(
        "from lstsojourn._cli import main; main(['report', '--rates', '1,2', '--mu', '5'])\n"
        "assert set(ls.__all__) <= set(dir(ls))"
    )
    unneeded = {"_fitting", "_simulation.serving", "_planning.staffing", "_cli.plan"}
    assert not {"numba", *(f"lstsojourn.{name}" for name in unneeded)} & set(loaded)


def test_the_result_of_a_deferred_function_has_its_public_name():
    found = "ls.min_servers(ls.PriorityQueue.from_rates([1], 2), ls.SLA(1, 99, 9))"
    assert modules_after(f"print(type({found}).__module__)")[0] == "lstsojourn"
