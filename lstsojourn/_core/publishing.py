"""Making public names show as users import them, in tracebacks, in `help` and in pickles."""

import inspect
from collections.abc import Iterable

_PACKAGE = __name__.partition(".")[0]


def publish_under(module: str, things: Iterable[object]) -> None:
    """Set the module of some functions and classes, and of their private bases, which `help` lists too."""
    for thing in things:
        owners = inspect.getmro(thing) if inspect.isclass(thing) else [thing]
        for owner in owners:
            if owner.__module__.startswith(_PACKAGE) and "._" in owner.__module__:
                owner.__module__ = module
