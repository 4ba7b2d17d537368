"""A model's parameters as its paper prints them."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from bayesloss.compute.devices import on_the_host
from bayesloss.inference.model.model import Model


def in_paper(model: Model, thetas: np.ndarray) -> tuple[Model, np.ndarray, np.ndarray]:
    """The paper's parameters as a model, its theta for each row of ours, and the Jacobian."""
    template = model.build(np.ones(len(model.names)))
    if template._components or tuple(template.paper_params) == model.names:
        return model, thetas, np.tile(np.eye(thetas.shape[1]), (len(thetas), 1, 1))
    is_real = {name: name in template._real_in_paper for name in template.paper_params}
    rules = tuple(constraints.real if real else constraints.positive for real in is_real.values())

    def unconstrained(theta: Array) -> tuple[Array, Array]:
        printed = model.build(model.values(theta)).paper_params
        found = jnp.stack([v if is_real[name] else jnp.log(v) for name, v in printed.items()])
        return found, found

    with on_the_host():
        slopes, found = jax.jit(jax.vmap(jax.jacfwd(unconstrained, has_aux=True)))(thetas)
    printed = replace(model, names=tuple(is_real), constraints=rules)
    return printed, np.array(found), np.array(slopes)
