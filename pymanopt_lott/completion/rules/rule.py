"""What a rule is, and how the predictions are made to obey some."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.encoding.bounds import Bounds

_ROUNDS = 20  # Rules may disturb each other, so several are applied in turn this often.


class Grid(NamedTuple):
    """The full array, in the data's order and units.

    Attributes:
        known: The samples, with NaN elsewhere.
        errors: The standard errors before any rule.
        is_whole: The variables whose fills are to be integers.
    """

    known: Array
    errors: Array
    bounds: Bounds
    is_whole: Mask


class Relation(Protocol):
    """A relation that the known entries obey, and the fills must too."""

    @property
    def description(self) -> str:
        """The rule in words."""

    def obeying(self, values: Array, grid: Grid) -> Array:
        """Fills near these predictions that obey it, with the known entries."""

    def errors(self, grid: Grid) -> Array:
        """The standard errors of such fills."""


def obeying(rules: Sequence[Relation], values: Array, grid: Grid) -> Array:
    """The predictions, changed in the holes alone."""
    obedient = values
    for rule in list(rules) * (_ROUNDS if rules[1:] else 1):
        obedient = rule.obeying(obedient, grid)
    return np.where(np.isnan(grid.known), obedient, values)


def errors_under(rules: Sequence[Relation], grid: Grid) -> Array:
    """The standard errors, less what the rules tell."""
    for rule in rules:
        grid = grid._replace(errors=rule.errors(grid))
    return grid.errors
