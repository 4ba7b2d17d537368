"""The tail that every draw of a posterior is given, far beyond the claims, for its estimates.

One draw without a mean would make every unlimited expected cost infinite, and a few draws would
decide the cost of any very high limit. With one tail index for all, costs still add up over layers.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesloss.boundary.settings import own_settings
from bayesloss.compute.devices import on_the_host
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.model import SEMIPARAMETRIC, Model
from bayesloss.inference.model.tabulated import KNOTS, Tabulated, theta_of
from bayesloss.measures.registry import CUMULATIVE_HAZARD, Measure

# The tail starts at this multiple of the largest claim.
FAR = 100.0
# Stands for the tail index of a law whose moments all exist.
STEEPEST = 1e9


def tail_indices(model: Model, thetas: np.ndarray) -> np.ndarray:
    if model.key == SEMIPARAMETRIC:  # the law's own property would have JAX compile three steps
        return np.where(np.isinf(thetas).any(axis=-1), np.inf, thetas[..., -1])
    with own_settings(), on_the_host():
        indices = np.asarray(model.build(model.values(np.moveaxis(thetas, -1, 0))).tail_index)
    return np.broadcast_to(indices, thetas.shape[:-1])


class FarTail(NamedTuple):
    """Beyond `start`, a survival function falls as x ** -index. The default changes no law."""

    start: float = np.inf
    index: float = 1.0  # type: ignore[assignment]

    @staticmethod
    def of(largest: float, members: Sequence[tuple[float, Model, np.ndarray]]) -> "FarTail":
        """With the median index over the draws of these weighted members."""
        if sum(len(thetas) for *_, thetas in members) == 1:
            return FarTail()
        indices = np.concatenate([tail_indices(*each[1:]) for each in members]).clip(max=STEEPEST)
        if not np.ptp(indices):  # as for a lognormal, whose draws all have every moment
            return FarTail()
        weights = np.concatenate([np.full(len(each), w / len(each)) for w, _, each in members])
        median = np.quantile(indices, 0.5 + 1e-9, weights=weights, method="inverted_cdf")
        return FarTail(FAR * largest, float(median))

    def below(self, attachment: Any, limit: Any) -> np.ndarray:
        """The limits of the layers' parts that lie below the start."""
        return np.clip(self.start - attachment, 0, limit)

    def beyond(self, measure: Measure, model: Model, thetas: np.ndarray, *terms: Any) -> np.ndarray:
        """By layer and draw, the price of the rest. `terms` are those of a layer's measure."""
        attachment, limit, floor, *options = terms
        hazards = np.zeros((len(thetas), KNOTS - 1))
        hazards[:, 0] = batches.values(CUMULATIVE_HAZARD, model, thetas, self.start, floor)[0]
        knots = self.start * np.linspace(0.5, 1, KNOTS)
        tails = theta_of(knots, np.fmin(hazards, np.inf), np.full(len(thetas), self.index))
        rest = np.maximum(attachment, self.start), limit - self.below(attachment, limit)
        layers = (part[:, None] for part in rest)
        return batches.values(measure, Tabulated.with_knots(), tails, *layers, 0.0, *options)[0]
