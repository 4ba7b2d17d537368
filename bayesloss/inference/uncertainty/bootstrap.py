"""A fit's uncertainty, from refits to simulated or resampled claims."""

from typing import Any

import numpy as np

from bayesloss.boundary.caller import warn
from bayesloss.data.samples import Samples, one_row_per_claim
from bayesloss.errors import InputError, require_known
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import Question
from bayesloss.inference.uncertainty.open_ends import OpenEnds
from bayesloss.inference.uncertainty.replicates import in_portions, simulated

_SCHEMES = ("parametric", "nonparametric")


class BootstrapDraws(Draws):
    kind = "bootstrap"

    def __init__(
        self, fit: DeltaMethod, phis: np.ndarray, scheme: str, seed: int, failed: int, boundary: int
    ) -> None:
        """`failed` counts the refits that are left out, and `boundary` those on a ridge."""
        super().__init__(fit.fitted, phis, seed, fit.centre)
        self.fit, self.check, self.scheme = fit, fit.check, scheme
        self.failed, self.boundary = failed, boundary

    @staticmethod
    def of(fit: DeltaMethod, replicates: int, scheme: str, seed: int) -> "BootstrapDraws":
        require_known("kind of bootstrap", scheme, _SCHEMES)
        fitted, generator = fit.fitted, np.random.default_rng(seed)
        claims = fitted.observations.in_memory("a bootstrap")
        rows = one_row_per_claim(claims, "a bootstrap")
        thetas, refitter, parts = fitted.rows_of_claims(rows).theta(fit.centre), fit.refitter, []
        for each in in_portions(replicates, rows):
            if scheme == "parametric":
                samples = simulated(fitted.model, thetas, claims, each, generator)
            else:
                each = generator.choice(rows, each.shape)
                samples = Samples.of(claims, each)
            parts.append(refitter(samples, each))
        phis = np.concatenate([part.theta[part.usable] for part in parts])
        failed = replicates - len(phis)
        if len(phis) < 2:
            raise InputError(f"{failed} of {replicates} refits of {fitted.family} failed.")
        if failed:
            warn(f"{failed:,} of {replicates:,} refits failed or collapsed, and are left out.")
        boundary = sum(int((part.status == "boundary").sum()) for part in parts)
        return BootstrapDraws(fit, phis, scheme, seed, failed, boundary)

    @property
    def captions(self) -> list[str]:
        counts = f"{len(self.phis):,} refits, {self.boundary:,} on a ridge; {self.failed:,} failed"
        return [f"Bootstrap of {self.fitted.family}: {counts}"]

    def open_ends(self, question: Question) -> OpenEnds | None:
        """The fit's open ends, since refits all stop at much the same place on a ridge."""
        return self.fit.open_ends(question)


def fit_behind(uncertainty: Any) -> DeltaMethod | None:
    """The point estimate itself, or the one that a bootstrap refitted. Otherwise None."""
    fit = uncertainty.fit if isinstance(uncertainty, BootstrapDraws) else uncertainty
    return fit if isinstance(fit, DeltaMethod) else None
