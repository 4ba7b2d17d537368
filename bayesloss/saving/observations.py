"""The claims behind a result. Of a stream, only its summaries are kept."""

from collections.abc import Collection
from typing import Any, get_type_hints

import numpy as np

from bayesloss.data.claims import Claims, assembled, metadata_of, with_metadata
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.io.streams import ClaimStream, spent
from bayesloss.data.observations import Observations
from bayesloss.data.period import date_column
from bayesloss.data.tally import Bands, Tally

# The saved keys. Those of right truncation are written only for claims that have it.
_COLUMNS = ("loss", "upper", "deductible", "limit", "weight")
_TALLY = ("exact", "censored", "deductibles", "bands", "count", "smallest_deductible")
_TRUNCATED_TALLY = (*_TALLY, "windows", "censored_in_windows", "ceiling")
_KINDS = get_type_hints(Tally)


def _tally_entry(tally: Tally) -> dict[str, Any]:
    names = _TRUNCATED_TALLY if len(tally.windows.weight) else _TALLY
    parts = {name: getattr(tally, name) for name in names}
    return {name: part if _KINDS[name] is float else part._asdict() for name, part in parts.items()}


def _tally(entry: dict[str, Any]) -> Tally:
    parts: list[Any] = [
        entry[name] if _KINDS[name] is float else _KINDS[name](**entry[name])
        for name in (_TRUNCATED_TALLY if "windows" in entry else _TALLY)
    ]
    return Tally(*parts)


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
        entry |= {"whole": _tally_entry(observations.whole), "terms": observations.whole.terms}
        return entry | {"seen": _tally_entry(observations.tally)}
    names = (*_COLUMNS, "seen_below") if np.isfinite(claims.seen_below).any() else _COLUMNS
    rows = {name: np.array(getattr(claims, name)) for name in names}
    table, date = claims.covariates, date_column(claims)
    if table is not None:
        table = table.loc[:, [name == date or name in columns for name in table]]
    entry |= {"date": None if date is None else str(date), "written": metadata_of(claims).written}
    return entry | {"rows": rows, "covariates": table if table is not None and table.size else None}


def _claims(rows: dict[str, Any], covariates: Any) -> Claims:
    loss, upper, deductible, limit, weight = (rows[name] for name in _COLUMNS)
    seen_below = rows.get("seen_below", np.inf)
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
    whole, seen = (_tally(entry[name]) if name in entry else None for name in ("whole", "seen"))
    if whole and "terms" in entry:
        whole = whole._replace(terms=Bands(*entry["terms"]))
    observations = Observations(claims, tally=whole)
    if entry["tail"] is None:
        return observations
    return observations.cut_at(entry["tail"], entry["threshold"], seen)
