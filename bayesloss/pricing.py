"""Prices of layers, and payments under a cover."""

from bayesloss.boundary.shield import shield_exports
from bayesloss.measures.pricing import (
    exposure_curve,
    increased_limit_factor,
    layer_cost,
    layer_variance,
    loss_elimination_ratio,
    payment,
    proportional_hazard_price,
    wang_price,
)

__all__ = [
    "exposure_curve",
    "increased_limit_factor",
    "layer_cost",
    "layer_variance",
    "loss_elimination_ratio",
    "payment",
    "proportional_hazard_price",
    "wang_price",
]
shield_exports(globals())
