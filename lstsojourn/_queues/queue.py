"""The priority queue."""

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from .._answers.exact import ExactAnswers
from .._answers.method import BUDGET, answering
from .._core.caching import cached_property
from .._core.errors import AccuracyWarning, ModelError, brief, located, one_of, warn_outside
from .._core.frozen import Frozen
from .._core.numbers import Real, Reals, Whole, listed, non_negative, positive, whole
from .._core.symbols import Parameter, needs_values, parameter
from .._core.table import Table, as_html
from .._description.callers import BALANCERS, MOST_REPLICAS
from .._description.description import ClassKey, Description, without_idle_restarts
from .._description.disciplines import discipline_named
from .._description.outcomes import Outcomes
from .._description.patterns.modulated import Bursts, Modulated
from .._description.restarts import RESUME
from .._description.schedule import Schedule
from .._description.settings import QUEUE_SETTINGS, as_keywords, check_constructor, described_features, in_use
from .._distributions.counts import CountDistribution
from .._distributions.distribution import Distribution
from .._distributions.law import Argument, Law
from .._distributions.smooth import MOST_SHAPE, Exponential
from .._solvers.choice import solver_for
from .._solvers.solver import QUANTITIES, Question, Solver
from .checks import (
    check_caller,
    check_fits_discipline,
    check_unlimited,
    check_users,
    check_vacation,
    checked_capacity,
    checked_moment,
    checked_schedule,
    checked_servers,
    shared_arrivals,
)
from .costs import demand_of
from .counting import count_in
from .job_class import JobClass, describe_class
from .model_table import model_table
from .summary import summarise
from .timeline import Timeline, timeline_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from matplotlib.axes import Axes


class PriorityQueue(Frozen):
    """Classes of jobs that compete for a server, in the steady state or on a schedule.

    A class is chosen by its name or by its position **from 1**. Without one, a time is that of an arbitrary job:
    the mixture over the classes, weighted by arrival rate.

    Parameters
    ----------
    classes : sequence of JobClass
        By default, the first has the highest priority.
    discipline : {"preemptive", "non-preemptive", "fcfs", "sjf", "psjf", "srpt", "las", "ps", "lcfs", "accumulating"}
        The first two go by the classes' priorities. The last goes by their `aging`, and preempts no job. Under the
        others a class only labels its jobs. They are first come, first served; shortest job first, without and with
        preemption; shortest remaining processing time; least attained service; processor sharing; and last come,
        first served.
    vacation : Law, optional
        The server takes such vacations one after another while the system is empty, and never cuts one short.
    servers : int
        With more than one, exact answers need phase-type service or one fixed size. For other laws, `summary`,
        `plot` and the planning functions simulate. With ``math.inf``, no job waits, and the load is 0.
    arrivals : Bursts or Modulated, optional
        Surges that the classes share. Its factor multiplies each class's rate, whatever pattern the class has.
    capacity : int, optional
        The most jobs that can be present, waiting or in service. An arrival that finds so many is blocked, whatever
        its class. Where jobs can be lost, every time is that of the jobs that are served.
    schedule : Schedule, optional
        Load, servers and speed that change with the clock. Times and shares are then over all jobs that arrive during
        it, `timeline` has those of each step, and an SLA must hold in every step.
    replicas : int
        The copies of the queue behind a balancer. Each has its own line, `servers`, `capacity` and vacations.
    balancer : {"random", "round-robin", "two-choices", "least-jobs"}
        "two-choices" takes the one with fewer jobs of two distinct replicas. Ties are broken at random.

    Attributes
    ----------
    classes : tuple of JobClass
    discipline, vacation, servers, arrivals, capacity, schedule, replicas, balancer
        As given.
    names : tuple of str
        The name of each class, or its position as text if it has none.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> queue = ls.PriorityQueue.from_rates([2, 3, 4, 5, 6, 7], service_rate=30)
    >>> print(round(queue.sojourn(6).ppf(0.99), 9))
    5.442325082
    """

    classes: tuple[JobClass, ...]
    discipline: str
    vacation: Law | None
    servers: int
    arrivals: Bursts | Modulated | None
    capacity: int | None = None
    schedule: Schedule | None = None
    replicas: int = 1
    balancer: str = "random"
    names: tuple[str, ...]

    def __init__(
        self,
        classes: Sequence[JobClass],
        discipline: str = "preemptive",
        *,
        vacation: Law | None = None,
        servers: Whole | float = 1,
        arrivals: Bursts | Modulated | None = None,
        capacity: Whole | None = None,
        schedule: Schedule | None = None,
        replicas: Whole = 1,
        balancer: str = "random",
    ) -> None:
        members = tuple(listed(classes, "classes"))
        for position, member in enumerate(members, 1):
            if not isinstance(member, JobClass):
                raise ModelError(f"class {position} must be a JobClass, not {brief(member)}")
        names = tuple(member.name or str(position) for position, member in enumerate(members, 1))
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ModelError(f"two classes go by the name {twice!r}: give each a name of its own")
        check_vacation(vacation)
        check_fits_discipline(members, names, discipline_named(discipline))
        count = checked_servers(servers)
        self._set(classes=members, discipline=discipline, vacation=vacation, servers=count, names=names)
        self._set(arrivals=shared_arrivals(arrivals, names), schedule=checked_schedule(schedule, names))
        if count == math.inf:
            check_unlimited(capacity, vacation, schedule)
        self._set(capacity=checked_capacity(capacity, self._most_on_duty()))
        self._set(replicas=whole(replicas, "replicas", 1, MOST_REPLICAS))
        self._set(balancer=one_of("balancer", balancer, BALANCERS))
        for member, name in zip(members, names, strict=True):
            if member.caller is not None or member.users is not None:
                with located(f"class {name!r}" if member.name else f"class {name}"):
                    check_caller(member, self.replicas, self.capacity)
                    check_users(member, name, self.arrivals, self.schedule)

    def _most_on_duty(self) -> int:
        if self.schedule is None or self.schedule.servers is None:
            return self.servers
        return max(self.schedule.servers)

    @classmethod
    def from_rates(
        cls,
        arrival_rates: "Collection[Parameter]",
        service_rate: "Parameter",
        discipline: str = "preemptive",
        *,
        servers: Whole | float = 1,
        capacity: Whole | None = None,
        schedule: Schedule | None = None,
    ) -> "PriorityQueue":
        """Build a queue whose classes share one exponential service law.

        Parameters
        ----------
        arrival_rates : sequence of float
            One for each class, the highest priority first.
        service_rate : float
            The rate of one server.
        discipline, servers, capacity, schedule
            As for `PriorityQueue`.
        """
        service = Exponential(rate=parameter(service_rate, "service_rate", positive))
        rates = enumerate(listed(arrival_rates, "arrival_rates (one for each of the classes)"), 1)
        classes = [JobClass(parameter(rate, f"class {i}: arrival_rate", non_negative), service) for i, rate in rates]
        return cls(classes, discipline, servers=servers, capacity=capacity, schedule=schedule)

    @property
    def load(self) -> float:
        """The utilisation that all classes ask of each server. From 1 on, jobs are lost or a class is unstable.

        With a schedule, it is the work that arrives over all steps, as a share of what the servers can do in them.
        It counts only first attempts. With `Users` it is the load that they reach, and is refused unless that is known
        exactly. It counts the work that restarts lose, and may then be infinite. Where only a simulation can tell that
        work, an `AccuracyWarning` says that some is left out.
        """
        solver = solver_of(self)
        if not solver.description.knows_lost_work and solver.description.load < math.inf:
            words = "this load leaves out work that restarts lose, which no formula gives here: summary() measures it"
            warn_outside(AccuracyWarning(words, math.inf))
        if not solver.description.has_users:
            return solver.description.load
        if not solver.is_exact:
            raise ModelError(
                "the load of users depends on how soon they are answered, and is not known exactly here: summary() "
                "simulates it"
            )
        return sum(demand_of(ExactAnswers(solver), k).load.estimate for k in range(len(self.classes)))

    def _describe(self) -> Description:
        discipline = discipline_named(self.discipline)
        classes = [describe_class(member, i, discipline) for i, member in enumerate(self.classes, 1)]
        features = described_features(self, QUEUE_SETTINGS)
        features["servers"] = self._most_on_duty()
        if self.servers == math.inf:  # no job is ever preempted
            classes = [member._replace(on_preemption=RESUME) for member in classes]
        if self.replicas == 1:
            del features["balancer"]
        return Description(without_idle_restarts(classes, discipline), discipline, **features)

    @cached_property
    def _solver(self) -> Solver:
        return solver_for(self._describe())

    def _index(self, c: ClassKey | None) -> int | None:
        if c is None:
            return 0 if len(self.classes) == 1 else None
        return self._solver.description.index(c)

    def _solver_at(self, at: Real | str | None) -> Solver:
        if at is None:
            return self._solver
        return self._solver.at(checked_moment(at, self.schedule))

    def _time(
        self, time: str, c: ClassKey | None, size: Real | None = None, at: Real | str | None = None
    ) -> Distribution:
        k = self._index(c)
        if size is None:
            return self._solver_at(at).time(Question(time, k))
        return self._solver_at(at).time(Question(time, k, size=non_negative(size, "size")))

    def sojourn(
        self,
        c: ClassKey | None = None,
        *,
        ahead: Whole | None = None,
        size: Real | None = None,
        at: Real | str | None = None,
    ) -> Distribution:
        """Return the distribution of the response time, from arrival to departure.

        Parameters
        ----------
        c : int or str, optional
            The class.
        ahead : int, optional
            Condition on finding this many jobs that will be served first, the one in service among them. This is
            Field's L_n. It needs Poisson arrivals, one exponential rate for all classes, and no vacations.
        size : float, optional
            Condition on the job's own service time.
        at : float or str, optional
            With a schedule, the time at which the job arrives. If the schedule has a clock, "10:30" will do.

        Raises
        ------
        UnstableError
            If the class cannot keep up with its arrivals.
        """
        if ahead is None:
            return self._time("sojourn", c, size, at)
        if size is not None:
            raise ModelError("give ahead or size, not both")
        count = whole(ahead, "ahead", 0, MOST_SHAPE)
        k = self._index(c)
        if k is None:
            raise ModelError("ahead needs a class: call sojourn(c, ahead=n)")
        return self._solver_at(at).time(Question("sojourn", k, count))

    def waiting(
        self, c: ClassKey | None = None, *, size: Real | None = None, at: Real | str | None = None
    ) -> Distribution:
        """Return the distribution of the time from arrival until service first starts.

        Under "ps" and "las" that is at once. The parameters are as for `sojourn`.
        """
        return self._time("waiting", c, size, at)

    def completion(self, c: ClassKey | None = None) -> Distribution:
        """Return the distribution of the time from the first start of service to departure."""
        return self._time("completion", c)

    def busy_period(self, c: ClassKey | None = None) -> Distribution:
        """Return the distribution of a busy period of the classes down to c, or of all classes.

        It starts with the service of one such job, or of one batch, and ends when none is left. Under "accumulating",
        all classes with a positive slope count as one priority.
        """
        if c is None:
            levels = self._solver.description.levels
            c = 1 + levels.index(max(levels))
        return self._time("busy_period", c)

    def outcomes(self, c: ClassKey | None = None, *, at: Real | str | None = None) -> Outcomes:
        """Return the shares of a class's jobs that are ``served``, ``blocked`` and ``abandoned``.

        Like the distributions, they are exact or refused. `summary` simulates them where it must. `at` is as for
        `sojourn`.
        """
        return self._solver_at(at).outcomes(self._index(c))

    def number_in_system(self, c: ClassKey | None = None, *, at: Real | str | None = None) -> CountDistribution:
        """Return the distribution of the number of class-c jobs present, waiting or not.

        Without a class it counts all jobs, which needs one priority, one exponential rate or a phase-type pool. With
        several servers, a class is counted if it shares the highest level and nothing below can hold it up. With a
        schedule, the jobs are counted at the time `at`, or at a moment that is drawn evenly from all its steps.
        """
        return count_in(self._solver_at(at), "sojourn", self._index(c))

    def number_waiting(self, c: ClassKey | None = None, *, at: Real | str | None = None) -> CountDistribution:
        """Return the distribution of the number of class-c jobs that have not yet started service.

        A preempted job has started. Without a class it counts all jobs, which needs one priority for all classes, or
        one exponential rate and no preemption. `at` is as for `number_in_system`.
        """
        return count_in(self._solver_at(at), "waiting", self._index(c))

    def summary(
        self,
        percentiles: Reals = (50, 95, 99),
        *,
        method: str = "auto",
        seed: Whole = 0,
        budget: Real = BUDGET,
        executor: "Executor | None" = None,
    ) -> Table:
        """Return a table of each class's load, means and sojourn-time percentiles.

        Parameters
        ----------
        percentiles : sequence of float
            Out of 100.
        method, seed, budget, executor
            As for `check`. A simulation runs until every figure is within 2%, or the budget is spent.

        Returns
        -------
        Table
            Its ``to_dict()`` is ``{"classes": [{"name": ..., "mean": ..., "percentiles": {"50": ...}, ...}]}``.
            An unstable class has ``"stable": False`` and infinite times. A simulated one has ``"intervals"``, of the
            same shape as its figures. Where jobs can be lost, the shares ``"blocked"`` and ``"abandoned"`` follow the
            percentiles. With callers there are also the ``"attempts"`` for each request, the ``"load_with_attempts"``,
            the share of the service given that is ``"wasted"``, and the ``"wasted_load"``. ``"collapse"`` then stands
            beside ``"classes"``, and is None unless a `CollapseWarning` is issued.
        """
        with answering(method, seed, budget, executor) as chosen:
            return summarise(solver_of(self), percentiles, chosen)

    def timeline(
        self,
        percentiles: Reals = (50, 95, 99),
        *,
        time: str = "sojourn",
        method: str = "auto",
        seed: Whole = 0,
        budget: Real = BUDGET,
        executor: "Executor | None" = None,
    ) -> Timeline:
        """Return a table with a row for each step of the schedule and each class. Its `plot` draws them.

        Parameters
        ----------
        percentiles : sequence of float
            Out of 100.
        time : {"sojourn", "waiting"}
            The time that ``mean`` and the percentiles are of.
        method, seed, budget, executor
            As for `summary`.

        Returns
        -------
        Timeline
            ``step`` counts from 1, and begins at ``start`` or, if the schedule has one, at ``clock``. ``mean_number``
            and ``mean_line`` are the jobs that are present and that have not started, on average over the step. With
            several classes, ``total_number`` and ``total_line`` count them all. The times and the lost shares are of
            the jobs that arrive in the step, and None if there are none. The notes say when the backlog of each
            overload is gone, which is when the jobs first no longer outnumber the servers.
            ``to_dict()`` has the rows as ``"steps"``, and the 50 largest ``"backlogs"``. With callers, the rows
            have the further columns of `summary`, and ``"storm"`` and ``"collapse"`` stand beside them. ``servers``
            is of each replica, and the numbers of jobs are of all.
        """
        with answering(method, seed, budget, executor) as chosen:
            return timeline_of(solver_of(self), percentiles, time, chosen)

    def plot(
        self,
        kind: str = "pdf",
        ax: "Axes | None" = None,
        *,
        classes: Collection[ClassKey] | None = None,
        time: str = "sojourn",
        method: str = "auto",
        seed: Whole = 0,
        budget: Real = BUDGET,
        label: str | None = None,
        xlim: Reals | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
        **line: object,
    ) -> "Axes":
        """Draw a curve for each class, and return the axes.

        Parameters
        ----------
        kind, ax
            As for `Distribution.plot`.
        classes : sequence of int or str, optional
            By default, all that are stable.
        time : {"sojourn", "waiting", "completion", "busy_period"}
        method, seed, budget
            As for `check`. A simulated curve lies in a band, which is its 95% interval.
        label, xlim, xscale, yscale, **line
            As for `Distribution.plot`. With several classes, each one's name follows the label.
        """
        from .._plotting.look import drawn_as, look_of
        from .pictures import draw_times

        one_of("time", time, QUANTITIES)
        solver = solver_of(self)
        look = look_of(label, xlim, xscale, yscale, line)
        with answering(method, seed, budget, None) as chosen, drawn_as(look, ax) as axes:
            return draw_times(solver, time, solver.chosen(classes), kind, axes, chosen, look)

    def _replace(self, **changes: object) -> "PriorityQueue":
        return PriorityQueue(**{**_arguments_of(self), **changes})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PriorityQueue) and _arguments_of(self) == _arguments_of(other)

    def __hash__(self) -> int:
        return hash(tuple(_arguments_of(self).items()))

    def __repr__(self) -> str:
        options = {name: value for name, value in _arguments_of(self).items() if QUEUE_SETTINGS[name].is_feature}
        arguments = [repr(list(self.classes)), repr(self.discipline), *as_keywords(PriorityQueue, options)]
        return f"PriorityQueue({', '.join(arguments)})"

    def _repr_html_(self) -> str:
        description = self._solver.description
        if description.symbols:
            return as_html(Table(["queue"], [[repr(self)]]))
        return as_html(model_table(description))


check_constructor(PriorityQueue, QUEUE_SETTINGS)


def _arguments_of(queue: PriorityQueue) -> dict[str, Argument]:
    return in_use(queue, QUEUE_SETTINGS)


def check_queue(queue: object) -> None:
    if not isinstance(queue, PriorityQueue):
        hint = ": pass its .queue" if hasattr(queue, "queue") else ""
        raise ModelError(f"queue must be a PriorityQueue, not {brief(queue)}{hint}")


def solver_of(queue: PriorityQueue) -> Solver:
    """Return what the rest of the package may know of a queue's insides."""
    check_queue(queue)
    solver = queue._solver  # noqa: SLF001
    if solver.description.symbols:
        raise needs_values(solver.description.symbols)
    return solver


def description_of(queue: PriorityQueue) -> Description:
    return solver_of(queue).description
