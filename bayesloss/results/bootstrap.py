"""A fit with intervals from refits."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.inference.options import tail_probability
from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws, fit_behind
from bayesloss.results.result import SingleResult, uncertainty_of
from bayesloss.tables.parameters import parameter_table


class Bootstrap(SingleResult):
    """What `Fit.bootstrap` returns. Estimates are the fit's, and intervals are percentiles."""

    def __init__(self, fit: Any, replicates: int = 0, kind: str = "", seed: int = 0) -> None:
        """`fit` is the Fit to refit, or else the refits of a saved file."""
        refits: Any = fit
        if isinstance(fit, SingleResult) and (estimate := fit_behind(uncertainty_of(fit))):
            refits = BootstrapDraws.of(estimate, replicates, kind, seed)
        super().__init__(refits)
        self._refits: BootstrapDraws = refits
        #: How many refits failed or collapsed, and are left out; how many ended on a ridge.
        self.failed, self.boundary = refits.failed, refits.boundary

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Each parameter's estimate in each usable refit."""
        return self._refits.named()

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """The fit's estimates, with the refits' standard deviations and percentiles.

        A parameter that runs away in the fit shows NaN: its refits only say where searches stop.
        """
        return parameter_table(self._refits, tail_probability(confidence))

    def __repr__(self) -> str:
        return f"{self._refits.captions[0]}\n{self.summary()}"
