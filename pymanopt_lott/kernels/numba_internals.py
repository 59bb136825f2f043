"""All that depends on the insides of Numba. If those change, Numba works as it usually does.

Numba has no option for these things, and a quick first call or a faulty disk needs them.
"""

import contextlib
import hashlib
import io
import pickle
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from llvmlite.binding import Linkage
from numba.core import caching
from numba.core.compiler import Compiler

_FunctionCache: Any = getattr(caching, "FunctionCache", object)
_CacheFiles: Any = getattr(caching, "IndexDataCacheFile", object)
_OF_FILES = "_open_for_write", "_load_index", "_load_data", "_index_path", "_data_path"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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
        cache = getattr(compiled, "_cache", None)
        if type(cache) is _FunctionCache:
            cache.__class__ = _OptionalCache
        files: Any = getattr(cache, "_cache_file", None)
        is_as_known = all(hasattr(files, name) for name in _OF_FILES)
        if type(files) is _CacheFiles and is_as_known:
            files.__class__ = _CheckedFiles


class _OptionalCache(_FunctionCache):
    @contextlib.contextmanager
    def _guard_against_spurious_io_errors(self) -> Iterator[None]:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            yield


class _CheckedFiles(_CacheFiles):
    """Each file ends in a checksum, which pickle does not read. A damaged one counts as absent.

    No exception would tell of the damage: LLVM aborts on bad machine code, or runs it.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        # A new index numbers the files anew, so one may still hold the code for other types.
        saved_key, data = super().load(key) or (None, None)
        return data if saved_key == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextlib.contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        buffer = io.BytesIO()
        yield buffer
        content = buffer.getvalue()
        with super()._open_for_write(filepath) as file:
            file.write(content + hashlib.sha256(content).digest())


def _is_intact(path: str) -> bool:
    try:
        whole = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(whole[:-_CHECKSUM_BYTES]).digest() == whole[-_CHECKSUM_BYTES:]


def _keep_for_callers(library: Any) -> None:
    """Callers link a copy of the module. LLVM makes no code of the original's functions."""
    own = library._final_module
    library._shared_module = shared = own.clone()
    for function in own.functions:
        if not function.is_declaration:
            if function.linkage == Linkage.external:
                shared.get_function(function.name).linkage = Linkage.linkonce_odr
            function.linkage = Linkage.available_externally
