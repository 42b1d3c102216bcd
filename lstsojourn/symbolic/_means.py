"""The mean wait and sojourn time of P classes with symbolic parameters, from the transform's power series."""

import sympy

from .._core.errors import one_of
from .._core.numbers import whole
from .._core.progress import watched
from .._description.disciplines.by_wait import ACCUMULATING
from .._solvers.aging import AgingTrees
from .._solvers.single_server import SingleServerTrees
from .._solvers.trees import Stream
from .._transforms.leaves.known_moments import KnownMoments
from . import _kleinrock
from ._arithmetic import SYMBOLS
from ._derivation import Check, Derivation, Step, is_zero
from ._printing import with_positive_factors

_MOST_CLASSES = 8
_BY_PRIORITY = ("preemptive", "non-preemptive")
_SOURCES = {
    "preemptive": ("Sinclair's (7)", "Sinclair's (8)"),
    "non-preemptive": ("Sinclair's (4)", "Sinclair's (5)"),
    "fcfs": ("the Pollaczek-Khinchine mean", "that wait plus the service"),
}


def _check(claim: str, found: sympy.Expr, wanted: sympy.Expr, loads: dict[sympy.Expr, sympy.Expr]) -> Check:
    """Compare a derived mean with the textbook's, whose loads stand for the given products."""
    if is_zero(found - wanted.subs(loads)):
        return Check(claim, True)
    return Check(claim, False, f"that is {wanted}")


class MeanFormulas(Derivation):
    """The result of `mean_formulas`.

    Class j has the symbols ``lambda_j``, ``b_j`` (mean service) and ``m_j`` (its second moment), with j from 1.
    Its slope of aging is ``a_j``, and a vacation has ``v`` and ``v_2``. They carry no assumptions.
    When it is shown, ``rho_j`` stands for ``lambda_j b_j``.

    Attributes
    ----------
    waiting, sojourn : tuple of sympy.Expr
        The mean of each class, in order of priority.
    """

    waiting: tuple[sympy.Expr, ...]
    sojourn: tuple[sympy.Expr, ...]

    def __init__(self, classes: int, discipline: str, vacation: bool) -> None:
        rates, means, squares = (sympy.symbols(f"{name}_1:{classes + 1}") for name in ("lambda", "b", "m"))
        v, v_2 = sympy.symbols("v v_2")
        loads = sympy.symbols(f"rho_1:{classes + 1}")
        in_full = {load: rate * mean for load, rate, mean in zip(loads, rates, means, strict=True)}
        levels = list(range(classes)) if discipline in _BY_PRIORITY else [0] * classes
        preemptive = discipline == "preemptive"
        laws = (KnownMoments(SYMBOLS, b, m) for b, m in zip(means, squares, strict=True))
        streams = [Stream(rate, law, level, preemptive) for rate, law, level in zip(rates, laws, levels, strict=True)]
        away = KnownMoments(SYMBOLS, v, v_2) if vacation else None

        title = f"Mean times of {classes} classes, {discipline}"
        notation = (
            "Class `j` arrives at the rate `lambda_j`. Its service time has the mean `b_j` and the second moment "
            "`m_j`. Its load `rho_j` is `lambda_j` times `b_j`."
        )
        suffix = ""
        residuals = [rate * square for rate, square in zip(rates, squares, strict=True)]
        of_vacations = sympy.S.Zero
        if vacation:
            title += ", with vacations"
            notation += " A vacation has the mean `v` and the second moment `v_2`."
            suffix = ", with the residual vacation added"
            of_vacations = (1 - sympy.Add(*loads)) * v_2 / v

        if discipline == ACCUMULATING.name:
            aging = AgingTrees(streams, sympy.symbols(f"a_1:{classes + 1}"), away)
            rest = sympy.Mul(sympy.S.Half, sympy.Add(*residuals, of_vacations), evaluate=False)
            steps, checks, waits = _kleinrock.derive_waits(aging, rest, in_full)
            sojourns = [wait + mean for wait, mean in zip(waits, means, strict=True)]
            self._set(_notation=notation + _kleinrock.NOTATION)
            self._record(title, steps, checks, waiting=tuple(waits), sojourn=tuple(sojourns))
            return

        server = SingleServerTrees(streams, away)
        wait_source, sojourn_source = _SOURCES[discipline]
        steps = []
        checks = []
        waits = []
        sojourns = []
        for k, level in enumerate(levels):
            wait, completion = (
                with_positive_factors(sympy.factor(time.series(1)[1]), [rate.name for rate in rates])
                for time in (server.waiting(k), server.completion(k))
            )
            sojourn = wait + completion
            waits.append(wait)
            sojourns.append(sojourn)

            above = sympy.Add(*(loads[j] for j in range(classes) if levels[j] < level))
            up_to = sympy.Add(*(loads[j] for j in range(classes) if levels[j] <= level))
            if preemptive:
                in_the_way = range(k + 1)
                served = means[k] / (1 - above)
            else:
                in_the_way = range(classes)
                served = means[k]
            residual = sum(residuals[j] for j in in_the_way) + of_vacations
            textbook = sympy.Mul(sympy.S.Half, residual, 1 / (1 - above), 1 / (1 - up_to))

            # The steps show the textbook's form, which the checks prove equal to what was derived.
            W, T = sympy.symbols(f"W_{k + 1} T_{k + 1}")
            steps.append(Step(f"The mean wait of class {k + 1}, from its transform:", W, textbook))
            steps.append(Step("Its mean sojourn time:", T, W + served))
            checks.append(_check(f"{W} is {wait_source}{suffix}", wait, textbook, in_full))
            checks.append(_check(f"{T} is {sojourn_source}{suffix}", sojourn, textbook + served, in_full))
        self._set(_notation=notation)
        self._record(title, steps, checks, waiting=tuple(waits), sojourn=tuple(sojourns))


@watched()
def mean_formulas(classes: int, discipline: str = "preemptive", *, vacation: bool = False) -> MeanFormulas:
    """Derive the mean wait and sojourn time of each class, and check them against the textbook formulas.

    Parameters
    ----------
    classes : int
        The number of classes, up to 8.
    discipline : {"preemptive", "non-preemptive", "fcfs", "accumulating"}
        Under "accumulating", the formulas hold if no class has a steeper slope than the one before it.
    vacation : bool
        Whether the server takes vacations.
    """
    count = whole(classes, "classes", 1, _MOST_CLASSES)
    return MeanFormulas(count, one_of("discipline", discipline, [*_SOURCES, ACCUMULATING.name]), bool(vacation))
