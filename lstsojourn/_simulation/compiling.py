"""Running the event loop: compiled if Numba is installed, and else as plain Python, with the same results."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from functools import cache, partial
from types import ModuleType
from typing import TypeAlias

import numpy as np

from .._core.numbers import Array
from . import loop, sharing

#: What a long run says if it is not compiled.
SPEED_HINT = 'Simulating is over ten times as fast with the extra "fast" installed: pip install -e ".[fast]"'
# With its types given, the loop is compiled or loaded at once, so that a cache that fails does so here.
_FLOATS, _INTEGERS = "f8[::1]", "i8[::1]"
_SIGNATURES: dict[Callable[..., int], str] = {
    loop.advance: (
        f"i8(i8, i8, i8, i8, b1, f8, f8, {_INTEGERS}, {', '.join([_FLOATS] * 3)}, b1[::1], {', '.join([_FLOATS] * 6)}, "
        f"{_INTEGERS})"
    ),
    sharing.advance: f"i8(i8, i8, i8, i8, b1, f8, f8, {', '.join([_FLOATS] * 8)}, {_INTEGERS})",
}
Loop: TypeAlias = Callable[..., int]


def _views(arguments: Sequence[Array | float]) -> list[object]:
    """Python reads a view of an array, or a list, faster than the array."""
    return [argument.data if isinstance(argument, np.ndarray) else argument for argument in arguments]


def interpreted(advance: Loop, *arguments: Array | float) -> int:
    if advance is not loop.advance:
        return advance(*_views(arguments))
    *given, room_for_keys, room_for_jobs = arguments
    return advance(*_views(given), [0.0] * np.size(room_for_keys), [0] * np.size(room_for_jobs))


@cache
def is_compiled() -> bool:
    """Numba is imported here, so that an exact answer never waits for it."""
    try:
        import numba.extending
    except ImportError:
        return False
    for helper in (loop.goes_first, loop.push, loop.pop, loop.next_return, sharing.meld):
        numba.extending.register_jitable(helper)
    return not numba.config.DISABLE_JIT


def compiled(function: Loop, signature: str, modules: Sequence[ModuleType]) -> Loop:
    """Compile a function that uses the helpers and the constants of some modules.

    Numba renews its cache only when the function's own file changes, and names the cache after the function. So the
    name is made to tell all the sources apart.
    """
    import numba

    # Without the lock, a pool of threads runs simulations side by side.
    try:
        sources = "".join(map(inspect.getsource, modules))
        function.__qualname__ = f"{function.__name__}_{hashlib.sha256(sources.encode()).hexdigest()[:16]}"
        return numba.njit(signature, cache=True, nogil=True)(function)
    except (RuntimeError, OSError):  # there are no sources, or no folder for the cache can be written to
        return numba.njit(signature, nogil=True)(function)


@cache
def event_loop(advance: Loop) -> Loop:
    """Return one of the two loops, ready to be called with arrays."""
    if not is_compiled():
        return partial(interpreted, advance)
    return compiled(advance, _SIGNATURES[advance], (loop, sharing))
