"""How the kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

Function = Callable[..., Any]


def helper(function: Function) -> Function:
    """Compile a function that only other kernels call.

    Helpers own no memory, so they go without reference counts, and without the
    wrappers that Python would need to call them. Both shorten the compilation.
    They may reorder a sum, which lets it vectorise.
    """
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled: Function = numba.njit(error_model="numpy", fastmath={"reassoc"}, **options)(function)
    return compiled


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls: free of the GIL, and cached on disk."""
    # Numba notices changes to the entry point's own file only. The cache is filed under the
    # function's name, so a digest there keeps an upgrade from running stale helpers.
    sources = sorted(Path(__file__).parent.glob("*.py"))
    function.__qualname__ += f"_{zlib.crc32(b''.join(map(Path.read_bytes, sources))):08x}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Function
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no directory that it can write to.
        compiled = numba.njit(**options)(function)
    return compiled
