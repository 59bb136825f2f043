"""The result as a model: ``predict``, ``shares``, ``models=``, its train and its pickle."""

import pickle

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import pymanopt_lott as lott
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.models.catalogue import METHODS
from pymanopt_lott.completion.models.method import Method
from pymanopt_lott.distributed import DistributedSamples
from tests.completion.cases import complete, noisy, rms, rough, with_holes
from tests.support import assert_close

TRUTH = rough((60, 70))
HOLES = np.random.default_rng(0).random(TRUTH.shape) < 0.4
IMAGE = np.where(HOLES, np.nan, TRUTH)


@pytest.fixture(scope="module")
def result():
    return complete(IMAGE)


def test_predict_gives_the_fills_in_the_order_and_the_units_of_the_data():
    order = np.random.default_rng(1).permutation(60)
    data = xr.DataArray(1e6 * IMAGE[order], {"y": order}, ("y", "x"))
    low, high = np.nanmin(data), np.nanmax(data)
    result = complete(data, bounds=(low, high), where=np.arange(70) > 0)
    indices = np.argwhere(HOLES[order])
    assert np.array_equal(result.predict(indices), result.filled().values[HOLES[order]], True)
    assert rms((result.filled() / 1e6 - TRUTH[order])[:, 1:].values) < 0.25 * TRUTH.std()


def test_predict_checks_its_indices(result):
    with pytest.raises(ValueError, match="indices"):
        result.predict([[60, 0]])


def test_the_shares_sum_to_one(result):
    assert sum(result.shares.values()) == pytest.approx(1)
    assert result.shares.get("train", 0) < 0.5
    assert complete(with_holes()[0]).shares == {"train": 1}


@pytest.mark.parametrize("models", [["train"], ["field"], "windows", ["rows"], ["train", "field"]])
@pytest.mark.filterwarnings("ignore:The fit did not recover")
def test_only_the_named_models_have_a_share(models):
    result = complete(IMAGE[:, :10], models=models)
    assert {*result.shares} <= ({models} if isinstance(models, str) else {*models})
    assert rms(result.filled() - TRUTH[:, :10]) < 0.5 * TRUTH.std()


@pytest.mark.filterwarnings("ignore:The distinct samples number")
def test_a_named_model_fills_exact_and_tiny_data_too():
    for array in with_holes()[0], IMAGE[:4, :5]:
        result = complete(array, models=["field"])
        assert result.shares == {"field": 1}
        assert np.isfinite(result.filled() + result.uncertainty()).all()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (IMAGE, {"models": ["forest"]}, "names out of .*'train'"),
        (IMAGE, {"models": []}, "one or more names"),
        (IMAGE, {"models": ["field"], "rank": 2}, "contradicts rank"),
        (IMAGE, {"models": ["field"], "refine": False}, "contradicts refine=False"),
        (np.ones((40, 40, 40)), {"models": ["rows"]}, "cannot run, since the shape"),
        (
            DistributedSamples(da.zeros((1, 2), dtype=int), [1], (9, 9)),
            {"models": ["field"]},
            "cannot run, since the data is on Dask",
        ),
    ],
)
def test_models_that_cannot_be_meant_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        complete(data, **options)


def test_max_rank_caps_the_train_and_not_the_fills(result):
    capped = complete(IMAGE, max_rank=4)
    assert capped.converged
    assert capped.tensor.rank == (1, 4, 1)
    assert rms(capped.filled() - TRUTH) < 1.03 * rms(result.filled() - TRUTH)


def test_the_train_is_made_once_and_only_when_it_is_asked_for(monkeypatch):
    result = complete(IMAGE)
    made, svd = [], np.linalg.svd

    def counting(matrix, *arguments, **options):
        made.extend([None] * (matrix.size == IMAGE.size))
        return svd(matrix, *arguments, **options)

    monkeypatch.setattr(np.linalg, "svd", counting)
    loaded = pickle.loads(pickle.dumps(result))
    filled = result.filled()
    assert repr(result)
    assert not made
    assert result.tensor is result.tensor
    assert len(made) == 1
    assert rms((result.tensor.to_dense() - filled)[HOLES]) < 0.1 * rms((filled - TRUTH)[HOLES])
    assert_close(loaded.tensor.to_dense(), result.tensor.to_dense())


def test_a_model_of_a_few_lines_plugs_in(monkeypatch):
    class Mirror(Method):
        name = "mirror"

        def learn(self, tile, rng):
            return self

        def predict(self, tile):
            mirrored = tile.values[::-1, ::-1]
            return GridEstimate(np.where(np.isnan(mirrored), tile.guess().dense(), mirrored))

    truth = np.random.default_rng(0).normal(size=(40, 40))
    truth += truth[::-1, ::-1]
    array = np.where(HOLES[:40, :40] & HOLES[20:, 30:], np.nan, truth)
    METHODS.append(Mirror())
    try:
        result = complete(array)
    finally:
        METHODS.pop()
    holes = np.isnan(array)
    assert result.shares["mirror"] > 0.7
    assert rms((result.filled() - truth)[holes]) < 0.6 * truth.std()
    assert np.mean((abs(result.filled() - truth) < 1.645 * result.uncertainty())[holes]) > 0.8


def test_spikes_that_a_train_cannot_see_are_found_by_the_other_models():
    truth, rng = rough((90, 90), (1.5, 3)), np.random.default_rng(2)
    array = np.where(rng.random(truth.shape) < 0.3, np.nan, truth)
    spikes = np.argwhere(~np.isnan(array))[[500, 2000, 4100]]
    array[tuple(spikes.T)] += 0.8 * truth.std()
    assert not len(complete(array, refine=False, max_rank=15).outliers)
    result = complete(array, max_rank=15)
    assert result.outliers.tolist() == spikes.tolist()
    assert rms(result.predict(spikes) - truth[tuple(spikes.T)]) < 0.1 * truth.std()


@pytest.mark.parametrize("kind", ["train", "several models"])
def test_a_pickle_gives_the_same_answers(kind, result):
    result = complete(noisy()[0]) if kind == "train" else result
    pickled = pickle.dumps(result, protocol=2)
    loaded = pickle.loads(pickled)
    assert (repr(loaded), loaded.shares) == (repr(result), result.shares)
    assert np.array_equal(loaded.filled(), result.filled())
    assert_close(loaded.uncertainty(), result.uncertainty(), 1e-6)
    assert_close(loaded.draw(rng=0), result.draw(rng=0), 1e-6)


def test_a_pickle_holds_no_grids_of_folds():
    result = complete(IMAGE)
    assert len(result._answer.folds) > 1
    samples = len(pickle.dumps((lott.Samples.from_array(IMAGE), result.history)))
    assert len(pickle.dumps(result)) - samples < 2 * IMAGE.nbytes


def test_a_pickle_of_a_later_version_is_refused(result):
    with pytest.raises(ValueError, match="install a newer release"):
        object.__new__(lott.Completion).__setstate__(result.__getstate__() | {"saved version": 99})
