"""The warning and the error that users catch by name."""

from typing import Any


class CompletionWarning(UserWarning):
    """The samples do not determine the tensor, or the fit did not recover it."""


class DataLostError(ConnectionError):
    """The cluster that held the samples is gone.

    Attributes:
        best: From `complete`, the best fit so far, to pass as ``initial=`` to a new run.
            None if no fit had begun.
    """

    best: Any = None


class RegressionWarning(UserWarning):
    """A regression found no structure in its points."""
