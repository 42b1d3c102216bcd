"""The paper's four phase-type models of a busy period."""

import math
from collections.abc import Callable, Sequence

from .._core.errors import ModelError, one_of
from .._core.numbers import listed, positive
from .._distributions.law import Law
from .._distributions.moments import from_moments
from .._distributions.smooth import Coxian, Exponential, Hyperexponential

_ROUNDING = 1e-12


def _marie(scv: float) -> Law:
    if scv < 0.5 - _ROUNDING:
        raise ModelError(f"it needs a squared coefficient of variation of at least 1/2, not {scv:.6g}")
    return from_moments(1, max(scv, 0.5))


def _three_moment(scv: float, third: float) -> Law:
    if abs(scv - 1) < 1e-9:
        raise ModelError("it is degenerate when the squared coefficient of variation is 1")
    second = scv + 1
    # The two rates solve a mu**2 + b mu + c = 0.
    a = 2 * third - 3 * second**2
    b = 6 * second - 2 * third
    c = 6 * second - 12
    if a and b * b >= 4 * a * c:
        half = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
        slow, fast = sorted([half / a, c / half])
        if slow > 0:
            onward = slow * (1 - 1 / fast)
            if 0 <= onward <= 1:
                return Coxian([fast, slow], [onward])
    raise ModelError("no two-phase Coxian law has these three moments")


def _sauer(scv: float) -> Law:
    if scv < 1 - _ROUNDING:
        raise ModelError(f"it needs a squared coefficient of variation of at least 1, not {scv:.6g}")
    rare = 1 / (scv + 1 + math.sqrt(max(scv * scv - 1, 0)))
    return Hyperexponential([rare, 1 - rare], rates=[2 * rare, 2 * (1 - rare)])


#: For each model: the moments that it needs, and its law of mean 1 from the scv and the third moment.
MODELS: dict[str, tuple[int, Callable[..., Law]]] = {
    "exponential": (1, lambda: Exponential(mean=1)),
    "marie": (2, _marie),
    "three-moment": (3, _three_moment),
    "sauer": (2, _sauer),
}


def fit_busy_period(moments: Sequence[float], model: str = "marie") -> Law:
    """Return one of the paper's phase-type laws for a busy period with the given moments.

    Parameters
    ----------
    moments : sequence of float
        E[X], E[X**2] and E[X**3], or as many of them as the model needs.
    model : {"marie", "exponential", "three-moment", "sauer"}
        Marie's Coxian-2 and Sauer's hyperexponential match two moments, and the exponential matches one.

    Raises
    ------
    ModelError
        If the model cannot match the moments.
    """
    needed, build = MODELS[one_of("busy-period model", model, MODELS)]
    try:
        given = listed(moments, "moments")[:needed]
        if len(given) < needed or math.inf in given:
            raise ModelError(f"it needs {needed} finite moments")
        mean, *higher = (positive(value, "a moment") for value in given)
        shape = [value / mean**n for n, value in enumerate(higher, 2)]
        if shape:
            shape[0] -= 1  # the models take the scv in place of the second moment
        return build(*map(float, shape)) * mean
    except ModelError as problem:
        raise ModelError(f"the {model!r} model cannot fit this busy period: {problem}. Choose another model") from None
