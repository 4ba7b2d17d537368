"""The state of a forecast, and the steps that compute it from a listing."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.levels import Levels
from bayesloss.book.policies import Policies
from bayesloss.book.profile import Profile
from bayesloss.book.timeline import Timeline
from bayesloss.data.claims import Claims
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.formulas.formula import names_a_parameter
from bayesloss.data.io.given import Given, as_given
from bayesloss.data.listings.by_year import exposure_by_year
from bayesloss.data.listings.listing import Histories, in_brief
from bayesloss.data.observations import Observations
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.errors import InputError, Option, Remedy
from bayesloss.experience import cautions
from bayesloss.experience.completion import developed_listing, with_late_claims
from bayesloss.experience.developing.pattern import Pattern
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.experience.family_fits import FamilyFits
from bayesloss.experience.listing_tables import listing_tables
from bayesloss.experience.pooled import Pooled
from bayesloss.experience.regression_fits import RegressionFits
from bayesloss.experience.small_claims import with_small_claims
from bayesloss.experience.stated_trend import stated_trend
from bayesloss.experience.timeline import timeline_of
from bayesloss.inference.evaluate.far_tail import FarTail
from bayesloss.inference.model.hazard_design import HazardDesign
from bayesloss.inference.model.model import SEMIPARAMETRIC
from bayesloss.inference.model.tabulated import Tabulated

# The severity is fitted to the first few versions of the listing, which share the draws equally.
_DRAWS, _FITTED_VERSIONS = 1024, 128
# A semiparametric regression takes far longer to fit, so it uses fewer versions.
_REGRESSED_VERSIONS = 8


class Outlook(NamedTuple):
    timeline: Timeline
    ultimates: Ultimates
    # Each draw depends on this version of the ultimates. The next three fields are by draw too.
    version: np.ndarray
    levels: Levels
    # These are the claims under the listing's own mix of risks and policies.
    book: ClaimProcess
    # These are the payments under next year's profile, if one was given.
    profiled: ClaimProcess | None
    # This is the smallest deductible that is taken off a priced loss.
    deductible: float
    severity: str
    source: str
    listing: str
    trend: str
    seed: int
    notes: list[str]
    warnings: list[str]
    # A quote's report needs the inputs as they were given, and these tables of the listing.
    inputs: tuple[Given, ...]
    tables: dict[str, pd.DataFrame]


def claim_process(
    thetas: np.ndarray, counts: Counts, floor: float, ultimates: Ultimates
) -> ClaimProcess:
    """The claim process that has one tabulated law for each draw."""
    model = Tabulated.with_knots()
    far_tail = FarTail.of(ultimates.latest.max(), [(1.0, model, thetas)])
    return ClaimProcess(model, thetas[None], counts, floor, far_tail=far_tail)


def _with_final(histories: Histories, final: Any, pattern: Any) -> Histories:
    """Open claims need their own history or a pattern, unless the user calls them final."""
    if not isinstance(final, bool | np.bool_):
        raise InputError(f"final must be True or False, not {final!r}.")
    if final and pattern is not None:
        raise InputError(f"give {Option('final')} or {Option('pattern')}, but not both.")
    if final:
        return histories._replace(
            amounts=histories.amounts[:, -1:],
            closed=np.ones((len(histories.dates), 1), bool),
            first_valued=histories.last_valued,
            is_valued=histories.is_valued[-1:],
            notes=(*histories.notes, "The latest amounts are taken as final, with no late claims."),
        )
    if pattern is None and not histories.is_step.any() and not histories.closed[:, -1].all():
        has = "no two valuations a year apart" if len(histories.is_step) else "only one valuation"
        text = "Give yearly valuations, or a pattern with {}. If the amounts are final, pass {}."
        raise InputError(
            f"the listing has {has}, so nothing shows how far its open claims "
            f"({np.sum(~histories.closed[:, -1]):,}) will grow, or how many are still to come.",
            Remedy.of(text, pattern=None, final=True),
        )
    return histories


def _check_arguments(histories: Histories, family: Any, formula: Any, pattern: Any) -> None:
    if family is None and names_a_parameter(formula):
        remedy = Remedy.of("Give its terms alone, or try {}.", family="lognormal")
        raise InputError("a formula for a named parameter needs a family.", remedy)
    if formula is not None and histories.covariates is None:
        raise InputError("a formula needs covariates, and the listing has no further columns.")
    if formula is not None:  # this checks the formula before the slow work starts
        rows = Claims(np.ones(len(histories.dates)), covariates=histories.covariates)
        (HazardDesign if family is None else Covariates.of)(formula, Observations(rows))
    if pattern and histories.valued_at is None:
        text = "Give its valuation date with {}, or its statuses with {}."
        problem = "pattern needs the claims' ages, but this listing's amounts are final."
        raise InputError(problem, Remedy.of(text, valued=None, closed=None))


def _fitted_versions(ultimates: Ultimates, is_regression: bool) -> np.ndarray:
    """The versions to fit: the first few, or for a regression a sample stratified by total cost."""
    if not is_regression or ultimates.versions == 1:
        return np.arange(min(ultimates.versions, _FITTED_VERSIONS))
    totals = [ultimates.version(number)[0].sum() for number in range(ultimates.versions)]
    step = ultimates.versions // _REGRESSED_VERSIONS
    return np.argsort(totals, kind="stable")[step // 2 :: step]


def outlook_of(
    histories: Histories,
    year: Any,
    exposure: Any,
    trend: Any,
    seed: int,
    family: Any,
    formula: Any,
    pattern: Any,
    profile: Any,
    final: bool,
) -> Outlook:
    listed, histories = histories, _with_final(histories, final, pattern)
    notes, generator = list(histories.notes), np.random.default_rng(seed)
    is_learnt = pattern is None and bool(histories.is_step.any())
    volumes = None if exposure is None else exposure_by_year(exposure)
    timeline = timeline_of(histories, year, volumes, is_learnt, notes)
    stated = stated_trend(trend, timeline)
    pattern = None if pattern is None else Pattern.of(pattern)
    profile = None if profile is None else Profile.of(profile)
    _check_arguments(histories, family, formula, pattern)
    warnings = cautions.of_ties(histories)
    inputs = as_given(listed, volumes, stated, pattern, profile)
    fit = developed_listing(histories, timeline, stated, pattern, generator)
    of_all = fit.posterior(fit.start)
    ultimates = with_late_claims(fit, of_all, generator)
    # Large claims have levels of their own, except in a family, which scales as a whole.
    large = fit.start_of_large if family is None else None
    posterior = of_all if large is None else fit.posterior(large)

    is_regression = formula is not None and family is None
    chosen = _fitted_versions(ultimates, is_regression)
    version = np.repeat(chosen, _DRAWS // len(chosen))
    levels = posterior.draws(version, generator)
    covariates = None if formula is None else histories.covariates
    pooled = Pooled(ultimates, chosen, levels, covariates)
    by_family = None if family is None else FamilyFits(family, formula, pooled, generator)
    fits = RegressionFits(formula, pooled, generator) if is_regression else by_family
    thetas = fits.of_own_mix() if fits else pooled.semiparametric(generator)
    book = claim_process(thetas, Counts(1.0, levels.contagion), pooled.threshold, ultimates)
    plain, profiled = book.thinned(pooled.rate(book, timeline, generator)), None
    small = None if large is None else (of_all.draws(version, generator), np.exp(large))

    def process_of(thetas: np.ndarray) -> ClaimProcess:
        own = plain._replace(thetas=thetas[None])
        return with_small_claims(own, levels, *small) if small else own

    book = process_of(thetas)
    # Under the listing's own mix of policies, a claim costs what the listing would record.
    (_, cap, deducted), shares = histories.coverage, pooled.weights / pooled.weights.sum()
    own = Profile(cap - deducted, deducted, shares, pd.DataFrame(covariates))
    book = book._replace(policies=Policies.of(own, pooled.typical_loss)[0])
    if profile is None and formula is not None and len(book.policies.share) > 1:
        profile = own  # each risk then keeps its own policy

    warnings += cautions.of_listing(histories, ultimates, pattern is not None or final)
    warnings += cautions.of_trend(stated, posterior.error_from_sizes, len(timeline.years))
    if fits:
        warnings += fits.cautions(None if profile is own else profile)
    if profile:
        profiled = book._replace(policies=Policies.of(profile, pooled.typical_loss)[0])
        if fits and formula is not None and profile.covariates.shape[1]:
            thetas, paying = fits.payments(profile, process_of)
            policy = Policies.single(0.0, profile.limit.max())
            profiled = book.thinned(paying)._replace(thetas=thetas[None], floor=0, policies=policy)
        warnings += profile.cautions(formula is not None)
    key = by_family.model.key if by_family else SEMIPARAMETRIC
    least = float((profile or own).deductible.min())
    about = key, histories.source, in_brief(histories), stated.words, seed, notes, warnings
    kept = inputs, listing_tables(listed, timeline, ultimates, levels)
    return Outlook(timeline, ultimates, version, levels, book, profiled, least, *about, *kept)
