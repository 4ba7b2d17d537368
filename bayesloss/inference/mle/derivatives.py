"""The score and Hessian of a fit, and the variance of the score."""

import numpy as np

from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.model.design import Rows
from bayesloss.inference.objective.cell_terms import by_cell, terms_of
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.surface import Surface

# A density has a corner if it turns within this share of the claims' spread.
_CORNER_WIDTH = 0.01
# Its curvature is then taken to mislead if it implies this many times the scores' information.
_OVERSTATED = 3.0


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
    weighted = by_cell(objective.carried, rows.theta(phi), terms)[0][1 : 1 + model.size]
    scores = (rows.owners @ weighted) * rows.values.T
    return (scores / np.where(claims.weight > 0, claims.weight, 1.0)) @ scores.T


def covariance_of(objective: Objective, estimate: Estimate) -> np.ndarray:
    """The inverse of the curvature, or at a corner of the density that of the scores' variance.

    As a shape grows without bound, the maximum puts a few claims on the corner. Its curvature there
    says nothing of the sampling error, which it can understate a hundredfold.
    """
    model, covariance = objective.model, estimate.verdict.covariance
    psi = objective.coefficients.psi(estimate.theta)
    log_width = np.inf if model.shape is None else -model.shape_power * psi[model.shape]
    if not log_width < np.log(_CORNER_WIDTH * objective.outline.spread):
        return covariance
    errors = np.sqrt(np.diag(covariance)) + 1e-150
    sizes, directions = np.linalg.eigh(covariance / errors / errors[:, None])
    root = errors[:, None] * directions[:, sizes > 1e-12] * np.sqrt(sizes[sizes > 1e-12])
    information = root.T @ variance_of_the_score(objective, estimate.theta) @ root
    is_overstated = np.linalg.eigvalsh(information).min(initial=1) * _OVERSTATED < 1
    return root @ np.linalg.solve(information, root.T) if is_overstated else covariance
