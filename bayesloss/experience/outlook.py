"""All that a forecast knows, and how it is worked out from a listing."""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.listings.listing import Histories, in_brief
from bayesloss.errors import InputError
from bayesloss.experience import cautions
from bayesloss.experience.completion import completed
from bayesloss.experience.developing.given_pattern import Pattern
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.experience.levels import Levels
from bayesloss.experience.next_year import severity
from bayesloss.experience.next_year.book import Book
from bayesloss.experience.next_year.curves import Curves, Risk, mixed
from bayesloss.experience.next_year.profile import Profile
from bayesloss.experience.stated_trend import stated_trend
from bayesloss.experience.timeline import Timeline, timeline_of
from bayesloss.inference.model.model import SEMIPARAMETRIC

# The severity is fitted to the first few versions of the listing, and each gives a run of draws.
_DRAWS, _FITTED_VERSIONS = 1024, 64


class Outlook(NamedTuple):
    timeline: Timeline
    ultimates: Ultimates
    # The rest is by draw. This is the version of the ultimates that each rests on.
    version: np.ndarray
    levels: Levels
    # Ground up, for the listing's own mix of risks.
    book: Book
    # The payments under next year's profile, if one was given.
    profiled: Book | None
    # The least deductible in that profile, or else 0.
    deductible: float
    severity: str
    source: str
    listing: str
    trend: str
    seed: int
    notes: list[str]
    warnings: list[str]

    @property
    def priced(self) -> Book:
        return self.profiled or self.book


def _check_severity(
    histories: Histories, family: Any, formula: Any, profile: Profile | None
) -> None:
    if formula is not None and family is None:
        raise InputError("a formula needs a family, such as family='lognormal'.")
    if formula is not None and histories.covariates is None:
        raise InputError("a formula needs covariates, and the listing has no further columns.")
    if formula is not None and profile and not profile.covariates.shape[1]:
        raise InputError("profile needs the columns of covariates that the formula uses.")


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
) -> Outlook:
    notes, threshold, generator = (
        list(histories.notes),
        histories.threshold,
        np.random.default_rng(seed),
    )
    timeline = timeline_of(
        histories, year, exposure, pattern is None and bool(histories.is_step.any()), notes
    )
    stated = stated_trend(trend, timeline)
    pattern = None if pattern is None else Pattern.of(pattern)
    profile = None if profile is None else Profile.of(profile)
    _check_severity(histories, family, formula, profile)
    if pattern and histories.valued_at is None:
        raise InputError(
            "pattern needs the claims' ages, but this listing's amounts are final. Give its "
            "valuation date or its statuses, with valued= or closed=."
        )
    ultimates, by_version, posterior = completed(histories, timeline, stated, pattern, generator)

    count = min(ultimates.versions, _FITTED_VERSIONS)
    version = np.repeat(np.arange(count), _DRAWS // count)
    levels = posterior.draws(version, generator)
    # The level of each year within a version hardly moves the pooled law, so one serves its draws.
    sizes = by_version.size[:count] if count > 1 else levels.size.mean(axis=0, keepdims=True)
    covariates = histories.covariates if formula else None
    versions = [
        severity.at_one_level(ultimates, n, s, threshold, covariates) for n, s in enumerate(sizes)
    ]
    factor = np.exp(levels.size[:, -1])

    fits = (
        None
        if family is None
        else severity.FamilyFits(family, formula, versions, factor, threshold, generator)
    )
    if fits is None:
        law = severity.Semiparametric(versions, factor, threshold).laws(generator)
    else:
        law = _of_own_mix(fits, versions[0].covariates, threshold)

    # Only above the highest of the thresholds are all years complete, so the count is taken there.
    complete = threshold * np.exp(-sizes[:, :-1].min(axis=1))
    counts = np.array([np.sum(c.loss >= x) for c, x in zip(versions, complete, strict=True)])
    hazard = law.hazard(np.c_[threshold + 0 * factor, complete[version] * factor])
    rate = generator.gamma(counts[version]) * np.exp(
        levels.frequency[:, -1] + hazard[:, 1] - hazard[:, 0]
    )
    rate *= timeline.next_exposure / timeline.exposure.sum()
    book, profiled = Book(law.thetas, rate, levels.contagion, threshold), None
    if profile:
        frame, rows = profile.covariates if formula else None, len(profile.share)
        laws, classes = (
            fits.laws(frame, profile.share) if fits and formula else ([law], np.zeros(rows, int))
        )
        paid, paying = mixed(profile.risks(laws, classes), threshold)
        profiled = Book(paid.thetas, rate * paying, levels.contagion, 0.0)

    doubts = cautions.of_listing(histories, ultimates, pattern is not None)
    doubts += cautions.of_trend(stated, posterior.error_from_sizes, len(timeline.years))
    doubts += cautions.of_profile(profile, threshold, formula is not None) if profile else []
    least = float(profile.deductible.min()) if profile else 0.0
    key = fits.model.key if fits else SEMIPARAMETRIC
    about = key, histories.source, in_brief(histories), stated.words, seed, notes, doubts
    return Outlook(timeline, ultimates, version, levels, book, profiled, least, *about)


def _of_own_mix(fits: severity.FamilyFits, covariates: Any, threshold: float) -> Curves:
    shares = np.ones(1) if covariates is None else np.full(len(covariates), 1 / len(covariates))
    laws, classes = fits.laws(covariates, shares)
    if len(laws) == 1:
        return laws[0]
    weights, none = np.bincount(classes, shares)[:, None], np.array([np.inf])
    return mixed(
        [Risk(law, 0.0, none, own) for law, own in zip(laws, weights, strict=True)], threshold
    )[0]
