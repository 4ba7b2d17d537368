"""A Fit's or a Posterior's uncertainty, as draws of theta."""

from typing import Any

import numpy as np

from bayesloss.errors import InputError
from bayesloss.inference.normal_draws import normal_draws


def severity_draws(result: Any) -> tuple[np.ndarray | None, np.ndarray]:
    """The estimate, which a Posterior does not have, and the draws by row."""
    # By attribute, since Fit and Posterior import the tables that use this.
    if hasattr(result, "_run"):
        return None, result._run.theta.reshape(-1, len(result._model.names))
    if not hasattr(result, "_estimate"):
        raise InputError(f"expected a Fit or a Posterior, not {type(result).__name__}.")
    result._require("estimates", result._is_ranked)
    theta, covariance = result._estimate.theta, result._estimate.verdict.covariance
    lowest = result.threshold or result._evidence.tally.smallest_deductible
    return theta, normal_draws(result._model, theta, covariance, lowest)
