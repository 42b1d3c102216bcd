"""What a format declares of its rows as a whole: which count twice, whose they are, and when they reach a server."""

import numpy as np

from .._core.errors import ModelError, brief
from .._core.numbers import Floats
from .._core.units import SECONDS
from .collecting import Collected
from .columns import MOMENTS, Columns
from .formats.preset import Preset
from .formats.rows import Rows
from .settings import Settings, flag
from .waits import difference

_QUEUES_SHOWN = 8


def _run_review(rows: Collected, preset: Preset, settings: Settings) -> list[str]:
    work = next((role for role in ("response", "service") if role in rows.readings), None)
    if preset.review is None or work is None or np.isnan(rows.readings[work].seconds).all():
        return []
    moment = next(role for role in MOMENTS if role in rows.readings)
    seen = Rows(
        stamps=rows.readings[moment].seconds,
        stamps_the_end=moment == "finished",
        durations=rows.readings[work].seconds,
        columns=rows.watched,
        unit_is_given=settings.service_unit is not None,
    )
    preset.review(seen)
    rows.leave_out(seen.left_out)
    return seen.warnings


def _take_off_the_leads(rows: Collected, columns: Columns, preset: Preset) -> None:
    if not columns.is_declared("time") or not columns.is_declared("response"):
        return
    lead: Floats = np.zeros(rows.lines.size)
    names = [name for name in preset.leads if name in rows.watched]
    for name in names:  # a step that did not happen is logged as -1
        lead += np.nan_to_num(rows.watched[name].numbers(), posinf=0).clip(0) * float(SECONDS[preset.unit])
    if not lead.any():
        return
    words = " and ".join(map(repr, names))
    time = rows.readings["time"]
    response = rows.readings["response"]
    rows.readings["time"] = time._replace(seconds=time.seconds + lead, how=f"{time.how}, plus {words}")
    rows.readings["response"] = response._replace(
        seconds=difference(response.seconds, lead), how=f"{response.how}, less {words}"
    )


def _check_one_queue(rows: Collected, columns: Columns, preset: Preset) -> list[str]:
    if preset.queue not in rows.watched:
        return []
    position = columns.watched[preset.queue]
    is_chosen = any(test.position == position and test.names_values for test in columns.filters)
    if is_chosen or columns.roles.get("job_class") == [position]:
        return []
    codes, texts = rows.watched[preset.queue]
    counts = np.bincount(codes, minlength=len(texts))
    found = [i for i in np.argsort(-counts, kind="stable") if counts[i] and texts[i] not in ("", "-")]
    if len(found) < 2:
        return []
    listed = ", ".join(f"{brief(texts[i])} ({counts[i]:,})" for i in found[:_QUEUES_SHOWN])
    if len(found) > _QUEUES_SHOWN:
        listed += f" and {len(found) - _QUEUES_SHOWN:,} more"
    name = columns.names[position].strip()
    remedy = f"Choose one with {flag('where', f'{name}=NAME')}, or give --class {name} if they share their servers"
    if preset.queues_nest:
        raise ModelError(f"its spans are of several services, each with a queue of its own: {listed}. {remedy}")
    return [f"Jobs with different values of {name!r} were put in one queue: {listed}. {remedy}."]


def review(rows: Collected, columns: Columns, settings: Settings) -> list[str]:
    """Correct the rows as their format asks, and return the warnings."""
    if (preset := columns.preset) is None:
        return []
    warnings = [skip.caution for skip in preset.skips if skip.caution and rows.filtered[skip.what]]
    warnings += _run_review(rows, preset, settings)
    _take_off_the_leads(rows, columns, preset)
    return warnings + _check_one_queue(rows, columns, preset)
