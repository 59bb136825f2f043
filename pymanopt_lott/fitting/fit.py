"""A fitted train with its errors."""

import math
from dataclasses import dataclass

from pymanopt_lott.base.types import Array, Cores
from pymanopt_lott.fitting.folds import Fold
from pymanopt_lott.fitting.penalty import Penalty
from pymanopt_lott.tensor.ranks import Ranks, Shape, ranks_of, shape_of

ROUNDING_ERROR = 1e-14  # No step can lower a relative error beyond this.
# A fit within the tolerance has not overfitted if its held-out error is below this multiple of the
# tolerance, or below this floor.
_SOLVED_SLACK = 3
SOLVED_FLOOR = 1e-5


@dataclass(frozen=True)
class Fit:
    """Cores with their errors, and any penalty under which they were fitted."""

    cores: list[Array]
    training_error: float
    validation_error: float
    penalty: Penalty | None = None

    @property
    def rank(self) -> Ranks:
        """All ``d + 1`` ranks."""
        return ranks_of(self.cores)

    @property
    def shape(self) -> Shape:
        """The mode sizes."""
        return shape_of(self.cores)

    def meets(self, tolerance: float) -> bool:
        """Whether the fit is within the tolerance, and not by overfitting."""
        slack = max(_SOLVED_SLACK * tolerance, SOLVED_FLOOR)
        return self.training_error <= tolerance and self.validation_error <= slack


def score(fold: Fold, cores: Cores) -> Fit:
    """Measure cores on both sides of a fold."""
    return validate(fold, Fit(list(cores), fold.training.error(cores), math.nan))


def validate(fold: Fold, fit: Fit) -> Fit:
    """The fit with its held-out error. With nothing held out, its training error stands in."""
    error = fold.held_out.error(fit.cores) if fold.held_out else fit.training_error
    return Fit(fit.cores, fit.training_error, error, fit.penalty)
