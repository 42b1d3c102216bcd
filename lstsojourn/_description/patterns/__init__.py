"""The patterns in which jobs can arrive."""

from .batches import Batches
from .markovian import MAP
from .modulated import Bursts, Modulated
from .pattern import Pattern
from .renewal import Renewal

PATTERNS: list[type[Pattern]] = [
    Batches,
    Bursts,
    Modulated,
    Renewal,
    MAP,
]
