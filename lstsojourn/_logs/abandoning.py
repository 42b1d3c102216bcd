"""Jobs that gave up before they were served."""

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Array, Floats
from .settings import flag
from .sizes import Sizes
from .times import Times
from .waits import wait_column

# Fewer rows than this share change a plan too little to be worth a warning.
_NOTABLE_SHARE = 0.02
# Where sizes are rounded down, 0 is not much commoner than the next value. This factor is beyond that.
_MORE_THAN_ROUNDING = 2


def _stays(times: Times, sizes: Sizes) -> Floats | None:
    """Return how long each job stayed if it was never served, by the best column that its row fills."""
    candidates = []
    if "wait" in times:
        candidates.append(wait_column(times))
    if "response" in times:
        candidates.append(times["response"])
    elif sizes.includes_queueing:
        candidates.append(sizes.seconds)
    candidates += [times.between("time", end) for end in ("finished", "started") if times.has("time", end)]
    if not candidates:
        return None
    stays = np.full(sizes.seconds.size, np.nan)
    for candidate in reversed(candidates):
        stays = np.where(candidate >= 0, candidate, stays)
    return stays


def stays_of(gave_up: Array, times: Times, sizes: Sizes) -> Floats:
    """Return how long the jobs that gave up stayed, with NaN for the odd one whose row does not tell."""
    stays = _stays(times, sizes)
    if stays is None:
        cause = "it has no wait, no response time, and no end beside an arrival"
    elif 2 * np.count_nonzero(np.isnan(stays[gave_up])) > np.count_nonzero(gave_up):
        cause = "most of their rows have no wait, no response time and no end"
    else:
        return stays[gave_up]
    raise ModelError(
        f"it does not tell how long the jobs that gave up stayed, since {cause}. Name a column with "
        f"{flag('wait', 'COLUMN')}, --response or --finished"
    )


def _has_no_service(sizes: Floats) -> Array:
    zero = sizes == 0
    next_value = np.count_nonzero(sizes == np.min(sizes, where=sizes > 0, initial=np.inf))
    are_rounded = next_value > 1 and np.count_nonzero(zero) <= _MORE_THAN_ROUNDING * next_value
    return np.isnan(sizes) if are_rounded else np.isnan(sizes) | zero


def hint_of_giving_up(times: Times, sizes: Sizes) -> str:
    """Return a warning if many jobs waited and had no service, and else ""."""
    if times.columns.preset is not None or sizes.includes_queueing:
        return ""
    unserved = _has_no_service(sizes.seconds)
    if unserved.mean() < _NOTABLE_SHARE or (stays := _stays(times, sizes)) is None:
        return ""
    count = np.count_nonzero(unserved & (stays > 0))
    if count < _NOTABLE_SHARE * stays.size:
        return ""
    return (
        f"{count:,} of {stays.size:,} rows have a wait but no service, so those jobs may have given up. If so, the "
        f"work that they would have brought is missing; mark them with {flag('abandoned', 'COLUMN=VALUE')}."
    )
