"""How a distribution shows in a notebook."""

from collections.abc import Callable
from typing import Protocol

from .._core.errors import ModelError
from .._core.table import EXACT, Table, as_html


class _Statistics(Protocol):
    def mean(self) -> float: ...
    def std(self) -> float: ...
    def ppf(self, q: float, /) -> float: ...


def _if_known(statistic: Callable[..., float], *arguments: float) -> float | None:
    try:
        return float(statistic(*arguments))
    except ModelError:  # as for a law that is known by its moments alone
        return None


def statistics_as_html(distribution: _Statistics, title: str, *, is_exact: bool) -> str:
    """Return one row with the mean, the standard deviation and three percentiles."""
    spread = [_if_known(distribution.mean), _if_known(distribution.std)]
    percentiles = [_if_known(distribution.ppf, q) for q in (0.5, 0.95, 0.99)]
    notes = [EXACT] if is_exact else []
    return as_html(Table(["", "mean", "std", "p50", "p95", "p99"], [[title, *spread, *percentiles]], notes))
