"""How a distribution shows in a notebook."""

from collections.abc import Callable
from typing import Any

from .._core.errors import MomentsOnlyError
from .._core.table import Table


def _known(statistic: Callable[..., Any], *arguments: float) -> float | None:
    try:
        return float(statistic(*arguments))
    except MomentsOnlyError:
        return None


def as_html(distribution: Any, title: str) -> str:
    """Return one row with the mean, the standard deviation and three percentiles."""
    spread = [_known(distribution.mean), _known(distribution.std)]
    percentiles = [_known(distribution.ppf, q) for q in (0.5, 0.95, 0.99)]
    return Table(["", "mean", "std", "p50", "p95", "p99"], [[title, *spread, *percentiles]])._repr_html_()
