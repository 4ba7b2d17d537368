"""The claims behind a result. Of a stream, only its summaries are kept."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bayesloss.data.claims import Claims, assembled, metadata_of, with_metadata
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.io.streams import ClaimStream, spent
from bayesloss.data.observations import Observations
from bayesloss.data.period import date_column
from bayesloss.data.tally import Tally
from bayesloss.saving.archive import restored

# The saved keys of the claims' rows.
_COLUMNS = ("loss", "upper", "deductible", "seen_below", "limit", "weight")


def encoded(observations: Observations, columns: Collection[Any]) -> dict[str, Any]:
    """Of the covariates, with only the dates and these columns."""
    claims = observations.claims
    entry: dict[str, Any] = {
        "tail": observations.tail,
        "threshold": observations.threshold,
        "notes": observations.notes,
        "payments": observations.are_payments,
    }
    if not isinstance(claims, Claims):
        return entry | {"whole": observations.whole, "seen": observations.tally}
    rows = {name: np.array(getattr(claims, name)) for name in _COLUMNS}
    table, date = claims.covariates, date_column(claims)
    if table is not None:
        table = table.loc[:, [name == date or name in columns for name in table]]
    entry |= {"date": None if date is None else str(date), "written": metadata_of(claims).written}
    return entry | {"rows": rows, "covariates": table if table is not None and table.size else None}


def _claims(rows: dict[str, Any], covariates: Any) -> Claims:
    rows = {"seen_below": np.inf} | rows  # up to format 5, it is saved only where it is finite
    loss, upper, deductible, seen_below, limit, weight = (rows[name] for name in _COLUMNS)
    claims = assembled(loss, upper, deductible, seen_below, limit, weight, covariates)
    if not ((deductible <= loss) & (loss <= upper) & (loss <= seen_below)).all():
        raise ValueError("its claims are out of order")
    return claims


def decoded(entry: dict[str, Any]) -> Observations:
    notes = tuple(map(str, entry["notes"]))
    are_payments, written = entry.get("payments", False), entry.get("written")
    claims: Any = ClaimStream(ColumnRoles(payments=are_payments, weight=1), spent, notes)
    if "rows" in entry:
        known = {"are_payments": are_payments, "date": entry.get("date"), "written": written}
        claims = with_metadata(_claims(entry["rows"], entry["covariates"]), notes=notes, **known)
    whole, seen = (entry.get(name) and restored(Tally, entry[name]) for name in ("whole", "seen"))
    observations = Observations(claims, tally=whole)
    if entry["tail"] is None:
        return observations
    return observations.cut_at(entry["tail"], entry["threshold"], seen)
