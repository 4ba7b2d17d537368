"""Simulation studies: how estimators behave on claims from a known law."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesloss.data.claims import Claims
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.parametric import checked_parameter
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.evaluate import batches
from bayesloss.inference.mle.estimators import METHODS
from bayesloss.inference.mle.refits import Refits, Refitter
from bayesloss.inference.model.design import Rows
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.paper_parameters import in_paper
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.intervals import delta_intervals
from bayesloss.inference.uncertainty.replicates import in_portions, simulated
from bayesloss.inference.uncertainty.windows import quantile_within
from bayesloss.measures.registry import VAR_AND_TVAR
from bayesloss.options import checked_levels, checked_seed, tail_probability, whole_number
from bayesloss.results.fit import Fit, estimate_of

_PILOT = 1000


class _Truth:
    """The true law, with the claims from which the samples take their terms and covariates."""

    def __init__(
        self, source: Any, fixed: Any, terms: tuple[float, float, float], params: Any
    ) -> None:
        """`terms` are the deductible, the limit and `seen_below`."""
        if isinstance(source, Fit):
            fit = estimate_of(source)
            if fixed or terms != (0, np.inf, np.inf):
                raise InputError("a Fit brings its own fixed parameters, deductibles and limits.")
            self.refitter, self.shown = fit.refitter, fit.fitted.shown
            self.claims = fit.fitted.observations.in_memory("a simulation study")
            classes, cell = fit.fitted.cells()
            phi = fit.centre.copy()
            for name, value in (params or {}).items():
                index = self.shown.index(name)
                value = checked_parameter("params", name, value, self.shown.constraints[index])
                phi[index] = self.shown.theta_of(index, value)
            self.refitter = self.refitter._replace(phi=phi)
            self.thetas, self.rows = classes.rows.theta(phi)[cell], fit.fitted.risk_classes().rows
        elif params:
            raise InputError("params goes with a Fit. A distribution has its own.")
        elif isinstance(source, LossDistribution) and not source.batch_shape:
            model = self.shown = Model.of(source)
            values = dict(zip(model.names, map(float, jax.tree.leaves(source)), strict=True))
            theta = np.array([model.theta_of(*pair) for pair in enumerate(values.values())])
            levels = (np.arange(_PILOT) + 0.5) / _PILOT
            pilot = quantile_within(model, theta, levels, terms[0], terms[2])
            pilot = np.clip(pilot, 1e-300, model.largest_loss)
            self.claims = Claims(pilot, *terms[:2], seen_below=terms[2])
            held = {model.names[model.index(name)]: values[name] for name in fixed or ()}
            objective = Objective.of(model, Observations(self.claims), fixed=held)
            self.refitter = Refitter(objective, "mle", theta)
            self.thetas, self.rows = np.tile(theta, (_PILOT, 1)), Rows.plain(len(theta))
        else:
            raise InputError(f"the truth must be a single distribution or a Fit, not {source!r}.")
        self.model = self.refitter.objective.model

    def refits(self, method: str, size: int, replicates: int, seed: int) -> Refits:
        """Simulate and refit the samples. The same seed gives every method the same ones."""
        generator, parts = np.random.default_rng([seed, size]), []
        share = self.claims.weight / self.claims.weight.sum()
        for each in in_portions(replicates, np.arange(size)):
            rows = generator.choice(len(share), each.shape, p=share if np.ptp(share) else None)
            samples = simulated(self.model, self.thetas[rows], self.claims, rows, generator)
            parts.append(self.refitter._replace(method=method)(samples, rows))
        theta, covariance, status = (np.concatenate([part[n] for part in parts]) for n in range(3))
        return Refits(theta, covariance, status, {})

    def quantities(
        self, refits: Refits, levels: np.ndarray, outside: float, paper: bool
    ) -> Iterator[Any]:
        """Each name, with its estimates and interval ends. The truth comes first in each."""
        phis = np.vstack([self.refitter.phi, refits.theta[refits.usable]])
        covariance = np.insert(refits.covariance[refits.usable], 0, 0.0, axis=0)
        shown, entries, variance = self.shown, phis, np.einsum("nii->ni", covariance)
        if paper and self.refitter.objective.design is None:
            shown, entries, slopes = in_paper(shown, phis)
            variance = np.einsum("nij,njk,nik->ni", slopes, covariance, slopes)
        half_width = -ndtri(outside) * np.sqrt(np.abs(variance))
        with np.errstate(over="ignore", invalid="ignore"):
            ends = [shown.values((entries + sign * half_width).T) for sign in (0, -1, 1)]
        for name, *figure in zip(shown.names, *ends, strict=True):
            if name not in self.refitter.objective.fixed:
                yield name, *map(np.asarray, figure)
        if len(levels):
            floor, thetas = self.claims.deductible.min(), self.rows.theta(phis)
            found = batches.with_slopes(VAR_AND_TVAR, self.model, thetas, levels, floor)
            slopes = (found[1] @ self.rows.owners.T) * self.rows.values
            risk = delta_intervals(found[0], slopes, covariance, (0, 1), outside)
            for output, measure in enumerate(("VaR", "TVaR")):
                for n, level in enumerate(levels):
                    yield f"{measure} {100 * level:.8g}%", *(v[output, :, n] for v in risk.values())


def _performance(estimates: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict[str, float]:
    truth, found = estimates[0], estimates[1:]
    if not len(found):
        return {"truth": truth}
    with np.errstate(over="ignore", invalid="ignore"):
        errors = np.where(found == truth, 0.0, found - truth)
        return {
            "truth": truth,
            "mean": found.mean(),
            "median": float(np.median(found)),
            "bias": errors.mean(),
            "absolute_bias": np.abs(errors).mean(),
            "mse": np.mean(errors**2),
            "rmse": np.sqrt(np.mean(errors**2)),
            "coverage": np.mean((lower[1:] <= truth) & (truth <= upper[1:])),
        }


def simulation_study(
    truth: Any,
    sizes: Any,
    methods: Any = "mle",
    replicates: int = 1000,
    *,
    levels: Any = (),
    paper: bool = False,
    fixed: Any = (),
    params: Mapping[str, float] | None = None,
    deductible: float = 0.0,
    limit: float = np.inf,
    confidence: float = 0.95,
    seed: int = 0,
    seen_below: float = np.inf,
) -> pd.DataFrame:
    """Measure the bias, error and coverage of estimators, on claims simulated from a known law.

    Every method sees the same samples, and each search starts at the truth.

    Parameters
    ----------
    truth
        The law to simulate from: a distribution, or a `Fit`, whose rows are then resampled with
        their terms and covariates. A list or a dict gives several.
    sizes
        How many claims a sample has: one number, or several, each up to 20 million.
    methods
        One estimator or several, from "mle", "mps", "ols", "wls", "cvm" and "ad", as in `fit`.
    replicates
        How many samples to draw of each size.
    levels
        Probabilities at which the VaR and the TVaR are studied too, such as ``[0.99]``.
    paper
        Whether to report the parameters of the family's `from_paper`.
    fixed
        The names of a distribution's parameters that are taken as known, and not estimated.
    params
        For a `Fit`, a dict of true values to use in place of its estimates.
    deductible
        A distribution's claims are recorded only from this amount up.
    limit
        A distribution's claims are censored at deductible + limit.
    confidence
        The stated probability of the intervals whose coverage is measured.
    seed
        The same seed gives the same samples.
    seen_below
        A distribution's claims are recorded only up to this amount.

    Returns
    -------
    DataFrame
        A numbered row for each truth, method, size and quantity, for `bayesloss.plots.simulation`.

        - `family`, `method`, `size`: the case. A dict's keys stand for the families.
        - `quantity`: a parameter, or a risk measure such as "VaR 99%".
        - `truth`: its true value.
        - `mean`, `median`: those of its estimates.
        - `bias`, `absolute_bias`: the mean error, and the mean absolute error.
        - `mse`, `rmse`: the mean squared error, and its square root.
        - `coverage`: the share of the intervals that hold the truth.
        - `failed`: how many fits failed or collapsed. They are left out.
        - `boundary`: how many fits ended on a ridge. They are kept, and can dominate a mean.

    Examples
    --------
    Maximum likelihood overstates a Weibull shape in small samples:

    >>> study = bl.simulation_study(bl.Weibull(3, 1.4), [25, 100], replicates=200)
    >>> study[study["quantity"] == "shape"][["size", "truth", "mean"]].round(1)
       size  truth  mean
    1    25    1.4   1.5
    3   100    1.4   1.4
    """
    listed = truth if isinstance(truth, list | tuple) else [truth]
    sources = list(truth.values()) if isinstance(truth, Mapping) else listed
    known_names = [fixed] if isinstance(fixed, str) else fixed
    truths = [_Truth(one, known_names, (deductible, limit, seen_below), params) for one in sources]
    labels = list(truth) if isinstance(truth, Mapping) else [each.model.key for each in truths]
    if len(set(labels)) < len(labels):
        labels = [f"{label} {number}" for number, label in enumerate(labels, 1)]
    methods = [methods] if isinstance(methods, str) else list(methods)
    for method in set(methods) - set(METHODS):
        raise unknown_name("method", method, METHODS)
    outside, seed = tail_probability(confidence), checked_seed(seed)
    replicates = whole_number("replicates", replicates, 1)

    chosen, rows = checked_levels(levels, None) if np.size(levels) else np.empty(0), []
    cases = product(zip(labels, truths, strict=True), methods, np.ravel(sizes))
    for (label, known), method, given in cases:
        size = whole_number("sizes", given, len(known.shown.names) + 1, 20_000_000)
        refits = known.refits(method, size, replicates, seed)
        counts = {"failed": (~refits.usable).sum(), "boundary": (refits.status == "boundary").sum()}
        for name, *figure in known.quantities(refits, chosen, outside, paper):
            case = {"family": label, "method": method, "size": size, "quantity": name}
            rows.append(case | _performance(*figure) | counts)
    return pd.DataFrame(rows)
