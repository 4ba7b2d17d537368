"""Many families fitted to the same claims, and ranked."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary import progress
from bayesloss.boundary.caller import forgiven, recorded_warnings, warn
from bayesloss.checks.goodness_of_fit import for_ranking
from bayesloss.compute.devices import in_parallel, on_the_host
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.inference.bayes.sampler import STEPS_OF_PROGRESS, Sizes
from bayesloss.inference.mle.maximum import failed, maximise
from bayesloss.inference.model.carriers import carrier_slots
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.options import checked_seed, whole_number
from bayesloss.results.catalogue import models_to_compare
from bayesloss.results.fit import Fit
from bayesloss.results.posterior import Posterior, checked_sizes, posterior_like
from bayesloss.results.ranking import Ranking
from bayesloss.results.result import Overview, Result, provenance_of, uncertainty_of
from bayesloss.results.stack import Stack, stack

# Of the main job. The chains share what they learn, so a short warm-up is enough.
_SIZES_WITH_FORMULA = Sizes(warmup=500, budget=200_000)
# The budget is some four times the gradients that a sound run needs without a formula.
_SIZES = Sizes(warmup=300, budget=36_000)
# In a job's record, that the best family is to be sampled on demand: under this formula, or None.
UNSAMPLED = "unsampled_formula"


class Comparison(Ranking[Fit]):
    """Fits of several families to the same claims, ranked by AIC.

    `bayesloss.compare` and `bayesloss.analyse` make it. `table` has the ranking and `best` the
    winner. Index it by a family's key or class for that family's `Fit`. Iterating over it gives the
    keys, best first.

    It has the methods of every `Result`, such as `risk`, `layer`, `annual`, `book`, `plot`,
    `report` and `save`. From `analyse`, all of these are those of its `answer`. From `compare` they
    are those of `average`.

    Attributes
    ----------
    notes
        A list of remarks on how the families were chosen and ranked.
    """

    def __init__(self, fits: list[DeltaMethod], notes: list[str]) -> None:
        results = {fit.fitted.family: Fit(fit) for fit in fits}
        aic = {key: fit.aic for key, fit in results.items() if not np.isnan(fit.aic)}
        # Families that run to the same limit tie. Rounding keeps their order free of noise.
        least = min(aic.values(), default=0.0)
        ranked = sorted(aic, key=lambda key: round(aic[key] - least, 4))
        # With no usable fit, the first answers every question with its refusal.
        support = np.exp([(least - aic[key]) / 2 for key in ranked] or [0.0])
        weights = dict(zip(ranked or results, (support / support.sum()).tolist(), strict=False))
        super().__init__({key: results[key] for key in (*ranked, *results)}, weights)
        self._fits = sorted(fits, key=lambda fit: list(self).index(fit.fitted.family))
        self._semiparametric: Posterior | None = None
        self._average, self.notes = self, notes
        self._posterior: Posterior | None = None

    @cached_property
    def posterior(self) -> Posterior | None:
        """The best family's `Posterior`, from `analyse` or the command with NUTS, or else None.

        Beside a semiparametric answer, it is sampled when it is first read.
        """
        job = provenance_of(self).job
        if UNSAMPLED not in job:
            return self._posterior
        posterior = None
        with recorded_warnings() as said, forgiven(f"{self.best.family} could not be sampled"):
            posterior = sampled_best(self, job[UNSAMPLED], job["seed"])
        job["warnings"] = [*job.get("warnings", ()), *said]  # for every later report
        for text in said:
            warn(text)
        return posterior

    @property
    def average(self) -> "Comparison":
        """The families' average by Akaike weights. After `analyse`, quote the `answer` instead.

        Its tables have a block for the "average", and one for each family with a weight of 1% or
        more. Their intervals assume that one of the families is true.
        """
        return self._average

    def plot(self, kind: str | None = None, ax: Any = None, **options: Any) -> Any:
        return Result.plot(self if self.average is self else self.answer, kind, ax, **options)

    @property
    def answer(self) -> Fit | Posterior:
        """The result whose tables the command prints and the report shows.

        From `bayesloss.analyse` it is by default the semiparametric posterior. Otherwise it is the
        best family's posterior, or failing that its fit.
        """
        return self._semiparametric or self._posterior or self.best

    @property
    def best(self) -> Fit:
        """The `Fit` with the lowest AIC. If no family has a usable fit, an error says why."""
        if not self._fits[0].is_usable:
            reasons = " ".join(f"{key} is {self[key].status}: {self[key].message}" for key in self)
            raise InputError(f"no family has a usable fit. {reasons}")
        return self[next(iter(self))]

    @property
    def table(self) -> pd.DataFrame:
        """The ranking, as a DataFrame indexed by `family`, best first.

        Degenerate and failed fits come last, without criteria. The columns are these.

        - `parameters`: how many free parameters the family has.
        - `loglik`: the log-likelihood at the estimates.
        - `aic`, `aicc`, `bic`, `hqic`: the information criteria of Akaike (plain, and corrected for
          few claims), of Schwarz, and of Hannan and Quinn. Lower is better.
        - `weight`: the Akaike weight. The weights add up to 1.
        - `tail_index`: the order from which moments are infinite, or `inf` if none is. With a
          formula, it is that of the claim with the heaviest tail.
        - `ks`, `cvm`, `ad`: the Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling
          statistics. Size bands have `chi_square` and `ks` instead. They are left out for a stream,
          or for over 100,000 rows. `goodness_of_fit` gives their p-values.
        - `status`, `message`: what the search found, as in `Fit.status`, and the same in words.
        """
        fits = [self[key] for key in self]
        table = pd.DataFrame(index=pd.Index(list(self), name="family"))
        table["parameters"] = [fit.free_count for fit in self._fits]
        for name in ("loglik", "aic", "aicc", "bic", "hqic"):
            table[name] = [getattr(fit, name) for fit in fits]
        support = np.exp((table["aic"].min() - table["aic"]) / 2)
        table["weight"] = (support / support.sum()).fillna(0.0)
        table["tail_index"] = [_tail_index(fit) for fit in fits]
        table = table.join(self._statistics)
        table["status"] = [fit.status for fit in fits]
        table["message"] = [fit.message for fit in fits]
        table.attrs["note"] = " ".join(self.notes)
        return table

    @cached_property
    def _statistics(self) -> pd.DataFrame:
        return pd.DataFrame(in_parallel(for_ranking, self._fits), list(self))

    def sample(
        self, most: int = 4, draws: int = 1000, warmup: int = 1000, chains: int = 4, seed: int = 0
    ) -> Stack:
        """Sample the posteriors of the best families under default priors, and stack them.

        Parameters
        ----------
        most
            How many families to sample, from the top of the ranking.
        draws
            How many draws to keep from each chain.
        warmup
            How many steps each chain spends on tuning, before it keeps any.
        chains
            How many chains to run.
        seed
            The same seed gives the same draws.

        Returns
        -------
        Stack
            The posteriors, ranked again by cross-validation, with stacking weights.

        Examples
        --------
        >>> losses = 1000 * np.random.default_rng(0).pareto(2, 300)
        >>> stacked = bl.compare(losses, ["weibull", "burr12"]).sample(most=1)
        >>> stacked.best.family
        'burr12'
        """
        sizes, seed = checked_sizes(chains, warmup, draws), checked_seed(seed)
        best, most = uncertainty_of(self.best).fitted, whole_number("most", most, 1)
        covariates = best.design.covariates if best.design else None
        chosen = [fit.fitted for fit in self._fits if fit.is_usable][:most]
        return stack(posterior_like(fitted, covariates, seed, sizes) for fitted in chosen)

    def _overview(self) -> Overview:
        return f"{len(self)} families, by AIC", self.table.drop(columns="message"), self.notes


def _tail_index(fit: Fit) -> float:
    """With a formula, that of the claim with the heaviest tail."""
    if np.isnan(fit.aic):
        return np.nan
    with on_the_host():
        return float(np.min(np.asarray(fit.distribution.tail_index)))


def fits_of(comparison: Comparison) -> list[DeltaMethod]:
    """The best first, and the unusable last."""
    return comparison._fits


def semiparametric_of(comparison: Comparison) -> Posterior | None:
    """The main job's default answer, if it gave that."""
    return comparison._semiparametric


def sampled_best(ranking: Comparison, formula: Any, seed: int) -> Posterior:
    """Within the main job's budget of work."""
    fitted = uncertainty_of(ranking.best).fitted
    covariates = Covariates.of(formula, fitted.observations)
    sizes = _SIZES_WITH_FORMULA if covariates else _SIZES
    with progress.shown():
        on_step = progress.announce(f"Sampling {fitted.family}", STEPS_OF_PROGRESS)
        return posterior_like(fitted, covariates, seed, sizes, on_step=on_step)


def would_sample(comparison: Comparison) -> bool:
    """Whether reading its `posterior` would run NUTS."""
    return UNSAMPLED in provenance_of(comparison).job and "posterior" not in vars(comparison)


def shown_posterior(comparison: Comparison, may_wait: bool = True) -> Posterior | None:
    """The best family's. With a formula NUTS takes minutes, so a report or a file never waits."""
    is_quick = provenance_of(comparison).job.get(UNSAMPLED) is None
    is_shown = is_quick and (may_wait or not would_sample(comparison))
    return comparison.posterior if is_shown else comparison._posterior


def analysed(
    ranking: Comparison, answer: Posterior | None, posterior: Posterior | None
) -> Comparison:
    """The ranking with the main job's posteriors. Every question then goes to its answer."""
    result = copy.copy(ranking)
    result._semiparametric, result._posterior = answer, posterior
    result._uncertainty = uncertainty_of(result.answer)
    return result


def fit_each(
    models: list[Model],
    observations: Observations,
    covariates: Covariates | None,
    exact: bool = False,
    on_searched: Callable[[Model], Any] = lambda model: None,
) -> list[DeltaMethod]:
    objectives, refusals = [], {}
    for model in models:
        try:
            objectives.append(Objective.of(model, observations, covariates))
        except InputError as error:
            refusals[model] = error
    if not objectives:
        raise refusals[min(refusals, key=lambda model: len(model.names))]
    slots = carrier_slots([objective.model for objective in objectives])
    objectives = [each.with_slot(slot) for each, slot in zip(objectives, slots, strict=True)]
    estimates = maximise(objectives, exact, on_searched, isolate=True)
    fits = {fit.fitted.model: fit for fit in map(DeltaMethod.of, objectives, estimates)}
    for model, refusal in refusals.items():
        fitted = Fitted(model, observations, model.key)
        fits[model] = DeltaMethod(fitted, failed(model, str(refusal)), len(model.names))
    for fit in fits.values():
        if fit.is_usable and not fit.check.passed:
            warn(fit.check.warning(fit.fitted.family))
    return [fits[model] for model in models]


def compare(
    claims: Any,
    families: Any = None,
    tail: float | None = None,
    support: str = "auto",
    *,
    formula: Any = None,
    exact: bool = False,
) -> Comparison:
    """Fit many families by maximum likelihood, and rank them by AIC.

    A family that cannot be fitted comes last, with its reason. AIC is mostly won in the body of the
    claims, so check the winner's tail with `risk`, or let `analyse` do so.

    Parameters
    ----------
    claims
        The losses: `Claims`, a stream from `read_claims`, or an array, Series or table of amounts.
    families
        A list of keys such as "burr12", classes or compositions. By default every named law that
        suits the claims is tried once.
    tail
        The share of the claims, from the largest down, to fit exactly: such as 0.1, or by default
        all. The rest are only counted, and the result applies only to levels from 1 - `tail` up.
    support
        Which families to try by default: those on the "positive" numbers, those on the "unit"
        interval, or "auto", which adds the second kind to the first if every value lies in (0, 1).
    formula
        How the parameters depend on the claims' covariates. A text such as "log(age) + region" is
        for `scale`, and a dict gives a text for each parameter that it names. A positive parameter
        has a log link.
    exact
        Whether to sum over every claim at each step. By default many claims are compressed to a
        summary, which is quicker, and is checked against the exact sum.

    Returns
    -------
    Comparison
        The ranking in `table`, the winner in `best`, and each family's `Fit` by its key.

    Examples
    --------
    >>> ranking = bl.compare(bl.datasets.load("danish_fire"), ["lognormal", "lomax", "burr12"])
    >>> ranking.table["aic"].round(1).to_dict()
    {'burr12': 6671.1, 'lomax': 6682.0, 'lognormal': 6689.2}
    >>> ranking["lomax"].status
    'converged'
    """
    observations = Observations(claims, exact)
    covariates = Covariates.of(formula, observations)
    models, notes = models_to_compare(families, support, observations.tally, covariates)
    return Comparison(fit_each(models, observations.with_tail(tail), covariates, exact), notes)
