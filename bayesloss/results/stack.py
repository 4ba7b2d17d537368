"""Several posteriors of the same claims, ranked by cross-validation and stacked."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.checks.arviz_data import leave_one_out
from bayesloss.errors import InputError
from bayesloss.results.posterior import Posterior
from bayesloss.results.ranking import Ranking
from bayesloss.results.result import uncertainty_of


def _stacking_weights(elpd: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The mixture of the columns that best predicts claims left out (Yao and others, 2018)."""
    from scipy.optimize import minimize  # slow to import

    density, size = np.exp(elpd - elpd.max(axis=1, keepdims=True)), elpd.shape[1]

    def loss(shares: np.ndarray) -> tuple[float, np.ndarray]:
        """At its minimum the shares add up to 1, so bounds are the only constraints."""
        mixed = density @ shares + 1e-300
        return weight @ (shares.sum() - np.log(mixed)), weight.sum() - (weight / mixed) @ density

    options = {"ftol": 1e-15, "gtol": 1e-9}
    found = minimize(
        loss, np.ones(size) / size, jac=True, bounds=[(1e-12, None)] * size, options=options
    )
    return found.x / found.x.sum()


def _cross_validated(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    draws: dict[str, Any] = {key: uncertainty_of(each) for key, each in posteriors.items()}
    left_out = {key: leave_one_out(each) for key, each in draws.items()}
    table = pd.DataFrame({key: each.summary(key) for key, each in left_out.items()}).T
    elpd = np.column_stack([each.elpd for each in left_out.values()])
    table["weight"] = _stacking_weights(elpd, next(iter(left_out.values())).weight)
    return table.rename_axis("family").sort_values("elpd", ascending=False)


class Stack(Ranking[Posterior]):
    """What `bayesloss.stack` returns. `table` has the PSIS-LOO figures and stacking weights."""

    def __init__(self, posteriors: Mapping[str, Posterior], table: Any = None) -> None:
        """`table` is that of a saved file."""
        table = _cross_validated(posteriors) if table is None else table
        members = {key: posteriors[key] for key in table.index}
        super().__init__(members, dict(zip(members, table["weight"], strict=True)))
        self.table = table

    @property
    def best(self) -> Posterior:
        """The posterior that best predicts claims left out."""
        return self[next(iter(self))]

    def __repr__(self) -> str:
        return self.table.to_string()


def stack(posteriors: Iterable[Posterior] | Mapping[str, Posterior]) -> Stack:
    """Compare posteriors of the same claims by PSIS-LOO. Pass a dict to name them yourself."""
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
    return Stack(dict(zip(map(str, keys), listed, strict=True)))
