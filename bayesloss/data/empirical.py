"""What the claims say without a model: the survival curve, under truncation and censoring.

It is Kaplan-Meier's, or under right truncation Turnbull's.
"""

from typing import NamedTuple

import numpy as np

from bayesloss.data.tally import Points, Tally
from bayesloss.data.turnbull import most_likely_curve

# Claims in a size band are spread evenly over it, on this many points.
_POINTS_PER_BAND = 256
# A survival probability this close to a level has reached it; long products round.
_ROUNDING = 1e-9
# A difference of sums of weights that is below this share of all the claims is 0.
_NO_CLAIMS = 1e-12


class EmpiricalCurve(NamedTuple):
    """The survival function just after each distinct loss. NaN stands for "not known"."""

    x: np.ndarray
    survival: np.ndarray
    # How many complete claims would estimate each value of `survival` as well (Greenwood).
    effective_count: np.ndarray
    # The curve is known up to here: beyond, every claim that is left is censored.
    horizon: float

    @staticmethod
    def unknown(above: float) -> "EmpiricalCurve":
        return EmpiricalCurve(np.array([above]), np.ones(1), np.zeros(1), -np.inf)

    @staticmethod
    def of(tally: Tally, above: float, given_seen: bool = False) -> "EmpiricalCurve":
        """The curve of a loss given that it exceeds `above`.

        Where every claim is right-truncated, nothing says how many losses exceed `tally.ceiling`,
        so the curve is known only `given_seen`: given too that the loss is at most that.
        """
        if tally.ceiling < np.inf and not given_seen:
            return EmpiricalCurve.unknown(above)
        losses = spread_bands(tally)
        # A claim equal to the smallest deductible reached it, and counts.
        side = "left" if above <= tally.smallest_deductible else "right"
        first = losses.x.searchsorted(above, side)  # type: ignore[call-overload]
        x, deaths = losses.x[first:], losses.weight[first:]
        if not len(x) or above < tally.smallest_deductible:
            return EmpiricalCurve.unknown(above)
        if len(tally.windows.weight):
            curve = _right_truncated(tally, losses, x[0]) or EmpiricalCurve.unknown(above)
        else:
            curve = _kaplan_meier(tally, Points(x, deaths))
        # Nothing says how many losses end in a gap, so nothing is known of the curve beyond it.
        gaps = gap_starts(tally, losses, above)
        return curve.up_to(gaps[0], above) if len(gaps) else curve

    def up_to(self, end: float, above: float) -> "EmpiricalCurve":
        known = self.x.searchsorted(end, "right")
        if not known or not self.survival[known - 1]:
            return EmpiricalCurve.unknown(above)
        x, survival, count = (part[:known] for part in self[:3])
        return EmpiricalCurve(x, survival, count, min(self.horizon, float(end)))

    def value_at_risk(self, level: float) -> float:
        reached = self.survival[::-1].searchsorted((1 - level) * (1 + _ROUNDING), "right")
        return float(self.x[-reached]) if reached else np.nan

    def tail_value_at_risk(self, level: float) -> float:
        value_at_risk = self.value_at_risk(level)
        return value_at_risk + self.layer_cost(value_at_risk, np.inf) / (1 - level)

    def layer_cost(self, attachment: float, limit: float) -> float:
        """The burning cost per claim."""
        if attachment + limit > self.horizon:
            return np.nan
        last = attachment + limit if self.survival[-1] else self.x[-1]
        top = max(min(last, attachment + limit), attachment)
        first, stop = self.x.searchsorted([attachment, top], "right")
        edges = np.concatenate([[attachment], self.x[first:stop], [top]])
        reaching = self.survival[first - 1] if first else 1.0
        return float(np.diff(edges) @ np.append(reaching, self.survival[first:stop]))

    def share_above(self, x: float) -> tuple[float, float]:
        """The share of losses above x, and the effective number of claims behind it."""
        if not x < self.horizon:
            return np.nan, np.nan
        index = int(self.x.searchsorted(x, "right")) - 1
        share = self.survival[index] if index >= 0 else 1.0
        return float(share), float(self.effective_count[max(index, 0)])


def _kaplan_meier(tally: Tally, losses: Points) -> EmpiricalCurve:
    (x, deaths), at_risk = losses, claims_at_risk(tally, losses)
    left = at_risk - deaths
    left[left < _NO_CLAIMS * tally.count] = 0
    survival = np.cumprod(left / np.maximum(at_risk, deaths))
    with np.errstate(divide="ignore", invalid="ignore"):
        count = (1 / survival - 1) / np.cumsum(deaths / (at_risk * left))
    if survival[-1] > 0:
        return EmpiricalCurve(x, survival, count, float(tally.censored.x.max(initial=x[-1])))
    count[-1] = count[-2] if len(x) > 1 else at_risk[0]
    return EmpiricalCurve(x, survival, count, np.inf)


def _right_truncated(tally: Tally, losses: Points, lowest: float) -> EmpiricalCurve | None:
    if (found := most_likely_curve(tally, losses, lowest)) is None:
        return None
    x, survival, count = found
    known = x.searchsorted(losses.x[-1], "right")
    if known == len(x):
        return EmpiricalCurve(x, survival, count, np.inf)
    # The mass beyond the largest loss is that of censored claims, and may lie anywhere above them.
    horizon = tally.censored.x[tally.censored.x < x[known]].max(initial=losses.x[-1])
    return EmpiricalCurve(x[:known], survival[:known], count[:known], float(horizon))


def claims_at_risk(tally: Tally, losses: Points) -> np.ndarray:
    """At each of the largest losses, how many claims had passed their deductible and reached it."""
    reaching = np.cumsum(losses.weight[::-1])[::-1] + tally.censored.weight_from(losses.x)
    return reaching - tally.deductibles.weight_from(losses.x, "right")


def at_risk_below(tally: Tally, losses: Points, x: np.ndarray) -> np.ndarray:
    """How many claims are at risk just below each amount."""
    return losses.weight_from(x) + tally.censored.weight_from(x) - tally.deductibles.weight_from(x)


def gap_starts(tally: Tally, losses: Points, above: float) -> np.ndarray:
    """Where each range starts in which no claim is at risk, up to a deductible beyond `above`."""
    ends = tally.deductibles.x * (1 - _ROUNDING)  # a deductible plus a limit may round down
    if len(ends := ends[ends > above]):
        ends = ends[at_risk_below(tally, losses, ends) < _NO_CLAIMS * tally.count]
    exits = np.sort(np.r_[above, losses.x, tally.censored.x]) if len(ends) else ends
    return exits[exits.searchsorted(ends) - 1]


def exposure_beyond(tally: Tally, losses: Points, threshold: np.ndarray) -> np.ndarray:
    """The length of log x that the claims spend at risk above each positive threshold."""
    exits = losses.beyond(threshold)[1] + tally.censored.beyond(threshold)[1]
    return exits - tally.deductibles.beyond(threshold)[1]


def spread_bands(tally: Tally) -> Points:
    lower, upper, weight = tally.bands
    if not len(lower):
        return tally.exact
    points = int(np.clip(1e6 // len(lower), 1, _POINTS_PER_BAND))
    x = lower[:, None] + (upper - lower)[:, None] * (np.arange(points) + 0.5) / points
    weights = np.repeat(weight / points, points)
    return Points.of(np.append(tally.exact.x, x), np.append(tally.exact.weight, weights))
