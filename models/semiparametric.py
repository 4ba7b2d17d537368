"""The semiparametric law in a model of your own: the Danish fires before and after 1986.

The two periods share one curve of local tail indices, a random walk over the cells. Every index of
the later period is multiplied by one factor, so a factor below 1 means a heavier tail.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import bayesloss as bl

KNOTS = np.geomspace(1, 128, 8)


def model(early: bl.Claims, late: bl.Claims) -> None:
    level = numpyro.sample("level", dist.Normal(0.3, 0.7))
    steps = numpyro.sample("steps", dist.Normal(0, 0.2).expand([len(KNOTS) - 1]).to_event())
    factor = numpyro.sample("factor", dist.LogNormal(0, 0.3))
    # One index for each cell, and the last for what lies beyond the knots.
    indices = numpyro.deterministic("indices", jnp.exp(level + jnp.append(0, jnp.cumsum(steps))))
    for name, claims, own in (("early", early, indices), ("late", late, factor * indices)):
        severity = bl.Semiparametric(KNOTS, own[:-1] * np.diff(np.log(KNOTS)), own[-1])
        numpyro.factor(name, bl.log_likelihood(severity, claims).sum())


def main(steps: int = 1000) -> dict[str, jax.Array]:
    claims = bl.datasets.load("danish_fire")
    is_late = (claims.covariates["date"].dt.year >= 1986).to_numpy()
    periods = (bl.Claims(claims.loss[rows], deductible=1) for rows in (~is_late, is_late))
    kernel = NUTS(model, max_tree_depth=6, init_strategy=init_to_median)
    sampler = MCMC(kernel, num_warmup=steps, num_samples=steps)
    sampler.run(jax.random.key(0), *periods)
    sampler.print_summary()
    return sampler.get_samples()


if __name__ == "__main__":
    main()
