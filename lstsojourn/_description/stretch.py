"""How a law fares when its job must run without a break: its exponential moments, and the work of all its tries."""

import math

import numpy as np

from .._core.errors import ModelError
from .._distributions.law import Law, label_of, tree_of
from .._transforms.leaves.discrete import Discrete
from .._transforms.leaves.elementary import Box, Exponential, Gamma, Point
from .._transforms.leaves.heavy import Heavy, Weibull
from .._transforms.leaves.integrated import Panels
from .._transforms.node import Node
from .._transforms.operations.combine import Mixture, Sum
from .restarts import REPEAT, RESUME

# A ratio of rates is rounded to this many decimals, so that a moment on the very limit is found infinite.
_DECIMALS = 12
# A density is read at each octave up to this many times its typical time.
_OCTAVES_READ = 40
# A power of t beside an exponential moves the slope of a log density by less than this, over that logarithm.
_DRIFT_OF_A_POWER = 30
_ROUNDING_OF_A_SLOPE = 1e-6
# An integral runs over these octaves around a law's scale, each in panels with a Gaussian rule.
_OCTAVES = range(-50, 60)
_PANELS = 2.0 ** np.linspace(0, 1, 33)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NEGLIGIBLE = 1e-17
# A derivative is taken over this relative step along the imaginary axis, which leaves about ten digits.
_COMPLEX_STEP = 1e-5


def _read_tail_rate(node: Panels) -> float:
    """Return the limit of the slope of the log density, from its last octaves that can be read."""
    times = np.ldexp(node.table.typical, np.arange(_OCTAVES_READ))
    with np.errstate(all="ignore"):
        logs = node.table.source("logpdf", times)
    readable = np.isfinite(logs)
    slopes = -np.diff(logs[readable]) / np.diff(times[readable])
    if slopes.size < 2:
        return math.inf
    before, last = slopes[-2:]
    if abs(last - before) <= abs(last) * max(_DRIFT_OF_A_POWER / abs(logs[readable][-1]), _ROUNDING_OF_A_SLOPE):
        return float(last) / node.unit
    return math.inf if last > before else 0.0


def _tail_rate(node: Node) -> float:
    if node.support[1] < math.inf:
        return math.inf
    if node.moment_limit < math.inf:
        return 0.0
    if isinstance(node, Sum | Mixture):
        return min(map(_tail_rate, node.children))
    if isinstance(node, Heavy):
        return math.inf if isinstance(node, Weibull) and node.shape > 1 else 0.0
    if isinstance(node, Panels):
        return _read_tail_rate(node)
    if not node.hints.decay:
        raise LookupError
    return node.hints.decay


def tail_rate(law: Law) -> float:
    """Return the rate a from which exp(aX) has no mean. It is 0 for a tail that is heavier than exponential."""
    try:
        return _tail_rate(tree_of(law))
    except LookupError:
        raise ModelError(
            f"whether a job that repeats its work ever ends depends on how fast the tail of {label_of(law)} falls, "
            "which its transform does not tell. Use a named law, or samples of it in Empirical(...)"
        ) from None


def _integrated(node: Node, rate: float) -> float:
    """Return the integral of exp(rate * t) P(X > t), for a law with a formula."""
    total = math.ldexp(node.scale, _OCTAVES[0])
    for octave in _OCTAVES:
        ends = np.minimum(math.ldexp(node.scale, octave) * _PANELS, node.support[1])
        if isinstance(node, Panels):  # its own panels close in on any kink or cusp
            ends = np.union1d(ends, (node.unit * node.panels.right).clip(ends[0], ends[-1]))
        halves = np.diff(ends)[:, None] / 2
        t = (ends[:-1, None] + halves * (1 + _NODES)).ravel()
        terms = np.exp(rate * t + node.closed_form("logsf", t)) * (halves * _WEIGHTS).ravel()
        part = float(np.nansum(terms))
        total += part
        if part <= _NEGLIGIBLE * total:
            break
    return total


def _stretched(node: Node, rate: float) -> float:
    """Return E[exp(rate * X) - 1] / rate, for a rate below the tail's."""
    if isinstance(node, Sum):
        first, second = (_stretched(child, rate) for child in node.children)
        return first + second + rate * first * second
    if isinstance(node, Mixture):
        return sum(share * _stretched(part, rate) for share, part in node.shares if share)
    if isinstance(node, Discrete):
        return float(node.masses @ np.expm1(rate * node.values)) / rate
    if isinstance(node, Heavy | Panels):
        return _integrated(node, rate)
    found = float(node.transform(np.array([-rate + 0j])).survival[0].real)
    return math.inf if math.isnan(found) else found


def chance_of_success(law: Law, rate: float) -> float:
    """Return the chance that a job ends before the first event of a Poisson stream."""
    node = tree_of(law)
    return max(float(node.at_zero + node.transform(np.array([rate + 0j])).positive_lst[0].real), 0.0)


def mean_try(law: Law, rate: float) -> float:
    """Return the mean time until a job ends or the first event of a Poisson stream comes."""
    return float(tree_of(law).transform(np.array([rate + 0j])).survival[0].real)


def mean_last_try(law: Law, rate: float) -> float:
    """Return the mean size of the jobs that end before the first event of a Poisson stream."""
    step = _COMPLEX_STEP * min(rate, 1 / tree_of(law).scale)
    slope = tree_of(law).transform(np.array([complex(rate, step)])).positive_lst[0].imag / step
    return -float(slope) / chance_of_success(law, rate)


def mean_work(law: Law, on_preemption: str, rate: float) -> float:
    """Return the mean service that a job gets in all its tries, if it is preempted at a constant rate (Gaver 1962).

    It is infinite if it has no mean, or if that is beyond the range of a double.
    """
    if on_preemption == RESUME or not rate:
        return float(tree_of(law).mean)
    with np.errstate(all="ignore"):
        if on_preemption != REPEAT:
            return float(np.divide(mean_try(law, rate), chance_of_success(law, rate)))
        if work_moment_limit(law, on_preemption, rate) <= 1:
            return math.inf
        return _stretched(tree_of(law), rate)


def work_moment_limit(law: Law, on_preemption: str, rate: float) -> float:
    """Return the order from which the moments of that work are infinite."""
    if on_preemption == RESUME or not rate:
        return tree_of(law).moment_limit
    if on_preemption == REPEAT:
        return round(tail_rate(law) / rate, _DECIMALS)
    return math.inf  # a long try is cut short, and the number of tries is geometric


def _wears_out(node: Node) -> bool:
    if isinstance(node, Sum):
        return all(map(_wears_out, node.children))
    if isinstance(node, Gamma | Weibull):
        return bool(node.shape >= 1)
    return isinstance(node, Point | Box | Exponential)


def wears_out(law: Law) -> bool:
    """Return whether a law's hazard is known never to fall, so that a new size is no better than the rest of one."""
    return _wears_out(tree_of(law))


def has_no_memory(law: Law) -> bool:
    return isinstance(tree_of(law), Exponential)
