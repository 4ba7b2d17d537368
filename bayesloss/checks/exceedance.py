"""Does the number of claims above a model's VaR agree with the level?"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from bayesloss.data.empirical import EmpiricalCurve, spread_bands
from bayesloss.data.tally import Tally
from bayesloss.formatting import plainly

# Several levels are tested at once, so each is held to less than the usual 5%.
CONTRADICTED = 0.02


class Exceedance(NamedTuple):
    """The claims on record above a VaR, and how many should be, under their own terms."""

    level: float
    observed: float
    expected: float
    p_value: float

    @property
    def contradicts(self) -> bool:
        return self.p_value < CONTRADICTED

    def __str__(self) -> str:
        return (
            f"{self.observed:,.0f} claim{'s exceed' if round(self.observed) != 1 else ' exceeds'} "
            f"the VaR {100 * self.level:.8g}% where {plainly(self.expected, 3)} should"
            f" (p = {self.p_value:.2g})"
        )


def _beyond(tally: Tally, x: float) -> tuple[float, float]:
    """How many claims are known to exceed x, and how many of them had to, by their deductible."""
    losses, censored, deductibles = spread_bands(tally), tally.censored, tally.deductibles
    seen = losses.weight[losses.x.searchsorted(x, "right") :].sum()
    seen += censored.weight[censored.x.searchsorted(x, "left") :].sum()
    return float(seen), float(deductibles.weight[deductibles.x.searchsorted(x, "right") :].sum())


def exceedance(tally: Tally, curve: EmpiricalCurve, level: float, var: float) -> Exceedance:
    """Its figures are NaN where the claims hide the count. `curve` is that of `tally`."""
    share, count = curve.share_above(var)
    if np.isnan(share):
        return Exceedance(level, np.nan, np.nan, np.nan)
    # The claims that could have shown a loss here stand for so many with no terms at all.
    reached = var if share else np.nextafter(curve.x[-1], 0)
    complete = np.subtract(*_beyond(tally, reached)) / curve.share_above(reached)[0]
    observed, bound_to = _beyond(tally, var)
    if len(tally.windows.weight) and observed <= bound_to:
        complete = count  # the claims that showed the largest loss might not have shown this one
    expected = bound_to + complete * (1 - level)
    return Exceedance(level, observed, expected, _p_value(share * count, count, level))


def _p_value(above: float, count: float, level: float) -> float:
    """Two-sided and binomial, on as many complete claims as would be equally informative."""
    at_least = betainc(above, count - above + 1, 1 - level) if above > 0 else 1.0
    at_most = betainc(count - above, above + 1, level) if above < count else 1.0
    return float(min(1.0, 2 * min(at_least, at_most)))


def levels_to_test(count: float) -> list[float]:
    """The usual levels, and two by which the largest claims can refute the far tail.

    Where 5 claims should lie, none shows a tail too heavy; where 0.005 should, one a tail too thin.
    """
    far = [1 - float(f"{expected / count:.1g}") for expected in (5, 0.005)]
    return [0.95, 0.99, *(level for level in far if 0.95 < level < 1)]


def worst_contradiction(tests: list[Exceedance]) -> Exceedance | None:
    return min((test for test in tests if test.contradicts), key=lambda t: t.p_value, default=None)
