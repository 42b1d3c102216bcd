"""Response-time distributions of priority queues, by Laplace transform inversion."""

from ._core.errors import AccuracyWarning, FitWarning, InfeasibleError, ModelError, UnstableError
from ._core.table import Table
from ._distributions.counts import CountDistribution
from ._distributions.discrete import Deterministic, Empirical, Uniform
from ._distributions.heavy import Lognormal, Lomax, Pareto, Weibull
from ._distributions.lst import from_lst
from ._distributions.moments import Moments, from_moments
from ._distributions.scipy_laws import from_scipy
from ._distributions.distribution import Distribution, Estimate
from ._distributions.law import Law, Mixture
from ._distributions.smooth import Coxian, Erlang, Exponential, Gamma, Hyperexponential, PhaseType
from ._fitting.fit import fit
from ._fitting.result import Fit
from ._inversion.invert import invert
from ._io.model import Model, load
from ._planning.answers import Factor, ServerCount
from ._planning.capacity import max_load, min_servers, min_speed
from ._planning.check import SLACheck, check
from ._planning.order import best_order
from ._planning.sweep import Sweep, sweep
from ._planning.sla import SLA
from ._simulation.result import Interval, Simulation
from ._simulation.run import simulate
from ._queues.job_class import JobClass
from ._queues.queue import PriorityQueue

__version__ = "0.1.0"
