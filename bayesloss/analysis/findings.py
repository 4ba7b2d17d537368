"""Everything that the command prints and a report shows, gathered from a result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.analysis.second_opinion import warn_if_excluded
from bayesloss.analysis.treaty import Treaty
from bayesloss.boundary.caller import recorded_warnings, warn
from bayesloss.compute.devices import in_parallel
from bayesloss.data.spelling.layers import Layer
from bayesloss.formatting import plainly
from bayesloss.inference.options import checked_levels, forgiven, usual_levels
from bayesloss.inference.uncertainty.average import Average
from bayesloss.inference.uncertainty.bootstrap import fit_behind
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.draws import without_doubt
from bayesloss.inference.uncertainty.portfolio import of_any_claim
from bayesloss.inference.uncertainty.posterior import PosteriorDraws
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.results.comparison import Comparison, fits_of
from bayesloss.results.result import Result, provenance_of, source_of, uncertainty_of
from bayesloss.results.stack import Stack
from bayesloss.tables import prices
from bayesloss.tables.frames import CONTRADICTION
from bayesloss.tables.parameters import parameter_table
from bayesloss.tables.risk import asked_measures, risk_intervals, risk_table

# A table's estimates, from a fit whose doubt has been taken away.
Estimates = Callable[[Uncertainty], Any]
# The source of claims that came from no file.
UNNAMED = "The claims"


@dataclass
class Findings:
    source: str
    ranking: Comparison | None
    # Where the figures come from.
    answer: Uncertainty
    # The family whose parameters are shown, and its point fit, where there are such.
    family: Uncertainty | None
    fit: DeltaMethod | None
    versions: dict[str, str]
    notes: list[str]
    warnings: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Whether a table that cannot be made is left out with a warning, so that the rest is not lost.
    is_forgiving: bool = False

    @staticmethod
    def of(
        result: Result, levels: Any = None, layers: Sequence[Layer] = (), is_forgiving: bool = False
    ) -> "Findings":
        result = source_of(result)
        ranking, made = result if isinstance(result, Comparison) else None, provenance_of(result)
        answer = answer_of(result)
        fit, family = fit_behind(answer), answer if answer.fitted.is_family else None
        if ranking:
            fit = next((fit for fit in fits_of(ranking) if fit.is_usable), None)
            family = uncertainty_of(ranking.posterior) if ranking.posterior else fit
        elif isinstance(result, Stack):
            best = uncertainty_of(result.best)
            family = best if best.fitted.is_family else None
        notes = [*answer.fitted.observations.notes, *answer.notes, *getattr(ranking, "notes", ())]
        notes = list(dict.fromkeys(notes + (family.notes if family else [])))
        source, said = made.job.get("source", UNNAMED), list(made.job.get("warnings", ()))
        findings = Findings(source, ranking, answer, family, fit, made.versions, notes, said)
        findings.warnings += [each.caution for each in findings.posteriors if each.warnings]
        findings.is_forgiving, tail = is_forgiving, answer.fitted.tail
        levels = made.job.get("levels", usual_levels(tail)) if levels is None else levels
        findings._add_risk(checked_levels(levels, tail))
        if layers:
            with findings._making("layer prices"):
                findings._add_layers(*np.array(layers).T)
        shown = family or answer.members[0][1]
        findings.tables["parameters"] = parameter_table(shown).reset_index()
        if isinstance(result, Comparison | Stack):
            with findings._making("ranked families"):
                findings.tables["ranking"] = result.table.reset_index()
        return findings

    @property
    def formula(self) -> dict[str, str] | None:
        """The answer's, if it has a typical claim."""
        formulas = [each.fitted.formula for _, each in self.answer.members]
        return formulas[0] if all(formulas) else None

    @property
    def posteriors(self) -> list[PosteriorDraws]:
        """Those that any figure or parameter comes from."""
        sources = dict.fromkeys([*(each for _, each in self.answer.members), self.family])
        return [each for each in sources if isinstance(each, PosteriorDraws)]

    @contextmanager
    def _making(self, table: str) -> Iterator[None]:
        """Gather warnings. A second one on the same tail would add nothing."""
        missing = f"the table of {table} is left out (another --family or --tail may give it)"
        with recorded_warnings() as caught, forgiven(missing, self.is_forgiving):
            yield
        said = [*self.warnings, *caught]
        on_tail = [text for text in dict.fromkeys(said) if text.startswith(CONTRADICTION)]
        self.warnings = [text for text in dict.fromkeys(said) if text not in on_tail[1:]]

    @cached_property
    def _priced(self) -> Uncertainty:
        return of_any_claim(self.answer)

    def _add_risk(self, levels: np.ndarray) -> None:
        def ask(uncertainty: Uncertainty) -> pd.DataFrame:
            return risk_table(uncertainty, uncertainty.fitted.scope(), levels)

        def points(fit: Uncertainty) -> np.ndarray:
            scope, least = fit.fitted.scope(), 1 - (fit.fitted.tail or 1) - 1e-12
            found = risk_intervals(fit, scope, levels, asked_measures(scope.floor))["estimate"]
            return np.where(levels >= least, found.reshape(-1, len(levels)), np.nan)

        if formula := self.formula:
            with self._making("a typical claim's risk measures"):
                self.tables["risk"] = ask(self.answer)
                if not self.fit or self.fit.fitted.formula == formula:
                    self._add_other_families(self.tables["risk"], points)
                elif self._rivals:
                    self.notes.append(
                        "No other family's figure stands beside the typical claim's: they were "
                        "fitted without the pooled classes, and have none for its class."
                    )
        with self._making("risk measures"):
            self.tables["portfolio_risk" if formula else "risk"] = self._table(ask, points)

    def _add_layers(self, attachment: np.ndarray, limit: np.ndarray) -> None:
        scope = self.answer.fitted.scope()

        def costs(uncertainty: Uncertainty, low: Any = attachment, size: Any = limit) -> Any:
            return prices.layer_costs(uncertainty, scope, low, size)["estimate"][0]

        table = self._table(lambda one: prices.layer_table(one, scope, attachment, limit), costs)
        start = np.maximum(attachment, self.answer.fitted.observations.tally.largest)
        shares, whole = 1.0 * (attachment >= start), table["estimate"].to_numpy()
        if (spans := (attachment + limit > start) & (attachment < start)).any():
            part = costs(self._priced, start[spans], (attachment + limit - start)[spans])
            with np.errstate(invalid="ignore"):
                shares[spans] = np.where(np.isinf(part), 1.0, np.nan_to_num(part / whole[spans]))
        table["share_beyond_claims"] = shares
        self.tables["layers"] = table

    def add_limit_factors(self, limits: Sequence[float]) -> None:
        """The first limit is the basic one."""
        terms = self.answer.fitted.scope(), np.array(limits, float), limits[0]

        def points(fit: Uncertainty) -> np.ndarray:
            costs = prices.layer_costs(fit, terms[0], np.zeros(len(limits)), terms[1])["estimate"]
            return costs / costs[0, 0]

        with self._making("limit factors"):
            table = self._table(lambda each: prices.limit_factor_table(each, *terms), points, False)
            self.tables["ilf"] = table

    def add_annual(
        self, treaty_of: Callable[[Uncertainty], Treaty], layers: Sequence[Layer]
    ) -> None:
        """`treaty_of` is given the answer, on which a fitted frequency depends."""
        with self._making("annual loss"):
            self._add_annual(treaty_of(self.answer), layers)

    def _add_annual(self, treaty: Treaty, layers: Sequence[Layer]) -> None:
        def points(fit: Uncertainty) -> list[Any]:
            return [
                np.full(1 + 2 * len(treaty.levels), np.nan)
                if fit.fitted.reaches_body(layer.attachment)
                else treaty.table(fit, layer, is_drawn=False)["estimate"]
                for layer in layers
            ]

        threshold = self.answer.fitted.threshold or 0
        if low := [layer for layer in layers if layer.attachment < threshold]:
            warn(
                f"there are no annual figures for {', '.join(map(str, low))}: the fit speaks only "
                f"from {plainly(threshold)} up. For them, fit with --tail off."
            )
        if layers := [layer for layer in layers if layer not in low]:
            self.tables["annual"] = treaty.programme(self._priced, layers)
            self._add_best_family(self.tables["annual"], points)

    def _table(
        self,
        ask: Callable[[Uncertainty], pd.DataFrame],
        points: Estimates,
        with_others: bool = True,
    ) -> pd.DataFrame:
        """A table for any claim, with what stands beside it and what is held against it."""
        table = ask(self._priced)
        self._add_best_family(table, points)
        if with_others:
            self._add_other_families(table, lambda fit: points(of_any_claim(fit)))
        if self.ranking:
            with forgiven("the semiparametric law gives no figures to hold against the answer"):
                warn_if_excluded(self.ranking, ask, table)
        return table

    def _add_best_family(self, table: pd.DataFrame, points: Estimates) -> None:
        if self.fit and not self.answer.fitted.is_family:
            table["best_family"] = np.nan
            with forgiven(f"{self.fit.fitted.family} gives no figures to set beside the answer"):
                table["best_family"] = np.ravel(points(without_doubt(self.fit)))

    @property
    def _rivals(self) -> Average | None:
        """The plausible families, if there are several."""
        average = uncertainty_of(self.ranking) if self.ranking else None
        return average if isinstance(average, Average) and len(average.members) > 1 else None

    def _add_other_families(self, table: pd.DataFrame, points: Estimates) -> None:
        """Beside each figure, the range and Akaike average of the plausible families' estimates."""
        if rivals := self._rivals:
            with forgiven("the other families give no figures to set beside the answer"):
                fits = rivals.each(without_doubt).values()
                found = np.array(in_parallel(lambda fit: np.ravel(points(fit)), fits))
                table["families_lower"], table["families_upper"] = found.min(0), found.max(0)
                table["families_average"], table.attrs["families"] = rivals.mean(found), len(found)


def answer_of(result: Result) -> Uncertainty:
    """Where the figures of a result's report come from."""
    result = source_of(result)
    return uncertainty_of(result.answer if isinstance(result, Comparison) else result)
