"""What a model predicts for the entries of a tile."""

import abc
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pymanopt_lott.base.saving import NOT_SAVED, saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray, Places
from pymanopt_lott.data.source import Source


class Variances(Protocol):
    """A model's own estimate of the variance of its errors."""

    def at(self, indices: IntArray) -> Array:
        """The variance of each entry's error, noise included, in any fixed unit."""


class Estimate(abc.ABC):
    """A value for every entry.

    Attributes:
        error: The model's own estimate of its RMSE. It does not use the held-out entries, so that
            a model which starts from this estimate can still be judged on them.
        is_compact: Whether it is small beside the full array, and is pickled as it is.
    """

    error: float
    is_compact = False

    @abc.abstractmethod
    def __call__(self, places: Places) -> Array:
        """The values at these places."""

    @abc.abstractmethod
    def dense(self) -> Array:
        """All the values. The caller must not change them."""

    def at(self, indices: IntArray) -> Array:
        """The values at ``(m, d)`` indices."""
        return self(list(indices.T))

    def as_train(self) -> Cores | None:
        """Its cores, if it is a tensor train and so needs no full array."""
        return None

    def nearest_train(self) -> Cores | None:
        """A train that is close to it, if one can be had without the full array."""
        return self.as_train()

    def variances(self, known: Source, error: float) -> list[Variances]:
        """The error variances of its models, given the ``known`` samples and held-out RMSE."""
        return []

    def left_out(self) -> Array | None:
        """The leave-one-out prediction of each known entry, if the model gives it cheaply."""
        return None


@saved_as("grid")
@dataclass(eq=False)
class GridEstimate(Estimate):
    """An estimate that is stored entry by entry.

    Attributes:
        mean: The values.
        variance: The variance of their errors, if the model gives one.
        leave_one_out: A function that gives `Estimate.left_out`.
    """

    mean: Array
    error: float = 0.0
    variance: Array | None = None
    leave_one_out: Callable[[], Array] | None = field(
        default=None, kw_only=True, metadata=NOT_SAVED
    )

    def __call__(self, places: Places) -> Array:
        """The stored values at these places."""
        return np.asarray(self.mean[tuple(places)], float)

    def dense(self) -> Array:
        """The stored values."""
        return self.mean

    def variances(self, known: Source, error: float) -> list[Variances]:
        """The stored variance."""
        return [] if self.variance is None else [GridEstimate(self.variance)]

    def left_out(self) -> Array | None:
        """The result of ``leave_one_out``."""
        return None if self.leave_one_out is None else self.leave_one_out()
