"""Does the number of claims above a model's VaR agree with the level?"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.formatting import plainly

# Several levels are tested at once, so each is held to less than the usual 5%.
CONTRADICTED = 0.02


class Exceedance(NamedTuple):
    """Under deductibles and limits, the counts are those of equally informative complete claims."""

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


def exceedance(curve: EmpiricalCurve, level: float, var: float) -> Exceedance:
    """A two-sided binomial test. Its figures are NaN where censoring hides the count."""
    share, count = curve.share_above(var)
    observed, chance = share * count, 1 - level
    at_least = betainc(observed, count - observed + 1, chance) if observed > 0 else 1.0
    at_most = betainc(count - observed, observed + 1, level) if observed < count else 1.0
    p_value = np.nan if np.isnan(share) else min(1.0, 2 * min(at_least, at_most))
    return Exceedance(level, observed, count * chance, float(p_value))


def levels_to_test(count: float) -> list[float]:
    """The usual levels, and two by which the largest claims can refute the far tail.

    Where 5 claims should lie, none shows a tail too heavy; where 0.005 should, one a tail too thin.
    """
    far = [1 - float(f"{expected / count:.1g}") for expected in (5, 0.005)]
    return [0.95, 0.99, *(level for level in far if 0.95 < level < 1)]


def worst_contradiction(tests: list[Exceedance]) -> Exceedance | None:
    return min((test for test in tests if test.contradicts), key=lambda t: t.p_value, default=None)
