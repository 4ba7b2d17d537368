"""Laws made of parts: what splices, mixtures and the piecewise Pareto have in common."""

from enum import Enum, auto
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.distributions.attributes import entries_attribute
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.generators import Generator
from bayesloss.distributions.parametric import checked_parameter, parameter_names, parameters_of
from bayesloss.errors import InputError
from bayesloss.numerics.level import Level
from bayesloss.numerics.logspace import NIL, log_sigmoids
from bayesloss.numerics.position import Link, Position

SHARE = constraints.open_interval(0.0, 1.0)
# A claim at a threshold lies below it, however the two logs round.
TIE = 1e-13
# Logits between which a part's density is smooth enough for one Gauss rule.
_PART_LOGITS = np.array([-36.0, -20, -12, -7, -3.5, 0, 3.5, 7, 12, 20, 36, 72])
# A flat stretch has no quantiles, but x still grows across it: distances back from its end.
_ACROSS_GAP = np.array([2.0, 6.0, 16.0])


class Role(Enum):
    """What a parameter is to the search for it."""

    PLAIN = auto()
    WEIGHT = auto()
    THRESHOLD = auto()
    GIVEN = auto()  # a threshold at which the density jumps, and so the likelihood too
    EXCESS_SCALE = auto()


class Composite(LossDistribution):
    """A field holds a number, a law, None, or a tuple of one per part. Parts come first."""

    # By name, the parameters that are not plain.
    _roles: dict[str, Role] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        for field in cls._entries:
            setattr(cls, field, entries_attribute(field))
        super().__init_subclass__(**options)

    def _variant(self, part_keys: list[str]) -> list[str]:
        """What tells this composition from the others of its class: its parts, or their number."""
        return part_keys if self._components else [str(len(vars(self)[self._fields()[0]]))]

    def _kinks(self) -> tuple[Any, ...]:
        """The end of a part's support is a kink of the whole."""
        return tuple(z for part in self._parts() for z in (*part._kinks(), *(part._bounds() or ())))

    def _waypoints(self) -> tuple[Any, ...]:
        return tuple(point for part in self._parts() for point in part_waypoints(part))

    def _locate(self, position: Position) -> Array:
        return self._locate_level(Level(position))

    def _checked(self, name: str, value: Any, rule: Any) -> Any:
        if name not in self._entries or value is None:
            return super()._checked(name, value, rule)
        owner = type(self).__name__
        if not isinstance(value, list | tuple):
            if not (array := checked_parameter(owner, name, value, None)).ndim:
                raise InputError(
                    f"{owner}: {name} must be a list, not the single number {value!r}."
                )
            value = [array[..., place] for place in range(array.shape[-1])]
        return tuple(checked_parameter(owner, name, entry, rule) for entry in value)

    def _check_together(self, with_values: bool) -> None:
        if any(part._axis is not self._axis for part in self._parts()):
            owner = type(self).__name__
            raise InputError(f"{owner} cannot join a law on (0, 1) to one on (0, inf).")

    @property
    def paper_params(self) -> dict[str, Any]:
        """The arguments of `from_paper` that give this distribution, as a dict by name.

        For `MixedExponential` and `PiecewisePareto`, each number has a name of its own, such as
        ``scale`` and ``scale_2``. For the others they are the constructor's arguments.
        """
        if self._components:
            return super().paper_params
        return dict(zip(parameters_of(self), jax.tree.leaves(self), strict=True))

    @classmethod
    def from_paper(cls, *values: Any, **named: Any) -> Self:
        """Build a law from the constructor's arguments, or from `paper_params`.

        Parameters
        ----------
        *values
            The constructor's arguments, in order.
        **named
            The constructor's arguments by name. A list of numbers may be given one entry at a time,
            as ``weight``, ``weight_2`` and so on.

        Returns
        -------
        LossDistribution
            A law of this class.

        Examples
        --------
        >>> bl.PiecewisePareto.from_paper(threshold=1, threshold_2=10, index=1, index_2=2)
        PiecewisePareto(thresholds=[1, 10], indices=[1, 2])
        """
        for field, name in cls._entries.items():
            if name in named:
                named[field] = [named.pop(name)]
                while (following := f"{name}_{len(named[field]) + 1}") in named:
                    named[field].append(named.pop(following))
        return cls(*values, **named)


def is_composite(law: LossDistribution) -> bool:
    return is_composite(law.base) if isinstance(law, Generator) else isinstance(law, Composite)


def parts_of(law: LossDistribution) -> tuple[LossDistribution, ...]:
    return law._parts()


def roles(law: LossDistribution) -> list[Role]:
    """One for each parameter, as the leaves are ordered."""
    inner = [role for part in parts_of(law) for role in roles(part)]
    own = law._roles if isinstance(law, Composite) else {}
    return inner + [own.get(name, Role.PLAIN) for name in parameter_names(law)[len(inner) :]]


class Sides(NamedTuple):
    """Logs of F and S, and of the density of z divided by each. NIL outside the support."""

    log_cdf: Array
    log_sf: Array
    log_reversed_hazard: Array
    log_hazard: Array

    @staticmethod
    def of(law: LossDistribution, z: Array) -> "Sides":
        _, logit, log_slope = law._position(z).under(Link.LOGIT)
        log_cdf, log_sf = log_sigmoids(logit)
        inside = Sides(log_cdf, log_sf, log_slope + log_sf, log_slope + log_cdf)
        if (bounds := law._bounds()) is None:
            return inside
        (low, high), outside = bounds, ((NIL, 0.0, NIL, NIL), (0.0, NIL, NIL, NIL))
        # At the end itself the tails are exact, and the rates are still those from inside.
        ended = (z >= high, z >= high, z > high, z > high)
        sides = zip(inside, *outside, ended, strict=True)
        return Sides._make(
            jnp.where(z < low, below, jnp.where(is_past, above, value))
            for value, below, above, is_past in sides
        )


def part_waypoints(part: LossDistribution) -> tuple[Any, ...]:
    logits = jnp.asarray(_PART_LOGITS.reshape(-1, *[1] * len(part.batch_shape)))
    own = jnp.moveaxis(part._locate(Position(Link.LOGIT, logits)), 0, -1)
    return (across_gap(own[..., 0]), own, *part._waypoints())


def across_gap(end: Any) -> Array:
    """Waypoints for a flat stretch that may end at this z."""
    return jnp.asarray(end)[..., None] - _ACROSS_GAP
