"""``result.tensor``: the estimate as one train, in the data's own order and units."""

import math
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.memory import require_memory
from pymanopt_lott.base.places import mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.completion.answer import Answer
from pymanopt_lott.completion.encoding.complex_parts import join_cores
from pymanopt_lott.completion.encoding.decoding import Decoding
from pymanopt_lott.completion.encoding.units import Units, standard_units
from pymanopt_lott.tensor.ranks import Ranks, Shape
from pymanopt_lott.tensor.rounding import NUMERICALLY_ZERO, decompose, round_cores
from pymanopt_lott.tensor.sweeps import array_norm, left_orthogonalize

_USE_PREDICT = "Read entries with .predict(indices)."


@saved_as("rounding")
class Rounding(NamedTuple):
    """How to turn an estimate into a train. Slices are scaled first, so small ones stay accurate.

    Attributes:
        max_ranks: No rank exceeds these.
        allowance: The error that rounding to lower ranks may add, in the units of the fit.
        packing: If the data came packed, the units of its numbers.
    """

    max_ranks: Ranks
    allowance: float
    packing: Units | None = None

    def packed(self, cores: list[Array]) -> list[Array]:
        """A train of the true values, as one of the numbers that the user gave."""
        packed = self.packing and self.packing.from_data(cores)
        return round_cores(packed, self.max_ranks) if packed else cores

    def of_train(self, cores: Cores, answer: Answer) -> list[Array]:
        """The train of an estimate with these cores."""
        ordering, (units, is_complex, *_), *_ = answer.decoding
        cores = units.to_data(cores, self.allowance + NUMERICALLY_ZERO)
        if is_complex:
            cores = join_cores(cores)
            mode, sizes = units.slices or (0, np.ones(1))
            cores[mode] = cores[mode] / sizes[:, None]
            cores = round_cores(cores, self.max_ranks, self.allowance + NUMERICALLY_ZERO)
            cores[mode] = cores[mode] * sizes[:, None]
            cores = left_orthogonalize(cores)
        return ordering.to_data(cores)

    def of_grid(self, answer: Answer, shape: Shape) -> list[Array]:
        """The TT-SVD of the predictions on the full grid, unless the estimate offers a train."""
        if answer.decoding.variables.is_linear and (train := answer.train()):
            if not answer.estimate.is_compact:
                return self.of_train(train, answer)
            train = round_cores(train, None, self.allowance + NUMERICALLY_ZERO)
            return round_cores(self.of_train(train, answer), self.max_ranks)
        require_memory(4 * math.prod(shape), "tensor, as the TT-SVD of the fills,", _USE_PREDICT)
        ordering, variables, *_ = answer.decoding
        places = mesh(map(range, shape))
        units = variables.units
        array = Decoding(ordering, variables).fills(answer.estimate, places)
        if variables.is_linear:
            sizes = units.sizes(ordering.sort_places(places))
        else:
            units = standard_units(array, units.mode if units.mode != len(shape) else None)
            sizes = units.sizes(places)
        array /= sizes
        tolerance = self.allowance * math.sqrt(array.size) / (array_norm(array) or 1.0)
        cores = decompose(array, self.max_ranks, tolerance + NUMERICALLY_ZERO)
        cores[units.mode or 0] = cores[units.mode or 0] * np.reshape(sizes, (-1, 1))
        return left_orthogonalize(cores)
