"""The residuals that error bars are calibrated on."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.data.rows import Rows
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.split import Arc
from pymanopt_lott.fitting.splits import AnyOf, Within
from pymanopt_lott.tensor.ranks import dimension, ranks_of

_STAND_INS = 20_000  # With nothing held out, this many training residuals are used.
_IGNORED_WEIGHT = 1e-4  # Below this share of the mean weight, a sample is meant to be ignored.


@saved_as("fold fit")
class FoldFit(NamedTuple):
    """The ``split`` that held some samples out, and the ``estimate`` that did not see them."""

    split: AnyOf
    estimate: Estimate


class Residuals(NamedTuple):
    """Residuals that stand for the errors of the fills, of an estimate from ``known`` samples.

    Attributes:
        cell: The largest of the cells that were held out.
        is_usual: Which residuals lie in such cells, and not in the copy of a large hole.
    """

    rows: Rows
    estimate: Estimate
    known: Source
    cell: tuple[int, ...]
    is_usual: Mask


def held_out_residuals(fit: FoldFit, source: Source) -> Residuals:
    """The residuals of one fold of these samples."""
    split, estimate = fit
    rows = _residuals(source.select(split).all_rows(), estimate)
    cell = max((arc.cell for arc in split.splits if isinstance(arc, Arc)), key=math.prod)
    is_usual = np.ones(len(rows.values), bool)
    for copies in (each for each in split.splits if isinstance(each, Within)):
        is_usual &= ~copies.contains(rows.indices)
    return Residuals(rows, estimate, source.select(replace(split, inverted=True)), cell, is_usual)


def stand_in(source: Source, estimate: Estimate, validation_error: float) -> Residuals:
    """With no fold, the training residuals, enlarged by as much as the fit may have overfitted."""
    summary = source.summary()
    shape = source.shape
    cores = estimate.as_train()
    rows = _residuals(source.some(_STAND_INS, summary.distinct), estimate)
    size = root_mean_square(rows.values)
    free = 1 - dimension(shape, ranks_of(cores)) / summary.distinct if cores else 0
    if not math.isnan(validation_error):
        wanted = validation_error
    elif free > 0:
        wanted = size / free
    else:  # Any values could have been matched, so the fills are no surer than the mean.
        wanted = math.sqrt(max(summary.rms**2 - summary.mean**2, 0.0))
    values: Array = np.resize([wanted, -wanted], len(rows.values))
    if size > wanted / 10:
        values = rows.values * (wanted / size)
    return Residuals(
        rows._replace(values=values),
        estimate,
        source,
        (1,) * len(shape),
        np.ones(len(values), bool),
    )


def _residuals(rows: Rows, estimate: Estimate) -> Rows:
    """Unweighted residuals, without the samples of negligible weight.

    A hole has no weight, so its error is taken to be like that of any sample that counts.
    """
    if not len(rows.values):
        return rows
    rows = rows.trusted(_IGNORED_WEIGHT)._replace(weights=None)
    return rows._replace(values=estimate.at(rows.indices) - rows.values)
