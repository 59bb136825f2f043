import numpy as np
import pandas as pd
import pytest

from pymanopt_lott.completion.adapters.order import ordering_of
from tests.completion.cases import complete, rms, rough


@pytest.mark.parametrize(
    ("labels", "is_sorted"),
    [
        ([3.5, 1.0, 2.0], True),
        (["2021-03", "2020-12", "2021-01"], True),
        (["030", "010", "020"], True),
        (["23:00", "00:30", "07:15"], True),
        (pd.Categorical(["high", "low", "mid"], ["low", "mid", "high"], ordered=True), True),
        (["9", "10", "11"], False),
        (["31/01/2020", "01/02/2020", "02/02/2020"], False),
        (["Jan", "Feb", "Mar"], False),
    ],
)
def test_labels_are_sorted_only_where_their_order_is_plain(labels, is_sorted):
    sorters = ordering_of({"time": pd.Index(labels)}).sorters
    assert {k: list(sorter) for k, sorter in sorters.items()} == (
        {0: [1, 2, 0]} if is_sorted else {}
    )


MONTHS = pd.date_range("2010", periods=60, freq="MS")
WAVES = np.sin(np.arange(60)[:, None] / 4 + np.arange(4)) + rough((60, 4), (2,)) - 10
GAPPY = np.where(np.random.default_rng(0).random(WAVES.shape) < 0.2, np.nan, WAVES)


def fill(data):
    """The field depends on the order of the rows, and is quick."""
    return complete(data, models=["field"]).filled()


@pytest.fixture(scope="module")
def plain_fill():
    return fill(GAPPY)


@pytest.mark.parametrize("form", ["%Y %b", "%Y-%b-%d", "%m.%Y", "%m%Y", "%b %Y"])
def test_text_that_does_not_sort_as_its_times_do_keeps_its_order(form, plain_fill):
    labels = MONTHS.strftime(form)
    filled = fill(pd.DataFrame(GAPPY, labels))
    assert np.array_equal(filled, plain_fill)
    assert filled.index.equals(labels)


def test_the_rows_of_a_long_table_give_names_their_order(plain_fill):
    long = pd.DataFrame(GAPPY, MONTHS.strftime("%Y %b")).stack().dropna()
    filled = fill(long).unstack().loc[MONTHS.strftime("%Y %b")]
    assert rms(filled - WAVES) < 1.2 * rms(plain_fill - WAVES)


@pytest.mark.parametrize("form", ["%Y-%m", "%Y %b"])
@pytest.mark.parametrize("dtype", [object, "string"])
def test_a_missing_label_among_text_labels_is_accepted(form, dtype, plain_fill):
    labels = pd.Index([*MONTHS.strftime(form)[:-1], None], dtype=dtype)
    filled = fill(pd.DataFrame(GAPPY, labels))
    assert np.array_equal(filled, plain_fill)
