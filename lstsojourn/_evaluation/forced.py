"""Talbot or Euler in doubles, at the user's wish. The default route supplies the error."""

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats
from .._inversion.pointwise import invert_in_doubles
from .._transforms.node import Node
from .base import Result, Route, tail_rate, transform_of
from .inverted import NATS


def cannot_invert(method: str) -> ModelError:
    return ModelError(
        f"method {method!r} cannot invert this transform, which overflows or does not exist at its nodes; "
        "use method='auto'"
    )


def extra_terms(node: Node, t: float, nats: float) -> int:
    """Return the terms that Euler summation needs to reach the tree's ripples."""
    return int(node.bandwidth(t, nats) * t / np.pi)


class Forced(Route):
    """One quadrature rule for each time."""

    def __init__(self, node: Node, method: str, default: Route) -> None:
        super().__init__(node)
        self.name, self._default = method, default

    def inside(self, kind: str, t: Floats, thorough: bool) -> Result:
        node, inverted = self.node, "pdf" if kind == "pdf" else "sf"
        extra = 0 if self.name == "talbot" else min(4096, max(extra_terms(node, x, NATS) for x in t.tolist()))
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
