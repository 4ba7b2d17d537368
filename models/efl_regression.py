"""The exponentiated Fréchet loss regression (Abubakari, 2022), with covariates on its shape.

It uses the paper's Swedish motorcycle claims, which are not bundled. The first run downloads them
from CASdatasets, unless the variable BAYESLOSS_DATA names a folder that has them. It prints the
posterior, and the factor by which each covariate multiplies the shape.
"""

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


def main(steps: int = 1000, chains: int = 4) -> dict[str, jax.Array]:
    claims = bl.datasets.load("swedish_motorcycle")
    classes = pd.get_dummies(claims.covariates["mc_class"]).drop(columns=6)
    x = np.column_stack([claims.covariates["vehicle_age"] / 10, classes]).astype(float)
    kernel = NUTS(model, dense_mass=True, max_tree_depth=7, init_strategy=init_to_median)
    sampler = MCMC(
        kernel, num_warmup=steps, num_samples=steps, num_chains=chains, chain_method="sequential"
    )
    sampler.run(jax.random.key(0), x - x.mean(axis=0), claims.loss)
    sampler.print_summary()
    draws = sampler.get_samples()

    names = ["ten years of vehicle age", *(f"class {each} against class 6" for each in classes)]
    factors = np.percentile(np.exp(draws["slopes"]), [50, 2.5, 97.5], axis=0).T
    print("\nThe factor on the shape, with a 95% interval")
    print(pd.DataFrame(factors, names, ["estimate", "lower", "upper"]).round(2))
    return draws


if __name__ == "__main__":
    main()
