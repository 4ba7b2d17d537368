"""What the priors alone imply, beside the claims."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Tally
from bayesloss.inference.bayes.nuts import sample_prior
from bayesloss.inference.bayes.sampler import Sizes
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.options import checked_levels, checked_seed, tail_probability, whole_number
from bayesloss.measures.registry import QUANTILE

# For the largest claim, many deductibles are compressed to this many panels.
_DEDUCTIBLE_PANELS = 2
_MOST_DRAWS = 100_000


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
    quantiles = batches.values(QUANTILE, model, thetas, levels[:, None], floor)[0]
    floors, tops = _levels_of_the_largest(whole.tally, len(thetas), seed)
    largest = batches.values(QUANTILE, model, thetas, tops, floors[:, None])[0].max(axis=0)
    with np.errstate(over="ignore"):
        parameters, curve = model.values(thetas.T), whole.curve(floor)
    rows = {name: (each, np.nan) for name, each in zip(model.names, parameters, strict=True)}
    laws = model.build(model.values(np.clip(thetas.T, -700, 700)))  # a scale can overflow
    rows["tail_index"] = np.asarray(laws.tail_index), np.nan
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


def _levels_of_the_largest(tally: Tally, draws: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each deductible, and the level above it of the largest of its claims."""
    floors, counts = tally.deductibles.compressed(_DEDUCTIBLE_PANELS)
    if tally.smallest_deductible == 0:
        without = max(tally.count - counts.sum(), 1e-300)
        floors, counts = np.append(floors, 0.0), np.append(counts, without)
    gaps = np.random.default_rng(seed).exponential(size=(len(counts), draws)) / counts[:, None]
    return floors, np.clip(np.exp(-gaps), 1e-300, np.nextafter(1, 0))


def _largest_loss(tally: Tally) -> float:
    """NaN if a censored claim, a size band or right truncation may hide it."""
    largest = tally.exact.x.max(initial=0.0)
    is_hidden = len(tally.censored.x) or len(tally.windows.weight)
    is_hidden = is_hidden or tally.bands.upper.max(initial=0.0) > largest
    return np.nan if is_hidden else float(largest)
