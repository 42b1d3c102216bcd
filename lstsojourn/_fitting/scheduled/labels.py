"""Telling whether a log's classes were given by the queue itself, as when only callers who wait are asked who they are.

Without preemption, a job that finds a free server starts at once, whatever its class. So within a step every class does
so equally often. If one does not, then its patience, its load and its sizes step by step mirror the line, and would
bring that line into a model a second time.
"""

import numpy as np

from .steps import Steps

# A class follows the queue if it has under this share of the prompt starts that it should, and those are this many.
_TOO_SELDOM = 0.25
_FEWEST_EXPECTED = 30


def class_bias(steps: Steps) -> list[str]:
    """Return a warning, if some class seldom starts at once when it should."""
    trace = steps.trace
    if trace.observed is None:
        return []
    waits = trace.observed[:, 0]
    gaps = np.diff(trace.arrivals, prepend=-np.inf)
    # Jobs that come in a batch wait for each other, which is no fault of their labels.
    counted = np.isfinite(waits) & (gaps > np.median(gaps))
    at_once = (waits[counted] == 0).astype(float)
    places = steps.of_job[counted]
    chances = steps.totals(places, at_once)[places] / steps.totals(places)[places]
    seen, expected = (np.bincount(trace.kinds[counted], values, len(trace.names)) for values in (at_once, chances))
    odd = (expected >= _FEWEST_EXPECTED) & (seen < _TOO_SELDOM * expected)
    names = [repr(trace.names[k]) for k in np.flatnonzero(odd)]
    if not names:
        return []
    return [
        f"Jobs of class {' and '.join(names)} seldom start at once, although others that come at the same time do. "
        "Either the class is noted only for jobs that wait, or the classes do not share their servers in the way "
        "stated. So all classes get one load and one patience, and only the figures of all jobs together mean much."
    ]
