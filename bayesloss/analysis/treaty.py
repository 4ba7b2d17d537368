"""What a layer's annual figures rest on besides the severity: a frequency, and aggregate terms."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, stdtr

from bayesloss.boundary.caller import warn
from bayesloss.data.period import Record
from bayesloss.data.spelling.layers import Layer
from bayesloss.distributions.payouts.counts import Counts, counts_of
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.claim_counts import Periods
from bayesloss.inference.uncertainty.portfolio import of_any_claim
from bayesloss.inference.uncertainty.uncertainty import SeverityDraws, Uncertainty
from bayesloss.inference.uncertainty.windows import claims_stood_for, log_unseen_ratios
from bayesloss.results.frequency import Frequency, count_draws
from bayesloss.tables.annual import NO_TERMS, Cover, annual_table

# Annual counts get a negative binomial if they vary more than a Poisson's would, at this level.
_OVERDISPERSED = 0.05
# The widest interval for the number of unseen claims, as a ratio, that still gives a frequency.
_MOST_DOUBT = 100.0
# A trend in the counts is warned of at this level, if it moves the latest year by this share.
_TRENDING, _MATERIAL = 0.01, 0.1


def given_frequency(rate: float) -> tuple[float, str]:
    return rate, f"The frequency is Poisson, {rate:,.12g} claims a year, as given."


def fitted_frequency(uncertainty: Uncertainty, record: Record) -> tuple[Frequency, str]:
    """Claims a year above the smallest deductible, with what was assumed."""
    for caution in record.cautions:
        warn(caution)
    counts, exposure = record.counts, record.exposure
    expected = counts.sum() * exposure / exposure.sum()
    chance = chdtrc(len(counts) - 1, np.sum((counts - expected) ** 2 / expected))
    family = "negative_binomial" if len(counts) > 3 and chance < _OVERDISPERSED else "poisson"
    # A fit to the tail serves too. Its likelihood holds the chance of passing the threshold from
    # each deductible, so the rate times that chance is the rate of large claims, which is enough.
    is_counted = record.weight > 0
    stood_for = claims_stood_for(uncertainty)[is_counted]
    unseen = float(np.average(stood_for, weights=record.weight[is_counted]))
    # With the claims that each year's deductibles hid, or indexed deductibles would seem a trend.
    whole_years = np.bincount(record.place[is_counted], record.weight[is_counted] * stood_for)
    if (ratio := latest_over_average(whole_years, exposure)) is not None:
        warn(
            f"the claims a year {'rise' if ratio > 1 else 'fall'} over the period: the trend puts "
            f"the latest year at {ratio:.0%} of the average. The annual figures are for an average "
            "year. For another, give its claims as --frequency, or forecast it with --year."
        )
    # Weights need not be whole. The exposure makes up for their rounding.
    whole = counts.round()
    periods = Periods.of(whole, exposure * whole.sum() / counts.sum() / unseen)
    frequency = Frequency(family, periods, log_corrections=_doubt_of_unseen(uncertainty))

    rate = frequency.summary().loc["rate"]
    law = f"negative binomial with a contagion of {plainly(frequency.contagion, 3)}"
    note = (
        f"The frequency is {'Poisson' if family == 'poisson' else law}, "
        f"{plainly(frequency.rate, 4)} claims a year (95% interval {plainly(rate['lower'], 4)} to "
        f"{plainly(rate['upper'], 4)}). It is fitted to {counts.sum():,.0f} claims in "
        f"{exposure.sum():.1f} years of steady exposure, {record.dates}."
    )
    if unseen > 1 + 1e-12:
        is_cut = len(uncertainty.fitted.observations.whole.windows.weight)
        cause = "Truncation hides" if is_cut else "Higher deductibles hide"
        note += f" {cause} claims, so the rate was raised by {unseen - 1:.1%}."
    return frequency, note


def latest_over_average(counts: np.ndarray, exposure: np.ndarray) -> float | None:
    """The latest year's rate on a straight line, over the mean rate; None without a clear trend."""
    spare = len(counts) - 2
    if spare < 1:
        return None
    mean, time = counts.sum() / exposure.sum(), np.arange(len(counts), dtype=float)
    time -= np.average(time, weights=exposure)
    spread = exposure @ time**2
    slope = counts @ time / spread
    # Years scatter about the line at least as Poisson counts do.
    variance = max(exposure @ (counts / exposure - mean - slope * time) ** 2 / spare, mean)
    chance = 2 * stdtr(spare, -abs(slope) * np.sqrt(spread / variance))
    ratio = max(1 + slope * time[-1] / mean, 0.0)
    return float(ratio) if chance < _TRENDING and abs(ratio - 1) > _MATERIAL else None


def _doubt_of_unseen(uncertainty: Uncertainty) -> np.ndarray | None:
    """Draws of the log error in the number of claims that right truncation hides."""
    if not len(uncertainty.fitted.observations.whole.windows.weight):
        return None
    members = [each for _, each in of_any_claim(uncertainty).members]
    ratios = np.concatenate([log_unseen_ratios(each.fitted, each.severity()) for each in members])
    if not np.ptp(np.quantile(ratios, [0.025, 0.975])) < np.log(_MOST_DOUBT):
        raise InputError(
            "the claims do not determine how many losses lie beyond seen_below, so their dates "
            "give no frequency. Give --frequency."
        )
    return ratios


class Treaty(NamedTuple):
    frequency: float | Frequency
    note: str
    aggregate_deductible: float = 0.0
    aggregate_limit: float = np.inf
    reinstatements: int | None = None
    levels: Sequence[float] = (0.99, 0.995)

    def table(self, uncertainty: Uncertainty, layer: Layer, is_drawn: bool = True) -> pd.DataFrame:
        """Without `is_drawn`, the frequency is taken as known."""

        def counts(family: Uncertainty, severity: SeverityDraws) -> tuple[Counts, Counts, Any]:
            central, drawn, _ = count_draws(self.frequency, family, severity)
            if not (is_drawn and isinstance(self.frequency, Frequency)):
                return central, central, 0.0
            return central, drawn, log_unseen_ratios(family.fitted, severity)

        scope = uncertainty.fitted.scope()
        return annual_table(uncertainty, scope, counts, self.levels, self._cover(layer))

    def _cover(self, layer: Layer) -> Cover:
        terms = self.aggregate_deductible, self.aggregate_limit, self.reinstatements
        return Cover.of(*layer, *terms)

    def programme(self, uncertainty: Uncertainty, layers: Sequence[Layer]) -> pd.DataFrame:
        """Of the empirical figures, the claims give only the mean without aggregate terms."""
        tables, floor = [], uncertainty.fitted.floor()
        counts = counts_of(self.frequency, floor)
        curve = uncertainty.fitted.observations.curve(floor)
        for layer in layers:
            table = self.table(uncertainty, layer)
            burning = float(counts.active * counts.rate) * curve.layer_cost(*layer)
            is_known = (table["measure"] == "mean") & (self._cover(layer).terms == NO_TERMS)
            table.insert(5, "empirical", np.where(is_known, burning, np.nan))
            terms = pd.DataFrame(layer._asdict(), table.index)
            tables.append(terms.join(table).assign(**self._columns(layer)))
        joined = pd.concat(tables, ignore_index=True)
        joined.attrs = {"note": f"{table.attrs['note']} {self}", "basis": str(self)}
        return joined

    def _columns(self, layer: Layer) -> dict[str, Any]:
        """So that each exported row says what it is the price of."""
        frequency, count = self.frequency, self.reinstatements
        fitted = frequency if isinstance(frequency, Frequency) else None
        return {
            "aggregate_deductible": self.aggregate_deductible,
            "aggregate_limit": self.aggregate_limit if count is None else (count + 1) * layer.limit,
            "reinstatements": np.nan if count is None else count,
            "frequency": fitted.rate if fitted else frequency,
            "frequency_family": fitted.family if fitted else "poisson",
            "frequency_contagion": fitted.contagion if fitted else 0.0,
            "frequency_source": "dates" if fitted else "given",
        }

    def __str__(self) -> str:
        terms = self.aggregate_deductible, self.aggregate_limit, self.reinstatements
        return f"{self.note} {terms_in_words(*terms)}"


def terms_in_words(
    aggregate_deductible: float = 0.0,
    aggregate_limit: float = np.inf,
    reinstatements: int | None = None,
) -> str:
    terms = []
    if aggregate_deductible:
        terms.append(f"an aggregate deductible of {aggregate_deductible:,.12g}")
    if aggregate_limit < np.inf:
        terms.append(f"an aggregate limit of {aggregate_limit:,.12g}")
    if (count := reinstatements) is not None:
        most = f"{count + 1:,} times its limit" if count else "its limit"
        terms.append(
            f"{count:,} reinstatement{'s' * (count != 1)}, so it pays at most {most} in a year"
        )
    stated = " and ".join(terms) or "no aggregate terms, and unlimited reinstatements"
    return f"Each layer has {stated}."
