"""How the kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba

from pymanopt_lott.kernels.numba_internals import HelperCompiler, cache_if_possible

KernelFunction = Callable[..., Any]


def helper(function: KernelFunction) -> KernelFunction:
    """Compile a function that only other kernels call.

    Helpers own no memory, so they go without reference counts, and without the
    wrappers that Python would need to call them. Both shorten the compilation.
    They may reorder a sum, which lets it vectorise.
    """
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options["pipeline_class"] = HelperCompiler
    compiled: KernelFunction = numba.njit(error_model="numpy", fastmath={"reassoc"}, **options)(
        function
    )
    return compiled


def entry_point(function: KernelFunction) -> KernelFunction:
    """Compile a function that Python calls: free of the GIL, and cached on disk."""
    # Numba notices changes to the entry point's own file only. The cache is filed under the
    # function's name, so a digest there keeps an upgrade from running stale helpers. Therefore a
    # helper that several files call belongs in this folder.
    function.__qualname__ += f"_{_digest_of_helpers():08x}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    if getattr(numba.config, "DISABLE_JIT", False):
        return _refuse
    compiled = numba.njit(fastmath={"reassoc"}, **options)(function)
    cache_if_possible(compiled)
    return cast(KernelFunction, compiled)


@cache
def _digest_of_helpers() -> int:
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def _refuse(*_: Any) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, and the kernels of pymanopt-lott run only when compiled: "
        "unset it, or set it to 0, before Python starts."
    )
