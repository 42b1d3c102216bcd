"""Inverting a mixture over the sizes, one window at a time.

A longer series needs narrower cells, so each length has a spectrum of its own. The spectra of all classes come from
one march, and are shared.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._core.caching import cached_property
from ..._core.decimals import snap
from ..._core.numbers import EPS, Array, Floats
from ..._core.progress import progress
from ..._evaluation.evaluator import Evaluator, Result, logarithm
from ..._evaluation.promise import ABSOLUTE, allowed_error
from ..._evaluation.subtraction import EdgedWindow, error_of_subtracting, subtract
from ..._inversion import fourier, jumps
from ..._transforms.hints import Grade, Hints
from ..._transforms.node import Kind
from ..._transforms.roughness.edges import Comb, Edges, Reach, union
from .atoms import Atoms
from .kinks import Kinks
from .march import Mixer, Spectrum, Wanted

_FEWEST_TERMS, _FEWEST_WITH_KINKS = 160, 320
# The work grows as the square of the terms where there is a density, or an inversion in the size.
_MOST_TERMS = {Grade.SIZED: 2560, Grade.ROUGH_SAMPLED: 1280}
# A kink is fitted up to this power of 1 / s.
_HIGHEST_POWER = 5
# An error in a probability changes by its own size over about ten cells of the series.
_SLOPE_OF_AN_ERROR = 0.1
#: For each grade: the error that a cell may have, and the logarithm of the faintest ripple that is followed.
_CELL_TOLERANCE = {Grade.SIZED: 3e-10, Grade.ROUGH_SAMPLED: 1e-6}
_LOG_RIPPLE = {Grade.SIZED: -18.0, Grade.ROUGH_SAMPLED: -8.0}
# What no estimate sees: the rounding of the march, and the cells' errors in the sizes that go first.
_FLOOR = {Grade.SIZED: 3e-10, Grade.ROUGH_SAMPLED: 1e-5}
_NOISE = 200 * EPS
_SMALLEST_ATOM = 1e-13
# The range of times that is inverted, in mean sizes.
_EARLIEST, _LATEST = 1e-30, 1e30
# exp(-40) is below rounding, and a transform that must follow more radians than this is not attempted.
_DAMPED, _MOST_RADIANS = 40.0, 1e5
_LST_TOLERANCE = 1e-12


def _in_window(rows: Array, s: Array, end: float) -> Floats:
    """Return the envelope, on a window's grid, of the probabilities that some transforms stand for."""
    terms = s.size
    waves = np.fft.ifft(rows / s * fourier.filters(terms)[0, 0], 4 * terms)[..., terms // 2 : terms + 1]
    return np.asarray(abs(waves) * (2 * terms / end) * np.exp(s[0].real * end * np.linspace(0.5, 1, waves.shape[-1])))


def _near(end: float, terms: int) -> tuple[float, float]:
    """Return the stretch in which a kink can disturb a window."""
    margin = 1.5 * jumps.margin_of(terms) * end
    return max(end / 2 - margin, end / 8), end + margin


class Spectra:
    """The spectra of one time, for all classes."""

    def __init__(self, mixer: Mixer, wanted: Wanted) -> None:
        self.mixer, self.wanted = mixer, wanted
        self.grade = Grade.ROUGH_SAMPLED if mixer.sizes.is_sampled else Grade.SIZED
        self.kinks = Kinks(mixer, wanted)
        self._known: dict[tuple[float, int], Spectrum] = {}

    def on_window(self, end: float, terms: int) -> Spectrum:
        if (end, terms) not in self._known:
            nodes = fourier.nodes_of(end, terms)

            def judge(rows: Array) -> Floats:
                return np.asarray(_in_window(rows[:, 1:], nodes[1:], end).max(axis=1))

            reach = _near(end, terms)[1] if self.kinks.exist else end * (1 + jumps.margin_of(terms))
            self._known[end, terms] = self.mixer.spectrum(
                self.wanted, nodes, reach, judge, _CELL_TOLERANCE[self.grade], _near(end, terms)[0]
            )
        return self._known[end, terms]


class SizeMixture(Evaluator):
    """A time of the classes mixed by `shares`. `likeness` has the hints of a time that ripples as this one does."""

    name = "fourier over sizes"
    worth_tabulating = False

    def __init__(
        self,
        spectra: Callable[[], Spectra],
        shares: Floats,
        moment: Callable[[int], float],
        least: float,
        likeness: Hints,
    ) -> None:
        self._make_spectra, self._shares, self._moment, self._likeness = spectra, shares, moment, likeness
        self.support = least, math.inf
        self._windows: dict[tuple[Kind, int, int], EdgedWindow] = {}
        self._moments: dict[int, float] = {}
        self._listed: dict[float, Edges] = {}

    # A mean needs none of what follows, so all of it waits until it is asked for.
    @cached_property
    def _spectra(self) -> Spectra:
        return self._make_spectra()

    @cached_property
    def _atoms(self) -> Atoms:
        return Atoms(self._spectra.mixer, self._spectra.wanted, self._shares, self.scale)

    @cached_property
    def grade(self) -> Grade:  # type: ignore[override]
        return self._spectra.grade

    @cached_property
    def at_zero(self) -> float:  # type: ignore[override]
        return self._atoms.at_zero

    @cached_property
    def has_atoms(self) -> bool:  # type: ignore[override]
        return self._atoms.exist

    @cached_property
    def scale(self) -> float:
        mean = self.moment(1)
        return mean if self.support[0] < mean < math.inf else self.support[0] + self._spectra.mixer.sizes.unit

    def moment(self, order: int) -> float:
        if order not in self._moments:
            self._moments[order] = self._moment(order)
        return self._moments[order]

    def _listed_atoms(self, horizon: float) -> Edges:
        if horizon not in self._listed:
            self._listed[horizon] = self._atoms.up_to(Reach(horizon, _SMALLEST_ATOM))
        return self._listed[horizon]

    def edges(self, reach: Reach) -> Edges:
        listed = self._listed_atoms(2.0 ** math.ceil(math.log2(min(reach.horizon, _LATEST * self.scale))))
        return Edges(listed.combs, 1.0 if math.isnan(listed.lost) else listed.lost)

    def at_start(self, kind: Kind) -> float:
        if kind == "pdf":
            return super().at_start(kind)
        atom = self._atoms.at(self.support[0]) if self.support[0] else self.at_zero
        return {"cdf": atom, "sf": 1 - atom, "logsf": float(np.log1p(-atom))}[kind]

    def _mixed(self, rows: Array) -> Array:
        return np.asarray(rows[0] if self._spectra.wanted.size is not None else self._shares @ rows)

    def lst(self, s: Array) -> Array:
        mixer, wanted, values = self._spectra.mixer, self._spectra.wanted, np.full(s.shape, np.nan + 0j)
        for i, point in enumerate(s.tolist()):
            reach = min(_DAMPED / point.real, mixer.sizes.ends[-1] + wanted.shift) if point.real > 0 else math.inf
            if abs(point) * reach < _MOST_RADIANS:
                found = mixer.spectrum(wanted, s[i : i + 1], reach, lambda rows: abs(rows[:, 0]), _LST_TOLERANCE)
                values[i] = self._mixed(found.values)[0] * np.exp(-point * wanted.shift)
        return values

    def _frequency(self, end: float, log_amplitude: float | None = None) -> float:
        """Return the highest frequency of a ripple that may be stronger than some amplitude in a window."""
        t, level = end / 2 + self._spectra.wanted.shift, log_amplitude or _LOG_RIPPLE[self.grade]
        own = self._spectra.kinks.bandwidth(t, level)
        return own if self._spectra.kinks.are_all_multiples else max(self._likeness.bandwidth(t, level), own)

    def _missed_ripple(self, window: EdgedWindow, terms: int) -> float:
        """Bound a ripple that is beyond the series, by the probability within half of one of its periods."""
        density = float(abs(np.diff(window.values)).max()) * terms / (window.end / 2)
        for level in range(-1, int(_LOG_RIPPLE[self.grade]) - 1, -1):
            if fourier.terms_for(frequency := self._frequency(window.end, level), window.end) > terms:
                return math.exp(level + 1) * density * math.pi / frequency
        return 0.0

    def _first_terms(self, end: float) -> int:
        fewest = _FEWEST_WITH_KINKS if self._spectra.kinks.between(end / 4, 3 * end / 2, 0).size else _FEWEST_TERMS
        return min(max(fewest, fourier.terms_for(self._frequency(end), end)), _MOST_TERMS[self.grade])

    def _atoms_near(self, start: float, stop: float) -> Edges:
        if not self.has_atoms:
            return Edges({})
        shift = self._spectra.wanted.shift
        listed = self._listed_atoms(2.0 ** math.ceil(math.log2(stop + shift)))
        atoms = Comb(listed.atoms.times - shift, listed.atoms.sizes)
        near = atoms.select((atoms.times >= start) & (atoms.times <= stop))
        return Edges({0.0: near} if near.times.size else {}, listed.lost)

    def _ways_to_subtract(self, end: float, s: Array, survival: Array, atoms: Edges) -> Iterator[dict[float, Comb]]:
        """Yield terms by their power of 1 / s: the listed atoms alone, and then those with the fitted kinks."""
        powers = {1.0: Comb(atoms.atoms.times, -atoms.atoms.sizes)} if atoms.combs else {}
        yield powers
        kinks = np.sort(self._spectra.kinks.between(*_near(end, s.size), jumps.most_places(s.size)))
        all_listed = not self.has_atoms or (
            atoms.lost < _FLOOR[self.grade] and not self._spectra.mixer.sizes.panels.size
        )
        if kinks.size and (
            orders := range(1 + all_listed, _HIGHEST_POWER + 1)[: jumps.powers_to_fit(s.size, end, kinks)]
        ):
            fitted = jumps.fit_jumps(s, subtract(powers, end, s, survival), end, kinks, orders)
            yield union(
                [Edges(powers), Edges({float(p): Comb(kinks, row) for p, row in zip(orders, fitted, strict=True)})]
            ).combs

    def _sum(self, kind: Kind, end: float, nodes: Array, survival: Array, powers: dict[float, Comb]) -> EdgedWindow:
        if kind == "pdf":
            powers = {power - 1: Comb(times, -sizes) for power, (times, sizes) in powers.items()}
        (window,) = fourier.solve_windows(
            lambda _: (-nodes * survival if kind == "pdf" else survival)[None],
            np.array([end]),
            np.zeros(1),
            terms=nodes.size - 1,
            most_terms=0,
            noise=_NOISE,
            subtract=partial(subtract, powers, end) if powers else None,
        )
        return EdgedWindow(end, 0.0, window.values, window.errors + error_of_subtracting(powers, end), powers)

    def _window(self, kind: Kind, octave: int, terms: int) -> EdgedWindow:
        if (kind, octave, terms) in self._windows:
            return self._windows[kind, octave, terms]
        sizes, end = self._spectra.mixer.sizes, math.ldexp(1, octave)
        found, nodes = self._spectra.on_window(end, terms), fourier.nodes_of(end, terms)
        survival, atoms = (1 - self._mixed(found.values)) / nodes, self._atoms_near(*_near(end, terms))
        ways = self._ways_to_subtract(end, nodes[1:], survival[1:], atoms)
        window = min((self._sum(kind, end, nodes, survival, way) for way in ways), key=lambda w: w.errors.mean())

        unseen = found.error + sizes.error + _FLOOR[self.grade] + _NOISE / sizes.idle
        if found.doubts.any():
            doubts = _in_window(self._mixed(found.doubts)[1:], nodes[1:], end)
            window.errors[:] += fourier.by_block(doubts, window) * (math.pi * terms / end if kind == "pdf" else 1)
        unseen += float(np.nan_to_num(atoms.lost)) if sizes.is_sampled else 0.0
        unseen += self._missed_ripple(window, terms) if kind == "sf" else 0.0
        window.errors[:] += unseen * (_SLOPE_OF_AN_ERROR * terms / end if kind == "pdf" else 1)
        return self._windows.setdefault((kind, octave, terms), window)

    def _read(self, kind: Kind, octave: int, t: Floats, thorough: bool) -> Result:
        """Lengthen the series for as long as some time misses the promise."""
        value, error = np.zeros(t.size), np.full(t.size, np.inf)
        pending, terms = np.arange(t.size), self._first_terms(math.ldexp(1, octave))
        most = _MOST_TERMS[self.grade] if thorough else terms
        while pending.size and terms <= most:
            window = self._window(kind, octave, terms)
            new, new_error = fourier.interpolate([window], np.zeros(pending.size, int), t[pending])
            new += window.edges_at(t[pending])
            better = new_error < error[pending]
            value[pending[better]], error[pending[better]] = new[better], new_error[better]
            enough = (
                allowed_error(self, kind, t[pending], abs(value[pending])) if kind == "pdf" else ABSOLUTE[self.grade]
            )
            pending, terms = pending[error[pending] > enough], 2 * terms
        return value.clip(0, None if kind == "pdf" else 1 - self.at_zero), error

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        shift, unit = self._spectra.wanted.shift, self._spectra.mixer.sizes.unit
        since = (snap(t, t) - shift if shift else t).clip(_EARLIEST * unit, _LATEST * unit)
        octaves, (value, error) = np.frexp(since)[1], np.empty((2, t.size))
        with progress("inverting") as report:
            for done, octave in enumerate(used := np.unique(octaves).tolist()):
                here = octaves == octave
                value[here], error[here] = self._read("pdf" if kind == "pdf" else "sf", octave, since[here], thorough)
                report((done + 1) / len(used))
        error[t > _LATEST * unit + shift] += value[t > _LATEST * unit + shift]
        if (early := t - shift < _EARLIEST * unit).any():
            error[early] += math.inf if kind == "pdf" else abs(self.at_start("sf") - value[early])
        if kind != "logsf":
            return (1 - value if kind == "cdf" else value), error
        return logarithm(value, error)
