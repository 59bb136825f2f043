"""The picture of a check."""

from typing import Any

import numpy as np

from pymanopt_lott.checks import Verdict
from pymanopt_lott.edges.optional import require


def plot_verdict(verdict: Verdict) -> Any:
    """The errors, the noise, and for a Taylor test the slope that the errors should have."""
    figure, axes = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    steps, errors = verdict.steps, verdict.errors
    expected = verdict.figures.get("expected_slope")
    axes.plot(steps, errors, "o", markersize=4, label="error")
    axes.plot(steps, verdict.noise, "_:", color="grey", label="rounding lies below")
    axes.set_yscale("log", nonpositive="mask")
    if expected is None:
        axes.set(xlabel="rotated bond", ylabel="change of the cost")
        axes.xaxis.get_major_locator().set_params(integer=True)
    else:
        axes.set(xscale="log", xlabel="relative step", ylabel="error of the model")
        axes.set_ylim(axes.get_ylim())
        for anchor in np.flatnonzero(errors > verdict.noise)[:1]:
            line = errors[anchor] * (steps / steps[anchor]) ** expected
            axes.plot(steps, line, "--", label=f"slope {expected:.0f}")
    axes.set_title("Passed" if verdict else "Failed")
    axes.legend()
    return figure
