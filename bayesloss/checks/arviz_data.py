"""The one place that knows ArviZ, whose versions 0.x and 1.x differ."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.claims import Claims, rows_of
from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.row_laws import Laws
from bayesloss.inference.model.hazard_laws import HazardLaws
from bayesloss.inference.uncertainty.posterior import PosteriorDraws
from bayesloss.inference.uncertainty.windows import quantile_within
from bayesloss.likelihood.terms import row_log_likelihood
from bayesloss.measures.registry import Measure

# One value per draw and row: 4 GB at most in all, worked out this many at a time.
_MOST_VALUES, _VALUES_AT_ONCE = 500_000_000, 250_000
_MOST_EXPANDED = 50_000
LARGEST_PARETO_K = 0.7
_ROW_LOG_LIKELIHOOD = Measure(row_log_likelihood, 4096)
# In netCDF a slash parts groups, a NUL ends a name, and a lone surrogate has no encoding.
_NOT_IN_NETCDF = re.compile(r"[/\x00\ud800-\udfff]")
_DIMENSIONS = ("chain", "draw")


def _arviz() -> Any:
    # 0.x announces 1.x on import.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            import arviz
        except FileNotFoundError:
            # 0.x notes the day's first import in a file. Of two processes that do so at once, one
            # fails, and then finds the note written.
            import arviz
    return arviz


def _container(groups: dict[str, Any]) -> Any:
    """InferenceData on ArviZ 0.x, and a DataTree on 1.x."""
    arviz, dims = _arviz(), {name: ["claim"] for name in ("loss", *groups.get("constant_data", ()))}
    with warnings.catch_warnings():
        # ArviZ takes many short chains for an array with its axes swapped.
        warnings.filterwarnings("ignore", "More chains|Found chain dimension to be longer")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, dims=dims)
        return arviz.from_dict(groups, dims=dims)


def _with_storable_names(draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A name that netCDF can hold is kept. Any other is changed to one that is not in use."""
    taken, renamed = {*draws, *_DIMENSIONS}, {}
    for name, values in draws.items():
        stem = _NOT_IN_NETCDF.sub("_", name)
        if stem != name or name in _DIMENSIONS:
            name, count = stem, 1
            while name in taken:
                count += 1
                name = f"{stem}_{count}"
            taken.add(name)
        renamed[name] = values
    return renamed


def _per_draw_and_row(
    posterior: PosteriorDraws, rows: np.ndarray, function: Callable[[Any, int], np.ndarray]
) -> np.ndarray:
    """`function` takes the rows' laws in some draws, and the number of those draws."""
    own, phis = posterior.fitted.rows_of_claims(rows), posterior.thinned()
    if len(phis) * len(rows) > _MOST_VALUES:
        raise InputError(
            f"{len(phis):,} draws by {len(rows):,} rows would take "
            f"{8e-9 * len(phis) * len(rows):.0f} GB. Sample fewer draws."
        )
    size, values = max(_VALUES_AT_ONCE // len(rows), 1), np.empty((len(phis), len(rows)))
    for start in range(0, len(phis), size):
        some = phis[start : start + size]
        values[start : start + size] = function(own.laws(some), len(some))
    return values.reshape(*posterior.phis.shape[:2], len(rows))


def _log_likelihoods(posterior: PosteriorDraws, rows: np.ndarray) -> np.ndarray:
    """Of one claim of each row."""
    seen = rows_of(posterior.fitted.observations.seen("a value per claim"), rows)
    terms = (seen.loss, seen.upper, seen.deductible, seen.seen_below)

    def each(laws: Laws, _: int) -> np.ndarray:
        if isinstance(laws, HazardLaws):
            return laws.log_likelihoods(*terms)
        return batches.values(_ROW_LOG_LIKELIHOOD, posterior.fitted.model, laws, *terms)[0]

    return _per_draw_and_row(posterior, rows, each)


def to_arviz(posterior: PosteriorDraws, with_likelihood: bool, with_predictive: bool) -> Any:
    """A stream's rows are left out. Rows of whole weight are repeated, if that is few enough."""
    draws = {k: v for k, v in posterior.named().items() if k not in posterior.fitted.held}
    groups = {"posterior": _with_storable_names(draws), "sample_stats": posterior.run.statistics}
    has_rows = isinstance(posterior.fitted.observations.claims, Claims)
    if not (has_rows or with_likelihood or with_predictive):
        return _container(groups)
    claims = posterior.fitted.observations.in_memory("a value per claim")
    rows = np.flatnonzero(claims.weight)
    weight = claims.weight[rows]
    if (weight % 1 == 0).all() and weight.sum() <= _MOST_EXPANDED:
        rows, weight = np.repeat(rows, weight.astype(int)), np.ones(int(weight.sum()))
    claims = rows_of(claims, rows)
    groups["observed_data"] = {"loss": claims.loss}
    columns = ["upper", "deductible", "limit", "weight"]
    columns += ["seen_below"] * bool(np.isfinite(claims.seen_below).any())
    groups["constant_data"] = {name: getattr(claims, name) for name in columns} | {"weight": weight}
    if with_likelihood:
        groups["log_likelihood"] = {"loss": _log_likelihoods(posterior, rows) * weight}
    if with_predictive:
        generator = np.random.default_rng(posterior.seed)

        def simulate(laws: Laws, count: int) -> np.ndarray:
            levels = generator.uniform(1e-300, 1, (count, len(rows)))
            window = claims.deductible, claims.seen_below
            losses = quantile_within(posterior.fitted.model, laws, levels, *window)
            return np.minimum(losses, claims.deductible + claims.limit)

        groups["posterior_predictive"] = {"loss": _per_draw_and_row(posterior, rows, simulate)}
    return _container(groups)


class LeftOut:
    """For one claim of each row: its log predictive density, left out and kept in."""

    def __init__(self, posterior: PosteriorDraws) -> None:
        weight = posterior.fitted.observations.in_memory("cross-validation").weight
        rows = np.flatnonzero(weight)
        values = _log_likelihoods(posterior, rows)
        draws = {"phi": posterior.traces()}
        # A row that every draw finds equally likely has no tail of weights to smooth.
        varies = np.ptp(values, axis=(0, 1)) > 1e-12
        data = _container({"posterior": draws, "log_likelihood": {"loss": values[..., varies]}})
        # ArviZ's warning on Pareto k is given in `summary`, in claims.
        with warnings.catch_warnings(action="ignore"):
            found = _arviz().loo(data, pointwise=True)
        self.elpd, self.pareto_k = values[0, 0].copy(), np.zeros(len(rows))
        self.elpd[varies] = found.loo_i if hasattr(found, "loo_i") else found.elpd_i
        self.pareto_k[varies] = found.pareto_k
        peak, self.weight = values.max(axis=(0, 1)), weight[rows]
        self.in_sample = peak + np.log(np.exp(values - peak).mean(axis=(0, 1)))

    def summary(self, family: str) -> pd.Series:
        total, doubted = self.weight @ self.elpd, self.weight @ (self.pareto_k > LARGEST_PARETO_K)
        if doubted:
            warn(
                f"under {family}, {doubted:g} claims have Pareto k above {LARGEST_PARETO_K}: "
                "they sway the fit, and leaving them out is poorly approximated."
            )
        error = np.sqrt(self.weight @ (self.elpd - total / self.weight.sum()) ** 2)
        found = {"elpd": total, "se": error, "p_loo": self.weight @ self.in_sample - total}
        found |= {"largest_pareto_k": self.pareto_k.max(), "doubted_claims": doubted}
        return pd.Series(found)
