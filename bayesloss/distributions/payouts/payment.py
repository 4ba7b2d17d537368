"""What an insurer pays on a loss, under a deductible, a limit, coinsurance and inflation."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import compiled_on_value
from bayesloss.distributions.payouts.outcomes import Outcomes, Slice, log_reach_of, outcomes_of
from bayesloss.distributions.payouts.payout import Payout
from bayesloss.errors import InputError
from bayesloss.numerics.logspace import at_least, at_most


def scaled(amount: Any, factor: Any) -> Array:
    """amount * factor, with no NaN gradient where the amount is inf."""
    return jnp.where(jnp.isinf(amount), amount, jnp.where(jnp.isinf(amount), 0.0, amount) * factor)


class Payment(Payout):
    """The distribution of the amount Y that a policy pays on one loss.

    `bayesloss.pricing.payment` builds one from the terms of the policy. It is a NumPyro
    distribution that may have atoms: at 0 for the losses within the deductible, and at the largest
    payment. `bayesloss.risk`, `bayesloss.pricing` and `bayesloss.annual_loss` accept it, but
    `bayesloss.properties` does not.
    """

    _parts: tuple[str, ...] = ("_loss", "_origin", "_start", "_share", "_cap", "_above")
    _loss: Any
    _origin: Any
    _start: Any
    _share: Any
    _cap: Any
    _above: Any

    @staticmethod
    def of_layer(loss: Any, attachment: Any = 0.0, limit: Any = np.inf, above: Any = 0.0) -> Any:
        """What `limit` xs `attachment` pays, with no check of the terms. For the package's use."""
        return Payment(loss, attachment, attachment, 1.0, limit, above)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which the loss's parameters and the terms broadcast, or () for one law."""
        terms = (self._origin, self._start, self._share, self._cap, self._above)
        return np.broadcast_shapes(self._loss.batch_shape, *map(np.shape, terms))

    @property
    def tail_index(self) -> Array:
        """The order from which moments are infinite. Under a finite limit it is inf."""
        index = jnp.where(jnp.isinf(self._cap), self._loss.tail_index, jnp.inf)
        return jnp.broadcast_to(index, self.batch_shape)

    @property
    def _rarest(self) -> float:  # type: ignore[override]
        return getattr(self._loss, "_rarest", 0.0)

    @property
    def _largest(self) -> Array:
        """The cap, or less for a loss on (0, 1), which may have an atom at total loss."""
        loss, is_continuous = self._loss, isinstance(self._loss, LossDistribution)
        end = loss._axis.end if is_continuous else getattr(loss, "_largest", np.inf)
        return at_most(scaled(end - self._origin, self._share), self._cap)

    def _loss_paying(self, amount: Any) -> Array:
        """The loss above which the payment exceeds `amount`, were there no cap."""
        least = at_least(self._start, self._above)
        return at_least(self._origin + scaled(amount, 1 / self._share), least)

    def _log_sf(self, value: Array) -> Array:
        log_sf = self._loss.log_sf(self._loss_paying(value))
        log_sf -= log_reach_of(self._loss, self._above)[0]
        return jnp.where(value >= self._cap, -jnp.inf, at_most(log_sf, 0.0))

    def _amount_exceeded(self, log_sf: Array) -> Array:
        loss = self._loss._amount_exceeded(log_sf + log_reach_of(self._loss, self._above)[0])
        paid = scaled(at_least(loss, self._loss_paying(0.0)) - self._origin, self._share)
        log_paying = self._log_sf(jnp.zeros(()))
        # With the deductible in a gap, the two logs can be equal but for rounding.
        is_nil = ((log_sf >= log_paying) | (loss < self._start)) & (log_paying < 0)
        return jnp.where(is_nil, 0.0, at_most(paid, self._cap))

    def _outcomes(self, part: Slice) -> Outcomes:
        limit = jnp.where(part.start < self._cap, at_most(self._cap - part.origin, part.limit), 0.0)
        inner = Slice(
            self._origin + part.origin / self._share,
            self._loss_paying(part.start),
            scaled(limit, 1 / self._share),
            part.log_reach + log_reach_of(self._loss, self._above)[0],
            part.distortion,
        )
        outcomes = outcomes_of(self._loss, inner)
        return outcomes._replace(log_amount=outcomes.log_amount + jnp.log(self._share))

    @compiled_on_value
    def log_prob(self, value: Array) -> Array:
        """The log of the density, or at 0 and at the largest payment the log of the atom there.

        Parameters
        ----------
        value
            An amount, or an array of amounts that broadcasts against the batch shape.

        Returns
        -------
        Array
            The natural log of the density or of the probability at each value. It is -inf at an
            amount that is never paid.

        Raises
        ------
        InputError
            For an annual loss, or a payment on another payment. Use `cdf` or `sf` for those.

        Examples
        --------
        >>> paid = bl.pricing.payment(bl.Lomax(1000, 3), deductible=1000, limit=3000)
        >>> round(float(np.exp(paid.log_prob(3000))), 3)  # the share of losses over 4000
        0.008
        """
        if not isinstance(self._loss, LossDistribution):
            raise InputError("log_prob needs a payment on a continuous loss. Use cdf or sf.")
        loss = self._origin + scaled(value, 1 / self._share)
        inside = self._loss.log_prob(loss) - jnp.log(self._share)
        inside = jnp.where((loss < self._loss_paying(0.0)) | (value > self._cap), -jnp.inf, inside)
        full = self._loss.log_sf(self._loss_paying(self._cap))
        paying = jnp.where(value == self._cap, full, inside)
        paying -= log_reach_of(self._loss, self._above)[0]
        log_nil = self.log_cdf(0.0)
        return jnp.where((value == 0) & (log_nil > -jnp.inf), log_nil, paying)
