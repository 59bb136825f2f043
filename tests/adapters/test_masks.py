import pandas as pd
import pytest

from pymanopt_lott.adapters.masks import ordering_of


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
