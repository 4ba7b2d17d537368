"""The sum of a random number of claims, on a ladder of grids.

One even grid cannot hold both the body of a heavy-tailed total and its far tail. But the law up to
any amount depends only on the claims up to that amount, so each range gets a grid of its own.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.payouts import lattice
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.distributions.payouts.outcomes import Outcomes, Slice
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.distributions.payouts.payout import Payout
from bayesloss.distributions.payouts.survival_table import SurvivalTable, tabulate
from bayesloss.numerics.logspace import at_least, at_most, guarded_log
from bayesloss.numerics.quadrature import unit_rule

RUNGS = 8
# The last grid ends where the total is exceeded this rarely, in a year that has a claim.
_GRID_END = 1e-10
# The error is measured at the totals exceeded this often, in a year that has a claim.
_CHECKED = np.array([0.9, 0.5, 0.1, 0.05, 0.01, 0.005, 1e-3, 1e-4, 1e-6])
_ALONG_A_LINE = "(n),(n),()->()"


class Compound(Payout):
    """The survival function is a broken line, and beyond its end that of one very large claim."""

    _parts = ("_severity", "_counts", "_amounts", "_heights", "_rest", "_error")
    _rarest = 10 * _GRID_END
    _severity: Payment
    _counts: Counts
    _amounts: Array
    _heights: Array
    # What the other claims add to a very large one.
    _rest: Array
    _error: Array

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.shape(self._rest)

    @property
    def tail_index(self) -> Array:
        index = jnp.where(self._expected_count > 0, self._severity.tail_index, jnp.inf)
        return jnp.broadcast_to(index, self.batch_shape)

    @property
    def _expected_count(self) -> Array:
        return self._counts.active * self._counts.rate

    def _beyond_grid(self, value: Array) -> Array:
        far = at_least(value, self._amounts[..., -1]) - self._rest
        return at_most(self._expected_count * self._severity.sf(far), self._heights[..., -1])

    def _on_grid(self, value: Array) -> Array:
        def height(amounts: Array, heights: Array, value: Array) -> Array:
            after = jnp.searchsorted(amounts, value, side="right")
            return lattice.along(amounts, heights, after, at_most(value, amounts[-1]))

        return jnp.vectorize(height, signature=_ALONG_A_LINE)(self._amounts, self._heights, value)

    def _log_sf(self, value: Array) -> Array:
        inside = value < self._amounts[..., -1]
        sf = jnp.where(inside, self._on_grid(value), self._beyond_grid(value))
        return guarded_log(sf, -jnp.inf)

    def _amount_exceeded(self, log_sf: Array) -> Array:
        amount = jnp.vectorize(_crossing, signature=_ALONG_A_LINE)
        excess = self._counts.excess
        # Only a binomial count has a largest value.
        most = -self._severity._largest / jnp.where(excess < 0, excess, -1.0)
        largest = jnp.where(excess < 0, jax.lax.stop_gradient(most), jnp.inf)
        largest = jnp.where(self._heights[..., 0] > 0, largest, 0.0)
        found = amount(self._amounts, self._heights, jnp.exp(log_sf))
        return jnp.where(jnp.isinf(log_sf), largest, found)

    def _outcomes(self, part: Slice) -> Outcomes:
        shape = np.broadcast_shapes(self.batch_shape, *map(np.shape, jax.tree.leaves(part)))
        lines = (jnp.broadcast_to(x, (*shape, x.shape[-1])) for x in (self._amounts, self._heights))
        amounts, heights = (jnp.moveaxis(line, -1, 0) for line in lines)
        top, end = at_least(part.origin + part.limit, part.start), amounts[-1]
        at_start, at_top = self._on_grid(jnp.stack([at_most(x, end) for x in (part.start, top)]))
        heights = jnp.where(amounts > top, at_top, heights)
        heights = jnp.where(amounts <= part.start, at_start, heights)
        last = jnp.where(part.start < end, self._beyond_grid(end), heights[-1])
        log_heights = guarded_log(jnp.concatenate([heights, last[None]]), -jnp.inf) - part.log_reach
        masses = -jnp.diff(jnp.exp(part.distortion.log_value(log_heights)), axis=0)
        paid = at_most(at_least(amounts, part.start) - part.origin, part.limit)
        widths = jnp.diff(paid, axis=0, append=paid[-1:])
        nodes = jnp.concatenate([paid + node * widths for node in unit_rule(2)[0]])
        log_masses = guarded_log((nodes > 0) * jnp.concatenate([masses, masses]) / 2, -jnp.inf)

        far = self._severity._outcomes(
            part._replace(
                origin=part.origin - self._rest,
                start=at_least(end, part.start) - self._rest,
                limit=jnp.where(self._expected_count > 0, part.limit, 0.0),
                log_reach=part.log_reach - guarded_log(self._expected_count, 0.0),
            )
        )
        log_amounts = jnp.concatenate([guarded_log(nodes, 0.0), far.log_amount])
        log_masses = jnp.concatenate([log_masses, far.log_probability])
        return Outcomes(log_amounts, log_masses, far.tail_index)

    def _moments(self) -> tuple[Array, Array]:
        """From the claims' own moments, with no error from the grid."""
        counts, (mean, variance) = self._counts, self._severity._moments()
        mean, variance = (jnp.where(jnp.isinf(moment), 0.0, moment) for moment in (mean, variance))
        count = self._expected_count
        count_variance = count * (1 + counts.rate * (counts.excess + 1 - counts.active))
        moments = count * mean, count * variance + count_variance * mean**2
        mean, variance = (jnp.where(self.tail_index <= k, jnp.inf, moments[k - 1]) for k in (1, 2))
        return mean, variance


def _crossing(amounts: Array, heights: Array, sf: Array) -> Array:
    after = jnp.searchsorted(-heights, -sf, side="left")
    return jnp.where(sf >= heights[0], 0.0, lattice.along(heights, amounts, after, sf))


def _joined(rungs: lattice.Lattice) -> tuple[Array, Array]:
    """One falling line, each stretch of it from the finest grid that reaches there."""
    amounts, heights = jax.vmap(lattice.Lattice.outline)(rungs)
    first = rungs.first[0]
    reached = jnp.append(0.0, jax.lax.cummax(amounts[:-1, -1]))[:, None]
    heights = jnp.append(first, jnp.where(amounts <= reached, first, heights))
    # Rounding, and the joins between grids, can make the line rise a little.
    lowest = jax.lax.cummin(jax.lax.stop_gradient(heights))
    source = jax.lax.cummax(jnp.where(heights == lowest, jnp.arange(len(heights)), 0))
    return jnp.append(0.0, at_least(amounts, reached)), at_least(heights[source], 0.0)


def _ladder(table: SurvivalTable, counts: Counts, size: int) -> tuple[Array, Array, Array, Array]:
    still = jax.lax.stop_gradient((table, counts))
    some = still[1]._replace(active=1.0).any_claim(still[0].paying)
    tail_bounds = jax.vmap(lambda sf: lattice.tail_bound(*still, some * sf))
    (middle, top), (_, rest) = tail_bounds(np.array([0.5, _GRID_END]))
    start = lattice.lowest_total(*still)[0]
    shortest = (middle - start) / 32
    ends = start + shortest * ((top - start) / shortest) ** np.linspace(0, 1, RUNGS)
    fine, coarse = jax.vmap(lambda end: lattice.lattices(table, counts, end, size))(ends)

    line, tails = _joined(fine), fine.first[0] * _CHECKED
    ours, check = _crossing(*line, tails), _crossing(*_joined(coarse), tails)
    moved = jnp.max(jnp.abs(ours - check) / jnp.where(ours > 0, ours, 1.0))
    error = moved + table.roughness(counts.rate, at_least(tails[-1], 1e-300))
    return *line, rest, jax.lax.stop_gradient(error)


@jax.jit(static_argnums=(2, 3))
def _ladders(
    tables: SurvivalTable, counts: Counts, shape: tuple[int, ...], size: int
) -> list[Array]:
    counts = jax.tree.map(lambda part: jnp.broadcast_to(part, shape).ravel(), counts)
    parts = jax.vmap(partial(_ladder, size=size), -1)(tables, counts)
    return [part.reshape(shape + part.shape[1:]) for part in parts]


def compound(counts: Counts, severity: Payment, size: int) -> Compound:
    """With transforms of `size` points. They are compiled once for all laws and counts."""
    shape = np.broadcast_shapes(counts.shape, severity.batch_shape)
    # The severity's table is refined along with the grid.
    tables = tabulate(severity, shape, pieces=int(np.clip(np.sqrt(size) / 8, 4, 16)))
    counts = Counts(*(jnp.asarray(x, float) for x in (counts.rate, counts.excess, counts.active)))
    return Compound(severity, counts, *_ladders(tables, counts, shape, size))
