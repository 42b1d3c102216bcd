"""The two approximations of a class's queue length."""

import numpy as np

from .._core.errors import UnstableError, one_of
from .._core.frozen import with_fields
from .._description.description import FULL, ClassKey
from .._distributions.counts import CountDistribution
from .._distributions.law import Law, check_law, tree_of
from .._distributions.phase_form import phase_form
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue
from ._busy_models import MODELS, fit_busy_period
from ._chain import MatrixGeometric
from ._jaiswal import busy_moments_of, classes_above


def snyder_stewart(queue: PriorityQueue, c: ClassKey, busy_period: str | Law = "marie") -> MatrixGeometric:
    """Approximate the number of class-c jobs in a preemptive queue.

    The classes above become breakdowns of the server, and their busy period becomes a phase-type repair time.

    Parameters
    ----------
    queue : PriorityQueue
        Class c needs a phase-type service law. The classes above may have any.
    c : int or str
    busy_period : {"marie", "exponential", "three-moment", "sauer"} or Law
        A model for `fit_busy_period`, or any phase-type law to use as it is.
    """
    own, above = classes_above(queue, c)
    rate = float(own.rate)
    breakdowns = sum(float(member.rate) for member in above)
    service = phase_form(own.service, f"the service law of {own.title}")
    if isinstance(busy_period, str):
        needed, _ = MODELS[one_of("busy-period model", busy_period, MODELS)]
        label = f"{own.title}, {busy_period} model"
    else:
        check_law(busy_period, "busy_period")
        label = f"{own.title}, own model"
    repair = np.empty(0), np.empty((0, 0))
    if above:
        if isinstance(busy_period, str):
            busy_period = fit_busy_period(busy_moments_of(above, needed), busy_period)
        repair = phase_form(busy_period, "the busy-period model")
        load = rate * own.service.mean() * (1 + breakdowns * busy_period.mean())
        if load >= FULL:
            raise UnstableError(f"with this busy-period model, {own.title} has a load of {load:.6g} and is unstable")
    return with_fields(MatrixGeometric(rate, service, breakdowns, repair, label), _says_exact=False)


def reduced_work_rate(queue: PriorityQueue, c: ClassKey) -> CountDistribution:
    """Approximate the number of class-c jobs by giving the class a server of its own, slowed by the load above.

    It ignores the wait for a busy period in progress, and so makes queues too short. It is here as a baseline.

    Parameters
    ----------
    queue : PriorityQueue
    c : int or str
    """
    own, above = classes_above(queue, c)
    spare = 1 - sum(member.rate * tree_of(member.service).mean for member in above)
    alone = JobClass(own.rate, own.service / spare, name=f"{own.title}, reduced work rate")
    return with_fields(PriorityQueue([alone]).number_in_system(1), _says_exact=False)
