import numpy as np
from scipy.fft import dctn, idctn

from pymanopt_lott.completion.models import windows
from pymanopt_lott.completion.models.field.gaussian import Options, fit_field
from pymanopt_lott.completion.models.windows import sharpen
from tests.completion.cases import rms
from tests.completion.models.test_field import single
from tests.support import assert_close


def test_windows_sharpen_the_edges_that_a_field_blurs(rng):
    y, x = np.indices((64, 64))
    truth, holes = single(np.sign(np.sin(np.hypot(x - 30, y - 25) / 4)), rng.random(y.shape) < 0.6)
    blurred = fit_field(truth * (1 - holes), holes, Options(), rng, lambda: None)[1]
    sharp = sharpen(blurred, holes, rms((blurred - truth)[holes == 1]), rng, lambda: None)
    assert rms(sharp - truth) < 0.95 * rms(blurred - truth)


def test_a_pass_shrinks_the_cosines_of_each_window(rng):
    (grid,), expected = single(rng.normal(size=(13, 21))), np.empty((16, 24))
    padded = np.pad(grid, [(3, 0), (1, 2)], "symmetric")
    for y, x in np.ndindex(2, 3):
        window = np.s_[8 * y : 8 * y + 8, 8 * x : 8 * x + 8]
        coefficients = dctn(padded[window], norm="ortho")
        factors = coefficients**4 / (coefficients**4 + 0.7**4)
        factors[0, 0] = 1
        expected[window] = idctn(coefficients * factors, norm="ortho")
    assert_close(windows._shrink(grid, 0.7, ([8, 8], [3, 1])), expected[3:, 1:-2], 1e-5)
