"""The number of claims in a book's year: as it was given, or projected from the claims' dates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from bayesloss.book.frequency import Frequency
from bayesloss.book.levels import StatedTrend, level_posterior
from bayesloss.book.timeline import Timeline
from bayesloss.data.period import Record
from bayesloss.distributions.payouts.counts import Counts, counts_of
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate.normal_draws import even_shares
from bayesloss.options import checked_frequency

_DRAWS = 1000
# Two or three scattered counts leave a rate without a mean. Draws stop at this multiple of it.
_MOST_OVER_ESTIMATE = 20


class YearlyCount(NamedTuple):
    """Of the losses above a book's floor."""

    central: Counts
    # Gives so many draws of it.
    drawn: Callable[[int], Counts]
    # "given", "dates" or "listing"; and the same in a sentence.
    source: str
    note: str
    year: int | None = None
    # The claims of an average past year.
    average: float | None = None

    @staticmethod
    def of_draws(counts: Counts, source: str, note: str, *rest: Any) -> "YearlyCount":
        """The central count has the mean and the variance of the mixture over the draws."""
        rate, contagion = counts.rate, counts.contagion
        central = Counts(rate.mean(), np.mean(rate**2 * (1 + contagion)) / rate.mean() ** 2 - 1)
        low, high = (plainly(end, 4) for end in np.quantile(rate, [0.025, 0.975]))
        note = (
            f"The frequency in {rest[0]} is {plainly(central.rate, 4)} claims a year (95% interval "
            f"{low} to {high}).{note}"
        )

        def drawn(size: int) -> Counts:
            return Counts(np.resize(rate, size), np.resize(contagion, size))

        return YearlyCount(central, drawn, source, note, *rest)


def given(frequency: Any, floor: float) -> YearlyCount:
    """From a Poisson rate, a NumPyro count distribution, or a fitted frequency."""
    counts = frequency if isinstance(frequency, Counts) else counts_of(frequency, floor)
    if counts.shape:
        raise InputError(f"frequency must be a single law, not a batch of shape {counts.shape}.")

    def drawn(size: int) -> Counts:
        if not isinstance(frequency, Frequency):
            return counts
        own = frequency._counts_above(floor, *frequency._draws(size))
        most = _MOST_OVER_ESTIMATE * np.asarray(counts.rate)
        return own._replace(rate=np.minimum(own.rate, most))

    mean, is_poisson = checked_frequency(counts.rate * counts.active), counts[1:] == (None, 1.0)
    note = f"The frequency is {'Poisson, ' * is_poisson}{mean:,.6g} claims a year, as given."
    return YearlyCount(counts, drawn, "given", note)


def projected(record: Record, volumes: pd.Series | None, multiplicity: np.ndarray) -> YearlyCount:
    """By the forecast's model of the frequency: a line, a random walk, and each year's own noise.

    `multiplicity` has, for each claim on record, how many losses there were above the floor.
    """
    notes: list[str] = []
    timeline, weight = Timeline.after(record, volumes, notes), record.weight
    years = timeline.years
    place = years.searchsorted(record.origin) % len(years)  # rows of weight 0 may lie anywhere
    losses, squares = (np.bincount(place, weight * multiplicity**n, len(years)) for n in (1, 2))
    # A count that is scaled up for unseen losses is only as sure as a smaller Poisson count.
    usual = np.full(len(losses), squares.sum() / losses.sum())
    dispersion = np.divide(squares, losses, usual, where=losses > 0)
    counts, seen = losses / dispersion, timeline._replace(exposure=timeline.exposure / dispersion)
    # Counts alone say nothing of the cost level, so there is one bin of size and a flat curve.
    ones, trend = np.ones((len(years), 1, 1)), StatedTrend(np.zeros(1), 0 * timeline.times, "")
    listed = np.ones((1, len(years), 1))
    posterior = level_posterior(seen, trend, counts[None], lambda _: (ones, 0 * ones), listed)
    levels = posterior.draws(np.zeros(_DRAWS, int), np.random.default_rng(0))
    rate = gammaincinv(counts.sum(), even_shares(1, _DRAWS, 1)[0]) / seen.exposure.sum()
    rate *= np.exp(levels.frequency[:, -1]) * timeline.next_exposure

    is_inside = (years >= record.years[0]) & (years <= record.years[-1])
    covered = record.exposure[np.isin(record.years, years)].sum() + np.sum(~is_inside)
    average, unseen = losses.sum() / covered, losses.sum() / weight.sum() - 1
    basis = "with no exposure given" if volumes is None else "and from the exposure"
    note = (
        f" It is projected from {weight.sum():,.0f} claims dated {record.dates}, {basis}. An "
        f"average year of that period had {plainly(average, 4)}."
    )
    if unseen > 1e-12:
        note += f" Both allow for the losses that truncation hid, which add {unseen:.1%}."
    note += "".join(f" {each}" for each in notes)
    drawn = Counts(rate, levels.contagion)
    return YearlyCount.of_draws(drawn, "dates", note, timeline.year, average)
