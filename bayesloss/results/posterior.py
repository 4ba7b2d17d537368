"""The posterior of one family."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.inference.bayes.nuts import Run, sample_posterior
from bayesloss.inference.bayes.sampler import Sizes
from bayesloss.inference.bayes.stated_priors import in_words, pinned
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.design import Covariates, Design
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.paper_parameters import in_paper
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.options import DEFAULT_LEVELS, checked_seed, tail_probability, whole_number
from bayesloss.results import arviz_data, predictive
from bayesloss.results.drawn import Drawn, summary_of
from bayesloss.results.portfolio import Portfolio, of_draws
from bayesloss.results.presentable import Presentable

_MOST_CHAINS = 1_000


class Posterior(Drawn, Presentable):
    """What `bayesloss.sample` returns. It is sound if `warnings` is empty."""

    def __init__(
        self,
        problem: Objective,
        observations: Observations,
        run: Run,
        seed: int,
        design: Design | None = None,
        priors: Any = None,
    ) -> None:
        super().__init__(problem.model, observations, run.check, problem, design)
        self._run, self._phis, self._seed = run, np.ascontiguousarray(run.theta), seed
        # The user's priors in words, for a report.
        self._priors: dict[str, str] = priors or {}

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """For each parameter or coefficient, an array indexed by chain and draw."""
        return self._named_draws()

    @property
    def distribution(self) -> LossDistribution:
        """The law of the ground-up loss, with batch shape (chain, draw).

        With a formula there is a last axis, over the rows of the claims.
        """
        if self._design is None:
            return self._model.build(self.draws.values())
        return self.predict(self._design.covariates.frame)

    @property
    def divergences(self) -> int:
        """How many transitions diverged after warm-up."""
        return int(self._run.statistics["diverging"].sum())

    @property
    def warnings(self) -> list[str]:
        """Each reason not to rely on these draws, with what to do about it."""
        run, problems = self._run, self._run.convergence.problems()
        if run.is_cut_short:
            problems.insert(
                0,
                f"the sampler spent its budget of work, and stopped with {run.theta.shape[1]:,} "
                "draws a chain. The claims may not identify so many parameters. bayesloss.sample "
                "has no budget.",
            )
        if run.collapse:
            return [run.collapse, *problems]
        return problems if run.check.passed else [*problems, run.check.warning(self.family)]

    @property
    def _notes(self) -> list[str]:
        note = (
            f"The draws of {self.family} are the best of {self._run.runs} runs: the first fell "
            "short of the sampler's checks, or passed them narrowly. R-hat, ESS and divergences "
            "are those of the run that was kept."
        )
        return [note] if self._run.runs > 1 else []

    def _traces(self) -> np.ndarray:
        """What the chains moved in, by which to judge how many independent draws they are worth."""
        return self._phis[..., np.ptp(self._phis, axis=(0, 1)) > 0]

    def _caution(self) -> str:
        return f"the posterior of {self.family} is unreliable: {' Also, '.join(self.warnings)}"

    def summary(self, confidence: float = 0.95, paper: bool = False) -> pd.DataFrame:
        """Medians, standard deviations (`se`), equal-tailed intervals and convergence figures.

        With `paper`, in the parameters of `from_paper`. A constant has no convergence figures.
        """
        draws, convergence = self.draws, self._run.convergence
        if paper and self._design:
            raise InputError("with a formula, the table is in the constructor's parameters only.")
        if paper:
            model, entries, _ = in_paper(self._model, self._phis.reshape(-1, self._phis.shape[-1]))
            draws = dict(zip(model.names, map(np.array, model.values(entries.T)), strict=True))
            is_constant, by_chain = (
                np.ptp(entries, axis=0) == 0,
                entries.reshape(*self._phis.shape[:2], -1),
            )
            convergence = convergence.of(by_chain, is_constant, self._run.statistics["diverging"])
        table = summary_of(draws, tail_probability(confidence))
        table["r_hat"], table["ess_bulk"], table["ess_tail"] = convergence[:3]
        return table

    def predictive_risk(
        self, levels: Any = DEFAULT_LEVELS, above: float | None = None, *, at: Any = None
    ) -> pd.DataFrame:
        """VaR and TVaR of the next claim, with the parameters' uncertainty inside the law."""
        return predictive.risk_table(self, levels, self._floor(above), self._where(at))

    def predictive_check(self, largest: int = 5, confidence: float = 0.95) -> pd.DataFrame:
        """The largest claims, beside the largest in portfolios simulated from the posterior."""
        return predictive.largest_claims(
            self, whole_number("largest", largest, 1), tail_probability(confidence)
        )

    def portfolio(self) -> Portfolio:
        """With a formula: the law of a claim from the whole portfolio, by mixing over its rows.

        Its `risk`, `layer`, `annual` and other tables use about a thousand of the draws, as in
        ``post.portfolio().layer(1000, 5000)``.
        """
        return self._portfolio

    @cached_property
    def _portfolio(self) -> Portfolio:
        return of_draws(self)

    def loo(self) -> pd.Series:
        """PSIS cross-validation through ArviZ. It leaves out one claim, whatever the weights."""
        return arviz_data.leave_one_out(self).summary(self.family)

    def to_arviz(self, log_likelihood: bool = False, posterior_predictive: bool = False) -> Any:
        """The draws, sampler statistics and claims, in the container of the installed ArviZ.

        `log_likelihood` adds each claim's, which ``az.loo`` needs. `posterior_predictive` adds, for
        each draw and claim, a loss above its deductible and capped by its limit.
        """
        return arviz_data.to_arviz(self, log_likelihood, posterior_predictive)

    def _caption(self) -> list[str]:
        """A heading, then the remarks that go with the summary wherever it is shown."""
        chains, draws, _ = self._phis.shape
        name = f"Posterior of {self.family}" if self._is_a_family else "Semiparametric posterior"
        heading = f"{name}: {chains} chains of {draws} draws"
        return [heading, *self._notes, *(f"Unreliable: {w}" for w in self.warnings)]

    def __repr__(self) -> str:
        heading, *remarks = self._caption()
        return "\n".join([heading, str(self.summary()), *remarks])


def posterior_of(
    model: Model,
    observations: Observations,
    covariates: Covariates | None,
    seed: int,
    sizes: Sizes,
    priors: Mapping[str, Any] | None = None,
    exact: bool = False,
    on_step: Callable[[], Any] = lambda: None,
    slot: CarrierSlot | None = None,
) -> Posterior:
    held = pinned(model, priors) if covariates else None
    problem = Objective.of(model, observations, covariates, held, for_mle=False).with_slot(slot)
    run = sample_posterior(problem, priors, sizes, seed, exact, on_step)
    posterior = Posterior(problem, observations, run, seed, problem.design, in_words(priors))
    if posterior.warnings:
        warn(posterior._caution())
    return posterior


def checked_sizes(chains: Any, warmup: Any, draws: Any) -> Sizes:
    chains = whole_number("chains", chains, 1, _MOST_CHAINS)
    sizes = Sizes(chains, whole_number("warmup", warmup, 0), whole_number("draws", draws, 4))
    whole_number("chains times draws", sizes.chains * sizes.draws, 4, 20_000_000)
    return sizes


def sample(
    claims: Any,
    family: Any,
    formula: Any = None,
    tail: float | None = None,
    priors: Mapping[str, Any] | None = None,
    draws: int = 1000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int = 0,
    *,
    exact: bool = False,
) -> Posterior:
    """Draw from the posterior with NUTS, and warn if the draws are not to be trusted.

    `priors` maps parameters or coefficients to NumPyro distributions, in the claims' own units. The
    rest keep weakly informative defaults. `family`, `formula`, `tail` and `exact` are as in `fit`;
    here a formula may also pool classes, with ``(1 | column)``.
    """
    sizes, model, seed = checked_sizes(chains, warmup, draws), Model.of(family), checked_seed(seed)
    observations = Observations(claims, exact).with_tail(tail)
    return posterior_of(
        model, observations, Covariates.of(formula, observations), seed, sizes, priors, exact
    )
