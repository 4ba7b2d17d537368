"""What the priors alone imply, beside the claims."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from bayesloss.boundary.caller import warn
from bayesloss.compute.program import Program
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Tally
from bayesloss.inference.bayes.nuts import sample_prior
from bayesloss.inference.bayes.sampler import Sizes
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.options import checked_levels, checked_seed, tail_probability, whole_number
from bayesloss.measures.risk import z_at_level
from bayesloss.numerics.position import Link, Position

# For the largest claim, many deductibles are compressed to this many panels.
_DEDUCTIBLE_PANELS = 2
_MOST_DRAWS = 100_000


@Program
def implied(
    model: Model, thetas: Array, levels: Array, above: Array, floors: Array, hazards: Array
) -> tuple[Array, Array, Array]:
    """The tail index, the quantiles, and the largest loss that gains `hazards` from `floors`."""
    law = model.build(model.values(thetas.T))
    spent = -law._log_tails(law._axis.safe_z(floors[:, None]))[1]
    largest = law._locate(Position(Link.UPPER, jnp.log(spent + hazards))).max(axis=0)
    quantiles = z_at_level(law, levels[:, None], above)
    return law.tail_index, jnp.exp(law._axis.log_x(quantiles)), jnp.exp(law._axis.log_x(largest))


def prior_predictive(
    claims: Any,
    family: Any,
    *,
    priors: Mapping[str, Any] | None = None,
    tail: float | None = None,
    levels: Any = (0.5, 0.9, 0.99),
    confidence: float = 0.9,
    draws: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """What the priors of `sample` imply before the losses are seen, from 4 chains of `draws`.

    There is a row for each parameter, the tail index, each quantile above the smallest deductible,
    and the largest of as many claims under the same deductibles. Beside the median and interval
    stand the claims' own figure, and `p_below`, the prior probability of a lower one.
    """
    outside, levels = tail_probability(confidence), checked_levels(levels, None)
    sizes = Sizes(draws=whole_number("draws", draws, 4, _MOST_DRAWS))
    model, seed, whole = Model.of(family), checked_seed(seed), Observations(claims)
    observations, floor = whole.with_tail(tail), whole.tally.smallest_deductible
    run = sample_prior(Objective.of(model, observations, for_mle=False), priors, sizes, seed)
    if problems := run.convergence.problems():
        warn(f"the draws from the prior of {model.key} are unreliable: {' Also, '.join(problems)}")

    thetas = run.theta.reshape(-1, len(model.names))
    floors, hazards = _largest_hazards(whole.tally, len(thetas), seed)
    index, quantiles, largest = implied(model, thetas, levels, floor, floors, hazards)
    curve = whole.curve(floor)
    with np.errstate(over="ignore"):
        rows = {n: (v, np.nan) for n, v in zip(model.names, model.values(thetas.T), strict=True)}
    rows["tail_index"] = index, np.nan
    for level, values in zip(levels, quantiles, strict=True):
        rows[f"quantile({level:.12g})"] = values, curve.value_at_risk(level)
    rows["largest"] = largest, _largest_loss(whole.tally)

    values, empirical = (np.array(column) for column in zip(*rows.values(), strict=True))
    figures = np.quantile(values, [0.5, outside, 1 - outside], axis=1, method="inverted_cdf")
    table = pd.DataFrame(figures.T, pd.Index(list(rows), name="quantity"))
    table.columns = ["estimate", "lower", "upper"]
    table["empirical"] = empirical
    # A tie, as at a total loss, counts half.
    below = np.mean([empirical > values.T, empirical >= values.T], axis=(0, 1))
    table["p_below"] = np.where(np.isnan(empirical), np.nan, below)
    return table


def _largest_hazards(tally: Tally, draws: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each deductible, and the cumulative hazard from it to the largest of its claims."""
    floors, counts = tally.deductibles.compressed(_DEDUCTIBLE_PANELS)
    if tally.smallest_deductible == 0:
        without = max(tally.count - counts.sum(), 1e-300)
        floors, counts = np.append(floors, 0.0), np.append(counts, without)
    gaps = np.random.default_rng(seed).exponential(size=(len(counts), draws)) / counts[:, None]
    return floors, np.maximum(-np.log(-np.expm1(-gaps)), 1e-300)


def _largest_loss(tally: Tally) -> float:
    """NaN if a censored claim or a size band may hold it."""
    largest = tally.exact.x.max(initial=0.0)
    is_hidden = len(tally.censored.x) or tally.bands.upper.max(initial=0.0) > largest
    return np.nan if is_hidden else float(largest)
