"""SLAs as text: "p99 <= 50 ms", "wait p99.9 <= 80 ms", "wait mean <= 20 s", "lost <= 1%", "80% in 20 s"."""

import re

from .._core.errors import ModelError, brief
from .._core.units import quantity
from .._description.description import ClassKey
from .._description.outcomes import LOST
from .._planning.sla import MEAN, SLA

_SLA = re.compile(
    r"(?P<mean_first>(?:mean|average) )?(?:(?P<wait>wait(?:ing)?)|sojourn|response)?(?: time)? ?"
    r"(?(mean_first)|(?:p ?(?P<level>[\d.,/e-]+)|median|(?P<mean>mean|average))) ?(?:<=?|≤|=<) ?(?P<limit>.+)",
    re.IGNORECASE,
)
_LOST = re.compile(r"(?:lost|loss) ?(?:<=?|≤|=<) ?(?P<limit>.+)", re.IGNORECASE)
#: A service level, as planners write it. In "80/20" the 20 is seconds, whatever the model's unit.
_LEVEL = re.compile(
    r"(?P<level>[\d.,]+) ?% (?:(?:of )?calls )?(?:answered )?(?:in|within) (?P<limit>.+)"
    r"|(?P<share>[\d.,]+) ?%? ?/ ?(?P<seconds>[\d.,]+) ?(?:s|secs?|seconds)?",
    re.IGNORECASE,
)


def read_sla(text: object, job_class: ClassKey | None, unit: str) -> SLA:
    words = " ".join(text.split()) if isinstance(text, str) else ""
    if match := _LOST.fullmatch(words):
        return SLA(job_class, LOST, quantity(match["limit"], 0, unit))
    if match := _LEVEL.fullmatch(words):
        limit = quantity(match["limit"] or f"{match['seconds']} s", 1, unit)
        return SLA(job_class, quantity(match["level"] or match["share"], 0, unit), limit, time="waiting")
    match = _SLA.fullmatch(words)
    if match is None:
        raise ModelError(
            f'cannot read the SLA {brief(text)}: write it like "p99 <= 50 ms", "wait mean <= 20 s" or "lost <= 1%"'
        )
    is_mean = match["mean"] or match["mean_first"]
    statistic = MEAN if is_mean else quantity(match["level"] or "50", 0, unit)
    time = "waiting" if match["wait"] else "sojourn"
    return SLA(job_class, statistic, quantity(match["limit"], 1, unit), time=time)
