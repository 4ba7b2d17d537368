"""The semiparametric law in a model of your own: the Danish fires before 1986, and from then on.

`bl.Semiparametric` is a Pareto law between each two knots, so it has a local tail index for each
cell. Here the logs of those indices follow a random walk, which the two periods share. In the later
period every index above 2 million kroner is multiplied by one factor, and a factor below 1 means a
heavier tail. It prints the posterior, and what a layer costs in each period.

The prior is this program's own, and is simpler than that of `bl.semiparametric`.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import bayesloss as bl

KNOTS = np.geomspace(1, 128, 8)
ATTACHMENT, LIMIT = 20.0, 30.0


def severity(indices: jax.Array) -> bl.Semiparametric:
    """There is one index for each cell, and the last is for what lies beyond the knots."""
    return bl.Semiparametric(KNOTS, indices[:-1] * np.diff(np.log(KNOTS)), indices[-1])


def model(early: bl.Claims, late: bl.Claims) -> None:
    level = numpyro.sample("level", dist.Normal(0.3, 0.7))
    steps = numpyro.sample("steps", dist.Normal(0, 0.2).expand([len(KNOTS) - 1]).to_event())
    # The early years lack losses just above 1, so the first cell has a factor of its own.
    first = numpyro.sample("first_cell_factor", dist.LogNormal(0, 0.5))
    factor = numpyro.sample("factor", dist.LogNormal(0, 0.3))

    curve = jnp.exp(level + jnp.append(0, jnp.cumsum(steps)))
    curves = jnp.stack([curve, curve * jnp.where(KNOTS == 1, first, factor)])
    indices = numpyro.deterministic("indices", curves)
    numpyro.factor("early", bl.log_likelihood(severity(indices[0]), early).sum())
    numpyro.factor("late", bl.log_likelihood(severity(indices[1]), late).sum())


@jax.vmap  # over the draws
@jax.vmap  # over the periods
def layer_cost(indices: jax.Array) -> jax.Array:
    return bl.pricing.layer_cost(severity(indices), ATTACHMENT, LIMIT)


def main(steps: int = 1000, chains: int = 4) -> dict[str, jax.Array]:
    claims = bl.datasets.load("danish_fire")
    is_late = (claims.covariates["date"].dt.year >= 1986).to_numpy()
    periods = (bl.Claims(claims.loss[rows], deductible=1) for rows in (~is_late, is_late))
    kernel = NUTS(model, max_tree_depth=6, init_strategy=init_to_median)
    sampler = MCMC(
        kernel, num_warmup=steps, num_samples=steps, num_chains=chains, chain_method="sequential"
    )
    sampler.run(jax.random.key(0), *periods)
    sampler.print_summary()
    draws = sampler.get_samples()

    costs = np.asarray(jax.jit(layer_cost)(draws["indices"]))
    early, late = costs.T
    print(f"\nThe cost of {LIMIT:g} xs {ATTACHMENT:g} for each loss above 1, in million kroner:")
    print("the median, and a 95% interval")
    for name, column in {
        "1980 to 1985": early,
        "1986 to 1990": late,
        "ratio": late / early,
    }.items():
        middle, low, high = np.percentile(column, [50, 2.5, 97.5])
        print(f"{name:>12}: {middle:.3f} ({low:.3f} to {high:.3f})")
    return draws | {"layer_cost": costs}


if __name__ == "__main__":
    main()
