"""The sentence that answers for a roster, a comparison, a sweep or a fit."""

import math
from typing import TYPE_CHECKING, NamedTuple

from .._core.table import Cell, Table
from .._description.outcomes import LOST
from .._io.model import Model
from .doubts import CAN_COLLAPSE, UNRELIABLE, cannot_keep_up, is_unreliable, listing, reservations_in, with_its_source
from .page import Headline, Tone
from .sentences import about, some

if TYPE_CHECKING:
    from .._fitting.result import Fit
    from .._planning.compare import Comparison
    from .._planning.staffing import Roster

# Exact figures that differ by less than this share are the same.
_SAME = 1e-6


def of_a_roster(model: Model, roster: "Roster", can_collapse: bool) -> Headline:
    on_duty = [count for count in roster["servers"] if count]
    amount = some(max(on_duty), "servers")
    if min(on_duty) < max(on_duty):
        amount = f"from {min(on_duty):,} to {amount}"
    if model.queue.replicas > 1:
        amount += f" in each of {model.queue.replicas:,} replicas"
    totals = roster.to_dict()
    words = f"You need {amount} on duty to meet the target{'s' * (len(model.slas) > 1)} in every step"
    if (hours := totals.get("server_hours")) is not None:
        words += f": {about(hours, 3 if hours < 1 else 6)} server-hours in all"
        if totals["rostered_hours"] != hours:
            words += f", or {about(totals['rostered_hours'], 6)} with shrinkage"
    reservations = [*cannot_keep_up(model.queue), *[CAN_COLLAPSE] * can_collapse, *reservations_in(roster)]
    return with_its_source(Headline(words, Tone.PLAIN).but(reservations), model)


class _Entry(NamedTuple):
    """One variant's figure, and its interval."""

    name: str
    value: float
    low: float
    high: float


def _entry(name: str, row: dict[str, Cell], column: str) -> _Entry:
    value = row[column] or 0.0
    low, high = (row.get(f"{column}_{end}") for end in ("low", "high"))
    return _Entry(name, value, value if low is None else low, value if high is None else high)


def _lowest(entries: list[_Entry]) -> list[_Entry]:
    """Return the lowest, and then those that cannot be told from it."""
    ranked = sorted(entries, key=lambda entry: entry.value)
    return [entry for entry in ranked if entry.low <= ranked[0].high * (1 + _SAME)]


def _winners(best: list[_Entry], what: str, amount: str) -> str:
    names = listing([entry.name for entry in best])
    if len(best) == 1:
        return f"{names} has the lowest {what}, about {amount}"
    if any(entry.low < entry.high for entry in best):
        return f"{names} are too close to call for the lowest {what}, about {amount}"
    return f"{names} share the lowest {what}, about {amount}"


def percentile_columns(table: Table) -> list[str]:
    return [name for name in table.columns if name[0] == "p" and name[1:].replace(".", "").isdecimal()]


def _statistic(table: Table, rows: list[dict[str, Cell]]) -> str:
    """Return the highest percentile that is known, or else the mean."""
    known = [name for name in percentile_columns(table) if any(row[name] is not None for row in rows)]
    return max(known, key=lambda name: float(name[1:]), default="mean")


def of_a_comparison(model: Model, table: "Comparison") -> Headline:
    subject = table.columns[0]
    rows: dict[str, dict[str, Cell]] = {}
    for row in table.to_dict()["rows"]:
        rows.setdefault(row[subject], row)  # the first is that of an arbitrary job
    statistic = _statistic(table, list(rows.values()))
    entries = [_entry(name, row, statistic) for name, row in rows.items() if row[statistic] is not None]
    opening = f"Of the {some(len(rows), subject + 's')} compared"
    if not any(math.isfinite(entry.value) for entry in entries):
        headline = Headline(f"{opening}, none gives a finite {statistic} over all jobs", Tone.BAD)
        return with_its_source(headline.but(cannot_keep_up(model.queue)), model)
    loses_jobs = any(row.get(LOST) for row in rows.values())
    what = "mean time" if statistic == "mean" else statistic
    if loses_jobs:
        what += " of the served jobs"
    elif len(model.queue.classes) > 1:
        what += " over all jobs"
    best = _lowest([entry for entry in entries if math.isfinite(entry.value)])
    words = f"{opening}, {_winners(best, what, f'{about(best[0].value)} {model.time_unit}')}"
    named = [entry.name for entry in best]
    if loses_jobs:  # or shedding the most load would seem best
        losses = {name: _entry(name, row, LOST) for name, row in rows.items()}
        fewest = _lowest(list(losses.values()))
        if named[0] not in [entry.name for entry in fewest]:
            words += f", but loses {about(100 * losses[named[0]].value, 2)}% of the jobs"
        words += f"; {_winners(fewest, 'share of lost jobs', f'{about(100 * fewest[0].value, 2)}%')}"
        named += [entry.name for entry in fewest]
    reservations = [f"under {name} {clause}" for name in named[:1] for clause in cannot_keep_up(table.queues[name])]
    if risky := [name for name in dict.fromkeys(named) if rows[name].get("can_collapse")]:
        reservations.append(f"with {listing(risky)} {CAN_COLLAPSE}")
    reservations += [UNRELIABLE] * is_unreliable(table)
    return with_its_source(Headline(words, Tone.PLAIN).but(reservations), model)


def of_a_sweep(model: Model, table: Table, can_collapse: bool) -> Headline:
    rows = table.to_dict()["rows"]
    statistic = _statistic(table, rows)
    slowest: dict[float, float] = {}
    for row in rows:  # a class without arrivals may have no figure
        load = row[table.columns[0]]
        slowest[load] = max(slowest.get(load, 0.0), row[statistic] or 0.0)

    def at(load: float) -> str:
        time = f"about {about(slowest[load])} {model.time_unit}" if math.isfinite(slowest[load]) else "without limit"
        return f"{time} at a load of {about(load)}"

    whose = " of the slowest class" if len(model.queue.classes) > 1 else ""
    if LOST in table.columns:
        whose += ", among the served jobs,"
    ends = dict.fromkeys([min(slowest), max(slowest)])
    headline = Headline(f"The {statistic}{whose} is {', and '.join(map(at, ends))}", Tone.PLAIN)
    return with_its_source(headline.but([*[CAN_COLLAPSE] * can_collapse, *reservations_in(table)]), model)


def of_a_fit(fit: "Fit", is_a_sheet: bool) -> Headline:
    if is_a_sheet:
        return Headline("The model has the load of each interval, but a sheet cannot show whether it fits", Tone.PLAIN)
    if fit.trusted is None:
        return Headline("It cannot be told whether this model fits its log, so do not rely on it yet", Tone.DOUBTFUL)
    if not fit.trusted:
        return Headline("Do not trust this model: it does not fit its log", Tone.BAD)
    if fit.model.checked_loads is not None:
        low, high = fit.model.checked_loads
        return Headline(
            f"The model fits its log, so a plan on it should hold at loads from {low:g} to {high:g}", Tone.GOOD
        )
    return Headline("The model fits its log, so a plan on it should hold", Tone.GOOD)
