"""Claims: what is known of each loss, and the terms under which it was seen."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesloss.data.columns import as_floats, counted, not_negative, per_claim, positive, refuse
from bayesloss.data.deductibles import GROUND_UP_NOTE, note_on_rows, rows_below
from bayesloss.data.spelling.band_labels import as_meant
from bayesloss.data.spelling.dtypes import converted, native
from bayesloss.data.weights import RELATIVE_NOTE, as_counts
from bayesloss.errors import InputError
from bayesloss.labels import aligned, in_order, index_of

# A loss this close to deductible + limit has reached it; the sum itself may be rounded.
_ROUNDING = 4e-16
_COLUMNS = ("loss", "upper", "deductible", "limit", "weight", "seen_below")


class Metadata(NamedTuple):
    """What claims, or a stream of them, remember of their source."""

    # What reading did to the data: rows left out, rows summed.
    notes: tuple[str, ...] = ()
    # The pandas index of the rows as they were given, and which of them are left, if not all.
    labels: pd.Index | None = None
    kept: np.ndarray | None = None
    # Each claim's data row in the table that it was read from, counted from 1.
    rows: pd.Index | None = None
    # Whether the amounts were given net of the deductibles, and the covariate that has their dates.
    are_payments: bool = False
    date: Any = None
    # If the claims have been trended, each one's deductible and limit before that.
    written: tuple[np.ndarray, np.ndarray] | None = None


class Claims:
    """Ground-up losses, with the terms under which each was recorded.

    Each argument is a single value, or one value per claim. A pandas argument that has the labels
    of `loss` in another order is put in the order of `loss`. For amounts net of the deductible use
    `from_payments`, for counts per size band `from_groups`, and for a file `bayesloss.read_claims`.

    Parameters
    ----------
    loss
        The ground-up amount of each loss, before any deductible. It must be positive.
    deductible
        The claim is in the data only because its ground-up loss reached this amount.
    limit
        The largest payment. A loss at or above deductible + limit is censored there.
    censored
        Whether the loss is known only to exceed its value, as for an open claim.
    weight
        How many claims the row stands for. A row of weight 3 is three such claims.
    covariates
        A table with one row per claim, as a DataFrame or a dict by column, for use in formulas.
    below_deductible
        What to do with a loss below its deductible. "refuse" raises an error, and "drop" leaves its
        row out. "ground-up" takes the data to hold every loss, so that no row keeps a deductible,
        and a limit becomes the ground-up amount at which it censors.
    seen_below
        Right truncation: the claim is in the data only because its ground-up loss did not exceed
        this amount. A censored loss then lies between its value and `seen_below`.
    relative_weights
        Whether the weights are not counts but, say, exposures. They are then rescaled to add up to
        the effective number of claims, sum(weight) ** 2 / sum(weight ** 2).

    Attributes
    ----------
    loss
        The least that each loss can be: its amount, the point at which it is censored, or the start
        of its size band. This and the next five are read-only arrays, with a value for each row.
    upper
        The most that each loss can be. It equals `loss` for an exact claim, and is `inf` for a
        censored one.
    deductible
        Each row's deductible, or 0 for none.
    limit
        Each row's largest payment, or `inf` for none.
    weight
        How many claims each row stands for.
    seen_below
        The largest loss that could have been recorded in each row, or `inf` for any.
    covariates
        A DataFrame numbered from 0, in the order of the claims, or None.

    Examples
    --------
    The third loss exhausts its limit, so it is known only to exceed 5,500:

    >>> claims = bl.Claims([1200, 560, 9000], deductible=500, limit=5000)
    >>> claims
    <Claims: 3 rows, 3 with a deductible, 1 censored>
    >>> claims.loss.tolist(), claims.upper.tolist()
    ([1200.0, 560.0, 5500.0], [1200.0, 560.0, inf])
    """

    weight: np.ndarray
    covariates: pd.DataFrame | None
    _metadata = Metadata()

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
        seen_below: ArrayLike = np.inf,
        relative_weights: bool = False,
    ) -> None:
        self._metadata = Metadata((RELATIVE_NOTE,) * bool(relative_weights), index_of(loss))
        terms = {"deductible": deductible, "limit": limit, "censored": censored, "weight": weight}
        ordered = _beside(covariates, loss=loss, **terms, seen_below=seen_below)
        deductible, limit, censored, weight, seen_below, covariates = ordered
        amounts = _amounts("loss", loss)
        advice = "but a loss must be positive. Take nil claims and recoveries out of the data."
        refuse(amounts <= 0, lambda row: f"loss is {amounts[row]:.12g}, {advice}")
        self._set_terms(len(amounts), deductible, limit, weight, seen_below, covariates)
        below = rows_below(below_deductible, amounts, amounts, self.deductible)
        flags = per_claim(
            "censored", censored, len(amounts), lambda f: (f == 0) | (f == 1), "true or false", True
        )
        upper = np.where(flags, np.inf, amounts) if flags.any() else amounts
        self._set_ranges(amounts, upper, below_deductible, below)
        self.weight = as_counts(self.weight, relative_weights)

    @classmethod
    def from_payments(
        cls,
        payment: ArrayLike,
        deductible: ArrayLike = 0,
        limit: ArrayLike = np.inf,
        censored: ArrayLike = False,
        weight: ArrayLike = 1,
        covariates: Any = None,
        *,
        seen_below: ArrayLike = np.inf,
        relative_weights: bool = False,
    ) -> Self:
        """Make claims from the amounts paid, net of the deductible and capped at the limit.

        Each argument is a single value, or one value per claim.

        Parameters
        ----------
        payment
            The amount paid on each claim. The ground-up loss is this plus the deductible.
        deductible
            The amount that was taken off each loss. Smaller losses are not in the data.
        limit
            The largest payment. A claim that is paid this much is censored.
        censored
            Whether the final payment is known only to exceed this one, as for an open claim.
        weight
            How many claims the row stands for. A row of weight 3 is three such claims.
        covariates
            A table with one row per claim, as a DataFrame or a dict by column, for use in formulas.
        seen_below
            Right truncation: the claim is in the data only because its loss did not exceed this
            amount. It is a ground-up amount, and not a payment.
        relative_weights
            Whether the weights are not counts, and are to be rescaled as for `Claims`.

        Returns
        -------
        Claims
            The same claims as ground-up losses. They remember that they were payments, so a
            result's `book` and `annual` are of what the policies pay.

        Examples
        --------
        >>> claims = bl.Claims.from_payments([700, 60, 5000], deductible=500, limit=5000)
        >>> claims.loss.tolist(), claims.censored.tolist()
        ([1200.0, 560.0, 5500.0], [False, False, True])
        """
        paid, labels = _amounts("payment", payment), index_of(payment)
        refuse(paid < 0, lambda row: f"payment is {paid[row]:.12g}, but cannot be negative.")
        borne = not_negative("deductible", in_order("deductible", deductible, labels), len(paid))
        loss = paid + borne if labels is None else pd.Series(paid + borne, labels)
        terms = deductible, limit, censored, weight, covariates
        claims = cls(loss, *terms, seen_below=seen_below, relative_weights=relative_weights)
        claims._metadata = claims._metadata._replace(are_payments=True)
        return claims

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
        seen_below: ArrayLike = np.inf,
    ) -> Self:
        """Make claims from a count for each size band.

        The bands are of ground-up losses. Each term is a single value, or one value per band.
        Labels such as "1 to 1,000, 1,001 to 2,000" are read without the gaps, and a top band that
        ends at 99 times its start or more is read as open. Printing the claims shows a note on it.

        Parameters
        ----------
        lower
            The amount at which each band starts, which may be 0.
        upper
            The amount at which each band ends. With `inf`, its claims are censored at `lower`.
        count
            How many claims lie in each band.
        deductible
            The claim is in the data only because its ground-up loss reached this amount.
        limit
            The largest payment. A loss at or above deductible + limit is censored there.
        covariates
            A table with one row per band, as a DataFrame or a dict by column, for use in formulas.
        below_deductible
            What to do with a band below its deductible. "refuse" raises an error, and "drop" leaves
            it out. "ground-up" takes the data to hold every loss, so no band keeps a deductible.
        seen_below
            Right truncation: a claim is counted only because its ground-up loss did not exceed this
            amount. A band that has it inside ends there.

        Returns
        -------
        Claims
            A row for each band, whose `weight` is its count.

        Examples
        --------
        >>> bl.Claims.from_groups([0, 100, 500], [100, 500, np.inf], count=[30, 12, 3])
        <Claims: 3 rows, 1 censored, 2 size bands>
        """
        terms = {"count": count, "deductible": deductible, "limit": limit, "seen_below": seen_below}
        ordered = _beside(covariates, lower=lower, upper=upper, **terms)
        upper, count, deductible, limit, seen_below, covariates = ordered
        starts = _amounts("lower", lower)
        refuse(starts < 0, lambda row: f"lower is {starts[row]:.12g}, but cannot be negative.")
        ends = positive("upper", upper, len(starts))
        refuse(
            ends <= starts,
            lambda row: f"upper {ends[row]:.12g} is not above lower {starts[row]:.12g}.",
        )
        counts = not_negative("count", count, len(starts))
        claims = cls.__new__(cls)
        claims._set_terms(len(starts), deductible, limit, counts, seen_below, covariates)
        starts, ends, notes = as_meant(starts, ends, claims.deductible)
        claims._metadata = Metadata(notes, index_of(lower))
        below = rows_below(below_deductible, starts, ends, claims.deductible)
        if below_deductible != "ground-up":
            starts = np.maximum(starts, claims.deductible)
        claims._set_ranges(starts, ends, below_deductible, below)
        return claims

    def _set_terms(
        self, rows: int, deductible: Any, limit: Any, weight: Any, seen_below: Any, table: Any
    ) -> None:
        self.deductible = not_negative("deductible", deductible, rows)
        self.limit = positive("limit", limit, rows)
        self.weight = not_negative("weight", weight, rows)
        self.seen_below = positive("seen_below", seen_below, rows)
        if table is not None and len(table) != rows:
            raise InputError(f"covariates has {len(table):,} rows, but there are {rows:,} claims.")
        self.covariates = None if table is None else table.reset_index(drop=True)

    def _set_ranges(
        self, lower: np.ndarray, upper: np.ndarray, choice: str, below: np.ndarray
    ) -> None:
        """Apply the terms to each loss, and do what `below_deductible` asks for."""
        notes, kept = self._metadata.notes, None
        if below.any():
            first = f"row {below.argmax() + 1}"
            notes += (counted(note_on_rows(choice), int(below.sum()), first),)
        cap = self.deductible + self.limit if np.isfinite(self.limit).any() else self.limit
        if choice == "ground-up":
            # In a complete listing the large losses were not selected by a deductible either.
            self.deductible, self.limit = not_negative("deductible", 0, len(lower)), cap
            notes, below = (*notes, GROUND_UP_NOTE), np.zeros_like(below)
        if np.isfinite(self.seen_below).any():
            seen_below = np.where(below, np.inf, self.seen_below)
            lower, upper = _within_sight(lower, upper, self.deductible, cap, seen_below)
        if np.isfinite(cap).any():
            reached = lower >= cap * (1 - _ROUNDING)
            lower, upper = np.minimum(lower, cap), np.where(reached | (upper > cap), np.inf, upper)
        self.loss, self.upper = lower, upper
        if below.all():
            raise InputError("there are no claims: every row is below its deductible.")
        if below.any():
            kept = np.flatnonzero(~below)
            for name in _COLUMNS:
                setattr(self, name, getattr(self, name)[kept])
            if self.covariates is not None:
                self.covariates = self.covariates[~below].reset_index(drop=True)
        for name in _COLUMNS:
            getattr(self, name).flags.writeable = False
        self._metadata = self._metadata._replace(notes=notes, kept=kept)

    @property
    def censored(self) -> np.ndarray:
        """A Boolean array that says whether each loss is known only to exceed its value.

        It is true for a claim that was flagged as censored, and for one that reached its limit.
        """
        return np.isinf(self.upper)

    def __len__(self) -> int:
        return len(self.loss)

    def __repr__(self) -> str:
        counts = {
            "with a deductible": self.deductible > 0,
            "right-truncated": np.isfinite(self.seen_below),
            "censored": self.censored,
            "size bands": (self.upper > self.loss) & ~self.censored,
        }
        parts = [f", {rows.sum():,} {label}" for label, rows in counts.items() if rows.any()]
        return "\n".join([f"<Claims: {len(self):,} rows{''.join(parts)}>", *self._metadata.notes])


def assembled(
    loss: np.ndarray,
    upper: np.ndarray,
    deductible: Any,
    seen_below: Any,
    limit: Any = np.inf,
    weight: Any = 1,
    covariates: pd.DataFrame | None = None,
) -> Claims:
    """Claims from ranges to which their terms have been applied already."""
    claims = Claims.__new__(Claims)
    claims._set_terms(len(loss), deductible, limit, weight, seen_below, covariates)
    claims.loss, claims.upper = loss, upper
    return claims


def _replaced(claims: Claims, **attributes: Any) -> Claims:
    changed = copy.copy(claims)
    vars(changed).update(attributes)
    return changed


def with_weights(claims: Claims, weight: Any) -> Claims:
    """With weights that are taken as counts, however large and fractional."""
    if weight is claims.weight:  # a constant takes no memory until it is copied
        return claims
    return _replaced(claims, weight=not_negative("weight", weight, len(claims)))


def rows_of(claims: Claims, rows: Any) -> Claims:
    """Some rows, without their covariates."""
    columns = {name: getattr(claims, name)[rows] for name in _COLUMNS}
    lost = dict.fromkeys(("written", "labels", "kept", "rows"))
    return with_metadata(_replaced(claims, **columns, covariates=None), **lost)


def scaled(claims: Claims, factor: np.ndarray) -> Claims:
    """Every amount of each row, times that row's factor."""
    amounts = {name: getattr(claims, name) * factor for name in _COLUMNS if name != "weight"}
    for column in amounts.values():
        column.flags.writeable = False
    return with_metadata(_replaced(claims, **amounts), written=written_terms(claims))


def censored_below(claims: Claims, threshold: float) -> Claims:
    """Of a loss at or below the threshold, keep only that it lies there."""
    loss, upper, deductible = claims.loss, claims.upper, claims.deductible
    # A claim at a deductible that is the threshold has no range to lie in, and stays exact.
    below = ((upper <= threshold) | (claims.seen_below <= threshold)) & (deductible < threshold)
    # A range that straddles the threshold says nothing of the tail beyond its own upper end.
    straddles = (loss < threshold) & (upper > threshold) & np.isfinite(upper)
    upper = np.where(below, np.minimum(threshold, claims.seen_below), upper)
    return _replaced(claims, loss=np.where(below | straddles, deductible, loss), upper=upper)


def rounded(claims: Claims, recorded: np.ndarray, unit: float) -> Claims:
    """Of an exact claim recorded as a multiple of the unit, keep that it lies nearest to it."""
    loss, multiples = claims.loss, recorded / unit
    is_rounded = (loss == claims.upper) & np.isclose(multiples, np.rint(multiples), 1e-12, 0)
    highest = np.minimum(claims.deductible + claims.limit, claims.seen_below)
    lower = np.where(is_rounded, np.maximum(loss - unit / 2, claims.deductible), loss)
    upper = np.where(is_rounded, np.minimum(loss + unit / 2, highest), claims.upper)
    return _replaced(claims, loss=lower, upper=upper)


def written_terms(claims: Claims) -> tuple[np.ndarray, np.ndarray]:
    """Each claim's deductible and limit, as they were before any trend."""
    return claims._metadata.written or (claims.deductible, claims.limit)


def metadata_of(claims: Any) -> Metadata:
    return claims._metadata


def with_metadata(claims: Claims, **changes: Any) -> Claims:
    return _replaced(claims, _metadata=claims._metadata._replace(**changes))


def source_row(claims: Claims, place: int) -> int:
    """A claim's row as its source counts it, where that is known. Rows may have been left out."""
    rows, kept = claims._metadata.rows, claims._metadata.kept
    return int(rows[place] if rows is not None else 1 + (place if kept is None else kept[place]))


def matched(claims: Claims, name: str, values: Any) -> Any:
    """Values given later for each claim, in the order of the claims."""
    index = index_of(values)
    # `covariates` is numbered afresh, so what comes from it is in order whatever its labels.
    if index is not None and claims.covariates is not None and index.is_(claims.covariates.index):
        return values
    return in_order(name, values, claims._metadata.labels, claims._metadata.kept)


def _within_sight(
    lower: np.ndarray,
    upper: np.ndarray,
    deductible: np.ndarray,
    cap: np.ndarray,
    seen_below: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The ranges cut off at `seen_below`. A row that could not have been seen is refused."""
    refuse(
        seen_below <= deductible,
        lambda row: (
            f"seen_below {seen_below[row]:.12g} is not above its deductible "
            f"{deductible[row]:.12g}, so no loss could be on record. Give it as a ground-up amount."
        ),
    )
    is_band = (lower < upper) & (upper < np.inf)
    refuse(
        (lower > seen_below * (1 + _ROUNDING)) | (is_band & (lower >= seen_below)),
        lambda row: (
            f"{'the band from' if is_band[row] else 'loss'} {lower[row]:.12g} is above its "
            f"seen_below {seen_below[row]:.12g}, the largest ground-up loss that could be on "
            "record. Correct one of them, or take the row out."
        ),
    )
    censored_at = np.where(upper == np.inf, np.minimum(lower, cap), cap)
    refuse(
        (censored_at >= seen_below) & (lower >= censored_at * (1 - _ROUNDING)),
        lambda row: (
            f"the loss is censored at its seen_below {seen_below[row]:.12g}, so it would exceed "
            "what could be on record. If larger losses are listed at that amount, it is a limit "
            "and not a seen_below."
        ),
    )
    highest = np.where(upper == np.inf, upper, np.minimum(upper, seen_below))
    return np.minimum(lower, seen_below), highest


def _amounts(name: str, values: Any) -> np.ndarray:
    amounts = np.atleast_1d(as_floats(name, values))
    if not len(amounts):
        raise InputError(f"there are no claims: {name} is empty.")
    refuse(np.isnan(amounts), f"{name} is missing. Fill it in, or take the row out.")
    refuse(
        np.isinf(amounts),
        f"{name} is infinite. For an open claim, give the amount so far as censored.",
    )
    return amounts


def _beside(covariates: Any, **named: Any) -> list[Any]:
    """All but the first of `named`, and then the table of covariates, in the order of the first."""
    parts = {"covariates": covariates}
    if is_dict := isinstance(covariates, dict):
        parts = {f"the covariate {name!r}": column for name, column in covariates.items()}
    ordered = list(aligned(named | parts).values())
    terms, columns = ordered[1 : len(named)], ordered[len(named) :]
    if covariates is None:
        return [*terms, None]
    try:
        frame = pd.DataFrame(dict(zip(covariates, columns, strict=True)) if is_dict else columns[0])
    except (TypeError, ValueError) as error:
        raise InputError(f"covariates must be a table with one row per claim: {error}") from None
    frame.attrs = dict(getattr(covariates, "attrs", {}))
    return [*terms, converted(frame, native)]
