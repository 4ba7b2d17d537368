"""The claims behind a result. Of a stream, only its summaries are kept."""

from typing import Any

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.io.streams import ClaimStream
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Bands, Points, Tally
from bayesloss.errors import InputError

_COLUMNS = ("loss", "upper", "deductible", "limit", "weight")
_KINDS = {"exact": Points, "censored": Points, "deductibles": Points, "bands": Bands}


class _Gone(ClaimStream):
    def _reduce(self, measure: Any, merge: Any) -> Any:
        raise InputError("this result was saved from a stream, without its rows. Read them again.")


def _tally_entry(tally: Tally) -> dict[str, Any]:
    return tally._asdict() | {name: getattr(tally, name)._asdict() for name in _KINDS}


def _tally(entry: dict[str, Any]) -> Tally:
    return Tally(**entry | {name: kind(**entry[name]) for name, kind in _KINDS.items()})


def encoded(observations: Observations) -> dict[str, Any]:
    claims = observations.claims
    entry = {"tail": observations.tail, "threshold": observations.threshold, "notes": claims._notes}
    if not isinstance(claims, Claims):
        return entry | {
            "whole": _tally_entry(observations.whole),
            "seen": _tally_entry(observations.tally),
        }
    rows = {name: np.array(getattr(claims, name)) for name in _COLUMNS}
    return entry | {"rows": rows, "covariates": claims.covariates}


def decoded(entry: dict[str, Any]) -> Observations:
    claims: Any = _Gone()
    if "rows" in entry:
        rows, claims = entry["rows"], Claims.__new__(Claims)
        terms = (rows["deductible"], rows["limit"], rows["weight"], entry["covariates"])
        claims._set_terms(len(rows["loss"]), *terms)
        if not (rows["upper"] >= rows["loss"]).all() or (rows["loss"] < claims.deductible).any():
            raise ValueError("its claims are out of order")
        claims.loss, claims.upper = rows["loss"], rows["upper"]
    claims._notes = tuple(map(str, entry["notes"]))
    whole, seen = (_tally(entry[name]) if name in entry else None for name in ("whole", "seen"))
    observations = Observations(claims, tally=whole)
    return (
        observations
        if entry["tail"] is None
        else observations.cut_at(entry["tail"], entry["threshold"], seen)
    )
