"""Many families fitted to the same claims, and ranked."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.compute.devices import in_parallel
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.inference.mle.maximum import failed, maximise
from bayesloss.inference.model.carriers import carrier_slots
from bayesloss.inference.model.design import Covariates
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.options import checked_seed, whole_number
from bayesloss.results import goodness
from bayesloss.results.catalogue import models_to_compare
from bayesloss.results.fit import Fit
from bayesloss.results.posterior import Posterior, checked_sizes, posterior_of
from bayesloss.results.presentable import Presentable
from bayesloss.results.ranking import Ranking
from bayesloss.results.semiparametric import SemiparametricPosterior, as_answer
from bayesloss.results.stacking import Stack, stack


class Comparison(Ranking[Fit], Presentable):
    """What `bayesloss.compare` returns. Index it by a key or a class for that family's Fit."""

    def __init__(self, fits: list[Fit], notes: list[str]) -> None:
        # Families that run to the same limit tie. Rounding keeps their order free of noise.
        least = min((fit.aic for fit in fits if fit._is_ranked), default=0.0)
        ranked = sorted((f for f in fits if f._is_ranked), key=lambda f: round(f.aic - least, 4))
        self._results = {fit.family: fit for fit in (*ranked, *fits)}
        self.notes = notes
        #: The best family's posterior, in a result of `bayesloss.analyse` or the command.
        self.posterior: Posterior | None = None
        self._semiparametric: SemiparametricPosterior | None = None
        # What the main job was asked, and what it warned of.
        self._job: dict[str, Any] = {}

    @property
    def answer(self) -> Fit | Posterior:
        """The result whose tables the command prints and the report shows.

        From `bayesloss.analyse` it is by default the semiparametric posterior. Otherwise it is the
        best family's posterior, or failing that its fit.
        """
        return self._semiparametric or self.posterior or self.best

    @property
    def _has_best(self) -> bool:
        return any(fit._is_ranked for fit in self._results.values())

    @cached_property
    def _second_opinion(self) -> SemiparametricPosterior | None:
        """Where the main job gave a family's figures, what they are held against, if anything."""
        if self._semiparametric or "seed" not in self._job:
            return None
        try:
            return as_answer(self.best._observations, self._job["seed"])
        except InputError:
            return None

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC."""
        first = next(iter(self._results.values()))
        if not first._is_ranked:
            reasons = " ".join(
                f"{f.family} is {f.status}: {f.message}" for f in self._results.values()
            )
            raise InputError(f"no family has a usable fit. {reasons}")
        return first

    @property
    def table(self) -> pd.DataFrame:
        """One row per family, best first. The unranked come last, without criteria."""
        fits = list(self._results.values())
        table = pd.DataFrame(index=pd.Index(list(self._results), name="family"))
        table["parameters"] = [fit._free_count for fit in fits]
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
        rows = in_parallel(goodness.for_ranking, self._results.values())
        return pd.DataFrame(rows, list(self._results))

    def _weights(self) -> dict[str, float]:
        least = self.best.aic
        support = {
            key: np.exp((least - f.aic) / 2) for key, f in self._results.items() if f._is_ranked
        }
        return {key: float(value / sum(support.values())) for key, value in support.items()}

    def sample(
        self, most: int = 4, draws: int = 1000, warmup: int = 1000, chains: int = 4, seed: int = 0
    ) -> Stack:
        """Sample the `most` best families under default priors, and stack their posteriors."""
        sizes, seed, best = checked_sizes(chains, warmup, draws), checked_seed(seed), self.best
        fits = [fit for fit in self._results.values() if fit._is_ranked][
            : whole_number("most", most, 1)
        ]
        covariates = best._design.covariates if best._design else None
        return stack(
            posterior_of(f._model, f._observations, covariates, seed, sizes, slot=f._slot)
            for f in fits
        )

    def __repr__(self) -> str:
        return "\n".join([*self.notes, self.table.drop(columns="message").to_string()])


def _tail_index(fit: Fit) -> float:
    """With a formula, that of the claim with the heaviest tail."""
    return float(np.min(np.asarray(fit.distribution.tail_index))) if fit._is_ranked else np.nan


def rank(
    models: list[Model],
    observations: Observations,
    covariates: Covariates | None,
    notes: list[str],
    exact: bool = False,
    on_searched: Callable[[Model], Any] = lambda model: None,
) -> Comparison:
    problems, refusals = [], {}
    for model in models:
        try:
            problems.append(Objective.of(model, observations, covariates))
        except InputError as error:
            refusals[model] = error
    if not problems:
        raise refusals[min(refusals, key=lambda model: len(model.names))]
    slots = zip(problems, carrier_slots([problem.model for problem in problems]), strict=True)
    problems = [problem._replace(slot=slot) for problem, slot in slots]
    estimates = maximise(problems, exact, on_searched, isolate=True)
    pairs = zip(problems, estimates, strict=True)
    found = [Fit(p.model, observations, e, p, p.design) for p, e in pairs]
    fits = {fit._model: fit for fit in found}
    for model, refusal in refusals.items():
        fits[model] = Fit(model, observations, failed(model, str(refusal)), None)
    for fit in fits.values():
        if fit._is_ranked and not fit._check.passed:
            warn(fit._check.warning(fit.family))
    return Comparison([fits[model] for model in models], notes)


def compare(
    claims: Any,
    families: Any = None,
    tail: float | None = None,
    support: str = "auto",
    *,
    formula: Any = None,
    exact: bool = False,
) -> Comparison:
    """Fit each family by maximum likelihood, and rank them by AIC.

    By default every law that suits the claims is tried once. `support` is "positive", "unit", or
    "auto", which adds the families on (0, 1) when every value lies there. A family that cannot be
    fitted is listed with its reason. `tail`, `formula` and `exact` are as in `fit`.
    """
    observations = Observations(claims, exact)
    covariates = Covariates.of(formula, observations)
    models, notes = models_to_compare(families, support, observations.tally, covariates)
    return rank(models, observations.with_tail(tail), covariates, notes, exact)
