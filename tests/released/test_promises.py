"""Programs and files made with each release go on working."""

import copy
import importlib.util
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pymanopt.optimizers import SteepestDescent

import pymanopt_lott as lott
from tests.released.write import (
    KNOWN,
    POINTS,
    SURFACE,
    TABLE,
    TRUTH,
    containers,
    function,
    interface,
    objects,
)
from tests.support import assert_close

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(params=["as saved", "saved again"])
def old(request, release):
    loaded = pickle.loads((release / "objects.pickle").read_bytes())
    return loaded if request.param == "as saved" else pickle.loads(pickle.dumps(loaded))


@pytest.fixture(scope="module")
def new():
    return objects()


def test_release_0_1_is_among_them():
    assert RELEASES[0].name == "0.1"


def test_every_name_takes_the_arguments_that_it_took(release):
    today = interface()
    for line in (release / "interface.txt").read_text().splitlines():
        name, *released = line.split(" | ")
        if name.endswith("Samples.fill"):  # Its argument was a private object.
            continue
        added = [each for each in today[name] if each not in released]
        assert [each for each in today[name] if each in released] == released, name
        assert all(each.startswith("*") and "=" in each for each in added), name


def test_a_saved_train_loads_whole(release):
    assert_close(lott.TensorTrain.load(release / "train.npz").to_dense(), TRUTH, 1e-14)


@pytest.mark.parametrize("folder", [RELEASES[0], RELEASES[-1]], ids=lambda folder: folder.name)
def test_a_pickle_loads_in_a_process_that_has_imported_nothing(folder):
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)['result_series'].filled()"
    pickled = (folder / "objects.pickle").read_bytes()
    subprocess.run([sys.executable, "-c", code], input=pickled, check=True)


def test_old_modules_are_ordinary_ones(old):
    for name in [name for name in sys.modules if name.startswith("pymanopt_lott")]:
        assert importlib.util.find_spec(name).name == name


def test_pickles_keep_their_classes(old, new):
    assert {name: type(old[name]) for name in old} == {name: type(new[name]) for name in old}


def test_pickled_tensors_and_samples_keep_their_numbers(old, new):
    assert_close(old["train"].to_dense(), TRUTH, 1e-14)
    assert_close(2 * old["vector"], [2 * core for core in new["point"]])
    for column in ("indices", "values", "weights", "shape"):
        assert np.array_equal(getattr(old["samples"], column), getattr(new["samples"], column))
    assert old["verdict"].passed


@pytest.mark.parametrize("name", ["manifold", "embedded", "general_linear"])
def test_a_pickled_manifold_keeps_its_geometry(old, new, name):
    point, vector = new["point"], new["vector"]
    assert old[name].norm(point, vector) == pytest.approx(new[name].norm(point, vector))
    assert_close(old[name].retraction(point, vector), new[name].retraction(point, vector))
    assert old[name].random_point().rank == (1, 2, 2, 1)


def test_a_pickled_problem_can_be_solved(old, new):
    def costs(made):
        descent = SteepestDescent(made["line_searcher"], max_iterations=3, verbosity=0)
        optimizers = descent, made["optimizer"]
        return [each.run(made["problem"], initial_point=made["point"]).cost for each in optimizers]

    assert costs(old) == pytest.approx(costs(new))


@pytest.mark.parametrize("name", containers())
def test_a_pickled_result_fills_its_container_and_can_be_resumed(old, new, name):
    result, expected = old[f"result_{name}"], new[f"result_{name}"].filled()
    filled = result.filled()
    assert type(filled) is type(expected)
    if name == "data_array":
        xr.testing.assert_identical(filled.round(4), expected.round(4))
    if isinstance(filled, pd.Series | pd.DataFrame):
        assert filled.round(4).equals(expected.round(4))
    values = np.asarray(filled.toarray() if name == "sparse" else filled).reshape(TRUTH.shape)
    assert np.array_equal(values[KNOWN], TRUTH[KNOWN])
    assert_close(values, TRUTH, 1e-6)
    assert result.stop_reason is lott.StopReason.TOLERANCE
    assert f"converged after {result.history[-1].iteration} steps" in repr(result)
    assert lott.complete(containers()[name], 1, initial=result, rng=0).converged


@pytest.mark.parametrize("name", containers())
def test_a_pickled_result_has_error_bars_and_draws(old, name):
    result = old[f"result_{name}"]
    errors, drawn = (
        np.asarray(each.toarray() if name == "sparse" else each).reshape(TRUTH.shape)
        for each in (result.uncertainty(), result.draw(rng=0))
    )
    assert not errors[KNOWN].any()
    assert 0 < errors[~KNOWN].min() <= errors.max() < 1e-4 * np.abs(TRUTH).max()
    assert_close(drawn, TRUTH, 1e-4)
    assert result.outliers.shape == (0, len(result.tensor))


def releases_with(name):
    return [folder for folder in RELEASES if name in (folder / "interface.txt").read_text()]


@pytest.fixture(params=releases_with("EigenvalueProblem"), ids=lambda folder: folder.name)
def since_0_1(request):
    objects = pickle.loads((request.param / "objects.pickle").read_bytes())
    return {**objects, "saved": lott.TensorTrain.load(request.param / "complex.npz")}


def test_complex_trains_and_their_problems_load(since_0_1, new):
    for name in ("saved", "complex_train"):
        assert_close(since_0_1[name].to_dense(), 1j * TRUTH, 1e-14)
    point = since_0_1["spins"].random_point()
    for name in ("eigenvalue", "linear_system"):
        assert since_0_1[name].cost(point) == pytest.approx(new[name].cost(point))


def test_a_pickled_imputer_and_a_refined_result_fill(since_0_1):
    truth = np.sin(np.prod(np.mgrid[5:8, 10:14] / 6, axis=0))
    result = since_0_1["refined"]
    assert_close(result.filled()[5:8, 10:14], truth, 0.3)
    assert result.outliers.tolist() == [[15, 3]]
    assert (result.uncertainty()[np.isnan(SURFACE)] > 0).all()
    assert_close(since_0_1["imputer"].transform(TABLE)[5:8, 2:], truth[:, :3], 0.5)


@pytest.mark.parametrize("folder", releases_with("LBFGS"), ids=lambda folder: folder.name)
def test_a_pickled_regressor_predicts_and_its_problem_can_be_solved(folder, new):
    old = pickle.loads((folder / "objects.pickle").read_bytes())
    assert_close(old["regressor"].predict(POINTS / 2), function(POINTS / 2), 1e-6)
    assert old["regressor"].variance_ == pytest.approx(new["regressor"].variance_, rel=1e-4)
    for name in ("lbfgs", "stochastic"):
        costs = [
            copy.deepcopy(made[name]).run(made["regression"], initial_point=made["point"]).cost
            for made in (old, new)
        ]
        assert costs[0] == pytest.approx(costs[1])


def test_a_pickled_solution_is_whole(old):
    if (solution := old.get("solution")) is None:
        pytest.skip("This release had no solvers.")
    assert solution.converged
    assert solution.cost == pytest.approx(3 * (5 - 5**0.5) / 2)
    assert solution.history[-1].rank == solution.tensor.rank == (1, 1, 1, 1)
