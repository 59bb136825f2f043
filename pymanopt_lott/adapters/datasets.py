"""An xarray ``Dataset``, whose variables on the same dimensions become one more mode."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymanopt_lott.adapters.arrays import read_array
from pymanopt_lott.adapters.labelled import (
    DataArrayTemplate,
    aligned_mask,
    blank_copy,
    with_units_only,
)
from pymanopt_lott.adapters.template import Data, Template
from pymanopt_lott.base.nested import is_lazy
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.data.declared import with_holes
from pymanopt_lott.distributed.samples import with_lazy_holes


@dataclass(frozen=True)
class DatasetTemplate(Template):
    """A ``Dataset`` in which the variables of these ``names`` are blank, and the others whole."""

    blank: Any
    names: list[Hashable]
    dimensions: tuple[Hashable, ...]

    def wrap(self, array: Any) -> Any:
        """Each variable gets its own order of the dimensions back."""
        wrapped = self.blank.copy(deep=True)
        for name, values in zip(self.names, array if self.names[1:] else [array], strict=True):
            blank = self.blank[name]
            values = values.transpose([self.dimensions.index(each) for each in blank.dims])
            wrapped[name] = DataArrayTemplate(self.source, blank).wrap(values).variable
        return wrapped

    def for_errors(self) -> Template:
        """Only the variables that were fitted have errors."""
        variables = {name: with_units_only(self.blank[name]).variable for name in self.names}
        return replace(self, blank=self.blank[self.names].assign(variables))


def read_dataset(dataset: Any, observed: Any) -> Data:
    """The largest group of variables that share their dimensions, and have holes if any do."""
    import pandas

    values = {
        name: _read(dataset[name], observed) for name in dataset if _is_measured(dataset[name])
    }
    holes = {name: int(np.isnan(array).sum()) for name, array in values.items()}
    groups: dict[frozenset[Hashable], list[Hashable]] = {}
    for name in (name for name in values if holes[name] < values[name].size):
        groups.setdefault(frozenset(dataset[name].dims), []).append(name)
    names = max(
        (names for dims, names in groups.items() if len(dims) + (len(names) > 1) >= 2),
        key=lambda names: (any(map(holes.get, names)), sum(values[name].size for name in names)),
        default=[],
    )
    if not names:
        raise ValueError(
            "data has no numeric variable with known entries on two or more dimensions: "
            "pass one variable of it, to learn how to fold that."
        )
    dims = dataset[names[0]].dims
    arrays = [values[name].transpose(dataset[name].get_axis_num(dims)) for name in names]
    source = read_array(np.stack(arrays) if names[1:] else arrays[0], None).source
    labels = {name: dataset.get_index(name) for name in dims}
    if names[1:]:
        labels = {"variable" + "_" * ("variable" in dims): pandas.Index(names), **labels}
    blank = dataset.assign({name: blank_copy(dataset[name]).variable for name in names})
    blank = blank.copy(deep=True) if blank.chunks else blank.compute().copy(deep=True)
    left = [name for name in holes if holes[name] and name not in names]
    warning = (
        f"The holes of {left} stay: only {names} are fitted, which share the dimensions {dims} "
        f"and have known entries. Call complete(data[[name, ...]]) for each other such group."
    )
    template = DatasetTemplate(source, blank, names, dims)
    return Data(source, template, labels, 0 if names[1:] else None, warning if left else None)


def _is_measured(variable: Any) -> bool:
    """Flags, times and text are passed through as they are."""
    if variable.dtype == object:
        try:
            with_holes(variable, "data")
        except TypeError:
            return False
    is_flag = {"flag_values", "flag_masks"} & variable.attrs.keys()
    return bool(variable.ndim and variable.dtype.kind in "iufcO" and not is_flag)


def _read(variable: Any, observed: Any) -> Any:
    """The variable's values, with NaN in every hole."""
    if is_lazy(variable.data):
        values = with_lazy_holes(variable)
    else:
        values = with_holes(variable, f"data[{variable.name!r}]")
    if is_instance(observed, "xarray.Dataset"):
        observed = observed.get(variable.name)
    elif observed is not None and not is_instance(observed, "xarray.DataArray"):
        raise TypeError("observed must be a DataArray or a Dataset, since data is a Dataset.")
    if observed is None or not {*observed.dims} <= {*variable.dims}:
        return values
    if observed.dtype != bool:
        raise ValueError(f"observed has dtype {observed.dtype}: it must be boolean.")
    return np.where(aligned_mask(observed, variable), values, np.nan)
