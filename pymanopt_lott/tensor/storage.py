"""The file format: a NumPy ``.npz`` archive with no pickle.

Version 1 has these members and no others:

    format    the string "pymanopt-lott tensor train"
    version   the integer 1
    order     the integer d
    core_k    for k from 0 to d - 1: float64, of shape (r[k], n[k], r[k + 1])

Version 2 is the same with complex128 cores. A real train is still written as version 1.

A file is not trusted. Nothing is allocated for a member until its claims are checked
against the size of the file.
"""

import contextlib
import io
import math
import os
import shutil
import tokenize
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.base.validation import as_cores

PathLike: TypeAlias = str | os.PathLike[str]

FORMAT = "pymanopt-lott tensor train"
VERSION = 2

_KINDS = {1: "f", 2: "c"}  # The dtype kind of the cores in each version.
_ITEM_SIZES = {"f": 8, "c": 16}

_BEST_RATIO = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1032}
_HEADER_READERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
}
# What zipfile and NumPy's header parser raise on bytes that they cannot make sense of.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError),
    *(SyntaxError, tokenize.TokenError, TypeError, LookupError, Warning),
)


def save_cores(cores: Cores, path: PathLike) -> None:
    """Write a new file beside ``path``, and only then let it take that name."""
    members: dict[str, Any] = {f"core_{k}": core for k, core in enumerate(as_cores(cores))}
    version = next(key for key, kind in _KINDS.items() if kind == members["core_0"].dtype.kind)
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: its directory does not exist.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            np.savez(file, format=FORMAT, version=version, order=len(members), **members)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def load_cores(path: PathLike) -> list[Array]:
    """The cores in a file of any version up to `VERSION`."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                _check_sizes(archive, os.fstat(file.fileno()).st_size)
                return _read_cores(archive)
        except _DAMAGE as error:
            cause = f"it is truncated, damaged or not an .npz archive ({error})."
        except MemoryError:
            raise
        except ValueError as error:
            cause = str(error)
    raise ValueError(f"Cannot load {path}: {cause:.300}")


def _check_sizes(archive: zipfile.ZipFile, file_size: int) -> None:
    members = archive.infolist()
    if sum(member.compress_size for member in members) > file_size or any(
        member.file_size > member.compress_size * _BEST_RATIO.get(member.compress_type, 0)
        for member in members
    ):
        raise ValueError("it claims more data than it can hold, or uses an unknown compression.")
    floats = sum(member.file_size for member in members) // 4  # Read, then copied.
    require_memory(floats, "Loading the file", "Use a machine with more memory.")


def _read_cores(archive: zipfile.ZipFile) -> list[Array]:
    names = archive.namelist()
    if "format.npy" not in names or _read(archive, "format", "U").tolist() != FORMAT:
        raise ValueError(
            "it was not written by TensorTrain.save. For plain arrays, use TensorTrain(cores)."
        )
    version = _read_integer(archive, "version")
    if version > VERSION:
        raise ValueError(
            f"it has format version {version}, newer than the {VERSION} that this release "
            "reads. Upgrade pymanopt-lott."
        )
    order = _read_integer(archive, "order")
    if len(names) != order + 3:
        raise ValueError(f"it has {len(names) - 3} cores, and should have {order}.")
    return as_cores([_read(archive, f"core_{k}", _KINDS[version]) for k in range(order)])


def _read_integer(archive: zipfile.ZipFile, name: str) -> int:
    value = _read(archive, name, "i")
    if value.shape or value < 1:
        raise ValueError(f"its {name} is not a positive integer.")
    return int(value)


def _read(archive: zipfile.ZipFile, name: str, kind: str) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as member:
        # With no size, zipfile inflates a gigabyte before it cuts. The CRC is checked at the end.
        content = member.read(archive.getinfo(member.name).file_size)
    header = io.BytesIO(content)
    try:
        shape, fortran_order, dtype = _HEADER_READERS[np.lib.format.read_magic(header)](header)
    except MemoryError:  # How Python's parser refuses deep nesting.
        raise ValueError(f"the header of {name} is damaged.") from None
    if dtype.kind != kind or dtype.itemsize != _ITEM_SIZES.get(kind, dtype.itemsize):
        raise ValueError(f"its {name} has the wrong dtype, {dtype}.")
    claimed = math.prod(shape) * dtype.itemsize
    present = len(content) - header.tell()
    if claimed != present or min((*shape, dtype.itemsize)) < 1:  # A 0 would hide huge sizes.
        raise ValueError(f"the header of {name} claims {claimed} bytes, and has {present}.")
    data = np.frombuffer(content, dtype, offset=header.tell())
    return data.reshape(shape, order="F" if fortran_order else "C")
