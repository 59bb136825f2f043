"""Finding outliers by the ensemble's residuals, which may be far smaller than a train's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.ensemble.combine import fold_tiles
from pymanopt_lott.completion.ensemble.members import Ensemble
from pymanopt_lott.completion.grid.estimates import Estimate, GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.scatter import bulk_size
from pymanopt_lott.completion.validation.threshold import (
    ALWAYS_GROSS,
    HARMLESS,
    LEAST_GROSS,
    MOST_JUDGED,
    Threshold,
    gross_rows,
    in_constant_slices,
    in_units,
    noise_floor,
    residual_sizes,
)
from pymanopt_lott.data.rows import Rows, join
from pymanopt_lott.fitting.fit import ROUNDING_ERROR


def find_outliers(study: Study, ensemble: Ensemble, tile: Tile) -> Rows | None:
    """The outliers, as judged by the member of most weight that has leave-one-out predictions.

    An outlier also makes its neighbours look wrong. So the suspects are hidden together, and
    judged as held-out entries are, by what the member then predicts for them.
    """
    judges = ((k, ensemble.finals[k].left_out()) for k in ensemble.used)
    k, left_out = next((pair for pair in judges if pair[1] is not None), (0, None))
    if left_out is None or not study.state.validated or not ensemble.error > ROUNDING_ERROR:
        return None
    rows = study.samples.some(MOST_JUDGED, study.summary.distinct)
    screen = Threshold.of(
        rows, GridEstimate(left_out).at, noise_floor(ensemble.error, study.task.mean_error)
    )
    limit = screen.limit * min(ALWAYS_GROSS * bulk_size(np.abs(screen.excess(rows))), 1)
    suspects = gross_rows(study.samples.all_rows(), Units(), screen._replace(limit=limit))
    suspects = suspects.where(~in_constant_slices(rows, suspects.indices))
    if not len(suspects.values):
        return None
    folds = zip(fold_tiles(study), ensemble.members[k].candidate.on_folds, strict=True)
    model = ensemble.models[k]
    tile = replace(tile, wanted=False).after(ensemble.finals[k])
    on_folds = [model.predict(each.after(own).without(suspects)) for each, own in folds]
    threshold = _held_out_threshold(study, on_folds)
    suspects = gross_rows(suspects, Units(), threshold._replace(predict=on_folds[0].at))
    while count := len(suspects.values):
        threshold = threshold._replace(predict=model.predict(tile.without(suspects)).at)
        suspects = gross_rows(suspects, Units(), threshold)
        if len(suspects.values) == count:
            return suspects
    return None


def have_bent_the_fit(outliers: Rows, study: Study, ensemble: Ensemble) -> bool:
    """Whether the outliers have a large enough share of the squared residuals to need a refit."""
    squares = np.sum(residual_sizes(outliers, ensemble.final().at) ** 2)
    return bool(squares > HARMLESS * study.summary.distinct * ensemble.error**2)


def still_outliers(outliers: Rows, units: Units, study: Study, ensemble: Ensemble) -> Rows | None:
    """The samples that were set aside, without those that the ensemble predicts after all."""
    on_folds = [ensemble.on_fold(k) for k in range(len(study.folds))]
    threshold = _held_out_threshold(study, on_folds)
    excess = threshold._replace(predict=ensemble.final().at).excess(in_units(units, outliers))
    kept = outliers.where(np.abs(excess) > LEAST_GROSS / ALWAYS_GROSS)
    return kept if len(kept.values) else None


def _held_out_threshold(study: Study, on_folds: Sequence[Estimate]) -> Threshold:
    parts = [fold.held_out.source.all_rows() for fold in study.folds if fold.held_out]
    predicted = GridEstimate(np.zeros(study.summary.shape))
    for rows, estimate in zip(parts, on_folds, strict=True):
        predicted.mean[tuple(rows.indices.T)] = estimate.at(rows.indices)
    error = bulk_size(residual_sizes(join(parts), predicted.at))
    return Threshold.of(join(parts), predicted.at, noise_floor(error, study.task.mean_error))
