from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.axis import LOGIT_AXIS
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.parametric import checked_parameter
from bayesloss.numerics.logspace import at_most, log1mexp, log_sigmoids, log_sum
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.ratios import log_expm1_ratio, log_log1p_ratio

# From this logit on, a rate rounds to 1. The atom is spread out beyond it, so that on the z axis
# the law is continuous like any other, and quantiles and expectations need no special case.
_TOTAL_LOSS = 40.0


class MBBEFD(LossDistribution):
    """The MBBEFD law of a destruction rate (Bernegger, 1997), with an atom of 1 / g at total loss.

    S(x) = (1 - b) / ((g - 1) b ** (1 - x) + 1 - g b) below 1, and its limit where b = 1.
    `log_prob` at 1 is the log of the atom. In R's mbbefd: ``MBBEFD``.

    A destruction rate is a loss divided by the largest that it could be, so all moments exist.
    `swiss_re` builds the usual one-parameter curves.

    Parameters
    ----------
    b
        The shape of the partial losses. The larger it is, the smaller they are. Positive.
    g
        One loss in g is a total loss. Above 1.
    """

    arg_constraints = {"b": constraints.positive, "g": constraints.greater_than(1.0)}
    _axis = LOGIT_AXIS
    _atom = _TOTAL_LOSS

    @classmethod
    def swiss_re(cls, c: Any) -> Self:
        """The MBBEFD law behind a one-parameter exposure curve, such as Swiss Re's.

        It has b = exp(3.1 - 0.15 c (1 + c)) and g = exp(c (0.78 + 0.12 c)).

        Parameters
        ----------
        c
            The larger it is, the rarer are large rates. It is 1.5, 2, 3 and 4 for Swiss Re's curves
            Y1 to Y4, and 5 for the Lloyd's curve. Positive.

        Returns
        -------
        MBBEFD
            The law of the destruction rate.

        Examples
        --------
        >>> rates = bl.MBBEFD.swiss_re(3)
        >>> round(float(rates.b), 3), round(float(rates.g), 2)
        (3.669, 30.57)
        """
        c = checked_parameter("MBBEFD.swiss_re", "c", c, constraints.positive)
        return cls(jnp.exp(3.1 - 0.15 * c * (1 + c)), jnp.exp(c * (0.78 + 0.12 * c)))

    def _position(self, z: Array) -> Position:
        """The odds are (g - 1) expm1(rate x) / expm1(rate)."""
        rate, (log_x, log_rest) = -jnp.log(self.b), log_sigmoids(z)
        power = rate * jnp.exp(log_x)
        log_ratio = log_expm1_ratio(power)
        partial = log_x + log_ratio - log_expm1_ratio(rate)
        is_total = z > _TOTAL_LOSS
        logit = jnp.log(self.g - 1) + jnp.where(is_total, z - _TOTAL_LOSS, partial)
        return Position(Link.LOGIT, logit, jnp.where(is_total, 0.0, log_rest + power - log_ratio))

    def _locate(self, position: Position) -> Array:
        beyond = position.under(Link.LOGIT).value - jnp.log(self.g - 1)
        log_share = jnp.where(beyond < 0, beyond, -1.0)
        log_rest, rate = log1mexp(log_share), -jnp.log(self.b)
        z = _log_rate(log_share, log_rest, rate) - _log_rate(log_rest, log_share, -rate)
        return jnp.where(beyond < 0, at_most(z, _TOTAL_LOSS), _TOTAL_LOSS + beyond)

    def _decay_rates(self) -> tuple[Any, Any]:
        return 1.0, 1.0

    def _kinks(self) -> tuple[Any, ...]:
        return (_TOTAL_LOSS,)

    def _waypoints(self) -> tuple[Any, ...]:
        # The cumulative hazard levels off before the atom, so its own edges leave this stretch out.
        return (np.r_[-3.0, 0.0, 3.0, 7.0, 12.0, 20.0, 30.0, _TOTAL_LOSS + 2.0 ** np.arange(1, 7)],)


def _log_rate(log_share: Array, log_rest: Array, rate: Array) -> Array:
    """log x, where expm1(rate x) is this share of expm1(rate)."""
    t = jnp.exp(log_share) * jnp.expm1(rate)
    is_near = jnp.abs(t) < 0.5
    near = log_share + log_expm1_ratio(rate) + log_log1p_ratio(jnp.where(is_near, t, 0.0))
    # 1 + t cancels where the rate is far below 0.
    power = jnp.where(is_near, 1.0, log_sum([log_rest, log_share + rate]))
    return jnp.where(is_near, near, jnp.log(power / jnp.where(is_near, 1.0, rate)))
