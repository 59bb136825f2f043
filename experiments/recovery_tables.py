"""From the errors of the recovery runs to rates, intervals and comparisons."""

from collections.abc import Iterator

import pandas as pd
from scipy.stats import binomtest

from experiments import published

SUCCESS = 1e-3  # The paper's bound on the relative error over all entries.
Cell = tuple[int, int]


def wilson_interval(successes: int, runs: int) -> tuple[float, float]:
    """The 95% confidence interval of a rate."""
    low, high = binomtest(successes, runs).proportion_ci(method="wilson")
    return float(low), float(high)


def cells(runs: pd.DataFrame, cores: str) -> Iterator[tuple[Cell, pd.DataFrame]]:
    """The runs of one kind of cores, by oversampling and condition."""
    yield from runs[runs.cores == cores].groupby(["oversampling", "condition"])


def successes(errors: pd.Series) -> int:
    """How many runs recovered their target."""
    return int((errors < SUCCESS).sum())


def rates(runs: pd.DataFrame, complete: pd.DataFrame, cores: str) -> pd.DataFrame:
    """Each rate with its interval. Uniform cores, the paper's, get its rates underneath."""
    rows = {}
    one_call = {cell: group.complete for cell, group in cells(complete, cores)}
    for cell, group in cells(runs, cores):
        errors = {name: group[name] for name in published.ALGORITHMS} | {"complete": one_call[cell]}
        rows[*_label(cell), "ours"] = {name: _rate(column) for name, column in errors.items()}
        if cores == "uniform":
            theirs = [*(f"{rate:.2f}" for rate in published.RECOVERY[cell]), ""]
            rows[*_label(cell), "paper"] = dict(zip(errors, theirs, strict=True))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["OS", "κ", ""])


def head_to_head(runs: pd.DataFrame) -> pd.DataFrame:
    """The instances that only one of the two quotients recovered, with a two-sided sign test."""
    rows = {}
    for cores, group in runs.groupby("cores", sort=False):
        for optimizer in ("RGD", "RCG"):
            ours, rival = group[f"LO-{optimizer}"] < SUCCESS, group[f"{optimizer}(Q)"] < SUCCESS
            wins, losses = int((ours & ~rival).sum()), int((rival & ~ours).sum())
            rows[cores, optimizer] = {
                "both": int((ours & rival).sum()),
                "neither": int((~ours & ~rival).sum()),
                "only ours": wins,
                "only Q": losses,
                "p": f"{binomtest(wins, wins + losses).pvalue if wins + losses else 1:.2g}",
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def condition_numbers(runs: pd.DataFrame) -> pd.DataFrame:
    """The targets' condition numbers over all unfoldings, by the one that was asked for."""
    groups = runs.groupby(["cores", runs.condition.map(_condition).rename("κ")], sort=False)
    return groups.measured_condition.agg(["count", "min", "median", "max"]).round(1)


def run_counts(runs: pd.DataFrame, complete: pd.DataFrame) -> pd.DataFrame:
    """The fewest runs behind any rate."""
    tables = {"the six algorithms": runs, "complete": complete}
    counts = {
        name: table.groupby(["cores", "oversampling", "condition"]).size().groupby("cores").min()
        for name, table in tables.items()
    }
    return pd.DataFrame(counts).rename_axis("runs a cell")


def cell_name(cell: Cell) -> str:
    """A cell, for the axis of a figure."""
    return "OS {}, {}".format(*_label(cell))


def _rate(errors: pd.Series) -> str:
    low, high = wilson_interval(successes(errors), len(errors))
    return f"{successes(errors) / len(errors):.2f} [{low:.2f}, {high:.2f}]"


def _condition(condition: int) -> str:
    return str(condition or "generic")


def _label(cell: Cell) -> tuple[int, str]:
    return cell[0], _condition(cell[1])
