"""A fit with intervals from refits."""

import numpy as np
import pandas as pd

from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.options import tail_probability
from bayesloss.results.result import Overview, SingleResult
from bayesloss.tables.parameters import parameter_table


class Bootstrap(SingleResult):
    """A fit together with its refits to many sets of claims, as `Fit.bootstrap` gives it.

    Its tables have the fit's own estimates, and intervals that are percentiles over the refits. The
    refits' parameters are in `draws` and `summary`.

    It has the methods of every `Result`, such as `risk`, `layer`, `annual`, `book`, `plot`,
    `report` and `save`.

    Attributes
    ----------
    failed
        How many refits failed or collapsed. They are left out.
    boundary
        How many refits ended on a ridge, with no interior maximum. They are kept.
    """

    def __init__(self, refits: BootstrapDraws) -> None:
        super().__init__(refits)
        self._refits = refits
        self.failed, self.boundary = refits.failed, refits.boundary

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """A dict by parameter or coefficient, with an array of its value in each usable refit."""
        return self._refits.named()

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """The fit's estimates, with the refits' standard deviations and percentiles.

        Parameters
        ----------
        confidence
            The probability that each interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            Indexed by `parameter`, with a row for each parameter or coefficient.

            - `estimate`: its value in the original fit.
            - `se`: its standard deviation over the refits.
            - `lower`, `upper`: its equal-tailed percentile interval.

            A parameter that runs away in the fit has NaN for the last three, since its refits only
            say where the searches stop.

        Examples
        --------
        >>> fit = bl.fit([120, 340, 560, 900, 1500, 2200, 4100, 9800], "weibull")
        >>> shape = fit.bootstrap(200).summary().loc["shape"]
        >>> bool(shape["lower"] < fit.params["shape"] < shape["upper"])
        True
        """
        return parameter_table(self._refits, tail_probability(confidence))

    def _overview(self) -> Overview:
        return self._refits.captions[0], self.summary(), []
