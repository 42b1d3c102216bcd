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

_FEWEST_TERMS = 160
_FEWEST_WITH_KINKS = 320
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
_EARLIEST = 1e-30
_LATEST = 1e30
# exp(-40) is below rounding.
_DAMPED = 40.0
# A transform that must follow more radians than this is not attempted.
_MOST_RADIANS = 1e5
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
        self.mixer = mixer
        self.wanted = wanted
        self.grade = Grade.ROUGH_SAMPLED if mixer.sizes.is_sampled else Grade.SIZED
        self.kinks = Kinks(mixer, wanted)
        self._known: dict[tuple[float, int], Spectrum] = {}

    def on_window(self, end: float, terms: int) -> Spectrum:
        if (end, terms) not in self._known:
            nodes = fourier.nodes_of(end, terms)

            def judge(rows: Array) -> Floats:
                return np.asarray(_in_window(rows[:, 1:], nodes[1:], end).max(axis=1))

            earliest, reach = _near(end, terms)
            if not self.kinks.exist:
                reach = end * (1 + jumps.margin_of(terms))
            tolerance = _CELL_TOLERANCE[self.grade]
            self._known[end, terms] = self.mixer.spectrum(self.wanted, nodes, reach, judge, tolerance, earliest)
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
        self._make_spectra = spectra
        self._shares = shares
        self._moment = moment
        self._likeness = likeness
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
        least = self.support[0]
        if least < mean < math.inf:
            return mean
        return least + self._spectra.mixer.sizes.unit

    def moment(self, order: int) -> float:
        if order not in self._moments:
            self._moments[order] = self._moment(order)
        return self._moments[order]

    def _listed_atoms(self, latest: float) -> Edges:
        horizon = 2.0 ** math.ceil(math.log2(latest))
        if horizon not in self._listed:
            self._listed[horizon] = self._atoms.up_to(Reach(horizon, _SMALLEST_ATOM))
        return self._listed[horizon]

    def edges(self, reach: Reach) -> Edges:
        listed = self._listed_atoms(min(reach.horizon, _LATEST * self.scale))
        if math.isnan(listed.lost):
            return Edges(listed.combs, 1.0)
        return Edges(listed.combs, listed.lost)

    def at_start(self, kind: Kind) -> float:
        if kind == "pdf":
            return super().at_start(kind)
        atom = self._atoms.at(self.support[0]) if self.support[0] else self.at_zero
        return {"cdf": atom, "sf": 1 - atom, "logsf": float(np.log1p(-atom))}[kind]

    def _mixed(self, rows: Array) -> Array:
        return self._spectra.wanted.mixed(self._shares, rows)

    def lst(self, s: Array) -> Array:
        mixer = self._spectra.mixer
        wanted = self._spectra.wanted
        values = np.full(s.shape, np.nan + 0j)
        for i, point in enumerate(s.tolist()):
            if not point.real > 0:
                continue
            reach = min(_DAMPED / point.real, mixer.sizes.ends[-1] + wanted.shift)
            if abs(point) * reach < _MOST_RADIANS:
                found = mixer.spectrum(wanted, s[i : i + 1], reach, lambda rows: abs(rows[:, 0]), _LST_TOLERANCE)
                values[i] = self._mixed(found.values)[0] * np.exp(-point * wanted.shift)
        return values

    def _frequency(self, end: float, log_amplitude: float) -> float:
        """Return the highest frequency of a ripple that may be stronger than some amplitude in a window."""
        kinks = self._spectra.kinks
        t = end / 2 + self._spectra.wanted.shift
        own = kinks.bandwidth(t, log_amplitude)
        if kinks.are_all_multiples:
            return own
        return max(self._likeness.bandwidth(t, log_amplitude), own)

    def _missed_ripple(self, window: EdgedWindow, terms: int) -> float:
        """Bound a ripple that is beyond the series, by the probability within half of one of its periods."""
        density = float(abs(np.diff(window.values)).max()) * terms / (window.end / 2)
        for level in range(-1, int(_LOG_RIPPLE[self.grade]) - 1, -1):
            frequency = self._frequency(window.end, level)
            if fourier.terms_for(frequency, window.end) > terms:
                return math.exp(level + 1) * density * math.pi / frequency
        return 0.0

    def _first_terms(self, end: float) -> int:
        kinks = self._spectra.kinks.between(end / 4, 3 * end / 2, 0)
        fewest = _FEWEST_WITH_KINKS if kinks.size else _FEWEST_TERMS
        for_ripples = fourier.terms_for(self._frequency(end, _LOG_RIPPLE[self.grade]), end)
        return min(max(fewest, for_ripples), _MOST_TERMS[self.grade])

    def _atoms_near(self, start: float, stop: float) -> Edges:
        if not self.has_atoms:
            return Edges({})
        shift = self._spectra.wanted.shift
        listed = self._listed_atoms(stop + shift)
        atoms = Comb(listed.atoms.times - shift, listed.atoms.sizes)
        near = atoms.select((atoms.times >= start) & (atoms.times <= stop))
        if not near.times.size:
            return Edges({}, listed.lost)
        return Edges({0.0: near}, listed.lost)

    def _lowest_power(self, atoms: Edges) -> int:
        """Return the lowest power of 1 / s to fit at a kink. The first is needed only if an atom may be unlisted."""
        all_listed = atoms.lost < _FLOOR[self.grade] and not self._spectra.mixer.sizes.has_density
        if self.has_atoms and not all_listed:
            return 1
        return 2

    def _ways_to_subtract(self, end: float, s: Array, survival: Array, atoms: Edges) -> Iterator[dict[float, Comb]]:
        """Yield terms by their power of 1 / s: the listed atoms alone, and then those with the fitted kinks."""
        powers = {}
        if atoms.combs:
            powers[1.0] = Comb(atoms.atoms.times, -atoms.atoms.sizes)
        yield powers
        kinks = np.sort(self._spectra.kinks.between(*_near(end, s.size), jumps.most_places(s.size)))
        if not kinks.size:
            return
        orders = range(self._lowest_power(atoms), _HIGHEST_POWER + 1)[: jumps.powers_to_fit(s.size, end, kinks)]
        if orders:
            rows = jumps.fit_jumps(s, subtract(powers, end, s, survival), end, kinks, orders)
            fitted = {float(order): Comb(kinks, row) for order, row in zip(orders, rows, strict=True)}
            yield union([Edges(powers), Edges(fitted)]).combs

    def _sum(self, kind: Kind, end: float, nodes: Array, survival: Array, powers: dict[float, Comb]) -> EdgedWindow:
        transform = survival
        if kind == "pdf":
            transform = -nodes * survival
            powers = {power - 1: Comb(times, -sizes) for power, (times, sizes) in powers.items()}
        (window,) = fourier.solve_windows(
            lambda _: transform[None],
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
        sizes = self._spectra.mixer.sizes
        end = math.ldexp(1, octave)
        found = self._spectra.on_window(end, terms)
        nodes = fourier.nodes_of(end, terms)
        survival = (1 - self._mixed(found.values)) / nodes
        atoms = self._atoms_near(*_near(end, terms))
        ways = self._ways_to_subtract(end, nodes[1:], survival[1:], atoms)
        window = min((self._sum(kind, end, nodes, survival, way) for way in ways), key=lambda w: w.errors.mean())

        if found.doubts.any():
            doubts = fourier.by_block(_in_window(self._mixed(found.doubts)[1:], nodes[1:], end), window)
            if kind == "pdf":
                doubts = doubts * (math.pi * terms / end)
            window.errors[:] += doubts
        unseen = found.error + sizes.error + _FLOOR[self.grade] + _NOISE / sizes.idle
        if sizes.is_sampled:
            unseen += float(np.nan_to_num(atoms.lost))
        if kind == "pdf":
            unseen *= _SLOPE_OF_AN_ERROR * terms / end
        else:
            unseen += self._missed_ripple(window, terms)
        window.errors[:] += unseen
        return self._windows.setdefault((kind, octave, terms), window)

    def _read(self, kind: Kind, octave: int, t: Floats, thorough: bool) -> Result:
        """Return "pdf" or "sf". The series is lengthened for as long as some time misses the promise."""
        value = np.zeros(t.size)
        error = np.full(t.size, np.inf)
        pending = np.arange(t.size)
        terms = self._first_terms(math.ldexp(1, octave))
        most = _MOST_TERMS[self.grade] if thorough else terms
        while pending.size and terms <= most:
            window = self._window(kind, octave, terms)
            new, new_error = fourier.interpolate([window], np.zeros(pending.size, int), t[pending])
            new += window.edges_at(t[pending])
            better = new_error < error[pending]
            value[pending[better]] = new[better]
            error[pending[better]] = new_error[better]
            if kind == "pdf":
                missed = error[pending] > allowed_error(self, kind, t[pending], abs(value[pending]))
            else:
                missed = error[pending] > ABSOLUTE[self.grade]
            pending = pending[missed]
            terms *= 2
        if kind == "pdf":
            return value.clip(0), error
        return value.clip(0, 1 - self.at_zero), error

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        shift = self._spectra.wanted.shift
        earliest = _EARLIEST * self._spectra.mixer.sizes.unit
        latest = _LATEST * self._spectra.mixer.sizes.unit
        since = snap(t, t) - shift if shift else t
        since = since.clip(earliest, latest)
        _, octaves = np.frexp(since)
        used = np.unique(octaves).tolist()
        inverted: Kind = "pdf" if kind == "pdf" else "sf"
        value, error = np.empty((2, t.size))
        with progress("inverting") as report:
            for done, octave in enumerate(used, 1):
                here = octaves == octave
                value[here], error[here] = self._read(inverted, octave, since[here], thorough)
                report(done / len(used))
        late = t > latest + shift
        error[late] += value[late]
        early = t - shift < earliest
        if kind == "pdf":
            error[early] += math.inf
        elif early.any():
            error[early] += abs(self.at_start("sf") - value[early])
        if kind == "logsf":
            return logarithm(value, error)
        if kind == "cdf":
            return 1 - value, error
        return value, error
