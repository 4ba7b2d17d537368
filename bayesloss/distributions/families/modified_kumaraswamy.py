from typing import Any

from jax import Array

from bayesloss.distributions.asymptotes import EndPowers
from bayesloss.distributions.base import LossDistribution, positive
from bayesloss.distributions.baselines import Uniform
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import KumaraswamyG
from bayesloss.numerics.position import Link, Position


class _ReciprocalLog(Uniform):
    """F(x) = 1 / (1 - log x), whose logit is -log(-log x)."""

    def _position(self, z: Array) -> Position:
        return super()._position(z).under(Link.LOWER)._replace(link=Link.LOGIT)

    def _locate(self, position: Position) -> Array:
        return super()._locate(position.under(Link.LOGIT)._replace(link=Link.LOWER))

    def _decay_rates(self) -> tuple[Any, Any]:
        return 0.0, 1.0

    def _end_powers(self) -> EndPowers:
        return EndPowers(0.0, 1.0, 1.0)


class ModifiedKumaraswamy(Family):
    """Modified Kumaraswamy distribution (Alanzi, Rafique, Tahir, Sami and Jamal, 2022).

    S(x) = (1 - (1 - log x) ** -a) ** b on (0, 1).

    Parameters
    ----------
    a
        The larger it is, the more mass lies towards 1. Whatever it is, the density has a pole at 0.
        Positive.
    b
        The larger it is, the more mass lies towards 0. Near 1, S falls as (1 - x) ** b. Positive.
    """

    arg_constraints = positive("a", "b")

    def law(self) -> LossDistribution:
        return KumaraswamyG(_ReciprocalLog(), self.a, self.b)
