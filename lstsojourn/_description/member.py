"""One class of a queue, as plain data."""

from fractions import Fraction
from typing import NamedTuple

from .._distributions.law import Law
from .callers import Caller, Users
from .patterns.process import POISSON, Process
from .restarts import RESUME


class ClassDescription(NamedTuple):
    """One class, with every default filled in."""

    #: Its name, or its position as text.
    name: str
    #: Its name, or words such as "class 2".
    title: str
    #: Of its requests. For users it is the rate that they would have if no request waited, which is never an answer.
    rate: Fraction
    service: Law
    #: The smaller level goes first.
    level: float
    preemptible: bool
    arrivals: Process = POISSON
    #: How long a job waits for its service to begin before it gives up.
    patience: Law | None = None
    #: None if each request is one job, whose sender waits for ever.
    caller: Caller | None = None
    users: Users | None = None
    #: The priority that a job gains for each unit of time that it waits, if the discipline `ages`. A class with none
    #: never catches up with the others, so it is on a level below them.
    aging: Fraction = Fraction(1)
    #: It is "resume" for every class that nothing can preempt.
    on_preemption: str = RESUME

    @property
    def calls(self) -> int:
        """The jobs with which a request begins."""
        return 1 if self.caller is None else self.caller.fan_out

    @property
    def has_a_timeout(self) -> bool:
        return self.caller is not None and self.caller.timeout is not None
