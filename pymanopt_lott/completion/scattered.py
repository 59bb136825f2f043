"""Few samples on a grid of categories: a Bayesian train, beside the first train or alone.

No model that leans on neighbours can help there, so no full grid is formed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pymanopt_lott.base.ending import last_state
from pymanopt_lott.base.types import Array
from pymanopt_lott.completion.attempt import fold_fits
from pymanopt_lott.completion.ensemble import stacking
from pymanopt_lott.completion.ensemble.calibration import Z_90
from pymanopt_lott.completion.fitted import Fitted
from pymanopt_lott.completion.grid.estimates import Estimate
from pymanopt_lott.completion.models.bayesian import method
from pymanopt_lott.completion.models.bayesian.estimate import BayesianTrain, PosteriorErrors
from pymanopt_lott.completion.models.catalogue import METHODS
from pymanopt_lott.completion.models.method import Study
from pymanopt_lott.completion.scatter import root_mean_square
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.data.rows import Rows

TRAIN = METHODS[0].name
BAYESIAN = method.BayesianMethod.name

_FAR_BETTER = 0.5  # Beyond chance, a train with this share of the error stays even on few samples.
_LEAST_SHARE = 0.1
_TINY = 1e-300  # Constant data has no variance.
_WORTH_A_CHANGE = 0.98  # The first train stays unless the error falls by this factor.


def needs_no_other_model(study: Study) -> bool:
    """Whether the Bayesian train is the only model to try beside the first train."""
    names = study.task.request.models
    if names is None:
        return study.task.is_scattered(study.state.best)
    return BAYESIAN in names and {*names} <= {TRAIN, BAYESIAN}


def with_bayesian_train(first: Fitted, study: Study) -> Fitted:
    """The fit with the weights that the folds give to the two, or the first if the run must end."""
    fitted, ending = last_state(first, _better_fits(first, study))
    return fitted._replace(ending=ending)


def _better_fits(first: Fitted, study: Study) -> Iterator[Fitted]:
    task = study.task
    has_train = TRAIN in (task.request.models or [TRAIN])
    is_a_rival = has_train and not task.will_be_replaced(first.state.best)
    if has_train and (task.is_solved(first.state.best) or not study.state.validated):
        return
    if is_a_rival and task.request.models is None and not study.has_more_to_gain:
        return
    if not task.folds:
        yield _finished(first, study, 0.0, math.nan, 1.0)
        return
    held_out = [fold.held_out.source.all_rows() for fold in task.folds if fold.held_out]
    estimates = first.attempt.judges or method.on_folds(study, task.folds)
    residuals = _residuals(estimates, held_out)
    of_train = _residuals([fold.estimate for fold in first.folds], held_out)
    beside = residuals[: len(of_train)]  # The train may have been judged on fewer folds.
    share = 0.0
    if is_a_rival:
        share = stacking.bagged_share(of_train, beside, task.rng)
        share *= share >= _LEAST_SHARE
        beside += share * (of_train - beside)
    study.report(root_mean_square(residuals))
    limit = 1 / _WORTH_A_CHANGE if is_a_rival else _FAR_BETTER * _beyond_chance(len(beside))
    if has_train and root_mean_square(of_train) < limit * root_mean_square(beside):
        return
    errors = map(PosteriorErrors, estimates)
    variances = np.hstack([each.at(x.indices) for each, x in zip(errors, held_out, strict=True)])
    factor = float(np.quantile(abs(residuals) / np.sqrt(variances + _TINY), 0.9)) / Z_90
    fitted = _finished(first, study, share, root_mean_square(residuals), factor)
    yield fitted._replace(folds=fold_fits(study, estimates))


def _beyond_chance(count: int) -> float:
    """The ratio of two errors on so many entries that lies three standard errors below 1."""
    return math.exp(-3 / math.sqrt(count or 1))


def _residuals(estimates: Sequence[Estimate], held_out: Sequence[Rows]) -> Array:
    pairs = zip(estimates, held_out, strict=False)
    return np.hstack([[], *(x.weighed(estimate.at(x.indices) - x.values) for estimate, x in pairs)])


def _finished(first: Fitted, study: Study, share: float, error: float, factor: float) -> Fitted:
    estimate: BayesianTrain = method.on_all_samples(study)
    shares = {BAYESIAN: 1 - share}
    chosen = f"{1 - share:.0%} {method.BayesianMethod.description}"
    if share:
        estimate = replace(estimate, partner=Train(first.state.best.cores), share=share)
        shares = dict(sorted((shares | {TRAIN: share}).items(), key=lambda pair: -pair[1]))
        chosen += f" + {share:.0%} a train"
    rows = study.samples.all_rows()
    training = root_mean_square(rows.weighed(estimate.at(rows.indices) - rows.values))
    fitted = first.with_models(study, shares, chosen, training, error)
    state = replace(fitted.state, validated=bool(study.task.folds), mean_error=_spread(rows))
    return fitted._replace(state=state, estimate=estimate, errors=PosteriorErrors(estimate, factor))


def _spread(rows: Rows) -> float:
    """The error of the mean. The first train may have measured it on one small fold alone."""
    return root_mean_square(
        rows.weighed(rows.values - np.average(rows.values, weights=rows.weights))
    )
