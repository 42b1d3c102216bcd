"""What every arrival pattern says, and the plainest one."""

from typing import ClassVar


class Pattern:
    """How the arrivals of a class bunch. A solver must name a pattern to answer for it."""

    name: ClassVar[str]


class Poisson(Pattern):
    """Jobs arrive one at a time, independently of each other."""

    name = "poisson"


POISSON = Poisson()
