"""SLAs as text: "p99 <= 50 ms", "wait p99.9 <= 80 ms"."""

import re

from .._core.errors import ModelError, brief
from .._description.description import ClassKey
from .._planning.sla import SLA
from .units import quantity

_SLA = re.compile(
    r"(?:(?P<wait>wait(?:ing)?)|sojourn|response)?(?: time)? ?"
    r"(?:p ?(?P<level>[\d.,/e-]+)|median) ?(?:<=?|≤|=<) ?(?P<limit>.+)",
    re.IGNORECASE,
)


def read_sla(text: object, job_class: ClassKey | None, unit: str) -> SLA:
    match = _SLA.fullmatch(" ".join(text.split())) if isinstance(text, str) else None
    if match is None:
        raise ModelError(f'cannot read the SLA {brief(text)}: write it like "p99 <= 50 ms" or "wait p99.9 <= 80 ms"')
    level, limit = quantity(match["level"] or "50", 0, unit), quantity(match["limit"], 1, unit)
    return SLA(job_class, level, limit, time="waiting" if match["wait"] else "sojourn")
