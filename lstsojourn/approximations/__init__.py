"""Snyder and Stewart's matrix-geometric approximation of queue lengths, and the heuristic that it improves on.

P. M. Snyder and W. J. Stewart, "An Approximate Numerical Solution for Multiclass Preemptive Priority Queues with
General Service Time Distributions", 1985.
"""

from .._core.publishing import publish_under as _publish_under
from ._busy_models import fit_busy_period
from ._chain import MatrixGeometric
from ._jaiswal import busy_period_moments, completion_moments
from ._methods import reduced_work_rate, snyder_stewart
from ._tables import paper_tables

__all__ = [
    "MatrixGeometric",
    "busy_period_moments",
    "completion_moments",
    "fit_busy_period",
    "paper_tables",
    "reduced_work_rate",
    "snyder_stewart",
]
_publish_under(__name__, [globals()[name] for name in __all__])
