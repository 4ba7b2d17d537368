"""Many families fitted to the same claims, and ranked."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.evidence import Evidence
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.mle import failed, maximise
from bayesloss.inference.model import Model
from bayesloss.inference.problem import pose
from bayesloss.inference.sharing import seats
from bayesloss.results.answers import warn
from bayesloss.results.catalogue import models_to_compare
from bayesloss.results.fit import Fit


class Comparison:
    """What `bayesloss.compare` returns. Index it by a key or a class for that family's Fit."""

    def __init__(self, fits: list[Fit], notes: list[str]) -> None:
        # Families that run to the same limit tie. Rounding keeps their order free of noise.
        least = min((fit.aic for fit in fits if fit._is_ranked), default=0.0)
        ranked = sorted((f for f in fits if f._is_ranked), key=lambda f: round(f.aic - least, 4))
        self._fits = {fit.family: fit for fit in (*ranked, *fits)}
        self.notes = notes

    @property
    def best(self) -> Fit:
        """The fit with the lowest AIC."""
        first = next(iter(self._fits.values()))
        if not first._is_ranked:
            reasons = " ".join(
                f"{f.family} is {f.status}: {f.message}" for f in self._fits.values()
            )
            raise InputError(f"no family has a usable fit. {reasons}")
        return first

    @property
    def table(self) -> pd.DataFrame:
        """One row per family, best first. The unranked come last, without criteria."""
        fits = list(self._fits.values())
        table = pd.DataFrame(index=pd.Index(list(self._fits), name="family"))
        table["parameters"] = [fit._free_count for fit in fits]
        for name in ("loglik", "aic", "aicc", "bic", "hqic"):
            table[name] = [getattr(fit, name) for fit in fits]
        support = np.exp((table["aic"].min() - table["aic"]) / 2)
        table["weight"] = (support / support.sum()).fillna(0.0)
        table["tail_index"] = [_tail_index(fit) for fit in fits]
        table["status"] = [fit.status for fit in fits]
        table["message"] = [fit.message for fit in fits]
        table.attrs["note"] = " ".join(self.notes)
        return table

    def __getitem__(self, family: Any) -> Fit:
        key = family if isinstance(family, str) else Model.of(family).key
        if key not in self._fits:
            raise unknown_name("family", key, self._fits)
        return self._fits[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        return "\n".join([*self.notes, self.table.drop(columns="message").to_string()])


def _tail_index(fit: Fit) -> float:
    return float(fit.distribution.tail_index) if fit._is_ranked else np.nan


def rank(
    models: list[Model],
    evidence: Evidence,
    notes: list[str],
    exact: bool = False,
    on_searched: Callable[[Model], Any] = lambda model: None,
) -> Comparison:
    problems, refusals = [], {}
    for model in models:
        try:
            problems.append(pose(model, evidence, None))
        except InputError as error:
            refusals[model] = error
    if not problems:
        raise refusals[min(refusals, key=lambda model: len(model.names))]
    seated = zip(problems, seats([problem.model for problem in problems]), strict=True)
    problems = [problem._replace(seat=seat) for problem, seat in seated]
    estimates = maximise(problems, evidence, exact, on_searched, isolate=True)
    fits = {p.model: Fit(p.model, evidence, e, p) for p, e in zip(problems, estimates, strict=True)}
    for model, refusal in refusals.items():
        fits[model] = Fit(model, evidence, failed(model, str(refusal)), None)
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
    exact: bool = False,
) -> Comparison:
    """Fit each family by maximum likelihood, and rank them by AIC.

    By default every law that suits the claims is tried once. `support` is "positive", "unit", or
    "auto", which adds the families on (0, 1) when every value lies there. A family that cannot be
    fitted is listed with its reason. `tail` and `exact` are as in `fit`.
    """
    evidence = Evidence(claims, exact)
    models, notes = models_to_compare(families, support, evidence.tally)
    return rank(models, evidence.with_tail(tail), notes, exact)
