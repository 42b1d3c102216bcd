"""Simulated searches spend few jobs, and their ends still rest on runs of their own."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lstsojourn as ls
from lstsojourn._answers.answers import FAR
from lstsojourn._answers.method import answering
from lstsojourn._answers.settings import FIRST_LOOK, Settings
from lstsojourn._answers.simulated import SimulatedAnswers
from lstsojourn._core.figure import Figure
from lstsojourn._planning.bracketing import Limit, limit_near
from lstsojourn._planning.glances import sharing_glances
from lstsojourn._planning.search import load_family, violations

BUDGET = 10_000_000
POOL = ls.load(Path(__file__).parent.parent / "examples/worker-pool.toml")
#: Each is a violation as a function of log x, and the last x at which it is met is 1.
CURVES: dict[str, Callable[[float], float]] = {
    "straight": lambda y: 3 * y,
    "bent": lambda y: math.expm1(8 * y) / 3,
    "two SLAs": lambda y: max(y / 2 - 0.03, 6 * y),
    "an atom": lambda y: -0.2 if y <= 0 else 0.3,
    "a collapse": lambda y: y - 0.2 if y <= 0 else FAR,
    "a valley": lambda y: 4 * (abs(y + 0.04) - 0.04),
}


class World:
    """Runs whose errors are common to all x, and fall as the square root of the jobs."""

    def __init__(self, curve: Callable[[float], float], noise: float, seed: int) -> None:
        self.curve = curve
        self.noise = noise
        self.errors = np.cumsum(np.random.default_rng(seed).normal(size=BUDGET // FIRST_LOOK + 1))
        self.runs: dict[float, tuple[int, Figure]] = {}

    def violation(self, x: float, jobs: int) -> Figure:
        segments = round(jobs / FIRST_LOOK)
        estimate = self.curve(math.log(x)) + self.noise / 1.96 * self.errors[segments - 1] / segments
        half = self.noise / math.sqrt(segments)
        self.runs[x] = jobs, Figure(estimate, estimate - half, estimate + half)
        return self.runs[x][1]

    def limit(self, guess: float = 1.0, budget: int = BUDGET, follows_a_curve: bool = True) -> Limit:
        how = Settings(0, budget, None, lambda _: None)
        return limit_near(self.violation, guess, 0.01, 2, how, follows_a_curve=follows_a_curve)

    @property
    def jobs(self) -> int:
        return sum(jobs for jobs, _ in self.runs.values())


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.sampled_from(list(CURVES)), st.floats(0.002, 0.12), st.floats(0.98, 1.02), st.integers(0, 1000))
def test_each_end_has_a_run_with_a_sure_verdict(shape: str, noise: float, guess: float, seed: int) -> None:
    world = World(CURVES[shape], min(noise, 0.04) if shape == "a valley" else noise, seed)
    estimate, low, high = world.limit(guess)
    assert low is not None
    assert world.runs[low][1].high <= 0 < world.runs[high][1].low
    assert low <= estimate <= high
    if world.runs[low][0] < BUDGET:
        assert max(math.log(estimate / low), math.log(high / estimate)) <= 0.015


def test_the_curve_halves_the_jobs_of_rounds_and_covers_the_truth() -> None:
    worlds = [World(CURVES["bent"], 0.16, seed) for seed in range(100)]
    limits = [world.limit(1.02) for world in worlds]
    assert sum(limit.low is not None and limit.low <= 1 <= limit.high for limit in limits) >= 93
    in_rounds = [World(CURVES["bent"], 0.16, seed) for seed in range(100)]
    for world in in_rounds:
        world.limit(1.02, follows_a_curve=False)
    assert sum(world.jobs for world in worlds) < sum(world.jobs for world in in_rounds) / 2


def test_a_budget_that_is_too_small_widens_the_interval_and_is_spent_only_a_few_times() -> None:
    budget = 16 * FIRST_LOOK
    for seed in range(10):
        world = World(CURVES["straight"], 0.4, seed)
        _, low, high = world.limit(budget=budget)
        assert low is not None
        assert 1 <= math.log(high / low) / (2 * 0.4 / 4 / 3) <= 1.3
        lengths = [jobs for jobs, _ in world.runs.values()]
        assert max(lengths) == budget
        assert lengths.count(budget) <= 4


def test_a_false_slope_does_not_lose_a_narrow_range() -> None:
    """The first runs seem to lie on a gentle slope that reaches 0 far below, where nothing is met."""

    def curve(y: float) -> float:
        if -0.02 < y <= -0.005:
            return -0.01
        return 0.3 + abs(y + 0.05) if y < -0.05 else 0.02 + 0.1 * y

    world = World(lambda y: curve(y) if abs(y + 0.01) > 1e-9 else -0.001, 0.0, 0)
    _, low, high = world.limit(math.exp(-0.01))
    assert low is not None
    assert math.log(low) <= -0.005 < math.log(high)


@pytest.fixture
def played(monkeypatch: pytest.MonkeyPatch) -> list[tuple[int, int]]:
    """The servers and the jobs of each stretch that is simulated."""
    stretches: list[tuple[int, int]] = []
    run_to = SimulatedAnswers.run_to

    def counting(answers: SimulatedAnswers, jobs: int) -> bool:
        before = answers.jobs
        has_grown = run_to(answers, jobs)
        stretches.append((answers.description.servers, answers.jobs - before))
        return has_grown

    monkeypatch.setattr(SimulatedAnswers, "run_to", counting)
    return stretches


def total(played: list[tuple[int, int]]) -> int:
    return sum(jobs for _, jobs in played)


def test_a_run_is_lengthened_and_comes_out_as_a_new_one_would(played: list[tuple[int, int]]) -> None:
    family = load_family(POOL.queue, range(3))
    with answering("auto", 0, BUDGET, None) as method:
        violation = violations(list(POOL.slas), family, method)
        violation(0.9, 2 * FIRST_LOOK)
        lengthened = violation(0.9, 4 * FIRST_LOOK)
        assert total(played) == 4 * FIRST_LOOK
        assert lengthened == violations(list(POOL.slas), family, method)(0.9, 4 * FIRST_LOOK)


def test_a_search_that_lengthens_its_runs_covers_the_exact_limit(played: list[tuple[int, int]]) -> None:
    queue = ls.PriorityQueue([ls.JobClass(2, ls.from_moments(1, 2))], "fcfs", servers=4)
    sla = ls.SLA(1, 99, 11)
    factor = ls.max_load(queue, sla, method="simulate")
    assert factor.interval is not None
    low, high = factor.interval
    assert low < ls.max_load(queue, sla) < high
    assert max(math.log(high / factor), math.log(factor / low)) <= 0.015
    assert total(played) > 10 * FIRST_LOOK


def test_speed_reuses_the_scan_for_load_and_does_not_change_for_it(played: list[tuple[int, int]]) -> None:
    alone = ls.min_speed(POOL.queue, POOL.slas, budget=40_000)
    runs_alone = len(played)
    with sharing_glances():
        ls.max_load(POOL.queue, POOL.slas, budget=40_000)
        played.clear()
        after_load = ls.min_speed(POOL.queue, POOL.slas, budget=40_000)
    assert (after_load, after_load.interval) == (alone, alone.interval)
    assert len(played) < runs_alone - 20


def test_a_count_of_servers_starts_from_erlangs_model(played: list[tuple[int, int]]) -> None:
    queue = ls.PriorityQueue([ls.JobClass(20, ls.Lognormal(mean=1, scv=1))], "fcfs", servers=30)
    needed = ls.min_servers(queue, ls.SLA(1, 80, within=0.1, time="waiting"), budget=300_000)
    assert all(needed - 3 <= servers <= needed + 1 for servers, jobs in played if jobs)


def test_a_count_is_found_where_erlangs_model_is_far_off() -> None:
    """The short jobs could never meet their SLA if they were as long as the average job."""
    classes = [ls.JobClass(1, ls.Exponential(mean=0.1)), ls.JobClass(1, ls.Exponential(mean=2))]
    queue = ls.PriorityQueue(classes, "fcfs")
    sla = ls.SLA(1, 90, within=0.5)
    assert ls.min_servers(queue, sla, method="simulate") == ls.min_servers(queue, sla)
