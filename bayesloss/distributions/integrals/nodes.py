"""Integrals over the whole z axis, for integrands that may live in either tail.

Panels lie between the law's own quantiles. Within one the rule is Gauss's in asinh z, which also
copes with a tail that falls like a power of z.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.axis import LOGIT_AXIS
from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.distributions.checked_values import spanning
from bayesloss.distributions.integrals.expectation import baseline_edges, moving_with_kinks
from bayesloss.distributions.integrals.slivers import Slivers, closing_in, moving_with_stops
from bayesloss.numerics.logspace import at_least, at_most
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.quadrature import column, panel_rule

LogIntegrand = Callable[[Array], Array]


def _both_signs(values: Any) -> np.ndarray:
    return np.unique(np.r_[np.negative(values), values]).astype(float)


BODY_LOGITS = _both_signs([0, 1, 2, 3, 4.5, 6.5, 9, 12, 16, 22, 32])
TAIL_LOGITS = _both_signs(2.0 ** np.r_[6:11])
_ALL_LOGITS = np.r_[BODY_LOGITS, TAIL_LOGITS, _both_signs(2.0 ** np.r_[12:42:2])]
# Where quantiles are far apart, x itself is the steep factor. These resolve it near a landmark.
_Z_OFFSETS = _both_signs([0, 1, 2, 4, 8, 16, 40])
_LOGIT_OFFSETS = _both_signs([4, 14, 40])
_NODES = 16
_SAME_POINT = 1e-13
_FURTHEST = 1e300


def _joined(*parts: Array) -> Array:
    shape = np.broadcast_shapes(*(part.shape[1:] for part in parts))
    return jnp.concatenate([jnp.broadcast_to(part, (len(part), *shape)) for part in parts])


def merged(*parts: Array) -> Array:
    """Sets of edges, as one ascending set."""
    return jnp.sort(_joined(*parts), axis=0)


def quantile_edges(
    law: AxisLaw, rank: int, landmark: Any = None, logits: np.ndarray = _ALL_LOGITS
) -> Array:
    """Panel edges for `law`, closer together around a finite `landmark` (by default the median)."""
    still, landmark = jax.lax.stop_gradient((law, landmark))
    targets = column(logits, rank)
    if landmark is not None:
        logit = jnp.clip(still._position(landmark).under(Link.LOGIT).value, -1e12, 1e12)
        targets = merged(targets, logit + column(_LOGIT_OFFSETS, rank))
    own = still._locate(Position(Link.LOGIT, jnp.asarray(targets)))
    centre = own[np.argmin(np.abs(logits))] if landmark is None else landmark
    centre = jnp.broadcast_to(centre, spanning(law, centre))
    parts = [own, baseline_edges(still, rank), centre + column(_Z_OFFSETS, rank)]
    if law._axis is LOGIT_AXIS:
        parts.append(column(_Z_OFFSETS, rank))
    shape = (1,) * (rank - centre.ndim) + centre.shape
    ends = [jnp.broadcast_to(end, (1, *shape)) for end in still._bounds() or ()]
    for marks in (*ends, still._marks(shape)):
        if marks is not None:
            parts.append(jnp.where(jnp.isinf(marks), centre, marks))
    furthest = law._baseline()._furthest_z
    edges = jnp.sort(closing_in(_joined(*parts), still), axis=0)
    return _following_the_ends(jnp.clip(edges, -furthest, furthest), law)


def _following_the_ends(edges: Array, law: AxisLaw) -> Array:
    """The same edges, with the derivative of a finite end: a jump or a pole moves with it."""
    low, high = law._ends()
    end = jnp.where(jnp.isfinite(high), high, jnp.where(jnp.isfinite(low), low, 0.0))
    edges = moving_with_stops(edges + (end - jax.lax.stop_gradient(end)), law)
    return moving_with_kinks(jnp.where(jnp.abs(edges - low) < _SAME_POINT, low, edges), law)


def with_peak(edges: Array, log_integrand: LogIntegrand) -> Array:
    """More edges around the integrand's maximum, which far in a tail is narrower than a panel."""
    still = jax.lax.stop_gradient(edges)
    steps = column(np.linspace(0, 1, len(edges)), edges.ndim - 1)

    def zoom(grid: Array, _: None) -> tuple[Array, Array]:
        # Several places to each side, since edges can coincide.
        best = jnp.argmax(jax.lax.stop_gradient(log_integrand(grid)), axis=0)
        places = jnp.clip(best + column(np.array([-4, 0, 4]), best.ndim), 0, len(grid) - 1)
        found = jnp.take_along_axis(grid, places, axis=0)
        return found[0] + (found[2] - found[0]) * steps, found

    shape = jax.eval_shape(log_integrand, still).shape
    found = jax.lax.scan(zoom, jnp.broadcast_to(still, shape), length=6)[1]
    low, peak, high = found[0, 0], found[-1, 1], found[0, 2]
    shares = column(3.0 ** -np.r_[1:12], edges.ndim - 1)
    return merged(edges, peak + (low - peak) * shares, peak + (high - peak) * shares)


class Nodes(NamedTuple):
    """Points z along the first axis. Each stands for a length of width * exp(log_cosh)."""

    z: Array
    width: Array
    log_cosh: Array
    edges: Array

    @staticmethod
    def between(edges: Array, stop: Any = jnp.inf) -> "Nodes":
        edges = at_most(edges, stop)
        angle, width = panel_rule(jnp.arcsinh(edges), _NODES)
        return Nodes(jnp.sinh(angle), width, jnp.logaddexp(angle, -angle) - np.log(2), edges)

    @staticmethod
    def over(law: AxisLaw, *arguments: Any) -> "Nodes":
        """The whole axis, for a measure of `law` at these arguments."""
        return Nodes.between(quantile_edges(law, len(spanning(law, *arguments))))

    def log_density(self, law: AxisLaw) -> Array:
        """The law's, with the whole mass of any pole at which it stops."""
        log_density = law._bounded_log_density(self.z)
        if (slivers := Slivers.among(self.edges, law, _NODES)) is None:
            return log_density
        return slivers.spread(log_density, self.width * jnp.exp(self.log_cosh), _NODES)

    def log_integral(self, log_values: Array) -> Array:
        # Widths stay out of the logs: an empty panel at a moving limit still has a derivative.
        terms = at_least(log_values + self.log_cosh, -_FURTHEST)
        top = jax.lax.stop_gradient(jnp.max(terms, axis=0))
        total = jnp.sum(self.width * jnp.exp(terms - top), axis=0)
        return jnp.where(total > 0, top + jnp.log(jnp.where(total > 0, total, 1.0)), -_FURTHEST)

    def log_area(self, law: AxisLaw, log_height: Callable[[Array, Array], Array]) -> Array:
        """The log of an integral over x, whose integrand has the log log_height(log F, log S)."""
        log_heights = log_height(*law._log_tails(self.z))
        return self.log_integral(log_heights + law._axis.log_stretch(self.z))


def unless(infinite: Any, log_value: Array) -> Array:
    """exp(log_value), or inf where analysis says so, without spoiling the other gradients."""
    return jnp.where(infinite, jnp.inf, jnp.exp(jnp.where(infinite, 0.0, log_value)))
