"""The stop reason, and the warnings about too few samples or a poor fit."""

import math
from collections.abc import Collection

import numpy as np

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.validation import abbreviate
from pymanopt_lott.completion.encoding.bounds import extremes
from pymanopt_lott.completion.grid.domain import count_islands
from pymanopt_lott.completion.grid.survey import Survey
from pymanopt_lott.completion.train.series import is_one_series
from pymanopt_lott.completion.undeclared import likely_markers
from pymanopt_lott.data.source import Source
from pymanopt_lott.data.summary import Summary
from pymanopt_lott.fitting.splits import Slices
from pymanopt_lott.fitting.state import State
from pymanopt_lott.fitting.task import Request
from pymanopt_lott.tensor.ranks import Ranks, dimension

# Pairs of (share, ratio). A fit failed if, for any pair, its held-out error exceeds both that share
# of the error of predicting the mean, and that multiple of its training error.
_FAILURES = ((0.9, 0.0), (0.7, 1.5), (0.3, 2.5), (0.1, 5.0), (1e-3, 10.0))
_MOSTLY_KNOWN = 0.6  # With more known, even a good fit can have a high ratio: use the first pair.
_COSTLY_TRUNCATION = 1.5  # Warn if the limit on the rank raises the error by more than this factor.


def diagnose(
    state: State, cut_short: StopReason | None, request: Request, summary: Summary
) -> tuple[StopReason, str | None]:
    """Why the run ended, and any warning that it deserves."""
    reason = cut_short or _judge(state, request.tolerance, summary)
    ranks = request.max_ranks if request.fixed else state.best.rank
    if reason is StopReason.OUT_OF_MEMORY:
        return reason, _advice(reason, state)
    if not state.validated and (shortage := too_few_samples(summary, ranks)):
        return reason, None if request.fixed else shortage  # A given rank warns before the fit.
    return reason, _advice(reason, state)


def _judge(state: State, tolerance: float, summary: Summary) -> StopReason:
    error = state.best.validation_error
    if not state.validated and too_few_samples(summary, state.best.rank):
        return StopReason.NOT_RECOVERED  # So few samples are matched whatever their values.
    if state.best.meets(tolerance):
        return StopReason.TOLERANCE
    if state.truncation_ratio > _COSTLY_TRUNCATION and error > 1e-3 * state.mean_error:
        return StopReason.RANK_LIMIT
    density = summary.distinct / math.prod(summary.shape)
    failures = () if density == 1 else _FAILURES[:1] if density > _MOSTLY_KNOWN else _FAILURES
    if any(
        error > max(share * state.mean_error, 1e-12) and state.overfit_ratio > ratio
        for share, ratio in failures
    ):
        return StopReason.NOT_RECOVERED
    return StopReason.NOISE_FLOOR


def _advice(reason: StopReason, state: State) -> str | None:
    fit = state.best
    if reason is StopReason.OUT_OF_MEMORY:
        return (
            "The memory ran out, so this is the best fit until then. With more memory, or with "
            "the data cut into parts, the fit may be better."
        )
    if reason is StopReason.RANK_LIMIT:
        return (
            f"The fit did not recover the tensor: its error is {fit.validation_error:.2g} at the "
            f"rank allowed, and {fit.validation_error / state.truncation_ratio:.2g} at a "
            "slightly higher one. Try a higher rank or max_rank, or give neither."
        )
    if reason is StopReason.NOT_RECOVERED and not state.validated:
        return (
            f"The fit did not recover the tensor: its error is {fit.training_error:.2g} on the "
            f"samples, where the mean has {state.mean_error:.2g}. Try more samples, or another "
            "rank or rng."
        )
    if reason is StopReason.NOT_RECOVERED:
        return (
            f"The fit did not recover the tensor: its error is {fit.validation_error:.2g} on "
            f"held-out entries, where the mean has {state.mean_error:.2g}, and "
            f"{fit.training_error:.2g} on the samples. Unless the data is mostly noise, try more "
            "samples, another rank or rng, an order of the modes that puts related ones side "
            "by side, or a start in initial=."
        )
    return None


def data_warnings(
    survey: Survey, request: Request, variables: int | None, table: int | None, is_split: bool
) -> list[str | None]:
    """The warnings that the data deserves before any fit, with None for each check that passes.

    ``variables`` is the mode whose slices have units of their own, and ``table`` is the mode of a
    table's columns. ``is_split`` says that complex data was split into real and imaginary parts.
    """
    shortage = too_few_samples(survey.summary, request.max_ranks) if request.fixed else None
    source = survey.source
    if is_split:
        source = source.select(Slices(len(source.shape) - 1, np.array([True, False])))
        shortage = shortage and f"{shortage} These figures count the real and imaginary parts."
    markers = undeclared_holes(source, variables, table, "leave them out with observed=")
    return [markers, _unobserved_region(survey), _disconnected_groups(survey), shortage]


def _unobserved_region(survey: Survey) -> str | None:
    if survey.void is None:
        return None
    mode = next(k for k, size in enumerate(survey.source.shape) if survey.void.shape[k] < size)
    return (
        f"A patch of {survey.void.sum()} places has no sample anywhere along mode {mode}. Its "
        "entries are filled from afar, and neither validation_error nor the error bars cover them. "
        "If they do not exist, like land in a sea, pass where= to leave them as they are."
    )


def _disconnected_groups(survey: Survey) -> str | None:
    if len(survey.source.shape) != 2 or (count := count_islands(survey.source, survey.summary)) < 2:
        return None
    return (
        f"The samples fall into {count} groups that share no row and no column, so no low rank "
        "tells how one relates to another. validation_error does not cover the holes between them."
    )


def undeclared_holes(
    source: Source, variables: int | None, table: int | None, remedy: str
) -> str | None:
    """A warning if a repeated value, like -999, is far from the other values of its variable."""
    parts = [source]
    if variables is not None:
        parts = [
            source.select(Slices(variables, one))
            for one in np.eye(source.shape[variables], dtype=bool)
        ]
    markers = [marker for part in parts for marker in likely_markers(part).items()]
    if markers and table is not None:  # A column of only such values, like years, is real data.
        least, most = np.isin(extremes(source, table)[1:], [x for x, _ in markers])
        is_apart = least & most
        if is_apart.any():
            return undeclared_holes(
                source.select(Slices(table, ~is_apart)), variables, None, remedy
            )
    if not markers:
        return None
    return (
        f"The data has {' and '.join(f'{count} entries of {x:g}' for x, count in markers)}, far "
        "from all its other values, and they are taken for measurements. If they mark holes, "
        f"set them to NaN, or {remedy}."
    )


def unseen_slices(
    survey: Survey, interpolated: Collection[int], is_refined: bool, validated: Collection[int]
) -> str | None:
    """A message if some slice that exists holds no sample, with how it was filled.

    Along the ``validated`` modes, other slices were held out whole. In a table, an empty row or
    column is then a hole like any other.
    """
    places = []
    shape = survey.source.shape
    for mode, counts in enumerate(survey.summary.slice_counts):
        empty = counts == 0
        if survey.domain is not None:
            empty &= survey.domain.any(axis=tuple(k for k in range(len(shape)) if k != mode))
        if empty.any() and not (mode in validated and len(shape) == 2):
            indices = np.sort(survey.ordering.sorters.get(mode, np.arange(len(empty)))[empty])
            if survey.siblings and survey.siblings.mode == mode:
                indices = np.unique(
                    np.unique(survey.siblings.firsts, return_inverse=True)[1][indices]
                )
            more = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
            places.append((mode, f"mode {mode}, index {', '.join(map(str, indices[:5]))}{more}"))
    if not places:
        return None
    ways = {
        "interpolated from its neighbours"
        if mode in interpolated
        else "filled with the mean of that mode's other slices"
        for mode, _ in places
    }
    listed = "; ".join(text for _, text in places[:5])
    return (
        f"No sample lies in {listed}{'; ...' * (len(places) > 5)}. "
        f"Such a slice is {' or '.join(sorted(ways))}{', and then refined' * is_refined}."
    ) + " Neither validation_error nor the error bars cover it." * any(
        mode not in validated for mode, _ in places
    )


def too_few_samples(summary: Summary, ranks: Ranks) -> str | None:
    """A message if the samples cannot determine a tensor of this rank."""
    needed = dimension(summary.shape, ranks)
    if summary.distinct >= min(needed, math.prod(summary.shape)) or is_one_series(summary.shape):
        return None
    return (
        f"The distinct samples number {summary.distinct}, fewer than the {needed} dimensions of "
        f"the tensors of rank {abbreviate(ranks)}, so they do not determine the fit. "
        f"Observe more entries{', or lower the rank' * (max(ranks) > 1)}."
    )
