"""A body up to a threshold, and another law beyond it."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.asymptotes import EndPowers, ExponentialTail, of_pieces
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.base import positive
from bayesloss.distributions.checked_values import is_known
from bayesloss.distributions.composite import parts
from bayesloss.distributions.composite.parts import SHARE, TIE, Composite, Role, Sides
from bayesloss.distributions.families.generalized_pareto import GeneralizedPareto
from bayesloss.distributions.families.pareto import Pareto
from bayesloss.errors import InputError
from bayesloss.numerics import logspace
from bayesloss.numerics.level import Level
from bayesloss.numerics.logspace import NIL, at_least, at_most, log1mexp, log_sigmoids
from bayesloss.numerics.position import Link, Position

# Cumulative hazards beyond the threshold, between which a tail suits one Gauss rule.
_TAIL_HAZARDS = 2.0 ** np.arange(-2, 6)
# The same, for a tail whose losses may begin only far beyond the threshold.
_EARLY_HAZARDS = np.exp([-36.0, -20, -12, -7, -3.5])
# A body that has ended is inverted at this logit, which is its end to double precision.
_LAST_LOGIT = 1e12
# Keeps a log finite at the threshold itself, and the square of its slope too.
_LEAST = 1e-150


class Splice(Composite):
    """`body`, rescaled to hold all but `share` at or below `threshold`, and a tail beyond.

    Where `share` is None, it is whatever makes the density continuous.
    """

    _optional = ("share",)
    _tail_hazards = _TAIL_HAZARDS

    def _tail_law(self) -> Any:
        """A law that ends as the splice does, but perhaps for a shift. By default, `tail`."""
        return self.tail

    def _log_reach(self) -> Array:
        return Sides.of(self._tail_law(), self._join()).log_sf

    # A kind of tail may state these two in closed form. One that is shifted must.

    def _beyond(self, z: Array) -> tuple[Array, Array]:
        """The cumulative hazard from the threshold to z, and the log of its slope."""
        tail = Sides.of(self._tail_law(), z)
        return self._log_reach() - tail.log_sf, tail.log_hazard

    def _locate_beyond(self, hazard: Array) -> Array:
        return self._tail_law()._locate(Position(Link.UPPER, jnp.log(hazard - self._log_reach())))

    def _tail_end(self) -> Any:
        return self._tail_law()._ends()[1]

    def _check_together(self, with_values: bool) -> None:
        super()._check_together(with_values)
        owner = type(self).__name__
        if self._axis is not LOG_AXIS and "tail" not in self._components:
            raise InputError(f"{owner}: body must be a law on (0, inf). For rates, use Spliced.")
        if not with_values or not is_known(self):
            return
        if np.any(self.threshold >= self._axis.end):
            raise InputError(f"{owner}: threshold must be below 1 for laws on (0, 1).")
        (low, high), end = self.body._ends(), self._tail_end()
        # Under jit even known parameters give traced ends.
        if not is_known([low, high, end, join := self._join()]):
            return
        if np.any(low + TIE >= join):
            raise InputError(f"{owner}: the body has no losses below the threshold.")
        if np.any(end <= join):
            raise InputError(f"{owner}: the tail has no losses above the threshold.")
        if self.share is None and np.any(high <= join):
            raise InputError(f"{owner}: the body ends below the threshold, so give the share.")

    @property
    def _roles(self) -> dict[str, Role]:  # type: ignore[override]
        threshold = Role.THRESHOLD if self.share is None else Role.GIVEN
        return {"threshold": threshold, "tail_scale": Role.EXCESS_SCALE}

    def _variant(self, part_keys: list[str]) -> list[str]:
        return part_keys + ["share"] * (self.share is not None)

    def _join(self) -> Array:
        return self._axis.z(self.threshold)

    def _log_shares(self) -> tuple[Array, Array, Array]:
        """Of the body, of the tail, and of the unspliced body that lies below the threshold."""
        join = self._join()
        body = Sides.of(self.body, join)
        if self.share is not None:
            return jnp.log1p(-self.share), jnp.log(self.share), body.log_cdf
        return *log_sigmoids(self._beyond(join)[1] - body.log_reversed_hazard), body.log_cdf

    def _either_side(self, z: Array) -> tuple[Array, Array, Array]:
        """Whether z lies in the tail, and a z for each side at which its formulas are safe."""
        join = self._join()
        return z > join + TIE, at_most(z, join), at_least(z, join)

    def _position(self, z: Array) -> Position:
        in_tail, low, high = self._either_side(z)
        log_body, log_tail, log_kept = self._log_shares()
        body, (hazard, log_hazard) = Sides.of(self.body, low), self._beyond(high)
        log_near = jnp.where(in_tail, log_tail - hazard, log_body + (body.log_cdf - log_kept))
        log_rate = jnp.where(in_tail, log_hazard, body.log_reversed_hazard)
        return Position.from_smaller_tail(at_most(log_near, -_LEAST), log_rate, ~in_tail)

    def _log_density(self, z: Array) -> Array:
        in_tail, low, high = self._either_side(z)
        log_body, log_tail, log_kept = self._log_shares()
        hazard, log_hazard = self._beyond(high)
        of_body = at_least(self.body._bounded_log_density(low), NIL) - log_kept
        return jnp.where(in_tail, log_tail + log_hazard - hazard, log_body + of_body)

    def _cdf(self, z: Array) -> Array:
        if self.share is None:
            return super()._cdf(z)
        # So that across a gap it is 1 - share itself.
        in_tail, low, high = self._either_side(z)
        low, high = (jnp.where(jnp.isinf(z), self._join(), side) for side in (low, high))
        body = jnp.exp(Sides.of(self.body, low).log_cdf - self._log_shares()[2])
        tail = jnp.where(in_tail, -jnp.expm1(-self._beyond(high)[0]), 0.0)
        cdf = (1 - self.share) * at_most(body, 1.0) + self.share * tail
        start, end = self._ends()
        return jnp.where(z <= start, 0.0, jnp.where(z >= end, 1.0, cdf))

    def _locate_level(self, level: Level) -> Array:
        (log_cdf, log_sf), join = level.position.log_tails(), self._join()
        log_body, log_tail, log_kept = self._log_shares()
        in_tail, is_tie = log_sf < log_tail, jnp.asarray(False)
        hazard, log_used = log_tail - log_sf, log_cdf - log_body
        if self.share is not None:
            # There may be a gap at the threshold, and beside it these differences cancel.
            excess, is_tie = level.beyond(1 - self.share, self.share)
            is_near = jnp.abs(excess) < jnp.minimum(self.share, 1 - self.share) / 2
            in_tail = jnp.where(is_near, excess > 0, in_tail) & ~is_tie
            excess = jnp.where(is_near & ~is_tie, excess, 0.0)
            hazard = jnp.where(is_near, -jnp.log1p(-excess / self.share), hazard)
            log_used = jnp.where(is_near, jnp.log1p(excess / (1 - self.share)), log_used)

        within = at_most(log_kept + jnp.where(in_tail, -1.0, log_used), -_LEAST)
        body = Sides.of(self.body, join)
        whole = at_most(body.log_cdf - body.log_sf, _LAST_LOGIT)
        logit = jnp.where(is_tie, whole, within - log1mexp(within))
        low = self.body._locate(Position(Link.LOGIT, logit))
        if not self.body._kinks():  # it has no gap of its own, so it is used up only at its end
            low = jnp.where(is_tie, self.body._ends()[1], low)
        high = self._locate_beyond(jnp.where(in_tail, hazard, 1.0))
        return jnp.where(in_tail, at_least(high, join), at_most(low, join))

    def _bounds(self) -> tuple[Any, Any] | None:
        return self.body._ends()[0], self._tail_end()

    def _kinks(self) -> tuple[Any, ...]:
        # A part's kink on the other side of the threshold is idle, but harmless.
        return (*super()._kinks(), self._join())

    def _waypoints(self) -> tuple[Any, ...]:
        hazards = jnp.asarray(self._tail_hazards.reshape(-1, *[1] * len(self.batch_shape)))
        join, beyond = self._join(), jnp.moveaxis(self._locate_beyond(hazards), 0, -1)
        below = (at_most(points, join[..., None]) for points in parts.part_waypoints(self.body))
        return (*below, parts.across_gap(beyond[..., 0]), beyond, *self._tail_law()._waypoints())

    def _decay_rates(self) -> tuple[Any, Any]:
        return self.body._decay_rates()[0], self._tail_law()._decay_rates()[1]

    def _exponential_tail(self) -> ExponentialTail:
        return self._tail_law()._exponential_tail()

    def _end_powers(self) -> EndPowers:
        join, tail = self._join(), self._tail_law()
        ends = tail._ends()[0], self._tail_end()
        body: Any = self.body._end_powers(), *self.body._ends(), lambda z: z <= join + TIE
        beyond: Any = tail._end_powers(), *ends, lambda z: z >= join - TIE
        return of_pieces(self._ends(), [body, beyond])


class ParetoTail(Splice):
    """A splice of any body with a Pareto tail.

    S(x) = share * (threshold / x) ** index beyond the threshold. Moments exist below ``index``.

    In a fit, the threshold is estimated if `share` is left out. If `share` is given, the threshold
    stays where you put it, and the share is estimated.

    Parameters
    ----------
    body
        The law of the losses up to the threshold, on (0, inf). Its cdf is rescaled to reach
        1 - share there.
    threshold
        The loss beyond which the tail takes over. Positive.
    index
        The tail index. The smaller it is, the heavier the tail. Positive.
    share
        The probability of a loss above the threshold, strictly between 0 and 1. If it is left out,
        it is whatever makes the density continuous at the threshold.

    Examples
    --------
    >>> law = bl.ParetoTail(bl.Weibull(1000, 0.8), threshold=5000, index=2, share=0.05)
    >>> np.array(law.sf([5000, 10_000])).round(4).tolist()
    [0.05, 0.0125]
    """

    _components = ("body",)
    arg_constraints = positive("threshold", "index") | {"share": SHARE}

    def _tail_law(self) -> Pareto:
        return Pareto.tree_unflatten(None, [self.threshold, self.index])

    def _beyond(self, z: Array) -> tuple[Array, Array]:
        return self.index * (z - self._join()), jnp.log(self.index)

    def _locate_beyond(self, hazard: Array) -> Array:
        return self._join() + hazard / self.index


class GeneralizedParetoTail(Splice):
    """A splice of any body with generalised Pareto excesses over a threshold.

    S(x) = share * (1 + tail_shape * (x - threshold) / tail_scale) ** (-1 / tail_shape) beyond the
    threshold. With a positive `tail_shape`, moments exist below ``1 / tail_shape``; otherwise they
    all do.

    In a fit, the threshold is estimated if `share` is left out. If `share` is given, the threshold
    stays where you put it, and the share is estimated.

    Parameters
    ----------
    body
        The law of the losses up to the threshold, on (0, inf). Its cdf is rescaled to reach
        1 - share there.
    threshold
        The loss beyond which the tail takes over. Positive.
    tail_scale
        The scale of the excesses over the threshold, in the unit of the losses. Positive.
    tail_shape
        The extreme value index, often written xi. Above 0 the tail is heavy, at 0 it is
        exponential, and below 0 it is bounded. Any finite number.
    share
        The probability of a loss above the threshold, strictly between 0 and 1. If it is left out,
        it is whatever makes the density continuous at the threshold.

    Examples
    --------
    >>> body = bl.Weibull(1000, 0.8)
    >>> law = bl.GeneralizedParetoTail(body, 5000, tail_scale=5000, tail_shape=0.5, share=0.05)
    >>> np.array(law.sf([5000, 15_000])).round(4).tolist()
    [0.05, 0.0125]
    """

    _components = ("body",)
    arg_constraints = positive("threshold", "tail_scale")
    arg_constraints |= {"tail_shape": constraints.real, "share": SHARE}

    def _tail_law(self) -> GeneralizedPareto:
        """That of the excess over the threshold."""
        return GeneralizedPareto.tree_unflatten(None, [self.tail_scale, self.tail_shape])

    def _beyond(self, z: Array) -> tuple[Array, Array]:
        log_excess = z + log1mexp(at_most(self._join() - z, -_LEAST))
        hazard = logspace.capped_exp(self._tail_law()._position(log_excess).value)
        return hazard, z - jnp.log(self.tail_scale) - self.tail_shape * hazard

    def _locate_beyond(self, hazard: Array) -> Array:
        log_excess = self._tail_law()._locate(Position(Link.UPPER, jnp.log(hazard)))
        return logspace.log_sum([self._join(), log_excess])

    def _tail_end(self) -> Any:
        bounded = self.tail_shape < 0
        reach = self.tail_scale / jnp.where(bounded, -self.tail_shape, 1.0)
        return jnp.where(bounded, jnp.log(self.threshold + reach), jnp.inf)

    def _stops(self) -> tuple[Any, ...]:
        return (*super()._stops(), self._tail_end())


class Spliced(Splice):
    """A splice of any two laws: `body` up to a threshold, and `tail` beyond it.

    S(x) = share * tail.sf(x) / tail.sf(threshold) beyond the threshold, with the index of `tail`.

    In a fit, the threshold is estimated if `share` is left out. If `share` is given, the threshold
    stays where you put it, and the share is estimated.

    Parameters
    ----------
    body
        The law of the losses up to the threshold. Its cdf is rescaled to reach 1 - share there.
    tail
        The law of the losses beyond the threshold. It describes whole losses, not excesses, and
        only its part above the threshold is used. It and `body` are both on (0, inf) or on (0, 1).
    threshold
        The loss beyond which the tail takes over. Positive, and below 1 for laws on (0, 1).
    share
        The probability of a loss above the threshold, strictly between 0 and 1. If it is left out,
        it is whatever makes the density continuous at the threshold.

    Examples
    --------
    >>> law = bl.Spliced(bl.Weibull(1000, 0.8), bl.Lomax(1000, 3), threshold=4000, share=0.08)
    >>> np.array(law.sf([4000, 9000])).round(4).tolist()
    [0.08, 0.01]
    """

    _components = ("body", "tail")
    _tail_hazards = np.r_[_EARLY_HAZARDS, _TAIL_HAZARDS]
    arg_constraints = positive("threshold") | {"share": SHARE}

    @property
    def _atom(self) -> float | None:  # type: ignore[override]
        return self.tail._baseline()._atom
