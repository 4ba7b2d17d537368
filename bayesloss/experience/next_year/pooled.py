"""The completed claims of all years at one cost level; and from them, next year's law and rate."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.claims import Claims
from bayesloss.data.listings.listing import Histories
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.experience.levels import Levels
from bayesloss.experience.next_year.curves import Curves
from bayesloss.experience.timeline import Timeline
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.posterior import draw_laws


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

    def semiparametric(self, generator: np.random.Generator) -> Curves:
        try:
            cells = [cut(Tally.of(claims)) for claims in self.versions]
        except InputError as error:
            raise InputError(
                f"{error} That is once they are settled. For so few, name a family with family= or "
                "--family."
            ) from None
        drawn = Curves.of(np.concatenate([draw_laws(own, self.run, generator) for own in cells]))
        drawn = drawn.scaled(self.factor)
        return drawn.reaching_down(self.threshold) if self.threshold else drawn

    def rate(self, law: Curves, timeline: Timeline, generator: np.random.Generator) -> np.ndarray:
        """By draw, the forecast year's expected claims from the threshold up.

        They are counted where all years are complete, or else from their median up.
        """
        floors = np.repeat(self.threshold * np.exp(-self.sizes[:, :-1]), self.run, axis=0)
        losses = [np.sort(claims.loss) for claims in self.versions]
        medians = np.repeat([np.median(each) for each in losses], self.run)
        start = np.maximum(np.minimum(floors.max(axis=1), medians), self.threshold / self.factor)
        runs = zip(losses, start.reshape(-1, self.run), strict=True)
        counts = np.concatenate(
            [len(each) - each.searchsorted(x * (1 - 1e-12)) for each, x in runs]
        )
        amounts = np.c_[self.threshold / self.factor, np.maximum(floors, start[:, None])]
        hazard, frequency = law.hazard(amounts * self.factor[:, None]), self.levels.frequency
        seen = np.exp(frequency[:, :-1] + hazard[:, :1] - hazard[:, 1:]) @ timeline.exposure
        drawn = generator.gamma(np.maximum(counts, 0.5)) / seen
        return drawn * np.exp(frequency[:, -1]) * timeline.next_exposure
