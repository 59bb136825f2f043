"""The warnings and the error that users catch by name."""

import inspect
import warnings
from typing import Any


class CompletionWarning(UserWarning):
    """The samples do not determine the tensor, or the fit did not recover it."""


class ConvergenceWarning(UserWarning):
    """A solver, such as `solve`, `evolve` or `cross`, did not meet its tolerance."""


class DataLostError(ConnectionError):
    """The Dask cluster that held the samples is gone.

    Attributes:
        best: If `complete` raised the error, its best fit so far, which you can pass as
            ``initial=`` to a new run. It is None if no fit had begun.
    """

    best: Any = None


class RegressionWarning(UserWarning):
    """A regression predicts hardly better than the mean, or its points are badly spread.

    In the second case, the points leave out much of the range of some input, or a figure that takes
    the inputs as independent is read although they are not.
    """


def warn(*messages: str | None, category: type[Warning] = CompletionWarning) -> None:
    """Give a warning for each message, at the user's line that called the package."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("pymanopt_lott."):
        frame = frame.f_back
        level = level + 1
    for message in filter(None, messages):
        warnings.warn(message, category, stacklevel=level)
