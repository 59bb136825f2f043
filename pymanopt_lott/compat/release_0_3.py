"""What the pickles of release 0.3 need, above all the tasks of its lazy arrays."""

import importlib
from typing import Any

from pymanopt_lott.completion.grid.filling import fill_block

# These folders have moved into `completion`, with these of their files.
_INTO_COMPLETION = """
    adapters.arrays adapters.datasets adapters.labelled adapters.template
    ensemble.calibration ensemble.correlation ensemble.errors grid.axes grid.estimates grid.tiles
    models.autoregression.method models.autoregression.process models.field.bases
    models.field.method models.kriging.covariance models.kriging.method models.rows models.windows
    tiling.blend tiling.layout tiling.lazy tiling.predictor tiling.reading tiling.sample
"""


def _names(*paths: str, **renamed: str) -> dict[str, Any]:
    """All that these modules hold today. ``renamed`` maps old names to the present ones."""
    found: dict[str, Any] = {}
    for path in paths:
        found |= vars(importlib.import_module(f"pymanopt_lott.{path}"))
    return found | {old: found[new] for old, new in renamed.items()}


MOVED: dict[str, dict[str, Any]] = {
    **{path: _names(f"completion.{path}") for path in _INTO_COMPLETION.split()},
    "adapters.tables": _names("compat.old_tables"),
    "completion.lazy_answer": _names(
        "completion.lazy_answer", _ask="_decode_tile", _marks="_outliers_of_tile"
    ),
    "data.bases": _names("regression.bases"),
    "data.bounds": _names("completion.encoding.bounds"),
    "data.domain": _names("completion.encoding.ordering"),
    "data.filling": _names("completion.grid.filling", "base.places"),
    "data.split": _names("fitting.splits"),
    "data.units": _names("completion.encoding.units"),
    "distributed.workers": {"fill_block": fill_block},
    "ensemble.members": _names("completion.ensemble.mixture"),
    "grid.decoding": _names("completion.encoding.decoding"),
    "grid.kinds": _names("completion.encoding.kinds"),
    "grid.powers": _names("completion.encoding.powers"),
    "grid.variables": _names("completion.encoding.variables"),
    "models.field.gaussian": _names("completion.models.field.gaussian", Field="RandomField"),
    "models.train.estimate": _names("completion.train.estimate"),
    "models.train.posterior": _names("completion.train.posterior"),
    "monitoring.progress": _names("fitting.progress", "base.ending"),
    "tiling.errors": _names("completion.tiling.errors", Predictors="ErrorScales"),
}
