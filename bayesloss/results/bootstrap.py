"""A fit's uncertainty, from refits to simulated or resampled claims."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.samples import Samples, one_row_per_claim
from bayesloss.errors import InputError, unknown_name
from bayesloss.inference.options import tail_probability
from bayesloss.results.drawn import Drawn, summary_of
from bayesloss.results.refitting import in_portions, simulated
from bayesloss.results.subject import Where
from bayesloss.results.uncertainty import Question
from bayesloss.results.undetermined import OpenEnds

if TYPE_CHECKING:
    from bayesloss.results.fit import Fit

_KINDS = ("parametric", "nonparametric")


class Bootstrap(Drawn):
    """What `Fit.bootstrap` returns. Estimates are the fit's, and intervals are percentiles."""

    def __init__(self, fit: "Fit", replicates: int, kind: str, seed: int) -> None:
        if kind not in _KINDS:
            raise unknown_name("kind of bootstrap", kind, _KINDS)
        super().__init__(fit._model, fit._observations, fit._check, fit._problem, fit._design)
        claims, (where, cell) = fit._observations.in_memory("a bootstrap"), fit._cells()
        rows, generator = one_row_per_claim(claims, "a bootstrap"), np.random.default_rng(seed)
        thetas, estimator, parts = where.rows.theta(fit._centre())[cell[rows]], fit._estimator(), []
        for count in in_portions(replicates, len(rows)):
            if kind == "parametric":
                each = np.broadcast_to(rows, (count, len(rows)))
                parts.append(
                    estimator(simulated(fit._model, thetas, claims, each, generator), each)
                )
            else:
                each = generator.choice(rows, (count, len(rows)))
                parts.append(estimator(Samples.of(claims, each), each))
        self._fit, self._seed, self._point = fit, seed, fit._centre()
        self._phis = np.concatenate([part.theta[part.usable] for part in parts])
        #: How many refits failed or collapsed, and are left out; how many ended on a ridge.
        self.failed = replicates - len(self._phis)
        self.boundary = sum(int((part.status == "boundary").sum()) for part in parts)
        if len(self._phis) < 2:
            raise InputError(f"{self.failed} of {replicates} refits of {self.family} failed.")
        if self.failed:
            warn(f"{self.failed:,} of {replicates:,} refits failed or collapsed, and are left out.")

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """Each parameter's estimate in each usable refit."""
        return self._named_draws()

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """The fit's estimates, with the refits' standard deviations and percentiles.

        A parameter that runs away in the fit shows NaN: its refits only say where searches stop.
        """
        table = summary_of(self.draws, tail_probability(confidence))
        table.loc[list(self._fit.runaway)] = np.nan
        return table.assign(estimate=list(self._fit.params.values()))

    def _undetermined(self, question: Question, where: Where) -> OpenEnds | None:
        """The refits all stop at much the same place on a ridge, and so hide it."""
        return self._fit._undetermined(question, where)

    def __repr__(self) -> str:
        counts = f"{len(self._phis):,} refits, {self.boundary:,} on a ridge; {self.failed:,} failed"
        return f"Bootstrap of {self.family}: {counts}\n{self.summary()}"
