"""Applying a rule at each time, with more nodes until two results agree."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._core.arithmetic import Arithmetic, Number
from .._core.numbers import EPS, Array, Floats
from .rules import RULES, euler_for_doubles

#: The most terms that are added to a rule to follow an oscillation.
MOST_EXTRA = 4096
# The two rules that are compared in doubles.
_DOUBLE_DIGITS = (13, 15)
# The digits in which their nodes are worked out.
_NODE_DIGITS = 25
# The most values of a transform that are held at once.
_BATCH = 200_000
# Each try in doubles has twice the extra terms of the last, and this many more.
_MORE_TERMS = 16
# The tries end when two sums agree to this share.
_SETTLED = 1e-9
# Near a kink only more terms help: each round has four times the extra terms of the last, and this many more.
_MORE_FILTERED_TERMS = 200
# In mpmath the first rule aims this many digits above those asked for, and the second as many above the first.
_SPARE_DIGITS = 3
# Digits of work beyond those that a rule loses.
_GUARD_DIGITS = 8
# The digits that an error is printed to.
_ERROR_DIGITS = 3


@lru_cache(maxsize=64)
def _double_rule(method: str, digits: int, extra: int) -> tuple[Array, Array]:
    from .._core.multiprecision import precision

    rule = euler_for_doubles if method == "euler" else RULES[method].nodes
    with precision(_NODE_DIGITS) as ops:
        nodes, weights = np.array([(complex(z), complex(w)) for z, w in rule(ops.real, digits, extra)]).T
    return nodes, weights


def _apply(transform: Callable[[Array], Array], t: Floats, rule: tuple[Array, Array], shift: Floats) -> Floats:
    """Return the sums and the sums of moduli, in batches that bound the memory."""
    nodes, weights = rule
    results = []
    batches = min(t.size, 1 + t.size * nodes.size // _BATCH)
    for times, shifts in np.array_split(np.array([t, shift]), batches, axis=1):
        values = transform(nodes / times[:, None] + shifts[:, None])
        results.append(np.array([(values @ weights).real, abs(values) @ abs(weights)]) / times)
    return np.concatenate(results, axis=1)


def invert_in_doubles(
    transform: Callable[[Array], Array],
    t: Floats,
    method: str,
    *,
    shift: float | Floats = 0.0,
    extra: int = 0,
    most_extra: int = MOST_EXTRA,
) -> tuple[Floats, Floats]:
    """Return exp(-shift * t) f(t) and its error, for positive finite times. `extra` adds terms from the start."""
    fewer, more = _DOUBLE_DIGITS
    value = np.full(t.size, np.nan)
    error = np.full(t.size, np.inf)
    active = np.arange(t.size)
    shifts = np.full(t.size, shift)
    previous = _apply(transform, t, _double_rule(method, fewer, extra), shifts)[0]
    while True:
        if method != "talbot":
            extra = 2 * extra + _MORE_TERMS
        current, size = _apply(transform, t[active], _double_rule(method, more, extra), shifts[active])
        gap = abs(current - previous)
        value[active] = current
        error[active] = np.where(np.isfinite(gap), 2 * gap + 4 * EPS * size, np.inf)
        again = gap > _SETTLED * abs(current) + 8 * EPS * size
        if method == "talbot" or extra > most_extra or not again.any():  # a longer contour only adds rounding
            return value, error
        active = active[again]
        previous = _apply(transform, t[active], _double_rule(method, fewer, extra), shifts[active])[0]


def invert_precisely(
    build: Callable[[Arithmetic], Callable[[Number], Number]],
    t: Number,
    method: str,
    dps: int,
    *,
    shift: float = 0.0,
    extra: int = 0,
    rounds: int = 6,
) -> tuple[Number, Number]:
    """Return f(t) to `dps` significant digits if it can be had, and its error.

    Parameters
    ----------
    build
        Gives the transform in the arithmetic that it is passed.
    t
        A positive time, in a form that `Multiprecision.read` takes.
    shift
        The rightmost singularity, if known. It saves the digits that a small result would cancel.
    extra
        Terms to add from the start, to reach a frequency that matters.
    """
    from .._core.multiprecision import precision, publish

    rule = RULES[method]
    digits = dps + _SPARE_DIGITS
    best = None
    for _ in range(rounds):
        with precision(math.ceil((digits + _SPARE_DIGITS + 1) * (1 + rule.loss)) + _GUARD_DIGITS) as ops:
            context = ops.real
            transform = build(ops)
            time = ops.read(t, "t")
            rate = 1 / time
            origin = context.mpf(shift)
            sums = []
            for nodes in (
                rule.nodes(context, digits, extra),
                rule.nodes(context, digits + _SPARE_DIGITS, extra + extra // 2),
            ):
                terms = [(weight, transform(node * rate + origin)) for node, weight in nodes]
                sums.append(context.re(context.fdot(terms)) * rate * context.exp(origin * time))
            coarser, value = sums
            error = 2 * abs(value - coarser) + abs(value) * context.mpf(10) ** -digits
            if not context.isfinite(error):
                return best or (publish(math.nan, dps), publish(math.inf, _ERROR_DIGITS))
            if best is None or error < best[1]:
                best = publish(value, dps), publish(error, _ERROR_DIGITS)
            if error <= abs(value) * context.mpf(10) ** -dps:
                return publish(value, dps), publish(error, _ERROR_DIGITS)
            missing = dps + float(context.log10(error / abs(value))) if value else math.inf
        if method == "fourier":
            extra = min(4 * extra + _MORE_FILTERED_TERMS, MOST_EXTRA)
        elif missing < dps - 1:
            digits += math.ceil(missing) + _SPARE_DIGITS + 1
        else:  # with no correct digit yet, the result may be any number of decades smaller
            digits *= 2
    assert best is not None
    return best
