"""From a listing's records to its claims' histories."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.io.sources import Source
from bayesloss.data.io.tables import interpreted
from bayesloss.data.listings import claimants
from bayesloss.data.listings.listing import Histories, Listing
from bayesloss.data.listings.table import Table
from bayesloss.data.listings.terms import Terms
from bayesloss.data.listings.valuations import Valuations
from bayesloss.data.listings.yearly import Yearly, yearly
from bayesloss.data.period import coarse_span, is_part_year
from bayesloss.data.spelling.dates import decimal_years
from bayesloss.data.spelling.text_columns import holds_text, text_of
from bayesloss.errors import InputError
from bayesloss.formatting import plainly


def as_meant(table: Table, claim: np.ndarray, records: Valuations) -> Valuations:
    """A table joined from others may give a claim's present state where its past would be."""
    if records.valued is None or not np.ptp(records.day):
        if records.closed is None and records.paid is not None:
            table.notes.append("With no status, a claim is open if it has an amount outstanding.")
            return records._replace(closed=1.0 * (records.paid >= records.amount))
        return records
    if len(claim) == claim.max() + 1:
        latest = records.valued.max()
        table.notes.append(f"No claim is valued twice, so all are taken as of {latest}.")
        return records._replace(valued=np.full(len(claim), latest))
    if records.closed is None or np.isnan(records.closed).any():
        return records
    by_claim = pd.DataFrame({"closed": records.closed, "valued": records.valued}).groupby(claim)
    if (by_claim["closed"].nunique() > 1).any():
        return records
    if not records.closed.any():
        return records._replace(closed=None)
    table.notes.append("No claim's status ever changes, so each is taken to be its latest.")
    is_last = records.valued == by_claim["valued"].transform("max").to_numpy()
    return records._replace(closed=np.where(is_last, records.closed, np.nan))


def _states(
    claim: np.ndarray, records: Valuations, times: np.ndarray, has_threshold: bool
) -> tuple[Yearly, float | None]:
    """With the time of the latest valuation, unless the amounts are final."""
    if records.valued is not None:
        ends = decimal_years("valued", [records.valued.max() + np.timedelta64(1, "D")])
        return yearly(claim, records, has_threshold), float(ends[0])
    closed = np.ones(len(claim)) if records.closed is None else records.closed
    valued = np.full(len(claim), np.datetime64(f"{(last := int(times.max()))}-12-31"))
    states = yearly(claim, records._replace(valued=valued, closed=closed), has_threshold)
    end = (coarse_span(times) or [times.max()])[-1]
    is_early = is_part_year(end - last, int(np.sum(times >= last)))
    return states, None if closed.all() else end if is_early else last + 1.0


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


def listing_of(
    table: Table,
    names: list[Any],
    dates: np.ndarray,
    claim: np.ndarray,
    records: Valuations,
    threshold: float,
    terms: Terms,
) -> Listing:
    """`names` are the columns that name the claims. `dates` and `terms` are by row."""
    order = np.argsort(records.day, kind="stable")
    by_claim = pd.Series(records.row[order]).groupby(claim[order])
    firsts, lasts = by_claim.min().to_numpy(), by_claim.last().to_numpy()
    times, terms = decimal_years("date", dates[lasts]), terms.at(lasts)
    floors = np.maximum(threshold, terms.deductible * (not terms.are_payments))
    states, valued_at = _states(claim, records, times, bool(floors.any()))
    recorded = _reaching(table, states, firsts, threshold, floors)
    amounts = terms.ground_up(recorded)
    is_over = recorded[:, -1] > (terms.limit + terms.deductible * (not terms.are_payments)) * 1.001
    table.note("Capped {n} claim{s} above the limit", firsts[is_over])
    if 2 * is_over.sum() > np.sum(recorded[:, -1] > 0) > 1:
        raise InputError(
            f"{table.place(firsts[is_over][0])}: the amount is above its limit, as most are. Give "
            "the limits in the unit of the amounts. If they are right, cap the amounts at them."
        )
    if gaps := (states.first_valued + np.flatnonzero(~states.is_valued[:-1])).tolist():
        table.notes.append(
            f"There is no valuation at the usual date for {', '.join(map(str, gaps))}, so no "
            "development is learnt from the years on either side."
        )
    if records.closed is None and amounts.shape[1] > 1:
        table.notes.append("With no status, a claim is closed while its amount stands still.")

    is_listed, rest = ~np.isnan(amounts), table.frame.drop(columns=[*records.columns, *names])
    closed = states.closed & is_listed
    # The last key comes first. Claims that differ only in name or covariates are sorted by those.
    keys = [claimants.keys_of(table, names or list(rest))[lasts], terms.limit, terms.deductible]
    kept = np.lexsort([*keys, *closed.T, *np.nan_to_num(amounts, nan=-1).T, times])
    kept = kept[is_listed[kept, -1]]
    interpreted(rest, table.source, table.spelling)  # it refuses a second currency in any row
    covariates = interpreted(rest.iloc[lasts[kept]], table.source, table.spelling)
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
        "The listing" if table.source.name == Source.name else Path(table.source.name).name,
        tuple(table.notes),
        terms.at(kept),
        None if states.paid is None else np.where(is_listed, states.paid, np.nan)[kept, start:],
    )
    return Listing(histories, np.argsort(firsts[kept]))
