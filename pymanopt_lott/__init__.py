"""Tensor trains for Pymanopt: a manifold, problems on it, and tensor completion in one call.

The public interface is the names in ``__all__``, here and in the modules that it lists.
"""

from pymanopt_lott import (
    baselines,
    checks,
    compat,
    distributed,
    estimators,
    functions,
    operators,
    quantized,
    synthetic,
)
from pymanopt_lott.base.ending import StopReason
from pymanopt_lott.base.errors import CompletionWarning, ConvergenceWarning, RegressionWarning
from pymanopt_lott.completion.complete import complete
from pymanopt_lott.completion.result import Completion
from pymanopt_lott.data.samples import Samples
from pymanopt_lott.fitting.progress import Progress, Record
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient
from pymanopt_lott.geometry.metric import metrics
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.operators.operator import Operator
from pymanopt_lott.optimizers.barzilai_borwein import BarzilaiBorwein
from pymanopt_lott.optimizers.lbfgs import LBFGS
from pymanopt_lott.optimizers.stochastic_gradient import StochasticGradient
from pymanopt_lott.problems.completion import CompletionProblem
from pymanopt_lott.problems.eigenvalue import EigenvalueProblem
from pymanopt_lott.problems.line_search import QuadraticLineSearcher
from pymanopt_lott.problems.linear_system import LinearSystemProblem
from pymanopt_lott.problems.regression import RegressionProblem
from pymanopt_lott.solvers.cross import cross
from pymanopt_lott.solvers.eigensolve import eigensolve
from pymanopt_lott.solvers.evolution import Evolution
from pymanopt_lott.solvers.evolve import evolve
from pymanopt_lott.solvers.minimize import minimize
from pymanopt_lott.solvers.solution import Solution, Stage
from pymanopt_lott.solvers.solve import solve
from pymanopt_lott.tensor.train import TensorTrain

compat.install()

__version__ = "0.4.0"

__all__ = [
    "LBFGS",
    "BarzilaiBorwein",
    "Completion",
    "CompletionProblem",
    "CompletionWarning",
    "ConvergenceWarning",
    "EigenvalueProblem",
    "Evolution",
    "LeftOrthogonalTTQuotient",
    "LinearSystemProblem",
    "Operator",
    "Progress",
    "QuadraticLineSearcher",
    "Record",
    "RegressionProblem",
    "RegressionWarning",
    "Samples",
    "Solution",
    "Stage",
    "StochasticGradient",
    "StopReason",
    "TangentVector",
    "TensorTrain",
    "baselines",
    "checks",
    "complete",
    "cross",
    "distributed",
    "eigensolve",
    "estimators",
    "evolve",
    "functions",
    "metrics",
    "minimize",
    "operators",
    "quantized",
    "solve",
    "synthetic",
]
