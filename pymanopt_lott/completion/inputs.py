"""Data as users hold it: reading it as samples, and giving it back filled."""

from collections.abc import Callable
from typing import Any

from pymanopt_lott.completion.samples import Samples
from pymanopt_lott.completion.source import SampleSource
from pymanopt_lott.tensor.train import TensorTrain

Fill = Callable[[TensorTrain], Any]


def read_data(data: Any, observed: Any) -> tuple[SampleSource, Fill]:
    """The samples in ``data``, and a function that fills its holes from a fit."""
    samples = (
        data if isinstance(data, SampleSource) else Samples.from_array(data, observed=observed)
    )
    return samples, samples._fill
