"""Transforms and means as SymPy expressions."""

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
