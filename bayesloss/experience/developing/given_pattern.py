"""Development and late claims from a pattern that the user gives, where the listing shows none."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.columns import as_floats
from bayesloss.data.listings.listing import Histories
from bayesloss.errors import InputError
from bayesloss.experience.developing.ultimates import Changes

# A pattern comes from another book. This is the deviation of the log of its logs.
_DOUBT = 0.25
# The variance of an open claim's log growth, for each unit of the log of its mean growth.
_SCATTER = 0.5
_COLUMNS = ("incurred", "claims")


def _factors(name: str, given: Any, may_exceed: bool) -> np.ndarray:
    """To ultimate, by age, from shares or from such factors."""
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if isinstance(given, pd.Series):
        given = given.sort_index()
    values = np.atleast_1d(as_floats(name, given))
    if not len(values) or not ((values > 0) & (values < np.inf)).all():
        raise InputError(f"{name} must hold positive numbers, one for each year of development.")
    factors = values if values[0] > 1 else 1 / values
    if not 0.8 <= factors[-1] <= 1.5 or (values[0] > 1 and values[-1] > values[0]):
        raise InputError(
            f"{name} must run until it is near 1, but ends at {values[-1]:g}. Give the share of "
            "the ultimate that is known at the end of each year, such as [0.4, 0.75, 0.95, 1]."
        )
    if not may_exceed and (factors < 1).any():
        raise InputError(f"{name} cannot exceed 1: no more than all the claims can be listed.")
    return factors


class Pattern(NamedTuple):
    """Factors to ultimate, by age: of the incurred total, and of the number of claims."""

    incurred: np.ndarray
    claims: np.ndarray

    @staticmethod
    def of(given: Any) -> "Pattern":
        is_table = isinstance(given, pd.DataFrame | Mapping)
        if not is_table or not any(isinstance(key, str) for key in given):
            return Pattern(_factors("pattern", given, True), np.ones(1))
        if "incurred" not in given or set(given) - {*_COLUMNS, "age"}:
            raise InputError("pattern must have the column 'incurred', and may have 'claims'.")
        if "age" in given:
            given = pd.DataFrame(given).set_index("age")
        claims = _factors("pattern['claims']", given.get("claims", 1), False)
        return Pattern(_factors("pattern['incurred']", given["incurred"], True), claims)


def _log_factors(factors: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """So long after a year's start. Within it, for the claims that have happened so far."""
    between = np.interp(elapsed - 1, np.arange(len(factors) + 1), np.append(np.log(factors), 0))
    return between - max(1 - 1 / factors[0], 0) * np.log(np.clip(elapsed, 0.05, 1))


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
        whole, late = (_log_factors(each, histories.valued_at - years) for each in pattern)
        self._histories, self._shares = histories, np.exp(-late * doubt[0])
        self._growth = 1 + np.expm1(whole - late) * doubt[1]

    def listed(self, z: np.ndarray) -> np.ndarray:
        return self._shares[..., None] + 0 * z

    def changes(self, year: np.ndarray, generator: np.random.Generator) -> Changes:
        """The open claims of a year bear all of its growth. If it has none, all its claims do."""
        latest, years = self._histories.latest, self._growth.shape[1]
        bears = ~self._histories.closed[:, -1] & (latest > 0)
        bears |= np.bincount(year, bears, years)[year] == 0
        total, borne = (np.bincount(year, latest * part, years) for part in (1, bears))
        growth = np.maximum(1 + (self._growth - 1) * total / np.maximum(borne, 1e-300), 0.1)
        version, claim = np.nonzero(bears & (growth != 1)[:, year])
        mean = np.log(growth[version, year[claim]])
        variance = _SCATTER * np.abs(mean)
        drawn = generator.lognormal(mean - variance / 2, np.sqrt(variance))
        return Changes.of(version, claim, latest[claim] * drawn)
