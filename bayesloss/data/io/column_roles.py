"""Which columns of a table play which part, and how the amounts are to be taken."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.deductibles import check_choice
from bayesloss.data.io.header import find_column, unnamed
from bayesloss.data.spelling import numerals
from bayesloss.data.spelling.layers import NO_LIMIT
from bayesloss.data.spelling.numerals import Spelling
from bayesloss.errors import InputError, Remedy, unknown_name

BANDS = ("lower", "upper", "count")
UNLIMITED = (*NO_LIMIT, "none", "no limit", "nolimit", "unl.", "infinite", "∞", "unbegrenzt")
# By role, the words that a cell may hold in place of a number.
WORDS = {
    "limit": dict.fromkeys(UNLIMITED, np.inf),
    "seen_below": dict.fromkeys(UNLIMITED, np.inf),
    "upper": dict.fromkeys((*UNLIMITED, "and over", "over", "+"), np.inf),
    "deductible": {"none": 0.0, "nil": 0.0},
}
# Each is a column, or one value for every claim.
_TERMS = ("deductible", "limit", "censored", "weight", "seen_below")


@dataclass(frozen=True)
class ColumnRoles:
    """The arguments of `read_claims` that do not depend on how the table is stored."""

    loss: Any = None
    deductible: Any = 0
    limit: Any = np.inf
    censored: Any = False
    weight: Any = 1
    seen_below: Any = np.inf
    relative_weights: bool = False
    date: Any = None
    claim_id: Any = None
    bands: Any = None
    payments: bool = False
    drop_nonpositive: bool = False
    below_deductible: str = "refuse"
    rounded: Any = None
    censored_below: Any = None
    spelling: Spelling = field(default_factory=Spelling)

    def __post_init__(self) -> None:
        for name in ("rounded", "censored_below"):
            value = getattr(self, name)
            is_amount = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (is_amount and 0 < float(value) < np.inf):
                raise InputError(f"{name} must be a positive amount, not {value!r}.")
        for name in ("payments", "drop_nonpositive", "relative_weights"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        for name in ("loss", "date", "claim_id"):
            if not isinstance(value := getattr(self, name), Hashable):
                raise InputError(f"{name} must name a column, not be a {type(value).__name__}.")
        check_choice(self.below_deductible)
        if self.payments and self.below_deductible == "ground-up":
            raise InputError(
                "payments are net of the deductible, so they do not list the losses below it, as "
                "'ground-up' assumes. Pass payments or below_deductible, but not both."
            )
        if self.bands is not None and np.shape(self.bands) != (3,):
            raise InputError(f"bands must name three columns, such as {BANDS}, not {self.bands!r}.")

    def assigned(
        self, frame: pd.DataFrame, index_columns: Sequence[Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """By role, the labels of its columns in the frame, and the constants."""
        names = list(frame.columns)
        columns, constants = {}, {}
        for role in _TERMS:
            value = getattr(self, role)
            if not isinstance(value, str):
                constants[role] = value
            elif role == "censored" or value in names or not spells_amount(value):
                columns[role] = _column(role, value, names)
            elif value.strip().lower() in UNLIMITED:
                constants[role] = np.inf
            else:
                constants[role] = numerals.parse_amount(value, self.spelling.decimal)

        named = {"date": self.date, "claim_id": self.claim_id, "loss": self.loss}
        if (bands := self.bands_among(names)) is not None:
            self._refuse_options_of_single_claims()
            named |= dict(zip(BANDS, bands, strict=True))
        columns |= {r: _column(r, name, names) for r, name in named.items() if name is not None}
        if bands is None and self.loss is None:
            columns["loss"] = _loss_column(frame, [*columns.values(), *index_columns])
        return columns, constants

    def bands_among(self, names: list[Any]) -> Any:
        """The three columns of a table of size bands, or None for any other table."""
        if self.bands is None and self.loss is None and find_column("loss", "loss", names) is None:
            return BANDS if all(find_column(role, role, names) for role in BANDS) else None
        return self.bands

    def _refuse_options_of_single_claims(self) -> None:
        options = ("loss", "censored", "weight", "claim_id", "drop_nonpositive", "rounded")
        for name in (*options, "relative_weights"):
            if not np.array_equal(getattr(self, name), getattr(ColumnRoles, name)):
                raise InputError(f"{name} does not apply to size bands.")


def spells_amount(text: str) -> bool:
    digits = text.strip().lower().replace("_", "").removesuffix("bn").rstrip("km")
    return text.strip().lower() in UNLIMITED or any(map(numerals.looks_like_number, (text, digits)))


def _column(role: str, name: Any, names: list[Any]) -> Any:
    found = find_column(role, name, names)
    if found is None:
        raise unknown_name(f"{role} column", name, names)
    return found


def _loss_column(frame: pd.DataFrame, taken: list[Any]) -> Any:
    named = find_column("loss", "loss", list(frame.columns))
    if named is not None:
        return named
    free = {name: cells for name, cells in frame.items() if name not in taken}
    numeric = [name for name, cells in free.items() if numerals.mostly_numbers(cells)]
    if len(numeric) == 2 and _numbers_the_rows(frame) and numeric[0] == frame.columns[0]:
        del numeric[0]
    for candidates in (numeric, list(free)):
        if len(candidates) == 1:
            return candidates[0]
    headless = numeric == [unnamed(1), unnamed(2)]
    remedy = Remedy.of("Name the column of losses with {}.", loss=None)
    if headless:
        commas = " If this is one column with decimal commas, pass {}."
        remedy = Remedy.of(remedy.text + commas, loss=None, decimal=",")
    raise InputError(
        f"no column is named 'loss', and {'several' if numeric else 'none'} hold numbers: "
        f"{', '.join(map(str, numeric or frame.columns))}.",
        remedy,
    )


def _numbers_the_rows(frame: pd.DataFrame) -> bool:
    """Whether the first column is the nameless index that R and pandas write."""
    if frame.columns[0] != unnamed(1) or frame.columns[1] == unnamed(2):
        return False
    start = [str(cell) for cell in frame.iloc[:100, 0]]
    return any(start == [str(n + first) for n in range(len(start))] for first in (0, 1))
