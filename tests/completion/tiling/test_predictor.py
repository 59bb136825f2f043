from types import SimpleNamespace

import numpy as np

from pymanopt_lott.completion.ensemble.mixture import Mixture
from pymanopt_lott.completion.grid.axes import Axis
from pymanopt_lott.completion.grid.estimates import GridEstimate
from pymanopt_lott.completion.grid.tiles import Tile
from pymanopt_lott.completion.tiling.predictor import Predictor, Screen


def test_a_peak_that_only_the_train_misses_is_no_outlier(rng):
    truth = np.zeros((50, 50))
    truth[10, 10] = 1000
    values = rng.normal(truth)
    values[30, 30] = 1000
    flat = GridEstimate(np.zeros_like(truth))
    tile = Tile((range(50),) * 2, (Axis(50),) * 2, lambda: values, lambda: flat)
    blend = SimpleNamespace(predict=lambda _: Mixture(truth, parts=[]))
    errors = SimpleNamespace(sizes=lambda *_: np.ones_like(truth), limit=10)
    predictor = Predictor(None, None, None, None, blend, errors, Screen(0.1), is_thorough=True)
    assert Screen(0.1).against_the_guess(tile).sum() == 2
    assert np.argwhere(predictor.local(tile)[2]).tolist() == [[30, 30]]
