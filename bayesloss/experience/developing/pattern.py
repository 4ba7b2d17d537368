"""A development pattern, as the user gives it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.columns import as_floats
from bayesloss.errors import InputError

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
