"""Service laws: distributions that a user states, and the sums, multiples and mixtures of them."""

import functools
import inspect
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, ClassVar, ParamSpec, TypeAlias, overload

import numpy as np

from .._core.arithmetic import DOUBLES, Arithmetic
from .._core.caching import cached_property
from .._core.errors import ModelError, brief
from .._core.numbers import Real, Reals, listed, non_negative, plain, positive
from .._core.symbols import Parameter, is_symbolic, names_in, needs_values, parameter, parameters
from .._core.table import Cell, Table, as_html
from .._evaluation.choose import route_for
from .._evaluation.evaluator import Evaluator
from .._evaluation.unvalued import Unvalued
from .._transforms.leaves.elementary import Point
from .._transforms.node import Node
from .._transforms.operations.combine import add, mix
from .distribution import Distribution

MOST_NESTING = 32
_LONGEST_LABEL = 60
#: A checked argument of a law: a fraction, text, a law, an array, or a tuple of such.
Argument: TypeAlias = Any


def _plain(value: Argument) -> Cell:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return plain(value) if isinstance(value, Fraction) else value


def _hashable(value: Argument) -> object:
    return value.tobytes() if isinstance(value, np.ndarray) else value


class Law(Distribution):
    """The base of the service laws. A law is a `Distribution` that can also be the service time of a class.

    ``a + b`` is the sum of independent times, and ``2.5 * a`` a multiple. Laws with equal arguments are equal.
    """

    #: The value of `law` in a model file.
    _name: ClassVar[str]
    #: The oldest format of model files that holds it.
    _file_format: ClassVar[int] = 1
    #: The checked arguments, under the names that the constructor and a model file use.
    _arguments: dict[str, Argument]
    #: The power of the time unit in each argument that has one.
    _dimensions: ClassVar[dict[str, int]] = {}
    _quantity = "service time"
    _depth = 0
    _says_exact = False  # it is no answer, and may hold the times of a simulation

    def _build(self, ops: Arithmetic) -> Node:
        raise NotImplementedError

    def _source(self) -> Evaluator:
        if self._symbols:
            return Unvalued(self._recipe, self._symbols)
        return route_for(self._recipe)

    @cached_property
    def _symbols(self) -> frozenset[str]:
        values: list[Argument] = []
        for argument in self._arguments.values():
            if isinstance(argument, tuple):
                values.extend(argument)
            else:
                values.append(argument)
        return names_in(values).union(*(symbols_of(value) for value in values if isinstance(value, Law)))

    def _recipe(self, ops: Arithmetic) -> Node:
        if self._symbols and not ops.symbolic:
            raise needs_values(self._symbols)
        return self._node if ops is DOUBLES else self._build(ops)

    @cached_property
    def _node(self) -> Node:
        try:
            return self._build(DOUBLES)
        except (OverflowError, ZeroDivisionError):
            raise ModelError(f"the mean of {self!r} is beyond the range of a double; check its parameters") from None

    @cached_property
    def _samples_directly(self) -> bool:
        return self._node.sample(np.random.default_rng(0), 0) is not None

    @property
    def _label(self) -> str:  # type: ignore[override]
        return label_of(self)

    def _title(self) -> str:
        return self._label

    def _keep(self, **arguments: Argument) -> None:
        self._set(_arguments={key: value for key, value in arguments.items() if value is not None})

    def _plain_arguments(self) -> dict[str, Cell]:
        return {key: _plain(value) for key, value in self._arguments.items()}

    def _scaled(self, factor: Fraction) -> "Law":
        """Return the law of `factor` times this time, in the same family."""

        def scale(value: Argument, power: int) -> Argument:
            if isinstance(value, tuple):
                return [scale(item, power) for item in value]
            if isinstance(value, Law):
                return value * factor
            return value * factor**power

        return type(self)(**{key: scale(v, self._dimensions.get(key, 0)) for key, v in self._arguments.items()})

    def __mul__(self, factor: "Parameter") -> "Law":
        if isinstance(factor, Distribution):
            return NotImplemented
        return self._scaled(parameter(factor, "the factor on a law", positive))

    __rmul__ = __mul__

    def __truediv__(self, divisor: "Parameter") -> "Law":
        return self._scaled(1 / parameter(divisor, "the divisor of a law", positive))

    @overload  # type: ignore[override]
    def __add__(self, other: "Law | Real") -> "Law": ...
    @overload
    def __add__(self, other: Distribution) -> Distribution: ...
    def __add__(self, other: "Distribution | Real") -> Distribution:
        if isinstance(other, Distribution) and not isinstance(other, Law):
            return super().__add__(other)
        if not isinstance(other, Law):
            if parameter(other, "a time added to a law", non_negative) == 0:
                return self
            other = Deterministic(other)
        return Sum([*_terms(self), *_terms(other)])

    __radd__ = __add__  # type: ignore[assignment]

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return type(self), *((name, _hashable(value)) for name, value in self._arguments.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self._plain_arguments().items())})"


def tree_of(law: Law, ops: Arithmetic = DOUBLES) -> Node:
    return law._recipe(ops)  # noqa: SLF001


def samples_directly(law: Law) -> bool:
    """Return whether a law is drawn without a search for quantiles, whose last digits depend on their number."""
    return law._samples_directly  # noqa: SLF001


def symbols_of(law: Law) -> frozenset[str]:
    return law._symbols  # noqa: SLF001


def label_of(law: Law) -> str:
    text = repr(law)
    return text if len(text) <= _LONGEST_LABEL else type(law).__name__.lstrip("_")


def file_terms(kind: type[Law]) -> tuple[str, dict[str, int]]:
    """Return what a model file calls a kind of law, and the power of the time unit in each argument that has one."""
    return kind._name, kind._dimensions  # noqa: SLF001


def format_of_law(kind: type[Law]) -> int:
    return kind._file_format  # noqa: SLF001


def plain_arguments(law: Law) -> dict[str, Cell]:
    return law._plain_arguments()  # noqa: SLF001


def check_law(value: object, name: str) -> Law:
    if isinstance(value, Law):
        return value
    from_scipy = hasattr(value, "cdf") and not isinstance(value, Distribution)
    hint = "wrap it in from_scipy(...)" if from_scipy else "use one such as Exponential(mean=...)"
    raise ModelError(f"{name} must be a service law, not {brief(value)}: {hint}")


def one_given(law: str, **arguments: object) -> None:
    """Require exactly one of two keyword arguments."""
    if sum(value is not None for value in arguments.values()) != 1:
        raise ModelError(f"{law} needs exactly one of {' and '.join(arguments)}")


_Arguments = ParamSpec("_Arguments")


class _UnnamedError(ModelError, TypeError):
    """An argument was given without its name, which Python itself calls a TypeError."""


def asks_for_names(example: str) -> Callable[[Callable[_Arguments, None]], Callable[_Arguments, None]]:
    """Make a constructor say how to name the arguments that could be taken for each other. `example` takes them."""

    def decorate(init: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
        allowed = sum(p.kind != p.KEYWORD_ONLY for p in inspect.signature(init).parameters.values())

        @functools.wraps(init)
        def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
            if unnamed := [*map(brief, args[allowed:])]:
                words = example.format(*unnamed, "...")
                raise _UnnamedError(f"{type(args[0]).__name__} needs to know what {unnamed[0]} is: write {words}")
            init(*args, **kwargs)

        return checked

    return decorate


def check_total(probabilities: Sequence[Fraction], name: str) -> None:
    """Require a sum of 1, up to the rounding of numbers such as 1/3."""
    whole_sum = sum(probabilities)
    if is_symbolic(whole_sum):
        whole_sum = whole_sum.simplify()  # type: ignore[union-attr]
    if is_symbolic(whole_sum):
        raise ModelError(f"{name} must sum to 1, as p and 1 - p do, but sum to {whole_sum}")
    total = float(whole_sum)
    if abs(total - 1) > 1e-9:
        raise ModelError(f"{name} must sum to 1, but sum to {total:.10g}")


def check_lengths(**lists: Sequence[object]) -> None:
    if len({len(values) for values in lists.values()}) > 1:
        raise ModelError("the lengths differ: " + ", ".join(f"{name} has {len(v)}" for name, v in lists.items()))


class Deterministic(Law):
    """A time that does not vary.

    Parameters
    ----------
    value : float
    """

    _name = "deterministic"
    _dimensions: ClassVar[dict[str, int]] = {"value": 1}

    def __init__(self, value: "Parameter") -> None:
        self._keep(value=parameter(value, "value", non_negative))

    def _build(self, ops: Arithmetic) -> Node:
        return Point(ops, ops.exact(self._arguments["value"]))


class _Compound(Law):
    def _take_parts(self, parts: Sequence[Law]) -> tuple[Law, ...]:
        laws = tuple(check_law(part, f"entry {i} of parts") for i, part in enumerate(listed(parts, "parts"), 1))
        self._set(_depth=1 + max(law._depth for law in laws))  # noqa: SLF001
        if self._depth > MOST_NESTING:
            raise ModelError(f"sums and mixtures may be nested {MOST_NESTING} deep at most")
        return laws


class Sum(_Compound):
    """The sum of independent times, which users write as ``a + b``."""

    _name = "sum"

    def __init__(self, parts: Sequence[Law]) -> None:
        self._keep(parts=self._take_parts(parts))

    def _build(self, ops: Arithmetic) -> Node:
        return add(*(tree_of(part, ops) for part in self._arguments["parts"]))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._arguments["parts"]))


def _terms(law: Law) -> Sequence[Law]:
    return plain_arguments(law)["parts"] if isinstance(law, Sum) else [law]


class Mixture(_Compound):
    """One of several laws, chosen at random for each job.

    Parameters
    ----------
    parts : sequence of Law
    weights : sequence of float
        The probability of each part. They must sum to 1.
    """

    _name = "mixture"

    def __init__(self, parts: Sequence[Law], weights: Reals) -> None:
        laws = self._take_parts(parts)
        shares = parameters(weights, "weights", non_negative)
        check_lengths(parts=laws, weights=shares)
        check_total(shares, "the weights of a Mixture")
        self._keep(parts=laws, weights=shares)

    def _build(self, ops: Arithmetic) -> Node:
        pairs = zip(self._arguments["weights"], self._arguments["parts"], strict=True)
        return mix((ops.exact(weight), tree_of(part, ops)) for weight, part in pairs)

    def _repr_html_(self) -> str:
        pairs = zip(self._arguments["parts"], self._plain_arguments()["weights"], strict=True)
        rows = []
        for part, weight in pairs:
            mean = None if symbols_of(part) else part.mean()
            rows.append([label_of(part), weight, mean])
        return super()._repr_html_() + as_html(Table(["part", "weight", "mean"], rows))
