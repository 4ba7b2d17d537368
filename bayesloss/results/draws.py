"""A result's uncertainty, as draws of theta for one risk."""

from typing import Any

import numpy as np

from bayesloss.errors import InputError
from bayesloss.inference.normal_draws import normal_draws
from bayesloss.results.subject import Where


def severity_draws(result: Any, where: Where) -> tuple[np.ndarray | None, np.ndarray]:
    """A Fit's estimate, or else None; and the draws by row."""
    if len(where.rows.values) != 1:
        raise InputError("at must have one row: a frequency belongs to one class of risk.")
    thetas = result._thetas(where)[..., 0, :]
    if thetas.ndim > 1:
        return result._point, thetas.reshape(-1, thetas.shape[-1])
    slopes = where.rows.values.T * where.rows.owners
    covariance = slopes.T @ result._estimate.verdict.covariance @ slopes
    lowest = result.threshold or result._evidence.tally.smallest_deductible
    return thetas, normal_draws(result._model, thetas, covariance, lowest)
