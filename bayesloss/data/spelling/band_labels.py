"""Size bands as their labels are meant: "1 to 1,000, 1,001 to 2,000" has no gaps."""

import numpy as np

# As shares of a band's width: the gap in "to 10, from 11", and the start of "from 1 to 100".
_NOMINAL_GAP, _NOMINAL_START = 0.125, 0.025
# A top band that ends at so many times its start, such as at 999,999,999, is meant to be open.
_NOMINAL_END = 99
GAPS_NOTE = "Each band is taken to start where the one below ends, or at 0 or the deductible."
OPEN_NOTE = "The top band ends at about 100 times its start or more, and is taken as open."


def as_meant(
    lower: np.ndarray, upper: np.ndarray, deductible: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """The starts and the ends, and a note on each kind of change."""
    is_top = (lower > lower.min()) & (upper > lower.max())
    is_open = is_top & (upper >= _NOMINAL_END * lower) & (upper < np.inf)
    upper = np.where(is_open, np.inf, upper)

    order = np.lexsort((lower, upper))
    below = upper[order].searchsorted(lower, "right")  # how many bands end below each
    end = np.append(0, upper[order])[below]
    width = np.minimum(upper - lower, np.append(np.inf, (upper - lower)[order])[below])
    start = np.maximum(end, deductible)
    room = np.where(below, _NOMINAL_GAP, _NOMINAL_START) * np.where(width < np.inf, width, 0)
    # Where another band covers a gap, or there is no other band, the labels are exact.
    is_alone = (np.sort(lower).searchsorted(lower) == below) & is_top.any()
    has_gap = is_alone & (start < lower) & (lower - start <= room)
    notes = (GAPS_NOTE,) * bool(has_gap.any()) + (OPEN_NOTE,) * bool(is_open.any())
    return np.where(has_gap, start, lower), upper, notes
