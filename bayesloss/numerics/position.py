"""A probability held so that neither it nor its complement loses digits."""

from enum import Enum
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesloss.numerics import logspace
from bayesloss.numerics.logspace import LARGEST_EXPONENT


class Link(Enum):
    """An increasing map of a cdf F = 1 - S onto the whole line."""

    LOWER = -1  # -log(-log F)
    LOGIT = 0  # log F - log S
    UPPER = 1  # log(-log S), the log of the cumulative hazard


class Position(NamedTuple):
    """A value of a cdf under a link, and the log of its derivative in the variable.

    One number gives both log tails to full relative accuracy, and the slope gives the density.
    Each formula is written under the link that makes it simplest: a power of the survival
    function, say, is an addition under `Link.UPPER`.
    """

    link: Link
    value: Array
    log_slope: Any = 0.0

    @staticmethod
    def from_smaller_tail(log_tail: Array, log_tail_slope: Array, is_lower: Array) -> "Position":
        """From the log of one tail, and the log of the density divided by that tail."""
        log_other = logspace.log1mexp(log_tail)
        logit = jnp.where(is_lower, 1.0, -1.0) * (log_tail - log_other)
        return Position(Link.LOGIT, logit, log_tail_slope - log_other)

    def mirrored(self) -> "Position":
        """With F and S exchanged."""
        return Position(Link(-self.link.value), -self.value, self.log_slope)

    def moved(self, value: Array, log_slope: Any = 0.0) -> "Position":
        """After an increasing map of the value, whose log derivative is `log_slope`."""
        return Position(self.link, value, self.log_slope + log_slope)

    def under(self, link: Link) -> "Position":
        """The same probability under another link."""
        if link is self.link:
            return self
        if self.link is Link.UPPER:
            logit, log_slope = logspace.log_expm1_exp(
                logspace.at_most(self.value, LARGEST_EXPONENT)
            )
            return Position(Link.LOGIT, logit, self.log_slope + log_slope).under(link)
        if self.link is Link.LOGIT and link is Link.UPPER:
            value, log_slope = logspace.log_softplus(self.value)
            return Position(Link.UPPER, value, self.log_slope + log_slope)
        return self.mirrored().under(Link(-link.value)).mirrored()

    def log_tails(self) -> tuple[Array, Array]:
        """log F and log S."""
        log_cdf, log_sf = logspace.log_sigmoids(self.under(Link.LOGIT).value)
        if self.link is Link.LOGIT:
            return log_cdf, log_sf
        direct = -logspace.capped_exp(self.link.value * self.value)
        return (log_cdf, direct) if self.link is Link.UPPER else (direct, log_sf)

    def hazard(self) -> Array:
        """-log S in the fewest steps, for work that needs no derivative."""
        if self.link is Link.UPPER:
            return logspace.capped_exp(self.value)
        if self.link is Link.LOGIT:
            return -logspace.log_sigmoids(self.value)[1]
        odds = 1 / jnp.expm1(logspace.capped_exp(-self.value))
        return jnp.where(self.value > LARGEST_EXPONENT, self.value, jnp.log1p(odds))

    def log_density(self) -> Array:
        """The log derivative of F in the variable."""
        if self.link is Link.LOGIT:
            return jnp.add(*logspace.log_sigmoids(self.value)) + self.log_slope
        log_hazard = self.link.value * self.value
        return log_hazard - logspace.capped_exp(log_hazard) + self.log_slope
