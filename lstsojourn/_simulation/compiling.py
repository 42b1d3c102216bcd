"""Running the simulator's loops: compiled if Numba is installed, and else as plain Python, with the same results."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from functools import cache, partial
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from .._core.crew import in_the_callers_thread, stop_if_unwanted
from .._core.progress import watched
from .._description import outcomes
from . import in_order, tallying, uninterrupted, walking
from .kernel import (
    actions,
    aging,
    attempts,
    balancing,
    calendar,
    calling,
    draws,
    exchange,
    heaps,
    restarts,
    roster,
    rows,
    running,
    sharing,
    state,
    traffic,
    turns,
    vacations,
)

#: What a long run says if it is not compiled.
SPEED_HINT = 'Simulating is over ten times as fast with the extra "fast" installed: pip install -e ".[fast]"'
#: Between two calls of a loop, progress is shown and an interrupt from the keyboard is heard.
EVENTS_AT_ONCE = 2**18
_OF_STATIONS = (actions, aging, calendar, draws, heaps, restarts, roster, rows, running, sharing, turns, vacations)
_OF_SENDERS = (attempts, balancing, calling, exchange)
#: The modules whose functions may be compiled, and all those from which a compiled function takes something.
_COMPILED = (*_OF_STATIONS, *_OF_SENDERS, in_order, tallying, uninterrupted, walking)
_SOURCES = (*_COMPILED, outcomes, state, traffic)
# The loops allocate nothing, so Numba need not count references. That and inlining make passing the whole state free.
_OPTIONS: dict[str, Any] = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
Loop: TypeAlias = Callable[..., object]


def _with_views(argument: object) -> object:
    """Python reads a view of an array faster than the array."""
    if isinstance(argument, np.ndarray):
        return argument.data
    if isinstance(argument, tuple):
        named_tuple: Callable[..., object] = type(argument)
        return named_tuple(*map(_with_views, argument))
    return argument


def interpreted(loop: Loop, *arguments: object) -> object:
    return loop(*map(_with_views, arguments))


@cache
def is_compiled() -> bool:
    """Numba is imported here, so that an exact answer never waits for it."""
    try:
        import numba.extending
    except ImportError:
        return False
    for module in _COMPILED:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                numba.extending.register_jitable(**_OPTIONS, no_cfunc_wrapper=True, no_cpython_wrapper=True)(function)
    return not numba.config.DISABLE_JIT


def compiled(loop: Loop, types: object, modules: Sequence[ModuleType]) -> Loop:
    """Compile a function that uses the helpers and the constants of some modules.

    Numba renews its cache only when the function's own file changes, and names the cache after the function. So the
    name is made to tell all the sources apart. With its types given, it is compiled or loaded at once, so that a cache
    that fails does so here.
    """
    import numba

    # Without the lock, a pool of threads runs simulations side by side.
    options = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    try:
        sources = "".join(map(inspect.getsource, modules))
        loop.__qualname__ = f"{loop.__name__}_{hashlib.sha256(sources.encode()).hexdigest()[:16]}"
        return numba.njit([types], cache=True, **options)(loop)
    except (RuntimeError, OSError):  # there are no sources, or no folder for the cache can be written to
        return numba.njit([types], **options)(loop)


_LOOPS: dict[Loop, Loop] = {}


def _prepare(loop: Loop, arguments: tuple[object, ...]) -> None:
    import numba

    if loop not in _LOOPS:  # another thread may have asked first
        with watched():  # a first compilation takes long
            _LOOPS[loop] = compiled(loop, tuple(map(numba.typeof, arguments)), _SOURCES)


def call(loop: Loop, *arguments: object) -> object:
    """Call a loop, compiled if it can be. Its arguments must have the same types each time."""
    stop_if_unwanted()
    if not is_compiled():
        return interpreted(loop, *arguments)
    if loop not in _LOOPS:
        in_the_callers_thread(partial(_prepare, loop, arguments))
    return _LOOPS[loop](*arguments)
