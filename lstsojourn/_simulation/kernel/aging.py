"""Priority that grows while a job waits. Jobs of one slope keep their order, so only the first of each can be next."""


def has_overtaken(slope: float, wait: float, lesser_slope: float, longer_wait: float, slack: float) -> bool:
    """Return whether a job has passed one that came before it. If it has only just caught up, it stays behind."""
    return slope * (wait - slack) > lesser_slope * longer_wait
