"""Folds: samples to fit, and others to judge the fit by."""

import math
from dataclasses import dataclass
from functools import cached_property

from pymanopt_lott.base.types import Cores
from pymanopt_lott.data.misfit import Misfit
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.fitting.splits import AnyOf


@dataclass(frozen=True)
class Subset:
    """Some of the samples, prepared when they are first used.

    All the samples together have a root mean square of 1, so that a subset's
    root-mean-square residual is a relative error.
    """

    source: Source

    @cached_property
    def misfit(self) -> Misfit:
        """Their misfit."""
        return self.source.misfit(self.source.layout)

    @cached_property
    def summary(self) -> Summary:
        """Their statistics."""
        return self.source.summary()

    def release(self) -> None:
        """Free the memory of the misfit, until it is used again."""
        vars(self).pop("misfit", None)

    def error(self, cores: Cores) -> float:
        """The root-mean-square residual of some cores."""
        return self.error_from(self.misfit.cost(cores))

    def error_from(self, misfit: float) -> float:
        """The root-mean-square residual that gives this misfit."""
        return math.sqrt(2 * misfit / (self.summary.count * self.summary.mean_weight))


@dataclass(frozen=True)
class JoinedSubset(Subset):
    """The samples of several ``parts``. Their joint misfit is built only if they are fitted."""

    parts: tuple[Subset, ...]

    @cached_property
    def summary(self) -> Summary:
        """Their statistics."""
        return Summary.merge([part.summary for part in self.parts])

    def error(self, cores: Cores) -> float:
        """The root-mean-square residual of some cores."""
        return self.error_from(sum(part.misfit.cost(cores) for part in self.parts))


@dataclass(frozen=True, eq=False)
class Fold:
    """Samples to fit, and others, which a ``split`` chose, to judge the fit by.

    Attributes:
        wider: If copies of large holes are kept from training too, the fold that holds out both.
    """

    training: Subset
    held_out: Subset | None = None
    split: AnyOf | None = None
    wider: "Fold | None" = None

    @property
    def widest(self) -> "Fold":
        """The fold that holds out all the samples that are not for training."""
        return self.wider or self

    def joined(self, source: Source) -> "Fold":
        """The fold that holds nothing out. ``source`` has all the samples."""
        rest = self.widest.held_out
        return Fold(JoinedSubset(source, (self.training, rest))) if rest else self
