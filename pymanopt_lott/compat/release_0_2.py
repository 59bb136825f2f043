"""What the pickles of release 0.2 need: of its results, and of the tasks of its lazy arrays."""

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.places import by_entries, mesh
from pymanopt_lott.base.saving import saved_as
from pymanopt_lott.base.types import Array, Cores, IntArray
from pymanopt_lott.completion.answer import Answer
from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.completion.encoding.decoding import Decoding
from pymanopt_lott.completion.encoding.ordering import Ordering
from pymanopt_lott.completion.encoding.truncation import clipped_errors
from pymanopt_lott.completion.encoding.units import Units
from pymanopt_lott.completion.encoding.variables import Variables
from pymanopt_lott.completion.ensemble import calibration
from pymanopt_lott.completion.ensemble.errors import StandardErrors
from pymanopt_lott.completion.ensemble.residuals import FoldFit
from pymanopt_lott.completion.grid.estimates import Estimate, GridEstimate
from pymanopt_lott.completion.train import posterior
from pymanopt_lott.completion.train.estimate import Train
from pymanopt_lott.data.attributes import Rule
from pymanopt_lott.data.declared import Decoder
from pymanopt_lott.fitting import progress
from pymanopt_lott.kernels.hashing import hashed_normals
from pymanopt_lott.tensor.algebra import entries, scale

_MODELS = {"train": "train", "field": "field", "windows": "windows", "Gaussian": "rows"}


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Today's state of a result. Its fills came from its train, and still do."""
    tensor = state["tensor"]
    chosen = state.get("_method")
    unit = tensor.norm() / math.sqrt(math.prod(tensor.shape)) or 1.0

    def in_units(fit: Any) -> Estimate:
        return (
            GridEstimate(fit / unit) if isinstance(fit, np.ndarray) else Train(scale(fit, 1 / unit))
        )

    ordering = _ordering(state["labels"])
    decoding = Decoding(ordering, Variables(Units(unit)), state.get("_bounds", Bounds()))
    folds = tuple(FoldFit(split, in_units(fit)) for split, fit in state.get("_rehearsals", ()))
    estimate = in_units(ordering.from_data(tensor))
    if any(not fold.estimate.as_train() for fold in folds):
        estimate = GridEstimate(estimate.dense())
    answer = Answer(estimate, decoding, state.get("_outliers"), folds, state["validation_error"])
    kept = {key: value for key, value in state.items() if key[0] != "_" or key == "_template"}
    return kept | {"_answer": answer, "_shares": _shares(chosen), "_chosen": chosen}


def _shares(chosen: str | None) -> dict[str, float]:
    """The weights were kept only in words, to the nearest percent."""
    parts = re.findall(rf"(\d+)% [^+]*?({'|'.join(_MODELS)})", chosen or "") or [("1", "train")]
    shares: dict[str, float] = {}
    for percent, word in parts:
        share = int(percent) / sum(int(each) for each, _ in parts)
        shares[_MODELS[word]] = shares.get(_MODELS[word], 0.0) + share
    return shares


def _ordering(labels: Any) -> Ordering:
    """The order in which release 0.2 saved outliers and folds. It sorted more kinds of text."""
    sorters: dict[int, Any] = {}
    for mode, index in enumerate((labels or {}).values()):
        if index.nlevels > 1 or index.is_monotonic_increasing or index.is_monotonic_decreasing:
            continue
        if index.inferred_type == "string":
            pattern = r"\d+(\.\d+)?|\d{4}\D.*|\d\d(:\d\d)+"
            sorts = all(re.fullmatch(pattern, str(x)) and len(x) == len(index[0]) for x in index)
        else:
            sorts = getattr(index, "ordered", True)
        with contextlib.suppress(TypeError):
            sorters |= {mode: index.argsort(kind="stable")} if sorts else {}
    return Ordering(sorters)


class _Declaration:
    """The holes that attributes declared, in the tasks of a Dask array of release 0.2."""

    def __new__(cls, markers: Any, low: float, high: float, unsigned: bool) -> Any:
        spans = [(marker - slack, marker + slack) for marker, slack in markers]
        spans += [(-math.inf, math.nextafter(low, -math.inf))] * (low > -math.inf)
        spans += [(math.nextafter(high, math.inf), math.inf)] * (high < math.inf)
        return Decoder([Rule("an attribute", *span) for span in spans], unsigned)


class _Rehearsal(NamedTuple):
    split: Any
    fit: Any


class _Bars:
    """The standard errors in a lazy ``uncertainty()``."""

    def __new__(cls, cores: Cores, unit: float, found: Any, noise: float, *others: Any) -> Any:
        return StandardErrors(
            Train(scale(cores, unit)), unit, [found._replace(noise=noise)], *others
        )


@saved_as("of train of release 0.2")
def _of_train(cores: Cores, bounds: Bounds, ranges: Sequence[range]) -> Array:
    return bounds.clip(Train(cores)(mesh(ranges)))


@saved_as("of entries of release 0.2")
def _of_entries(at: Callable[[IntArray], Array], ranges: Sequence[range]) -> Array:
    return by_entries(at, mesh(ranges))


@saved_as("bars of release 0.2")
def _bars(ordering: Ordering, cores: Cores, bounds: Bounds, bars: Any, indices: IntArray) -> Array:
    indices = ordering.sort_indices(indices)
    sizes: Array = bars.at(indices)
    return sizes if bounds == Bounds() else clipped_errors(entries(cores, indices), sizes, bounds)


@saved_as("draw of release 0.2")
def _draw(
    ordering: Ordering, cores: Cores, bounds: Bounds, errors: Any, indices: IntArray
) -> Array:
    indices = ordering.sort_indices(indices)
    return bounds.clip(entries(cores, indices) + errors(indices))


@saved_as("noise and tangent of release 0.2")
def _noise_and_tangent(bars: Any, tangent: Cores, seed: int, indices: IntArray) -> Array:
    scores = hashed_normals(indices, seed) + entries(tangent, indices)
    return np.asarray(bars.at(indices) * scores / np.sqrt(bars.variances[0].at(indices)))


MOVED: dict[str, dict[str, Any]] = {
    "data.declared": {"Declaration": _Declaration},
    "completion.answer": {"Decoding": Decoding},
    "data.filling": {"Bounds": Bounds, "_of_train": _of_train, "_of_entries": _of_entries},
    "search.progress": {**vars(progress), "StopReason": StopReason},
    "uncertainty.calibration": vars(calibration),
    "uncertainty.errors": {"_bars": _bars, "_draw": _draw},
    "uncertainty.model": {"Bars": _Bars, "_noise_and_tangent": _noise_and_tangent},
    "uncertainty.posterior": vars(posterior),
    "uncertainty.rehearsal": {"Rehearsal": _Rehearsal},
}
