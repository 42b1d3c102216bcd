"""Poisson arrivals whose rate follows a Markov chain."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import ClassVar

import numpy as np

from ..._core.errors import ModelError, brief
from ..._core.numbers import Floats, Real, Reals, each, exact, non_negative, positive
from ..monotony import Monotony
from .chains import check_generator, check_off_diagonal, square_matrix, stationary, with_exact_diagonal
from .pattern import Pattern
from .process import Modulation, Poisson, Process

# peak times share may exceed 1 by the rounding of a share such as 1/3.
_ROUNDING = 1e-12


class _ModulatedProcess(Poisson):
    monotony = Monotony.OF_EACH_JOB

    def __init__(self, name: str, rates: Floats, factors: Mapping[str | None, Floats]) -> None:
        generator = with_exact_diagonal(rates)
        shares = stationary(generator)
        self.name = name
        self.modulation = Modulation(generator, shares, {key: row / (shares @ row) for key, row in factors.items()})


class Bursts(Pattern):
    """Poisson arrivals that surge now and then, and are calmer in between.

    Parameters
    ----------
    peak : float
        The rate during a burst, as a multiple of the mean rate.
    share : float
        The share of the time that is spent in bursts. peak × share may be 1 at most, and then no job comes between
        bursts.
    length : float
        The mean length of a burst, which is exponential. More load leaves it as it is.
    """

    _name = "bursts"
    _file_format = 2
    _dimensions: ClassVar[dict[str, int]] = {"peak": 0, "share": 0, "length": 1}

    def __init__(self, *, peak: Real, share: Real, length: Real) -> None:
        height = positive(peak, "peak")
        part = exact(share, "share")
        if not 0 < part < 1:
            raise ModelError(f"share must lie strictly between 0 and 1, as 0.1 does, not {float(part):g}")
        if height * part > 1 + _ROUNDING:
            raise ModelError(
                f"peak × share is {float(height * part):g}, but must not exceed 1: the bursts alone would bring more "
                "jobs than the arrival rate. Lower the peak or the share"
            )
        self._set(_arguments={"peak": height, "share": part, "length": positive(length, "length")})

    def _build(self) -> Process:
        peak, share, length = self._arguments.values()
        rates = [[0, share / (1 - share) / length], [1 / length, 0]]
        calm = max((1 - peak * share) / (1 - share), 0)
        return _ModulatedProcess(self._name, np.array(rates, float), {None: np.array([calm, peak], float)})


class Modulated(Pattern):
    """Poisson arrivals whose rate depends on the state of a Markov chain.

    Parameters
    ----------
    generator : sequence of sequence of float
        The rates from each state to each other. Every row sums to 0. More load leaves them as they are.
    factors : sequence of float, or dict
        The relative arrival rate in each state. They are rescaled to a long-run mean of 1. For the arrivals of a whole
        queue they may be a dict from class names to such lists; a class that is left out is steady.
    """

    _name = "modulated"
    _file_format = 2
    _dimensions: ClassVar[dict[str, int]] = {"generator": -1, "factors": 0}

    def __init__(self, generator: Collection[Reals], factors: Reals | Mapping[str, Reals]) -> None:
        matrix = square_matrix(generator, "generator")
        check_off_diagonal(matrix, "generator")
        rates = np.array(matrix, float)
        check_generator(rates, abs(np.diag(rates)), "generator")
        checked: object
        if isinstance(factors, Mapping):
            if not factors or not all(isinstance(name, str) for name in factors):
                raise ModelError(f"factors must map at least one class's name to a list, not {brief(factors)}")
            checked = {name: _factors(row, f"the factors of {name!r}", len(matrix)) for name, row in factors.items()}
        else:
            checked = _factors(factors, "factors", len(matrix))
        self._set(_arguments={"generator": matrix, "factors": checked})

    def _build(self) -> Process:
        generator, factors = self._arguments.values()
        rows = factors if isinstance(factors, Mapping) else {None: factors}
        by_class = {name: np.array(row, float) for name, row in rows.items()}
        return _ModulatedProcess(self._name, np.array(generator, float), by_class)


def _factors(values: object, name: str, states: int) -> tuple[Fraction, ...]:
    factors = each(values, name, non_negative)
    if len(factors) != states:
        raise ModelError(f"{name} must have one entry for each of the generator's {states} states, not {len(factors)}")
    if not any(factors):
        raise ModelError(f"{name} are all 0, so no job could ever arrive")
    return factors
