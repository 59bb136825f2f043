"""Templates, which remember a user's container and put a filled array back into it."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Mask
from pymanopt_lott.completion.adapters.kinds import Columns
from pymanopt_lott.completion.adapters.packing import ValuePacking
from pymanopt_lott.completion.adapters.storage import Storage
from pymanopt_lott.completion.encoding.bounds import by_variable
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.grid.axes import Coordinates
from pymanopt_lott.completion.grid.filling import Filling
from pymanopt_lott.data.source import Source

Labels = dict[Hashable, Any]


@saved_as("array")
@dataclass(frozen=True)
class Template:
    """Remembers how the user held the data: here, as a plain array.

    Another container overrides `wrap`, or all of `fill`. A result keeps its template, so that
    must pickle. Outside any ``domain``, holes stay. There is one of the ``storages`` for each
    variable that the container holds apart, and if there are several, they lie along ``mode``.
    """

    source: Source
    domain: Mask | None = field(default=None, kw_only=True)
    storages: tuple[Storage, ...] = field(default=(), kw_only=True)
    mode: int | None = field(default=None, kw_only=True)

    def wrap(self, array: Any, keeps_dtype: bool) -> Any:
        """A full array, in the user's kind of container."""
        return self.restore(array, keeps_dtype)

    def restore(self, values: Any, keeps_dtype: bool, variable: int = 0) -> Any:
        """The values of one variable, as that was held."""
        return self.storage(variable).restore(values, keeps_dtype, self.domain is not None)

    def storage(self, variable: int = 0) -> Storage:
        """How a variable was held, or plain floats for a pickle of an earlier release."""
        return self.storages[variable] if self.storages else Storage()

    @property
    def packing(self) -> ValuePacking | None:
        """How the variables were packed, if any was."""
        if not any(each.packing for each in self.storages):
            return None
        shape = by_variable(self.source.shape, self.mode)
        numbers = np.transpose([each.packing or ValuePacking() for each in self.storages])
        return ValuePacking(*(each.reshape(shape) for each in numbers))

    def fitted_part(self, argument: Any, name: str) -> Any:
        """An argument such as ``where=``, without any columns that are not fitted."""
        return argument

    def fitted_bounds(self, bounds: Any) -> Any:
        """``bounds=``, with the `fitted_part` of each side of a pair."""
        is_pair = isinstance(bounds, tuple | list)
        return tuple(self.fitted_part(side, "bounds") for side in bounds) if is_pair else bounds

    def fill(self, filling: Filling) -> Any:
        """The user's container, with its holes filled."""
        template = self.for_errors() if filling.is_error else self
        return template.wrap(filling.array(self.source, self.domain), filling.keeps_dtype)

    def for_errors(self) -> Self:
        """The template for standard errors, without the dtypes and metadata of the values."""
        return replace(self, storages=tuple(each.for_errors() for each in self.storages))


class Data(NamedTuple):
    """What is read from a container.

    Attributes:
        variables: The mode, if any, whose slices are variables in units of their own.
        warning: A warning about how the container was read, if one is due.
        ordering: The order of each mode, if the labels alone do not tell it.
        coordinates: The positions of the slices, where the labels alone do not tell them.
        columns: The variables, if the container has names for them.
        rules: In words, what was guessed of its layout.
    """

    source: Source
    template: Template
    labels: Labels | None = None
    variables: int | None = None
    warning: str | None = None
    ordering: Ordering | None = None
    coordinates: Coordinates = MappingProxyType({})
    columns: Columns | None = None
    rules: tuple[str, ...] = ()
