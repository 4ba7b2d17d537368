"""Many laws whose hazards are multiples, group by group, of those of one semiparametric law."""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.distributions.composite.parts import TIE
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH, is_atom
from bayesloss.inference.model.tabulated import KNOTS

# These finite values replace an infinite hazard, and an infinite amount on the log scale.
_HUGE, _FAR = 700.0, 1e3


class _OneDraw(NamedTuple):
    """The laws of some rows. Each row's cumulative hazard is piecewise linear in the common one."""

    # These are the logs of the knots, and the common cumulative hazard there.
    z: np.ndarray
    clock: np.ndarray
    # At each group's start, these are the common cumulative hazard, each row's, and its multiplier.
    starts: np.ndarray
    cumulative: np.ndarray
    multipliers: np.ndarray
    log_scales: Any

    def _entries(self, table: np.ndarray, group: np.ndarray) -> np.ndarray:
        if group.shape[-1] == 1:  # whole rows of the table are much quicker to copy
            return table[group[..., 0]]
        return table[group, np.arange(table.shape[1])]

    def hazard(self, z: np.ndarray) -> np.ndarray:
        clock = np.interp(z - self.log_scales, self.z, self.clock)
        group = self.starts.searchsorted(clock, "right") - 1
        own = self._entries(self.multipliers, group)
        own *= clock - self.starts[group]
        own += self._entries(self.cumulative, group)
        return own

    def inverse_hazard(self, hazard: np.ndarray) -> np.ndarray:
        group = np.maximum((self.cumulative < hazard[..., None, :]).sum(axis=-2) - 1, 0)
        left = hazard - self._entries(self.cumulative, group)
        left /= self._entries(self.multipliers, group)
        return np.interp(self.starts[group] + left, self.clock, self.z) + self.log_scales


class HazardLaws(NamedTuple):
    """Laws by draw and row, which share each draw's knots.

    Arguments and results have the draws and the rows as their last two axes.
    """

    # Each row starts with the theta of that draw's common law.
    phis: np.ndarray
    # These are the `HazardRows` that made the laws, and that give their multipliers and scales.
    rows: Any

    def _over_draws(self, function: Any, *arguments: Any) -> np.ndarray:
        knots, hazards, index, _ = np.hsplit(self.phis, [KNOTS, 2 * KNOTS - 1, 2 * KNOTS])
        z = np.log(np.c_[knots, knots[:, -1]]) + _FAR * (np.arange(KNOTS + 1) == KNOTS)
        clocks = np.cumsum(np.c_[0 * index, np.minimum(hazards, _HUGE), _FAR * index], axis=1)
        arguments = tuple(np.atleast_2d(each) for each in arguments)
        shape = np.broadcast_shapes((len(z), len(self.rows.values)), *map(np.shape, arguments))
        found = np.empty((len(z), *shape[:-2], shape[-1]))
        for slab, predictors in self.rows.slabs():
            log_scales = self.rows.log_scales[slab] if self.rows.log_scales.any() else 0.0
            own = [each[..., slab] if each.shape[-1] > 1 else each for each in arguments]
            for draw, (phi, clock) in enumerate(zip(self.phis, clocks, strict=True)):
                starts = clock[self.rows.design.groups.starts]
                multipliers = self.rows.multipliers(predictors, phi)
                cumulative = np.zeros_like(multipliers)
                np.cumsum(multipliers[:-1] * np.diff(starts)[:, None], axis=0, out=cumulative[1:])
                laws = _OneDraw(z[draw], clock, starts, cumulative, multipliers, log_scales)
                values = (each[..., draw % each.shape[-2], :] for each in own)
                found[draw, ..., slab] = function(laws, *values)
        return np.moveaxis(found, 0, -2)

    def hazards(self, loss: Any, above: Any) -> np.ndarray:
        """The cumulative hazard from `above` up to `loss`."""

        def between(laws: _OneDraw, high: np.ndarray, low: np.ndarray) -> np.ndarray:
            return np.maximum(laws.hazard(high) - laws.hazard(low), 0)

        with np.errstate(divide="ignore"):
            found = self._over_draws(between, np.log(loss), np.log(above))
        return np.where(np.isinf(loss), np.inf, found) if np.isinf(loss).any() else found

    def log_likelihoods(self, loss: Any, upper: Any, deductible: Any, seen_below: Any) -> Any:
        """One claim's log-likelihood in each row. At an atom, it is a log probability."""

        def of_claims(laws: _OneDraw, *logs: np.ndarray) -> np.ndarray:
            low, high, entry, top = logs
            is_exact, z = low == high, np.maximum(low - laws.log_scales, laws.z[0] + ATOM_WIDTH)
            cell = laws.z.searchsorted(z - TIE).clip(1, KNOTS)
            # Within a cell the hazard is constant, so its whole step gives the rate.
            start, end = (laws.hazard(laws.z[n] + laws.log_scales) for n in (cell - 1, cell))
            width = laws.z[cell] - laws.z[cell - 1]
            is_tied, rate = is_exact & is_atom(width), np.log((end - start) / width) - low
            lower = np.where(is_tied, start, laws.hazard(low))
            higher = np.where(is_tied, end, laws.hazard(np.minimum(high, top)))
            cumulative = np.minimum(laws.hazard(entry), lower)
            own = np.where(is_exact & ~is_tied, rate, np.log(-np.expm1(lower - higher)))
            return own - (lower - cumulative) - np.log(-np.expm1(cumulative - laws.hazard(top)))

        with np.errstate(divide="ignore"):
            return self._over_draws(of_claims, *np.log([loss, upper, deductible, seen_below]))

    def quantiles(self, level: Any, above: Any) -> np.ndarray:
        def at(laws: _OneDraw, hazard: np.ndarray, low: np.ndarray) -> np.ndarray:
            return laws.inverse_hazard(laws.hazard(low) + hazard)

        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(self._over_draws(at, -np.log1p(-np.asarray(level)), np.log(above)))
