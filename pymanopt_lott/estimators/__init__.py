"""Estimators for scikit-learn, which is imported only when one of them is used."""

import importlib
from typing import TYPE_CHECKING, Any

from pymanopt_lott.base.optional import require

if TYPE_CHECKING:
    from pymanopt_lott.estimators.imputer import TensorTrainImputer
    from pymanopt_lott.estimators.regressor import TensorTrainRegressor

_MODULES = {"TensorTrainImputer": "imputer", "TensorTrainRegressor": "regressor"}

__all__ = ["TensorTrainImputer", "TensorTrainRegressor"]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("sklearn", "estimators")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
