"""A forecast, to and from a file. The keys here are the format: keep them."""

from typing import Any

import numpy as np

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.levels import Levels
from bayesloss.book.policies import Policies
from bayesloss.book.timeline import Timeline
from bayesloss.data.listings.coverage import Coverage
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.experience.developing.ultimates import Changes, LateClaims, Ultimates
from bayesloss.experience.forecasting import Forecast, outlook_behind
from bayesloss.experience.outlook import Outlook, claim_process
from bayesloss.inference.model.tabulated import Tabulated, theta_of
from bayesloss.results.result import Provenance
from bayesloss.saving import archive
from bayesloss.saving.entries import GIVEN, Entry, decoded_inputs, fields, keyed

# The keys of a record's fields, in their order.
_TIMELINE = ("years", "exposure", "year", "next_exposure")
_CHANGES, _LATE = ("version", "claim", "amount"), ("version", "year", "amount", "claim")
_COVERAGE = ("floor", "cap", "deducted")
_LEVELS = ("size", "frequency", "size_trend", "frequency_trend", "contagion")
_LAW, _COUNTS = ("knots", "hazards", "index"), ("rate", "contagion", "floor")
_POLICIES = ("risk_class", "deductible", "limit", "share")
_ABOUT = ("deductible", "severity", "source", "listing", "trend", "seed", "notes", "warnings")


def _book_entry(book: ClaimProcess, shared: ClaimProcess | None = None) -> Entry:
    """Without its laws, if they are those of `shared`."""
    entry = keyed(_COUNTS, (*book.counts[:2], book.floor))
    entry["policies"] = keyed(_POLICIES, book.policies)
    if shared and book.thetas is shared.thetas:
        return entry
    return entry | keyed(_LAW, book.model.values(book.thetas[0].T))


def _book(entry: Entry, draws: int, ultimates: Ultimates) -> ClaimProcess:
    thetas, (rate, contagion, floor) = theta_of(*fields(_LAW, entry)), fields(_COUNTS, entry)
    is_whole = thetas.shape == (draws, Tabulated.with_knots().size) and len(rate) == draws
    if not is_whole or not (np.all(thetas >= 0) and np.all(rate >= 0)):
        raise ValueError("its draws are not laws and rates")
    book = claim_process(thetas, Counts(rate, contagion), floor, ultimates)
    if "policies" not in entry:  # format 5, in which the law of the payments ends at their limit
        return book
    return book._replace(policies=Policies(*fields(_POLICIES, entry["policies"])))


def _profiled(entry: Entry, book: ClaimProcess, ultimates: Ultimates) -> ClaimProcess:
    own = _book(keyed(_LAW, book.model.values(book.thetas[0].T)) | entry, book.draws, ultimates)
    return own._replace(far_tail=book.far_tail) if "policies" in entry else own


def _ultimates(content: Entry) -> Ultimates:
    claims, late = content["claims"], content["late"]
    # Format 5 has no policies by claim.
    ones = np.ones(len(claims["latest"]))
    claims = keyed(_COVERAGE, (content["book"]["floor"] * ones, np.inf * ones, 0 * ones)) | claims
    late = {"claim": np.zeros(len(late["year"]), int)} | late
    return Ultimates(
        claims["latest"],
        claims["year"],
        Coverage(*fields(_COVERAGE, claims)),
        Changes(*fields(_CHANGES, content["changes"])),
        LateClaims(*fields(_LATE, late)),
        content["completions"],
    )


def encoded(forecast: Any) -> Entry:
    outlook = outlook_behind(forecast)
    ultimates = outlook.ultimates
    content: Entry = {name: getattr(outlook, name) for name in _ABOUT}
    return content | {
        "kind": archive.FORECAST,
        "timeline": keyed(_TIMELINE, outlook.timeline),
        "claims": {"latest": ultimates.latest, "year": ultimates.year}
        | keyed(_COVERAGE, ultimates.coverage),
        "completions": ultimates.versions,
        "changes": keyed(_CHANGES, ultimates.changes),
        "late": keyed(_LATE, ultimates.late),
        "inputs": [keyed(GIVEN, each) for each in outlook.inputs],
        # The claims' references stay out of the file, like their other columns.
        "tables": {k: v.drop(columns="claim", errors="ignore") for k, v in outlook.tables.items()},
        "version": outlook.version,
        "levels": keyed(_LEVELS, outlook.levels),
        "book": _book_entry(outlook.book),
        "profiled": outlook.profiled and _book_entry(outlook.profiled, outlook.book),
    }


def decoded(content: Entry) -> Forecast:
    ultimates = _ultimates(content)
    timeline, draws = Timeline(*fields(_TIMELINE, content["timeline"])), len(content["version"])
    ultimates.in_layer(0, np.inf, len(timeline.years))  # which fails if its parts do not agree
    book = _book(content["book"], draws, ultimates)
    levels, about = Levels(*fields(_LEVELS, content["levels"])), fields(_ABOUT, content)
    profiled = content["profiled"] and _profiled(content["profiled"], book, ultimates)
    about += [decoded_inputs(content), content.get("tables", {})]  # format 5 has neither
    outlook = Outlook(timeline, ultimates, content["version"], levels, book, profiled, *about)
    return Forecast(outlook, Provenance(content["versions"], content["job"]))
