"""A forecast, to and from a file. The keys here are the format: keep them."""

from typing import Any

import numpy as np

from bayesloss.book.book import contents_of
from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.policies import Policies
from bayesloss.data.listings.coverage import Coverage
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.experience.forecasting import Forecast
from bayesloss.experience.outlook import Outlook, claim_process
from bayesloss.inference.model.tabulated import Tabulated, theta_of
from bayesloss.results.result import Provenance
from bayesloss.saving.archive import FORECAST, restored
from bayesloss.saving.entries import LAW, Entry, fields, keyed

_COUNTS = ("rate", "contagion", "floor")


def _book_entry(book: ClaimProcess, shared: ClaimProcess | None = None) -> Entry:
    """Without its laws, if they are those of `shared`."""
    entry = keyed(_COUNTS, (*book.counts[:2], book.floor)) | {"policies": book.policies}
    if shared and book.thetas is shared.thetas:
        return entry
    return entry | keyed(LAW, book.model.values(book.thetas[0].T))


def _book(entry: Entry, draws: int, ultimates: Ultimates) -> ClaimProcess:
    thetas, (rate, contagion, floor) = theta_of(*fields(LAW, entry)), fields(_COUNTS, entry)
    is_whole = thetas.shape == (draws, Tabulated.with_knots().size) and len(rate) == draws
    if not is_whole or not (np.all(thetas >= 0) and np.all(rate >= 0)):
        raise ValueError("its draws are not laws and rates")
    book = claim_process(thetas, Counts(rate, contagion), floor, ultimates)
    if "policies" not in entry:  # format 5, in which the law of the payments ends at their limit
        return book
    return book._replace(policies=restored(Policies, entry["policies"]))


def _profiled(entry: Entry, book: ClaimProcess, ultimates: Ultimates) -> ClaimProcess:
    own = _book(keyed(LAW, book.model.values(book.thetas[0].T)) | entry, book.draws, ultimates)
    return own._replace(far_tail=book.far_tail) if "policies" in entry else own


def _from_format_5(content: Entry) -> Entry:
    """It has no policies by claim, and nothing of what a quote's report needs."""
    ones, late = np.ones(len(content["claims"]["latest"])), content["late"]
    ultimates = content["claims"] | {
        "coverage": Coverage(content["book"]["floor"] * ones, np.inf * ones, 0 * ones),
        "changes": content["changes"],
        "late": late | {"claim": np.zeros(len(late["year"]), int)},
        "versions": content["completions"],
    }
    return content | {"ultimates": ultimates, "inputs": (), "tables": {}}


def encoded(forecast: Any) -> Entry:
    outlook = contents_of(forecast).outlook
    return outlook._asdict() | {
        "kind": FORECAST,
        # The claims' references stay out of the file, like their other columns.
        "tables": {k: v.drop(columns="claim", errors="ignore") for k, v in outlook.tables.items()},
        "book": _book_entry(outlook.book),
        "profiled": outlook.profiled and _book_entry(outlook.profiled, outlook.book),
    }


def decoded(content: Entry) -> Forecast:
    content = _from_format_5(content) if content["format"] == 5 else content
    ultimates = restored(Ultimates, content["ultimates"])
    ultimates.in_layer(0, np.inf, len(content["timeline"]["years"]))  # fails if its parts disagree
    book = _book(content["book"], len(content["version"]), ultimates)
    profiled = content["profiled"] and _profiled(content["profiled"], book, ultimates)
    outlook = restored(Outlook, content | {"book": book, "profiled": profiled})
    return Forecast(outlook, Provenance(content["versions"], content["job"]))
