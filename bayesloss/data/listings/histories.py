"""From a listing's records to its claims' histories."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.io.sources import IN_MEMORY
from bayesloss.data.io.tables import Table
from bayesloss.data.listings import claimants
from bayesloss.data.listings.coverage import Coverage
from bayesloss.data.listings.listing import Histories
from bayesloss.data.listings.yearly import Yearly
from bayesloss.data.period import coarse_span, is_part_year
from bayesloss.data.spelling.dates import decimal_years
from bayesloss.data.spelling.statuses import CLOSED, UNKNOWN
from bayesloss.data.spelling.text_columns import holds_text, text_of
from bayesloss.errors import InputError
from bayesloss.formatting import plainly


def _as_meant(table: Table, records: pd.DataFrame) -> pd.DataFrame:
    """A table joined from others may give a claim's present state where its past would be."""
    note = table.source.note
    if not np.ptp(records["day"]):
        if "closed" not in records and "paid" in records:
            note("With no status, a claim is open if it has an amount outstanding.")
            return records.assign(closed=1.0 * (records["paid"] >= records["amount"]))
    elif not records["claimant"].duplicated().any():
        note(f"No claim is valued twice, so all are taken as of {records['valued'].max().date()}.")
        return records.assign(day=records["day"].max())
    elif "closed" in records:
        begun = records.loc[records["has_begun"], ["claimant", "closed"]]
        if begun.groupby("claimant")["closed"].nunique().max() != 1:
            return records
        if not begun["closed"].any():
            return records.drop(columns="closed")
        note("No claim's status ever changes, so each is taken to be its latest.")
        is_last = records["day"] == records.groupby("claimant")["day"].transform("max")
        return records.assign(closed=records["closed"].where(is_last, UNKNOWN))
    return records


def _added_up(records: pd.DataFrame) -> pd.DataFrame:
    """In order of time, one record for each claimant and valuation, with its largest row."""
    records, keys = records.sort_values(["day", "amount"]), ["day", "claimant"]
    if not records.duplicated(keys).any():
        return records
    rules = {"amount": "sum", "paid": "sum", "closed": "min"}
    rules = {name: rules.get(name, "last") for name in records.columns.drop(keys)}
    return records.groupby(keys, as_index=False).agg(rules)


def _states(records: pd.DataFrame, times: np.ndarray, has_threshold: bool) -> tuple[Yearly, Any]:
    """With the time of the latest valuation, or None if the amounts are final."""
    if "valued" in records:
        end = decimal_years("valued", [np.datetime64(int(records["day"].max()) + 1, "D")])[0]
        return Yearly(records, has_threshold), float(end)
    last, closed = int(times.max()), records.get("closed", CLOSED)
    day = np.datetime64(f"{last}-12-31").astype(int)
    states = Yearly(records.assign(day=day, closed=closed), has_threshold)
    end = (coarse_span(times) or [times.max()])[-1]
    is_early = is_part_year(end - last, int(np.sum(times >= last)))
    return states, None if np.all(closed) else end if is_early else last + 1.0


def _reaching(
    table: Table, states: Yearly, rows: np.ndarray, threshold: float, floors: np.ndarray
) -> np.ndarray:
    """The amounts from the time when each claim reached its floor. `rows` is by claim."""
    below = f"the threshold, {plainly(threshold)}"
    if (floors > threshold).any():
        below = f"{below}, or the deductible" if threshold else "the deductible"
    left_out = "{n} open claim{s} that later valuations leave out"
    table.note(f"Took {left_out} to be below {below}", rows[states.fallen])
    stale = "Kept the last amount of {n} open claim{s} that a later valuation leaves out"
    table.note(stale, rows[states.stale], True)
    is_negative = (states.amounts < 0).any(axis=1)
    table.note("Took the negative amounts of {n} claim{s} as nil", rows[is_negative])
    # Earlier amounts are on record only for claims that went on to grow, and would mislead.
    has_reached = ((states.amounts >= floors[:, None]) & (states.amounts > 0)).cumsum(axis=1) > 0
    is_nil = ~(states.amounts > 0).any(axis=1)
    table.note("Left out {n} claim{s} that never had a cost", rows[is_nil])
    small = rows[~has_reached[:, -1] & ~is_nil]
    table.note(f"Left out {{n}} claim{{s}} that never reached {below}", small, True)
    if not has_reached.any():
        raise InputError(f"there are no claims: none has a cost that reaches {below}.")
    return np.where(has_reached, np.maximum(states.amounts, 0), np.nan)


def _ids(table: Table, names: list[Any], rows: np.ndarray, times: np.ndarray) -> pd.Index:
    if not names:
        return pd.Index(table.frame.index[rows], name="row")
    cells = table.frame[names[0]].iloc[rows]
    ids = pd.Index(text_of(cells).to_pandas() if holds_text(cells) else cells, name="claim")
    return ids.astype(str) + "/" + times.astype(int).astype(str) if ids.has_duplicates else ids


def claim_histories(
    table: Table, names: list[Any], records: pd.DataFrame, threshold: float, coverage: Coverage
) -> tuple[Histories, np.ndarray]:
    """The sorted histories, and the positions that restore the order of the source.

    `names` are the columns that name the claims. `coverage` is by row.
    """
    firsts = records.groupby("claim")["row"].min().to_numpy()
    claimants.note_parts(table, records := _as_meant(table, records))
    records = _added_up(records.drop(columns="label"))
    # A claim's date, terms and covariates are those of its largest claimant, as last valued.
    latest = records.drop_duplicates("claimant", keep="last").sort_values(["amount", "claimant"])
    lasts, dates = (latest.groupby("claim")[name].last().to_numpy() for name in ("row", "date"))
    times, coverage = decimal_years("date", dates), coverage.at(lasts)
    # These floors are of the amounts as recorded. Every payment has passed its deductible.
    floors = np.where(coverage.deducted > 0, threshold, coverage.floor)
    states, valued_at = _states(records, times, bool(floors.any()))
    recorded = _reaching(table, states, firsts, threshold, floors)
    amounts = coverage.ground_up(recorded)
    is_over = recorded[:, -1] > (coverage.cap - coverage.deducted) * 1.001
    table.note("Capped {n} claim{s} above the limit", firsts[is_over])
    if 2 * is_over.sum() > np.sum(recorded[:, -1] > 0) > 1:
        raise InputError(
            f"{table.place(firsts[is_over][0])}: the amount is above its limit, as most are. Give "
            "the limits in the unit of the amounts. If they are right, cap the amounts at them."
        )
    if gaps := (states.first_valued + np.flatnonzero(~states.is_valued[:-1])).tolist():
        table.source.note(
            f"There is no valuation at the usual date for {', '.join(map(str, gaps))}, so no "
            "development is learnt from the years on either side."
        )
    if "closed" not in records and amounts.shape[1] > 1:
        table.source.note("With no status, a claim is closed while its amount stands still.")

    is_listed, rest = ~np.isnan(amounts), table.frame.drop(columns=list(table.used))
    closed = states.closed & is_listed
    # The last key comes first. Claims that differ only in name or covariates are sorted by those.
    keys = [claimants.keys_of(table, names or list(rest))[lasts], coverage.cap, coverage.floor]
    kept = np.lexsort([*keys, *closed.T, *np.nan_to_num(amounts, nan=-1).T, times])
    kept = kept[is_listed[kept, -1]]
    covariates = table.covariates(lasts[kept])
    earliest = pd.Series(firsts[kept]).groupby(times[kept].astype(int)).min()
    # Valuations from before any claim reached the threshold show nothing.
    start = min(max(int(times[kept[0]]) - states.first_valued, 0), amounts.shape[1] - 1)
    histories = Histories(
        _ids(table, names, lasts[kept], times[kept]),
        times[kept],
        amounts[kept, start:],
        closed[kept, start:],
        states.first_valued + start,
        states.is_valued[start:],
        states.last_step,
        valued_at,
        threshold,
        covariates.reset_index(drop=True) if covariates.shape[1] else None,
        earliest.map(table.place).to_dict(),
        "The listing" if table.source.name == IN_MEMORY else Path(table.source.name).name,
        table.source.notes,
        coverage.at(kept),
        None if states.paid is None else np.where(is_listed, states.paid, np.nan)[kept, start:],
    )
    return histories, np.argsort(firsts[kept])
