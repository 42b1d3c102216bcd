"""The breakdown-and-repair chain, and its matrix-geometric solution."""

import math

import numpy as np

from .._core.errors import ModelError, warn_inaccurate
from .._core.numbers import EPS, Floats
from .._distributions.counts import CountDistribution, from_factorial_moments

_MOST_STATES = 2000
_STRIDE = 256


class MatrixGeometric(CountDistribution):
    """The queue length at a machine that breaks down. The state probabilities obey ``x(n) = x(n - 1) @ R``.

    Attributes
    ----------
    R : numpy.ndarray
        The rate matrix. State ``j * (1 + repair phases) + z`` has the service in phase j, counted from 0, and the
        machine up (z = 0) or in repair phase z.
    x0 : numpy.ndarray
        The probabilities of the empty states, by the phase in which the next service will start. So
        ``pmf(n)`` is the sum of ``x0 @ R**n``.
    """

    R: Floats
    x0: Floats
    _rounding: float

    def __init__(
        self, rate: float, service: tuple[Floats, Floats], breakdowns: float, repair: tuple[Floats, Floats], label: str
    ) -> None:
        start, generator = service
        repair_start, repair_generator = repair
        states = len(start) * (1 + len(repair_start))
        if states > _MOST_STATES:
            raise ModelError(f"the chain would have {states:,} phases, and {_MOST_STATES:,} is the limit; use fewer")
        machine = np.block(
            [[-breakdowns, breakdowns * repair_start], [-repair_generator.sum(axis=1)[:, None], repair_generator]]
        )
        up = np.eye(len(machine))[0]
        local = np.kron(generator, np.diag(up)) + np.kron(np.eye(len(start)), machine) - rate * np.eye(states)
        if rate:
            # Every departure leads to the same distribution of phases, which makes R explicit.
            after_departure = np.outer(np.ones(states), np.kron(start, up))
            R = rate * np.linalg.inv(-local - rate * after_departure)
        else:
            R = 0 * local
        # Watched only while it is empty, the system takes each arrival straight back to a working machine.
        down = np.linalg.solve((rate * np.eye(len(repair_start)) - repair_generator).T, breakdowns * repair_start)
        x0 = np.kron(start, np.append(1, down))
        sums = np.linalg.solve(np.eye(states) - R, np.ones(states))
        x0 /= x0 @ sums
        # The longer the queue can get, the more the rounding of R weighs in its sums.
        self._set(_rounding=4 * EPS * float(sums.max()))
        R.flags.writeable = x0.flags.writeable = False
        self._set(R=R, x0=x0, _label=label, _is_zero=not rate)

    def _geometric_sum(self, vector: Floats) -> Floats:
        """Return (R + R**2 + ...) @ vector."""
        return np.asarray(self.R @ np.linalg.solve(np.eye(len(self.R)) - self.R, vector), float)

    def _evaluate(self, kind: str, n: Floats) -> tuple[Floats, Floats]:
        # With n = stride * a + b, the value is (x0 @ R**(stride * a)) @ (R**b @ column).
        ones = np.ones(len(self.R))
        columns = [ones if kind == "pmf" else self._geometric_sum(ones)]
        for _ in range(int(min(n.max(), _STRIDE - 1))):
            columns.append(self.R @ columns[-1])
        strides, which = np.unique(n // _STRIDE, return_inverse=True)
        rows = np.tile(self.x0, (strides.size, 1))
        power = np.linalg.matrix_power(self.R, _STRIDE) if strides.any() else self.R
        while strides.any():
            odd = strides % 2 == 1
            rows[odd] = rows[odd] @ power
            strides = strides // 2
            power = power @ power
        value = (rows @ np.transpose(columns))[which, (n % _STRIDE).astype(int)].clip(0, 1)
        return value, (4 * EPS * (n + len(self.R)) + self._rounding) * value

    def _raw_moments(self, order: int) -> list[float]:
        column = np.linalg.solve(np.eye(len(self.R)) - self.R, np.ones(len(self.R)))
        factorial = [1.0]
        for k in range(1, order + 1):
            column = self._geometric_sum(column)
            factorial.append(math.factorial(k) * float(self.x0 @ column))
        if self._rounding > 1e-8:
            warn_inaccurate(f"a moment of {self._label}", self._rounding * order * factorial[-1], "The chain is stiff.")
        return from_factorial_moments(factorial)
