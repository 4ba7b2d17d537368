"""The table of a year's total, with the uncertainty of the severity and the frequency."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.spelling.layers import HIGHEST_ANNUAL_LEVEL
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate import annual_batches
from bayesloss.inference.options import checked_levels, single
from bayesloss.inference.uncertainty.fitted import Question, Scope
from bayesloss.inference.uncertainty.intervals import (
    EACH_DRAW,
    IS_OPEN,
    Intervals,
    over_draws,
    spread,
    with_lost_draws,
)
from bayesloss.inference.uncertainty.open_ends import warn_of_open_ends
from bayesloss.inference.uncertainty.uncertainty import SeverityDraws, Uncertainty
from bayesloss.measures.annual import aggregate_terms
from bayesloss.measures.arguments import amounts, limits
from bayesloss.measures.registry import LAYER_COST

# For one family: the count of losses above the floor, estimated and drawn; and the log of the
# factor by which each draw of the severity changes it.
CountDraws = Callable[[Uncertainty, SeverityDraws], tuple[Counts, Counts, Any]]
NO_TERMS = (0.0, np.inf)


class Cover(NamedTuple):
    attachment: float
    limit: float
    # The aggregate deductible and limit.
    terms: tuple[float, float]

    @staticmethod
    def of(
        attachment: Any,
        limit: Any,
        aggregate_deductible: Any,
        aggregate_limit: Any,
        reinstatements: Any,
    ) -> "Cover":
        attachment = single("attachment", amounts("attachment", attachment, finite=True))
        limit = single("limit", limits("limit", limit))
        deductible, cap = aggregate_terms(
            aggregate_deductible, aggregate_limit, reinstatements, limit
        )
        terms = single("aggregate_deductible", deductible), single("aggregate_limit", cap)
        return Cover(attachment, limit, terms)


def _of_family(
    family: Uncertainty, scope: Scope, counts_at: CountDraws, levels: np.ndarray, cover: Cover
) -> tuple[Intervals, float]:
    """The mean, each VaR and each TVaR; and their relative error on the grid."""
    (attachment, limit, terms), (floor, outside, at) = cover, scope
    model, estimate, thetas, steps = severity = family.severity(at)
    central, drawn, log_changes = counts_at(family, severity)
    log_factors = log_changes + severity.log_corrections(attachment, floor)
    counts = drawn._replace(rate=drawn.rate * np.exp(log_factors))
    if estimate is not None:  # it goes last, in the same batch as the draws
        if counts.contagion is not None:
            central = central._replace(contagion=central.excess)
        counts = jax.tree.map(
            lambda each, own: np.append(np.broadcast_to(each, len(thetas)), own), counts, central
        )
        thetas = np.vstack([thetas, estimate])
    layer = (attachment, limit, floor)
    values, errors = annual_batches.of_draws(model, thetas, counts, levels, layer, terms)
    draws, at_estimate = (
        values[:, : len(severity.thetas)],
        None if estimate is None else values[:, -1],
    )
    # Such a draw has no law of a loss above the floor.
    is_lost = np.isnan(draws).any(axis=0)
    draws = with_lost_draws(draws, is_lost, 0.0, terms[1])
    errors[np.flatnonzero(is_lost)] = 0.0
    if is_lost.mean() > outside:
        warn(f"{is_lost.mean():.0%} of the draws give no annual total, so its intervals are open.")
    found = family.summarised(draws, outside, at_estimate)
    # A few rough draws, far out in the parameters, move no quantile over the draws.
    error = np.quantile(errors, 1 - outside / 2, method="higher")
    if estimate is None:
        return found, float(error)
    cost = family.intervals(Question(LAYER_COST, tuple(np.atleast_1d(*layer)), scope))
    is_open = cost.pop(IS_OPEN, None) is not None
    if is_open:
        warn_of_open_ends("these annual figures")
        found["lower"][:], found["upper"][:] = 0.0, terms[1]
    if (is_open or (steps is not None and not np.any(log_changes))) and terms == NO_TERMS:
        found["lower"][0], found["upper"][0] = _interval_of_mean(cost, drawn, limit, outside)
    return found, float(max(error, errors[-1]))


def annual_levels(levels: Any) -> np.ndarray:
    checked = checked_levels(levels, None)
    if checked.max() > HIGHEST_ANNUAL_LEVEL:
        raise InputError(
            f"levels must be at most {HIGHEST_ANNUAL_LEVEL}. Beyond, use bl.annual_loss."
        )
    return checked


def annual_frame(levels: np.ndarray, found: Intervals, error: float) -> pd.DataFrame:
    """`found` has the mean, each VaR and each TVaR, and `error` is theirs on the grid."""
    table = pd.DataFrame({"measure": np.repeat(["mean", "VaR", "TVaR"], [1, *[len(levels)] * 2])})
    table = table.assign(level=np.r_[np.nan, levels, levels], **found)
    table.attrs["error"] = float(error)
    if not error <= annual_batches.TOLERANCE:
        warn(f"the annual figures have a relative error of up to {error:.1g} on the finest grid.")
    return table


def annual_table(
    uncertainty: Uncertainty, scope: Scope, counts_at: CountDraws, levels: Any, cover: Cover
) -> pd.DataFrame:
    fitted, levels = uncertainty.fitted, annual_levels(levels)
    fitted.require_body("the layer", cover.attachment)
    each = [_of_family(one, scope, counts_at, levels, cover) for _, one in uncertainty.members]
    found = uncertainty.averaged([part for part, _ in each], scope.outside)
    found.pop(EACH_DRAW, None)
    table = annual_frame(levels, found, np.max([error for _, error in each]))
    counted = f"the losses that exceed {plainly(scope.floor)}" if scope.floor else "all losses"
    note = fitted.risk_classes(scope.at).note
    table.attrs["note"] = f"For a year's total, where the frequency counts {counted}.{note}"
    return table


def _interval_of_mean(cost: Intervals, counts: Counts, limit: float, outside: float) -> np.ndarray:
    """The mean total is the mean count times the layer's cost, whose interval is known."""
    cost = {name: np.clip(values, 0, limit) for name, values in cost.items()}
    expected = np.asarray(counts.rate * counts.active, float)
    if not expected.any():
        return np.zeros(2)
    if not expected.ndim:
        return expected * np.array([cost["lower"].item(), cost["upper"].item()])
    totals = over_draws(expected * spread(cost, outside, len(expected)).ravel(), outside)
    return np.array([totals["lower"], totals["upper"]])
