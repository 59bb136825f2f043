"""All that depends on the insides of Numba. If those change, Numba works as it usually does.

Numba has no option for either of these two things, and the first call or a full disk needs them.
"""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from llvmlite.binding import Linkage
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler


class HelperCompiler(Compiler):
    """Leaves a helper's optimisation and machine code to the entry points that take it in.

    Numba would do both for the helper, and again for each of its callers. That would make the first
    call on a machine about a quarter longer.
    """

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        """Compile the function into a library that is not optimised."""
        with contextlib.suppress(AttributeError):
            library = self.state.targetctx.codegen().create_library(func.__qualname__)
            if all(hasattr(library, name) for name in ("_final_module", "_shared_module")):
                library._optimize_final_module = partial(_keep_for_callers, library)
                self.state.library = library
        return super().compile_extra(func)


def cache_if_possible(compiled: Any) -> None:
    """Cache a function on disk. A full disk or a damaged file then only costs a compilation."""
    with contextlib.suppress(RuntimeError):  # Numba found no directory that it can write to.
        compiled.enable_caching()
        if hasattr(compiled, "_cache"):
            compiled._cache = _OptionalCache(compiled.py_func)


class _OptionalCache(FunctionCache):
    @contextlib.contextmanager
    def _guard_against_spurious_io_errors(self) -> Iterator[None]:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            yield


def _keep_for_callers(library: Any) -> None:
    """Callers link a copy of the module. LLVM makes no code of the original's functions."""
    own = library._final_module
    library._shared_module = shared = own.clone()
    for function in own.functions:
        if not function.is_declaration:
            if function.linkage == Linkage.external:
                shared.get_function(function.name).linkage = Linkage.linkonce_odr
            function.linkage = Linkage.available_externally
