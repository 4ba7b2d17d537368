"""The table of a year's total, with the uncertainty of the severity and the frequency."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.spelling.layers import HIGHEST_ANNUAL_LEVEL
from bayesloss.distributions.payouts.counts import Counts, counts_of
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate import annual_batches
from bayesloss.inference.options import checked_levels, single, tail_probability
from bayesloss.measures.annual import aggregate_terms
from bayesloss.measures.arguments import amounts, limits
from bayesloss.results.draws import severity_draws
from bayesloss.results.frequency import Frequency
from bayesloss.results.price_tables import cost_question
from bayesloss.results.uncertainty import Figures, over_draws, spread
from bayesloss.results.undetermined import IS_OPEN, warn_of_open_ends


def _counts(frequency: Any, floor: float, draws: int) -> tuple[Counts, Counts]:
    """At the estimate, and at each draw."""
    counts = counts_of(frequency, floor)
    if isinstance(frequency, Frequency):
        return counts, frequency._counts_above(floor, *frequency._draws(draws))
    if counts.shape:
        raise InputError(f"frequency must be a single law, not a batch of shape {counts.shape}.")
    return counts, counts


def _checked_cover(cover: tuple[Any, ...]) -> tuple[float, float, tuple[float, float]]:
    """The attachment, the limit, and the aggregate deductible and limit."""
    attachment, limit, aggregate_deductible, aggregate_limit, reinstatements = cover
    attachment = single("attachment", amounts("attachment", attachment, finite=True))
    limit = single("limit", limits("limit", limit))
    deductible, cap = aggregate_terms(aggregate_deductible, aggregate_limit, reinstatements, limit)
    terms = single("aggregate_deductible", deductible), single("aggregate_limit", cap)
    return attachment, limit, terms


def annual_estimates(fit: Any, frequency: Any, levels: Any, cover: tuple[Any, ...]) -> np.ndarray:
    """The column `estimate` of a Fit's table, without the draws behind its intervals."""
    (attachment, limit, terms), floor = _checked_cover(cover), float(fit._floor(None))
    thetas, layer = fit._thetas(fit._where(None)), (attachment, limit, floor)
    counts, checked = counts_of(frequency, floor), checked_levels(levels, None)
    return annual_batches.of_draws(fit._model, thetas, counts, checked, layer, terms)[0][:, 0]


def annual_table(
    result: Any, frequency: Any, levels: Any, cover: tuple[Any, ...], confidence: float, at: Any
) -> pd.DataFrame:
    outside, checked = tail_probability(confidence), checked_levels(levels, None)
    if checked.max() > HIGHEST_ANNUAL_LEVEL:
        raise InputError(
            f"levels must be at most {HIGHEST_ANNUAL_LEVEL}. Beyond, use bl.annual_loss."
        )
    attachment, limit, terms = _checked_cover(cover)
    floor, where = float(result._floor(None)), result._where(at)
    result._require_body("the layer", attachment)
    severity = severity_draws(result, where)
    estimate, thetas = severity.estimate, severity.thetas

    central, drawn = _counts(frequency, floor, len(thetas))
    counts = drawn._replace(rate=drawn.rate * np.exp(severity.log_corrections(attachment, floor)))
    if estimate is not None:  # it goes last, in the same batch as the draws
        if counts.contagion is not None:
            central = central._replace(contagion=central.excess)
        counts = jax.tree.map(
            lambda each, own: np.append(np.broadcast_to(each, len(thetas)), own), counts, central
        )
        thetas = np.vstack([thetas, estimate])
    layer = (attachment, limit, floor)
    values, errors = annual_batches.of_draws(result._model, thetas, counts, checked, layer, terms)
    draws = values[:, : len(severity.thetas)]
    found = over_draws(draws, outside) | {"p_infinite": np.isinf(draws).mean(axis=1)}
    if estimate is not None:
        question = cost_question(np.array([attachment]), np.array([limit]), floor)
        cost = result._figures(question, where, outside)
        is_open = cost.pop(IS_OPEN, None) is not None
        found = {name: found[name] for name in cost} | {"estimate": values[:, -1]}
        if is_open:
            warn_of_open_ends("these annual figures")
            found["lower"][:], found["upper"][:] = 0.0, terms[1]
        if (is_open or severity.steps is not None) and terms == (0.0, np.inf):
            found["lower"][0], found["upper"][0] = _interval_of_mean(cost, drawn, limit, outside)
    table = pd.DataFrame({"measure": np.repeat(["mean", "VaR", "TVaR"], [1, *[len(checked)] * 2])})
    table = table.assign(level=np.r_[np.nan, checked, checked], **found)

    # A few rough draws, far out in the parameters, move no quantile over the draws.
    error = np.quantile(errors, 1 - outside / 2, method="higher")
    table.attrs["error"] = error = float(error if estimate is None else max(error, errors[-1]))
    counted = f"the losses that exceed {plainly(floor)}" if floor else "all losses"
    table.attrs["note"] = f"For a year's total, where the frequency counts {counted}.{where.note}"
    if not error <= annual_batches.TOLERANCE:
        warn(f"the annual figures have a relative error of up to {error:.1g} on the finest grid.")
    return table


def _interval_of_mean(cost: Figures, counts: Counts, limit: float, outside: float) -> np.ndarray:
    """The mean total is the mean count times the layer's cost, whose interval is known."""
    cost = {name: np.clip(values, 0, limit) for name, values in cost.items()}
    expected = np.asarray(counts.rate * counts.active, float)
    if not expected.any():
        return np.zeros(2)
    if not expected.ndim:
        return expected * np.array([cost["lower"].item(), cost["upper"].item()])
    totals = over_draws(expected * spread(cost, outside, len(expected)).ravel(), outside)
    return np.array([totals["lower"], totals["upper"]])
