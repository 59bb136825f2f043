"""The experiments run at a reduced size, and every notebook runs on what they produce."""

import re
import shutil
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from experiments import notebooks, published, recovery_tables, reproduce, tables
from experiments.parts import PARTS, Part

every_notebook = pytest.mark.parametrize("path", notebooks.NOTEBOOKS, ids=lambda path: path.stem)


@pytest.fixture(scope="module", autouse=True)
def _no_notebook_afterward():
    """With ipykernel imported, later tests would get the progress bars of a notebook."""
    yield
    sys.modules.pop("ipykernel", None)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    root = tmp_path_factory.mktemp("reproduce")
    reproduce.reproduce(list(PARTS), [], root / "work", root / "results", reduced=True)
    return root / "results"


def outputs(path):
    """The outputs of a notebook in which every cell ran, in order and with no litter."""
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    found = [output for cell in cells for output in cell.outputs]
    for output in found:
        assert output.output_type != "error"
        assert output.get("name") != "stderr", output.text
        text = output.get("text") or output.data["text/plain"]
        assert not re.search(r"\r|it/s|(?<!\w)/\w+/\w+| at 0x", text), text
    return found


def kinds(path):
    return [sorted(output.get("data", ["stream"])) for output in outputs(path)]


@every_notebook
def test_a_notebook_runs_and_shows_as_much_as_its_committed_copy(
    path, results, tmp_path, monkeypatch
):
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    copy = Path(shutil.copy(path, tmp_path))
    notebooks.execute(copy, results)
    assert kinds(copy) == kinds(path) != []
    if "tables.load" in path.read_text(encoding="utf-8"):
        assert outputs(copy) != outputs(path)


@pytest.mark.parametrize("name", PARTS)
def test_a_committed_table_has_the_columns_of_a_new_one(name, results):
    assert list(tables.load(name)) == list(pd.read_csv(results / f"{name}.csv"))


def test_the_easy_runs_converge(results):
    for name in ("metrics", "retractions"):
        runs = pd.read_csv(results / f"{name}.csv")
        assert runs.converged.all()
        assert runs.error.between(1e-8, 1e-5).all()
    generic = pd.read_csv(results / "recovery.csv").query("cores == 'uniform' and condition == 0")
    assert generic[published.ALGORITHMS].max(axis=None) < 1e-6


def test_reproduce_resumes_and_replaces_the_tables_only_at_the_end(tmp_path, monkeypatch):
    calls = []

    def trial(seed):
        calls.append(seed)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return {"call": len(calls)}

    monkeypatch.setitem(PARTS, "toy", Part(trial, [{"seed": 0}, {"seed": 1}], [], timed=True))
    table, arguments = tmp_path / "toy.csv", (["toy"], [], tmp_path / "work", tmp_path)
    table.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        reproduce.reproduce(*arguments)
    assert table.read_text() == "old"
    reproduce.reproduce(*arguments)
    assert table.read_text() == "seed,call\n0,1\n1,3\n"
    reproduce.reproduce(*arguments)  # A finished run leaves nothing to resume.
    assert table.read_text() == "seed,call\n0,4\n1,5\n"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", "metrics metric_curves retractions projection_cost recovery complete"),
        ("--only complete timed", "metrics metric_curves retractions projection_cost complete"),
        ("--only notebooks", ""),
    ],
)
def test_the_command_line_selects_parts(arguments, expected):
    assert reproduce.parse(arguments.split()) == expected.split()


def test_rates_and_comparisons_count_what_is_below_the_papers_bound():
    cell = {"cores": "uniform", "oversampling": 4, "condition": 100}
    runs = pd.DataFrame(cell | dict.fromkeys(published.ALGORITHMS, [9e-4] * 81 + [1e-3] * 19))
    runs.loc[:4, "RCG(Q)"] = float("nan")
    table = recovery_tables.rates(runs, runs.assign(complete=0.0), "uniform")
    assert table["LO-RCG"].tolist() == ["0.81 [0.72, 0.87]", "0.54"]
    assert table["complete"].tolist() == ["1.00 [0.96, 1.00]", ""]
    assert recovery_tables.head_to_head(runs).iloc[1].tolist() == [76, 19, 5, 0, "0.062"]
