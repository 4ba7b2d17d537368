"""Next year's law from a family that the user names, with any formula."""

from typing import Any

import numpy as np

from bayesloss.book.policies import Policies
from bayesloss.book.profile import Profile
from bayesloss.book.tabulation import Payments, tabulated
from bayesloss.data.claims import Claims
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.experience.pooled import Pooled
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.far_tail import tail_indices
from bayesloss.inference.evaluate.normal_draws import normal_steps
from bayesloss.inference.mle.estimators import estimate
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.measures.registry import CUMULATIVE_HAZARD


def _draws(fit: DeltaMethod) -> np.ndarray:
    if fit.fitted.design:
        return fit.centre + normal_steps(fit.covariance)
    return fit.severity().thetas


class FamilyFits:
    """A maximum likelihood fit to each version, with draws from its normal approximation.

    It has the methods of `RegressionFits`, and ignores the arguments that only that class needs.
    """

    def __init__(
        self, family: Any, formula: Any, pooled: Pooled, generator: np.random.Generator
    ) -> None:
        self.model, self._pooled = Model.of(family), pooled
        if self.model.axis.end < np.inf:
            raise InputError(f"{self.model.key} is a law on (0, 1), and cannot follow a trend.")
        self._fits = [self._fit(claims, formula) for claims in pooled.versions]
        self._phis = [generator.permutation(_draws(fit))[: pooled.run] for fit in self._fits]

    def _fit(self, claims: Claims, formula: Any) -> DeltaMethod:
        observations = Observations(claims)
        objective = Objective.of(self.model, observations, Covariates.of(formula, observations))
        fit = DeltaMethod.of(objective, estimate(objective, "mle", False))
        fit.require("forecast", fit.is_usable)
        return fit

    def cautions(self, profile: Profile | None) -> list[str]:
        """Warn of the first fit that ended on a ridge, if any did."""
        ridges = [fit.verdict.message for fit in self._fits if fit.verdict.status == "boundary"]
        problem = f"the {self.model.key} fit has no interior maximum, so intervals are rough"
        return [f"{problem}: {message}" for message in ridges[:1]]

    def payments(self, profile: Profile, process_of: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """`tabulated`'s result for these policies, which must have any formula's covariates."""
        model, fit, floor = self.model, self._fits[0], self._pooled.threshold
        frame = profile.covariates if fit.fitted.design else None
        central = None if frame is None else fit.thetas(fit.fitted.risk_classes(frame))
        policies, rows = Policies.of(profile, self._pooled.typical_loss, central)
        frame = None if frame is None else frame.iloc[rows]
        classes = (own.fitted.risk_classes(frame).rows for own in self._fits)
        thetas = np.concatenate([c.theta(p) for c, p in zip(classes, self._phis, strict=True)])

        def hazard(x: np.ndarray, draws: slice, risk_class: int) -> np.ndarray:
            factor, own = self._pooled.factor[draws, None], thetas[draws, risk_class, None]
            found = batches.values(CUMULATIVE_HAZARD, model, own, x / factor, floor / factor)[0]
            return np.fmin(found, np.inf)  # NaN comes from a law that ends below the floor

        return tabulated(Payments.of(policies, hazard, tail_indices(model, thetas).T, [[floor]]))

    def of_own_mix(self) -> np.ndarray:
        """By draw, theta of the ground-up loss of a claim from the listing's own mix of risks."""
        frame, profile = self._pooled.versions[0].covariates, Profile.single()
        if frame is not None:
            ones = np.ones(len(frame))
            profile = Profile(np.inf * ones, 0 * ones, ones / len(frame), frame)
        return self.payments(profile)[0]
