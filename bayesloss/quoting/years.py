"""The compiled program that simulates years, and applies a programme to their claims.

Each lane is a year, and each step a large claim. The small claims are one drawn total.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded
from bayesloss.compute.devices import is_wide
from bayesloss.compute.execution import kept_on_device
from bayesloss.compute.program import Each, Effort, Program
from bayesloss.numerics.fusion import computed_once
from bayesloss.numerics.in_step import is_in_step
from bayesloss.quoting.annual_law import BINS, bins_of
from bayesloss.quoting.rate_curves import Curves
from bayesloss.treaty.recoveries import Layout, Payout, annual_losses, with_claim

# Years go in chunks, each with its own stream of random numbers.
CHUNK = 2**14
# A draw's quantiles are tabulated at even steps in the eighth root of the share beyond them.
# A table of few draws has more steps.
_STEPS, _FEW_DRAWS = 1024, 16
# A probability of a count that is too small for a float is held as a multiple of powers of this.
_TINY = 1e-200
# The wide path bins so many rounds of chunks before it fetches the bins.
_ROUNDS_A_CALL = 16


class Draws(NamedTuple):
    """Each field is by draw."""

    quantiles: Any
    # Of the number of large claims.
    rate: Any
    contagion: Any
    active: Any
    # The first three cumulants of the small claims' total, in a year with no large claim.
    cumulants: Any

    @staticmethod
    def of(curves: Curves, threshold: float, cap: float) -> "Draws":
        """Claims over the threshold are large, and none is drawn above the cap."""
        (_, contagion, active), rate = curves.counts, curves.at(threshold)[:, 0]
        # A binomial count whose every trial succeeds has no chance of 0 to count up from.
        rate = rate / np.maximum(-contagion * rate * (1 + 1e-9), 1)
        # In a large book, a curve's error in the mean would exceed the total's own deviation.
        sums = curves.exact_sums(threshold), *(curves.integral(n, 0.0, threshold) for n in (2, 3))
        mean, square, cube = (
            np.maximum(capped - threshold**order * rate, 0) / (1 + contagion * rate)
            for order, capped in enumerate(sums, 1)
        )
        third = cube + 3 * contagion * mean * square + 2 * contagion**2 * mean**3
        cumulants = np.c_[mean, np.maximum(square + contagion * mean**2, 0), third]
        shares = np.linspace(0, 1, _STEPS * (16 if len(rate) <= _FEW_DRAWS else 1) + 1) ** 8
        quantiles = np.minimum(curves.amounts_exceeded(shares, threshold), cap)
        return Draws(quantiles, rate, contagion, active, cumulants)


class _Stages(NamedTuple):
    layout: Layout

    @property
    def cache_key(self) -> str:
        return repr([(kind.__name__, places) for kind, places in self.layout])


def _counts(level: Array, rate: Array, contagion: Array, steps: int) -> Array:
    """The quantile of each year's count at its level, by Panjer's recursion of the masses."""
    spread = contagion * rate
    log_mass = -rate * jnp.where(spread == 0, 1.0, jnp.log1p(spread) / spread)
    powers = jnp.floor(log_mass / np.log(_TINY))

    def step(state: Any) -> Any:
        left, mass, powers, count = state
        left = left - jnp.where(powers == 0, mass, 0.0)
        mass = mass * rate * (1 + contagion * count) / ((count + 1) * (1 + spread))
        is_scaled, goes_on = (powers > 0) & (mass > 1), (left > 0) & (mass > 0)
        mass = jnp.where(is_scaled, mass * _TINY, mass)
        return left * goes_on, mass * goes_on, powers - is_scaled, count + goes_on

    first = level * (1 - 1e-12), jnp.exp(log_mass - powers * np.log(_TINY)), powers, 0 * level
    if is_in_step():
        return jax.lax.fori_loop(0, steps, lambda _, state: step(state), first)[3]
    return jax.lax.while_loop(lambda state: state[0].max() > 0, step, first)[3]


def _small_total(normal: Array, cumulants: Array) -> Array:
    """A shifted gamma by Wilson and Hilferty's cube, scaled to the exact mean and variance."""
    mean, variance, third = cumulants
    g = jnp.clip(third / jnp.maximum(6 * variance**1.5, 1e-300), -0.5, 0.5)
    a = 1 - g**2
    cube = 3 * a**2 * normal + 3 * a * g * (normal**2 - 1) + g**2 * normal**3
    scale = jnp.sqrt(variance / (9 * a**4 + 36 * (a * g) ** 2 + 15 * g**4))
    return jnp.maximum(mean + cube * scale, 0)


@partial(Program, effort=Effort.MOST)
def simulate_chunk(
    stages: _Stages,
    draws: Draws,
    payouts: Any,
    seed: Any,
    rows: Array,
    stream: Array,
    *,
    steps: int,
) -> Array:
    """By year, the gross total and then each cover's loss. `rows` has each year's draw."""
    key = jax.random.fold_in(jax.random.key(seed), stream)
    of_counts, of_small, of_large = jax.random.split(key, 3)
    rate, contagion = draws.rate[rows], draws.contagion[rows]
    level, gate = jax.random.uniform(of_counts, (2, len(rows)))
    is_active = gate < draws.active[rows]
    counts = _counts(level * is_active, rate, contagion, steps)
    quantiles, cells = draws.quantiles.ravel(), draws.quantiles.shape[1] - 1
    first = rows * (cells + 1)

    def add_claim(number: Any, state: list[Array]) -> list[Array]:
        share = jax.random.uniform(jax.random.fold_in(of_large, number), rows.shape)
        position = computed_once(cells * jnp.sqrt(jnp.sqrt(jnp.sqrt(share))))
        cell = jnp.minimum(position.astype(rows.dtype), cells - 1)
        high, low = quantiles[first + cell], quantiles[first + cell + 1]
        claim = jnp.where(number < counts, low + (cell + 1 - position) * (high - low), 0.0)
        claim = computed_once(claim)
        return [state[0] + claim, *with_claim(stages.layout, payouts, state[1:], claim)]

    start, end = [0 * level] * (1 + len(payouts)), counts.max().astype(int)
    large, *totals = jax.lax.fori_loop(0, steps if is_in_step() else end, add_claim, start)
    # Given the large claims' count, that of the small ones is of the same family.
    cumulants = draws.cumulants[rows].T * jnp.maximum(1 + contagion * counts, 0) * is_active
    gross = large + _small_total(jax.random.normal(of_small, rows.shape), cumulants)
    return jnp.stack([gross, *annual_losses(stages.layout, payouts, totals, gross)])


def series_of(payouts: list[Payout], gross: Any, losses: Any) -> Any:
    """Each cover's loss for 100%; the net before each cover and after all; and the ceded loss."""
    xp = gross.__array_namespace__()
    ceded = xp.cumsum(xp.asarray([[each.share] for each in payouts]) * losses, axis=0)
    return xp.vstack([losses, gross, gross - ceded, ceded[-1]])


def _by_bin(bins: Array, values: Array) -> Array:
    # Most years are in the first bin, where a GPU would add them up one at a time.
    totals = jnp.zeros(BINS).at[jnp.where(bins, bins, BINS)].add(values, mode="drop")
    return totals.at[0].set(jnp.sum(values, where=bins == 0))


@Program
def _binned(stages: _Stages, *arguments: Any, steps: int) -> tuple[Array, Array]:
    """For the wide path, whose years would take longer to fetch than to simulate."""
    draws, payouts, seed, rows, firsts, count, axes = arguments
    simulate = partial(simulate_chunk.function, stages, draws, payouts, seed, steps=steps)

    def with_round(number: Array, totals: Any) -> Any:
        streams = firsts[number] + jnp.arange(len(rows), dtype=np.uint32)
        years = jax.vmap(simulate, out_axes=1)(rows, streams).reshape(-1, rows.size)
        series = series_of(payouts, years[0], years[1:])
        summed = partial(jax.vmap(_by_bin), bins_of(series, axes[:, :1], axes[:, 1:]))
        return totals[0] + summed(jnp.ones_like(series)), totals[1] + summed(series)

    def if_wanted(number: Array, totals: Any) -> Any:
        return jax.lax.cond(number < count, with_round, lambda _, same: same, number, totals)

    counts, sums = jax.lax.fori_loop(0, len(firsts), if_wanted, (jnp.zeros((len(axes), BINS)),) * 2)
    return counts.astype(np.int32), sums


class Simulator:
    def __init__(self, draws: Draws, layout: Layout, seed: int) -> None:
        room = capacity_for(len(draws.rate), _FEW_DRAWS, 16)
        self._draws = Draws(*(padded(part, room, 1) for part in draws))
        self._stages, self._seed = _Stages(layout), seed
        # A year has more claims than steps with a probability of about 1e-9 at most.
        contagion = np.maximum(draws.contagion, 0)
        rate = np.max(draws.rate * (1 + 6 * np.sqrt(contagion) + 21 * contagion))
        self._steps = capacity_for(int(rate + 6 * np.sqrt(rate) + 10), 16, 2)

    def __call__(
        self, payouts: list[Payout], rows: np.ndarray, streams: np.ndarray
    ) -> list[np.ndarray]:
        """For each chunk, from its years' draws and its stream. Any terms see the same years."""
        chunks = Each([*rows.astype(np.int32)]), Each([*streams.astype(np.uint32)])
        shared = self._stages, kept_on_device(self._draws), payouts, self._seed
        return simulate_chunk.each(*shared, *chunks, steps=self._steps * is_wide())

    def binned(
        self, payouts: list[Payout], rows: np.ndarray, firsts: np.ndarray, axes: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For these chunks from each first stream on: by series and bin, the count and the sum."""
        draws, own = kept_on_device((self._draws, rows.astype(np.int32)))
        shared = self._stages, draws, payouts, self._seed, own
        for start in range(0, len(firsts), _ROUNDS_A_CALL):
            some = firsts[start : start + _ROUNDS_A_CALL].astype(np.uint32)
            yield _binned(*shared, padded(some, _ROUNDS_A_CALL), len(some), axes, steps=self._steps)
