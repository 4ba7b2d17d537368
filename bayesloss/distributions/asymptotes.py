"""How a law behaves at the ends of its support, beyond its tail index.

These decide, by analysis, whether a generating function or an entropy is finite.
"""

from functools import reduce, singledispatch
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from bayesloss.distributions.axis import LOGIT_AXIS
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import is_known
from bayesloss.distributions.composite.mixtures import Mixing
from bayesloss.distributions.composite.ogive import Ogive
from bayesloss.distributions.composite.parts import TIE
from bayesloss.distributions.composite.piecewise_pareto import PiecewisePareto
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.distributions.composite.splices import (
    GeneralizedParetoTail,
    ParetoTail,
    Splice,
    Spliced,
)
from bayesloss.distributions.conditional import Exceeding
from bayesloss.distributions.families.generalized_gamma import GeneralizedGamma
from bayesloss.distributions.families.generalized_pareto import GeneralizedPareto
from bayesloss.distributions.families.inverse_gaussian import InverseGaussian
from bayesloss.distributions.families.lognormal import Lognormal
from bayesloss.distributions.families.modified_kumaraswamy import _ReciprocalLog
from bayesloss.distributions.families.pareto import Pareto
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Generator, Loss
from bayesloss.errors import InputError


class ExponentialTail(NamedTuple):
    """S(x) ~ x ** power * exp(-radius * x). The power matters only at a radius in (0, inf)."""

    radius: Any
    power: Any = 0.0


@singledispatch
def exponential_tail(law: LossDistribution) -> ExponentialTail:
    if law._axis is LOGIT_AXIS:
        return ExponentialTail(jnp.inf)
    if hasattr(law, "mgf_radius"):
        return ExponentialTail(law.mgf_radius)
    index = law._decay_rates()[1]
    if is_known(index) and np.isinf(index).any():
        raise InputError(
            f"{type(law).__name__} has a light tail, so its moment generating function needs "
            "mgf_radius: define it as the limit of -log S(x) / x."
        )
    return ExponentialTail(0.0)


@exponential_tail.register
def _(law: Family) -> ExponentialTail:
    return exponential_tail(law.law())


@exponential_tail.register
def _(law: Exceeding) -> ExponentialTail:
    return exponential_tail(law.base)


@exponential_tail.register
def _(law: Generator) -> ExponentialTail:
    (radius, power), factor = exponential_tail(law.base), law._rate_factors()[1]
    # The Loss generator divides S by its cumulative hazard, which grows like x.
    return ExponentialTail(radius * factor, power * factor - isinstance(law, Loss))


@exponential_tail.register
def _(law: Weibull | GeneralizedGamma) -> ExponentialTail:
    radius = jnp.where(law.shape == 1, 1 / law.scale, jnp.where(law.shape > 1, jnp.inf, 0.0))
    return ExponentialTail(radius, law.a - 1 if isinstance(law, GeneralizedGamma) else 0.0)


@exponential_tail.register
def _(law: GeneralizedPareto) -> ExponentialTail:
    curved = jnp.where(law.shape < 0, jnp.inf, 0.0)
    return ExponentialTail(jnp.where(law.shape == 0, 1 / law.scale, curved))


@exponential_tail.register
def _(law: InverseGaussian) -> ExponentialTail:
    return ExponentialTail(1 / (2 * law.scale * law.shape**2), -1.5)


@exponential_tail.register
def _(law: Lognormal) -> ExponentialTail:
    return ExponentialTail(0.0)


@exponential_tail.register
def _(law: Mixing) -> ExponentialTail:
    tails = [exponential_tail(part) for part in law._parts()]
    radii = law._present([tail.radius for tail in tails], jnp.inf)
    radius = reduce(jnp.minimum, radii)
    pairs = zip(radii, tails, strict=True)
    powers = (jnp.where(own == radius, tail.power, -jnp.inf) for own, tail in pairs)
    return ExponentialTail(radius, reduce(jnp.maximum, powers))


@exponential_tail.register
def _(law: GeneralizedParetoTail) -> ExponentialTail:
    return exponential_tail(law._excess())


@exponential_tail.register
def _(law: Spliced) -> ExponentialTail:
    return exponential_tail(law.tail)


@exponential_tail.register
def _(law: Ogive) -> ExponentialTail:
    return ExponentialTail(jnp.inf)


class EndPowers(NamedTuple):
    """F and S vanish like these powers of the distance to each end; inf where there is none."""

    start: Any
    end: Any
    # Where F vanishes more slowly than any power of x, it is (-log x) ** -logarithmic.
    logarithmic: Any = jnp.inf
    # The least such power where a part starts or ends inside the support (0 at an atom); its z.
    inner: Any = jnp.inf
    inner_at: Any = 0.0

    def with_inner(self, power: Any, at: Any, counts: Any) -> "EndPowers":
        wins = counts & (power < self.inner)
        return self._replace(
            inner=jnp.where(wins, power, self.inner), inner_at=jnp.where(wins, at, self.inner_at)
        )


def _of_pieces(law: LossDistribution, pieces: list[tuple[EndPowers, Any, Any, Any]]) -> EndPowers:
    """From each part's powers, its two ends, and a test of whether the law uses it at some z."""
    (first, last), whole = law._ends(), EndPowers(jnp.inf, jnp.inf)
    for part, low, high, is_used in pieces:
        starts, ends = is_used(low) & (low <= first), is_used(high) & (high >= last)
        whole = whole._replace(
            start=jnp.minimum(whole.start, jnp.where(starts, part.start, jnp.inf)),
            end=jnp.minimum(whole.end, jnp.where(ends, part.end, jnp.inf)),
            logarithmic=jnp.minimum(
                whole.logarithmic, jnp.where(starts, part.logarithmic, jnp.inf)
            ),
        )
        whole = whole.with_inner(part.start, low, is_used(low) & ~starts)
        whole = whole.with_inner(part.end, high, is_used(high) & ~ends)
        whole = whole.with_inner(part.inner, part.inner_at, is_used(part.inner_at))
    return whole


def _of_splice(law: Splice, tail: EndPowers, tail_start: Any) -> EndPowers:
    join = law._join()
    body: Any = end_powers(law.body), *law.body._ends(), lambda z: z <= join + TIE
    return _of_pieces(law, [body, (tail, tail_start, law._tail_end(), lambda z: z >= join - TIE)])


@singledispatch
def end_powers(law: LossDistribution) -> EndPowers:
    left, right = law._decay_rates()
    return EndPowers(left, right if law._axis is LOGIT_AXIS else jnp.inf)


@end_powers.register
def _(law: Family) -> EndPowers:
    return end_powers(law.law())


@end_powers.register
def _(law: Generator) -> EndPowers:
    base, (left, right) = end_powers(law.base), law._rate_factors()
    if law._bounds() is None:
        return end_powers.dispatch(object)(law)._replace(logarithmic=base.logarithmic * left)
    return base._replace(
        start=base.start * left, end=base.end * right, logarithmic=base.logarithmic * left
    )


@end_powers.register
def _(law: Exceeding) -> EndPowers:
    base, low = end_powers(law.base), law._ends()[0]
    powers = EndPowers(jnp.where(low > law.base._ends()[0], 1.0, base.start), base.end)
    return powers.with_inner(base.inner, base.inner_at, base.inner_at > low)


@end_powers.register
def _(law: Pareto | PiecewisePareto) -> EndPowers:
    return EndPowers(1.0, jnp.inf)


@end_powers.register
def _(law: GeneralizedPareto) -> EndPowers:
    return EndPowers(1.0, jnp.where(law.shape < 0, -1 / law.shape, jnp.inf))


@end_powers.register
def _(law: Mixing) -> EndPowers:
    parts = zip(law.weights, law._parts(), strict=True)
    return _of_pieces(
        law, [(end_powers(p), *p._ends(), lambda _, w=w: jnp.asarray(w > 0)) for w, p in parts]
    )


@end_powers.register
def _(law: ParetoTail) -> EndPowers:
    return _of_splice(law, EndPowers(1.0, jnp.inf), law._join())


@end_powers.register
def _(law: GeneralizedParetoTail) -> EndPowers:
    return _of_splice(law, end_powers(law._excess()), law._join())


@end_powers.register
def _(law: Spliced) -> EndPowers:
    return _of_splice(law, end_powers(law.tail), law.tail._ends()[0])


@end_powers.register
def _(law: Semiparametric) -> EndPowers:
    cells = law._cells()
    masses = jnp.where(cells.is_atom, -jnp.expm1(-cells.hazard) * jnp.exp(-cells.spent), 0.0)
    heaviest = jnp.take_along_axis(cells.stop, jnp.argmax(masses, -1, keepdims=True), -1)[..., 0]
    return EndPowers(1.0, jnp.inf).with_inner(0.0, heaviest, masses.max(axis=-1) > 0)


@end_powers.register
def _(law: Ogive) -> EndPowers:
    return EndPowers(1.0, 1.0)


@end_powers.register
def _(law: _ReciprocalLog) -> EndPowers:
    return EndPowers(0.0, 1.0, 1.0)
