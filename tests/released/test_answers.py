"""What a release saved gives the same numbers today."""

import lzma
import pickle
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymanopt_lott as lott
from tests.released.write_answers import answers
from tests.support import assert_close

SAVED = {
    (path.parent.name, name): saved
    for path in sorted(Path(__file__).parent.glob("*/answers.pickle.xz"))
    for name, saved in pickle.loads(lzma.decompress(path.read_bytes())).items()
}


def tolerances(name, key, value):
    """Tiles are predicted anew in float32, and standard errors are calibrated anew."""
    if " tiled " in name or key == "uncertainty":
        return 1e-3, 1e-3 * np.nanmax(np.abs(value), initial=0)
    return 1e-8, 1e-10


@pytest.mark.parametrize("again", [False, True], ids=["as saved", "saved again"])
@pytest.mark.parametrize(("release", "name"), [key for key in SAVED if key[1] != "names"])
def test_a_pickle_gives_the_answers_that_it_gave(release, name, again):
    pickled, expected = SAVED[release, name]
    if b"StringDtype" in pickled and pd.__version__.startswith("2."):
        pytest.skip("pandas 2 cannot read the labels that pandas 3 has pickled.")
    loaded = pickle.loads(pickled)
    today = answers(name, pickle.loads(pickle.dumps(loaded)) if again else loaded)
    for key, value in expected.items():
        if key == "uncertainty" and release < "0.3":  # Their folds calibrate the bars anew.
            assert np.array_equal(today[key] > 0, value > 0)
            assert_close(np.nan_to_num(today[key]), np.nan_to_num(value), 0.2)
        else:
            np.testing.assert_allclose(
                today[key], value, *tolerances(name, key, value), err_msg=key
            )


@pytest.mark.parametrize("release", ["0.1", "0.2", "0.3"])
def test_a_pickled_function_or_class_is_the_one_of_that_name(release):
    for path, value in pickle.loads(SAVED[release, "names"][0]).items():
        assert value is reduce(getattr, path.split(".")[1:], lott), path
