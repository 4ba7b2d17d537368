"""A family as something to fit: its parameters by name, on an unconstrained scale."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import biject_to, constraints

from bayesloss.distributions.anatomy import anatomy_of
from bayesloss.distributions.axis import LogAxis
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.composite.parts import Composite, Role, roles
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.distributions.parametric import parameters_of
from bayesloss.distributions.registry import family
from bayesloss.errors import InputError, Remedy, require_known

SEMIPARAMETRIC = "semiparametric"
# A ridge can rise for ever. Soft bounds on |theta| end a search where the parameters can still be
# written as floats, and the formulas are still accurate.
BOUND = 30
SCALE_BOUND = 500  # This is measured from the anchor.
UNSCALED_BOUND = 200  # With no scale, any parameter may carry the size of the claims.
_BETA_BOUND = 20  # The beta density loses a + b units in the last place.


@dataclass(frozen=True)
class Model:
    """A vector `theta` holds the log of each positive parameter, and each real one as it is."""

    structure: Any
    key: str = field(compare=False)
    names: tuple[str, ...]
    constraints: tuple[Any, ...] = field(compare=False)
    axis: LogAxis = field(compare=False)
    cache_key: str | None = field(compare=False)
    # These are the indices of a true scale and of the shape that sets the exponent on x / scale.
    # The exponent is that shape to the power `shape_power`.
    scale: int | None = field(compare=False)
    shape: int | None = field(compare=False)
    shape_power: Any = field(compare=False)
    bounds: Any = field(default=None, compare=False)
    # A composite is a splice or a mixture. It has no single scale: see `parts`.
    is_composite: bool = field(default=False, compare=False)
    is_mixture: bool = field(default=False, compare=False)
    has_atom: bool = field(default=False, compare=False)
    starts_at_scale: bool = field(default=False, compare=False)
    # These are the index and value of each threshold that is fixed at the user's value.
    given: tuple[tuple[int, float], ...] = ()

    @staticmethod
    def of(spec: Any) -> "Model":
        """The model of a key, a class, or a distribution whose composition is to be fitted."""
        is_law = isinstance(spec, LossDistribution)
        is_named = spec is Semiparametric or (isinstance(spec, str) and spec == SEMIPARAMETRIC)
        if is_named or (is_law and any(spec._own_shapes())):
            raise InputError(
                "the semiparametric law is not a family.",
                Remedy("Call bayesloss.semiparametric(claims).", in_command="Leave out --family."),
            )
        if is_law:
            model = _model(jax.tree.structure(spec))
            return model._with_thresholds_of(spec) if model.is_composite else model
        cls = family(spec)
        if issubclass(cls, Composite):
            raise InputError(f"{cls.__name__} is made of parts. Pass an instance, not the class.")
        if cls._components:
            raise InputError(
                f"{cls.__name__} is a generator. Pass it applied to a baseline, with any values."
            )
        return _model(jax.tree.structure(cls.tree_unflatten(None, [1.0] * len(cls._fields()))))

    def _with_thresholds_of(self, law: LossDistribution) -> "Model":
        leaves = enumerate(zip(jax.tree.leaves(law), roles(law), strict=True))
        given = [(n, float(np.ravel(x)[0])) for n, (x, role) in leaves if role is Role.GIVEN]
        if not given:
            return self
        places = ", ".join(f"{value:.12g}" for _, value in given)
        return replace(self, key=f"{self.key} at {places}", given=tuple(given))

    @property
    def family(self) -> type[LossDistribution]:
        return type(self.build([1.0] * len(self.names)))

    @property
    def size(self) -> int:
        """The length of theta."""
        return len(self.names)

    @property
    def largest_loss(self) -> float:
        """The largest loss at which the likelihood is defined."""
        return self.axis.end if self.has_atom else float(np.nextafter(self.axis.end, 0))

    def index(self, name: str) -> int:
        require_known(f"{self.key} parameter", name, self.names)
        return self.names.index(name)

    def build(self, values: Any) -> LossDistribution:
        return self.structure.unflatten(list(values))

    def chosen(self, choices: Any) -> "Model":
        """The family that `choices` picks, if this model carries several."""
        return self

    def values(self, theta: Any) -> list[Any]:
        """The parameters, from a theta whose first axis runs over them."""
        return [_constrained(rule, t) for rule, t in zip(self.constraints, theta, strict=True)]

    def theta_of(self, index: int, value: float) -> float:
        rule = self.constraints[index]
        return float(np.log(value) if rule is constraints.positive else biject_to(rule).inv(value))

    def log_jacobian(self, index: int, theta: Any) -> Any:
        """The log derivative of one parameter in its entry of theta."""
        rule = self.constraints[index]
        if rule is constraints.positive:
            return theta
        if rule is constraints.real:
            return 0.0 * theta
        return biject_to(rule).log_abs_det_jacobian(theta, _constrained(rule, theta))

    def unit_law(self, theta: Any) -> tuple[LossDistribution, Array]:
        """The law at scale 1, and the shift of z that gives it its scale.

        On a ridge the scale can be 1e-200, where its own second derivatives overflow.
        """
        unit = [np.float64(0) if n == self.scale else entry for n, entry in enumerate(theta)]
        shift = jnp.zeros(()) if self.scale is None else theta[self.scale]
        return self.build(self.values(unit)), shift


def _constrained(rule: Any, theta: Any) -> Any:
    if rule is constraints.real:
        return theta
    if rule is constraints.positive:
        return (jnp if isinstance(theta, jax.Array) else np).exp(theta)
    return biject_to(rule)(theta)


@cache
def _model(structure: Any) -> Model:
    template = structure.unflatten([np.float64(1)] * structure.num_leaves)
    if not (rules := parameters_of(template)):
        raise InputError(f"{template!r} has no parameters to fit.")
    probe = [np.float64(_constrained(rule, 0.1 * (1 + n))) for n, rule in enumerate(rules.values())]
    anatomy = anatomy_of(structure.unflatten(probe))
    bounds = np.full(len(rules), UNSCALED_BOUND)
    if anatomy["scale"] is not None:
        bounds = np.array([_BETA_BOUND if name in ("a", "b") else BOUND for name in rules])
        bounds[anatomy["scale"]] = SCALE_BOUND
    return Model(
        structure, names=tuple(rules), constraints=(*rules.values(),), bounds=bounds, **anatomy
    )
