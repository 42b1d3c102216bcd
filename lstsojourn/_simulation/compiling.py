"""Running the event loop: compiled if Numba is installed, and else as plain Python, with the same results."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._core.numbers import Array
from . import loop

#: What a long run says if it is not compiled.
SPEED_HINT = 'Simulating is over ten times as fast with the extra "fast" installed: pip install -e ".[fast]"'
# With its types given, the loop is compiled or loaded at once, so that a cache that fails does so here.
_FLOATS, _INTEGERS = "f8[::1]", "i8[::1]"
_SIGNATURE = f"i8(i8, i8, i8, f8, {_INTEGERS}, {_FLOATS}, {_FLOATS}, b1[::1], {', '.join([_FLOATS] * 6)}, {_INTEGERS})"


def interpreted(*arguments: Array | float) -> int:
    """Run the loop on views of the arrays and on lists for the heaps, all of which Python reads faster than arrays."""
    advance: Callable[..., int] = loop.advance
    *given, room_for_keys, room_for_jobs = arguments
    views = (argument.data if isinstance(argument, np.ndarray) else argument for argument in given)
    return advance(*views, [0.0] * np.size(room_for_keys), [0] * np.size(room_for_jobs))


@cache
def event_loop() -> Callable[..., int]:
    """Return `loop.advance`. Numba is imported here, so that an exact answer never waits for it."""
    try:
        import numba.extending
    except ImportError:
        return interpreted
    if numba.config.DISABLE_JIT:
        return interpreted
    for helper in (loop.push, loop.pop):
        numba.extending.register_jitable(helper)
    # Without the lock, a pool of threads runs simulations side by side.
    try:
        return numba.njit(_SIGNATURE, cache=True, nogil=True)(loop.advance)
    except (RuntimeError, OSError):  # neither the package's folder nor the user's cache can be written to
        return numba.njit(_SIGNATURE, nogil=True)(loop.advance)


def is_compiled() -> bool:
    return event_loop() is not interpreted
