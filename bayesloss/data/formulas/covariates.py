"""The claims' formulas, worked out once for each cell of equal covariates."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.claims import Claims
from bayesloss.data.formulas.classes import respelt, spellings_of
from bayesloss.data.formulas.formula import Columns, Formula, at_rows, formulas_by_parameter
from bayesloss.data.observations import Observations
from bayesloss.data.spelling.dtypes import converted, native_with_days
from bayesloss.errors import InputError

_SAMPLE = 4000


class Covariates:
    """The formulas at the claims' cells: the part of a design that every family shares."""

    columns: dict[str, Columns]

    def __init__(
        self, texts: dict[str, str], claims: Claims, first_rules: bool = False, vets: bool = True
    ) -> None:
        """`first_rules` is as for `Formula`, and leaves objects and durations as categories.

        If it `vets` the classes, it merges the spellings of each, and refuses a column of ids.
        Results that were saved without that need their classes as they were.
        """
        self.texts, self.first_rules, self.vets = texts, first_rules, vets
        self._spellings: dict[Any, dict[Any, Any]] = {}
        self.frame = pd.DataFrame(index=range(len(claims)))
        if claims.covariates is not None:
            self.frame = self.typed(claims.covariates)
        factors = self._settle(claims.weight)
        used = dict.fromkeys(name for f in self.formulas.values() for name in f.covariates)
        if list(used) != list(self.frame):
            self.frame = self.frame[list(used)]
        pooled = {name for f in self.formulas.values() for name in f.pooled}
        classes = [n for n in used if n in pooled or self.frame[n].dtype.kind not in "iufM"]
        self._spellings = {name: spellings_of(self.frame[name], vets) for name in classes}
        if classes and not (merged := self.typed(self.frame)).equals(self.frame):
            self.frame = merged
            factors = self._settle(claims.weight)
        if vets:
            for name, formula in self.formulas.items():
                formula.refuse_ids(factors[name], claims.weight.sum())
        self.cell, self.first = _cells(self.frame)
        self.weight = np.bincount(self.cell, claims.weight)
        self.factors = {
            name: {text: at_rows(value, self.first) for text, value in own.items()}
            for name, own in factors.items()
        }

    @staticmethod
    def of(formula: Any, observations: Observations, *rules: bool) -> "Covariates | None":
        """With the `columns` of a family's regression, for each parameter that has a formula."""
        if formula is None:
            return None
        claims = observations.in_memory("a formula")
        found = Covariates(formulas_by_parameter(formula), claims, *rules)
        pairs = found.formulas.items()
        found.columns = {n: each.columns(found.factors[n], len(found.first)) for n, each in pairs}
        return found

    def typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The claims' rows or new ones, in the types that formulas use and the claims' spelling."""
        frame = frame if self.first_rules else converted(frame, native_with_days)
        return converted(frame, self._as_in_the_claims)

    def _as_in_the_claims(self, column: pd.Series) -> pd.Series:
        if column.name in self._spellings:
            return respelt(column, self._spellings[column.name])
        is_date = column.name in self.frame and self.frame[column.name].dtype.kind == "M"
        if is_date and pd.api.types.is_string_dtype(column):
            with suppress(ValueError):  # the formula then names the row
                return pd.to_datetime(column, format="ISO8601")
        return column

    def _settle(self, weight: np.ndarray) -> dict[str, Any]:
        """Each formula's factors, with levels and knots to which rows of weight 0 add nothing."""
        self.formulas = {name: Formula(text, self.first_rules) for name, text in self.texts.items()}

        def factors(frame: pd.DataFrame) -> dict[str, Any]:
            return {name: each.factors(frame, weight) for name, each in self.formulas.items()}

        if self.first_rules or weight.all():
            return factors(self.frame)
        # A copy of a row that counts takes their places, so that errors name the right rows.
        stand_in = int(np.argmax(weight > 0))
        rows = np.where(weight > 0, np.arange(len(weight)), stand_in)
        counted = self.frame.iloc[rows].reset_index(drop=True)
        settled = factors(counted)
        try:
            return factors(self.frame)
        except InputError as error:
            message = (
                "the formula does not cover some rows of weight 0, so in figures by claim all such "
                f"rows take the covariates of row {stand_in + 1}. The fit is unaffected. ({error})"
            )
            warn(message)
            self.frame = counted
            return settled

    @property
    def cells(self) -> pd.DataFrame:
        """The covariates of each cell."""
        return self.frame.iloc[self.first]

    def typical(self) -> pd.DataFrame:
        """One row, of each category's most frequent level and each number's median."""
        formulas, cells = self.formulas.values(), self.cells
        categories = {name for f in formulas for name in (*f.references, *f.pooled)}

        def middle(name: Any) -> Any:
            counts = pd.Series(self.weight).groupby(cells[name].to_numpy()).sum()
            if name in categories or cells[name].dtype.kind not in "iufM":
                return counts.idxmax()
            return (counts.cumsum() >= counts.sum() / 2).idxmax()

        return pd.DataFrame({name: [middle(name)] for name in cells}, index=["typical"])


def _cells(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell, and each cell's first row."""
    if not frame.shape[1]:
        return np.zeros(len(frame), int), np.zeros(1, int)
    if any(frame[name].iloc[:_SAMPLE].nunique() > 0.9 * _SAMPLE for name in frame):
        return np.arange(len(frame)), np.arange(len(frame))  # too few repeats to look for
    cell = frame.groupby(list(frame), sort=False, observed=True).ngroup().to_numpy()
    return cell, np.unique(cell, return_index=True)[1]
