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
from bayesloss.inference.uncertainty.intervals import over_draws
from bayesloss.measures.registry import QUANTILE
from bayesloss.options import checked_levels, checked_seed, tail_probability, whole_number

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
    """Show what the priors of `sample` imply before the losses are seen, beside the claims.

    It shows what several stated priors come to together, and whether the claims contradict them.

    Parameters
    ----------
    claims
        The losses: `Claims`, a stream from `read_claims`, or an array, Series or table of amounts.
        They give the deductibles, the number of claims, and the centre of the scale's prior.
    family
        A key such as "burr12" (`bayesloss.families()` lists them), a class such as `Burr12`, or a
        composition such as ``Loss(Weibull(1, 1), 1)``, whose values are ignored.
    priors
        A dict of priors, as you would pass to `sample`. Each is a NumPyro distribution or a
        `Between`, on a parameter, "tail_index" or a quantile such as "quantile(0.99)"; or "market"
        is a `MarketCurve`. Whatever is not named keeps its default.
    tail
        The share of the largest claims that you would pass to `sample`, if any.
    levels
        The probabilities of the quantiles to show.
    confidence
        The probability that each interval covers, between 0 and 1.
    draws
        How many draws to take from the prior, in each of four chains, up to 100,000.
    seed
        The same seed gives the same draws.

    Returns
    -------
    DataFrame
        Indexed by `quantity`: each parameter; "tail_index"; each quantile of a loss above the
        smallest deductible, such as "quantile(0.99)"; and the "largest" of as many claims under the
        same deductibles.

        - `estimate`, `lower`, `upper`: the prior median and interval.
        - `empirical`: the claims' own figure. It is NaN for a parameter or the tail index, and
          where censoring or truncation hides it.
        - `p_below`: the prior chance of a figure below the claims' own. Near 0 or 1, they clash.

    Examples
    --------
    >>> priors = {"tail_index": bl.Between(1.2, 2.5), "quantile(0.99)": bl.Between(15, 60)}
    >>> table = bl.prior_predictive(bl.datasets.load("danish_fire"), "lomax", priors=priors)
    >>> row = table.loc["quantile(0.99)"]
    >>> round(float(row["empirical"]), 1), bool(0.05 < row["p_below"] < 0.95)
    (26.2, True)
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
    table = pd.DataFrame(over_draws(values, outside), pd.Index(list(rows), name="quantity"))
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
