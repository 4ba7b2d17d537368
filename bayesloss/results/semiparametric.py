"""The posterior that assumes no family."""

from collections.abc import Mapping
from typing import Any

from bayesloss.boundary.caller import warn
from bayesloss.compute.devices import one_blas_thread
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.inference.bayes.semiparametric.posterior import sample_law
from bayesloss.inference.bayes.semiparametric.prior import IndexPrior
from bayesloss.inference.bayes.semiparametric.regression import sample_regression
from bayesloss.inference.bayes.stated_priors import in_words, tail_index_prior
from bayesloss.inference.model.hazard_design import HazardDesign
from bayesloss.inference.uncertainty.posterior import SemiparametricDraws
from bayesloss.options import checked_seed, whole_number
from bayesloss.results.posterior import Posterior, checked_posterior

_DRAWS = 4000
# Each takes 2.5 kB.
_MOST_DRAWS = 400_000


def drawn_laws(
    observations: Observations, formula: Any, seed: int, draws: int, priors: Any = None
) -> SemiparametricDraws:
    stated = tail_index_prior(priors)
    terms, regression = (draws, seed, None if stated is None else IndexPrior(stated)), None
    with one_blas_thread():
        if formula is None:
            sampled = sample_law(observations.whole, *terms)
        else:
            design = HazardDesign(formula, observations)
            claims = observations.in_memory("a formula")
            sampled, regression = sample_regression(design, claims, *terms)
    return SemiparametricDraws(observations, sampled, seed, in_words(priors), regression)


def as_answer(observations: Observations, seed: int, formula: Any = None) -> SemiparametricDraws:
    """For the main job, which takes values in (0, 1) for rates."""
    if observations.whole.in_unit_interval:
        raise InputError("the semiparametric law does not keep to (0, 1), where every value lies.")
    return drawn_laws(observations, formula, seed, _DRAWS)


def semiparametric(
    claims: Any,
    draws: int = _DRAWS,
    seed: int = 0,
    *,
    formula: str | None = None,
    priors: Mapping[str, Any] | None = None,
) -> Posterior:
    """The posterior of the loss distribution, without assuming a family.

    The body follows the claims, and heavy ties stay atoms. In the tail the local tail index moves
    smoothly with the amount, and grows less sure beyond the largest claim. This is the default
    answer of `analyse` and of the command.

    Parameters
    ----------
    claims
        The losses: `Claims`, a stream from `read_claims`, or an array, Series or table of amounts.
        At least 20 must be uncensored, at six or more amounts or size bands.
    draws
        How many laws to draw, over all chains.
    seed
        The same seed gives the same draws.
    formula
        The covariates, as in "log(insured) + region". A number gets a smooth effect, and the
        classes of a factor are pooled, so that a class with few claims or none is priced near the
        rest. Each may change the law's shape as well as its scale, as far as the claims show it.
        A term ``offset(log(value))`` makes the losses proportional to that value.
    priors
        ``{"tail_index": belief}`` states the tail index far beyond the claims. The belief is a
        `Between`, a NumPyro distribution or a number.

    Returns
    -------
    Posterior
        The draws, with methods such as `risk` and `layer`. They are for a loss above the smallest
        deductible, and their `distribution` is a batch of `Semiparametric` laws.

    Warns
    -----
    BayeslossWarning
        If the draws are not to be trusted, or all values lie in (0, 1), which this law can exceed.

    Examples
    --------
    >>> post = bl.semiparametric(bl.datasets.load("danish_fire"))
    >>> var = post.risk([0.99]).iloc[0]
    >>> bool(var["lower"] < var["empirical"] < var["upper"])
    True

    With a formula, each risk has a law of its own:

    >>> generator = np.random.default_rng(0)
    >>> zone = generator.choice(["town", "country"], 600)
    >>> loss = generator.lognormal(7 + (zone == "town"), 1)
    >>> post = bl.semiparametric(bl.Claims(loss, covariates={"zone": zone}), formula="zone")
    >>> town, country = post.layer(0, 20_000, at={"zone": ["town", "country"]})["estimate"]
    >>> bool(2 < town / country < 3)
    True
    """
    draws, seed = whole_number("draws", draws, 16, _MOST_DRAWS), checked_seed(seed)
    observations = Observations(claims)
    posterior = drawn_laws(observations, formula, seed, draws, priors)
    if observations.tally.in_unit_interval:
        warn(
            "every value lies in (0, 1), but the semiparametric law can exceed 1. If they are "
            "rates, use a family on that interval."
        )
    return checked_posterior(posterior)
