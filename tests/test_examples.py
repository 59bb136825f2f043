"""Each script of the gallery runs and draws, and its answer is checked by other means."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg

from examples import demo


def run(name):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # netCDF4's ABI.
        import netCDF4  # noqa: F401

    found = demo.run_example(name)
    found["figure"].canvas.draw()
    assert np.asarray(found["figure"].canvas.buffer_rgba()).std() > 10
    plt.close("all")
    return found


def test_every_script_has_a_test():
    names = {path.stem for path in Path(demo.__file__).parent.glob("[a-z]*.py")}
    assert {f"test_{name}" for name in names} <= globals().keys()


def test_demo(tmp_path):
    picture = tmp_path / "new" / "demo.png"
    assert demo.main(picture) <= 0.026
    assert plt.imread(picture).std() > 0


def test_satellite_field():
    found = run("satellite_field")
    assert found["rmse"] < 0.25
    assert 0.85 < found["coverage"] < 0.95


def test_sensor_table():
    rmse = run("sensor_table")["rmse"]
    assert (rmse["complete"] < 0.6 * rmse["interpolation"])[["temperature", "sunlight"]].all()


def test_image():
    assert run("image")["rmse"] < 0.1


def test_dask_archive():
    found = run("dask_archive")
    assert found["rmse"] < 0.25 * found["eddies"].std()
    assert found["report"].sst.chunks is not None


def test_ground_state():
    found = run("ground_state")
    assert [level.cost for level in found["levels"]] == pytest.approx(found["exact"], rel=2e-8)


def test_pde():
    """``A⁻¹ f = ∫ exp(-t A) f dt``, whose integrand is a product over the axes."""
    found = run("pde")
    matrices = found["diffusion"] + found["convection"], found["diffusion"]

    def at_the_centre(time):
        along, across = (scipy.linalg.expm(-time * each)[15].sum() for each in matrices)
        return along * across**5

    expected = scipy.integrate.quad(at_the_centre, 0, 0.2)[0]
    assert found["plane"][15, 15] == pytest.approx(expected, rel=1e-3)


def test_quench():
    """The spins are free fermions."""
    found = run("quench")
    hopping = (np.eye(32, k=1) + np.eye(32, k=-1)) / 2
    orbitals = [scipy.linalg.expm(-1j * time * hopping)[:, :16] for time in found["times"]]
    assert found["magnetisation"] == pytest.approx(np.sum(np.abs(orbitals) ** 2, 2) - 0.5, abs=2e-3)


def test_layered_heat():
    found = run("layered_heat")
    rates = found["conductivity"](found["x"]) * 4**14
    diagonal = rates + np.append(rates[1:], 0)
    levels, modes = scipy.linalg.eigh_tridiagonal(
        diagonal, -rates[1:], select="i", select_range=(0, 15)
    )
    expected = modes @ (np.exp(-0.2 * levels) * ((abs(found["x"] - 0.5) < 0.125) @ modes))
    assert found["evolution"].tensor.to_dense().ravel() == pytest.approx(expected, abs=1e-3)


def test_experiments():
    found = run("experiments")
    assert "bayesian" in found["result"].shares
    assert np.sqrt(np.mean((found["predicted"] - found["truth"]) ** 2)) < 0.4 * found["truth"].std()
    assert found["proposed"]["true"].median() > found["truth"].quantile(0.9)


def test_surrogate_model():
    found = run("surrogate_model")
    assert found["relative_error"] < 1e-3
    assert found["model"].sobol_indices_[0] == pytest.approx(0.829, abs=0.002)


def test_own_cost():
    rmse = run("own_cost")["rmse"]
    assert rmse["robust loss"] < 0.01 < 0.2 < rmse["truncated SVD"]
