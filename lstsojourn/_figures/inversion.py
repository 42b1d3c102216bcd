"""The error of the default route, and its own estimate of it."""

import numpy as np
from matplotlib.figure import Figure

from .._core.multiprecision import precision
from .._distributions.law import Deterministic
from .._plotting.style import COLOURS, Style, finish, line_style, new_figure
from .._queues.job_class import JobClass
from .._queues.queue import PriorityQueue
from .field import example

_FLOOR = 1e-17  # an error of exactly 0 has no place on a logarithmic axis


def _erlangs_sum(t: float, rate: float) -> float:
    """Return P(wait <= t) in M/D/1 with service 1. The terms alternate, so they are summed with spare digits."""
    with precision(40) as ops:
        work = [ops.real.mpf(rate) * (k - ops.real.mpf(t)) for k in range(int(t) + 1)]
        return float((1 - rate) * sum(x**k * ops.exp(-x) / ops.real.factorial(k) for k, x in enumerate(work)))


def errors() -> Figure:
    figure, (smooth, kinked) = new_figure(columns=2, size=(12, 4))
    dots: Style = {"linestyle": "none", "markersize": 3.5}

    time = example().sojourn(2)
    t = np.geomspace(0.002, 35, 70)
    value, error, _ = time.estimate("sf", t)
    exact = np.array(time.using(dps=20).sf(t), float)
    smooth.axhline(1e-7, color="0.3", linewidth=1, label="promise")
    smooth.loglog(t, error / exact, label="error estimate", **line_style(1))
    smooth.loglog(t, abs(value / exact - 1) + _FLOOR, "o", color=COLOURS[0], label="true error", **dots)
    smooth.set(title="Field's class 2, until the tail is 10⁻²⁵⁰", ylim=(1e-17, 1e-3))
    finish(smooth, "sojourn time t (s)", "relative error of P(time > t)", "upper left")

    wait = PriorityQueue([JobClass(0.5, Deterministic(1))]).waiting(1)
    t = np.linspace(0.05, 4, 80)
    value, error, _ = wait.estimate("cdf", t)
    exact = np.array([_erlangs_sum(x, 0.5) for x in t])
    kinked.axhline(1e-8, color="0.3", linewidth=1, label="promise, away from kinks")
    kinked.semilogy(t, error, label="error estimate", **line_style(1))
    kinked.semilogy(t, abs(value - exact) + _FLOOR, "o", color=COLOURS[0], label="true error", **dots)
    late = t > 0.5
    for method, marker, colour in (("euler", "^", COLOURS[2]), ("talbot", "x", COLOURS[3])):
        forced = wait.using(method=method).estimate("cdf", t[late]).value
        label = f"true error of {method.title()}, forced"
        kinked.semilogy(t[late], abs(forced - exact[late]) + _FLOOR, marker, color=colour, label=label, **dots)
    kinked.set(title="M/D/1 at load 0.5, with kinks at whole t", ylim=(1e-17, 1))
    finish(kinked, "waiting time t (services)", "absolute error of P(time ≤ t)")
    kinked.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False)  # no corner is free
    return figure
