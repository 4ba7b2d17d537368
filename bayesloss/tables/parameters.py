"""The parameters of a fit or of a set of draws, with their errors."""

from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayesloss.errors import InputError
from bayesloss.inference.bayes.convergence import Convergence
from bayesloss.inference.mle.derivatives import score_and_hessian, variance_of_the_score
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.paper_parameters import in_paper
from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.intervals import over_draws
from bayesloss.inference.uncertainty.posterior import PosteriorDraws


def parameter_table(
    uncertainty: Any, outside: float = 0.025, paper: bool = False, sandwich: bool = False
) -> pd.DataFrame:
    if paper and not uncertainty.fitted.is_family:
        raise InputError("the semiparametric law has no paper's parameters.")
    if paper and uncertainty.fitted.design:
        raise InputError("with a formula, the table is in the constructor's parameters only.")
    if isinstance(uncertainty, DeltaMethod):
        return _of_estimate(uncertainty, outside, paper, sandwich)
    if not isinstance(uncertainty, BootstrapDraws):
        return _of_posterior(uncertainty, outside, paper)
    table = _of_draws(uncertainty.named(), outside)
    table.loc[list(uncertainty.fit.verdict.runaway)] = np.nan
    return table.assign(estimate=list(uncertainty.fit.params.values()))


def _stretch(model: Model, phi: np.ndarray) -> np.ndarray:
    """The derivative of each parameter in its entry of phi."""
    return np.exp([model.log_jacobian(*pair) for pair in enumerate(phi)])


def _of_estimate(fit: DeltaMethod, outside: float, paper: bool, sandwich: bool) -> pd.DataFrame:
    objective, deviate = fit.objective, -ndtri(outside)
    model, phi, covariance = fit.fitted.shown, fit.estimate.theta, fit.covariance
    if sandwich:
        if fit.method != "mle":
            raise InputError(f"sandwich errors need method 'mle', not {fit.method!r}.")
        covariance = covariance @ variance_of_the_score(objective, phi) @ covariance
    estimates, slopes = fit.params, np.eye(len(phi))
    if paper:
        model, (phi,), (slopes,) = in_paper(model, phi[None])
        estimates = dict(zip(model.names, map(float, model.values(phi)), strict=True))
    variance = np.sum(slopes @ covariance * slopes, axis=1)
    error = np.where((slopes != 0) @ fit.has_no_error, np.nan, np.sqrt(np.abs(variance)))
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        columns = {
            "estimate": list(estimates.values()),
            "se": error * _stretch(model, phi),
            "lower": np.array(model.values(phi - deviate * error)),
            "upper": np.array(model.values(phi + deviate * error)),
        }
        if objective.design:
            is_plain = np.isin(model.names, objective.model.names)
            columns["p_value"] = np.where(is_plain, np.nan, 2 * ndtr(-np.abs(phi / error)))
    return pd.DataFrame(columns, pd.Index(list(estimates), name="parameter"), dtype=float)


def _of_draws(draws: dict[str, np.ndarray], outside: float) -> pd.DataFrame:
    flat = np.array([values.ravel() for values in draws.values()])
    table = pd.DataFrame(over_draws(flat, outside), pd.Index(list(draws), name="parameter"))
    size = np.maximum(np.abs(flat).max(axis=1), 1e-300)  # squares of a scale can overflow
    with np.errstate(invalid="ignore"):
        deviation = size * (flat / size[:, None]).std(axis=1, ddof=1)
    table.insert(1, "se", np.where(np.isinf(size), np.inf, deviation))
    return table


def _of_posterior(posterior: PosteriorDraws, outside: float, paper: bool) -> pd.DataFrame:
    draws, run = posterior.named(), posterior.run
    convergence = posterior.convergence
    if paper:
        model, entries, _ = in_paper(posterior.fitted.model, posterior.thinned())
        draws = dict(zip(model.names, map(np.array, model.values(entries.T)), strict=True))
        by_chain, is_constant = entries.reshape(*run.theta.shape[:2], -1), np.ptp(entries, 0) == 0
        convergence = Convergence.of(by_chain, is_constant, run.statistics["diverging"])
    table = _of_draws(draws, outside)
    table["r_hat"], table["ess_bulk"], table["ess_tail"] = convergence[:3]
    return table


def covariance_table(fit: DeltaMethod) -> pd.DataFrame:
    fit.require("covariance", fit.is_usable)
    shown = fit.fitted.shown
    stretch = np.where(fit.has_no_error, np.nan, _stretch(shown, fit.centre))
    covariance = fit.covariance * stretch[:, None] * stretch
    return pd.DataFrame(covariance, shown.names, shown.names)


def derivative_tables(fit: DeltaMethod) -> tuple[pd.Series, pd.DataFrame]:
    """The gradient and the Hessian of the log-likelihood, in the parameters themselves."""
    shown, phi = fit.fitted.shown, fit.estimate.theta
    (slope, bend), stretch = score_and_hessian(fit.objective, fit.estimate), _stretch(shown, phi)
    own_bend = [jax.grad(shown.log_jacobian, 1)(*pair) for pair in enumerate(phi)]
    with np.errstate(over="ignore"):
        bend = (bend - np.diag(slope * np.array(own_bend))) / stretch[:, None] / stretch
        return pd.Series(slope / stretch, shown.names), pd.DataFrame(bend, shown.names, shown.names)
