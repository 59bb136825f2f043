"""The time and the memory of reading a table of ten million cells, beside release 0.3."""

import importlib
import tracemalloc
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

import pymanopt_lott as lott
from benchmarks.releases import RELEASE_0_3, process_of
from benchmarks.timing import report, seconds

CELLS = 10**7


def _floats(columns: int, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    table = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
    return table.mask(rng.random(table.shape) < 0.1)


def make_table(name: str) -> Any:
    """One of the tables, in the library that its name begins with."""
    rng = np.random.default_rng(0)
    library, layout = name.split()
    if layout in ("tall", "wide"):
        columns = 10 if layout == "tall" else 5000
        table = _floats(columns, CELLS // columns, rng)
    elif layout == "long":
        days = pd.date_range("2000", periods=CELLS // 3000)
        grid = pd.MultiIndex.from_product([range(1000), days], names=["unit", "day"])
        table = _floats(1, len(grid), rng).set_axis(grid).reset_index()
    else:
        rows = CELLS // 10
        table = _floats(6, rows, rng).assign(
            time=pd.date_range("2000", periods=rows, freq="min"),
            count=rng.integers(100, size=rows),
            flag=rng.random(rows) < 0.5,
            colour=pd.Categorical.from_codes(rng.integers(-1, 3, rows), ["red", "green", "blue"]),
        )
    return pl.from_pandas(table) if library == "Polars" else table


def cost_of(name: str) -> tuple[float, float]:
    """The seconds and the peak megabytes, by the release that is imported."""
    is_old = not hasattr(lott, "Operator")
    folder = "pymanopt_lott.adapters" if is_old else "pymanopt_lott.completion.adapters"
    read = importlib.import_module(f"{folder}.containers").read_data
    arguments = make_table(name), None, importlib.import_module(f"{folder}.kinds").Declared()
    time = min(seconds(lambda: read(*arguments)) for _ in range(3))
    tracemalloc.start()
    read(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time, peak / 1e6


def main() -> None:
    """Print our time over that of release 0.3 for each table."""
    layouts = "tall", "wide", "mixed", "long"
    with process_of(RELEASE_0_3) as then, process_of(None) as now:
        for name in (f"{library} {x}" for library in ("pandas", "Polars") for x in layouts):
            costs = np.array([[side(cost_of, name) for side in (now, then)] for _ in range(3)])
            ours, old = np.median(costs, axis=0)
            detail = f"{ours[0]:.2f} s and {ours[1]:.0f} MB, against {old[0]:.2f} and {old[1]:.0f}"
            report(name, costs[:, 0, 0] / costs[:, 1, 0], detail, "{:.2f}x")


if __name__ == "__main__":
    main()
