"""Transforms and means as SymPy expressions."""

from .._core.publishing import publish_under as _publish_under
from ._derivation import Check, Derivation
from ._exact import mean, moment, transform
from ._field import FieldDerivation, field
from ._means import MeanFormulas, mean_formulas

__all__ = [
    "Check",
    "Derivation",
    "FieldDerivation",
    "MeanFormulas",
    "field",
    "mean",
    "mean_formulas",
    "moment",
    "transform",
]
_publish_under(__name__, [globals()[name] for name in __all__])
