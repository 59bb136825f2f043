"""Values at scattered points, as a source for the search."""

import math
from collections.abc import Sequence

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.data.misfit import LocalMisfit, Misfit
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import LocalSource
from pymanopt_lott.kernels.features import FeatureKernel
from pymanopt_lott.regression.bases import Basis
from pymanopt_lott.tensor.ranks import Shape, shape_of

_NUMBERS_AT_ONCE = 2**22


class Points(LocalSource):
    """Checked points and values. Each sample has a single index, the number of its point.

    Splits, units and summaries thus work as they do on entries, and the repeats of a point stay on
    one side of a split.
    """

    def __init__(self, inputs: Array, values: Array, bases: Sequence[Basis]) -> None:
        self._inputs, numbers = np.unique(inputs, axis=0, return_inverse=True)
        self._shape = (len(self._inputs),)
        self.bases = bases
        self._rows = Rows(numbers.astype(np.uint32).reshape(-1, 1), values, None, self._shape)
        self.layout = self._expansion
        self.sizes = tuple(basis.size for basis in bases)
        self.sizes += (1,) * (len(bases) == 1)  # A train needs two modes.

    def features(self, rows: Rows, shape: Shape) -> list[Array]:
        """The first ``shape[k]`` basis functions of each input ``k``, at these rows."""
        return expand(self._inputs[rows.indices[:, 0]], self.bases, shape)

    def all_rows(self) -> Rows:
        """A row for each value."""
        return self._rows

    def _expansion(self, rows: Rows) -> Misfit:
        kernel = ExpandingKernel(self._inputs[rows.indices[:, 0]], self.bases)
        return LocalMisfit(kernel, rows.values, rows.weights)


class ExpandingKernel(FeatureKernel):
    """Expands raw inputs into as many features as the latest cores have."""

    def __init__(self, inputs: Array, bases: Sequence[Basis]) -> None:
        self._inputs = inputs
        self._bases = bases
        self.count = len(inputs)
        self.shape = ()

    def run(
        self, task: int, cores: Cores, data: Array | None, weights: Array | None, cutoff: float
    ) -> tuple[float, list[Array]]:
        """One pass over the points."""
        shape = shape_of(cores)
        if shape != self.shape:
            remedy = "Fit fewer points, or lower max_degree."
            require_memory(5 * self.count * sum(shape), "Expanding the points", remedy)
            super().__init__(expand(self._inputs, self._bases, shape))
        return super().run(task, cores, data, weights, cutoff)


def expand(inputs: Array, bases: Sequence[Basis], shape: Shape) -> list[Array]:
    """The features of each column."""
    features = [basis(x, size) for basis, x, size in zip(bases, inputs.T, shape, strict=False)]
    return features + [np.ones((len(inputs), 1))] * (len(shape) - len(bases))


def evaluate(cores: Cores, bases: Sequence[Basis], inputs: Array) -> Array:
    """The values of the function with these cores and bases, computed in batches of points."""
    parts = np.array_split(inputs, math.ceil(len(inputs) * sum(shape_of(cores)) / _NUMBERS_AT_ONCE))
    return np.concatenate([ExpandingKernel(part, bases).values(cores) for part in parts])
