"""Every benchmark can be found by its name, from make and from the manual."""

import re
import subprocess
from pathlib import Path

import pytest

from benchmarks.registry import BENCHMARKS, commands, listing

ROOT = Path(__file__).parents[2]


def test_it_lists_every_module_that_runs():
    listed = {command[2] for each in BENCHMARKS.values() for command in commands(each)[1:]}
    files = (x for x in (ROOT / "benchmarks").glob("*.py") if '== "__main__"' in x.read_text())
    assert listed == {f"benchmarks.{x.stem}" for x in files} - {"benchmarks.registry"}


def test_the_manual_names_each_on_its_page_and_no_other():
    pages = {x.stem: x.read_text(encoding="utf-8") for x in (ROOT / "docs").glob("*.md")}
    assert all(f"NAME={name}" in pages[each.page] for name, each in BENCHMARKS.items())
    assert {*re.findall(r"NAME=(\w+)", "".join(pages.values()))} == {*BENCHMARKS}


def test_only_the_files_that_are_named_are_passed(monkeypatch):
    monkeypatch.setenv("LAND", "/data/my land.npz")
    for name in "BEIJING", "TRANSFORMER", "METRO":
        monkeypatch.delenv(name, raising=False)
    arguments = [command[3:] for command in commands(BENCHMARKS["holes"])[1:]]
    assert arguments == [["--land", "/data/my land.npz"], []]
    assert re.search(r"holes .* LAND= METRO=", listing())


@pytest.mark.parametrize(
    ("target", "name"),
    [("bench-dask", "dask"), ("bench-specialists", "specialists"), ("holes", "holes")],
)
def test_the_old_targets_run_the_same_benchmarks(target, name):
    old, new = (
        subprocess.check_output(["make", "--dry-run", *words], cwd=ROOT, text=True)
        for words in ([target], ["bench", f"NAME={name}"])
    )
    assert old == new
