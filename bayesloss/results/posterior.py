"""The posterior of one family, or of the semiparametric law."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.checks import arviz_data
from bayesloss.checks.goodness_of_fit import largest_claims
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.inference.bayes.nuts import sample_posterior
from bayesloss.inference.bayes.sampler import Sizes
from bayesloss.inference.bayes.stated_priors import in_words, pinned
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.inference.uncertainty.posterior import PosteriorDraws
from bayesloss.inference.uncertainty.predictive import predictive_law
from bayesloss.options import DEFAULT_LEVELS, checked_seed, tail_probability, whole_number
from bayesloss.results.result import Overview, SingleResult
from bayesloss.tables.parameters import parameter_table
from bayesloss.tables.predictive_risk import predictive_risk_table

_MOST_CHAINS = 1_000


class Posterior(SingleResult):
    """Draws from a posterior, as `bayesloss.sample` and `bayesloss.semiparametric` give them.

    Read `warnings` first: it is empty if the draws passed the sampler's checks. The parameters are
    in `draws` and `summary`, and the laws are in `distribution`. A figure is worked out in each
    draw. Tables show an equal-tailed interval, with the mean of an expected cost and the median of
    one claim's risk. `predictive_risk`, `predictive_check`, `loo` and `to_arviz` are its own.

    It has the methods of every `Result`, such as `risk`, `layer`, `annual`, `book`, `plot`,
    `report` and `save`.
    """

    _uncertainty: PosteriorDraws

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """A dict by parameter or coefficient, with an array of its draws by chain and draw.

        The semiparametric law has instead "local_index(0.9)", "local_index(0.99)" and
        "local_index(0.999)", which are the local tail index about those levels, and "tail_index",
        which is the index far beyond the claims. With a formula it adds "shift:" and each level or
        number, for about how far that level, or one standard deviation of that number, moves the
        law from the average row's, in units of a row's own spread. A number's curve is left out.
        For effects in money, see `relativities` and `marginal_effects`.
        """
        return self._uncertainty.named()

    @property
    def distribution(self) -> LossDistribution:
        """The law of the ground-up loss in each draw, with the batch shape (chain, draw).

        With a formula there is a last axis, over the rows of the claims. The semiparametric law is
        of a loss above the smallest deductible.
        """
        fitted = self._uncertainty.fitted
        if fitted.design is None:
            return fitted.law(self._uncertainty.phis)
        return self.predict(fitted.design.covariates.frame)

    @property
    def divergences(self) -> int:
        """How many transitions diverged after warm-up. The semiparametric sampler has none."""
        return self._uncertainty.divergences

    @property
    def acceptance_rate(self) -> float:
        """The share of its proposals that the sampler accepted, or for NUTS its mean statistic.

        The semiparametric law proposes from a normal approximation, so this says how close that
        is. With a formula it is the lower of two rates: that of the tail, and the rate at which an
        exact sampler would accept the coefficients, which are drawn from their approximation.
        """
        return self._uncertainty.acceptance_rate

    @property
    def warnings(self) -> list[str]:
        """A list of the reasons not to rely on these draws, each with what to do about it.

        It is empty if the run is sound. NUTS is checked for an R-hat of at most 1.01 (a little more
        for many short chains), bulk and tail effective sample sizes of at least 400, and under 0.5%
        of divergences. None of this says whether the family suits the claims.
        """
        return self._uncertainty.warnings

    def summary(self, confidence: float = 0.95, paper: bool = False) -> pd.DataFrame:
        """Each parameter's posterior, with figures on how well the chains converged.

        Parameters
        ----------
        confidence
            The probability that each interval covers, between 0 and 1.
        paper
            Whether to show the parameters of the family's `from_paper`, which are those that its
            source prints. It cannot be used with a formula, or for the semiparametric law.

        Returns
        -------
        DataFrame
            Indexed by `parameter`, with a row for each entry of `draws`.

            - `estimate`: the posterior median.
            - `se`: the posterior standard deviation.
            - `lower`, `upper`: the equal-tailed interval.
            - `r_hat`: how far the chains disagree. It should be at most 1.01, or a little more for
              many short chains.
            - `ess_bulk`, `ess_tail`: the effective number of independent draws, for the centre and
              for the ends of the interval. Each should be at least 400. A constant has NaN for
              these and for `r_hat`.

        Examples
        --------
        >>> post = bl.sample(bl.datasets.load("danish_fire"), "burr12")
        >>> scale = post.summary().loc["scale"]
        >>> round(float(scale["estimate"]), 1), bool(scale["r_hat"] <= 1.01)
        (0.9, True)
        """
        return parameter_table(self._uncertainty, tail_probability(confidence), paper)

    def predictive(self, rows: Any = None, above: float | None = None) -> Semiparametric:
        """The law of the next claim for each row of covariates, with the draws mixed.

        It holds the parameters' uncertainty, so it is the law to score or to simulate from. It is
        tabulated on 160 knots, and far beyond the claims it has the median draw's tail index.

        Parameters
        ----------
        rows
            With a formula, the covariates: a DataFrame, or a dict by column. By default the law is
            that of a claim from the whole portfolio.
        above
            The law is of a loss that is known to exceed this amount. By default it is the smallest
            deductible. For a family, 0 gives the ground-up loss.

        Returns
        -------
        Semiparametric
            A distribution of batch shape ``(rows,)``, or without `rows` a single one.

        Examples
        --------
        >>> generator = np.random.default_rng(0)
        >>> size = generator.uniform(0, 2, 600)
        >>> claims = bl.Claims(generator.lognormal(size, 1), covariates={"size": size})
        >>> law = bl.semiparametric(claims, formula="size").predictive({"size": [0.5, 1.5]})
        >>> law.batch_shape, np.log(law.icdf(0.5)).round(0).tolist()
        ((2,), [0.0, 1.0])
        """
        priced = self._priced(above, rows)
        assert isinstance(priced, Draws)
        return predictive_law(priced, rows, priced.fitted.floor(above))

    def predictive_risk(
        self, levels: Any = DEFAULT_LEVELS, above: float | None = None, *, at: Any = None
    ) -> pd.DataFrame:
        """The VaR and TVaR of the next claim, with the parameters' uncertainty inside the law.

        `risk` says where the true law's VaR probably lies. This gives instead the VaR of the
        average of all the draws' laws, and so has no interval. Far in the tail it is the larger of
        the two. Its TVaR is infinite if that of any draw is.

        Parameters
        ----------
        levels
            One probability or several, such as 0.99.
        above
            The figures are for a loss that is known to exceed this amount. By default it is the
            smallest deductible. For a family, 0 gives the ground-up loss.
        at
            With a formula, a DataFrame or a dict of covariates, for a block on each row; or
            "typical", for median numbers and the most frequent levels. By default, the portfolio.

        Returns
        -------
        DataFrame
            A numbered row for each measure and level.

            - `measure`, `level`: "VaR" or "TVaR", and its probability.
            - `estimate`: the figure.
            - `above`: the amount that the loss is known to exceed.
            - `row`: only with a formula. It is the label of the row of `at`, or "portfolio".

        Examples
        --------
        >>> post = bl.sample(bl.datasets.load("danish_fire"), "burr12")
        >>> var = post.predictive_risk([0.99]).loc[0, "estimate"]
        >>> bool(27 < var < 29)
        True
        """
        return self._table(predictive_risk_table, (above, 0.95, at), levels)

    def predictive_check(self, largest: int = 5, confidence: float = 0.95) -> pd.DataFrame:
        """The largest claims, beside the largest in portfolios simulated from the posterior.

        Each of 1,000 portfolios has as many claims as the real one, under the same terms. A
        censored claim counts at its recorded amount.

        Parameters
        ----------
        largest
            How many of the largest claims to check.
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            Indexed by `rank`, from 1 for the largest claim.

            - `observed`: the real claim of that rank.
            - `estimate`, `lower`, `upper`: the median and the interval of the simulated ones.
            - `p_value`: a two-sided test. If it is small, the model's tail is too thin or too
              heavy.

        Examples
        --------
        >>> post = bl.sample(bl.datasets.load("danish_fire"), "burr12")
        >>> check = post.predictive_check(3)
        >>> check["observed"].round().tolist(), bool(check["p_value"].min() > 0.05)
        ([263.0, 152.0, 145.0], True)
        """
        count, outside = whole_number("largest", largest, 1), tail_probability(confidence)
        return largest_claims(self._uncertainty, count, outside)

    def loo(self) -> pd.Series:
        """How well the model predicts each claim when that claim is left out.

        This is leave-one-out cross-validation by Pareto-smoothed importance sampling (PSIS-LOO),
        through ArviZ. It leaves out one claim at a time, whatever its row's weight. To compare
        several posteriors by it, use `bayesloss.stack`.

        Returns
        -------
        Series
            Five figures, by name.

            - `elpd`: the expected log predictive density, summed over the claims. Higher is better.
            - `se`: the standard error of `elpd`.
            - `p_loo`: the effective number of parameters.
            - `largest_pareto_k`: the worst diagnostic of any claim. Above 0.7, leaving that claim
              out is poorly approximated.
            - `doubted_claims`: how many claims have a diagnostic above 0.7. Any draws a warning.

        Examples
        --------
        >>> losses = 1000 * np.random.default_rng(0).weibull(0.8, 200)
        >>> found = bl.sample(losses, "weibull").loo()
        >>> round(found["p_loo"]), int(found["doubted_claims"])
        (2, 0)
        """
        return arviz_data.LeftOut(self._uncertainty).summary(self.family)

    def to_arviz(self, log_likelihood: bool = False, posterior_predictive: bool = False) -> Any:
        """The draws, the sampler's statistics and the claims, for ArviZ's plots and summaries.

        A row of whole weight is repeated, up to 50,000 claims in all. Otherwise its log-likelihood
        is multiplied by its weight.

        Parameters
        ----------
        log_likelihood
            Whether to add each claim's log-likelihood in each draw, which ``az.loo`` needs.
        posterior_predictive
            Whether to add a simulated loss for each draw and claim, above the claim's deductible
            and capped by its limit.

        Returns
        -------
        InferenceData or DataTree
            The first on ArviZ 0.x, and the second on 1.x. Its groups are `posterior`,
            `sample_stats`, `observed_data` (the losses), `constant_data` (their terms), and those
            that were asked for. A stream has only the first two.

        Examples
        --------
        >>> post = bl.sample(bl.datasets.load("danish_fire"), "burr12")
        >>> post.to_arviz().posterior["shape"].shape
        (4, 1000)
        """
        return arviz_data.to_arviz(self._uncertainty, log_likelihood, posterior_predictive)

    def _overview(self) -> Overview:
        heading, *remarks = self._uncertainty.captions
        return heading, self.summary(), remarks


def checked_posterior(draws: PosteriorDraws) -> Posterior:
    """With a warning if the draws fell short of the sampler's checks."""
    if draws.warnings:
        warn(draws.caution)
    return Posterior(draws)


def posterior_like(
    fitted: Fitted, covariates: Covariates | None, seed: int, sizes: Sizes, **options: Any
) -> Posterior:
    """Of a ranked family, under default priors and in the program that ranked it."""
    objective = Objective.of(fitted.model, fitted.observations, covariates, for_mle=False)
    objective = objective.with_slot(fitted.slot)
    run = sample_posterior(objective, None, sizes, seed, **options)
    return checked_posterior(PosteriorDraws(Fitted.of(objective), run, seed, {}))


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
    """Draw from the posterior of one family's parameters, with the No-U-Turn Sampler (NUTS).

    The default priors are weakly informative, and do not depend on the currency unit. The intervals
    assume that the family is true; `semiparametric` gives intervals that do not.

    Parameters
    ----------
    claims
        The losses: `Claims`, a stream from `read_claims`, or an array, Series or table of amounts.
    family
        A key such as "burr12" (`bayesloss.families()` lists them), a class such as `Burr12`, or a
        composition such as ``Loss(Weibull(1, 1), 1)``, whose values are ignored.
    formula
        How the parameters depend on the claims' covariates. A text such as "log(age) + region" is
        for `scale`, and a dict gives a text for each parameter that it names. A term
        ``(1 | column)`` pools the classes of that column.
    tail
        The share of the claims, from the largest down, to fit exactly: such as 0.1, or by default
        all. The rest are only counted, and the result applies only to levels from 1 - `tail` up.
    priors
        A dict of priors in the claims' own units, each a NumPyro distribution or a `Between`. A key
        may be a parameter, a coefficient, "tail_index", or a quantile such as "quantile(0.99)". The
        key "market" takes a `MarketCurve`, and a plain number fixes a parameter. With a formula,
        only parameters and coefficients take priors. Whatever is not named keeps its default.
    draws
        How many draws to keep from each chain.
    warmup
        How many steps each chain spends on tuning, before it keeps any.
    chains
        How many chains to run.
    seed
        The same seed gives the same draws, on the same machine and versions.
    exact
        Whether to sum over every claim at each step. By default many claims are compressed to a
        summary, which is quicker, and is checked against the exact sum.

    Returns
    -------
    Posterior
        The draws, with `warnings` to read first, and methods such as `risk` and `layer`.

    Warns
    -----
    BayeslossWarning
        If the draws are not to be trusted. A run that falls short of the sampler's checks is first
        made again, at most twice.

    Notes
    -----
    With 16 or more `chains` of under 500 `draws`, as suit an accelerator, R-hat is nested. Its
    limit then allows for sampling noise: 1.029 for 64 chains of 10, and 1.012 for 256 of 50.

    Examples
    --------
    >>> post = bl.sample(bl.datasets.load("danish_fire"), "burr12")
    >>> post.warnings, post.draws["shape"].shape
    ([], (4, 1000))
    """
    sizes, model, seed = checked_sizes(chains, warmup, draws), Model.of(family), checked_seed(seed)
    observations = Observations(claims, exact).with_tail(tail)
    covariates = Covariates.of(formula, observations)
    held = pinned(model, priors) if covariates else None
    objective = Objective.of(model, observations, covariates, held, for_mle=False)
    run = sample_posterior(objective, priors, sizes, seed, exact)
    return checked_posterior(PosteriorDraws(Fitted.of(objective), run, seed, in_words(priors)))
