"""What a law's composition says of its parameters: their names, its scale, and its key."""

import re
from typing import Any

import jax
import numpy as np
from numpyro.distributions import constraints

from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.baselines import LogLocationScale
from bayesloss.distributions.composite.parts import Composite, Role, is_composite, parts_of, roles
from bayesloss.distributions.family import Family
from bayesloss.distributions.generators import Generator
from bayesloss.distributions.parametric import parameters_of
from bayesloss.distributions.registry import FAMILIES

_KEYS = {cls: key for key, cls in FAMILIES.items()}


def anatomy_of(law: LossDistribution) -> dict[str, Any]:
    """The facts that a fit needs, as `Model` names them. The law's parameters must all differ."""
    baseline, key = law._baseline(), _key(law)
    scale = _passed_to_baseline(law, "scale") if baseline._axis is LOG_AXIS else None
    has_exponent = scale is not None and isinstance(baseline, LogLocationScale)
    return {
        "key": key,
        "axis": baseline._axis,
        "cache_key": key if _is_built_in(law) else None,
        "scale": scale,
        "shape": _passed_to_baseline(law, "shape") if has_exponent else None,
        "shape_power": getattr(baseline, "_shape_power", 1),
        "is_composite": is_composite(law),
        "is_mixture": Role.WEIGHT in roles(law),
        "has_atom": baseline._atom is not None,
        "starts_at_scale": scale is not None and baseline._own_support() is not LOG_AXIS.support,
    }


def _passed_to_baseline(law: LossDistribution, name: str) -> int | None:
    """Its index, if the parameter is the baseline's of that name and does nothing else."""
    rules, (values, structure) = parameters_of(law), jax.tree.flatten(law)
    if rules.get(name) is not constraints.positive or name not in law._baseline().arg_constraints:
        return None
    index = list(rules).index(name)
    doubled = [value * (1 + (n == index)) for n, value in enumerate(values)]
    before, after = expanded(law), expanded(jax.tree.unflatten(structure, doubled))
    changes = np.array(jax.tree.leaves(after)) != np.array(jax.tree.leaves(before))
    ratio = vars(after._baseline())[name] / vars(before._baseline())[name]
    return index if changes.sum() == 1 and np.isclose(ratio, 2) else None


def expanded(law: LossDistribution) -> LossDistribution:
    """With each named family replaced by its generators and baseline."""
    if isinstance(law, Family):
        return expanded(law.law())
    if isinstance(law, Generator):
        return law.tree_unflatten(None, [expanded(law.base), *law.get_args().values()])
    return law


def _key(law: LossDistribution) -> str:
    cls = type(law)
    name = _KEYS.get(cls) or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
    inner = [_key(part) for part in parts_of(law)]
    inner = law._variant(inner) if isinstance(law, Composite) else inner
    return f"{name}({', '.join(inner)})" if inner else name


def _is_built_in(law: LossDistribution) -> bool:
    # Constants held beside the parameters are no part of the key.
    inner = all(map(_is_built_in, parts_of(law))) and law.tree_flatten()[1] is None
    return inner and type(law).__module__.startswith("bayesloss.")
