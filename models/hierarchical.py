"""Log-logistic severity by year, with each year's scale pooled toward the whole, non-centred."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import bayesloss as bl


def model(year: np.ndarray, claims: bl.Claims) -> None:
    centre = numpyro.sample("centre", dist.Normal(0, 2))
    spread = numpyro.sample("spread", dist.HalfNormal(0.5))
    shape = numpyro.sample("shape", dist.LogNormal(0.5, 0.5))
    with numpyro.plate("years", year.max() + 1):
        deviate = numpyro.sample("deviate", dist.Normal(0, 1))
    scale = numpyro.deterministic("scale", jnp.exp(centre + spread * deviate))
    severity = bl.LogLogistic(scale[year], shape)
    numpyro.factor("claims", bl.log_likelihood(severity, claims).sum())


def main(steps: int = 1000) -> dict[str, jax.Array]:
    claims = bl.datasets.load("danish_fire")
    year = claims.covariates["date"].dt.year.to_numpy() - 1980
    sampler = MCMC(NUTS(model, max_tree_depth=6), num_warmup=steps, num_samples=steps)
    sampler.run(jax.random.key(0), year, claims)
    sampler.print_summary(exclude_deterministic=False)
    return sampler.get_samples()


if __name__ == "__main__":
    main()
