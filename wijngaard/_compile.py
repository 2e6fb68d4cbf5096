"""One source for each loop: numba compiles it when first called, and without numba it runs as it is."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Loop = TypeVar("Loop", bound=Callable[..., Any])

at = np.uint64  # marks an index as not negative, so that compiled code need not ask
_parts: list[Callable[..., Any]] = []


def part(function: Loop) -> Loop:
    """Let compiled loops call `function`. Keep it in their file, as their cache watches no other."""
    _parts.append(function)
    return function


def compiled(loop: Loop) -> Loop:
    """Compile `loop` on its first call, cached on disk. There is no fast-math: bounds count each rounding."""

    @functools.cache
    def runnable() -> Callable[..., Any]:
        try:
            import numba.extending
        except ImportError:
            return np.errstate(all="ignore")(loop)
        while _parts:
            numba.extending.register_jitable(error_model="numpy")(_parts.pop())
        try:
            return numba.njit(loop, cache=True, nogil=True, error_model="numpy")
        except RuntimeError:  # no folder to keep the cache in
            return numba.njit(loop, nogil=True, error_model="numpy")

    return cast(Loop, functools.wraps(loop)(lambda *arguments: runnable()(*arguments)))
