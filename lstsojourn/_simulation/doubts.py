"""The reasons why an interval may not be relied on."""

from collections.abc import Iterable

TOO_FEW_JOBS = "too few jobs of the class arrived"
TOO_FEW_EVENTS = "too few jobs, or too few surges, lie that far out in the tail"
REMEMBERS_THE_START = "the queue changes too slowly to forget whether it started empty or crowded"
UNFINISHED = "some jobs stay for much of the run, so that it breaks Little's law"
CUT_SHORT = "some jobs had still not got through when the arrivals stopped"
TOO_SLOW = "the queue changes too slowly for it"
MAY_NOT_KEEP_UP = "a class that never gives up may not keep up with what the others leave of the servers"
UNSEEN_TAIL = "it has not seen enough of the rare long jobs that cause much of the delay"
MAY_FALL_BEHIND = "restarts may lose so much work that the class cannot keep up, which a run need not show"
COLLAPSED = "the service tipped over by itself into a storm of attempts, and did not recover"


def words_for(doubts: Iterable[str], remedy: str = "") -> str:
    """Say why some intervals cannot be relied on. The remedy is for a run that is too short, and cures no collapse."""
    distinct = dict.fromkeys(doubts)
    if COLLAPSED in distinct:
        return f"No figure is reliable: {COLLAPSED}. The figures mix the time before that with the time after."
    if MAY_FALL_BEHIND in distinct:
        return f"Not every figure is reliable: {MAY_FALL_BEHIND}."
    return f"The run is too short for a reliable interval: {'; '.join(distinct)}. {remedy}".rstrip()
