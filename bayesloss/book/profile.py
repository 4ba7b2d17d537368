"""Next year's policies: limits, deductibles and covariates, and their shares of the claims."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.columns import not_negative, positive
from bayesloss.data.io.column_roles import UNLIMITED
from bayesloss.data.io.files import open_source
from bayesloss.data.io.header import find_column
from bayesloss.data.io.tables import empty_rows, interpreted, spelling_of, whole
from bayesloss.data.spelling.numerals import Spelling, parse_numbers
from bayesloss.errors import InputError

# As a profile: no terms at all.
GROUND_UP = "ground-up"
# By column: what it holds where it is absent.
_TERMS = {"limit": np.inf, "deductible": 0.0, "weight": 1.0}


class Profile(NamedTuple):
    limit: np.ndarray
    deductible: np.ndarray
    share: np.ndarray
    covariates: pd.DataFrame

    @staticmethod
    def single(limit: float = np.inf, deductible: float = 0.0) -> "Profile":
        return Profile(np.array([limit]), np.array([deductible]), np.ones(1), pd.DataFrame())

    @staticmethod
    def of(given: Any, decimal: str | None = None) -> "Profile":
        if isinstance(given, Profile):
            return given
        if isinstance(given, str) and given == GROUND_UP:
            return Profile.single()
        source = open_source(given, loss="limit")
        frame = whole(source.blocks())
        frame, terms = frame[~empty_rows(frame, source) | source.typed], {}
        if not len(frame):
            raise InputError("profile has no rows.")
        spelling = spelling_of(frame, source, Spelling(decimal))
        try:
            with source.locating(frame.index):
                for name, absent in _TERMS.items():
                    found = find_column(name, name, list(frame.columns))
                    values = np.array(absent)
                    if found is not None:
                        words = dict.fromkeys(UNLIMITED, np.inf) if name == "limit" else None
                        values = parse_numbers(name, frame[found], spelling, words)
                        values = np.where(np.isnan(values) & bool(words), absent, values)
                        frame = frame.drop(columns=[found])
                    check = positive if name == "limit" else not_negative
                    terms[name] = check(name, values, len(frame))
        except InputError as error:
            raise InputError(f"profile, {error.problem}", error.remedy) from None
        if not (total := terms["weight"].sum()):
            raise InputError("profile has no claims: every weight is 0.")
        covariates = interpreted(frame, source, spelling).reset_index(drop=True)
        return Profile(terms["limit"], terms["deductible"], terms["weight"] / total, covariates)

    def cautions(self, has_formula: bool) -> list[str]:
        if has_formula or not self.covariates.shape[1]:
            return []
        names = ", ".join(map(str, self.covariates.columns))
        return [
            f"the profile's other columns ({names}) have no effect without a formula. It is priced "
            "by those named limit, deductible and weight."
        ]
