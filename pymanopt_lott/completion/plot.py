"""Pictures of results."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.optional import require
from pymanopt_lott.base.types import Array, Mask
from pymanopt_lott.completion.adapters.section import Section
from pymanopt_lott.completion.encoding.bounds import Bounds
from pymanopt_lott.completion.ensemble.calibration import Z_90
from pymanopt_lott.fitting.progress import Record
from pymanopt_lott.tensor.train import TensorTrain

_MOST_LABELS = 10


class Shown(NamedTuple):
    """What there is to show at each index of a section."""

    observed: Array
    filled: Array
    errors: Array
    is_outlier: Mask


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
    if (validation > 0).any():  # A model that passes through the samples would stretch the axis.
        left.set_ylim(bottom=max(left.get_ylim()[0], validation[validation > 0].min() / 100))

    spectra = tensor.singular_values()
    for bond, values in enumerate(spectra, start=1):
        right.plot(np.arange(1, len(values) + 1), values, ".-", label=f"bond {bond}")
    right.set(xlabel="index", ylabel="singular value", title="Unfoldings of the fit")
    right.xaxis.get_major_locator().set_params(integer=True)
    if len(spectra) <= _MOST_LABELS:
        right.legend()
    _use_log_scale(right, np.concatenate(spectra))
    return figure


def plot_section(section: Section, shown: Shown, bounds: Bounds) -> Any:
    """A slice as three maps, or a fibre as a curve with its band."""
    is_fibre = len(section.axes) == 1
    figure = _plot_fibre(section, shown, bounds) if is_fibre else _plot_slice(section, shown)
    figure.suptitle(section.title)
    return figure


def _plot_fibre(section: Section, shown: Shown, bounds: Bounds) -> Any:
    observed, filled, errors, is_outlier = shown
    pyplot = require("matplotlib.pyplot", "plot")
    figure, axes = pyplot.subplots(figsize=(9, 3.5), layout="constrained")
    places = _places(axes.xaxis, *section.axes[0])
    band = (bounds.clip(filled + sign * Z_90 * errors) for sign in (-1, 1))
    axes.fill_between(places, *band, alpha=0.3, linewidth=0, label="90% band")
    axes.plot(places, filled, label="filled")
    axes.plot(places[~is_outlier], observed[~is_outlier], "k.", markersize=4, label="observed")
    if is_outlier.any():
        axes.plot(places[is_outlier], filled[is_outlier], "rx", label="fit at an outlier")
    axes.legend()
    return figure


def _plot_slice(section: Section, shown: Shown) -> Any:
    observed, filled, errors, is_outlier = shown
    shape = [len(ticks) for _, ticks in section.axes]
    grid, size = ((3, 1), (10, 6.5)) if shape[1] > 2.5 * shape[0] else ((1, 3), (12, 3.8))
    figure, panels = require("matplotlib.pyplot", "plot").subplots(
        *grid, figsize=size, sharex=True, sharey=True, layout="constrained"
    )
    finite = filled[np.isfinite(filled)] if np.isfinite(filled).any() else np.zeros(1)
    values = {"vmin": finite.min(), "vmax": finite.max()}
    maps = {"observed": observed, "filled": filled, "standard error": errors}
    for axes, (title, array) in zip(panels, maps.items(), strict=True):
        y = _places(axes.yaxis, *section.axes[0])
        x = _places(axes.xaxis, *section.axes[1])
        colours = {"cmap": "magma", "vmin": 0} if array is errors else values
        mesh = axes.pcolormesh(x, y, array.reshape(shape), rasterized=True, **colours)
        axes.set(title=title, facecolor="0.85")
        axes.label_outer()
        figure.colorbar(mesh)
    rows, columns = np.nonzero(is_outlier.reshape(shape))
    panels[0].plot(x[columns], y[rows], "rx")
    if np.array_equal(y, np.arange(len(y))):  # Plain row numbers run down, as in a matrix.
        axes.invert_yaxis()
    return figure


def _places(axis: Any, name: str, ticks: Any) -> Any:
    """Label an axis, and return the ticks' positions: their values, or for names 0, 1, 2, ..."""
    from matplotlib import dates, ticker

    axis.set_label_text(name)
    if ticks.dtype.kind in "iufM" and len(np.unique(ticks[ticks == ticks])) == len(ticks):
        if ticks.dtype.kind == "M":
            locator = dates.AutoDateLocator()
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif ticks.dtype.kind != "f":
            axis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
        return ticks
    shown = np.arange(0, len(ticks), 1 + len(ticks) // _MOST_LABELS)
    axis.set_ticks(shown, list(map(str, ticks[shown])), rotation=30 * (axis.axis_name == "x"))
    return np.arange(len(ticks))


def _use_log_scale(axes: Any, values: Any) -> None:
    if (values > 0).any():
        axes.set_yscale("log", nonpositive="mask")
