"""Development and late claims from a pattern that the user gives, where the listing shows none."""

import numpy as np
import pandas as pd

from bayesloss.data.listings.listing import Histories
from bayesloss.experience.developing.pattern import Pattern
from bayesloss.experience.developing.ultimates import Changes

# A pattern comes from another book, so its log factors get a lognormal error with this sigma.
_PATTERN_ERROR = 0.25
# An open claim's log growth has this variance for each unit of the log of its mean growth.
_DISPERSION = 0.5


def _log_factors(factors: pd.Series, elapsed: np.ndarray) -> np.ndarray:
    """Log factors at `elapsed` years from a year's start, for the claims incurred by then."""
    ages, first = factors.index.to_numpy(), factors.iloc[0]
    between = np.interp(elapsed, np.append(ages, ages[-1] + 1), np.append(np.log(factors), 0))
    return between - max(1 - 1 / first, 0) * np.log(np.clip(elapsed / ages[0], 0.05, 1))


class Patterned:
    """A pattern applied to a listing, by version. It replaces `Development` and `Delays`."""

    def __init__(
        self,
        pattern: Pattern,
        histories: Histories,
        years: np.ndarray,
        versions: int,
        generator: np.random.Generator,
    ) -> None:
        assert histories.valued_at is not None
        error = generator.lognormal(-(_PATTERN_ERROR**2) / 2, _PATTERN_ERROR, (2, versions, 1))
        whole, late = (_log_factors(each, histories.valued_at - years) for each in pattern[:2])
        self._histories, self._shares = histories, np.exp(-late * error[0])
        self._growth = 1 + np.expm1(whole - late) * error[1]

    def listed(self, z: np.ndarray) -> np.ndarray:
        return self._shares[..., None] + 0 * z

    def changes(self, year: np.ndarray, generator: np.random.Generator) -> Changes:
        """Allocate a year's growth to its open claims, or to all its claims if none is open.

        The growth is that before any limit, so a claim at its limit stays there as it grows.
        """
        latest, years = self._histories.latest, self._growth.shape[1]
        is_capped = latest >= self._histories.coverage.cap
        grows = ~self._histories.closed[:, -1] & (latest > 0)
        grows |= np.bincount(year, grows, years)[year] == 0
        total, growing = (np.bincount(year, latest * part, years) for part in (1, grows))
        growth = np.maximum(1 + (self._growth - 1) * total / np.maximum(growing, 1e-300), 0.1)
        version, claim = np.nonzero(
            grows & np.where(is_capped, growth[:, year] < 1, growth[:, year] != 1)
        )
        mean = np.log(growth[version, year[claim]])
        variance = _DISPERSION * np.abs(mean)
        drawn = generator.lognormal(mean - variance / 2, np.sqrt(variance))
        return Changes.of(version, claim, latest[claim] * drawn)
