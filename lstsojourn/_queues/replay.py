"""A queue whose jobs are those of one log."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._core.errors import ModelError, brief
from .._core.frozen import with_fields
from .._core.numbers import Real, Whole, positive
from .._core.table import as_html
from .._description.callers import Caller
from .._description.description import ClassKey, Description
from .._description.disciplines import discipline_named
from .._description.headlines import headline_of
from .._description.recording import Recording
from .._description.restarts import RESUME
from .._description.schedule import Schedule, without_roster
from .._distributions.law import Law
from .checks import unused_under
from .job_class import JobClass
from .model_table import model_table
from .queue import PriorityQueue, description_of
from .scaling import with_load, with_speed


class Replay(PriorityQueue):
    """A log's own arrivals and sizes, served by the queue that was fitted to it. `Fit.replay` is one.

    It goes where a queue goes: `summary`, `plot`, `check`, `max_load`, `min_speed`, `min_servers`, `best_order` and
    `sweep` answer by replaying the log from an empty system, and say so with the method ``"replay"``. Times are in
    seconds. What only a model has, such as `sojourn`, is refused.

    Notes
    -----
    A job that gave up has the size of a random served job of its class. A served job has a random patience that is
    longer than its wait was.

    For more load, jobs are added at a rate that follows the log's own. How closely it follows is chosen for each class
    by cross-validation, so that steady traffic stays steady and bursts stay bursts. A new job is as large as one that
    came at about the same time. A replay can hold 50 million jobs.
    """

    _log: "Recording"

    def __init__(self, *_: object, **__: object) -> None:
        raise ModelError("a Replay comes from a log: use fit(log).replay")

    def varied(
        self,
        *,
        servers: Whole | None = None,
        discipline: str | None = None,
        order: Sequence[ClassKey] | None = None,
        speed: Real = 1,
        load: Real = 1,
        capacity: Whole | None = None,
        patience: Law | None = None,
        schedule: Schedule | None = None,
        replicas: Whole | None = None,
        balancer: str | None = None,
        caller: Caller | None = None,
        aging: Mapping[ClassKey, Real] | None = None,
        on_preemption: str | Mapping[ClassKey, str] | None = None,
    ) -> "Replay":
        """Return the same log, served in another way or with more or less traffic.

        Parameters
        ----------
        servers, discipline, capacity, replicas, balancer
            As for `PriorityQueue`. By default they stay as they are.
        order : sequence of int or str, optional
            Classes by falling priority. The others follow as they stand. It needs a discipline with priorities.
        speed : float
            How many times as fast each server is.
        load : float
            The factor on the number of jobs. The log keeps its clock, so surges last as long as they did.
        patience : Law, optional
            That of every class. Each job's own is drawn at random, unless the law is `Deterministic`.
        schedule : Schedule, optional
            Servers and speed for each step, where time 0 is the start of the log. The log brings the load, and starts
            empty. Jobs that arrive after the last step count as that step's.
        caller : Caller, optional
            That of every class. Each logged job is then a request.
        aging : dict, optional
            The slopes of some classes under "accumulating", such as ``{"urgent": 4}``. The default is 1.
        on_preemption : str or dict, optional
            That of every class, or of some. With "repeat" a job needs its logged size again, and with "resample" one
            that is drawn from the logged sizes of its class.
        """
        first = [] if order is None else description_of(self).indices(order)
        faster = positive(speed, "speed")
        busier = positive(load, "load")
        if isinstance(on_preemption, str):
            on_preemption = dict.fromkeys(self.names, on_preemption)
        classes = _fit_for(self.classes, discipline or self.discipline)
        for setting, values in (("aging", aging), ("on_preemption", on_preemption)):
            for k, value in _by_index(description_of(self), setting, values).items():
                classes[k] = classes[k]._replace(**{setting: value})
        classes = [classes[k] for k in dict.fromkeys([*first, *range(len(classes))])]
        if patience is not None:
            classes = [member._replace(patience=patience) for member in classes]
        if caller is not None:
            classes = [member._replace(caller=caller) for member in classes]
        options: dict[str, object] = {
            "servers": servers,
            "capacity": capacity,
            "discipline": discipline,
            "schedule": schedule,
            "replicas": replicas,
            "balancer": balancer,
        }
        if servers is not None and schedule is None and self.schedule is not None:
            options["schedule"] = without_roster(self.schedule)
        given = {name: value for name, value in options.items() if value is not None}
        varied = with_speed(with_load(self._replace(classes=classes, **given), busier), faster)
        if first and not description_of(varied).discipline.ranks_classes:
            raise ModelError(
                f"under {varied.discipline} the order of the classes has no effect: give a priority discipline too"
            )
        if set((on_preemption or {}).values()) - {RESUME} and not description_of(varied).has_restarts:
            raise ModelError(
                f"under {varied.discipline} nothing preempts those jobs, so on_preemption has no effect: give a "
                "discipline that preempts, and with priorities a class below the first"
            )
        return varied

    def _describe(self) -> Description:
        return replace(super()._describe(), log=self._log)

    def _replace(self, **changes: object) -> "Replay":
        return replay_of(super()._replace(**changes), self._log)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Replay) and other._log is self._log and super().__eq__(other)

    def __hash__(self) -> int:
        return hash((super().__hash__(), self._log))

    def __repr__(self) -> str:
        return f"<Replay of {self._log.title}. {headline_of(description_of(self))}>"

    def _repr_html_(self) -> str:
        from .._answers.replayed import replay_notes

        return as_html(model_table(description_of(self), replay_notes(description_of(self))))


def _fit_for(classes: Sequence[JobClass], discipline: str) -> list[JobClass]:
    """Return the classes without the settings that a discipline has no use for."""
    unused = dict.fromkeys(unused_under(discipline_named(discipline)))
    return [member._replace(**unused) for member in classes]


def _by_index(description: Description, setting: str, values: Mapping[ClassKey, object] | None) -> dict[int, object]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise ModelError(f"{setting} must be a dict whose keys are classes, not {brief(values)}")
    return {description.index(key): value for key, value in values.items()}


def annotated(replay: Replay, *, notes: Sequence[str] = (), doubts: Sequence[str] = (), refusal: str = "") -> Replay:
    """Return a replay whose answers say these things too."""
    log = description_of(replay).log
    assert log is not None
    said = replace(log, notes=(*log.notes, *filter(None, notes)), doubts=(*log.doubts, *doubts))
    return replay_of(replay, replace(said, refusal=refusal or log.refusal))


def _check_schedule(schedule: Schedule) -> None:
    rows = schedule.load.values() if isinstance(schedule.load, Mapping) else [schedule.load or ()]
    if any(factor != 1 for row in rows for factor in row):
        raise ModelError(
            "a log brings its own load in each step, so its schedule can have only servers and speed. Leave the "
            "schedule's load out; varied(load=...) scales the whole log"
        )
    if schedule.start != "empty":
        raise ModelError(
            f'a log is replayed once, from an empty system, so its schedule cannot have the start "{schedule.start}". '
            "For a roster that repeats, repeat its lists until they cover the log"
        )


def replay_of(queue: PriorityQueue, log: Recording) -> Replay:
    """Return a replay that is served as a queue is. The queue's classes must be those of the log, by name."""
    if queue.schedule is not None:
        _check_schedule(queue.schedule)
    return with_fields(object.__new__(Replay), **queue.__getstate__() | {"_log": log})
