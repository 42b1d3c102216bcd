"""The units of numeric columns: stated, in the header, or plain from the size of the numbers."""

from fractions import Fraction

import numpy as np

from .._core.errors import ModelError
from .._core.numbers import Floats, positive
from .._io.schema import located
from .._io.units import SECONDS, UNIT_NAMES, quantity
from .._transforms.roughness.edges import snap
from .columns import Columns, read_header
from .settings import Settings, flag

_SERIAL_DAYS = (36_526, 54_789)  # as spreadsheets number the days from 2000 to 2050
_EPOCHS = (1e8, 4.2e9)  # seconds since 1970, from 1973 to 2103


def _unit(given: object, name: str) -> Fraction:
    """Read "ms", "0.5 ms" or a number of seconds."""
    with located(name):
        if isinstance(given, str):
            given = quantity(
                "1 " + given if given.strip().lower() in UNIT_NAMES or given.strip() == "µs" else given, 1, "s"
            )
        return positive(given, "it")


def _unit_name(unit: Fraction) -> str:
    return next((name for name, size in SECONDS.items() if size == unit), f"units of {float(unit):g} s")


def scale_times(values: Floats, units: Floats | None, header: str, settings: Settings) -> tuple[float, Floats, str]:
    """Return the origin, the seconds from it, and how they were read."""
    if not np.isfinite(values).any():
        return 0.0, values, ""
    middle = float(np.floor(np.nanmedian(values[:: 1 + values.size // 100_000])))
    epoch = next((SECONDS[u] for u in ("s", "ms", "us", "ns") if _EPOCHS[0] < middle * SECONDS[u] < _EPOCHS[1]), None)
    # A counter that starts near 0 is no date, however large it grows.
    if epoch and np.nanquantile(values[:: 1 + values.size // 100_000], 0.1) < middle / 2:
        epoch = None
    stated = read_header(header).unit if settings.time_unit is None else _unit(settings.time_unit, "time_unit")
    if not (stated or epoch) and middle > _EPOCHS[0] and units is None:
        raise ModelError(
            f"the unit of times such as {middle:.0f} in column {header!r} is unclear: give it with "
            f"{flag('time_unit', 'ms')}"
        )
    if not stated and units is None and _SERIAL_DAYS[0] < np.nanmin(values) <= np.nanmax(values) < _SERIAL_DAYS[1]:
        raise ModelError(
            f"times such as {middle:.0f} in column {header!r} are ambiguous: they may be a spreadsheet's days, or "
            f"seconds. Say which with {flag('time_unit', 'd or --time-unit s')}"
        )
    unit = stated or epoch or Fraction(1)
    if units is not None:
        return 0.0, values * np.where(units > 0, units, float(unit)), "with the units in the cells"
    how = f"in {_unit_name(unit)}" + (
        " since 1970" if unit == epoch else "" if stated else " (assumed; see --time-unit)"
    )
    return middle * float(unit), (values - middle) * float(unit), how


def scale_sizes(values: Floats, units: Floats | None, columns: Columns, settings: Settings) -> tuple[Floats, str]:
    header = columns.names[columns.service].strip()
    stated = read_header(header).unit if settings.service_unit is None else _unit(settings.service_unit, "service_unit")
    stated = stated or (SECONDS["ms"] if columns.is_jmeter else None)
    factor: float | Floats = float(stated or 1)
    how = f"in {_unit_name(stated)}" if stated else "in s (assumed; see --service-unit)"
    if units is not None and (units[np.isfinite(values)] > 0).any():
        if not stated and ((units == 0) & (values > 0)).any():
            raise ModelError(
                f"column {header!r} is ambiguous: some values have a unit and some have none. Give theirs with "
                f"{flag('service_unit', 'ms')}"
            )
        factor, how = np.where(units > 0, units, factor), "with the units in the cells"
    values *= factor
    if units is not None or factor != 1:  # so that 3 times 0.1 is the 0.3 that another file would hold
        for part in np.array_split(values, 1 + values.size // 100_000):
            part[:] = snap(part)
    return values, how
