"""Tensor trains for Pymanopt, and tensor completion in one call.

The names in ``__all__`` are the public interface. The subpackages are private.
"""

from pymanopt_lott import baselines, checks, distributed, functions, synthetic
from pymanopt_lott.completion.complete import complete
from pymanopt_lott.completion.line_search import QuadraticLineSearcher
from pymanopt_lott.completion.problem import CompletionProblem
from pymanopt_lott.completion.result import (
    Completion,
    CompletionWarning,
    Progress,
    Record,
    StopReason,
)
from pymanopt_lott.completion.samples import Samples
from pymanopt_lott.geometry.manifold import LeftOrthogonalTTQuotient
from pymanopt_lott.geometry.metric import metrics
from pymanopt_lott.geometry.tangent_vector import TangentVector
from pymanopt_lott.optimizers.barzilai_borwein import BarzilaiBorwein
from pymanopt_lott.tensor.train import TensorTrain

__version__ = "0.1.0"

__all__ = [
    "BarzilaiBorwein",
    "Completion",
    "CompletionProblem",
    "CompletionWarning",
    "LeftOrthogonalTTQuotient",
    "Progress",
    "QuadraticLineSearcher",
    "Record",
    "Samples",
    "StopReason",
    "TangentVector",
    "TensorTrain",
    "baselines",
    "checks",
    "complete",
    "distributed",
    "functions",
    "metrics",
    "synthetic",
]
