"""The code in the README and the manual runs, a page at a time and from top to bottom."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

from tests.tiling.cases import cloudy

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def write_daily_files(folder):
    folder.mkdir()
    array = xr.DataArray(cloudy((6, 20, 24))[0], {"time": range(6)}, ("time", "y", "x"))
    for day in range(6):
        array[[day]].to_dataset(name="sst").to_netcdf(folder / f"{day}.nc")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    if page.name == "dask.md":
        write_daily_files(tmp_path / "sst")
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(1))  # So that tracebacks name the line.
        exec(compile(padding + block[1], str(page), "exec"), namespace)
    plt.close("all")
