"""The notebooks' figures, each drawn from a table of runs."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments import published, recovery_tables


def metric_curves(curves: pd.DataFrame, size: str) -> Figure:
    """The paper's four panels: RGD above RCG, against iterations and against time."""
    figure = Figure(figsize=(9, 6), dpi=90, layout="constrained")
    groups = curves[curves["size"] == size].groupby("optimizer", sort=False)
    panels = figure.subplots(2, 2, sharey=True)
    for (left, right), (optimizer, group) in zip(panels, groups, strict=True):
        for run in group.itertuples():
            errors, seconds = (np.array(text.split(), float) for text in (run.errors, run.seconds))
            style = "k--" if run.geometry == "Q" else "-"
            left.semilogy(errors, style, label=run.geometry)
            right.semilogy(1e3 * seconds, errors, style)
        left.set(xlabel="iteration", ylabel="RE", title=optimizer)
        right.set(xlabel="milliseconds", title=optimizer)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure


def recovery_rates(runs: pd.DataFrame) -> Figure:
    """For each algorithm, our rates with their intervals, and the paper's."""
    figure = Figure(figsize=(9, 5.5), dpi=90, layout="constrained")
    cells = dict(recovery_tables.cells(runs, "uniform"))
    names = list(map(recovery_tables.cell_name, cells))
    counts = np.array([len(group) for group in cells.values()])
    panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for column, (axes, algorithm) in enumerate(zip(panels, published.ALGORITHMS, strict=True)):
        found = [recovery_tables.successes(group[algorithm]) for group in cells.values()]
        low, high = np.transpose(list(map(recovery_tables.wilson_interval, found, counts)))
        axes.hlines(names, low, high)
        axes.plot(found / counts, names, "o", label="ours, with 95% interval")
        theirs = [published.RECOVERY[cell][column] for cell in cells]
        axes.plot(theirs, names, "x", color="C3", label="paper")
        axes.set_title(algorithm)
    panels[0].invert_yaxis()
    figure.supxlabel("share of runs that recovered the target", fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def projection_times(runs: pd.DataFrame) -> Figure:
    """For each shape, the median times against the rank, above their ratio."""
    figure = Figure(figsize=(9, 6), dpi=90, layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[3, 2])
    for (top, bottom), (shape, at_shape) in zip(
        panels.T, runs.groupby("shape", sort=False), strict=True
    ):
        for line, (solver, group) in zip(["-", "--"], at_shape.groupby("solver"), strict=True):
            by_rank = group.assign(gain=group.Q / group.ours).groupby("rank")
            for name, color in {"ours": "C0", "Q": "C3"}.items():
                milliseconds = 1e3 * by_rank[name].median()
                top.loglog(milliseconds, f"o{line}", color=color, label=f"{name}, {solver}")
            gain = by_rank.gain.agg(["min", "median", "max"])
            bottom.plot(gain["median"], f"ko{line}", label=solver)
            bottom.fill_between(gain.index, gain["min"], gain["max"], color="k", alpha=0.12, lw=0)
        ranks = at_shape["rank"].unique()
        top.set_title(f"shape ${shape}$")
        bottom.axhline(1, color="gray", linewidth=0.8)
        bottom.set_xticks(ranks, map(str, ranks))
        bottom.set_xticks([], minor=True)
        bottom.set_xlabel("rank")
    for axes, label in zip(panels[:, 0], ["milliseconds", "Q's time over ours"], strict=True):
        axes.set_ylabel(label)
        axes.legend()
    return figure
