"""Many sets of claims of one size, one row per claim: what bootstraps and studies refit."""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.claims import Claims, assembled, censored_below
from bayesloss.data.columns import refuse
from bayesloss.data.tally import Points
from bayesloss.errors import InputError

_MOST_CLAIMS = 20_000_000


class Samples(NamedTuple):
    """Each array is indexed by replicate and claim."""

    loss: np.ndarray
    upper: np.ndarray
    deductible: np.ndarray
    seen_below: np.ndarray

    @staticmethod
    def of(claims: Claims, rows: np.ndarray) -> "Samples":
        columns = claims.loss, claims.upper, claims.deductible, claims.seen_below
        return Samples(*(part[rows] for part in columns))

    def claims(self, replicate: int) -> Claims:
        return assembled(*(part[replicate] for part in self))

    def counted_below(self, threshold: float | None) -> "Samples":
        if threshold is None:
            return self
        seen = [censored_below(self.claims(n), threshold) for n in range(len(self.loss))]
        loss, upper = np.array([one.loss for one in seen]), np.array([one.upper for one in seen])
        return self._replace(loss=loss, upper=upper)


def one_row_per_claim(claims: Claims, purpose: str) -> np.ndarray:
    """Row numbers, each as often as its weight."""
    advice = f"{purpose} needs whole weights."
    refuse(claims.weight % 1 != 0, lambda row: f"weight is {claims.weight[row]:g}. {advice}")
    if claims.weight.sum() > max(_MOST_CLAIMS, len(claims)):
        raise InputError(f"{purpose} takes at most {_MOST_CLAIMS:,} claims.")
    return np.repeat(np.arange(len(claims)), claims.weight.astype(int))


def off_the_deductible(loss: np.ndarray, deductible: Any) -> np.ndarray:
    """Claims equal to their deductible have F = 0, where logs and spacings fail.

    They are spread evenly between it and the next larger loss. The last axis runs over claims.
    """
    is_on = (loss == deductible) & (loss > 0)
    if not is_on.any():
        return loss
    if loss.ndim > 1:
        floors = np.broadcast_to(deductible, loss.shape)
        return np.array([off_the_deductible(*pair) for pair in zip(loss, floors, strict=True)])
    rows = np.flatnonzero(is_on)[np.argsort(loss[is_on], kind="stable")]
    distinct, floor = np.unique(loss), loss[rows]
    amounts = np.append(distinct, distinct[-1] * (1 + 1e-6))
    following = amounts[distinct.searchsorted(floor, "right")]
    first, last = floor.searchsorted(floor), floor.searchsorted(floor, "right")
    moved = loss.copy()
    moved[rows] += (following - floor) * (np.arange(len(rows)) - first + 1) / (last - first + 1)
    return moved


def censoring_points(claims: Claims, rows: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Where each claim would have been censored: at its limit, or where it was.

    For an exact claim among others that were censored short of a limit, that point is unknown. It
    is drawn from the Kaplan-Meier curve of such points, given that it lies above the loss.
    """
    cap = claims.deductible + claims.limit
    is_early = claims.censored & (claims.loss < cap) & (claims.weight > 0)
    if not is_early.any():
        return np.broadcast_to(cap[rows], uniform.shape)
    points = Points.of(claims.loss[is_early], claims.weight[is_early])
    exits, entries = (Points.of(x, claims.weight) for x in (claims.loss, claims.deductible))
    at_risk = exits.weight_from(points.x) - entries.weight_from(points.x)
    shares = np.minimum(points.weight / np.maximum(at_risk, 1e-300), 1 - 1e-12)
    hazard = np.cumsum(-np.log1p(-shares))
    spent = np.append(0.0, hazard)[points.x.searchsorted(claims.loss[rows])]
    drawn = np.append(points.x, np.inf)[hazard.searchsorted(spent - np.log1p(-uniform), "right")]
    return np.where(is_early[rows], claims.loss[rows], np.minimum(drawn, cap[rows]))


def band_edges(claims: Claims) -> np.ndarray | None:
    """For grouped claims the edges of their bands, from 0 to inf; None for claims in no band."""
    is_band = (claims.upper > claims.loss) & ~claims.censored
    if not is_band.any():
        return None
    ends = claims.upper[claims.upper < claims.seen_below]  # truncation makes no edge
    edges = np.unique(np.concatenate([[0, np.inf], claims.loss, ends]))
    if (edges.searchsorted(claims.upper) - edges.searchsorted(claims.loss) != 1).any():
        raise InputError(
            "these claims mix size bands with exact losses, or their bands overlap, so nothing "
            "says how a simulated claim would be recorded. Use the nonparametric bootstrap."
        )
    return edges
