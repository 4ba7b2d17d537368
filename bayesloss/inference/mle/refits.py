"""One objective solved again on many samples, in compiled batches, by any of the estimators."""

from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from bayesloss.compute.devices import in_parallel
from bayesloss.data.samples import Samples
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError
from bayesloss.inference.mle import cell_batches, tally_batches
from bayesloss.inference.objective.cell_terms import terms_of
from bayesloss.inference.objective.collapse import in_cells, in_tally
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.starts import point_of, starts
from bayesloss.inference.objective.status import Verdict, judge, plainly_converged
from bayesloss.inference.objective.surface import first_of_the_best
from bayesloss.inference.objective.threshold import trials


class Refits(NamedTuple):
    theta: np.ndarray
    covariance: np.ndarray
    status: np.ndarray
    # Only the refits that did not plainly converge have a verdict, keyed by their number.
    verdicts: dict[int, Verdict]

    @property
    def usable(self) -> np.ndarray:
        return (self.status == "converged") | (self.status == "boundary")


class Refitter(NamedTuple):
    """An estimator that refits samples, starting from `phi`."""

    objective: Objective
    method: str
    phi: np.ndarray
    # A search from far out on a ridge may not come back, so it can also try the usual start.
    also_from_centre: bool = False

    def __call__(self, samples: Samples, rows: np.ndarray) -> Refits:
        """`rows` are those of the original claims whose terms and covariates the samples have."""
        objective, seen = self.objective.with_slot(None), self.objective.observations
        if (method := self.method) != "mle":
            if objective.design or seen.threshold:
                raise InputError(f"method {method!r} takes no formula or tail=. Use method 'mle'.")
            if np.isinf(samples.upper).any() and np.isfinite(seen.in_memory("a refit").limit).any():
                raise InputError(f"method {method!r} cannot fit claims with a limit. Use 'mle'.")
        points = [point_of(objective, self.phi), starts(objective)[0]][: 1 + self.also_from_centre]
        return refit(objective, method, samples.counted_below(seen.threshold), rows, points)


def refit(
    objective: Objective, method: str, samples: Samples, rows: np.ndarray, points: list[np.ndarray]
) -> Refits:
    """Refit each sample. They all use the objective's coordinates, so they must be alike."""
    if method != "mle":
        _require_ranks(method, samples, rows)
    design, tried, count = objective.design, trials(objective, points), len(rows)
    is_suspect, gradient_variance = False, None
    if design:
        cells = enumerate(design.covariates.cell[rows])
        terms = [terms_of(samples.claims(n), cell, design.model.axis) for n, cell in cells]
        runs, is_suspect = cell_batches.searches(objective, tried, terms)
    else:
        runs, gradient_variance = tally_batches.searches(objective, tried, samples, method)
    best = np.arange(count), first_of_the_best(runs.expansion.value)
    found = jax.tree.map(itemgetter(best), runs)

    def verdict(n: int) -> Verdict:
        claims: Any = terms[n][0] if design else Tally.of(samples.claims(n))
        collapse = partial(in_cells if design else in_tally, objective, claims)
        return judge(objective, jax.tree.map(itemgetter(n), found), collapse)

    is_plain, covariance = plainly_converged(objective, found)
    statuses = np.full(count, "converged", "U10")
    doubtful = np.flatnonzero(~is_plain | is_suspect).tolist()
    verdicts = dict(zip(doubtful, in_parallel(verdict, doubtful), strict=True))
    for n, own in verdicts.items():
        covariance[n], statuses[n] = own.covariance, own.status
    if gradient_variance is not None:
        with np.errstate(all="ignore"):
            covariance = covariance @ gradient_variance[best] @ covariance
    phi = objective.coefficients.phi(found.expansion.report)
    return Refits(phi, covariance, statuses, verdicts)


def _require_ranks(method: str, samples: Samples, rows: np.ndarray) -> None:
    """These estimators compare the cdf with the claims' ranks, which must be known."""
    loss, upper, deductible, seen_below = samples
    window = "one deductible" + " and one seen_below" * bool(np.isfinite(seen_below).any())
    for is_bad, what in (
        (np.isinf(upper), "is censored"),
        (upper > loss, "is a size band, or lies below the threshold of tail="),
        (deductible != deductible[:, :1], "has another deductible"),
        (seen_below != seen_below[:, :1], "has another seen_below"),
        (loss >= seen_below, "lies at its seen_below, where the cdf is 1"),
    ):
        if is_bad.any():
            raise InputError(
                f"method {method!r} needs exact losses under {window}, but row "
                f"{rows.flat[is_bad.argmax()] + 1} {what}. Use method 'mle'."
            )
