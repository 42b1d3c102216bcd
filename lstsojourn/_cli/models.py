"""The model that a command works on: a file or --rates, with changes and SLAs from flags."""

from fractions import Fraction
from typing import TypedDict

from .._answers.method import BUDGET, METHODS
from .._core.errors import ModelError
from .._description.disciplines import discipline_names
from .._io.model import Model, load
from .._io.schema import choice, located
from .._io.sla_text import read_sla
from .._io.units import quantity
from .._queues.queue import PriorityQueue, description_of
from .command import Options, Parser, option

add_percentiles = option(
    "--percentiles", default="50,95,99", metavar="P,P,...", help="out of 100 (default: %(default)s)"
)


def add_model(parser: Parser) -> None:
    group = parser.add_argument_group("the model: a file, or --rates and --mu")
    group.add_argument("model", nargs="?", metavar="MODEL", help="a TOML or JSON file")
    group.add_argument("--rates", metavar="R,R,...", help="arrival rates per second, the highest priority first")
    group.add_argument("--mu", metavar="RATE", help="the rate of their exponential service")
    group.add_argument(
        "--discipline", metavar="NAME", help="preemptive, non-preemptive or fcfs, in place of the model's"
    )
    group.add_argument("--servers", type=int, metavar="N", help="in place of the model's number")
    group.add_argument(
        "--sla", action="append", default=[], help='one more SLA, such as "voice: p99 <= 50ms"; repeatable'
    )


def add_method(parser: Parser) -> None:
    group = parser.add_argument_group("how to answer")
    group.add_argument(
        "--method", default="auto", choices=METHODS, help="auto (the default) is exact if it can be, and else simulates"
    )
    group.add_argument("--seed", type=int, default=0, help="of a simulation (default: %(default)s)")
    group.add_argument(
        "--budget",
        default=str(BUDGET),
        metavar="JOBS",
        help=f"the most to simulate for one model (default: {BUDGET:,})",
    )


class How(TypedDict):
    """The arguments that every question takes."""

    method: str
    seed: int
    budget: Fraction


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
    word = text if text in queue.names else text.strip()
    chosen = int(word) if word not in queue.names and word.isdecimal() and len(word) < 9 else word
    description_of(queue).index(chosen)
    return chosen


def job_classes(queue: PriorityQueue, text: str | None) -> list[int | str] | None:
    with located("--classes"):
        return (
            None
            if text is None
            else [job_class(queue, word) for word in ([text] if text in queue.names else text.split(","))]
        )


def read_model(options: Options) -> Model:
    if options.model is not None and (options.rates is not None or options.mu is not None):
        raise ModelError("give a model file or --rates and --mu, not both")
    if options.model is not None:
        model = load(options.model)
    elif options.rates is None or options.mu is None:
        raise ModelError("give a model file, or both --rates and --mu, as in --rates 2,3,4 --mu 30")
    else:
        with located("--mu"):
            mu = quantity(options.mu, -1, "s")
        model = Model(PriorityQueue.from_rates(numbers(options.rates, "--rates", -1), mu))
    queue, slas = model.queue, list(model.slas)
    if options.discipline is not None:
        queue = queue._replace(discipline=choice("discipline", options.discipline, discipline_names()))
    if options.servers is not None:
        queue = queue._replace(servers=options.servers)
    for text in options.sla:
        with located("--sla"):
            name, colon, condition = text.rpartition(":")
            slas.append(
                read_sla(
                    condition,
                    job_class(queue, name) if colon else 1 if len(queue.classes) == 1 else None,
                    model.time_unit,
                )
            )
    return Model(queue, slas, model.time_unit)


def require_slas(model: Model) -> None:
    if not model.slas:
        raise ModelError(
            f'the model has no SLA: add one to a class, or pass --sla "{model.queue.names[0]}: p99 <= 50ms"'
        )
