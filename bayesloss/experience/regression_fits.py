"""Next year's laws from the semiparametric regression."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.of_result import mixed_by_terms
from bayesloss.book.profile import Profile
from bayesloss.book.tabulation import tabulated
from bayesloss.data.observations import Observations
from bayesloss.experience.pooled import Pooled, advising_a_family
from bayesloss.inference.uncertainty.portfolio import portfolio_of
from bayesloss.results.semiparametric import drawn_laws


class RegressionFits:
    """A block of posterior draws for each version of the claims."""

    def __init__(self, formula: Any, pooled: Pooled, generator: np.random.Generator) -> None:
        self._pooled, seeds = pooled, generator.integers(2**32, size=len(pooled.versions))
        with advising_a_family():
            self._fits = [
                drawn_laws(Observations(claims), formula, int(seed), pooled.run)
                for claims, seed in zip(pooled.versions, seeds, strict=True)
            ]

    def cautions(self, profile: Profile | None) -> list[str]:
        """Warn of a poor approximation in the median version, and of classes that no claim has."""
        fit = sorted(self._fits, key=lambda fit: fit.acceptance_rate)[len(self._fits) // 2]
        found = [f"the regression is unreliable: {text}" for text in fit.approximation_warnings]
        if profile and profile.covariates.shape[1]:
            found.append(fit.fitted.risk_classes(profile.covariates, warns=False).note.strip())
        return list(filter(None, found))

    def of_own_mix(self) -> np.ndarray:
        """By draw, theta of the ground-up loss of a claim from the listing's own mix of risks."""
        thetas = [portfolio_of(fit).points(self._pooled.run) for fit in self._fits]
        return self._pooled.in_the_forecast_year(np.concatenate(thetas))

    def payments(
        self, profile: Profile, process_of: Callable[[np.ndarray], ClaimProcess]
    ) -> tuple[np.ndarray, np.ndarray]:
        """`tabulated`'s result for these policies. `process_of` turns laws into a claim process."""
        pooled = self._pooled
        each = [mixed_by_terms(fit, profile, pooled.typical_loss, False) for fit in self._fits]
        by_class = np.concatenate([thetas for _, thetas in each], axis=1)
        classes = [process_of(pooled.in_the_forecast_year(thetas)) for thetas in by_class]
        thetas = np.concatenate([own.thetas for own in classes])
        return tabulated(classes[0].as_drawn._replace(thetas=thetas, policies=each[0][0]).payments)
