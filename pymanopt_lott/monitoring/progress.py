"""What a run reports of itself."""

import enum
from typing import NamedTuple

from pymanopt_lott.tensor.ranks import Ranks
from pymanopt_lott.tensor.train import TensorTrain


class StopReason(enum.Enum):
    """Why a run stopped. Only the first two count as converged."""

    TOLERANCE = "the residual reached the tolerance"
    NOISE_FLOOR = "no closer fit predicted the held-out entries better"
    NOT_RECOVERED = "the samples do not bear out the fit's predictions"
    RANK_LIMIT = "the data needs a higher rank than was allowed"
    MAX_ITERATIONS = "max_iterations was reached"
    MAX_TIME = "max_time was reached"
    CALLBACK = "the callback asked to stop"
    INTERRUPTED = "the run was interrupted"
    OUT_OF_MEMORY = "the memory ran out"
    DATA_LOST = "the cluster that held the samples was lost"
    STALLED = "no step came closer to the tolerance"


class Record(NamedTuple):
    """One point of a run. Errors are relative, in the (weighted) Euclidean norm.

    Attributes:
        iteration: The number of steps taken, in all stages.
        time: The seconds since the call.
        training_error: The error on the samples being fitted.
        validation_error: The error on the held-out samples; NaN where it was not measured.
        rank: All ``d + 1`` ranks, spare directions included.
    """

    iteration: int
    time: float
    training_error: float
    validation_error: float
    rank: Ranks


class Progress(NamedTuple):
    """What a callback receives after each step.

    Attributes:
        iteration: The number of steps taken, in all stages.
        time: The seconds since the call.
        training_error: The relative error on the samples being fitted.
        validation_error: The lowest held-out error so far; NaN before the first.
        tensor: A copy of the current fit, in the data's units. It can go to ``initial=``.
    """

    iteration: int
    time: float
    training_error: float
    validation_error: float
    tensor: TensorTrain
