"""Pictures of results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymanopt_lott.base.optional import require
from pymanopt_lott.search.progress import Record, StopReason
from pymanopt_lott.tensor.train import TensorTrain

_MOST_LABELS = 10


def plot_run(history: Sequence[Record], reason: StopReason, tensor: TensorTrain) -> Any:
    """The errors by step, beside each bond's singular values."""
    pyplot = require("matplotlib.pyplot", "plot")
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")

    steps, _, training, validation = np.array([record[:4] for record in history]).T
    left.plot(steps, training, label="fitted samples")
    left.plot(steps, validation, "o", markersize=4, label="held-out samples")
    left.set(xlabel="step", ylabel="relative error", title=f"Stopped: {reason.name}")
    left.legend()
    _use_log_scale(left, training)

    spectra = tensor.singular_values()
    for bond, values in enumerate(spectra, start=1):
        right.plot(np.arange(1, len(values) + 1), values, ".-", label=f"bond {bond}")
    right.set(xlabel="index", ylabel="singular value", title="Unfoldings of the fit")
    right.xaxis.get_major_locator().set_params(integer=True)
    if len(spectra) <= _MOST_LABELS:
        right.legend()
    _use_log_scale(right, np.concatenate(spectra))
    return figure


def _use_log_scale(axes: Any, values: Any) -> None:
    if (values > 0).any():
        axes.set_yscale("log", nonpositive="mask")
