"""Next year's policies: limits, deductibles and covariates, and their shares of the claims."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.io.given import Given
from bayesloss.data.io.header import name_key
from bayesloss.data.io.tables import Table
from bayesloss.data.listings.side_tables import fractions, side_table
from bayesloss.errors import InputError, Remedy

# As a profile: no terms at all.
GROUND_UP = "ground-up"
_TERMS = ("limit", "deductible")
_MEANING = "That is each row's share of the claims, which its number of policies may stand for."
UNIT = r"(\([a-z][a-z][a-z]\)|\(?[$£€%]\)?)?$"
PREMIUM_NAMES = r"premium|^prem\b|^(subject|estimated)?(gn[ew]?pi?|[gn][ew]p|epi)\b"
_OF_A_LISTING = r"^((loss|accident)date|dateof(loss|accident)|dol|claim(id|ref)?)$"
_COUNT = r"^(n|no|nr|num|number|#|share|%|total|anzahl)?(of)?({})(count|share|inforce)?" + UNIT
DEDUCTIBLE_NAMES = ("^deductible$", r"^(policy)?(deductibles?|excess)" + UNIT)
# By role: the names that its column may have without their spaces, the surest first.
_NAMES = {
    "limit": ("^limit$", r"^(policy|occurrence)?limits?(ofindemnity|ofliability)?" + UNIT),
    "deductible": DEDUCTIBLE_NAMES,
    "weight": (
        "^weight$",
        _COUNT.format("claims?|weights"),
        _COUNT.format("policies|risks|exposures?|(policy|risk)?(count|share)|number|n|%|anzahl")
        + f"|{PREMIUM_NAMES}",
    ),
}


def only_column(table: Table, role: str, patterns: tuple[str, ...]) -> Any:
    found = next(filter(None, map(table.named, patterns)), [None])
    if found == [None] and (alike := table.named(role)) and role in _TERMS:
        raise InputError(
            f"{alike[0]!r} may be its {role}.",
            Remedy(f"If so, give it in full and call it {role!r}. If not, add such a column."),
        )
    if len(found) > 1:
        raise InputError(
            f"any of {', '.join(map(repr, found))} could be its {role}.",
            Remedy(f"Call the right one {role!r}." + f" {_MEANING}" * (role == "weight")),
        )
    return table.column(role, found[0])


def _weights(table: Table, name: Any) -> np.ndarray:
    if name is None:
        return np.ones(len(table.frame))
    if re.search(PREMIUM_NAMES, name_key(name)) and len(table.frame) > 1:
        raise InputError(
            f"{name!r} does not give each row's share of the claims, since a claim costs more "
            "under a higher limit.",
            Remedy(
                f"Add a column 'weight', such as {name!r} over the row's limit factor. If claims "
                "are in proportion to it, call it 'weight'."
            ),
        )
    table.drop_totals(name, may_end=False)
    weights = table.checked(name, fractions(table, name)[0])
    # An empty limit is none, so a total without a label would pass for unlimited policies.
    if len(weights) > 2 and table.frame.shape[1] > 1 and not table.source.typed:
        is_bare = table.frame.drop(columns=[name]).isna().all(axis=1)
        problem = "it may be a total. Label it 'Total', or give its limit as 'unlimited'."
        table.refuse(is_bare & np.isclose(2 * weights, weights.sum()), problem)
    if not weights.sum():
        raise InputError("it has no claims: every weight is 0.")
    return weights


class Profile(NamedTuple):
    limit: np.ndarray
    deductible: np.ndarray
    share: np.ndarray
    covariates: pd.DataFrame
    given: Given | None = None

    @staticmethod
    def single(limit: float = np.inf, deductible: float = 0.0) -> "Profile":
        return Profile(np.array([limit]), np.array([deductible]), np.ones(1), pd.DataFrame())

    @staticmethod
    def of(given: Any, decimal: str | None = None) -> "Profile":
        if isinstance(given, Profile):
            return given
        if isinstance(given, str) and given == GROUND_UP:
            return Profile.single()
        # In a table that a program made, an empty row is a policy without a limit.
        with side_table("profile", given, decimal, keeps_empty=True) as table:
            if dated := table.named(_OF_A_LISTING):
                raise InputError(
                    f"{table.source.name} has the column {dated[0]!r}, so it lists claims.",
                    Remedy("Give the policies' table. A sheet is named as 'book.xlsx#Sheet'."),
                )
            if len(table.named(r"^column\d+$")) == table.frame.shape[1]:
                raise InputError(
                    "it has no header. Name its columns, such as 'limit' and 'weight'."
                )
            named = {role: only_column(table, role, names) for role, names in _NAMES.items()}
            weights = _weights(table, named["weight"])
            limits, deductibles = (table.policy_term(role, named[role]) for role in _TERMS)
        table.used = {name: name for name in named.values() if name is not None}
        covariates = table.covariates().reset_index(drop=True)
        cells = Given.of("profile", given, table.frame[list(table.used)])
        return Profile(limits, deductibles, weights / weights.sum(), covariates, cells)

    def cautions(self, has_formula: bool) -> list[str]:
        if has_formula or not self.covariates.shape[1]:
            return []
        names = ", ".join(map(str, self.covariates.columns))
        return [
            f"the profile's other columns ({names}) have no effect without a formula. It is priced "
            "by those named limit, deductible and weight."
        ]
