"""The faults of a listing that lie between its rows."""

import numpy as np
import pandas as pd

from bayesloss.data.io.tables import Table
from bayesloss.data.listings.yearly import snapshots
from bayesloss.data.period import usual_span
from bayesloss.data.spelling.dates import decimal_years
from bayesloss.errors import InputError, Remedy

# A date this many years from the rest is mistyped. The forecast judges a shorter gap.
_STRAY_YEARS = 20
_LONGEST_LIFE = np.timedelta64(100 * 365, "D")
# A valuation is in another unit if most claims move by such a factor, and closed ones all alike.
_LEAST_MOVE, _ALIKE = {"closed claims": 1.1, "claims": 50.0}, 1.05
# Fewer claims than this, or than this share of those that end early, may agree by chance.
_FEWEST, _RENUMBERED_SHARE = 3, 0.25
_CORRECT = Remedy("Correct the date, or take the row out.")


def of_loss_dates(table: Table, dates: np.ndarray) -> None:
    years = np.floor(times := decimal_years("date", dates))
    start, end = np.floor(usual_span(times))
    others = f"far from the others, which run from {start:.0f} to {end:.0f}"
    is_stray = (years < start - _STRAY_YEARS) | (years > end + _STRAY_YEARS)
    table.refuse(is_stray, lambda row: f"the loss is dated {dates[row]}, {others}.", _CORRECT)


def of_valuations(table: Table, records: pd.DataFrame) -> None:
    valued, dates = (records[name].to_numpy("M8[D]") for name in ("valued", "date"))
    table.refuse(
        (valued < dates) & records["has_begun"],
        lambda n: (
            f"claim {records['label'][n]} is valued at {valued[n]}, before its loss on {dates[n]}."
        ),
        _CORRECT,
        records["row"],
    )
    if not records["claimant"].duplicated().any():
        return
    # One date too late would age every claim.
    if not (is_late := valued - dates > _LONGEST_LIFE).any():
        times, whole = decimal_years("valued", valued), snapshots(records["day"])
        is_late = times > usual_span(times)[1] + 0.5 if whole is None else valued > whole[-1]
    problem = "it is valued at {}, after the rest of the listing.".format
    table.refuse(is_late, lambda n: problem(valued[n]), _CORRECT, records["row"])
    records = records.reindex(columns=["claimant", "date", "valued", "closed", "amount", "row"])
    records = records.sort_values(["valued", "amount"])
    _refuse_other_units(records.join(records.groupby("claimant").shift().add_prefix("last_")))
    _refuse_new_numbers(table, records)


def _refuse_other_units(steps: pd.DataFrame) -> None:
    """`steps` has each record beside the claimant's one before, as `last_amount` and so on."""
    # Claims that start at one nominal reserve count once.
    steps = steps[(steps["amount"] > 0) & (steps["last_amount"] > 0)]
    steps = steps.drop_duplicates(["valued", "last_amount"])
    ratio = steps["amount"] / steps["last_amount"]
    were_closed = steps["closed"] + steps["last_closed"] == 2
    for kind, own in (("closed claims", were_closed), ("claims", ratio > 0)):
        by_date = ratio[own].groupby(steps["valued"])
        low, high = by_date.quantile(0.25), by_date.quantile(0.75)
        least = _LEAST_MOVE[kind]
        is_alike = (high < _ALIKE * low) | (kind == "claims")
        moved = is_alike & ((low > least) | (high < 1 / least)) & (by_date.size() >= _FEWEST)
        if moved.any():
            raise InputError(
                f"at the valuation of {moved.idxmax().date()}, most {kind} are about "
                f"{by_date.median()[moved.idxmax()]:.2g} times their last amounts. Give every "
                "valuation in the same unit and currency."
            )


def _refuse_new_numbers(table: Table, records: pd.DataFrame) -> None:
    """A claim that is numbered anew would count twice. Its date of loss and amount give it away."""
    marks, ends = ["date", "amount"], records.drop_duplicates("claimant", keep="last")
    gone = ends[(ends["valued"] < ends["valued"].max()) & (ends["amount"] > 0)]
    gone = gone.drop_duplicates(marks, keep=False)
    new = records.drop_duplicates("claimant").drop_duplicates(marks, keep=False)
    pairs = new.merge(gone, on=marks).query("valued_x > valued_y")
    if len(pairs) >= max(_FEWEST, _RENUMBERED_SHARE * len(gone)):
        new_row, old_row = map(table.place, pairs[["row_x", "row_y"]].iloc[0])
        raise InputError(
            f"{new_row}: a new claim has the date of loss and the amount of one that ends at "
            f"{old_row}, and so have {len(pairs) - 1:,} more. Give each claim the same number at "
            "every valuation."
        )
