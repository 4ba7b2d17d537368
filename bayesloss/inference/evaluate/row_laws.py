"""Hazards, quantiles and tail indices of the laws of any design's rows, by draw and row."""

from typing import Any

import numpy as np

from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.far_tail import tail_indices
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.design import Rows
from bayesloss.inference.model.hazard_design import HazardRows
from bayesloss.inference.model.hazard_laws import HazardLaws
from bayesloss.inference.model.model import Model
from bayesloss.measures.registry import CUMULATIVE_HAZARD, QUANTILE

AnyRows = Rows | HazardRows
# An array holds a theta for each law.
Laws = np.ndarray | HazardLaws


def hazards(
    model: Model, laws: Laws, loss: Any, above: Any, slot: CarrierSlot | None = None
) -> np.ndarray:
    """Minus the log of the chance that a loss exceeds `loss`, given that it exceeds `above`."""
    if isinstance(laws, HazardLaws):
        return laws.hazards(loss, above)
    return batches.values(CUMULATIVE_HAZARD, model, laws, loss, above, slot=slot)[0]


def quantiles(model: Model, laws: Laws, level: Any, above: Any) -> np.ndarray:
    if isinstance(laws, HazardLaws):
        return laws.quantiles(level, above)
    return batches.values(QUANTILE, model, laws, level, above)[0]


def tail_indices_of_rows(model: Model, rows: AnyRows, phis: np.ndarray) -> np.ndarray:
    """The tail indices by draw and row. A semiparametric regression's rows share one column."""
    thetas = phis[:, None, : model.size] if isinstance(rows, HazardRows) else rows.theta(phis)
    return tail_indices(model, thetas)
