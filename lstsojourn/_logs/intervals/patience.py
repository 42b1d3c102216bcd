"""The mean patience of the callers, from a column of a sheet or from the user."""

import re
from dataclasses import replace

import numpy as np

from ..._core.errors import ModelError
from ..._core.numbers import Array, Floats
from ..headers import column_named, listed
from ..settings import Settings, flag
from .figures import check_the_unit, durations_in, unit_in
from .layout import Body
from .moments import without_colons
from .names import Holds, holds
from .remarks import Remarks

#: As the patience, this means that nobody gives up, whatever the sheet says.
NO_PATIENCE = "none"


def stated_patience(given: object) -> object:
    """Return what was given as the patience if it is a time, and None if it is a word."""
    if not isinstance(given, str):
        return given
    return without_colons(given) if re.match(r"\s*[-+.]?\d", given) else None


def _column(body: Body, given: object) -> int | None:
    if given == NO_PATIENCE or stated_patience(given) is not None:
        return None
    if given is not None:
        return column_named(body.names, str(given), "patience")
    positions = [i for i, name in enumerate(body.names) if holds(name) is Holds.PATIENCE and any(body.column(i))]
    if len(positions) > 1:
        names = listed([body.names[i] for i in positions])
        raise ModelError(f"columns {names} may each be the patience. Choose one with {flag('patience', 'COLUMN')}")
    return positions[0] if positions else None


def read_patiences(body: Body, kept: Array, settings: Settings, remarks: Remarks) -> Floats:
    """Return each row's mean patience in seconds, with NaN where it has none."""
    position = _column(body, settings.patience)
    if position is None:
        return np.full(kept.size, np.nan)
    name = body.names[position]
    if unit_in(name) is not None:  # the flag is meant for the handle time, so the header counts for more
        settings = replace(settings, service_unit=None)
    durations = durations_in(body, position, kept, settings)
    means = durations.seconds[kept]
    if (means > 0).any():
        check_the_unit(repr(name), means[means > 0], [durations])
        remarks.note(f"The patience is {name!r} {durations.how}.", durations.remark)
    elif settings.patience is not None:
        raise ModelError(f"column {name!r} has no patience above 0")
    return np.asarray(np.where(means > 0, means, np.nan))
