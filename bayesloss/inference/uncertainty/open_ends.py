"""Opening the intervals of figures that vary along a fit's ridge, which the delta method misses."""

from typing import NamedTuple

import numpy as np

from bayesloss.boundary.caller import warn
from bayesloss.inference.uncertainty.intervals import IS_OPEN, Intervals

# Intervals that leave out this much on each side are tested against other points of the ridge.
TRIED_OUTSIDE = 0.025
# A relative change smaller than this is ignored.
_TOLERANCE = 1e-3


def excludes(found: Intervals, alternatives: np.ndarray) -> np.ndarray:
    """Which intervals exclude the figure at any of the ridge's points, on the first axis."""
    lower, upper = found["lower"], found["upper"]
    slack = _TOLERANCE * np.abs(np.where(np.isfinite(lower), lower, 0.0))
    return np.asarray(((alternatives < lower - slack) | (alternatives > upper + slack)).any(axis=0))


class OpenEnds(NamedTuple):
    """Which figures the claims do not determine, and how far their intervals must reach."""

    is_open: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @staticmethod
    def of(is_open: np.ndarray, own: Intervals, at_edge: np.ndarray) -> "OpenEnds | None":
        """`at_edge` has the figures where the claims bound the ridge on one side, or else NaN."""
        if not is_open.any():
            return None
        estimate = own["estimate"]
        with np.errstate(invalid="ignore", divide="ignore"):
            # The usual interval is rescaled to the figure at the edge.
            low, high = (at_edge * own[end] / estimate for end in ("lower", "upper"))
        least = np.where(np.minimum(estimate, own["lower"]) < 0, -np.inf, 0.0)
        lower = np.where((at_edge < estimate) & (low > 0), low, least)
        return OpenEnds(is_open, lower, np.where((at_edge > estimate) & (high > 0), high, np.inf))


def warn_of_open_ends(what: str) -> None:
    warn(
        f"the claims do not determine {what}: the fit lies on a ridge, as where a class has only "
        "censored claims. Such an interval is left open, and its estimate only says where the "
        "search stopped. Merge such a class with another, or use fewer parameters or a posterior."
    )


def opened(found: Intervals, ends: OpenEnds | None) -> Intervals:
    """Widen the open intervals, and mark them so that a table which shows any can warn."""
    if ends is None:
        return found
    lower, upper = found["lower"], found["upper"]
    is_open = np.broadcast_to(ends.is_open, lower.shape)
    lower = np.where(is_open, np.minimum(lower, ends.lower), lower)
    upper = np.where(is_open, np.maximum(upper, ends.upper), upper)
    return found | {IS_OPEN: is_open, "lower": lower, "upper": upper}
