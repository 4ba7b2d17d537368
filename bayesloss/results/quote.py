"""A programme's figures from one result: layers, limit factors and annual loss.

Where a fit with `tail` does not speak, the part of a layer below its threshold is taken from the
claims, with their sampling error.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.spelling.layers import Layer
from bayesloss.distributions.payouts.counts import counts_of
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate import batches
from bayesloss.measures.registry import PRICES
from bayesloss.results.analysis import point_figures
from bayesloss.results.annual import annual_estimates, annual_table
from bayesloss.results.draws import severity_draws
from bayesloss.results.price_tables import cost_question
from bayesloss.results.treaty import Treaty
from bayesloss.results.uncertainty import over_draws
from bayesloss.results.undetermined import IS_OPEN, OpenEnds, opened, warn_of_open_ends

_OUTSIDE = 0.025


def _reaches_the_body(result: Any, attachment: float) -> bool:
    return result.threshold is not None and attachment < result.threshold


def _joined_costs(result: Any, layers: Sequence[Layer], with_draws: bool) -> tuple[Any, Any]:
    """The estimate of each layer's cost, which a Posterior does not have, and draws of it."""
    (attachment, limit), floor = np.array(layers).T, result._floor(None)
    curve, split = (
        result._observations.curve(floor),
        np.clip(result.threshold, attachment, attachment + limit),
    )
    body = np.array(list(map(curve.layer_cost, attachment, split - attachment)))
    above = (split, attachment + limit - split)
    if not with_draws:
        return body + point_figures(result, PRICES["cost"], *above)[0], None
    severity = severity_draws(result, result._where(None))
    estimate, thetas = severity.estimate, severity.thetas
    paid = np.clip(
        np.append(curve.x, np.inf) - attachment[:, None], 0, (split - attachment)[:, None]
    )
    variance = (paid - body[:, None]) ** 2 @ -np.diff(np.r_[1, curve.survival, 0])
    # Both parts rise with the share of large claims, so their errors are taken to move together.
    tails = batches.values(
        PRICES["cost"], result._model, thetas, *(a[:, None] for a in above), floor
    )[0]
    tails = tails * np.exp([severity.log_corrections(start, floor) for start in split])
    deviates = np.sort(np.random.default_rng(0).standard_normal(len(thetas)))
    deviates = deviates[tails[tails.mean(axis=1).argmax()].argsort().argsort()]
    count = curve.share_above(result.threshold)[1]
    draws = tails + body[:, None] + np.sqrt(variance / count)[:, None] * deviates
    if estimate is None:
        return None, draws
    tail = batches.values(PRICES["cost"], result._model, estimate[None], *above, floor)[0]
    return body + tail, draws


def _undetermined(result: Any, layers: Sequence[Layer]) -> np.ndarray:
    """For each layer, whether the claims fail to determine its part above the threshold."""
    attachment, limit = np.array(layers).T
    split = np.clip(result.threshold, attachment, attachment + limit)
    question = cost_question(split, attachment + limit - split, result._floor(None))
    ends = result._undetermined(question, result._where(None))
    return np.zeros(len(layers), bool) if ends is None else np.ravel(ends.is_open)


def _left_open(found: dict[str, np.ndarray], ends: OpenEnds) -> dict[str, np.ndarray]:
    warn_of_open_ends("some of these prices")
    return {name: values for name, values in opened(found, ends).items() if name != IS_OPEN}


def _with_estimate(estimate: Any, draws: np.ndarray) -> dict[str, np.ndarray]:
    return over_draws(draws, _OUTSIDE) | ({} if estimate is None else {"estimate": estimate})


def layer_costs(result: Any, layers: Sequence[Layer], with_intervals: bool = True) -> pd.DataFrame:
    attachment, limit = np.array(layers).T
    if not _reaches_the_body(result, attachment.min()):
        if with_intervals:
            return result.layer(attachment, limit)
        return pd.DataFrame(
            {"estimate": point_figures(result, PRICES["cost"], attachment, limit)[0]}
        )
    estimate, draws = _joined_costs(result, layers, with_intervals)
    if draws is None:
        return pd.DataFrame({"estimate": estimate})
    floor = result._floor(None)
    found = _with_estimate(estimate, draws)
    if (is_open := _undetermined(result, layers)).any():
        found = _left_open(found, OpenEnds(is_open, np.zeros(len(layers)), limit))
    table = pd.DataFrame({"attachment": attachment, "limit": limit} | found)
    if (is_high := attachment >= result.threshold).any():  # as they would be if asked alone
        alone = result.layer(attachment[is_high], limit[is_high])
        table.loc[is_high, list(found)] = alone[list(found)].to_numpy()
    table["empirical"] = list(map(result._observations.curve(floor).layer_cost, attachment, limit))
    table["beyond_claims"], table["above"] = (
        attachment + limit > result._observations.tally.largest,
        floor,
    )
    table.attrs["note"] = (
        f"For a loss given that it exceeds {plainly(floor)}. " * (floor > 0)
        + f"Up to {plainly(result.threshold)}, a layer's cost is the claims' own."
    )
    return table


def shares_beyond_claims(result: Any, table: pd.DataFrame) -> np.ndarray:
    """For a table of layers, how much of each estimate is for amounts above the largest claim."""
    attachment, limit, whole = (table[n].to_numpy() for n in ("attachment", "limit", "estimate"))
    start = np.maximum(attachment, result._observations.tally.largest)
    shares, reaches = 1.0 * (attachment >= start), attachment + limit > start
    if (straddles := reaches & (attachment < start)).any():
        further = result.layer(start[straddles], (attachment + limit - start)[straddles])
        part = further["estimate"].to_numpy()
        with np.errstate(invalid="ignore"):
            shares[straddles] = np.where(
                np.isinf(part), 1.0, np.nan_to_num(part / whole[straddles])
            )
    return shares


def limit_factors(result: Any, limits: Sequence[float]) -> pd.DataFrame:
    """The first limit is the basic one."""
    if not _reaches_the_body(result, 0):
        return result.increased_limit_factors(limits, limits[0])
    layers = [Layer(0.0, limit) for limit in limits]
    estimate, draws = _joined_costs(result, layers, True)
    ratios = _with_estimate(None if estimate is None else estimate / estimate[0], draws / draws[0])
    if (is_open := _undetermined(result, layers)).any():
        most = np.divide(limits, limits[0])
        ends = OpenEnds(is_open | is_open[0], np.minimum(most, 1), np.maximum(most, 1))
        ratios = _left_open(ratios, ends)
    table = layer_costs(result, layers).drop(columns="attachment").assign(**ratios)
    table.insert(1, "basic_limit", limits[0])
    table["empirical"] /= table["empirical"][0]
    return table


def annual_figures(result: Any, treaty: Treaty, layers: Sequence[Layer]) -> pd.DataFrame:
    """Of the empirical figures, the claims give only the mean without aggregate terms."""
    tables, floor = [], result._floor(None)
    counts, curve = counts_of(treaty.frequency, floor), result._observations.curve(floor)
    for layer in layers:
        cover = treaty.cover(layer)
        table = annual_table(result, treaty.frequency, treaty.levels, cover, 0.95, None)
        burning = float(counts.active * counts.rate) * curve.layer_cost(*layer)
        is_known = (table["measure"] == "mean") & (cover[2:] == (0, np.inf, None))
        table.insert(5, "empirical", np.where(is_known, burning, np.nan))
        tables.append(
            pd.DataFrame(layer._asdict(), table.index).join(table).assign(**treaty.columns(layer))
        )
    joined = pd.concat(tables, ignore_index=True)
    joined.attrs = {"note": f"{table.attrs['note']} {treaty}", "basis": str(treaty)}
    return joined


def annual_points(fit: Any, treaty: Treaty, layers: Sequence[Layer]) -> np.ndarray:
    """The estimates of `annual_figures`; NaN for a layer below the threshold."""
    return np.concatenate(
        [
            np.full(1 + 2 * len(treaty.levels), np.nan)
            if _reaches_the_body(fit, layer.attachment)
            else annual_estimates(fit, treaty.frequency, treaty.levels, treaty.cover(layer))
            for layer in layers
        ]
    )
