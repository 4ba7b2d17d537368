"""What covariates do: average marginal effects, and tests between nested fits."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpyro.distributions import constraints
from scipy.special import chdtrc, ndtr, ndtri

from bayesloss.boundary.caller import warn
from bayesloss.data.formulas.expressions import label
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.design import Rows
from bayesloss.measures import registry
from bayesloss.results.risk_table import levels_it_speaks_for
from bayesloss.results.undetermined import TRIED_OUTSIDE, refuted, warn_of_open_ends

if TYPE_CHECKING:
    from bayesloss.results.fit import Fit

# The step of a difference quotient, as a share of the covariate's size.
_STEP = 1e-5


def _average(fit: "Fit", on: Any, rows: Rows, share: np.ndarray, floor: float) -> np.ndarray:
    """The mean of the figure over the rows: at the estimate and its rivals, then its gradient."""
    model, thetas = fit._model, rows.theta(np.vstack([fit._centre(), fit._rivals.equals]))
    if on in model.names:
        index = model.index(on)
        values = np.asarray(model.values(np.moveaxis(thetas, -1, 0))[index])
        is_logged = model.constraints[index] is constraints.positive
        stretch = values if is_logged else np.exp(model.log_jacobian(index, thetas[..., index]))
        slopes = stretch[..., None] * np.eye(len(model.names))[index]
    else:
        measure, arguments = (registry.MEAN, ()) if on == "mean" else (registry.QUANTILE, (on,))
        values, slopes = (
            part[0] for part in batches.with_slopes(measure, model, thetas, *arguments, floor)
        )
    if np.isinf(values[0]).any():
        raise InputError(
            "the mean is infinite for some claims. Ask for a quantile, such as on=0.5."
        )
    return np.append(values @ share, share @ ((slopes[0] @ rows.owners.T) * rows.values))


def marginal_effects(fit: "Fit", on: Any, floor: float, outside: float) -> pd.DataFrame:
    if fit._design is None:
        raise InputError("marginal effects need a formula.")
    design, covariates = fit._design, fit._design.covariates
    if on is None and len(covariates.texts) > 1:
        raise InputError(f"say which parameter with on=, from: {', '.join(covariates.texts)}.")
    on = next(iter(covariates.texts)) if on is None else on
    if not isinstance(on, str):
        on = float(levels_it_speaks_for(fit, float(on), floor)[0])
    elif on not in (*fit._model.names, "mean"):
        raise unknown_name("on", on, [*covariates.texts, "mean"])
    elif on == "mean":
        fit._require_body("the mean", floor)
    cells, share = (
        covariates.cells,
        covariates.weight / covariates.weight.sum(),
    )
    references = {k: v for f in covariates.formulas.values() for k, v in f.references.items()}

    def average(name: Any, values: Any, weight: np.ndarray = share) -> np.ndarray:
        frame = cells.copy()
        frame[name] = values
        return _average(fit, on, design.rows(frame), weight, floor)

    effects: dict[str, np.ndarray] = {}
    for name, column in cells.items():
        if name in references or column.dtype.kind not in "iufM":
            levels = {label(value): value for value in sorted(column.unique())}
            base = levels.pop(references.get(str(name), ""), None)
            at_base = average(name, levels.pop(next(iter(levels))) if base is None else base)
            effects |= {f"{name}[{text}]": average(name, v) - at_base for text, v in levels.items()}
            continue
        is_date = column.dtype.kind == "M"
        step = pd.Timedelta(days=1) if is_date else _STEP * (column.abs() + 1e-3 * column.std())
        # Held inside the observed range, beyond which a spline or a log may not exist.
        high, low = ((column + sign * step).clip(column.min(), column.max()) for sign in (1, -1))
        unit: Any = pd.Timedelta(days=365.25) if is_date else 1
        width = ((high - low) / unit).to_numpy(float)
        effects[str(name)] = average(name, high, share / width) - average(name, low, share / width)

    estimate, rivals, slopes = np.hsplit(
        np.array(list(effects.values())), [1, 1 + len(fit._rivals.equals)]
    )
    error = np.sqrt(np.abs(np.sum((slopes @ fit._estimate.verdict.covariance) * slopes, axis=1)))
    reach = -ndtri(TRIED_OUTSIDE) * error
    is_open = refuted({"lower": estimate[:, 0] - reach, "upper": estimate[:, 0] + reach}, rivals.T)
    error = np.where(is_open, np.inf, error)
    table = pd.DataFrame(
        {"estimate": estimate[:, 0], "se": error}, pd.Index(list(effects), name="covariate")
    )
    table["lower"], table["upper"] = (
        table["estimate"] + s * ndtri(outside) * error for s in (1, -1)
    )
    table["p_value"] = np.where(is_open, np.nan, 2 * ndtr(-(table["estimate"] / error).abs()))
    if is_open.any():
        warn_of_open_ends(f"the effect of {', '.join(table.index[is_open])}")
    return table


def likelihood_ratio_test(smaller: "Fit", larger: "Fit") -> pd.Series:
    """Test a fit against one that it is nested in, on the same claims.

    The p-value is the chi-square's. It is conservative where the smaller model lies on the edge of
    the larger, as Weibull does in Burr XII.
    """
    for fit in (smaller, larger):
        if getattr(fit, "method", None) != "mle":
            raise InputError("likelihood_ratio_test takes two maximum likelihood fits.")
        fit._require("likelihood to test", fit._is_ranked)
    if smaller._free_count > larger._free_count:
        smaller, larger = larger, smaller
    if smaller._observations.tally.digest() != larger._observations.tally.digest():
        raise InputError("the two fits are not to the same claims, with the same tail=.")
    freedom, statistic = (
        larger._free_count - smaller._free_count,
        2 * (larger.loglik - smaller.loglik),
    )
    if not freedom or statistic < -0.1:
        raise InputError(
            "the fits are not nested: one must have more parameters, and fit no worse."
        )
    if smaller.family != larger.family:
        warn(f"the test holds only if {smaller.family} is a special case of {larger.family}.")
    elif not _spans(larger, smaller):
        raise InputError(
            "the fits are not nested: the larger's formula lacks terms of the smaller's."
        )
    statistic = max(statistic, 0.0)
    return pd.Series({"statistic": statistic, "df": freedom, "p_value": chdtrc(freedom, statistic)})


def _spans(larger: "Fit", smaller: "Fit") -> bool:
    """Whether the larger design can give every claim the parameters that the smaller fit does."""
    if smaller._design is None:
        return True
    (where, cell), (wider, its_cell) = smaller._cells(), larger._cells()
    aims = where.rows.theta(smaller._centre())[cell] - wider.rows.offset[its_cell]
    for aim, owned in zip(aims.T, wider.rows.owners.T, strict=True):
        values = wider.rows.values[:, owned > 0][its_cell]
        values = values / np.abs(values).max(axis=0)
        if np.abs(values @ np.linalg.lstsq(values, aim)[0] - aim).max() > 1e-6:
            return False
    return True
