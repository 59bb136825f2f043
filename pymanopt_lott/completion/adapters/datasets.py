"""An xarray ``Dataset``, whose variables on the same dimensions become one more mode."""

import contextlib
from collections import Counter
from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.completion.adapters.arrays import source_of
from pymanopt_lott.completion.adapters.coordinates import from_xarray
from pymanopt_lott.completion.adapters.kinds import Columns, Declared
from pymanopt_lott.completion.adapters.labelled import (
    DataArrayTemplate,
    aligned_mask,
    blank_copy,
    with_units_only,
)
from pymanopt_lott.completion.adapters.template import Data, Template
from pymanopt_lott.completion.adapters.variables import Variable, read_variable
from pymanopt_lott.data.declared import Reading

_REFERENCES = "grid_mapping", "bounds", "climatology", "formula_terms"  # These name variables.


@saved_as("dataset")
@dataclass(frozen=True)
class DatasetTemplate(Template):
    """A ``Dataset`` whose fitted variables, the ``names``, are kept without their values.

    Attributes:
        chunks: The Dask chunks of each fitted variable, or None if it had none.
    """

    blank: Any
    names: list[Hashable]
    dimensions: tuple[Hashable, ...]
    chunks: tuple[Any, ...] = ()

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """Each variable gets its own order of the dimensions back."""
        wrapped = _copied(self.blank, self.names)
        for number, name in enumerate(self.names):
            blank = self.blank[name]
            values = array[number] if self.names[1:] else array
            values = values.transpose([self.dimensions.index(each) for each in blank.dims])
            values = values if blank.dtype.kind == "c" else values.real
            if self.chunks and self.chunks[number]:
                values = values.rechunk(self.chunks[number])
            storages = (self.storage(number),)
            own = DataArrayTemplate(self.source, blank, domain=self.domain, storages=storages)
            wrapped[name] = own.wrap(values, keeps_dtype).variable
        return wrapped

    def for_errors(self) -> Self:
        """Only the variables that were fitted have errors. Those that describe their grid stay."""
        variables = {name: with_units_only(self.blank[name]).variable for name in self.names}
        fitted = self.blank[self.names].assign(variables)
        words = {
            word.rstrip(":")
            for variable in fitted.variables.values()
            for key in _REFERENCES
            for word in str(variable.attrs.get(key, variable.encoding.get(key, ""))).split()
        }
        named = [name for name in self.blank.variables if name in words - {*fitted.variables}]
        return replace(super().for_errors(), blank=self.blank[self.names + named].assign(variables))


def read_dataset(dataset: Any, observed: Any, declared: Declared) -> Data:
    """Read the largest group of variables with the same dimensions, preferring one with holes."""
    import pandas

    _check_observed(observed, dataset)
    variables = _read_measured(dataset, declared)
    readings = {name: each.reading for name, each in variables.items()}
    values = {name: _observed(readings[name].values, dataset[name], observed) for name in readings}
    holes = {name: int(np.isnan(array).sum()) for name, array in values.items()}
    groups: dict[frozenset[Hashable], list[Hashable]] = {}
    for name in (n for n in values if holes[n] < values[n].size or readings[n].refusal):
        groups.setdefault(frozenset(dataset[name].dims), []).append(name)
    names = max(
        (names for dims, names in groups.items() if len(dims) + (len(names) > 1) >= 2),
        key=lambda names: (any(map(holes.get, names)), sum(values[name].size for name in names)),
        default=[],
    )
    if not names:
        raise ValueError(
            "data has no numeric variable with known entries on two or more dimensions: "
            "to fill one long series, pass that variable of it."
        )
    dims = dataset[names[0]].dims
    changes: Counter[str] = Counter()
    for name in names:
        readings[name].accepted(f"data[{name!r}]")
        changes.update({f"of {name!r} {how}": n for how, n in readings[name].changes.items()})
        mask = _mask_for(name, observed)
        if mask is not None and not {*mask.dims} <= {*dims}:
            raise ValueError(
                f"observed has the dimensions {mask.dims}: data[{name!r}] has only {dims}."
            )
    arrays = [values[name].transpose(dataset[name].get_axis_num(dims)) for name in names]
    source = source_of(Reading(np.stack(arrays) if names[1:] else arrays[0], changes), None)
    labels = {name: dataset.get_index(name) for name in dims}
    if names[1:]:
        labels = {"variable" + "_" * ("variable" in dims): pandas.Index(names), **labels}
    blank = dataset.assign({n: blank_copy(dataset[n], values[n]).variable for n in names})
    is_chunked = any(variable.chunks for variable in blank.variables.values())
    blank = _copied(blank if is_chunked else blank.compute(), names)
    left = [
        name for name in holes if holes[name] and name not in names and not readings[name].refusal
    ]
    warning = (
        f"The holes of {left} stay: only {names} are fitted, which share the dimensions {dims} "
        f"and have known entries. Call complete(data[[name, ...]]) for each other such group."
    )
    storages = tuple(variables[name].storage for name in names)
    columns = Columns(0 if names[1:] else None, names, storages)
    chunks = tuple(dataset[name].chunks for name in names)
    template = DatasetTemplate(
        source, blank, names, dims, chunks, storages=storages, mode=columns.mode
    )
    data = Data(source, template, labels, columns.mode, warning if left else None)
    return data._replace(coordinates=from_xarray(dataset, labels), columns=columns)


def _copied(dataset: Any, blanks: list[Hashable]) -> Any:
    """A deep copy, but for the blank variables, which would then take memory."""
    return dataset.copy(
        deep=True,
        data={
            name: each.data if name in blanks else deepcopy(each.data)
            for name, each in dataset.items()
        },
    )


def _read_measured(dataset: Any, declared: Declared) -> dict[Hashable, Variable]:
    """The variables that can be fitted. Times cannot, nor flags and text unless categories."""
    found = {}
    for name, array in dataset.items():
        is_category = declared(name) == "category"
        if array.ndim and array.dtype.kind in "iufcO" + "bUST" * is_category:
            with contextlib.suppress(TypeError):  # Its objects are no numbers.
                found[name] = read_variable(array, f"data[{name!r}]", declared(name))
    return {n: x for n, x in found.items() if declared(n) == "category" or not x.is_flags}


def _check_observed(observed: Any, dataset: Any) -> None:
    if is_instance(observed, "xarray.Dataset"):
        strangers = [name for name in observed if name not in dataset]
        if strangers:
            raise ValueError(f"observed has the variable {strangers[0]!r}, which data lacks.")
    elif observed is not None and not is_instance(observed, "xarray.DataArray"):
        raise TypeError("observed must be a DataArray or a Dataset, since data is a Dataset.")
    strangers = [name for name in getattr(observed, "dims", ()) if name not in dataset.dims]
    if strangers:
        raise ValueError(
            f"observed must have the labels of data: it has the dimension {strangers[0]!r}, and "
            f"data has only {[*dataset.dims]}."
        )


def _mask_for(name: Hashable, observed: Any) -> Any:
    return observed.get(name) if is_instance(observed, "xarray.Dataset") else observed


def _observed(values: Any, variable: Any, observed: Any) -> Any:
    """The values, with NaN wherever a mask on the variable's dimensions is false."""
    mask = _mask_for(variable.name, observed)
    if mask is None or not {*mask.dims} <= {*variable.dims}:
        return values
    if mask.dtype != bool:
        raise ValueError(f"observed has dtype {mask.dtype}: it must be boolean.")
    return np.where(aligned_mask(mask, variable), values, np.nan)
