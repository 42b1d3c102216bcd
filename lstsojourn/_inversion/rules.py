"""Quadrature rules for one time: f(t) = Re sum(weight * F(node / t)) / t.

A rule is a function of an mpmath context and the digits wanted. It only chooses nodes and weights.
"""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

from .._core.arithmetic import Context, Number


class Rule(NamedTuple):
    """A family of rules, and the digits that rounding costs for each digit of the result."""

    nodes: Callable[..., list[tuple[Number, Number]]]
    loss: float


def _talbot(context: Context, digits: int, extra: int) -> list[tuple[Number, Number]]:
    """Use the midpoint rule on Talbot's contour, with the shape of Trefethen, Weideman and Schmelzer (2006).

    The contour enters the left half-plane and must enclose every singularity. It fails on delays, on singularities
    far from the real axis, and on a branch cut that the transform's formula puts in the wrong place.
    """
    count = math.ceil(0.86 * digits) + 2 + extra
    size = 2 * count
    shift, width, turn, height = (context.mpf(k) / 10000 for k in (-6122, 5017, 6407, 2645))
    step = context.pi / count
    rule = []
    for k in range(count):
        angle = step * (2 * k + 1) / 2
        cosine, sine = context.cos_sin(turn * angle)
        cotangent = cosine / sine
        node = context.mpc(size * (shift + width * angle * cotangent), size * height * angle)
        slope = context.mpc(2 * height, 2 * width * (turn * angle / (sine * sine) - cotangent))
        rule.append((node, context.exp(node) * slope))
    return rule


def _bromwich(context: Context, digits: float, flat: int, bump: list[Number]) -> list[tuple[Number, Number]]:
    """Use the trapezoid rule on the Bromwich line, averaging the partial sums after `flat` terms by `bump`."""
    line = context.mpf(digits) * 1.1513  # aliasing is exp(-2 * line)
    falling = list(accumulate(reversed(bump)))[::-1]
    scale = context.exp(line)
    weights = [scale / 2, *[scale] * (flat - 1), *(scale * weight / falling[0] for weight in falling)]
    return [(context.mpc(line, k * context.pi), -w if k % 2 else w) for k, w in enumerate(weights)]


def _euler(context: Context, digits: int, extra: int, damping: float = 1) -> list[tuple[Number, Number]]:
    """Use Euler summation, a binomial average (Abate and Whitt, 1995). It fails near jumps and kinks."""
    order = math.ceil(1.7 * digits)
    return _bromwich(context, digits * damping, order + extra, [math.comb(order, k) for k in range(order + 1)])


def _filtered(context: Context, digits: int, extra: int) -> list[tuple[Number, Number]]:
    """Use a wide average in place of Euler's. It converges at any distance from a kink, given enough terms."""
    length = 3 * digits + extra
    places = (context.mpf(2 * k - length) / length for k in range(length + 1))
    bump = [context.exp(3.5 * digits * context.sqrt(1 - x * x)) for x in places]
    return _bromwich(context, digits, 2 * digits + extra // 4, bump)


def euler_for_doubles(context: Context, digits: int, extra: int) -> list[tuple[Number, Number]]:
    """Use half the damping, which spares rounding, and subtract the first alias, f(3t), to make up for it."""
    rule = _euler(context, digits, extra, damping=0.5)
    alias = context.exp(-2 * rule[0][0].real)
    return rule + [(node / 3, -weight * alias / 3) for node, weight in rule]


RULES = {"talbot": Rule(_talbot, 0.14), "euler": Rule(_euler, 0.5), "fourier": Rule(_filtered, 0.5)}
