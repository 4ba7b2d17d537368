"""The exponentiated Fréchet loss regression (Abubakari, 2022), with covariates on its shape."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS, init_to_median

import bayesloss as bl


def model(x: np.ndarray, loss: np.ndarray) -> None:
    power = numpyro.sample("power", dist.LogNormal(1, 1.5))
    c = numpyro.sample("c", dist.LogNormal(0, 2))
    slopes = numpyro.sample("slopes", dist.Normal(0, 1).expand([x.shape[1]]).to_event(1))

    # The claims pin down the average row's median and spread; scale and shape lie on a ridge.
    log_median = numpyro.sample("log_median", dist.Normal(0, 3))
    spread = numpyro.sample("spread", dist.LogNormal(0, 1))
    standard = bl.ExponentiatedFrechetLoss(1.0, 1.0, power, c)
    low, middle, high = jnp.log(standard.icdf(jnp.array([0.25, 0.5, 0.75])))
    shape = numpyro.deterministic("shape", (high - low) / spread)
    scale = numpyro.deterministic("scale", jnp.exp(log_median - middle / shape))

    with numpyro.plate("claims", len(loss)):
        severity = bl.ExponentiatedFrechetLoss(scale, shape * jnp.exp(x @ slopes), power, c)
        numpyro.sample("loss", severity, obs=loss)


def main(steps: int = 1000) -> dict[str, jax.Array]:
    """The slopes are those of vehicle age in decades, and of each class against class 6."""
    claims = bl.datasets.load("swedish_motorcycle")
    classes = pd.get_dummies(claims.covariates["mc_class"]).drop(columns=6)
    x = np.column_stack([claims.covariates["vehicle_age"] / 10, classes]).astype(float)
    kernel = NUTS(model, dense_mass=True, max_tree_depth=7, init_strategy=init_to_median)
    sampler = MCMC(kernel, num_warmup=steps, num_samples=steps)
    sampler.run(jax.random.key(0), x - x.mean(axis=0), claims.loss)
    sampler.print_summary(exclude_deterministic=False)
    return sampler.get_samples()


if __name__ == "__main__":
    main()
