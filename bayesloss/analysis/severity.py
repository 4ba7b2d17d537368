"""A result's tables of one claim, with the families' figures beside those of its answer."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.analysis.second_opinion import warn_if_excluded
from bayesloss.book.book import Book, contents_of
from bayesloss.book.members import policy_costs
from bayesloss.book.of_result import book_of
from bayesloss.book.policies import Policies
from bayesloss.book.request import Request
from bayesloss.boundary.caller import forgiven
from bayesloss.compute.devices import in_parallel
from bayesloss.data.spelling.layers import Layer
from bayesloss.inference.uncertainty.average import Average
from bayesloss.inference.uncertainty.bootstrap import fit_behind
from bayesloss.inference.uncertainty.draws import as_single_draw
from bayesloss.inference.uncertainty.portfolio import of_any_claim
from bayesloss.inference.uncertainty.posterior import PosteriorDraws
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.results.comparison import Comparison, fits_of, shown_posterior
from bayesloss.results.result import Result, source_of, uncertainty_of
from bayesloss.results.stack import Stack
from bayesloss.tables import prices
from bayesloss.tables.risk import asked_measures, risk_intervals, risk_table

# Gives a table's estimates, from a fit with its covariance set to zero.
Estimates = Callable[[Uncertainty], Any]


def answer_of(result: Result) -> Uncertainty:
    """The uncertainty that gives the figures of a result's report."""
    result = source_of(result)
    return uncertainty_of(result.answer if isinstance(result, Comparison) else result)


def _risk_estimates(fit: Uncertainty, levels: np.ndarray) -> np.ndarray:
    scope, least = fit.fitted.scope(), 1 - (fit.fitted.tail or 1) - 1e-12
    found = risk_intervals(fit, scope, levels, asked_measures(scope.floor))["estimate"]
    return np.where(levels >= least, found.reshape(-1, len(levels)), np.nan)


class Severity:
    def __init__(self, result: Result, may_sample: bool = True) -> None:
        """Unless it `may_sample`, a family whose posterior is yet to be drawn shows its fit."""
        self.ranking = ranking = result if isinstance(result, Comparison) else None
        self.answer = answer = answer_of(result)
        self._scope = answer.fitted.scope()
        # `family` is the one whose parameters are shown, and `fit` its maximum likelihood fit.
        self.fit, self.family = fit_behind(answer), answer if answer.fitted.is_family else None
        if ranking:
            self.fit = next((fit for fit in fits_of(ranking) if fit.is_usable), None)
            posterior = shown_posterior(ranking, may_sample)
            self.family = uncertainty_of(posterior) if posterior else self.fit
        elif isinstance(result, Stack):
            best = uncertainty_of(result.best)
            self.family = best if best.fitted.is_family else None
        notes = [*answer.fitted.observations.notes, *answer.notes, *getattr(ranking, "notes", ())]
        if ranking and self.family in self.posteriors[1:] and self.posteriors[-1].warnings:
            notes.append(
                f"The warning on {ranking.best.family} is about its parameters. No price depends "
                "on them."
            )
        self.notes = list(dict.fromkeys(notes + (self.family.notes if self.family else [])))

    @property
    def formula(self) -> dict[str, str] | None:
        """The answer's formula, if all its members have one and so a typical claim."""
        formulas = [each.fitted.formula for _, each in self.answer.members]
        return formulas[0] if all(formulas) else None

    @property
    def risk_name(self) -> str:
        """The name of the table that `risk` gives, in JSON and in a workbook."""
        return "portfolio_risk" if self.formula else "risk"

    @property
    def posteriors(self) -> list[PosteriorDraws]:
        """The posteriors that give any figure or parameter in the report."""
        sources = dict.fromkeys([*(each for _, each in self.answer.members), self.family])
        return [each for each in sources if isinstance(each, PosteriorDraws)]

    def risk(self, levels: np.ndarray) -> pd.DataFrame:
        return self._table(
            lambda each: risk_table(of_any_claim(each), self._scope, levels),
            lambda fit: _risk_estimates(fit, levels),
        )

    def typical_risk(self, levels: np.ndarray) -> pd.DataFrame:
        table = risk_table(self.answer, self._scope, levels)
        own = self.fit.fitted.formula if self.fit else self.formula
        if list((own or {}).values()) == list((self.formula or {}).values()):
            self._add_families(table, lambda fit: _risk_estimates(fit, levels))
        elif own and self._plausible_families:
            self.notes.append(
                "No other family's figure stands beside the typical claim's: they were fitted "
                "without the pooled classes, and have none for its class."
            )
        return table

    def burning_costs(self, policies: Policies, layers: Sequence[Layer]) -> np.ndarray:
        """Each layer's burning cost per claim, from the empirical survival curve."""
        curve = of_any_claim(self.answer).fitted.curve(self._scope.floor)
        return np.array([policies.burning_cost(curve, *layer) for layer in layers])

    def layers(self, layers: Sequence[Layer], profile: Any) -> pd.DataFrame:
        """The cost of each layer for one claim, on the basis of the annual figures."""
        (attachment, limit), scope = np.transpose(layers), self._scope
        contents = contents_of(book := book_of(self.answer, 1.0, profile))
        policies = contents.policies

        def table_of(each: Uncertainty) -> pd.DataFrame:
            table = prices.layer_table(of_any_claim(each), scope, attachment, limit)
            if not policies.is_ground_up:
                own = book if each is self.answer else book_of(each, 1.0, profile)
                table = table.assign(**own.layer(attachment, limit))
                table["empirical"] = self.burning_costs(policies, layers)
                table.attrs["note"] += f" {contents.basis}"
            return table

        def costs(law: Uncertainty, own: Policies = policies, *parts: np.ndarray) -> np.ndarray:
            return policy_costs(law, scope, own, *(parts or (attachment, limit)))["estimate"]

        table = self._table(table_of, costs)
        # The part of each policy's share of a layer that lies beyond the largest claim.
        starts, widths = policies.in_layers(attachment, limit)
        below = np.clip(self.answer.fitted.observations.whole.largest - starts, 0, widths)
        table["beyond_claims"] = is_beyond = (below < widths).any(axis=1)
        shares, starts, widths = 0.0 * is_beyond, starts + below, widths - below
        for row in np.flatnonzero(is_beyond):
            beyond = policies._replace(deductible=starts[row], limit=widths[row])
            part = costs(of_any_claim(self.answer), beyond, np.zeros(1), np.full(1, np.inf))[0]
            is_all = np.isinf(part) or not below[row].any()
            shares[row] = 1.0 if is_all else min(part / max(table["estimate"][row], 1e-300), 1.0)
        table.attrs["basis"] = contents.basis
        return table.assign(share_beyond_claims=shares)

    def limit_factors(self, limits: np.ndarray) -> pd.DataFrame:
        """Increased limit factors, for which the first limit is the basic one."""

        def estimates_of(fit: Uncertainty) -> np.ndarray:
            costs = prices.layer_costs(fit, self._scope, np.zeros(len(limits)), limits)["estimate"]
            return costs / costs[0, 0]

        def table_of(each: Uncertainty) -> pd.DataFrame:
            return prices.limit_factor_table(of_any_claim(each), self._scope, limits, limits[0])

        return self._table(table_of, estimates_of, with_others=False)

    def best_annual(self, book: Book, request: Request, layer: Layer, levels: Any) -> Any:
        """The best family's annual figures, at the book's frequency."""
        contents = contents_of(book)
        count, lowest = contents.count.central, layer[0] + contents.policies.deductible.min()

        def estimates_of(fit: Uncertainty) -> Any:
            if fit.fitted.reaches_body(max(lowest, self._scope.floor)):
                return np.nan
            own = book_of(fit, count, request.profile)
            return own.annual(levels, *layer, **request.terms)["estimate"]

        return self._best_family(estimates_of)

    def _table(
        self, table_of: Callable, estimates_of: Estimates, with_others: bool = True
    ) -> pd.DataFrame:
        """The portfolio's table, with the families' estimates. It warns if they are implausible."""
        table = table_of(self.answer)
        self._add_families(table, lambda fit: estimates_of(of_any_claim(fit)), with_others)
        if self.ranking:
            with forgiven("the semiparametric law gives no figures to hold against the answer"):
                warn_if_excluded(self.ranking, table_of, table)
        return table

    def _best_family(self, estimates_of: Estimates) -> dict[str, Any]:
        if not self.fit or self.answer.fitted.is_family:
            return {}
        with forgiven(f"{self.fit.fitted.family} gives no figures to set beside the answer"):
            return {"best_family": estimates_of(as_single_draw(self.fit))}
        return {"best_family": np.nan}

    @property
    def _plausible_families(self) -> Average | None:
        """The plausible families, if there are several."""
        average = uncertainty_of(self.ranking.average) if self.ranking else None
        return average if isinstance(average, Average) and len(average.members) > 1 else None

    def _add_families(
        self, table: pd.DataFrame, estimates_of: Estimates, with_others: bool = True
    ) -> None:
        """The best family's estimates, and the range and Akaike average of the plausible ones'."""
        for name, column in self._best_family(lambda fit: np.ravel(estimates_of(fit))).items():
            table[name] = column
        if with_others and (plausible := self._plausible_families):
            with forgiven("the other families give no figures to set beside the answer"):
                fits = plausible.each(as_single_draw).values()
                found = np.array(in_parallel(lambda fit: np.ravel(estimates_of(fit)), fits))
                table["families_lower"], table["families_upper"] = found.min(0), found.max(0)
                table["families_average"] = plausible.mean(found)
                table.attrs["families"] = len(found)
