"""One long series. It is fitted as a table of one column."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymanopt_lott.base.nested import unwrap
from pymanopt_lott.base.optional import is_instance
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.completion.adapters.kinds import Columns
from pymanopt_lott.completion.adapters.template import Data, Template
from pymanopt_lott.completion.grid.filling import Filling

_COLUMN = "only_column"


@saved_as("one series")
@dataclass(frozen=True)
class OneSeries(Template):
    """The template of the ``table``, and the ``name`` that a pandas series had."""

    table: Template
    name: Any = None

    def fill(self, filling: Filling) -> Any:
        """Fill the table, and return its only column."""
        filled = replace(self.table, domain=self.domain, storages=self.storages).fill(filling)
        if is_instance(filled, "polars.DataFrame"):
            return filled.to_series()
        if is_instance(filled, "pandas.DataFrame"):
            return filled.iloc[:, 0].rename(self.name)
        return filled[:, 0]


def as_one_series(table: Data, name: Hashable) -> Data:
    """The data of a table of one column, for the series of this name."""
    storages = table.template.storages
    template = OneSeries(table.source, table.template, name, storages=storages)
    return table._replace(template=template, columns=Columns(1, [name], storages))


def as_one_column(series: Any) -> Any:
    """A series as a table of one column. Anything else stays as it is."""
    if is_instance(series, "polars.Series"):
        return series.to_frame()
    if series is None or np.ndim(unwrap(series)) != 1:
        return series
    if is_instance(series, "pandas.Series"):
        return series.to_frame(0)
    if is_instance(series, "xarray.DataArray"):
        return series.expand_dims(_COLUMN, axis=1)
    return (series if hasattr(series, "ndim") else np.asarray(series))[:, None]
