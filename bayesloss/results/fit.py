"""One family fitted by maximum likelihood, or by another point estimator."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayesloss.boundary.caller import warn
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.mle import estimators, ridges
from bayesloss.inference.mle.derivatives import score_and_hessian, variance_of_the_score
from bayesloss.inference.mle.estimators import METHODS
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.mle.refits import Refitter
from bayesloss.inference.model.design import Covariates, Design
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.paper_parameters import in_paper
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.status import Status
from bayesloss.inference.options import checked_seed, tail_probability, whole_number
from bayesloss.results import effects, goodness
from bayesloss.results.answers import Answers
from bayesloss.results.bootstrap import Bootstrap
from bayesloss.results.portfolio import Portfolio, of_estimate
from bayesloss.results.presentable import Presentable
from bayesloss.results.profile_table import profile_table
from bayesloss.results.subject import Where
from bayesloss.results.uncertainty import Figures, Question, by_delta_method
from bayesloss.results.undetermined import TRIED_OUTSIDE, OpenEnds, opened, refuted


class Fit(Answers, Presentable):
    """What `bayesloss.fit` returns. Read `status` and `message` first."""

    def __init__(
        self,
        model: Model,
        observations: Observations,
        estimate: Estimate,
        problem: Objective | None,
        design: Design | None = None,
        method: str = "mle",
    ) -> None:
        super().__init__(model, observations, estimate.check, problem, design)
        self._estimate, self.method = estimate, method
        self._asked_fixed: dict[str, float] = {}
        self._from_claims = problem.from_claims if problem else ()
        self._free_count = problem.free_count if problem else len(model.names)

    @property
    def status(self) -> Status:
        """One of "converged", "boundary", "degenerate" and "failed"."""
        return self._estimate.verdict.status

    @property
    def message(self) -> str:
        """The status in words: the cause, and the remedy where there is one."""
        return self._estimate.verdict.message

    @property
    def runaway(self) -> tuple[str, ...]:
        """The parameters that have no finite estimate, where the status is "boundary"."""
        return self._estimate.verdict.runaway

    @property
    def limiting_family(self) -> str | None:
        """The law that a "boundary" fit tends to, where it is known."""
        return self._estimate.verdict.limiting_family

    @property
    def loglik(self) -> float:
        """The log-likelihood, summed exactly over every claim."""
        return self._estimate.loglik

    @property
    def _is_ranked(self) -> bool:
        return self.status in ("converged", "boundary")

    def _criterion(self, penalty_each: float) -> float:
        return -2 * self.loglik + self._free_count * penalty_each if self._is_ranked else np.nan

    @property
    def aic(self) -> float:
        """Akaike's criterion; NaN, like the three others, for a fit that is never ranked."""
        return self._criterion(2)

    @property
    def aicc(self) -> float:
        spare = self._observations.tally.count - self._free_count - 1
        return self._criterion(2 + 2 * (self._free_count + 1) / spare if spare > 0 else np.inf)

    @property
    def bic(self) -> float:
        return self._criterion(float(np.log(self._observations.tally.count)))

    @property
    def hqic(self) -> float:
        return self._criterion(2 * float(np.log(max(np.log(self._observations.tally.count), 1))))

    @property
    def params(self) -> dict[str, float]:
        """The constructor's arguments, or their coefficients; none if the fit failed."""
        if self.status == "failed":
            return {}
        values = map(float, self._shown.values(self._estimate.theta))
        return dict(zip(self._shown.names, values, strict=True)) | self._held

    @property
    def distribution(self) -> LossDistribution:
        """The fitted law of the ground-up loss; with a formula, one for each row of the claims."""
        self._require("distribution", self.status != "failed")
        if self._design is None:
            return self._model.build(map(np.float64, self.params.values()))
        where, cell = self._cells()
        return self._law(where.rows.theta(self._estimate.theta)[cell])

    def _require(self, what: str, available: bool) -> None:
        if not available:
            raise InputError(
                f"the {self.family} fit is {self.status}, and has no {what}: {self.message}"
            )

    def _centre(self) -> np.ndarray:
        self._require("usable estimates", self._is_ranked)
        return self._estimate.theta

    def _points(self, most: int) -> np.ndarray:
        return self._centre()[None]

    def _thetas(self, where: Where) -> np.ndarray:
        return where.rows.theta(self._centre())

    def _figures(self, question: Question, where: Where, outside: float) -> Figures:
        found = self._by_delta_method(self._centre(), question, where, outside)
        return opened(found, self._undetermined(question, where))

    def _by_delta_method(
        self, phi: np.ndarray, question: Question, where: Where, outside: float
    ) -> Figures:
        covariance = self._estimate.verdict.covariance
        return by_delta_method(question, self._model, where.rows, phi, covariance, outside)

    @cached_property
    def _rivals(self) -> ridges.Rivals:
        phi = self._centre()
        if self.status != "boundary" or self.method != "mle" or self._problem is None:
            return ridges.Rivals.none(len(phi))
        return ridges.rivals(self._problem, self._estimate)

    def _undetermined(self, question: Question, where: Where) -> OpenEnds | None:
        phi, (equals, edge) = self._centre(), self._rivals
        if not len(equals):
            return None
        own, *others = (
            self._by_delta_method(each, question, where, TRIED_OUTSIDE)
            for each in (phi, *equals, *edge)
        )
        found = np.array([other["estimate"] for other in others])
        # A layer of a row that is adrift can be full, or empty, under every equal alike.
        thetas = where.rows.theta(np.vstack([phi, equals]))
        floor = min(question.above, self._floor(None))
        is_adrift = ridges.adrift(self._posed(), thetas, floor)[:, None]
        at_edge = np.where(is_adrift & bool(len(edge)), found[-1], np.nan)
        return OpenEnds.of(refuted(own, found[: len(equals)]) | is_adrift, own, at_edge)

    def _posed(self) -> Objective:
        self._require("estimates", self.status != "failed")
        assert self._problem is not None
        return self._problem._replace(slot=None)

    def _estimator(self) -> Refitter:
        return Refitter(self._posed(), self.method, self._centre(), self.status == "boundary")

    @property
    def _has_no_error(self) -> np.ndarray:
        unknown = (*self.runaway, *self._from_claims)
        return np.array([name in unknown or not self._is_ranked for name in self._shown.names])

    @property
    def _stretch(self) -> np.ndarray:
        """The derivative of each parameter in its entry of phi."""
        return np.exp([self._shown.log_jacobian(*pair) for pair in enumerate(self._estimate.theta)])

    def _labelled(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self._shown.names, self._shown.names)

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the estimates, from the observed information: 0 if fixed, and NaN if running away."""
        self._require("covariance", self._is_ranked)
        stretch = np.where(self._has_no_error, np.nan, self._stretch)
        return self._labelled(self._estimate.verdict.covariance * stretch[:, None] * stretch)

    @cached_property
    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        phi, (slope, bend) = self._estimate.theta, score_and_hessian(self._posed(), self._estimate)
        own_bend = [jax.grad(self._shown.log_jacobian, 1)(*pair) for pair in enumerate(phi)]
        bend = bend - np.diag(slope * np.array(own_bend))
        with np.errstate(over="ignore"):
            return slope / self._stretch, bend / self._stretch[:, None] / self._stretch

    @property
    def score(self) -> pd.Series:
        """The gradient of the log-likelihood in `params`, by autodiff."""
        return pd.Series(self._derivatives[0], self._shown.names)

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian of the log-likelihood in `params`, by autodiff."""
        return self._labelled(self._derivatives[1])

    def summary(
        self, confidence: float = 0.95, paper: bool = False, *, sandwich: bool = False
    ) -> pd.DataFrame:
        """Estimates, standard errors and Wald intervals, built on the log scale where positive.

        With `paper`, in the parameters of `from_paper`. With `sandwich`, errors hold even if the
        family is wrong. A fixed parameter has error 0. One that runs away, or that is the smallest
        claim, has no Wald error, and shows NaN. A coefficient has a p-value too.
        """
        problem, deviate = self._posed(), -ndtri(tail_probability(confidence))
        model, phi, covariance = (
            self._shown,
            self._estimate.theta,
            self._estimate.verdict.covariance,
        )
        if sandwich:
            if self.method != "mle":
                raise InputError(f"sandwich errors need method 'mle', not {self.method!r}.")
            covariance = covariance @ variance_of_the_score(problem, phi) @ covariance
        estimates, slopes = self.params, np.eye(len(phi))
        if paper and self._design:
            raise InputError("with a formula, the table is in the constructor's parameters only.")
        if paper:
            model, (phi,), (slopes,) = in_paper(model, phi[None])
            estimates = dict(zip(model.names, map(float, model.values(phi)), strict=True))
        variance = np.einsum("ij,jk,ik->i", slopes, covariance, slopes, optimize=True)
        error = np.where((slopes != 0) @ self._has_no_error, np.nan, np.sqrt(np.abs(variance)))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            columns = {
                "estimate": list(estimates.values()),
                "se": error * np.exp([model.log_jacobian(*pair) for pair in enumerate(phi)]),
                "lower": np.array(model.values(phi - deviate * error)),
                "upper": np.array(model.values(phi + deviate * error)),
            }
            if self._design:
                is_plain = np.isin(model.names, self._model.names)
                columns["p_value"] = np.where(is_plain, np.nan, 2 * ndtr(-np.abs(phi / error)))
        return pd.DataFrame(columns, pd.Index(list(estimates), name="parameter"))

    def goodness_of_fit(self, replicates: int = 499, seed: int = 0) -> pd.DataFrame:
        """KS, Cramér-von Mises, Anderson-Darling, W* and A*; for size bands, chi-square and KS.

        P-values come from refits to claims simulated under each row's deductible and limit. With
        `replicates` 0 there are none. W* and A* are left out where any claim is censored.
        """
        return goodness.goodness_of_fit(
            self, whole_number("replicates", replicates, 0), checked_seed(seed)
        )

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
        return profile_table(self, parameter, level, above, tail_probability(confidence))

    def marginal_effects(
        self, on: str | float | None = None, above: float | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """Each covariate's effect, averaged over the claims, with delta-method errors.

        It is `on` a parameter (by default the one with a formula), "mean", or the quantile at a
        level. A number's effect is the derivative; a level's is the change from the reference.
        """
        return effects.marginal_effects(self, on, self._floor(above), tail_probability(confidence))

    def portfolio(self) -> Portfolio:
        """With a formula: the law of a claim from the whole portfolio, by mixing over its rows.

        It has `risk`, `layer`, `annual` and the other tables, as in
        ``fit.portfolio().layer(1000, 5000)``.
        """
        return self._portfolio

    @cached_property
    def _portfolio(self) -> Portfolio:
        return of_estimate(self)

    def __repr__(self) -> str:
        heading = f"Fit of {self.family}, {self.status}: {self.message}"
        if self.status == "failed":
            return heading
        return f"{heading}\nloglik {self.loglik:.4f}, AIC {self.aic:.4f}\n{self.summary()}"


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
    covariates = Covariates.of(formula, observations)
    problem = Objective.of(model, observations, covariates, fixed)
    estimate = estimators.estimate(problem, method, exact)
    result = Fit(model, observations, estimate, problem, problem.design, method)
    result._asked_fixed = {name: problem.fixed[name] for name in fixed or ()}
    if not result._is_ranked:
        warn(f"the {result.family} fit is {result.status}: {result.message}")
    elif not result._check.passed:
        warn(result._check.warning(result.family))
    return result
