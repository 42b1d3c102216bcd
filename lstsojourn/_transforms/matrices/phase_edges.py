"""The edges of a delay under Markovian arrivals.

The ballot theorem does not hold by phase, so the kinks of interrupted work are not listed and the series is longer.
Its atoms are listed if they lie on a lattice: there they are the coefficients of a power series, which an FFT gives.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._core.decimals import snap
from ..._core.numbers import Array, Floats
from ..node import Node
from ..quadrature.samples import sum_of_waves
from ..roughness.edges import Comb, Edges, Reach, convolve, edge, lattice_step, union
from .backlog import Source
from .passage import Feed, Passage

# Each cell of a lattice costs two solutions of the matrix equation, whose cost grows as the square of the phases.
_MOST_WORK = 2**17
# The circle is four lattices long, and its aliasing is exp(-_DAMPING).
_DAMPING = 28.0
# Undoing a quarter of that damping magnifies rounding, so masses below this are left out as noise.
_NOISE = 1e-10
# Up to this many times, the chance of no interruption is computed for each. More are interpolated.
_MOST_TIMES = 2000


def _undisturbed(start: Floats, silent: Floats, times: Floats) -> Floats:
    """Return the probability that nothing interrupts for these times, from a row vector of phases."""
    from scipy.interpolate import CubicSpline
    from scipy.linalg import expm

    if times.size <= _MOST_TIMES:
        return np.asarray((expm(times[:, None, None] * silent).sum(axis=2) @ start).clip(0))
    knots = np.unique(np.concatenate([times[:: times.size // 900], np.linspace(times[0], times[-1], 1000)]))
    return np.asarray(CubicSpline(knots, _undisturbed(start, silent, knots))(times).clip(0))


def _once_briefly(
    clear: Floats, silent: Floats, above: Sequence[Source], time: float, mass: float, reach: Reach
) -> Edges:
    """Return the edges just after an atom of work that is interrupted once, by a job that may be very short."""
    from scipy.linalg import expm

    found = []
    size = len(silent)
    for rates, work in above:
        # The corner of this exponential integrates over the instant of the interruption (Van Loan, 1978).
        once = clear @ expm(time * np.block([[silent, rates], [0 * rates, silent]]))[:size, size:].sum(axis=1)
        for order, comb in work.hints.edges(reach).combs.items():
            if order and comb.times[0] == 0:
                found.append(edge(order, time, mass * once * comb.sizes[0]))
    return union(found)


def _lattice_atoms(
    generator: Floats, above: list[tuple[Floats, Comb]], clear: Floats, own: Comb, step: float, cells: int
) -> Comb:
    """Return all the atoms. Only the atoms of the interruptions lead to any, so the rest of their laws is left out."""

    def feed(rates: Floats, atoms: Comb) -> Feed:
        return Feed(rates, lambda u: 1 - sum_of_waves(u.ravel(), *atoms).reshape(u.shape), step)

    points = 4 * cells
    origin = own.times[0]
    s = (_DAMPING + 2j * np.pi * np.arange(points // 2 + 1)) / (points * step)
    spectra = Passage(generator, [feed(*stream) for stream in above]).solve(s).spectra()
    u: Array = spectra.values + s[spectra.owner, None]
    # The first atom's time is taken out, since exp(-s origin) could underflow.
    from_origin = sum_of_waves(u.ravel(), own.times - origin, own.sizes).reshape(u.shape)
    weights = from_origin * np.exp(-spectra.values * origin)
    masses = np.fft.irfft(spectra.mean(spectra.function(weights)).sum(axis=2) @ clear)[:cells]
    masses *= np.exp(_DAMPING / points * np.arange(cells))
    kept = np.flatnonzero(masses > _NOISE)
    return Comb(snap(origin + step * kept), masses[kept])


def delay_edges(
    generator: Floats, above: Sequence[Source], clear: Floats, density: Floats, own: Node, reach: Reach
) -> Edges:
    """Return the edges of the time to clear `own`, behind work that is 0 or has a density at 0, both by phase."""
    silent = generator - sum(rates * (1 - work.at_zero) for rates, work in above)
    own_edges = own.hints.edges(reach)
    plain = own_edges.times_by(lambda t: _undisturbed(clear, silent, t))
    behind = convolve(own_edges, edge(1.0, 0.0, 1.0), reach)
    # The density by phase is a difference, so its parts may have either sign.
    rising = partial(_undisturbed, density.clip(0), silent)
    falling = partial(_undisturbed, (-density).clip(0), silent)
    parts = [plain, behind.times_by(lambda t: rising(t) - falling(t))]
    atoms = own_edges.atoms.select(own_edges.atoms.times <= reach.horizon)
    if not atoms.times.any() or not clear.any():
        return union(parts)
    if atoms.times[0] > 0:
        parts.append(_once_briefly(clear, silent, above, float(atoms.times[0]), float(atoms.sizes[0]), reach))
    streams = [(rates, work.hints.edges(reach).atoms) for rates, work in above]
    streams = [(rates, comb.select(comb.times <= reach.horizon)) for rates, comb in streams]
    lengths = np.unique(np.concatenate([[0], *(comb.times for _, comb in streams)]))
    if lengths.size == 1:
        return union(parts)

    span = reach.horizon - atoms.times[0]
    most_cells = _MOST_WORK // max(len(generator), 4) ** 2
    own_times = atoms.times if atoms.times.size > 1 else lengths  # a lone atom has no gaps to fit
    step = lattice_step(own_times, lengths, span / most_cells)
    if step:
        every = _lattice_atoms(generator, streams, clear, atoms, step, math.floor(span / step + 1e-9) + 1)
        combs = {order: comb for order, comb in union(parts).combs.items() if order}
        if every.times.size:
            combs[0.0] = every
        return Edges(combs, max(_NOISE, own_edges.lost))
    # The largest atom that is left out is taken to be that of some one interruption.
    chances = [min(1.0, float(rates.sum(axis=1).max()) * own.scale) for rates, _ in streams]
    once = union(
        convolve(Edges({0.0: atoms}), Edges({0.0: comb}), reach).scaled(p)
        for p, (_, comb) in zip(chances, streams, strict=True)
    )
    late = once.atoms.sizes[once.atoms.times >= min(reach.horizon / 4, once.atoms.times.max(initial=0) / 2)]
    return union([*parts, Edges({}, clear.sum() * late.max(initial=0.0))])
