"""The transform and the moments of a particular time, exactly."""

import sympy

from .._core.arithmetic import DOUBLES, Arithmetic
from .._core.errors import ModelError, UnstableError, brief
from .._core.numbers import whole
from .._core.progress import watched
from .._distributions.counts import CountDistribution, from_factorial_moments, stays_of
from .._distributions.distribution import Distribution, time_of
from .._evaluation.unvalued import Unvalued
from .._transforms.node import Node
from .._transforms.operations.aging import FEW_SYMBOLS, AgedWait
from ._arithmetic import SYMBOLS
from ._printing import factored, with_positive_factors
from ._roots import around_its_root, naming_its_roots

# Under aging, if the slopes times the symbols are more than this, one fraction fills pages and takes minutes to find.
_MOST_TO_FACTOR = 21
_BY_NUMBERS = "For a model with numbers, the count's own mean() and moment(n) give the value"


def _tree(time: Distribution, ops: Arithmetic = SYMBOLS) -> Node:
    if isinstance(time, CountDistribution):
        raise ModelError("a count has no transform in s: use symbolic.mean or symbolic.moment, or give a time")
    if not isinstance(time, Distribution):
        raise ModelError(f"expected a law, or a time such as queue.sojourn(1), not {brief(time)}")
    evaluator = time_of(time).evaluator
    if evaluator.recipe is None:
        raise ModelError(f"this time is computed by the method {evaluator.name!r}, in doubles, and has no formula")
    return evaluator.recipe(ops)


def _most_slopes(tree: Node) -> int:
    if isinstance(tree, AgedWait):
        return len(tree.tiers)
    return max(map(_most_slopes, tree.children), default=0)


def _light(time: Distribution) -> frozenset[str]:
    evaluator = time_of(time).evaluator
    return evaluator.light if isinstance(evaluator, Unvalued) else frozenset()


def _where_it_holds(formula: sympy.Expr, time: Distribution) -> sympy.Expr:
    """Attach what was assumed, so that values that break it give no number."""
    evaluator = time_of(time).evaluator
    if not (isinstance(evaluator, Unvalued) and evaluator.conditions):
        return formula
    return sympy.Piecewise((formula, sympy.And(*evaluator.conditions)))


@watched()
def transform(time: Distribution) -> sympy.Expr:
    """Return a time's Laplace-Stieltjes transform, as an expression in ``sympy.Symbol("s")``.

    A long result prints as ``Subs(formula, r, root)``, which names the root of the busy period. The expression itself
    has the root written out, and no symbol r.

    Parameters
    ----------
    time : Distribution
        A law, or a time such as ``queue.sojourn(1)``. Floats count as the decimals that they print as. Rates and
        the parameters of laws may be symbols, and every class is then taken to be stable. So may slopes of aging.
        Where SymPy cannot tell which of two is steeper, it is taken to be that of the earlier class, and the result is
        a ``Piecewise`` that has no value otherwise.

    Raises
    ------
    ModelError
        If there is no closed form: for lognormal, Weibull, Lomax and Pareto laws, and when the classes above do not
        share one exponential or one deterministic law.
    """
    tree = _tree(time)
    expression = sympy.sympify(tree.transform(sympy.Symbol("s")).positive_lst + tree.at_zero, strict=True)
    short = around_its_root(expression, _light(time))
    if short is None:
        short = factored(expression, _light(time))
    return _where_it_holds(naming_its_roots(short), time)


def _moment_of_a_count(count: CountDistribution, order: int) -> sympy.Expr:
    """By Little's law, the factorial moments of a count are those of the rate times the time for which a job counts."""
    stays = stays_of(count)
    if stays is None:
        raise ModelError(f"this count has no formula, since Little's law does not tie it to one time. {_BY_NUMBERS}")
    if order > 1 and not stays.in_order:
        raise ModelError(
            f"these jobs overtake each other, so Little's law gives only the mean of their number. {_BY_NUMBERS}"
        )
    if not order or stays.rate == 0:
        return sympy.S.Zero**order
    try:
        time = stays.time()
        moments = [_moment_of_a_time(time, k) for k in range(order + 1)]
    except UnstableError:
        raise
    except ModelError as problem:
        raise ModelError(
            f"this count has no formula, because its jobs' time has none: {problem}. {_BY_NUMBERS}"
        ) from None
    if moments[-1] == sympy.oo:
        return sympy.oo
    rate = SYMBOLS.exact(stays.rate)
    value = from_factorial_moments([rate**k * each for k, each in enumerate(moments)])[order]
    if order > 1:
        value = with_positive_factors(sympy.factor(value), _light(time))
    return _where_it_holds(value, time)


def _moment_of_a_time(time: Distribution, order: int) -> sympy.Expr:
    tree = _tree(time)
    has_symbols = isinstance(time_of(time).evaluator, Unvalued)
    limit = tree.moment_limit if has_symbols else _tree(time, DOUBLES).moment_limit
    if order >= limit:
        return sympy.oo
    if not order:
        return sympy.S.One
    value = tree.series(order)[order] * sympy.factorial(order)
    symbols = len(value.free_symbols)
    if symbols > FEW_SYMBOLS and _most_slopes(tree) * symbols > _MOST_TO_FACTOR:
        return value
    if has_symbols:
        return with_positive_factors(sympy.factor(value), _light(time))
    return sympy.simplify(value)


@watched()
def moment(time: Distribution | CountDistribution, n: int) -> sympy.Expr:
    """Return E[T**n] exactly, from the power series of the transform: a fraction for rational input, or ``oo``.

    Parameters
    ----------
    time : Distribution or CountDistribution
        As for `transform`, and with the same assumptions about symbols. A count such as ``queue.number_in_system(1)``
        has its mean by Little's law, and its higher moments too if its jobs keep their order.
    n : int
    """
    order = whole(n, "the order of a moment", 0)
    if isinstance(time, CountDistribution):
        return _moment_of_a_count(time, order)
    value = _moment_of_a_time(time, order)
    if not order or value == sympy.oo:
        return value
    return _where_it_holds(value, time)


def mean(time: Distribution | CountDistribution) -> sympy.Expr:
    """Return ``moment(time, 1)``.

    Examples
    --------
    >>> import lstsojourn as ls
    >>> from lstsojourn import symbolic
    >>> symbolic.mean(ls.PriorityQueue.from_rates([2, 3], service_rate=30).sojourn(2))
    3/70
    """
    return moment(time, 1)
