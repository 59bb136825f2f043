"""Extrapolating gains that shrink."""

_SLOWEST = 0.9  # A series whose terms shrink more slowly, or grow, is taken to have this ratio.


def rest_of_series(term: float, ratio: float) -> float:
    """The sum of all that follows a term of a geometric series, as in Aitken's extrapolation."""
    ratio = min(ratio, _SLOWEST)
    return term * ratio / (1 - ratio)
