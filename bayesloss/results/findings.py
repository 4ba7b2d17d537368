"""Everything that the command prints and a report shows, gathered from a result."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.compute.devices import in_parallel
from bayesloss.data.spelling.layers import Layer
from bayesloss.errors import BayeslossWarning
from bayesloss.formatting import plainly
from bayesloss.inference.options import checked_levels, forgiven, usual_levels
from bayesloss.measures import registry
from bayesloss.results import portfolio, quote
from bayesloss.results.analysis import point_figures
from bayesloss.results.answers import Answers
from bayesloss.results.averaging import plausible
from bayesloss.results.comparison import Comparison
from bayesloss.results.fit import Fit
from bayesloss.results.posterior import Posterior
from bayesloss.results.second_opinion import warn_if_excluded
from bayesloss.results.treaty import Treaty

# A table's estimates, without intervals, from one fit.
Points = Callable[[Any], Any]


@dataclass
class Findings:
    source: str
    ranking: Comparison | None
    # Where the figures come from.
    answer: Fit | Posterior
    # The family whose parameters are shown, and its point fit, where there are such.
    family: Fit | Posterior | None
    fit: Fit | None
    versions: dict[str, str]
    notes: list[str]
    warnings: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Whether a table that cannot be made is left out with a warning, so that the rest is not lost.
    is_forgiving: bool = False

    @staticmethod
    def of(
        subject: Any, levels: Any = None, layers: Sequence[Layer] = (), is_forgiving: bool = False
    ) -> "Findings":
        ranking = subject if isinstance(subject, Comparison) else None
        job = ranking._job if ranking else {}
        if ranking:
            answer, fit = ranking.answer, ranking.best if ranking._has_best else None
            family = ranking.posterior or fit
        else:
            answer, fit = subject, subject if isinstance(subject, Fit) else None
            family = subject if subject._is_a_family else None
        findings = Findings(
            job.get("source", "The claims"),
            ranking,
            answer,
            family,
            fit,
            subject._versions,
            [
                *answer._observations.claims._notes,
                *answer._notes,
                *(ranking.notes if ranking else ()),
            ],
            list(job.get("warnings", ())),
            is_forgiving=is_forgiving,
        )
        if family and family is not answer:
            findings.notes += family._notes
        for result in (answer, family):
            if isinstance(result, Posterior) and result.warnings:
                findings.warnings.append(result._caution())
        levels = job.get("levels", usual_levels(answer.tail)) if levels is None else levels
        findings._add_risk(checked_levels(levels, answer.tail))
        if layers:
            with findings._making("layer prices"):
                findings._add_layers(layers)
        findings.tables["parameters"] = (family or answer).summary().reset_index()
        if ranking:
            with findings._making("ranked families"):
                findings.tables["ranking"] = ranking.table.reset_index()
        return findings

    @contextmanager
    def _making(self, table: str) -> Iterator[None]:
        """Gather warnings. A second one on the same tail would add nothing."""
        missing = f"the table of {table} is left out (another --family or --tail may give it)"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BayeslossWarning)
            with forgiven(missing, self.is_forgiving):
                yield
        said = [*self.warnings, *(str(warning.message) for warning in caught)]
        on_tail = [text for text in said if text.startswith("the claims contradict")]
        self.warnings = list(
            dict.fromkeys(text for text in said if text not in on_tail[1:] or text == on_tail[0])
        )

    @cached_property
    def priced(self) -> Answers:
        """The law of any claim: with a formula, the mixture over the rows."""
        return self.answer.portfolio() if self.answer.formula else self.answer

    def _add_risk(self, levels: np.ndarray) -> None:
        def points(fit: Any) -> np.ndarray:
            found = point_figures(fit, registry.VAR_AND_TVAR, levels)
            return np.where(levels >= 1 - (fit.tail or 1) - 1e-12, found, np.nan)

        if self.answer.formula:
            with self._making("a typical claim's risk measures"):
                self.tables["risk"] = self.answer.risk(levels)
                if not self.fit or self.fit.formula == self.answer.formula:
                    self._add_other_families(self.tables["risk"], points)
                elif len(self._rivals) > 1:
                    self.notes.append(
                        "No other family's figure stands beside the typical claim's: they were "
                        "fitted without the pooled classes, and have none for its class."
                    )
        name = "portfolio_risk" if self.answer.formula else "risk"
        with self._making("risk measures"):
            self.tables[name] = self._table(lambda result: result.risk(levels), points)

    def _add_layers(self, layers: Sequence[Layer]) -> None:
        table = self._table(
            lambda result: quote.layer_costs(result, layers),
            lambda fit: quote.layer_costs(fit, layers, False)["estimate"],
        )
        table["share_beyond_claims"] = quote.shares_beyond_claims(self.priced, table)
        self.tables["layers"] = table

    def add_limit_factors(self, limits: Sequence[float]) -> None:
        def points(fit: Any) -> pd.Series:
            costs = quote.layer_costs(fit, [Layer(0.0, limit) for limit in limits], False)
            return costs["estimate"] / costs["estimate"][0]

        with self._making("limit factors"):
            self.tables["ilf"] = self._table(
                lambda result: quote.limit_factors(result, limits), points, False
            )

    def add_annual(self, treaty_of: Callable[[Any], Treaty], layers: Sequence[Layer]) -> None:
        """`treaty_of` is given the answer, on which a fitted frequency depends."""
        with self._making("annual loss"):
            self._add_annual(treaty_of(self.answer), layers)

    def _add_annual(self, treaty: Treaty, layers: Sequence[Layer]) -> None:
        threshold = self.answer.threshold or 0
        if low := [layer for layer in layers if layer.attachment < threshold]:
            warn(
                f"there are no annual figures for {', '.join(map(str, low))}: the fit speaks only "
                f"from {plainly(threshold)} up. For them, fit with --tail off."
            )
        if layers := [layer for layer in layers if layer not in low]:
            table = self.tables["annual"] = quote.annual_figures(self.priced, treaty, layers)
            self._add_best_family(table, lambda fit: quote.annual_points(fit, treaty, layers))

    def _table(
        self,
        ask: Callable[[Any], pd.DataFrame],
        points: Points,
        with_others: bool = True,
    ) -> pd.DataFrame:
        """A table for any claim, with what stands beside it and what is held against it."""
        table = ask(self.priced)
        self._add_best_family(table, points)
        if with_others:
            self._add_other_families(
                table, lambda fit: points(portfolio.at_estimate(fit) if fit.formula else fit)
            )
        if self.ranking:
            with forgiven("the semiparametric law gives no figures to hold against the answer"):
                warn_if_excluded(self.answer.family, table, self.ranking._second_opinion, ask)
        return table

    def _add_best_family(self, table: pd.DataFrame, points: Points) -> None:
        if self.fit and not self.answer._is_a_family:
            table["best_family"] = np.nan
            with forgiven(f"{self.fit.family} gives no figures to set beside the answer"):
                table["best_family"] = np.ravel(points(self.fit))

    @property
    def _rivals(self) -> dict[str, float]:
        """The Akaike weights of the plausible families."""
        return plausible(self.ranking._weights()) if self.ranking and self.fit else {}

    def _add_other_families(self, table: pd.DataFrame, points: Points) -> None:
        """Beside each figure, the range and Akaike average of the plausible families' estimates."""
        ranking = self.ranking
        if not ranking or len(weights := self._rivals) < 2:
            return
        with forgiven("the other families give no figures to set beside the answer"):
            found = np.array(in_parallel(lambda key: np.ravel(points(ranking[key])), weights))
            table["families_lower"], table["families_upper"] = found.min(axis=0), found.max(axis=0)
            table["families_average"] = np.array(list(weights.values())) @ found
            table.attrs["families"] = len(weights)
