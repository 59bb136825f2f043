"""Pickles of results, estimators and lazy arrays, beside the numbers that they gave when saved.

Run this file under a release, with that release's folder as its argument.
"""

import inspect
import lzma
import pickle
import sys
import warnings
from pathlib import Path
from unittest import mock

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

import pymanopt_lott as lott

T, Y, X = np.mgrid[:6, :12, :14] / 4
NOISE = np.cos(1e3 * (T + 3 * X + 7 * Y) ** 2)
HOLES = np.cos(1e3 * (5 * T + X + 2 * Y) ** 2) > 0.6
SMOOTH = np.where(HOLES, np.nan, gaussian_filter(9 * NOISE, 1.2))
LOW_RANK = np.where(HOLES, np.nan, np.cos(9 * T**2) * np.cos(7 * X**2) * (1 + Y) + 0.01 * NOISE)
TABLE = SMOOTH.reshape(-1, 14)[:, :6] * 10.0 ** np.arange(6)
INDICES = np.argwhere(HOLES)
POINTS = np.cos(np.arange(600.0) ** 2).reshape(200, 3)


def since_0_1():
    """A problem, a result and two lazy arrays on Dask, and every public function and class."""
    chunked = da.from_array(LOW_RANK, (3, 6, 14))
    known = np.argwhere(~HOLES)
    listed = lott.distributed.DistributedSamples(
        da.from_array(known, (400, 3)), da.from_array(LOW_RANK[~HOLES], 400), HOLES.shape
    )
    result = lott.complete(chunked, 1, rng=0)
    modules = lott, *filter(inspect.ismodule, (getattr(lott, name) for name in lott.__all__))
    names = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in modules
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }
    manifold = lott.LeftOrthogonalTTQuotient(HOLES.shape, 1, rng=0)
    return {
        "names": names,
        "result on Dask": result,
        "result of listed samples on Dask": lott.complete(listed, 1, rng=0),
        "result of labelled chunks": lott.complete(xr.DataArray(chunked), 1, rng=0),
        "problem on Dask": lott.CompletionProblem(manifold, listed),
        "lazy filled": result.filled(),
        "lazy at": result.tensor.at(da.from_array(INDICES, (100, 3))),
    }


def since_0_2():
    """A result for each way to fill, in each kind of container, and the imputer's two models."""
    cube = xr.DataArray(SMOOTH, {"t": [3, 1, 2, 6, 5, 4]}, ("t", "y", "x"), "heat")
    spiked = LOW_RANK.copy()
    spiked[0, 0, 0] = 500
    chunked = xr.DataArray(da.from_array(spiked, (3, 6, 14)), cube.coords, cube.dims)
    on_dask = lott.complete(chunked, where=np.arange(14) < 13, bounds=(-3.9, 999), rng=0)
    months = pd.date_range("2010", periods=len(TABLE), freq="MS").strftime("%Y %b")
    imputer = lott.estimators.TensorTrainImputer
    return {
        "result of a field": lott.complete(cube, where=np.arange(14) > 0, bounds=(-4, 4), rng=0),
        "result of a dataset": lott.complete(xr.Dataset({"a": cube, "b": 90 + cube**2}), rng=0),
        "result of a table": lott.complete(pd.DataFrame(TABLE), standardize=1, rng=0),
        "result of a series": lott.complete(cube.to_series(), refine=False, rng=0),
        "result with an outlier": lott.complete(spiked, rng=0),
        "result by month": lott.complete(pd.DataFrame(spiked.reshape(-1, 14), months), rng=0),
        "result cut short": lott.complete(SMOOTH, max_iterations=5, rng=0),
        "result with bounds on Dask": on_dask,
        "lazy bounded fill": on_dask.filled(),
        "lazy uncertainty": on_dask.uncertainty(),
        "lazy draw": on_dask.draw(rng=0),
        "imputer with a covariance": imputer(random_state=0).fit(TABLE),
        "imputer with factors": imputer((2, 3), 2, random_state=0).fit(TABLE),
        "regressor": lott.estimators.TensorTrainRegressor(random_state=0).fit(
            POINTS, np.exp(POINTS).prod(axis=1)
        ),
    }


def since_0_3():
    """Results and lazy arrays of chunked data, in one piece and in tiles, and newer containers."""
    import polars as pl

    truth = lott.TensorTrain.from_dense(1 + T * X * Y).round(2)
    manifold = lott.LeftOrthogonalTTQuotient(HOLES.shape, 3, rng=0)
    stiffnesses = [np.diag(np.arange(1.0, size + 1)) for size in HOLES.shape]
    progress = []
    lott.complete(LOW_RANK, 1, callback=progress.append, rng=0)
    mixed = pd.DataFrame(TABLE).rename(columns=str)
    mixed["side"] = pd.Categorical(np.where(mixed["0"] > 0, "east", "west"))
    mixed.loc[::7, "side"] = None
    mixed["wind"] = 1e3 * mixed["0"] % 360
    imputer = lott.estimators.TensorTrainImputer(kinds={"1": "real"}, random_state=0)
    made = {
        "result of a Polars frame": lott.complete(pl.from_numpy(TABLE), rng=0),
        "result of one series": lott.complete(SMOOTH.ravel(), rng=0),
        "result of a mixed table": lott.complete(mixed, kinds={"wind": "angle"}, rng=0),
        "result on logarithms": lott.complete(np.exp(3 * LOW_RANK), rng=0),
        "imputer of a frame": imputer.fit(mixed.iloc[:, :6]),
        "progress": progress[-1],
        "solution": lott.solve(lott.operators.kronecker_sum(stiffnesses), truth, rng=0),
        "point": manifold.point_from(truth),
    }
    chunked = {
        "a small train": lott.complete(da.from_array(LOW_RANK, (3, 6, 14)), rng=0),
        "a small smooth train": lott.complete(da.from_array(SMOOTH, 7), refine=False, rng=0),
        "a small field": lott.complete(da.from_array(SMOOTH, 7), models=["field"], rng=0),
    }
    with small_tiles():
        chunked |= {
            name: lott.complete(data, **options, rng=0) for name, data, options in archives()
        }
    for name, result in chunked.items():
        assert (" tiles" in repr(result)) == ("tiled" in name), name
        made[f"result of {name}"] = result
        made[f"lazy fill of {name}"] = result.filled(replace_outliers=True)
        made[f"lazy uncertainty of {name}"] = result.uncertainty()
        made[f"lazy draw of {name}"] = result.draw(rng=0)
    return made


def since_0_4():
    """The newer solvers, the Bayesian train, and tables with keys, rules and packing."""
    import polars as pl

    heat = lott.quantized.stencil(6, {-1: 1, 0: -2, 1: 1})
    ramp = lott.quantized.coordinate(6)
    long = xr.DataArray(SMOOTH, dims=("t", "y", "x"), name="heat").to_dataframe()
    parts = np.rint(50 + 40 * NOISE.reshape(-1, 14)[:, :3])
    ledger = np.column_stack([parts, parts.sum(axis=1), parts[:, 0].cumsum()])
    packing = {"scale_factor": 0.01, "add_offset": 3.0, "_FillValue": -9999}
    packed = xr.DataArray(np.nan_to_num(100 * SMOOTH, nan=-9999).astype("i2"), attrs=packing)
    data = {
        "a long table": long.reset_index(),
        "a long Polars table": pl.DataFrame(
            {k: x.to_numpy() for k, x in long.reset_index().items()}
        ),
        "a long series": long.heat.dropna(),
        "a table with rules": pd.DataFrame(ledger).mask(HOLES.reshape(-1, 14)[:, :5]),
        "packed values": packed,
        "packed chunks": packed.chunk(7),
    }
    made = {f"result of {name}": lott.complete(each, rng=0) for name, each in data.items()}
    return made | {
        "lazy fill of packed chunks": made["result of packed chunks"].filled(keep_dtype=True),
        "result of a Bayesian train": lott.complete(SMOOTH, models="bayesian", rng=0),
        "solution of cross": lott.cross(lambda i: 1 / (1 + i.sum(axis=1)), (9, 9, 9), rng=0),
        "evolution": lott.evolve(heat, ramp, [0, 1], rng=0),
        "operator": heat,
    }


def archives():
    """Between them, these use every model and every encoding that a tile can have."""
    rng = np.random.default_rng(0)

    def waves(*shape):
        return gaussian_filter(rng.normal(size=shape), 2.5, mode="wrap") * 10

    def with_holes(values, share=0.25):
        noisy = rng.normal(values, 0.02).astype(np.float32)
        return np.where(rng.random(values.shape) < share, np.nan, noisy)

    heat = with_holes(waves(60, 80))
    heat[20:42, 30:55] = np.nan
    heat[5, 5] = 90
    heat[7, 9] = -999
    labels = {"y": np.roll(np.arange(60), 7), "x": np.arange(80)}
    sea = xr.DataArray(da.from_array(heat, 32), labels, attrs={"_FillValue": -999})
    yield "a tiled map", sea, {"where": np.arange(80) > 2, "bounds": (-9, 99)}
    yield "a tiled map by windows", sea, {"models": ["windows"]}
    yield "a tiled map by kriging", sea, {"models": ["kriging"]}
    table = with_holes(waves(1200, 1) * [1, 20, -3, 7] + waves(1200, 4) / 9)
    for model in "rows", "autoregression":
        yield f"a tiled table by {model}", da.from_array(table, 500), {"models": [model]}
    skewed = da.from_array(np.exp(1.5 * with_holes(waves(60, 80))), 32)
    yield "a tiled map of amounts", skewed, {"bounds": (np.zeros((60, 1)), None)}
    yield "a tiled map of angles", 40 * np.log(skewed) % 360, {"kinds": "angle"}
    yield "a tiled complex map", np.exp(1j * np.log(skewed)), {"models": ["field"]}


def small_tiles():
    """Arrays of test size are cut as archives are. Each release has its own place for that."""
    name = next(name for name in list(sys.modules) if name.endswith("tiling.plan"))
    return mock.patch.multiple(sys.modules[name], ONE_TILE=3000, TILE=2500)


def as_array(value):
    if isinstance(value, pd.DataFrame):
        value = value.apply(
            lambda column: column.cat.codes if column.dtype == "category" else column
        )
    return np.asarray(value.to_dataarray() if isinstance(value, xr.Dataset) else value)


def answers(name, saved):
    """What a user would ask of a saved object."""
    kind = name.split()[0]
    if kind == "result":
        found = {"filled": saved.filled(), "tensor": saved.tensor.to_dense()}
        if hasattr(saved, "uncertainty"):
            found |= {"uncertainty": saved.uncertainty(), "outliers": saved.outliers}
        if " tiled " in name:
            found |= {"draw": saved.draw(rng=1), "predict": saved.predict([[1, 2], [30, 3]])}
        return {key: as_array(value) for key, value in found.items()}
    if kind in ("progress", "solution", "evolution"):
        return {"tensor": saved.tensor.to_dense()}
    if kind in ("point", "operator"):
        return {"tensor": saved.to_dense()}
    if kind == "problem":
        return {"cost": saved.cost([np.full((1, n, 1), n**-0.5) for n in HOLES.shape])}
    if kind == "imputer":
        names = getattr(saved, "feature_names_in_", None)
        table = TABLE if names is None else pd.DataFrame(TABLE, columns=names)
        return {"transform": saved.transform(table)}
    if kind == "regressor":
        return {"predict": saved.predict(POINTS / 2)}
    return {"values": as_array(saved)} if kind == "lazy" else {}


if __name__ == "__main__":
    warnings.simplefilter("ignore", lott.CompletionWarning)
    made = since_0_1() | (since_0_2() if hasattr(lott, "estimators") else {})
    made |= since_0_3() if hasattr(lott, "minimize") else {}
    made |= since_0_4() if hasattr(lott, "evolve") else {}
    saved = {}
    for name, each in made.items():
        try:
            saved[name] = pickle.dumps(each), answers(name, each)
        except AttributeError as error:  # No user can have a pickle that could not be made.
            print(f"{name} cannot be pickled: {error}")
    Path(sys.argv[1], "answers.pickle.xz").write_bytes(lzma.compress(pickle.dumps(saved)))
