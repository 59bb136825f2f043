"""The seam between a user's container and the search."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pymanopt_lott.base.types import Mask
from pymanopt_lott.data.source import Source
from pymanopt_lott.tensor.train import TensorTrain

Labels = dict[Hashable, Any]


@dataclass(frozen=True)
class Template:
    """Remembers how the user held the data: here, as a plain array.

    Another container overrides `wrap`. A result keeps its template, so that must pickle.
    Outside any ``domain``, holes stay.
    """

    source: Source
    domain: Mask | None = field(default=None, kw_only=True)

    def wrap(self, array: Any) -> Any:
        """A full array, in the user's kind of container."""
        return array

    def fill(self, tensor: TensorTrain) -> Any:
        """The user's container, with its holes filled from ``tensor``."""
        return self.wrap(self.source.fill(tensor, self.domain))


class Data(NamedTuple):
    """What is read from a container.

    Attributes:
        variables: The mode, if any, whose slices are variables in units of their own.
        warning: What the user must know of the reading.
    """

    source: Source
    template: Template
    labels: Labels | None = None
    variables: int | None = None
    warning: str | None = None
