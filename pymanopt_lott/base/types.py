"""Names for the array types that the whole package passes around."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]
Cores: TypeAlias = Sequence[Array]
Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None
