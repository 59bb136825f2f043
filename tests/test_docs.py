"""The code in the README and the manual runs, a page at a time, and prints what the page shows."""

import re
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

from tests.completion.tiling.cases import cloudy

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]\d+)?)")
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


def agrees(printed, shown):
    """Whether two outputs have the same words, and the same numbers up to what machines change."""
    texts = (re.sub(r"after \d+ steps in \S+ s", "", text) for text in (printed, shown))
    found, expected = (NUMBER.split(" ".join(text.split())) for text in texts)

    def is_close(number, other):
        exponent = Decimal(other).as_tuple().exponent
        last_digit, number, other = (
            1.01 * 10.0**exponent * (exponent < 0),
            float(number),
            float(other),
        )
        is_tiny = max(abs(number), abs(other)) <= 1e-5
        return is_tiny or abs(number - other) <= max(0.1 * abs(other), last_digit)

    return found[::2] == expected[::2] and all(map(is_close, found[1::2], expected[1::2]))


@pytest.mark.parametrize(
    ("printed", "outcome"),
    [
        ("a 0.03 (2) 1e-07", True),
        ("a 0.04 (2) 0", False),
        ("a 0.02 (3) 0", False),
        ("b 0.02 (2) 0", False),
        ("a 0.02 (2) 1e-3", False),
    ],
)
def test_the_comparison_of_outputs(printed, outcome):
    assert agrees(printed, "a 0.02 (2) 3e-09") is outcome


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    if page.name == "dask.md":
        write_daily_files(tmp_path / "sst")
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(1))  # So that tracebacks name the line.
        exec(compile(padding + block[1], str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        assert agrees(printed, block[2] or ""), printed
    plt.close("all")
