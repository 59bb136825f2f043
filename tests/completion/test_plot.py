import sys

import numpy as np
import pytest
from matplotlib import pyplot

from tests.completion.cases import complete, with_holes


@pytest.fixture(autouse=True)
def _no_window():
    pyplot.switch_backend("Agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    "array", [with_holes()[0], np.zeros((2, 2)), np.ones((2,) * 12)], ids=["fit", "zeros", "deep"]
)
def test_shows_the_errors_and_every_bond(array):
    result = complete(array)
    figure = result.plot()
    figure.canvas.draw()
    errors, spectra = figure.axes
    assert list(errors.lines[0].get_ydata()) == [record.training_error for record in result.history]
    for line, values in zip(spectra.lines, result.tensor.singular_values(), strict=True):
        assert np.array_equal(line.get_ydata(), values)


def test_names_the_extra_if_matplotlib_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"matplotlib.*\[plot\]"):
        complete(np.ones((2, 2))).plot()
