"""Several posteriors of the same claims, ranked by cross-validation and stacked."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.checks.arviz_data import LeftOut
from bayesloss.errors import InputError
from bayesloss.results.posterior import Posterior
from bayesloss.results.ranking import Ranking
from bayesloss.results.result import Overview, uncertainty_of


def _stacking_weights(elpd: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The mixture of the columns that best predicts claims left out (Yao and others, 2018)."""
    from scipy.optimize import minimize  # slow to import

    density, size = np.exp(elpd - elpd.max(axis=1, keepdims=True)), elpd.shape[1]

    def loss(shares: np.ndarray) -> tuple[float, np.ndarray]:
        """At its minimum the shares add up to 1, so bounds are the only constraints."""
        mixed = density @ shares + 1e-300
        return weight @ (shares.sum() - np.log(mixed)), weight.sum() - (weight / mixed) @ density

    options, bounds = {"ftol": 1e-15, "gtol": 1e-9}, [(1e-12, None)] * size
    found = minimize(loss, np.ones(size) / size, jac=True, bounds=bounds, options=options)
    return found.x / found.x.sum()


def _cross_validated(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    draws: dict[str, Any] = {key: uncertainty_of(each) for key, each in posteriors.items()}
    left_out = {key: LeftOut(each) for key, each in draws.items()}
    table = pd.DataFrame({key: each.summary(key) for key, each in left_out.items()}).T
    elpd = np.column_stack([each.elpd for each in left_out.values()])
    table["weight"] = _stacking_weights(elpd, next(iter(left_out.values())).weight)
    return table.rename_axis("family").sort_values("elpd", ascending=False)


class Stack(Ranking[Posterior]):
    """Posteriors of the same claims, ranked by cross-validation and weighted to predict best.

    `bayesloss.stack` and `Comparison.sample` make it. `table` has the ranking and `best` the
    winner. Index it by a family's key or class, or by the name that you gave, for that `Posterior`.
    Iterating over it gives the keys, best first.

    It has the methods of every `Result`, such as `risk`, `layer`, `annual`, `book`, `plot`,
    `report` and `save`. A table of figures has a block for the "average", which pools the draws by
    the stacking weights, and one for each posterior with a weight of 1% or more.

    Attributes
    ----------
    table
        A DataFrame indexed by `family`, best first.

        - `elpd`: the expected log predictive density, summed over the claims. Higher is better.
        - `se`: the standard error of `elpd`.
        - `p_loo`: the effective number of parameters.
        - `largest_pareto_k`: the worst diagnostic of any claim. Above 0.7, leaving that claim out
          is poorly approximated.
        - `doubted_claims`: how many claims have a diagnostic above 0.7. Any draws a warning.
        - `weight`: the stacking weight. The weights add up to 1, and give the mixture that best
          predicts claims left out.
    """

    def __init__(self, posteriors: Mapping[str, Posterior], table: pd.DataFrame) -> None:
        members = {key: posteriors[key] for key in table.index}
        super().__init__(members, dict(zip(members, table["weight"], strict=True)))
        self.table = table

    @property
    def best(self) -> Posterior:
        """The `Posterior` that best predicts claims left out, which is first in `table`."""
        return self[next(iter(self))]

    def _overview(self) -> Overview:
        return f"{len(self)} posteriors, by cross-validation", self.table, []


def stack(posteriors: Iterable[Posterior] | Mapping[str, Posterior]) -> Stack:
    """Rank posteriors of the same claims by cross-validation, and weight them to predict best.

    Each is scored by `Posterior.loo`. The weights are those of the mixture that best predicts
    claims left out (Yao and others, 2018).

    Parameters
    ----------
    posteriors
        A list of results of `sample` or `semiparametric`, all of the same claims with the same
        `tail`. Pass a dict to name them yourself, as you must if two are of one family.

    Returns
    -------
    Stack
        The ranking in `table`, with methods such as `risk` and `layer` that pool the draws.

    Examples
    --------
    >>> losses = 1000 * np.random.default_rng(0).pareto(2, 300)
    >>> stacked = bl.stack([bl.sample(losses, "weibull"), bl.sample(losses, "burr12")])
    >>> list(stacked), round(float(stacked.table["weight"].sum()), 6)
    (['burr12', 'weibull'], 1.0)
    """
    listed = list(posteriors.values() if isinstance(posteriors, Mapping) else posteriors)
    if not listed or not all(isinstance(each, Posterior) for each in listed):
        raise InputError("stack takes one or more results of bayesloss.sample.")
    keys = list(posteriors) if isinstance(posteriors, Mapping) else [each.family for each in listed]
    if len(set(keys)) < len(keys):
        raise InputError("two posteriors are of one family. Pass a dict, with a name for each.")
    fitted = [uncertainty_of(each).fitted for each in listed]
    if any(len(each.atoms) for each in fitted) and any(each.is_family for each in fitted):
        raise InputError(
            "the semiparametric law gives tied claims a probability, and a family gives them a "
            "density, so the two cannot be compared. If amounts are rounded, say so with rounded=."
        )
    seen = [each.observations.seen("cross-validation") for each in fitted]
    for claims in seen[1:]:
        terms = ("loss", "upper", "deductible", "seen_below", "weight")
        if not all(np.array_equal(getattr(claims, n), getattr(seen[0], n)) for n in terms):
            raise InputError("the posteriors are not of the same claims, with the same tail=.")
    named = dict(zip(map(str, keys), listed, strict=True))
    return Stack(named, _cross_validated(named))
