"""Finite mixtures."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.asymptotes import EndPowers, ExponentialTail, of_pieces
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import is_known
from bayesloss.distributions.composite.parts import SHARE, TIE, Composite, Role, Sides
from bayesloss.distributions.families.exponential import Exponential
from bayesloss.errors import InputError
from bayesloss.numerics.level import Level
from bayesloss.numerics.logspace import NIL, at_least, guarded_log, log_sum
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.roots import invert

# Published weights are rounded. Within this of 1, they are divided by their sum.
_SUM_TOLERANCE = 1e-3
# Weights that sum to 1 within this are left as they are, so that a level can equal one of them.
_SUM_ROUNDING = 1e-15
# Where less than exp(this) lies on either side of a gap, the quantile jumps with the level.
_LOG_NEGLIGIBLE = -200.0


class Mixing(Composite):
    """Its parts, each with one of `weights`."""

    _roles = {"weight": Role.WEIGHT}

    def _check_together(self, with_values: bool) -> None:
        super()._check_together(with_values)
        owner, count = type(self).__name__, len(self._parts())
        if count < 2 or len(self.weights) != count:
            raise InputError(
                f"{owner} needs two or more components, and a weight for each. It has {count} "
                f"and {len(self.weights)} weights."
            )
        if with_values and is_known(self.weights):
            total = np.ravel(sum(self.weights))
            for wrong in total[np.abs(total - 1) > _SUM_TOLERANCE]:
                raise InputError(f"{owner}: weights must sum to 1, not {wrong:g}.")

    @property
    def _atom(self) -> float | None:  # type: ignore[override]
        return next(filter(None, (part._baseline()._atom for part in self._parts())), None)

    def _shares(self) -> list[Array]:
        total: Any = sum(self.weights)
        rounding = jnp.where(abs(total - 1) < _SUM_ROUNDING, total - 1, 0.0)
        total = total - jax.lax.stop_gradient(rounding)
        return [weight / total for weight in self.weights]

    def _unnested(self) -> list[tuple[Array, LossDistribution]]:
        """Each share and part, with the parts of an inner mixture in its place."""
        return [
            (share * inner, law)
            for share, part in zip(self._shares(), self._parts(), strict=True)
            for inner, law in (part._unnested() if isinstance(part, Mixing) else [(1.0, part)])
        ]

    def _weighted(self, logs: Sequence[Array]) -> list[Array]:
        return [guarded_log(share) + log for share, log in zip(self._shares(), logs, strict=True)]

    def _present(self, values: Sequence[Any], otherwise: float) -> list[Array]:
        """A weight of 0 is refused, but one being traced cannot be. Its part must not count."""
        return [jnp.where(w > 0, v, otherwise) for w, v in zip(self.weights, values, strict=True)]

    def _cdf(self, z: Array) -> Array:
        # Without logs, so that across a gap it is the weight itself.
        cdf = sum(share * part._cdf(z) for share, part in self._unnested())
        return jnp.where((z >= self._ends()[1]) | (cdf > 1), 1.0, cdf)

    def _position(self, z: Array) -> Position:
        sides = [Sides.of(part, z) for part in self._parts()]
        log_cdfs, log_sfs, log_reversed_hazards, log_hazards = zip(*sides, strict=True)

        def mixed(log_tails: Sequence[Array], log_rates: Sequence[Array]) -> tuple[Array, Array]:
            """The rate is an average of the parts', since log f - log S cancels far out."""
            log_tails = self._present(log_tails, NIL)
            largest = jax.lax.stop_gradient(reduce(jnp.maximum, log_tails))
            terms = self._weighted([log_tail - largest for log_tail in log_tails])
            log_tail = log_sum(terms)
            pairs = zip(terms, log_rates, strict=True)
            return largest + log_tail, log_sum([term + rate for term, rate in pairs]) - log_tail

        log_cdf, log_reversed_hazard = mixed(log_cdfs, log_reversed_hazards)
        log_sf, log_hazard = mixed(log_sfs, log_hazards)
        return Position(Link.LOGIT, log_cdf - log_sf, log_sum([log_reversed_hazard, log_hazard]))

    def _log_density(self, z: Array) -> Array:
        each = [at_least(part._bounded_log_density(z), NIL) for part in self._parts()]
        return at_least(log_sum(self._weighted(each)), NIL)

    def _bounded_log_density(self, z: Array) -> Array:
        log_density = self._log_density(z)
        return jnp.where(log_density <= NIL, -jnp.inf, log_density)

    def _locate_level(self, level: Level) -> Array:
        parts = [part for _, part in jax.lax.stop_gradient(self)._unnested()]
        medians = [part._locate(Position(Link.LOGIT, jnp.zeros(()))) for part in parts]
        logit = level.position.under(Link.LOGIT).value
        shape = jnp.broadcast_shapes(logit.shape, self.batch_shape)
        start = jnp.broadcast_to(sum(medians) / len(medians), shape)
        # A sum of several weights is rounded, so no level is exactly it.
        target = logit, level.cdf, level.is_exact & (len(parts) == 2)
        z = invert(_balance, jnp.zeros(shape), (self, *target), start)
        # Where a part ends or starts, the quantile is that very point, and moves with it.
        for end in (end for _, part in self._unnested() for end in part._bounds() or ()):
            z = jnp.where(jnp.abs(z - end) < TIE / 5, end, z)
        return z

    def _decay_rates(self) -> tuple[Any, Any]:
        sides = zip(*(part._decay_rates() for part in self._parts()), strict=True)
        left, right = (reduce(jnp.minimum, self._present(rates, jnp.inf)) for rates in sides)
        return left, right

    def _bounds(self) -> tuple[Any, Any] | None:
        if all(part._bounds() is None for part in self._parts()):
            return None
        low, high = zip(*(part._ends() for part in self._parts()), strict=True)
        lows, highs = self._present(low, jnp.inf), self._present(high, -jnp.inf)
        return reduce(jnp.minimum, lows), reduce(jnp.maximum, highs)

    def _exponential_tail(self) -> ExponentialTail:
        tails = [part._exponential_tail() for part in self._parts()]
        radii = self._present([tail.radius for tail in tails], jnp.inf)
        radius = reduce(jnp.minimum, radii)
        pairs = zip(radii, tails, strict=True)
        powers = (jnp.where(own == radius, tail.power, -jnp.inf) for own, tail in pairs)
        return ExponentialTail(radius, reduce(jnp.maximum, powers))

    def _end_powers(self) -> EndPowers:
        parts = zip(self.weights, self._parts(), strict=True)
        pieces: list[Any] = [
            (p._end_powers(), *p._ends(), lambda _, w=w: jnp.asarray(w > 0)) for w, p in parts
        ]
        return of_pieces(self._ends(), pieces)


def _balance(z: Array, problem: tuple[Mixing, Array, Any, Any]) -> tuple[Array, Array]:
    """A curve with the sign of F(z) - level, and its log slope.

    Between two parts F is their weight but for two tiny tails, which a sum would round away. So
    F - level is taken as a surplus less a shortfall, and these are compared in logs. The surplus
    has the lower tails of the parts ahead, and the shortfall the upper tails of those behind.
    """
    law, logit, cdf, is_exact = problem
    level = Level(Position(Link.LOGIT, logit), cdf, is_exact)
    behind: Any = 0.0
    ahead: Any = 0.0
    lower, upper = [], []
    for share, part in law._unnested():
        sides = Sides.of(part, z)
        is_behind = sides.log_sf < sides.log_cdf
        behind += jnp.where(is_behind, share, 0.0)
        ahead += jnp.where(is_behind, 0.0, share)
        log_smaller = jnp.where(is_behind, sides.log_sf, sides.log_cdf)
        log_tail = at_least(guarded_log(share) + log_smaller, NIL)
        lower.append((jnp.where(is_behind, NIL, log_tail), sides.log_reversed_hazard))
        upper.append((jnp.where(is_behind, log_tail, NIL), sides.log_hazard))

    excess, is_tie = level.beyond(behind, ahead)
    log_cdf, log_sf = level.position.log_tails()
    # The level may lie too far out in a tail to be held without logs.
    spare = jnp.where(ahead == 0, log_sf, guarded_log(jnp.where(is_tie, 0.0, -excess)))
    owed = jnp.where(behind == 0, log_cdf, guarded_log(jnp.where(is_tie, 0.0, excess)))

    def side(rest: Array, tails: list[tuple[Array, Array]], drift: Any) -> tuple[Array, Array]:
        log_total = log_sum([rest, *(log_tail for log_tail, _ in tails)])
        scale = jnp.exp(-jnp.where(log_total < _LOG_NEGLIGIBLE, jnp.inf, log_total))
        log_total += jnp.log1p(drift * scale)
        log_rate = log_sum([jnp.where(t > NIL, (t - log_total) + rate, NIL) for t, rate in tails])
        # The log of a light tail falls exponentially, and the log of that is nearly straight.
        depth = jnp.log1p(-log_total)
        return depth, log_rate - depth

    # At a tie the excess is 0, but it keeps its derivative.
    drift = jnp.where(is_tie, excess - jax.lax.stop_gradient(excess), 0.0)
    surplus, shortfall = side(spare, lower, 0.0), side(owed, upper, drift)
    return shortfall[0] - surplus[0], log_sum([surplus[1], shortfall[1]])


class Mixture(Mixing):
    """A finite mixture of any laws, in which each loss comes from one of the components.

    S(x) is the sum of each weight times its component's S(x). The tail index is the smallest of the
    components'.

    Parameters
    ----------
    components
        A list of two or more laws, either all on (0, inf) or all on (0, 1).
    weights
        The probability of each component, as a list or as an array whose last axis runs over the
        components. Each lies strictly between 0 and 1. They must sum to 1 within 0.001, and are
        then divided by their sum.

    Examples
    --------
    >>> law = bl.Mixture([bl.Lomax(1000, 3), bl.Lomax(3000, 2)], weights=[0.9, 0.1])
    >>> round(float(law.sf(1000)), 5), float(law.tail_index)
    (0.16875, 2.0)
    """

    _components = ("components",)
    arg_constraints = {"weights": SHARE}
    _entries = {"weights": "weight"}

    def _checked(self, name: str, value: Any, rule: Any) -> Any:
        if name != "components":
            return super()._checked(name, value, rule)
        if not isinstance(value, list | tuple):
            raise InputError(f"Mixture: components must be a list of laws, not {value!r}.")
        return tuple(Mixing._checked(self, name, part, rule) for part in value)

    def _parts(self) -> tuple[LossDistribution, ...]:
        return self.components


class MixedExponential(Mixing):
    """Mixed exponential distribution, the usual curve behind increased limit factors.

    S(x) is the sum of weight * exp(-x / scale) over two or more components. All moments exist.

    Parameters
    ----------
    scales
        The mean of each component, in the unit of the losses, as a list or as an array whose last
        axis runs over the components. Each is positive.
    weights
        The probability of each component, as a list or as an array whose last axis runs over the
        components. Each lies strictly between 0 and 1. They must sum to 1 within 0.001, and are
        then divided by their sum.

    Examples
    --------
    >>> law = bl.MixedExponential(scales=[1000, 10_000], weights=[0.9, 0.1])
    >>> round(float(law.sf(1000)), 4)  # 0.9 exp(-1) + 0.1 exp(-0.1)
    0.4216
    """

    arg_constraints = {"scales": constraints.positive, "weights": SHARE}
    _entries = {"scales": "scale", "weights": "weight"}

    def _parts(self) -> tuple[LossDistribution, ...]:
        return tuple(Exponential.tree_unflatten(None, [scale]) for scale in self.scales)
