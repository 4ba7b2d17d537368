"""Which columns of a table play which part, and how the amounts are to be taken."""

from collections.abc import Hashable
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.deductibles import check_choice
from bayesloss.data.io.header import find_column, unnamed
from bayesloss.data.io.tables import Table, Usual
from bayesloss.data.spelling.numerals import mostly_numbers
from bayesloss.errors import InputError, Remedy

BANDS = ("lower", "upper", "count")
# Each is a column, or one value for every claim.
TERMS = ("deductible", "limit", "censored", "weight", "seen_below")
_NOT_OF_BANDS = "loss censored weight relative_weights claim_id drop_nonpositive rounded payments"


class ColumnRoles(SimpleNamespace):
    """The arguments of `read_claims` by name, but for the table itself.

    `defaults` lists those that were left at their defaults, and `spelling` holds `decimal` and
    `day_first`.
    """

    def check(self) -> None:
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

    def assigned(self, table: Table) -> dict[str, Any]:
        """By role, the label of its column, if it has one."""
        terms = {role: getattr(self, role) for role in TERMS}
        named = {role: table.term_column(role, given) for role, given in terms.items()}
        named |= {"date": self.date, "claim_id": self.claim_id, "loss": self.loss}
        if (bands := self.bands_among(list(table.frame))) is not None:
            for name in _NOT_OF_BANDS.split():
                if name not in self.defaults:
                    raise InputError(f"{name} does not apply to size bands.")
            named |= dict(zip(BANDS, bands, strict=True))
        columns = {role: table.column(role, x) for role, x in named.items() if x is not None}
        if bands is None and self.loss is None:
            columns["loss"] = _loss_column(table, [*columns.values(), *table.source.index_columns])
        return columns

    def bands_among(self, names: list[Any]) -> Any:
        """The three columns of a table of size bands, or None for any other table."""
        if self.bands is None and self.loss is None and find_column("loss", "loss", names) is None:
            return BANDS if all(find_column(role, role, names) for role in BANDS) else None
        return self.bands


def _loss_column(table: Table, taken: list[Any]) -> Any:
    if (named := table.column("loss", Usual("loss"))) is not None:
        return named
    frame = table.frame
    free = {name: cells for name, cells in frame.items() if name not in taken}
    numeric = [name for name, cells in free.items() if mostly_numbers(cells)]
    if len(numeric) == 2 and _numbers_the_rows(frame) and numeric[0] == frame.columns[0]:
        del numeric[0]
    for candidates in (numeric, list(free)):
        if len(candidates) == 1:
            return candidates[0]
    remedy = Remedy.of("Name the column of losses with {}.", loss=None)
    if numeric == [unnamed(1), unnamed(2)]:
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
