"""Response-time distributions of priority queues, by Laplace transform inversion."""

from ._core.errors import AccuracyWarning, InfeasibleError, ModelError, UnstableError
from ._core.table import Table
from ._distributions.distribution import Distribution, Estimate
from ._distributions.law import Law, Mixture
from ._distributions.smooth import Coxian, Erlang, Exponential, Gamma, Hyperexponential, PhaseType
from ._inversion.invert import invert
from ._queues.job_class import JobClass
from ._queues.queue import PriorityQueue

__version__ = "0.1.0"
