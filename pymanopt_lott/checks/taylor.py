"""Taylor tests: how fast the error of a model falls as the step shrinks."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from pymanopt_lott.base.types import Array
from pymanopt_lott.checks.verdict import Verdict

STEPS = np.logspace(-10, -0.5, 39)  # A step of 1 would change the point by its own size.
ROUNDING = 1e-6  # A relative residual below this may be rounding.
_WINDOW = 3  # Steps to fit a slope to: half a decade.
_SLACK = 0.3


def noise_level(function: Callable[[float], float]) -> float:
    """An ample bound on the rounding in ``function`` near 0, cancellation included."""
    values = np.array([function(1e-9 * step) for step in range(10)])
    return 100 * float(np.abs(np.diff(values, 3)).max() + np.spacing(np.abs(values).max()))


def slowest_part(remainder: Callable[[float], float], noise: Array) -> Array:
    """The size at `STEPS` of the remainder's odd or even part, whichever falls more slowly.

    Splitting them keeps consecutive powers of the step from hiding or cancelling each other.
    """
    ahead, behind = (np.array([remainder(t) for t in steps.tolist()]) for steps in (STEPS, -STEPS))
    parts = np.abs(ahead - behind) / 2, np.abs(ahead + behind) / 2
    slowest: Array = min(parts, key=lambda part: np.nan_to_num(_slope(part, noise), nan=np.inf))
    return slowest


def judge_slope(
    subject: str,
    expected: int,
    errors: Array,
    noise: Array,
    residuals: Mapping[str, tuple[float, str]],
    hint: str,
) -> Verdict:
    """Judge the errors at `STEPS`, and some ``residuals``, each with what it means if large."""
    slope = _slope(errors, noise)
    problems = [
        f"{meaning} (relative residual {value:.1e})"
        for value, meaning in residuals.values()
        if not value <= ROUNDING
    ]
    found = f"the error falls with slope {slope:.2f}, where {expected} is expected"
    if np.isnan(errors[: len(STEPS) // 2]).any() or not np.isfinite(noise).all():
        problems = ["its values near the point are not finite"]
        hint = "Is the cost defined there?"
    elif slope < expected - _SLACK:
        problems.append(found)
    message = f"the {subject} is right: {'exact to rounding' if math.isnan(slope) else found}."
    if problems:
        message = f"the {subject} is wrong: {'; '.join(problems)}. {hint}"
    figures = {"slope": slope, "expected_slope": float(expected)}
    figures |= {name: value for name, (value, _) in residuals.items()}
    return Verdict(not problems, message, figures, STEPS.copy(), errors, noise)


def _slope(errors: Array, noise: Array) -> float:
    """The slope at the shortest steps clear of the noise, where a term of lower order shows."""
    clear = np.flatnonzero(errors > noise)[:_WINDOW]
    if len(clear) < _WINDOW:
        return math.nan
    return float(np.polyfit(np.log(STEPS[clear]), np.log(errors[clear]), 1)[0])
