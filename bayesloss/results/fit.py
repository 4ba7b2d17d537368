"""One family fitted by maximum likelihood."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro.distributions import constraints
from scipy.special import ndtri

from bayesloss.data.evidence import Evidence
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference import risk
from bayesloss.inference.mle import Estimate, maximise, score_and_hessian
from bayesloss.inference.model import Model
from bayesloss.inference.packing import packed
from bayesloss.inference.problem import Problem, pose
from bayesloss.inference.status import Status
from bayesloss.results.answers import Answers, tail_probability, warn


class Fit(Answers):
    """What `bayesloss.fit` returns. Read `status` and `message` first."""

    def __init__(
        self, model: Model, evidence: Evidence, estimate: Estimate, problem: Problem | None
    ) -> None:
        super().__init__(model, evidence, estimate.check)
        self._estimate, self._problem = estimate, problem
        self._held = problem.fixed if problem else {}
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
        spare = self._evidence.tally.count - self._free_count - 1
        return self._criterion(2 + 2 * (self._free_count + 1) / spare if spare > 0 else np.inf)

    @property
    def bic(self) -> float:
        return self._criterion(float(np.log(self._evidence.tally.count)))

    @property
    def hqic(self) -> float:
        return self._criterion(2 * float(np.log(max(np.log(self._evidence.tally.count), 1))))

    @property
    def params(self) -> dict[str, float]:
        """The constructor's arguments; none if the fit failed."""
        if self.status == "failed":
            return {}
        values = map(float, self._model.values(self._estimate.theta))
        return dict(zip(self._model.names, values, strict=True)) | self._held

    @property
    def distribution(self) -> LossDistribution:
        """The fitted law of the ground-up loss."""
        self._require("distribution", self.status != "failed")
        return self._model.build(map(np.float64, self.params.values()))

    def _require(self, what: str, available: bool) -> None:
        if not available:
            raise InputError(
                f"the {self.family} fit is {self.status}, and has no {what}: {self.message}"
            )

    @property
    def _has_no_error(self) -> np.ndarray:
        unknown = (*self.runaway, *self._from_claims)
        return np.array([name in unknown or not self._is_ranked for name in self._model.names])

    @property
    def _stretch(self) -> np.ndarray:
        """The derivative of each parameter in its entry of theta."""
        return np.exp([self._model.log_jacobian(*pair) for pair in enumerate(self._estimate.theta)])

    def _labelled(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self._model.names, self._model.names)

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of the observed information: 0 if fixed, and NaN if running away."""
        self._require("covariance", self._is_ranked)
        stretch = np.where(self._has_no_error, np.nan, self._stretch)
        return self._labelled(self._estimate.verdict.covariance * stretch[:, None] * stretch)

    @cached_property
    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        self._require("derivatives", self.status != "failed")
        model, theta = self._model, self._estimate.theta
        blocks = packed(self._evidence.compressed(self._estimate.stage), model.axis)
        slope, bend = score_and_hessian(model, theta, blocks)
        own_bend = [jax.grad(model.log_jacobian, 1)(*pair) for pair in enumerate(theta)]
        bend = bend - np.diag(slope * np.array(own_bend))
        with np.errstate(over="ignore"):
            return slope / self._stretch, bend / self._stretch[:, None] / self._stretch

    @property
    def score(self) -> pd.Series:
        """The gradient of the log-likelihood in the constructor's parameters, by autodiff."""
        return pd.Series(self._derivatives[0], self._model.names)

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian of the log-likelihood in the constructor's parameters, by autodiff."""
        return self._labelled(self._derivatives[1])

    def summary(self, confidence: float = 0.95, paper: bool = False) -> pd.DataFrame:
        """Estimates, standard errors and Wald intervals, built on the log scale where positive.

        With `paper`, in the parameters of `from_paper`. A fixed parameter has error 0. One that
        runs away, or that is the smallest claim, has no Wald error, and shows NaN.
        """
        self._require("estimates", self.status != "failed")
        deviate = -ndtri(tail_probability(confidence))
        model, theta = self._model, self._estimate.theta
        if paper and not self.distribution._components:
            model, estimates, theta, slopes = self._in_paper_parameters()
        else:
            estimates, slopes = self.params, np.eye(len(theta))
        variance = np.einsum("ij,jk,ik->i", slopes, self._estimate.verdict.covariance, slopes)
        error = np.where((slopes != 0) @ self._has_no_error, np.nan, np.sqrt(np.abs(variance)))
        with np.errstate(over="ignore", invalid="ignore"):
            columns = {
                "estimate": list(estimates.values()),
                "se": error * np.exp([model.log_jacobian(*pair) for pair in enumerate(theta)]),
                "lower": np.array(model.values(theta - deviate * error)),
                "upper": np.array(model.values(theta + deviate * error)),
            }
        return pd.DataFrame(columns, pd.Index(list(estimates), name="parameter"))

    def _in_paper_parameters(self) -> tuple[Model, dict[str, float], np.ndarray, np.ndarray]:
        """The paper's parameters as a model of their own, and the Jacobian of its theta in ours."""
        law = self.distribution
        estimates = {name: float(value) for name, value in law.paper_params.items()}
        is_real = [name in law._real_in_paper for name in estimates]
        rules = tuple(constraints.real if real else constraints.positive for real in is_real)

        def unconstrained(theta: Any) -> Any:
            values = self._model.build(self._model.values(theta)).paper_params.values()
            return jnp.stack(
                [v if real else jnp.log(v) for v, real in zip(values, is_real, strict=True)]
            )

        theta = jnp.asarray(self._estimate.theta)
        slopes = np.asarray(jax.jacfwd(unconstrained)(theta))
        return (
            replace(self._model, constraints=rules),
            estimates,
            np.asarray(unconstrained(theta)),
            slopes,
        )

    def _risk_figures(
        self, levels: np.ndarray, above: float, outside: float
    ) -> dict[str, np.ndarray]:
        """The delta method, on the log of each measure."""
        self._require("risk measures", self._is_ranked)
        values, slopes = risk.with_slopes(self._model, self._estimate.theta, levels, above)
        covariance = self._estimate.verdict.covariance
        error = np.sqrt(np.abs(np.einsum("mli,ij,mlj->ml", slopes, covariance, slopes)))
        with np.errstate(over="ignore"):
            factor = np.exp(-ndtri(outside) * error)
        lower, upper = values / factor, values * factor
        # TVaR is infinite at a tail index of 1, which a straight line cannot see, and is never
        # below the VaR.
        upper[1] = np.where(lower[2] <= 1, np.inf, upper[1])
        lower[1] = np.where(np.isinf(values[1]) & (upper[2] > 1), lower[0], np.maximum(*lower[:2]))
        lower, upper = np.maximum(lower, above), np.minimum(upper, self._model.axis.end)
        return {"estimate": values[:2], "lower": lower[:2], "upper": upper[:2]}

    def __repr__(self) -> str:
        heading = f"Fit of {self.family}, {self.status}: {self.message}"
        if self.status == "failed":
            return heading
        return f"{heading}\nloglik {self.loglik:.4f}, AIC {self.aic:.4f}\n{self.summary()}"


def fit(
    claims: Any,
    family: Any,
    method: str = "mle",
    *,
    fixed: Mapping[str, float] | None = None,
    tail: float | None = None,
    exact: bool = False,
) -> Fit:
    """Fit one family by maximum likelihood. No starting values are needed.

    `family` is a key, a class, or a composition such as ``Loss(Weibull(1, 1), 1)``, whose values
    are ignored. `fixed` holds parameters at given values. `tail` keeps that share of the largest
    claims exact, and only counts the rest. `exact` turns compression off.
    """
    if method != "mle":
        raise unknown_name("method", method, ["mle"])
    model = Model.of(family)
    evidence = Evidence(claims, exact).with_tail(tail)
    problem = pose(model, evidence, fixed)
    result = Fit(model, evidence, maximise([problem], evidence, exact)[0], problem)
    if not result._is_ranked:
        warn(f"the {result.family} fit is {result.status}: {result.message}")
    elif not result._check.passed:
        warn(result._check.warning(result.family))
    return result
