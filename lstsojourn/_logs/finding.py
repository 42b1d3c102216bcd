"""Finding out what the columns of a log are, from its header and its first rows."""

from collections.abc import Callable, Sequence
from functools import cache

from .columns import DURATIONS, MOMENTS, Columns
from .filters import filters_for, filters_of
from .formats.catalogue import preset_of_table
from .formats.preset import Preset, position_of
from .guessing import Finder
from .headers import ROLES
from .pairing import dotted_clocks, pair_dates_with_clocks
from .settings import Settings
from .sheets import check_rows_are_jobs

#: Says that no column has a role, although one seems to.
_NONE = "none"
_OPTIONAL = ("started", "finished", *DURATIONS, "job_class")


def find_columns(
    names: Sequence[str], cells: Callable[[int], Sequence[str]], settings: Settings, preset: Preset | None = None
) -> Columns:
    """`cells` gives the first cells of a column, as text."""
    cells = cache(cells)
    finder = Finder(names, cells)
    preset = preset or preset_of_table(names)
    given = {role: str(name) for role in ROLES if (name := getattr(settings, role)) is not None}
    finder.unwanted = {role for role in _OPTIONAL if given.get(role) == _NONE and _NONE not in names}
    for role, wanted in given.items():
        if role not in finder.unwanted:
            finder.take_named(role, wanted)
    warnings = []
    if preset is not None:
        finder.take_declared(preset)
    elif settings.pattern is None:
        warnings = check_rows_are_jobs(names, cells, [i for role in MOMENTS for i in finder.roles.get(role, ())])
    if preset is None or preset.is_open:
        finder.guess_timeline(preset)
        finder.guess("job_class")
    finder.check()
    dotted = dotted_clocks(finder, settings.time_unit is not None)
    undated = pair_dates_with_clocks(finder, dotted)
    if preset is None:
        watched = []
        spare = finder.spare()
    else:
        watched = [*preset.leads, *preset.reviewed, preset.queue]
        spare = []
    return Columns(
        names=names,
        roles=finder.roles,
        guessed=frozenset(finder.guessed),
        undated=undated,
        dotted=dotted,
        filters=filters_for(names, preset, settings.where),
        abandoned=filters_of(names, settings.abandoned, "abandoned"),
        preset=preset,
        watched={name: i for name in watched if (i := position_of(name, names)) is not None},
        spare=spare,
        warnings=warnings,
    )
