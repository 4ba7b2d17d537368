"""Simulated years of a programme, as the laws of each cover's loss and of the net results."""

from typing import Any

import numpy as np

from bayesloss.boundary.caller import warn
from bayesloss.compute.buffers import in_batches
from bayesloss.compute.devices import in_parallel, is_wide, where_quicker
from bayesloss.errors import InputError
from bayesloss.inference.uncertainty.windows import representatives
from bayesloss.quoting.annual_law import AnnualLaw, Histogram
from bayesloss.quoting.rate_curves import Curves
from bayesloss.quoting.years import CHUNK, Draws, Simulator, series_of
from bayesloss.treaty.clauses import annual_terms
from bayesloss.treaty.recoveries import (
    Layout,
    Payout,
    annual_losses,
    layers_in,
    needs_every_claim,
    retained_shares,
    with_claim,
)

# By default, the error is under this share of the loss of a cover that attaches so often.
_TOLERANCE, _OFTEN = 0.005, 1 / 50
_CHUNKS_AT_ONCE = 64
# About the least that a large claim costs one core.
_SECONDS_A_CLAIM = 2e-8
# The default number of years, and the fewest; between them, so many claims are simulated.
_USUAL_YEARS, _FEWEST_YEARS, _USUAL_CLAIMS = 1_000_000, 20_000, 2e8
_MOST_BY_DEFAULT, _MOST_CLAIMS, _MOST_CLAIMS_A_YEAR = 1e10, 1e11, 10_000
# In a book with more claims a year than the first, at least the second number are large.
_FEW_CLAIMS, _LARGEST_CLAIMS = 48, 16
# Claims are capped at an amount that is exceeded this often, and the excess is added exactly.
_CAPPED_A_YEAR = 1e-5
# So many draws are simulated on common years for the intervals, until each cover has so many hits.
_COMPARED_DRAWS, _COMMON_HITS, _MOST_COMMON_CHUNKS = 128, 300, 2


class Simulation:
    """It keeps a histogram of each series that `series_of` gives."""

    def __init__(self, curves: Curves, layout: Layout, payouts: list[Payout], seed: int) -> None:
        self._curves, self._layout, self._payouts, self._seed = curves, layout, payouts, seed
        self._count = len(payouts)
        self._plain = [each._replace(annual=annual_terms(0, np.inf, None)) for each in payouts]
        rate = curves.mean(curves.counts.rate)
        self._typical = typical = curves.exceeded(min(1, rate / 2))

        retained = retained_shares(layout, payouts)
        lowest = [payouts[place].attachment / retained[place] for place in layers_in(layout)]
        has_small = rate > _FEW_CLAIMS and not needs_every_claim(layout, payouts)
        self._threshold = min([curves.exceeded(_LARGEST_CLAIMS), *lowest]) * has_small
        self._large = max(curves.mean(curves.at(self._threshold))[0], 1.0)
        if self._large > _MOST_CLAIMS_A_YEAR:
            raise InputError(
                f"about {self._large:,.0f} claims a year reach a layer or change what it sees, and "
                f"at most {_MOST_CLAIMS_A_YEAR:,} can be simulated."
            )

        # Beyond the last kink of the programme, every series is linear in the largest claim.
        ends = [each.annual.starts + each.annual.widths for each in payouts]
        terms = np.hstack([typical, *ends, *((each.attachment, each.limit) for each in payouts)])
        claims = terms[terms < np.inf].max() * 2.0 ** np.arange(32)
        slopes = np.round(np.diff(self._of_one_claim(claims, payouts)) / np.diff(claims), 9)
        kinks = np.flatnonzero(np.abs(slopes - slopes[:, -1:]).max(axis=0) > 1e-6)
        rare = curves.exceeded(_CAPPED_A_YEAR * min(rate, 1))
        self._cap, self._slopes = max(rare, claims[kinks.max(initial=-1) + 2]), slopes[:, -1]

        self._draws = Draws.of(curves, self._threshold, self._cap)
        self._simulator = Simulator(self._draws, layout, seed)
        largest = [each.annual.largest for each in payouts] + [np.inf] * (self._count + 2)
        self._histograms = [Histogram(typical, each) for each in largest]
        self.years = self._streams = 0

    def _of_one_claim(self, claims: np.ndarray, payouts: list[Payout]) -> np.ndarray:
        layout = self._layout
        totals = with_claim(layout, payouts, [0 * claims] * self._count, claims)
        return series_of(payouts, claims, np.array(annual_losses(layout, payouts, totals, claims)))

    def _rows(self, years: int) -> np.ndarray:
        """By chunk and year, the draw. Like rates go together, as the busiest year ends a chunk."""
        order = np.argsort(self._draws.rate, kind="stable")
        return in_batches(order[representatives(self._curves.weights[order], years)], CHUNK)

    def next_years(self, years: int) -> np.ndarray:
        """Each series, in so many years that have not been simulated before."""
        rows = self._rows(years)
        chunks = self._simulator(self._payouts, rows, self._streams + np.arange(len(rows)))
        self._streams += len(rows)
        series = in_parallel(lambda chunk: series_of(self._payouts, chunk[0], chunk[1:]), chunks)
        return np.hstack(series)[:, :years]

    def run_to(self, years: int) -> None:
        if years * self._large > _MOST_CLAIMS:
            raise InputError(
                f"{years:,} years would have about {years * self._large:,.0f} large claims, and "
                f"the limit is {_MOST_CLAIMS:,.0f}. Ask for fewer years."
            )
        at_once = CHUNK * _CHUNKS_AT_ONCE // (1 if self._count <= 10 else 4)
        with where_quicker((years - self.years) * self._large * _SECONDS_A_CLAIM):
            while (more := min(years - self.years, at_once)) > 0:
                pairs = zip(self._histograms, self.next_years(more), strict=True)
                in_parallel(lambda pair: pair[0].add(pair[1]), pairs)
                self.years += more
                if is_wide() and (rounds := (years - self.years) // at_once):
                    self._bin_on_the_device(rounds, at_once)
        self.laws = self._laws()

    def _bin_on_the_device(self, rounds: int, years: int) -> None:
        """So many years in each round. Earlier years have placed the bins."""
        rows, axes = self._rows(years), np.array([each.axis for each in self._histograms])
        firsts = self._streams + len(rows) * np.arange(rounds)
        for binned in self._simulator.binned(self._payouts, rows, firsts, axes):
            for histogram, counts, sums in zip(self._histograms, *binned, strict=True):
                histogram.add_binned(counts, sums)
        self.years, self._streams = self.years + rounds * years, self._streams + rounds * len(rows)

    def run_until_accurate(self, places: list[int]) -> None:
        """For these covers. The errors are estimates too, so there is a margin on both bounds."""
        years = int(np.clip(round(_USUAL_CLAIMS / self._large, -4), _FEWEST_YEARS, _USUAL_YEARS))
        most = int(_MOST_BY_DEFAULT / max(self._large, 100))
        while years > self.years:
            self.run_to(years)
            laws = [self.laws[place] for place in places]
            often = [law for law in laws if law.chance(law.values > 0) > 0.95 * _OFTEN]
            worst = max([law.mean_error / law.mean for law in often], default=0.0)
            if worst > 0.98 * _TOLERANCE:
                years = min(int(np.ceil(years * (worst / _TOLERANCE) ** 2 * 1.1e-4)) * 10_000, most)
        if worst > _TOLERANCE:
            warn(f"after {years:,} simulated years, a Monte Carlo error is still {worst:.1%}.")

    def _laws(self) -> list[AnnualLaw]:
        first, second = self._curves.mean(self._curves.moments(self._cap, np.inf).T)
        at_cap, laws = self._of_one_claim(np.array([self._cap]), self._payouts)[:, 0], []
        for histogram, slope, reached in zip(self._histograms, self._slopes, at_cap, strict=True):
            law = histogram.law()
            if slope > 0:
                square = slope**2 * second + 2 * slope * first * (reached + law.mean)
                law = law._replace(beyond=(slope * first, square))
            laws.append(law)
        return laws

    def means_under(self, payouts: list[Payout]) -> np.ndarray:
        """Each cover's mean under terms that attach no lower. Every call has the same years."""
        rows = self._rows(CHUNK * int(np.clip(self.years / CHUNK / 16, 2, _CHUNKS_AT_ONCE)))
        chunks = self._simulator(payouts, rows, np.arange(len(rows)))
        beyond = [law.beyond[0] for law in self.laws[: self._count]]
        return np.mean([chunk[1:].mean(axis=1) for chunk in chunks], axis=0) + beyond

    def _without_terms(self, curves: Curves) -> np.ndarray:
        """By draw and cover, the exact mean of the capped claims if there were no annual terms."""
        knots = curves.knots
        claims = np.r_[0, knots, np.geomspace(knots[0], self._cap, 512)]
        claims = np.unique(claims.clip(0, self._cap))
        losses = self._of_one_claim(claims, self._plain)[: self._count]
        rates = curves.counts.active[:, None] * curves.at((claims[1:] + claims[:-1]) / 2)
        return np.maximum(rates @ np.diff(losses).T, 0)

    def _means_by_draw(
        self, simulator: Simulator, rows: np.ndarray, firsts: np.ndarray, chunks: int, plain: Any
    ) -> np.ndarray:
        """By row and cover, the mean loss under that draw, in chunks from its first stream on.

        The loss without annual terms is a control variate, whose exact means are `plain`.
        """
        pairs = np.c_[np.repeat(rows, chunks), np.add.outer(firsts, range(chunks)).ravel()]
        sums = []
        for start in range(0, len(pairs), _CHUNKS_AT_ONCE):
            own, streams = pairs[start : start + _CHUNKS_AT_ONCE].T
            years = np.repeat(own[:, None], CHUNK, axis=1), streams
            both = (simulator(terms, *years) for terms in (self._payouts, self._plain))
            for y, x in zip(*both, strict=True):
                sums.append([each[1:].mean(axis=1) for each in (y, x, x * y, x * x)])
        y, x, xy, xx = np.reshape(sums, (len(rows), chunks, 4, -1)).mean(axis=1).swapaxes(0, 1)
        covariance, variance = xy - x * y, xx - x * x
        # A draw whose years all miss the cover takes the slope of the others.
        slopes = np.tile(covariance.sum(axis=0) / variance.sum(axis=0).clip(1e-300), (len(rows), 1))
        np.divide(covariance, variance, slopes, where=variance > 1e-12 * xx)
        return np.maximum(y + slopes * (plain[rows] - x), 0)

    def expected_by_draw(self, drawn: Curves, places: list[int]) -> np.ndarray:
        """By cover and draw, the expected loss if that draw's parameters were the true ones.

        Some draws are simulated on common random numbers, so that they differ by their parameters
        alone. A regression on the rate curves places all the draws among those. The noise that they
        share is divided out, by giving half of them numbers of their own.
        """
        draws = Draws.of(drawn, self._threshold, self._cap)
        simulator = Simulator(draws, self._layout, self._seed)
        rarest = min(self.laws[place].chance(self.laws[place].values > 0) for place in places)
        chunks = int(min(np.ceil(_COMMON_HITS / max(rarest * CHUNK, 1)), _MOST_COMMON_CHUNKS))
        amounts = [drawn.exceeded(rate) for rate in np.geomspace(self._large, 0.003, 8)]
        plain = self._without_terms(drawn)
        features = np.c_[drawn.at(amounts), draws.cumulants[:, 0] / self._typical, draws.contagion]
        order = np.argsort(drawn.integral(1, 0.0, amounts[-1]), kind="stable")
        rows = order[representatives(drawn.weights[order], _COMPARED_DRAWS)]

        compared = self._means_by_draw(simulator, rows, 0 * rows, chunks, plain)
        found = np.zeros((len(places), len(plain)))
        for own, place in zip(found, places, strict=True):
            design = np.cbrt(np.c_[features, plain[:, place] / self._typical, np.ones(len(plain))])
            roots = np.cbrt(compared[:, place])
            fitted = design @ np.linalg.lstsq(design[rows], roots, 1e-9)[0]
            ranked = np.sort(fitted[rows])
            own[:] = np.maximum(fitted + np.interp(fitted, ranked, np.sort(roots) - ranked), 0) ** 3
        own_streams = chunks * (1 + np.arange(len(rows[::2])))
        apart = self._means_by_draw(simulator, rows[::2], own_streams, chunks, plain)
        true, common = (each[:, places].mean(axis=0) for each in (apart, compared[::2]))
        found *= np.divide(true, common, np.ones(len(places)), where=common > 0)[:, None]
        beyond = drawn.counts.active * drawn.integral(1, self._cap, np.inf)
        slopes = self._slopes[places, None]
        largest = np.array([[self._payouts[place].annual.largest] for place in places])
        return np.minimum(found + slopes * np.where(slopes > 0, beyond, 0.0), largest)
