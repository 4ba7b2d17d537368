"""The completed claims of all years at one cost level; and from them, next year's law and rate."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.levels import Levels
from bayesloss.book.timeline import Timeline
from bayesloss.data.claims import Claims
from bayesloss.data.listings.listing import Histories
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError, Remedy
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.posterior import draw_laws
from bayesloss.inference.model.tabulated import KNOTS, theta_of

# A law goes on below its start with the slope that it has over this much hazard.
_LOWEST_HAZARD = 0.3


def _reaching_down(thetas: np.ndarray, floor: float) -> np.ndarray:
    """Each law with a first knot at or below `floor`, in place of its last."""
    knots, hazards = thetas[:, :KNOTS], thetas[:, KNOTS:-1]
    z, spent = np.log(knots), np.cumsum(np.c_[0 * knots[:, 0], np.minimum(hazards, 700)], axis=1)
    reach = np.array([np.interp(_LOWEST_HAZARD, *pair) for pair in zip(spent, z, strict=True)])
    start = np.minimum(floor, knots[:, 0] * (1 - 1e-7))
    slope = _LOWEST_HAZARD / np.maximum(reach - z[:, 0], _LOWEST_HAZARD / 5)
    added = slope * (z[:, 0] - np.log(start))
    return theta_of(np.c_[start, knots[:, :-1]], np.c_[added, hazards[:, :-1]], thetas[:, -1])


def _at_one_level(
    ultimates: Ultimates,
    version: int,
    size: np.ndarray,
    threshold: float,
    covariates: pd.DataFrame | None,
) -> Claims:
    """Each year's claims and threshold, over that year's cost level, whose log is in `size`."""
    amounts, year = ultimates.version(version)
    is_kept, listed = (amounts >= threshold) & (amounts > 0), len(ultimates.latest)
    factor = np.exp(-size)[year]
    losses = amounts * factor
    if covariates is not None:  # a late claim has those of a listed claim of its size
        order = np.argsort(losses[:listed])
        alike = order[np.minimum(losses[order].searchsorted(losses[listed:]), listed - 1)]
        covariates = covariates.iloc[np.append(np.arange(listed), alike)[is_kept]]
        covariates = covariates.reset_index(drop=True)
    return Claims(losses[is_kept], threshold * factor[is_kept], covariates=covariates)


class Pooled(NamedTuple):
    # By version: its claims, and the log cost levels by which they were divided.
    versions: list[Claims]
    sizes: np.ndarray
    # By draw, in equal runs for each version.
    levels: Levels
    threshold: float

    @staticmethod
    def of(
        ultimates: Ultimates,
        sizes: np.ndarray,
        levels: Levels,
        histories: Histories,
        with_covariates: bool,
    ) -> "Pooled":
        rest = histories.threshold, histories.covariates if with_covariates else None
        versions = [_at_one_level(ultimates, n, size, *rest) for n, size in enumerate(sizes)]
        return Pooled(versions, sizes, levels, histories.threshold)

    @property
    def factor(self) -> np.ndarray:
        """By draw, the forecast year's cost level."""
        return np.exp(self.levels.size[:, -1])

    @property
    def run(self) -> int:
        return len(self.levels.size) // len(self.versions)

    @property
    def typical_loss(self) -> float:
        return float(np.median(self.versions[0].loss))

    def semiparametric(self, generator: np.random.Generator) -> np.ndarray:
        """By draw, theta of the forecast year's law."""
        try:
            cells = [cut(Tally.of(claims)) for claims in self.versions]
        except InputError as error:
            remedy = Remedy.of("For so few, name a family with {}.", family=None)
            raise InputError(f"{error} That is once they are settled.", remedy) from None
        thetas = np.concatenate([draw_laws(own, self.run, generator) for own in cells])
        thetas[:, :KNOTS] *= self.factor[:, None]
        return _reaching_down(thetas, self.threshold) if self.threshold else thetas

    def rate(
        self, law: ClaimProcess, timeline: Timeline, generator: np.random.Generator
    ) -> np.ndarray:
        """By draw, the forecast year's expected claims from the threshold up.

        They are counted where all years are complete, or else from their median up.
        """
        floors = np.repeat(self.threshold * np.exp(-self.sizes[:, :-1]), self.run, axis=0)
        losses = [np.sort(claims.loss) for claims in self.versions]
        medians = np.repeat([np.median(each) for each in losses], self.run)
        start = np.maximum(np.minimum(floors.max(axis=1), medians), self.threshold / self.factor)
        runs = zip(losses, start.reshape(-1, self.run), strict=True)
        counts = np.concatenate([len(own) - own.searchsorted(x * (1 - 1e-12)) for own, x in runs])
        amounts, frequency = np.maximum(floors, start[:, None]), self.levels.frequency
        hazard = law.hazard(amounts * self.factor[:, None])
        seen = np.exp(frequency[:, :-1] - hazard) @ timeline.exposure
        drawn = generator.gamma(np.maximum(counts, 0.5)) / seen
        return drawn * np.exp(frequency[:, -1]) * timeline.next_exposure
