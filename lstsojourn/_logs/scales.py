"""The units of numeric columns: stated, in the header, or plain from the size of the numbers."""

import math
from fractions import Fraction

import numpy as np

from .._core.decimals import snap
from .._core.errors import ModelError, located
from .._core.numbers import Floats, positive
from .._core.units import SECONDS, UNIT_NAMES, quantity
from .columns import Columns
from .dates import SERIAL_DAYS
from .formats.preset import Preset
from .headers import read_header
from .settings import Settings, dashed, flag

#: Marks a unit that nothing in the log tells.
ASSUMED = "assumed"
IN_THE_CELLS = "with the units in the cells"
_EPOCHS = (1e8, 4.2e9)  # seconds since 1970, from 1973 to 2103


def unit_given(given: object, name: str) -> Fraction:
    """Read "ms", "0.5 ms" or a number of seconds."""
    with located(name):
        if isinstance(given, str):
            if given.strip().lower() in UNIT_NAMES or given.strip() == "µs":
                given = f"1 {given}"
            given = quantity(given, 1, "s")
        return positive(given, "it")


def unit_name(unit: Fraction) -> str:
    return next((name for name, size in SECONDS.items() if size == unit), f"units of {float(unit):g} s")


def scale_times(
    values: Floats,
    units: Floats | None,
    header: str,
    settings: Settings,
    preset: Preset | None,
    earlier: Fraction | None,
) -> tuple[float, Floats, Fraction, str]:
    """Return the origin, the seconds from it, their unit, and how they were read.

    `earlier` is the unit of the log's first column of times, if this is not that column.
    """
    if not np.isfinite(values).any():
        return 0.0, values, Fraction(1), ""
    sample = values[np.isfinite(values)][:: 1 + values.size // 100_000]
    middle = float(np.floor(np.median(sample)))
    epoch = next((SECONDS[u] for u in ("s", "ms", "us", "ns") if _EPOCHS[0] < middle * SECONDS[u] < _EPOCHS[1]), None)
    # A counter that starts near 0 is no date, however large it grows.
    if epoch and np.quantile(sample, 0.1) < middle / 2:
        epoch = None
    stated = read_header(header).unit if settings.time_unit is None else unit_given(settings.time_unit, "time_unit")
    if not (stated or epoch):
        stated = earlier
        if not stated and preset and preset.counts_seconds:
            stated = SECONDS["s"]
    if not (stated or epoch) and middle > _EPOCHS[0] and units is None:
        raise ModelError(
            f"the unit of times such as {middle:.0f} in column {header!r} is unclear: give it with "
            f"{flag('time_unit', 'ms')}"
        )
    if not stated and units is None and SERIAL_DAYS[0] < np.nanmin(values) <= np.nanmax(values) < SERIAL_DAYS[1]:
        raise ModelError(
            f"times such as {middle:.0f} in column {header!r} are ambiguous: they may be a spreadsheet's days, or "
            f"seconds. Say which with {flag('time_unit', 'd or --time-unit s')}"
        )
    unit = stated or epoch or Fraction(1)
    if units is not None:
        return 0.0, values * np.where(units > 0, units, float(unit)), unit, IN_THE_CELLS
    how = f"in {unit_name(unit)}"
    if unit == epoch:
        how += " since 1970"
    elif not stated:
        how += f" ({ASSUMED}; see --time-unit)"
    origin = math.floor(middle * unit)  # in whole seconds, so that the origins of two columns differ exactly
    return float(origin), (values - float(origin / unit)) * float(unit), unit, how


def duration_unit(
    role: str, columns: Columns, settings: Settings, work: Fraction | None
) -> tuple[Fraction | None, str]:
    """Return the unit of a column of durations, if it is known, and the setting that would state it.

    A wait with no unit of its own has that of the service column, `work`, unless that counts tokens or the like.
    """
    setting = "wait_unit" if role == "wait" else "service_unit"
    given = getattr(settings, setting)
    is_meant_for_the_service = role == "response" and "service" in columns.roles
    if given is not None and not is_meant_for_the_service:
        return unit_given(given, setting), setting
    if in_the_header := read_header(columns.header(role)).unit:
        return in_the_header, setting
    if columns.preset and columns.preset.unit:
        return SECONDS[columns.preset.unit], setting
    if work in SECONDS.values():
        return work, setting
    return None, setting


def scale_sizes(
    values: Floats, units: Floats | None, header: str, stated: Fraction | None, setting: str
) -> tuple[Floats, str]:
    factor: float | Floats = float(stated or 1)
    how = f"in {unit_name(stated)}" if stated else f"in s ({ASSUMED}; see {dashed(setting)})"
    if units is not None and (units[np.isfinite(values)] > 0).any():
        if not stated and ((units == 0) & (values > 0)).any():
            raise ModelError(
                f"column {header!r} is ambiguous: some values have a unit and some have none. Give theirs with "
                f"{flag(setting, 'ms')}"
            )
        factor = np.where(units > 0, units, factor)
        how = IN_THE_CELLS
    values *= factor
    if units is not None or factor != 1:  # so that 3 times 0.1 is the 0.3 that another file would hold
        for part in np.array_split(values, 1 + values.size // 100_000):
            part[:] = snap(part)
    return values, how
