"""Finding the servers for each step of a schedule."""

from .staff import staff
from .table import Roster

__all__ = ["Roster", "staff"]
