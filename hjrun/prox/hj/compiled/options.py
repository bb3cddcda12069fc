"""How the loops are compiled, and kept between runs."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Fused multiply-adds are the one liberty taken, and a division needs no check for zero.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
# A sum is vectorised only if its terms may be added in another order.
SUM_OPTIONS: dict[str, Any] = OPTIONS | {"fastmath": {"contract", "reassoc"}}

# Python must not call these functions. They lack the wrappers, which are slow to compile.
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# What allocates nothing need not count references, which costs as much as a short sample does.
_UNCOUNTED: dict[str, Any] = _INTERNAL | {"_nrt": False}

allocating: Any = numba.njit(**_INTERNAL, **OPTIONS)
called: Any = numba.njit(**_UNCOUNTED, **OPTIONS)
inlined: Any = numba.njit(forceinline=True, **_UNCOUNTED, **OPTIONS)
inlined_sum: Any = numba.njit(forceinline=True, **_UNCOUNTED, **SUM_OPTIONS)

# Numba renews its cache when a function's own file changes, and overlooks the files that it calls.
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def cached(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, compiled at its first call with each type of argument, and kept on disk."""
    function.__qualname__ += f"_{_SOURCES:x}"
    fresh = numba.njit(**OPTIONS)(function)
    try:
        kept = numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:
        # There is no folder to keep the machine code in.
        return fresh

    def call(*arguments: Any) -> Any:
        nonlocal kept
        try:
            return kept(*arguments)
        except Exception:
            # The cache is damaged, or its disk is full. Both come before the loop has begun.
            kept = fresh
            return fresh(*arguments)

    return call
