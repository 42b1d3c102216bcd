"""The law of a histogram, as NumPy or Prometheus gives it."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import ClassVar

import numpy as np

from .._core.arithmetic import Arithmetic
from .._core.decimals import snap
from .._core.errors import ModelError, brief
from .._core.numbers import Floats, Points, Real, positive, real_array
from .._core.symbols import is_symbolic
from .._core.table import Cell
from .._transforms.leaves.bins import Bins
from .._transforms.leaves.discrete import FEW_VALUES
from .._transforms.leaves.elementary import zero
from .._transforms.node import Node
from .._transforms.operations.combine import mix
from .discrete import Uniform, column, plain_counts
from .law import Law, tree_of

# Cumulative rates are computed bucket by bucket, so they may differ by this share through rounding alone.
_ROUNDING = 1e-12
_WHICH = "give cumulative=True if each count includes those before it, as in Prometheus, and cumulative=False if not"


def _checked_edges(edges: object) -> Floats:
    """Only the last may be infinite, and only a first bin from 0 to 0 may have no width."""
    times = real_array(edges, "edges")
    is_open = times.ndim == 1 and times.size and times[-1] == math.inf
    if is_open and times.size == 1:
        return times
    column(times[:-1] if is_open else times, "edges, but for a last one of infinity,")
    stalls = np.flatnonzero(np.diff(times) <= 0).tolist()
    if stalls[:1] == [0] and not times[:2].any():
        del stalls[0]
    if stalls:
        i = stalls[0]
        raise ModelError(
            f"edges must rise, but entry {i + 2} is {times[i + 1]:g}, after {times[i]:g}. Sort the buckets by their "
            "bounds as numbers"
        )
    return times


def _require_no_doubt(edges: Floats, counts: Floats) -> None:
    """Counts are those of single bins unless something in them is a mark of Prometheus."""
    if edges.size == counts.size:
        raise ModelError(f"there are as many edges as counts, so the edges are the buckets' upper bounds: {_WHICH}")
    if edges[-1] == math.inf and counts.size > 1 and (np.diff(counts) >= 0).all():
        raise ModelError(f"the last bucket is open and the counts never fall, so they may be cumulative: {_WHICH}")


def _of_each_bin(totals: Floats, uppers: Floats) -> Floats:
    counts = np.diff(totals, prepend=0)
    counts[abs(counts) <= _ROUNDING * totals * (totals != np.rint(totals))] = 0
    if (counts < 0).any():
        i = int(np.argmax(counts < 0))
        raise ModelError(
            f"cumulative counts cannot fall, but there are {totals[i - 1]:.15g} up to {uppers[i - 1]:g} and "
            f"{totals[i]:.15g} up to {uppers[i]:g}. If each count is that of one bucket, give cumulative=False"
        )
    return snap(counts, totals)


def _closed(edges: Floats, counts: Floats, top: Real | None) -> tuple[Floats, Floats]:
    """End an open last bucket at the top, or leave it out if it is empty."""
    end = None if top is None else float(positive(top, "top"))
    if edges[-1] < math.inf:
        if end is not None:
            raise ModelError(f"top ends an open bucket, but the last one ends at {edges[-1]:g}: leave out top")
        return edges, counts
    if not counts[-1]:
        return edges[:-1], counts[:-1]
    if end is None:
        raise ModelError(
            f"the last bucket is open, and holds the {100 * counts[-1] / counts.sum():.3g}% of the jobs that take more "
            f"than {edges[-2]:g}. Give top, the longest that a job can take; the tail of every answer depends on it"
        )
    if end <= edges[-2]:
        raise ModelError(f"top ({end:g}) must be above {edges[-2]:g}, where the open bucket begins")
    return np.append(edges[:-1], end), counts


def _decimal(value: float) -> Fraction:
    return Fraction(repr(float(value)))


class Histogram(Law):
    """The law that spreads the count of each bin evenly over it.

    Parameters
    ----------
    edges : array_like
        Rising times: one more than there are counts, as from ``numpy.histogram``, or the upper bound of each bucket,
        as Prometheus's ``le``. The first bucket then starts at 0. The last edge may be infinity or ``"+Inf"``.
    counts : array_like
        Numbers of jobs, or rates or shares of them, but not densities.
    cumulative : bool, optional
        Whether each count includes those before it, as in Prometheus. It must be given with upper bounds, and with an
        open last bucket if the counts never fall. Otherwise it is False.
    top : float, optional
        Where an open last bucket ends. It must be given if that bucket holds jobs.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> ls.Histogram(["0.1", "0.5", "+Inf"], [60, 95, 100], cumulative=True, top=2)
    Histogram(edges=[0.0, 0.1, 0.5, 2.0], counts=[60, 35, 5])
    """

    _name = "histogram"
    _file_format = 3
    _dimensions: ClassVar[dict[str, int]] = {"edges": 1, "top": 1}

    def __init__(
        self,
        edges: Points | Iterable[Real | str],
        counts: Points,
        *,
        cumulative: bool | None = None,
        top: Real | None = None,
    ) -> None:
        times = _checked_edges(edges)
        jobs = column(counts, "counts")
        if times.size - jobs.size not in (0, 1):
            raise ModelError(
                f"{jobs.size} counts need {jobs.size + 1} edges, or {jobs.size} upper bounds, not {times.size}"
            )
        if not jobs.any():
            raise ModelError("the counts are all 0")
        if cumulative is None:
            _require_no_doubt(times, jobs)
        elif not isinstance(cumulative, bool | np.bool_):
            raise ModelError(f"cumulative must be true or false, not {brief(cumulative)}")
        if times.size == jobs.size:
            times = _checked_edges(np.append(0, times))
        if cumulative:
            jobs = _of_each_bin(jobs, times[1:])
        times, jobs = _closed(times, jobs, top)
        self._keep(edges=times + 0.0, counts=jobs + 0.0)

    def _build(self, ops: Arithmetic) -> Node:
        edges, counts = self._arguments.values()
        is_instant = edges[1:] == 0
        filled = (counts > 0) & ~is_instant
        bins = edges[:-1][filled], edges[1:][filled], counts[filled]
        if not filled.any():
            return zero(ops)
        if ops.vectorised and filled.sum() > 1:
            spread: Node = Bins(*bins)
        else:
            spread = mix((ops.exact(_decimal(n)), tree_of(Uniform(a, b), ops)) for a, b, n in zip(*bins, strict=True))
        parts = (counts[is_instant].sum(), zero(ops)), (counts[filled].sum(), spread)
        return mix((ops.exact(_decimal(n)), part) for n, part in parts)

    def _scaled(self, factor: Fraction) -> Law:
        if is_symbolic(factor):
            raise ModelError("a Histogram holds numbers only; for symbols, use a Mixture of Uniform laws")
        return Histogram(snap(self._arguments["edges"] * float(factor)), self._arguments["counts"])

    def _plain_arguments(self) -> dict[str, Cell]:
        return {"edges": self._arguments["edges"].tolist(), "counts": plain_counts(self._arguments["counts"])}

    def __repr__(self) -> str:
        count = self._arguments["counts"].size
        if count <= FEW_VALUES:
            return super().__repr__()
        return f"Histogram(<{count:,} bins, mean {self.mean():.6g}>)"
