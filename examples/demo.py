"""Complete a real data set from 5% of its entries, and draw it. Then fill a sea under clouds.

The data is the four-way fluorescence kinetics of Nikolajsen, Booksh, Hansen and Bro,
"Quantifying catecholamines using multi-way kinetic modelling", Analytica Chimica Acta
475 (2003), as shipped with TensorLy.
"""

import runpy
import time
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from tensorly.datasets import load_kinetic

import pymanopt_lott as lott


def main(picture: Path = Path("build/demo.png")) -> float:
    """Run the demo, and return the relative error on the hidden entries."""
    data = load_kinetic()
    truth = np.where(data.missing_values_position, np.nan, data.tensor)
    observed = np.where(np.random.default_rng(0).random(truth.shape) < 0.05, truth, np.nan)
    hidden = np.isnan(observed) & ~np.isnan(truth)
    print(f"Kinetic data of shape {truth.shape}: {np.sum(~np.isnan(observed)):,} entries shown.")

    print("Loading the kernels; the first run compiles them.")
    lott.complete(np.ones((2, 2)), max_time=0)
    start = time.perf_counter()
    result = lott.complete(observed, rng=0)
    completed = result.filled()
    seconds = time.perf_counter() - start

    error = float(np.linalg.norm((completed - truth)[hidden]) / np.linalg.norm(truth[hidden]))
    print(result)
    print(f"Time: {seconds:.2f} s. Error on the {hidden.sum():,} hidden entries: {error:.4f}")
    picture.parent.mkdir(parents=True, exist_ok=True)
    draw(observed, completed, truth).savefig(picture, dpi=110)
    print(f"Saved {picture}")
    return error


def draw(observed: Any, completed: Any, truth: Any) -> Figure:
    """Two slices of each of the three arrays."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    views = [(np.s_[:, 6, 3, :], "measurement"), (np.s_[40, :, 3, :], "emission")]
    arrays = {"observed (5%)": observed, "completed": completed, "true": truth}
    rows = figure.subplots(2, 3, sharex=True, sharey="row", height_ratios=[2, 1])
    for row, (view, label) in zip(rows, views, strict=True):
        low, high = np.nanmin(truth[view]), np.nanmax(truth[view])
        for axes, array in zip(row, arrays.values(), strict=True):
            image = axes.imshow(array[view], vmin=low, vmax=high, aspect="auto")
        row[0].set_ylabel(label)
        figure.colorbar(image, ax=row, label="fluorescence", aspect=10, pad=0.01)
    for top, bottom, title in zip(*rows, arrays, strict=True):
        top.set_title(title)
        bottom.set_xlabel("time")
    return figure


def run_example(name: str) -> dict[str, Any]:
    """Run a script of the gallery with no window, and return its variables."""
    plt.switch_backend("agg")
    with mock.patch.object(plt, "show"):
        return runpy.run_path(str(Path(__file__).with_name(f"{name}.py")))


if __name__ == "__main__":
    main()
    print("Sea-surface temperatures, half of them under clouds:")
    run_example("satellite_field")["figure"].savefig("build/clouds.png", dpi=110)
    print("Saved build/clouds.png")
