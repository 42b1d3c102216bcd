"""What planners call the columns and the rows of a sheet."""

import re
from enum import Enum, auto

from ..._core.units import SECONDS, UNIT_NAMES
from ..headers import read_header, words_of


class Holds(Enum):
    """What a column holds, to judge by its name."""

    OFFERED = auto()
    FORECAST = auto()
    #: A count of calls that does not say which.
    CALLS = auto()
    ANSWERED = auto()
    ABANDONED = auto()
    HANDLE_TIME = auto()
    #: A time of service that does not say whether it has the hold and the wrap-up in it.
    DURATION = auto()
    TALK = auto()
    HOLD = auto()
    WRAP = auto()
    PATIENCE = auto()
    AGENTS = auto()
    QUEUE = auto()
    START = auto()
    END = auto()
    #: A share, a wait or some other figure that a model has no use for.
    OTHER_FIGURE = auto()
    UNKNOWN = auto()


COUNTS = (Holds.OFFERED, Holds.FORECAST, Holds.CALLS, Holds.ANSWERED)
_THINGS = (
    "calls?|contacts?|chats?|arrivals?|customers|patients|visitors|tickets|interactions|jobs|emails|requests|orders"
    "|transactions|volumes?|vol|count|n|workload|demand"
)
_LENGTH = "times?|duration|dur|length|secs?|seconds|mins?|minutes|s|ms"
_MEAN = "avg|average|mean|av|ave|aht|att|per"
_WAITING = "wait|waiting|asa|speed|delay|ring|queued?|answer|abandon|aban|abn|idle|avail|available|aux|staffed"
#: The first rule that fits decides. Each of its expressions must be some word of the name.
_RULES = [
    (Holds.OTHER_FIGURE, ["pct|percent|percentage|share|level|sl|sla|occupancy|max|maximum|longest|median|p\\d\\d"]),
    (Holds.OTHER_FIGURE, ["within|outbound|out|outgoing|variance|diff|difference|required|req|needed|steady|target"]),
    (Holds.PATIENCE, ["patience"]),
    (Holds.HANDLE_TIME, ["aht"]),
    (Holds.HANDLE_TIME, ["handle|handling"]),
    (Holds.TALK, ["talk|talking|att"]),
    (Holds.TALK, ["acd", _LENGTH]),
    (Holds.OTHER_FIGURE, ["hold|held", "calls|count|abandon.*"]),
    (Holds.HOLD, ["hold"]),
    (Holds.WRAP, ["wrap|wrapup|acw|aftercall"]),
    (Holds.WRAP, ["after", "work"]),
    (Holds.OTHER_FIGURE, [_WAITING, f"{_LENGTH}|{_MEAN}"]),
    (Holds.OTHER_FIGURE, ["asa|wait|waiting|latency|response|transfer.*|short"]),
    (Holds.OTHER_FIGURE, ["interval|period|slot", "length|duration"]),
    (Holds.DURATION, ["duration"]),
    (Holds.DURATION, ["service|processing|call", _LENGTH]),
    (Holds.CALLS, ["rps|qps|tps"]),
    (Holds.OTHER_FIGURE, ["per", "agents?|fte|call"]),
    (Holds.OTHER_FIGURE, ["rate|ratio"]),
    (Holds.QUEUE, ["type"]),
    (Holds.ABANDONED, ["aband.*|aban|abn|abd|lost|missed|unanswered"]),
    (Holds.AGENTS, ["agents?|servers|staff|staffed|staffing|fte|headcount|operators|advisors"]),
    (Holds.ANSWERED, ["answer|answered|handled|ans|nch|acd|served"]),
    (Holds.FORECAST, ["forecast|forecasted|fcst|fc|predicted|expected"]),
    (Holds.OFFERED, ["offer|offered|received|presented|incoming|inbound|entered|nco|arrivals|arrived|actuals?"]),
    (Holds.CALLS, [_THINGS]),
    (Holds.QUEUE, ["queue|skill|skillset|split|team|group|channel|lob|campaign|department|site|language|class|csq"]),
    (Holds.END, ["end|ends|ending|to|until|till|stop|finish|bis"]),
    (Holds.START, ["start|starts|starting|begin|beginning|from|interval|period|slot|time|timestamp|ts|t|datetime"]),
    (Holds.START, ["hour|hr|halfhour|minute|date|day|weekday|clock|bucket"]),
]
_TOTAL = re.compile(r"\b(?:(?:sub|grand ?)?totals?|sum|summary|summe|gesamt|totaal|overall)\b", re.IGNORECASE)
_OTHER_SUMMARY = re.compile(r"\b(?:averages?|avg|mean|median|max|maximum|min|minimum|peak|all)\b", re.IGNORECASE)
_FILLER = re.compile(r"\b(?:daily|weekly|day|days|week|queues|skills|for|of|the|report|interval)\b|[\W\d_]", re.I)


def holds(name: str) -> Holds:
    if "%" in name:
        return Holds.OTHER_FIGURE
    words = words_of(name)
    if read_header(name).word == "service":
        return Holds.DURATION
    if period_of_a_rate(name):  # whose unit would pass for that of a duration
        words = words[: words.index("per")] if "per" in words else words[:1]
    for meaning, needs in _RULES:
        if all(any(re.fullmatch(need, word) for word in words) for need in needs):
            return meaning
    return Holds.UNKNOWN


def says_mean(name: str) -> bool:
    return any(re.fullmatch(_MEAN, word) for word in words_of(name))


def period_of_a_rate(name: str) -> float | None:
    """Return the seconds in which a column such as "calls per hour" counts, or None for a plain count."""
    words = " ".join(words_of(name.replace("/", " per ")))
    if re.search(r"\b[rqt]ps\b", words):
        return 1
    found = re.search(r"\bper (\d+)? ?([a-z]+)", words)
    if found is None or found[2] not in UNIT_NAMES:
        return None
    return int(found[1] or 1) * float(SECONDS[UNIT_NAMES[found[2]]]) or None


def says_sum(text: str) -> bool:
    return bool(_TOTAL.search(text.replace("_", " ")))


def mentions_a_summary(text: str) -> bool:
    return says_sum(text) or bool(_OTHER_SUMMARY.search(text))


def is_total(text: str) -> bool:
    """Return whether a cell says "Total", "All queues" or the like, and nothing else."""
    return mentions_a_summary(text) and not _FILLER.sub("", _OTHER_SUMMARY.sub("", _TOTAL.sub("", text)))
