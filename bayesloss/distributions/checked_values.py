"""Arguments of a distribution's functions: converted, checked where known, and compiled."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.distributions.attributes import unwrapped
from bayesloss.errors import InputError
from bayesloss.options import checked, floats

# Each rule is a test of an array, and the same in words.
NUMBER = (lambda x: ~np.isnan(x)), "a number"
PROBABILITY = (lambda p: (p >= 0) & (p <= 1)), "between 0 and 1"


def is_known(values: Any) -> bool:
    """Whether the numbers in it can be looked at, which those being traced cannot."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_numbers(name: str, value: Any) -> Any:
    """A JAX array if it is being traced, and else NumPy's."""
    value = unwrapped(value)
    return floats(name, value) if is_known(value) else jnp.asarray(value, float)


def numbers(name: str, value: Any, *rule: Any) -> Any:
    """`value` as floats. Unless it is being traced, it must meet the rule, or else be no NaN."""
    array = as_numbers(name, value)
    return array if isinstance(array, jax.Array) else checked(name, array, *(rule or NUMBER))


def probabilities(name: str, value: Any) -> Any:
    return numbers(name, value, *PROBABILITY)


def spanning(law: Any, *arguments: Any, **named: Any) -> tuple[int, ...]:
    """The shape of a measure of `law` at these arguments. An error lists the named ones."""
    try:
        return np.broadcast_shapes(law.batch_shape, *map(np.shape, (*arguments, *named.values())))
    except ValueError:
        given = "".join(f", {name} {np.shape(x)}" for name, x in named.items() if np.ndim(x))
        raise InputError(
            f"the shapes do not broadcast: distribution {law.batch_shape}{given}."
        ) from None


def compiled_on_value(method: Callable[[Any, Array], Array]) -> Callable[..., Array]:
    """Compile a method of one value, and let it take numbers, lists and Series."""
    compiled = jax.jit(method)

    @functools.wraps(method)
    def call(self: Any, value: Any) -> Array:
        return compiled(self, numbers("value", value))

    return call
