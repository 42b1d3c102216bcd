"""Talbot or Euler in doubles, at the user's wish. The default route supplies the error."""

import numpy as np

from .._core.numbers import Floats
from .._inversion.pointwise import MOST_EXTRA, invert_in_doubles
from .._transforms.node import Kind
from .evaluator import Result
from .pointwise import cannot_invert, extra_terms
from .route import NEGLIGIBLE_LOG_AMPLITUDE, Route, tail_rate, transform_of


class Forced(Route):
    """One quadrature rule for each time."""

    worth_tabulating = False

    def __init__(self, method: str, default: Route) -> None:
        super().__init__(default.node, default.recipe)
        self.name = method
        self._default = default

    def inside(self, kind: Kind, t: Floats, thorough: bool) -> Result:
        node = self.node
        inverted: Kind = "pdf" if kind == "pdf" else "sf"
        extra = 0
        if self.name != "talbot":
            extra = min(MOST_EXTRA, max(extra_terms(node, x, NEGLIGIBLE_LOG_AMPLITUDE) for x in t.tolist()))
        candidates = []
        for shift in {0.0, -tail_rate(node)}:
            scaled, error = invert_in_doubles(transform_of(node, inverted), t, self.name, shift=shift, extra=extra)
            candidates.append([scaled, np.nan_to_num(np.log(error) + shift * t, nan=np.inf), shift * t])
        stack = np.array(candidates)
        scaled, _, exponent = stack[np.argmin(stack[:, 1], axis=0), :, np.arange(t.size)].T
        if not np.isfinite(scaled).all():
            raise cannot_invert(self.name)
        value = np.clip(scaled * np.exp(exponent), 0, np.inf if kind == "pdf" else 1)
        if kind == "cdf":
            value = 1 - value
        if kind == "logsf":
            value = np.minimum(np.log(np.maximum(scaled, 0)) + exponent, 0)
        check, error = self._default.inside(kind, t, thorough)
        return value, error + abs(value - check)
