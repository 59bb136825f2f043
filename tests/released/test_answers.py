"""What a release saved gives the same numbers today."""

import io
import lzma
import pickle
from functools import reduce
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import pymanopt_lott as lott
from pymanopt_lott.base import saving
from tests.released.write import MODULES
from tests.released.write_answers import SMOOTH, answers, archives, small_tiles
from tests.support import assert_close

SAVED = {
    (path.parent.name, name): saved
    for path in sorted(Path(__file__).parent.glob("*/answers.pickle.xz"))
    for name, saved in pickle.loads(lzma.decompress(path.read_bytes())).items()
}


PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__]


def load(release, name):
    pickled = SAVED[release, name][0]
    if b"StringDtype" in pickled and pd.__version__.startswith("2."):
        pytest.skip("pandas 2 cannot read the labels that pandas 3 has pickled.")
    return pickle.loads(pickled)


def tolerances(name, key, value):
    """Tiles are predicted anew in float32, and standard errors are calibrated anew."""
    if " tiled " in name or key == "uncertainty":
        return 1e-3, 1e-3 * np.nanmax(np.abs(value), initial=0)
    # A sum is shared out by the standard errors, which are saved in float32.
    return 1e-6 if name.endswith("with rules") else 1e-8, 1e-10


@pytest.mark.parametrize("again", [False, True], ids=["as saved", "saved again"])
@pytest.mark.parametrize(("release", "name"), [key for key in SAVED if key[1] != "names"])
def test_a_pickle_gives_the_answers_that_it_gave(release, name, again):
    loaded, expected = load(release, name), SAVED[release, name][1]
    today = answers(name, pickle.loads(pickle.dumps(loaded)) if again else loaded)
    for key, value in expected.items():
        if key == "uncertainty" and release < "0.3":  # Their folds calibrate the bars anew.
            assert np.array_equal(today[key] > 0, value > 0)
            assert_close(np.nan_to_num(today[key]), np.nan_to_num(value), 0.2)
        elif name.endswith(("tiled map", "by kriging")):
            # Which points share a neighbourhood depends on how the processor's sort breaks ties.
            assert_close(np.nan_to_num(today[key]), np.nan_to_num(value), 0.03)
        else:
            np.testing.assert_allclose(
                today[key], value, *tolerances(name, key, value), err_msg=key
            )


@pytest.mark.parametrize("release", ["0.1", "0.2", "0.3", "0.4"])
def test_a_pickled_function_or_class_is_the_one_of_that_name(release):
    for path, value in pickle.loads(SAVED[release, "names"][0]).items():
        assert value is reduce(getattr, path.split(".")[1:], lott), path


class NameRecorder(pickle.Unpickler):
    def find_class(self, module, name):
        found = super().find_class(module, name)
        if module.startswith("pymanopt_lott") and found not in PUBLIC:
            self.private.add(f"{module}.{name}")
        return found


def private_names(pickled):
    recorder = NameRecorder(io.BytesIO(pickled))
    recorder.private = set()
    recorder.load()
    return recorder.private


@pytest.mark.parametrize(("release", "name"), [key for key in SAVED if key[0] >= "0.3"])
def test_a_pickle_names_none_of_our_private_code(release, name):
    pickled = pickle.dumps(load(release, name))
    assert private_names(pickled) <= {"pymanopt_lott.base.saving.rebuild"}


@pytest.mark.parametrize("name", ["a small field", "a tiled map"])
def test_the_lazy_arrays_of_today_are_plain_data_too(name):
    if name == "a small field":
        result = lott.complete(da.from_array(SMOOTH, 7), models=["train", "field"], rng=0)
    else:
        with small_tiles():
            _, data, options = next(archives())
            result = lott.complete(data, **options, rng=0)
    assert private_names(pickle.dumps(result)) == {"pymanopt_lott.base.saving.rebuild"}
    for lazy in result.filled(replace_outliers=True), result.uncertainty(), result.draw(rng=0):
        pickled = pickle.dumps(lazy)
        assert private_names(pickled) == {"pymanopt_lott.base.saving.rebuild"}
        np.testing.assert_array_equal(pickle.loads(pickled), lazy)


def test_a_pickle_of_a_later_release_asks_for_that():
    with pytest.raises(ValueError, match="install a newer release"):
        saving.rebuild("rows", saving.VERSION + 1, {})
