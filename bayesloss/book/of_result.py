"""The book of a result: its law of a loss, with a frequency and the terms of the policies."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.book import projection
from bayesloss.book.book import Book, assembled_book
from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.contents import Contents
from bayesloss.book.members import Member, ResultMember
from bayesloss.book.policies import Policies
from bayesloss.book.profile import Profile
from bayesloss.book.request import DATES, is_projected, require_one_frequency
from bayesloss.boundary.caller import warn
from bayesloss.data.claims import Claims, written_terms
from bayesloss.data.io.given import as_given
from bayesloss.data.listings.by_year import exposure_by_year
from bayesloss.data.period import Record
from bayesloss.errors import InputError, Remedy
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.far_tail import FarTail
from bayesloss.inference.evaluate.normal_draws import DRAWS
from bayesloss.inference.evaluate.row_mixture import RowMixture, close_rows
from bayesloss.inference.uncertainty.portfolio import has_formula, of_any_claim
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.inference.uncertainty.windows import log_unseen_ratios, truncation_weights
from bayesloss.measures.registry import CUMULATIVE_HAZARD

# The widest interval for the number of unseen claims, as a ratio, that still gives a frequency.
_WIDEST_UNSEEN = 100.0
# With more distinct terms than this, the closest share a law.
_MOST_MIXTURES = 16
# So many rows stand for all those of a profile, with at least the second number in each mixture.
_REPRESENTATIVES, _FEWEST_IN_A_MIXTURE = 256, 12


def _own_profile(result: Uncertainty, multiplicity: Any) -> tuple[Profile, str]:
    """The terms of the claims themselves, and what a claim costs under them, in words."""
    observations, first = result.fitted.observations, result.members[0][1]
    claims, covariates = observations.claims, pd.DataFrame()
    if isinstance(claims, Claims):
        (deductible, limit), weight = written_terms(claims), claims.weight
    else:
        deductible, limit, weight = observations.whole.terms
    words = "its loss less its deductible, up to its limit"
    if not observations.are_payments:
        limit, words = deductible + limit, "its loss, up to its deductible plus its limit"
    terms = limit, deductible * observations.are_payments
    if not len(limit):  # a stream that was saved without its terms
        return Profile.single(), words
    if all(column.min() == column.max() for column in terms):
        return Profile.single(limit[0], terms[1][0]), words
    # A row's share is of all the losses above the floor, including those that its terms hid.
    if isinstance(claims, Claims):
        weight = weight * multiplicity()
        covariates = covariates if claims.covariates is None else claims.covariates
    else:
        law = first.fitted.model, first.points(200)[:, None], deductible, first.fitted.floor()
        weight = weight * np.exp(np.median(batches.values(CUMULATIVE_HAZARD, *law)[0], axis=0))
    return Profile(*terms, weight / weight.sum(), covariates), words


def _unseen_ratios(law: Uncertainty, severity: Any) -> np.ndarray | None:
    """By draw, the losses that truncation hid, over their number at the estimate."""
    tally = law.fitted.observations.whole
    is_cut = len(tally.windows.weight)
    # A fit's normal draws are too rough where higher deductibles lie far out on its ridge.
    if not is_cut and (law.kind == "delta" or not (tally.deductibles.x > law.fitted.floor()).any()):
        return None
    ratios = log_unseen_ratios(law.fitted, severity)
    if is_cut and not np.ptp(np.quantile(ratios, [0.025, 0.975])) < np.log(_WIDEST_UNSEEN):
        raise InputError(
            "the claims do not determine how many losses lie beyond seen_below, so their dates "
            "give no frequency.",
            Remedy.of("Give {}.", frequency=None),
        )
    return np.exp(ratios)


def mixed_by_terms(
    posterior: Uncertainty, profile: Profile, typical_loss: float, warns: bool = True
) -> tuple[Policies, np.ndarray]:
    """For a semiparametric regression: the policies, and theta by class and draw.

    Rows with the same terms are one class, whose law is the mixture of theirs.
    """
    fitted, phis = posterior.fitted, posterior.points(DRAWS)
    rows, kept = fitted.risk_classes(profile.covariates, warns).rows, np.flatnonzero(profile.share)
    terms = np.c_[profile.deductible + typical_loss, profile.limit.clip(1e-300, 1e300)]
    classes, thetas = np.zeros(len(terms), int), []
    for number, some in enumerate(close_rows(np.log(terms[kept]), _MOST_MIXTURES)):
        classes[kept[some]], share, own = number, profile.share[kept[some]], rows.at(kept[some])
        most = max(int(_REPRESENTATIVES * share.sum()), _FEWEST_IN_A_MIXTURE)
        mixture = RowMixture.of(fitted.model, own, share, phis, fitted.floor(), most=most)
        thetas.append(mixture.thetas(mixture.curves(phis)))
    return Policies.of(profile, typical_loss, classes=classes)[0], np.array(thetas)


def _by_class(family: Uncertainty, profile: Profile, typical_loss: float) -> tuple[Any, ...]:
    """For a formula, whose risks each have their own terms: the policies, model and thetas."""
    fitted, phis = family.fitted, family.points(DRAWS)
    if not fitted.is_family:
        policies, thetas = mixed_by_terms(family, profile, typical_loss)
        return policies, fitted.model, thetas, None
    central = fitted.risk_classes(profile.covariates).rows.places(phis.mean(axis=0))
    policies, rows = Policies.of(profile, typical_loss, central)
    own, phis = family.rows_and_points(fitted.risk_classes(profile.covariates.iloc[rows]), DRAWS)
    estimate = None if family.centre is None else own.theta(family.centre)[:, None]
    return policies, fitted.model, own.theta(phis).swapaxes(0, 1), estimate


def book_of(
    result: Uncertainty,
    frequency: Any = None,
    profile: Any = None,
    exposure: Any = None,
    date: str | None = None,
    at: Any = None,
    segment: Any = None,
    source: Any = None,
) -> Book:
    """Its claims are of the one row `at`, or of a `segment`'s rows, or else of all the claims'.

    `source` is the result that the user holds.
    """
    is_whole = at is None and segment is None
    fitted, multiplicity = result.fitted, cache(partial(truncation_weights, result))
    floor, tally = fitted.floor(), fitted.observations.whole
    if not is_whole and is_projected(frequency):
        raise InputError("the dates give the frequency of all the claims. With at=, give its own.")
    require_one_frequency(frequency, exposure)
    volumes = None if exposure is None else exposure_by_year(exposure)
    # A fit to the tail serves too. Its likelihood holds the chance of passing the threshold from
    # each deductible, so the rate times that chance is the rate of large claims, which is enough.
    if is_projected(frequency):
        record = Record(fitted.observations.claims, date)
        count = projection.projected(record, volumes, multiplicity())
    else:
        count = projection.given(frequency, floor)
    if not (is_given := profile is not None):
        profile, words = _own_profile(result, multiplicity)
    else:
        profile, words = Profile.of(profile), "what the profile's policies pay on it"
        for caution in profile.cautions(has_formula(result) and is_whole):
            warn(caution)

    whole = result if at is not None else of_any_claim(result, at=segment)
    severities = [law.severity(at) for _, law in whole.members]
    laws = [(w, s.model, s.thetas) for (w, _), s in zip(whole.members, severities, strict=True)]
    far_tail = FarTail.of(tally.largest, laws) if result.kind == "posterior" else FarTail()
    typical_loss = float(np.median(np.r_[tally.exact.x, tally.bands.upper, tally.largest]))
    members: list[Member] = []
    parts = zip(result.members, whole.members, severities, strict=True)
    for (weight, family), (_, law), own in parts:
        ratios = _unseen_ratios(law, own) if count.source == DATES else None
        is_by_class = family.fitted.design and is_whole and profile.covariates.shape[1]
        if is_by_class:
            policies, model, thetas, estimate = _by_class(family, profile, typical_loss)
        else:
            policies, model = Policies.of(profile, typical_loss)[0], own.model
            thetas, estimate = own.thetas[None], own.estimate
        atoms = [*law.fitted.atoms, *[1.0] * (family.fitted.model.axis.end == 1)]
        slot = family.fitted.slot if model is family.fitted.model else None
        rest = floor, policies, far_tail, atoms, None, slot
        process = ClaimProcess(model, thetas, count.drawn(thetas.shape[1]), *rest)
        estimated = process = process if ratios is None else process.thinned(ratios)
        if estimate is not None:
            estimate = estimate.reshape(len(thetas), 1, -1)
            estimated = ClaimProcess(model, estimate, count.central, *rest)
        severity = None if is_by_class or ratios is not None else own
        about = law, fitted.scope(at=at), severity
        members.append(ResultMember(weight, estimated, process.as_drawn, *about))

    counted = f"the losses that exceed {plainly(floor)}" if floor else "all losses"
    is_profiled = has_formula(result) and is_given and is_whole and profile.covariates.shape[1]
    mix = " It is for the profile's mix of risks." if is_profiled else None
    scope = f"It counts {counted}.{mix or whole.fitted.risk_classes(at).note}"
    basis = "" if members[0].drawn.policies.is_ground_up else f"A claim costs {words}."
    contents = Contents(members, count, scope, basis, whole.averaged, source=source)
    return assembled_book(contents._replace(inputs=as_given(volumes, profile)))
