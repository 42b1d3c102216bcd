"""Drawing a queue's times and counts: exact curves where they exist, and else simulated ones."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from .._answers.answers import Statistic
from .._answers.collapse import warn_of_a_collapse
from .._answers.method import Method
from .._answers.replayed import ReplayedAnswers
from .._answers.reporting import is_precise, label_for, warn_if_doubtful
from .._answers.weighing import Work
from .._core.errors import ModelError, UnstableError, one_of
from .._core.figure import Figure
from .._core.numbers import Floats
from .._description.description import Description
from .._description.outcomes import COUNTED
from .._distributions.distribution import time_of
from .._plotting import counts, curves
from .._plotting.bands import SIMULATED, Band, plot_bands
from .._plotting.look import Look
from .._plotting.samples import plot_samples
from .._plotting.style import short
from .._plotting.targets import USUAL_TAIL, mark_usual_percentile
from .._plotting.titles import add_to_title, entitle, entitle_curves, found_by
from .._simulation.segments import TIMES
from .._solvers.solver import QUANTITIES, Question, Solver, quantity_of
from .sampled import Sampled, sampled

# A picture is simulated with at least this many jobs.
_LEAST_JOBS = 2**20
# It goes on until its curves are precise this far out in the tail.
_PRECISE_TAIL = 0.05
# A tail is drawn as far as this many jobs lie beyond it.
_LAST_JOBS = 30
# Other curves end at these shares of the jobs.
_LAST_SHARE = {"pdf": 0.02, "pmf": 0.005, "cdf": 0.005}
# The digits of a simulated percentile that a picture's run can vouch for.
_SIMULATED_DIGITS = 2
_POINTS = 150
_BINS = 60
# A ratio of times that a linear axis cannot show.
_WIDE = 1000


def caution_of(description: Description, can_collapse: bool) -> str:
    """Return what a title must add for a service that can collapse."""
    if not can_collapse:
        return ""
    if description.schedule is not None:
        return "The service can collapse"
    return "While the service is calm: it can collapse"


def _require_jobs(solver: Solver, k: int | None, count: float) -> None:
    if not count and solver.description.has_losses:
        raise ModelError(f"no job of {solver.description.title(k)} was served, so there is no time to draw")


def _replayed(solver: Solver, time: str, classes: Sequence[int | None], method: Method) -> list[Floats]:
    replayed = ReplayedAnswers(solver, [(time, k) for k in classes], method.settings)
    samples = [replayed.sample(time, k) for k in classes]
    for k, sample in zip(classes, samples, strict=True):
        _require_jobs(solver, k, sample.size)
    return samples


def _simulate(solver: Solver, what: str, classes: Sequence[int | None], method: Method) -> list[Sampled]:
    answers = Method("simulate", method.settings).answers(solver, [(what, k) for k in classes], _LEAST_JOBS)
    samples = [sampled(answers, what, k) for k in classes]
    for sample in samples:
        _require_jobs(solver, sample.k, sample.count())

    def landmarks() -> list[Figure]:
        return [sample.share_above(sample.isf(_PRECISE_TAIL)) for sample in samples]

    answers.run_until(lambda: all(is_precise(share, size=10 * _PRECISE_TAIL) for share in landmarks()))
    warn_if_doubtful(landmarks())
    return samples


def _end(sample: Sampled, kind: str) -> float:
    if kind == "sf":
        return sample.isf(min(_LAST_JOBS / sample.count(), 0.5))
    return sample.isf(_LAST_SHARE[kind] * sample.share_above(0).estimate)


def _band(sample: Sampled, x: Floats, figures: list[Figure]) -> Band:
    return Band(sample.answers.description.title(sample.k), x, *np.array([figure[:3] for figure in figures]).T)


def _distribution_band(sample: Sampled, kind: str, x: Floats) -> Band:
    """Return the tail or the CDF."""
    band = _band(sample, x, [sample.share_above(t) for t in x.tolist()])
    if kind == "cdf":
        return band._replace(y=1 - band.y, low=1 - band.high, high=1 - band.low)
    known = max(2, int(np.argmax(np.append(band.low, 0) == 0)))  # farther out, the tail may be of any size
    return Band(band.label, *(column[:known] for column in band[1:]))


def _histogram_band(sample: Sampled, edges: Floats) -> Band:
    """Return the share of jobs in each bin, over the bin's width."""
    figures = [sample.share_between(start, end).times(1 / (end - start)) for start, end in pairwise(edges.tolist())]
    return _band(sample, (edges[:-1] + edges[1:]) / 2, figures)


def _weighed(method: Method, solver: Solver, time: str, classes: Sequence[int | None]) -> Method:
    if time not in TIMES:
        return method
    weighed = method.weighed([solver], Work([Statistic(time, k, _PRECISE_TAIL) for k in classes]))
    weighed.warn_if_unasked()
    return weighed


def unit_of(description: Description, known: str = "") -> str:
    """A log's times are in seconds."""
    return known or ("" if description.log is None else "s")


def add_cautions(ax: Axes, description: Description, can_collapse: bool) -> Axes:
    steps = "" if description.schedule is None else "Over all steps of the schedule"
    add_to_title(ax, steps, caution_of(description, can_collapse))
    return ax


def draw_times(
    solver: Solver, time: str, classes: list[int], kind: str, ax: Axes | None, method: Method, look: Look
) -> Axes:
    one_of("kind", kind, curves.Y_LABELS)
    description = solver.description
    collapse = warn_of_a_collapse(description, method.settings)
    method = _weighed(method, solver, time, classes)
    titles = [description.title(k) for k in classes]
    unit = unit_of(description, look.unit)
    if not method.simulates(solver):
        ax = curves.plot_times([time_of(solver.time(Question(time, k))) for k in classes], kind, ax, look=look)
    elif time not in TIMES:
        raise ModelError(f"the {QUANTITIES[time]} is not simulated; it is known exactly for one server")
    elif method.used_for(solver) == "replay":
        samples = _replayed(solver, time, classes, method)
        ax = plot_samples(samples, [], titles, kind, ax, quantity_of(description, time), unit, "replayed")
    else:
        ax = _draw_bands(_simulate(solver, time, classes, method), titles, kind, ax, SIMULATED, unit)
    return add_cautions(ax, description, collapse is not None)


def _draw_bands(
    samples: Sequence[Sampled],
    labels: Sequence[str],
    kind: str,
    ax: Axes | None,
    heading: str | None,
    unit: str,
) -> Axes:
    ends = [_end(sample, kind) or 1.0 for sample in samples]
    first = min(sample.isf(0.95) for sample in samples)
    middle = min(sample.isf(0.5) for sample in samples)
    is_wide = max(ends) > _WIDE * middle or (kind == "sf" and max(ends) > curves.UNEQUAL_TAILS * min(ends))
    has_log_axis = ax is not None and ax.get_xscale() == "log"
    logarithmic = kind != "pdf" and first > 0 and (is_wide or has_log_axis)
    bands = []
    for sample, label, end in zip(samples, labels, ends, strict=True):
        if kind == "pdf":
            band = _histogram_band(sample, np.linspace(0, end, _BINS + 1))
        else:
            t = np.geomspace(first / 2, end, _POINTS) if logarithmic else np.linspace(0, end, _POINTS)
            band = _distribution_band(sample, kind, t)
        bands.append(band._replace(label=label))
    quantity = quantity_of(samples[0].answers.description, samples[0].what)
    ylabel = curves.height_label(kind, unit)
    ax = plot_bands(bands, kind, ax, curves.time_label(quantity, unit), ylabel, logarithmic, heading)
    if kind == "sf":
        colours = [line.get_color() for line in ax.lines[-len(samples) :]]
        percentiles = [float(f"{sample.isf(USUAL_TAIL):.{_SIMULATED_DIGITS}g}") for sample in samples]
        mark_usual_percentile(ax, list(zip(percentiles, colours, strict=True)), unit)
    entitle_curves(ax, curves.subject_of(kind, quantity) + found_by("simulate"), "")
    return ax


def _heading_of_variants(kind: str, description: Description, k: int | None, methods: Collection[str]) -> str:
    whose = "" if len(description.classes) == 1 else f" of {short(description.title(k))}"
    how = ", partly simulated" if len(methods) > 1 else found_by(min(methods))
    return curves.subject_of(kind, quantity_of(description, "sojourn")) + whose + how


def draw_side_by_side(
    solvers: Mapping[str, Solver], k: int | None, kind: str, ax: Axes, method: Method, look: Look, answer: str
) -> Axes:
    """Draw one class's sojourn time in several queues, each under its own name, with an answer as the title."""
    one_of("kind", kind, curves.Y_LABELS)
    by_method: dict[str, dict[str, Solver]] = {}
    risky = 0
    for name, solver in solvers.items():
        solver.require_stable(k)
        risky += warn_of_a_collapse(solver.description, method.settings) is not None
        by_method.setdefault(_weighed(method, solver, "sojourn", [k]).used_for(solver), {})[name] = solver
    description = max((solver.description for solver in solvers.values()), key=lambda one: one.has_losses)
    quantity = quantity_of(description, "sojourn")
    unit = unit_of(description, look.unit)
    if logs := by_method.get("replay"):
        samples = [_replayed(s, "sojourn", [k], method)[0] for s in logs.values()]
        plot_samples(samples, [], list(logs), kind, ax, quantity, unit, "replayed")
    if exact := by_method.get("exact"):
        times = [time_of(solver.time(Question("sojourn", k))) for solver in exact.values()]
        curves.plot_times(times, kind, ax, labels=list(exact), prefers_log=kind == "sf", look=look)
    if drawn := by_method.get("simulate"):
        labels = [label_for(name, "simulate") if exact else name for name in drawn]
        simulated = [_simulate(s, "sojourn", [k], method)[0] for s in drawn.values()]
        _draw_bands(simulated, labels, kind, ax, None if exact else SIMULATED, unit)
    ax.set_xlabel(curves.time_label(quantity, unit))
    collapse = f"While the service is calm: {risky} of these {len(solvers)} can collapse" if risky else ""
    entitle(ax, answer, _heading_of_variants(kind, description, k, by_method), collapse)
    return add_cautions(ax, description, can_collapse=False)


def draw_counts(solver: Solver, time: str, classes: list[int], kind: str, ax: Axes | None, method: Method) -> Axes:
    """Draw the number of jobs that are within a time. Even a solver that knows the times may not know that."""
    one_of("kind", kind, counts.Y_LABELS)
    what = COUNTED[time]
    can_collapse = warn_of_a_collapse(solver.description, method.settings) is not None
    if not method.simulates(solver):
        try:
            known = [(solver.count(time, k), solver.description.title(k)) for k in classes]
            return add_cautions(counts.plot_counts(known, what, kind, ax), solver.description, can_collapse)
        except ModelError as problem:
            if method.name == "exact" or isinstance(problem, UnstableError):
                raise
    bands = []
    for sample in _simulate(solver, what, classes, method):
        last = max(5, _end(sample, kind))
        n = np.unique(np.linspace(0, last, _POINTS).round())
        if kind == "pmf":
            bands.append(_band(sample, n, [sample.share_between(count - 1, count) for count in n.tolist()]))
        else:
            bands.append(_distribution_band(sample, kind, n))
    ax = plot_bands(bands, kind, ax, counts.count_label(what), counts.Y_LABELS[kind], logarithmic=False)
    entitle_curves(ax, curves.subject_of(kind, what) + found_by("simulate"), "")
    return add_cautions(counts.with_whole_ticks(ax), solver.description, can_collapse)
