"""What to do next about a model that cannot be trusted."""

import math
from typing import NamedTuple

import numpy as np

from .._logs.settings import OBSERVED
from .assumptions import span
from .request import Request
from .trace import Trace

# An example of an SLA allows this many times the p99 of the service, so that some number of servers meets it.
_ROOM_IN_AN_SLA = 3
# The busiest stretch that is suggested is the longest of these that fits so many times into the log.
_STRETCHES = {"1h": 3600, "5min": 300, "1min": 60}
_STRETCHES_IN_A_LOG = 8
_COMFORTABLE_LOAD = 0.8


class Advice(NamedTuple):
    """A sentence, and a command that carries it out, or "" if there can be none."""

    words: str
    command: str = ""


def plan_on_the_log(trace: Trace, request: Request) -> Advice:
    limit = _ROOM_IN_AN_SLA * float(np.quantile(trace.sizes, 0.99) or trace.sizes.max())
    command = request.plan_command(f"p99 <= {span(limit, digits=1).replace(' ', '')}")
    how = "with your own SLA in place of this one" if command else "with plan --log, or the fit's replay in Python"
    return Advice(f"Plan on the log's own arrivals and sizes, {how}.", command)


def fit_the_bursts(request: Request) -> Advice:
    return Advice("Fit the bursts too, with --arrivals bursty.", request.fit_command(arrivals="bursty"))


def fit_the_peak(trace: Trace, request: Request) -> Advice:
    fitting = (text for text, seconds in _STRETCHES.items() if trace.duration > _STRETCHES_IN_A_LOG * seconds)
    length = next(fitting, span(trace.duration / 4).replace(" ", ""))
    words = "Fit a stretch in which the rate is steady, and plan for the peak, with --busiest or --start and --end."
    return Advice(words, request.fit_command(busiest=length))


def follow_the_clock(length: str, request: Request) -> Advice:
    words = f"The load follows the clock, so fit a schedule, with --every {length}."
    return Advice(words, request.fit_command(every=length, arrivals=None))


def take_shorter_steps(length: str, request: Request) -> Advice:
    words = f"The load changes within the steps, so take shorter ones, with --every {length}."
    return Advice(words, request.fit_command(every=length))


def observe_the_servers(length: object, request: Request) -> Advice:
    words = "If the servers change with the clock, estimate those in each step, with --every and --servers observed."
    return Advice(words, request.fit_command(every=length, servers=OBSERVED, arrivals=None))


def ignore_the_classes(request: Request) -> Advice:
    return Advice("Fit all jobs as one class, with --class none.", request.fit_command(job_class="none", order=None))


def fit_with_servers(servers: int, request: Request) -> Advice:
    return Advice(f"Fit again with --servers {servers}, if that can be so.", request.fit_command(servers=servers))


def give_the_servers(busy: float, request: Request, most: int) -> Advice:
    servers = min(math.ceil(busy / _COMFORTABLE_LOAD), most)
    words = "If several servers shared the work, give their number with --servers"
    if servers > busy:
        return Advice(f"{words}; {servers:,} would keep up.", request.fit_command(servers=servers))
    return Advice(f"{words}.")


def use_the_empirical_law(law: str, request: Request) -> Advice:
    words = f"The {law} law may not suit these service times: try the default, empirical law."
    return Advice(words, request.fit_command(law=None))
