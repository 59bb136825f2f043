"""Where the notebooks find the outcome of each run."""

import os
from pathlib import Path

import pandas as pd

COMMITTED = Path(__file__).parent / "results"
VARIABLE = "LOTT_RESULTS"


def load(name: str) -> pd.DataFrame:
    """A committed table, or the one in the directory that ``LOTT_RESULTS`` names."""
    return pd.read_csv(Path(os.environ.get(VARIABLE, COMMITTED)) / f"{name}.csv")
