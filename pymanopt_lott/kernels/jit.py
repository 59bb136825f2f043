"""How the kernels are compiled."""

import contextlib
import pickle
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
from numba.core.caching import FunctionCache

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
    # function's name, so a digest there keeps an upgrade from running stale helpers. Therefore a
    # helper that several files call belongs in this folder.
    function.__qualname__ += f"_{_digest_of_helpers():08x}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["fastmath"] = {"reassoc"}
    if getattr(numba.config, "DISABLE_JIT", False):
        return _refuse
    compiled: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # Numba found no directory that it can write to.
        compiled._cache = _OptionalCache(function)  # noqa: SLF001
    return cast(Function, compiled)


@cache
def _digest_of_helpers() -> int:
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


class _OptionalCache(FunctionCache):
    """Numba's cache, except that a full disk or a damaged file only costs a compilation."""

    @contextlib.contextmanager
    def _guard_against_spurious_io_errors(self) -> Iterator[None]:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            yield


def _refuse(*_: Any) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, and the kernels of pymanopt-lott run only when compiled: "
        "unset it, or set it to 0, before Python starts."
    )
