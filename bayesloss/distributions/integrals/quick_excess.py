"""The mean excess above several points at once, in a thirtieth of the full rule's work.

Beyond the last point it is a double-exponential rule on the survival function, whose error is
about the square of the fastest wave that its nodes can show. Between two points it is
Lobatto's rule, whose error is about the square of the last terms of its Legendre series.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.numerics.quadrature import column

_STEP, _AGREEMENT = 0.15, 1e-5
# The end of a support is a kink too, unless S vanishes there like at least this power.
_GENTLE_END = 10.0
_STEPS = _STEP * np.arange(-19, 26)
_OFFSETS = np.exp(_STEPS - np.exp(-_STEPS))
_FINE = _OFFSETS * (1 + np.exp(-_STEPS)) * _STEP
# The rule on every second node would see one phase of the fastest wave, which can vanish by
# chance. Both phases of a slightly slower wave cannot.
_WAVE = np.exp(0.93j * np.pi * np.arange(len(_FINE))) / 2
# The sum, those two phases, and a multiple of the last term.
_BEYOND = _FINE * [np.ones(len(_FINE)), _WAVE.real, _WAVE.imag, 1e4 * (_STEP * 25 == _STEPS)]

_DEGREE = 19
# The roots are real, but NumPy 2.5 gives them a complex type.
_LOBATTO = np.r_[-1, np.real(legendre.Legendre.basis(_DEGREE).deriv().roots()), 1]
_TO_SERIES = np.linalg.inv(legendre.legvander(_LOBATTO, _DEGREE))
# The mean, and multiples of the last three terms.
_BETWEEN = _TO_SERIES[[0, -3, -2, -1]] * [[1], [0.3], [3], [3]]


def quick_mean_excess(law: AxisLaw, starts: Array, further: Array) -> tuple[Array, Array]:
    """The mean excess above starts that rise along the first axis, and whether each is sure.

    At `further`, the cumulative hazard is about 1 more than at the last of them.
    """
    index, count, rank = law.tail_index, len(starts), starts.ndim - 1
    unit = (further - starts[-1]) / (1 - 1 / jnp.where(index <= 1, jnp.inf, index))
    widths = jnp.diff(starts, axis=0)
    inner = starts[:-1] + widths * column((_LOBATTO[1:-1] + 1) / 2, rank + 1)
    beyond = starts[-1] + unit * column(_OFFSETS, rank)
    z = jnp.concatenate([starts, inner.reshape(-1, *unit.shape), beyond])
    hazard = law._hazard_to(z)
    values = jnp.exp(hazard[0] - hazard + law._axis.log_stretch(z))
    ends, inner, beyond = jnp.split(values, [count, len(z) - len(_OFFSETS)])
    inner = jnp.concatenate([ends[None, :-1], inner.reshape(-1, *widths.shape), ends[None, 1:]])
    last = unit * jnp.tensordot(_BEYOND, beyond, 1)
    sums = jnp.concatenate([widths * jnp.tensordot(_BETWEEN, inner, 1), last[:, None]], axis=1)
    parts = jnp.stack([sums[0], jnp.abs(sums[1:]).sum(axis=0)])
    area, error = jax.lax.cumsum(parts, axis=1, reverse=True)
    # From lower down, the bend of the body can pass between the nodes.
    is_sure = (error < _AGREEMENT * area) & (hazard[count - 1] > 1)
    # Across a kink the error falls slowly, and the nodes can step over a narrow component.
    if (marks := law._marks(is_sure.shape)) is not None:
        is_sure &= jnp.all((marks <= starts) | (marks == jnp.inf), axis=0)
    if law._bounds() is not None:
        is_sure &= (law._ends()[1] == jnp.inf) | (law._end_powers().end > _GENTLE_END)
    excess = area * jnp.exp(hazard[:count] - hazard[0])
    return jnp.where(index <= 1, jnp.inf, excess), is_sure | (index <= 1)
