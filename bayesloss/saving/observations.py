"""The claims behind a result. Of a stream, only its summaries are kept."""

from typing import Any

import numpy as np

from bayesloss.data.claims import Claims, assembled, with_notes
from bayesloss.data.io.streams import SpentStream
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Bands, Points, Tally

# The saved keys. Those of right truncation are written only for claims that have it.
_COLUMNS = ("loss", "upper", "deductible", "limit", "weight")
_KEYS = {Points: ("x", "weight"), Bands: ("lower", "upper", "weight")}
_TALLY = {
    "exact": Points,
    "censored": Points,
    "deductibles": Points,
    "bands": Bands,
    "count": float,
    "smallest_deductible": float,
}
_TRUNCATED_TALLY = _TALLY | {"windows": Bands, "censored_in_windows": Bands, "ceiling": float}


def _tally_entry(tally: Tally) -> dict[str, Any]:
    entry = {}
    for name, kind in (_TRUNCATED_TALLY if len(tally.windows.weight) else _TALLY).items():
        part = getattr(tally, name)
        entry[name] = part if kind is float else {key: getattr(part, key) for key in _KEYS[kind]}
    return entry


def _tally(entry: dict[str, Any]) -> Tally:
    parts: list[Any] = [
        entry[name] if kind is float else kind(*(entry[name][key] for key in _KEYS[kind]))
        for name, kind in (_TRUNCATED_TALLY if "windows" in entry else _TALLY).items()
    ]
    return Tally(*parts)


def encoded(observations: Observations) -> dict[str, Any]:
    claims = observations.claims
    entry = {
        "tail": observations.tail,
        "threshold": observations.threshold,
        "notes": observations.notes,
    }
    if not isinstance(claims, Claims):
        return entry | {
            "whole": _tally_entry(observations.whole),
            "seen": _tally_entry(observations.tally),
        }
    names = (*_COLUMNS, "seen_below") if np.isfinite(claims.seen_below).any() else _COLUMNS
    rows = {name: np.array(getattr(claims, name)) for name in names}
    return entry | {"rows": rows, "covariates": claims.covariates}


def _claims(rows: dict[str, Any], covariates: Any) -> Claims:
    loss, upper, deductible, limit, weight = (rows[name] for name in _COLUMNS)
    seen_below = rows.get("seen_below", np.inf)
    claims = assembled(loss, upper, deductible, seen_below, limit, weight, covariates)
    if not ((deductible <= loss) & (loss <= upper) & (loss <= seen_below)).all():
        raise ValueError("its claims are out of order")
    return claims


def decoded(entry: dict[str, Any]) -> Observations:
    notes = tuple(map(str, entry["notes"]))
    claims: Any = SpentStream(notes)
    if "rows" in entry:
        claims = with_notes(_claims(entry["rows"], entry["covariates"]), notes)
    whole, seen = (_tally(entry[name]) if name in entry else None for name in ("whole", "seen"))
    observations = Observations(claims, tally=whole)
    if entry["tail"] is None:
        return observations
    return observations.cut_at(entry["tail"], entry["threshold"], seen)
