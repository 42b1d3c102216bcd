"""The commands that answer questions about a model."""

from .._core.errors import ModelError
from .._queues.queue import PriorityQueue
from .._queues.summary import headline
from .command import Command, Options, option
from .output import add_formats, emit


def _numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise ModelError(f"{flag} must be numbers separated by commas, not {text!r}") from None


def _report(options: Options) -> None:
    queue = PriorityQueue.from_rates(_numbers(options.rates, "--rates"), options.mu)
    emit(options, queue.summary(_numbers(options.percentiles, "--percentiles")), headline(queue), "s")


REPORT = Command(
    "report",
    "print each class's load, mean and percentiles",
    ["--rates 2,3,4,5,6,7 --mu 30"],
    [
        option("--rates", required=True, help="arrival rates, the highest priority first"),
        option("--mu", required=True, type=float, help="the service rate"),
        option("--percentiles", default="50,95,99", help="out of 100"),
        add_formats,
    ],
    _report,
)
