"""A severity's survival function as cubics between its own quantiles.

A grid of any step is then filled without calling the law again, and however coarse the step, it
keeps the mean of the claims.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.payouts.payment import Payment, scaled
from bayesloss.numerics.logspace import at_least, at_most
from bayesloss.numerics.quadrature import column, unit_rule

# Cumulative hazards at which panels end. Beyond the last lies one claim in 1e20.
_SMALL_HAZARDS = np.exp([-14, -9, -6.5, -5, -4, -3, -2, -1.3, -0.6])
_HAZARDS = np.r_[_SMALL_HAZARDS, 1, 1.5, 2:17, 18, 20, 22, 25, 28, 32, 38, 46]
# The square of an amount must not overflow or vanish.
_LARGEST = 1e140
# A piece under this relative width lies within an atom, where the survival function does jump.
_ATOM = 1e-8
_NODES, _WEIGHTS = unit_rule(4)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))


class SurvivalTable(NamedTuple):
    """Its methods are for one law: the batch is mapped over."""

    knots: Array
    # Indexed by piece and Gauss node.
    survival: Array
    # The probability of a positive claim, and the largest claim.
    paying: Array
    cap: Array

    @property
    def _powers(self) -> Array:
        return self.survival @ _TO_POWERS.T

    def limited_mean(self, limit: Array) -> Array:
        """E[min(Y, limit)]."""
        widths = jnp.diff(self.knots)
        areas = widths * (self.survival @ _WEIGHTS)
        before = jnp.concatenate([jnp.zeros(1), jnp.cumsum(areas)[:-1]])
        stretch = 1 / jnp.where(widths > 0, widths, 1.0)
        terms = widths[:, None] * self._powers / np.arange(1, 5)
        rows = jnp.column_stack([self.knots[:-1], stretch, before, terms])
        piece = jnp.searchsorted(self.knots[1:-1], limit, side="right")
        start, stretch, before, a, b, c, d = jnp.moveaxis(rows[piece], -1, 0)
        t = at_most((limit - start) * stretch, 1.0)
        return before + t * (a + t * (b + t * (c + t * d)))

    def capped_at(self, rarity: Array) -> tuple[Array, Array, Array]:
        """A knot exceeded with at most this probability, and two moments of claims cut there."""
        widths = jnp.where(self.survival[:, 0] > rarity, jnp.diff(self.knots), 0.0)
        amounts = self.knots[:-1, None] + widths[:, None] * _NODES
        first = widths @ self.survival @ _WEIGHTS
        return widths.sum(), first, 2 * widths @ (amounts * self.survival) @ _WEIGHTS

    def roughness(self, rate: Array, rarest: Array) -> Array:
        """The largest relative step between two cubics, among claims that can make a bad year."""
        powers = self._powers
        ends, starts = powers[:-1].sum(axis=1), powers[1:, 0]
        smooth = (self.knots[1:-1] < self.cap * (1 - 1e-12)) & (rate * jnp.abs(starts) < 1)
        is_wide = jnp.diff(self.knots) > _ATOM * self.knots[1:]
        smooth &= is_wide[:-1] & is_wide[1:]
        steps = jnp.abs(ends - starts) * rate / at_least(rate * jnp.abs(starts), rarest)
        return jnp.max(jnp.where(smooth, steps, 0.0))


def _kinks(law: Any, shape: tuple[int, ...]) -> Array | None:
    """Amounts at which the density is not smooth, or turns faster than the quantiles show."""
    if isinstance(law, Payment):
        if (losses := _kinks(law._loss, shape)) is None:
            return None
        return at_most(scaled(losses - law._origin, law._share), law._cap)
    marks = law._marks(shape) if isinstance(law, LossDistribution) else None
    return None if marks is None else jnp.exp(law._axis.log_x(marks))


@jax.jit(static_argnames=("shape", "pieces"))
def tabulate(severity: Payment, shape: tuple[int, ...], pieces: int) -> SurvivalTable:
    """With `pieces` cubics a panel, and the batch flattened onto each array's last axis."""
    rank = len(shape)
    log_paying = jnp.broadcast_to(severity.log_sf(0.0), shape)
    edges = severity._amount_exceeded(log_paying - column(_HAZARDS, rank))
    if (kinks := _kinks(severity, shape)) is not None:
        edges = jnp.sort(jnp.concatenate([edges, at_least(kinks, edges[0])]), axis=0)
    edges = at_most(at_least(edges, 1 / _LARGEST), _LARGEST)
    low, high = edges[:-1, None], edges[1:, None]
    knots = (low * (high / low) ** column(np.arange(pieces) / pieces, rank)).reshape(-1, *shape)
    knots = jnp.concatenate([jnp.zeros((1, *shape)), knots, edges[-1:]])
    widths = jnp.diff(knots, axis=0)
    survival = severity.sf(knots[:-1, None] + widths[:, None] * column(_NODES, rank))
    knots, survival = knots.reshape(len(knots), -1), survival.reshape(*survival.shape[:2], -1)
    largest = jnp.broadcast_to(severity._largest, shape).ravel()
    return SurvivalTable(knots, survival, jnp.exp(log_paying).ravel(), largest)
