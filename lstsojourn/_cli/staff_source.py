"""What the staff command staffs: a model, a sheet of intervals or a log of jobs."""

import re
from argparse import Namespace
from contextlib import suppress
from typing import NamedTuple

from .._core.errors import ModelError, located
from .._core.table import Cell
from .._core.units import quantity
from .._distributions.smooth import Exponential
from .._fitting.building import build_fit
from .._fitting.request import Request
from .._fitting.result import Fit, SheetFit
from .._fitting.sources import fit_jobs_or_sheet
from .._io.model import Model, provenance_of
from .._logs.settings import OBSERVED, dashed
from .._queues.queue import description_of
from .._queues.rows import Percentiles
from .command import Options
from .logs import reading_arguments
from .models import changed, is_a_model, model_in
from .service import caller_changes, with_caller

_USUAL_STEP = "30min"
_NOBODY_GIVES_UP = "Nobody is taken to give up, however long the wait."


class Source(NamedTuple):
    """A model with the changes and the SLAs of the flags, and what is to be said of where it came from."""

    model: Model
    notes: list[str]
    warnings: list[str]
    #: The verdict on a log of jobs, as JSON has it.
    judgement: dict[str, Cell]


def _with(options: Options, **changes: object) -> Options:
    return Namespace(**vars(options) | changes)


def _service(options: Options) -> str | None:
    """Return the column or the time that --service, --handle-time or --mu gives."""
    given = [name for name in ("service", "handle_time", "mu") if getattr(options, name) is not None]
    if len(given) > 1:
        raise ModelError(f"give {dashed(given[0])} or {dashed(given[1])}, not both")
    if options.mu is not None:
        with located("--mu"):
            rate = quantity(options.mu, -1, "s")
            if rate <= 0:
                raise ModelError("the rate of service must be positive")
        return f"{float(1 / rate)!r}s"
    if options.handle_time is not None and options.handle_time.strip().isdecimal():  # not the number of a column
        return f"{options.handle_time}s"
    return options.handle_time or options.service


def _without_patience(model: Model, options: Options) -> str:
    changes = caller_changes(options, model.time_unit)
    callers = [with_caller(member, changes).caller for member in model.queue.classes]
    if any(caller is not None and caller.timeout is not None for caller in callers):
        return "Jobs have no patience of their own, but an attempt fails at its caller's deadline."
    return _NOBODY_GIVES_UP


def _with_patience(model: Model, options: Options) -> tuple[Model, list[str]]:
    """Return a model whose jobs all have the patience of the flag, and a sentence about it."""
    if options.patience is None:
        return model, _patience_in_words(model, options)
    from .._logs.intervals.moments import without_colons  # these import Arrow, which is slow to load
    from .._logs.intervals.patience import NO_PATIENCE

    law = None
    words = _without_patience(model, options)
    if options.patience != NO_PATIENCE:
        with located("--patience"):
            mean = quantity(without_colons(options.patience), 1, model.time_unit)
            law = Exponential(mean=mean)
        words = f"Jobs give up after an exponential patience with a mean of {float(mean):g} {model.time_unit}."
    queue = model.queue._replace(classes=[member._replace(patience=law) for member in model.queue.classes])
    return Model(queue, model.slas, model.time_unit, **provenance_of(model)), [words]


def _doubts_about_units(options: Options) -> list[str]:
    """Planners think in minutes, and a bare number is seconds."""
    from .._logs.intervals.figures import SURELY_SECONDS

    doubts = []
    for name in ("handle_time", "service", "patience"):
        text = (getattr(options, name) or "").strip()
        is_a_position = name == "service" and text.isdecimal()
        if re.fullmatch(r"\d*\.?\d+", text) and float(text) < SURELY_SECONDS[0] and not is_a_position:
            doubts.append(f"{dashed(name)} {text} was read as {text} seconds. For minutes, write {text}min.")
    return doubts


def _of_a_model(path: str, options: Options) -> Source:
    others = [name for name in ("handle_time", "mu", "servers") if getattr(options, name) is not None]
    if given := [*reading_arguments(_with(options, patience=None)), *others]:
        raise ModelError(f"{dashed(given[0])} is about a sheet or a log, and {path} is a model")
    model, notes = _with_patience(model_in(path), options)
    model = changed(model, options)
    if model.queue.schedule is None:
        raise ModelError(
            f"{path} has no schedule, so its load is steady: lstsojourn plan finds the servers for that. To staff it "
            'step by step, give it one, such as schedule = { step = "30 min", load = [0.5, 1, 1.4] }'
        )
    return Source(model, notes, [], {})


def _patience_in_words(model: Model, options: Options) -> list[str]:
    if options.timeout is not None:
        limit = float(quantity(options.timeout, 1, model.time_unit))
        return [f"Patience is a fixed limit: each job gives up after waiting exactly {limit:g} {model.time_unit}."]
    if not any(member.patience for member in model.queue.classes):
        return [_without_patience(model, options)]
    return []


def _fit_jobs(request: Request) -> tuple[Fit, list[str]]:
    """The verdict is about the servers that made the log. If nobody says which, the log's waits may show them."""

    def fitted(**more: Cell) -> tuple[Fit, list[str]]:
        arguments = {"every": _USUAL_STEP, **request.arguments, **more}
        arguments.pop("patience", None)
        return build_fit(request._replace(arguments=arguments), Percentiles((50, 95, 99)), replays=True, progress=True)

    fit, warnings = fitted()
    if fit.trusted is not False or "servers" in request.arguments:
        return fit, warnings
    assumed = "one server"
    with suppress(ModelError):  # the log has no waits
        fit, warnings = fitted(servers=OBSERVED)
        assumed = "the servers that its waits suggest"
    if not fit.trusted:
        warnings.append(f"The log was judged as that of {assumed}. If you know how many made it, give --servers.")
    return fit, warnings


def _of_a_sheet(fit: Fit, warnings: list[str], options: Options) -> Source:
    if options.servers is not None:
        raise ModelError("staff finds the servers. --servers says how many made a log of jobs, and this is a sheet")
    model = changed(fit.model, options)
    return Source(
        model, [*fit.notes[:2], *_patience_in_words(model, options)], [*warnings, *_doubts_about_units(options)], {}
    )


def _of_a_log(fit: Fit, warnings: list[str], options: Options) -> Source:
    options = _with(options, servers=None)
    is_replayed = options.method == "replay"
    notes = [note for note in fit.notes if not note.startswith(("WARNING", "SKIPPED"))]
    if options.every is None:
        notes.append(f"The steps last {_USUAL_STEP}; see --every.")
    model, patience_in_words = _with_patience(Model(fit.replay) if is_replayed else fit.model, options)
    model = changed(model, options)
    notes += patience_in_words
    if any(member.patience for member in fit.model.queue.classes):
        if options.timeout is not None:
            warnings.append("The fixed limit takes the place of the patience that the log shows.")
        if options.patience is not None:
            warnings.append("--patience takes the place of the patience that the log shows.")
    if is_replayed:
        recording = description_of(fit.replay).log
        warnings += [doubt for doubt in recording.doubts if doubt not in warnings] if recording else []
    elif fit.trusted:
        notes.append(fit.verdict)
    else:
        warnings.append(f"The roster rests on a model of the log. {fit.verdict}")
    return Source(model, notes, warnings, {"trusted": fit.trusted, "verdict": fit.verdict, "caution": model.caution})


def read_source(options: Options) -> Source:
    paths = [*options.sources, *(options.log or ())]
    if not paths:
        raise ModelError("give a sheet of intervals, a model with a schedule, or a log of jobs")
    if options.patience is not None and options.timeout is not None:
        raise ModelError("give --patience or --timeout, not both")
    if models := list(filter(is_a_model, options.sources)):
        if len(paths) > 1:
            raise ModelError(f"{models[0]} is a model, so it cannot go with other files")
        return _of_a_model(models[0], options)
    arguments = reading_arguments(options) | {"service": _service(options)}
    if options.timeout is not None:  # which takes the place of a sheet's own patience
        from .._logs.intervals.patience import NO_PATIENCE

        arguments["patience"] = NO_PATIENCE
    request = Request.of(paths, **arguments, servers=options.servers, discipline=options.discipline)
    fit, warnings = fit_jobs_or_sheet(request, _fit_jobs, reads_agents=False)
    if isinstance(fit, SheetFit):
        return _of_a_sheet(fit, warnings, options)
    return _of_a_log(fit, warnings, options)
