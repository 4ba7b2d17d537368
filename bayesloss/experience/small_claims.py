"""Separate cost and frequency levels for small claims and for large ones.

Small claims are the most numerous, so the levels of all the claims are mostly theirs. But their
number moves with reporting habits, and their cost with other prices. A layer's price would then
depend on whether the listing happened to include them.
"""

import numpy as np

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.levels import Levels
from bayesloss.inference.model.tabulated import KNOTS, theta_of

# The levels blend from those of all claims to those of large ones over this range of log size.
_BLEND_WIDTH = 1.5


def with_small_claims(
    book: ClaimProcess, large: Levels, small: Levels, start: float
) -> ClaimProcess:
    """Move the claims below `start` to the levels `small`. `book` has all claims at `large`."""
    thetas, start = book.thetas[0], np.maximum(start * np.exp(large.size[:, -1:]), book.floor)
    knots, hazards = thetas[:, :KNOTS], thetas[:, KNOTS:-1]
    smallness = np.clip(np.log(start / knots) / _BLEND_WIDTH, 0, 1)
    # The bound keeps the knots in order.
    shift = np.clip((small.size - large.size)[:, -1:], -_BLEND_WIDTH / 2, _BLEND_WIDTH / 2)
    factor = np.exp(smallness[:, 1:] * (small.frequency - large.frequency)[:, -1:])

    survival = np.exp(-np.cumsum(np.c_[np.zeros(len(knots)), hazards], axis=1))
    added = -np.diff(survival) * (factor - 1)
    survival[:, :-1] += np.cumsum(added[:, ::-1], axis=1)[:, ::-1]
    hazards = np.where(factor == 1, hazards, -np.diff(np.log(np.maximum(survival, 1e-300))))
    thetas = theta_of(knots * np.exp(smallness * shift), np.maximum(hazards, 0), thetas[:, -1])
    changed = book._replace(thetas=thetas[None])
    # The number of large claims stays as it was.
    return changed.thinned(np.exp(changed.hazard(start) - book.hazard(start))[:, 0])
