"""Response-time distributions of priority queues, by Laplace transform inversion."""

import importlib
import sys
from typing import TYPE_CHECKING

from ._core.errors import AccuracyWarning, CollapseWarning, FitWarning, InfeasibleError, ModelError, UnstableError
from ._core.publishing import publish_under as _publish_under
from ._core.table import Table
from ._description.callers import Caller, Users
from ._description.outcomes import Outcomes
from ._description.patterns import MAP, Batches, Bursts, Modulated, Renewal
from ._description.schedule import Schedule
from ._distributions.counts import CountDistribution
from ._distributions.discrete import Empirical, Uniform
from ._distributions.distribution import Distribution, Estimate
from ._distributions.heavy import Lognormal, Lomax, Pareto, Weibull
from ._distributions.histogram import Histogram
from ._distributions.law import Deterministic, Law, Mixture
from ._distributions.lst import from_lst
from ._distributions.moments import Moments, from_moments
from ._distributions.scipy_laws import from_scipy
from ._distributions.smooth import Coxian, Erlang, Exponential, Gamma, Hyperexponential, PhaseType
from ._inversion.invert import invert
from ._io.model import Model, load
from ._planning.sla import SLA
from ._queues.job_class import JobClass
from ._queues.queue import PriorityQueue
from ._queues.timeline import Timeline

if TYPE_CHECKING:
    from . import approximations as approximations
    from . import symbolic as symbolic
    from ._fitting.fit import fit
    from ._fitting.result import Fit
    from ._pages.writing import write_html
    from ._planning.aging import best_aging
    from ._planning.answers import Factor, ServerCount
    from ._planning.capacity import max_load, min_speed
    from ._planning.check import SLACheck, check
    from ._planning.compare import Comparison, compare
    from ._planning.order import best_order
    from ._planning.servers import min_replicas, min_servers
    from ._planning.staffing import Roster, staff
    from ._planning.sweep import Sweep, sweep
    from ._queues.replay import Replay
    from ._queues.simulate import simulate
    from ._queues.simulation import Interval, Simulation

__version__ = "0.1.0"
__all__ = [
    "MAP",
    "SLA",
    "AccuracyWarning",
    "Batches",
    "Bursts",
    "Caller",
    "CollapseWarning",
    "Comparison",
    "CountDistribution",
    "Coxian",
    "Deterministic",
    "Distribution",
    "Empirical",
    "Erlang",
    "Estimate",
    "Exponential",
    "Factor",
    "Fit",
    "FitWarning",
    "Gamma",
    "Histogram",
    "Hyperexponential",
    "InfeasibleError",
    "Interval",
    "JobClass",
    "Law",
    "Lognormal",
    "Lomax",
    "Mixture",
    "Model",
    "ModelError",
    "Modulated",
    "Moments",
    "Outcomes",
    "Pareto",
    "PhaseType",
    "PriorityQueue",
    "Renewal",
    "Replay",
    "Roster",
    "SLACheck",
    "Schedule",
    "ServerCount",
    "Simulation",
    "Sweep",
    "Table",
    "Timeline",
    "Uniform",
    "UnstableError",
    "Users",
    "Weibull",
    "best_aging",
    "best_order",
    "check",
    "compare",
    "fit",
    "from_lst",
    "from_moments",
    "from_scipy",
    "invert",
    "load",
    "max_load",
    "min_replicas",
    "min_servers",
    "min_speed",
    "simulate",
    "staff",
    "sweep",
    "write_html",
]

#: The modules of the names that are imported on first use. Stating a model and solving it needs none of them.
_DEFERRED = {
    "fit": "_fitting.fit",
    "Fit": "_fitting.result",
    "write_html": "_pages.writing",
    "best_aging": "_planning.aging",
    "Factor": "_planning.answers",
    "ServerCount": "_planning.answers",
    "max_load": "_planning.capacity",
    "min_speed": "_planning.capacity",
    "SLACheck": "_planning.check",
    "check": "_planning.check",
    "Comparison": "_planning.compare",
    "compare": "_planning.compare",
    "best_order": "_planning.order",
    "min_replicas": "_planning.servers",
    "min_servers": "_planning.servers",
    "Roster": "_planning.staffing",
    "staff": "_planning.staffing",
    "Sweep": "_planning.sweep",
    "sweep": "_planning.sweep",
    "Replay": "_queues.replay",
    "simulate": "_queues.simulate",
    "Interval": "_queues.simulation",
    "Simulation": "_queues.simulation",
}

_publish_under(__name__, [globals()[name] for name in __all__ if name not in _DEFERRED])


def _publish_what_is_loaded() -> None:
    """A function's results must show their public names too, though nobody has asked for those."""
    for name, module in _DEFERRED.items():
        if (thing := getattr(sys.modules.get(f"{__name__}.{module}"), name, None)) is not None:
            _publish_under(__name__, [thing])
            globals()[name] = thing


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        """Import a part on first use, so that ``import lstsojourn`` loads neither SymPy nor the readers of logs."""
        if name in ("approximations", "symbolic"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _DEFERRED:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        importlib.import_module(f"{__name__}.{_DEFERRED[name]}")
        _publish_what_is_loaded()
        return globals()[name]
