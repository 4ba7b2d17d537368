"""A severity for each year of the Danish fire losses, with the years pooled toward one another.

Each year has a log-logistic law with a scale of its own. The scales come from one distribution,
whose spread is learnt too, so a year borrows strength from the rest. It prints the posterior, and
each year's median loss beside that of its claims. The early years stand out partly because they
lack losses just above 1, which this model takes for a larger scale.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpyro.infer import MCMC, NUTS

import bayesloss as bl

YEARS = np.arange(1980, 1991)


def model(year: np.ndarray, claims: bl.Claims) -> None:
    centre = numpyro.sample("centre", dist.Normal(0, 2))
    spread = numpyro.sample("spread", dist.HalfNormal(0.5))
    shape = numpyro.sample("shape", dist.LogNormal(0.5, 0.5))
    # Sampling standard deviates, and not the scales, keeps NUTS sound where the spread is small.
    with numpyro.plate("years", len(YEARS)):
        deviate = numpyro.sample("deviate", dist.Normal(0, 1))
    scale = numpyro.deterministic("scale", jnp.exp(centre + spread * deviate))
    severity = bl.LogLogistic(scale[year], shape)
    numpyro.factor("claims", bl.log_likelihood(severity, claims).sum())


@jax.vmap
def median_loss(draw: dict[str, jax.Array]) -> jax.Array:
    """Of a loss that exceeds 1, since smaller ones were not recorded."""
    severity = bl.LogLogistic(draw["scale"], draw["shape"])
    return severity.isf(0.5 * severity.sf(1.0))


def main(steps: int = 1000, chains: int = 4) -> dict[str, jax.Array]:
    claims = bl.datasets.load("danish_fire")
    year = claims.covariates["date"].dt.year.to_numpy()
    kernel = NUTS(model, max_tree_depth=6)
    sampler = MCMC(
        kernel, num_warmup=steps, num_samples=steps, num_chains=chains, chain_method="sequential"
    )
    sampler.run(jax.random.key(0), year - YEARS[0], claims)
    sampler.print_summary()
    draws = sampler.get_samples()

    medians = np.asarray(jax.jit(median_loss)(draws))
    figures = np.percentile(medians, [50, 2.5, 97.5], axis=0).T
    table = pd.DataFrame(figures, YEARS, ["estimate", "lower", "upper"])
    table["empirical"] = pd.Series(claims.loss).groupby(year).median()
    print("\nThe median loss above 1, in million kroner, with a 95% interval")
    print(table.round(2))
    return draws | {"median_loss": medians}


if __name__ == "__main__":
    main()
