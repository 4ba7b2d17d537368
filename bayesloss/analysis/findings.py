"""Everything that the command prints and a report shows, gathered from a result or forecast."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.analysis.preparation import prepare_families
from bayesloss.analysis.severity import Severity, answer_of
from bayesloss.book.book import Book, contents_of
from bayesloss.book.of_result import book_of
from bayesloss.book.request import NO_TERMS, Request
from bayesloss.boundary.caller import forgiven, recorded_warnings
from bayesloss.data.spelling.layers import Layer
from bayesloss.errors import InputError
from bayesloss.options import ANNUAL_LEVELS, checked_levels, usual_levels
from bayesloss.results.comparison import Comparison
from bayesloss.results.result import Reported, Result, provenance_of, source_of
from bayesloss.results.stack import Stack
from bayesloss.tables.frames import CONTRADICTION
from bayesloss.tables.parameters import parameter_table
from bayesloss.tables.relativities import usual_relativities

# The source of claims that came from no file.
UNNAMED = "The claims"


@dataclass
class Findings:
    request: Request
    source: str
    versions: dict[str, str]
    warnings: list[str]
    # Whether a table that cannot be made is left out, so that the rest is not lost.
    is_forgiving: bool
    notes: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Why each table that was asked for, and could not be made, is left out.
    missing: list[str] = field(default_factory=list)
    # A result has a `Severity`, and a forecast has an `Outlook`.
    severity: Any = None
    outlook: Any = None

    @staticmethod
    def of(result: Reported, request: Request, is_forgiving: bool = False) -> "Findings":
        result = source_of(result) if isinstance(result, Result) else result
        made = provenance_of(result)
        about = made.job.get("source", UNNAMED), made.versions, list(made.job.get("warnings", ()))
        findings = Findings(request, *about, is_forgiving)
        if isinstance(result, Result):
            findings._add_result(result, made.job.get("levels"))
        else:
            findings._add_forecast(result, made.job.get("levels"))
        return findings

    @contextmanager
    def _building(self, table: str) -> Iterator[None]:
        """Collect a table's warnings and errors. Only the first about the tail is kept."""
        with recorded_warnings() as caught:
            try:
                yield
            except InputError as error:
                if not self.is_forgiving:
                    raise
                self.missing.append(f"the table of {table} is left out: {error}")
        messages = dict.fromkeys([*self.warnings, *caught])
        about_the_tail = [text for text in messages if text.startswith(CONTRADICTION)]
        self.warnings = [text for text in messages if text not in about_the_tail[1:]]

    def _add_block(self, name: str, layer: Layer, table: pd.DataFrame) -> None:
        block = pd.DataFrame(layer._asdict(), table.index).join(table)
        self.tables[name] = pd.concat([self.tables.get(name), block], ignore_index=True)
        self.tables[name].attrs = table.attrs

    @property
    def has_covariates(self) -> bool:
        design = self.severity.formula and self.severity.answer.fitted.design
        return bool(design and design.covariates.frame.shape[1])

    def of_layer(self, name: str, layer: Layer) -> list[dict[Any, Any]]:
        """The layer's rows of that table, if it could be made."""
        rows = self.tables[name].to_dict("records") if name in self.tables else []
        return [row for row in rows if (row["attachment"], row["limit"]) == layer]

    def _add_annual(self, book: Book, layer: Layer, levels: Any, burning: Any, **more: Any) -> None:
        """`burning` is the burning cost of an average year, before any aggregate terms."""
        request, count = self.request, contents_of(book).count
        table = book.annual(levels, *layer, **request.terms)
        terms = request.terms_on(layer)
        is_plain = (table["measure"] == "mean") & (terms == NO_TERMS)
        table.insert(5, "empirical", np.where(is_plain, burning, np.nan))
        if book.average_frequency is not None:
            average = table["estimate"] * book.average_frequency / book.frequency
            table["average_year"] = average.where(is_plain)
            more |= {"year": book.year, "average_frequency": book.average_frequency}
        # These columns state the terms, so that an exported row can be read alone.
        table = table.assign(
            aggregate_deductible=terms[0],
            aggregate_limit=terms[1],
            reinstatements=request.terms.get("reinstatements", np.nan),
            frequency=book.frequency,
            frequency_family="negative_binomial" if count.central.excess > 0 else "poisson",
            frequency_contagion=float(count.central.excess),
            frequency_source=count.source,
            **more,
        )
        basis = f"{count.note} {request.terms_in_words()}"
        note = f"{table.attrs['note']} {request.terms_in_words()}"
        table.attrs = {"note": note, "basis": basis, "year": book.year}
        self._add_block("annual", layer, table)

    def _add_forecast(self, forecast: Any, saved_levels: Any) -> None:
        self.outlook = outlook = contents_of(forecast).outlook
        self.source, self.notes, book = outlook.source, list(outlook.notes), forecast.book()
        self.warnings += outlook.warnings
        layers = self.request.layers = self.request.layers or [Layer(outlook.book.floor, np.inf)]
        levels = self.request.levels or saved_levels or ANNUAL_LEVELS
        with self._building("layer prices"):
            self.tables["layers"] = book.layer(*np.transpose(layers))
        for layer in layers:
            with self._building(f"annual loss in {layer}"):
                with forgiven(f"there is no bridge for {layer}"):
                    self._add_block("bridge", layer, forecast.bridge(*layer).reset_index())
                self._add_block("history", layer, history := forecast.history(*layer).reset_index())
                self._add_annual(book, layer, levels, history["reported"][:-1].mean())
        self.tables["summary"] = forecast.summary().reset_index()

    def _add_result(self, result: Result, saved_levels: Any) -> None:
        request = self.request
        if isinstance(result, Comparison):
            with suppress(InputError):  # it recurs, and is reported, with the table that needs it
                prepare_families(result, request)
        with recorded_warnings() as said:  # this may sample the best family
            self.severity = severity = Severity(result, request.wants_posterior)
        self.notes, tail = severity.notes, severity.answer.fitted.tail
        cautions = [each.caution for each in severity.posteriors if each.warnings]
        self.warnings = list(dict.fromkeys(self.warnings + said + cautions))
        levels = checked_levels(request.levels or saved_levels or usual_levels(tail), tail)
        if severity.formula:
            with self._building("a typical claim's risk measures"):
                self.tables["risk"] = severity.typical_risk(levels)
        with self._building("risk measures"):
            self.tables[severity.risk_name] = severity.risk(levels)
        if request.layers:
            with self._building("layer prices"):
                self.tables["layers"] = severity.layers(request.layers, request.profile)
        if self.has_covariates:
            with self._building("relativities"), forgiven("there are no relativities"):
                self.tables["relativities"] = usual_relativities(severity.answer)
        shown = severity.family or severity.answer.members[0][1]
        self.tables["parameters"] = parameter_table(shown).reset_index()
        if isinstance(result, Comparison | Stack):
            with self._building("ranked families"):
                self.tables["ranking"] = result.table.reset_index()
        if request.limits is not None:
            with self._building("limit factors"):
                self.tables["ilf"] = severity.limit_factors(request.limits)
        if request.is_annual:
            is_chosen = request.levels or levels.tolist() != usual_levels(tail)
            with self._building("annual loss"):
                book = book_to(result, request)
                for layer in request.layers:
                    self._add_result_annual(book, layer, levels if is_chosen else ANNUAL_LEVELS)

    def _add_result_annual(self, book: Book, layer: Layer, levels: Any) -> None:
        with self._building(f"annual loss in {layer}"):
            per_claim = self.severity.burning_costs(contents_of(book).policies, [layer])[0]
            beside = self.severity.best_annual(book, self.request, layer, levels)
            count = book.average_frequency or book.frequency
            self._add_annual(book, layer, levels, count * per_claim, **beside)


def request_to(result: Reported, **asked: Any) -> Request:
    return Request(**asked, has_book=not isinstance(result, Result))


def book_to(result: Any, request: Request) -> Book:
    if request.has_book:
        return result.book()
    terms = request.frequency, request.profile, request.exposure, request.date
    return book_of(answer_of(result), *terms, source=result)
