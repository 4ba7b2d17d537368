"""The posterior of one family."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.evidence import Evidence
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.inference import risk
from bayesloss.inference.model import Model
from bayesloss.inference.nuts import Run, sample_posterior
from bayesloss.inference.problem import Problem, pose
from bayesloss.inference.sampler import Sizes
from bayesloss.inference.sharing import Seat
from bayesloss.results.answers import Answers, tail_probability, warn
from bayesloss.results.arviz_data import to_arviz

# Far above real use; a larger request is a slip, and would fill the memory before it failed.
_MOST_STEPS, _MOST_CHAINS = 1_000_000, 1_000


class Posterior(Answers):
    """What `bayesloss.sample` returns. It is sound if `warnings` is empty."""

    def __init__(self, problem: Problem, evidence: Evidence, run: Run, seed: int) -> None:
        super().__init__(problem.model, evidence, run.check)
        self._run, self._held, self._seed = run, problem.fixed, seed

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """For each of the constructor's parameters, an array indexed by chain and draw."""
        theta = self._run.theta
        values = map(np.array, self._model.values(np.moveaxis(theta, -1, 0)))
        held = {name: np.full(theta.shape[:2], value) for name, value in self._held.items()}
        return dict(zip(self._model.names, values, strict=True)) | held

    @property
    def distribution(self) -> LossDistribution:
        """The law of the ground-up loss at every draw, with batch shape (chain, draw)."""
        return self._model.build(self.draws.values())

    @property
    def divergences(self) -> int:
        """How many transitions diverged after warm-up."""
        return int(self._run.statistics["diverging"].sum())

    @property
    def warnings(self) -> list[str]:
        """Each reason not to rely on these draws, with what to do about it."""
        run = self._run
        if run.collapse:
            return [run.collapse, *run.convergence.problems()]
        return run.convergence.problems() + [run.check.warning(self.family)] * (
            not run.check.passed
        )

    def summary(self, confidence: float = 0.95, paper: bool = False) -> pd.DataFrame:
        """Medians, standard deviations (`se`), equal-tailed intervals and convergence figures.

        With `paper`, in the parameters of `from_paper`. A constant has no convergence figures.
        """
        outside, draws, convergence = (
            tail_probability(confidence),
            self.draws,
            self._run.convergence,
        )
        if paper and not self.distribution._components:
            shape = self._run.theta.shape[:2]
            draws = {
                k: np.broadcast_to(v, shape) for k, v in self.distribution.paper_params.items()
            }
        values = np.stack(list(draws.values()), axis=-1)
        if paper:
            is_constant = (values == values[0, 0]).all(axis=(0, 1))
            convergence = convergence.of(values, is_constant, self._run.statistics["diverging"])
        flat = values.reshape(-1, len(draws)).T
        columns = _median_and_interval(flat, outside)
        size = np.maximum(np.abs(flat).max(axis=1), 1e-300)  # squares of a scale can overflow
        table = pd.DataFrame(columns, pd.Index(list(draws), name="parameter"))
        table.insert(1, "se", size * (flat / size[:, None]).std(axis=1, ddof=1))
        table["r_hat"], table["ess_bulk"], table["ess_tail"] = convergence[:3]
        return table

    def _risk_figures(
        self, levels: np.ndarray, above: float, outside: float
    ) -> dict[str, np.ndarray]:
        thetas = self._run.theta.reshape(-1, len(self._model.names))
        values = risk.of_draws(self._model, thetas, levels, above)
        return _median_and_interval(values, outside) | {
            "p_infinite": np.isinf(values).mean(axis=-1)
        }

    def to_arviz(self, log_likelihood: bool = False, posterior_predictive: bool = False) -> Any:
        """The draws, sampler statistics and claims, in the container of the installed ArviZ.

        `log_likelihood` adds each row's, which ``az.loo`` needs. `posterior_predictive` adds, for
        each draw and row, a loss above that row's deductible and capped by its limit.
        """
        return to_arviz(
            self.distribution,
            {name: values for name, values in self.draws.items() if name not in self._held},
            self._run.statistics,
            self._evidence,
            log_likelihood,
            self._seed if posterior_predictive else None,
        )

    def __repr__(self) -> str:
        chains, draws, _ = self._run.theta.shape
        heading = f"Posterior of {self.family}: {chains} chains of {draws} draws"
        return "\n".join(
            [heading, str(self.summary()), *(f"Unreliable: {w}" for w in self.warnings)]
        )


def _median_and_interval(values: np.ndarray, outside: float) -> dict[str, np.ndarray]:
    """Over the last axis. Interpolating toward an infinite draw gives NaN, where it means inf."""
    shares = [0.5, outside, 1 - outside]
    with np.errstate(invalid="ignore"):
        smooth = np.quantile(values, shares, axis=-1)
    higher = np.quantile(values, shares, axis=-1, method="higher")
    quantiles = np.where(np.isnan(smooth), higher, smooth)
    return dict(zip(("estimate", "lower", "upper"), quantiles, strict=True))


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def checked_seed(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**63 - 1)


def posterior_of(
    model: Model,
    evidence: Evidence,
    seed: int,
    sizes: Sizes,
    priors: Mapping[str, Any] | None = None,
    exact: bool = False,
    on_step: Callable[[], Any] = lambda: None,
    seat: Seat | None = None,
) -> Posterior:
    problem = pose(model, evidence, None, for_mle=False)._replace(seat=seat)
    run = sample_posterior(problem, evidence, priors, sizes, seed, exact, on_step)
    posterior = Posterior(problem, evidence, run, seed)
    if posterior.warnings:
        warn(f"the posterior of {model.key} is unreliable: {' Also, '.join(posterior.warnings)}")
    return posterior


def sample(
    claims: Any,
    family: Any,
    *,
    tail: float | None = None,
    priors: Mapping[str, Any] | None = None,
    draws: int = 1000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int = 0,
    exact: bool = False,
) -> Posterior:
    """Draw from the posterior with NUTS, and warn if the draws are not to be trusted.

    `priors` maps constructor parameters to NumPyro distributions, in the claims' own units. The
    rest keep weakly informative defaults. `family`, `tail` and `exact` are as in `fit`.
    """
    sizes = Sizes(
        whole_number("chains", chains, 1, _MOST_CHAINS),
        whole_number("warmup", warmup, 0, _MOST_STEPS),
        whole_number("draws", draws, 4, _MOST_STEPS),
    )
    model, seed = Model.of(family), checked_seed(seed)
    return posterior_of(model, Evidence(claims, exact).with_tail(tail), seed, sizes, priors, exact)
