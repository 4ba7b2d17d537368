"""A forecast, to and from a file. The keys here are the format: keep them."""

from typing import Any

import numpy as np

from bayesloss.experience.developing.ultimates import Changes, LateClaims, Ultimates
from bayesloss.experience.forecasting import Forecast, outlook_behind, provenance_behind
from bayesloss.experience.levels import Levels
from bayesloss.experience.next_year.book import Book
from bayesloss.experience.outlook import Outlook
from bayesloss.experience.timeline import Timeline
from bayesloss.inference.model.tabulated import Tabulated, theta_of
from bayesloss.results.result import Provenance
from bayesloss.saving import archive
from bayesloss.saving.entries import Entry, fields, keyed

# The keys of a record's fields, in their order.
_TIMELINE = ("years", "exposure", "year", "next_exposure")
_CHANGES, _LATE = ("version", "claim", "amount"), ("version", "year", "amount")
_LEVELS = ("size", "frequency", "size_trend", "frequency_trend", "contagion")
_LAW, _COUNTS = ("knots", "hazards", "index"), ("rate", "contagion", "floor")
_ABOUT = ("deductible", "severity", "source", "listing", "trend", "seed", "notes", "warnings")


def _book_entry(book: Book) -> Entry:
    return keyed(_LAW, Tabulated.with_knots().values(book.thetas.T)) | keyed(_COUNTS, book[1:])


def _book(entry: Entry, draws: int) -> Book:
    book = Book(theta_of(*fields(_LAW, entry)), *fields(_COUNTS, entry))
    is_whole = book.thetas.shape == (draws, Tabulated.with_knots().size) and len(book.rate) == draws
    if not is_whole or not (np.all(book.thetas >= 0) and np.all(book.rate >= 0)):
        raise ValueError("its draws are not laws and rates")
    return book


def save(forecast: Forecast, path: Any) -> None:
    outlook, made = outlook_behind(forecast), provenance_behind(forecast)
    ultimates = outlook.ultimates
    content: Entry = {"kind": archive.FORECAST, "versions": made.versions, "job": made.job}
    content |= {name: getattr(outlook, name) for name in _ABOUT}
    content |= {
        "timeline": keyed(_TIMELINE, outlook.timeline),
        "claims": {"latest": ultimates.latest, "year": ultimates.year},
        "completions": ultimates.versions,
        "changes": keyed(_CHANGES, ultimates.changes),
        "late": keyed(_LATE, ultimates.late),
        "version": outlook.version,
        "levels": keyed(_LEVELS, outlook.levels),
        "book": _book_entry(outlook.book),
        "profiled": outlook.profiled and _book_entry(outlook.profiled),
    }
    archive.write(path, content)


def decoded(content: Entry) -> Forecast:
    ultimates = Ultimates(
        content["claims"]["latest"],
        content["claims"]["year"],
        Changes(*fields(_CHANGES, content["changes"])),
        LateClaims(*fields(_LATE, content["late"])),
        content["completions"],
    )
    timeline, draws = Timeline(*fields(_TIMELINE, content["timeline"])), len(content["version"])
    ultimates.in_layer(0, np.inf, len(timeline.years))  # which fails if its parts do not agree
    outlook = Outlook(
        timeline,
        ultimates,
        content["version"],
        Levels(*fields(_LEVELS, content["levels"])),
        _book(content["book"], draws),
        content["profiled"] and _book(content["profiled"], draws),
        *fields(_ABOUT, content),
    )
    return Forecast(outlook, Provenance(content["versions"], content["job"]))
