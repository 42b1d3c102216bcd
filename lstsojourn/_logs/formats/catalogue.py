"""All the formats, in the order in which they are tried."""

from collections.abc import Sequence

from . import batch_systems, jmeter, load_tools, postgres, proxies, traces, web_servers
from .preset import Preset, position_of

# The lines of some proxies begin as a web server's do, and are told from those by how they go on.
TEXT_PRESETS = [*proxies.TEXTS, *web_servers.TEXTS, *load_tools.TEXTS, *batch_systems.TEXTS, *postgres.TEXTS]
_TABLE_PRESETS = [
    *load_tools.TABLES,
    *batch_systems.TABLES,
    *web_servers.TABLES,
    *proxies.TABLES,
    *traces.TABLES,
    *jmeter.TABLES,
]


def preset_of_table(names: Sequence[str]) -> Preset | None:
    known = (p for p in _TABLE_PRESETS if all(position_of(needed, names) is not None for needed in p.needs))
    return next(known, None)
