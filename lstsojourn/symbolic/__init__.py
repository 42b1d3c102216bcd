"""Transforms and means as SymPy expressions."""

from ._derivation import Check, Derivation
from ._field import FieldDerivation, field

__all__ = ["Check", "Derivation", "FieldDerivation", "field"]
