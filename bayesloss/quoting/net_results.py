"""The laws of the gross, ceded and net annual losses, and the tables that follow from them."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.quoting.annual_law import AnnualLaw
from bayesloss.quoting.losses import Losses

BASES = ("gross", "ceded", "net")
_TRIAL_YEARS = 2**17


class NetResults(NamedTuple):
    # What the insurer has before each cover, and after the last.
    retained: list[AnnualLaw]
    ceded: AnnualLaw
    # Of the gross, ceded and net losses: each mean, and its Monte Carlo error.
    means: np.ndarray
    errors: np.ndarray
    # By cover, the Monte Carlo error of the capital that it saves.
    saving_errors: np.ndarray

    @staticmethod
    def of(losses: Losses, capital_level: float) -> "NetResults":
        """Where a mean is known exactly, it is not taken from the simulated years."""
        places = range(count := len(losses.payouts))
        *retained, ceded = losses.simulation.laws[count:]
        laws = retained[0], ceded, retained[-1]
        means, errors = np.array([(law.mean, law.mean_error) for law in laws]).T
        shares = [payout.share for payout in losses.payouts]
        means[1] = np.dot(shares, [losses.mean(place) for place in places])
        if not losses.years:
            means[0] = losses.gross_mean
            # The covers' errors may move together, so their sum is a bound.
            error = np.dot(shares, [losses.mean_error(place) for place in places])
            errors = np.array([0.0, error, error if means[0] < np.inf else errors[2]])
        if means[0] < np.inf:
            means[2] = max(means[0] - means[1], 0.0)
        # A year moves the capital before and after a cover nearly alike, which further years show.
        years = losses.simulation.next_years(min(ceded.years, _TRIAL_YEARS))[count:-1]
        starts = np.array([[law.value_at_risk(capital_level)] for law in retained])
        influence = np.maximum(years - starts, 0) / (1 - capital_level) - years
        saving_errors = np.diff(influence, axis=0).std(axis=1) / np.sqrt(ceded.years)
        return NetResults(retained, ceded, means, errors, saving_errors)

    @property
    def laws(self) -> dict[str, AnnualLaw]:
        return dict(zip(BASES, (self.retained[0], self.ceded, self.retained[-1]), strict=True))

    def totals(self, levels: np.ndarray, errors: bool) -> pd.DataFrame:
        def figures(law: AnnualLaw) -> Any:
            return [law.sd, *law.value_at_risk(levels), *map(law.tail_value_at_risk, levels)]

        names = [f"{name} {100 * level:.10g}%" for name in ("VaR", "TVaR") for level in levels]
        rows = [law.errors(figures) if errors else figures(law) for law in self.laws.values()]
        values = np.c_[self.errors if errors else self.means, rows]
        return pd.DataFrame(values, pd.Index(BASES, name="basis"), ["mean", "sd", *names])

    def return_periods(self, periods: np.ndarray) -> pd.DataFrame:
        amounts = partial(AnnualLaw.value_at_risk, level=1 - 1 / periods)
        columns = {name: amounts(law) for name, law in self.laws.items()}
        columns |= {f"{name}_error": law.errors(amounts) for name, law in self.laws.items()}
        return pd.DataFrame({"return_period": periods} | columns)

    def capital(self, level: float, table: pd.DataFrame) -> pd.DataFrame:
        capital = partial(AnnualLaw.capital, level=level)
        after, errors = np.array([(capital(x), x.errors(capital)) for x in self.retained]).T
        # Where the tail has no mean, the infinite part cancels unless the cover takes some of it.
        finite = [law._replace(beyond=(0.0, 0.0)).capital(level) for law in self.retained]
        with np.errstate(invalid="ignore"):
            saved = np.where(np.isinf(after[1:]), -np.diff(finite), -np.diff(after))
        saved[np.isinf(table["expected_loss"].to_numpy())] = np.inf
        columns = {"cover": ["gross", *table["cover"]], "capital": after, "capital_error": errors}
        columns["capital_saved"] = np.r_[0, saved]
        columns["capital_saved_error"] = np.r_[0, self.saving_errors]
        return pd.DataFrame(columns)
