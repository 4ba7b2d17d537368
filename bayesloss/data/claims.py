"""Claims: what is known of each loss, and the terms under which it was seen."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesloss.data.columns import as_floats, counted, not_negative, per_claim, refuse
from bayesloss.data.deductibles import GROUND_UP_NOTE, note_on_rows, rows_below
from bayesloss.data.spelling.dtypes import converted, native
from bayesloss.errors import InputError
from bayesloss.labels import aligned, in_order, index_of

# A loss this close to deductible + limit has reached it; the sum itself may be rounded.
_ROUNDING = 4e-16


class Claims:
    """Ground-up losses. Each argument is a scalar, or one value per claim.

    A claim is in the data only because it reached its `deductible`. `limit` is the largest payment:
    a loss at or above deductible + limit is censored there. A `censored` loss is known only to
    exceed its value. A row of `weight` 3 is three such claims.

    A pandas argument that has the labels of `loss` in another order is put in the order of `loss`.

    A loss below its deductible is refused. With `below_deductible="drop"` its row is left out. With
    "ground-up" the listing is taken to hold every loss, so no row keeps a deductible, and a limit
    becomes the ground-up amount at which it censors.

    Each loss lies between the attributes `loss` and `upper`: they are equal for an exact claim,
    and `upper` is inf for a censored one.
    """

    # What reading did to the data: rows left out, rows summed.
    _notes: tuple[str, ...] = ()
    # The pandas index of the rows as they were given, and which of them are left, if not all.
    _labels: pd.Index | None = None
    _kept: np.ndarray | None = None
    # Each claim's data row in the table that it was read from, counted from 1.
    _source_rows: pd.Index | None = None

    def __init__(
        self,
        loss: ArrayLike,
        deductible: ArrayLike = 0,
        limit: ArrayLike = np.inf,
        censored: ArrayLike = False,
        weight: ArrayLike = 1,
        covariates: Any = None,
        *,
        below_deductible: str = "refuse",
    ) -> None:
        self._labels = index_of(loss)
        deductible, limit, censored, weight, covariates = _beside(
            covariates,
            loss=loss,
            deductible=deductible,
            limit=limit,
            censored=censored,
            weight=weight,
        )
        amounts = _amounts("loss", loss)
        refuse(
            amounts <= 0,
            lambda row: (
                f"loss is {amounts[row]:.12g}, but a loss must be positive. "
                "Take nil claims and recoveries out of the data."
            ),
        )
        self._set_terms(len(amounts), deductible, limit, weight, covariates)
        below = rows_below(below_deductible, amounts, amounts, self.deductible)
        flags = per_claim(
            "censored", censored, len(amounts), lambda f: (f == 0) | (f == 1), "true or false", True
        )
        self._set_ranges(amounts, np.where(flags, np.inf, amounts) if flags.any() else amounts)
        self._settle(below_deductible, below)

    @classmethod
    def from_payments(
        cls,
        payment: ArrayLike,
        deductible: ArrayLike = 0,
        limit: ArrayLike = np.inf,
        censored: ArrayLike = False,
        weight: ArrayLike = 1,
        covariates: Any = None,
    ) -> Self:
        """Claims from amounts paid, net of the deductible and capped at the limit."""
        paid, labels = _amounts("payment", payment), index_of(payment)
        refuse(paid < 0, lambda row: f"payment is {paid[row]:.12g}, but cannot be negative.")
        borne = not_negative("deductible", in_order("deductible", deductible, labels), len(paid))
        loss = paid + borne if labels is None else pd.Series(paid + borne, labels)
        return cls(loss, deductible, limit, censored, weight, covariates)

    @classmethod
    def from_groups(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike,
        deductible: ArrayLike = 0,
        limit: ArrayLike = np.inf,
        covariates: Any = None,
        *,
        below_deductible: str = "refuse",
    ) -> Self:
        """Counts of claims per size band. A band may start at 0, or end at inf."""
        upper, count, deductible, limit, covariates = _beside(
            covariates, lower=lower, upper=upper, count=count, deductible=deductible, limit=limit
        )
        starts = _amounts("lower", lower)
        refuse(starts < 0, lambda row: f"lower is {starts[row]:.12g}, but cannot be negative.")
        ends = per_claim("upper", upper, len(starts), lambda x: x > 0, "positive (inf for none)")
        refuse(
            ends <= starts,
            lambda row: f"upper {ends[row]:.12g} is not above lower {starts[row]:.12g}.",
        )
        counts = not_negative("count", count, len(starts))
        claims = cls.__new__(cls)
        claims._labels = index_of(lower)
        claims._set_terms(len(starts), deductible, limit, counts, covariates)
        below = rows_below(below_deductible, starts, ends, claims.deductible)
        if below_deductible != "ground-up":
            starts = np.maximum(starts, claims.deductible)
        claims._set_ranges(starts, ends)
        claims._settle(below_deductible, below)
        return claims

    def _set_terms(
        self, rows: int, deductible: Any, limit: Any, weight: Any, covariates: Any
    ) -> None:
        self.deductible = not_negative("deductible", deductible, rows)
        self.limit = per_claim("limit", limit, rows, lambda x: x > 0, "positive (inf for none)")
        self.weight = not_negative("weight", weight, rows)
        self.covariates: pd.DataFrame | None = _covariate_frame(covariates, rows)

    def _set_ranges(self, lower: np.ndarray, upper: np.ndarray) -> None:
        if np.isfinite(self.limit).any():
            cap = self.deductible + self.limit
            reached = lower >= cap * (1 - _ROUNDING)
            lower, upper = np.minimum(lower, cap), np.where(reached | (upper > cap), np.inf, upper)
        self.loss, self.upper = lower, upper
        self.loss.flags.writeable = self.upper.flags.writeable = False

    def _settle(self, choice: str, below: np.ndarray) -> None:
        """Do what `below_deductible` asks for."""
        if below.any():
            first = f"row {below.argmax() + 1}"
            self._notes = (counted(note_on_rows(choice), int(below.sum()), first),)
        if choice == "ground-up":
            # In a complete listing the large losses were not selected by a deductible either.
            caps = self.deductible + self.limit
            self._set_terms(len(self), 0, caps, self.weight, self.covariates)
            self._notes += (GROUND_UP_NOTE,)
        elif below.all():
            raise InputError("there are no claims: every row is below its deductible.")
        elif below.any():
            kept = self._rows(~below)
            table = None if self.covariates is None else self.covariates[~below]
            self._set_terms(len(kept), kept.deductible, kept.limit, kept.weight, table)
            self._set_ranges(kept.loss, kept.upper)
            self._kept = np.flatnonzero(~below)

    def _matched(self, name: str, values: Any) -> Any:
        """Values given later for each claim, in the order of the claims."""
        index = index_of(values)
        # `covariates` is numbered afresh, so what comes from it is in order whatever its labels.
        if index is not None and self.covariates is not None and index.is_(self.covariates.index):
            return values
        return in_order(name, values, self._labels, self._kept)

    @property
    def censored(self) -> np.ndarray:
        """Whether each loss is known only to exceed its value."""
        return np.isinf(self.upper)

    def _censored_below(self, threshold: float) -> Self:
        """Of a loss at or below the threshold, keep only that it lies there."""
        # A claim at a deductible that is the threshold has no range to lie in, and stays exact.
        below = (self.upper <= threshold) & (self.deductible < threshold)
        # A range that straddles the threshold says nothing of the tail beyond its own upper end.
        straddles = (self.loss < threshold) & (self.upper > threshold) & np.isfinite(self.upper)
        claims = copy.copy(self)
        claims.loss = np.where(below | straddles, self.deductible, self.loss)
        claims.upper = np.where(below, threshold, self.upper)
        return claims

    def _rows(self, rows: Any) -> Self:
        """Some rows, without their covariates."""
        claims = copy.copy(self)
        for name in ("loss", "upper", "deductible", "limit", "weight"):
            setattr(claims, name, getattr(self, name)[rows])
        claims.covariates = claims._labels = claims._kept = claims._source_rows = None
        return claims

    def _rounded(self, recorded: np.ndarray, unit: float) -> Self:
        """Of an exact claim recorded as a multiple of the unit, keep that it lies nearest to it."""
        multiples = recorded / unit
        rounded = (self.loss == self.upper) & np.isclose(multiples, np.rint(multiples), 1e-12, 0)
        claims = copy.copy(self)
        claims.loss = np.where(
            rounded, np.maximum(self.loss - unit / 2, self.deductible), self.loss
        )
        highest = np.minimum(self.loss + unit / 2, self.deductible + self.limit)
        claims.upper = np.where(rounded, highest, self.upper)
        return claims

    def __len__(self) -> int:
        return len(self.loss)

    def __repr__(self) -> str:
        counts = {
            "with a deductible": self.deductible > 0,
            "censored": self.censored,
            "size bands": (self.upper > self.loss) & ~self.censored,
        }
        parts = [f", {rows.sum():,} {label}" for label, rows in counts.items() if rows.any()]
        return "\n".join([f"<Claims: {len(self):,} rows{''.join(parts)}>", *self._notes])


def _amounts(name: str, values: Any) -> np.ndarray:
    amounts = np.atleast_1d(as_floats(name, values))
    if not len(amounts):
        raise InputError(f"there are no claims: {name} is empty.")
    refuse(np.isnan(amounts), lambda _: f"{name} is missing. Fill it in, or take the row out.")
    refuse(
        np.isinf(amounts),
        lambda _: f"{name} is infinite. For an open claim, give the amount so far as censored.",
    )
    return amounts


def _beside(covariates: Any, **named: Any) -> list[Any]:
    """All but the first of `named`, and then the table of covariates, in the order of the first."""
    if isinstance(covariates, dict):
        keys = [f"the covariate {name!r}" for name in covariates]
        found = aligned(named | dict(zip(keys, covariates.values(), strict=True)))
        covariates = {name: found.pop(key) for name, key in zip(covariates, keys, strict=True)}
        named = found
    if covariates is None:
        return [*aligned(named).values(), None][1:]
    try:
        frame = pd.DataFrame(covariates)
        frame.attrs = dict(getattr(covariates, "attrs", {}))
    except (TypeError, ValueError) as error:
        raise InputError(f"covariates must be a table with one row per claim: {error}") from None
    # The numbers that pandas gives to the rows of an array are no labels.
    if index_of(covariates) is not None:
        *rest, frame = aligned(named | {"covariates": frame}).values()
    else:
        rest = list(aligned(named).values())
    return [*rest[1:], converted(frame, native)]


def _covariate_frame(covariates: pd.DataFrame | None, rows: int) -> pd.DataFrame | None:
    if covariates is None:
        return None
    frame = covariates.reset_index(drop=True)
    if len(frame) != rows:
        raise InputError(f"covariates has {len(frame):,} rows, but there are {rows:,} claims.")
    return frame
