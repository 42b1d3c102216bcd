"""The model that a command works on: a file or --rates, with changes and SLAs from flags."""

import os
import re
import warnings
from fractions import Fraction

from .._advice.asking import How, unchecked_load
from .._answers.collapse import TIME_UNIT
from .._answers.method import BUDGET, METHODS
from .._core.encoding import detect_encoding
from .._core.errors import FitWarning, ModelError, located
from .._core.numbers import positive
from .._core.units import quantity
from .._description.schedule import without_roster
from .._distributions.law import Deterministic
from .._distributions.smooth import Exponential
from .._io.model import Model, load, provenance_of
from .._io.sla_text import read_sla
from .._logs.settings import OBSERVED
from .._planning.sla import SLA
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue, description_of
from .command import Options, Parser, option
from .logs import read_replay, server_count
from .output import complain
from .priorities import add_priorities, discipline_change, with_priorities
from .service import (
    add_service,
    caller_changes,
    explain_timeout,
    fixed_patience,
    naming_the_triggers,
    replica_changes,
    with_caller,
)

#: The names of the flag for a mean service time. Call centres know it by the last two.
SERVICE_TIME_FLAGS = ("--service-time", "--mean-service", "--handle-time", "--aht")
add_percentiles = option(
    "--percentiles",
    default="50,95,99",
    metavar="P,P,...",
    help="the percentiles to show, out of 100 (default: %(default)s)",
)
# A model file shows what it is within this many bytes, even after a long schedule.
_HEAD = 2**22
_MODEL = re.compile(r'^[ \t]*\[\[\s*"?class|^[ \t]*class\s*=\s*\[|"class"\s*:\s*\[\s*\{', re.MULTILINE)
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".parquet")


def add_model(parser: Parser) -> None:
    group = parser.add_argument_group("the model: a file, or --rates with --service-time or --mu")
    group.add_argument("model", nargs="?", metavar="MODEL", help="a TOML or JSON file")
    group.add_argument("--rates", metavar="R,R,...", help="arrival rates per second, the highest priority first")
    group.add_argument(
        *SERVICE_TIME_FLAGS,
        dest="service_time",
        metavar="TIME",
        help="the mean of their exponential service, such as 240s, 4min or 4:00; or one for each class",
    )
    group.add_argument("--mu", metavar="RATE", help="the same as one rate, such as 15/h")
    group.add_argument(
        "--servers",
        type=server_count,
        metavar="N",
        help=(
            "the number of servers, in place of the model's or its roster; inf for no limit; 'observed' "
            "estimates a log's"
        ),
    )
    group.add_argument("--capacity", type=int, metavar="N", help="the most jobs that can be waiting or in service")
    group.add_argument(
        "--patience",
        dest="fixed_patience",
        metavar="TIME",
        help="every job gives up if it has not started after exactly this long",
    )
    group.add_argument(
        "--timeout",
        metavar="TIME",
        help="an older name for --patience; for a limit on the whole answer, use --deadline",
    )
    group.add_argument(
        "--sla", action="append", default=[], help='one more SLA, such as "voice: p99 <= 50ms"; repeatable'
    )
    add_priorities(parser)
    add_service(parser)


def add_method(parser: Parser) -> None:
    group = parser.add_argument_group("how to answer")
    group.add_argument(
        "--method",
        default="auto",
        choices=METHODS,
        help="auto (the default) is exact, unless that is impossible or far slower",
    )
    group.add_argument(
        "--seed", type=int, default=0, help="the same seed gives the same simulated answer (default: %(default)s)"
    )
    group.add_argument(
        "--budget",
        default=str(BUDGET),
        metavar="JOBS",
        help=f"the most jobs to simulate for one model; more give narrower intervals (default: {BUDGET:,})",
    )


def how(options: Options) -> How:
    with located("--budget"):
        return How(method=options.method, seed=options.seed, budget=quantity(options.budget, 0, "s"))


def numbers(text: str, flag: str, dimension: int = 0) -> list[Fraction]:
    with located(flag):
        return [quantity(item, dimension, "s") for item in text.split(",")]


def percentiles(options: Options) -> list[Fraction]:
    return numbers(options.percentiles.lower().replace("p", ""), "--percentiles")


def job_class(queue: PriorityQueue, text: str) -> int | str:
    """Return the class with this name or, failing that, at this position."""
    chosen: int | str = text
    if text not in queue.names:
        chosen = word = text.strip()
        if word not in queue.names and word.isdecimal() and len(word) < 9:
            chosen = int(word)
    description_of(queue).index(chosen)
    return chosen


def job_classes(queue: PriorityQueue, text: str | None) -> list[int | str] | None:
    if text is None:
        return None
    with located("--classes"):
        if text in queue.names:
            return [job_class(queue, text)]
        return [job_class(queue, word) for word in text.split(",")]


def is_a_model(path: str) -> bool:
    if path.lower().endswith(".toml"):
        return True
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(_HEAD)
    text = head.decode(detect_encoding(head), "replace")
    is_one_object = path.lower().endswith(".json") and re.match(
        r'\W*\{\s*"(?:format|schedule|class)"\s*:\s*[\d\[{]', text
    )
    return bool(is_one_object or _MODEL.search(text))


def model_in(path: str) -> Model:
    if path.lower().endswith(_TABLES) and os.path.isfile(path) and not is_a_model(path):
        raise ModelError(
            f"{path} is not a model. For a log of jobs, give --log {path}. For a sheet of intervals, lstsojourn staff "
            "finds the servers, and its --save writes a model with them"
        )
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # no filter may silence the caution
        model = load(path)
    if model.caution is not None:
        complain("warning", f"{path}: {model.caution}")
    return model


def _service_times(text: str, classes: int) -> list[Fraction]:
    """Return each class's mean, in seconds."""
    words = [word.strip() for word in text.split(",")]
    if len(words) not in (1, classes):
        raise ModelError(f"give one time, or one for each of the {classes} in --rates, not {len(words)}")
    if ":" in text:
        from .._logs.intervals.moments import without_colons  # this imports Arrow, which is slow to load

        words = list(map(without_colons, words))
    if len({word[-1:].isalpha() for word in words}) > 1:
        raise ModelError("give each time its unit, as in 10ms,50ms")
    means = [positive(quantity(word, 1, "s"), "a mean service time") for word in words]
    return means * (classes // len(means))


def _queue_of_flags(options: Options) -> PriorityQueue:
    if options.mu is not None and options.service_time is not None:
        raise ModelError("give --service-time or --mu, not both: one is 1 over the other")
    if options.rates is None or (options.mu is None and options.service_time is None):
        raise ModelError(
            "give a model file, or both --rates and --mu, as in --rates 2,3,4 --mu 30. A mean such as "
            "--service-time 240s can take the place of --mu"
        )
    rates = numbers(options.rates, "--rates", -1)
    if options.mu is not None:
        with located("--mu"):
            mu = quantity(options.mu, -1, "s")
        return PriorityQueue.from_rates(rates, mu)
    with located("--service-time"):
        laws = [Exponential(rate=1 / mean) for mean in _service_times(options.service_time, len(rates))]
    return PriorityQueue(list(map(JobClass, rates, laws)))


def _given_model(options: Options) -> Model:
    replay = read_replay(options)
    if replay is not None:
        return Model(replay)
    if options.model is None:
        return Model(_queue_of_flags(options))
    if options.service_time is not None:
        raise ModelError("give a model file or --rates and --service-time, not both")
    if options.rates is not None or options.mu is not None:
        raise ModelError("give a model file or --rates and --mu, not both")
    return model_in(options.model)


def warn_if_unchecked(model: Model, *loads: float) -> None:
    if words := unchecked_load(model, *loads):
        complain("warning", words)


def _sla(text: str, queue: PriorityQueue, time_unit: str) -> SLA:
    name, colon, condition = text.rpartition(":")
    if colon:
        return read_sla(condition, job_class(queue, name), time_unit)
    if len(queue.classes) == 1:
        return read_sla(condition, 1, time_unit)
    return read_sla(condition, None, time_unit)


def read_model(options: Options) -> Model:
    return changed(_given_model(options), options)


def _changed_classes(model: Model, options: Options) -> list[JobClass]:
    changes = caller_changes(options, model.time_unit)
    classes = [with_caller(member, changes) for member in with_priorities(model.queue.classes, options)]
    if given := fixed_patience(options):
        flag, limit = given
        with located(flag):
            patience = Deterministic(quantity(limit, 1, model.time_unit))
            classes = [member._replace(patience=patience) for member in classes]
    explain_timeout(options)
    return classes


def changed(model: Model, options: Options) -> Model:
    """Return a model with the changes and the further SLAs that the flags ask for.

    The changes are made at once, since one may need another: a hedge needs replicas, and retries need a trigger.
    """
    TIME_UNIT.set(model.time_unit)
    queue = model.queue
    changes = {key: value for key in ("servers", "capacity") if (value := getattr(options, key)) is not None}
    changes |= discipline_change(options)
    if options.servers == OBSERVED:
        if description_of(queue).log is None or options.logged_servers is not None:
            raise ModelError(
                "--servers observed finds the servers that made a log, so it needs --log, and no --logged-servers"
            )
        del changes["servers"]
    if "servers" in changes and queue.schedule is not None:
        changes["schedule"] = without_roster(queue.schedule)
    with naming_the_triggers():
        queue = queue._replace(classes=_changed_classes(model, options), **changes, **replica_changes(options))
    if options.balancer is not None and queue.replicas == 1 and not hasattr(options, "find"):
        complain("note", "with one replica, --balancer has no effect: give --replicas too.")
    warn_if_unchecked(model, description_of(queue).load)
    with located("--sla"):
        more = [_sla(text, queue, model.time_unit) for text in options.sla]
    return Model(queue, [*model.slas, *more], model.time_unit, **provenance_of(model))


def require_slas(model: Model) -> None:
    if not model.slas:
        if description_of(model.queue).log is not None:
            raise ModelError('there is no SLA to hold the log to: pass one, as in --sla "p99 <= 50ms"')
        raise ModelError(
            f'the model has no SLA: add one to a class, or pass --sla "{model.queue.names[0]}: p99 <= 50ms"'
        )
