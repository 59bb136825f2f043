"""What a fit reports of itself."""

from typing import NamedTuple

from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.train import TensorTrain


class Record(NamedTuple):
    """One iterate in the ``history`` of a `Completion`.

    Errors are relative: the Euclidean norm of the residuals divided by that of the values, with
    any weights of the samples applied to both.

    Attributes:
        iteration: The number of optimizer steps taken since the start of the run.
        time: The seconds since the start of the run.
        training_error: The error on the known entries that are being fitted.
        validation_error: The error on the held-out entries, or NaN if it was not measured at this
            step.
        rank: All ``d + 1`` ranks of the train, where ``d`` is the number of modes. During the
            search they may exceed the final ones, since it also tries extra directions.
    """

    iteration: int
    time: float
    training_error: float
    validation_error: float
    rank: Ranks


class Progress(NamedTuple):
    """What the ``callback`` of `complete` receives after each step.

    Attributes:
        iteration: The number of optimizer steps taken since the start of the run.
        time: The seconds since the start of the run.
        training_error: The relative error on the known entries that are being fitted.
        validation_error: The lowest relative error on held-out entries so far, or NaN before the
            first is measured. It starts anew when the search does, as after finding outliers.
        tensor: A copy of the current tensor train, in the data's units. Pass it as ``initial=``
            to resume from here. If the data has angles or categories, it is the train of their
            numerical encoding, whose shape may differ from the data's, and cannot be resumed from.
    """

    iteration: int
    time: float
    training_error: float
    validation_error: float
    tensor: TensorTrain
