"""Importing what only an extra installs."""

import importlib
import sys
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import ``module``, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with the '{extra}' extra: "
            f'run pip install "pymanopt-lott[{extra}]".'
        ) from error


def is_instance(value: Any, *names: str) -> bool:
    """``isinstance`` by dotted class names. It imports nothing: an instance implies the import."""
    places = (name.rpartition(".") for name in names)
    return any(isinstance(value, getattr(sys.modules.get(m), c, ())) for m, _, c in places)
