"""One column of pandas, to floats and back."""

from typing import Any

import numpy as np

from pymanopt_lott.base.nested import gather
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.types import Array
from pymanopt_lott.base.validation import field_of, first_stray
from pymanopt_lott.completion.adapters.storage import Storage, as_codes, take_apart

SEPARATOR = " If it comes from a CSV file, that may have been read with the wrong separator."


def is_time(column: Any) -> bool:
    """Whether a column or an index holds dates, times or durations."""
    from pandas.api.types import infer_dtype

    if column.dtype.kind in "mM" or is_instance(column.dtype, "pandas.PeriodDtype"):
        return True
    return column.dtype == object and infer_dtype(column) in ("date", "datetime", "time")


def from_native(column: Any, name: str, kind: str | None) -> tuple[Array, Storage]:
    """The column as floats with NaN in its holes, and the `Storage` that restores its dtype."""
    from pandas.api.types import infer_dtype

    native = column.dtype
    if is_instance(native, "pandas.CategoricalDtype"):
        kind = kind or "category"
        labels = native.categories
        are_floats = (
            labels.dtype.kind in "iuf" and take_apart(labels.to_numpy(), None)[1].exact is None
        )
        if kind == "category" and not are_floats:
            codes = column.cat.codes.to_numpy()
            labels = labels.to_numpy(object)
            storage = Storage(np.dtype(object), kind, labels, native=native)
            return np.where(codes < 0, np.nan, codes), storage
        return as_floats(column, name), Storage(
            kind=kind, native=native if kind == "category" else None
        )
    if native.kind == "b" or (native.kind == "O" and infer_dtype(column) == "boolean"):
        kind = kind or "category"
    if native.kind not in "biufc" and kind == "category":
        codes, labels = as_codes(column.to_numpy(object))
        return codes, Storage(np.dtype(object), kind, labels, native=native)
    floats = as_floats(column, name)
    if native.kind not in "biufc":
        return floats, Storage(kind=kind)
    dtype = getattr(native, "numpy_dtype", getattr(native, "subtype", native))
    values = column.to_numpy(dtype, na_value=0) if native.kind in "iu" else np.empty(0, dtype)
    return floats, take_apart(values, kind)[1]._replace(native=native)


def as_native(values: Array, storage: Storage, keeps_dtype: bool) -> Any:
    """A ``Series`` with the default index. NumPy's integers stay floats if any hole stays."""
    import pandas

    if not storage.is_kept(keeps_dtype) or storage.native is None:
        return pandas.Series(values)
    holes = np.isnan(values)
    is_whole = isinstance(storage.native, np.dtype) and storage.native.kind in "biu"
    if holes.all() or (holes.any() and is_whole):
        return pandas.Series(storage.cast(values, True))
    cast = storage.cast(np.where(holes, values[holes.argmin()], values), False)
    return pandas.Series(cast, dtype=cast.dtype).astype(storage.native).mask(holes)


def as_floats(data: Any, name: str) -> Array:
    """The values of a frame or a series as floats, with NaN in every hole."""
    if all(dtype.kind in "biuf" for dtype in (data.dtypes if data.ndim == 2 else [data.dtype])):
        return np.asarray(data.astype("float64"))
    if data.ndim == 2:
        return np.column_stack([as_floats(each, f"{name}[{key!r}]") for key, each in data.items()])
    numbers = gather(data.to_numpy())
    if numbers.dtype.kind not in "biufc":
        raise TypeError(f"{name} has dtype {data.dtype}, which is not numeric{_cause(data)}")
    return numbers.astype(field_of([numbers]))


def _cause(column: Any) -> str:
    """The end of an error message: which cell is not a number, and what to do about it."""
    import pandas

    cells = column.to_numpy(object)
    at = first_stray(cells)
    if at is None:
        cell = ""
        looks_numeric = any(isinstance(each, str) for each in cells)
    else:
        cell = f": the row {column.index[at[0]]} holds {cells[at]!r}"
        is_number = pandas.to_numeric(column.astype(str).str.replace(",", ""), errors="coerce")
        looks_numeric = is_number.notna().any()
    if looks_numeric:
        return (
            f"{cell}. Read the file with na_values= or decimal=, or convert the column by "
            "pandas.to_numeric(..., errors='coerce'), which makes holes of stray text."
        )
    if any(separator in str(column.name) for separator in ";\t,"):
        return f"{cell}.{SEPARATOR}"
    return (
        f"{cell}. Move labels to the index with data.set_index(...), and of a long table, then "
        "take the column of values. Or declare it in kinds= as a 'category'."
    )
