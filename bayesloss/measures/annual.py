"""A year's total of claims, under aggregate terms."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesloss.boundary.caller import warn
from bayesloss.distributions.checked_values import is_known, numbers, spanning
from bayesloss.distributions.payouts.compound import compound
from bayesloss.distributions.payouts.counts import counts_of
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.errors import InputError
from bayesloss.measures.arguments import Law, amounts, any_law, takes
from bayesloss.measures.pricing import layer_cost
from bayesloss.options import AMOUNT, LIMIT, aggregate_terms, whole_number

# Points in each transform: the first try, and the bounds.
_FIRST_SIZE, _SMALLEST_SIZE, _LARGEST_SIZE = 2**14, 2**8, 2**18
# The size times the number of laws in a batch. The result then takes 200 MB.
_MOST_POINTS = 2**20


class AnnualLoss(Payment):
    """The distribution of a year's total Y, after any aggregate terms.

    `bayesloss.annual_loss` builds one. It has the methods of a `Payment`, apart from `log_prob`,
    and `bayesloss.risk` and `bayesloss.pricing` accept it. Its probabilities come from a grid,
    whose accuracy `error` estimates. Without aggregate terms, `mean` and `variance` come from the
    claims' own moments instead.
    """

    @property
    def error(self) -> Array:
        """An estimate of the relative error in a quantile, for each law of the batch.

        It is the largest relative change in a quantile when the grid's step is doubled, plus an
        allowance for tabulating the severity. The quantiles are those of the total before aggregate
        terms, from the 10% point to one year in a million, among the years with a claim.
        """
        return self._loss._error

    def _moments(self) -> tuple[Array, Array]:
        is_whole = (self._start == 0) & jnp.isinf(self._cap)
        exact, on_grid = self._loss._moments(), super()._moments()
        return jnp.where(is_whole, exact[0], on_grid[0]), jnp.where(is_whole, exact[1], on_grid[1])

    def upfront_premium(self, rates: ArrayLike = 1.0) -> Array:
        """The premium that, with the reinstatement premiums it brings, meets the expected loss.

        Restoring the whole limit costs `rates` times this premium, pro rata to the amount and not
        to the time left. The limit per claim must be finite.

        Parameters
        ----------
        rates
            The price of a reinstatement as a share of the upfront premium, so that 1 is 100% and 0
            is free. Give one rate for all reinstatements, or a list with one for each.

        Returns
        -------
        Array
            The premium for the year, with no loading for risk or expenses.

        Examples
        --------
        >>> loss = bl.Lomax(1000, 3)
        >>> treaty = bl.annual_loss(10, loss, attachment=1000, limit=3000, reinstatements=1)
        >>> round(float(treaty.upfront_premium(rates=1.0)))
        794
        """
        rates, limit = amounts("rates", rates, finite=True), self._loss._severity._cap
        rule = "finite, for there to be anything to reinstate"
        numbers("the limit per claim", limit, np.isfinite, rule)
        restorable = jnp.maximum(self._cap - limit, 0.0)
        if not rates.ndim:
            return self.mean / (1 + rates * layer_cost(self, 0.0, restorable) / limit)
        if rates.ndim > 1:
            raise InputError("rates must be one number, or a list with one for each reinstatement.")
        count, rule = len(rates), f"{len(rates)}, the number of rates"
        numbers("reinstatements", restorable / limit, lambda n: np.ceil(n - 1e-9) == count, rule)
        used = np.arange(count).reshape(-1, *[1] * len(self.batch_shape)) * limit
        restored = layer_cost(self, used, jnp.minimum(limit, restorable - used))
        return self.mean / (1 + jnp.tensordot(rates, restored, 1) / limit)


def _sizes(size: Any, laws: int) -> list[int]:
    """The sizes to try, in turn."""
    room = _MOST_POINTS >> (max(laws, 1) - 1).bit_length()
    if room < _SMALLEST_SIZE:
        raise InputError(
            f"a batch of {laws:,} laws is too large: the most is "
            f"{_MOST_POINTS // _SMALLEST_SIZE:,}. For a posterior, use its annual table."
        )
    most = min(room, _LARGEST_SIZE)
    if size is None:
        return sorted({min(_FIRST_SIZE * growth, most) for growth in (1, 4, 16)})
    if whole_number("size", size, _SMALLEST_SIZE, most) % 8:
        raise InputError(f"size must be a multiple of 8, not {size}.")
    return [int(size)]


@takes(any_law, attachment=AMOUNT, limit=LIMIT, above=AMOUNT)
def annual_loss(
    frequency: Any,
    severity: Law,
    *,
    attachment: ArrayLike = 0.0,
    limit: ArrayLike = np.inf,
    aggregate_deductible: ArrayLike = 0.0,
    aggregate_limit: ArrayLike = np.inf,
    reinstatements: ArrayLike | None = None,
    above: ArrayLike = 0.0,
    tolerance: float = 1e-4,
    size: int | None = None,
) -> AnnualLoss:
    """The distribution of a year's total of claims, under per-claim and aggregate terms.

    The year has a random number of independent losses, and each pays the layer `limit` xs
    `attachment`. The aggregate deductible comes off the sum of these payments, and the aggregate
    limit caps what is left. With neither limit, the total has the tail index of the severity.

    The total is computed by FFT on a grid, which is refined until its `error` is within
    `tolerance`. Under `jax.jit` the grid keeps its first size. The laws and the terms may be
    arrays, which broadcast.

    Parameters
    ----------
    frequency
        The number of losses in a year that exceed `above`. It is a Poisson rate, a fitted
        `Frequency`, or one of NumPyro's Poisson, negative binomial, geometric, binomial and
        Bernoulli distributions, zero-inflated or not. A `Frequency` that was fitted with a severity
        is converted to count these losses.
    severity
        The law of one loss: a `LossDistribution`, or a `Payment`.
    attachment
        The amount taken off each loss. It is finite, and 0 or more.
    limit
        The most that is paid on one loss. It is positive, and inf for none.
    aggregate_deductible
        The amount taken off the year's total. It is finite, and 0 or more.
    aggregate_limit
        The most that is paid in the year. It is positive, and inf for none.
    reinstatements
        How many times the limit is restored: a whole number from 0 up, or inf. It sets the
        aggregate limit to (reinstatements + 1) * limit, so it needs a finite limit per claim and no
        `aggregate_limit`.
    above
        Each loss is known to exceed this amount. The default, 0, counts all losses.
    tolerance
        The relative error in a quantile at which the grid is fine enough.
    size
        A fixed number of grid points: a multiple of 8 from 256 to 262,144. By default 16,384,
        65,536 and 262,144 are tried in turn. The size times the number of laws is at most
        1,048,576, so a large batch gets a coarser grid.

    Returns
    -------
    AnnualLoss
        A distribution with `mean`, `variance`, `cdf`, `sf`, `icdf`, `sample`, `error`,
        `upfront_premium` and more. `bayesloss.risk` and `bayesloss.pricing` accept it.

    Warns
    -----
    BayeslossWarning
        If the error is above `tolerance` on the largest grid tried.

    Examples
    --------
    >>> year = bl.annual_loss(10, bl.Lomax(1000, 3))  # ten losses a year, with a mean of 500
    >>> round(float(bl.risk.value_at_risk(year, 0.995)), -2)
    17900.0
    """
    counted = above
    if isinstance(severity, Payment):
        counted = jnp.where(jnp.greater(above, 0), severity._loss_paying(above), severity._above)
        left = jnp.where(severity._cap > attachment, severity._cap - attachment, jnp.inf)
        limit = jnp.where(jnp.isinf(limit), left, limit)
    counts = counts_of(frequency, counted)
    tolerance = numbers("tolerance", tolerance, lambda t: t > 0, "positive")
    spanning(severity, frequency=counts.rate, attachment=attachment, limit=limit, above=above)
    terms = aggregate_deductible, aggregate_limit, reinstatements
    deductible, cap = aggregate_terms(*terms, limit, numbers)
    claim = Payment.of_layer(severity, attachment, limit, above)

    laws = int(np.prod(np.broadcast_shapes(counts.shape, claim.batch_shape)))
    for points in _sizes(size, laws):
        total = compound(counts, claim, points)
        if not is_known(total._error) or (error := np.max(total._error)) <= tolerance:
            break
    else:
        warn(
            f"the annual loss has a relative error of up to {error:.1g} on {points:,} points, "
            f"above the tolerance of {tolerance:g}."
        )
    spanning(total, aggregate_deductible=deductible, aggregate_limit=cap)
    return AnnualLoss(total, deductible, deductible, 1.0, cap, 0.0)
