"""Finite mixtures."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.baselines import logit_curve
from bayesloss.distributions.composite import (
    NIL,
    SHARE,
    Composite,
    Role,
    Sides,
    part_kinks,
    part_waypoints,
)
from bayesloss.distributions.families.exponential import Exponential
from bayesloss.distributions.pointwise import is_known
from bayesloss.errors import InputError
from bayesloss.numerics.logspace import at_least, log_sum
from bayesloss.numerics.position import Link, Position
from bayesloss.numerics.roots import invert

# Published weights are rounded. Within this of 1, they are divided by their sum.
_SUM_TOLERANCE = 1e-3


class Mixing(Composite):
    """Its parts, each with one of `weights`."""

    def _check_weights(self, validate_args: bool | None) -> None:
        owner, count = type(self).__name__, len(self._parts())
        if count < 2 or len(self.weights) != count:
            raise InputError(
                f"{owner} needs two or more components, and a weight for each. It has {count} "
                f"and {len(self.weights)} weights."
            )
        if validate_args is not False and is_known(self.weights):
            total = np.ravel(sum(self.weights))
            for wrong in total[np.abs(total - 1) > _SUM_TOLERANCE]:
                raise InputError(f"{owner}: weights must sum to 1, not {wrong:g}.")

    def _role(self, name: str) -> Role:
        return Role.WEIGHT if name == "weight" else Role.PLAIN

    @property
    def _atom(self) -> float | None:  # type: ignore[override]
        return next(filter(None, (part._baseline()._atom for part in self._parts())), None)

    def _weighted(self, logs: Sequence[Array]) -> list[Array]:
        total = sum(self.weights)
        return [jnp.log(w / total) + log for w, log in zip(self.weights, logs, strict=True)]

    def _position(self, z: Array) -> Position:
        sides = [Sides.of(part, z) for part in self._parts()]
        log_cdfs, log_sfs, log_reversed_hazards, log_hazards = zip(*sides, strict=True)

        def mixed(log_tails: Sequence[Array], log_rates: Sequence[Array]) -> tuple[Array, Array]:
            """The rate is an average of the parts', since log f - log S cancels far out."""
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
        return log_sum(self._weighted(each))

    def _bounded_log_density(self, z: Array) -> Array:
        log_density = self._log_density(z)
        return jnp.where(log_density <= NIL, -jnp.inf, log_density)

    def _locate(self, position: Position) -> Array:
        target = position.under(Link.LOGIT).value
        middle = Position(Link.LOGIT, jnp.zeros(()))
        medians = [part._locate(middle) for part in jax.lax.stop_gradient(self)._parts()]
        shape = jnp.broadcast_shapes(target.shape, self.batch_shape)
        start = jnp.broadcast_to(sum(medians) / len(medians), shape)
        return invert(logit_curve, target, self, start)

    def _decay_rates(self) -> tuple[Any, Any]:
        left, right = zip(*(part._decay_rates() for part in self._parts()), strict=True)
        return reduce(jnp.minimum, left), reduce(jnp.minimum, right)

    def _bounds(self) -> tuple[Any, Any] | None:
        if all(part._bounds() is None for part in self._parts()):
            return None
        low, high = zip(*(part._ends() for part in self._parts()), strict=True)
        return reduce(jnp.minimum, low), reduce(jnp.maximum, high)

    def _kinks(self) -> tuple[Any, ...]:
        return tuple(kink for part in self._parts() for kink in part_kinks(part))

    def _waypoints(self) -> tuple[Any, ...]:
        return tuple(point for part in self._parts() for point in part_waypoints(part))


class Mixture(Mixing):
    """A finite mixture of any laws: S(x) is the sum of each weight times its component's S(x).

    `weights` is a list, or an array whose last axis runs over the components. The tail index is
    the smallest of the components'.
    """

    _components = ("components",)
    arg_constraints = {"weights": SHARE}
    _entries = {"weights": "weight"}

    def __init__(
        self,
        components: Sequence[LossDistribution],
        weights: Any,
        *,
        validate_args: bool | None = None,
    ) -> None:
        if not isinstance(components, list | tuple):
            raise InputError(f"Mixture: components must be a list of laws, not {components!r}.")
        self._keep(validate_args, components=tuple(components), weights=weights)
        self._check_weights(validate_args)

    def _parts(self) -> tuple[LossDistribution, ...]:
        return self.components


class MixedExponential(Mixing):
    """Mixed exponential distribution, the usual curve behind increased limit factors.

    S(x) is the sum of weight * exp(-x / scale). All moments exist. Each argument is a list, or an
    array whose last axis runs over the components.
    """

    arg_constraints = {"scales": constraints.positive, "weights": SHARE}
    _entries = {"scales": "scale", "weights": "weight"}

    def __init__(self, scales: Any, weights: Any, *, validate_args: bool | None = None) -> None:
        self._keep(validate_args, scales=scales, weights=weights)
        self._check_weights(validate_args)

    def _parts(self) -> tuple[LossDistribution, ...]:
        return tuple(Exponential.tree_unflatten(None, [scale]) for scale in self.scales)

    def _variant(self, part_keys: list[str]) -> list[str]:
        return [str(len(part_keys))]
