"""One fit by maximum product of spacings, or by minimum distance."""

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.observations import PANELS, Observations
from bayesloss.data.samples import Samples, one_row_per_claim
from bayesloss.errors import InputError
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.mle.refits import refit
from bayesloss.inference.objective import exact_check, status
from bayesloss.inference.objective.collapse import collapse
from bayesloss.inference.objective.problem import Problem, starts
from bayesloss.inference.objective.threshold import require_held


def require_ranks(method: str, claims: Claims, rows: np.ndarray) -> None:
    """These estimators compare the cdf with the claims' ranks, which must be known."""
    for is_bad, what in (
        (claims.censored[rows], "is censored"),
        (
            (claims.upper > claims.loss)[rows],
            "is a size band, or lies below the threshold of tail=",
        ),
        (claims.deductible[rows] != claims.deductible[rows[0]], "has another deductible"),
    ):
        if is_bad.any():
            raise InputError(
                f"method {method!r} needs exact losses under one deductible, but row "
                f"{rows[is_bad.argmax()] + 1} {what}. Use method 'mle'."
            )


def estimate(problem: Problem, observations: Observations, method: str) -> Estimate:
    purpose = f"method {method!r}"
    require_held(problem, purpose)
    claims = observations.seen(purpose)
    rows = one_row_per_claim(claims, purpose)
    require_ranks(method, claims, rows)
    found = refit(problem, method, Samples.of(claims, rows[None]), starts(problem))
    theta, covariance = found.theta[0], found.covariance[0]
    verdict = found.verdicts.get(0, status.Verdict("converged", "an interior optimum.", covariance))
    message = verdict.message.replace("likelihood is flat or still rising", "fit is no worse")
    verdict = verdict._replace(covariance=covariance, message=message)
    if verdict.status == "failed":
        return Estimate(np.full(len(theta), np.nan), verdict)
    if cause := collapse(problem, theta, observations.compressed(0)):
        verdict = status.failure(len(theta), cause, "degenerate")
    (check,) = exact_check.check([(problem, theta)], observations, len(PANELS))
    return Estimate(theta, verdict, check.loglik, len(PANELS), check)
