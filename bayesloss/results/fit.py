"""One family fitted by maximum likelihood, or by another point estimator."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.checks.likelihood_ratio import likelihood_ratio
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.mle.estimators import METHODS, estimate
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.status import Status
from bayesloss.inference.options import checked_seed, tail_probability, whole_number
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.results.bootstrap import Bootstrap
from bayesloss.results.result import SingleResult
from bayesloss.tables.parameters import covariance_table, derivative_tables, parameter_table
from bayesloss.tables.profile import profile_table


class Fit(SingleResult):
    """What `bayesloss.fit` returns. Read `status` and `message` first."""

    def __init__(self, fit: DeltaMethod) -> None:
        super().__init__(fit)
        self._fit, self.method = fit, fit.method

    @property
    def status(self) -> Status:
        """One of "converged", "boundary", "degenerate" and "failed"."""
        return self._fit.verdict.status

    @property
    def message(self) -> str:
        """The status in words: the cause, and the remedy where there is one."""
        return self._fit.verdict.message

    @property
    def runaway(self) -> tuple[str, ...]:
        """The parameters that have no finite estimate, where the status is "boundary"."""
        return self._fit.verdict.runaway

    @property
    def limiting_family(self) -> str | None:
        """The law that a "boundary" fit tends to, where it is known."""
        return self._fit.verdict.limiting_family

    @property
    def loglik(self) -> float:
        """The log-likelihood, summed exactly over every claim."""
        return self._fit.estimate.loglik

    @property
    def _count(self) -> float:
        return self._fit.fitted.observations.tally.count

    def _criterion(self, penalty_each: float) -> float:
        penalty = self._fit.free_count * penalty_each
        return penalty - 2 * self.loglik if self._fit.is_usable else np.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion; NaN, like the three others, for a fit that is never ranked."""
        return self._criterion(2)

    @property
    def aicc(self) -> float:
        spare = self._count - self._fit.free_count - 1
        return self._criterion(2 + 2 * (self._fit.free_count + 1) / spare if spare > 0 else np.inf)

    @property
    def bic(self) -> float:
        return self._criterion(float(np.log(self._count)))

    @property
    def hqic(self) -> float:
        return self._criterion(2 * float(np.log(max(np.log(self._count), 1))))

    @property
    def params(self) -> dict[str, float]:
        """The constructor's arguments, or their coefficients; none if the fit failed."""
        return self._fit.params

    @property
    def distribution(self) -> LossDistribution:
        """The fitted law of the ground-up loss; with a formula, one for each row of the claims."""
        self._fit.require("distribution", self.status != "failed")
        fitted = self._fit.fitted
        if fitted.design is None:
            return fitted.model.build(map(np.float64, self.params.values()))
        classes, cell = fitted.cells()
        return fitted.law(classes.rows.theta(self._fit.estimate.theta)[cell])

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the estimates, from the observed information: 0 if fixed, and NaN if running away."""
        return covariance_table(self._fit)

    @cached_property
    def _derivatives(self) -> tuple[pd.Series, pd.DataFrame]:
        return derivative_tables(self._fit)

    @property
    def score(self) -> pd.Series:
        """The gradient of the log-likelihood in `params`, by autodiff."""
        return self._derivatives[0].copy()

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian of the log-likelihood in `params`, by autodiff."""
        return self._derivatives[1].copy()

    def summary(
        self, confidence: float = 0.95, paper: bool = False, *, sandwich: bool = False
    ) -> pd.DataFrame:
        """Estimates, standard errors and Wald intervals, built on the log scale where positive.

        With `paper`, in the parameters of `from_paper`. With `sandwich`, errors hold even if the
        family is wrong. A fixed parameter has error 0. One that runs away, or that is the smallest
        claim, has no Wald error, and shows NaN. A coefficient has a p-value too.
        """
        return parameter_table(self._fit, tail_probability(confidence), paper, sandwich)

    def bootstrap(
        self, replicates: int = 1000, kind: str = "parametric", seed: int = 0
    ) -> Bootstrap:
        """Refit to simulated claims, or with "nonparametric" to resampled ones."""
        return Bootstrap(self, whole_number("replicates", replicates, 2), kind, checked_seed(seed))

    def profile(
        self,
        parameter: str | None = None,
        *,
        level: float | None = None,
        above: float | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The profile log-likelihood of a parameter, or of the VaR at a level.

        Its interval is ``attrs["lower"]`` and ``attrs["upper"]``. On a ridge one end is 0 or inf.
        """
        return profile_table(self._fit, self._fit.fitted.scope(above, confidence), parameter, level)

    def __repr__(self) -> str:
        heading = f"Fit of {self.family}, {self.status}: {self.message}"
        if self.status == "failed":
            return heading
        return f"{heading}\nloglik {self.loglik:.4f}, AIC {self.aic:.4f}\n{self.summary()}"


def estimate_of(result: Fit) -> DeltaMethod:
    return result._fit


def fit(
    claims: Any,
    family: Any,
    method: str = "mle",
    formula: Any = None,
    fixed: Mapping[str, float] | None = None,
    tail: float | None = None,
    *,
    exact: bool = False,
) -> Fit:
    """Fit one family. No starting values are needed.

    `family` is a key, a class, or a composition such as ``Loss(Weibull(1, 1), 1)``, whose values
    are ignored. `method` is "mle", "mps", "ols", "wls", "cvm" or "ad". `formula` is for `scale`,
    or a dict by parameter. `fixed` holds parameters at given values. `tail` keeps that share of the
    largest claims exact, and only counts the rest. `exact` turns compression off.
    """
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method != "mle" and formula is not None:
        raise InputError(f"method {method!r} takes no formula. Use method 'mle'.")
    model = Model.of(family)
    observations = Observations(claims, exact).with_tail(tail)
    objective = Objective.of(model, observations, Covariates.of(formula, observations), fixed)
    asked = {name: objective.fixed[name] for name in fixed or ()}
    found = DeltaMethod.of(objective, estimate(objective, method, exact), method, asked)
    if not found.is_usable:
        warn(f"the {model.key} fit is {found.verdict.status}: {found.verdict.message}")
    elif not found.check.passed:
        warn(found.check.warning(model.key))
    return Fit(found)


def likelihood_ratio_test(smaller: Fit, larger: Fit) -> pd.Series:
    """Test a fit against one that it is nested in, on the same claims.

    The p-value is the chi-square's. It is conservative where the smaller model lies on the edge of
    the larger, as Weibull does in Burr XII.
    """
    if not all(isinstance(each, Fit) and each.method == "mle" for each in (smaller, larger)):
        raise InputError("likelihood_ratio_test takes two maximum likelihood fits.")
    return likelihood_ratio(smaller._fit, larger._fit)
