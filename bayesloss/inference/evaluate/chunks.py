"""Work within one wide call, cut into equal chunks that fit a share of the memory."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesloss.compute.execution import MEMORY_BUDGET

# The rest of the budget is for a call's arguments and results.
_WORKING_BYTES = MEMORY_BUDGET // 3
# A program is taken to hold at most this many times its largest array at once.
_HELD_AT_ONCE = 8


def _sizes(part: Any) -> Iterator[int]:
    """The bytes of each array that a traced function makes, in its loops and calls too."""
    for step in getattr(getattr(part, "jaxpr", part), "eqns", ()):
        yield from (made.aval.size * made.aval.dtype.itemsize for made in step.outvars)
        for inner in jax.tree.leaves(list(step.params.values())):
            yield from _sizes(inner)


def in_chunks(function: Callable[[Array], Any], count: int) -> Any:
    """function(arange(count)), whose results run over those items along their last axis."""
    each = _HELD_AT_ONCE * max(_sizes(jax.make_jaxpr(function)(jnp.arange(1))))
    chunks = -(-count // max(_WORKING_BYTES // each, 1))
    if chunks == 1:
        return function(jnp.arange(count))
    items = jnp.minimum(jnp.arange(count + -count % chunks), count - 1).reshape(chunks, -1)

    def joined(part: Array) -> Array:
        return jnp.moveaxis(part, 0, -2).reshape(*part.shape[1:-1], -1)[..., :count]

    return jax.tree.map(joined, jax.lax.map(function, items))
