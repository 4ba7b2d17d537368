"""Development and late claims from a pattern that the user gives, where the listing shows none."""

import numpy as np
import pandas as pd

from bayesloss.data.listings.listing import Histories
from bayesloss.experience.coverage import Coverage
from bayesloss.experience.developing.pattern import Pattern
from bayesloss.experience.developing.ultimates import Changes

# A pattern comes from another book. This is the deviation of the log of its logs.
_DOUBT = 0.25
# The variance of an open claim's log growth, for each unit of the log of its mean growth.
_SCATTER = 0.5


def _log_factors(factors: pd.Series, elapsed: np.ndarray) -> np.ndarray:
    """So long after a year's start. Within it, for the claims that have happened so far."""
    ages, first = factors.index.to_numpy(), factors.iloc[0]
    between = np.interp(elapsed, np.append(ages, ages[-1] + 1), np.append(np.log(factors), 0))
    return between - max(1 - 1 / first, 0) * np.log(np.clip(elapsed / ages[0], 0.05, 1))


class Patterned:
    """A pattern put to a listing, in some versions. It serves as `Development` and `Delays` do."""

    def __init__(
        self,
        pattern: Pattern,
        histories: Histories,
        years: np.ndarray,
        versions: int,
        generator: np.random.Generator,
    ) -> None:
        assert histories.valued_at is not None
        doubt = generator.lognormal(-(_DOUBT**2) / 2, _DOUBT, (2, versions, 1))
        whole, late = (_log_factors(each, histories.valued_at - years) for each in pattern[:2])
        self._histories, self._shares = histories, np.exp(-late * doubt[0])
        self._growth = 1 + np.expm1(whole - late) * doubt[1]

    def listed(self, z: np.ndarray) -> np.ndarray:
        return self._shares[..., None] + 0 * z

    def changes(self, year: np.ndarray, generator: np.random.Generator) -> Changes:
        """The open claims of a year bear all of its growth. If it has none, all its claims do.

        The growth is that before any limit, so a claim at its limit stays there as it grows.
        """
        latest, years = self._histories.latest, self._growth.shape[1]
        is_capped = latest >= Coverage.of(self._histories).cap
        bears = ~self._histories.closed[:, -1] & (latest > 0)
        bears |= np.bincount(year, bears, years)[year] == 0
        total, borne = (np.bincount(year, latest * part, years) for part in (1, bears))
        growth = np.maximum(1 + (self._growth - 1) * total / np.maximum(borne, 1e-300), 0.1)
        version, claim = np.nonzero(
            bears & np.where(is_capped, growth[:, year] < 1, growth[:, year] != 1)
        )
        mean = np.log(growth[version, year[claim]])
        variance = _SCATTER * np.abs(mean)
        drawn = generator.lognormal(mean - variance / 2, np.sqrt(variance))
        return Changes.of(version, claim, latest[claim] * drawn)
