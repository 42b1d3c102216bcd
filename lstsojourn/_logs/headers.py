"""What the names of columns say."""

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from .._core.errors import ModelError, brief, unknown
from .._core.units import SECONDS, UNIT_NAMES
from .settings import flag

#: What messages call each role.
ROLES = {
    "time": "arrival time",
    "started": "start of service",
    "finished": "end of service",
    "service": "service time",
    "response": "response time",
    "wait": "wait",
    "job_class": "class",
}
#: The name of a column that holds only the hour of a time of day.
HOUR = "hour|hr|hourofday|arrivalhour"
_OF_TIME = (
    r"\w*(?:time|timestamp|duration|latency|delay)s?|wait\w*|elapsed|dur|date|at|ts|start(?:ed)?|end(?:ed)?"
    "|hold|wrap(?:up)?|acw|talk|ring|aht|rtt|ttfb"
)
_MOST_LISTED = 30
# No message cuts a list of this many names short.
_SHORT_LIST = 20
_WHOSE = "(?:job|request|req|call|task|patient|customer)?"


def _moment(stems: str) -> str:
    return rf"{_WHOSE}(?:(?:time|timestamp|ts|date)(?:of)?)?(?:{stems})(?:time|timestamp|ts|at|on|date|datetime|dt)?"


def _length(stems: str) -> str:
    return rf"{_WHOSE}(?:{stems})(?:time|duration|dur)?"


#: Each role's obvious names, in groups from the most to the least telling. Two columns in one group are a tie.
OBVIOUS = {
    "time": [
        "arrival|arrivaltime|arrived|arrivedat|arrivaltimestamp|received|receivedat|submitted|submittime|submittedat",
        _moment("arriv(?:al|ed?)|submi(?:t|tted|ssion)|enqueued?|queued(?=at)|received?|checkin"),
        "timestamp|ts|datetime|created|createdat|gmtcreate|eventtime|timelocal|timeiso8601",
        _moment("creat(?:ed?|ion)"),
        "time|t",
        "date|day",
    ],
    "started": [
        "start|starttime|started|startedat",
        _moment("(?:service|serv|exec|execution|processing)?(?:start|started|begin)"),
    ],
    "finished": [
        _moment("(?:service|serv|exec|execution|processing)?(?:end|ended|finish|finished)"),
        _moment("complet(?:ed?|ion)|stop|stopped|done|closed|resolved|depart(?:ed|ure)?"),
    ],
    "service": [
        "service|servicetime|exectime|executiontime|processingtime|runtime|cputime",
        "duration",
        _length("service|serv|svc|exec|execution|processing|handle|handling|(?:run|proc|process|talk)(?=time|dur)|dur"),
    ],
    "response": [
        "elapsed|elapsedtime",
        "latency|responsetime|timetaken|requesttime",
        _length("resp(?:onse)?|sojourn|turnaround|timesystem|(?:system|flow|total)(?=time|dur)|lengthofstay"),
        "(?:total|e2e|endtoend|request|req|response)(?:latency|elapsed|responsetime)|upstreamresponsetime",
    ],
    "wait": [
        _length(
            "wait|waiting(?=time|dur)|waited|queuewait|queue(?:ing)?delay|timequeued?|queu(?:e|ed|ing|eing)(?=time|dur)"
        ),
        _length(
            "speed(?:of|to)?answer|answerspeed|asa|answerdelay|timeto(?:answer|start)|time(?:waiting|waited)|qtime"
            "|wait(?:ing)?(?:time)?queue|queuelatency|queuedfor|schedul(?:ing|er)delay|pending(?=time|dur)"
        ),
    ],
    "job_class": ["class|jobclass", "priority", "type|kind|category|tier|requesttype|jobtype", "label|endpoint"],
}


class Header(NamedTuple):
    """A column's name without case, punctuation and unit, and that unit in seconds."""

    word: str
    unit: Fraction | None


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().strip(" \t\ufeff\u200b\"'#").split())


def _spaced(text: str) -> str:
    return _folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", _spaced(name))


def read_header(text: str) -> Header:
    # A form such as hh:mm stands for the unit of its last field.
    spaced = re.sub(r"\b(?:hh?:)?mm?:ss\b", "s", _spaced(text))
    words = re.findall(r"[^\W_]+", re.sub(r"\bhh?:mm\b", "min", spaced))
    unit = SECONDS[UNIT_NAMES[words.pop()]] if len(words) > 1 and words[-1] in UNIT_NAMES else None
    word = "".join(word for word in words if word not in ("in", "utc"))
    if unit and word in ("waiting", "queue", "queued", "total"):  # with no unit, these may count jobs
        word += "time"
    return Header(word, unit)


def suggests(name: str, role: str) -> bool:
    return any(re.fullmatch(group, read_header(name).word) for group in OBVIOUS[role])


def is_timelike(name: str) -> bool:
    """Return whether a name is that of some time or duration, obvious or not."""
    words = words_of(name)
    has_a_unit = read_header(name).unit is not None and "per" not in words and "/" not in name
    is_obvious = any(suggests(name, role) for role in OBVIOUS if role != "job_class")
    return has_a_unit or is_obvious or any(re.fullmatch(_OF_TIME, word) for word in words)


def likely_first(names: Sequence[str]) -> list[str]:
    """Order names so that a list which is cut short keeps those of times."""
    names = [name.strip() for name in names]
    return names if len(names) <= _SHORT_LIST else sorted(names, key=lambda name: not is_timelike(name))


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(brief, likely_first(names)[:_MOST_LISTED]))
    return shown if len(names) <= _MOST_LISTED else f"{shown} and {len(names) - _MOST_LISTED:,} more"


def column_named(names: Sequence[str], wanted: str, role: str) -> int:
    """Find a column by its name, as exactly as the names allow, or by its number from 1."""
    for same in (
        str.strip,
        _folded,
        lambda text: re.sub(r"[\W_]", "", _folded(text)),
        lambda text: read_header(text).word,
    ):
        found = [i for i, name in enumerate(names) if same(name) == same(wanted) != ""]
        if len(found) > 1:
            places = " and ".join(str(i + 1) for i in found)
            raise ModelError(f"columns {places} are all called {wanted!r}: choose one by its number, {flag(role, 'N')}")
        if found:
            return found[0]
    if wanted.strip().isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise unknown(f"{ROLES[role]} column" if role in ROLES else "column", wanted, likely_first(names))
