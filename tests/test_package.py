"""What the package promises as a whole."""

import re
import subprocess
import sys
import tomllib
from collections import Counter
from importlib.metadata import version
from pathlib import Path

import pytest

import pymanopt_lott as lott

OPTIONAL = ("dask", "distributed", "matplotlib", "pandas", "sklearn", "xarray")

RELEASED = {
    lott: """BarzilaiBorwein Completion CompletionProblem CompletionWarning
        LeftOrthogonalTTQuotient Progress QuadraticLineSearcher Record Samples StopReason
        TangentVector TensorTrain baselines checks complete distributed estimators functions
        metrics synthetic EigenvalueProblem LinearSystemProblem operators LBFGS
        RegressionProblem RegressionWarning StochasticGradient
        ConvergenceWarning Solution Stage eigensolve minimize solve Operator quantized
        Evolution cross evolve""",
    lott.baselines: "EmbeddedTT GeneralLinearTTQuotient",
    lott.checks: "Verdict check_gradient check_hessian check_invariance check_retraction",
    lott.distributed: "DataLostError DistributedSamples",
    lott.estimators: "TensorTrainImputer TensorTrainRegressor",
    lott.functions: "apply_operator correlations entries expectation inner norm_squared to_dense",
    lott.operators: "add adjoint from_terms kronecker_sum multiply",
    lott.quantized: "coordinate stencil",
    lott.synthetic: """SampleSet coherent_target condition_number conditioned_target
        gaussian_target generic_target positive_target random_indices sample""",
}

WITHOUT_EXTRAS = f"""
import sys
sys.modules.update(dict.fromkeys({OPTIONAL}))  # Importing any of them now fails.
import numpy as np, pytest, pymanopt_lott as lott

result = lott.complete([[1, 2, 3], [2, 4, 6], [3, 6, np.nan]], rng=0)
assert abs(result.filled()[2, 2] - 9) < 1e-5
with pytest.raises(ImportError, match="'plot' extra"):
    result.plot()
with pytest.raises(ImportError, match="'distributed' extra"):
    lott.distributed.DistributedSamples.from_array(np.ones((2, 2)))
assert result.uncertainty()[2, 2] < 1e-3
with pytest.raises(ImportError, match="'estimators' extra"):
    lott.estimators.TensorTrainImputer
"""


@pytest.mark.parametrize("module", RELEASED, ids=lambda module: module.__name__)
def test_the_public_names_are_those_released(module):
    assert {name for name in module.__all__ if hasattr(module, name)} == {*RELEASED[module].split()}


def test_it_works_without_the_extras_and_names_the_one_that_is_missing():
    subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS], check=True)


def test_importing_it_imports_no_extra():
    code = f"import sys, pymanopt_lott; assert not sys.modules.keys() & {OPTIONAL}"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_only_the_tested_release_of_pymanopt_is_admitted():
    project = tomllib.loads((Path(lott.__file__).parents[1] / "pyproject.toml").read_text())
    assert f"pymanopt=={version('pymanopt')}" in project["project"]["dependencies"]


def test_no_two_classes_have_the_same_name():
    files = Path(lott.__file__).parent.rglob("*.py")
    code = "".join(file.read_text(encoding="utf-8") for file in files)
    names = Counter(re.findall(r"^class _?(\w+)", code, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
