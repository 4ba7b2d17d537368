"""One fit: by maximum likelihood, maximum product of spacings, or minimum distance."""

from bayesloss.data.observations import PANELS
from bayesloss.data.samples import Samples, one_row_per_claim
from bayesloss.inference.mle.maximum import Estimate, failed, maximise
from bayesloss.inference.mle.refits import refit
from bayesloss.inference.objective import status
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.starts import starts
from bayesloss.inference.objective.surface import Surface
from bayesloss.inference.objective.threshold import require_held
from bayesloss.likelihood import distances

METHODS = ("mle", "mps", *distances.METHODS)


def estimate(objective: Objective, method: str, exactly: bool = False) -> Estimate:
    """`method` is one of `METHODS`, and only "mle" takes a formula."""
    if method == "mle":
        return maximise([objective], exactly)[0]
    objective, purpose = objective.with_slot(None), f"method {method!r}"
    require_held(objective, purpose)
    claims = objective.observations.seen(purpose)
    rows = one_row_per_claim(claims, purpose)[None]
    found = refit(objective, method, Samples.of(claims, rows), rows, starts(objective))
    theta, covariance = found.theta[0], found.covariance[0]
    verdict = found.verdicts.get(0, status.Verdict("converged", "an interior optimum.", covariance))
    message = verdict.message.replace("likelihood is flat or still rising", "fit is no worse")
    if verdict.status == "failed":
        return failed(objective.model, message)
    verdict = verdict._replace(covariance=covariance, message=message)
    surface = Surface.of(objective, 0)
    if cause := surface.collapse(theta):
        verdict = status.failure(len(theta), cause, "degenerate")
    (check,) = surface.checks([(surface, theta)])
    return Estimate(theta, verdict, check.loglik, len(PANELS), check._replace(error=0.0))
