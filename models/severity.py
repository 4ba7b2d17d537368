"""A Burr XII severity for the Danish fire losses, as a plain NumPyro model.

This is the program to start from. `bl.log_likelihood` allows for each claim's deductible and limit,
so the same model serves any claims. It prints the posterior, and the VaR of one loss.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import bayesloss as bl

LEVELS = np.array([0.9, 0.99, 0.999])


def model(claims: bl.Claims) -> None:
    scale = numpyro.sample("scale", dist.LogNormal(0, 2))
    shape = numpyro.sample("shape", dist.LogNormal(1, 1))
    # The tail index is shape times power. It is easier to hold a belief about than the power is.
    index = numpyro.sample("tail_index", dist.LogNormal(0.5, 0.5))
    severity = bl.Burr12(scale, shape, index / shape)
    numpyro.factor("claims", bl.log_likelihood(severity, claims).sum())


@jax.vmap
def value_at_risk(draw: dict[str, jax.Array]) -> jax.Array:
    """Of a loss that exceeds 1, since smaller ones were not recorded."""
    severity = bl.Burr12(draw["scale"], draw["shape"], draw["tail_index"] / draw["shape"])
    return severity.isf((1 - LEVELS) * severity.sf(1.0))


def main(steps: int = 1000, chains: int = 4) -> dict[str, jax.Array]:
    kernel = NUTS(model, dense_mass=True)
    sampler = MCMC(
        kernel, num_warmup=steps, num_samples=steps, num_chains=chains, chain_method="sequential"
    )
    sampler.run(jax.random.key(0), bl.datasets.load("danish_fire"))
    sampler.print_summary()
    draws = sampler.get_samples()

    var = np.asarray(jax.jit(value_at_risk)(draws))
    print("\nOne loss above 1, in million kroner: the median, and a 95% interval")
    for level, column in zip(LEVELS, var.T, strict=True):
        middle, low, high = np.percentile(column, [50, 2.5, 97.5])
        print(f"VaR {level:.1%}: {middle:.1f} ({low:.1f} to {high:.1f})")
    return draws | {"var": var}


if __name__ == "__main__":
    main()
