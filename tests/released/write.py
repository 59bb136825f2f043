"""What a release promises. Run this file under that release, with a new folder as its argument."""

import enum
import inspect
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

import pymanopt_lott as lott

TRUTH = np.einsum("i,j,k", [1.0, 2, 3], [1.0, -1, 2, 4], [2.0, 1, 3])
KNOWN = np.arange(TRUTH.size).reshape(TRUTH.shape) % 7 != 3
HOLED = np.where(KNOWN, TRUTH, np.nan)
X, Y = np.mgrid[:20, :24] / 6
SURFACE = np.sin(X * Y) + 0.05 * np.cos(1e3 * (X + 7 * Y) ** 2)
SURFACE[5:8, 10:14], SURFACE[15, 3] = np.nan, 90
TABLE = SURFACE[:, 8:13]
POINTS = np.cos(np.arange(600.0) ** 2).reshape(200, 3)
BASES = "legendre", "empirical", "fourier"
MODULES = lott, *filter(inspect.ismodule, (getattr(lott, name) for name in lott.__all__))


def function(points):
    return points[:, 0] * points[:, 1] ** 2 + np.sin(np.pi * points[:, 2])


def containers():
    labelled = xr.DataArray(HOLED, {"t": [10, 20, 30]}, ("t", "y", "x"), "heat", {"units": "K"})
    return {
        "array": HOLED,
        "masked": np.ma.masked_invalid(HOLED),
        "samples": lott.Samples.from_array(HOLED),
        "sparse": csr_array(np.nan_to_num(HOLED.reshape(3, 12))),
        "data_array": labelled,
        "series": labelled.to_series().dropna(),
        "frame": pd.DataFrame(HOLED.reshape(3, 12), index=[5, 6, 7]),
    }


def objects():
    manifold = lott.LeftOrthogonalTTQuotient(TRUTH.shape, 2, metric=(1, 0), rng=0)
    point, weights = manifold.random_point(), np.arange(1.0, KNOWN.sum() + 1)
    samples = lott.Samples(np.nonzero(KNOWN), TRUTH[KNOWN], TRUTH.shape, weights=weights)
    problem = lott.CompletionProblem(manifold, samples, hessian="gauss_newton")
    spins = lott.LeftOrthogonalTTQuotient((2, 2, 2), 2, dtype=complex, transport="tangent", rng=0)
    operator = lott.operators.kronecker_sum([np.array([[2, 1j], [-1j, 3]])] * 3)
    features = [np.vander(column, size) for column, size in zip(POINTS.T, TRUTH.shape, strict=True)]
    return {
        "complex_train": lott.TensorTrain.from_dense(1j * TRUTH),
        "spins": spins,
        "eigenvalue": lott.EigenvalueProblem(spins, operator),
        "linear_system": lott.LinearSystemProblem(spins, operator, spins.random_point()),
        "solution": lott.eigensolve(operator, rng=0)[0],
        "imputer": lott.estimators.TensorTrainImputer(random_state=0).fit(TABLE),
        "regressor": lott.estimators.TensorTrainRegressor(
            BASES, ranges=(-1, 1), random_state=0
        ).fit(POINTS, function(POINTS)),
        "regression": lott.RegressionProblem(manifold, features, function(POINTS)),
        "lbfgs": lott.LBFGS(memory=3, max_iterations=5, verbosity=0),
        "stochastic": lott.StochasticGradient(batch_size=50, max_iterations=5, rng=0, verbosity=0),
        "refined": lott.complete(SURFACE, where=np.arange(24) > 0, bounds=(-9, 99), rng=0),
        "train": lott.TensorTrain.from_dense(TRUTH),
        "point": point,
        "vector": lott.TangentVector(point),
        "manifold": manifold,
        "samples": samples,
        "problem": problem,
        "line_searcher": lott.QuadraticLineSearcher(problem),
        "optimizer": lott.BarzilaiBorwein(max_iterations=3, verbosity=0),
        "embedded": lott.baselines.EmbeddedTT(TRUTH.shape, 2, rng=0),
        "general_linear": lott.baselines.GeneralLinearTTQuotient(TRUTH.shape, 2, rng=0),
        "verdict": lott.checks.check_gradient(problem, rng=0),
        "error": lott.distributed.DataLostError("gone"),
        **{f"result_{name}": lott.complete(data, 1, rng=0) for name, data in containers().items()},
    }


def interface():
    """Each public name, with its parameters if it is called and documented so."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value)
            for owner in value.__mro__ if inspect.isclass(value) else ():
                if owner.__module__.startswith("pymanopt_lott"):
                    for key in {*vars(owner), *vars(owner).get("__annotations__", ())}:
                        if not key.startswith("_"):
                            found[f"{path}.{key}"] = parameters(getattr(value, key, None))
    return found


def parameters(value):
    made_for_users = (BaseException, enum.Enum, lott.Completion)
    if not callable(value) or (inspect.isclass(value) and issubclass(value, made_for_users)):
        return []
    listed = inspect.signature(value).parameters.values()
    texts = (
        "*" * (each.kind is each.KEYWORD_ONLY) + str(each.replace(annotation=each.empty))
        for each in listed
    )
    return [re.sub(" at 0x[0-9a-f]+", "", text) for text in texts]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    lines = (" | ".join([name, *listed]) + "\n" for name, listed in sorted(interface().items()))
    (folder / "interface.txt").write_text("".join(lines))
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
    lott.TensorTrain.from_dense(TRUTH).save(folder / "train.npz")
    lott.TensorTrain.from_dense(1j * TRUTH).save(folder / "complex.npz")
