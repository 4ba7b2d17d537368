"""The developed claims of all years at one cost level, and next year's law and rate from them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.levels import Levels
from bayesloss.book.timeline import Timeline
from bayesloss.data.claims import Claims
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError, Remedy
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.posterior import draw_laws
from bayesloss.inference.evaluate.row_mixture import close_rows
from bayesloss.inference.model.tabulated import KNOTS, extended_down

# With more distinct floors than this, the closest are merged in working out the rate.
_MOST_FLOORS = 32


def _at_one_level(
    ultimates: Ultimates, version: int, size: np.ndarray, covariates: pd.DataFrame | None
) -> Claims:
    """Each year's claims and floors, divided by that year's cost level, whose log is in `size`."""
    amounts, year, claims = ultimates.version(version)
    is_kept = (amounts >= ultimates.coverage.floor[claims]) & (amounts > 0)
    amounts, factor, claims = amounts[is_kept], np.exp(-size)[year[is_kept]], claims[is_kept]
    floor, cap, _ = ultimates.coverage.at(claims)
    if covariates is not None:
        covariates = covariates.iloc[claims].reset_index(drop=True)
    return Claims(amounts * factor, floor * factor, censored=amounts >= cap, covariates=covariates)


@contextmanager
def advising_a_family() -> Iterator[None]:
    """Suggest a family when the claims are too few for the semiparametric law."""
    try:
        yield
    except InputError as error:
        remedy = Remedy.of("For so few, name a family with {}.", family=None)
        raise InputError(f"{error} That is once they are settled.", remedy) from None


class Pooled:
    def __init__(
        self,
        ultimates: Ultimates,
        chosen: np.ndarray,
        levels: Levels,
        covariates: pd.DataFrame | None,
    ) -> None:
        """`levels` are by draw. Each of the `chosen` versions has a `run` of consecutive draws."""
        self.levels, self.run = levels, len(levels.size) // len(chosen)
        # The years' relative levels hardly affect the pooled law, so each version uses one set.
        self.sizes = levels.size[:: self.run] if len(chosen) > 1 else levels.size.mean(axis=0)[None]
        pairs = zip(chosen, self.sizes, strict=True)
        self.versions = [_at_one_level(ultimates, n, size, covariates) for n, size in pairs]
        self.typical_loss = float(np.median(self.versions[0].loss))
        # The threshold is the least loss that the forecast covers.
        self.floors, self.threshold = ultimates.coverage.floor, ultimates.coverage.lowest
        # Each listed claim represents this many losses above the threshold.
        self.weights = ultimates.weights(self.sizes.mean(axis=0))
        # By draw, this is the forecast year's cost level.
        self.factor = np.exp(levels.size[:, -1])

    def semiparametric(self, generator: np.random.Generator) -> np.ndarray:
        """By draw, theta of the forecast year's law."""
        with advising_a_family():
            cells = [cut(Tally.of(claims)) for claims in self.versions]
        thetas = np.concatenate([draw_laws(own, self.run, generator) for own in cells])
        return self.in_the_forecast_year(thetas)

    def in_the_forecast_year(self, thetas: np.ndarray) -> np.ndarray:
        """These tabulated laws, one for each draw, at that year's cost level."""
        thetas = np.c_[thetas[:, :KNOTS] * self.factor[:, None], thetas[:, KNOTS:]]
        return extended_down(thetas, self.threshold) if self.threshold else thetas

    def rate(
        self, law: ClaimProcess, timeline: Timeline, generator: np.random.Generator
    ) -> np.ndarray:
        """By draw, the forecast year's expected claims from the threshold up.

        Claims are counted above the size at which every year is complete. That size is capped at
        the median claim, and at the smallest censored one.
        """
        floors, weights = self.floors, self.weights
        groups = close_rows(np.log(floors + self.typical_loss)[:, None], _MOST_FLOORS)
        shares = np.array([weights[rows].sum() for rows in groups]) / weights.sum()
        floors = np.array([np.average(floors[rows], weights=weights[rows]) for rows in groups])
        to_level = np.repeat(np.exp(-self.sizes[:, :-1]), self.run, axis=0)
        losses = [np.sort(claims.loss) for claims in self.versions]
        highest = [own.loss[own.censored].min(initial=np.median(own.loss)) for own in self.versions]
        start = np.minimum(self.threshold * to_level.max(axis=1), np.repeat(highest, self.run))
        start = np.maximum(start, self.threshold / self.factor)
        runs = zip(losses, start.reshape(-1, self.run), strict=True)
        counts = np.concatenate([len(own) - own.searchsorted(x * (1 - 1e-12)) for own, x in runs])
        frequency, seen = self.levels.frequency, 0.0
        for share, floor in zip(shares, floors, strict=True):
            x = np.maximum(floor * to_level, start[:, None]) * self.factor[:, None]
            hazard = law.hazard(x if np.ptp(x, axis=1).any() else x[:, :1])
            seen += share * np.exp(frequency[:, :-1] - hazard) @ timeline.exposure
        drawn = generator.gamma(np.maximum(counts, 0.5)) / seen
        return drawn * np.exp(frequency[:, -1]) * timeline.next_exposure
