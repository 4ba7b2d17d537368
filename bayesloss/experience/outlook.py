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
from bayesloss.experience.next_year.book import Book
from bayesloss.experience.next_year.curves import mixed
from bayesloss.experience.next_year.family_fits import FamilyFits
from bayesloss.experience.next_year.pooled import Pooled
from bayesloss.experience.next_year.profile import Profile
from bayesloss.experience.stated_trend import stated_trend
from bayesloss.experience.timeline import Timeline, timeline_of
from bayesloss.inference.model.model import SEMIPARAMETRIC

# The severity is fitted to the first few versions of the listing, and each gives a run of draws.
_DRAWS, _FITTED_VERSIONS = 1024, 128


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


def _check_arguments(
    histories: Histories, family: Any, formula: Any, pattern: Any, profile: Profile | None
) -> None:
    if formula is not None and family is None:
        raise InputError("a formula needs a family, such as family='lognormal'.")
    if formula is not None and histories.covariates is None:
        raise InputError("a formula needs covariates, and the listing has no further columns.")
    if formula is not None and profile and not profile.covariates.shape[1]:
        raise InputError("profile needs the columns of covariates that the formula uses.")
    if pattern and histories.valued_at is None:
        raise InputError(
            "pattern needs the claims' ages, but this listing's amounts are final. Give its "
            "valuation date or its statuses, with valued= or closed=."
        )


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
    notes, generator = list(histories.notes), np.random.default_rng(seed)
    is_learnt = pattern is None and bool(histories.is_step.any())
    timeline = timeline_of(histories, year, exposure, is_learnt, notes)
    stated = stated_trend(trend, timeline)
    pattern = None if pattern is None else Pattern.of(pattern)
    profile = None if profile is None else Profile.of(profile)
    _check_arguments(histories, family, formula, pattern, profile)
    ultimates, by_version, posterior = completed(histories, timeline, stated, pattern, generator)

    count = min(ultimates.versions, _FITTED_VERSIONS)
    version = np.repeat(np.arange(count), _DRAWS // count)
    levels = posterior.draws(version, generator)
    # The years' levels against each other hardly move the pooled law, so one set serves a version.
    sizes = by_version.size[:count] if count > 1 else levels.size.mean(axis=0, keepdims=True)
    pooled = Pooled.of(ultimates, sizes, levels, histories, formula is not None)
    fits = None if family is None else FamilyFits(family, formula, pooled, generator)
    law = fits.of_own_mix() if fits else pooled.semiparametric(generator)
    rate = pooled.rate(law, timeline, generator)
    book, profiled, least = Book(law.thetas, rate, levels.contagion, histories.threshold), None, 0.0

    doubts = cautions.of_listing(histories, ultimates, pattern is not None)
    doubts += cautions.of_trend(stated, posterior.error_from_sizes, len(timeline.years))
    if fits:
        doubts += cautions.of_family(fits.model.key, fits.verdicts)
    if profile:
        laws, classes = [law], np.zeros(len(profile.share), int)
        if fits and formula is not None:
            laws, classes = fits.laws(profile.covariates, profile.share)
        paid, paying = mixed(profile.risks(laws, classes), histories.threshold)
        profiled = Book(paid.thetas, rate * paying, levels.contagion, 0.0)
        least = float(profile.deductible.min())
        doubts += cautions.of_profile(profile, formula is not None)
    key = fits.model.key if fits else SEMIPARAMETRIC
    about = key, histories.source, in_brief(histories), stated.words, seed, notes, doubts
    return Outlook(timeline, ultimates, version, levels, book, profiled, least, *about)
