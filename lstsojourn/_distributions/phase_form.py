"""The phase-type form of a law that has one."""

import numpy as np

from .._core.audience import a_whole_law
from .._core.errors import ModelError
from .._core.numbers import Floats
from .._transforms.leaves.elementary import Exponential, Gamma
from .._transforms.leaves.phases import Phases
from .._transforms.node import Node
from .._transforms.operations.combine import Mixture, Sum
from .law import Law, label_of, tree_of
from .smooth import MOST_PHASES


def _form(node: Node) -> tuple[Floats, Floats]:
    from scipy.linalg import block_diag

    if isinstance(node, Phases):
        return node.matrices
    if isinstance(node, Exponential) or (isinstance(node, Gamma) and node.shape.denominator == 1):
        stages = int(getattr(node, "shape", 1))
        if stages <= MOST_PHASES:
            return np.eye(stages)[0], node.rate * (np.eye(stages, k=1) - np.eye(stages))
    if isinstance(node, Mixture | Sum):
        starts, generators = zip(*map(_form, node.children), strict=True)
        if sum(map(len, starts)) <= MOST_PHASES:
            generator = block_diag(*generators)
            if isinstance(node, Mixture):
                return np.concatenate(
                    [share * start for (share, _), start in zip(node.shares, starts, strict=True)]
                ), generator
            split = len(starts[0])
            generator[:split, split:] = np.outer(-generators[0].sum(axis=1), starts[1])
            return np.append(starts[0], 0 * starts[1]), generator
    raise LookupError


def phase_form_if_any(law: Law) -> tuple[Floats, Floats] | None:
    try:
        return _form(tree_of(law))
    except LookupError:
        return None


def phase_form(law: Law, role: str) -> tuple[Floats, Floats]:
    """Return the initial probabilities and the generator."""
    if (form := phase_form_if_any(law)) is None:
        raise ModelError(
            f"{role}, {label_of(law)}, has no known phase-type form of up to {MOST_PHASES} phases. "
            f"Fit one with {a_whole_law()}"
        )
    return form
