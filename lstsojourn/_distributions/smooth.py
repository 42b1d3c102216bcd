"""The exponential law and its relatives: gamma and phase-type laws."""

from collections.abc import Callable, Collection
from fractions import Fraction
from typing import ClassVar

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError
from .._core.numbers import Reals, Whole, each, exact, exact_sum, listed, positive, probability, whole
from .._core.symbols import Parameter, is_symbolic, parameter, parameters
from .._transforms.leaves import elementary
from .._transforms.leaves.phases import Phases
from .._transforms.node import Node
from .._transforms.operations.combine import mix
from .law import Law, asks_for_names, check_lengths, check_total, one_given

MOST_PHASES = 500
MOST_SHAPE = 10**6


class _GammaFamily(Law):
    _dimensions: ClassVar[dict[str, int]] = {"mean": 1, "rate": -1}

    def _take(self, mean: "Parameter | None", rate: "Parameter | None", **shape: int | Fraction) -> None:
        one_given(type(self).__name__, mean=mean, rate=rate)
        if rate is None:
            self._keep(**shape, mean=parameter(mean, "mean", positive))
        else:
            self._keep(**shape, rate=parameter(rate, "rate", positive))

    def _build(self, ops: Arithmetic) -> Node:
        arguments = self._arguments
        shape = arguments.get("shape") or Fraction(arguments.get("k") or 1)
        mean = arguments.get("mean") or shape / arguments["rate"]
        return elementary.gamma(ops, ops.exact(shape), ops.exact(mean))


class Exponential(_GammaFamily):
    """The exponential law.

    Parameters
    ----------
    mean, rate : float
        Give one of them. The rate is 1 / mean.
    """

    _name = "exponential"

    @asks_for_names("mean={0} or rate={0}")
    def __init__(self, *, mean: "Parameter | None" = None, rate: "Parameter | None" = None) -> None:
        self._take(mean, rate)


class Erlang(_GammaFamily):
    """The sum of k equal exponential stages.

    Parameters
    ----------
    k : int
    mean, rate : float
        Give one of them: the mean of the whole law, or the rate of each stage, k / mean.
    """

    _name = "erlang"

    @asks_for_names("mean={0} or rate={0}")
    def __init__(self, k: Whole, *, mean: "Parameter | None" = None, rate: "Parameter | None" = None) -> None:
        self._take(mean, rate, k=whole(k, "k", 1, MOST_SHAPE))


class Gamma(_GammaFamily):
    """The gamma law, whose squared coefficient of variation is 1 / shape.

    Parameters
    ----------
    shape : float
    mean, rate : float
        Give one of them. The rate is shape / mean.
    """

    _name = "gamma"

    @asks_for_names("mean={0} or rate={0}")
    def __init__(self, shape: "Parameter", *, mean: "Parameter | None" = None, rate: "Parameter | None" = None) -> None:
        checked = parameter(shape, "shape", positive)
        if not is_symbolic(checked) and checked > MOST_SHAPE:
            raise ModelError(f"shape may be {MOST_SHAPE:,} at most; use Deterministic for a time that does not vary")
        self._take(mean, rate, shape=checked)


def _phase_list(values: object, name: str, check: Callable[[object, str], Fraction]) -> tuple[Fraction, ...]:
    items = listed(values, name)
    if len(items) > MOST_PHASES:
        raise ModelError(f"{name} has {len(items):,} entries, but a law may have {MOST_PHASES} phases at most")
    return parameters(items, name, check)


class Hyperexponential(Law):
    """A mixture of exponential laws.

    Parameters
    ----------
    probs : sequence of float
        The probability of each branch. They must sum to 1.
    means, rates : sequence of float
        Give one of them.
    """

    _name = "hyperexponential"
    _dimensions: ClassVar[dict[str, int]] = {"means": 1, "rates": -1}

    @asks_for_names("means={0} or rates={0}")
    def __init__(
        self,
        probs: "Collection[Parameter]",
        *,
        means: "Collection[Parameter] | None" = None,
        rates: "Collection[Parameter] | None" = None,
    ) -> None:
        one_given("Hyperexponential", means=means, rates=rates)
        arguments = {"probs": _phase_list(probs, "probs", probability)}
        if rates is None:
            arguments["means"] = _phase_list(means, "means", positive)
        else:
            arguments["rates"] = _phase_list(rates, "rates", positive)
        check_lengths(**arguments)
        check_total(arguments["probs"], "probs")
        self._keep(**arguments)

    def _build(self, ops: Arithmetic) -> Node:
        means = self._arguments.get("means") or [1 / rate for rate in self._arguments["rates"]]
        branches = zip(self._arguments["probs"], means, strict=True)
        return mix((ops.exact(p), elementary.Exponential(ops, ops.exact(mean))) for p, mean in branches)


class Coxian(Law):
    """Exponential phases in a row, after each of which the job may leave.

    Parameters
    ----------
    rates : sequence of float
        The rate of each phase.
    continue_probs : sequence of float
        The probability of going on after each phase but the last.
    """

    _name = "coxian"
    _dimensions: ClassVar[dict[str, int]] = {"rates": -1}

    def __init__(self, rates: "Collection[Parameter]", continue_probs: "Collection[Parameter]") -> None:
        speeds = _phase_list(rates, "rates", positive)
        none = hasattr(continue_probs, "__iter__") and not list(continue_probs)
        onward = () if none else _phase_list(continue_probs, "continue_probs", probability)
        if len(onward) == len(speeds) and onward[-1] == 0:
            onward = onward[:-1]
        if len(onward) != len(speeds) - 1:
            raise ModelError(f"continue_probs needs one entry fewer than rates: {len(speeds) - 1}, not {len(onward)}")
        self._keep(rates=speeds, continue_probs=onward)

    def _build(self, ops: Arithmetic) -> Node:
        phases = list(zip(self._arguments["rates"], (*self._arguments["continue_probs"], 0), strict=True))
        moves = [{i + 1: rate * p} if p else {} for i, (rate, p) in enumerate(phases)]
        exits = [rate * (1 - p) for rate, p in phases]
        return Phases.build(ops, {0: Fraction(1)}, moves, exits)


class PhaseType(Law):
    """The time until a Markov chain is absorbed.

    Parameters
    ----------
    initial : sequence of float
        The probability of starting in each phase. They must sum to 1.
    generator : sequence of sequence of float
        The rates between the phases. The diagonal is negative, and what a row lacks to sum to 0 is its exit rate.
    """

    _name = "phase-type"
    _dimensions: ClassVar[dict[str, int]] = {"generator": -1}

    def __init__(self, initial: Reals, generator: Collection[Reals]) -> None:
        start = each(_phase_list(initial, "initial", probability), "initial", exact)  # which refuses symbols
        check_total(start, "the initial probabilities")
        rows = listed(generator, "generator")
        check_lengths(initial=start, generator=rows)
        matrix = tuple(each(row, f"row {i} of generator", exact) for i, row in enumerate(rows, 1))
        for i, row in enumerate(matrix):
            if len(row) != len(matrix):
                raise ModelError(f"generator must be square, but row {i + 1} has {len(row)} entries, not {len(matrix)}")
            if any(rate.numerator < 0 for j, rate in enumerate(row) if j != i):
                raise ModelError(f"row {i + 1} of generator has a negative rate off the diagonal")
            total = exact_sum(row)
            if total > 1e-12 * abs(row[i]):
                raise ModelError(f"row {i + 1} of generator sums to {float(total):g}, but must not sum to more than 0")
        self._keep(initial=start, generator=matrix)
        self._node  # noqa: B018  (building the chain checks that it absorbs)

    def _build(self, ops: Arithmetic) -> Node:
        matrix = self._arguments["generator"]
        moves = [{j: rate for j, rate in enumerate(row) if rate and j != i} for i, row in enumerate(matrix)]
        # A row such as (-1, 1/3, 2/3) misses 0 by rounding alone, and has no exit.
        exits = [-exact_sum(row) for row in matrix]
        exits = [rate if rate > 1e-15 * -matrix[i][i] else Fraction(0) for i, rate in enumerate(exits)]
        return Phases.build(ops, {i: p for i, p in enumerate(self._arguments["initial"]) if p}, moves, exits)

    def __hash__(self) -> int:
        """Hash the diagonal alone, since a large generator would take seconds."""
        return hash(tuple(row[i] for i, row in enumerate(self._arguments["generator"])))
