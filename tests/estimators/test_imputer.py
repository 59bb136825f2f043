"""The imputer, on rows that it never saw, and as scikit-learn uses it."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.datasets import load_iris, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from pymanopt_lott import CompletionWarning, synthetic
from pymanopt_lott.estimators import TensorTrainImputer
from pymanopt_lott.estimators.factors import FactorModel
from pymanopt_lott.estimators.rows import learn_covariance
from testbed.damage import corrupt
from testbed.tables import StandardisedImputer, score
from testbed.variable_data import directions, mixed_table
from tests.completion.cases import rms
from tests.support import assert_close


def holed(table, share=0.15):
    return np.where(np.random.default_rng(1).random(table.shape) < share, np.nan, table)


IRIS = load_iris().data
TABLE = holed(IRIS)


@pytest.fixture(scope="module")
def imputer():
    return TensorTrainImputer(random_state=0).fit(TABLE)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_passes_the_checks_of_scikit_learn():
    results = check_estimator(TensorTrainImputer(random_state=0))
    assert sum(each["status"] == "passed" for each in results) > 40


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_new_rows_of_a_real_table(rng):
    truth = rng.permutation(load_wine().data)
    table, errors = holed(truth), []
    for each in TensorTrainImputer(random_state=0), StandardisedImputer():
        filled = each.fit(table[:120]).transform(table[120:])
        errors.append(rms((filled - truth[120:]) / truth.std(0)))
    assert errors[0] < 1.05 * errors[1]


@pytest.mark.parametrize("rank", [None, 3])
def test_rows_that_are_arrays_of_low_rank_are_recovered(rank):
    truth = synthetic.gaussian_target((60, 6, 7, 8), 3, rng=0).to_dense().reshape(60, -1)
    table = holed(truth, 0.8)
    imputer = TensorTrainImputer((6, 7, 8), rank, random_state=0).fit(table[:40])
    assert_close(imputer.transform(table[40:]), truth[40:], 1e-5)


def test_few_rows_do_not_outvote_factors_that_are_right(rng):
    """Were the priors judged on entries that they had seen, the weakest would win."""
    factors = FactorModel(np.zeros(20), rng.normal(size=(2, 20)) / 2, np.full(20, 0.5))
    truth = factors.as_rows().covariance
    table = rng.multivariate_normal(factors.mean, truth, 40)
    learned = learn_covariance(table, factors, rng).covariance
    assert rms(learned - truth) < 0.7 * rms(np.cov(table.T) - truth)


def test_the_noise_is_not_underrated_by_what_the_fit_leaves(rng):
    table = rng.normal(rng.normal(size=(200, 4)) @ rng.normal(size=(4, 12)), 0.1)
    imputer = TensorTrainImputer(rank=4, random_state=0).fit(holed(table))
    assert 0.1 < rms(imputer.noise_ * imputer.scale_) < 0.14


def test_each_row_is_filled_alone_and_keeps_what_is_known(imputer):
    table = TABLE.copy()
    filled, known = imputer.transform(table), ~np.isnan(TABLE)
    assert np.array_equal(table, TABLE, equal_nan=True)
    assert np.array_equal(filled[known], TABLE[known])
    assert_close(imputer.transform(TABLE[5:9]), filled[5:9], 1e-12)
    assert_close(imputer.transform([[np.nan] * 4])[0], IRIS.mean(0), 0.02)
    assert np.array_equal(pickle.loads(pickle.dumps(imputer)).transform(TABLE), filled)


def test_masks_and_marks_are_holes(imputer):
    marked, expected = np.nan_to_num(TABLE, nan=-1), imputer.transform(TABLE)
    assert np.array_equal(imputer.transform(np.ma.masked_equal(marked, -1)), expected)
    by_mark = TensorTrainImputer(missing_values=-1, random_state=0).fit_transform(marked)
    assert np.array_equal(by_mark, expected)


def test_a_data_frame_comes_back_as_one(imputer):
    frame = pd.DataFrame(TABLE, np.arange(150)[::-1], list("abcd")).astype("Float64")
    filled = TensorTrainImputer(random_state=0).set_output(transform="pandas").fit_transform(frame)
    pd.testing.assert_frame_equal(
        filled, pd.DataFrame(imputer.transform(TABLE), frame.index, frame.columns)
    )


def test_in_a_grid_search():
    pipeline = make_pipeline(TensorTrainImputer(random_state=0), LogisticRegression(max_iter=500))
    search = GridSearchCV(pipeline, {"tensortrainimputer__rank": [1, 2]}, cv=2, error_score="raise")
    assert search.fit(TABLE, load_iris().target).best_score_ > 0.88


def test_fills_stay_inside_bounds_in_the_units_of_the_table():
    row = [[4.3, 4.4, 0.1, np.nan]]
    fills = [
        TensorTrainImputer(kinds="real", bounds=bounds, random_state=0).fit(TABLE)
        for bounds in (None, (0, 8))
    ]
    assert fills[0].transform(row)[0, 3] < fills[1].transform(row)[0, 3] == 0
    row = [[np.nan, 4.4, 8, 2.5]]
    assert fills[0].transform(row)[0, 0] > fills[1].transform(row)[0, 0] == 8
    with pytest.raises(ValueError, match=r"X\[0, 1\] is -2.0, outside bounds"):
        fills[1].transform([[1, -2, 3, np.nan]])


def test_gross_errors_in_the_training_rows_do_no_harm(imputer, rng):
    spoilt = TensorTrainImputer(random_state=0).fit(corrupt(TABLE, (100, 1e5), rng)[0])
    assert rms(spoilt.transform(TABLE) - IRIS) < 1.1 * rms(imputer.transform(TABLE) - IRIS)


def test_an_empty_feature_is_kept_with_a_warning():
    table = np.c_[TABLE, np.full(150, np.nan)]
    with pytest.warns(CompletionWarning, match=r"\(4\) have no known value"):
        filled = TensorTrainImputer(random_state=0).fit_transform(table)
    assert np.abs(filled[:, 4]).max() < 1e-9
    assert rms(filled[:, :4] - IRIS) < 0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (2, 3)}, "has 6 entries, but X has 4"),
        ({"missing_values": "?"}, "missing_values must be a number"),
        ({"rank": [9]}, "too large"),
    ],
)
def test_refuses(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        TensorTrainImputer(random_state=0, **options).fit(TABLE)


def test_a_wild_entry_does_not_spoil_the_fills_of_its_row():
    table = load_iris().data
    table[5] = 9999, 3.9, np.nan, 0.4
    filled = TensorTrainImputer(random_state=0).fit_transform(table)
    assert filled[5].tolist() == [9999, 3.9, pytest.approx(1.7, abs=0.6), 0.4]


def test_new_rows_of_a_mixed_table():
    table, truth = mixed_table(np.random.default_rng(100), 500)
    imputer = TensorTrainImputer(random_state=0).set_output(transform="pandas").fit(table[:350])
    filled = pickle.loads(pickle.dumps(imputer)).transform(table[350:])
    assert {*filled.colour} == {"red", "green", "blue"}
    assert {*filled.site} <= {10, 20, 30, 40, 50}
    assert {*filled.member} == {0, 1}
    assert min(filled.visits) >= 0
    error, right = score(filled, table[350:], truth[350:])
    assert error < 0.8
    assert right > 0.6


def test_angles_and_bounds_by_feature(rng):
    table, truth = directions(rng)
    filled = TensorTrainImputer(kinds="angle", random_state=0).fit_transform(table)
    assert rms(((filled - truth + 180) % 360 - 180)[np.isnan(table)]) < 20
    frame = pd.DataFrame(TABLE, columns=list("abcd"))
    imputer = TensorTrainImputer(bounds={"a": (None, 8)}, random_state=0).fit(frame)
    row = pd.DataFrame([[np.nan, 4.4, 8, 2.5]], columns=frame.columns)
    assert 7.5 < imputer.transform(row)[0, 0] < 8


def test_a_marker_is_a_value_and_not_the_number_of_a_label():
    truth = np.where(IRIS[:, 2] > 2, "big", "small")
    frame = pd.DataFrame(IRIS, columns=list("abcd")).assign(size=pd.Categorical(truth))
    frame.loc[::7, "size"] = None
    filled = TensorTrainImputer(missing_values=0, random_state=0).fit_transform(frame)
    assert filled[:, 4].tolist() == truth.tolist()


def test_labelled_bounds_go_by_name_and_times_are_refused():
    frame = pd.DataFrame(TABLE, columns=list("abcd"))
    highs = pd.Series({"d": 2.6, "c": 99, "b": 99, "a": 99})
    imputer = TensorTrainImputer(bounds=(None, highs), random_state=0).fit(frame)
    assert imputer.transform(frame[:1].assign(c=9.0, d=np.nan))[0, 3] <= 2.6
    with pytest.raises(TypeError, match=r"'when'\] holds dates"):
        imputer.fit(frame.assign(when=pd.Timestamp("2024")))


def fills(table, **options):
    return TensorTrainImputer(random_state=0, **options).fit_transform(table)


@pytest.mark.parametrize("names", [[3, 2, 1, 0], [13, 12, 11, 10], [1.5, 2.5, 0.0, 3.5]])
def test_a_key_that_is_a_name_means_that_column(names):
    frame = pd.DataFrame(TABLE, columns=names)
    highs = [7.9, 4.4, 6.9, 2.5]
    for by_name, by_position in [
        ({"bounds": {names[3]: (0, 2.5)}}, {"bounds": {3: (0, 2.5)}}),
        ({"bounds": (0, pd.Series(highs, names)[::-1])}, {"bounds": (0, highs)}),
        ({"kinds": {names[3]: "category"}}, {"kinds": {3: "category"}}),
    ]:
        imputer = TensorTrainImputer(rank=2, random_state=0, **by_name).fit(frame)
        expected = fills(TABLE, rank=2, **by_position)
        assert_close(imputer.transform(frame), expected)
        assert_close(pickle.loads(pickle.dumps(imputer)).transform(TABLE), expected)


def test_a_key_that_is_no_name_is_a_position_unless_it_repeats_one():
    frame = pd.DataFrame(TABLE, columns=[10, 11, 12, 13])
    assert fills(frame, bounds={3: (0, 2.5)})[:, 3].max() == 2.5
    assert fills(frame, bounds=(0, pd.Series([8, 8, 8, 2.5])))[:, 3].max() == 2.5
    with pytest.raises(ValueError, match="bounds has the keys 3 and 13"):
        fills(frame, bounds={3: (0, 2.5), 13: (0, 9)})


@pytest.mark.parametrize("levels", [("small", "big"), (10, 300)])
def test_an_arrow_dictionary_is_a_category(levels):
    cells = pa.array(np.where(IRIS[:, 2] > 2, *levels), mask=np.arange(150) % 7 == 0)
    frame = pd.DataFrame(TABLE, columns=list("abcd"))
    found = fills(frame.assign(size=pd.arrays.ArrowExtensionArray(cells.dictionary_encode())))
    assert {*found[:, 4]} == {*levels}
    assert np.array_equal(found, fills(frame.assign(size=pd.Categorical(cells.to_pylist()))))


@pytest.mark.parametrize("kind", [pa.timestamp("s", "UTC"), pa.date64(), pa.duration("s")], ids=str)
def test_arrow_times_are_times(kind):
    times = pd.arrays.ArrowExtensionArray(pa.array(np.arange(150) * 86_400_000, kind))
    with pytest.raises(TypeError, match=r"'when'\] holds dates"):
        fills(pd.DataFrame(TABLE, columns=list("abcd")).assign(when=times))


@pytest.mark.parametrize("rank", [None, 2])
@pytest.mark.parametrize("unit", [2.0**664, 2.0**-664], ids=["1e200", "1e-200"])
def test_a_column_of_extreme_size_beside_ordinary_ones(unit, rank):
    units = np.array([unit, 1, 1, 1])
    assert_close(fills(TABLE * units, rank=rank) / units, fills(TABLE, rank=rank), 1e-6)
