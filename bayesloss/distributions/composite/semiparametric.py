"""A law of many short Pareto pieces and some atoms, held in arrays."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.asymptotes import EndPowers
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import is_known, numbers
from bayesloss.distributions.composite.parts import TIE
from bayesloss.distributions.integrals.areas import Panels, entries
from bayesloss.errors import InputError
from bayesloss.numerics.level import rounding
from bayesloss.numerics.logspace import at_least, at_most, capped_exp, log1mexp
from bayesloss.numerics.position import Link, Position

# An atom is a cell of this relative width, so that quadrature finds its mass like any other.
ATOM_WIDTH = 1e-9
_WIDEST_ATOM = 2 * ATOM_WIDTH
# Stands for an infinite hazard: exp(-700) is nil, but leaves differences and derivatives finite.
_CERTAIN = 700.0
_STEEPEST = 1 / _WIDEST_ATOM


def is_atom(width: Any) -> Any:
    """Whether a cell of this width on the z axis is one."""
    return width < _WIDEST_ATOM


def _grown(growth: Array, span: Array, is_open: Array) -> Array:
    """The integral of exp(growth t) from 0 to `span`; where open, of one that falls, to inf."""
    return jnp.where(
        (jnp.abs(growth * span) < 1e-8) & ~is_open,
        span * (1 + growth * span / 2),
        jnp.where(is_open, -1.0, jnp.expm1(growth * span)) / jnp.where(growth == 0, 1, growth),
    )


class _Cells(NamedTuple):
    """Cells along the last axis, or one cell for each point. The last is the open tail."""

    start: Array  # on the z axis
    stop: Array
    spent: Array  # the cumulative hazard at the start
    hazard: Array
    slope: Array  # the local tail index; 0 for an atom
    top: Array  # the amount at which it ends

    @property
    def is_atom(self) -> Array:
        return is_atom(self.stop - self.start)

    @property
    def width(self) -> Array:
        """Of an atom; a stand-in for any other cell."""
        return jnp.where(self.is_atom, self.stop - self.start, 1.0)

    def holding(self, starts: Array, value: Any) -> "_Cells":
        """For each value, the last cell whose entry of `starts` lies below it, or the first."""
        *batch, count = starts.shape
        first = count * jnp.arange(int(np.prod(batch))).reshape(batch)

        def halve(place: Array, stride: Any) -> tuple[Array, None]:
            trial = jnp.minimum(place + stride, count - 1)
            return jnp.where(entries(starts, first + trial) < value, trial, place), None

        place = jnp.zeros(jnp.broadcast_shapes(tuple(batch), jnp.shape(value)), int)
        place = jax.lax.scan(halve, place, 2 ** np.arange((count - 1).bit_length())[::-1])[0]
        return _Cells(*(entries(column, first + place) for column in self))


class Semiparametric(LossDistribution):
    """The law behind `bayesloss.semiparametric`: Pareto between knots, with atoms.

    Across the cell between two knots, S falls by the factor exp(-hazard). A cell narrower than two
    parts in a billion is an atom at its upper knot, where `log_prob` gives the log of the mass.

    Parameters
    ----------
    knots
        Rising amounts, positive and finite, along the last axis. The support starts at the first.
    hazards
        One for each cell, along the last axis: its local tail index times the log of the ratio of
        its knots. Each is 0 or more. ``inf`` ends the law at that cell, and then all moments exist.
    index
        Beyond the last knot S falls as x ** -index, and moments exist below it. Positive.

    Examples
    --------
    >>> law = bl.Semiparametric([1, 10, 100], [np.log(10), 2 * np.log(10)], 3)
    >>> np.array(law.sf([10, 100, 1000])).round(6).tolist()
    [0.1, 0.001, 1e-06]
    """

    arg_constraints = {
        "knots": constraints.positive_ordered_vector,
        "hazards": constraints.independent(constraints.nonnegative, 1),
        "index": constraints.positive,
    }
    knots: Any
    hazards: Any
    index: Any

    def __init__(
        self, knots: Any, hazards: Any, index: Any, *, validate_args: bool | None = None
    ) -> None:
        def checked(name: str, value: Any, valid: Any, rule: str) -> Any:
            valid = np.ones_like if validate_args is False else valid
            return numbers(f"Semiparametric: {name}", value, lambda x: valid(x) > 0, rule)

        self.knots = checked("knots", knots, lambda x: (x > 0) & (x < np.inf), "finite, above 0")
        self.hazards = checked("hazards", hazards, lambda h: h >= 0, "0 or more")
        self.index = checked("index", index, lambda a: a > 0, "positive")
        if not self.hazards.ndim or self.knots.shape[-1:] != (self.hazards.shape[-1] + 1,):
            raise InputError(
                "Semiparametric needs one hazard between each two knots. Their shapes are "
                f"{self.hazards.shape} and {self.knots.shape}."
            )
        if validate_args is not False and is_known(self.knots) and (np.diff(self.knots) <= 0).any():
            raise InputError("Semiparametric: knots must increase.")
        self._align()

    def __repr__(self) -> str:
        return f"<Semiparametric: {self.knots.shape[-1]} knots, batch shape {self.batch_shape}>"

    def _cells(self) -> _Cells:
        def joined(*parts: Any) -> Array:
            shapes = [(*self.batch_shape, *(jnp.shape(part)[-1:] or (1,))) for part in parts]
            return jnp.concatenate(list(map(jnp.broadcast_to, parts, shapes)), axis=-1)

        z, hazard = jnp.log(self.knots), at_most(self.hazards, _CERTAIN)
        widths = jnp.diff(z)
        index = jnp.where(is_atom(widths), 0.0, hazard / at_least(widths, _WIDEST_ATOM))
        return _Cells(
            joined(z),
            joined(z[..., 1:], jnp.inf),
            joined(0.0, jnp.cumsum(hazard, axis=-1)),
            joined(hazard, _CERTAIN),
            joined(index, at_most(self.index, _STEEPEST)[..., None]),
            joined(self.knots[..., 1:], jnp.inf),
        )

    def _at(self, z: Array) -> tuple[_Cells, Array, Array]:
        """The cell that holds z, the cumulative hazard there, and the log density of z."""
        cells = self._cells()
        cell = cells.holding(cells.start, z - TIE)
        gone = at_least(z - cell.start, 0.0)
        # An atom's mass is spread evenly, and its ends are exact however the logs round.
        share = jnp.where(z > cell.stop - TIE, 1.0, jnp.where(gone < TIE, 0.0, gone / cell.width))
        share = jnp.where(cell.is_atom, share, 0.0)
        hazard = cell.spent + cell.slope * gone - jnp.log(1 - share + share * jnp.exp(-cell.hazard))
        rate = jnp.where(cell.is_atom, -jnp.expm1(-cell.hazard) / cell.width, cell.slope)
        log_density = jnp.log(at_least(rate, 1e-300)) - jnp.where(cell.is_atom, cell.spent, hazard)
        return cell, hazard, log_density

    def _position(self, z: Array) -> Position:
        _, hazard, log_density = self._at(z)
        log_hazard = jnp.log(at_least(hazard, 1e-100))
        return Position(Link.UPPER, log_hazard, log_density + hazard - log_hazard)

    def _log_density(self, z: Array) -> Array:
        return self._at(z)[2]

    def _log_exact(self, z: Array) -> Array:
        cell = self._at(z)[0]
        to_mass = jnp.where(cell.is_atom, jnp.log(cell.width) + z, 0.0)
        return self._bounded_log_density(z) + to_mass

    def _log_sf_across_atom(self, z: Array) -> tuple[Array, Array, Array]:
        cell = self._at(z)[0]
        return cell.is_atom & (cell.hazard > 1e-6), -cell.spent, -cell.spent - cell.hazard

    def _reaching(self, hazard: Array) -> tuple[_Cells, Array]:
        """The cell and the z at which the cumulative hazard reaches this."""
        cells = self._cells()
        # A level that ends a cell, but for rounding, must not leap the empty cells after it.
        log_sf = -jnp.clip(jax.lax.stop_gradient(hazard), 1e-300, _CERTAIN - 50)
        slack = rounding(log1mexp(log_sf), log_sf) / jnp.exp(log_sf)
        cell = cells.holding(cells.spent, hazard - slack)
        left = hazard - cell.spent
        share = jnp.expm1(-left) / jnp.expm1(-at_least(cell.hazard, 1e-100))
        gone = jnp.where(cell.is_atom, share * cell.width, left / at_least(cell.slope, 1e-100))
        return cell, at_most(cell.start + gone, cell.stop)

    def _locate(self, position: Position) -> Array:
        z = self._reaching(capped_exp(position.under(Link.UPPER).value))[1]
        return at_most(z, self._bounds()[1])

    def _quantile(self, logit: Array, cdf: Any = 0.0, is_exact: Any = False) -> Array:
        cell = self._reaching(at_most(jnp.logaddexp(0.0, logit), _CERTAIN))[0]
        return jnp.where(cell.is_atom & (logit > -jnp.inf), cell.top, super()._quantile(logit))

    def _drawn_loss(self, key: Array, shape: tuple[int, ...]) -> Array:
        return self._quantile(jax.random.logistic(key, shape, float))

    def _bounds(self) -> tuple[Any, Any]:
        z = jnp.log(self.knots)
        end = jnp.min(jnp.where(jnp.isinf(self.hazards), z[..., 1:], jnp.inf), axis=-1)
        return z[..., 0] - TIE / 10, end + TIE / 10

    def _own_support(self) -> constraints.Constraint:
        return constraints.greater_than_eq(self.knots[..., 0])

    def _decay_rates(self) -> tuple[Any, Any]:
        return jnp.inf, jnp.where(jnp.isinf(self.hazards).any(axis=-1), jnp.inf, self.index)

    def _kinks(self) -> tuple[Any, ...]:
        return tuple(jnp.unstack(jnp.log(self.knots[..., 1:]), axis=-1))

    def _stops(self) -> tuple[Any, ...]:
        return ()

    def _area(self, start: Array, width: Any, spent: Array) -> Array:
        """The integral of S exp(spent) over x, on a stretch of z from the first knot up."""
        cells = self._cells()
        start, width, spent = (jnp.asarray(part)[..., None] for part in (start, width, spent))
        low = at_least(start, cells.start)
        span = at_most(width - (low - start), cells.stop - low)
        is_open = jnp.isinf(span)
        counts = (span > 0) & (cells.spent - spent < _CERTAIN - 50)
        span, growth = jnp.where(counts & ~is_open, span, 0.0), 1 - cells.slope
        at_low = low + spent - cells.spent - cells.slope * (low - cells.start)
        length = _grown(growth, span, is_open)
        area = jnp.where(counts, jnp.exp(jnp.where(counts, at_low, 0.0)) * length, 0.0).sum(-1)
        return jnp.where((counts & is_open & (growth >= 0)).any(-1), jnp.inf, area)

    def _panels(self, above: Array) -> Panels:
        """The cells as a table of areas, for a batch with one axis and a loss beyond `above`."""
        cells, spent = _Cells(*(column.T for column in self._cells())), self._spent_at(above)
        given = self._axis.safe_z(above)
        starts, growth = at_least(cells.start, given), 1 - cells.slope
        counts = (cells.spent - spent < _CERTAIN - 50) & (given < self._bounds()[1])
        at_start = starts + spent - cells.spent - cells.slope * (starts - cells.start)

        def within(places: Array, offset: Any, width: Array) -> Array:
            own = entries(growth, places)
            height = jnp.exp(entries(at_start, places) + own * offset)
            return height * _grown(own, width, jnp.isinf(width))

        widths = jnp.where(counts, at_least(cells.stop - starts, 0.0), 0.0)
        areas = jnp.exp(at_start) * _grown(growth, widths, jnp.isinf(widths))
        return Panels(starts, widths, areas, within)

    def _spent_at(self, above: Any) -> Array:
        return self._at(jnp.log(at_least(above, self.knots[..., 0])))[1]

    def _closed_var_and_tvar(self, level: Any, above: Any) -> tuple[Array, Array]:
        hazard = self._spent_at(above) - jnp.log1p(-level)
        cell, z = self._reaching(hazard)
        var = jnp.where(cell.is_atom, cell.top, jnp.exp(z))
        tvar = var + self._area(jnp.where(cell.is_atom, cell.stop, z), jnp.inf, hazard)
        # Beyond the end of a law, the loss tends to `above` itself, as in pricing.
        is_past = self._axis.safe_z(above) >= self._bounds()[1] - TIE
        return jnp.where(is_past, above, var), jnp.where(is_past, above, tvar)

    def _closed_layer_cost(self, attachment: Any, limit: Any, above: Any) -> Array:
        least = at_least(above, self.knots[..., 0])
        certain = at_most(at_least(least - attachment, 0.0), limit)
        low, is_open = at_least(attachment, least), jnp.isinf(limit)
        # A difference of logs would lose the digits of a thin layer.
        width = jnp.log1p(jnp.where(is_open, 0.0, limit - certain) / low)
        width = jnp.where(is_open, jnp.inf, width)
        return certain + self._area(jnp.log(low), width, self._spent_at(above))

    def _end_powers(self) -> EndPowers:
        cells = self._cells()
        masses = jnp.where(cells.is_atom, -jnp.expm1(-cells.hazard) * jnp.exp(-cells.spent), 0.0)
        place = jnp.argmax(masses, -1, keepdims=True)
        heaviest = jnp.take_along_axis(cells.stop, place, -1)[..., 0]
        return EndPowers(1.0, jnp.inf).with_inner(0.0, heaviest, masses.max(axis=-1) > 0)
