from itertools import pairwise
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.base import positive
from bayesloss.distributions.checked_values import is_known
from bayesloss.distributions.composite.parts import TIE, Composite, Role, across_gap
from bayesloss.errors import InputError
from bayesloss.numerics.logspace import at_least, capped_exp
from bayesloss.numerics.position import Link, Position


class PiecewisePareto(Composite):
    """Piecewise Pareto distribution: from each threshold to the next, S falls as x ** -index.

    The support starts at the first threshold, and moments exist below the last index. In R's Pareto
    package: ``PiecewisePareto``.

    Parameters
    ----------
    thresholds
        The loss at which each piece starts, as a list or as an array whose last axis runs over the
        pieces. They are positive, and must increase.
    indices
        The Pareto index of each piece, in the same form. The smaller it is, the more slowly S falls
        there. Each is positive.

    Examples
    --------
    >>> law = bl.PiecewisePareto(thresholds=[1, 10], indices=[1, 2])
    >>> np.array(law.sf([1, 10, 100])).round(6).tolist()
    [1.0, 0.1, 0.001]
    """

    arg_constraints = positive("thresholds", "indices")
    _entries = {"thresholds": "threshold", "indices": "index"}
    _roles = {"threshold": Role.GIVEN}

    def _check_together(self, with_values: bool) -> None:
        if not self.thresholds or len(self.thresholds) != len(self.indices):
            raise InputError(
                "PiecewisePareto needs one or more thresholds, and an index for each. It has "
                f"{len(self.thresholds)} and {len(self.indices)} indices."
            )
        is_checked = with_values and is_known(self.thresholds)
        if is_checked and any(np.any(low >= high) for low, high in pairwise(self.thresholds)):
            raise InputError("PiecewisePareto: thresholds must increase.")

    def _hazards(self, z: Array) -> tuple[Array, Array]:
        """The cumulative hazard, and the log of its slope, which changes at each threshold."""
        hazard, rate = self.indices[0] * (z - jnp.log(self.thresholds[0])), self.indices[0]
        for start, (before, after) in zip(self._kinks(), pairwise(self.indices), strict=True):
            hazard += jnp.where(z > start + TIE, (after - before) * (z - start), 0.0)
            rate = jnp.where(z > start + TIE, after, rate)
        return hazard, jnp.log(rate)

    def _position(self, z: Array) -> Position:
        hazard, log_rate = self._hazards(z)
        log_hazard = jnp.log(at_least(hazard, 1e-100))
        return Position(Link.UPPER, log_hazard, log_rate - log_hazard)

    def _log_density(self, z: Array) -> Array:
        hazard, log_rate = self._hazards(z)
        return log_rate - hazard

    def _locate(self, position: Position) -> Array:
        hazard = capped_exp(position.under(Link.UPPER).value)
        z = jnp.log(self.thresholds[0]) + hazard / self.indices[0]
        # The hazard that is left at a threshold is spent at the next piece's rate.
        for start, (before, after) in zip(self._kinks(), pairwise(self.indices), strict=True):
            z = jnp.where(z > start, start + (z - start) * before / after, z)
        return z

    def _bounds(self) -> tuple[Any, Any]:
        return jnp.log(self.thresholds[0]) - TIE / 10, jnp.inf

    def _own_support(self) -> constraints.Constraint:
        return constraints.greater_than_eq(self.thresholds[0])

    def _decay_rates(self) -> tuple[Any, Any]:
        return jnp.inf, self.indices[-1]

    def _kinks(self) -> tuple[Any, ...]:
        return tuple(map(jnp.log, self.thresholds[1:]))

    def _waypoints(self) -> tuple[Any, ...]:
        return tuple(map(across_gap, self._kinks()))
