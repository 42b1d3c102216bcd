"""Answers from a simulation that runs only as long as its questions need."""

import math
from collections.abc import Iterable

from .._core.errors import ModelError
from .._core.figure import Figure
from .._core.parallel import run_all
from .._simulation.digest import Digest
from .._simulation.intervals import Intervals
from .._simulation.runs import Exposure, longest_warm_up, warm_up_jobs, was_too_cold
from .._simulation.segments import play_segment
from .._simulation.serving import check_simulable
from .._simulation.threads import threads_for
from .._simulation.workload import Seed
from .._solvers.solver import Solver
from .answers import Watched
from .digested import DigestedAnswers, require_stable
from .reporting import simulation_notes
from .settings import FIRST_LOOK, Settings

# A segment is made this many times its warm-up, so that little is wasted, but no longer than memory allows.
_SEGMENT_OVER_WARM_UP = 10
_LONGEST_SEGMENT = 2**22
# A warm-up that proves too short is made this many times as long, up to this many jobs.
_LENGTHENING = 8
_LONGEST_WARM_UP = 2**21


class SimulatedAnswers(DigestedAnswers):
    """Figures with 95% intervals, for the times that are `watched`. Its memory does not grow with the jobs."""

    def __init__(self, solver: Solver, watched: Iterable[Watched], settings: Settings, jobs: int = FIRST_LOOK) -> None:
        super().__init__(solver)
        check_simulable(self.description)
        self._settings = settings
        self._watched = [(what, k) for what, k in dict.fromkeys(watched) if self.is_stable(k) and self.can_time(k)]
        self._classes = {j for _, k in self._watched for j in self.description.covered(k)}
        self._warm_up = warm_up_jobs(self.description, self._classes)
        self._digests: dict[Watched, Digest] = {}
        self._exposure: Exposure | None = None
        self._segment = 0
        self.run_to(jobs)

    def can_time(self, k: int | None) -> bool:
        return k is None or self.description.classes[k].rate > 0 or not self.is_stable(k)

    def _plan(self, jobs: int) -> tuple[int, int]:
        """Return the length and the number of the segments."""
        jobs = min(max(jobs, FIRST_LOOK), self._settings.budget)
        wanted = min(max(FIRST_LOOK, _SEGMENT_OVER_WARM_UP * self._warm_up), _LONGEST_SEGMENT)
        # Lengths are powers of two, so that similar models have the same segments, and so the same random numbers.
        length = min(2 ** math.ceil(math.log2(wanted)), jobs)
        return length, min(round(jobs / length), self._settings.budget // length)

    def run_to(self, jobs: int) -> bool:
        length, count = self._plan(jobs)
        if length * count <= self.jobs or not self._watched or self._has_collapsed():
            return False
        while True:
            if length != self._segment:
                self._start_afresh(length)
            self._play_towards(count)
            if not self._needs_a_longer_warm_up():
                return True
            self._warm_up = min(_LENGTHENING * self._warm_up, _LONGEST_WARM_UP)
            self._segment = 0
            length, count = self._plan(jobs)

    def _has_collapsed(self) -> bool:
        return self._exposure is not None and self._exposure.has_collapsed

    def _start_afresh(self, length: int) -> None:
        self._segment = length
        self.jobs = 0
        self._exposure = None
        self._digests = {key: Digest() for key in self._watched}

    def _needs_a_longer_warm_up(self) -> bool:
        assert self._exposure is not None
        has_room = self._warm_up < min(_LONGEST_WARM_UP, longest_warm_up(self.description, self._segment))
        return has_room and was_too_cold(self.description, self._exposure, self._classes)

    def _play_towards(self, count: int) -> None:
        """Play up to so many segments in all, but stop at a collapse, or if the warm-up proves too short."""
        length = self._segment
        seed, _, executor, report = self._settings
        local = () if executor else (report,)
        cases = [
            (self.description, self._watched, length, self._warm_up, Seed(seed, run), *local)
            for run in range(self.jobs // length, count)
        ]
        # The evidence is looked at whenever it has doubled, so that little is played with too short a warm-up.
        next_look = 2 * self.jobs
        for cells, exposure in run_all(play_segment, cases, executor, threads_for(length)):
            for key, new in zip(self._watched, cells, strict=True):
                self._digests[key] = self._digests[key].extended(new)
            self._exposure = exposure if self._exposure is None else self._exposure.joined(exposure)
            self.jobs += length
            report(length if executor else 0)
            if exposure.has_collapsed:
                break
            if self.jobs >= next_look:
                if self._needs_a_longer_warm_up():
                    break
                next_look = 2 * self.jobs
        assert self._exposure is not None
        self.intervals = Intervals(self.description, self._exposure)

    def digest(self, what: str, k: int | None) -> Digest:
        require_stable(self.solver, k)
        if not self.can_time(k):
            raise ModelError(
                f"no jobs of {self.description.title(k)} arrive, so a simulation cannot time them: give it a small rate"
            )
        return self._digests[what, k]

    def notes(self, figures: Iterable[Figure]) -> list[str]:
        return simulation_notes(f"{self.jobs:,} jobs", self._settings.seed, figures) if self.jobs else []
