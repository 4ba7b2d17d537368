"""A fit with intervals from refits."""

import numpy as np
import pandas as pd

from bayesloss.inference.options import tail_probability
from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.results.result import SingleResult
from bayesloss.tables.parameters import parameter_table


class Bootstrap(SingleResult):
    """What `Fit.bootstrap` returns. Estimates are the fit's, and intervals are percentiles."""

    def __init__(self, refits: BootstrapDraws) -> None:
        super().__init__(refits)
        self._refits = refits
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
