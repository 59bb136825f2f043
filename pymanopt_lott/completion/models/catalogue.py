"""The list of methods."""

from collections.abc import Iterable, Sequence

from pymanopt_lott.completion.models.autoregression.method import AutoregressionMethod
from pymanopt_lott.completion.models.bayesian.method import BayesianMethod
from pymanopt_lott.completion.models.field.method import FieldMethod
from pymanopt_lott.completion.models.kriging.method import KrigingMethod
from pymanopt_lott.completion.models.method import Method, Study
from pymanopt_lott.completion.models.rows import RowMethod
from pymanopt_lott.completion.models.trains import FoldedTrainMethod, ScaledTrainMethod, TrainMethod
from pymanopt_lott.completion.models.windows import WindowMethod
from pymanopt_lott.data.summary import Summary

# Each method may start from the estimate of the one before it.
METHODS: list[Method] = [
    TrainMethod(),
    FoldedTrainMethod(),
    RowMethod(),
    KrigingMethod(),
    FieldMethod(),
    WindowMethod(),
    AutoregressionMethod(),
    ScaledTrainMethod(),
    BayesianMethod(),
]


def can_run(method: Method, summary: Summary, no_grid: str | None) -> bool:
    """Whether a method can run on these samples, given any reason why they have no grid."""
    return not (method.needs_grid and no_grid) and method.applies(summary)


def chosen(methods: Iterable[Method], study: Study, names: Sequence[str] | None) -> list[Method]:
    """The methods of these ``names``, or with none those that suit the data."""
    return [
        each for each in methods if (each.suits(study) if names is None else each.name in names)
    ]
