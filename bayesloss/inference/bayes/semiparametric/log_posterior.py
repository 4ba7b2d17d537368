"""The log posterior of the semiparametric law. It is the same with and without a formula.

The hazard is constant within each cell, and its log is linear in some normal variables. Without a
formula all claims share the hazards, and one `Terms` holds their sums. With a formula each claim
has hazards and `Terms` of its own. The functions take the arrays of JAX or of NumPy.
"""

from typing import Any, NamedTuple

# Hazards are clipped here, where they already leave no survivor or end no claim.
_MOST_LOG_HAZARD, _LEAST_HAZARD = 200.0, 1e-100


class Terms(NamedTuple):
    """The sufficient statistics of some claims. Cells run along the last axis."""

    # This is the weight of the claims that end at a known amount in each cell.
    ended: Any
    # This is the total share of each cell that the claims are seen to survive.
    exposure: Any
    # This is the weight of the claims known only to end somewhere in each cell, or at its atom.
    binned: Any
    # Each range covers these shares of the cells, and claims of this weight end in it.
    # Under right truncation, a claim's window is a range of negative weight.
    ranges: Any
    weights: Any


def _log_chance(hazard: Any, xp: Any) -> Any:
    return xp.log(-xp.expm1(-xp.where(hazard < _LEAST_HAZARD, _LEAST_HAZARD, hazard)))


def log_likelihood(log_hazards: Any, terms: Terms) -> Any:
    """Up to a constant. Any leading axes of the two arguments broadcast."""
    xp = log_hazards.__array_namespace__()
    hazards = xp.exp(xp.where(log_hazards > _MOST_LOG_HAZARD, _MOST_LOG_HAZARD, log_hazards))
    by_cell = terms.ended * log_hazards - terms.exposure * hazards
    if terms.binned is not None:
        by_cell += terms.binned * _log_chance(hazards, xp)
    in_ranges = xp.einsum("...rc,...c->...r", terms.ranges, hazards, optimize=True)
    return by_cell.sum(axis=-1) + (terms.weights * _log_chance(in_ranges, xp)).sum(axis=-1)


def log_posterior(log_hazards: Any, terms: Terms, deviates: Any) -> Any:
    """The log posterior of each draw, given the kind of tail and any prior scales.

    `deviates` are the variables behind the hazards, scaled so that their prior is standard normal.
    """
    return log_likelihood(log_hazards, terms) - (deviates**2).sum(axis=-1) / 2
