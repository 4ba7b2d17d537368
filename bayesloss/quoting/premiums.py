"""What a cover earns in each outcome of its year, and the premium that meets its cost."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from bayesloss.errors import InputError, Remedy, name_of_option
from bayesloss.quoting.annual_law import AnnualLaw
from bayesloss.treaty.clauses import SlidingScale
from bayesloss.treaty.programme import Programme
from bayesloss.treaty.ramps import Ramps


class Account(NamedTuple):
    """The reinsurer's account for 100% of a cover."""

    cover: Any
    name: str
    programme: Programme
    # The limit that a reinstatement restores, after any index clause.
    limit: float
    # The present value of 1 of its loss.
    discount: float
    # The upfront premium that was quoted, if any.
    quoted: float | None

    def _reinstated(self, loss: np.ndarray) -> np.ndarray:
        """The reinstatement premium, as a share of the upfront premium."""
        prices, limit = enumerate(getattr(self.cover, "reinstatements", None) or ()), self.limit
        return Ramps.of(*((n * limit, limit, price / limit) for n, price in prices))(loss)

    def _commissions(self, premium: np.ndarray, loss: np.ndarray) -> np.ndarray:
        rate = self.cover.commission
        if isinstance(rate, SlidingScale):
            loss_ratio = np.divide(loss, premium, np.zeros_like(premium), where=premium > 0)
            rate = np.interp(loss_ratio, *np.transpose(rate.points))
        paid = rate * premium
        if terms := self.cover.profit_commission:
            profit = premium * (1 - terms.expenses) - loss - paid
            paid += terms.share * np.maximum(profit, 0)
        return paid

    def _kept(self, premium: np.ndarray, loss: np.ndarray) -> np.ndarray:
        return premium * (1 - self.programme.brokerage) - self._commissions(premium, loss)

    def load(self, law: AnnualLaw, sd: float) -> float:
        programme = self.programme
        if programme.sd_load:
            name, moment, load = "sd_load", "variance", programme.sd_load * sd
        elif programme.cost_of_capital:
            name, moment = "cost_of_capital", "mean"
            load = programme.cost_of_capital * law.capital(programme.capital_level)
        else:
            return 0.0
        if np.isinf(load):
            remedy = "Give the cover a limit" + ", or load by {}" * (law.mean < np.inf) + "."
            raise InputError(
                f"{name_of_option(name)} would be infinite for {self.name}: it has no limit, and "
                f"the claims' tail is too heavy to have a {moment}.",
                Remedy.of(remedy, cost_of_capital=None),
            )
        return load

    def upfront_premium(self, law: AnnualLaw, cost: float) -> float:
        """That from which the reinsurer expects to keep `cost`."""
        if not 0 < cost < np.inf:
            return cost
        multiple = 1 + self.discount * self._reinstated(law.values)
        weights = law.probabilities / law.probabilities.sum()

        def surplus(ratio: float) -> float:
            return weights @ self._kept(ratio * cost * multiple, law.values) / cost - 1

        most = 2.0
        while surplus(most) < 0:
            most *= 2
        return cost * brentq(surplus, 0, most, xtol=1e-15, rtol=1e-14)

    def figures(self, law: AnnualLaw, mean: float, sd: float) -> dict[str, float]:
        """The expected premium and what follows are on the quoted terms, if there are any."""
        loss, swing, load = law.values, self.cover.swing, self.load(law, sd)
        upfront = self.upfront_premium(law, self.discount * mean + load)
        found = {"present_value": self.discount * mean, "load": load, "upfront_premium": upfront}
        if not swing and np.isinf(self.quoted or upfront):
            return found | {"expected_premium": np.inf, "loss_ratio": np.nan, "p_loss": 0.0}
        premium = (self.quoted or upfront) * (1 + self._reinstated(loss))
        premium = np.clip(swing.loading * loss, swing.minimum, swing.maximum) if swing else premium
        expected = np.average(premium, weights=law.probabilities)
        expected += swing.loading * law.beyond[0] if swing and swing.maximum == np.inf else 0
        return found | {
            "expected_premium": expected,
            "expected_commission": law.probabilities @ self._commissions(premium, loss),
            "loss_ratio": mean / expected if 0 < expected < np.inf else np.nan,
            "p_loss": law.chance(loss > self._kept(premium, loss) * (1 + 1e-12)),
        }
