"""Taylor tests: how fast the error of a model falls as the step shrinks."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from pymanopt_lott.checks._verdict import Verdict
from pymanopt_lott.kernels.types import Array

STEPS = np.logspace(-10, -0.5, 39)  # As shares of a step that changes the point by its own size.
ROUNDING = 1e-6  # A relative residual below this may be rounding.
_WINDOW = 5  # Steps to fit a slope to: one decade.
_SLACK = 0.3


def noise_level(function: Callable[[float], float]) -> float:
    """An ample bound on the rounding in ``function`` near 0, cancellation included."""
    values = np.array([function(1e-9 * step) for step in range(10)])
    return 100 * float(np.abs(np.diff(values, 3)).max() + np.spacing(np.abs(values).max()))


def judge_slope(
    subject: str,
    expected: int,
    errors: Array,
    noise: Array,
    residuals: Mapping[str, tuple[float, str]],
    hint: str,
) -> Verdict:
    """Judge the errors at `STEPS`, and some ``residuals``, each with what it means if large.

    The slope comes from the shortest steps whose errors stand clear of the noise, since
    that is where a wrong term of lower order shows.
    """
    clear = np.flatnonzero(errors > noise)[:_WINDOW]
    slope = math.nan
    if len(clear) >= 3:
        slope = float(np.polyfit(np.log(STEPS[clear]), np.log(errors[clear]), 1)[0])
    problems = [
        f"{meaning} (relative residual {value:.1e})"
        for value, meaning in residuals.values()
        if not value <= ROUNDING
    ]
    found = f"the error falls with slope {slope:.2f}, where {expected} is expected"
    if np.isnan(errors[: len(STEPS) // 2]).any() or not np.isfinite(noise).all():
        problems.append("its values near the point are not finite")
    elif slope < expected - _SLACK:
        problems.append(found)
    message = f"the {subject} is right: {'exact to rounding' if math.isnan(slope) else found}."
    if problems:
        message = f"the {subject} is wrong: {'; '.join(problems)}. {hint}"
    figures = {"slope": slope, "expected_slope": float(expected)}
    figures |= {name: value for name, (value, _) in residuals.items()}
    return Verdict(not problems, message, figures, STEPS.copy(), errors, noise)
