"""The variance of the score, from each claim's own."""

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.observations import PANELS
from bayesloss.inference.model.design import Rows
from bayesloss.inference.objective.cell_terms import by_cell, terms_of
from bayesloss.inference.objective.problem import Problem


def variance_of_the_score(
    problem: Problem, rows: Rows, phi: np.ndarray, claims: Claims
) -> np.ndarray:
    """`rows` has one row for each of the claims'."""
    terms = terms_of(claims, np.arange(len(claims)), problem.model.axis, len(PANELS))
    weighted = by_cell(problem, rows.theta(phi), terms)[1 : 1 + len(problem.model.names)]
    scores = (rows.owners @ weighted) * rows.values.T
    return (scores / np.where(claims.weight > 0, claims.weight, 1.0)) @ scores.T
