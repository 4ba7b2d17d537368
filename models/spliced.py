"""A lognormal body with a Pareto tail from an unknown threshold, for liability claims.

The threshold is a parameter like any other, so the doubt about where the tail starts reaches every
figure. Some of the claims are censored at their policy limits. It prints the posterior, and the
chance that a loss exceeds some large amounts. These claims say little about the threshold, so its
posterior runs up to the end of its prior.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import bayesloss as bl

AMOUNTS = np.array([250_000.0, 1_000_000.0, 5_000_000.0])


def severity(scale, shape, threshold, tail_index) -> bl.ParetoTail:
    # With no share given, the density is continuous, so NUTS can move the threshold past a claim.
    return bl.ParetoTail(bl.Lognormal(scale, shape), threshold, tail_index)


def model(claims: bl.Claims) -> None:
    scale = numpyro.sample("scale", dist.LogNormal(9, 2))
    shape = numpyro.sample("shape", dist.LogNormal(0, 1))
    threshold = numpyro.sample("threshold", dist.LogUniform(50_000, 500_000))
    index = numpyro.sample("tail_index", dist.LogNormal(0.5, 0.5))
    law = severity(scale, shape, threshold, index)
    numpyro.factor("claims", bl.log_likelihood(law, claims).sum())


@jax.vmap
def chance_above(draw: dict[str, jax.Array]) -> jax.Array:
    return severity(**draw).sf(AMOUNTS)


def main(steps: int = 1000, chains: int = 4) -> dict[str, jax.Array]:
    kernel = NUTS(model, max_tree_depth=6, init_strategy=init_to_median)
    sampler = MCMC(
        kernel, num_warmup=steps, num_samples=steps, num_chains=chains, chain_method="sequential"
    )
    sampler.run(jax.random.key(0), bl.datasets.load("liability_claims"))
    sampler.print_summary()
    draws = sampler.get_samples()

    chances = np.asarray(jax.jit(chance_above)(draws))
    print("\nThe chance of a larger loss: the median, and a 95% interval")
    for amount, column in zip(AMOUNTS, chances.T, strict=True):
        middle, low, high = np.percentile(column, [50, 2.5, 97.5])
        print(f"{amount:>9,.0f} dollars: {middle:.3%} ({low:.3%} to {high:.3%})")
    return draws | {"chance_above": chances}


if __name__ == "__main__":
    main()
