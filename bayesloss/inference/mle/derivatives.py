"""The score and Hessian of a fit, and the variance of the score for a sandwich error."""

import numpy as np

from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.design import Rows
from bayesloss.inference.objective.cell_terms import by_cell, terms_of
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.surface import Surface


def score_and_hessian(objective: Objective, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of the log-likelihood in phi."""
    coefficients = objective.coefficients
    surface = Surface.of(objective.with_slot(None), estimate.stage)
    _, gradient, hessian = surface.derivatives(coefficients.psi(estimate.theta))
    to_psi = coefficients.to_psi()
    return gradient @ to_psi, to_psi.T @ hessian @ to_psi


def variance_of_the_score(objective: Objective, phi: np.ndarray) -> np.ndarray:
    """The sum of the outer products of the claims' scores."""
    design, model = objective.design, objective.model
    claims = objective.observations.seen("a sandwich error")
    rows = design.rows() if design else Rows.plain(model.size)
    rows = rows.at(design.covariates.cell if design else np.zeros(len(claims), int))
    terms = terms_of(claims, np.arange(len(claims)), model.axis)
    weighted = by_cell(CarrierSlot.alone(model), rows.theta(phi), terms)[0][1 : 1 + model.size]
    scores = (rows.owners @ weighted) * rows.values.T
    return (scores / np.where(claims.weight > 0, claims.weight, 1.0)) @ scores.T
