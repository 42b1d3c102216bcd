"""The jobs of a batch of runs. A class's stream is laid on a clock that its load and its surges speed up.

The random numbers depend on the seed, the number of runs and the class's name. The roster and the speed play no part.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats
from ..._description.description import ClassDescription, Description
from ..._description.timetable import Timetable
from ..vacations import idle_before_runs
from ..workload import GAPS, SIZES, SURGES, Seed, Workload
from .streams import Points, Side, Stream, Surges, arrival_sides, as_points, by_run, merged, surge_sides


class LoadCurve:
    """The jobs that are expected within a time of 0, in one direction."""

    def __init__(self, rates: Floats, step: float, repeats: bool) -> None:
        self._rates = rates
        self._step = step
        self._repeats = repeats
        self._before = np.append(0, np.cumsum(rates * step))

    def jobs_by(self, times: Floats) -> Floats:
        cycles = np.zeros(1)
        if self._repeats:
            cycles, times = np.divmod(times, self._step * self._rates.size)
        rows = np.minimum(times / self._step, self._rates.size - 1).astype(np.int64)
        return cycles * self._before[-1] + self._before[rows] + (times - rows * self._step) * self._rates[rows]

    def time_of(self, jobs: Floats) -> Floats:
        if not jobs.size:
            return jobs
        cycles = np.zeros(1)
        if self._repeats:
            cycles, jobs = np.divmod(jobs, self._before[-1])
        last = np.flatnonzero(self._rates)[-1]  # rounding must not carry a job into a step that has none
        rows = np.searchsorted(self._before[1 : last + 1], jobs, side="right")
        return (cycles * self._rates.size + rows) * self._step + (jobs - self._before[rows]) / self._rates[rows]


def load_curves(table: Timetable, rates: Floats) -> tuple[LoadCurve, LoadCurve]:
    """Return the future and the past, given a rate for each step."""
    past = rates[::-1] if table.repeats else rates[:1]
    return LoadCurve(rates, table.step, table.repeats), LoadCurve(past, table.step, table.repeats)


class _Driver(NamedTuple):
    """A chain, and the factor on a class's rate in each of its states."""

    surges: Surges
    factors: Floats


def _spells(drivers: Sequence[_Driver], horizons: Floats) -> tuple[Points, Floats]:
    """Return the times at which the factor on a rate changes, with 0 for each run, and the factor after each."""
    runs = np.arange(horizons.size, dtype=np.int32)
    paths = []
    for surges, _ in drivers:
        paths.append(merged([Points(runs, np.zeros(runs.size), (surges.first,)), surges.switches.within(horizons)]))
    spells = merged(paths)
    keys = by_run(spells.runs, spells.places)
    product = np.ones(keys.size)
    for path, (_, factors) in zip(paths, drivers, strict=True):
        latest = np.searchsorted(by_run(path.runs, path.places), keys, side="right") - 1
        product *= factors[path.marks[0][latest]]
    return spells, product


class _Arrivals:
    """The jobs of one class in one direction. Each is marked with its size and, if any job has one, its patience."""

    def __init__(
        self, member: ClassDescription, curve: LoadCurve, drivers: Sequence[_Driver], rng: np.random.Generator
    ) -> None:
        self._member = member
        self._curve = curve
        self._drivers = drivers
        self._size_rng, self._patience_rng = rng.spawn(2)

    def jobs_at(self, runs: Array, places: Floats, counts: Array | None) -> Points:
        """Draw the jobs of a block of points, row by row."""
        member = self._member
        total = places.size if counts is None else int(counts.sum())
        marks = [member.service.rvs(total, self._size_rng)]
        if member.patience is not None:
            marks.append(member.patience.rvs(total, self._patience_rng))
        points = as_points(runs, places, None)
        if counts is None:
            return points._replace(marks=tuple(mark.reshape(places.shape).T.ravel() for mark in marks))
        order = np.argsort(np.repeat(np.tile(runs, len(places)), counts.ravel()), kind="stable")
        jobs = points.chosen(np.repeat(np.arange(places.size), counts.T.ravel()))
        return jobs._replace(marks=tuple(mark[order] for mark in marks))

    def draw_to(self, stream: Stream, horizons: Floats) -> None:
        if self._drivers:
            self.within(stream, horizons)
        else:
            stream.draw_to(self._curve.jobs_by(horizons))

    def within(self, stream: Stream, horizons: Floats) -> Points:
        """Return the jobs of each run that come within its horizon."""
        curve = self._curve
        if not self._drivers:
            jobs = stream.within(curve.jobs_by(horizons))
            return jobs._replace(places=curve.time_of(jobs.places))
        spells, factors = _spells(self._drivers, horizons)
        is_last = np.append(spells.runs[1:] != spells.runs[:-1], True)
        begins = curve.jobs_by(spells.places)
        ends = np.append(begins[1:], 0.0)
        ends[is_last] = curve.jobs_by(horizons)
        reached = np.append(0, np.cumsum(factors * np.maximum(ends - begins, 0)))
        bases = reached[np.append(0, np.flatnonzero(is_last) + 1)]
        clock = reached[:-1] - bases[spells.runs]
        jobs = stream.within(np.diff(bases))
        spell = np.searchsorted(by_run(spells.runs, clock), by_run(jobs.runs, jobs.places), side="right") - 1
        unsurged = np.minimum(begins[spell] + (jobs.places - clock[spell]) / factors[spell], ends[spell])
        return jobs._replace(places=curve.time_of(unsurged))


class Batch:
    """So many runs, whose jobs are drawn when they are asked for."""

    def __init__(self, description: Description, runs: int, seed: Seed) -> None:
        self._description = description
        self.runs = runs
        self._shared = surge_sides(description.arrivals.modulation, runs, seed.stream(SURGES))
        self._seed = seed
        self._idle_before = idle_before_runs(description, runs, seed)
        self._future: dict[int, tuple[_Arrivals, Stream]] = {}
        self._past: dict[int, tuple[_Arrivals, Stream]] = {}
        for k in np.flatnonzero(description.timetable.rates.any(axis=0)).tolist():
            if description.classes[k].users is None:  # users make their requests as the run goes
                self._add_class(k, seed)

    def _add_class(self, k: int, seed: Seed) -> None:
        description = self._description
        member = description.classes[k]
        sides: Sequence[Side] = arrival_sides(member.arrivals, self.runs, seed.stream(GAPS, member.name))
        own = surge_sides(member.arrivals.modulation, self.runs, seed.stream(SURGES, member.name))
        curves = load_curves(description.timetable, description.timetable.rates_of(k))
        rngs = seed.stream(SIZES, member.name).spawn(2)
        for way, classes in enumerate([self._future, self._past]):
            drivers = []
            for process, surges in [(description.arrivals, self._shared[way]), (member.arrivals, own[way])]:
                factors = None if process.modulation is None else process.modulation.factors_of(member.name)
                if surges is not None and factors is not None:
                    drivers.append(_Driver(surges, factors))
            arrivals = _Arrivals(member, curves[way], drivers, rngs[way])
            classes[k] = arrivals, Stream(sides[way], self.runs, arrivals.jobs_at)

    def _with_all_marks(self, k: int, jobs: Points) -> Points:
        marks = jobs.marks
        if len(marks) == 1 and any(member.patience is not None for member in self._description.classes):
            marks = (*marks, np.full(jobs.runs.size, np.inf))
        return jobs._replace(marks=(np.full(jobs.runs.size, k, np.int32), *marks))

    def draw_the_schedule(self) -> None:
        """Draw its own jobs before any later ones, so that they do not depend on how many of those are wanted."""
        horizons = np.full(self.runs, self._description.timetable.length)
        for arrivals, stream in self._future.values():
            arrivals.draw_to(stream, horizons)

    def workload(self, lead: float, horizons: Floats) -> Workload:
        """Return the jobs from `lead` before time 0 until each run's horizon. A horizon below 0 leaves a run out."""
        parts = []
        for k, (arrivals, stream) in self._future.items():
            if lead:
                earlier, earlier_stream = self._past[k]
                jobs = earlier.within(earlier_stream, np.where(horizons < 0, 0.0, lead))
                parts.append(self._with_all_marks(k, _mirrored(jobs)))
            parts.append(self._with_all_marks(k, arrivals.within(stream, np.maximum(horizons, 0))))
        nobody = Points(np.empty(0, np.int32), np.empty(0), (np.empty(0, np.int32), np.empty(0)))
        runs, times, (kinds, sizes, *patience) = merged(parts or [nobody])
        return Workload(
            times,
            sizes,
            kinds,
            patience=patience[0] if patience else None,
            runs=runs,
            origin=-lead,
            recorded_until=self._description.timetable.length,
            idle_before=self._idle_before,
            seed=self._seed,
        )


def _mirrored(jobs: Points) -> Points:
    """Turn distances into the past into times, in order."""
    counts = np.bincount(jobs.runs)
    lasts = np.cumsum(counts) - 1
    turned = jobs.chosen((2 * lasts - counts + 1)[jobs.runs] - np.arange(jobs.runs.size))
    return turned._replace(places=-turned.places)
