"""How the kernels are compiled."""

import contextlib
import gc
import pickle
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite.binding import Linkage
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler

Function = Callable[..., Any]


def helper(function: Function) -> Function:
    """Compile a function that only other kernels call.

    Helpers own no memory, so they go without reference counts, and without the
    wrappers that Python would need to call them. Both shorten the compilation.
    They may reorder a sum, which lets it vectorise.
    """
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options["pipeline_class"] = _HelperCompiler
    compiled: Function = numba.njit(error_model="numpy", fastmath={"reassoc"}, **options)(function)
    return compiled


class _HelperCompiler(Compiler):
    """Leaves a helper's optimisation and machine code to the entry points that take it in.

    Numba would do both for the helper, and again for each of its callers, which takes a quarter of
    the first call. It has no option against that. If its internals differ, it works as usual.
    """

    def compile_extra(self, func: Function) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        if all(hasattr(library, name) for name in ("_final_module", "_shared_module")):
            library._optimize_final_module = partial(_keep_for_callers, library)  # noqa: SLF001
            self.state.library = library
        return super().compile_extra(func)


def _keep_for_callers(library: Any) -> None:
    """Callers link a copy of the module. LLVM makes no code of the original's functions."""
    own = library._final_module  # noqa: SLF001
    library._shared_module = shared = own.clone()  # noqa: SLF001
    for function in own.functions:
        if not function.is_declaration:
            if function.linkage == Linkage.external:
                shared.get_function(function.name).linkage = Linkage.linkonce_odr
            function.linkage = Linkage.available_externally


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls: free of the GIL, and cached on disk."""
    # Numba notices changes to the entry point's own file only. The cache is filed under the
    # function's name, so a digest there keeps an upgrade from running stale helpers. Therefore a
    # helper that several files call belongs in this folder.
    function.__qualname__ += f"_{_digest_of_helpers():08x}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options |= {"fastmath": {"reassoc"}, "pipeline_class": _EntryCompiler}
    if getattr(numba.config, "DISABLE_JIT", False):
        return _refuse
    compiled: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # Numba found no directory that it can write to.
        compiled._cache = _OptionalCache(function)  # noqa: SLF001
    return cast(Function, compiled)


class _EntryCompiler(Compiler):
    """Pauses the garbage collector, which would take an eighth of the time to compile."""

    def compile_extra(self, func: Function) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if was_enabled:
                gc.enable()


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
